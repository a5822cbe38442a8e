"""Tells rows of column names from rows of data, by their spelling alone."""

import re
from collections.abc import Sequence
from itertools import zip_longest
from typing import TypeAlias

from hmmkit._labelling.inputs.cells import is_placeholder

Row: TypeAlias = Sequence[str]

_LONGEST_CELL = 200  # more of a cell tells nothing more
# Words, with at most one number among them. A space at the start is a comma in running text.
_COULD_BE_NAME = re.compile(r"(?=.*[^\W\d_]|#)[^\d\s@][^\d@]*\d*[^\d@]*", re.DOTALL)
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[^\W\d_]+")
# Columns' names often end in one of these words, and values hardly ever do.
_NAME_ENDINGS = (
    "addr|address|amount|category|code|comment|country|date|description|detail|email|id|key|line"
    "|location|name|no|note|number|phone|postcode|ref|state|status|suburb|text|title|type|value"
)
_WHOLE_NAMES = "business|city|client|company|contact|customer|place|site|street|town|where|who"
_USUAL_NAME = re.compile(rf"(?:\w+ ){{0,2}}(?:{_NAME_ENDINGS})(?:e?s)?|{_WHOLE_NAMES}")
_REMARK = re.compile(r"(?:no|not|same|see|wrong|bad|missing|unknown|check|need|needs|ask) |no$")
_NO_VALUE = re.compile(r"unknown|missing|pending|deceased|moved|ditto|same|tb[acd]|#[a-z/0]+[!?]")


def filled(row: Row) -> int:
    return sum(map(bool, map(str.strip, row)))


def filled_at(row: Row) -> list[int]:
    return [at for at, cell in enumerate(row) if cell.strip()]


def possible_names(row: Row) -> int:
    """Count the cells that are spelt as a column's name could be."""
    return sum(bool(_COULD_BE_NAME.fullmatch(cell[:_LONGEST_CELL])) for cell in row)


def could_be_header(row: Row) -> bool:
    return possible_names(row) == filled(row)


def is_usual_name(cell: str) -> bool:
    """Recognise names such as `Customer ID`, `addr_line_1` and `Address (postal)`."""
    cell = cell[:_LONGEST_CELL].partition("(")[0].strip()
    words = " ".join(_WORD.findall(cell)).lower()
    return bool(_USUAL_NAME.fullmatch(words)) and not (_REMARK.match(words) or _is_value(cell))


def usual_names(row: Row) -> int:
    return sum(map(is_usual_name, row))


def _is_value(cell: str) -> bool:
    """Recognise several words with a number, but not such as "Address line 1"."""
    cell = cell[:_LONGEST_CELL]
    return len(cell.split()) > 2 and bool(re.search(r"\d\d|\d\w* +\w", cell))


def _is_stand_in(cell: str) -> bool:
    """Recognise what people write where they have no value."""
    text = cell[:_LONGEST_CELL].strip().casefold()
    is_remark = text != "no" and _REMARK.match(text) and len(text.split()) <= 3
    return bool(is_placeholder(text) or _NO_VALUE.fullmatch(text) or is_remark)


def _shape(cell: str) -> list[tuple[bool, bool]]:
    """Tell, for each word, whether it starts with a capital and whether with a digit."""
    return [(word[0].isupper(), word[0].isdigit()) for word in cell[:_LONGEST_CELL].split()]


def _repeats_a_word(cell: str, column: Sequence[str]) -> bool:
    words = cell[:_LONGEST_CELL].split()
    return len(words) > 1 and any(
        not set(words).isdisjoint(other[:_LONGEST_CELL].split()) for other in column
    )


def _resembles(cell: str, column: Sequence[str]) -> bool:
    """Any single word could be a name, so that one must be among the values itself."""
    shape = _shape(cell)
    return cell in column or (len(shape) > 1 and shape in map(_shape, column))


class Columns:
    """The filled cells of some rows of data, to compare another row with."""

    def __init__(self, rows: Sequence[Row]) -> None:
        columns = zip_longest(*rows, fillvalue="")
        self._cells = [list(filter(str.strip, column)) for column in columns]
        self._fullest = max(map(len, self._cells), default=0)

    def _beside(self, row: Row) -> list[tuple[str, list[str]]]:
        pairs = zip(row, [*self._cells, *[[]] * len(row)], strict=False)
        return [(cell, column) for cell, column in pairs if cell.strip()]

    def share_a_value(self, row: Row) -> bool:
        """Tell whether the row has words with a number, in a column that mostly has such."""
        return any(
            (_is_value(cell) or (len(row) == 1 and ", " in cell))
            and 2 * sum(map(_is_value, column)) >= len(column)
            for cell, column in self._beside(row)
        )

    def inside(self, row: Row) -> list[str]:
        """Give the row's cells over well-filled columns. The others may be notes beside a table."""
        return [cell for cell, column in self._beside(row) if 2 * len(column) >= self._fullest]

    def resemble(self, row: Row, closely: bool = False) -> bool:
        """Tell whether any cell but a usual name has the words, or the shape, of those below it."""
        return any(
            _is_stand_in(cell)
            or _repeats_a_word(cell, column)
            or (not closely and _resembles(cell, column))
            for cell, column in self._beside(row)
            if not is_usual_name(cell)
        )

    def could_include(self, row: Row) -> bool:
        """Tell whether the row reads as one more row of data, and not as a header."""
        is_id = row[0].isdigit() and all(map(str.isdigit, self._beside(row)[0][1]))
        if is_id or self.share_a_value(row) or not possible_names(list(map(str.strip, row))):
            return True
        names = usual_names(self.inside(row))
        return names < 2 and self.resemble(row, closely=names == 1)
