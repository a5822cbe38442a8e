"""Labels that mark entities, such as `B-location`, and the orders in which they may come."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np

from hmmkit._base.arrays import Ids, Mask, Offsets
from hmmkit._base.errors import HmmkitError, quote

Scheme: TypeAlias = Literal["bio", "iob1", "bioes", "bilou"]
SCHEMES: tuple[Scheme, ...] = get_args(Scheme)
OUTSIDE = "O"
UNTYPED = "entity"  # the type of a bare B or I

OUT, FIRST, INNER, LAST, SINGLE = range(5)
# Each scheme's letters for FIRST, INNER, LAST and SINGLE.
LETTERS: dict[Scheme, str] = {"bio": "BI", "iob1": "BI", "bioes": "BIES", "bilou": "BILU"}
_PLACES = {
    letter: place for letters in LETTERS.values() for place, letter in enumerate(letters, FIRST)
}


def is_tag(label: str, letters: str = "".join(_PLACES)) -> bool:
    letter, dash, kind = label.partition("-")
    return label == OUTSIDE or (letter in set(letters) and bool(dash) == bool(kind))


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
        tags = [label if is_tag(label) else OUTSIDE for label in labels]
        types: dict[str, int] = {}
        type_ids = [
            -1 if tag == OUTSIDE else types.setdefault(tag[2:] or UNTYPED, len(types))
            for tag in tags
        ]
        places = [_PLACES.get(tag[0], OUT) for tag in tags]
        return cls(tuple(types), np.array(places, np.int32), np.array(type_ids, np.int32))

    def legal(self, scheme: Scheme) -> Mask:
        """Give `[from, to]` over the labels. The last row is BEGIN, and the last column END."""
        to, types = np.append(self.places, OUT), np.append(self.type_ids, -1)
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
