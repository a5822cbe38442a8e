"""Every command on a database and on a Delta table, and a run that is killed while it writes."""

import json
import re
import shlex
import signal
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import yaml
from databases import CUSTOMERS, STREETS
from deltalake import DeltaTable, write_deltalake
from typer.testing import CliRunner

import hmmkit
from benchmarks.postgres_server import PASSWORD
from hmmkit import HmmkitError
from hmmkit._base.passwords import without_password
from hmmkit._cli.app import app
from support import cli, write_config

pytestmark = pytest.mark.filterwarnings("ignore:.*(1 row cannot be used|password is left out)")


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(*arguments, status=0):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    assert PASSWORD not in result.output
    return result


@pytest.mark.parametrize(
    ("name", "table"),
    [("label", "labelled"), ("clean", "clean"), ("dedupe", "deduped"), ("match", "matched")],
)
def test_a_command_writes_beside_the_table_and_its_next_step_works(db, name, table, monkeypatch):
    flags = ["--to", db.url, "--to-set", "table=customers"] * (name == "match")
    said = command(name, db.url, "--table", "customers", "-o", db.url, *flags, "--report", "r.json")
    assert db.tables() == ["customers", f"customers_{table}"]
    monkeypatch.setenv("PGPASSWORD", PASSWORD)
    command(*shlex.split(re.search(": hmmkit (review .*)", said.stderr)[1]))
    assert PASSWORD not in Path("review.html").read_text() + Path("r.json").read_text()


def test_the_flag_names_the_output_when_the_input_has_no_table(db):
    pq.write_table(CUSTOMERS, "in.parquet")
    command("label", "in.parquet", "-o", db.url, "--table", "it's & a?b")
    command("label", db.url, "--set=input.query=SELECT * FROM customers", "-o", db.url, "--table=q")
    assert db.tables() == ["customers", "it's & a?b", "q"]
    for arguments, message in [
        (["in.parquet", "--table", "x"], "--table names a table of a database"),
        ([db.url, "--table", "customers"], "name the output with -o"),
        ([db.url, "-o", "out.csv"], "'customers'.* --table NAME"),
    ]:
        with pytest.raises(HmmkitError, match=message) as raised:
            command("label", *arguments)
        assert PASSWORD not in str(raised.value)


def test_the_printed_config_has_no_password_and_runs(db, monkeypatch):
    to = f"{db.url}?table=customers"
    flags = "--table", "customers", "--to", to, "-o", db.url, "--print-config"
    Path("pipeline.yaml").write_text(printed := command("match", db.url, *flags).stdout)
    assert yaml.safe_load(printed)["input"]["table"] == "customers"
    monkeypatch.setenv("PGPASSWORD", PASSWORD)
    command("run", "pipeline.yaml")
    assert db.rows("SELECT match_level FROM customers_matched WHERE id = 1") == [("address",)]


def test_a_misplaced_url_shows_no_password():
    url = f"postgresql://me:{PASSWORD}@127.0.0.1/crm"
    assert "postgresql://me@127.0.0.1/crm" in command("run", "a.yaml", url, status=2).output
    base = {"input": "a.csv", "output": "b.csv"}
    for wrong in (
        {"engine": {"workers": url}},
        {"report": url},
        {"input": [url]},
        {url: 1},
        {"input": f"host=db password={PASSWORD}"},
    ):
        with pytest.raises(HmmkitError) as raised:
            hmmkit.run(base | wrong)
        assert PASSWORD[:8] not in str(raised.value)


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("postgresql://me:a@b/c#d@db:5432/crm", "postgresql://me@db:5432/crm"),
        ("postgresql://db/crm?password=a&sslpassword=b&user=me", "postgresql://db/crm?user=me"),
        ("postgresql://db/crm?user=me&password=a@b", "postgresql://db/crm?user=me"),
        ("postgresql://me:a@b@db/crm?table=c@d", "postgresql://me@db/crm?table=c@d"),
        ("postgresql://db:5432/crm?user=me@corp", None),
        ("postgresql://me@db:5432/crm", None),
        ("abfs://box@account.dfs.core.windows.net/a:b@c", None),
        ("notes/a:b@c.csv", None),
    ],
)
def test_only_the_password_leaves_a_url(url, shown):
    assert without_password(url) == (shown or url)


