"""The decoder `advanced`."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from hmmkit import Counts, Decoder, Lattice, Paths, Tokens, Transitions, kernels
from hmmkit_builtin._rules import Names, australian, label_ids
from hmmkit_builtin._types import Floats, Mask
from hmmkit_builtin.decoders.plain import Decode

_BEGIN, _END = "BEGIN", "END"


def _allowed_pairs(counts: Counts, forbidden: tuple[tuple[str, str], ...]) -> Mask:
    """Give `[from label, to label]`, whose last row is BEGIN and last column END."""
    allowed = np.ones((len(counts.labels) + 1,) * 2, np.bool_)
    for source, target in forbidden:
        row = -1 if source == _BEGIN else label_ids(counts, [source])[0]
        column = -1 if target == _END else label_ids(counts, [target])[0]
        allowed[row, column] = False
    return allowed


def _punctuation_scores(counts: Counts, marks: list[str]) -> Floats:
    """Give a row for tokens that are no mark, then one for each mark: -inf where it is barred."""
    own = [counts.state_labels == label for label in label_ids(counts, marks)]
    any_mark = np.any(own, axis=0)
    return np.where([any_mark, *(any_mark & ~states for states in own)], -np.inf, 0.0)


class Advanced(Decoder):
    """The most probable path that obeys constraints, or the plain one if none does."""

    punctuation: bool = True
    single_run: Names | None = None
    forbid: tuple[tuple[str, str], ...] = ()

    def build(self, counts: Counts) -> Decode:
        named = self.single_run
        if named is None:
            named = tuple(label for label in australian()["single_run"] if label in counts.labels)
        single = label_ids(counts, named)
        allowed = _allowed_pairs(counts, self.forbid)
        marks = [m for m in counts.labels if self.punctuation and not any(map(str.isalnum, m))]
        kind_of = {mark: kind for kind, mark in enumerate(marks, 1)}
        barred = _punctuation_scores(counts, marks)

        @lru_cache(1)  # the kernels prepare each new Transitions, at a cost cubic in the states
        def permitted(plain: Transitions) -> Transitions:
            return plain.only_between(allowed, counts.state_labels)

        def constrain(lattice: Lattice, tokens: Tokens) -> Lattice:
            if self.forbid:
                lattice = replace(lattice, transitions=permitted(lattice.transitions))
            if not marks:
                return lattice
            # Tokens may share a row of emissions, so each kind of mark gets rows of its own.
            kinds = np.array([kind_of.get(text, 0) for text in tokens.distinct.to_pylist()], int)
            return kernels.add_by_class(lattice, kinds[tokens.ids], barred)

        def decode(lattice: Lattice, tokens: Tokens) -> Paths:
            best = kernels.single_run_viterbi(constrain(lattice, tokens), single)
            if best.found.all():
                return best
            plain = kernels.viterbi(lattice)
            obeys = best.found > 0
            return Paths(
                np.where(np.repeat(obeys, np.diff(lattice.offsets)), best.labels, plain.labels),
                np.where(obeys, best.scores, plain.scores),
                plain.found,
            )

        return decode
