"""Sorts out the few rows whose fields would lose or garble words.

A field joins all its runs of tokens, so "Shop 15, Shop 17" gives the type "Shop Shop". And a known
value hides whatever else the text has for that field.
"""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from hmmkit_australia.address import changes
from hmmkit_australia.address.asides import RUN
from hmmkit_australia.address.normalizing import normalizer
from hmmkit_australia.address.parts import MODEL_FIELDS, STREET_FIELDS
from hmmkit_australia.address.spelling import name_key, plain_words

_LABELS = ("", *MODEL_FIELDS, "marker", "note", "other", "separator")
OPENERS = {label: opener for opener, label in enumerate(_LABELS)}  # for `asides.cut`

_UNIT, _LEVEL = ("unit_type", "unit_number"), ("level_type", "level_number")
# The fields that are given together. A building may have several names, so it is not here.
_GROUPS = (
    *(_UNIT, _LEVEL, ("box_type", "box_number"), STREET_FIELDS),
    *((name,) for name in ("lot_number", "street_number", "cross_street")),
    *((name,) for name in ("suburb", "state", "postcode")),
)
FIELDS = tuple(name for group in _GROUPS for name in group)
_LISTED = ("unit_number", "level_number", "lot_number", "cross_street")  # may hold "A & B"


class Untangled(NamedTuple):
    fields: tuple[tuple[str, str], ...]  # the names and values of those that get another value
    notes: str  # as `asides.cut` gives them, with the runs that no field can hold
    keeps_places: bool  # a note such as North Steyne may be the street that the row seems to lack
    changes: int


class _Run(NamedTuple):
    label: str
    text: str


_Mention = dict[str, int]  # for some fields of a group, the place of a run


def _mentions(runs: Sequence[_Run], group: Sequence[str]) -> list[_Mention]:
    """Part a group's runs into the times that it is given."""
    found: list[_Mention] = []
    is_open = False
    for at, (label, text) in enumerate(runs):
        if label in group:
            if not is_open or label in found[-1]:
                found.append({})
            found[-1][label], is_open = at, True
        elif label != "marker" or text.upper() in ("&", "AND"):
            is_open = False
    return found


def _key(label: str, text: str) -> str:
    return name_key(normalizer(label)(text))


def _chosen(
    runs: Sequence[_Run], group: Sequence[str], mentions: list[_Mention]
) -> tuple[dict[str, str], list[_Mention], int]:
    """Return a group's values, the mentions that they leave out, and the changes."""
    keys = [{name: _key(name, runs[at].text) for name, at in one.items()} for one in mentions]
    distinct: list[int] = []
    for at in sorted(range(len(keys)), key=lambda at: -len(keys[at])):
        if not any(keys[at].items() <= keys[other].items() for other in distinct):
            distinct.append(at)
    changed = changes.REPEAT_REMOVED * (len(distinct) < len(keys))
    main = group[0] if group is STREET_FIELDS else group[-1]  # a street's name, or else a number
    is_whole = [main in key for key in keys]
    # Of two units, the one nearer the street is the address's own, as in "Room 4, Unit 2".
    street = next((at for at, run in enumerate(runs) if run.label == "street_name"), len(runs))
    is_inner = [group in (_UNIT, _LEVEL) and max(one.values()) < street for one in mentions]
    best = max(distinct, key=lambda at: (is_whole[at], at if is_inner[at] else -at))
    values = {name: runs[mentions[best][name]].text if name in keys[best] else "" for name in group}
    types = {keys[at].get(group[0]) if len(group) > 1 else "" for at in distinct}
    is_one_type = len(types) == 1 and None not in types
    if main in _LISTED and is_one_type and all(is_whole[at] for at in distinct):
        texts = (normalizer(main)(runs[mentions[at][main]].text) for at in sorted(distinct))
        return values | {main: " & ".join(texts)}, [], changed
    return values, [mentions[at] for at in distinct if at != best], changed


def untangled(known_fields: tuple[str, ...], cut: str, *known_values: str) -> Untangled:
    """`cut` has all of a row's runs. A known value is "" where the row has none."""
    runs = [_Run(_LABELS[ord(opener)], text) for opener, text in RUN.findall(cut)]
    known = {name: value for name, value in zip(known_fields, known_values, strict=True) if value}
    has_street = not {"street_name", "box_type", "box_number"}.isdisjoint(
        [*known, *(run.label for run in runs)]
    )
    fields: dict[str, str] = {}
    spare, changed = set(), 0
    for group in _GROUPS:
        if len(mentions := _mentions(runs, group)) > 1:
            values, left_out, more = _chosen(runs, group, mentions)
            fields |= {name: value for name, value in values.items() if name not in known}
            spare |= {
                at for one in left_out for at in range(min(one.values()), max(one.values()) + 1)
            }
            between = runs[max(mentions[0].values()) : min(mentions[-1].values())]
            # No line has a word such as the second "Lot" between two values.
            has_word = any(run.label == "marker" and plain_words(run.text) for run in between)
            changed |= more | changes.FILLER_REMOVED * has_word
    for at, (label, text) in enumerate(runs):
        if label in known and label in FIELDS:
            is_other = _key(label, text) != _key(label, known[label])
            if is_other and has_street and label in ("state", "postcode"):
                spare.discard(at)
                changed |= changes.CONFLICT_REMOVED
            elif is_other:
                spare.add(at)
    is_note = [at in spare or run.label in ("note", "other") for at, run in enumerate(runs)]
    stretches = groupby(zip(is_note, runs, strict=True), key=lambda pair: pair[0])
    notes = [" ".join(run.text for _, run in pairs) for is_kept, pairs in stretches if is_kept]
    is_unread = not has_street and bool(known)
    text = "".join(f"\n{note}" for note in notes)
    return Untangled(tuple(fields.items()), text, is_unread, changed)


def new_value(field: str, found: Untangled, value: str) -> str:
    """Return the value that untangling gave this field, or `value` if it gave none."""
    return dict(found.fields).get(field, value)
