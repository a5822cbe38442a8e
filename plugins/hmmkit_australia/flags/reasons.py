"""The sentences that say why a row has a flag, or a high risk."""

import re
from collections.abc import Mapping

RISK = "risk"  # asked for in the place of a flag, for a doubtful row that has none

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


def reason(flag: str, fields: Mapping[str, str]) -> str | None:
    """Return a sentence for one row, or None if the flag is not an address's."""
    filled = {name: " ".join(text.split()) for name, text in fields.items() if text}
    if flag == RISK:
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
