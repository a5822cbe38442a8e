"""Reads a labelled batch as addresses: its fields, what they leave out, and its localities."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from hmmkit import Counts, HmmkitError, Reading
from hmmkit.columns import Bytes, Ids, Mask, Offsets, present, utf8
from hmmkit.kernels import jit
from hmmkit_australia.address import asides, changes, untangling
from hmmkit_australia.address.asides import MARKER, TEXT, Heading, Remarks
from hmmkit_australia.address.normalizing import normalizer
from hmmkit_australia.address.parts import (
    MODEL_FIELDS,
    PLACE_FIELDS,
    STREET_FIELDS,
    UNIT_FIELDS,
    Fields,
    Parts,
    parts_of,
)
from hmmkit_australia.address.spelling import (
    COMMON_TYPES,
    near_names,
    type_of_cross_street,
)
from hmmkit_australia.distinct import Column, column_of, combine
from hmmkit_australia.localities.atlas import Atlas, atlas_of
from hmmkit_australia.localities.listing import GazetteerOption
from hmmkit_australia.localities.resolving import Localities, Resolver, resolver_of

_AS_TYPED = ("building_name", "suburb", "postcode")
_IN_ORDER = (*UNIT_FIELDS, "street_number", *STREET_FIELDS, *PLACE_FIELDS)
# Other boxes, such as a roadside mail box, are on a street's round and have its postcode.
_AT_A_POST_OFFICE = {"PO BOX", "GPO BOX", "LPO BOX", "LOCKED BAG", "PRIVATE BAG", "BAG"}
_COMMON_TYPES = sorted(COMMON_TYPES)
_A, _Z, _TAG = b"az<"


class Typed(NamedTuple):
    """What a batch's own text and columns say."""

    fields: Fields  # the columns that `parts_of` takes, with types and numbers normalized
    headings: Column[Heading]
    positions: Column[Sequence[str]]
    changes: Ids  # bits of `changes.py`


@dataclass(frozen=True, eq=False)
class Addresses:
    fields: Fields
    parts: Parts
    headings: Column[Heading]
    remarks: Column[str]
    localities: Localities
    positions: Column[Sequence[str]]
    changes: Ids
    usable: Mask  # false for what is no address, or a foreign one
    has_box: Mask
    has_number: Mask


@jit
def _inspect(
    data: Bytes,
    offsets: Offsets,
    starts: Offsets,
    labels: Ids,
    field_bits: Offsets,
    separator: int,
    is_repeated: Mask,
    has_filler: Mask,
) -> None:
    """Mark the rows in which a field has two runs, and those in which a separator is a word."""
    for row in range(len(offsets) - 1):
        seen = again = 0
        before, is_word = -1, False
        for token in range(offsets[row], offsets[row + 1]):
            label = labels[token]
            again |= seen & field_bits[label] * (label != before)
            seen, before = seen | field_bits[label], label
            if label == separator and starts[token] < len(data):
                byte = data[starts[token]]
                is_word |= (_A <= byte | 0x20 <= _Z) | (byte == _TAG)
        is_repeated[row], has_filler[row] = again != 0, is_word


def _corrected_type(street_type: str) -> str:
    """Return the one common street type that an unlisted one is a typo of, or ""."""
    if not street_type or type_of_cross_street(street_type.replace(" ", "")):
        return ""
    near = [_COMMON_TYPES[at] for at, _ in near_names(street_type, _COMMON_TYPES)]
    return near[0] if len(near) == 1 and near[0][0] == street_type[0] else ""


