"""`hmmkit.dedupe`: which rows are one group."""

from collections import defaultdict
from functools import cache
from itertools import combinations, product
from random import Random

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hmmkit
from australia.address_pairs import PAIRS
from benchmarks import dedupe_accuracy
from hmmkit import HmmkitError
from support import ROOT

HERON = "Heron St, Coburg"
SCHOOL = "Finch State School"
# In each table, the rows of an inner list are one group.
BY_ADDRESS = {
    "what the key sees through": [
        [f"3/41 {HERON}", "Unit 3, 41 Heron Street, Coburg VIC 3058", "u3 41 heron st cobrug 3058"]
    ],
    "units, levels and boxes": [
        [f"41 {HERON}"],
        [f"3/41 {HERON}"],
        [f"4/41 {HERON}"],
        [f"Level 3, 41 {HERON}"],
        ["PO Box 41, Coburg", "P.O. Box 41 Coburg VIC 3058"],
        ["PO Box 42, Coburg"],
    ],
    "neighbours": [[f"41 {HERON}"], [f"41A {HERON}"], [f"43 {HERON}"], [f"3-41 {HERON}"]],
    "a typo": [["5 Kestrel St, Coburg", "5 Kestrel Street, Coburg", "5 Kestrle St, Coburg"]],
    "two short names": [["5 Carey St, Coburg"], ["5 Casey St, Coburg"]],
    "two common names": [
        [f"{number} {name} St, Coburg"] for name in ("Martins", "Martens") for number in (1, 2, 3)
    ],
    "a short street beside a long one": [
        [f"{number} {name} St, Coburg"]
        for name, length in (("Martins", 20), ("Martens", 4))
        for number in range(1, length + 1)
    ],
    "a missing type": [[f"5 {HERON}", "5 Heron, Coburg"]],
    "two types": [[f"5 {HERON}"], ["5 Heron Rd, Coburg"], ["5 Heron, Coburg"]],
    "a range": [[f"73 {HERON}", f"73-75 {HERON}"], [f"74 {HERON}"]],
    "a range between two numbers": [[f"73 {HERON}"], [f"75 {HERON}"], [f"73-75 {HERON}"]],
    "a number between two ranges": [[f"1-3 {HERON}"], [f"3-5 {HERON}"], [f"3 {HERON}"]],
    "a chain of ranges": [[f"1-3 {HERON}"], [f"3-5 {HERON}"], [f"5-7 {HERON}"]],
    "a vague locality": [["5 Heron St, Richmond VIC", "5 Heron St, Richmond"]],
    "a postcode alone": [[f"5 {HERON}", "5 Heron St, VIC 3058"]],
    "a vague locality that fits two": [
        ["5 Heron St, Richmond VIC"],
        ["5 Heron St, Richmond NSW"],
        ["5 Heron St, Richmond"],
    ],
    "two typos of a street that is elsewhere in the table": [
        ["5 Kestrle St, Coburg", "5 Kesrel St, Coburg"],
        *([f"{number} Kestrel St, Coburg"] for number in (7, 9, 11)),
    ],
    "two typos of no street": [["5 Kestrle St, Coburg"], ["5 Kesrel St, Coburg"]],
    "three rare spellings": [[f"5 {name} St, Coburg"] for name in ("Martins", "Martens", "Martns")],
    "a typo between two streets": [
        ["5 Kestral St, Coburg"],
        *([f"{n} {name} St, Coburg"] for name in ("Kestrel", "Kentral") for n in (5, 7, 9)),
    ],
    "a typo beside another long street": [
        ["5 Harvey St, Coburg", "5 Harvvey St, Coburg"],
        *([f"{n} Harvey St, Coburg"] for n in range(6, 12)),
        *([f"{n} Garvey St, Coburg"] for n in range(5, 12)),
    ],
    "a typo with another suffix": [
        ["5 Kestrel St North, Coburg", "5 Kestrel St Nth, Coburg"],
        ["5 Kestrle St South, Coburg"],
    ],
    "a suffix on one side": [["5 Kestrel St North, Coburg"], ["5 Kestrel St, Coburg"]],
    "a name that ends like a type": [["5 Wattle Park Rd, Coburg", "5 Wattle Park, Coburg"]],
    "a letter and a range": [[f"73A {HERON}"], [f"73-75 {HERON}"]],
    "a wide range": [[f"3-41 {HERON}"], [f"3 {HERON}"], [f"41 {HERON}"]],
    "floors": [
        [f"Basement 2, 5 {HERON}"],
        [f"Level 2, 5 {HERON}", f"2nd Floor, 5 {HERON}"],
        [f"Unit 2, Level 2, 5 {HERON}"],
    ],
    "kinds of unit": [
        [f"Shop 1, 5 {HERON}", f"Shop 1/5 {HERON}"],
        [f"Apartment 1, 5 {HERON}", f"Flat 1, 5 {HERON}"],
        [f"1/5 {HERON}"],
        [f"Kiosk 2, 5 {HERON}"],
        [f"Shop 2, 5 {HERON}"],
        [f"Garage 3, 5 {HERON}"],
        [f"Unit 3, 5 {HERON}", f"3/5 {HERON}"],
        [f"Shop 4, 7 {HERON}"],
        [f"Unit 4, 5-9 {HERON}"],
    ],
    "a list of units that fits two": [
        [f"{u}, 5 {HERON}"] for u in ("Shops 1 & 2", "Shop 1", "Shop 2")
    ],
    "lots": [
        [f"Lot 5 DP 402211 {HERON}", f"Lot 5 {HERON}"],
        [f"Lot 6 DP 402211 {HERON}"],
        [f"Lot 6 DP 818003 {HERON}"],
        [f"Lot 6 {HERON}"],
        [f"Lot 1, 20 {HERON}"],
        [f"Lot 2, 20 {HERON}"],
    ],
    "a postcode and a suburb that is in two states": [
        ["5 Heron St, Richmond", "5 Heron St, VIC 3121"],
        ["7 Heron St, Richmond"],
        ["7 Heron St, VIC 3058"],
    ],
    "corners": [
        ["Cnr Heron St & Wren Rd, Coburg", "Corner of Wren Road and Heron Street, Coburg"],
        ["Cnr Heron St & Teal Rd, Coburg"],
        ["Cnr Heron Rd & Teal Rd, Coburg"],
    ],
    "a name with and without its number": [
        [f"{SCHOOL}, 107 {HERON}", f"{SCHOOL}, {HERON}", f"107 {HERON}", f"Kew Cafe, 107 {HERON}"],
        [f"{SCHOOL}, Wren St, Coburg"],
        [f"{SCHOOL}, Heron St, Brunswick VIC"],
        [f"Wren State School, {HERON}"],
    ],
    "a name at a corner, or with a typo": [
        [f"{SCHOOL}, 107 {HERON}", f"{SCHOOL}, Cnr Wren Rd & {HERON}"],
        ["Pardalote Bowling Club, 9 Teal St, Coburg", "Pardalotte Bowling Club, Teal St, Coburg"],
    ],
    "a name at two numbers": [[f"{SCHOOL}, {number}{HERON}"] for number in ("107 ", "109 ", "")],
    "a common name": [
        [f"Community Hall, 12 {HERON}", f"Community Hall, {HERON}"],
        ["Scout Hall, 12 Kestrel St, Coburg"],
        ["Scout Hall, Kestrle St, Coburg"],
        ["Town Hall, 3 Teal St, Coburg"],
        ["Town Mall, Teal St, Coburg"],
    ],
    "too little to go on": [
        [text] for text in ["", None, "n/a", HERON, "Coburg VIC 3058", "5 Heron St"] * 2
    ],
}
BY_SITE = [
    [f"41 {HERON}", f"3/41 {HERON}", f"Shop 4, Level 2, 41-43 {HERON}"],
    [f"45 {HERON}"],
    ["PO Box 41, Coburg"],
]

