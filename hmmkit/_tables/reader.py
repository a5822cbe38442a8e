"""What every reader has in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import pyarrow as pa

from hmmkit._base.storage import Location
from hmmkit._base.textfiles import TextFile
from hmmkit._tables.options import ReadOptions

_LONGEST_ERROR = 300

# A sheet's cells are read as text. For a sheet to be written as it was, this keeps the value and
# the format of each number, date or boolean. It survives JSON. A column with none may be empty.
Stored: TypeAlias = tuple[float, str]
StoredColumns: TypeAlias = Sequence[Sequence[Stored | None]]


@dataclass(frozen=True)
class Chunk:
    """Some rows of one file, the faults found in them, and where each row stands in the file."""

    batch: pa.RecordBatch
    file: str
    unit: str
    numbers: Sequence[int]
    errors: dict[int, str] = field(default_factory=dict)  # these rows are not labelled
    notes: dict[int, str] = field(default_factory=dict)  # these are, and get an `error` too
    stored: StoredColumns = ()
    first_row: int = 1  # its number in the whole input

    def place(self, row: int) -> str:
        return f"{self.file}, {self.unit} {self.numbers[row]}"

    def first_error(self, errors: dict[int, str]) -> str | None:
        """Give the place and the cause of the earliest of these rows' errors."""
        if not errors:
            return None
        return f"{self.place(min(errors))}: {errors[min(errors)][:_LONGEST_ERROR]}"


class Reader(ABC):
    """One input file. It holds nothing open, so it can be sent to a worker.

    A `preview` is for sampling. It may leave `rows` unknown, and omit columns that have no name.
    """

    schema: pa.Schema
    rows: int | None = None
    default_column: str | None = None
    is_empty = False  # it has not even a header
    is_quick = False  # reading it costs little beside labelling it

    def __init__(
        self, path: Location, name: str, options: ReadOptions, preview: bool = False
    ) -> None:
        self.path, self.name, self.options = path.absolute(), name, options
        self._preview = preview
        self._inspect()

    @abstractmethod
    def _inspect(self) -> None:
        """Set `schema`, and `rows` if that is known."""

    @abstractmethod
    def read(self, groups: range | None = None) -> Iterator[Chunk]:
        """Stream the whole file, or one of its `pieces`."""

    def pieces(self) -> Sequence[range | None]:
        """The parts of the file that can be read on their own."""
        return [None]

    def rows_in(self, groups: range | None) -> int:
        """Count the rows of one of the `pieces` exactly."""
        return sum(len(chunk.batch) for chunk in self.read(groups))

    def rows_at_least(self, enough: int) -> int:
        """Count the rows, or `enough` of them, where that costs little beside labelling them."""
        if self.rows is not None:
            return self.rows
        counted = 0
        for chunk in self.read():
            if (counted := counted + len(chunk.batch)) >= enough:
                break
        return counted

    def _set_empty(self) -> None:
        self.is_empty, self.rows = True, 0
        self.schema = pa.schema([(name, pa.string()) for name in self.options.wanted])

    def _text_file(self) -> TextFile:
        return TextFile.detect(
            self.path, name=self.name, encoding=self.options.encoding, advice="set input.encoding"
        )
