"""`parse` has a fast path of its own, which must never differ from `label`."""

import copy
import dataclasses
import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from random import Random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hmmkit
from hmmkit._labelling.batch.flow import decode_rows
from hmmkit._labelling.single import parser
from hmmkit_builtin.tokenizers.general import Whitespace
from modelling.grammar import address
from support import ADDRESSES, SAMPLE_MODEL, SAMPLES

COLUMNS = [field.name for field in dataclasses.fields(hmmkit.Parse)] + ["normalized", "entities"]
MODELS = ["au-address", SAMPLE_MODEL, SAMPLES / "tagger.hmm"]
load = cache(hmmkit.load)

WORDS = " ".join(ADDRESSES).split()
pieces = st.sampled_from(
    [*WORDS, *",/-&()\n\t", "  ", "U3", "L22", "é", "北京", "\udcff", "<word>"]
)
texts = st.one_of(
    st.integers().map(lambda seed: address(Random(seed)).text()),
    st.lists(st.tuples(pieces, st.sampled_from(["", " ", " ", ", "])).map("".join)).map("".join),
    st.text(),
    st.integers(100, 300).map("a ".__mul__),
)


def drafted(count):
    random = Random(0)
    return [address(random).text() for _ in range(count)]


def as_row(parse):
    row = {name: getattr(parse, name) for name in COLUMNS}
    row["alternatives"] = [dataclasses.asdict(ranked) for ranked in parse.alternatives]
    row["spans"] = [{"start": start, "end": end} for start, end in parse.spans]
    return row


def labelled(labeller, texts, columns=COLUMNS):
    return labeller.label(texts, columns=columns).select(columns).to_pylist()


@settings(max_examples=150)
@given(st.sampled_from(MODELS[:1] * 2 + MODELS), st.lists(texts, min_size=1, max_size=3))
def test_parse_and_label_agree_to_the_last_digit(model, batch):
    for text, row in zip(batch, labelled(load(model), batch), strict=True):
        parse = load(model).parse(text)
        assert parse.error == row["error"]
        assert parse.error or as_row(parse) == row


def test_parse_and_label_agree_on_known_fields():
    batch = [*drafted(200), "", "3 Hay St, Subiaco", "3 Hay St PERTH", "TOWERS LANE"]
    labeller, known = load("au-address"), {"suburb": "Perth", "postcode": "6000"}
    table = {"text": batch} | {name: [value] * len(batch) for name, value in known.items()}
    rows = labeller.label(table, "text", columns=COLUMNS, known={name: name for name in known})
    parses = [as_row(labeller.parse(text, known=known)) for text in batch]
    assert parses == rows.select(COLUMNS).to_pylist()


def test_parse_heeds_the_cues_in_a_text():
    batch = ["12 Wren St North  Hobart", "12 Wren St  North Hobart", *drafted(500)]
    labeller, columns = load("au-address"), ["fields", "confidence"]
    parses = [labeller.parse(text) for text in batch]
    assert parses[0].confidence != parses[1].confidence
    rows = [{name: getattr(parse, name) for name in columns} for parse in parses]
    assert rows == labelled(labeller, batch, columns)


@pytest.mark.parametrize("model", MODELS)
def test_what_is_often_read_needs_no_batch(model, monkeypatch):
    monkeypatch.delattr(parser, "decode_rows")
    parse = load(model).parse("U3 4 Café St,\nKew  3101")
    assert len(parse.tokens) == len(parse.labels) == len(parse.spans) > 4
    assert any(parse.fields.values()) and any(parse.normalized.values()) and not parse.error
    if model == "au-address":
        assert 0 < parse.confidence <= 1 and parse.alternatives[0].log_prob == parse.log_prob < 0
        assert 0 < parse.risk < 1 and parse.flags == []


