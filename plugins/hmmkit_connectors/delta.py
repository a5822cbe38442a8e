"""Delta Lake, with deltalake."""

import hashlib
import os
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from queue import Full, Queue
from typing import Any, ClassVar, Literal

import pyarrow as pa
from pydantic import Field

from hmmkit import HmmkitError, Sink, Snapshot, Source, Transaction
from hmmkit.columns import to_text
from hmmkit_connectors.sql import is_binary, quoted

_LOG = "_delta_log"
_STAMP = "hmmkit.stamp"
_KEEP_THE_ROWS = ("OPTIMIZE", "VACUUM START", "VACUUM END")
# With one thread a scan keeps its order, and reads no further ahead than it is asked to.
_SCAN = {"datafusion.execution.target_partitions": "1", "datafusion.execution.batch_size": "32768"}
_GROUP_ROWS, _FILE_BYTES = 65_536, 32 * 2**20
_FILE_FACTS = ("path", "size_bytes", "modification_time", "deletion_vector")
_POLL_SECONDS = 0.1
# storage_options are spelt for s3fs, and deltalake has other names for some.
_S3_NAMES = {
    "key": "aws_access_key_id",
    "username": "aws_access_key_id",
    "secret": "aws_secret_access_key",
    "password": "aws_secret_access_key",
    "token": "aws_session_token",
    "endpoint_url": "aws_endpoint_url",
    "region_name": "aws_region",
    "profile": "aws_profile",
    "anon": "aws_skip_signature",
}
_Partition = Mapping[str, str | None]


def _library() -> Any:
    try:
        return import_module("deltalake")
    except ImportError:
        raise HmmkitError(
            "a Delta table needs the delta extra, since its files alone may hold deleted rows. In "
            "hmmkit's folder, run `pip install '.[delta]'`."
        ) from None


def _access(connector: Source | Sink) -> dict[str, str] | None:
    if "://" not in connector.path:
        return None
    given = {**connector.storage_options.get("client_kwargs", {}), **connector.storage_options}
    names = _S3_NAMES if connector.path.startswith("s3") else {}
    options = {
        names.get(key, key): str(value).lower() if isinstance(value, bool) else str(value)
        for key, value in given.items()
        if value is not None and not isinstance(value, Mapping)
    }
    endpoint = options.get("aws_endpoint_url") or os.environ.get("AWS_ENDPOINT_URL", "")
    if endpoint.startswith("http:"):
        options.setdefault("aws_allow_http", "true")
    if endpoint and not {"AWS_REGION", "AWS_DEFAULT_REGION"} & os.environ.keys():
        options.setdefault("aws_region", "us-east-1")  # or it would ask EC2's metadata service
    return options


@contextmanager
def _explained(doing: str, advice: str) -> Iterator[None]:
    try:
        yield
    except (HmmkitError, MemoryError):
        raise
    except Exception as error:  # its errors have no common class
        cause = " ".join(str(error).replace("\x1b[31m", "").replace("\x1b[0m", "").split())
        raise HmmkitError(f"deltalake cannot {doing} ({cause[:400]}). {advice}.") from None


_reading = partial(
    _explained, "read this table", "Check the path and version, or upgrade deltalake"
)
_writing = partial(_explained, "write this table", "The table is as it was")


def _is_exact(kind: pa.DataType) -> bool:
    """Tell whether a partition's value, as text, picks exactly that partition."""
    return not (pa.types.is_floating(kind) or is_binary(kind) or kind.num_fields)


def _equals(field: pa.Field, value: str | None) -> str:
    if value is None:
        return f"{quoted(field.name)} IS NULL"
    literal = "'" + value.replace("'", "''") + "'"
    is_bool = pa.types.is_boolean(field.type)  # the one type that SQL does not convert text to
    return f"{quoted(field.name)} = {f'CAST({literal} AS BOOLEAN)' if is_bool else literal}"


def _any_of(partitions: Sequence[_Partition], schema: pa.Schema) -> str:
    """Give SQL that picks these partitions. It is nested evenly, as a long chain overflows."""
    if half := len(partitions) // 2:
        return f"({_any_of(partitions[:half], schema)}) OR ({_any_of(partitions[half:], schema)})"
    tests = [_equals(schema.field(name), value) for name, value in partitions[0].items()]
    return " AND ".join(tests) or "true"


