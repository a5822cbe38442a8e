"""Columns that remember their results must give what plain lists would."""

import gc
import weakref
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from operator import add

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hmmkit
from hmmkit_australia.distinct import column_of, combine, compacted, forget, joined, memory

texts = st.sampled_from([None, "", "a", "A", "é", "3/", "a text of over sixteen bytes"])
batches = st.lists(st.lists(st.tuples(texts, texts, st.booleans()), max_size=5), max_size=4)


def column(values, kind="test"):
    return column_of(pa.array(values, pa.string()), kind)


def listed(column):
    return [column[row] for row in range(len(column.ids))]


@pytest.mark.parametrize("room", [0, memory.MOST_BYTES], ids=["always forgetting", "remembering"])
@settings(max_examples=40)
@given(batches=batches)
def test_columns_agree_with_lists(room, batches):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(memory, "MOST_BYTES", room)
        for batch in batches:
            one, other = column([row[0] for row in batch]), column([row[1] for row in batch], "b")
            rows = [(a or "", b or "", keep) for a, b, keep in batch]
            chosen = np.array([keep for *_, keep in rows], np.bool_)
            upper = one.map(str.upper)
            assert listed(upper) == [a.upper() for a, _, _ in rows]
            assert listed(combine(add, one, other)) == [a + b for a, b, _ in rows]
            assert listed(upper.unless(chosen, one)) == [a if k else a.upper() for a, _, k in rows]
            assert listed(one.where(chosen)) == [a * keep for a, _, keep in rows]
            assert one.differs(other).tolist() == [a != b for a, b, _ in rows]
            assert one.mask().tolist() == [bool(a) for a, _, _ in rows]
            lengths = [len(a) for a, _, _ in rows]
            assert listed(compacted(one.map(len).numbers())) == lengths
            assert one.encoded().values == list(dict.fromkeys(a for a, _, _ in rows))
            assert joined([one, " ", other], chosen).to_pylist() == [
                (f"{a} {b}".replace("/ ", "/").strip() or None) if keep else None
                for a, b, keep in rows
            ]


def test_a_function_runs_once_for_a_value_whatever_the_batch():
    calls = []

    def prefixed(prefix, text):
        calls.append(text)
        return prefix + text

    for batch in ["a", "b", "a"], ["c", "b"]:
        assert listed(column(batch).map(partial(prefixed, "x"))) == [f"x{text}" for text in batch]
    assert sorted(calls) == ["a", "b", "c"]
    assert listed(column(["a", "b"]).map(partial(prefixed, "y"))) == ["ya", "yb"]


def test_a_function_that_raised_is_tried_again_and_spoils_no_other_batch():
    for _ in range(2):
        with pytest.raises(ValueError, match="invalid literal"):
            combine(int, column(["1", "x"]))
        assert listed(combine(int, column(["1", "2"]))) == [1, 2]


def test_memory_is_bounded(monkeypatch):
    forget()
    monkeypatch.setattr(memory, "MOST_BYTES", 500_000)
    for batch in range(30):
        column([f"{batch} {row}" for row in range(1000)]).map(str.upper)
    assert len(memory.dictionary("test").values) <= 2000


def test_a_method_does_not_keep_its_object_alive():
    class Index:
        def look_up(self, text):
            return text

    index = Index()
    column(["a", "b"]).map(index.look_up)
    gone = weakref.ref(index)
    del index
    gc.collect()
    assert gone() is None


def test_threads_share_it():
    def run(start):
        batch = [f"name {at % 3000}" for at in range(start, start + 2000)]
        found = combine(add, column(batch).map(str.upper), column(batch))
        return found.to_arrow().to_pylist() == [text.upper() + text for text in batch]

    forget()
    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(run, range(0, 8000, 200)))


@pytest.mark.parametrize("name", ["clean", "match", "dedupe"])
def test_an_annotator_works_out_nothing_anew_for_rows_that_it_has_met(name, monkeypatch):
    """A lambda in the place of a named function would still be right, and several times as slow."""
    rows = [
        "Rear Shop 1, Shop 2, 12 Herron St (side door), Cobrug VIC",
        "c/- Ana, Wren Hall, cnr Kestrel Rd & Magpie Pde, Yass 2582",
        "Coburg, PO Box 9, Sydney NSW",
    ]
    reference = pa.table({"id": ["a"], "address": ["12 Heron Street, Coburg VIC 3058"]})
    options = {"reference": reference} if name == "match" else {}
    labeller = hmmkit.load(annotators=[{"name": name, **options}])
    monkeypatch.setattr("hmmkit_australia.deduplicating.annotator.forget", lambda: None)
    forget()
    labeller.label(rows)
    memos = len(memory._memory.memos)
    labeller.label(rows)
    assert len(memory._memory.memos) == memos > 0
