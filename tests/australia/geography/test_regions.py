import csv
import json
import zipfile

import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio
import pyproj
import pytest
import shapely
from map_support import EAST, FAR, WARDS, WEST, annotated, feature, run_match, wards, write_features

import hmmkit
from hmmkit import HmmkitError
from hmmkit_australia.geography import annotators
from support import SAMPLES

MGA = "EPSG:7855"


def regions(town, boundaries, texts=(WEST, EAST, FAR), **options):
    return annotated(town, list(texts), {"name": "regions", "boundaries": boundaries, **options})


def ward_table(crs):
    """Like the Bureau's files, it has a row with no shape."""
    project = pyproj.Transformer.from_crs("OGC:CRS84", crs, always_xy=True).transform
    boxes = [shapely.box(*box) for box in WARDS.values()]
    shapes = shapely.to_wkb(shapely.transform(boxes, project, interleaved=False)).tolist()
    columns = {"code": ["99", "00", "01"], "name": ["No usual address", *WARDS]}
    return pa.table({**columns, "geometry": [None, *shapes]})


def write_with_gdal(path, crs, **options):
    layout = {"geometry_name": "geometry", "geometry_type": "Polygon", "crs": crs}
    pyogrio.write_arrow(ward_table(crs), path, **layout, **options)
    return path


def write_geoparquet(path, crs):
    column = {"encoding": "WKB", "crs": pyproj.CRS(crs).to_json_dict()}
    geo = {"version": "1.0.0", "primary_column": "geometry", "columns": {"geometry": column}}
    pq.write_table(ward_table(crs).replace_schema_metadata({"geo": json.dumps(geo)}), path)
    return path


