"""The grouper `dedupe`."""

from collections.abc import Callable, Mapping
from typing import Literal

import numpy as np
import pyarrow as pa

from hmmkit import Counts, Grouper, Reading
from hmmkit.columns import Offsets
from hmmkit_australia.cleaning.addresses import AddressReader
from hmmkit_australia.cleaning.keys import key_parts
from hmmkit_australia.deduplicating.joins import first_of_each, numbered
from hmmkit_australia.deduplicating.keys import Keys
from hmmkit_australia.deduplicating.ranges import merged_ranges
from hmmkit_australia.deduplicating.streets import merged_streets
from hmmkit_australia.distinct import joined, marked, numbers, strings

_REASONS = ("street_spelling", "street_type_missing", "locality_vague", "number_range")


class Dedupe(Grouper):
    """Group the rows of a table that are the same Australian address, or the same site."""

    by: Literal["address", "site"] = "address"

    def build_keys(self, counts: Counts) -> Callable[[Reading], Mapping[str, pa.Array]]:
        read = AddressReader(counts)

        def keys_of(reading: Reading) -> dict[str, pa.Array]:
            """Give the parts of `address_key` that `Keys` reads."""
            addresses = read(reading)
            parts, localities = key_parts(addresses), addresses.localities
            enough = parts.is_enough
            bar = marked("|", enough)
            street = parts.street_name, parts.corner, bar, parts.street_type, bar
            locality = localities.suburb_key, bar, localities.postcode_key, bar
            return {
                "locality": joined([*locality, localities.state_key], enough),
                "postcode": joined([localities.postcode], enough),
                "street": joined([*street, parts.street_suffix], enough),
                "site": joined(parts.site, enough),
                "premises": joined([parts.premises], enough & (self.by == "address")),
            }

        return keys_of

    def group(self, keys: Mapping[str, pa.Array], rows: Offsets) -> tuple[Offsets, pa.Array]:
        if not len(rows):
            return rows, strings([])
        read = Keys(keys)
        streets = merged_streets(read, rows)
        places = numbered(streets, read.premises)
        leaders = first_of_each(numbered(places, merged_ranges(read, places)))
        return leaders, _reasons(read, leaders)


def _reasons(keys: Keys, leaders: Offsets) -> pa.Array:
    """Say how each key differs from the first of its group."""
    names, types = keys.spellings.names[keys.spelling], keys.spellings.types[keys.spelling]
    bits = np.zeros(len(leaders), np.int8)
    for at, part in enumerate([names, types, keys.locality, keys.site]):
        bits |= (part != part[leaders]).view(np.int8) << at
    texts = [
        ", ".join(code for at, code in enumerate(_REASONS) if mask >> at & 1)
        for mask in range(1 << len(_REASONS))
    ]
    return pa.DictionaryArray.from_arrays(numbers(bits.astype(np.int32), bits > 0), strings(texts))
