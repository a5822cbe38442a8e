"""A token on each line, with its label in another column and a blank line after each row."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice, pairwise

from hmmkit._base.errors import HmmkitError, quote
from hmmkit._base.storage import Location
from hmmkit._base.textfiles import TextFile, open_bytes
from hmmkit._learning.corpora.rows import CorpusReader, Row, lines_of, split_at_blanks
from hmmkit._tables.options import ReadOptions

_SAMPLE_LINES, _SAMPLE_BYTES = 2_000, 2**16
_DOCUMENT = "-DOCSTART-"
_COMMENT = re.compile(r"# +(?:[\w.: ]+ = |id \S+\s+\w+=|new(?:doc|par)\b)")
_HEADER = re.compile(r"(?:token|word)s?\s(?:.*\s)?(?:label|tag|ner|ner_tag)s?\s*", re.IGNORECASE)


def _is_break(line: str) -> bool:
    return not line.strip() or line.startswith(_DOCUMENT)


def _cells(line: str) -> list[str]:
    """Split a line at its tabs, so that a token may hold spaces, or else at its spaces."""
    if "\t" not in (line := line.rstrip()):
        return split_at_blanks(line)
    return [cell.strip(" ") or cell for cell in line.split("\t")]


def _plain_lines(lines: Sequence[str]) -> list[list[str]]:
    return [_cells(line) for line in lines if not _is_break(line) and not line.startswith("#")]


def looks_like_columns(path: Location) -> bool:
    """Tell whether the file opens with rows of lines that all have the same several cells."""
    with open_bytes(path) as stream:
        start = stream.read(_SAMPLE_BYTES)
    lines = start.decode("latin-1").replace("\0", "").replace("\r\n", "\n").strip().split("\n")
    lines = [line.encode("latin-1").decode(errors="replace") for line in lines]
    lines = lines[: -1 if len(start) == _SAMPLE_BYTES else None]
    widths = Counter(map(len, plain := _plain_lines(lines)))
    # A stray line or two is for the reader to point out.
    [(width, times)] = widths.most_common(1) or [(0, 0)]
    breaks = list(map(_is_break, lines))
    has_rows = any(breaks) and (False, False) in pairwise(breaks)
    return width > 1 and times >= 0.99 * len(plain) and has_rows


class ColumnsReader(CorpusReader):
    """`chosen` has the columns of the tokens and the labels: from 1, or from -1 at the right."""

    def __init__(
        self, path: Location, name: str, options: ReadOptions, chosen: tuple[int | None, int | None]
    ) -> None:
        super().__init__(path, name, options)
        self._file = TextFile.detect(self.path, name=name)
        sample = list(islice(lines_of(self._file), _SAMPLE_LINES))
        plain = _plain_lines(sample) or [_cells(line) for line in sample if not _is_break(line)]
        [(self._width, _)] = Counter(map(len, plain)).most_common(1) or [(2, 0)]
        if self._width < 2:
            raise HmmkitError(
                f"{name}: its lines have one column, such as {quote(min(plain, key=len)[0])}. Put "
                "a tab or a space between each token and its label."
            )
        self._token, self._label = self._index(chosen[0] or 1), self._index(chosen[1] or -1)
        if chosen[0] is None and self._width > 2 and self._is_numbered(plain):
            raise HmmkitError(
                f"{name}: the first column seems to number the tokens. Choose the columns, as in "
                "--tokens-column 2 --labels-column 4, or add --format conllu if it is CoNLL-U."
            )
        if self._token == self._label:
            raise HmmkitError(
                f"{name}: column {self._token + 1} cannot hold both the tokens and the labels. "
                "Choose another with --tokens-column or --labels-column."
            )

    def _index(self, column: int) -> int:
        if abs(column) > self._width:
            raise HmmkitError(
                f"{self.name}: has no column {column}. Choose one from 1 to {self._width}."
            )
        return column - 1 if column > 0 else self._width + column

    @staticmethod
    def _is_numbered(plain: Sequence[list[str]]) -> bool:
        firsts = [cells[0] for cells in plain]
        numbers = [int(first) for first in firsts if re.fullmatch(r"[0-9]{1,6}", first)]
        steps = sum(b == a + 1 or b <= 1 for a, b in pairwise(numbers))
        return len(firsts) > 1 and steps >= 0.8 * (len(firsts) - 1)

    def _rows(self) -> Iterator[Row]:
        row = None
        for number, line in enumerate(lines_of(self._file), 1):
            if _is_break(line):
                if row:
                    yield row
                row = None
                continue
            cells = _cells(line)
            if row is None:
                is_comment = line[0] == "#" and (len(cells) != self._width or _COMMENT.match(line))
                if (is_comment and line != "#") or (number == 1 and _HEADER.fullmatch(line)):
                    continue
                row = Row(number, [], [])
            if len(cells) != self._width or not (cells[self._token] and cells[self._label]):
                cells = self._respaced(line, number)
            row.tokens.append(cells[self._token])
            row.labels.append(cells[self._label])
        if row:
            yield row

    def _respaced(self, line: str, number: int) -> list[str]:
        if len(cells := split_at_blanks(line.rstrip())) == self._width:
            return cells
        raise HmmkitError(
            f"{self.name}, line {number}: expected {self._width} columns, as on the other lines, "
            f"but found {quote(line)}. Correct that line."
        )
