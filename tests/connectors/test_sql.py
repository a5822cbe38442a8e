import datetime as dt
import json
import pickle
import sys
from decimal import Decimal
from urllib.parse import quote
from uuid import UUID

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from databases import CUSTOMERS, STREETS, Database

import hmmkit
import hmmkit.testing
from benchmarks.postgres_server import PASSWORD, USER
from hmmkit import CheckError, HmmkitError, HmmkitWarning

slow = pytest.mark.slow
LABELLED = [(1, "Coburg"), (2, "Kingsford"), (3, None)]
ODD = """a"b'c; DROP TABLE customers; -- é?$1%s"""


def suburbs(db, table="out"):
    return db.rows(f"SELECT id, suburb FROM {table} ORDER BY id")


def to_parquet(db, folder, **source):
    output = folder / "out.parquet"
    hmmkit.run({"input": {"path": db.url, "column": "address", **source}, "output": output})
    return pq.read_table(output)


def test_a_table_is_labelled_into_another_and_a_second_run_replaces_it(db):
    summary = db.label()
    assert suburbs(db) == LABELLED and summary.rows == 3
    assert summary.output.endswith("?table=out") and PASSWORD not in summary.output
    db.run("DELETE FROM customers WHERE id = 1", "CREATE VIEW seen AS SELECT id, suburb FROM out")
    db.label()
    assert suburbs(db, "seen") == LABELLED[1:]
    db.run("DROP VIEW seen")
    db.label(output={"columns": ["log_prob"]})
    assert len(db.rows("SELECT * FROM out")[0]) == 3
    assert db.tables() == ["customers", "out"]


def test_a_query_keeps_its_order_and_may_end_as_people_end_them(db, tmp_path):
    for ending in ("", ";\n", " -- the newest first"):
        query = f"SELECT id + 1 AS n, address FROM customers ORDER BY id DESC{ending}"
        assert to_parquet(db, tmp_path, query=query)["n"].to_pylist() == [4, 3, 2]


def test_a_query_cannot_change_the_database(db, tmp_path):
    deleting = "DELETE FROM customers RETURNING address"
    for query in (deleting, f"SELECT 1) AS q; {deleting}; SELECT * FROM (SELECT 1"):
        with pytest.raises(HmmkitError):
            to_parquet(db, tmp_path, query=query)
    assert len(db.rows("SELECT * FROM customers")) == 3


def test_a_table_of_someone_elses_needs_a_mode(db):
    db.put("out", pa.table({"precious": [7]}))
    with pytest.raises(HmmkitError, match=r"did not make it. Set output.mode to") as raised:
        db.label()
    assert raised.value.keys == ("output.mode", "output.table")
    with pytest.raises(HmmkitError, match=r"column (named )?\"?id"):
        db.label(output={"mode": "append"})
    assert db.rows("SELECT * FROM out") == [(7,)]
    db.label(output={"mode": "replace"})
    assert suburbs(db) == LABELLED


def test_appending_adds_rows_that_no_later_run_replaces_unasked(db):
    db.label({"query": "SELECT * FROM customers WHERE id = 1"}, {"mode": "append"})
    new = "SELECT * FROM customers WHERE id NOT IN (SELECT id FROM out)"
    assert [db.label({"query": new}, {"mode": "append"}).rows for _ in range(2)] == [2, 0]
    with pytest.raises(HmmkitError, match="did not make it"):
        db.label()
    assert suburbs(db) == LABELLED


def test_the_input_is_never_the_output(db):
    db.label()
    db.run("CREATE VIEW seen AS SELECT id, address FROM out WHERE id < 3")
    other = db.url.replace("/crm.db", "/./crm.db").replace("postgresql:", "postgres:")
    same = {"path": other, "table": "OUT" if db.is_sqlite else "public.out", "mode": "replace"}
    for source in ({"table": "out"}, {"table": "seen"}, {"query": "SELECT address FROM out"}):
        with pytest.raises(HmmkitError, match="would overwrite a table that"):
            db.label(source, same)
    with pytest.raises(HmmkitError, match="would overwrite a table that"):
        db.label(annotators=[{"name": "match", "reference": f"{db.url}?table=seen"}])
    assert suburbs(db) == LABELLED


