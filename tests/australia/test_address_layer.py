"""The one idea of an address: spellings, standard parts, and the tests of the comparison levels."""

import csv
import io
import zipfile

import numpy as np
import pytest

import hmmkit
from australia.address_pairs import PAIRS
from hmmkit_australia.address import comparing, levels, spelling
from hmmkit_australia.address.parts import Name, Site


@pytest.fixture(scope="module")
def keys():
    texts = [text for pair in PAIRS for text in pair[:2]]
    labeller = hmmkit.load(smoother={"gazetteer": "bundled"}, annotators=["clean"])
    return dict(zip(texts, labeller.label({"text": texts})["address_key"].to_pylist(), strict=True))


@pytest.mark.parametrize("pair", PAIRS, ids=lambda pair: pair.typed)
def test_cleans_key_on_each_pair(keys, pair):
    assert keys[pair.typed]
    assert (keys[pair.typed] == keys[pair.listed]) == pair.has_one_key


@pytest.mark.parametrize(
    ("typed", "key"),
    [
        ("Cars 4, 30 Bowerbird St", "CARSPACE 4|30|BOWERBIRDSTREET"),
        ("Lot 8 DP402211 Jacana Rd", "|LOT 8 DP 402211|JACANAROAD"),
        ("Loc 71 Jacana Rd", "|LOC 71|JACANAROAD"),
        ("Unit 2, Tower 3, 21 Currawong Ave", "BLOCK 3 UNIT 2|21|CURRAWONGAVENUE"),
        ("12 Lt Shearwater St", "|12|LITTLESHEARWATERSTREET"),
        ("210 6 Mile Rd", "|210|SIXMILEROAD"),
    ],
)
def test_the_keys_recipe_for_rarer_parts(keys, typed, key):
    assert keys[f"{typed}, Coburg VIC 3058"] == f"{key}|COBURG|VIC"


@pytest.mark.parametrize(
    ("table", "field"),
    [
        ("STREET_TYPE", "street_type"),
        ("STREET_SUFFIX", "street_suffix"),
        ("FLAT_TYPE", "unit_type"),
        ("LEVEL_TYPE", "level_type"),
    ],
)
def test_each_code_of_gnaf_equals_its_name(data, table, field):
    with zipfile.ZipFile(data / "au-matching" / "gnaf-release.zip") as archive:
        [name] = [name for name in archive.namelist() if f"Code_{table}_AUT" in name]
        rows = list(csv.DictReader(io.StringIO(archive.read(name).decode()), delimiter="|"))
    standard = [[spelling.standard_type(field, row[n]) for n in ("CODE", "NAME")] for row in rows]
    assert len(rows) > 15
    assert [pair for pair in standard if pair[0] != pair[1]] == []


@pytest.mark.parametrize(
    ("one", "other", "relation"),
    [
        ("7a", "7 A", 0),
        ("7-a", "7A", 0),
        ("123-5", "123-125", 0),
        ("45", "45-49", levels.RANGE_START),
        ("47", "45-49", levels.IN_RANGE),
        ("1-3", "3-5", levels.IN_RANGE),
        ("12", "11-14", levels.IN_RANGE),
        ("119", "4-119", levels.IN_RANGE),
        ("30A", "30B", levels.CONTRADICTION),
        ("46", "45-49", levels.CONTRADICTION),
        ("93", "4-119", levels.CONTRADICTION),
        ("93", "3-119", levels.CONTRADICTION),
        ("", "", levels.CONTRADICTION),
        ("99999999999", "99999999999", levels.CONTRADICTION),
    ],
)
def test_numbers_compare_the_same_either_way(one, other, relation):
    assert compared(one, other) == compared(other, one) == relation


def test_a_letter_on_one_side_is_never_ignored():
    assert compared("30A", "30") == levels.LETTER_DROPPED
    assert compared("30", "30A") == levels.LETTER_ADDED
    assert compared("73A", "73-75") == levels.LETTER_DROPPED | levels.RANGE_START


def compared(*numbers):
    packed = (comparing.site_record(Site(spelling.number_key(n), "", "", "")) for n in numbers)
    return comparing.compare_sites.__wrapped__(*np.frombuffer(b"".join(packed), comparing.SITE))


@pytest.mark.parametrize(
    ("typed", "listed", "is_typo"),
    [
        ("GREY", "GRAY", True),
        ("HUTCHISON", "HUTCHINSEN", True),
        ("FIFTENTH", "FIFTEENTH", True),
        ("SEARCY", "CAREY", False),
        ("BAY", "MAY", False),
        ("NORTHCREEK", "SOUTHCREEK", False),
        ("ROUTE12", "ROUTE13", False),
        ("FIFTEENTH", "SIXTEENTH", False),
        ("OLDFIVEMILE", "OLDNINEMILE", False),
    ],
)
def test_near_names(typed, listed, is_typo):
    assert bool(spelling.near_names(typed, [listed])) == is_typo


@pytest.mark.parametrize(
    ("typed", "listed", "relation"),
    [
        ("Jacana Comm Ctr", "The Jacana Community Centre", 0),
        ("Jacanna State School", "Jacana State School", levels.NAME_TYPO),
        ("Community Hall", "COMMUNITY HALL", levels.COMMON_NAME),
        ("Jacana", "Jacana", levels.COMMON_NAME),
        ("Jacana North School", "Jacana South School", levels.CONTRADICTION),
    ],
)
def test_names_of_buildings(typed, listed, relation):
    names = (Name(*spelling.venue_key(name)) for name in (typed, listed))
    assert comparing.compare_names(*names) == relation


def test_the_levels_and_the_notes_each_fit_an_integer():
    assert max(len(levels.LEVELS), len(levels.NOTES)) <= 63
    assert {level.note for level in levels.LEVELS} <= {"", *levels.NOTES}
    assert len({level.name for level in levels.LEVELS}) == len(levels.LEVELS)
