"""A user's program against release 0.3.0's commands and functions for addresses."""

import csv
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

import hmmkit
from hmmkit._cli.app import app
from support import FIXTURES

VERDICTS = ["risk", "flags", "error"]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    for name in "typed.csv", "reference.csv":
        shutil.copy(FIXTURES / "release-0.3.0" / name, tmp_path)
    monkeypatch.chdir(tmp_path)


def written(output, command):
    CliRunner().invoke(app, command.split(), catch_exceptions=False)
    header, *rows = csv.reader(Path(output).read_text("utf-8-sig").splitlines())
    return dict(zip(header, map(list, zip(*rows, strict=True)), strict=True))


def test_clean():
    table = written("typed.clean.csv", "clean typed.csv")
    lines = ["clean_address", "clean_line_1", "clean_line_2"]
    locality = ["clean_suburb", "clean_state", "clean_postcode"]
    assert list(table) == ["address", *lines, *locality, "address_key", "changes", *VERDICTS]
    assert table["address_key"][2] == "UNIT 2|14|HERONSTREET|COBURG|VIC"


def test_index_and_match():
    written("typed.csv", "index reference.csv --column address --id id --latitude latitude")
    flags = "--column address --min-confidence 0.6 -k 1"
    table = written("typed.matched.csv", f"match typed.csv --to reference.index {flags}")
    assert table["match_id"] == ["a1", "a1", "a2", "a3", ""]
    assert list(table)[-3:] == VERDICTS


def test_dedupe():
    table = written("typed.deduped.csv", "dedupe typed.csv --by site --unique")
    assert (table["group"], table["group_size"][0]) == (["1", "3", "4", "5"], "2")
    rows = {"street": ["12 Heron St", "12 Heron Street"], "town": ["Coburg"] * 2}
    grouped = hmmkit.dedupe(rows, "street", known={"suburb": "town"}, gazetteer="bundled")
    assert grouped["duplicate"].to_pylist() == [False, True]


def test_a_command_that_is_given_a_column_keeps_an_earlier_runs_columns():
    written("typed.clean.csv", "clean typed.csv")
    command = "match typed.clean.csv --to reference.csv --column clean_address -o out.csv"
    with pytest.warns(hmmkit.HmmkitWarning, match="names were taken"):
        assert {*VERDICTS, "hmm_risk", "hmm_flags"} <= set(written("out.csv", command))