@pytest.mark.parametrize("mode", [None, "append"])
def test_a_failed_check_leaves_the_old_table_or_none(db, mode):
    with pytest.raises(CheckError):
        db.label(output={"mode": mode}, checks={"min_rows": 4})
    assert db.tables() == ["customers"]
    db.label()
    db.run("DELETE FROM customers WHERE id = 1")
    with pytest.raises(CheckError):
        db.label(output={"mode": mode}, checks={"min_rows": 4})
    assert suburbs(db) == LABELLED


def test_a_commit_that_fails_leaves_the_old_table(db):
    db.label()
    db.run("CREATE UNIQUE INDEX once ON out (id)", "UPDATE customers SET id = 1")
    with pytest.raises(HmmkitError, match=r"(?i)unique"):
        db.label()
    assert suburbs(db) == LABELLED


def test_names_and_values_stay_data(db):
    db.put(ODD, pa.table({ODD: [ODD], "address": STREETS[:1]}))
    db.label({"table": ODD}, {"table": f"{ODD}2"})
    name = '"' + ODD.replace('"', '""')
    assert db.rows(f'SELECT {name}", suburb FROM {name}2"') == [(ODD, "Coburg")]
    assert "customers" in db.tables()


def test_nested_columns_become_arrays_or_json(db):
    db.label(output={"layout": "nested"})
    [(tokens, fields)] = db.rows("SELECT tokens, fields FROM out WHERE id = 1")
    assert (json.loads(tokens) if db.is_sqlite else tokens)[:2] == ["12", "Heron"]
    assert json.loads(fields)["postcode"] == "3058"


def test_a_type_that_a_file_claims_is_not_run(db, tmp_path):
    claim = "text); DROP TABLE customers; --"
    tags = {"hmmkit.postgresql.type": claim, "hmmkit.sqlite.type": claim}
    schema = pa.schema([("id", pa.int64()), pa.field("address", pa.string(), metadata=tags)])
    pq.write_table(CUSTOMERS.cast(schema), tmp_path / "in.parquet")
    db.label({"path": tmp_path / "in.parquet"})
    assert db.tables() == ["customers", "out"]


def test_an_empty_table_gives_an_empty_table(db):
    db.run("DELETE FROM customers")
    assert db.label().rows == 0 and suburbs(db) == []


@pytest.mark.parametrize(
    ("source", "output", "message"),
    [
        ({"column": "address"}, {}, "no table is named. Set input.table to one of 'customers'"),
        ({"table": "custom"}, {}, "there is no table 'custom'"),
        ({"tabel": "x"}, {}, "input.tabel: unknown key 'tabel'. Did you mean 'table'"),
        ({"table": "x", "query": "y"}, {}, "table cannot go with query"),
        ({"query": "SELECT nothing FROM customers"}, {}, "nothing"),
        ({"table": "customers", "format": "csv"}, {}, "input.format: the path is a"),
        (None, {"table": None}, "Set output.table to the one to write"),
        (None, {"mode": "merge"}, "output.mode: .*'replace' or 'append'"),
    ],
)
def test_mistakes_are_explained(db, source, output, message):
    with pytest.raises(HmmkitError, match=message):
        db.label(source, output)
    assert db.tables() == ["customers"]


def test_a_database_is_a_reference_and_a_change_to_it_is_noticed(db):
    def matched():
        reference = {"path": db.url, "table": "customers"}
        annotator = {"name": "match", "reference": reference, "id": "id", "column": "address"}
        with pytest.warns(HmmkitWarning):  # of the blank row
            labeller = pickle.loads(pickle.dumps(hmmkit.load("au-address", annotators=[annotator])))
            table = labeller.label(["12 Heron St Coburg 3058"])
        assert PASSWORD not in str(table.schema.metadata)
        return str(table["match_id"][0])

    assert matched() == "1"
    db.run("UPDATE customers SET id = 9 WHERE id = 1")
    assert matched() == "9"


