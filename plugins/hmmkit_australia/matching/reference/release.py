"""Reads G-NAF's full release, from its zip or its folder, a state at a time.

Each state's tables are joined into rows with G-NAF Core's columns, and into a `Gazetteer`.
"""

import re
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hmmkit import DataTable, HmmkitError
from hmmkit.columns import Floats, Ids, Mask, Offsets, from_numpy, present, strings
from hmmkit_australia.matching.reference import gnaf
from hmmkit_australia.matching.reference.cells import scalar
from hmmkit_australia.matching.reference.coordinates import read_points
from hmmkit_australia.matching.reference.ids import ABSENT, hashes, rows_of

Columns: TypeAlias = Mapping[str, pa.Array]
_Opener: TypeAlias = Callable[[], AbstractContextManager[IO[bytes]]]

# The largest come first, while the index being built still takes little memory.
STATES = ("NSW", "VIC", "QLD", "WA", "SA", "TAS", "ACT", "NT", "OT")
_CODES = "AUTHORITY_CODE"
_FILE = re.compile(rf"(?:.*[/\\])?({'|'.join(STATES)}|{_CODES})_(\w+?)(?:_psv)?\.psv", re.I)
_REQUIRED = ("ADDRESS_DETAIL", "STREET_LOCALITY", "LOCALITY")
_STREET_ID, _LOCALITY_ID, _SITE_ID = "STREET_LOCALITY_PID", "LOCALITY_PID", "ADDRESS_SITE_PID"
_STREET = ("STREET_NAME", "STREET_TYPE_CODE", "STREET_SUFFIX_CODE")
# The columns of ADDRESS_DETAIL that are kept where it has them, besides its numbers.
_DETAILS = (
    *(_LOCALITY_ID, _SITE_ID, "DATE_CREATED", "BUILDING_NAME", "FLAT_TYPE_CODE", "LEVEL_TYPE_CODE"),
    *("POSTCODE", "LEGAL_PARCEL_ID", gnaf.ALIAS, "PRIMARY_SECONDARY"),
)
_CORE_ORDER = (
    *(gnaf.ID, "DATE_CREATED", gnaf.SITE_NAME, "BUILDING_NAME", "FLAT_TYPE", "FLAT_NUMBER"),
    *("LEVEL_TYPE", "LEVEL_NUMBER", "NUMBER_FIRST", "NUMBER_LAST", "LOT_NUMBER", "STREET_NAME"),
    *("STREET_TYPE", "STREET_SUFFIX", "LOCALITY_NAME", "STATE", "POSTCODE", "LEGAL_PARCEL_ID"),
    *("MB_CODE", gnaf.ALIAS, gnaf.PRINCIPAL_ID, "PRIMARY_SECONDARY", gnaf.PRIMARY_ID),
    *("GEOCODE_TYPE", gnaf.LONGITUDE, gnaf.LATITUDE),
)
_BATCH_ROWS = 2**17
_DEEPEST_FOLDER = 4


@dataclass(frozen=True)
class Gazetteer:
    """What a state lists beside its addresses.

    The columns are named as an address's fields. A street or a locality is known by its row.
    """

    localities: Columns
    locality_points: Floats  # [localities, 2]
    locality_aliases: Columns
    aliased_localities: Ids
    neighbours: Ids  # [pairs, 2]
    streets: Columns
    street_localities: Ids
    street_points: Floats  # [streets, 2]
    street_aliases: Columns
    aliased_streets: Ids


class _Joined(NamedTuple):
    """Columns that are joined to the addresses."""

    by: str  # the addresses' column
    keys: Offsets  # each row's hash of that
    columns: Columns


def _keyed(table: Columns, key: str, by: str = gnaf.ID) -> _Joined:
    return _Joined(by, hashes(table[key]), {name: table[name] for name in table if name != key})


def _rows_of(keys: pa.Array, listed: pa.Array) -> Ids:
    """Give each key's first row in `listed`, or ABSENT."""
    return rows_of(hashes(keys), hashes(listed))


def _at(values: pa.Array, rows: Ids) -> pa.Array:
    if values.null_count == len(values):
        return pa.nulls(len(rows), values.type)
    return values.take(from_numpy(rows, rows != ABSENT))


