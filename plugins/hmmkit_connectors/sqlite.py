"""SQLite, with ADBC."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import ClassVar

import pyarrow as pa

from hmmkit import HmmkitError, Snapshot, Transaction
from hmmkit_connectors import sql
from hmmkit_connectors.sql import Column, Existing, Session, quoted

_SCHEMES, _EXTENSIONS = ("sqlite",), (".db", ".sqlite", ".sqlite3")
_TAG = "hmmkit.sqlite.type"
_BATCH_ROWS = 4096
_WAIT_MILLISECONDS = 60_000  # for another connection's lock
_TEXT = pa.large_string()
_TYPE_NAME = re.compile(r"(?!ANY$)[A-Z_][\w ]*(\(\d+(, ?\d+)?\))?", re.A | re.I)
_VIEW = "temp.hmmkit_input"
# The driver takes a column's type from its first rows, so a row of these comes before them.
_EXAMPLES = {pa.int64(): "0", pa.bool_(): "0", pa.float64(): "0.0", pa.binary(): "x''"}
# The kind of a value. A large integer is one that a float would round.
_HOLDS = (
    "CASE typeof({0}) WHEN 'integer' THEN CASE WHEN {0} IN (0, 1) THEN 'bit' WHEN {0} BETWEEN "
    "-9007199254740992 AND 9007199254740992 THEN 'integer' ELSE 'large' END ELSE typeof({0}) END"
)


def _session(path: str, mode: str) -> Session:
    session = Session("sqlite", f"{Path(path).as_uri()}?mode={mode}")
    session.rows(f"PRAGMA busy_timeout = {_WAIT_MILLISECONDS}")
    return session


def _identity(path: str, table: str) -> str:
    status = Path(path).stat()
    return f"{status.st_dev} {status.st_ino} {table.lower()}"


def _arrow_type(holds: set[str], declared: str) -> pa.DataType:
    """Go by the values, since any column may hold any. One without values goes by its name."""
    if not holds:
        words = {"BOOL": "bit", "INT": "integer", "REAL|FLOA|DOUB": "real", "BLOB": "blob"}
        holds = {next((own for w, own in words.items() if re.search(w, declared, re.I)), "text")}
    if holds == {"bit"} and "BOOL" in declared.upper():
        return pa.bool_()
    if holds <= {"bit", "integer", "large"}:
        return pa.int64()
    if holds <= {"bit", "integer", "real"}:
        return pa.float64()
    return pa.binary() if holds == {"blob"} else pa.string()


class SqliteSource(sql.SqlSource):
    """Read a table or a query from an SQLite file."""

    schemes: ClassVar[tuple[str, ...]] = _SCHEMES
    extensions: ClassVar[tuple[str, ...]] = _EXTENSIONS

    def _viewed(self) -> Session:
        """Open the file, with the rows as `_VIEW`. Read-only, it could not undo a killed write."""
        if not Path(self.path).is_file():
            raise HmmkitError("no such file. Check the path; four slashes start an absolute one.")
        session = _session(self.path, "rw")
        try:
            rows = self.subquery() if self.query else f"main.{quoted(self.table or '')}"
            tables = "SELECT name FROM sqlite_master WHERE type IN ('table', 'view')"
            named = f"{tables} AND name = ? COLLATE NOCASE"
            if not (self.query or session.rows(named, self.table or "")):
                raise self.no_such_table(sorted(name for (name,) in session.rows(tables)))
            session.rows("PRAGMA query_only = ON")
            session.rows(f"SELECT 1 FROM {rows} LIMIT 0")
            session.rows("PRAGMA query_only = OFF")
            session.run(f"CREATE VIEW {_VIEW} AS SELECT * FROM {rows}")
        except BaseException:
            session.close()
            raise
        return session

    def tables(self) -> list[str]:
        """A query's program opens each table or index that it reads, by its first page."""
        with self._viewed() as session:
            program = session.rows(f"EXPLAIN SELECT * FROM {_VIEW}")
            pages = {step[3] for step in program if step[1] in ("OpenRead", "ReopenIdx")}
            owners = session.rows("SELECT tbl_name, rootpage FROM sqlite_master")
        return [_identity(self.path, table) for table, page in owners if page in pages]

    def open(self) -> Snapshot:
        with self._viewed() as session:
            columns = session.rows("SELECT name, type FROM pragma_table_info('hmmkit_input')")
            kinds = (_HOLDS.format(quoted(name)) for name, _ in columns)
            seen = session.rows(f"SELECT DISTINCT {', '.join(kinds)} FROM {_VIEW}")
        schema = pa.schema(
            pa.field(
                name,
                _arrow_type({row[at] for row in seen} - {"null"}, declared),
                metadata={_TAG: declared},
            )
            for at, (name, declared) in enumerate(columns)
        )
        return Snapshot(schema, partial(self._batches, schema))

    def _batches(self, schema: pa.Schema) -> Iterator[pa.RecordBatch]:
        examples = ", ".join(_EXAMPLES.get(field.type, "''") for field in schema)
        values = ", ".join(
            quoted(field.name) if field.type in _EXAMPLES else f"CAST({quoted(field.name)} AS TEXT)"
            for field in schema
        )
        with self._viewed() as session, session.cursor() as cursor:
            cursor.adbc_statement.set_options(**{"adbc.sqlite.query.batch_rows": str(_BATCH_ROWS)})
            cursor.execute(f"SELECT {examples} UNION ALL SELECT {values} FROM {_VIEW}")
            for at, batch in enumerate(cursor.fetch_record_batch()):
                yield batch.slice(at == 0).rename_columns(schema.names)


