"""`hmmkit.dedupe`: which rows are one group."""

from collections import defaultdict
from itertools import combinations
from random import Random

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hmmkit
from benchmarks import dedupe_accuracy
from hmmkit import HmmkitError

HERON = "Heron St, Coburg"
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
    "a slip": [["5 Kestrel St, Coburg", "5 Kestrel Street, Coburg", "5 Kestrle St, Coburg"]],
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


def groups_of(texts, order=None, **options):
    """Give the groups as sets of positions in `texts`, having grouped them in another order."""
    order = order or range(len(texts))
    table = hmmkit.dedupe({"text": [texts[at] for at in order]}, **options)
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


def test_by_site():
    check_groups(BY_SITE, by="site")


def test_a_slip_joins_the_commoner_spelling():
    texts = ["5 Casey St, Coburg", *(f"{number} Carey St, Coburg" for number in (5, 7, 9))]
    assert frozenset([0, 1]) in groups_of(texts)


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
