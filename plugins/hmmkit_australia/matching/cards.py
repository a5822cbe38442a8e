"""What the review page asks about a doubtful match."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from rapidfuzz import fuzz, process, utils

from hmmkit import Card, Choice, Counts, Reading
from hmmkit.columns import Floats, Ids, Mask, present, strings, to_numpy, truths
from hmmkit_australia.address.comparing import NONE, Record, Records, records
from hmmkit_australia.address.levels import NOTES
from hmmkit_australia.address.reading import AddressReader, usable_rows
from hmmkit_australia.localities.atlas import Point, km
from hmmkit_australia.matching.decisions import DECIDED, ID, LAPSED, SAVED_ADDRESS, matches_at
from hmmkit_australia.matching.index.reader import OWN_CELLS, SPELLING
from hmmkit_australia.matching.output import OWN_COLUMNS, Output
from hmmkit_australia.matching.search.candidates import SITE, STREET
from hmmkit_australia.matching.search.localities import PLACE
from hmmkit_australia.matching.search.matcher import Matcher

_SURE = 0.9  # the confidence from which a match is not asked about, unless it has such a note:
_CONTRADICTIONS = ("neighbouring_suburb", "suburb_differs", "number_differs", "street_differs")
_MOST_CANDIDATES, _MOST_LOOKALIKES = 6, 3
_MOST_COMPARED = 20_000  # addresses, in the search for lookalikes
_LEAST_LIKENESS = 70  # of 100
_NO_MATCH = {ID: "", SAVED_ADDRESS: ""}
_TEXT = "text"
_OWN = {_TEXT, *(f"match_{name}" for name in OWN_COLUMNS)}

Entry = Mapping[str, Any]  # a match's output columns, and its whole text


def _has(lists: pa.Array, *codes: str) -> Mask:
    is_listed = truths(pc.is_in(lists.flatten().cast(pa.string()), strings(list(codes))))
    rows = np.zeros(len(lists), np.bool_)
    rows[to_numpy(pc.list_parent_indices(lists), np.int64)[is_listed]] = True
    return rows


def doubts(columns: Mapping[str, pa.Array]) -> Floats:
    """Rank lapsed decisions first, then doubtful matches, then rows by how near they came."""
    notes, has_id = columns["match_notes"], present(columns[ID])
    confidence = np.where(has_id, to_numpy(columns["match_confidence"], np.float64), 0.0)
    confidence[_has(notes, "nearest_address")] = 1  # a point has no text to compare
    is_tie = _has(columns["flags"], "match_tie")
    is_doubtful = (confidence < _SURE) | is_tie | _has(notes, *_CONTRADICTIONS)
    cases: list[tuple[Mask, Any]] = [
        (_has(notes, DECIDED), 0.0),
        (_has(notes, LAPSED), 1.0),
        (has_id, is_doubtful * (1 - confidence / 2)),
        (is_tie | _has(notes, "below_cut"), 0.4),
        (present(columns["match_level"]), 0.3),
        (~_has(columns["flags"], "not_address", "foreign"), 0.2),
    ]
    return np.asarray(np.select([rows for rows, _ in cases], [doubt for _, doubt in cases], 0.1))


class Cards:
    def __init__(self, matcher: Matcher, counts: Counts, cut: float, carry: Sequence[str]) -> None:
        self._matcher, self._index, self._cut = matcher, matcher.index, cut
        self._reader, self._output = AddressReader(counts), Output(matcher.index, carry)
        self._spellings = lru_cache(16)(self._spell)
        contents = matcher.index.contents
        names = list(contents.columns)
        self._address_cells = [OWN_CELLS + names.index(name) for name in contents.address_columns]

    def __call__(self, reading: Reading) -> list[Card]:
        with self._index.file.reading():
            return self._cards(reading)

    def _cards(self, reading: Reading) -> list[Card]:
        fields, usable = self._reader.fields(reading), usable_rows(reading)
        found, ties, _ = self._matcher.match(fields, usable, self._cut, _MOST_CANDIDATES)
        typed = records(self._matcher.places.records(fields), PLACE)
        columns = reading.tokens.texts, *reading.known.values()
        texts = [
            " ".join(filter(None, row))
            for row in zip(*(c.to_pylist() for c in columns), strict=True)
        ]
        suburbs = reading.fields["suburb"].to_pylist()
        notes = reading.columns["match_notes"].to_pylist()
        cards = []
        for row, matches in enumerate(found):
            [own], is_lapsed = self._entries(matches[:1]), LAPSED in notes[row]
            candidates = self._entries(matches[matches["level"] >= SITE])
            if usable[row]:
                candidates += self._lookalikes(texts[row], matches[0], candidates)
            centre = float(typed["latitudes"][row, 0]), float(typed["longitudes"][row, 0])
            choices = list(_choices(candidates[:_MOST_CANDIDATES], suburbs[row], centre))
            none = Choice(_NO_MATCH, label="None of these" if choices else "No match")
            said = [NOTES[LAPSED]] * is_lapsed + _remarks(own, usable[row], ties[row])
            if own[ID] and not is_lapsed:
                cards.append(Card("Doubtful match", [*choices, none], said))
            else:
                cards.append(Card("No match", [none, *choices], said))
        return cards

    def _entries(self, matches: Records) -> list[Entry]:
        entries = pa.table(self._output.columns(matches[:, None])).to_pylist()
        texts = self._whole_texts(np.where(matches["level"] >= SITE, matches["text"], NONE))
        return [entry | {_TEXT: text} for entry, text in zip(entries, texts, strict=True)]

    def _whole_texts(self, ids: Ids) -> list[str]:
        """Spell addresses with all their cells, as `match_address` omits a column of names."""
        cells = self._index.cells(ids, max([OWN_CELLS, *self._address_cells]) + 1)
        texts = []
        for line, *parts in zip(
            *(cells[at].to_pylist() for at in (SPELLING, *self._address_cells)), strict=True
        ):
            words = set(utils.default_process(line or "").split())
            omitted = [p for p in parts if p and not words >= set(utils.default_process(p).split())]
            texts.append(", ".join([*(p for p in omitted if any(map(str.isalpha, p))), line or ""]))
        return texts

    def _lookalikes(self, text: str, match: Record, offered: Sequence[Entry]) -> list[Entry]:
        """Find entries that read like the text. The search gives one for a site, or none at all."""
        query = utils.default_process(text)
        addresses: dict[int, None] = {}
        # The nearest come first. Those in the row's own street need not be much alike.
        for level in range(min(int(match["level"]), SITE), NONE - 1, -1):
            start, stop = self._addresses_in(match, level)
            best = process.extract(
                query,
                self._spellings(start, stop),
                scorer=fuzz.token_sort_ratio,
                limit=_MOST_LOOKALIKES,
                score_cutoff=_LEAST_LIKENESS * (level < STREET),
            )
            addresses |= {start + at: None for _, _, at in best}
        found = matches_at(self._index, np.array(list(addresses), np.int32))
        ids = {entry[ID] for entry in offered}
        entries = [e for e in self._entries(found) if e[ID] not in ids]
        return [{**entry, "match_confidence": None} for entry in entries[:_MOST_LOOKALIKES]]

    def _addresses_in(self, match: Record, level: int) -> tuple[int, int]:
        """Give the range of a match's site, street or locality, or for NONE of all addresses."""
        tables = self._index.tables
        start, stop = 0, len(tables.addresses)
        if level != NONE:
            start = int(match[("locality", "street", "site")[level]])
            stop = start + 1
            for table in (tables.localities, tables.streets, tables.sites)[level:]:
                if start < stop:
                    start, stop = int(table["start"][start]), int(table["stop"][stop - 1])
        return (start, stop) if stop - start <= _MOST_COMPARED else (0, 0)

    def _spell(self, start: int, stop: int) -> list[str]:
        texts = self._whole_texts(self._index.tables.addresses["text"][start:stop])
        return list(map(utils.default_process, texts))


