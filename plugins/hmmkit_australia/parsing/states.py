"""Every state of au-address, and the roles that the smoother's rules give them.

The grammar may use no other name, and the smoother takes no model that has another, so a renamed
state cannot lose its role unnoticed.
"""

import numpy as np

from hmmkit import Counts, HmmkitError
from hmmkit.columns import Floats


def _states(**roles_by_label: str) -> frozenset[str]:
    return frozenset(
        f"{label}.{role}" for label, roles in roles_by_label.items() for role in roles.split()
    )


NO_FIELD = ("marker", "separator", "note", "other")  # labels

# These states continue the field before them, so they seldom follow a line break.
_CONTINUING = _states(
    building_name="late_number number trade_head venue way",
    unit_type="later",
    unit_number="late typed typed_prefix",
    level_type="named_later",
    level_number="first late",
    lot_number="first joiner last late late_joiner",
    street_number="last",
    street_name="after_the corner_ending corner_hyphen corner_later first_ending first_hyphen "
    "first_later",
    street_type="corner first type_later",
    street_suffix="corner corner_later first first_later",
    cross_street="after_the first_ending first_hyphen first_later suffix suffix_later type "
    "type_later",
    box_type="later",
    box_number="first last prefix",
    suburb="direction east_later ending hyphen later north_later south_later west_later",
    state="later",
    country="later",
    note="city_closing place_later",
)
_OTHERS = _states(
    building_name="after_code block block_letter block_number close count head inner_number inside "
    "kind late late_block late_head late_kind late_link late_opening link name open opening place "
    "room street tail tail_link trade years years_dash years_number",
    unit_type="first late",
    unit_number="bare bare_joiner bare_last bare_prefix code_prefix comma joiner last last_prefix "
    "late_joiner late_prefix letter padded",
    level_type="adjective after dash first late late_closing late_joiner late_leading named",
    level_number="detached joiner last late_joiner late_leading ordinal word",
    street_number="alone first joiner late late_joiner letter word",
    street_name="alone corner corner_mile corner_miles corner_prefix first first_mile first_miles "
    "first_prefix of route route_number the the_adjective",
    cross_street="alone first first_mile first_miles first_prefix number number_joiner of the "
    "the_adjective",
    box_type="care care_last first last only",
    suburb="east_prefix first leading north_prefix office office_street postal prefix south_prefix "
    "west_prefix",
    state="before_suburb first last late leading only",
    postcode="before_suburb early last leading",
    country="first foreign foreign_closing foreign_opening",
    marker="also and bare box care_of care_of_last corner corner_of late_bare late_corner "
    "late_corner_of late_level late_lot late_lot_sign late_number late_unit level lot lot_sign "
    "number position unit",
    separator="alone and before_and before_note before_suburb box building capital corner country "
    "early early_open early_postcode end late_building late_open leading leading_state "
    "leading_suburb level lot middle_open number numbered numbers placeholder position quote "
    "region slash start state street suburb unit venue way",
    note="after capital city city_opening early early_bracketed early_number early_opening "
    "early_placeholder early_stray late late_bracketed late_number late_opening late_placeholder "
    "late_stray middle middle_bracketed middle_number middle_opening middle_placeholder "
    "middle_stray place place_prefix plan plan_number state street_name street_number street_type",
    other="rule text",
)
# Models stored by earlier releases lack these, and the cues that came with them.
_RARE_FORMS = _states(
    building_name="home home_head late_of late_postal late_tail legal slash slashed slashed_last "
    "slashed_tail",
    level_type="short",
    street_number="half half_last half_slash",
    street_name="inner_other inner_road inner_street number route_prefix sign signed_number",
    street_type="second_other second_road second_street",
    cross_street="parted parted_type",
    suburb="capital road",
    state="capital",
    postcode="capital",
    marker="late_care_of",
    separator="before_region centre home lot_bracket parted",
)
_SINCE_0_4 = _states(
    street_number="before_slash bracket bracketed slash",
    street_suffix="word",
    note="early_street_name early_street_type island through",
)
# Some states above are only in the models of earlier releases, which must still open.
STATES = _CONTINUING | _OTHERS | _RARE_FORMS | _SINCE_0_4

# Only the model of release 0.1.0 has these.
_RETIRED_CONTINUING = _states(suburb="salvaged_later", note="via_type")
RETIRED = _RETIRED_CONTINUING | _states(
    unit_number="listed",
    suburb="salvaged",
    state="salvaged",
    separator="box_open late lot_open number_open salvaged state_open street_open unreadable",
    note="bracketed via via_opening",
    other="line line_end",
)

CONTINUING = _CONTINUING | _RETIRED_CONTINUING
SUBURB_OPENING = _states(
    suburb="first prefix north_prefix south_prefix east_prefix west_prefix office salvaged capital"
)
STREET_NUMBER = _states(street_number="first late", unit_number="bare")
TYPE_OF_A_NUMBER = _states(unit_type="first late", level_type="first late named")
HYPHEN = _states(street_name="first_hyphen corner_hyphen", cross_street="first_hyphen")
SEPARATOR = frozenset(state for state in STATES if state.startswith("separator."))
FREE_TEXT = _states(
    building_name="inside",
    note="after early early_bracketed late late_bracketed middle middle_bracketed",
    other="text",
)
AFTER_A_HEAD = _states(building_name="tail")
LATE_NAME = _states(building_name="late late_opening late_head")
# What the 41 of "41 45 Finch St" is, unless it opens a range or follows its type.
LOOSE_NUMBER = _states(
    building_name="count inner_number number",
    unit_number="bare bare_last last",
    level_number="last",
    note="early_number early_stray",
)
# What the first copy in "Yam Island, Yam Island" is not, besides a building's name.
CROSS_STREET = _states(cross_street="first first_later first_ending first_prefix type parted")
RANGE_SLASH = _states(street_number="slash")
SECOND_NAME = _states(street_name="corner_later")
ABROAD = _states(country="foreign foreign_opening foreign_closing")
# A street with no number may repeat the name before it, as in "Lakeview Park Lakeview Park Drive".
UNREPEATED = frozenset(
    state
    for state in STATES
    if state.partition(".")[0] not in NO_FIELD and not state.startswith("street_name.corner")
)


def check(counts: Counts) -> None:
    """Refuse a model with a state that is neither declared here nor added by teaching."""
    for state, base in zip(counts.states, counts.base_states, strict=True):
        if state == base and state not in STATES and state not in RETIRED:
            raise HmmkitError(
                f"it works only with the model au-address, which has no state {state!r}. "
                "Choose another smoother."
            )


def is_older(counts: Counts) -> bool:
    """Return whether this is the model of release 0.1.0, or one taught from it."""
    return not RETIRED.isdisjoint(counts.states)


def has_rare_forms(counts: Counts) -> bool:
    return not _RARE_FORMS.isdisjoint(counts.states)


def is_newest(counts: Counts) -> bool:
    return not _SINCE_0_4.isdisjoint(counts.states)


def having(role: frozenset[str], counts: Counts) -> Floats:
    """Return 1 for each state that is in `role`, or is teaching's copy of one, and else 0."""
    assert role <= STATES | RETIRED, "a role names a state that is not declared"
    return np.array([base in role for base in counts.base_states], np.float64)
