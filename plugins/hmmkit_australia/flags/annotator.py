"""The annotator `au-address`: `flags`, `risk`, and the sentences that explain them."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
import pyarrow as pa

from hmmkit import Annotator, Counts, Findings, HmmkitError, Reading
from hmmkit.columns import Ids, Offsets
from hmmkit.kernels import utf8
from hmmkit_australia import RISK_PATH
from hmmkit_australia.flags import rules as flagging
from hmmkit_australia.flags.risk import FAULT_RISK, SIGNS, Survey, survey
from hmmkit_australia.flags.rules import FIELDS, FLAGS, Fields, Rules, Text
from hmmkit_australia.localities import places
from hmmkit_australia.localities.gazetteer import codes_of_names, locality_table, table_of
from hmmkit_australia.localities.listing import GazetteerOption
from hmmkit_australia.parsing import states
from hmmkit_australia.parsing.smoother import AuAddressSmoother

_NUMBERS = ("unit_number", "level_number", "lot_number", "street_number", "box_number")
_RISK = "risk"  # asked for in the place of a flag, for a doubtful row that has none

_MEND = "Relabelling cannot mend this: correct the data."
_SENTENCES = {
    "blank": "The row has no text.",
    "not_address": "No part of the text was read as an address. If it is one, label its words.",
    "foreign": "The address seems to be outside Australia. If it is, relabelling cannot mend it.",
    "no_street": "No street or box was found. If the text has none, relabelling cannot mend it.",
    "no_suburb": "No suburb was found. If the text has none, relabelling cannot mend it.",
    "repeated_field": "A suburb, street, state, postcode or number is given twice.",
    "leftover_text": "Some words are in no field. Check that they are only a remark.",
    "postcode_state": f"{{postcode}} is not a postcode of {{state}}. {_MEND}",
    "unknown_suburb": "{suburb} is not in the list of localities. "
    "If it is misspelt, relabelling cannot mend it.",
    "suburb_postcode": "{postcode} is not a listed postcode of {suburb}. "
    "If the suburb was read right, relabelling cannot mend it.",
    "known_conflict": "The text gives a field another value than that field's own column does. "
    "If it was read right, relabelling cannot mend it.",
    "invalid_postcode": f"The postcode's column holds {{postcode}}, which is no postcode. {_MEND}",
    "invalid_state": f"The state's column holds {{state}}, which is no state. {_MEND}",
    "invalid_suburb": f"The suburb's column holds {{suburb}}, which is no suburb. {_MEND}",
}
_DIRECTIONS = {"north", "south", "east", "west", "nth", "sth"}
_LONG_NAME = 3  # words


def _kinds(labels: tuple[str, ...]) -> Ids:
    labels_of_kind = {
        flagging.FIELD: [label for label in labels if label not in states.NO_FIELD],
        flagging.SINGLE: [*_NUMBERS, "street_name", "box_type", "suburb", "state", "postcode"],
        flagging.NUMBER: _NUMBERS,
        flagging.SEPARATOR: ["separator"],
        flagging.STREET_NAME: ["street_name"],
        flagging.NOTE: ["note"],
        flagging.UNREAD: ["other"],
        flagging.PLACE: ["suburb", "note", "other"],
        flagging.BUILDING: ["building_name"],
        flagging.STREET_NUMBER: ["street_number"],
        flagging.STREET_TYPE: ["street_type"],
        flagging.SUBURB: ["suburb"],
        flagging.UNIT: ["unit_number"],
        flagging.STATE: ["state"],
        flagging.POSTCODE: ["postcode"],
    }
    kinds = np.zeros(len(labels), np.int32)
    for kind, members in labels_of_kind.items():
        kinds[np.isin(labels, members)] |= kind
    return kinds


def _names() -> Offsets:
    names_of_kind = {
        flagging.CAPITAL: places.CAPITALS,
        flagging.HOME: places.AUSTRALIA,
        flagging.ABROAD: places.FOREIGN_COUNTRIES + places.FOREIGN_CITIES,
        **{flagging.FIRST_STATE << at: region.names for at, region in enumerate(places.REGIONS)},
    }
    return table_of(
        {code: kind for kind, names in names_of_kind.items() for code in codes_of_names(names)}
    )


def _states_of_postcode() -> Ids:
    found = np.zeros(flagging.POSTCODES, np.int32)
    for at, region in enumerate(places.REGIONS):
        for postcodes in (*region.postcodes, region.shared):
            found[list(postcodes)] |= flagging.FIRST_STATE << at
    return found


class Inspector:
    """Gives the findings of `AuAddressAnnotator` for one model."""

    def __init__(self, counts: Counts, gazetteer: GazetteerOption | None) -> None:
        self._counts, self._gazetteer = counts, gazetteer
        self._rules: Rules | None = None
        fitted = json.loads(RISK_PATH.read_text(encoding="utf-8"))
        older = fitted["older_model"] * states.is_older(counts)
        self._weights = np.array(
            [*(fitted.get(name, 0.0) for name in SIGNS + FLAGS), fitted["constant"] + older]
        )

    def _rules_for(self, reading: Reading) -> Rules:
        """Without a gazetteer of its own, it checks rows against the smoother's."""
        if self._rules is None:
            file, counts = self._gazetteer, self._counts
            if not file and isinstance(reading.smoother, AuAddressSmoother):
                file = reading.smoother.gazetteer
            localities = locality_table(file) if file else table_of({})
            self._rules = Rules(_kinds(counts.labels), _names(), _states_of_postcode(), localities)
        return self._rules

    def survey(self, reading: Reading) -> Survey:
        tokens, found = reading.tokens, Survey.of_size(reading.lattice.rows)
        text = Text(
            utf8(tokens.texts)[0], tokens.offsets, tokens.starts, tokens.ends, reading.labels
        )
        values = pa.concat_arrays([reading.fields[name] for name in FIELDS])
        fields = Fields(*utf8(values), len(found.risk))
        rules = self._rules_for(reading)
        survey(rules, text, fields, reading.confidence, reading.log_prob, self._weights, found)
        return found

    def __call__(self, reading: Reading) -> Findings:
        found = self.survey(reading)
        if (conflicts := reading.flags.get("known_conflict")) is not None:
            np.maximum(found.risk, FAULT_RISK, out=found.risk, where=conflicts)
        return Findings(dict(zip(FLAGS, found.flags, strict=True)), found.risk)