def test_dedupe_reads_a_query_once_so_its_order_may_vary(db):
    texts = [f"{number % 50 + 1} Heron Street, Coburg VIC 3058" for number in range(200)]
    db.put("customers", pa.table({"id": range(200), "address": texts}))
    db.label({"query": "SELECT * FROM customers ORDER BY random()"}, annotators=["dedupe"])
    assert len(db.rows('SELECT DISTINCT address, "group" FROM out')) == 50


def test_a_folder_output_reuses_nothing_from_a_source_without_a_version(db, tmp_path):
    config = {"input": f"{db.url}?table=customers", "output": f"{tmp_path}/out/"}
    hmmkit.run(config, {"input.column": "address"})
    db.run("DELETE FROM customers WHERE id = 1")
    assert hmmkit.run(config, {"input.column": "address"}).rows == 2


def test_without_the_extra_a_database_is_refused(sqlite, monkeypatch):
    sqlite.put("customers", CUSTOMERS)
    monkeypatch.setitem(sys.modules, "adbc_driver_sqlite.dbapi", None)
    with pytest.raises(HmmkitError, match=r"pip install '\.\[sql\]'"):
        sqlite.label()


def test_sqlite_columns_go_by_all_their_values(sqlite, tmp_path):
    sqlite.run(
        "CREATE TABLE t (address VARCHAR(90), late TEXT, mixed INTEGER, price DECIMAL(5,2), "
        "ok BOOLEAN, raw BLOB, big, day DATE)",
        "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 5000) "
        "INSERT INTO t SELECT NULL, NULL, i, 2, 0, NULL, 0.5, NULL FROM n",
        "INSERT INTO t VALUES ('a', '0800', 'n/a', 2.25, 1, x'ff', 9007199254740993, '2024-05-03')",
    )
    last = to_parquet(sqlite, tmp_path, table="t").to_pylist()[-1]
    wanted = ["a", "0800", "n/a", 2.25, True, b"\xff", "9007199254740993", "2024-05-03"]
    assert list(last.values())[:8] == wanted and last["ok"] is True
    sqlite.label({"table": "t"})
    columns = "address, late, mixed, price, ok, raw, day"
    assert not sqlite.rows(f"SELECT {columns} FROM t EXCEPT SELECT {columns} FROM out")
    declared = sqlite.rows("SELECT type FROM pragma_table_info('out')")
    assert declared[:4] == [("VARCHAR(90)",), ("TEXT",), ("INTEGER",), ("DECIMAL(5,2)",)]


def test_an_sqlite_path_is_relative_to_the_config_and_is_not_made_by_mistake(sqlite, tmp_path):
    sqlite.put("customers", CUSTOMERS)
    config = tmp_path / "pipeline.yaml"
    config.write_text(
        "input: {path: 'sqlite:///crm.db', table: customers, column: address}\n"
        "output: {path: new/a#1.sqlite, table: out, layout: flat}\n"
    )
    for wrong, message in [
        ({"input.path": "sqlite:///crn.db"}, "no such file"),
        ({"input.path": "sqlite://crm.db"}, "write sqlite:///NAME"),
        ({"checks.min_rows": 9}, "the checks failed"),
        ({"report": "crm.db"}, "would overwrite the input"),
    ]:
        with pytest.raises(HmmkitError, match=message):
            hmmkit.run(config, wrong)
    assert sorted(file.name for file in tmp_path.rglob("*.*")) == ["crm.db", "pipeline.yaml"]
    hmmkit.run(config)
    assert suburbs(Database(f"sqlite:///{tmp_path}/new/a#1.sqlite")) == LABELLED


