"""A user's program, written against release 0.1.0 (commit 69a13f3). It must pass unchanged."""

import dataclasses
import inspect
import math
import pickle
from importlib import import_module

import numpy as np
import pyarrow as pa
import pytest

import hmmkit
from hmmkit import kernels, submission, testing
from support import ADDRESSES, SAMPLE_MODEL, SAMPLES

ADDRESS = "8/23-35 Barker St., Kingsford, NSW 2032"
NAMES = {
    "hmmkit": "Alternative Counts DataFile Decoder HmmkitError HmmkitWarning Labeller Lattice "
    "Options Parse Paths Scores Smoother Summary Tokenizer Tokens Transitions __version__ hookimpl "
    "load run train",
    "hmmkit.kernels": "MAX_K add_by_class char_at jit log_likelihood posteriors score_labels "
    "single_run_viterbi top_k utf8 viterbi",
    "hmmkit.testing": "check_decoder check_smoother check_tokenizer",
}
# Positional arguments in their order, then those after * in any order.
SIGNATURES = {
    hmmkit.load: "model * tokenizer smoother decoder",
    hmmkit.run: "config overrides * progress",
    hmmkit.train: "corpus output * tokenizer smoother decoder word_states tokens_column "
    "labels_column",
    hmmkit.Labeller.parse: "self text *",
    hmmkit.Labeller.label: "self table column * columns prefix separator on_error",
    hmmkit.Alternative: "labels log_prob *",
    hmmkit.Summary: "rows errors seconds output parts_reused example_error *",
    hmmkit.Counts: "states labels state_labels symbols start between end empty emission_symbols "
    "emission_states emission_counts *",
    hmmkit.DataFile: "path text *",
    hmmkit.Lattice: "transitions state_labels emissions index offsets *",
    hmmkit.Paths: "labels scores found *",
    hmmkit.Scores: "transitions emissions in_context *",
    hmmkit.Tokens: "texts offsets starts ends *",
    hmmkit.Transitions: "start between end empty *",
    kernels.add_by_class: "lattice classes scores *",
    kernels.log_likelihood: "lattice *",
    kernels.posteriors: "lattice *",
    kernels.top_k: "lattice k *",
    kernels.viterbi: "lattice *",
    testing.check_tokenizer: "tokenizer *",
    testing.check_smoother: "smoother model *",
    testing.check_decoder: "decoder model *",
    submission.viterbi_algorithm: "State_File Symbol_File Query_File *",
    submission.top_k_viterbi: "State_File Symbol_File Query_File k *",
    submission.advanced_decoding: "State_File Symbol_File Query_File *",
}
COMPONENTS = {
    "tokenizer": ["address", "whitespace", "words", "au-address"],
    "smoother": [
        "add-1",
        {"name": "add-k", "k": 0.5},
        {"name": "absolute-discount", "discount": 0.5},
        {
            "name": "pattern-unk",
            "australian_rules": False,
            "rules": [
                {"pattern": "[0-9]{4}", "labels": "Postcode", "weight": 5},
                {"words": ["vic"], "labels": ["State"]},
            ],
        },
        {"name": "suffix", "rare": 5, "longest": 3},
    ],
    "decoder": [
        "viterbi",
        "posterior",
        "most-frequent",
        {"name": "top-k", "k": 2},
        {
            "name": "advanced",
            "punctuation": False,
            "single_run": ["State"],
            "forbid": [["BEGIN", "State"]],
        },
    ],
}
FIELDS = (
    "building_name unit_type unit_number level_type level_number lot_number street_number "
    "street_name street_type street_suffix cross_street box_type box_number "
    "suburb state postcode country"
)


@pytest.mark.parametrize("module", NAMES)
def test_names(module):
    assert set(NAMES[module].split()) <= set(import_module(module).__all__)


@pytest.mark.parametrize("call", SIGNATURES, ids=lambda call: call.__qualname__)
def test_arguments(call):
    positional, keywords = (part.split() for part in SIGNATURES[call].split("*"))
    signature = inspect.signature(call)
    assert list(signature.parameters)[: len(positional)] == positional
    signature.bind(*positional, **dict.fromkeys(keywords))


