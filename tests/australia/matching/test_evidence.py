"""How `match` weighs premises, names, corners and neighbours against each other."""

import pytest
from matching_support import match, match_all, write_table

from australia.address_pairs import PAIRS
from hmmkit_australia.matching.search import spellings, streets

COBURG = "Coburg VIC 3058"
LISTED = """
135 Heron Road
Unit 7, 135-145 Heron Road
Unit 8, 135-145 Heron Road
680 Heron Road
Unit G05, 680 Heron Road
Unit G06, 680 Heron Road
Unit 6, 680 Heron Road
Shop 3, 20 Heron Road
Unit 3, 20 Heron Road
Carspace 3, 20 Heron Road
Apartment 9, 22 Heron Road
Building A, Unit 5, 40 Heron Road
Building B, Unit 5, 40 Heron Road
Finch State School, Ibis Road
Teal Hall, 12 Ibis Road
Osprey Bowling Club, 107 Ibis Road
Community Hall, 90 Ibis Road
Scout Hall, Egret Street
Wren Grammar School, 8 Egret Street
Cnr Plover Street and Curlew Street
3 Plover Street
4 Curlew Street
Stint Street
"""
# A query, its level, how the matched address starts, and its notes.
CASES = """
7/135 Heron Rd | address | Unit 7, 135-145 | number_in_range
135 Heron Rd | address | 135 Heron |
9/135 Heron Rd | site | 135 Heron | unit_not_listed
5/680 Heron Rd | address | Unit G05 | unit_reread
6/680 Heron Rd | address | Unit 6, |
3/20 Heron Rd | address | Unit 3, 20 |
Shop 3, 20 Heron Rd | address | Shop 3, 20 |
Carspace 3, 20 Heron Rd | address | Carspace 3, 20 |
Carspace 9, 22 Heron Rd | street | Heron Road | premises_differ
Shop 9, 22 Heron Rd | street | Heron Road | premises_differ
Bldg B, 5/40 Heron Rd | address | Building B |
Bldg C, 5/40 Heron Rd | street | Heron Road | premises_differ
5/40 Heron Rd | site | Building |
Rear 135 Heron Rd | site | 135 Heron | part_not_listed
Finch State School, 33 Ibis Rd | site | Finch State | same_name
Finch State School, 12 Ibis Rd | site | Finch State | same_name
Finch Sate School, Ibis Rd | address | Finch State | building_name name_spelling
Finch State School, Egret St | site | Finch State | building_name street_differs
Finch High School, Ibis Rd | street | Ibis Road |
Osprey Bowling Club, Ibis Rd | address | Osprey Bowling | building_name
Osprey Bowling Club, 101 Ibis Rd | site | Osprey Bowling | number_differs
Osprey Bowling Club, 107 Snipe Rd | site | Osprey Bowling | same_name street_differs
Community Hall, 50 Ibis Rd | street | Ibis Road | number_not_listed
Community Hall, Egret St | street | Egret Street |
Scout Hall, 2 Egret St | site | Scout Hall | same_name
Wren Grammar School, 3 Plover St | address | 3 Plover |
Cnr Curlew & Plover Sts | address | Cnr Plover | corner
Cnr Plover St & Curlw St | address | Cnr Plover | corner street_spelling
Stint St | address | Stint Street |
"""


def at_points(addresses):
    return [(address, -37.74, 144.96 + at / 10_000) for at, address in enumerate(addresses)]


def reference(folder, rows):
    return write_table(folder / "list.csv", ["address", "latitude", "longitude"], rows)


@pytest.fixture(scope="module")
def listed(tmp_path_factory):
    addresses = [f"{line}, {COBURG}" for line in LISTED.strip().splitlines()]
    return reference(tmp_path_factory.mktemp("listed"), at_points(addresses)), addresses


@pytest.fixture(scope="module")
def outcomes(listed):
    texts = [line.partition(" |")[0] for line in CASES.strip().splitlines()]
    found = match_all(listed[0], [f"{text}, {COBURG}" for text in texts])
    return dict(zip(texts, found, strict=True))


@pytest.mark.parametrize("case", CASES.strip().splitlines())
def test_each_kind_of_evidence(outcomes, case):
    text, level, address, notes = map(str.strip, case.split("|"))
    found = outcomes[text]
    assert (found["level"], found["address"][: len(address)]) == (level, address)
    assert found["notes"] == notes.split()


def test_a_unit_in_two_buildings_is_a_tie(outcomes):
    assert "match_tie" in outcomes["5/40 Heron Rd"]["flags"]
    assert "match_tie" not in outcomes["Bldg B, 5/40 Heron Rd"]["flags"]


