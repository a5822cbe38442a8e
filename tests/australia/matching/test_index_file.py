"""An index's file: its format versions, damage, and changes while it is in use."""

import re
import shutil
import sys
import threading
import zlib
from types import SimpleNamespace

import pytest
from matching_support import TOWN, build, match, match_all, matcher, opened, write_table, write_town

import hmmkit
from hmmkit import HmmkitError, HmmkitWarning
from hmmkit_australia.address.parts import MODEL_FIELDS
from hmmkit_australia.matching import loading
from hmmkit_australia.matching.annotator import Match
from hmmkit_australia.matching.index import container
from hmmkit_australia.matching.index.tables import TYPES
from support import FIXTURES

QUERY = "2 Heron St, Coburg VIC 3058"


@pytest.mark.parametrize("version", [1, 2])
def test_an_index_of_each_version_matches_as_its_table_does(tmp_path, version):
    """The fixture is TOWN through `hmmkit index`. Never build it again."""
    texts = [row[0] for row in TOWN] + ["9 Grey St, Cobrug", "Teal Hall, Coburg", "Heron St, 3058"]
    expected = match_all(write_town(tmp_path / "town.csv"), texts, carry="id")
    assert match_all(FIXTURES / f"town-{version}.index", texts, carry="id") == expected
    assert all(row["level"] for row in expected)


def test_version_1_keeps_the_parts_that_had_columns_of_their_own():
    """Its table had Code, Venue, Flat, Line, Town, Region, Zip, y, x and Staff."""
    texts = ["Teal Hall, Coburg", "3/41 Wattle Cres, Coburg", "Wren Lodge, Mount Victoria NSW"]
    found = match_all(FIXTURES / "stores-1.index", [*texts, "91 Egret St, 0800"], carry="Staff")
    assert [(row["id"], row["Staff"], row["latitude"]) for row in found] == [
        ("S1", "3", -37.743),
        ("S2", None, -37.745),
        ("S3", "7", -33.59),
        ("S4", "1", -12.461),  # which was stored without its minus
    ]
    assert "suburb_spelling" not in found[2]["notes"]


def test_version_1_of_gnaf_core_keeps_its_fields_and_aliases():
    texts = ["Apartment 3, 45-49 Heron Hill", "2 Wren Street North", "Teal College"]
    found = match_all(FIXTURES / "core-1.index", [f"{text}, Coburg VIC" for text in texts])
    ids = [(row["id"], row["principal_id"]) for row in found]
    assert ids == [("G2", "G2"), ("G3", "G1"), ("G1", "G1")]


def test_version_1_can_be_upgraded_once(tmp_path, monkeypatch):
    monkeypatch.setattr(loading, "_QUICK_TO_CONVERT", 0)
    old = shutil.copy(FIXTURES / "town-1.index", tmp_path)
    with pytest.warns(HmmkitWarning, match=r"run `hmmkit index \S+town-1\.index -o NEW\.index`"):
        expected = match(old, QUERY, carry="latitude")
    new = build(old, tmp_path / "new.index")
    assert match(new, QUERY, carry="latitude") == expected
    with pytest.raises(HmmkitError, match="an index already"):
        build(new, tmp_path / "again.index")


def test_a_damaged_or_newer_index_is_refused(tmp_path):
    whole = (FIXTURES / "town-1.index").read_bytes()
    counts = SimpleNamespace(labels=MODEL_FIELDS)
    flipped = [
        whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]
        for at in (*range(0, len(whole), 97), *range(len(whole) - 20, len(whole)))
    ]
    for at, content in enumerate([b"", whole[:20], whole[:-1], whole + b"\n", *flipped]):
        (path := tmp_path / f"{at}.index").write_bytes(content)
        with pytest.raises(HmmkitError, match=rf"{at}\.index: this index is damaged"):
            Match(reference=path).build(counts)
    (tmp_path / "newer").write_bytes(whole[:12] + b"\7" + whole[13:])
    with pytest.raises(HmmkitError, match=r"version 7.*Upgrade hmmkit"):
        match(tmp_path / "newer", QUERY)


def test_a_large_index_is_checked_where_it_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(container, "_CHECKED_WHOLE", 0)
    texts = [
        f"{at} {name} St, Coburg VIC 3058" for name in ("Heron", "Ibis") for at in range(1, 4000)
    ]
    table = write_table(tmp_path / "long.csv", ["address"], zip(texts))
    whole = build(table, tmp_path / "whole.index").read_bytes()
    sections = {
        name: int(start)
        for name, start in re.findall(r'"(\w+)": \[(\d+), ', whole[-999:].decode("latin-1"))
    }
    sites, addresses = (
        sections[name] + 6000 * TYPES[name].itemsize for name in ("sites", "addresses")
    )
    for at in (whole.index(b"2002 Ibis"), sites, addresses):
        (path := tmp_path / f"{at}.index").write_bytes(whole[:at] + b"\x7f" + whole[at + 1 :])
        assert match(path, texts[0])["id"] == "1"
        with pytest.raises(HmmkitError, match="damaged"):
            match(path, texts[6000])


