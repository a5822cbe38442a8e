"""Reads a labelled batch as addresses: its fields, what they leave out, and its localities."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from operator import attrgetter

import numpy as np

from hmmkit import Counts, HmmkitError, Reading
from hmmkit.columns import Mask
from hmmkit_australia.address import asides
from hmmkit_australia.address.asides import MARKER, TEXT, Heading
from hmmkit_australia.address.parts import MODEL_FIELDS, Fields, Parts, parts_of
from hmmkit_australia.distinct import Column, column_of, combine
from hmmkit_australia.localities.atlas import atlas_of
from hmmkit_australia.localities.resolving import Localities, Resolver

_NORMALIZED = (
    *("unit_type", "unit_number", "level_type", "level_number", "lot_number"),
    *("street_number", "street_name", "street_type", "street_suffix", "cross_street"),
    *("box_type", "box_number", "state"),
)
_REPEATED = ("street_number", "street_name", "street_type", "suburb", "postcode")
_UNUSABLE = ("blank", "not_address", "foreign")
# Other boxes, such as a roadside mail box, are on a street's round and have its postcode.
_AT_A_POST_OFFICE = {"PO BOX", "GPO BOX", "LPO BOX", "LOCKED BAG", "PRIVATE BAG", "BAG"}


@dataclass(frozen=True, eq=False)
class Addresses:
    fields: Mapping[str, Column[str]]
    parts: Parts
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
        if missing := [name for name in MODEL_FIELDS if name not in counts.labels]:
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

    def _asides(
        self, reading: Reading, fields: Fields
    ) -> tuple[Column[Heading], Column[Sequence[str]], Fields]:
        """Give each row's heading and positions, and the columns of `ASIDES`."""
        atlas, tokens, labels = self._resolver_for(reading).atlas, reading.tokens, reading.labels
        runs = asides.cut(tokens, labels, self._headings)
        headings = combine(asides.heading, runs, fields["building_name"])
        remarks = asides.cut(tokens, labels, self._notes).map(partial(asides.remarks, atlas))
        has_remarks = remarks.map(attrgetter("kept")).mask()
        repeated = (fields[name].where(has_remarks) for name in _REPEATED)
        both = (column.map(attrgetter("positions")).merged() for column in (headings, remarks))
        positions: Column[Sequence[str]] = combine(tuple.__add__, *both)
        columns = {
            "addressee": headings.map(attrgetter("addressee")),
            "remarks": combine(asides.without_repeats, remarks, *repeated),
            "positions": positions.map(" ".join),
            "city": remarks.map(attrgetter("city")).merged(),
        }
        return headings, positions, columns

    def fields(self, reading: Reading) -> Fields:
        """Give the columns that `parts_of` takes, as typed. This resolves no locality."""
        fields = {name: column_of(reading.fields[name]) for name in MODEL_FIELDS}
        return {**fields, **self._asides(reading, fields)[2]}

    def __call__(self, reading: Reading) -> Addresses:
        typed = {name: column_of(reading.fields[name]) for name in MODEL_FIELDS}
        fields = typed | {name: column_of(reading.normalized[name]) for name in _NORMALIZED}
        headings, positions, more = self._asides(reading, fields)
        localities = self._resolver_for(reading).resolve(
            fields["suburb"],
            fields["state"],
            fields["postcode"],
            more["city"],
            fields["street_name"],
            fields["box_type"].map(_AT_A_POST_OFFICE.__contains__).mask(),
        )
        return Addresses(
            fields,
            parts_of({**typed, **more}),
            headings,
            more["remarks"],
            localities,
            positions,
            usable_rows(reading),
            fields["box_type"].mask() | fields["box_number"].mask(),
            fields["street_number"].mask(),
        )


def usable_rows(reading: Reading) -> Mask:
    """Tell which rows were not flagged as blank, foreign or no address."""
    usable = np.ones(len(reading.confidence), np.bool_)
    for code in _UNUSABLE:
        usable &= ~reading.flags.get(code, np.False_)
    return usable
