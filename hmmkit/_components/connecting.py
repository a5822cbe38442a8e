"""Sources and sinks: how a plugin reads and writes tables that hmmkit has no format for."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

from pydantic import Field

from hmmkit._base.errors import HmmkitError
from hmmkit._base.options import Options
from hmmkit._base.passwords import without_password

if TYPE_CHECKING:
    import pyarrow as pa


class Connector(Options):
    """What sources and sinks share. A subclass's fields are further keys of `input` or `output`.

    It is chosen by `format`, or by a path that fits one of the three class variables. `path` is a
    URL, with any password, or an absolute local path. With both `schemes` and `extensions`, a URL
    names a local file, as `sqlite:///file.db` does, and `path` is that file.
    """

    schemes: ClassVar[tuple[str, ...]] = ()  # as in "postgresql"
    extensions: ClassVar[tuple[str, ...]] = ()  # as in ".geojson"
    marker: ClassVar[str | None] = None  # the subfolder that shows a folder to be such a table

    path: str = Field(exclude=True, repr=False)
    storage_options: dict[str, Any] = Field(default_factory=dict, exclude=True, repr=False)

    def __str__(self) -> str:
        """Name the table in messages."""
        return without_password(self.path)

    def tables(self) -> Collection[str]:
        """Identify the tables that a source reads or a sink replaces, where a path holds several.

        A run is refused if its sink gives a text that one of its sources gives too.
        """
        return ()


@dataclass(frozen=True)
class Snapshot:
    """A table's rows, or those of one partition. It is pickled for workers, so holds nothing open.

    `batches` may be called more than once, and what it gives may be closed before its end. Two
    snapshots that have the same `version` must have the same rows, in any order.
    """

    __module__ = "hmmkit"  # so that pickles hold the public name

    schema: "pa.Schema"
    batches: Callable[[], Iterable["pa.RecordBatch"]]
    version: str | None = None
    partition: Mapping[str, str | None] = field(default_factory=dict)  # columns' values, as text


class Source(Connector):
    """Reads a table. Subclass it, and name it in the hook `hmmkit_sources`."""

    __module__ = "hmmkit"

    @abstractmethod
    def open(self) -> Snapshot | Sequence[Snapshot]:
        """Describe the table as it is now, whole or as a snapshot for each partition."""


class Transaction(ABC):
    """One write. It gets the batches in order, and then `commit` or `abort`, on one thread."""

    __module__ = "hmmkit"

    # For `Sink.open_partitioned`: what the last commit stored, unless the rows have changed since.
    stamp: str = ""

    @abstractmethod
    def write(self, batch: "pa.RecordBatch") -> None:
        """Take a batch. No reader may see its rows yet."""

    @abstractmethod
    def commit(self) -> None:
        """Publish all the rows at once. The run's checks have passed."""

    @abstractmethod
    def abort(self) -> None:
        """Leave the table as it was. This is also called after `write` or `commit` has failed."""

    def keep(self, partitions: Sequence[Mapping[str, str | None]], stamp: str) -> None:
        """For `Sink.open_partitioned`, before any `write`: spare these, and commit this stamp."""
        raise NotImplementedError


class Sink(Connector):
    """Writes a table. Subclass it, and name it in the hook `hmmkit_sinks`.

    With `is_file`, it only has to write a new local file at `path`. hmmkit publishes that as it
    does any file: whole or not at all, in an object store, or as the parts of a folder.
    """

    __module__ = "hmmkit"

    is_file: ClassVar[bool] = False

    @abstractmethod
    def open(self, schema: "pa.Schema") -> Transaction:
        """Begin a write of batches that have this schema."""

    def open_partitioned(self, schema: "pa.Schema", by: Sequence[str]) -> Transaction:
        """Begin a write for `keep_partitions`. Only a sink that has a `marker` may offer this."""
        raise HmmkitError("this kind of table has no partitions. Remove output.keep_partitions.")