def _column(kind: pa.DataType) -> Column:
    kind = sql.plain(kind)
    if pa.types.is_boolean(kind) or pa.types.is_integer(kind):
        return Column("BOOLEAN" if pa.types.is_boolean(kind) else "INTEGER", pa.int64())
    if pa.types.is_floating(kind):
        return Column("REAL", pa.float64())
    if pa.types.is_date(kind) or pa.types.is_timestamp(kind):
        return Column("DATE" if pa.types.is_date(kind) else "TIMESTAMP", _TEXT)
    return Column("BLOB", pa.binary()) if sql.is_binary(kind) else Column("TEXT", _TEXT)


class _Write(sql.SqlTransaction):
    emptying = "DELETE FROM"

    def __init__(self, sink: sql.SqlSink, schema: pa.Schema) -> None:
        self.is_new = not Path(sink.path).exists()
        Path(sink.path).parent.mkdir(parents=True, exist_ok=True)
        super().__init__(sink, _session(sink.path, "rwc"), schema)

    def begin(self) -> str:
        return f"main.{quoted(self.sink.name)}"

    def column(self, field: pa.Field) -> Column:
        usual, own = _column(field.type), sql.tag_of(field, _TAG)
        return usual._replace(declared=own) if _TYPE_NAME.fullmatch(own) else usual

    def existing(self) -> Existing | None:
        facts = "SELECT type, sql FROM sqlite_master WHERE name = ? COLLATE NOCASE"
        for kind, definition in self.session.rows(facts, self.sink.name):
            columns = self.session.rows(
                "SELECT name, type FROM pragma_table_info(?)", self.sink.name
            )
            return Existing(dict(columns), kind == "table", sql.OUR_MARK in (definition or ""))
        return None

    def lock(self) -> None:
        self.session.run("BEGIN IMMEDIATE")

    def create(self, columns: str, is_ours: bool) -> None:
        mark = f"/* {sql.OUR_MARK} */ " * is_ours  # SQLite keeps a definition as it was written
        self.session.run(f"CREATE TABLE {self.target} ({mark}{columns})", self.insertion({}))

    def abort(self) -> None:
        super().abort()
        with suppress(OSError):
            if self.is_new and not (file := Path(self.sink.path)).stat().st_size:
                file.unlink()


class SqliteSink(sql.SqlSink):
    """Write a table to an SQLite file, in one transaction."""

    schemes: ClassVar[tuple[str, ...]] = _SCHEMES
    extensions: ClassVar[tuple[str, ...]] = _EXTENSIONS

    def tables(self) -> list[str]:
        replaces = self.name and self.mode != "append" and Path(self.path).is_file()
        return [_identity(self.path, self.name)] if replaces else []

    def open(self, schema: pa.Schema) -> Transaction:
        return _Write(self, schema)
