"""A table's distinct keys, as arrays of numbers."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hmmkit.columns import Ids, Offsets
from hmmkit_australia.cleaning.lines import COMMON_TYPES
from hmmkit_australia.deduplicating.joins import packed
from hmmkit_australia.distinct import column_of, combine, indices_of
from hmmkit_australia.localities.places import CITIES
from hmmkit_australia.matching.comparing import NONE, parse_number


class Spellings(NamedTuple):
    """For each way of writing a street, a number for each of its parts."""

    names: Ids  # into `name_texts`
    types: Ids  # NONE if there is none
    suffixes: Ids
    name_texts: list[str]


def _spellings(texts: pa.Array) -> tuple[Spellings, Ids]:
    """Also give the spelling to use for each text, since Wattle Park may have been split or not.

    Where the table has a Wattle Park Road, Wattle Park is a name that lacks its type.
    """
    parts = pc.split_pattern(texts, "|").flatten()
    names, types, suffixes = (column_of(parts[at::3]) for at in range(3))
    has_type = types.mask()
    wholes = indices_of(pc.replace_substring(texts, "|", "").dictionary_encode())
    by_text = np.frombuffer(pc.sort_indices(texts).buffers()[1], np.int64, len(texts))
    ranked = by_text[np.argsort(~has_type[by_text], kind="stable")]
    chosen = ranked[np.unique(wholes[ranked], return_index=True)[1]]
    name_ids = {name: at for at, name in enumerate(names.values)}
    is_typed = np.bincount(names.ids, has_type) > 0
    as_names = combine(lambda name, kind: name_ids.get(name + kind, NONE), names, types).numbers()
    has_rare_type = has_type & ~types.map(COMMON_TYPES.__contains__).mask()
    is_name = has_rare_type & (as_names != NONE) & is_typed[as_names]
    spellings = Spellings(
        np.where(is_name, as_names, names.ids),
        np.where(has_type & ~is_name, types.ids, NONE),
        suffixes.ids,
        names.values,
    )
    return spellings, chosen[wholes].astype(np.int32)


class Keys:
    """Each array of ids has an entry for each key."""

    def __init__(self, keys: Mapping[str, pa.Array]) -> None:
        self.locality, self.site = indices_of(keys["locality"]), indices_of(keys["site"])
        self.premises = indices_of(keys["premises"])
        self.spellings, chosen = _spellings(keys["street"].dictionary)
        self.spelling = chosen[indices_of(keys["street"])]
        # For each site: its first and last number, and the code of its letters.
        self.numbers = np.array(list(map(_numbers, keys["site"].dictionary.to_pylist())), np.int32)
        self.fuller_localities = _fuller_localities(keys["locality"], keys["postcode"])


def _numbers(site: str) -> tuple[int, int, int]:
    """A box, a lot or a name has a space in its key, and is no street number."""
    return (NONE, NONE, NONE) if " " in site else parse_number(site)


def _fuller_localities(localities: pa.Array, postcodes: pa.Array) -> Offsets:
    """Pair each vague locality with those in the table that it may be, as sorted packed ids.

    Richmond may be Richmond VIC, Newtown VIC may be Newtown VIC 3220, and a postcode, alone or
    with a city, may be any suburb that has it.
    """
    parts = [text.split("|") for text in localities.dictionary.to_pylist()]
    codes = postcodes.dictionary.to_pylist()
    by_name, by_postcode = defaultdict(list), defaultdict(list)
    for at, (suburb, postcode, state) in enumerate(parts):
        if state and not postcode:
            by_name[suburb.partition(" ")[0]].append(at)
    for pair in np.unique(packed(indices_of(localities), indices_of(postcodes))).tolist():
        at, code = divmod(pair, 2**32)
        if not parts[at][1]:
            by_postcode[codes[code]].append(at)
    pairs = []
    for at, (suburb, postcode, state) in enumerate(parts):
        if postcode:
            others = by_postcode.get(postcode, []) if not suburb or suburb in CITIES else []
        else:
            others = by_name.get(suburb, [])
        pairs += [
            at << 32 | other for other in others if other != at and state in ("", parts[other][2])
        ]
    return np.unique(np.array(pairs, np.int64))
