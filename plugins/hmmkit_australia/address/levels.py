"""The comparison levels: each way in which two addresses may agree without being equal.

A level's note, its weight and its test stand on one line of the table below. A comparison gives a
set of levels, as the bits of an integer, and no level at all for an exact agreement. `match` adds
up the weights, and `dedupe` accepts some levels and not others.

A weight is the log of how likely the level is, as a multiple of an exact agreement. Those here are
where modelling/match_weights.py starts from, and data/au-match-weights.json has what it fitted.
"""

from typing import NamedTuple


class Level(NamedTuple):
    name: str
    note: str  # a key of `NOTES`, or "" if the difference is not worth one
    weight: float
    test: str


# The codes of `match_notes`, in their order, and what each means.
NOTES = {
    "unit_not_listed": "The reference lacks this unit.",
    "unit_in_list": "One side has several units or levels, and the other has one of them.",
    "unit_type_differs": "The unit's number is the same, but not its kind.",
    "unit_reread": "The unit is listed with a G, for the ground floor, or without it.",
    "level_not_listed": "The reference lacks this level.",
    "part_not_listed": "The reference lacks this part of the site, such as Rear or Building B.",
    "other_unit": "The site is listed only by its parts, and one of those stands for it.",
    "premises_differ": "The number is listed, but only for other premises.",
    "number_in_range": "The number lies in a range, or two ranges overlap.",
    "number_letter": "Only one side has a letter after the number.",
    "number_reread": "The number fits if it is read another way, as 3-41 for 3/41.",
    "linked_site": "G-NAF lists the unit under another address of the same building.",
    "number_not_listed": "The street lacks this number.",
    "building_name": "The row has no number, and was found by its name.",
    "same_name": "The reference lacks the row's number or street, but has its name.",
    "name_spelling": "The name is spelt a little differently.",
    "number_differs": "The name is the same, but the number is not.",
    "street_differs": "The name is the same, but the street is not.",
    "corner": "It is where the two streets meet.",
    "street_spelling": "The street's name is spelt differently.",
    "street_alias": "The reference lists this as another name of the street.",
    "street_type_missing": "Only one side has a street type.",
    "street_type_differs": "The street's type differs.",
    "street_suffix_differs": "Only one side has a suffix, such as North.",
    "street_not_listed": "The locality lacks this street.",
    "suburb_spelling": "The suburb is spelt differently.",
    "suburb_alias": "The reference lists this as another name of the suburb.",
    "neighbouring_suburb": "It is in another suburb, close to the row's.",
    "suburb_differs": "It is in another suburb that has the row's postcode.",
    "no_locality": "One side has neither a suburb nor a postcode.",
    "postcode_differs": "The reference has another postcode.",
    "state_differs": "The reference has another state.",
    "alias": "G-NAF lists this as another name for an address.",
    "below_cut": "Something more precise fits, but is not likely enough.",
    "rough_point": "The street or locality is so large that the point may be over 5 km out.",
    "nearest_address": "The row is a point, and this is the nearest address.",
    "no_address_near": "The row is a point, with no address near it.",
    "decided": "A person decided this row.",
    "decision_lapsed": "The entry that a person chose has left the reference.",
    "too_many_candidates": "So many streets have this name that only some were compared.",
}
LEVELS: list[Level] = []


def note_bit(code: str) -> int:
    """Give the bit that stands for a note in a set of notes."""
    return 1 << list(NOTES).index(code)


def _level(name: str, note: str, weight: float, test: str) -> int:
    LEVELS.append(Level(name, note, weight, test))
    return 1 << (len(LEVELS) - 1)


# fmt: off
# ruff: noqa: E501

# Premises, as `compare_premises` tests them.
UNIT_NOT_LISTED =     _level("unit_not_listed",     "unit_not_listed",       -3.0, "the typed unit is not the listed one")
UNIT_IN_LIST =        _level("unit_in_list",        "unit_in_list",          -1.0, "one side's units or levels include the other's")
UNIT_REREAD =         _level("unit_reread",         "unit_reread",           -1.5, "5 for G05, or the reverse")
KIND_ALIKE =          _level("kind_alike",          "unit_type_differs",     -0.3, "Unit 3 for Flat 3, or Office 3 for Suite 3")
KIND_DIFFERS =        _level("kind_differs",        "unit_type_differs",     -0.7, "Shop 3 for Unit 3")
KIND_UNSTATED =       _level("kind_unstated",       "",                      -0.2, "3/41 for Shop 3, 41")
LEVEL_NOT_LISTED =    _level("level_not_listed",    "level_not_listed",      -0.8, "a level is typed, and none is listed")
PART_NOT_LISTED =     _level("part_not_listed",     "part_not_listed",       -0.8, "a block or a position is typed, and none is listed")
PART_UNSTATED =       _level("part_unstated",       "",                      -0.1, "the same unit, whose level or block only the list has")
OTHER_UNIT =          _level("other_unit",          "other_unit",            -1.0, "a unit, level or part is listed that was not typed")
PREMISES_DIFFER =     _level("premises_differ",     "premises_differ",       -1.0, "both state a use, level, block or position, and differ")

