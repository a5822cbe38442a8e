"""A table of a person's decisions, keyed by what was typed, and how rows are looked up in it."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hmmkit._base import arrays
from hmmkit._base.arrays import Ids
from hmmkit._base.errors import HmmkitError, quote, warn
from hmmkit._base.text_arrays import as_text, escaped, scalar
from hmmkit._components.annotating import KNOWN_PREFIX, Reading
from hmmkit._labelling.inputs.cells import cell_texts
from hmmkit._labelling.inputs.selection import column_key
from hmmkit._tables.data_table import DataTable

if TYPE_CHECKING:
    from hmmkit._tables.source import Source

TEXT = "text"
UNDECIDED = -1
_SPACING = r"[\s,\x{a0}]+"
# The apostrophe that keeps a spreadsheet from running a cell as a formula.
_FORMULA_GUARD = r"^'(\s*[=+\-@＝＋－＠])"


@dataclass(frozen=True)
class DecisionTable(DataTable):
    """An option that names a table of decisions. Saving it again is a change of settings."""

    __module__ = "hmmkit"  # so that pickles hold the public name

    def read(self, *columns: str, optional: Sequence[str] = ()) -> "Decisions":
        """Read the whole table, which must have `text` and `columns`, and may lack `optional`."""
        with self._source() as source:
            table, places = _whole(source)
            source.check_unchanged()
        cells = _cells(self.path, table, [TEXT, *columns], optional)
        return Decisions(cells, places, columns, optional)


def _whole(source: "Source") -> tuple[pa.Table, list[str]]:
    """Read every row with its place. A mapping or a list in JSON becomes its text."""
    from hmmkit._learning.raw_rows import raw_rows

    chunks = [chunk for file in source.files for chunk in file.chunks()]
    for chunk in chunks:
        if problem := chunk.first_error(chunk.notes | chunk.errors):
            raise HmmkitError(f"{problem}. Correct that row, so that its decision is not lost.")
    table = pa.Table.from_batches([chunk.batch for chunk in chunks], source.schema)
    if nested := [at for at, kind in enumerate(table.schema.types) if pa.types.is_nested(kind)]:
        # A struct cannot tell a null from a missing key, but the raw rows can.
        rows = [row for file in source.files for block in raw_rows(file) for _, row in block]
        for at in nested:
            name = table.column_names[at]
            cells = [row.get(name) for row in rows]
            texts = ["" if cell is None else json.dumps(cell, default=str) for cell in cells]
            table = table.set_column(at, name, arrays.strings(texts))
    return table, [chunk.place(row) for chunk in chunks for row in range(len(chunk.batch))]


def _cells(
    path: str, table: pa.Table, needed: Sequence[str], optional: Sequence[str]
) -> dict[str, pa.Array]:
    """Return every column as text, with the needed ones under their usual spellings."""
    usual = {column_key(name): name for name in [*needed, *optional]}
    cells = {}
    for name, column in zip(table.column_names, table.columns, strict=True):
        words = name.lower().replace("_", " ").split()
        is_known = len(words) > 1 and words[0] == KNOWN_PREFIX[:-1]
        name = usual.get(column_key(name), "_".join(words) if is_known else name)
        if name in cells:
            raise HmmkitError(f"{path}: two columns are named {quote(name)}. Rename one.")
        texts = pc.coalesce(escaped(as_text(column.combine_chunks())), scalar(""))
        cells[name] = pc.replace_substring_regex(texts, _FORMULA_GUARD, r"\1")
    if missing := [name for name in needed if name not in cells]:
        raise HmmkitError(
            f"{path}: these decisions need the columns {', '.join(needed)}, but there is no "
            f"{quote(missing[0])}. It has {', '.join(cells) or 'none'}. Check that it is the right "
            "file, and that its first row names the columns."
        )
    return cells


def _folded(*parts: pa.Array) -> pa.Array:
    """Join the parts, and remove differences of case, spacing and commas."""
    joined = pc.binary_join_element_wise(*map(as_text, parts), scalar(" "), null_handling="replace")
    lowered = pc.utf8_lower(pc.utf8_normalize(joined, "NFD"))  # é is stored in two ways
    return pc.utf8_trim(pc.replace_substring_regex(lowered, _SPACING, " "), " ")


def typed_keys(
    texts: pa.Array, known: Sequence[pa.Array], appended: Sequence[pa.Array] = ()
) -> pa.Array:
    """Return a key for each row that is equal where the same was typed.

    `appended` values count as the end of the text, and `known` ones as fields of their own.
    """
    # A workbook stores the postcode 0800 as 800.
    values = [pc.utf8_ltrim(_folded(cell_texts(column)), "0") for column in known]
    text = _folded(texts, *map(cell_texts, appended))
    return pc.binary_join_element_wise(text, *values, scalar("\0"))


class Decisions:
    """The rows of a `DecisionTable`.

    `columns` has each column that was asked for, as trimmed text in which an empty cell or a
    placeholder is "". `texts` has what was typed, and `places` each row's file and number.
    """

    __module__ = "hmmkit"

    def __init__(
        self,
        cells: Mapping[str, pa.Array],
        places: Sequence[str],
        columns: Sequence[str],
        optional: Sequence[str],
    ) -> None:
        known = [name for name in cells if name.startswith(KNOWN_PREFIX)]
        values = {name: pc.utf8_trim_whitespace(cell_texts(cells[name])) for name in columns}
        kept = _latest(cells[TEXT], [cells[name] for name in known], values, places)
        values |= {name: pc.utf8_trim_whitespace(cells[name]) for name in optional if name in cells}
        rows = arrays.arrow(np.array(kept, np.int64))
        self._cells = {name: column.take(rows) for name, column in cells.items()}
        self.texts: list[str] = self._cells[TEXT].to_pylist()
        self.places: list[str] = [places[row] for row in kept]
        self.columns: dict[str, list[str]] = {name: [""] * len(kept) for name in optional} | {
            name: column.take(rows).to_pylist() for name, column in values.items()
        }
        # An empty cell fits any value, so rows are grouped by the known fields that they fill.
        self._by_fields: dict[tuple[str, ...], list[int]] = {}
        filled = {name: pc.utf8_trim_whitespace(self._cells[name]).to_pylist() for name in known}
        for row in range(len(kept)):
            fields = tuple(name.removeprefix(KNOWN_PREFIX) for name in known if filled[name][row])
            self._by_fields.setdefault(fields, []).append(row)
        self._keys: dict[tuple[tuple[str, ...], ...], pa.Array] = {}

    def __len__(self) -> int:
        return len(self.texts)

    def _rows(self) -> list[dict[str, str]]:
        """Return every cell, for the review page to save again."""
        return list(pa.table(self._cells).to_pylist())

    def find(self, reading: Reading) -> Ids:
        """Return the position of each row's decision, or -1. The most specific one counts."""
        texts, known = reading.tokens.texts, reading.known
        found = np.full(len(texts), UNDECIDED, np.int32)
        for fields in sorted(self._by_fields, key=len):
            shared = tuple(name for name in fields if name in known)
            values = [known[name] for name in shared]
            others = [column for name, column in known.items() if name not in shared]
            rows = np.array(self._by_fields[fields], np.int32)
            spellings = [typed_keys(texts, values)]
            # A decision may spell a row's other known values in its text: in order, on either side.
            for cut in range(len(others) if not fields else min(len(others), 1)):
                before = _folded(*map(cell_texts, others[:cut]), texts)
                spellings.append(typed_keys(before, values, others[cut:]))
            for keys in spellings:
                at = pc.index_in(keys, self._keys_of(fields, shared))
                hit = arrays.present(at)
                found[hit] = rows[arrays.numbers(at, np.int32)[hit]]
        return found

    def _keys_of(self, fields: tuple[str, ...], shared: tuple[str, ...]) -> pa.Array:
        """Key the rows that fill `fields`, for an input that has columns for `shared` of those."""
        if (fields, shared) not in self._keys:
            rows = arrays.arrow(np.array(self._by_fields[fields], np.int64))
            known = {name: self._cells[KNOWN_PREFIX + name].take(rows) for name in fields}
            values = [known.pop(name) for name in shared]
            keys = typed_keys(self._cells[TEXT].take(rows), values, list(known.values()))
            self._keys[fields, shared] = keys
        return self._keys[fields, shared]


def _latest(
    texts: pa.Array,
    known: Sequence[pa.Array],
    values: Mapping[str, pa.Array],
    places: Sequence[str],
) -> list[int]:
    """List the rows that stand: the last of each key, if it has any text."""
    is_open = [pc.equal(pc.utf8_trim_whitespace(column), scalar("")) for column in known]
    keys = zip(
        *(column.to_pylist() for column in (typed_keys(texts, known), *is_open)), strict=True
    )
    decided = [_folded(column).to_pylist() for column in values.values()]
    latest: dict[tuple[object, ...], int] = {}
    for row, key in enumerate(keys):
        if not key[0].strip("\0"):
            if any(cells[row] for cells in decided):
                warn(f"{places[row]}: this decision has no text, so it applies to no row.")
            continue
        earlier = latest.pop(key, row)
        if any(cells[earlier] != cells[row] for cells in decided):
            warn(
                f"{places[row]}: {quote(texts[row].as_py())} was decided otherwise at "
                f"{places[earlier].rpartition(', ')[2]}. The later row stands."
            )
        latest[key] = row
    return list(latest.values())
