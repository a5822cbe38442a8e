import json

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio
import pytest
import shapely
from map_support import WEST, run_match

import hmmkit
from hmmkit import HmmkitError

POINTS = ["POINT (144.95 -37.74)", "POINT (144.966 -37.745)", "POINT (130.84 -12.461)", None]


def as_wkt(column):
    return shapely.to_wkt(shapely.from_wkb(column.to_pylist())).tolist()


def write_map(tmp_path, table, name="out.geojson", **options):
    pq.write_table(
        pa.table({"text": [WEST] * len(next(iter(table.values()))), **table}),
        tmp_path / "in.parquet",
    )
    source = {"path": str(tmp_path / "in.parquet"), "column": "text"}
    hmmkit.run({"input": source, "output": {"path": str(tmp_path / name), **options}})
    return tmp_path / name


def test_gdal_opens_the_geojson_with_every_row(town, orders, tmp_path):
    run_match(orders, "--to", town, "-o", tmp_path / "out.geojson")
    about, table = pyogrio.read_arrow(tmp_path / "out.geojson")
    assert as_wkt(table["wkb_geometry"]) == POINTS
    assert (about["crs"], table["order"].to_pylist()) == ("EPSG:4326", ["00", "01", "02", "03"])
    features = json.loads((tmp_path / "out.geojson").read_text("utf-8"))["features"]
    assert (features[3]["geometry"], features[0]["properties"]["match_id"]) == (None, "A")


@pytest.mark.parametrize(
    "output",
    [["out.geoparquet"], ["out.geo.parquet"], ["out.parquet", "--set", "output.format=geoparquet"]],
)
def test_duckdb_opens_the_geoparquet_with_every_row(town, orders, tmp_path, output):
    path = tmp_path / output[0]
    run_match(orders, "--to", town, "-o", path, *output[1:])
    table = pq.read_table(path)
    geo = json.loads(table.schema.metadata[b"geo"])
    assert as_wkt(table[geo["primary_column"]]) == POINTS
    offline = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
    rows = duckdb.connect(config=offline).execute("from read_parquet(?)", [str(path)]).fetchall()
    assert len(rows) == len(POINTS)


def test_an_inputs_own_geometry_stays(tmp_path):
    table = {"geometry": [b"own"], "lat": ["-37.74"], "lng": [144.95]}
    written = pq.read_table(write_map(tmp_path, table, "out.geoparquet"))
    assert written["geometry"].to_pylist() == [b"own"]
    assert as_wkt(written["point_geometry"]) == POINTS[:1]


def test_many_batches_and_none(tmp_path):
    for rows in (0, 40_000):
        table = {"Latitude": pa.array([-37.74] * rows, "f8"), "Longitude": pa.nulls(rows, "f8")}
        table["text"] = pa.array(['"\\'] * rows, pa.string())
        path = write_map(tmp_path, table, columns=["error"])
        assert len(json.loads(path.read_text("utf-8"))["features"]) == rows


def test_the_columns_can_be_chosen(tmp_path):
    table = {"home_lat": [1.0], "work_lat": [-37.74], "lon": [144.95]}
    path = write_map(tmp_path, table, latitude="work_lat")
    assert as_wkt(pyogrio.read_arrow(path)[1]["wkb_geometry"]) == POINTS[:1]


@pytest.mark.parametrize(
    ("table", "problem"),
    [
        ({"a": [1]}, "no column may hold its longitude"),
        ({"home_lat": [1], "work_lat": [1], "lon": [1]}, "2 columns may hold its latitude"),
        ({"lat": [144.95], "lon": [-37.74]}, "'lat' has a value beyond 90°"),
        ({"lat": ["south"], "lon": [1]}, "'lat' must hold decimal degrees"),
    ],
)
def test_without_clear_points_nothing_is_written(tmp_path, table, problem):
    with pytest.raises(HmmkitError, match=problem):
        write_map(tmp_path, table)
    assert not (tmp_path / "out.geojson").exists()
