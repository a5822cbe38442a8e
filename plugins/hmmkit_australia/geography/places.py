"""Reads the table of `nearest`: points, or addresses that are matched first."""

import logging
from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

import hmmkit
from hmmkit import DataTable, HmmkitError
from hmmkit.columns import Floats, Mask, from_numpy, present
from hmmkit.commands import count_of, warn
from hmmkit_australia.address_columns import column_named, words_of
from hmmkit_australia.geography.annotators import matched_points, require_geo
from hmmkit_australia.geography.point_tree import PointTree
from hmmkit_australia.matching.index.tables import ADDRESS
from hmmkit_australia.matching.options import ReferenceColumns
from hmmkit_australia.matching.reference.cells import text_cells, trimmed
from hmmkit_australia.matching.reference.columns import find_id, sample_of, under_one_header
from hmmkit_australia.matching.reference.coordinates import find_point, read_points
from hmmkit_australia.matching.reference.rows import Reference

_LOG = logging.getLogger("hmmkit")
_MAP_ENDINGS = (".geojson", ".geoparquet", ".geo.parquet", ".gpkg", ".shp", ".zip")
_MOST_EXAMPLES = 5


def _is_map(table: DataTable) -> bool:
    if table.path.lower().endswith(".parquet") and table.is_file():
        import pyarrow.parquet as pq

        with table.open() as file, suppress(pa.ArrowException):  # the reader will say why
            return b"geo" in (pq.read_metadata(file).metadata or {})
    return table.path.lower().endswith(_MAP_ENDINGS)


def _cells(
    table: DataTable, given: ReferenceColumns
) -> tuple[dict[str, pa.Array], ReferenceColumns]:
    """Give each column as text. A map's geometry becomes two columns, which are then chosen."""
    if _is_map(table):
        require_geo()
        from hmmkit_australia.geography.boundaries import read_map_points

        properties, *point = read_map_points(table)
        names = {"latitude": "geometry.y", "longitude": "geometry.x"}
        properties |= dict(zip(names.values(), map(from_numpy, point), strict=True))
        batches = [pa.RecordBatch.from_arrays(list(properties.values()), list(properties))]
        given = ReferenceColumns(**names | given.model_dump(exclude_none=True))
    else:
        batches = list(under_one_header(table.batches(), given))
    pieces = [text_cells(batch) for batch in batches if len(batch)]
    if not pieces:
        raise HmmkitError(f"{table.path}: it has no rows. Check the file.")
    return {name: pa.concat_arrays([piece[name] for piece in pieces]) for name in pieces[0]}, given


def _id_column(cells: Mapping[str, pa.Array], given: str | None, point: tuple[str, ...]) -> str:
    """Places often have only a name, which says more than a row number does."""
    if given is not None:
        return given and column_named(given, cells)
    free = [name for name in cells if name not in point]
    names = [name for name in free if "name" in words_of(name)] + free[:1]
    filled = {name: trimmed(cells[name]).drop_null() for name in names}
    unique = (name for name, texts in filled.items() if len(texts.unique()) == len(texts) > 0)
    return find_id(cells, point) or max(unique, key=lambda name: len(filled[name]), default="")


def _matched(
    cells: Mapping[str, pa.Array], given: ReferenceColumns, match: Mapping[str, object]
) -> tuple[Floats, Floats, Mask]:
    """Give the point of each row's address, and whether it is only a street's or a locality's."""
    batch = pa.RecordBatch.from_arrays(list(cells.values()), list(cells))
    [rows] = Reference(iter([batch]), given.model_copy(update={"id": ""}))
    labeller = hmmkit.load(smoother={"gazetteer": "bundled"}, annotators=[match])
    found = labeller.label(pa.Table.from_arrays([rows.labels], ["text"]), "text", columns=["error"])
    columns = {name: found[name].combine_chunks() for name in found.schema.names}
    north, east = matched_points(columns)
    return north, east, ~np.isnan(north) & ~present(columns["match_id"])


def _warn_of(table: DataTable, ids: pa.Array, rows: Mask, problem: str) -> None:
    if count := int(rows.sum()):
        examples = ids.take(from_numpy(np.flatnonzero(rows)[:_MOST_EXAMPLES])).to_pylist()
        listed = ", ".join(map(repr, examples)) + ", ..." * (count > _MOST_EXAMPLES)
        warn(f"{table.path}: {problem}, for {count_of(count, 'place')}: {listed}.")


def _read(
    table: DataTable,
    cells: Mapping[str, pa.Array],
    given: ReferenceColumns,
    match: Mapping[str, object] | None,
) -> tuple[pa.Array, PointTree]:
    count = len(next(iter(cells.values())))
    places = np.zeros(count, ADDRESS)
    places["latitude"] = places["longitude"] = np.nan
    point = find_point(sample_of(cells), given.latitude, given.longitude)
    if point:
        places["latitude"], places["longitude"] = read_points(*map(cells.get, point))[:2]
    key = _id_column(cells, given.id, point or ())
    ids = from_numpy(np.arange(1, count + 1)).cast(pa.string())
    if key:
        ids = pc.coalesce(trimmed(cells[key]), pc.utf8_replace_slice(ids, 0, 0, "row "))
    is_blank = ~np.any([present(trimmed(texts)) for texts in cells.values()], axis=0)
    lacking = np.isnan(places["latitude"]) & ~is_blank
    if not (point or match):
        raise HmmkitError("it has no coordinates. Set reference, to match its addresses to that.")
    if match and lacking.any():
        try:
            north, east, is_rough = _matched(cells, given, match)
        except HmmkitError:
            if not point:  # a table of points need not have addresses
                raise
        else:
            places["latitude"][lacking], places["longitude"][lacking] = (
                north[lacking],
                east[lacking],
            )
            problem = "distances are rough, as only the street or locality was found"
            _warn_of(table, ids, lacking & is_rough, problem)
    is_unplaced = np.isnan(places["latitude"])
    if is_unplaced.all():
        raise HmmkitError("none of its rows has a point, or an address that the reference has.")
    _warn_of(
        table,
        ids,
        is_unplaced & ~is_blank,
        "there is no point in Australia, and so no distance",
    )
    source = (
        "coordinates from {!r} and {!r}".format(*point) if point else "points from its addresses"
    )
    named = f"ids from {key!r}" if key else "row numbers as ids"
    _LOG.info(
        "%s: %s; %s; %s", table.path, count_of(int((~is_unplaced).sum()), "place"), named, source
    )
    return ids, PointTree(places)


def read_places(
    table: DataTable,
    given: ReferenceColumns,
    reference: DataTable | None,
    reference_columns: ReferenceColumns,
) -> tuple[pa.Array, PointTree]:
    """Give each row's id, and the tree of their points."""
    cells, given = _cells(table, given)
    match = {"name": "match", "reference": reference, **dict(reference_columns)}
    try:
        return _read(table, cells, given, match if reference else None)
    except HmmkitError as error:
        message = str(error)
        for key in error.keys:
            message = message.replace(f"et {key}", f"et columns.{key}")
        keys = [f"columns.{key}" for key in error.keys]
        raise HmmkitError(f"{table.path}: {message}", keys=keys) from None