class _Version:
    """One version of a table. Each process loads it once, however many partitions it reads."""

    def __init__(self, source: "DeltaSource") -> None:
        self._source, self._number = source, source.version
        self._table: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_table": None}

    def table(self) -> Any:
        if self._table is None:
            self._table = _library().DeltaTable(
                self._source.path, self._number, _access(self._source)
            )
            self._number = self._table.version()
        return self._table

    def batches(self, condition: str) -> Iterator[pa.RecordBatch]:
        """This is deltalake's own engine, which applies deletion vectors and column mapping."""
        with _reading():
            engine = _library().QueryBuilder(_SCAN).register("input", self.table())
            rows = engine.execute(f"SELECT * FROM input WHERE {condition}")
            yield from pa.RecordBatchReader.from_stream(rows)


class DeltaSource(Source):
    """Read a Delta Lake table, as it is now or at an earlier version."""

    marker: ClassVar[str | None] = _LOG

    # Excluded, so that resuming goes by each partition's own files.
    version: int | None = Field(default=None, ge=0, exclude=True)

    def open(self) -> list[Snapshot]:
        with _reading():
            table = (version := _Version(self)).table()
            schema, metadata = pa.schema(table.schema().to_arrow()), table.metadata()
            # `pa.table` would import pandas.
            files = pa.RecordBatchReader.from_stream(table.get_add_actions()).read_all()
        by = metadata.partition_columns
        if not (len(files) and all(_is_exact(schema.field(name).type) for name in by)):
            by = []
        keys = files["partition"].combine_chunks() if by else None
        values = [to_text(keys.field(name)).to_pylist() for name in by] if keys else []
        states = files.select([name for name in _FILE_FACTS if name in files.schema.names])
        contents: dict[tuple[str | None, ...], list[str]] = {} if by else {(): []}
        for at, state in enumerate(states.to_pylist()):
            contents.setdefault(tuple(column[at] or None for column in values), []).append(
                repr(state)
            )
        snapshots, shared = [], [metadata.id, table.schema().to_json()]
        for key in sorted(contents, key=lambda key: [(len(v or ""), v or "") for v in key]):
            partition = dict(zip(by, key, strict=True))
            batches = partial(version.batches, _any_of([partition], schema))
            digest = hashlib.sha256(repr([shared, sorted(contents[key])]).encode()).hexdigest()
            snapshots.append(Snapshot(schema, batches, digest, partition))
        return snapshots


def _stored(field: pa.Field) -> pa.Field:
    """Leave out what ties a column to the table that it was read from."""
    notes = (field.metadata or {}).items()
    kept = {key: text for key, text in notes if not key.startswith((b"delta.", b"PARQUET:"))}
    return pa.field(field.name, _storable(field.type), field.nullable, kept)


def _storable(kind: pa.DataType) -> pa.DataType:
    """Give the nearest type that Delta has. deltalake would narrow an unsigned integer."""
    if pa.types.is_dictionary(kind):
        return _storable(kind.value_type)
    if pa.types.is_struct(kind):
        return pa.struct(map(_stored, kind))
    if pa.types.is_list(kind) or pa.types.is_large_list(kind):
        listed = pa.list_ if pa.types.is_list(kind) else pa.large_list
        return listed(_stored(kind.value_field))
    if pa.types.is_unsigned_integer(kind):
        return {8: pa.int16(), 16: pa.int32()}.get(kind.bit_width, pa.int64())
    lacking = pa.types.is_null, pa.types.is_time, pa.types.is_duration, pa.types.is_interval
    if isinstance(kind, pa.BaseExtensionType) or any(test(kind) for test in lacking):
        return pa.large_string()
    return pa.float32() if pa.types.is_float16(kind) else kind


def _parquet_settings(schema: pa.Schema) -> Any:
    """Inside lists and structs, statistics and dictionaries nearly double the time of a write."""
    library = _library()
    plain = {
        field.name: library.ColumnProperties(not pa.types.is_floating(field.type), "CHUNK")
        for field in schema
        if not field.type.num_fields
    }
    return library.WriterProperties(
        max_row_group_size=_GROUP_ROWS,
        compression="SNAPPY",
        default_column_properties=library.ColumnProperties(False, "NONE"),
        column_properties=plain,
    )