POSTGRES_VALUES = {
    "numeric(10,2)": "-12.50",
    "numeric": "1.100000000000000000000000000000000000000001",
    "uuid": "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11",
    "jsonb": '{"a": [1, "x"]}',
    "json": '{"b":1,  "a":2}',
    "inet": "192.0.2.1/24",
    "character(4)": "ab",
    "character varying(5)": "0800",
    "bit(3)": "101",
    "mood": "glad",
    "interval": "1 mon 2 days",
    "date": "2024-05-03",
    "timestamp(3) without time zone": "2024-05-03 01:02:03.456",
    "timestamp with time zone": "2024-05-03 01:02:03+10",
    "time without time zone": "01:02:03",
    "integer[]": "{1,NULL}",
    "character varying(3)[]": "{a,b}",
    "uuid[]": "{a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11}",
    "bytea": r"\x00ff",
    "real": "0.1",
    "smallint": "3",
    "boolean": "true",
}
MISFITS = {
    "date": "infinity",
    "timestamp with time zone": "-infinity",
    "time without time zone": "24:00",
    "numeric(10,2)": "NaN",
    "integer[]": "{{1,2},{3,4}}",
}


def check_round_trip(postgres, values, source):
    names = [f"c{at}" for at in range(len(values))]
    columns = ", ".join(map(" ".join, zip(names, values, strict=True)))
    postgres.run(
        "CREATE TYPE mood AS ENUM ('glad')",
        f"CREATE TABLE t (address text, {columns})",
        "INSERT INTO t VALUES ('a', '" + "', '".join(values.values()) + "')",
        "INSERT INTO t (address) VALUES (NULL)",
    )
    postgres.label(source)
    postgres.label(source, {"mode": "append"})
    sizes = "atttypmod" if "table" in source else "-1"
    types = f"SELECT format_type(atttypid, {sizes}) FROM pg_attribute WHERE attname ~ '^c\\d' AND "
    for query in (
        f"SELECT DISTINCT address, ROW({', '.join(names)})::text FROM TABLE ORDER BY address",
        f"{types} attrelid = 'TABLE'::regclass ORDER BY attnum",
    ):
        before, after = (postgres.rows(query.replace("TABLE", name)) for name in ("t", "out"))
        assert before == after


@slow
@pytest.mark.parametrize("source", [{"table": "t"}, {"query": "SELECT * FROM t"}])
def test_postgres_columns_keep_their_types_and_values(postgres, source, tmp_path):
    check_round_trip(postgres, POSTGRES_VALUES, source)
    row = to_parquet(postgres, tmp_path, **source).to_pylist()[0]
    assert row["c0"] == (Decimal("-12.50") if "table" in source else "-12.50")
    assert (row["c2"], row["c11"]) == (POSTGRES_VALUES["uuid"], dt.date(2024, 5, 3))


@slow
def test_postgres_values_that_arrow_lacks_are_kept_as_text(postgres):
    with pytest.warns(HmmkitWarning, match="is read as text") as warned:
        check_round_trip(postgres, MISFITS, {"table": "t"})
    assert len({str(warning.message) for warning in warned}) == len(MISFITS)


def test_the_types_of_a_file_get_a_fitting_column(db, tmp_path):
    values = {
        "id": pa.array([2**32 - 1], pa.uint32()),
        "address": pa.array(STREETS[:1], pa.string_view()),
        "price": pa.array([Decimal("1.50")]),
        "key": pa.array([UUID(int=1).bytes], pa.uuid()),
        "kind": pa.array(["a"]).dictionary_encode(),
        "blank": pa.nulls(1),
        "deep": pa.array([[[1], []]]),
        "day": pa.array([dt.date(2024, 5, 3)]),
        "seen": pa.array([dt.datetime(2024, 5, 3, 1)], pa.timestamp("ns")),
    }
    pq.write_table(pa.table(values), tmp_path / "in.parquet")
    db.label({"path": tmp_path / "in.parquet"})
    [row] = db.rows(f"SELECT {', '.join(f'CAST({name} AS TEXT)' for name in values)} FROM out")
    assert row[:6] == ("4294967295", STREETS[0], "1.50", str(UUID(int=1)), "a", None)
    assert json.loads(row[6]) == [[1], []] and row[7] == "2024-05-03"
    assert row[8].startswith("2024-05-03 01:00:00")