def _taken(table: Columns, rows: Ids) -> dict[str, pa.Array]:
    return {name: _at(values, rows) for name, values in table.items()}


def _where(truths: Mask) -> Ids:
    return np.flatnonzero(truths).astype(np.int32)


class Release:
    """The tables of the chosen states, or of all that there are."""

    def __init__(self, files: Mapping[str, _Opener], states: Sequence[str]) -> None:
        self._files: dict[tuple[str, str], tuple[str, _Opener]] = {}
        for path, opener in files.items():
            if not (named := _FILE.fullmatch(path)):
                continue
            key = named[1].upper(), named[2].upper()
            if key in self._files:
                raise HmmkitError(
                    f"it holds a table twice, as {self._files[key][0]} and {path}. Give the "
                    "folder of one release."
                )
            self._files[key] = path, opener
        held = [state for state in STATES if any(state == own for own, _ in self._files)]
        if absent := [state for state in states if state not in held]:
            raise HmmkitError(f"it has no tables for {absent[0]}, only {', '.join(held)}.")
        self.states = [state for state in held if state in states or not states]
        if missing := [
            f"{state}_{table}_psv.psv"
            for state in self.states
            for table in _REQUIRED
            if (state, table) not in self._files
        ]:
            raise HmmkitError(
                f"this G-NAF release lacks {', '.join(missing)}. Add what is missing, or set "
                "state to the states that are whole.",
                keys=["state"],
            )
        self.gazetteers: list[Gazetteer] = []  # filled as the states are read
        self.retired = 0
        self.cautions: list[str] = []

    def census_year(self, state: str) -> str | None:
        """Give the year of the newest mesh blocks that a state has both tables of."""
        years = (table[3:] for own, table in self._files if own == state and table[:3] == "MB_")
        whole = (year for year in years if (state, f"ADDRESS_MESH_BLOCK_{year}") in self._files)
        return max(whole, default=None)

    def pieces(
        self, state: str, table: str, needed: Sequence[str], optional: Sequence[str] = ()
    ) -> Iterator[dict[str, pa.Array]]:
        """Read some columns in batches. A table that was left out has no rows."""
        yield dict.fromkeys((*needed, *optional), pa.nulls(0, pa.string()))
        if (state, table) not in self._files:
            return
        path, opener = self._files[state, table]
        broken = 0
        with gnaf.unzipping(), opener() as file:
            header = [name.strip().upper() for name in gnaf.header_of(file)]
            names = [name.strip('"') for name in header]
            if missing := [name for name in needed if name not in names]:
                raise HmmkitError(
                    f"{path} has no column {missing[0]}. Put back the file as it was published."
                )
            wanted = [name for name in (*needed, *optional) if name in names]
            for batch in gnaf.psv_batches(file, header, wanted):
                broken += batch[needed[0]].null_count
                blanks = dict.fromkeys(optional, pa.nulls(len(batch), pa.string()))
                yield blanks | dict(zip(wanted, batch.columns, strict=True))
        if broken and table != "ADDRESS_DETAIL":  # whose rows are counted as unusable
            self.cautions.append(
                f"{path}: {broken:,} of its rows cannot be read, and were left out."
            )

    def read(
        self, state: str, table: str, *needed: str, optional: Sequence[str] = (), full: str = ""
    ) -> Columns:
        """Read some columns whole, without the retired rows or those blank in the column `full`."""
        kept = []
        for piece in self.pieces(state, table, needed, (*optional, gnaf.RETIRED)):
            is_kept = ~present(piece.pop(gnaf.RETIRED)) & present(piece[full or needed[0]])
            kept.append(_filtered(piece, is_kept))
        return _whole(kept)

    def spelt_out(self, codes: pa.Array, kind: str) -> pa.Array:
        """Give each code's name in its authority table, or else the code."""
        table = self.read(_CODES, f"{kind}_AUT", "CODE", "NAME")
        return pc.coalesce(_at(table["NAME"], _rows_of(codes, table["CODE"])), codes)

    def batches(self) -> Iterator[pa.RecordBatch]:
        for name in self.states:
            state = _State(self, name)
            self.retired += len(state.retired)
            self.gazetteers.append(state.gazetteer())
            yield from state.batches()
            del state
            pa.default_memory_pool().release_unused()


