"""An invented reference the size of G-NAF, in the real localities, written in pieces."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray
from pyarrow import csv

from hmmkit_australia.localities.listing import bundled

_PIECE = 2**17
_ROWS_IN_A_STREET, _NAMES, _UNITS = 32, 120_000, 0.25
_SYLLABLES = [first + last for first in "BCDFGHKLMNPRSTW" for last in ("A", "EN", "IL", "OR", "U")]
_TYPES = ("STREET", "ROAD", "AVENUE", "COURT", "DRIVE", "PLACE", "CRESCENT", "LANE")
_SHORT_TYPES = ("ST", "RD", "AV", "CT", "DR", "PL", "CR", "LANE")
_SLIPS, _ABSENT = 0.1, 0.05


def _text(values: NDArray[Any]) -> pa.Array:
    return pa.array(values).cast(pa.string())


def _join(*parts: pa.Array | str) -> pa.Array:
    return pc.binary_join_element_wise(*parts, "", null_handling="replace")


class Country:
    """Street names follow Zipf's law, so the commonest stand in well over a thousand towns."""

    def __init__(self, rows: int) -> None:
        self.rows, self._random = rows, np.random.default_rng(1)
        random, listing, streets = self._random, bundled(), max(rows // _ROWS_IN_A_STREET, 1)
        sizes = random.lognormal(0, 1, streets)
        self._stops = np.round(sizes.cumsum() * rows / sizes.sum()).astype(np.int64)
        self._sizes = np.diff(self._stops, prepend=0)
        towns = random.lognormal(0, 1.2, len(listing.names)) * ~np.isnan(listing.latitudes)
        self._towns = random.choice(len(towns), streets, p=towns / towns.sum())
        ranks = 1 / (np.arange(_NAMES) + 30)
        self._names = random.choice(_NAMES, streets, p=ranks / ranks.sum())
        self._types = np.minimum(random.geometric(0.35, streets) - 1, len(_TYPES) - 1)
        points = np.array([listing.latitudes, listing.longitudes])
        self._points = points[:, self._towns] + random.normal(0, 0.01, (2, streets))
        self._words = pa.array(list(map("".join, random.choice(_SYLLABLES, (_NAMES, 3)))))
        self._suburbs = pc.utf8_upper(pa.array(listing.names))
        self._states = pa.array(listing.states)
        self._postcodes = pa.array([f"{postcode:04}" for postcode in listing.postcodes])

    def _parts(self, rows: NDArray[Any], is_typed: bool = False) -> dict[str, pa.Array]:
        streets = np.searchsorted(self._stops, rows, "right")
        sizes, towns = self._sizes[streets], self._towns[streets]
        places = rows - self._stops[streets] + sizes
        houses = np.ceil(sizes * (1 - _UNITS)).astype(np.int64)
        is_unit = places >= houses
        numbers = np.where(is_unit, (places - houses) // 8, places) + 1
        names = self._words.take(self._names[streets])
        if is_typed:
            slipped = pc.utf8_replace_slice(names, 2, 3, "Y")
            names = pc.if_else(self._random.random(len(rows)) < _SLIPS, slipped, names)
            numbers += sizes * (self._random.random(len(rows)) < _ABSENT)
        units = pa.array((places - houses) % 8 + 1, mask=~is_unit).cast(pa.string())
        parts = {
            "ADDRESS_DETAIL_PID": _join("GAXYZ", _text(rows + 10**8)),
            "FLAT_TYPE": pc.if_else(is_unit, "UNIT", pa.scalar(None, pa.string())),
            "FLAT_NUMBER": units,
            "NUMBER_FIRST": _text(numbers),
            "STREET_NAME": names,
            "STREET_TYPE": pa.array(_TYPES).take(self._types[streets]),
            "LOCALITY_NAME": self._suburbs.take(towns),
            "STATE": self._states.take(towns),
            "POSTCODE": self._postcodes.take(towns),
            "LATITUDE": pa.array(np.round(self._points[0, streets] + numbers * 1e-4, 8)),
            "LONGITUDE": pa.array(np.round(self._points[1, streets] + numbers % 2 * 3e-4, 8)),
        }
        flats = pc.binary_join_element_wise("UNIT", units, "", " ")
        street = _join(names, " ", pa.array(_SHORT_TYPES).take(self._types[streets]))
        town = _join(parts["LOCALITY_NAME"], " ", parts["STATE"], " ", parts["POSTCODE"])
        return parts | {
            "ADDRESS_LABEL": _join(flats, parts["NUMBER_FIRST"], " ", street, ", ", town)
        }

    def _pieces(self) -> Iterator[dict[str, pa.Array]]:
        """G-NAF is not in the order of its streets, so each piece has rows from everywhere."""
        count = self.rows // _PIECE + 1
        for piece in range(count):
            yield self._parts(self._random.permutation(np.arange(piece, self.rows, count)))

    def write_table(self, path: Path) -> None:
        """Write Parquet with an id, the address on one line, and the point."""
        names = ("ADDRESS_DETAIL_PID", "ADDRESS_LABEL", "LATITUDE", "LONGITUDE")
        with pq.ParquetWriter(
            path, pa.table(self._parts(np.arange(0))).select(names).schema
        ) as file:
            for parts in self._pieces():
                file.write_table(pa.table(parts).select(names))

    def write_core(self, path: Path) -> None:
        """Write G-NAF Core's 27 columns."""
        blank = "ADDRESS_SITE_NAME BUILDING_NAME LEVEL_TYPE LEVEL_NUMBER NUMBER_LAST LOT_NUMBER "
        constants = dict.fromkeys(f"{blank} STREET_SUFFIX PRINCIPAL_PID PRIMARY_PID".split(), "")
        constants |= {"DATE_CREATED": "29-04-2004", "LEGAL_PARCEL_ID": "1/DP100000"}
        constants |= {"MB_CODE": "10000000000", "ALIAS_PRINCIPAL": "P", "PRIMARY_SECONDARY": ""}
        constants |= {"GEOCODE_TYPE": "PROPERTY CENTROID"}
        options = csv.WriteOptions(include_header=False, delimiter="|", quoting_style="none")
        with path.open("wb") as file:
            for parts in self._pieces():
                rows = len(parts["STATE"])
                parts |= {name: pa.repeat(value, rows) for name, value in constants.items()}
                if not file.tell():
                    file.write(f"{'|'.join(parts)}\n".encode("utf-8-sig"))
                csv.write_csv(pa.table(parts), file, options)

    def queries(self, count: int) -> pa.Table:
        """A tenth have a slip in the street's name, and a twentieth a number that it lacks."""
        rows = self._random.integers(self.rows, size=count)
        return pa.table({"address": self._parts(rows, is_typed=True)["ADDRESS_LABEL"]})
