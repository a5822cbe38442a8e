"""Matches a batch against an open index."""

from typing import NamedTuple

import numpy as np

from hmmkit.columns import Mask
from hmmkit_australia.address import comparing
from hmmkit_australia.address.comparing import NO_NAME, NONE, Records
from hmmkit_australia.address.parts import Fields, parts_of
from hmmkit_australia.matching.index.reader import Index
from hmmkit_australia.matching.keys import NAMES, keys_of
from hmmkit_australia.matching.search.candidates import (
    CANDIDATE,
    MOST_CANDIDATES,
    SPELLING,
    SPELLINGS,
    Queries,
    Weights,
    fitted_weights,
)
from hmmkit_australia.matching.search.localities import PLACE, Places
from hmmkit_australia.matching.search.ranking import TOO_MANY, match_rows
from hmmkit_australia.matching.search.spellings import Spellings
from hmmkit_australia.matching.search.streets import FOUND_STREET, MOST_STREETS

_KINDS = PLACE, comparing.PREMISES, comparing.SITE, comparing.STREET, comparing.STREET, NAMES


class Matches(NamedTuple):
    best: Records  # each row's match and then its runners-up, [rows, 1 + k]
    ties: Mask
    candidates: Records  # each row's, if they were asked for, ended by a weight of 0


class Matcher:
    def __init__(self, index: Index) -> None:
        self.index = index
        self.places = Places(index)
        self._spellings = Spellings(index)

    def match(
        self,
        fields: Fields,
        wanted: Mask,
        cut: float,
        runners_up: int = 0,
        *,
        trial_weights: Weights | None = None,
    ) -> Matches:
        """Match the wanted rows. Weights are tried in fitting, which needs all the candidates."""
        count = len(wanted)
        best, ties = np.zeros((count, 1 + runners_up), CANDIDATE), np.zeros(count, np.bool_)
        best[["level", "street", "site", "text"]] = NONE
        workspace = np.zeros((count if trial_weights else 1, MOST_CANDIDATES + 1), CANDIDATE)
        if not wanted.any():
            return Matches(best, ties, workspace)
        parts = parts_of(fields)
        columns = self.places.records(fields), *keys_of(parts)
        distinct = [column.records(kind) for column, kind in zip(columns, _KINDS, strict=True)]
        ids = np.stack([column.ids for column in columns], axis=1)
        queries = Queries._make([*distinct, ids, np.zeros((count, SPELLINGS), SPELLING)])
        inputs = self.index.tables, trial_weights or fitted_weights(), queries
        unsettled = np.zeros(count, np.int64)
        buffers = np.empty(1, comparing.PREMISES), np.empty(MOST_STREETS, FOUND_STREET)
        outputs = *buffers, workspace, best, ties, unsettled
        # Search in the order of the index's street keys, which makes fewer CPU cache misses.
        rows = np.argsort(queries.streets["name"][queries.ids[:, 3]])
        rows = rows[wanted[rows]]
        match_rows(*inputs, rows, float(cut), *outputs)
        if unsettled.any():
            crowded = self._spellings.fill(queries, fields, parts, columns[0], unsettled)
            rows = rows[(queries.spellings["name"] != NO_NAME).any(axis=1)[rows]]
            match_rows(*inputs, rows, float(cut), *outputs)
            best["notes"][crowded, 0] |= TOO_MANY
        self.index.check_used(best["street"], best["site"])
        return Matches(best, ties, workspace)
