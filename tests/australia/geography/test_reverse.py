import csv

import pyarrow as pa
import pytest
from map_support import WEST, annotated, run_match

from hmmkit_australia.geography.reverse import typed_points


@pytest.mark.parametrize(
    "text",
    [
        *("-12.4634, 130.8456", " −12.4634 130.8456 ", "(-12.4634,130.8456)", "130.8456, -12.4634"),
        *("12.4634° S, 130.8456° E", "12.4634s 130.8456e", "-12,4634; 130,8456"),
        *(
            "POINT (130.8456 -12.4634)",
            "12°27'48.24\"S 130°50'44.16\"E",
            "-12° 27.804′, 130° 50.736′",
        ),
    ],
)
def test_a_point_however_it_is_typed(text):
    rows, north, east = typed_points(pa.array([WEST, None, text]))
    assert [*rows, *north, *east] == pytest.approx([2, -12.4634, 130.8456], abs=1e-9)


def test_what_is_no_point():
    texts = [
        "12, 130",
        "-12.4634",
        "1.5/12.5 Heron St",
        "-12.4, 130.8 Darwin",
        "95.1, 130.8",
        "1.2, 190.1",
    ]
    assert len(typed_points(pa.array(texts))[0]) == 0


def test_a_point_gets_the_nearest_address_within_the_distance(town):
    texts = ["-37.7401, 144.9509", "-37.745, 144.966", "-37.738, 144.950", WEST]
    found = annotated(town, texts, carry="latitude", k=1)
    assert found["match_id"] == ["B", "D", None, "A"]
    assert found["match_metres"] == [14.2, 0, None, None]
    assert found["match_notes"][:3] == [["nearest_address"]] * 2 + [["no_address_near"]]
    assert found["match_level"][:3] == ["address", "address", None]
    assert (found["match_confidence"][0], found["risk"][0]) == (None, 0)
    assert (found["match_reference_latitude"][0], found["match_latitude"][2]) == ("-37.740", None)
    assert [[one["id"] for one in row] for row in found["match_runners_up"][:3]] == [
        ["A"],
        ["E"],
        [],
    ]
    assert annotated(town, texts, within=250)["match_id"][2] == "A"


def test_a_building_comes_before_its_units_and_an_alias_never(tmp_path):
    header = "ADDRESS_DETAIL_PID,FLAT_NUMBER,NUMBER_FIRST,STREET_NAME,STREET_TYPE,LOCALITY_NAME,"
    rows = [("U", "G1", 8, "P", ""), ("X", "", 6, "A", "B"), ("B", "", 8, "P", "")]
    (tmp_path / "core.csv").write_text(
        f"{header}STATE,POSTCODE,ALIAS_PRINCIPAL,PRINCIPAL_PID,LATITUDE,LONGITUDE\n"
        + "".join(
            "{},{},{},GRAY,STREET,COBURG,VIC,3058,{},{},-37.745,144.966\n".format(*row)
            for row in rows
        )
    )
    found = annotated(tmp_path / "core.csv", ["-37.745, 144.966", "-37.7451, 144.966"], k=2)
    assert found["match_id"] == ["B", "B"]
    assert [one["id"] for one in found["match_runners_up"][0]] == ["U"]


@pytest.mark.parametrize(
    ("table", "key"),
    [
        ("photo,lon,lat\nsite.jpg,144.9509,-37.7401\n", "B"),
        ('photo,where\nsite.jpg,"-37.7401, 144.9509"\n', "B"),
        ("lat,lon\n-37.738,144.950\n", "A"),
        (f"address,lat,lon\n{WEST} VIC 3058,-37.7401,144.9509\n", "A"),  # an address comes first
    ],
)
def test_a_table_of_points_needs_no_column_flags(town, ward_file, tmp_path, table, key):
    (tmp_path / "in.csv").write_text(table)
    flags = "--within", 250, "--regions", ward_file
    said = run_match(tmp_path / "in.csv", "--to", town, *flags).stderr
    with (tmp_path / "in.matched.csv").open(encoding="utf-8-sig") as file:
        [row] = csv.DictReader(file)
    assert (row["match_id"], row["region_name"]) == (key, "West")
    again = tmp_path / "again.csv"
    run_match(tmp_path / "in.matched.csv", "--to", town, *flags, "-o", again)
    assert again.read_text() == (tmp_path / "in.matched.csv").read_text()
    assert float(row["risk"]) < 0.1 and "NO SUBURB" not in said