@pytest.mark.parametrize(
    ("kind", "spec"), [(kind, spec) for kind, specs in COMPONENTS.items() for spec in specs]
)
def test_components_and_their_options(kind, spec):
    labeller = hmmkit.load(SAMPLE_MODEL, **{kind: spec})
    assert labeller.parse("12 Wren Street Coburg VIC 3058").labels[-1] == "Postcode"


def test_parse():
    gazetteer = {"gazetteer": SAMPLES / "localities.csv"}
    labeller = hmmkit.load("au-address", smoother=gazetteer, decoder={"name": "top-k", "k": 2})
    parse = labeller.parse(ADDRESS)
    assert set(parse.fields) == set(FIELDS.split()) < set(labeller.labels)
    assert (parse.fields["street_number"], parse.fields["country"]) == ("23-35", None)
    assert parse.normalized["street_type"] == "STREET"
    assert [ADDRESS[start:end] for start, end in parse.spans] == parse.tokens
    assert len(parse.labels) == len(parse.token_confidence) == 12
    assert parse.alternatives[0] == hmmkit.Alternative(parse.labels, parse.log_prob)
    assert parse.log_prob < 0 < parse.confidence <= 1 and parse.error is None
    assert parse == labeller.parse(ADDRESS) == pickle.loads(pickle.dumps(parse))
    assert parse != labeller.parse("1 High St")
    assert dataclasses.asdict(parse)["alternatives"][0]["labels"] == parse.labels
    changed = dataclasses.replace(parse, error="mine")
    assert (changed.error, changed.normalized) == ("mine", parse.normalized)
    with pytest.raises(dataclasses.FrozenInstanceError):
        parse.error = "mine"
    assert labeller.parse(["PO", "Box", "7"]).fields["box_number"] == "7"


def test_label_and_its_columns():
    labeller, table = hmmkit.load(), {"line": ["1 High St"], "town": ["Kew"]}
    defaults = ["tokens", "labels", "log_prob", "fields", "error"]
    assert labeller.label(table, "line").column_names == [*table, *defaults]
    optional = ["alternatives", "confidence", "token_confidence", "spans", "normalized"]
    result = labeller.label(
        table, ["line", "town"], columns=optional, prefix="x_", separator=" ", on_error="fail"
    )
    words, fields = pa.list_(pa.string()), pa.struct(dict.fromkeys(FIELDS.split(), pa.string()))
    assert dict(zip(result.column_names[2:], result.schema.types[2:], strict=True)) == {
        "x_tokens": words,
        "x_labels": words,
        "x_log_prob": pa.float64(),
        "x_fields": fields,
        "x_error": pa.string(),
        "x_alternatives": pa.list_(pa.struct({"labels": words, "log_prob": pa.float64()})),
        "x_confidence": pa.float64(),
        "x_token_confidence": pa.list_(pa.float64()),
        "x_spans": pa.list_(pa.struct({"start": pa.int32(), "end": pa.int32()})),
        "x_normalized": fields,
    }
    assert result["x_fields"][0]["suburb"].as_py() == "Kew"
    assert {b"hmmkit.version", b"hmmkit.model_hash", b"hmmkit.settings"} <= set(
        result.schema.metadata
    )


def test_train(tmp_path):
    components = {"tokenizer": "whitespace", "smoother": "add-k", "decoder": "posterior"}
    hmmkit.train(SAMPLES / "tagged.conllu", tmp_path / "m.hmm", word_states=0, **components)
    assert hmmkit.load(tmp_path / "m.hmm").parse("The dog .").labels == ["DET", "NOUN", "PUNCT"]


def test_submission():
    files = SAMPLE_MODEL / "State_File", SAMPLE_MODEL / "Symbol_File", SAMPLES / "addresses.txt"
    assert submission.viterbi_algorithm(*files) == submission.top_k_viterbi(*files, 2)[::2]
    assert len(submission.advanced_decoding(*files)) == len(ADDRESSES)
    assert hmmkit.load({"states": files[0], "symbols": files[1]}).labels


def test_errors():
    assert issubclass(hmmkit.HmmkitError, ValueError)
    assert issubclass(hmmkit.HmmkitWarning, UserWarning)
    with pytest.raises(hmmkit.HmmkitError):
        hmmkit.load("no such model")