def _remarks(own: Entry, is_usable: bool, is_tie: bool) -> list[str]:
    """Say what the output has for a row, where its candidates do not."""
    said = ["Several entries of the reference fit it about equally."] * bool(is_tie)
    if not is_usable:
        said.append("It does not read as an Australian address.")
    elif not own["match_level"]:
        said.append("Nothing in the reference is likely enough.")
    elif not own[ID]:
        said.append(f"Only its {own['match_level']} was found: {own['match_address']}.")
        said += [NOTES[code] for code in own["match_notes"] if code.endswith("_not_listed")]
    return said


def _choices(entries: Sequence[Entry], suburb: str | None, centre: Point) -> Iterator[Choice]:
    """`centre` is the point of the typed suburb, or NaN."""
    points = [(e["match_latitude"] or math.nan, e["match_longitude"] or math.nan) for e in entries]
    for rank, (entry, point) in enumerate(zip(entries, points, strict=True)):
        notes = [NOTES[code].removesuffix(".") for code in entry["match_notes"]]
        if entry["match_confidence"] is None:
            notes.append("Offered for its text alone")
        carried = {name.removeprefix("match_"): v for name, v in entry.items() if name not in _OWN}
        notes += [f"{name}: {value}" for name, value in carried.items() if value is not None]
        if suburb and (distance := _distance(point, centre)):
            notes.append(f"{distance} from the middle of {suburb}")
        if rank and (distance := _distance(point, points[0])):
            notes.append(f"{distance} from {entries[0][ID]}")
        yield Choice(
            {ID: entry[ID], SAVED_ADDRESS: entry["match_address"]},
            label=entry[ID],
            text=entry[_TEXT],
            notes=notes,
            probability=entry["match_confidence"],
        )


def _distance(one: Point, other: Point) -> str | None:
    if math.isnan(distance := km(one, other)):
        return None
    return f"{round(distance * 1000, -1):.0f} m" if distance < 1 else f"{distance:,.1f} km"