def zipped(folder, without=()):
    files = [path for path in folder.iterdir() if path.suffix not in without]
    with zipfile.ZipFile(folder / "all.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for path in files:
            archive.write(path, f"release/2021/{path.name}")
            archive.writestr(f"__MACOSX/release/._{path.name}", "")
    return folder / "all.zip"


def test_each_property_is_added(town, ward_file):
    found = regions(town, ward_file, [WEST, EAST, FAR, "PO Box 77 Coburg", "", None])
    assert found["region_name"] == ["West", "Éast", None, None, None, None]
    assert found["region_code"][:2] == ["00", "01"]
    assert found["region_notes"][:3] == [[], [], ["outside"]]


@pytest.mark.parametrize("crs", ["EPSG:7844", MGA, "EPSG:3577"])
@pytest.mark.parametrize("name", ["w.shp", "w.gpkg", "w.geojson", "w.parquet"])
@pytest.mark.parametrize("is_zipped", [False, True])
def test_every_format_in_any_coordinate_system(town, tmp_path, name, crs, is_zipped):
    path = (write_geoparquet if name == "w.parquet" else write_with_gdal)(tmp_path / name, crs)
    found = regions(town, zipped(tmp_path) if is_zipped else path)
    assert (found["region_name"], found["region_code"]) == ([*WARDS, None], ["00", "01", None])


def test_a_long_edge_of_a_projected_polygon_stays_where_it_was(town, tmp_path):
    """Straight in degrees, this edge would pass kilometres to the north of the town."""
    x, y = pyproj.Transformer.from_crs("OGC:CRS84", MGA, always_xy=True).transform(144.95, -37.74)
    sides = [
        feature((x - 4e5, y + 100, x + 4e5, y + 1e5), name="north"),
        feature((x - 4e5, y - 1e5, x + 4e5, y + 100), name="south"),
        feature((x - 4e5, y - 1e5, x + 4e5, y - 100), name="further south"),
    ]
    path = write_features(tmp_path / "sides.geojson", sides)
    assert regions(town, path, [WEST], crs=MGA)["region_name"] == ["south"]


def test_a_projected_file_without_its_system_asks_for_it(town, tmp_path):
    write_with_gdal(tmp_path / "w.shp", MGA)
    path = zipped(tmp_path, without=[".prj"])
    with pytest.raises(HmmkitError, match=r"all\.zip: its coordinates are not.*set crs"):
        regions(town, path)
    assert regions(town, path, crs=MGA)["region_name"][0] == "West"
    with pytest.raises(HmmkitError, match="'MGA 55' is unknown"):
        regions(town, path, crs="MGA 55")


def test_of_several_layers_one_must_be_chosen(town, orders, tmp_path):
    for layer in ("SA1", "SA2"):
        path = write_with_gdal(tmp_path / "main.gpkg", "EPSG:7844", layer=layer, append=True)
    with pytest.raises(HmmkitError, match=r"one of SA1, SA2\..*--regions 'FILE#LAYER'"):
        run_match(orders, "--to", town, "--regions", path)
    assert "West 1" in run_match(orders, "--to", town, "--regions", f"{path}#sa2").stderr


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        (b"name,code\n", "cannot be read as GeoJSON"),
        (b"", "cannot be read as GeoJSON"),
        (b'{"type": "Topology"}', "no GeoJSON FeatureCollection"),
        (b'{"type": "FeatureCollection", "features": []}', "no polygons"),
        (b'{"type": "Feature", "geometry": {"type": "Point", "coordinates": [1, 2]}}', "no polyg"),
        (b'{"type": "Feature", "geometry": {"type": "Polygon"}}', "feature 1 is not valid"),
        (json.dumps(feature((-38, 144, -37, 145), a=1)).encode(), "in that order"),
        (json.dumps(feature((144, -38, 145, -37))).encode(), "no properties"),
        (b"PK\3\4 cut short", "cannot be unzipped"),
        (b"PAR1 cut short", "cannot be read as Parquet"),
        (b"SQLite format 3\0 cut short", "cannot be read"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(town, tmp_path, content, problem):
    (tmp_path / "bad.file").write_bytes(content)
    with pytest.raises(HmmkitError, match=rf"bad\.file: .*{problem}"):
        regions(town, tmp_path / "bad.file")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_geojson_however_it_was_saved(town, ward_file, encoding):
    ward_file.write_text(ward_file.read_text("utf-8"), encoding)
    assert regions(town, ward_file)["region_name"][1] == "Éast"


def test_properties_keep_their_types_and_may_be_missing(town, tmp_path):
    west, east = WARDS.values()
    features = [
        feature(west, seats=3, area=2, mixed=1, is_urban=True, notes="old", tags=["a"]),
        feature(east, seats=None, area=2.5, mixed="1A"),
    ]
    found = regions(town, write_features(tmp_path / "w.json", features), [WEST, EAST])
    names = ("seats", "area", "mixed", "is_urban", "property_notes", "tags")
    assert [found[f"region_{name}"] for name in names] == [
        *([3, None], [2.0, 2.5], ["1", "1A"], [True, None], ["old", None], ['["a"]', None])
    ]


def test_a_hole_is_outside_and_the_smallest_of_several_wins(town, tmp_path):
    city = feature((144, -38, 146, -37), name="City")
    hole = feature((144.94, -37.742, 144.96, -37.73))["geometry"]["coordinates"]
    city["geometry"]["coordinates"] += hole
    ward = wards()[1]
    ward["geometry"] = {"type": "GeometryCollection", "geometries": [ward["geometry"]]}
    found = regions(town, write_features(tmp_path / "w.json", [city, ward]), [WEST, EAST])
    assert found["region_name"] == [None, "Éast"]
    assert found["region_notes"] == [["outside"], ["several_regions"]]


def test_a_rough_point_has_a_note_and_near_a_boundary_no_region(town, ward_file):
    texts = ["Heron St Coburg VIC 3058", "Gray St Coburg VIC 3058", "Coburg VIC 3058"]
    found = regions(town, ward_file, texts)
    assert found["match_level"] == ["street", "street", "locality"]
    assert found["region_name"] == ["West", None, None]
    assert found["region_notes"] == [["rough_point"], *[["rough_point", "near_boundary"]] * 2]
    kept = regions(town, ward_file, texts, keep_rough=True)
    assert None not in kept["region_name"] and kept["region_notes"] == found["region_notes"]


def test_properties_can_be_chosen(town, ward_file):
    assert "region_code" not in regions(town, ward_file, properties="NAME")
    with pytest.raises(HmmkitError, match="no column 'title'"):
        regions(town, ward_file, properties="title")


def test_it_needs_match_before_it_and_a_prefix_of_its_own(town, ward_file):
    spec = {"name": "regions", "boundaries": ward_file}
    with pytest.raises(HmmkitError, match="Put the annotator match before it"):
        hmmkit.load(annotators=[spec]).label([WEST])
    with pytest.raises(HmmkitError, match="Set another prefix"):
        annotated(town, [WEST], spec, spec)


def test_the_extra_is_named(town, ward_file, monkeypatch):
    monkeypatch.setattr(annotators, "find_spec", lambda name: None)
    with pytest.raises(HmmkitError, match=r"hmmkit\[geo\]"):
        regions(town, ward_file)


def test_a_file_that_is_saved_again_is_read_again(town, ward_file):
    assert regions(town, ward_file)["region_name"][0] == "West"
    write_features(ward_file, [feature(WARDS["West"], name="Merri")])
    assert regions(town, ward_file)["region_name"][0] == "Merri"


def test_the_flag_repeats_and_the_summary_counts(town, orders, ward_file, tmp_path):
    files = [word for name in ("", "lga=", "") for word in ("--regions", f"{name}{ward_file}")]
    said = run_match(orders, "--to", town, *files, "--report", tmp_path / "report.json").stderr
    with (tmp_path / "orders.matched.csv").open(encoding="utf-8-sig") as file:
        first = next(csv.DictReader(file))
    assert first["region_name"] == first["lga_name"] == first["region2_name"] == "West"
    assert "Rows by lga_name: West 1; Éast 1; no region 2." in said
    counted = json.loads((tmp_path / "report.json").read_text())["counted"]
    assert counted["region_name"] == {"West": 1, "Éast": 1}


@pytest.mark.slow
def test_dask_gives_what_one_process_does(town, orders, ward_file, tmp_path):
    chosen = [
        {"name": "match", "reference": str(town)},
        {"name": "regions", "boundaries": str(ward_file)},
        {"name": "nearest", "places": str(SAMPLES / "depots.csv")},
    ]
    tables = []
    for at, engine in enumerate(["local", {"name": "dask", "workers": 1}]):
        output = tmp_path / f"{at}.parquet"
        source = {"path": str(orders), "column": "address"}
        hmmkit.run({"input": source, "output": str(output), "annotators": chosen, "engine": engine})
        tables.append(pq.read_table(output).to_pydict())
    assert tables[0] == tables[1]
    assert (tables[1]["region_name"][0], tables[1]["nearest_id"][0]) == ("West", "Melbourne")


@pytest.mark.slow
def test_the_shared_points_get_their_sa2(data):
    folder = data / "au-matching"
    points = pq.read_table(folder / "points-nt.parquet").to_pydict()
    found = regions(folder / "reference.parquet", folder / "sa2-nt.geojson", points["address"])
    pairs = zip(found["region_sa2_name"], points["sa2_name"], strict=True)
    assert sum(ours == theirs for ours, theirs in pairs) >= 0.98 * len(points["address"])
