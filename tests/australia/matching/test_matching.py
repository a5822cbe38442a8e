"""What `match` decides."""

import json
import pickle

import pytest
from matching_support import TOWN, match, match_all, matcher, write_table, write_town

from benchmarks import match_accuracy, match_cases
from hmmkit.testing import check_annotator
from hmmkit_australia.address.levels import NOTES
from hmmkit_australia.matching.search.candidates import WEIGHTS_PATH
from modelling import match_weights
from support import ROOT

# A query, its level, how the matched address starts, and its notes.
CASES = """
2 heron st coburg | address | 2 Heron Street |
2 Heron Ln, Coburg | address | 2 Heron Lane |
u3/41 wattle cres 3058 | address | Unit 3, 41 |
41 Wattle Cres, Coburg | address | 41 Wattle |
Shop 3, 41 Wattle Cres, Coburg | address | Unit 3, 41 | unit_type_differs
Units 3 & 4, 41 Wattle Cres, Coburg | address | Unit 3, 41 | unit_in_list
2nd floor, 41 Wattle Cres, Coburg | address | Level 2, 41 |
Level 5, 41 Wattle Cres, Coburg | site | 41 Wattle | level_not_listed
9/41 Wattle Cres, Coburg | site | 41 Wattle | unit_not_listed
43 Wattle Cres, Coburg | site | Unit 1, 43 | other_unit
41A Wattle Cres, Coburg | address | Unit A, 41 | number_reread
3-41 Wattle Cres, Coburg | address | Unit 3, 41 | number_reread
45/49 Heron St, Coburg | address | 45-49 | number_reread
47 Heron St, Coburg | address | 45-49 | number_in_range
8-10 Heron St, Coburg | address | 10 Heron | number_in_range
46 Heron St, Coburg | street | Heron Street, Coburg VIC 3058 | number_not_listed
93 Heron St, Coburg | street | Heron Street | number_not_listed
30A Heron St, Coburg | site | 30 Heron | number_letter
60C Heron St, Coburg | street | Heron Street | number_not_listed
4 Heron Ln, Coburg | street | Heron Lane | number_not_listed
5 Carey, Coburg VIC 3058 | address | 5 Carey | street_type_missing
5 Carey Rd, Coburg | address | 5 Carey | street_type_differs
5 Carey St North, Coburg VIC 3058 | address | 5 Carey | street_suffix_differs
9 Grey St, Coburg | address | 9 Gray | street_spelling
9 Grey St, Brunswick VIC 3056 | locality | Brunswick | street_not_listed
5 Searcy St, Coburg | locality | Coburg VIC 3058 | street_not_listed
7 OConnell Pde, Coburg | address | 7 O'Connell |
486 Saint Georges Rd, Coburg | address | 486 St Georges |
Teal Hall, Osprey Rd, Coburg | address | Teal Hall | building_name
Lot 14 Osprey Rd, Coburg | address | Lot 14 |
14 Osprey Rd, Coburg | street | Osprey Road | number_not_listed
Lot 20 Osprey Rd, Coburg | street | Osprey Road | number_not_listed
P.O. Box 77 Coburg | address | PO Box 77 |
PO Box 486, Coburg VIC 3058 | locality | Coburg |
Cnr Heron & Gray Sts, Coburg | street | Heron Street | corner street_type_missing
2 Heron St, Cobrug VIC 3058 | address | 2 Heron Street | suburb_spelling
2 Heron St, Coburg NSW 3058 | address | 2 Heron Street | state_differs
2 Heron St, Coburg VIC 3056 | address | 2 Heron Street | postcode_differs
2 Heron St, Melbourne VIC 3058 | address | 2 Heron Street | suburb_differs
200 Heron St, Coburg VIC 3058 | address | 200 Heron | neighbouring_suburb postcode_differs
91 Egret St, Darwin NT 800 | address | 91 Egret | suburb_spelling
6 Ibis St, Richmond NSW | address | 6 Ibis Street, Richmond NSW |
6 Ibis St, Richmond 3121 | address | 6 Ibis Street, Richmond VIC |
12 Plover St, Coburg VIC 3058 | locality | Coburg | street_not_listed
"""
NO_MATCH = [
    "12 Plover St, Kingston ACT 2604",  # a namesake that the reference lacks
    "12 Plover St, Kingston 2604",
    "2 Heron St, Dubbo NSW 2830",
    "2 Heron St, Northcote VIC 3070",  # a neighbour that the reference lacks
    "2 Heron St",
    "2 Heron St, Coburg, Germany",
    "ask at the front desk",
    "",
    None,
]


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return write_town(tmp_path_factory.mktemp("town") / "town.csv")