addresses = st.builds(
    "{}{} {} {}, {}".format,
    st.sampled_from(["", "", "1/", "2/"]),
    st.sampled_from(["1", "3", "5", "1-3", "3-5", "5-7"]),
    st.sampled_from(["Kestrel", "Kestrel", "Kestrle", "Kestel", "Heron"]),
    st.sampled_from(["St", "Street", "Rd", ""]),
    st.sampled_from(["Richmond VIC", "Richmond 3121", "Richmond NSW", "Richmond", "VIC 3121"]),
)
tables = st.lists(addresses | st.sampled_from(["", "n/a", HERON]), min_size=2, max_size=40)


@cache
def labeller(by="address"):
    return hmmkit.load(smoother={"gazetteer": "bundled"}, annotators=[{"name": "dedupe", "by": by}])


def groups_of(texts, order=None, **options):
    """Give the groups as sets of positions in `texts`, having grouped them in another order."""
    order = order or range(len(texts))
    table = labeller(**options).label({"text": [texts[at] for at in order]}, columns=["group"])
    groups = defaultdict(set)
    for at, group in zip(order, table["group"].to_pylist(), strict=True):
        groups[group].add(at)
    return set(map(frozenset, groups.values()))


def check_groups(expected, **options):
    texts, places = [text for group in expected for text in group], iter(range(1000))
    wanted = {frozenset(next(places) for _ in group) for group in expected}
    assert groups_of(texts, **options) == wanted


@pytest.mark.parametrize("kind", BY_ADDRESS)
def test_by_address(kind):
    check_groups(BY_ADDRESS[kind])


