"""Reads polygons and their properties from GeoJSON, GeoParquet, a shapefile or a GeoPackage."""

import json
import re
import shutil
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import shapely
from numpy.typing import NDArray

from hmmkit import DataTable, HmmkitError
from hmmkit.columns import Floats, from_numpy, strings

Geometries: TypeAlias = NDArray[Any]

_FORMATS = "Give GeoJSON, GeoParquet, a shapefile or a GeoPackage, or a zip of one."
_SIGNATURES = {b"PK": ".zip", b"PAR1": ".parquet", b"SQLite": ".gpkg", b"\0\0\x27\x0a": ".shp"}
_DATASETS = (".geojson", ".parquet", ".gpkg", ".shp")
# WGS 84, GDA94 and GDA2020 agree to within two metres, so they need no conversion.
_DEGREES = re.compile(r"(?i).*\b(CRS84|EPSG:+(4326|4283|7844))")
_POLYGONS = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)
_PIECES_OF_AN_EDGE = 1000  # across the whole layer


class Layer(NamedTuple):
    geometries: Geometries
    properties: dict[str, pa.Array]
    crs: str | None


def _format_of(file: IO[bytes]) -> str:
    start = file.read(8)
    file.seek(0)
    return next((kind for mark, kind in _SIGNATURES.items() if start.startswith(mark)), ".geojson")


def _chosen(names: Sequence[str], layer: str | None) -> str:
    fitting = [name for name in names if layer is None or layer.lower() == name.lower()]
    if len(fitting) == 1:
        return fitting[0]
    if not names:
        raise HmmkitError(f"it holds no layer of shapes. {_FORMATS}")
    problem = "it has several layers" if layer is None else f"it has no layer {layer!r}"
    raise HmmkitError(f"{problem}. Set layer to one of {', '.join(names)}.", keys=["layer"])


def _json_column(values: Sequence[object]) -> pa.Array:
    """Keep numbers or booleans if that is all there are. Anything else becomes text."""
    is_given = np.array([value is not None for value in values])
    kinds = {type(value) for value in values} - {type(None)}
    if kinds and (kinds <= {int, float} or kinds == {bool}):
        numbers = np.array([False if value is None else value for value in values])
        if numbers.dtype != object:  # which an integer of over 64 bits needs
            return from_numpy(numbers, is_given)
    texts = [v if isinstance(v, str) else json.dumps(v, ensure_ascii=False) for v in values]
    return strings(texts).take(from_numpy(np.arange(len(values)), is_given))


def _read_geojson(content: bytes) -> Layer:
    """GDAL would read this too, but importing it takes longer than a small run."""
    try:
        try:
            document = json.loads(content, strict=False)
        except UnicodeDecodeError:
            document = json.loads(content.decode("cp1252"), strict=False)
    except (ValueError, RecursionError) as error:
        raise HmmkitError(f"it cannot be read as GeoJSON ({error}). {_FORMATS}") from None
    kind = document.get("type") if isinstance(document, dict) else None
    features = document.get("features") if kind == "FeatureCollection" else [document]
    if kind not in ("FeatureCollection", "Feature") or not isinstance(features, list):
        raise HmmkitError(f"it is JSON, but no GeoJSON FeatureCollection. {_FORMATS}")
    geometries, rows = np.full(len(features), None, object), []
    for at, feature in enumerate(features):
        try:
            if feature["geometry"]:
                geometries[at] = shapely.geometry.shape(feature["geometry"])
            own_id = {"id": feature["id"]} if "id" in feature else {}
            rows.append(own_id | (feature.get("properties") or {}))
        except (LookupError, TypeError, ValueError, AttributeError, shapely.errors.ShapelyError):
            raise HmmkitError(f"feature {at + 1} is not valid GeoJSON. Export it again.") from None
    names = dict.fromkeys(name for row in rows for name in row)
    properties = {name: _json_column([row.get(name) for row in rows]) for name in names}
    match document.get("crs"):
        case {"properties": {"name": str(crs)}}:
            return Layer(geometries, properties, crs)
    return Layer(geometries, properties, None)


def _columns(table: pa.Table, geometries: Sequence[str]) -> dict[str, pa.Array]:
    return {
        name: column.combine_chunks()
        for name, column in zip(table.schema.names, table.columns, strict=True)
        if name not in geometries and not pa.types.is_nested(column.type)
    }


def _from_wkb(column: pa.ChunkedArray) -> Geometries:
    shapes: Geometries = shapely.from_wkb(np.array(column.to_pylist(), object), on_invalid="fix")
    return shapes


def _read_geoparquet(file: IO[bytes]) -> Layer:
    try:
        parquet = pq.ParquetFile(file)
        table, geo = parquet.read(), json.loads(parquet.metadata.metadata[b"geo"])
        about = geo["columns"][geo["primary_column"]]
        if about["encoding"] != "WKB":
            raise HmmkitError("its geometry is in GeoArrow's encoding. Save it again as WKB.")
        geometries = _from_wkb(table[geo["primary_column"]])
    except (pa.ArrowException, OSError, shapely.errors.ShapelyError) as error:
        raise HmmkitError(f"it cannot be read as Parquet ({error}). Copy it again.") from None
    except (KeyError, TypeError, json.JSONDecodeError):
        raise HmmkitError(f"it is Parquet, but lacks GeoParquet's metadata. {_FORMATS}") from None
    crs = about.get("crs")
    if isinstance(crs, dict):
        code = crs.get("id", {})
        crs = f"{code['authority']}:{code['code']}" if code else json.dumps(crs)
    return Layer(geometries, _columns(table, list(geo["columns"])), crs)