class _Write(Transaction):
    """deltalake reads the rows on a thread of its own, and commits only if their stream ends."""

    def __init__(self, sink: "DeltaSink", schema: pa.Schema, by: Sequence[str]) -> None:
        self._sink, self._by, library = sink, list(by), _library()
        self._schema = pa.schema(map(_stored, schema))
        self._kept = ""  # as SQL
        self._queue: Queue[pa.RecordBatch | bool] = Queue(2)  # the batches, then whether to commit
        self._thread: Future[None] | None = None
        with _writing():
            try:
                self._table = library.DeltaTable(sink.path, storage_options=_access(sink))
            except library.exceptions.TableNotFoundError:
                self._table = None
            commits = self._table.history() if self._table and by else ()
            changes = (c for c in commits if c.get("operation") not in _KEEP_THE_ROWS)
            self.stamp = self._new_stamp = next((str(c.get(_STAMP, "")) for c in changes), "")

    def keep(self, partitions: Sequence[_Partition], stamp: str) -> None:
        self._kept = _any_of(partitions, self._schema) if partitions else ""
        self._new_stamp = stamp

    def _stream(self) -> Iterator[pa.RecordBatch]:
        while (batch := self._queue.get()) is not True:
            if batch is False:
                raise InterruptedError("the run was stopped")
            yield batch

    def _write_all(self) -> None:
        library, replaces = _library(), self._sink.mode == "replace"
        former = self._table.metadata().partition_columns if self._table else []
        library.write_deltalake(
            self._table or self._sink.path,
            pa.RecordBatchReader.from_batches(self._schema, self._stream()),
            mode="overwrite" if replaces else "append",
            schema_mode="overwrite" if replaces and not self._kept else None,
            partition_by=self._by or [name for name in former if name in self._schema.names],
            predicate=f"({self._kept}) IS NOT TRUE" if self._kept else None,
            storage_options=_access(self._sink),
            target_file_size=_FILE_BYTES,
            writer_properties=_parquet_settings(self._schema),
            # After another writer's commit, the kept partitions may not be what the stamp says.
            commit_properties=library.CommitProperties(
                {_STAMP: self._new_stamp}, max_commit_retries=0 if self._kept else None
            ),
        )

    def _hand_over(self, item: pa.RecordBatch | bool) -> Future[None]:
        if not self._thread:
            pool = ThreadPoolExecutor(1, "hmmkit-delta")
            self._thread = pool.submit(self._write_all)
            pool.shutdown(wait=False)
        while not self._thread.done():
            with suppress(Full):
                self._queue.put(item, timeout=_POLL_SECONDS)
                break
        return self._thread

    def write(self, batch: pa.RecordBatch) -> None:
        with _writing():
            columns = [
                to_text(column) if field.type == pa.large_string() != column.type else column
                for column, field in zip(batch.columns, self._schema, strict=True)
            ]
            stored = pa.RecordBatch.from_arrays(columns, self._schema.names).cast(self._schema)
            if (thread := self._hand_over(stored)).done():
                thread.result()

    def commit(self) -> None:
        if self._thread or not self._kept or self._new_stamp != self.stamp:  # or nothing changes
            with _writing():
                self._hand_over(True).result()

    def abort(self) -> None:
        if self._thread:
            self._hand_over(False).exception()


class DeltaSink(Sink):
    """Write a Delta Lake table, in one transaction."""

    marker: ClassVar[str | None] = _LOG

    mode: Literal["replace", "append"] = "replace"

    def open(self, schema: pa.Schema) -> Transaction:
        return _Write(self, schema, ())

    def open_partitioned(self, schema: pa.Schema, by: Sequence[str]) -> Transaction:
        if self.mode == "append":
            raise HmmkitError("`mode: append` cannot go with keep_partitions. Remove one.")
        for field in map(schema.field, by):
            if not _is_exact(field.type):
                raise HmmkitError(
                    f"partitions cannot be kept by {field.name!r}, which holds {field.type}. Cast "
                    "it, or remove output.keep_partitions."
                )
        return _Write(self, schema, by)
