"""A user's program, written against release 0.2.0 (commit 249e71b). It must pass unchanged."""

import inspect
import pickle
from dataclasses import replace
from importlib import import_module

import numpy as np
import pyarrow as pa
import pytest
from test_0_1_api import Even

import hmmkit
from hmmkit import kernels, testing
from support import SAMPLE_MODEL, SAMPLES

NAMES = {
    "hmmkit": "Cues Findings KernelTokenizer Reading Trainer Training evaluate",
    "hmmkit.kernels": "restrict",
    "hmmkit.testing": "check_trainer",
}
# Positional arguments in their order, then those after * in any order.
SIGNATURES = {
    hmmkit.load: "model * storage_options",
    hmmkit.run: "config overrides * fresh",
    hmmkit.train: "corpus output * method dev format scheme base unlabelled column storage_options",
    hmmkit.evaluate: "model corpus * format column tokenizer smoother decoder tokens_column "
    "labels_column storage_options",
    hmmkit.Labeller.parse: "self text * known",
    hmmkit.Labeller.label: "self table column * known layout",
    hmmkit.Labeller.save: "self path * storage_options",
    hmmkit.Summary: "rows errors seconds output parts_reused example_error doubtful guarded *",
    hmmkit.Counts: "states labels state_labels symbols start between end empty emission_symbols "
    "emission_states emission_counts weights *",
    hmmkit.Scores: "transitions emissions in_context * inspect conditional alike",
    hmmkit.Cues: "mark scores *",
    hmmkit.Findings: "flags risk *",
    hmmkit.Reading: "tokens lattice labels log_prob confidence fields flags *",
    hmmkit.Training: "counts symbols labels offsets legal outside report dev *",
    hmmkit.Smoother.counted_as: "self token *",
    hmmkit.Trainer.fit: "self training *",
    kernels.restrict: "lattice sets allowed *",
    kernels.viterbi: "lattice tokens *",
    testing.check_trainer: "trainer *",
}
CONFLICTING = "12 Wren St, Coburg NSW 3058"


@pytest.mark.parametrize("module", NAMES)
def test_names(module):
    assert set(NAMES[module].split()) <= set(import_module(module).__all__)


@pytest.mark.parametrize("call", SIGNATURES, ids=lambda call: call.__qualname__)
def test_arguments(call):
    positional, keywords = (part.split() for part in SIGNATURES[call].split("*"))
    signature = inspect.signature(call)
    assert list(signature.parameters)[: len(positional)] == positional
    signature.bind(*positional, **dict.fromkeys(keywords))


@pytest.fixture(scope="module")
def addresses():
    return hmmkit.load()


@pytest.mark.parametrize(
    ("text", "flag", "least_risk"),
    [
        ("", "blank", 1),
        ("someone@example.com", "not_address", 1),
        ("12 Wren St, Auckland, New Zealand", "foreign", 1),
        (CONFLICTING, "postcode_state", 0.5),
        ("Coburg VIC 3058", "no_street", 0),
        ("12 Wren St", "no_suburb", 0),
    ],
)
def test_flags_and_risk(addresses, text, flag, least_risk):
    parse = addresses.parse(text)
    assert flag in parse.flags
    assert least_risk <= parse.risk <= 1


def test_known_fields(addresses):
    agreeing = addresses.parse("3 Perth St", known={"suburb": "Perth"})
    assert (agreeing.fields["street_name"], agreeing.fields["suburb"]) == ("Perth", "Perth")
    assert "known_conflict" not in agreeing.flags
    table = {"line": ["3 Hay St, Subiaco"], "town": ["Perth"]}
    [row] = addresses.label(table, "line", known={"suburb": "town"}, columns=["flags"]).to_pylist()
    assert row["fields"]["suburb"] == "Perth"
    assert "known_conflict" in row["flags"]


def test_the_new_columns_and_the_flat_layout(addresses):
    nested = addresses.label([CONFLICTING], columns=["risk", "flags", "entities"])
    assert nested.schema.field("risk").type == pa.float64()
    assert nested.schema.field("flags").type == pa.list_(pa.string())
    street_number = {"label": "street_number", "text": "12", "start": 0, "end": 2}
    assert nested["entities"].to_pylist()[0][0] == street_number
    flat = addresses.label([CONFLICTING], layout="flat")
    fields = addresses.parse(CONFLICTING).fields
    assert flat.column_names == ["text", *fields, "risk", "flags", "error"]
    assert flat["flags"].to_pylist() == ["postcode_state"]


class Inspecting(Even):
    """Flags short rows, and gives each row a risk of a tenth for each token."""

    def smooth(self, counts):
        def inspect_rows(reading):
            lengths = np.diff(reading.tokens.offsets)
            assert len(reading.labels) == lengths.sum() == len(reading.lattice.index)
            assert len(reading.log_prob) == len(reading.confidence) == len(lengths)
            assert len(reading.fields["State"]) == len(reading.flags["blank"]) == len(lengths)
            return hmmkit.Findings({"short": lengths < 3}, np.minimum(lengths / 10, 1))

        return replace(super().smooth(counts), inspect=inspect_rows)


