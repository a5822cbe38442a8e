"""The codes of the column `changes`, and a bit for each. The codes are stable."""

from collections.abc import Sequence
from functools import cache

CODES = (
    *("suburb_postcode_swapped", "suburb_split", "suburb_filled", "suburb_standardised"),
    *("suburb_corrected", "city_replaced", "state_filled", "state_corrected"),
    *("postcode_filled", "postcode_corrected", "mail_centre_replaced"),
    *("street_corrected", "street_type_filled", "street_type_corrected"),
    *("repeat_removed", "place_removed", "country_removed", "placeholder_removed"),
    *("number_removed", "filler_removed", "conflict_removed", "field_removed", "decided"),
)
(
    SUBURB_POSTCODE_SWAPPED,
    SUBURB_SPLIT,
    SUBURB_FILLED,
    SUBURB_STANDARDISED,
    SUBURB_CORRECTED,
    CITY_REPLACED,
    STATE_FILLED,
    STATE_CORRECTED,
    POSTCODE_FILLED,
    POSTCODE_CORRECTED,
    MAIL_CENTRE_REPLACED,
    STREET_CORRECTED,
    STREET_TYPE_FILLED,
    STREET_TYPE_CORRECTED,
    REPEAT_REMOVED,
    PLACE_REMOVED,
    COUNTRY_REMOVED,
    PLACEHOLDER_REMOVED,
    NUMBER_REMOVED,
    FILLER_REMOVED,
    CONFLICT_REMOVED,
    FIELD_REMOVED,
    DECIDED,
) = (1 << bit for bit in range(len(CODES)))


@cache
def codes(bits: int) -> Sequence[str]:
    return tuple(code for at, code in enumerate(CODES) if bits >> at & 1)
