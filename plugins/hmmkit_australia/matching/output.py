"""The columns of `match`."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hmmkit import HmmkitError
from hmmkit.columns import from_numpy, strings
from hmmkit_australia.address.comparing import Records
from hmmkit_australia.address.levels import notes_of
from hmmkit_australia.distinct import combine, compacted, lists
from hmmkit_australia.matching.index.reader import (
    KEY,
    OWN_CELLS,
    PRINCIPAL_ID,
    SPELLING,
    Index,
)
from hmmkit_australia.matching.reference.cells import blanks_as_null, scalar
from hmmkit_australia.matching.reference.columns import carried_columns
from hmmkit_australia.matching.search.candidates import MATCH_LEVELS, SITE, STREET

OWN_COLUMNS = (
    "level",
    "id",
    "principal_id",
    "address",
    "latitude",
    "longitude",
    "confidence",
    "metres",
    "notes",
)
_DECIMALS = 5  # of a degree: a metre, which is all that a site's float32 holds


class Output:
    def __init__(self, index: Index, carry: Sequence[str]) -> None:
        self._index, self._levels = index, strings(list(MATCH_LEVELS))
        columns = index.contents.columns
        try:
            carried = carried_columns(carry, columns)
        except HmmkitError as error:
            raise error.at(index.name) from None
        self._carried = {
            f"match_{'reference_' * (name.lower() in (*OWN_COLUMNS, 'runners_up'))}{name}": (
                OWN_CELLS + list(columns).index(name),
                pa.type_for_alias(columns[name]),
            )
            for name in carried
        }
        self._cells = max([PRINCIPAL_ID, *(cell for cell, _ in self._carried.values())]) + 1

    def columns(self, matches: Records) -> dict[str, pa.Array]:
        """Take each row's match and its runners-up."""
        columns = {f"match_{name}": values for name, values in self._own(matches[:, 0]).items()}
        if self._carried:
            texts = np.where(matches["level"][:, 0] >= SITE, matches["text"][:, 0], -1)
            cells = self._index.cells(texts, self._cells)
            for name, (cell, kind) in self._carried.items():
                columns[name] = blanks_as_null(cells[cell]).cast(kind)
        if matches.shape[1] > 1:
            is_filled = matches["level"][:, 1:] >= 0
            members = self._own(matches[:, 1:][is_filled])
            offsets = np.append(0, is_filled.sum(axis=1)).cumsum().astype(np.int32)
            rivals = pa.StructArray.from_arrays(list(members.values()), list(members))
            columns["match_runners_up"] = pa.ListArray.from_arrays(from_numpy(offsets), rivals)
        return columns

    def _own(self, matches: Records) -> dict[str, pa.Array]:
        levels = matches["level"]
        is_found, has_id = levels >= 0, levels >= SITE
        cells = self._index.cells(matches["text"], OWN_CELLS)
        ids, addresses = cells[KEY], cells[SPELLING]
        if not has_id.all():
            ids = ids.take(from_numpy(np.arange(len(levels)), has_id))
            addresses = self._with_localities(addresses, matches)
        columns = {"level": self._levels.take(from_numpy(levels, is_found)), "id": ids}
        if self._index.contents.has_aliases:
            columns["principal_id"] = pc.coalesce(blanks_as_null(cells[PRINCIPAL_ID]), ids)
        columns["address"] = addresses
        for name in ("latitude", "longitude"):
            degrees = np.where(has_id, matches[name], matches[name].round(_DECIMALS))
            columns[name] = from_numpy(degrees, is_found & ~np.isnan(degrees))
        is_rated = is_found & ~np.isnan(matches["confidence"])  # a point's match is not
        columns["confidence"] = from_numpy(matches["confidence"], is_rated)
        return columns | {
            "notes": lists(
                combine(notes_of, *map(compacted, (matches["levels"], matches["notes"])))
            )
        }

    def _with_localities(self, addresses: pa.Array, matches: Records) -> pa.Array:
        """Put each street's locality after it."""
        is_street = matches["level"] == STREET
        if not is_street.any():
            return addresses
        texts = self._index.tables.localities["text"][matches["locality"] * is_street]
        localities = self._index.cells(np.where(is_street, texts, -1), OWN_CELLS)[SPELLING]
        both = pc.binary_join_element_wise(addresses, blanks_as_null(localities), scalar(", "))
        return pc.coalesce(both, addresses)