class AddressReader:
    """Turns a `Reading` into `Addresses`. It may be called from several threads."""

    def __init__(self, counts: Counts, gazetteer: GazetteerOption | None = None) -> None:
        labels, self._gazetteer = counts.labels, gazetteer
        if missing := [name for name in MODEL_FIELDS if name not in labels]:
            raise HmmkitError(
                f"it needs a model of Australian addresses, and this one has no {missing[0]}. "
                "Use au-address, or a model that was taught from it."
            )
        self._headings = asides.openers_of(labels, {"marker": MARKER, "building_name": TEXT})
        self._notes = asides.openers_of(labels, {"note": TEXT, "other": TEXT})
        self._all_runs = asides.openers_of(labels, untangling.OPENERS)
        bits = {name: 1 << at for at, name in enumerate(untangling.FIELDS)}
        self._field_bits = np.array([bits.get(label, 0) for label in labels], np.int64)
        self._separator = labels.index("separator") if "separator" in labels else -1
        self._resolver: Resolver | None = None

    def resolver(self, reading: Reading) -> Resolver:
        """Without a list of its own, use the smoother's, so that parsing and correcting agree."""
        if self._resolver is None:
            source = self._gazetteer or getattr(reading.smoother, "gazetteer", None) or "bundled"
            self._resolver = resolver_of(atlas_of(source))
        return self._resolver

    def fields(self, reading: Reading) -> Fields:
        """Return the columns that `parts_of` takes. This resolves no locality."""
        return self.typed(reading).fields

    def typed(self, reading: Reading) -> Typed:
        atlas, tokens, labels = self.resolver(reading).atlas, reading.tokens, reading.labels
        fields = {name: column_of(reading.fields[name], name) for name in MODEL_FIELDS}
        is_tangled, changed = self._inspected(reading)
        notes = asides.cut(tokens, self._notes[labels], "notes")
        remarks = notes.map(partial(asides.remarks, atlas))
        if is_tangled.any():
            remarks = self._untangle(reading, is_tangled, fields, remarks, changed)
        for name, column in fields.items():
            if name not in _AS_TYPED:
                fields[name] = column.map(normalizer(name))
        corrected = fields["street_type"].map(_corrected_type)
        if corrected.mask().any():
            fields["street_type"] = fields["street_type"].unless(corrected.mask(), corrected)
            changed[corrected.mask()] |= changes.STREET_TYPE_CORRECTED

        headings = self._read_headings(reading, atlas, fields)
        if (has_remarks := remarks.field("kept").mask()).any():
            said = (fields[name].where(has_remarks) for name in _IN_ORDER)
            remarks = combine(asides.without_repeats, remarks, *said)
        both = (column.field("positions") for column in (headings, remarks))
        positions: Column[Sequence[str]] = combine(tuple.__add__, *both)
        for aside in headings, remarks:
            changed |= aside.field("changes").numbers()
        if (has_and := headings.field("has_and").mask()).any():
            changed[has_and & ~fields["cross_street"].mask()] |= changes.FILLER_REMOVED
        fields |= {
            "addressee": headings.field("addressee"),
            "remarks": remarks.field("kept").map(", ".join),
            "positions": positions.map(" ".join),
            "city": remarks.field("city"),
        }
        return Typed(fields, headings, positions, changed)

    def _inspected(self, reading: Reading) -> tuple[Mask, Ids]:
        """Return the rows to untangle, and the changes that the labels alone show."""
        tokens = reading.tokens
        is_tangled, has_filler = np.empty((2, len(reading.confidence)), np.bool_)
        text = utf8(tokens.texts)[0], tokens.offsets, tokens.starts, reading.labels
        _inspect(*text, self._field_bits, self._separator, is_tangled, has_filler)
        if reading.known:
            for code in "known_conflict", "no_street", "not_address":
                is_tangled |= reading.flags.get(code, np.False_)
        changed = has_filler * np.int32(changes.FILLER_REMOVED)
        for name in reading.fields.keys() - MODEL_FIELDS:  # the country, and any taught field
            if (values := reading.fields[name]).null_count < len(values):
                bit = changes.COUNTRY_REMOVED if name == "country" else changes.FIELD_REMOVED
                changed[present(values)] |= bit
        return is_tangled, changed

    def _untangle(
        self,
        reading: Reading,
        rows: Mask,
        fields: dict[str, Column[str]],
        remarks: Column[Remarks],
        changed: Ids,
    ) -> Column[Remarks]:
        """Update `fields` and `changed` in these rows, and return the new remarks."""
        atlas, tokens = self.resolver(reading).atlas, reading.tokens
        openers = self._all_runs[reading.labels] * np.repeat(rows, np.diff(tokens.offsets))
        found = combine(
            partial(untangling.untangled, tuple(reading.known)),
            asides.cut(tokens, openers, "runs"),
            *(column_of(values, name).where(rows) for name, values in reading.known.items()),
        )
        for name in {name for one in found.encoded().values for name, _ in one.fields}:
            values = combine(partial(untangling.new_value, name), found, fields[name].where(rows))
            fields[name] = fields[name].unless(rows, values)
        changed |= found.field("changes").numbers()
        new = combine(
            partial(asides.remarks, atlas), found.field("notes"), found.field("keeps_places")
        )
        return remarks.unless(rows, new)

    def _read_headings(self, reading: Reading, atlas: Atlas, fields: Fields) -> Column[Heading]:
        runs = asides.cut(reading.tokens, self._headings[reading.labels], "headings")
        if (known := reading.known.get("building_name")) is None:
            headings = runs.map(asides.heading)
        else:
            headings = combine(asides.heading, runs, column_of(known, "building_name"))
        is_doubtful = headings.map(partial(asides.may_repeat, atlas)).mask()
        if known is not None:  # a name in its own column is meant as one
            is_doubtful = is_doubtful & ~present(known)
        if not is_doubtful.any():
            return headings
        said = (
            fields[name].where(is_doubtful) for name in ("street_name", "street_type", "suburb")
        )
        doubted = headings.where(is_doubtful, asides.heading(""))
        return headings.unless(is_doubtful, combine(asides.without_repeated_names, doubted, *said))

    def __call__(self, reading: Reading) -> Addresses:
        return self.addresses(reading, self.typed(reading))

    def addresses(
        self, reading: Reading, typed: Typed, is_settled: Mask | None = None
    ) -> Addresses:
        """Resolve the localities, but for those of any rows that are settled as they stand."""
        fields = typed.fields
        has_box = fields["box_type"].mask() | fields["box_number"].mask()
        localities = self.resolver(reading).resolve(
            *(fields[name] for name in PLACE_FIELDS),
            city=fields["city"],
            street=fields["street_name"].where(~has_box),
            is_box=fields["box_type"].map(_AT_A_POST_OFFICE.__contains__).mask(),
            is_settled=is_settled,
        )
        return Addresses(
            fields,
            parts_of(fields),
            typed.headings,
            fields["remarks"],
            localities,
            typed.positions,
            typed.changes | localities.changes,
            usable_rows(reading),
            has_box,
            fields["street_number"].mask(),
        )


def usable_rows(reading: Reading) -> Mask:
    """Return the rows that are not foreign, and have an address's text or a known value."""
    flags, none = reading.flags, np.zeros(len(reading.confidence), np.bool_)
    usable: Mask = ~(flags.get("blank", none) | flags.get("not_address", none))
    for values in reading.known.values():
        usable |= present(values)
    return usable & ~flags.get("foreign", none)
