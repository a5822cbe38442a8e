from functools import reduce
from itertools import product

import numpy as np
import pyarrow as pa
import pytest

import hmmkit
from hmmkit import Lattice, kernels
from hmmkit._model.scheme import Tags
from hmmkit_builtin.trainers.crf import attributes, calibration, descent, gradient, packing, scoring
from hmmkit_builtin.trainers.crf.descent import Corpus, Descent
from hmmkit_builtin.trainers.crf.features import corpus_features
from hmmkit_builtin.trainers.crf.tag_sets import TagSets, jackknifed

pytestmark = pytest.mark.slow

LISTS = pa.list_(pa.large_string())
NINE_LABELS = ["O", *(f"{letter}-{kind}" for letter in "BIES" for kind in "xy")]


def brute_force_loss(scores, transitions, gold):
    """The last row of `transitions` is BEGIN, and the last column END."""

    def score(path):
        return transitions[[-1, *path], [*path, -1]].sum() + scores[range(len(path)), path].sum()

    paths = map(list, product(range(scores.shape[1]), repeat=len(gold)))
    return np.logaddexp.reduce(list(map(score, paths))) - score(list(gold))


def finite_differences(loss, values):
    slopes = np.zeros(values.shape)
    for at in zip(*np.nonzero(np.isfinite(values)), strict=True):
        step = np.zeros(values.shape)
        step[at] = 1e-5
        slopes[at] = (loss(values + step) - loss(values - step)) / 2e-5
    return slopes


@pytest.mark.parametrize(
    ("labels", "gold"), [(1, [0, 0]), (3, [2]), (3, [1, 0, 2, 2]), (8, [7, 0]), (9, [1, 5])]
)
def test_the_gradient_is_that_of_finite_differences(labels, gold):
    random = np.random.default_rng(0)
    scores, transitions = (
        random.normal(0, 2, (len(gold), labels)),
        random.normal(0, 1, (labels + 1, labels + 1)),
    )
    if labels == 9:
        transitions[~Tags.of(NINE_LABELS).legal("bioes")] = -np.inf
    buffers = kernels.RowBuffers.of(len(gold), labels)
    cells = np.zeros((len(gold), packing.padded(labels)), np.float32)
    buffers.transitions[:, : labels + 1], cells[:, :labels] = np.exp(transitions), scores
    loss = gradient.row_gradient(buffers, np.array(gold, np.int32), cells)
    assert loss == pytest.approx(brute_force_loss(scores, transitions, gold), abs=1e-4)
    by_score = finite_differences(lambda s: brute_force_loss(s, transitions, gold), scores)
    by_transition = finite_differences(lambda m: brute_force_loss(scores, m, gold), transitions)
    assert cells[:, :labels] == pytest.approx(by_score, abs=1e-4)
    assert buffers.counts[:, : labels + 1] == pytest.approx(by_transition, abs=1e-4)


def test_a_step_follows_the_gradient_of_the_loss_with_its_margins():
    gold, features = np.array([2, 0], np.int32), np.array([[1, 0], [2, 3]], np.int32)
    margins, transitions = np.array([[0, 1, 2], [3, 0, 1], [2, 4, 0.0]]), np.zeros((4, 4))
    learner = Descent(Corpus(features, gold, np.array([0, 2])), 3, np.ones((4, 4), bool), margins)
    loss = learner.visit(np.array([0]), 0.1, 0.0, 0)
    learner.average_in(1)

    def loss_at(weights):
        return brute_force_loss(weights[features].sum(axis=1) + margins[gold], transitions, gold)

    slopes = finite_differences(loss_at, np.zeros((4, 3)))[1:]
    assert loss == pytest.approx(loss_at(np.zeros((4, 3))), abs=1e-4)
    assert learner.averaged[0][1:] == pytest.approx(-0.1 * slopes / np.sqrt(0.2 + slopes**2), 1e-3)
    assert not learner.averaged[0][0].any()


def test_dropout_leaves_the_expected_score_as_it_was():
    features, gold = np.ones((2000, 10), np.int32), np.zeros(2000, np.int32)
    corpus = Corpus(features, gold, np.array([0, 2000]))
    state = Descent(corpus, 1, np.ones((3, 3), bool), np.zeros((2, 2)))._state
    state.weights[1, 0] = 1.0
    scores = state.scores
    descent._score(state, features, gold, 0.3, 1, scores)
    assert scores[:, 0].mean() == pytest.approx(10, rel=0.02)
    assert scores[:, 0].std() == pytest.approx((10 * 0.3 / 0.7) ** 0.5, rel=0.1)