class Split(hmmkit.Tokenizer):
    def tokenize(self, text):
        return text.split()


@kernels.jit
def _character_edges(data, bounds, offsets, starts, ends):
    count = 0
    for row in range(len(bounds) - 1):
        at = bounds[row]
        while at < bounds[row + 1]:
            starts[count] = at
            at += kernels.char_at(data, at)[1]
            ends[count] = at
            count += 1
        offsets[row + 1] = count


class Characters(hmmkit.Tokenizer):
    def split(self, texts):
        data, bounds = kernels.utf8(texts)
        offsets, (starts, ends) = np.zeros_like(bounds), np.zeros((2, len(data)), np.int64)
        _character_edges(data, bounds, offsets, starts, ends)
        return hmmkit.Tokens(texts, offsets, starts[: offsets[-1]], ends[: offsets[-1]])


class Shift(hmmkit.Options):
    by: float = 1.0


class Even(hmmkit.Smoother):
    fine_states = True

    shift: Shift = Shift()
    words: hmmkit.DataFile | None = None

    def smooth(self, counts):
        size = len(counts.states)
        move = -math.log(size + 1)
        moves = np.full(size, move), np.full((size, size), move), np.full(size, move), move
        assert counts.emitted.sum() == counts.by_label().emission_counts.sum()
        assert counts.distinct_emitted.sum() == len(counts.emission_states)

        def emissions(tokens):
            seen = counts.emission_rows(counts.symbol_ids(tokens))
            return np.log((seen + 1) / (counts.emitted + len(counts.symbols) + 1))

        def in_context(lattice, tokens):
            assert tokens.distinct.take(tokens.ids).equals(tokens.strings)
            lowered = np.full((1, size), -self.shift.by)
            return kernels.add_by_class(lattice, np.zeros(len(tokens.starts), int), lowered)

        return hmmkit.Scores(hmmkit.Transitions(*moves), emissions, in_context)


class Second(hmmkit.Decoder):
    @property
    def alternatives(self):
        return 2

    def build(self, counts):
        def decode(lattice, tokens):
            paths = kernels.top_k(dataclasses.replace(lattice), 2)
            return hmmkit.Paths(paths.labels, paths.scores, paths.found)

        return decode


def test_plugin_classes():
    testing.check_tokenizer(Split())
    testing.check_tokenizer(Characters())
    testing.check_tokenizer(str.split)
    testing.check_smoother(Even())
    testing.check_decoder(Second(), SAMPLE_MODEL)
    parts = {"tokenizer": Split(), "decoder": Second()}
    plain, shifted = (
        pickle.loads(pickle.dumps(hmmkit.load(SAMPLE_MODEL, smoother=smoother, **parts)))
        for smoother in (Even(shift={"by": 0}), Even(words=SAMPLES / "localities.csv"))
    )
    assert shifted.parse("a b").log_prob == pytest.approx(plain.parse("a b").log_prob - 2)
    assert len(plain.parse("a b").alternatives) == 2


def test_kernels():
    half = np.log(np.full((2, 2), 0.5))
    transitions = hmmkit.Transitions(half[0], half, np.zeros(2), -np.inf)
    lattice = hmmkit.Lattice(
        transitions, [0, 1], np.log([[0.8, 0.2], [0.4, 0.6]]), [0, 1, 0], [0, 3]
    )
    best = kernels.viterbi(lattice)
    assert lattice.rows == 1 and best.found.tolist() == [1]
    assert best.labels.tolist() == [[0, 1, 0]]
    assert np.exp(best.scores[0]) == pytest.approx([0.8 * 0.6 * 0.8 / 8])
    assert kernels.top_k(lattice, kernels.MAX_K).found.tolist() == [8]
    assert np.exp(kernels.log_likelihood(lattice)) == pytest.approx([1 / 8])
    assert kernels.posteriors(lattice)[1] == pytest.approx([0.4, 0.6])
    for summed in (False, True):
        scores = kernels.score_labels(lattice, best.labels[0], summed=summed)
        assert scores == pytest.approx(best.scores[0])
    assert kernels.single_run_viterbi(lattice, [0]).labels.tolist() == [[0, 0, 0]]
