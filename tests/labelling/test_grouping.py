"""The options that every `Grouper` has, on one that knows nothing of addresses."""

import datetime
import pickle
from random import Random
from types import SimpleNamespace

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hmmkit
from hmmkit import HmmkitError, HmmkitWarning
from support import SAMPLES

MODEL = SAMPLES / "sample-model"


class Initials(hmmkit.Grouper):
    """Texts of one first letter are a group. It uses only what 0.3.0 had."""

    def build_keys(self, counts):
        return lambda reading: {"text": pc.utf8_lower(reading.tokens.texts)}

    def group(self, keys, rows):
        initials = [text[:1] for text in keys["text"].to_pylist()]
        leaders = list(map(initials.index, initials))
        reasons = [None if at == first else "tail" for at, first in enumerate(leaders)]
        return leaders, pa.array(reasons, pa.string())


def grouped(table, **options):
    labeller = hmmkit.load(MODEL, annotators=[Initials(**options)])
    return labeller.label(table, "text", columns=["error"]).to_pydict()


def saved(path, table):
    pq.write_table(pa.table(table), path)
    return str(path)


def month(tmp_path, rows, **options):
    """Group {id: text} as a nightly run does, in place of its own last output."""
    saved(tmp_path / "in.parquet", {"id": list(rows), "text": list(rows.values())})
    if (tmp_path / "out.parquet").exists():
        options["previous"] = str(tmp_path / "out.parquet")
    files = {f"{end}put": {"path": tmp_path / f"{end}.parquet"} for end in ("in", "out")}
    summary = hmmkit.run(files | {"model": MODEL, "annotators": [Initials(id="id", **options)]})
    ids = pq.read_table(summary.output)["group_id"].to_pylist()
    return dict(zip(rows, ids, strict=True)), summary.report().get("group_changes")


def test_a_group_is_named_by_its_least_id_in_any_order():
    table = pa.table({"id": [10, 9, 30, 4], "text": ["ab", "ac", "b", None]})
    assert grouped(table, id="id")["group_id"] == ["9", "9", "30", "4"]
    assert grouped(table.take([3, 2, 1, 0]), id="ID")["group_id"] == ["4", "30", "9", "9"]
    assert "group_id" not in grouped(table)


def test_ids_that_are_blank_or_repeated():
    table = {"id": ["1", "", "1", "2"], "file": list("xxyy"), "text": ["a", "b", "c", "c"]}
    with pytest.raises(HmmkitError, match=r"rows 1 and 3 .* same id, '1'"):
        grouped(table, id="id")
    with pytest.warns(HmmkitWarning, match=r"1 group\(s\) have no row with a value"):
        assert grouped(table, id=["file", "id"])["group_id"] == ["x/1", None, "y/1", "y/1"]


def test_ids_last_as_rows_come_and_go(tmp_path):
    first = {1: "a", 2: "a", 3: "b", 4: "b", 5: "b", 6: "c", 7: "d", 8: "d", 9: "e", 10: "f"}
    assert month(tmp_path, first)[1] is None
    # 1 leaves and 0 comes; 3 moves away; c and d merge; all the rows of e change; f goes.
    second = {0: "a", 2: "a", 3: "x", 4: "b", 5: "b", 6: "d", 7: "d", 8: "d", 11: "e", 12: "y"}
    ids, changes = month(tmp_path, second)
    assert list(ids.values()) == ["1", "1", "3-2", "3", "3", "7", "7", "7", "9", "12"]
    assert changes == {"kept": 4, "new": 2, "merged": 1, "split": 1, "gone": 1}
    again, changes = month(tmp_path, dict(reversed(second.items())))
    assert again == ids and changes == {"kept": 6, "new": 0, "merged": 0, "split": 0, "gone": 0}


rows_by_id = st.dictionaries(st.integers(0, 12), st.sampled_from(["a", "ab", "b", "c", "d"]))


