import io
import json
import os
import pty
import subprocess

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import hmmkit
from support import ADDRESSES, HMMKIT, SAMPLE_MODEL, SAMPLES, cli, write_config

pytestmark = pytest.mark.slow


def test_parse_shows_a_table():
    lines = cli("parse", "u3/41 wattle cres mawson lakes sa 5095").stdout.splitlines()
    assert ["suburb", "mawson", "lakes"] in [line.split()[:3] for line in lines]
    assert lines[-1].startswith("confidence 0.9")


def test_parse_gives_json_for_each_line_of_standard_input():
    text = "\r\n".join(ADDRESSES[:3]).encode("utf-16")
    result = cli("parse", "--json", "-k", 2, "--model", SAMPLE_MODEL, stdin=text)
    rows = list(map(json.loads, result.stdout.splitlines()))
    assert [row["fields"] for row in rows] == [
        hmmkit.load(SAMPLE_MODEL).parse(t).fields for t in ADDRESSES[:3]
    ]
    assert [len(row["alternatives"]) for row in rows] == [2, 2, 2]


def test_users_text_is_never_markup_or_a_terminal_control():
    shown = cli("parse", "--tokenizer", "whitespace", "[bold]x[/red] \x1b[2J").stdout
    assert shown.count("[bold]x[/red]") == shown.count(r"\x1b[2J") == 2
    assert "\x1b" not in shown


def test_run_is_a_filter_with_its_summary_on_standard_error(tmp_path):
    config = write_config(tmp_path, {"path": "-", "format": "csv", "column": "a"}, "-")
    result = cli("run", config, "--set", "output.columns=[labels]", stdin=b"a,b\nNSW 2000,0800\n")
    assert json.loads(result.stdout) == {
        "a": "NSW 2000",
        "b": "0800",
        "labels": ["state", "postcode"],
    }
    assert result.stderr.splitlines()[-1].startswith("1 row, 0 errors, ")


def test_the_format_of_standard_input_is_recognised(tmp_path):
    table, stream, parquet = pa.table({"text": ["ARROW ST"]}), io.BytesIO(), io.BytesIO()
    with pa.ipc.new_stream(stream, table.schema) as writer:
        writer.write_table(table)
    pq.write_table(table, parquet)
    for data in (stream.getvalue(), parquet.getvalue(), b"ARROW ST\n"):
        result = cli("run", write_config(tmp_path, "-", "-"), stdin=data)
        assert json.loads(result.stdout)["text"] == "ARROW ST"


def test_a_closed_pipe_is_no_traceback(tmp_path):
    (tmp_path / "in.txt").write_text("1 Wren St\n" * 50_000)
    command = [*HMMKIT, "run", write_config(tmp_path, "in.txt", "-")]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline().startswith(b"{")
        process.stdout.close()
        assert b"Error" not in process.stderr.read()


def test_the_progress_bar_is_for_terminals_only(tmp_path):
    config = write_config(tmp_path, SAMPLES / "addresses.txt")
    assert "Labelling" not in cli("run", config).stderr
    ours, theirs = pty.openpty()
    subprocess.run(
        [*HMMKIT, "run", config], stderr=theirs, env=os.environ | {"TERM": "xterm"}, check=True
    )
    assert b"Labelling" in os.read(ours, 10_000)
    os.close(ours)
    os.close(theirs)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "absent.yaml"], "absent.yaml: no such file"),
        (["run", "c.yaml", "--set", "oops"], "key.sub=value"),
        (["parse", "a", "-k", "0"], "greater than or equal to 1"),
        (["parse", "a", "--decoder", "beam"], "Valid: advanced"),
        (["train", "absent.conllu", "-o", "m.hmm"], "no such file"),
        (["eval", "au-address", SAMPLES / "customers.csv"], "not what `hmmkit label` wrote"),
    ],
)
def test_a_mistake_exits_with_2_and_one_message(tmp_path, arguments, message):
    result = cli(*arguments, cwd=tmp_path)
    assert (result.returncode, result.stdout, len(result.stderr.splitlines())) == (2, "", 1)
    assert message in result.stderr


def test_plugins_lists_names_with_their_options():
    lines = [line.split() for line in cli("plugins").stdout.splitlines()]
    assert ["decoder", "top-k", "hmmkit", hmmkit.__version__, "k=3"] in [line[:5] for line in lines]


@pytest.mark.parametrize(
    ("arguments", "needed", "unneeded"),
    [
        (["--help"], "typer", {"numba", "pyarrow"}),
        (["parse", "a"], "numba", {"pandas", "numba.np.linalg", "hmmkit._tables.formats.table"}),
    ],
)
def test_commands_import_only_what_they_need(arguments, needed, unneeded):
    cli(*arguments)  # fills the cache
    report = cli(*arguments, PYTHONPROFILEIMPORTTIME="1").stderr
    imported = {line.split("|")[-1].strip() for line in report.splitlines()}
    assert needed in imported
    assert not imported & unneeded


def test_only_the_first_run_says_that_it_is_compiling(tmp_path):
    def run():
        return cli("parse", "a", "--model", SAMPLE_MODEL, NUMBA_CACHE_DIR=str(tmp_path))

    first, second = run(), run()
    assert (first.stderr.count("compiling"), second.stderr) == (1, "")
    assert first.stdout == second.stdout != ""
