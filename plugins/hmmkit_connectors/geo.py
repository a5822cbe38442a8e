"""GeoJSON and GeoParquet: every row, with its point as the geometry."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import ClassVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hmmkit import HmmkitError, Sink, Transaction
from hmmkit.columns import Floats, Mask, from_numpy, present, strings, to_json, to_numpy, utf8

_NAMES = {"latitude": "lat(itude)?", "longitude": "lon(g|gitude)?|lng"}
_WKB_POINT = np.dtype([("order", "u1"), ("kind", "<u4"), ("x", "<f8"), ("y", "<f8")])


def _likeliest(names: Sequence[str], key: str) -> str:
    """Find the column of a coordinate: that of `match`, or else the only one named so."""
    found = [
        name for name in names if re.fullmatch(f"(?i)(.*[\\W_])?({_NAMES[key]})", name.strip())
    ]
    matched = [name for name in found if name.endswith(f"match_{key}")]
    if not matched and len(found) != 1:
        problem = f"{len(found)} columns" if found else "no column"
        raise HmmkitError(
            f"a map needs each row's point, and {problem} may hold its {key}. Use `hmmkit match`, "
            f"or set {key} to the column.",
            keys=[key],
        )
    return (matched or found)[-1]


def _degrees(column: pa.Array, name: str, limit: float) -> Floats:
    if not (pa.types.is_floating(column.type) or pa.types.is_integer(column.type)):
        texts = pc.utf8_trim_whitespace(column.cast(pa.string()))
        column = pc.if_else(
            pc.equal(texts, strings([""])[0]), pa.nulls(len(texts), texts.type), texts
        )
    try:
        numbers = column.cast(pa.float64())
    except pa.ArrowInvalid as error:
        raise HmmkitError(f"the column {name!r} must hold decimal degrees ({error}).") from None
    values = np.where(present(numbers), to_numpy(numbers, np.float64), np.nan)
    if (abs(values) > limit).any():
        raise HmmkitError(f"the column {name!r} has a value beyond {limit}°. Check the column.")
    return values


class _Points:
    def __init__(self, sink: "_MapSink", schema: pa.Schema) -> None:
        self._names = []
        for key, given in (("longitude", sink.longitude), ("latitude", sink.latitude)):
            if given and given not in schema.names:
                raise HmmkitError(f"there is no column {given!r}. Set {key} to one.", keys=[key])
            self._names.append(given or _likeliest(schema.names, key))

    def of(self, batch: pa.RecordBatch) -> tuple[Floats, Floats, Mask]:
        """Give the longitudes, the latitudes, and which rows have both."""
        xs, ys = (
            _degrees(batch[n], n, limit) for n, limit in zip(self._names, (180, 90), strict=True)
        )
        return xs, ys, ~np.isnan(xs + ys)


class _GeoJsonFile(Transaction):
    def __init__(self, path: str, points: _Points) -> None:
        self._points, self._is_empty = points, True
        self._file = Path(path).open("wb")  # noqa: SIM115
        self._file.write(b'{"type":"FeatureCollection","features":[')

    def write(self, batch: pa.RecordBatch) -> None:
        if not len(batch):
            return
        xs, ys, is_placed = self._points.of(batch)
        x, y = (from_numpy(values, is_placed).cast(pa.string()) for values in (xs, ys))
        point = _joined('{"type":"Point","coordinates":[', x, ",", y, "]}")
        geometry = pc.coalesce(point, strings(["null"])[0])
        properties = to_json(batch.to_struct_array()).cast(pa.string())
        features = _joined(
            ',\n{"type":"Feature","geometry":', geometry, ',"properties":', properties, "}"
        )
        self._file.write(utf8(features)[0][int(self._is_empty) :].data)  # no comma before the first
        self._is_empty = False

    def commit(self) -> None:
        with self._file:
            self._file.write(b"\n]}\n")

    def abort(self) -> None:
        self._file.close()


def _joined(*pieces: pa.Array | str) -> pa.Array:
    parts = [strings([one])[0] if isinstance(one, str) else one for one in (*pieces, "")]
    return pc.binary_join_element_wise(*parts)


class _GeoParquetFile(Transaction):
    def __init__(self, path: str, points: _Points, schema: pa.Schema) -> None:
        import pyarrow.parquet as pq

        name, metadata = "geometry", dict(schema.metadata or {})
        while name in map(str.lower, schema.names):  # the input's own geometry stays as it is
            name = f"point_{name}"
        earlier = json.loads(metadata.get(b"geo", "{}")).get("columns", {})
        columns = {key: about for key, about in earlier.items() if key in schema.names}
        # With no `crs`, the coordinates are longitude and latitude on WGS 84.
        columns[name] = {"encoding": "WKB", "geometry_types": ["Point"]}
        metadata[b"geo"] = json.dumps(
            {"version": "1.1.0", "primary_column": name, "columns": columns}
        )
        self._points = points
        self._schema = schema.append(pa.field(name, pa.binary())).with_metadata(metadata)
        self._writer = pq.ParquetWriter(path, self._schema, compression="zstd")

    def write(self, batch: pa.RecordBatch) -> None:
        xs, ys, is_placed = self._points.of(batch)
        records = np.ones(len(batch), _WKB_POINT)  # 1 means little-endian, and also a point
        records["x"], records["y"] = xs, ys
        kind = pa.binary(_WKB_POINT.itemsize)
        points = pa.Array.from_buffers(kind, len(batch), [None, pa.py_buffer(records.tobytes())])
        geometry = points.cast(pa.binary()).take(from_numpy(np.arange(len(batch)), is_placed))
        self._writer.write(
            pa.RecordBatch.from_arrays([*batch.columns, geometry], schema=self._schema)
        )

    def commit(self) -> None:
        self._writer.close()

    abort = commit  # hmmkit removes the file


class _MapSink(Sink):
    is_file: ClassVar[bool] = True

    # The columns of each row's point. Default: those of `match`, or else the only such columns.
    latitude: str | None = None
    longitude: str | None = None


class GeoJsonSink(_MapSink):
    """A GeoJSON FeatureCollection, with a point for each row."""

    extensions: ClassVar[tuple[str, ...]] = (".geojson",)

    def open(self, schema: pa.Schema) -> Transaction:
        return _GeoJsonFile(self.path, _Points(self, schema))


class GeoParquetSink(_MapSink):
    """GeoParquet, with a point for each row."""

    extensions: ClassVar[tuple[str, ...]] = (".geoparquet", ".geo.parquet")

    def open(self, schema: pa.Schema) -> Transaction:
        return _GeoParquetFile(self.path, _Points(self, schema), schema)
