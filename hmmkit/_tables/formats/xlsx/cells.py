"""A sheet's cells are read as `str`. These subclasses also keep a value or a formula."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol, Self

from hmmkit._tables.reader import Stored
from hmmkit._tables.row_kinds import Row


class Typed(str):
    """A number, a date or a boolean."""

    stored: Stored | None

    @classmethod
    def of(cls, text: str, stored: Stored | None) -> Self:
        cell = cls(text)
        cell.stored = stored
        return cell


class Uncalculated(str):
    """A formula whose value was not saved."""

    formula: str


class Merge(NamedTuple):
    """Cells that are merged down a column. Rows count from 1, and columns from 0."""

    top: int
    bottom: int
    column: int


class Outline(NamedTuple):
    """What can be learnt of a sheet without reading its rows."""

    merges: list[Merge]
    columns: set[int] | None  # those that may hold anything, if that is quick to find
    has_hidden: bool  # rows or columns


class Book(Protocol):
    visible: dict[str, bool]  # by each sheet's title
    metadata: dict[str, str]  # what hmmkit recorded, if it wrote the workbook
    has_formats: bool

    def rows(self, title: str) -> Iterator[Row]:
        """Give every row from the top, blank ones too."""

    def outline(self, title: str) -> Outline: ...
