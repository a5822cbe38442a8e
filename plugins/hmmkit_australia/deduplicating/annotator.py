"""The grouper `dedupe`."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hmmkit import Counts, Grouper, Reading
from hmmkit.columns import Floats, Mask, Offsets, from_numpy, strings, truths
from hmmkit_australia.address.key import key_parts
from hmmkit_australia.address.parts import Name, Premises, Site, Street
from hmmkit_australia.address.reading import AddressReader
from hmmkit_australia.address.spelling import name_key
from hmmkit_australia.deduplicating.blocking import Pairs, distinct, one_of_each
from hmmkit_australia.deduplicating.candidates import Table
from hmmkit_australia.deduplicating.clustering import grouped
from hmmkit_australia.deduplicating.comparing import (
    COMMON_MARK,
    OTHER_STREET,
    REASONS,
    SEPARATOR,
    TYPO,
)
from hmmkit_australia.distinct import Column, combine, forget, joined, marked

_NO_STREET, _NO_SITE, _NO_PREMISES = Street(*[""] * 3), Site(*[""] * 4), Premises(*[""] * 7)
# These join two different addresses more often than the other reasons do.
_LEAST_SURE = ("street_spelling", "number_range", "unit_in_list", "name_spelling", "common_name")


def _key(column: Column[Iterable[str]], is_enough: Mask) -> pa.Array:
    return column.map(SEPARATOR.join).to_arrow(is_enough)


def _site(by_site: bool, site: Site) -> Site:
    """A box stands alone, and a lot beside a number counts as premises."""
    if site.box:
        return _NO_SITE._replace(box=site.box)
    if site.number and (by_site or not site.lot):
        return _NO_SITE._replace(number=site.number)
    return site if site.lot else _NO_SITE


def _box_street(site: Site) -> Street:
    """Each kind of box is a street of its own, with its kind as a suffix, which must agree."""
    return Street("#", "", site.box_type)


def _names(names: tuple[Name, ...], building: str) -> tuple[str, ...]:
    """`Building B` alone is no name, but it may be all that a row has for a site."""
    found = names or [Name(name_key(building), is_common=True)] * bool(building)
    return tuple(name.key + COMMON_MARK * name.is_common for name in found)


class Dedupe(Grouper):
    """Group the rows of a table that are the same Australian address, or the same site."""

    by: Literal["address", "site"] = "address"

    def build_keys(self, counts: Counts) -> Callable[[Reading], Mapping[str, pa.Array]]:
        read, by_site = AddressReader(counts), self.by == "site"

        def keys_of(reading: Reading) -> dict[str, pa.Array]:
            """Give the standard parts of each row that has an `address_key`."""
            addresses = read(reading)
            parts, localities = addresses.parts, addresses.localities
            enough = key_parts(addresses).is_enough
            is_box = parts.site.field("box").mask()
            has_street = parts.street.field("name").mask()
            sites = parts.site.map(partial(_site, by_site))
            sites = sites.where(is_box | has_street, _NO_SITE)
            has_site = sites.map(any).mask()
            names = combine(_names, parts.names, addresses.fields["building_name"].where(~has_site))
            columns: dict[str, Column[Any]] = {
                "street": parts.street.unless(is_box, parts.site.map(_box_street)),
                "cross_street": parts.cross_street.where(~has_site, _NO_STREET),
                "site": sites,
                "premises": parts.premises.where(~is_box & (not by_site), _NO_PREMISES),
                "names": names,
            }
            mark = marked(SEPARATOR, enough)
            locality = localities.suburb_key, mark, localities.postcode_key, mark
            return {
                "locality": joined([*locality, localities.state_key], enough),
                "postcode": joined([localities.postcode], enough),
                "corner": joined([parts.corner], enough & ~has_site),
                **{name: _key(column, enough) for name, column in columns.items()},
            }

        return keys_of

    def group(self, keys: Mapping[str, pa.Array], rows: Offsets) -> tuple[Offsets, pa.Array]:
        if not len(rows):
            return rows, strings([])
        forget()  # grouping needs the room
        table = Table(keys)
        groups = grouped(table, rows)[table.of_keys]
        leaders = one_of_each(groups)[groups]
        pairs = Pairs(table.of_keys, table.of_keys[leaders])
        differs = pairs.left != pairs.right
        bits = np.zeros(len(rows), np.int32)
        found = table.compare(pairs.kept(differs))
        # Two typos of one street are further apart than one typo.
        bits[differs] = (found | TYPO * (found & OTHER_STREET != 0)) & 2 ** len(REASONS) - 1
        masks = distinct(bits[differs])
        texts = [
            ", ".join(code for at, code in enumerate(REASONS) if mask >> at & 1) for mask in masks
        ]
        places = from_numpy(np.searchsorted(masks, bits).astype(np.int32), bits > 0)
        return leaders, pa.DictionaryArray.from_arrays(places, strings(texts))

    def explain(self, flag: str, fields: Mapping[str, str]) -> str | None:
        return REASONS.get(flag)

    def doubt(self, columns: Mapping[str, pa.Array]) -> Floats | None:
        doubts, reasons = super().doubt(columns), columns["reason"]
        assert doubts is not None
        is_weak = truths(pc.match_substring_regex(reasons, "|".join(_LEAST_SURE)))
        return np.where(is_weak, np.sqrt(doubts), doubts)
