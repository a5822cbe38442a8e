"""PostgreSQL, with ADBC."""

import re
import warnings
from collections.abc import Iterator
from functools import partial
from typing import ClassVar

import pyarrow as pa

from hmmkit import HmmkitError, HmmkitWarning, Snapshot, Transaction
from hmmkit.columns import to_text
from hmmkit_connectors import sql
from hmmkit_connectors.sql import Column, Existing, Session, quoted

_SCHEMES = ("postgresql", "postgres")
_TAG = "hmmkit.postgresql.type"
_BATCH_BYTES = 2**21
_LONGEST_NAME = 63
_MOST_DIGITS = 38
_TEXT = pa.large_string()
# The driver gives other types as their raw bytes, so the server sends those as text.
_ARROW_TYPES = {
    "boolean": pa.bool_(),
    "smallint": pa.int16(),
    "integer": pa.int32(),
    "bigint": pa.int64(),
    "real": pa.float32(),
    "double precision": pa.float64(),
    "text": pa.string(),
    "bytea": pa.binary(),
    "date": pa.date32(),
    "time without time zone": pa.time64("us"),
    "timestamp without time zone": pa.timestamp("us"),
    "timestamp with time zone": pa.timestamp("us", "UTC"),
}
_IN_ARRAYS = ("boolean", "smallint", "integer", "bigint", "real", "double precision", "text")
_SIZE = re.compile(r"\(\d+(,-?\d+)?\)")
# Without a size, these names mean a size of 1.
_UNSIZED = {"bit": "varbit", "bit[]": "varbit[]", "character[]": "text[]"}
_TAKE_TEXT = ("text", "json", "character", "character varying")  # without a cast
_EXISTING = """
    SELECT relkind IN ('r', 'p'), obj_description(oid, 'pg_class'),
        relacl IS NULL AND reloptions IS NULL AND NOT relrowsecurity AND NOT relispartition
        AND reltablespace = 0 AND relpersistence = 'p' AND relreplident = 'd'
        AND pg_get_userbyid(relowner) = current_user
        AND NOT EXISTS (SELECT FROM pg_depend WHERE refobjid = c.oid AND deptype != 'i')
        AND NOT EXISTS (SELECT FROM pg_inherits WHERE inhrelid = c.oid)
        AND NOT EXISTS (SELECT FROM pg_description WHERE objoid = c.oid AND objsubid > 0)
        AND NOT EXISTS (SELECT FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0
            AND (attnotnull OR attacl IS NOT NULL))
    FROM pg_class c WHERE oid = to_regclass($1)
"""
# Tables of one name on two servers differ, and two names of one server do not.
_IDENTITY = (
    "concat_ws(' ', extract(epoch FROM pg_postmaster_start_time()), current_database(), {}::oid)"
)


def _session(url: str) -> Session:
    session = Session("postgresql", url)
    session.run(
        "BEGIN",
        "SET LOCAL client_encoding = 'UTF8'",
        "SET LOCAL DateStyle = 'ISO'",
        "SET LOCAL extra_float_digits = 3",
        "SET LOCAL synchronize_seqscans = off",  # or a large table may be read from its middle
        "SET LOCAL client_min_messages = error",
    )
    return session


def _found(session: Session, name: str) -> bool:
    return bool(session.rows("SELECT to_regclass($1) IS NOT NULL", name)[0][0])


def _split(session: Session, table: str) -> list[str]:
    """Give the name, after its schema if what precedes a dot is the name of one."""
    schema, dot, name = table.partition(".")
    is_split = dot and not _found(session, quoted(table))
    if is_split and session.rows("SELECT 1 FROM pg_namespace WHERE nspname = $1", schema):
        return [schema, _short(name)]
    return [_short(table)]


def _relation(session: Session, table: str) -> str:
    return ".".join(map(quoted, _split(session, table)))


def _short(name: str) -> str:
    if not 0 < len(name.encode()) <= _LONGEST_NAME:
        raise HmmkitError(f"a name has 1 to {_LONGEST_NAME} bytes here. Change {name!r}.")
    return name


def _declared(session: Session, relation: str) -> dict[str, str]:
    return dict(
        session.rows(
            "SELECT attname::text, format_type(atttypid, atttypmod) FROM pg_attribute WHERE "
            "attrelid = to_regclass($1) AND attnum > 0 AND NOT attisdropped ORDER BY attnum",
            relation,
        )
    )


def _arrow_type(declared: str) -> pa.DataType | None:
    if digits := re.fullmatch(r"numeric\((\d+),(\d+)\)", declared):
        precision, scale = map(int, digits.groups())
        return pa.decimal128(precision, scale) if scale <= precision <= _MOST_DIGITS else None
    bare = _SIZE.sub("", declared).replace("character varying", "text")
    if bare.endswith("[]") and bare[:-2] in _IN_ARRAYS:
        return pa.list_(_ARROW_TYPES[bare[:-2]])
    return _ARROW_TYPES.get(bare)


