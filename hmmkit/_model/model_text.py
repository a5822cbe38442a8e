"""State_File and Symbol_File."""

import io
from collections.abc import Iterable
from itertools import islice
from pathlib import Path

import numpy as np

from hmmkit._base.arrays import Offsets
from hmmkit._base.atomic import replacing
from hmmkit._base.errors import HmmkitError, quote
from hmmkit._base.limits import MAX_COUNT, MAX_MODEL_BYTES, MAX_STATES, MAX_SYMBOLS
from hmmkit._base.storage import Location
from hmmkit._base.textfiles import read_text
from hmmkit._model.counts import Counts, merged_emissions
from hmmkit._model.model import BEGIN, END, Model

STATE_FILE, SYMBOL_FILE = "State_File", "Symbol_File"
_LONGEST_NUMBER = 18


def _is_number(text: str) -> bool:
    return text.isascii() and text.isdigit() and len(text) <= _LONGEST_NUMBER


class _CountFile:
    """A line with a number n, n names, then lines of three numbers. Blank lines are skipped."""

    def __init__(self, path: Location, noun: str, most: int) -> None:
        self.path = path
        self._text = read_text(path, MAX_MODEL_BYTES)
        lines = filter(None, map(str.strip, io.StringIO(self._text)))
        header = next(lines, "")
        if not header.isascii() or not header.isdigit():
            raise self.error(0, f"expected the number of {noun}s, but found {quote(header)}")
        if not _is_number(header) or int(header) > most:
            raise self.error(0, f"{quote(header)} {noun}s are more than the limit of {most:,}")
        self.names = tuple(islice(lines, int(header)))
        if len(self.names) < int(header):
            raise self.error(0, f"{header} {noun}s are declared, but {len(self.names)} follow")
        if len(set(self.names)) < len(self.names):
            again = _first_repeat(self.names)
            raise self.error(1 + again, f"the {noun} {quote(self.names[again])} is named twice")
        self.entries = self._parse(list(lines), noun)

    def _parse(self, lines: list[str], noun: str) -> Offsets:
        text = "\n".join(lines)
        if text.isascii() and not text.encode().translate(None, b"0123456789 \t\n"):
            try:
                # As floats, which hold every allowed number exactly and cannot wrap around.
                entries = np.loadtxt(lines or ["0 0 0"], ndmin=2)[: len(lines)]
                if entries.shape[1] == 3 and entries.max(initial=0) <= MAX_COUNT:
                    return entries.astype(np.int64)
            except ValueError:
                pass  # the loop below finds the line
        rows = list(map(str.split, lines))
        for entry, row in enumerate(rows):
            if len(row) != 3 or not all(map(_is_number, row)):
                raise self.entry_error(
                    entry,
                    f"after the {len(self.names)} declared {noun}s, expected two ids and a count, "
                    f"all whole numbers from 0, but found {quote(lines[entry])}",
                )
        return np.array([list(map(int, row)) for row in rows], np.int64)

    def error(self, filled_line: int, problem: str) -> HmmkitError:
        filled = (at for at, line in enumerate(io.StringIO(self._text), 1) if line.strip())
        line = next(islice(filled, filled_line, None), 1)
        return HmmkitError(f"{self.path}, line {line}: {problem}. Correct that line.")

    def entry_error(self, entry: int, problem: str) -> HmmkitError:
        return self.error(1 + len(self.names) + entry, problem)

    def refuse(self, wrong: np.ndarray, problem: str) -> None:
        if wrong.any():
            entry = int(wrong.argmax())
            numbers = " ".join(map(str, self.entries[entry]))
            raise self.entry_error(entry, f"in '{numbers}', {problem}")

    def checked_entries(self, states: int, second: str) -> tuple[Offsets, Offsets, Offsets]:
        first, other, count = self.entries.T
        self.refuse(first >= states, f"the first id must be a state, from 0 to {states - 1}")
        size = len(self.names)
        self.refuse(other >= size, f"the second id must be a {second}, from 0 to {size - 1}")
        self.refuse(count > MAX_COUNT, f"the count is over the limit of {MAX_COUNT:,}")
        repeated = np.ones(len(first), np.bool_)
        repeated[np.unique(first * size + other, return_index=True)[1]] = False
        self.refuse(repeated, "the pair of ids already has a count on an earlier line")
        return first, other, count


def _first_repeat(names: Iterable[str]) -> int:
    first_places: dict[str, int] = {}
    return next(at for at, name in enumerate(names) if first_places.setdefault(name, at) != at)


def read_text_model(state_path: Location, symbol_path: Location) -> Model:
    states = _CountFile(state_path, "state", MAX_STATES)
    names = states.names
    source, target, transitions = states.checked_entries(len(names), "state")
    if BEGIN not in names or END not in names or len(names) < 3:
        raise HmmkitError(
            f"{state_path}, line 1: the states must include BEGIN, END and at least one other. "
            "Add them, or check that the state and symbol files are not swapped."
        )
    begin, end = names.index(BEGIN), names.index(END)
    states.refuse(
        (transitions > 0) & ((target == begin) | (source == end)),
        "the count must be 0, because nothing enters BEGIN or leaves END",
    )
    matrix = np.zeros((len(names), len(names)))
    matrix[source, target] = transitions

    symbols = _CountFile(symbol_path, "symbol", MAX_SYMBOLS)
    state, symbol, emitted = symbols.checked_entries(len(names), "symbol")
    symbols.refuse(
        (emitted > 0) & ((state == begin) | (state == end)),
        "the count must be 0, because BEGIN and END emit nothing",
    )
    inner = [at for at in range(len(names)) if at not in (begin, end)]
    labels = tuple(names[at] for at in inner)
    counts = Counts(
        labels,
        labels,
        np.arange(len(labels), dtype=np.int32),
        symbols.names,
        matrix[begin, inner],
        matrix[np.ix_(inner, inner)],
        matrix[inner, end],
        float(matrix[begin, end]),
        *merged_emissions(
            symbol.astype(np.int32),
            np.searchsorted(inner, state).astype(np.int32),
            emitted.astype(np.float64),
        ),
    )
    return Model(counts, file_states=names)


def write_text_model(model: Model, folder: Location) -> None:
    """Write the two files over the plain labels, since they cannot hold finer states."""
    counts, names = model.counts.by_label(), model.numbered_labels
    for name in (*names, *counts.symbols):
        if not name or name != name.strip() or "\n" in name or "\r" in name:
            raise HmmkitError(
                f"{folder}: the name {quote(name)} is empty, holds a line break, or starts or ends "
                "with white space, which the text files cannot hold. Use the model file instead."
            )
    inner = np.array([names.index(label) for label in counts.labels])
    begin, end = names.index(BEGIN), names.index(END)
    matrix = np.zeros((len(names), len(names)))
    matrix[np.ix_(inner, inner)] = counts.between
    matrix[begin, inner], matrix[inner, end] = counts.start, counts.end
    matrix[begin, end] = counts.empty
    transitions = np.nonzero(matrix)
    emissions = inner[counts.emission_states], counts.emission_symbols, counts.emission_counts
    with replacing(folder / STATE_FILE) as states, replacing(folder / SYMBOL_FILE) as symbols:
        _write(states, names, np.column_stack([*transitions, matrix[transitions]]))
        _write(symbols, counts.symbols, np.column_stack(emissions))


def _write(path: Path, names: tuple[str, ...], entries: np.ndarray) -> None:
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.writelines(f"{line}\n" for line in (len(names), *names))
        np.savetxt(file, entries, "%d")
