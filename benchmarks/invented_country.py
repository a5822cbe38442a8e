"""An invented reference the size of G-NAF, in the real localities, written in pieces."""

import zipfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import IO, Any, TypeAlias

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
_ROWS_IN_A_BLOCK, _ROWS_FOR_AN_ALIAS, _ROWS_FOR_A_RETIRED = 45, 20, 100
_ROWS_FOR_A_NAME, _MEAN_LOT = 25, 100
_DETAIL_COLUMNS = """ADDRESS_DETAIL_PID DATE_CREATED DATE_LAST_MODIFIED DATE_RETIRED BUILDING_NAME
    LOT_NUMBER_PREFIX LOT_NUMBER LOT_NUMBER_SUFFIX FLAT_TYPE_CODE FLAT_NUMBER_PREFIX FLAT_NUMBER
    FLAT_NUMBER_SUFFIX LEVEL_TYPE_CODE LEVEL_NUMBER_PREFIX LEVEL_NUMBER LEVEL_NUMBER_SUFFIX
    NUMBER_FIRST_PREFIX NUMBER_FIRST NUMBER_FIRST_SUFFIX NUMBER_LAST_PREFIX NUMBER_LAST
    NUMBER_LAST_SUFFIX STREET_LOCALITY_PID LOCATION_DESCRIPTION LOCALITY_PID ALIAS_PRINCIPAL
    POSTCODE PRIVATE_STREET LEGAL_PARCEL_ID CONFIDENCE ADDRESS_SITE_PID LEVEL_GEOCODED_CODE
    PROPERTY_PID GNAF_PROPERTY_PID PRIMARY_SECONDARY"""

_Piece: TypeAlias = dict[str, pa.Array | str]  # some rows. A text stands for a column of it.


def _text(values: NDArray[Any]) -> pa.Array:
    return pa.array(values).cast(pa.string())


def _join(*parts: pa.Array | str) -> pa.Array:
    return pc.binary_join_element_wise(*parts, "", null_handling="replace")


def _ids(prefix: str, rows: NDArray[Any]) -> pa.Array:
    return _join(prefix, _text(rows + 10**8))


def _record(table: str, rows: NDArray[Any]) -> _Piece:
    """Give the columns that each of the release's tables starts with."""
    return {f"{table}_PID": _ids("4", rows), "DATE_CREATED": "2012-11-01", "DATE_RETIRED": ""}


def _sites(rows: NDArray[Any]) -> _Piece:
    return _record("ADDRESS_SITE", rows) | {"ADDRESS_TYPE": "UR", "ADDRESS_SITE_NAME": ""}


