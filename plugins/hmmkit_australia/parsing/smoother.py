"""The smoother `au-address`."""

import numpy as np
import pyarrow as pa

from hmmkit import Counts, Scores, Smoother, add_k_transitions
from hmmkit.columns import Floats
from hmmkit_australia.localities.gazetteer import locality_table
from hmmkit_australia.localities.listing import GazetteerOption
from hmmkit_australia.parsing import states
from hmmkit_australia.parsing.context import context
from hmmkit_australia.parsing.symbols import SHAPE_SIZES, key, shape
from hmmkit_builtin.smoothers.classic import log, ratio
from hmmkit_builtin.smoothers.spelling import look_up, numbered

_KEYWORDS = (*",-/&", "street", "st", "road", "rd", "avenue", "ave", "nsw", "vic", "qld", "wa")


class _Scorer:
    """A state emits a token as that very key, or as one of the many keys of its shape.

    A keyword, such as Street or NSW, is not taken for an unseen name, except in free text. That
    leaves few states alive after it, which makes decoding quicker.
    """

    def __init__(self, counts: Counts) -> None:
        self._counts, self._symbols = counts, frozenset(counts.symbols)
        self._shape_ids = numbered(SHAPE_SIZES)[0]
        sizes = np.array(list(SHAPE_SIZES.values()))[:, None]
        self._by_shape = ratio(counts.emission_rows(counts.symbol_ids(SHAPE_SIZES)), sizes)
        self._unseen = log(ratio(self._by_shape, counts.emitted))
        self._is_free_text = states.having(states.FREE_TEXT, counts) > 0
        keywords = () if states.is_older(counts) else _KEYWORDS
        self._keywords = counts.symbol_ids(filter(self._symbols.__contains__, keywords))

    def alike(self, token: str) -> tuple[str | None, str | None]:
        text = key(token)
        return (text, None) if text in self._symbols else (None, shape(text))

    def __call__(self, tokens: pa.Array) -> Floats:
        keys = list(map(key, tokens.to_pylist()))
        shapes = look_up(self._shape_ids, map(shape, keys))
        known = np.flatnonzero(list(map(self._symbols.__contains__, keys)))
        symbols = self._counts.symbol_ids(map(keys.__getitem__, known.tolist()))
        evidence = self._counts.emission_rows(symbols)
        is_keyword = (symbols[:, None] == self._keywords).any(axis=1, keepdims=True)
        evidence += self._by_shape[shapes[known]] * (self._is_free_text | ~is_keyword)
        scores: Floats = self._unseen[shapes]
        scores[known] = log(ratio(evidence, self._counts.emitted))
        return scores


class AuAddressSmoother(Smoother):
    """Score tokens for the model au-address, in any letter case, with an optional gazetteer."""

    fine_states = True

    gazetteer: GazetteerOption | None = None

    def smooth(self, counts: Counts) -> Scores:
        states.check(counts)
        localities = locality_table(self.gazetteer) if self.gazetteer else None
        # Unsmoothed: a transition that the grammar never makes is impossible.
        transitions, scorer = add_k_transitions(counts, 0.0), _Scorer(counts)
        return Scores(transitions, scorer, context(counts, localities), alike=scorer.alike)