CORPUS = pa.table({"tokens": [["a", "cat"], ["a", "dog"]], "labels": [["DET", "NOUN"]] * 2})
FIELDS = pa.table({"text": ["a cat", "a dog"], "det": ["a", "a"], "noun": ["cat", "dog"]})


def test_train_eval_and_index_read_a_database(db):
    as_json = {name: list(map(json.dumps, cells)) for name, cells in CORPUS.to_pydict().items()}
    db.put("corpus", pa.table(as_json) if db.is_sqlite else CORPUS)
    db.put("fields", FIELDS)
    command("train", db.url, "--table", "corpus", "-o", "a.hmm")
    figures = json.loads(command("eval", "a.hmm", db.url, "--table", "corpus", "--json").stdout)
    assert (figures["tokens"], figures["accuracy"]) == (4, 1)
    assert set(hmmkit.train(f"{db.url}?table=fields").labels) >= {"det", "noun"}
    command("index", db.url, "--table", "customers", "-o", "a.index")
    match = hmmkit.load("au-address", annotators=[{"name": "match", "reference": "a.index"}])
    assert match.label(STREETS[:1])["match_level"].to_pylist() == ["address"]


def test_train_and_clean_read_the_current_rows_of_a_delta_table():
    write_deltalake("corpus", pa.table({"tokens": [["x"]], "labels": [["DELETED"]]}))
    write_deltalake("corpus", CORPUS, mode="overwrite")
    assert set(hmmkit.train("corpus").labels) == {"DET", "NOUN"}
    for mode in ("error", "overwrite"):
        write_deltalake("in", CUSTOMERS, mode=mode)
        command("clean", "in", "-o", "out", "--set", "output.format=delta")
    assert DeltaTable("out").count() == 3


def test_plugins_lists_sources_and_sinks():
    listed = [line.split() for line in command("plugins").stdout.splitlines()]
    assert ["source", "postgresql", "table", "query"] in [row[:2] + row[4:6] for row in listed]
    assert ["sink", "delta"] in [row[:2] for row in listed]


def killed_run(folder, trap, output, name):
    """Run until several batches have reached the sink, then once more to the end."""
    environment, armed = trap
    texts = ["a b"] * 200_000 + ["TRAP"]
    pq.write_table(pa.table({"text": texts}), folder / "many.parquet")
    output = {**output, "columns": ["log_prob"]}
    config = write_config(folder, "many.parquet", output, tokenizer="trap", engine={"workers": 1})
    armed.write_text(name)
    number = signal.Signals[name]
    assert cli("run", config, **environment).returncode in (-number, 128 + number)
    yield
    assert cli("run", config, **environment).returncode == 0
    yield len(texts)


@pytest.mark.slow
@pytest.mark.parametrize("mode", [None, "append"])
def test_a_killed_run_leaves_a_database_whole(db, tmp_path, trap, mode):
    output = {"path": db.url, "table": "out", "mode": mode}
    Path("few.txt").write_text("a\nb\n")
    hmmkit.run({"input": "few.txt", "output": output | {"columns": "log_prob"}})
    for rows in killed_run(tmp_path, trap, output, "SIGKILL"):
        wanted = 2 if rows is None else rows + 2 * bool(mode)
        assert db.rows("SELECT count(*) FROM out") == [(wanted,)]
        assert db.tables() == ["customers", "out"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("exists", "name"), [(True, "SIGKILL"), (False, "SIGKILL"), (True, "SIGTERM")]
)
def test_a_killed_run_leaves_a_delta_table_whole(tmp_path, trap, exists, name):
    if exists:
        write_deltalake("out", CUSTOMERS)
    for rows in killed_run(tmp_path, trap, {"path": "out", "format": "delta"}, name):
        if rows or exists:
            assert len(pa.table(DeltaTable("out").scan())) == (rows or 3)
        else:  # what it left is not taken for Parquet
            with pytest.raises(HmmkitError, match="deltalake cannot read"):
                hmmkit.run({"input": "out", "output": "again.csv"})
