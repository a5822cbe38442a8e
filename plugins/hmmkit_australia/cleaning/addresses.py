"""A batch of parsed addresses, as the columns from which lines and keys are made."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from operator import attrgetter

import numpy as np

from hmmkit import Counts, HmmkitError, Reading
from hmmkit.columns import Mask
from hmmkit_australia.cleaning import asides
from hmmkit_australia.cleaning.asides import MARKER, TEXT, Heading
from hmmkit_australia.distinct import Column, column_of, combine
from hmmkit_australia.localities.atlas import atlas_of
from hmmkit_australia.localities.resolving import Localities, Resolver

_NORMALIZED = (
    *("unit_type", "unit_number", "level_type", "level_number", "lot_number"),
    *("street_number", "street_name", "street_type", "street_suffix", "cross_street"),
    *("box_type", "box_number", "state"),
)
_AS_TYPED = ("building_name", "suburb", "postcode")
_REPEATED = ("street_number", "street_name", "street_type", "suburb", "postcode")
_UNUSABLE = ("not_address", "foreign")
# Other boxes, such as a roadside mail box, are on a street's round and have its postcode.
_AT_A_POST_OFFICE = {"PO BOX", "GPO BOX", "LPO BOX", "LOCKED BAG", "PRIVATE BAG", "BAG"}


@dataclass(frozen=True, eq=False)
class Addresses:
    fields: Mapping[str, Column[str]]
    headings: Column[Heading]
    remarks: Column[str]
    localities: Localities
    positions: Column[Sequence[str]]
    usable: Mask  # false for what is no address, or a foreign one
    has_box: Mask
    has_number: Mask


class AddressReader:
    """Turns a `Reading` into `Addresses`. It may be called from several threads."""

    def __init__(self, counts: Counts) -> None:
        if missing := [name for name in _NORMALIZED + _AS_TYPED if name not in counts.labels]:
            raise HmmkitError(
                f"it needs a model of Australian addresses, and this one has no {missing[0]}. "
                "Use au-address, or a model that was taught from it."
            )
        self._headings = asides.openers_of(counts.labels, {"marker": MARKER, "building_name": TEXT})
        self._notes = asides.openers_of(counts.labels, {"note": TEXT, "other": TEXT})
        self._resolver: Resolver | None = None

    def _resolver_for(self, reading: Reading) -> Resolver:
        """Take the smoother's list if it has one, so that parsing and correcting agree."""
        if self._resolver is None:
            source = getattr(reading.smoother, "gazetteer", None) or "bundled"
            self._resolver = Resolver(atlas_of(source))
        return self._resolver

    def __call__(self, reading: Reading) -> Addresses:
        resolver, tokens, labels = self._resolver_for(reading), reading.tokens, reading.labels
        fields = {name: column_of(reading.fields[name]) for name in _AS_TYPED}
        fields |= {name: column_of(reading.normalized[name]) for name in _NORMALIZED}
        runs = asides.cut(tokens, labels, self._headings)
        headings = combine(asides.heading, runs, fields["building_name"])
        notes = asides.cut(tokens, labels, self._notes)
        remarks = notes.map(partial(asides.remarks, resolver.atlas))
        has_remarks = remarks.map(attrgetter("kept")).mask()
        repeated = (fields[name].where(has_remarks) for name in _REPEATED)
        localities = resolver.resolve(
            fields["suburb"],
            fields["state"],
            fields["postcode"],
            remarks.map(attrgetter("city")).merged(),
            fields["street_name"],
            fields["box_type"].map(_AT_A_POST_OFFICE.__contains__).mask(),
        )
        positions = (column.map(attrgetter("positions")).merged() for column in (headings, remarks))
        usable = np.ones(len(has_remarks), np.bool_)
        for code in _UNUSABLE:
            if code in reading.flags:
                usable &= ~reading.flags[code]
        return Addresses(
            fields,
            headings,
            combine(asides.without_repeats, remarks, *repeated),
            localities,
            combine(tuple.__add__, *positions),
            usable,
            fields["box_type"].mask() | fields["box_number"].mask(),
            fields["street_number"].mask(),
        )
