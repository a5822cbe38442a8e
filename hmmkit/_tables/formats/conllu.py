"""CoNLL-U: a row for each sentence, which is written back with its labels as UPOS."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._base.arrays import Bytes, Offsets
from hmmkit._base.errors import HmmkitError, quote
from hmmkit._base.limits import MAX_LINE_BYTES
from hmmkit._base.text_arrays import line_offsets
from hmmkit._tables.reader import Chunk, Reader, StoredColumns
from hmmkit._tables.writer import Encoded, Write, Writer
from hmmkit.kernels._text.spans import cut

_TAB, _LF, _CR, _HASH = b"\t\n\r#"
_BOM = b"\xef\xbb\xbf"
_COLUMNS = 10
_WORD_ID = re.compile(rb" *([0-9]{1,9})")
_OTHER_ID = re.compile(rb" *[0-9]+[-.][0-9]+")


@dataclass(frozen=True)
class Scan:
    """Where a block's sentences and words are. Multiword ranges and empty nodes are not words."""

    lines: int
    word_offsets: Offsets  # [sentences + 1]
    byte_offsets: Offsets  # [sentences + 1]: every byte belongs to a sentence
    first_lines: Offsets  # [sentences]: the line of its first word
    tabs: Offsets  # [words, 4]: FORM lies between the first two, UPOS between the last two


def _line_spans(data: Bytes) -> tuple[Offsets, Offsets, Offsets]:
    """Give each line's first byte, and the start and end of its content."""
    padded = np.concatenate([data, np.zeros(len(_BOM), np.uint8)])
    offsets = line_offsets(data)
    firsts, ends = offsets[:-1], offsets[1:]
    for line_end in (_LF, _CR):
        ends = ends - ((ends > firsts) & (padded[ends - 1] == line_end))
    marked = np.all([padded[firsts + at] == byte for at, byte in enumerate(_BOM)], axis=0)
    return firsts, firsts + len(_BOM) * marked, ends


def _word_number(id_text: bytes) -> int:
    """Give a word's number, 0 for a range or an empty node, and -1 for anything else."""
    if word := _WORD_ID.fullmatch(id_text):
        return int(word[1]) or -1
    return 0 if _OTHER_ID.fullmatch(id_text) else -1


def scan(data: Bytes, name: str, lines_before: int = 0) -> Scan:
    firsts, starts, ends = _line_spans(data)

    def text(line: int) -> str:
        return data[starts[line] : ends[line]].tobytes().decode(errors="replace")

    def refuse(lines: Offsets, problem: str) -> None:
        if len(lines):
            line = lines[0]
            raise HmmkitError(
                f"{name}, line {lines_before + line + 1}: {problem}, but the line is "
                f"{quote(text(line))}. Correct that line."
            )

    lead = data[np.minimum(starts, len(data) - 1)]
    blank, comment = starts == ends, lead == _HASH
    for line in np.flatnonzero(
        ~blank & ~comment & ((lead < ord("0")) | (lead > ord("9")))
    ).tolist():
        blank[line], comment[line] = not text(line).strip(), text(line).lstrip().startswith("#")
    nodes = np.flatnonzero(~blank & ~comment)
    all_tabs = np.flatnonzero(data == _TAB)
    first_tab = np.searchsorted(all_tabs, starts[nodes])
    columns = np.searchsorted(all_tabs, ends[nodes]) - first_tab + 1
    for at in np.flatnonzero(columns > _COLUMNS):
        columns[at] = max(_COLUMNS, text(nodes[at]).rstrip().count("\t") + 1)
    refuse(nodes[columns != _COLUMNS], f"a word needs {_COLUMNS} columns separated by tabs")

    ids = cut(data, starts[nodes], all_tabs[first_tab]).view(pa.binary()).dictionary_encode()
    distinct = np.array(list(map(_word_number, ids.dictionary.to_pylist())), np.int64)
    numbers = distinct[arrays.numbers(ids.indices, np.int32)]
    refuse(nodes[numbers < 0], "an ID must be like 1, 2-3 or 8.1")
    is_word = numbers > 0
    words = nodes[is_word]
    opens = np.diff(np.cumsum(blank)[words], prepend=-1) > 0
    refuse(
        words[opens != (numbers[is_word] == 1)],
        "a sentence must start with ID 1, after a blank line",
    )
    first_words = np.flatnonzero(opens)
    # A later sentence starts after the last blank line before its first word.
    blanks = np.flatnonzero(blank)
    later = blanks[np.searchsorted(blanks, words[first_words[1:]]) - 1] + 1
    return Scan(
        len(starts),
        np.concatenate([[0], first_words[1:], [len(words)]]),
        np.concatenate([[0], firsts[later], [len(data)]]),
        lines_before + 1 + (words[first_words] if len(words) else np.zeros(1, np.int64)),
        all_tabs[first_tab[is_word, None] + np.arange(4)],
    )


