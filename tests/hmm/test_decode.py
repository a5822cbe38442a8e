import pickle
from itertools import pairwise

import numpy as np
import pytest
from hmm_support import EMISSIONS, START, TRANSITIONS, drawn, every_path, model

from hmmkit import HmmkitError, decode

TAGS = ["O", "B-PER", "I-PER", "I-LOC"]


def test_it_gives_what_top_k_gives_with_confidence():
    hmm, sequences = model("diag"), [*drawn(model("diag"), 2, 8), np.empty((0, 2))]
    scores = [EMISSIONS["diag"].log_density(one) for one in sequences]
    found = decode(scores, start=np.log(START), transitions=np.log(TRANSITIONS), k=3)
    assert found == hmm.top_k(sequences, 3)
    for paths, total in zip(
        pickle.loads(pickle.dumps(found)), hmm.log_likelihood(sequences), strict=True
    ):
        for path in paths:
            assert path.confidence == pytest.approx(np.exp(path.log_prob - total))


@pytest.mark.parametrize("k", [1, 4])
def test_a_scheme_against_brute_force(k):
    def is_legal(tags):
        return all(b[0] != "I" or a[1:] == b[1:] for a, b in pairwise(["O", *tags]))

    random = np.random.default_rng(0)
    scores, between, end = (
        random.normal(size=(6, 4, 4)) * 3,
        random.normal(size=(4, 4)),
        [0, 1, 2, 3],
    )
    assert not all(is_legal(path.states) for [path] in decode(scores, labels=TAGS))
    labels = dict(enumerate(TAGS))
    found = decode(scores, transitions=between, end=end, k=k, labels=labels, scheme="bio")
    for own, paths in zip(scores, found, strict=True):
        own[-1] += end
        every = {
            tuple(TAGS[at] for at in path): score
            for path, score in every_path(np.zeros(4), between, own).items()
        }
        legal = {path: score for path, score in every.items() if is_legal(path)}
        total = np.logaddexp.reduce(list(legal.values()))
        assert [(tuple(one.states), one.log_prob, one.confidence) for one in paths] == [
            (path, pytest.approx(score), pytest.approx(np.exp(score - total)))
            for path, score in list(legal.items())[:k]
        ]


def test_ties_missing_steps_and_no_path():
    tied, impossible = decode([[[0, 0], [np.nan, np.nan]], [[-np.inf, -np.inf]]], k=9)
    assert [path.states for path in tied] == [[0, 0], [1, 0], [0, 1], [1, 1]]
    assert tied[0].confidence == pytest.approx(0.25) and impossible == []
    assert decode([]) == []


@pytest.mark.parametrize(
    ("scores", "options", "message"),
    [
        (np.zeros((3, 2)), {}, r"For one sequence write \[scores\]"),
        ([np.zeros((3, 2)), np.zeros((2, 3))], {}, r"scores\[1\] has 3 states"),
        ([[[0, np.nan]]], {}, r"scores\[0\]\[0, 1\] is NaN"),
        ([[[0, 0]]], {"transitions": np.zeros((3, 3))}, r"must have the shape \(2, 2\)"),
        ([[[0, 0]]], {"start": [0, np.inf]}, r"start\[1\] is inf"),
        ([[[0, 0]]], {"scheme": "bio"}, "needs `labels`"),
        ([[[0, 0]]], {"labels": TAGS}, "must be 2 distinct names"),
        ([[[0, 0]]], {"labels": ["O", "PER"], "scheme": "bio"}, "'PER' is not of the scheme"),
        ([[[0, 0]]], {"labels": ["O", "B"], "scheme": "boi"}, "unknown scheme"),
    ],
)
def test_a_mistake_is_explained(scores, options, message):
    with pytest.raises(HmmkitError, match=message):
        decode(scores, **options)