def _misfit(column: str, kind: pa.DataType | None) -> str:
    """Give a test for the values that Arrow's type lacks. The driver would garble them."""
    if kind is None:
        return ""
    if pa.types.is_list(kind):
        return f"array_ndims({column}) > 1"
    if pa.types.is_decimal(kind):
        return f"{column} = 'NaN'"
    if pa.types.is_time(kind):
        return f"{column} = '24:00'"
    return f"NOT isfinite({column})" if pa.types.is_temporal(kind) else ""


class PostgresSource(sql.SqlSource):
    """Read a table or a query from PostgreSQL."""

    schemes: ClassVar[tuple[str, ...]] = _SCHEMES

    def _from(self, session: Session) -> str:
        session.run("SET TRANSACTION READ ONLY")
        if self.query:
            return self.subquery()
        if self.table and _found(session, relation := _relation(session, self.table)):
            return relation
        tables = session.rows(
            "SELECT CASE WHEN pg_table_is_visible(c.oid) THEN '' ELSE nspname || '.' END || "
            "relname FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace "
            "WHERE relkind IN ('r', 'p', 'v', 'm', 'f') AND nspname !~ '^(pg_|information_schema)' "
            "ORDER BY 1"
        )
        raise self.no_such_table([name for (name,) in tables])

    def tables(self) -> list[str]:
        """Planning a query locks every table that it reads, even through a view."""
        with _session(self.path) as session:
            session.rows(f"SELECT 1 FROM {self._from(session)} AS q LIMIT 0")
            locks = "FROM pg_locks WHERE pid = pg_backend_pid() AND relation IS NOT NULL"
            return [
                name for (name,) in session.rows(f"SELECT {_IDENTITY.format('relation')} {locks}")
            ]

    def open(self) -> Snapshot:
        with _session(self.path) as session:
            relation = self._from(session)
            with session.cursor() as cursor:
                cursor.execute(f"SELECT * FROM {relation} AS q LIMIT 0")
                names = [column[0] for column in cursor.description]
            aliases = [f"c{at}" for at in range(len(names))]
            rows = f"{relation} AS q({', '.join(aliases)})"
            if self.query:  # whose types have no sizes
                types = ", ".join(f"format_type(pg_typeof({alias}), -1)" for alias in aliases)
                nulls = f"(SELECT 1) AS one LEFT JOIN (SELECT * FROM {rows} LIMIT 0) AS q ON true"
                declared = list(session.rows(f"SELECT {types} FROM {nulls}")[0])
            else:
                declared = list(_declared(session, relation).values())
            kinds = dict(zip(aliases, map(_arrow_type, declared), strict=True))
            if tests := {a: test for a, kind in kinds.items() if (test := _misfit(a, kind))}:
                any_of = ", ".join(f"bool_or({test})" for test in tests.values())
                found = session.rows(f"SELECT {any_of} FROM {rows}")[0]
                for alias in (alias for alias, odd in zip(tests, found, strict=True) if odd):
                    kinds[alias] = None
                    message = (
                        f"{self}: the column {names[aliases.index(alias)]!r} is read as text, "
                        "since it holds infinity, NaN, 24:00 or an array of arrays."
                    )
                    warnings.warn(message, HmmkitWarning, stacklevel=1)
        schema = pa.schema(
            pa.field(name, kind or pa.string(), metadata={_TAG: own})
            for name, kind, own in zip(names, kinds.values(), declared, strict=True)
        )
        # Casting `character` to text would drop its padding.
        values = (
            alias
            if (kind and not pa.types.is_decimal(kind))
            or re.fullmatch(r"bpchar|character\(\d+\)", own)
            else f"{alias}::text"
            for (alias, kind), own in zip(kinds.items(), declared, strict=True)
        )
        statement = f"SELECT {', '.join(values)} FROM {rows}"
        return Snapshot(schema, partial(self._batches, statement, names))

    def _batches(self, statement: str, names: list[str]) -> Iterator[pa.RecordBatch]:
        with _session(self.path) as session, session.cursor() as cursor:
            session.run("SET TRANSACTION READ ONLY")
            size = {"adbc.postgresql.batch_size_hint_bytes": str(_BATCH_BYTES)}
            cursor.adbc_statement.set_options(**size)
            cursor.execute(statement)
            for batch in cursor.fetch_record_batch():
                yield batch.rename_columns(names)


def _column(kind: pa.DataType) -> Column:
    kind = sql.plain(kind)
    if pa.types.is_integer(kind):
        bits = kind.bit_width * (1 + pa.types.is_unsigned_integer(kind))
        if bits > 64:
            return Column("numeric(20,0)", _TEXT)
        kind = {32: pa.int32(), 64: pa.int64()}.get(bits, pa.int16())
    elif pa.types.is_decimal(kind):
        return Column(f"numeric({kind.precision},{kind.scale})", _TEXT)
    elif pa.types.is_timestamp(kind):
        kind = pa.timestamp("us", kind.tz and "UTC")
    elif pa.types.is_duration(kind):
        return Column("interval", kind)
    elif pa.types.is_time(kind) or pa.types.is_date(kind):
        kind = pa.time64("us") if pa.types.is_time(kind) else pa.date32()
    elif sql.is_binary(kind) or pa.types.is_float16(kind):
        kind = pa.binary() if sql.is_binary(kind) else pa.float32()
    elif pa.types.is_list(kind) or pa.types.is_large_list(kind):
        member = _column(kind.value_type)
        if member.declared in _IN_ARRAYS:
            return Column(f"{member.declared}[]", pa.large_list(member.sent))
    elif isinstance(kind, pa.UuidType):
        return Column("uuid", _TEXT)
    if kind.num_fields:
        return Column("json", _TEXT)  # jsonb takes the server three times as long
    declared = next((name for name, own in _ARROW_TYPES.items() if own == kind), "text")
    return Column(declared, _TEXT if declared == "text" else kind)


