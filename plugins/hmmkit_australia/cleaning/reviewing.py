"""What `clean` asks a person on the review page, and how it applies their decisions."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hmmkit import Card, Choice, DecisionTable, HmmkitWarning, Reading
from hmmkit.columns import Floats, Mask, strings, to_numpy, truths
from hmmkit_australia.address import changes
from hmmkit_australia.address.normalizing import normalizer, split_street
from hmmkit_australia.address.parts import PLACE_FIELDS, STREET_FIELDS, Fields
from hmmkit_australia.address.reading import AddressReader, Typed
from hmmkit_australia.address.spelling import name_key
from hmmkit_australia.distinct import compacted
from hmmkit_australia.localities.atlas import Atlas
from hmmkit_australia.localities.listing import postcode_of
from hmmkit_australia.localities.places import state_code

AMBIGUOUS, BOX_POSTCODE, UNLISTED_PAIR = "ambiguous_locality", "box_postcode", "suburb_postcode"
_MOST_CHOICES = 9


class _Question(NamedTuple):
    doubt: float
    heading: str
    note: str


# The flags and changes that are worth a person's look, the most doubtful first.
_QUESTIONS = {
    AMBIGUOUS: _Question(1.0, "Ambiguous", "more than one locality fits"),
    "suburb_corrected": _Question(0.6, "Corrected", "the suburb's spelling was corrected"),
    "street_corrected": _Question(0.6, "Corrected", "the street's spelling was corrected"),
    "postcode_corrected": _Question(0.6, "Corrected", "the postcode was corrected"),
    "state_corrected": _Question(0.5, "Corrected", "the state was corrected"),
    "street_type_corrected": _Question(0.5, "Corrected", "the street's type was corrected"),
    "city_replaced": _Question(0.4, "Corrected", "the city gave way to its postcode's suburb"),
    "mail_centre_replaced": _Question(0.4, "Corrected", "the mail centre gave way to its suburb"),
    UNLISTED_PAIR: _Question(0.3, "Odd postcode", "the suburb is listed with other postcodes"),
    BOX_POSTCODE: _Question(0.3, "Odd postcode", "the postcode is for boxes, not for streets"),
}


def _rows_with(codes: pa.Array, code: str) -> Mask:
    found = np.zeros(len(codes), np.bool_)
    is_code = pc.is_in(codes.flatten().cast(pa.string()), strings([code]))
    found[to_numpy(pc.list_parent_indices(codes).filter(is_code), np.int64)] = True
    return found


def doubt(columns: Mapping[str, pa.Array]) -> Floats:
    found = np.zeros(len(columns["changes"]))
    for code, question in _QUESTIONS.items():
        rows = _rows_with(columns["changes" if code in changes.CODES else "flags"], code)
        if code == "postcode_corrected":  # 800 for 0800 is no doubt, and a wrong one is flagged
            rows &= ~truths(pc.starts_with(columns["clean_postcode"], "0"))
        found = np.maximum(found, question.doubt * rows)
    return found * ~_rows_with(columns["changes"], "decided")


class Decided:
    """A table of decisions, each of which gives a row's locality, its street, or both."""

    def __init__(self, table: DecisionTable) -> None:
        self._decisions = decisions = table.read(*PLACE_FIELDS, optional=["street"])
        cells = decisions.columns
        for place, state, postcode in zip(
            decisions.places, cells["state"], cells["postcode"], strict=True
        ):
            if state and not state_code(state):
                _warn(f"{place}: {state} is no state, and is written as it stands.")
            if postcode and not postcode_of(postcode):
                _warn(f"{place}: {postcode} is no postcode, and is written as it stands.")
        streets = list(map(split_street, cells["street"]))
        self._values = {name: cells[name] for name in PLACE_FIELDS}
        self._values["state"] = list(map(normalizer("state"), cells["state"]))
        for at, name in enumerate(STREET_FIELDS):
            self._values[name] = [street[at] for street in streets]
        for values in self._values.values():
            values.append("")  # for a row with no decision, whose place is -1

    def __call__(self, reading: Reading, typed: Typed) -> tuple[Typed, Mask, Mask]:
        """Return the batch with its decided values, and the rows with a locality and a street."""
        found = self._decisions.find(reading)
        places = compacted(found)
        columns = {name: places.map(values.__getitem__) for name, values in self._values.items()}
        has_street = columns["street_name"].mask()
        has_place = np.any([columns[name].mask() for name in PLACE_FIELDS], axis=0)
        fields = dict(typed.fields)
        for name, column in columns.items():
            rows = has_place if name in PLACE_FIELDS else has_street
            fields[name] = fields[name].unless(rows, column)
        changed = typed.changes.copy()
        changed[has_street] &= ~changes.STREET_TYPE_CORRECTED
        changed[found >= 0] |= changes.DECIDED
        return typed._replace(fields=fields, changes=changed), has_place, has_street