class AuAddressAnnotator(Annotator):
    """Flag what is odd about an Australian address, and give the chance of a wrong field."""

    alarms: ClassVar[Mapping[str, str]] = {
        "no_suburb": "MOST ROWS HAVE NO SUBURB, so their results are of little use. If suburbs are "
        "in a column of their own, add --known suburb=COLUMN, or input.known in a config."
    }

    gazetteer: GazetteerOption | None = None

    def guess_columns(
        self, sample: Mapping[str, Sequence[str]], column: Sequence[str]
    ) -> Mapping[str, Any]:
        from hmmkit_australia.address_columns import input_settings

        return input_settings(sample, column)

    def build(self, counts: Counts) -> Inspector:
        if missing := [name for name in FIELDS if name not in counts.labels]:
            raise HmmkitError(f"it needs a model of addresses, and this has no label {missing[0]}.")
        return Inspector(counts, self.gazetteer)

    def explain(self, flag: str, fields: Mapping[str, str]) -> str | None:
        return _reason(flag, fields)


def _reason(flag: str, fields: Mapping[str, str]) -> str | None:
    """Return a sentence for one row, or None if the flag is not an address's."""
    filled = {name: " ".join(text.split()) for name, text in fields.items() if text}
    if flag == _RISK:
        return _doubt(filled)
    if flag not in _SENTENCES:
        return None
    unnamed = {name: f"the {name}" for name in ("suburb", "state", "postcode")}
    sentence = _SENTENCES[flag].format_map(unnamed | filled)
    return sentence.replace("the", "The", 1) if sentence.startswith("the ") else sentence


def _doubt(fields: Mapping[str, str]) -> str:
    """Name the likeliest place of a mistake, as far as the fields show it."""
    building, street, suburb = map(fields.get, ("building_name", "street_name", "suburb"))
    suburb_words = (suburb or "").lower().split()
    if len(suburb_words) >= _LONG_NAME:
        return f"{suburb} is long for a suburb, so it may hold other words."
    if street and "street_type" not in fields:
        return f"{street} has no type such as Street or Road, so it may not be the street."
    if re.search(r"\s[A-Za-z]$", number := fields.get("street_number", "")):
        return f"The letter in {number} may belong to the street's name."
    if building and street and "street_number" not in fields:
        return f"No number shows where {building} ends and the street begins."
    if suburb and fields.keys().isdisjoint(("street_number", "box_number", "postcode")):
        return f"With no number or postcode, {suburb} may be part of a name and not a suburb."
    if street and len(street.split()) > 1 and "street_number" not in fields:
        return f"{street} has no number before it, so its first word may be a building's name."
    if street and len(suburb_words) > 1 and suburb_words[0] in _DIRECTIONS:
        return f"The first word of {suburb} may belong to the street."
    if suburb and "street_suffix" in fields:
        return f"{fields['street_suffix']} may belong to the suburb and not the street."
    if building and any(map(str.isdigit, building)):
        return f"The number in {building} may be a unit's or the street's."
    return "The words or their order are unusual for an address, so check each field."
