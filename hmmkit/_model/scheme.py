"""Labels that mark entities, such as `B-location`, and the orders in which they may come."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np

from hmmkit._base.arrays import Ids, Mask, Offsets
from hmmkit._base.errors import HmmkitError, quote

Scheme: TypeAlias = Literal["bio", "iob1", "bioes", "bilou", "ioe", "ioe1"]
SCHEMES: tuple[Scheme, ...] = get_args(Scheme)
OUTSIDE = "O"
UNTYPED = "entity"  # the type of a bare B or I

OUT, FIRST, INNER, LAST, SINGLE = range(5)
_PLACES = {"B": FIRST, "I": INNER, "E": LAST, "L": LAST, "S": SINGLE, "U": SINGLE}
LETTERS: dict[Scheme, str] = {
    "bio": "BI",
    "iob1": "BI",
    "bioes": "BIES",
    "bilou": "BILU",
    "ioe": "IE",
    "ioe1": "IE",
}
_LETTER = f"(?P<letter>[{''.join(_PLACES)}])"
# B, B-PER and B_PER; and then PER-B and PER_B.
_SPELLINGS = (
    re.compile(f"{_LETTER}(?:[-_](?P<type>.+))?", re.DOTALL),
    re.compile(f"(?P<type>.+)[-_]{_LETTER}", re.DOTALL),
)


def _parsed(label: str) -> re.Match[str] | None:
    return next(filter(None, (spelling.fullmatch(label) for spelling in _SPELLINGS)), None)


def is_tag(label: str, letters: str = "".join(_PLACES)) -> bool:
    tag = _parsed(label)
    return tag["letter"] in letters if tag else label == OUTSIDE


def place_in_entity(scheme: Scheme | None, opens: bool, closes: bool) -> int:
    """Give the place of a token that opens or closes an entity with no other beside it."""
    if closes and scheme in ("bioes", "bilou"):
        return SINGLE if opens else LAST
    if closes and scheme == "ioe":
        return LAST
    return FIRST if opens and scheme not in ("iob1", "ioe", "ioe1") else INNER


def respelt(label: str, scheme: Scheme) -> list[str]:
    """Give the label for each place in an entity of this one's type, and itself for any other."""
    labels = [label] * (SINGLE + 1)
    if tag := _parsed(label):
        at = tag.start("letter")
        for letter in LETTERS[scheme]:
            labels[_PLACES[letter]] = label[:at] + letter + label[at + 1 :]
    return labels


def check_tags(labels: Sequence[str], scheme: Scheme) -> None:
    for label in labels:
        if not is_tag(label, LETTERS[scheme]):
            forms = ", ".join(f"{letter}-type" for letter in LETTERS[scheme])
            raise HmmkitError(
                f"the label {quote(label)} is not of the scheme {scheme}, which has {forms} and O"
            )


@dataclass(frozen=True, eq=False)
class Tags:
    """Each label's place in an entity, and its index into `types`, which is -1 outside one."""

    types: tuple[str, ...]
    places: Ids
    type_ids: Ids

    @classmethod
    def of(cls, labels: Sequence[str]) -> "Tags":
        """Take any label that is no tag as outside."""
        tags = list(map(_parsed, labels))
        types: dict[str, int] = {}
        type_ids = [
            types.setdefault(tag["type"] or UNTYPED, len(types)) if tag else -1 for tag in tags
        ]
        places = [_PLACES[tag["letter"]] if tag else OUT for tag in tags]
        return cls(tuple(types), np.array(places, np.int32), np.array(type_ids, np.int32))

    def legal(self, scheme: Scheme) -> Mask:
        """Give `[from, to]` over the labels. The last row is BEGIN, and the last column END."""
        to, types = np.append(self.places, OUT), np.append(self.type_ids, -1)
        if scheme in ("ioe", "ioe1"):  # the mirror images of bio and iob1
            needs_more = to == (INNER if scheme == "ioe" else LAST)
            return np.asarray(~needs_more[:, None] | (types[:, None] == types))
        within = np.isin(to, (FIRST, INNER))[:, None]
        goes_on = within & (types[:, None] == types)
        if scheme == "iob1":
            return np.asarray(goes_on | (to != FIRST))
        if scheme == "bio":
            return np.asarray(goes_on | (to != INNER))
        return np.where(np.isin(to, (INNER, LAST)), goes_on, ~within)

    def entities(self, labels: Ids, offsets: Offsets) -> tuple[Offsets, Offsets]:
        """Give each entity's first and last token. An illegal order is read as conlleval does."""
        places, types = self.places[labels], self.type_ids[labels]
        breaks = np.ones(len(labels) + 1, np.bool_)
        breaks[1:-1] = (types[1:] != types[:-1]) | (places[:-1] >= LAST)
        breaks[:-1] |= (places == FIRST) | (places == SINGLE)
        breaks[offsets] = True
        return np.flatnonzero(breaks[:-1] & (types >= 0)), np.flatnonzero(breaks[1:] & (types >= 0))