# The site, as `compare_sites` tests it, and as the search does against the street's other numbers.
RANGE_START =         _level("range_start",         "number_in_range",       -0.5, "45 for 45-49")
IN_RANGE =            _level("in_range",            "number_in_range",       -1.0, "47 for 45-49, or ranges that overlap")
LETTER_DROPPED =      _level("letter_dropped",      "number_letter",         -1.5, "30A for 30")
LETTER_ADDED =        _level("letter_added",        "number_letter",         -5.0, "30 for 30A")
NUMBER_REREAD =       _level("number_reread",       "number_reread",        -0.25, "3-41 for 3/41, 45/49 for 45-49, or 41A for A/41")
LINKED_SITE =         _level("linked_site",         "linked_site",           -1.0, "the unit is at a site that G-NAF links to the typed one")
BESIDE_EXACT =        _level("beside_exact",        "",                      -5.0, "a range or a letter, where the exact number fits as well")
IN_A_GAP =            _level("in_a_gap",            "number_not_listed",     -4.5, "the street lacks the number, and has close ones")
ACROSS_A_BOUNDARY =   _level("across_a_boundary",   "number_not_listed",     -1.5, "the same, in the next suburb")
FAR_FROM_ANY =        _level("far_from_any",        "number_not_listed",     -6.0, "the street has no number close to it")

# The name of a building or a business.
NAMED =               _level("named",               "building_name",          3.0, "no number is typed, and the name is the same")
NUMBER_BY_NAME =      _level("number_by_name",      "same_name",             -1.0, "no number is listed, and the name is the same")
NUMBER_DIFFERS =      _level("number_differs",      "number_differs",        -3.5, "the name is the same, and the numbers differ")
STREET_DIFFERS =      _level("street_differs",      "street_differs",        -5.0, "the name is the same, and the streets differ")
NAME_TYPO =           _level("name_typo",           "name_spelling",         -1.5, "the name is a typo or two away")
COMMON_NAME =         _level("common_name",         "",                      -2.0, "the name is one such as Community Hall")
OTHER_NAME =          _level("other_name",          "",                      -1.5, "both have a name, and the names differ")
NAME_AS_STREET =      _level("name_as_street",      "building_name",         -2.0, "what was read as the street is a listed name")
SAME_CORNER =         _level("same_corner",         "corner",                 5.0, "both are at the corner of the same streets")

# The street, as `compare_streets` tests it, and as the search tests its name.
STREET_TYPO =         _level("street_typo",         "street_spelling",       -3.0, "one edit, in a name of four letters or more")
STREET_TYPOS =        _level("street_typos",        "street_spelling",       -5.5, "two edits, in a name of nine letters or more")
TYPO_IS_A_NAME =      _level("typo_is_a_name",      "street_spelling",       -2.5, "what was typed is a street's name elsewhere")
OTHER_FORM =          _level("other_form",          "street_spelling",       -1.5, "Pt for Port, or N for North")
WORDS_DROPPED =       _level("words_dropped",       "street_spelling",       -3.0, "a building's name ran into the street's")
STREET_ALIAS =        _level("street_alias",        "street_alias",          -1.5, "the reference lists the name as an alias")
TYPE_MISSING =        _level("type_missing",        "street_type_missing",   -0.5, "only one side has a type")
TYPE_DIFFERS =        _level("type_differs",        "street_type_differs",   -5.5, "a common type is typed, and another is listed")
UNLIKELY_TYPE =       _level("unlikely_type",       "street_type_differs",   -5.0, "the same, and the typed one is rare, is listed too, or has no number")
SUFFIX_MISSING =      _level("suffix_missing",      "street_suffix_differs", -4.0, "only one side has a suffix")
CROSS_STREET_ALONE =  _level("cross_street_alone",  "street_not_listed",     -3.0, "only the second street of a corner is listed")
STREETS_MEET =        _level("streets_meet",        "corner",                 4.0, "no number is typed, and the two streets meet")
STREET_NOT_LISTED =   _level("street_not_listed",   "street_not_listed",     -8.0, "the locality lacks the street")
WITHOUT_NUMBER =      _level("without_number",      "",                       2.0, "the same, and no number is typed")