def _refuse_spaces(labels: list[str]) -> None:
    for label in labels:
        if label.split() != [label]:
            raise HmmkitError(
                f"the model's label {quote(label)} holds white space, which CoNLL-U does not allow "
                "in UPOS. Choose another output format, or rename the label and train again."
            )


def with_upos(sentences: pa.Array, labels: pa.Array) -> pa.Buffer:
    """Give the sentences' bytes with UPOS replaced. A row without labels stays as it is."""
    data, bounds = arrays.utf8(sentences)
    tabs = scan(data, "the conllu column").tabs
    rows = np.searchsorted(bounds, tabs[:, 0], "right") - 1
    tabs = tabs[arrays.present(labels)[rows]]
    flat = labels.flatten().cast(pa.string())
    _refuse_spaces(flat.unique().to_pylist())
    names, name_bounds = arrays.utf8(flat)
    if len(tabs) != len(name_bounds) - 1:
        raise HmmkitError("CoNLL-U output needs a label for each word. Remove input.column.")
    starts, ends = np.empty((2, 2 * len(tabs) + 1), np.int64)
    starts[::2], ends[::2] = np.append(0, tabs[:, 3]), np.append(tabs[:, 2] + 1, len(data))
    starts[1::2], ends[1::2] = name_bounds[:-1] + len(data), name_bounds[1:] + len(data)
    return cut(np.concatenate([data, names]), starts, ends).buffers()[2]


# Up to the last blank line that a later sentence follows.
_WHOLE_SENTENCES = re.compile(
    r".*(?:\n|\r(?!\n))[ \t]*(?:\r\n|\n|\r)(?=\ufeff?(?:#[^\r\n]*+(?:\r\n?|\n))*+[0-9])", re.DOTALL
)
_WORD_LINE = re.compile(r"(?:^|[\r\n])[\ufeff ]*[0-9]")


class ConlluReader(Reader):
    """The column `conllu` has each sentence's lines as they were, for writing them back."""

    default_column = "tokens"

    def _inspect(self) -> None:
        words = pa.list_(pa.string())
        self.schema = pa.schema([("conllu", pa.string()), ("tokens", words), ("upos", words)])
        self._file = self._text_file()

    def _blocks(self) -> Iterator[str]:
        held = ""
        for block in self._file.blocks(keep_line_ends=True):
            held += block
            if (whole := _WHOLE_SENTENCES.match(held)) and _WORD_LINE.search(whole[0]):
                yield whole[0]
                held = held[whole.end() :]
            elif len(held) > MAX_LINE_BYTES // 8:
                raise HmmkitError(
                    f"{self.name}: there is no blank line in {len(held):,} characters. "
                    "Put one after each sentence, or check the file's format."
                )
        if held.strip():
            yield held

    def read(self, groups: range | None = None) -> Iterator[Chunk]:
        done = 0
        for block in self._blocks():
            data = np.frombuffer(block.encode("utf-8", "surrogateescape"), np.uint8)
            found = scan(data, self.name, done)
            done += found.lines
            columns = [arrays.string_array(data, found.byte_offsets)]
            for tab in (0, 2):
                cells = cut(data, found.tabs[:, tab] + 1, found.tabs[:, tab + 1])
                columns.append(arrays.list_array(cells, found.word_offsets))
            batch = pa.RecordBatch.from_arrays(columns, schema=self.schema)
            yield Chunk(batch, self.name, "the sentence at line", found.first_lines.tolist())


_BLANK_LINE_AT_END = re.compile(rb"(?:\n|\r(?!\n))[ \t]*(?:\r\n|\n|\r)\Z")


@dataclass(frozen=True)
class ConlluWriter(Writer):
    @property
    def labels(self) -> str:
        return f"{self.options.prefix}labels"

    def __post_init__(self) -> None:
        if not {"conllu", self.labels} <= set(self.schema.names):
            raise HmmkitError(
                "CoNLL-U output needs CoNLL-U input and the column labels. "
                "Choose another output format, or add labels to output.columns."
            )

    def encode(self, batch: pa.RecordBatch, stored: StoredColumns = ()) -> Encoded:
        return Encoded(with_upos(batch["conllu"], batch[self.labels]))

    @contextmanager
    def open(self, sink: pa.NativeFile, scratch: Path | None = None) -> Iterator[Write]:
        tail = b"\n\n"

        def write(sentences: pa.Buffer) -> None:
            nonlocal tail
            while not _BLANK_LINE_AT_END.search(tail):  # the file before this one lacked it
                sink.write(b"\n")
                tail += b"\n"
            sink.write(sentences)
            tail = sentences[-256:].to_pybytes()

        yield write