def test_a_number_that_contradicts_counts_against_a_name(outcomes):
    agreeing, contrary = (outcomes[f"Osprey Bowling Club, {n}Ibis Rd"] for n in ("", "101 "))
    assert contrary["confidence"] < agreeing["confidence"]


def test_every_row_finds_itself(listed):
    path, addresses = listed
    assert [row["address"] for row in match_all(path, addresses)] == addresses


@pytest.fixture(scope="module")
def of_pairs(tmp_path_factory):
    path = reference(tmp_path_factory.mktemp("pairs"), at_points(pair.listed for pair in PAIRS))
    return dict(zip(PAIRS, match_all(path, [pair.typed for pair in PAIRS]), strict=True))


@pytest.mark.parametrize("pair", PAIRS, ids=lambda pair: pair.typed)
def test_each_pair(of_pairs, pair):
    found = of_pairs[pair]
    is_taken = found["level"] == "address" and found["address"] == pair.listed
    assert is_taken == pair.is_same


def test_a_namesake_in_the_next_suburb_is_right_only_if_it_runs_on(tmp_path):
    def street(name, suburb, numbers, north):
        return [(f"{n} {name} Street, {suburb}", north, 144.96 + n / 20_000) for n in numbers]

    rows = street("Heron", COBURG, (2, 4, 40), -37.748) + street("Ibis", COBURG, (2, 40), -37.740)
    rows += street("Heron", "Brunswick VIC 3056", (3, 7, 41), -37.7485)
    rows += street("Ibis", "Brunswick VIC 3056", (3, 7, 41), -37.752)
    texts = [f"7 {name} St, {COBURG}" for name in ("Heron", "Ibis")]
    runs_on, namesake = match_all(reference(tmp_path, rows), texts)
    assert runs_on["address"] == "7 Heron Street, Brunswick VIC 3056"
    assert (namesake["level"], namesake["address"]) == ("street", f"Ibis Street, {COBURG}")


def test_a_street_is_not_followed_from_a_suburb_that_the_reference_lacks(tmp_path):
    """Its numbers may start again there."""
    rows = [(f"{n} Heron Road, Brunswick VIC 3056", -37.752, 144.964) for n in (651, 653)]
    assert match(reference(tmp_path, rows), f"653 Heron Rd, {COBURG}")["id"] is None


def test_a_city_tells_which_suburb_has_the_neighbour(tmp_path):
    rows = [("1 Ibis Street, Richmond VIC 3121", -37.818, 145.0)]
    rows += [("1 Ibis Street, Richmond NSW 2753", -33.6, 150.75)]
    rows += [("5 Heron Street, Cremorne VIC 3121", -37.826, 144.995)]
    texts = ["5 Heron St, Richmond, Melbourne", "1 Ibis St, Richmond, Melbourne"]
    found = match_all(reference(tmp_path, rows), texts)
    assert [row["id"] for row in found] == ["3", "1"]


def test_a_typo_in_a_cross_street_still_finds_the_corner(tmp_path):
    rows = [(f"{n} Heron Street, {COBURG}", -37.74, 144.96 + n / 1000) for n in (1, 5, 9)]
    rows += [(f"2 Curlew Street, {COBURG}", -37.7404, 144.969)]
    found = match(reference(tmp_path, rows), "Cnr Heron St & Curlw St, Coburg")
    assert (found["notes"], found["longitude"]) == (["corner"], pytest.approx(144.969))


def test_a_street_with_very_many_namesakes_is_not_compared_with_them_all(tmp_path):
    towns = range(streets.MOST_STREETS + 1)
    rows = [(f"{8 + n} High St, Coburg VIC {3000 + n}", -12 - n % 30, 115 + n // 30) for n in towns]
    bare, placed = match_all(reference(tmp_path, rows), ["8 High St", "66 High St, Coburg 3058"])
    assert (bare["level"], bare["notes"]) == (None, ["too_many_candidates"])
    assert (placed["id"], placed["notes"]) == ("59", [])


def test_a_typo_among_very_many_near_names_is_noted(tmp_path):
    names = [f"Heron{a}{b}ield" for a in "bcdfgklmp" for b in "bcdfgklmp"]
    assert len(names) > spellings.MOST_COMPARED
    path = reference(tmp_path, at_points(f"1 {name} Street, {COBURG}" for name in names))
    assert "too_many_candidates" in match(path, f"1 Heronzzield St, {COBURG}")["notes"]