def _filtered(table: Columns, is_kept: Mask) -> dict[str, pa.Array]:
    return dict(table) if is_kept.all() else _taken(table, _where(is_kept))


def _whole(pieces: Sequence[dict[str, pa.Array]]) -> dict[str, pa.Array]:
    """Concatenate the pieces, and empty them a column at a time, to save memory."""
    names = list(pieces[0])
    return {name: pa.concat_arrays([piece.pop(name) for piece in pieces]) for name in names}


class _State:
    def __init__(self, release: Release, name: str) -> None:
        self._release, self._name = release, name
        self._read = partial(release.read, name)
        # Retired streets and localities are read too, since an address may still name one.
        self._localities = self._all("LOCALITY", _LOCALITY_ID, "LOCALITY_NAME")
        self._streets = self._all("STREET_LOCALITY", _STREET_ID, _LOCALITY_ID, *_STREET)
        self._street_fields = self._fields_of(self._streets)
        # Unzipping and parsing release the GIL, and the other tables are as large as this one.
        with ThreadPoolExecutor(1, "hmmkit-release") as pool:
            details = pool.submit(self._details)
            self._others = self._other_tables()
            self._addresses, self.retired = details.result()
        self._street_rows = _rows_of(self._addresses.pop(_STREET_ID), self._streets[_STREET_ID])
        self._street_localities = self._locality_rows(self._streets[_LOCALITY_ID])
        own = self._locality_rows(self._addresses.pop(_LOCALITY_ID))
        of_street = np.append(self._street_localities, np.int32(ABSENT))[self._street_rows]
        self._address_localities: Ids = np.where(own != ABSENT, own, of_street)
        if not len(own):
            release.cautions.append(f"{name}_ADDRESS_DETAIL_psv.psv has no current rows.")
        for table, rows in (
            ("STREET_LOCALITY", self._street_rows),
            ("LOCALITY", self._address_localities),
        ):
            if lost := np.count_nonzero((rows == ABSENT) & present(self._addresses[gnaf.ID])):
                release.cautions.append(
                    f"{name}_{table}_psv.psv lacks what {lost:,} of the addresses name. It may be "
                    "cut short, or from another release."
                )

    def _all(self, table: str, *needed: str) -> Columns:
        optional = gnaf.RETIRED, "PRIMARY_POSTCODE"
        return _whole(list(self._release.pieces(self._name, table, needed, optional)))

    def _locality_rows(self, ids: pa.Array) -> Ids:
        return _rows_of(ids, self._localities[_LOCALITY_ID])

    def _fields_of(self, streets: Columns) -> Columns:
        name, kind, suffix = (streets[column] for column in _STREET)
        suffix = self._release.spelt_out(suffix, "STREET_SUFFIX")
        return {"street_name": name, "street_type": kind, "street_suffix": suffix}

    def _details(self) -> tuple[dict[str, pa.Array], pa.Array]:
        """Give the current rows of ADDRESS_DETAIL, and the ids of the retired ones."""
        needed = gnaf.ID, _STREET_ID, "NUMBER_FIRST"
        affixed = [name for number in gnaf.NUMBERS for name in gnaf.with_affixes(number)]
        optional = [*_DETAILS, gnaf.RETIRED, gnaf.CONFIDENCE, *affixed]
        optional.remove("NUMBER_FIRST")
        current, retired = [], []
        for piece in self._release.pieces(self._name, "ADDRESS_DETAIL", needed, optional):
            is_retired = gnaf.is_retired(piece, len(piece[gnaf.ID]))
            retired.append(_at(piece[gnaf.ID], _where(is_retired)))
            row = {name: piece[name] for name in (*needed, *_DETAILS)}
            row |= {number: gnaf.whole_number(piece, number) for number in gnaf.NUMBERS}
            current.append(_filtered(row, ~is_retired))
        return _whole(current), pa.concat_arrays(retired)

    def _points(self) -> _Joined:
        point, kind = (gnaf.LONGITUDE, gnaf.LATITUDE), "GEOCODE_TYPE_CODE"
        table = dict(self._read("ADDRESS_DEFAULT_GEOCODE", gnaf.ID, *point, optional=[kind]))
        kinds = table.pop(kind).dictionary_encode()
        names = self._release.spelt_out(kinds.dictionary, "GEOCODE_TYPE")
        named = pa.DictionaryArray.from_arrays(kinds.indices, names)
        return _keyed({"GEOCODE_TYPE": named} | table, gnaf.ID)

    def _mesh_blocks(self) -> _Joined:
        year = self._release.census_year(self._name)
        key, code = f"MB_{year}_PID", f"MB_{year}_CODE"
        links = self._read(f"ADDRESS_MESH_BLOCK_{year}", gnaf.ID, key)
        blocks = self._read(f"MB_{year}", key, code)
        rows = _rows_of(links[key], blocks[key])
        codes = pa.DictionaryArray.from_arrays(from_numpy(rows, rows != ABSENT), blocks[code])
        return _keyed({gnaf.ID: links[gnaf.ID], "MB_CODE": codes}, gnaf.ID)

    def _other_tables(self) -> list[_Joined]:
        sites = self._read("ADDRESS_SITE", _SITE_ID, gnaf.SITE_NAME, full=gnaf.SITE_NAME)
        tables = [
            _keyed(sites, _SITE_ID, _SITE_ID),
            _keyed(self._read("ADDRESS_ALIAS", "ALIAS_PID", gnaf.PRINCIPAL_ID), "ALIAS_PID"),
            _keyed(
                self._read("PRIMARY_SECONDARY", "SECONDARY_PID", gnaf.PRIMARY_ID), "SECONDARY_PID"
            ),
            self._points(),
        ]
        has_mesh_blocks = any(map(self._release.census_year, self._release.states))
        return [*tables, self._mesh_blocks()] if has_mesh_blocks else tables

    def _joins(self) -> Iterator[tuple[Columns, Ids]]:
        """Give each other table's columns, and each address's row in it."""
        own = {
            gnaf.ID: hashes(self._addresses[gnaf.ID]),
            _SITE_ID: hashes(self._addresses.pop(_SITE_ID)),
        }
        while self._others:
            by, keys, columns = self._others.pop(0)
            for link in columns.keys() & {gnaf.PRINCIPAL_ID, gnaf.PRIMARY_ID}:
                current = _where(_rows_of(columns[link], self.retired) == ABSENT)
                keys, columns = keys[current], _taken(columns, current)
            yield columns, rows_of(own[by], keys)

    def batches(self) -> Iterator[pa.RecordBatch]:
        joins, addresses = list(self._joins()), self._addresses
        for kind in ("FLAT_TYPE", "LEVEL_TYPE"):
            addresses[kind] = self._release.spelt_out(addresses.pop(f"{kind}_CODE"), kind)
        streets = {name.upper(): values for name, values in self._street_fields.items()}
        joins += [(streets, self._street_rows)]
        joins += [({"LOCALITY_NAME": self._localities["LOCALITY_NAME"]}, self._address_localities)]
        # A batch then has few localities and streets, and each is worked out about once.
        order = np.argsort(self._address_localities.astype(np.uint16), kind="stable")
        for start in range(0, len(order), _BATCH_ROWS):
            batch = np.sort(order[start : start + _BATCH_ROWS]).astype(np.int32)
            columns = _taken(addresses, batch)
            columns["STATE"] = pa.repeat(scalar(self._name), len(batch))
            for table, rows in joins:
                columns |= _taken(table, rows[batch])
            names = sorted(columns, key=_CORE_ORDER.index)
            yield pa.RecordBatch.from_arrays([columns[n].cast(pa.string()) for n in names], names)

    def _listed_points(self, table: str, key: str, ids: pa.Array) -> Floats:
        points = self._read(table, key, gnaf.LATITUDE, gnaf.LONGITUDE)
        rows = _rows_of(ids, points[key])
        found = read_points(_at(points[gnaf.LATITUDE], rows), _at(points[gnaf.LONGITUDE], rows))
        return np.column_stack([found.latitudes, found.longitudes])

    def _postcodes(self) -> pa.Array:
        """Give each locality the postcode of one of its addresses, since few have their own."""
        postcodes = self._addresses["POSTCODE"]
        given = _where(present(postcodes))
        rows = np.full(len(self._localities[_LOCALITY_ID]) + 1, ABSENT, np.int32)
        rows[self._address_localities[given]] = given
        return pc.coalesce(_at(postcodes, rows[:-1]), self._localities["PRIMARY_POSTCODE"])

    def _current_localities(self) -> Ids:
        """Give the rows of the localities with addresses, and of other current ones.

        Those others may have no postcode to tell them from a namesake, and are then left out.
        """
        names = self._localities["LOCALITY_NAME"]
        is_used = np.bincount(self._address_localities + 1, minlength=len(names) + 1)[1:] > 0
        firsts = _rows_of(names, names)
        is_unique = (firsts != ABSENT) & (np.bincount(firsts + 1)[firsts + 1] == 1)
        return _where(is_used | (is_unique & ~present(self._localities[gnaf.RETIRED])))

    def gazetteer(self) -> Gazetteer:
        rows = self._current_localities()
        ids = _at(self._localities[_LOCALITY_ID], rows)
        localities = {
            "suburb": _at(self._localities["LOCALITY_NAME"], rows),
            "state": strings([self._name] * len(rows)),
            "postcode": _at(self._postcodes(), rows),
        }
        homes = _rows_of(self._streets[_LOCALITY_ID], ids)
        is_current = ~present(self._streets[gnaf.RETIRED])
        streets = _where(is_current & (homes != ABSENT) & present(self._streets[_STREET[0]]))
        street_ids = _at(self._streets[_STREET_ID], streets)

        aliases = self._read("LOCALITY_ALIAS", _LOCALITY_ID, "NAME", full="NAME")
        aliased = _rows_of(aliases[_LOCALITY_ID], ids)
        others = self._read("STREET_LOCALITY_ALIAS", _STREET_ID, *_STREET, full=_STREET[0])
        renamed = _rows_of(others[_STREET_ID], street_ids)
        neighbours = self._read("LOCALITY_NEIGHBOUR", _LOCALITY_ID, "NEIGHBOUR_LOCALITY_PID")
        pairs = np.column_stack([_rows_of(column, ids) for column in neighbours.values()])
        return Gazetteer(
            localities,
            self._listed_points("LOCALITY_POINT", _LOCALITY_ID, ids),
            {"suburb": _at(aliases["NAME"], _where(aliased != ABSENT))},
            aliased[aliased != ABSENT],
            pairs[(pairs != ABSENT).all(axis=1)],
            _taken(self._street_fields, streets),
            homes[streets],
            self._listed_points("STREET_LOCALITY_POINT", _STREET_ID, street_ids),
            _taken(self._fields_of(others), _where(renamed != ABSENT)),
            renamed[renamed != ABSENT],
        )