@pytest.fixture(scope="module")
def outcomes(town):
    texts = [line.partition(" |")[0] for line in CASES.strip().splitlines()] + NO_MATCH
    return dict(zip(texts, match_all(town, texts), strict=True))


@pytest.mark.parametrize("case", CASES.strip().splitlines())
def test_each_kind_of_difference(outcomes, case):
    text, level, address, notes = map(str.strip, case.split("|"))
    found = outcomes[text]
    assert (found["level"], found["address"][: len(address)]) == (level, address)
    assert found["notes"] == notes.split()
    ids = {row[0]: f"T{at}" for at, row in enumerate(TOWN, 1)}
    assert found["id"] == (ids[found["address"]] if level in ("address", "site") else None)
    assert 0.5 <= found["confidence"] < 1


@pytest.mark.parametrize("text", NO_MATCH)
def test_no_match_is_better_than_a_false_one(outcomes, text):
    names = ("level", "id", "address", "latitude", "longitude", "confidence")
    assert [outcomes[text][name] for name in names] == [None] * len(names)


def test_every_address_of_the_reference_finds_itself(town):
    found = match_all(town, [row[0] for row in TOWN])
    assert [(row["address"], row["latitude"], row["longitude"]) for row in found] == TOWN
    assert {(row["level"], *row["notes"]) for row in found} == {("address",)}


@pytest.mark.parametrize(
    ("text", "point"),
    [
        ("6 Heron St, Coburg", (-37.740, 144.962)),  # a third of the way from 4 to 10
        ("Cnr Heron St & Gray St, Coburg", (-37.7402, 144.964)),
        ("Cnr Gray St & Heron St, Coburg", (-37.7402, 144.964)),
        ("Heron St, Coburg", (-37.740, 144.970)),
        ("Richmond NSW", (-33.600, 150.750)),
    ],
)
def test_points_without_an_address(town, text, point):
    found = match(town, text)
    assert found["id"] is None
    assert (found["latitude"], found["longitude"]) == pytest.approx(point, abs=3e-5)


def test_a_number_is_not_the_same_number_with_a_letter(tmp_path):
    rows = [[f"{number} Heron St, Coburg VIC 3058"] for number in ("5", "7A", "9")]
    found = match(write_table(tmp_path / "r.csv", ["address"], rows), "7 Heron St, Coburg", k=1)
    assert (found["level"], found["runners_up"][0]["id"]) == ("street", "2")


def test_rivals_that_tie_are_flagged_and_listed(town):
    found = match(town, text := "6 Ibis St, Richmond", k=3)
    assert found["level"] is None
    assert "match_tie" in found["flags"]
    first, second = found["runners_up"]
    assert first["id"] != second["id"]
    assert 0.3 < first["confidence"] == second["confidence"] < 0.5
    assert match(town, text, min_confidence=0.3)["id"] == first["id"]


def test_an_address_that_is_listed_twice_ties_unless_a_name_settles_it(tmp_path):
    names = ["Teal Hats", "Ibis Books"]
    rows = [(name, "1 Jetty Pde, Ballina NSW 2478") for name in names]
    shops = write_table(tmp_path / "shops.csv", ["Building", "Address"], rows)
    vague, named = match_all(shops, [rows[0][1], ", ".join(rows[1])])
    assert (vague["id"], vague["flags"]) == ("1", ["match_tie"])
    assert (named["id"], named["flags"]) == ("2", [])


