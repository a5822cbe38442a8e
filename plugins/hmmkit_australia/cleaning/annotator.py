"""The annotator `clean`."""

from collections.abc import Callable, Mapping
from typing import ClassVar

from hmmkit import Annotator, Counts, Findings, Reading
from hmmkit_australia.address.key import address_keys
from hmmkit_australia.address.reading import AddressReader
from hmmkit_australia.cleaning.lines import postal_columns
from hmmkit_australia.distinct import lists

_AMBIGUOUS = "ambiguous_locality"


class Clean(Annotator):
    """Complete and correct an Australian address, with postal lines and a key to join on."""

    counted: ClassVar[tuple[str, ...]] = ("changes",)

    def build(self, counts: Counts) -> Callable[[Reading], Findings]:
        read = AddressReader(counts)

        def annotate(reading: Reading) -> Findings:
            addresses = read(reading)
            localities, usable = addresses.localities, addresses.usable
            changes = localities.changes.where(usable, ())
            columns = postal_columns(addresses)
            columns |= {"address_key": address_keys(addresses), "changes": lists(changes)}
            is_ambiguous = localities.is_ambiguous & usable
            return Findings({_AMBIGUOUS: is_ambiguous}, columns=columns)

        return annotate

    def explain(self, flag: str, fields: Mapping[str, str]) -> str | None:
        if flag != _AMBIGUOUS:
            return None
        typed = " ".join(filter(None, map(fields.get, ("suburb", "state", "postcode"))))
        return f"{typed} could be completed or corrected in more than one way, so it was left."