@pytest.mark.parametrize("labels", [3, 70])
def test_scoring_adds_up_the_features_that_training_sees(tmp_path, monkeypatch, labels):
    monkeypatch.setattr(scoring, "_CACHE_TOKENS", 50)  # so that it starts again
    random = np.random.default_rng(0)
    words = ["".join(random.choice(list("aB7é.東🏠"), random.integers(1, 8))) for _ in range(90)]
    lines = (
        f"{words[n]}\tL{n % labels}\n" + "\n" * int(n % 5 == 0)
        for n in random.integers(80, size=900)
    )
    (tmp_path / "c.conll").write_text("".join(lines), encoding="utf-8")
    stages = hmmkit.train(tmp_path / "c.conll", method={"name": "crf", "calibrate": False})._stages
    counts = stages.counts
    crf = packing.unpacked(counts.weights, len(counts.labels))
    rows = dict(zip(crf.keys.tolist(), crf.levels[1:], strict=True))
    entries = counts.emission_symbols, counts.emission_states, counts.emission_counts
    for sizes in ([1, 0, 9], [100, 2], [3] * 9):
        tokens = stages.tokenize(pa.array([random.choice(words, n) for n in sizes], LISTS))
        described = attributes.attributes_of(tokens.strings)
        TagSets(attributes.symbol_attributes(counts.symbols), *entries).fill(described)
        each = np.arange(sum(sizes), dtype=np.int32)
        keys, features = corpus_features(
            crf.templates, described, each, np.array(tokens.offsets), 1
        )
        table = np.array([rows.get(key, crf.levels[0]) for key in keys.tolist()], int)
        lattice = stages.score(tokens)
        assert lattice.emissions.any()
        assert (lattice.emissions[lattice.index] == table[features - 1].sum(1) * crf.step).all()


@pytest.mark.parametrize(
    ("attribute", "one", "alike", "unlike"),
    [
        (attributes.LOWER, "ДОМ", "дом", "дым"),
        (attributes.CORE, "St.,", "ST", "Sts"),
        (attributes.CORE, ",", ",", "."),
        (attributes.SHORT_SHAPE, "Éa-12", "Ωμέγα-٣", "éa-12"),
        (attributes.SHORT_SHAPE, "हिन्दी", "word", "Word"),
        (attributes.SHAPE, "A12", "É34", "A123"),
        (attributes.LENGTH, "東京", "ab", "abcdef"),
        (attributes.PREFIXES[1], "Über", "übel", "üzer"),
        (attributes.SUFFIXES[1], "café", "FÉ", "cafe"),
    ],
)
def test_attributes_know_characters_of_any_script(attribute, one, alike, unlike):
    hashes = attributes.symbol_attributes((one, alike, unlike))[:, attribute]
    assert hashes[0] == hashes[1] != hashes[2]


def test_the_hashes_that_stored_models_hold_are_those_of_wrapping_arithmetic():
    def mixed(code, value):
        product = ((code ^ value) * 0x2545F4914F6CDD1D + 2**63) % 2**64 - 2**63
        return product ^ product >> 29

    words = ("a", "wren", "street", "kangaroo", "東京", "port-12")
    expected = [reduce(mixed, map(ord, word), 0x1B873593) for word in words]
    hashes = attributes.symbol_attributes(words)
    for attribute in (attributes.FORM, attributes.LOWER):
        assert hashes[:, attribute].tolist() == expected


def test_a_tokens_own_fold_has_no_say_in_its_tag_set():
    described = attributes.symbol_attributes(("a", "b", "c"))
    symbols, labels, folds = np.array([[0, 0, 1, 1, 2], [0, 1, 1, 0, 0], [0, 1, 0, 1, 0]], np.int32)
    rows, row_of = jackknifed(described, symbols, labels, folds)
    a_as_1, a_as_0, b_as_0, b_as_1, unseen = rows[row_of, attributes.FORM_TAGS]
    assert a_as_1 == b_as_1 != a_as_0 == b_as_0 != unseen


def test_training_learns_to_label_new_words_from_the_words_that_one_fold_alone_has(tmp_path):
    """Only the tag sets tell the labels apart: R is for words that occur once, C for the others."""
    random = np.random.default_rng(0)
    words = ["".join(random.choice(list("abcdefghijklmnopqrstuvwxyz"), 8)) for _ in range(800)]
    common = [f"{word}\tC\n\n" for word in words[:200]]
    rare = [f"{word}\tR\n\n" for word in words[200:700]]
    rows = [row for part in range(10) for row in common + rare[part::10]]
    (tmp_path / "c.conll").write_text("".join(rows))
    method = {"name": "crf", "calibrate": False, "min_count": 20}
    labeller = hmmkit.train(tmp_path / "c.conll", method=method)
    assert min(labeller.parse(word).confidence for word in words[700:]) > 0.99
    assert {labeller.parse(word).labels[0] for word in words[700:]} == {"R"}


@pytest.mark.parametrize("sharpened", [0.5, 3.0])
def test_calibration_finds_the_temperature_that_distorted_the_scores(sharpened):
    random = np.random.default_rng(0)
    scores = random.normal(0, 2, (6000, 3))
    gold = (scores + random.gumbel(size=scores.shape)).argmax(axis=1)
    transitions = hmmkit.Transitions.from_matrix(np.zeros((4, 4)))
    lattice = Lattice(transitions, [0, 1, 2], scores * sharpened, range(6000), range(0, 6001, 2))
    held_out = calibration.HeldOut(lattice, gold)
    assert calibration.best_temperature([held_out]) == pytest.approx(sharpened, rel=0.1)
    assert held_out.confidence(1.0)[0] == pytest.approx(
        kernels.posteriors(lattice)[:2].max(1).prod()
    )