def _folder_files(folder: Path) -> dict[str, _Opener]:
    depths = range(_DEEPEST_FOLDER + 1)
    paths = sorted(
        path for depth in depths for path in folder.glob("*/" * depth + "*.[pP][sS][vV]")
    )
    return {str(path.relative_to(folder)): partial(_opened, path) for path in paths}


def _opened(path: Path) -> AbstractContextManager[IO[bytes]]:
    return DataTable(str(path)).open()


def _is_state_table(path: str) -> bool:
    named = _FILE.fullmatch(path)
    tables = "ADDRESS_D", "STREET_LOCALITY", "LOCALITY"
    return named is not None and named[1].upper() != _CODES and named[2].upper().startswith(tables)


@contextmanager
def opened_release(table: DataTable, states: Sequence[str]) -> Iterator[Release | None]:
    """Open the release that a zip or a local folder holds. Give None for any other table."""
    if not table.is_file():
        files = _folder_files(Path(table.path)) if Path(table.path).is_dir() else {}
        yield Release(files, states) if any(map(_is_state_table, files)) else None
    elif gnaf.is_zip(table):
        with table.open() as file:
            with gnaf.unzipping():
                archive = zipfile.ZipFile(file)
            files = {name: partial(archive.open, name) for name in archive.namelist()}
            yield Release(files, states) if any(map(_is_state_table, files)) else None
    elif _is_state_table(table.path):
        raise HmmkitError("this is one table of G-NAF's release. Give the whole zip or folder.")
    else:
        yield None
