"""Tables as people keep them are read with no flags, or refused with the flags to use."""

import csv
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

from hmmkit import HmmkitError, HmmkitWarning
from hmmkit._cli.app import app
from hmmkit_australia.address_columns import input_settings

VENUES = ["Wren Public School", "Ibis Hall", "Finch Library", "Tern Bowling Club", "Lark Dental"]
PEOPLE = ["Ana Zelenko", "Bo Okonjo", "Cy Varga", "Di Quiroz", "Ed Xu"]
NUMBERS = ["3", "9", "41", "18", "120"]
NAMES, TYPES = ["Hay", "Ash", "Wattle", "Elm", "Heron"], ["St", "Road", "Cres", "Ave", "Pde"]
ROADS = list(map(" ".join, zip(NAMES, TYPES, strict=True)))
LINES = list(map(" ".join, zip(NUMBERS, ROADS, strict=True)))
TOWNS = ["Perth", "Kew", "Mawson Lakes", "Yass", "Coburg"]
STATES = ["WA", "VIC", "SA", "NSW", "VIC"]
CODES = ["6000", "3101", "5095", "2582", "3058"]
PLACES = list(map(" ".join, zip(TOWNS, STATES, CODES, strict=True)))
WHOLE = list(map(", ".join, zip(LINES, PLACES, strict=True)))
BLANK = [""] * 5
SPLIT = {"Suburb": TOWNS, "State": STATES, "Postcode": CODES}
KNOWN = {"suburb": "Suburb", "state": "State", "postcode": "Postcode"}


def turned(cells):
    return cells[1:] + cells[:1]


