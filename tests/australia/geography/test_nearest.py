import csv

import numpy as np
import pyproj
import pytest
from map_support import EAST, FAR, WEST, annotated, run_match, write_features

from hmmkit import HmmkitError, HmmkitWarning
from hmmkit_australia.geography.point_tree import EARTH_METRES, PointTree
from hmmkit_australia.matching.index.tables import ADDRESS

SPHERE = pyproj.Geod(a=EARTH_METRES, b=EARTH_METRES)


def nearest(town, tmp_path, table, **options):
    (tmp_path / "depots.csv").write_text(table)
    spec = {"name": "nearest", "places": tmp_path / "depots.csv", **options}
    return annotated(town, [WEST, EAST, FAR, ""], spec)


@pytest.mark.parametrize("count", [0, 1, 2, 5, 700])
@pytest.mark.parametrize(("spread", "run"), [(0.01, 1), (90, 1), (90, 7)])
def test_the_tree_finds_what_trying_every_point_does(count, spread, run):
    random = np.random.default_rng(count)
    points = np.zeros(count, ADDRESS)
    points["latitude"], points["longitude"] = random.uniform(-spread, spread, (2, count)) * [
        [1],
        [2],
    ]
    points["latitude"][3::9], points["is_alias"][4::9] = np.nan, True
    tree = PointTree(points, np.append(np.arange(0, count, run), count))
    north, east = random.uniform(-spread, spread, (2, 40)) * [[1], [2]]
    within = spread * 40_000
    found, metres = tree.nearest(north, east, 3, within)
    for row in range(len(north)):
        query = np.full(count, east[row]), np.full(count, north[row])
        apart = SPHERE.inv(*query, points["longitude"], points["latitude"])[2]
        order = [
            at for at in np.argsort(apart) if apart[at] <= within and not points[at]["is_alias"]
        ]
        assert found[row].tolist() == [*order, -1, -1, -1][:3]
        assert metres[row][: len(order)] == pytest.approx(apart[order[:3]], abs=0.01)


def test_a_table_of_points(town, tmp_path):
    found = nearest(town, tmp_path, "Depot ID,lng,lat\n007,144.95,-37.75\n008,144.97,-37.745\n")
    assert found["nearest_id"] == ["007", "008", "007", None]
    assert found["nearest_metres"][0] == pytest.approx(1112, abs=0.1)
    assert found["nearest_metres"][3] is None


def test_the_id_is_a_name_or_is_chosen_or_is_the_row_number(town, tmp_path):
    table = "Kind,Depot name,Latitude,Longitude\nsmall,North,-12.5,130.9\nsmall,South,-37.7,145\n"
    assert nearest(town, tmp_path, table)["nearest_id"][1:3] == ["South", "North"]
    assert nearest(town, tmp_path, table, columns={"id": "kind"})["nearest_id"][0] == "small"
    assert nearest(town, tmp_path, table, columns={"id": ""})["nearest_id"][0] == "2"
    assert nearest(town, tmp_path, table.replace("South", ""))["nearest_id"][1:3] == [
        "row 2",
        "North",
    ]


def test_addresses_are_matched_and_each_doubtful_place_is_named(town, tmp_path):
    table = (
        "id,address\nD1,4 Heron St Coburg VIC 3058\nD2,6 Gray St Coburg VIC 3058\n,\n"
        "D3,1 Queen St Auckland 1010 New Zealand\n"
    )
    with pytest.warns(HmmkitWarning) as said:
        found = nearest(town, tmp_path, table, reference=town)
    assert found["nearest_id"][:2] == ["D1", "D2"]
    assert found["nearest_metres"][0] == pytest.approx(87.9, abs=0.1)
    rough, unplaced = (str(warning.message) for warning in said)
    assert "rough" in rough and rough.endswith("1 place: 'D2'.")
    assert unplaced.endswith("1 place: 'D3'.")


def test_a_place_without_a_point_is_placed_by_its_address(town, tmp_path):
    table = f"id,address,lat,lon\nD1,{WEST} VIC,,\nD2,{WEST} VIC,-37.745,144.966\n"
    found = nearest(town, tmp_path, table, reference=town)
    assert (found["nearest_id"][:2], found["nearest_metres"][:2]) == (["D1", "D2"], [0, 0])


def test_a_map_of_points(town, tmp_path):
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": {"type": "Point", "coordinates": at},
        }
        for name, at in (("North", [130.9, -12.5]), ("South", [145, -37.7]))
    ]
    spec = {"name": "nearest", "places": write_features(tmp_path / "depots.geojson", features)}
    assert annotated(town, [WEST, FAR], spec)["nearest_id"] == ["South", "North"]


@pytest.mark.parametrize(
    ("table", "problem"),
    [
        (f"id,address\n1,{WEST}\n", "no coordinates. Set reference"),
        ("id,lat,lon\n1,51.5,-0.12\n", "none of its rows has a point"),
        ("id,lat,lon\n", "no rows"),
    ],
)
def test_a_table_with_no_places(town, tmp_path, table, problem):
    with pytest.raises(HmmkitError, match=rf"depots\.csv: .*{problem}"):
        nearest(town, tmp_path, table)


def test_the_flag_matches_to_the_same_reference(town, orders, tmp_path):
    (tmp_path / "a.csv").write_text("Store,Where\nNorth,91 Egret St Darwin City NT 0800\n")
    tables = "--nearest", tmp_path / "a.csv", "--nearest", f"site={town}"
    with pytest.warns(HmmkitWarning, match="'G'"):
        run_match(orders, "--to", town, "--to-id", "id", *tables)
    with (tmp_path / "orders.matched.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert (rows[2]["nearest_id"], float(rows[2]["nearest_metres"])) == ("North", 0)
    assert [row["site_id"] for row in rows] == ["A", "D", "F", ""]