@settings(max_examples=40)
@given(rows_by_id, rows_by_id, st.integers())
def test_each_group_has_an_id_of_its_own_in_any_order(tmp_path_factory, before, now, seed):
    def ids(rows, **options):
        columns = {"id": pa.array(rows, pa.int64()), "text": pa.array(rows.values(), pa.string())}
        return grouped(pa.table(columns), id="id", **options)

    before, now = before | {20: "e"}, now | {20: "e"}
    previous = saved(tmp_path_factory.mktemp("previous") / "out.parquet", ids(before))
    shuffled = dict(Random(seed).sample(list(now.items()), len(now)))
    one, other = ids(now, previous=previous), ids(shuffled, previous=previous)
    pairs = [set(zip(table["id"], table["group_id"], strict=True)) for table in (one, other)]
    assert pairs[0] == pairs[1]
    both = set(zip(one["group"], one["group_id"], strict=True))
    assert len(both) == len(set(one["group"])) == len(set(one["group_id"]))


def test_a_previous_output_that_does_not_fit(tmp_path):
    table = {"id": [1], "text": ["a"]}
    plain = saved(tmp_path / "plain.parquet", table)
    with pytest.raises(HmmkitError, match=r"plain\.parquet: has no column group_id"):
        grouped(table, id="id", previous=plain)
    other = saved(tmp_path / "other.parquet", {"id": [2], "group_id": [2]})
    with pytest.warns(HmmkitWarning, match="has none of this table's ids"):
        assert grouped(table, id="id", previous=other)["group_id"] == ["1"]
    with pytest.raises(ValueError, match="previous needs id"):
        Initials(previous=plain)


@pytest.mark.parametrize(
    "ascending",
    [
        [2, 10, 11],
        [-1.5, 0.0, float("inf")],
        [datetime.date(2024, month, 1) for month in (1, 2, 3)],
        ["9", "１０", "100"],
        ["(40)", "$9.50", "1,200"],
        ["9,5", "10", "1.200,25"],
        ["2024-03-04", "2024-04-03 09:00", "2024-04-03T10:00:00"],
        ["13/1/2024", "4/3/24", "3.4.2024"],
        ["1/13/2024", "3/4/2024 9:00 AM", "3/4/2024 1:00 PM"],
        ["4th March 2024", "2024-04-03", "Tue, Jan 7, 2025"],
        ["DEC-23", "45300", "2-Feb-24"],
    ],
)
def test_the_row_that_is_kept(ascending):
    least, middle, most = ascending
    table = {"text": ["a", "ab", "a", "a", "b"], "when": [None, most, least, middle, None]}
    newest, oldest = grouped(table, keep_max="when"), grouped(table, keep_min="when")
    assert newest["duplicate"] == [True, False, True, True, False]
    assert oldest["duplicate"] == [True, True, False, True, False]
    assert newest["group"] == [1, 1, 1, 1, 5] and newest["reason"][:3] == [None, "tail", None]


def test_what_is_guessed_of_a_column_is_said():
    def kept(values, **options):
        table = {"text": ["a"] * len(values), "when": values}
        return values[grouped(table, keep_max="when", **options)["duplicate"].index(False)]

    with pytest.warns(HmmkitWarning, match="read with the day first"):
        assert kept(["4/3/2024", "3/4/2024"]) == "3/4/2024"
    assert kept(["4/3/2024", "3/4/2024"], date_order="mdy") == "4/3/2024"
    assert kept(["4/3/2024", "3/4/2025"]) == "3/4/2025"
    with pytest.raises(HmmkitError, match="day first in '13/1/2024', but the month first"):
        kept(["13/1/2024", "1/14/2024"])
    with pytest.warns(HmmkitWarning, match="such as 'soon'. They counted as blank"):
        assert kept(["soon", "n/a", "1 May 2024"]) == "1 May 2024"
    with pytest.warns(HmmkitWarning, match="ordered as text"):
        assert kept(["v9", "V10"]) == "V10"


def test_a_tie_goes_to_the_least_id_or_else_to_the_first_row():
    table = {"id": [2, 1], "text": ["a", "a"], "when": [5, 5]}
    assert grouped(table, keep_max="when")["duplicate"] == [False, True]
    assert grouped(table, keep_max="when", id="id")["duplicate"] == [True, False]