def test_confidence_falls_with_each_difference_and_the_cut_gives_a_coarser_match(town):
    texts = ["5 Carey St, Coburg", "5 Cary St, Coburg", "5 Carey Rd, Coburg"]
    exact, slip, other_type = (row["confidence"] for row in match_all(town, texts))
    assert exact > slip > other_type
    found = match(town, texts[2], min_confidence=other_type + 0.01)
    assert (found["level"], found["id"]) == ("locality", None)


def test_one_parse_a_pickle_and_a_batch_agree(town, outcomes):
    labeller = pickle.loads(pickle.dumps(matcher(town)))
    for text in filter(None, outcomes):
        columns = labeller.parse(text).columns
        assert {name: outcomes[text][name.removeprefix("match_")] for name in columns} == columns
        assert len(columns) == 8


def test_it_is_a_sound_annotator(town):
    check_annotator({"name": "match", "reference": town, "k": 2, "carry": "id"})


def test_the_guide_lists_every_note():
    guide = (ROOT / "docs" / "guides" / "match.md").read_text(encoding="utf-8")
    assert [note for note in NOTES if f"`{note}`" not in guide] == []


@pytest.mark.slow
def test_accuracy_on_real_queries(data):
    reference = data / "au-matching" / "reference.parquet"
    queries = match_cases.rows_of(reference.with_name("queries.jsonl"))
    matches = match_accuracy.matched([query["text"] for query in queries], reference)
    found = match_accuracy.scores(queries, matches, match_accuracy.sites_of(reference))
    percent = {name: match_accuracy.percent(results) for name, results in found.items()}
    assert all(percent[name] >= floor for name, floor in match_accuracy.FLOORS.items()), percent
    assert all(percent[name] <= most for name, most in match_accuracy.CEILINGS.items()), percent


@pytest.mark.slow
@pytest.mark.parametrize(
    ("job", "kind", "recall", "precision"),
    [
        (match_cases.sales, "sale", 99, 99.5),
        (match_cases.polling_places, "polling place", 99, 99.5),
        (match_cases.renamed, "A suburb's alias that is no other's name", 90, 99),
        (match_cases.renamed, "A suburb and its city", 99, 99),
        (match_cases.renamed, "A street's alias", 95, 99),
    ],
)
def test_accuracy_on_other_real_lists(data, job, kind, recall, precision):
    found, right = map(match_accuracy.percent, match_accuracy.outcomes(job())[kind])
    assert found >= recall
    assert right >= precision


@pytest.mark.slow
def test_no_hard_case_is_matched_falsely(data):
    is_right, false = match_accuracy.hard_cases()
    assert false == []
    assert match_accuracy.percent(is_right) >= 95


@pytest.mark.slow
def test_a_real_table_finds_every_row_in_itself(data):
    rows = match_cases.polling_rows(2013)
    texts = [", ".join(filter(None, map(row.get, match_cases.POLLING_LINES))) for row in rows]
    known = {name: [row[own] for row in rows] for name, own in match_cases.POLLING_KNOWN.items()}
    found = match_accuracy.matched(texts, data / "au-matching" / "polling-2013.csv", known)
    cells = {row["id"]: list(row.values())[1:8] for row in rows}
    matched = [cells.get(match["match_id"]) for match in found]
    assert [
        row for row, own in zip(rows, matched, strict=True) if own != list(row.values())[1:8]
    ] == []


@pytest.mark.slow
def test_the_weights_are_what_their_script_fits(data, tmp_path):
    evidence = [
        trial.evidence(match_weights.STARTING) for trial in match_weights.trials_in(tmp_path)
    ]
    stored = json.loads(WEIGHTS_PATH.read_text())
    assert match_weights.fit(evidence) == pytest.approx(stored, abs=0.3)