def test_a_block_is_checked_once_for_a_version_of_the_file(tmp_path, monkeypatch):
    monkeypatch.setattr(container, "_CHECKED_WHOLE", 0)
    monkeypatch.setattr(container, "_BLOCKS_WORTH_LOGGING", 1)
    texts = [f"{at} Heron St, Coburg VIC 3058" for at in range(1, 2000)]
    path = build(write_table(tmp_path / "long.csv", ["address"], zip(texts)), tmp_path / "a.index")
    sizes = []

    def crc32(data):
        sizes.append(len(data))
        return zlib.crc32(data)

    def blocks_checked():
        sizes.clear()
        with path.open("rb") as opened, (file := container.IndexFile(opened, str(path))).reading():
            file.check_whole()
        return sizes.count(container._BLOCK)

    monkeypatch.setattr(container, "zlib", SimpleNamespace(crc32=crc32))
    assert blocks_checked() > 2
    assert blocks_checked() == 1  # the first, with the version
    path.write_bytes(path.read_bytes().replace(b"1500 Heron", b"1500 Huron"))
    with pytest.raises(HmmkitError, match="damaged"):
        blocks_checked()


@pytest.fixture
def indexes(tmp_path):
    """Give an index in which QUERY is T1, and a shorter one in which it is N1."""
    other = write_table(tmp_path / "new.csv", ["id", "address"], [["N1", QUERY]])
    old = build(write_town(tmp_path / "town.csv"), tmp_path / "town.index")
    return old, build(other, tmp_path / "new.index")


def id_by(labeller):
    return labeller.label([QUERY], columns=["flags"])["match_id"][0].as_py()


@pytest.mark.parametrize("is_large", [False, True])
def test_an_open_index_may_be_replaced_by_a_rename(indexes, monkeypatch, is_large):
    monkeypatch.setattr(container, "_CHECKED_WHOLE", 0 if is_large else 2**20)
    old, new = indexes
    labeller = matcher(old)
    assert id_by(labeller) == "T1"
    new.replace(old)
    assert (id_by(labeller), id_by(matcher(old))) == ("T1", "N1")


def test_a_small_index_outlives_being_overwritten(indexes):
    old, new = indexes
    labeller = matcher(old)
    assert id_by(labeller) == "T1"
    shutil.copyfile(new, old)
    assert id_by(labeller) == "T1"


def test_a_large_index_that_is_overwritten_stops_the_work(indexes, monkeypatch):
    monkeypatch.setattr(container, "_CHECKED_WHOLE", 0)
    old, new = indexes
    labeller = matcher(old)
    assert id_by(labeller) == "T1"
    shutil.copyfile(new, old)
    with pytest.raises(HmmkitError, match=r"town\.index: this index was overwritten"):
        id_by(labeller)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has leases")
def test_a_writer_waits_for_the_end_of_the_batch(indexes, monkeypatch):
    monkeypatch.setattr(container, "_CHECKED_WHOLE", 0)
    old, new = indexes
    file, size = opened(old).file, old.stat().st_size
    writer = threading.Thread(target=shutil.copyfile, args=(new, old))
    with file.reading():
        writer.start()
        writer.join(0.2)
        assert old.stat().st_size == size
    writer.join()
    with pytest.raises(HmmkitError, match="overwritten"), file.reading():
        pass


def test_a_run_records_the_version_that_it_read(indexes, tmp_path, monkeypatch):
    old, new = indexes
    config = {
        "input": {"path": str(write_table(tmp_path / "in.csv", ["address"], [[QUERY]]))},
        "annotators": {"name": "match", "reference": str(old)},
        "output": {"path": f"{tmp_path}/out/", "format": "csv"},
    }

    def open_and_replace(*arguments):
        file = container.IndexFile(*arguments)
        if new.exists():
            new.replace(old)
        return file

    monkeypatch.setattr(loading, "IndexFile", open_and_replace)
    hmmkit.run(config)
    assert hmmkit.run(config).parts_reused == 0
    assert "N1" in next((tmp_path / "out").glob("*.csv")).read_text()
    assert hmmkit.run(config).parts_reused == 1