def test_the_pairs_that_every_command_is_tested_on():
    texts = [text for pair in PAIRS for text in (pair.typed, pair.listed)]
    together = labeller().label(texts, columns=["group"])["group"].to_pylist()
    for at, pair in enumerate(PAIRS):
        alone = len(groups_of([pair.typed, pair.listed])) == 1
        assert alone == (together[2 * at] == together[2 * at + 1]) == pair.is_same, pair


def test_by_site():
    check_groups(BY_SITE, by="site")


def test_a_typo_joins_the_commoner_spelling():
    texts = ["5 Casey St, Coburg", *(f"{number} Carey St, Coburg" for number in (5, 7, 9))]
    assert frozenset([0, 1]) in groups_of(texts)


def test_a_name_of_three_letters_has_no_typo():
    texts = ["5 Asp St, Coburg", *(f"{number} Ash St, Coburg" for number in (5, 7, 9))]
    assert frozenset([0]) in groups_of([*texts, "9 Ashp St, Coburg"])  # which makes them a family


def test_a_model_that_was_saved_with_dedupe_groups_when_asked(tmp_path):
    hmmkit.load(annotators=["dedupe"]).save(tmp_path / "m.hmm")
    table = hmmkit.load(tmp_path / "m.hmm").label([f"5 {HERON}"] * 2, columns=["group"])
    assert table["group"].to_pylist() == [1, 1]


def test_the_columns():
    texts = [f"73 {HERON}", "9 Kestrel St, Coburg", f"73-75 {HERON}", None, f"73 {HERON} 3058"]
    texts += ["9 Kestrle St, Coburg", "73 Heron, VIC 3058"]
    table = hmmkit.dedupe(pd.DataFrame({"id": range(7), "where": texts}), "where").to_pydict()
    assert list(table) == ["id", "where", "group", "group_size", "duplicate", "reason", "error"]
    assert table["group"] == [1, 2, 1, 4, 1, 2, 1]
    assert table["group_size"] == [4, 2, 4, 1, 4, 2, 4]
    assert table["duplicate"] == [False, False, True, False, True, True, True]
    assert table["reason"] == [
        *(None, None, "number_range", None, None),
        *("street_spelling", "street_type_missing, locality_vague"),
    ]


def test_unique_keeps_first_rows_even_of_its_own_output():
    first = hmmkit.dedupe({"text": [f"5 {HERON}", f"7 {HERON}", f"5 {HERON}"]})
    with pytest.warns(hmmkit.HmmkitWarning, match="hmm_"):
        again = hmmkit.dedupe(first.take([2, 1, 0]), "text", unique=True)
    assert again["duplicate"].to_pylist() == [True, False]
    assert again["hmm_group"].to_pylist() == [1, 2]


def test_known_fields_count():
    table = {"street": ["5 Heron St"] * 3, "town": ["Coburg", "Kew VIC", "COBURG"]}
    grouped = hmmkit.dedupe(table, "street", known={"suburb": "town"})
    assert grouped["group"].to_pylist() == [1, 2, 1]


def test_no_rows_and_a_wrong_option():
    assert hmmkit.dedupe(pd.DataFrame({"text": pd.Series([], dtype=str)})).num_rows == 0
    with pytest.raises(HmmkitError, match="'address' or 'site'"):
        hmmkit.dedupe([HERON], by="street")


@settings(max_examples=60)
@given(tables, st.sampled_from(["address", "site"]), st.integers())
def test_the_groups_do_not_depend_on_the_order_of_the_rows(texts, by, seed):
    order = Random(seed).sample(range(len(texts)), len(texts))
    assert groups_of(texts, order, by=by) == groups_of(texts, by=by)


def crowded_table(random):
    """Draw rows from so few values of each part that most of them are near each other."""
    values = [
        ["", "", "1/", "Shop 1, ", "Flat 1, ", "Units 1-2, ", "2/"],
        ["1", "3", "5", "7", "9", "1-3", "3-5", "3A"],
        ["Kestrel", "Kestrle", "Kestel", "Kentel", "Carey", "Casey", "Corey", "Cary"],
        ["St", "St", "Rd", ""],
        ["Richmond VIC", "Richmond VIC", "Richmond NSW", "Richmond", "VIC 3121"],
    ]
    few = [random.sample(own, random.randint(1, 4)) for own in values]
    rows = range(random.randint(3, 40))
    return ["{}{} {} {}, {}".format(*map(random.choice, few)) for _ in rows]


def test_grouping_one_row_of_each_group_merges_nothing_more():
    random, dropped = Random(0), 0
    for _ in range(60):
        texts = crowded_table(random)
        kept = [texts[random.choice(sorted(group))] for group in sorted(groups_of(texts), key=min)]
        assert len(groups_of(kept)) == len(kept), texts
        dropped += len(set(texts)) - len(kept)
    assert dropped > 60