def _warn(message: str) -> None:
    warnings.warn(message, HmmkitWarning, stacklevel=1)


class _Locality(NamedTuple):
    suburb: str
    state: str
    postcode: str


def _alternatives(atlas: Atlas, typed: _Locality, is_box: bool) -> Iterator[tuple[int, _Locality]]:
    """Yield the listed places that a row may mean, each with a score for how well it fits."""
    postcode = postcode_of(typed.postcode)
    named = [
        place for one in atlas.names.candidates(typed.suburb) for place in atlas.named(one.key)
    ]
    for place in named + (atlas.suburbs(postcode) if postcode else []):
        usual = place.box_postcode if is_box else place.street_postcode
        codes = {usual} if usual else set(place.postcodes)
        for code in sorted(codes | ({postcode} & {*place.postcodes})):
            # The name counts for more, since people mistype a postcode more often than a suburb.
            agreed = 3 * (place in named) + 2 * (code == postcode)
            agreed += 2 * (place.state == state_code(typed.state))
            yield agreed, _Locality(place.name, place.state, f"{code:04}" if code else "")


def _choice(street: str, locality: _Locality, line: str, label: str = "") -> Choice:
    text = ", ".join(filter(None, (line, " ".join(filter(None, locality)))))
    return Choice(locality._asdict() | {"street": street}, label=label, text=text)


def _card(atlas: Atlas, row: Mapping[str, Any]) -> Card:
    """`row` has the typed fields, the clean columns, `street`, `typed_street` and `codes`."""
    typed = _Locality(*(row[name] or "" for name in PLACE_FIELDS))
    cleaned = _Locality(*(row[f"clean_{name}"] or "" for name in PLACE_FIELDS))
    line, street = row["clean_line_2"] or "", row["street"]
    asked = [question for code, question in _QUESTIONS.items() if code in row["codes"]]
    is_corrected = any(question.heading == "Corrected" for question in asked)
    label = "Keep the correction" if is_corrected else "Leave as it is"
    choices = [_choice(street, cleaned, line, label)]
    if street:
        choices.append(
            _choice(row["typed_street"], cleaned, row["typed_street"], "Street as typed")
        )
    if is_corrected and any(
        name_key(one) not in ("", name_key(other))
        for one, other in zip(typed, cleaned, strict=True)
    ):
        choices.append(_choice(street, typed, line, "Locality as typed"))
    others = sorted(_alternatives(atlas, typed, bool(row["box_number"])), key=lambda pair: -pair[0])
    for locality in dict.fromkeys(locality for _, locality in others if locality != cleaned):
        choices.append(_choice(street, locality, line))
    heading = asked[0].heading if asked else "Unchanged"
    return Card(heading, choices[:_MOST_CHOICES], [question.note for question in asked])


def cards(reader: AddressReader, reading: Reading, clean_fields: Fields) -> list[Card]:
    """Return a card for each row. `clean_fields` are those from which its lines were made."""
    names = (*PLACE_FIELDS, *STREET_FIELDS, "box_number")
    columns = {name: reading.fields[name].to_pylist() for name in names}
    columns |= {name: column.to_pylist() for name, column in reading.columns.items()}
    atlas, found = reader.resolver(reading).atlas, []
    for at in range(len(reading.confidence)):
        row = {name: values[at] for name, values in columns.items()}
        codes = {
            *(row["changes"] or ()),
            *(code for code, rows in reading.flags.items() if rows[at]),
        }
        clean = (clean_fields[name][at] for name in STREET_FIELDS)
        is_asked = not codes.isdisjoint(("street_corrected", "street_type_corrected"))
        street = " ".join(filter(None, clean)) if is_asked else ""
        typed_street = " ".join(filter(None, map(row.get, STREET_FIELDS)))
        found.append(
            _card(atlas, row | {"codes": codes, "street": street, "typed_street": typed_street})
        )
    return found
