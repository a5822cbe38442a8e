"""`hmmkit match` and `hmmkit index`."""

import csv
import shutil

import openpyxl
import pyarrow.parquet as pq
import pytest
import yaml
from matching_support import write_table, write_town

from support import SAMPLES, cli, run

pytestmark = pytest.mark.slow


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def folder(tmp_path):
    for name in ("orders.csv", "properties.csv"):
        shutil.copy(SAMPLES / name, tmp_path)
    return tmp_path


def test_a_table_its_index_and_the_printed_config_give_the_same_rows(folder):
    flags = "--carry", "Route", "-k", "1"
    result = cli("match", "orders.csv", "--to", "properties.csv", *flags, cwd=folder)
    assert "ids from 'Property ID'" in result.stderr
    assert "address 1, site 1, street 1, locality 1, no match 2" in result.stderr
    rows = rows_of(folder / "orders.matched.csv")
    assert [row["Order"] for row in rows] == [
        row["Order"] for row in rows_of(folder / "orders.csv")
    ]
    assert [row["match_id"] for row in rows] == ["P102", "P201", "", "", "", ""]
    assert rows[1]["match_notes"] == "unit_not_listed, number_in_range"
    assert rows[1]["match_Route"] == "Coast"

    assert "properties.index: 9 addresses" in cli("index", "properties.csv", cwd=folder).stderr
    command = "match", "orders.csv", "--to", "properties.index", "-o", "again.csv", *flags
    (folder / "elsewhere").mkdir()
    (config := folder / "elsewhere" / "match.yaml").write_text(
        cli(*command, "--print-config", cwd=folder).stdout
    )
    assert cli("run", config).returncode == 0
    assert rows_of(folder / "again.csv") == rows


def test_advice_names_the_commands_own_flags(folder):
    book = openpyxl.Workbook()
    for title in ("Open", "Closed"):
        sheet = book.create_sheet(title)
        sheet.append(["Home", "Work"])
        sheet.append(["1 Jetty Pde, Ballina NSW 2478", "8 Heron St, Coburg VIC 3058"])
    book.save(folder / "stores.xlsx")
    for command, prefix in ((("match", "orders.csv", "--to"), "--to-"), (("index",), "--")):
        flags = []
        for advice, value in (("set sheet=VALUE", "sheet=Open"), ("column NAME", "Home")):
            result = cli(*command, "stores.xlsx", *flags, cwd=folder)
            assert result.returncode == 2
            assert f"Here, that is {prefix}{advice}." in result.stderr
            flags += [prefix + advice.split()[0], value]
        assert cli(*command, "stores.xlsx", *flags, cwd=folder).returncode == 0


def test_a_failure_leaves_the_earlier_index_and_no_command_overwrites_its_reference(folder):
    (folder / "kept.index").write_text("earlier")
    write_table(folder / "pets.csv", ["pet"], [["cat"]])
    before = {path.name: path.read_bytes() for path in folder.iterdir()}
    for command in (
        ("index", "pets.csv", "-o", "kept.index"),
        ("index", "properties.csv", "-o", "properties.csv"),
        ("match", "orders.csv", "--to", "properties.csv", "-o", "properties.csv"),
        ("match", "orders.csv", "--to", "missing.csv"),
    ):
        result = cli(*command, cwd=folder)
        assert (result.returncode, "Traceback" in result.stderr) == (2, False)
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == before


def test_a_printed_config_has_no_credentials(folder):
    flags = "--to", "properties.csv", "--to-set", "storage_options.secret=hush", "--print-config"
    settings = yaml.safe_load(cli("match", "orders.csv", *flags, cwd=folder).stdout)
    assert settings["annotators"]["reference"] == {"path": str(folder / "properties.csv")}


def test_resuming_notices_a_changed_reference(tmp_path):
    town = write_town(tmp_path / "town.csv")
    write_table(tmp_path / "in.csv", ["text"], [["2 Heron St, Coburg"]])

    def outcome():
        annotators = [{"name": "match", "reference": "town.csv"}]
        summary = run(tmp_path, "in.csv", "out/", annotators=annotators)
        [part] = (tmp_path / "out").glob("*.parquet")
        return summary.parts_reused, pq.read_table(part)["match_id"].to_pylist()

    assert [outcome(), outcome()] == [(0, ["T1"]), (1, ["T1"])]
    town.write_text(town.read_text().replace("T1,", "X1,"))
    assert outcome() == (0, ["X1"])