def test_a_crowd_of_near_names_is_cut_short_with_a_warning():
    names = [f"Kestre{''.join(end)}" for end in product("bcdfgjkm", repeat=3)]
    texts = [f"5 {name} St, Coburg" for name in names] + [f"5-7 {names[0]} St, Coburg"]
    with pytest.warns(hmmkit.HmmkitWarning, match="513 spellings of an address had over 100"):
        groups = groups_of(texts)
    assert len(groups) == len(names) and {0, len(names)} in groups


def test_a_typo_is_found_in_a_town_whose_street_names_run_into_each_other():
    # Each name is an edit or two from the next, so that they make one family of over 100.
    word, random = list("kbdfgjmpqvxz"), Random(0)
    texts = []
    for _ in range(130):
        word = [*word[1:], random.choice("bcdfgjkmpqvxz")]
        texts.append(f"5 {''.join(word).title()} St, Coburg")
    groups = groups_of([*texts, f"{texts[0][:8]}a{texts[0][8:]}"])
    assert {0, len(texts)} in groups


def test_the_reasons_for_names_lists_and_plans():
    pairs = {
        "same_name": (f"{SCHOOL}, 107 {HERON}", f"{SCHOOL}, {HERON}"),
        "same_name, name_spelling": (
            f"{SCHOOL}, 1 Teal St, Kew VIC",
            "Finsh State School, Teal St, Kew VIC",
        ),
        "same_name, common_name": (f"Scout Hall, 12 {HERON}", f"Scout Hall, {HERON}"),
        "unit_in_list": (f"Shops 1 & 2, 5 {HERON}", f"Shop 2, 5 {HERON}"),
        "unit_type_differs": (f"Shop 3, 5 {HERON}", f"Unit 3, 5 {HERON}"),
        "plan_missing": (f"Lot 5 DP 402211 {HERON}", f"Lot 5 {HERON}"),
    }
    table = hmmkit.dedupe([text for pair in pairs.values() for text in pair])
    assert table["reason"].to_pylist()[1::2] == list(pairs)


def test_the_options_of_every_grouper_with_tables_in_memory():
    texts = [f"5 {HERON}", "5 Heron Street, Coburg", f"5 {HERON}"]
    table = {"id": [7, 8, 9], "text": texts, "who": ["Kew Cafe", "KEW CAFE", "Kew Books"]}
    options = {"id": "id", "also": "who", "unique": True}
    first = hmmkit.dedupe(table, "text", keep_max="id", **options)
    assert first.select(["id", "group_id"]).to_pydict() == {"id": [8, 9], "group_id": ["7", "9"]}
    again = hmmkit.dedupe(pd.DataFrame(table)[1:], "text", previous=first, **options)
    assert again["group_id"].to_pylist() == ["7", "9"]


def test_decisions_as_they_were_first_saved():
    texts = ["5 Kestrel St, Coburg", "5 Kestrle St, Coburg", "The Old Mill, Coburg"]
    table = hmmkit.dedupe(texts, decisions=ROOT / "tests/fixtures/decisions-1/dedupe.csv")
    assert table["group"].to_pylist() == [1, 2, 1]
    assert set(table["reason"].to_pylist()) == {"decided"}


def may_be_one(one, other):
    """Two rows of `addresses` that differ in any of these ways are never one address."""

    def parts(text):
        unit, _, rest = text.rpartition("/")
        number, name, kind = rest.partition(",")[0].split(" ")
        states = {"NSW"} if "NSW" in text else {"VIC", "NSW"} if text[-1] == "d" else {"VIC"}
        return [{unit}, set(number.split("-")), {name[0]}, set(kind[:1] or "SR"), states]

    return all(ours & theirs for ours, theirs in zip(parts(one), parts(other), strict=True))


@settings(max_examples=100)
@given(tables)
def test_nothing_chains(texts):
    for group in groups_of(texts):
        for one, other in combinations([texts[at] for at in group], 2):
            assert one[:1].isdigit() and may_be_one(one, other)


@pytest.mark.slow
def test_accuracy_on_retyped_and_real_rows(data):
    texts, truth = dedupe_accuracy.retyped_rows(one_in=4)
    precision, recall = dedupe_accuracy.pairwise(hmmkit.dedupe(texts)["group"].to_pylist(), truth)
    assert precision >= 0.995 and recall >= 0.97
    true, found, false = dedupe_accuracy.real_pairs()
    assert found >= 0.85 * true and not false


@pytest.mark.slow
def test_accuracy_on_hard_cases_and_two_lists(data):
    true, found, false = dedupe_accuracy.hard_cases()
    assert found >= 0.8 * true and not false
    due, found, grouped, false = dedupe_accuracy.polling_pairs()
    assert found >= 0.95 * due and false <= 0.005 * grouped
