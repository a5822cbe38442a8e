"""What PostgreSQL and SQLite share: their options, and a write by way of a staging table."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Any, ClassVar, Literal, NamedTuple, Self
from urllib.parse import quote
from uuid import uuid4

import pyarrow as pa
from pydantic import Field, model_validator

from hmmkit import HmmkitError, Sink, Source, Transaction
from hmmkit.columns import to_text

OUR_MARK = "Written by hmmkit, which replaces it on each run."
_MOST_TABLES_LISTED = 30


def quoted(name: str) -> str:
    if "\0" in name:
        raise HmmkitError(f"the name {name!r} holds a NUL, which SQL does not allow. Rename it.")
    return '"' + name.replace('"', '""') + '"'


class Session:
    """A connection on which each statement is its own transaction, unless BEGIN says otherwise."""

    def __init__(self, dialect: str, uri: str) -> None:
        try:
            driver = import_module(f"adbc_driver_{dialect}.dbapi")
        except ImportError:
            raise HmmkitError(
                "a database needs the sql extra. In hmmkit's folder, run `pip install '.[sql]'`."
            ) from None
        self._errors = driver.Error, OSError
        with self._explained("Check the URL, the password and that the database is there"):
            self._connection = driver.connect(uri, autocommit=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()

    def close(self) -> None:
        """The database undoes a transaction that is still open."""
        self._connection.close()

    @contextmanager
    def _explained(self, advice: str) -> Iterator[None]:
        try:
            yield
        except self._errors as error:
            # The lines after the first quote our own statement, or the values of a row.
            cause = str(error).partition("\n")[0]
            for noise in ("ERROR:", "FATAL:", "[libpq]", "[SQLite]"):
                cause = cause.rpartition(noise)[2]
            raise HmmkitError(f"{cause.strip(' .')}. {advice}.") from None

    @contextmanager
    def cursor(self) -> Iterator[Any]:
        advice = "Nothing was changed. Check the table or query, and your rights to it"
        with self._explained(advice), self._connection.cursor() as cursor:
            yield cursor

    def rows(self, statement: str, *values: str) -> list[tuple[Any, ...]]:
        with self.cursor() as cursor:
            cursor.execute(statement, values or None)
            columns = cursor.fetch_record_batch().read_all().columns
        return list(zip(*(column.to_pylist() for column in columns), strict=True))

    def run(self, *statements: str) -> None:
        with self.cursor() as cursor:
            for statement in statements:
                cursor.adbc_statement.set_sql_query(statement)
                cursor.adbc_statement.execute_update()


def _named(url: str, table: str | None) -> str:
    return f"{url}{'&' if '?' in url else '?'}table={quote(table, safe='')}" if table else url


class SqlSource(Source):
    table: str | None = Field(default=None, min_length=1)
    query: str | None = Field(default=None, min_length=1)

    @model_validator(mode="after")
    def _one_of_them(self) -> Self:
        if self.table and self.query:
            raise HmmkitError("table cannot go with query. Remove one.")
        return self

    def __str__(self) -> str:
        return _named(_url(self, super().__str__()), self.table)

    def subquery(self) -> str:
        """The line breaks end any comment."""
        return f"(\n{(self.query or '').strip().rstrip(';')}\n)"

    def no_such_table(self, tables: Sequence[str]) -> HmmkitError:
        problem = f"there is no table {self.table!r}" if self.table else "no table is named"
        listed = ", ".join(map(repr, tables[:_MOST_TABLES_LISTED]))
        listed += ", ..." * (len(tables) > _MOST_TABLES_LISTED)
        advice = f"Set table to one of {listed}" if tables else "The database is empty"
        return HmmkitError(f"{problem}. {advice}.", keys=["table"] if tables else [])


class SqlSink(Sink):
    table: str | None = Field(default=None, min_length=1)
    mode: Literal["replace", "append"] | None = None

    def __str__(self) -> str:
        return _named(_url(self, super().__str__()), self.table)

    @property
    def name(self) -> str:
        if not self.table:
            raise HmmkitError("no table is named. Set table to the one to write.", keys=["table"])
        return self.table


def _url(connector: Source | Sink, shown: str) -> str:
    return f"{connector.schemes[0]}:///{shown}" if connector.extensions else shown


class Column(NamedTuple):
    """How one column is written."""

    declared: str  # its type in a new table
    sent: pa.DataType  # as the driver gets it
    staged: str = ""  # its type in the staging table


class Existing(NamedTuple):
    columns: dict[str, str]  # with their declared types
    is_table: bool  # and not a view
    is_ours: bool
    is_bare: bool = False  # known to have no index, grant, view or the like


class SqlTransaction(Transaction):
    """Gathers the rows in a staging table, and moves them to the real one in `commit`.

    So others can read the old table until then, even this run's own query.
    """

    emptying: ClassVar[str]  # the statement that deletes a table's rows

    def __init__(self, sink: SqlSink, session: Session, schema: pa.Schema) -> None:
        self.sink, self.session = sink, session
        self.staging = self._staging_name = f"hmmkit_{uuid4().hex}"
        self.place: dict[str, Any] = {"temporary": True}
        try:
            self.target = self.begin()
            self.columns = {field.name: self.column(field) for field in schema}
            if len(self.columns) < len(schema):
                raise HmmkitError("two columns have the same name. Rename one.")
            old = self._checked()
            self.stage(self._definitions("staged"), is_new=not self._stays(old))
            if old and sink.mode == "append":  # fail now, if it cannot work
                session.run(f"EXPLAIN {self.insertion(old.columns)}")
        except BaseException:
            self.abort()
            raise

    @abstractmethod
    def begin(self) -> str:
        """Prepare the session, and give the output table's name as SQL."""

    @abstractmethod
    def column(self, field: pa.Field) -> Column: ...

    @abstractmethod
    def existing(self) -> Existing | None: ...

    @abstractmethod
    def lock(self) -> None:
        """Keep other writers from the table until the commit."""

    @abstractmethod
    def create(self, columns: str, is_ours: bool) -> None:
        """Make the output table, with the staged rows."""

    def stage(self, columns: str, is_new: bool) -> None:
        """Make the staging table. `is_new` says that the commit should end in `create`."""
        self.session.run(f"CREATE TEMPORARY TABLE {self.staging} ({columns})")

    def converted(self, name: str, declared: str) -> str:
        """Give the SQL for a staged column's values in a column of the type `declared`."""
        return quoted(name)

    def insertion(self, declared: Mapping[str, str]) -> str:
        names = ", ".join(map(quoted, self.columns))
        values = ", ".join(self.converted(name, declared.get(name, "")) for name in self.columns)
        return f"INSERT INTO {self.target} ({names}) SELECT {values} FROM {self.staging}"

    def _definitions(self, kind: Literal["declared", "staged"]) -> str:
        return ", ".join(f"{quoted(name)} {getattr(c, kind)}" for name, c in self.columns.items())

    def _checked(self) -> Existing | None:
        old = self.existing()
        if old and not old.is_table:
            raise HmmkitError("this is not a table. Set table to another name.", keys=["table"])
        if old and not (old.is_ours or self.sink.mode):
            raise HmmkitError(
                "this table exists, and hmmkit did not make it. Set mode to replace or append, or "
                "set table to another name.",
                keys=["mode", "table"],
            )
        return old

    def _stays(self, old: Existing | None) -> bool:
        """Tell whether the rows go into the old table, so that it keeps its indexes and views."""
        if not old or self.sink.mode == "append":
            return bool(old)
        if not old.is_ours:
            return old.columns.keys() == self.columns.keys()
        new = [(name, column.declared) for name, column in self.columns.items()]
        return [*old.columns.items()] == new and not old.is_bare

    def write(self, batch: pa.RecordBatch) -> None:
        sent = []
        for (name, column), values in zip(self.columns.items(), batch.columns, strict=True):
            try:
                is_text = column.sent == pa.large_string()
                sent.append(to_text(values) if is_text else values.cast(column.sent))
            except pa.ArrowInvalid as error:
                raise HmmkitError(f"the column {name!r} does not fit ({error}). Cast it.") from None
        with self.session.cursor() as cursor:
            rows = pa.RecordBatch.from_arrays(sent, list(self.columns))
            cursor.adbc_ingest(self._staging_name, rows, "append", **self.place)

    def commit(self) -> None:
        self.lock()
        old, appends = self._checked(), self.sink.mode == "append"
        if old and self._stays(old):
            if not appends:
                self.session.run(f"{self.emptying} {self.target}")
            self.session.run(self.insertion(old.columns), f"DROP TABLE {self.staging}")
        else:
            if old:
                self.session.run(f"DROP TABLE {self.target}")
            self.create(self._definitions("declared"), is_ours=not appends)
        self.session.run("COMMIT")
        self.session.close()

    def abort(self) -> None:
        self.session.close()


def plain(kind: pa.DataType) -> pa.DataType:
    return kind.value_type if pa.types.is_dictionary(kind) else kind


def is_binary(kind: pa.DataType) -> bool:
    binaries = pa.binary(), pa.large_binary(), pa.binary_view()
    return kind in binaries or pa.types.is_fixed_size_binary(kind)


def tag_of(field: pa.Field, key: str) -> str:
    """Give the type that a source of the same database declared for this column, if any."""
    return str((field.metadata or {}).get(key.encode(), b"").decode(errors="replace"))