# The locality, as the search tests it.
SUBURB_TYPO =         _level("suburb_typo",         "suburb_spelling",        0.0, "a typo, or Darwin for Darwin City")
SUBURB_ALIAS =        _level("suburb_alias",        "suburb_alias",          -0.5, "the reference lists the name as an alias")
PART_OF_A_NAME =      _level("part_of_a_name",      "suburb_differs",        -3.0, "Belmont for Belmont North, in one postcode")
FAR_POSTCODE =        _level("far_postcode",        "",                      -3.0, "the postcode is far from the suburb")
OTHER_STATE =         _level("other_state",         "",                      -5.0, "neither the state nor the postcode is the suburb's")
NEIGHBOUR =           _level("neighbour",           "neighbouring_suburb",  -3.75, "another suburb that is near")
ADJOINING =           _level("adjoining",           "",                       0.5, "the same, and it is listed as adjoining or has the typed postcode")
OF_UNCOVERED =        _level("of_uncovered",        "",                      -4.5, "the same, and the reference lacks the typed suburb")
RESPELT_NEARBY =      _level("respelt_nearby",      "",                      -2.0, "the same, and the street's name has a typo too")
NAMESAKE =            _level("namesake",            "",                      -4.0, "the same, and the typed suburb has another street of the name")
IN_CITY =             _level("in_city",             "neighbouring_suburb",   -6.5, "a city is typed for one of its suburbs")
POSTCODE_IN_CITY =    _level("postcode_in_city",    "suburb_differs",        -0.5, "the same, with that suburb's postcode")
UNKNOWN_SUBURB =      _level("unknown_suburb",      "suburb_differs",        -1.5, "the suburb is unknown, and the postcode is the same")
POSTCODE_ALONE =      _level("postcode_alone",      "suburb_differs",        -3.0, "the suburb is another's, and the postcode is the same")
NO_LOCALITY =         _level("no_locality",         "no_locality",            0.0, "neither a suburb nor a postcode is typed")
NONE_LISTED =         _level("none_listed",         "no_locality",           -5.0, "neither a suburb nor a postcode is listed")

# "The address is in none of these localities" is a candidate too.
COVERED =             _level("covered",             "",                      -5.0, "the reference has the typed locality")
UNCOVERED =           _level("uncovered",           "",                       2.0, "it lacks it, or has it only with another state or postcode")
ANYWHERE =            _level("anywhere",            "",                       0.0, "no locality is typed")
# fmt: on

# The weights of what is measured, and not only tested.
FEATURES = {
    "distance": -1.0,  # the square of how many radii a neighbour lies outside the typed suburb
    "common_street": -0.2,  # the log of how many streets share the name, outside the typed suburb
    "common_building": -0.5,  # the log of how many sites share the name
}
FURTHEST_RADII = 5.0  # for a neighbour

LETTER = LETTER_ADDED | LETTER_DROPPED
NO_UNIT = UNIT_NOT_LISTED | PREMISES_DIFFER
BY_NAME = NAMED | NUMBER_BY_NAME | NUMBER_DIFFERS | NAME_AS_STREET
# With any of these, a match is of the site and not of the whole address.
NOT_WHOLE = UNIT_NOT_LISTED | OTHER_UNIT | PREMISES_DIFFER | LETTER_DROPPED
NOT_WHOLE |= LETTER_ADDED | NUMBER_BY_NAME | NUMBER_DIFFERS | STREET_DIFFERS
# In place of a set of levels, for two values that contradict each other.
CONTRADICTION = -1


def with_notes(*codes: str) -> int:
    """Give the set of the levels that have any of these notes."""
    return sum(1 << at for at, level in enumerate(LEVELS) if level.note in codes)


def notes_of(levels: int, notes: int = 0) -> tuple[str, ...]:
    """Give the codes of a set of levels and of a set of `note_bit`s, in the order of `NOTES`."""
    found = {level.note for at, level in enumerate(LEVELS) if levels >> at & 1}
    return tuple(code for at, code in enumerate(NOTES) if code in found or notes >> at & 1)
