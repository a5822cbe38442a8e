"""Matches a batch against an open index."""

from typing import Any

import numpy as np

from hmmkit.columns import Mask
from hmmkit_australia.distinct import Column, combine
from hmmkit_australia.matching import keys
from hmmkit_australia.matching.comparing import NONE
from hmmkit_australia.matching.index.reader import Index
from hmmkit_australia.matching.index.tables import Records
from hmmkit_australia.matching.search.candidates import (
    CANDIDATE,
    MOST_SPELLINGS,
    SPELLING,
    Queries,
)
from hmmkit_australia.matching.search.localities import PLACE, Places
from hmmkit_australia.matching.search.ranking import match_rows
from hmmkit_australia.matching.search.spellings import Spellings

_MOST_CANDIDATES = 64
_SPELLINGS = np.dtype((SPELLING, MOST_SPELLINGS))


class Matcher:
    def __init__(self, index: Index) -> None:
        self.index = index
        self._places = Places(index)
        self._spellings = Spellings(index, self._places)

    def match(
        self, fields: keys.Fields, wanted: Mask, cut: float, runners_up: int
    ) -> tuple[Records, Mask]:
        """Give each row's match and its runners-up, `[rows, 1 + runners_up]`, and the ties."""
        count = len(wanted)
        matches = np.zeros((count, 1 + runners_up), CANDIDATE)
        matches[["level", "street", "site", "text"]] = NONE
        ties, settled = np.zeros(count, np.bool_), np.ones(count, np.bool_)
        if not wanted.any():
            return matches, ties
        places = self._places.records(fields)
        fields = {**fields, "street_name": fields["street_name"].map(str.upper).merged()}
        streets = keys.for_each(keys.street_record, fields, keys.STREET_FIELDS)
        queries = Queries(
            keys.records(places, PLACE),
            keys.records(streets, keys.STREET),
            *keys.details(fields),
            np.zeros((count, MOST_SPELLINGS), SPELLING),
        )
        tables, workspace = self.index.tables, np.empty(_MOST_CANDIDATES, CANDIDATE)
        match_rows(tables, queries, np.flatnonzero(wanted), cut, workspace, matches, ties, settled)
        if not settled.all():
            rows = np.flatnonzero(~settled)
            has_number = Column([False, True], (queries.numbers["first"] != NONE).astype(np.int32))
            columns: list[Column[Any]] = [fields["street_name"], has_number, places]
            near = combine(
                self._spellings.records, *(Column(c.values, c.ids[rows]) for c in columns)
            )
            queries.spellings[rows] = np.frombuffer(b"".join(near.values), _SPELLINGS)[near.ids]
            rows = rows[queries.spellings["name"][rows, 0] != keys.NO_NAME]
            match_rows(tables, queries, rows, cut, workspace, matches, ties, settled)
        self.index.check_used(matches["street"], matches["site"])
        return matches, ties