def test_a_smoother_inspects():
    labeller = pickle.loads(pickle.dumps(hmmkit.load(SAMPLE_MODEL, smoother=Inspecting())))
    parse = labeller.parse("Coburg")
    assert (parse.flags, parse.risk) == (["short"], pytest.approx(0.1))
    table = labeller.label(["a b", "a b c d"], columns=["risk", "flags"])
    assert table["flags"].to_pylist() == [["short"], []]
    assert table["risk"].to_pylist() == pytest.approx([0.2, 0.4])


@kernels.jit
def _one_token_a_row(data, bounds, offsets, starts, ends):
    count = 0
    for row in range(len(bounds) - 1):
        if bounds[row] < bounds[row + 1]:
            starts[count] = bounds[row]
            ends[count] = bounds[row + 1]
            count += 1
        offsets[row + 1] = count


class Whole(hmmkit.KernelTokenizer):
    def kernel(self):
        return _one_token_a_row


def mark_hashes(data, offsets, starts, ends, classes):
    count = offsets[-1]
    classes[:count] = data[starts[:count]] == ord("#")
    return int(classes[:count].sum())


class Cued(Even):
    """Ignores case, and takes a token that starts with # for a postcode."""

    def smooth(self, counts):
        plain = super().smooth(counts)
        bonus = np.zeros((2, len(counts.states)))
        bonus[1, counts.state_labels == counts.labels.index("Postcode")] = 50

        def emissions(tokens):
            return plain.emissions(pa.array([token.upper() for token in tokens.to_pylist()]))

        cues = hmmkit.Cues(mark_hashes, bonus)
        return hmmkit.Scores(plain.transitions, emissions, cues, alike=str.upper)

    def counted_as(self, token):
        return token.upper(), None


def test_kernel_tokenizers_cues_and_alike():
    testing.check_tokenizer(Whole())
    labeller = hmmkit.load(SAMPLE_MODEL, tokenizer=Whole(), smoother=Cued())
    texts, expected = ["VIC", "vic", "# vic"], [["State"], ["State"], ["Postcode"]]
    assert [labeller.parse(text).labels for text in texts] == expected
    assert labeller.label(texts)["labels"].to_pylist() == expected


def test_teaching_counts_a_token_as_the_smoother_says(tmp_path):
    (tmp_path / "fix.jsonl").write_text('{"tokens": ["zzyzx"], "labels": ["State"]}\n')
    assert hmmkit.load(SAMPLE_MODEL, smoother=Cued()).parse("ZZYZX").labels != ["State"]
    taught = hmmkit.train(tmp_path / "fix.jsonl", base=SAMPLE_MODEL, smoother=Cued())
    assert taught.parse("ZZYZX").labels == ["State"]
    assert Even().counted_as("Kew") == ("Kew", None)


class Table(hmmkit.Smoother):
    def smooth(self, counts):
        size, votes = len(counts.labels), counts.weights["votes"]
        free = hmmkit.Transitions(np.zeros(size), np.zeros((size, size)), np.zeros(size), 0.0)
        return hmmkit.Scores(free, lambda t: votes[counts.symbol_ids(t)], conditional=True)


class Votes(hmmkit.Trainer):
    """Each example votes for its token's label."""

    smoother = Table

    def fit(self, training):
        size = len(training.counts.labels)
        assert training.legal.shape == (size + 1, size + 1)
        assert training.offsets[-1] == len(training.symbols)
        votes = np.zeros((len(training.counts.symbols) + 1, size))
        np.add.at(votes, (training.symbols, training.labels), 1)
        training.report("counted", lambda: {"votes": votes})
        for lattice, labels in training.dev({"votes": votes}):
            assert len(lattice.index) == len(labels)
        return {"votes": votes}


def test_trainers():
    testing.check_trainer(Votes())
    corpus = SAMPLES / "entities.conll"
    tagger = hmmkit.train(corpus, method=Votes(), dev=corpus, format="conll", scheme="bio")
    parse = tagger.parse("to Hobart")
    assert parse.fields["place"] == "Hobart"
    assert np.exp(parse.log_prob) == pytest.approx(parse.confidence)


@pytest.mark.slow
def test_the_crf_and_its_options(tmp_path):
    method = {"name": "crf", "miss_cost": 1, "epochs": 20, "min_count": 1, "margin": 2}
    method |= {"dropout": 0.1, "rate": 0.1, "calibrate": False, "seed": 1}
    hmmkit.train(SAMPLES / "entities.conll", tmp_path / "m.hmm", method=method)
    assert hmmkit.evaluate(tmp_path / "m.hmm", SAMPLES / "entities.conll")["entity_f1"] > 0.9


def test_restrict():
    half = np.log(np.full((2, 2), 0.5))
    transitions = hmmkit.Transitions(half[0], half, np.zeros(2), -np.inf)
    lattice = hmmkit.Lattice(transitions, [0, 1], np.log([[0.8, 0.2]]), [0, 0], [0, 2])
    restricted = kernels.restrict(lattice, [0, 1], [[True, True], [False, True]])
    assert kernels.viterbi(restricted).labels.tolist() == [[0, 1]]