class _Write(sql.SqlTransaction):
    emptying = "TRUNCATE"

    def begin(self) -> str:
        spellings = "SELECT format_type(oid, NULL), format_type(oid, -1) FROM pg_type"
        self._types = {name for names in self.session.rows(spellings) for name in names}
        *schema, self._name = _split(self.session, self.sink.name)
        [(usual,)] = self.session.rows(
            "SELECT coalesce((SELECT nspname FROM pg_namespace n JOIN pg_class c ON n.oid = "
            "relnamespace WHERE c.oid = to_regclass($1)), current_schema(), 'public')::text",
            quoted(self._name),
        )
        self._schema: str = schema[0] if schema else usual
        return f"{quoted(self._schema)}.{quoted(self._name)}"

    def column(self, field: pa.Field) -> Column:
        _short(field.name)
        (usual, sent, _), own = _column(field.type), sql.tag_of(field, _TAG)
        # The tag may come from any file, so only the name of one of the server's types is used.
        fits = sent == _TEXT or _arrow_type(own) == field.type
        declared = own if fits and _SIZE.sub("", own) in self._types else usual
        if sent != _TEXT:
            return Column(declared, sent, usual)
        return Column(declared, sent, declared if _SIZE.sub("", declared) in _TAKE_TEXT else "text")

    def stage(self, columns: str, is_new: bool) -> None:
        """A new table is built in its place and renamed, which spares copying every row."""
        if not is_new:
            super().stage(columns, is_new)
            return
        self.staging = f"{quoted(self._schema)}.{self.staging}"
        self.place = {"db_schema_name": self._schema}
        self.session.run(f"CREATE TABLE {self.staging} ({columns})")

    def write(self, batch: pa.RecordBatch) -> None:
        try:
            super().write(batch)
        except HmmkitError:
            for name, values in zip(batch.schema.names, batch.columns, strict=True):
                if any("\0" in (text or "") for text in to_text(values).to_pylist()):
                    raise HmmkitError(
                        f"the column {name!r} holds a NUL character, which PostgreSQL cannot "
                        "store. Nothing was changed. Remove it from the input."
                    ) from None
            raise

    def converted(self, name: str, declared: str) -> str:
        """Leave out the size, since an explicit cast cuts a long value short without an error."""
        bare = _SIZE.sub("", declared)
        if self.columns[name].sent != _TEXT or bare in ("", "character", "character varying"):
            return quoted(name)
        return f"{quoted(name)}::{_UNSIZED.get(bare, bare)}"

    def existing(self) -> Existing | None:
        for is_table, comment, is_bare in self.session.rows(_EXISTING, self.target):
            columns = _declared(self.session, self.target)
            return Existing(columns, is_table, comment == sql.OUR_MARK, is_bare)
        return None

    def lock(self) -> None:
        if self.sink.mode != "append" and _found(self.session, self.target):
            self.session.run(f"LOCK TABLE {self.target}")

    def create(self, columns: str, is_ours: bool) -> None:
        if "temporary" in self.place:  # the old table has changed since the run began
            declared = {name: column.declared for name, column in self.columns.items()}
            self.session.run(f"CREATE TABLE {self.target} ({columns})", self.insertion(declared))
        else:
            changes = ", ".join(
                f"ALTER {quoted(name)} TYPE {declared} USING {self.converted(name, declared)}"
                for name, (declared, _, staged) in self.columns.items()
                if declared != staged
            )
            if changes:
                self.session.run(f"ALTER TABLE {self.staging} {changes}")
            self.session.run(f"ALTER TABLE {self.staging} RENAME TO {quoted(self._name)}")
        if is_ours:
            self.session.run(f"COMMENT ON TABLE {self.target} IS '{sql.OUR_MARK}'")


class PostgresSink(sql.SqlSink):
    """Write a table to PostgreSQL, in one transaction."""

    schemes: ClassVar[tuple[str, ...]] = _SCHEMES

    def tables(self) -> list[str]:
        name = self.name
        with _session(self.path) as session:
            identity = f"SELECT {_IDENTITY.format('oid')} FROM pg_class WHERE oid = to_regclass($1)"
            found = session.rows(identity, _relation(session, name))
        return [table for (table,) in found if self.mode != "append"]

    def open(self, schema: pa.Schema) -> Transaction:
        return _Write(self, _session(self.path), schema)
