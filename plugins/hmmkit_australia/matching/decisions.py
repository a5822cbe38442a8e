"""Puts a person's decisions in the place of the matches that the search found."""

import warnings
from collections.abc import Collection
from functools import lru_cache

import numpy as np
import pyarrow.compute as pc

from hmmkit import DecisionTable, HmmkitWarning, Reading
from hmmkit.columns import Ids, Mask, strings, truths
from hmmkit_australia.address.comparing import NONE, Records
from hmmkit_australia.address.levels import note_bit
from hmmkit_australia.address.spelling import name_key
from hmmkit_australia.matching.index.reader import KEY, OWN_CELLS, SPELLING, Index
from hmmkit_australia.matching.search.candidates import ADDRESS, CANDIDATE, SITE

ID, SAVED_ADDRESS = "match_id", "match_address"
DECIDED, LAPSED = "decided", "decision_lapsed"
_ROWS_AT_ONCE = 2**18
_MOST_REPORTED = 20


def matches_at(index: Index, addresses: Ids) -> Records:
    """Make a match of each of these rows of the index's addresses. NONE gives no match."""
    matches = np.zeros(len(addresses), CANDIDATE)
    matches[["level", "locality", "street", "site", "address", "text"]] = NONE
    is_listed = addresses != NONE
    listed = index.tables.addresses[addresses[is_listed]]
    matches["level"][is_listed], matches["address"] = ADDRESS, addresses
    for name in ("text", "latitude", "longitude"):
        matches[name][is_listed] = listed[name]
    return matches


@lru_cache(maxsize=2)  # a run builds its annotators more than once
def _addresses_with(index: Index, ids: frozenset[str]) -> dict[str, int]:
    """Find the first address that has each id. An index is not sorted by id, so this scans it."""
    found: dict[str, int] = {}
    wanted, texts = strings(list(ids)), index.tables.addresses["text"]
    for start in range(0, len(texts), _ROWS_AT_ONCE):
        if len(found) == len(ids):
            break
        keys = index.cells(texts[start : start + _ROWS_AT_ONCE], OWN_CELLS)[KEY]
        for at in np.flatnonzero(truths(pc.is_in(keys, wanted))).tolist():
            found.setdefault(keys[at].as_py(), start + at)
    return found


class MatchDecisions:
    def __init__(self, table: DecisionTable, index: Index) -> None:
        self._index, self._decisions = index, table.read(ID, optional=[SAVED_ADDRESS])
        with index.file.reading():
            self._look_up()

    def _look_up(self) -> None:
        index, ids = self._index, self._decisions.columns[ID]
        found = _addresses_with(index, frozenset(ids) - {""})
        self._matches = matches_at(index, np.array([found.get(id, NONE) for id in ids], np.int32))
        problems = {
            at: f"the id {id!r} is not in {index.name}"
            for at, id in enumerate(ids)
            if id and id not in found
        }
        problems |= self._moved_rows()
        self._report(problems)
        self._lapse(problems)

    def _moved_rows(self) -> dict[int, str]:
        """Find the ids that are row numbers, and now stand for another address than was saved."""
        if self._index.contents.has_ids:
            return {}
        columns = self._decisions.columns
        listed = self._index.cells(self._matches["text"], OWN_CELLS)[SPELLING].to_pylist()
        return {
            at: f"row {id} of {self._index.name}, which has no ids, is no longer {saved!r}"
            for at, (id, saved, now) in enumerate(
                zip(columns[ID], columns[SAVED_ADDRESS], listed, strict=True)
            )
            if saved and now and name_key(saved) != name_key(now)
        }

    def _report(self, problems: dict[int, str]) -> None:
        texts, places = self._decisions.texts, self._decisions.places
        said = [
            f"{places[at]}: {problem}, so {texts[at]!r} has no match until it is decided again."
            for at, problem in sorted(problems.items())[:_MOST_REPORTED]
        ]
        if (more := len(problems) - _MOST_REPORTED) > 0:
            said.append(f"{more:,} more decisions have lapsed. Their rows have the note {LAPSED}.")
        for message in said:
            warnings.warn(message, HmmkitWarning, stacklevel=1)

    def _lapse(self, positions: Collection[int]) -> None:
        matches, lapsed = self._matches, list(positions)
        matches["confidence"], matches["notes"] = 1.0, note_bit(DECIDED)
        matches[lapsed] = matches_at(self._index, np.full(len(lapsed), NONE, np.int32))
        matches["notes"][lapsed] = note_bit(LAPSED)

    def apply(self, reading: Reading, best: Records, ties: Mask) -> None:
        """Overwrite the best match, `best[:, 0]`, of each row that was decided."""
        positions = self._decisions.find(reading)
        rows = np.flatnonzero(positions >= 0)
        found, decided = best[rows, 0], self._matches[positions[rows]]
        # A match that a person confirmed keeps its level and notes. So does a street or a
        # locality, where there is to be no id.
        is_confirmed = (found["level"] >= SITE) & (found["text"] == decided["text"])
        is_coarse = (found["level"] < SITE) & (decided["level"] == NONE)
        found["confidence"][is_confirmed] = 1.0
        found["notes"] |= decided["notes"]
        best[rows, 0] = np.where(is_confirmed | is_coarse, found, decided)
        ties[rows] = False