def _mesh_block_links(rows: NDArray[Any]) -> _Piece:
    blocks = _ids("MB", rows // _ROWS_IN_A_BLOCK)
    link = {"ADDRESS_DETAIL_PID": _ids("GAXYZ", rows), "MB_2021_PID": blocks}
    return _record("ADDRESS_MESH_BLOCK_2021", rows) | link


def _aliases(rows: NDArray[Any]) -> _Piece:
    rows = rows[rows % _ROWS_FOR_AN_ALIAS == 1]
    link = {"PRINCIPAL_PID": _ids("GAXYZ", rows - 1), "ALIAS_PID": _ids("GAXYZ", rows)}
    return _record("ADDRESS_ALIAS", rows) | link


def _write_psv(file: IO[bytes], pieces: Iterable[_Piece]) -> None:
    options = csv.WriteOptions(include_header=False, delimiter="|", quoting_style="none")
    for at, piece in enumerate(pieces):
        rows = len(next(iter(piece.values())))
        columns = {
            name: pa.repeat(cells, rows) if isinstance(cells, str) else cells
            for name, cells in piece.items()
        }
        if not at:
            file.write(f"{'|'.join(piece)}\n".encode("utf-8-sig"))
        csv.write_csv(pa.table(columns), file, options)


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
            "ADDRESS_DETAIL_PID": _ids("GAXYZ", rows),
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
        with path.open("wb") as file:
            _write_psv(file, (parts | constants for parts in self._pieces()))

    def write_release(self, path: Path) -> None:
        """Write the full release's zip, with those of its tables that `index` reads."""
        states = np.array(self._states.to_pylist())
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for state in np.unique(states[self._towns]):
                towns = np.flatnonzero(states == state)
                for table, pieces in self._release_tables(towns):
                    name = f"G-NAF/G-NAF MAY 2000/Standard/{state}_{table}_psv.psv"
                    with archive.open(name, "w", force_zip64=True) as file:
                        _write_psv(file, pieces)

    def _release_tables(self, towns: NDArray[Any]) -> Iterator[tuple[str, Iterable[_Piece]]]:
        streets = np.flatnonzero(np.isin(self._towns, towns))
        rows = np.flatnonzero(np.repeat(np.isin(self._towns, towns), self._sizes))

        def shuffled(make: Callable[[NDArray[Any]], _Piece]) -> Iterator[_Piece]:
            """No two tables are in the same order."""
            pieces = np.array_split(self._random.permutation(rows), len(rows) // _PIECE + 1)
            return map(make, pieces)

        yield "ADDRESS_DETAIL", shuffled(self._details)
        yield "ADDRESS_DEFAULT_GEOCODE", shuffled(self._geocodes)
        yield "ADDRESS_SITE", shuffled(_sites)
        yield "ADDRESS_MESH_BLOCK_2021", shuffled(_mesh_block_links)
        yield "ADDRESS_ALIAS", shuffled(_aliases)
        yield "PRIMARY_SECONDARY", shuffled(self._secondaries)
        blocks = np.unique(rows // _ROWS_IN_A_BLOCK)
        yield "MB_2021", [{"MB_2021_PID": _ids("MB", blocks), "MB_2021_CODE": _ids("10", blocks)}]
        street_ids, town_ids = _ids("S", streets), _ids("loc", towns)
        street = {
            "STREET_LOCALITY_PID": street_ids,
            "STREET_NAME": self._words.take(self._names[streets]),
            "STREET_TYPE_CODE": pa.array(_TYPES).take(self._types[streets]),
            "STREET_SUFFIX_CODE": pa.nulls(len(streets), pa.string()),
        }
        yield "STREET_LOCALITY", [street | {"LOCALITY_PID": _ids("loc", self._towns[streets])}]
        renamed = street | {"STREET_NAME": _join("OLD ", street["STREET_NAME"])}
        yield "STREET_LOCALITY_ALIAS", [{name: cells[::20] for name, cells in renamed.items()}]
        north, east = map(pa.array, self._points[:, streets].round(8))
        point = {"STREET_LOCALITY_PID": street_ids, "LONGITUDE": east, "LATITUDE": north}
        yield "STREET_LOCALITY_POINT", [point]
        town = {"LOCALITY_PID": town_ids}
        yield "LOCALITY", [town | {"LOCALITY_NAME": self._suburbs.take(towns)}]
        others = [np.roll(towns, step) for step in (1, 2, -1, -2)]
        yield "LOCALITY_ALIAS", [town | {"NAME": self._suburbs.take(at)} for at in others[:2]]
        neighbours = [town | {"NEIGHBOUR_LOCALITY_PID": _ids("loc", at)} for at in others]
        yield "LOCALITY_NEIGHBOUR", neighbours

    def _details(self, rows: NDArray[Any]) -> _Piece:
        parts, streets = self._parts(rows), np.searchsorted(self._stops, rows, "right")
        names = self._words.take(self._random.integers(_NAMES, size=len(rows)))
        return dict.fromkeys(_DETAIL_COLUMNS.split(), "") | {
            **{name: parts[name] for name in ("FLAT_NUMBER", "NUMBER_FIRST", "POSTCODE")},
            "ADDRESS_DETAIL_PID": _ids("GAXYZ", rows),
            "DATE_CREATED": "2004-04-29",
            "DATE_LAST_MODIFIED": "2021-07-07",
            "FLAT_TYPE_CODE": parts["FLAT_TYPE"],
            "STREET_LOCALITY_PID": _ids("S", streets),
            "LOCALITY_PID": _ids("loc", self._towns[streets]),
            "ALIAS_PRINCIPAL": pc.if_else(rows % _ROWS_FOR_AN_ALIAS == 1, "A", "P"),
            "LEGAL_PARCEL_ID": _join(parts["NUMBER_FIRST"], "/", _text(streets)),
            "LOT_NUMBER": _text(self._random.geometric(1 / _MEAN_LOT, len(rows))),
            "BUILDING_NAME": pc.if_else(rows % _ROWS_FOR_A_NAME == 3, _join(names, " HOUSE"), ""),
            "CONFIDENCE": pc.if_else(rows % _ROWS_FOR_A_RETIRED == 2, "-1", "2"),
            "ADDRESS_SITE_PID": _ids("4", rows),
        }

    def _geocodes(self, rows: NDArray[Any]) -> _Piece:
        parts = self._parts(rows)
        point = {name: parts[name] for name in ("ADDRESS_DETAIL_PID", "LONGITUDE", "LATITUDE")}
        return _record("ADDRESS_DEFAULT_GEOCODE", rows) | {"GEOCODE_TYPE_CODE": "PC"} | point

    def _secondaries(self, rows: NDArray[Any]) -> _Piece:
        """Each unit's primary is the house that has its number."""
        parts = self._parts(rows)
        streets = np.searchsorted(self._stops, rows, "right")
        numbers = parts["NUMBER_FIRST"].cast(pa.int64()).to_numpy()
        houses = self._stops[streets] - self._sizes[streets] + numbers - 1
        units = rows != houses
        pair = {
            "PRIMARY_PID": _ids("GAXYZ", houses[units]),
            "SECONDARY_PID": _ids("GAXYZ", rows[units]),
        }
        return _record("PRIMARY_SECONDARY", rows[units]) | pair

    def queries(self, count: int) -> pa.Table:
        """A tenth have a slip in the street's name, and a twentieth a number that it lacks."""
        rows = self._random.integers(self.rows, size=count)
        return pa.table({"address": self._parts(rows, is_typed=True)["ADDRESS_LABEL"]})