@slow
def test_postgres_does_not_cut_a_name_or_a_value_short(postgres):
    postgres.put("customers", CUSTOMERS)
    with pytest.raises(HmmkitError, match="63 bytes"):
        postgres.label(output={"table": "x" * 64})
    postgres.run(
        "CREATE SCHEMA sales", "CREATE TABLE sales.out (id int, address varchar(5), error text)"
    )
    with pytest.raises(HmmkitError, match="too long"):
        postgres.label(output={"table": "sales.out", "mode": "append", "columns": ["error"]})


@slow
@pytest.mark.parametrize(
    ("change", "count"),
    [
        ("GRANT SELECT ON out TO PUBLIC", "pg_class WHERE relname = 'out' AND relacl IS NOT NULL"),
        ("CREATE INDEX ON out (id)", "pg_indexes WHERE tablename = 'out'"),
        ("COMMENT ON COLUMN out.id IS 'ours'", "pg_description WHERE description = 'ours'"),
    ],
)
def test_what_was_added_to_our_table_outlasts_a_run(postgres, change, count):
    postgres.put("customers", CUSTOMERS)
    postgres.label()
    postgres.run(change)
    postgres.label()
    assert postgres.rows(f"SELECT count(*) FROM {count}") == [(1,)]
    assert suburbs(postgres) == LABELLED


@slow
def test_postgres_names_the_column_that_holds_a_nul(postgres, tmp_path):
    pq.write_table(CUSTOMERS.append_column("note", [["", None, "a\0"]]), tmp_path / "in.parquet")
    with pytest.raises(HmmkitError, match="'note' holds a NUL"):
        postgres.label({"path": tmp_path / "in.parquet"})


@slow
def test_the_old_table_can_be_read_while_a_run_writes(postgres):
    postgres.put("customers", CUSTOMERS)
    postgres.label()
    impatient, seen = Database(f"{postgres.url}?options=-c%20lock_timeout%3D2s"), []

    def peeking(text):
        seen.append(suburbs(impatient))
        return text.split()

    postgres.label(tokenizer=hmmkit.testing.FunctionTokenizer(function=peeking))
    assert seen[0] == LABELLED


@slow
@pytest.mark.parametrize("form", ["typed", "escaped", "parameter", "environment"])
def test_a_password_works_however_it_is_given(postgres, form, tmp_path, monkeypatch):
    secret, role = "qq@zz/ww#yy?xx :%", f"role_{form}"
    postgres.put("customers", CUSTOMERS)
    postgres.run(f"CREATE ROLE {role} SUPERUSER LOGIN PASSWORD '{secret}'")
    rest, escaped = postgres.url.partition("@")[2], quote(secret, safe="")
    url = {
        "typed": f"postgresql://{role}:{secret}@{rest}",
        "escaped": f"postgresql+psycopg://{role}:{escaped}@{rest}",
        "parameter": f"postgresql://{role}@{rest}?password={escaped}&sslmode=disable",
        "environment": f"postgresql://{role}@{rest}",
    }[form]
    if form == "environment":
        monkeypatch.setenv("PGPASSWORD", secret)
    said = [repr(Database(url).label(report=tmp_path / "report.json"))]
    said.append((tmp_path / "report.json").read_text())
    for wrong in (url.replace(role, USER), url.replace("/db", "/no"), url.replace("gres", "")):
        with pytest.raises(HmmkitError) as raised:
            Database(wrong).label()
        said.append(str(raised.value))
    assert "password authentication failed" in said[2]
    assert not [piece for piece in ("qq", "zz", "ww", "yy", "xx") if piece in " ".join(said)]