SHAPES = {
    "lines and a venue": (
        {"id": CODES[::-1], "Venue": VENUES, "Address 1": LINES, "Address 2": BLANK, **SPLIT},
        ["Address 1", "Address 2"],
        {"building_name": "Venue", **KNOWN},
    ),
    "the street on the second line": (
        {"addr_line_one": VENUES, "addr_line_two": LINES, **SPLIT},
        ["addr_line_one", "addr_line_two"],
        KNOWN,
    ),
    "two states and three names": (
        {
            "State": ["WA", "VIC", "SA", "ACT", "VIC"],
            "DivisionNm": turned(TOWNS),
            "PollingPlaceNm": TOWNS,
            "PremisesNm": VENUES,
            "PremisesAddress1": ROADS,
            "PremisesSuburb": TOWNS,
            "PremisesStateAb": STATES,
            "PremisesPostCode": CODES,
        },
        ["PremisesAddress1"],
        {
            "building_name": "PremisesNm",
            "suburb": "PremisesSuburb",
            "state": "PremisesStateAb",
            "postcode": "PremisesPostCode",
        },
    ),
    "agreement outranks a header": (
        {"Address": LINES, "Suburb": TOWNS, "State": ["WA"] * 5, "Site state": STATES},
        ["Address"],
        {"suburb": "Suburb", "state": "Site state"},
    ),
    "a postal address too": (
        {
            "Postal address": [f"PO Box {number}" for number in NUMBERS],
            "Postal town": turned(TOWNS),
            "Postal postcode": turned(CODES),
            "School_Name": VENUES,
            "Address_Line_1": LINES,
            "Address_Town": TOWNS,
            "Address_Postcode": CODES,
        },
        ["Address_Line_1"],
        {"building_name": "School_Name", "suburb": "Address_Town", "postcode": "Address_Postcode"},
    ),
    "people are not buildings": ({"Name": PEOPLE, "Street": LINES, **SPLIT}, ["Street"], KNOWN),
    "places under a plain header": (
        {"Name": VENUES, "Email address": ["a@example.com"] * 5, "Street": LINES, **SPLIT},
        ["Street"],
        {"building_name": "Name", **KNOWN},
    ),
    "headers that say nothing": (
        {"a": turned(TOWNS), "b": LINES, "c": TOWNS, "d": STATES, "e": ["2016"] * 5, "f": CODES},
        ["b"],
        {"suburb": "c", "state": "d", "postcode": "f"},
    ),
    "a whole address beside a city": ({"Where": WHOLE, "City": ["Sydney"] * 5}, ["Where"], {}),
    "a whole address beside its parts": ({"Street": LINES, **SPLIT, "Full": WHOLE}, ["Full"], {}),
    "a line for the locality": ({"Street": LINES, "Town": PLACES}, ["Street", "Town"], {}),
    "a unit of its own": (
        {"Unit": ["2", "", "", "7", ""], "Address": LINES, **SPLIT},
        ["Address"],
        {"unit_number": "Unit", **KNOWN},
    ),
    "a number of its own": ({"No": NUMBERS, "Street": ROADS, **SPLIT}, ["No", "Street"], KNOWN),
    "numbered rows": (
        {"No": list("12345"), "Venue": VENUES, "Street": ROADS, **SPLIT},
        ["Street"],
        {"building_name": "Venue", **KNOWN},
    ),
    "every part apart": (
        {"house_no": NUMBERS, "street_name": NAMES, "street_type": TYPES, **SPLIT},
        ["house_no", "street_name", "street_type"],
        KNOWN,
    ),
    "notes that mention streets": (
        {"Location": WHOLE, "Notes": ["left in the back lane"] * 5},
        ["Location"],
        {},
    ),
    "a level that is no floor": (
        {"Location": VENUES, "Address": LINES, **SPLIT, "Level": list("12121")},
        ["Address"],
        {"building_name": "Location", **KNOWN},
    ),
    "postcodes formatted as amounts": (
        {"Street": LINES, **SPLIT, "Postcode": [f"{int(code):,}" for code in CODES]},
        ["Street"],
        KNOWN,
    ),
    "only localities": ({"Name": PEOPLE, "Home": PLACES}, ["Home"], {}),
    "only the clean lines": (
        {"clean_address": WHOLE, "clean_line_1": LINES, "address_key": NAMES},
        ["clean_address"],
        {},
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_the_columns_are_found(shape):
    table, column, known = SHAPES[shape]
    found = input_settings(table, ())
    assert (found["column"], found["known"]) == (column, known)


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(name, table):
    with Path(name).open("w", newline="") as file:
        csv.writer(file).writerows([table, *zip(*table.values(), strict=True)])


def read(name):
    header, *rows = csv.reader(Path(name).read_text("utf-8-sig").splitlines())
    assert len(set(header)) == len(header)
    return dict(zip(header, map(list, zip(*rows, strict=True)), strict=True))


def command(*words):
    return CliRunner().invoke(app, list(words), catch_exceptions=False).stderr


@pytest.mark.parametrize("shape", ["lines and a venue", "every part apart", "a unit of its own"])
def test_a_bare_clean_keeps_every_part_and_says_what_it_read(shape):
    save("in.csv", SHAPES[shape][0])
    assert "suburb from 'Suburb'" in command("clean", "in.csv")
    assert read("in.clean.csv")["clean_address"][0].endswith("3 HAY ST, PERTH WA 6000")


TWO_ADDRESSES = {"Home address": LINES, "Home town": TOWNS}
TWO_ADDRESSES |= {"Work address": turned(LINES), "Work town": turned(TOWNS)}
TWO_SUBURBS = {"Address": LINES, "Old suburb": TOWNS, "New suburb": turned(TOWNS)}


@pytest.mark.parametrize("table", [TWO_ADDRESSES, TWO_SUBURBS])
def test_an_unclear_table_is_refused_with_flags_that_work(table):
    save("in.csv", table)
    with pytest.raises(HmmkitError, match="several columns look like") as refusal:
        command("clean", "in.csv")
    command("clean", "in.csv", *shlex.split(str(refusal.value).split("`")[1]))
    assert read("in.clean.csv")["clean_suburb"] == [town.upper() for town in TOWNS]


@pytest.mark.filterwarnings("ignore:some names were taken")
@pytest.mark.parametrize(
    "words", [["label"], ["clean", "--column", "Address 1"], ["dedupe", "--column", "Address 1"]]
)
def test_a_run_without_suburbs_warns_and_gives_a_complete_hint(words):
    table = SHAPES["lines and a venue"][0]
    save("in.csv", table)
    said = command(*words, "in.csv")
    assert "warning: MOST ROWS HAVE NO SUBURB" in said and "(5 of 5 rows)" in said
    flags = shlex.split(said.partition("to use them, add ")[2].splitlines()[0])
    assert {"Address 2", "building_name=Venue", *map("=".join, KNOWN.items())} <= set(flags)
    said = command(*words, "in.csv", *flags)
    assert "look like" not in said and "NO SUBURB" not in said


def test_commands_chain_and_cleaning_first_changes_no_match():
    save("in.csv", {"risk": list("abcde"), **SHAPES["lines and a venue"][0]})
    save("list.csv", {"id": list("vwxyz"), "address": WHOLE})
    with pytest.warns(HmmkitWarning, match="risk as hmm_risk"):
        command("clean", "in.csv", "-o", "1.csv")
        command("match", "1.csv", "--to", "list.csv", "-o", "2.csv")
        command("dedupe", "2.csv", "-o", "3.csv")
        command("match", "in.csv", "--to", "list.csv", "--clean", "--dedupe", "-o", "once.csv")
        command("match", "3.csv", "--to", "list.csv", "--clean", "--dedupe", "-o", "again.csv")
    chained = read("3.csv")
    assert chained == read("once.csv") == read("again.csv")
    assert (chained["risk"], chained["match_id"]) == (list("abcde"), list("vwxyz"))
    assert [name for name in chained if name.startswith("hmm_")] == ["hmm_risk"]


def test_a_carried_column_is_never_left_beside_a_newer_match():
    save("in.csv", {"address": WHOLE})
    save("list.csv", {"id": list("vwxyz"), "address": WHOLE, "owner": PEOPLE})
    command("match", "in.csv", "--to", "list.csv", "--carry", "owner", "-o", "1.csv")
    with pytest.warns(HmmkitWarning, match="match_id as hmm_match_id"):
        command("match", "1.csv", "--to", "list.csv", "-o", "2.csv")