@pytest.mark.parametrize(
    "look",
    [
        repr,
        dataclasses.asdict,
        dataclasses.replace,
        copy.copy,
        copy.deepcopy,
        lambda parse: (vars(parse), list(vars(parse))[:5]),
        lambda parse: pickle.loads(pickle.dumps(parse)).normalized,
        lambda parse: parse,
    ],
)
def test_a_parse_looks_the_same_by_either_path(look):
    text, labeller = "4 Main St Kew VIC 3101", load("au-address")
    assert look(labeller.parse(text)) == look(labeller.parse(text.split()))


@pytest.mark.parametrize("known", [None, {"state": "VIC"}])
def test_columns_may_be_read_in_any_order_after_later_parses(known):
    labeller = load("au-address")
    expected = [as_row(labeller.parse(text, known=known)) for text in ADDRESSES]
    parses = [labeller.parse(text, known=known) for text in ADDRESSES]
    for name in ("risk", "token_confidence", "flags", "labels"):
        assert [getattr(parse, name) for parse in parses] == [row[name] for row in expected]


def test_a_parse_is_frozen_and_unaffected_by_later_ones():
    labeller = load("au-address")
    first, expected = labeller.parse(ADDRESSES[0]), as_row(labeller.parse(ADDRESSES[0]))
    labeller.parse(ADDRESSES[1]).fields.clear()
    with pytest.raises(dataclasses.FrozenInstanceError):
        first.tokens = []
    assert as_row(first) == expected
    assert first.tokens is first.tokens
    assert not hasattr(first, "token")


@pytest.mark.parametrize(
    "limit",
    [
        ("workspace._CELLS", 80_000),
        ("workspace._MOST_KEYS", 30),
        ("workspace._KNOWN_TOKENS", 128),
    ],
)
def test_threads_may_share_a_labeller_whose_tables_fill_up(limit, monkeypatch):
    monkeypatch.setattr(f"hmmkit._labelling.single.{limit[0]}", limit[1])
    labeller, batch, columns = hmmkit.load(), drafted(200), ["fields", "log_prob"]
    expected, batches = labelled(labeller, batch, columns), []
    monkeypatch.setattr(
        parser, "decode_rows", lambda *a, **k: batches.append(a) or decode_rows(*a, **k)
    )

    def parsed(text):
        parse = labeller.parse(text)
        return {name: getattr(parse, name) for name in columns}

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(parsed, batch)) == expected
    assert len(batches) < len(batch) / 2


def test_a_kernel_that_misplaces_tokens_is_caught():
    class Overlong(hmmkit.KernelTokenizer):
        def kernel(self):
            def split(data, bounds, offsets, starts, ends):
                offsets[1], starts[0], ends[0] = 1, 0, 10**9

            return split

    with pytest.raises(hmmkit.HmmkitError, match="leave the row"):
        hmmkit.load(SAMPLE_MODEL, tokenizer=Overlong()).parse("a")


def test_a_tokenizer_that_overrides_split_is_not_bypassed():
    class Letters(Whitespace):
        def tokenize(self, text):
            return text.replace(" ", "")

        split = hmmkit.Tokenizer.split

    assert hmmkit.load(SAMPLE_MODEL, tokenizer=Letters()).parse("ab c").tokens == ["a", "b", "c"]


def test_cues_must_leave_unmarked_tokens_alone():
    with pytest.raises(hmmkit.HmmkitError, match="first row"):
        hmmkit.Cues(lambda *arrays: 0, np.ones((2, 3)))


def test_a_fault_of_the_fast_path_is_reported_and_costs_no_result(monkeypatch):
    monkeypatch.setattr("hmmkit._labelling.single.workspace.Workspace._fields", lambda *_: 1 / 0)
    with pytest.warns(hmmkit.HmmkitWarning, match="fast path.*ZeroDivisionError"):
        assert hmmkit.load().parse("3 Wren St, Kew").fields["suburb"] == "Kew"


def test_a_list_of_numbers_is_refused_for_what_it_holds():
    with pytest.raises(
        hmmkit.HmmkitError, match="each token must be a string, but this list holds 0"
    ):
        hmmkit.load(SAMPLE_MODEL).parse([0, 1])
