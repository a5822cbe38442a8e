import os
from pathlib import Path

import openpyxl
import pytest
from typer.testing import CliRunner

from hmmkit import HmmkitError, HmmkitWarning
from hmmkit._cli import edited_outputs
from hmmkit._cli.app import app
from support import ADDRESSES

OUTPUT = Path("in.labelled.csv")


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "settings"))


def label(rows, *flags):
    Path("in.csv").write_text("address\n" + "".join(f'"{text}"\n' for text in ADDRESSES[:rows]))
    CliRunner().invoke(app, ["label", "in.csv", *flags], catch_exceptions=False)


def names():
    return sorted(path.name for path in Path().iterdir())


def edit():
    edited = OUTPUT.read_bytes().replace(b'"Coburg"', b'"Cobury"')
    OUTPUT.write_bytes(edited)
    return edited


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx", "out.parquet", "out.jsonl.gz"])
def test_an_untouched_output_is_replaced(name):
    label(2, "-o", name)
    first = Path(name).read_bytes()
    os.utime(name, (0, 0))
    label(3, "-o", name)
    assert names() == ["in.csv", name] and Path(name).read_bytes() != first


@pytest.mark.parametrize("most_hashed", [0, 2**20])
def test_each_edited_output_is_kept(monkeypatch, most_hashed):
    monkeypatch.setattr(edited_outputs, "_MOST_BYTES_HASHED", most_hashed)
    label(2)
    for rows, kept in (3, "in.labelled.edited.csv"), (4, "in.labelled.edited-2.csv"):
        edited = edit()
        os.utime(OUTPUT, (0, 0))
        with pytest.warns(HmmkitWarning, match=f"was edited.* kept as {kept}"):
            label(rows)
        assert Path(kept).read_bytes() == edited and b"Cobury" not in OUTPUT.read_bytes()
    label(5)
    assert len(names()) == 4


def test_an_edited_workbook_is_kept():
    label(2, "-o", "out.xlsx")
    book = openpyxl.load_workbook("out.xlsx")
    book.active["B2"] = "corrected"
    book.save("out.xlsx")
    with pytest.warns(HmmkitWarning, match=r"kept as out\.edited\.xlsx"):
        label(2, "-o", "out.xlsx")
    assert openpyxl.load_workbook("out.edited.xlsx").active["B2"].value == "corrected"


def test_an_output_in_a_store_is_kept():
    store = pytest.importorskip("fsspec").filesystem("memory")
    label(2, "-o", "memory://edits/out.csv")
    label(3, "-o", "memory://edits/out.csv")
    store.pipe("edits/out.csv", b"edited")
    with pytest.warns(HmmkitWarning, match="kept as memory://edits/out.edited.csv"):
        label(3, "-o", "memory://edits/out.csv")
    assert store.cat("edits/out.edited.csv") == b"edited" and len(store.ls("edits")) == 2
    store.rm("edits", recursive=True)


def test_a_failed_run_leaves_the_edited_output_as_it_was():
    label(2)
    edited = edit()
    with pytest.raises(HmmkitError, match="known field"):
        label(2, "--known", "planet=address")
    assert names() == ["in.csv", OUTPUT.name] and OUTPUT.read_bytes() == edited


def test_with_no_log_only_a_different_output_is_kept(tmp_path):
    (tmp_path / "settings").touch()  # so that no folder can be made there
    label(2)
    label(2)
    assert len(names()) == 2
    with pytest.warns(HmmkitWarning, match="kept as"):
        label(3)
