"""The annotator `clean`."""

from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar

import numpy as np
import pyarrow as pa

from hmmkit import Annotator, Card, Counts, DataTable, DecisionTable, Findings, Reading
from hmmkit.columns import Floats
from hmmkit_australia.address.changes import codes
from hmmkit_australia.address.key import address_keys
from hmmkit_australia.address.reading import Addresses, AddressReader, usable_rows
from hmmkit_australia.cleaning import reviewing
from hmmkit_australia.cleaning.lines import postal_columns
from hmmkit_australia.cleaning.reviewing import AMBIGUOUS, BOX_POSTCODE, UNLISTED_PAIR
from hmmkit_australia.distinct import compacted, lists
from hmmkit_australia.flags.risk import GUESS_RISK

_SENTENCES = {
    AMBIGUOUS: "{} could be completed or corrected in more than one way, so it was left.",
    BOX_POSTCODE: "{} has a postcode for boxes, but the address is a street's.",
}


class Clean(Annotator):
    """Complete and correct an Australian address, with postal lines and a key to join on."""

    counted: ClassVar[tuple[str, ...]] = ("changes",)

    index: DataTable | None = None
    decisions: DecisionTable | None = None

    def _corrector(self, reader: AddressReader) -> Callable[[Reading], Addresses]:
        decided = None if self.decisions is None else reviewing.Decided(self.decisions)
        indexed = None
        if self.index is not None:
            from hmmkit_australia.cleaning.indexed import Indexed  # which loads all of matching

            indexed = Indexed(self.index)

        def correct(reading: Reading) -> Addresses:
            typed = reader.typed(reading)
            has_place = has_street = np.zeros(len(typed.changes), np.bool_)
            if decided:
                typed, has_place, has_street = decided(reading, typed)
            if indexed:
                typed = indexed(typed, usable_rows(reading), has_street, has_place)
            return reader.addresses(reading, typed, has_place if decided else None)

        return correct

    def build(self, counts: Counts) -> Callable[[Reading], Findings]:
        correct = self._corrector(AddressReader(counts, self.index))

        def annotate(reading: Reading) -> Findings:
            addresses = correct(reading)
            localities, usable = addresses.localities, addresses.usable
            changes = compacted(addresses.changes * usable).map(codes)
            columns = postal_columns(addresses)
            columns |= {"address_key": address_keys(addresses), "changes": lists(changes)}
            flags = {
                AMBIGUOUS: localities.is_ambiguous & usable,
                UNLISTED_PAIR: localities.is_unlisted_pair & usable,
                BOX_POSTCODE: localities.has_box_postcode & usable,
            }
            least_risk = GUESS_RISK * (flags[UNLISTED_PAIR] | flags[BOX_POSTCODE])
            return Findings(flags, np.fmax(reading.risk, least_risk), columns)

        return annotate

    def explain(self, flag: str, fields: Mapping[str, str]) -> str | None:
        typed = " ".join(filter(None, map(fields.get, ("suburb", "state", "postcode"))))
        return _SENTENCES[flag].format(typed) if flag in _SENTENCES else None

    def doubt(self, columns: Mapping[str, pa.Array]) -> Floats:
        return reviewing.doubt(columns)

    def build_cards(self, counts: Counts) -> Callable[[Reading], Sequence[Card]]:
        reader = AddressReader(counts, self.index)
        correct = self._corrector(reader)
        return lambda reading: reviewing.cards(reader, reading, correct(reading).fields)
