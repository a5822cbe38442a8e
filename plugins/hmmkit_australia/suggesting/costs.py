"""What each way of differing from a listed address costs. Suggestions are ranked by the sum."""

# Words.
UNFINISHED = 2  # the last word is only the start of the listed one
CUT_SHORT = 12  # the same, though a space follows it
SHORT_FORM = 1
RESPACED = 6  # Mc Leod for McLeod, or the reverse
REORDERED = 4  # East Brunswick for Brunswick East
TYPO = 20
UNFINISHED_TYPO = 28
# A listed word that was passed over.
NO_TYPE = 8
NO_SUBURB_WORD = 5
NO_STATE = 1

# Numbers and units.
NAME_BEFORE = 6  # words such as a shop's name stand before the number
REREAD = 4  # 3-41 for 3/41
IN_RANGE = 3
OTHER_LETTER = 10  # 30 for 30A, or the reverse
OTHER_KIND = 1  # Flat 3 for Unit 3
LOOSE_UNIT = 4  # one of a list of units, or a level that only one side has
UNIT_UNTYPED = 14  # so a building ranks above its own units
ONLY_BY_UNITS = 3  # no unit is typed, and the building has no address of its own
UNIT_NOT_LISTED = 16  # the building stands for it
ALIAS = 2
NUMBER_NOT_LISTED = 18  # the street stands for it, above a street that is a typo away

MARGIN = 30  # a suggestion that costs this much more than the best is left out
IMPOSSIBLE = 10_000