def _read_with_gdal(path: Path, layer: str | None) -> Layer:
    import pyogrio

    try:
        with warnings.catch_warnings(action="ignore"):  # GDAL's remarks on a file's name and rings
            layers = [name for name, kind in pyogrio.list_layers(path) if kind]  # with a geometry
            about, table = pyogrio.read_arrow(path, layer=_chosen(layers, layer))
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, OSError) as error:
        cause = str(error).replace(f"{path.parent}/", "").split(". ")[0]
        raise HmmkitError(f"it cannot be read ({cause}). Copy all of it again.") from None
    geometry = about["geometry_name"] or "wkb_geometry"
    return Layer(_from_wkb(table[geometry]), _columns(table, [geometry]), about["crs"])


def _read_zip(file: IO[bytes], layer: str | None, folder: Path) -> Layer:
    """Unpack one dataset, from any depth, and read it. A shapefile is several files."""
    with zipfile.ZipFile(file) as archive:
        members = {PurePosixPath(name): name for name in archive.namelist()}
        visible = [path for path in members if not path.name.startswith(".")]
        datasets = {path.stem: path for path in visible if path.suffix.lower() in _DATASETS}
        if len(datasets) == 1:
            [main] = datasets.values()
        else:
            main, layer = datasets[_chosen(list(datasets), layer)], None
        for path in visible:
            if (path.parent, path.stem) == (main.parent, main.stem):
                with archive.open(members[path]) as packed, (folder / path.name).open("wb") as copy:
                    shutil.copyfileobj(packed, copy)
    with (folder / main.name).open("rb") as unpacked:
        return _read(unpacked, folder / main.name, layer, folder)


def _read(file: IO[bytes], path: Path, layer: str | None, folder: Path) -> Layer:
    """`path` need not exist, if the file is at a URL. `folder` is for unpacked copies."""
    kind = _format_of(file)
    if kind == ".zip" and path.parent != folder:
        try:
            return _read_zip(file, layer, folder)
        except (zipfile.BadZipFile, RuntimeError, EOFError, zlib.error) as error:
            raise HmmkitError(f"it cannot be unzipped ({error}). Copy it again.") from None
    if kind == ".parquet":
        return _read_geoparquet(file)
    if kind in (".geojson", ".zip"):
        return _read_geojson(file.read())
    if not path.is_file():
        path = folder / f"copy{kind}"
        with path.open("wb") as copy:
            shutil.copyfileobj(file, copy)
    return _read_with_gdal(path, layer)


def _in_degrees(shapes: Geometries, crs: str | None) -> Geometries:
    if crs and not _DEGREES.fullmatch(crs):
        import pyproj

        try:
            transformer = pyproj.Transformer.from_crs(crs, "OGC:CRS84", always_xy=True)
        except pyproj.exceptions.ProjError:
            problem = f"the coordinate system {crs[:60]!r} is unknown. Set crs, as in EPSG:7852."
            raise HmmkitError(problem, keys=["crs"]) from None
        # An edge that is straight in a projection is curved in degrees.
        west, south, east, north = shapely.total_bounds(shapes)
        longest = (east - west + north - south) / _PIECES_OF_AN_EDGE
        shapes = shapely.segmentize(shapes, longest or 1)
        shapes = shapely.transform(shapes, transformer.transform, interleaved=False)
    west, south, east, north = shapely.total_bounds(shapes)
    if not (max(-west, east) <= 360 and max(-south, north) <= 90):
        raise HmmkitError(
            "its coordinates are not longitudes and latitudes, in that order. If they are "
            "projected, set crs to their system, as in EPSG:7852.",
            keys=["crs"],
        )
    return shapes


def _polygons(found: Layer, crs: str | None) -> Layer:
    geometries = found.geometries
    for at in np.flatnonzero(shapely.get_type_id(geometries) > max(_POLYGONS)):
        parts = shapely.get_parts(shapely.get_parts(geometries[at]))  # of a collection
        geometries[at] = shapely.multipolygons(parts[shapely.get_dimensions(parts) == 2])
    is_polygon = np.isin(shapely.get_type_id(geometries), _POLYGONS)
    kept = np.flatnonzero(is_polygon & ~shapely.is_empty(geometries))
    if not len(kept):
        raise HmmkitError("it has no polygons. For a table of points, use nearest.")
    if not found.properties:
        raise HmmkitError(
            "its polygons have no properties to add. A shapefile keeps them in its .dbf file."
        )
    properties = {name: cells.take(from_numpy(kept)) for name, cells in found.properties.items()}
    return Layer(_in_degrees(geometries[kept], crs or found.crs), properties, None)


@contextmanager
def _opened(table: DataTable, layer: str | None) -> Iterator[Layer]:
    with table.open() as file, tempfile.TemporaryDirectory(prefix="hmmkit-") as folder:
        try:
            yield _read(file, Path(table.path), layer, Path(folder))
        except HmmkitError as error:
            raise error.at(table.path) from None


def read_boundaries(table: DataTable, layer: str | None, crs: str | None) -> Layer:
    """Give the polygons in degrees. A feature with no shape, as `No usual address`, is left out."""
    with _opened(table, layer) as found:
        return _polygons(found, crs)


def read_map_points(table: DataTable) -> tuple[dict[str, pa.Array], Floats, Floats]:
    """Give each feature's properties, latitude and longitude. A shape stands at its centroid."""
    with _opened(table, None) as found:
        centres = shapely.centroid(found.geometries)
        is_placed = shapely.is_geometry(centres) & ~shapely.is_empty(centres)
        points = np.full((len(centres), 2), np.nan)
        if is_placed.any():
            points[is_placed] = shapely.get_coordinates(_in_degrees(centres[is_placed], found.crs))
        return found.properties, points[:, 1], points[:, 0]