@pytest.mark.parametrize(
    "groups",
    [
        [["Acme Plumbing Pty Ltd", "ACME PLUMBING", "The Acme Plumbing Co."], ["Acme Dental"]],
        [["Smith & Sons", "Smith and Sons", "Smiths & Sons"], ["Smith"]],
        [["Café O'Neil", "cafe oneil", "Cafe O Neil"], [None, "", "n/a"]],
        [["John Smith", "Smith, John", "J. Smith"], ["Mary Smith"], ["Mark Smith"]],
        [["John Smith"], ["Jane Smith"], ["J Smith"]],
        [["Harbour Physio", "Harbuor Physio"], ["Daniel Wu"], ["Daniela Wu"]],
        [["0412 345 678", "0412345678"], ["0412 345 679"], ["Bay 1 2"], ["Bay 2 1"]],
    ],
)
def test_another_column_must_agree_loosely(groups):
    names = [name for group in groups for name in group]
    table = grouped({"text": ["a"] * len(names), "name": names}, also="name")
    assert table["group"] == [names.index(group[0]) + 1 for group in groups for _ in group]
    assert table["group_size"] == [len(group) for group in groups for _ in group]


def test_reasons_are_relative_to_the_group_that_also_leaves():
    names = ["Kew Books", "Kew Dental", "Kew Dentla", "Kew Dental", "Kew Dental"]
    table = grouped({"text": ["a", "ab", "ab", "a", "b"], "name": names}, also="name")
    assert table["group"] == [1, 2, 2, 2, 5]
    assert table["reason"] == [None, None, "also_inexact", "tail", None]


def test_decisions_outrank_the_grouper_in_any_order(tmp_path):
    decided = {"text": ["a", "ab", "ac", "z", "ba", "bb"], "group": ["1", "1", "", "1", "2", "3"]}
    decisions = saved(tmp_path / "decisions.parquet", decided)
    texts = ["ad", "AC", "ab", "z", "a", "ac", "ba", "bb", "bc"]
    table = grouped({"text": texts}, decisions=decisions)
    assert table["group"] == [1, 2, 1, 1, 1, 2, 7, 8, 9]
    assert table["reason"] == ["tail", *["decided"] * 7, None]
    doubts = Initials().doubt({"reason": pa.array(table["reason"])})
    assert (doubts > 0).tolist() == [True] + [False] * 8
    backwards = grouped({"text": texts[::-1]}, decisions=decisions)
    assert backwards["group_size"] == table["group_size"][::-1]


def test_cards_share_a_label_in_a_group_and_among_groups_of_one_text():
    columns = {"group": pa.array([1, 1, 3, 3, 5]), "reason": pa.array([None, "tail"] * 2 + [None])}
    tokens = SimpleNamespace(texts=pa.array(["a", "ab", "a", "ac", "b"]))
    cards = Initials().build_cards(None)(SimpleNamespace(tokens=tokens, known={}, columns=columns))
    labels = [card.choices[0].decision["group"] for card in cards]
    assert len(set(labels[:4])) == 1 and labels[4] not in ("", labels[0])
    assert cards[1].notes == ["tail"] and cards[1].choices[1].decision == {"group": ""}


def test_every_option_on_no_rows(tmp_path):
    previous = saved(tmp_path / "out.parquet", grouped({"text": ["a"]}, id="text"))
    decisions = saved(tmp_path / "decisions.parquet", {"text": ["a"], "group": [""]})
    table = pa.table({"text": pa.array([], pa.string())})
    columns = dict.fromkeys(["id", "also", "keep_max"], "text")
    assert grouped(table, previous=previous, decisions=decisions, **columns)["group_id"] == []


class WithOwnId(Initials):
    id: int = 3


@pytest.mark.filterwarnings("error")
def test_a_groupers_own_option_of_the_same_name_keeps_its_meaning():
    old = Initials()
    vars(old).clear()  # as it was before these options existed
    for grouper in (WithOwnId(id=4), pickle.loads(pickle.dumps(old))):
        table = hmmkit.load(MODEL, annotators=[grouper]).label(["a", "ab"], columns=["error"])
        assert table["group"].to_pylist() == [1, 1] and "group_id" not in table.column_names
