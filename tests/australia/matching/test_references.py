"""Reading a reference: any table, or G-NAF Core."""

import logging
import zipfile

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from matching_support import GNAF_COLUMNS, build, match, match_all, write_table, write_town

import hmmkit
from hmmkit import HmmkitError, HmmkitWarning
from hmmkit_australia.matching import loading
from hmmkit_australia.matching.reference import rows as reference_rows
from support import SAMPLE_MODEL

QUERY = "3/41 Wattle Cres, Darwin City NT 0800"
OTHER = "9 Heron St, Coburg VIC 3058"
POINT = (-12.4612, 130.8412)
# A header, the row that QUERY matches, another row, and the id.
LAYOUTS = {
    "one column": (["Where"], [QUERY], [OTHER], "2"),
    "odd names": (
        ["Store", "Manager", "Place", "a", "b"],
        ["S7", "Ann Teal", QUERY, *POINT[::-1]],
        ["S8", "Bo Wren", OTHER, 144.9612, -37.7412],
        "S7",
    ),
    "a street line and a locality": (
        ["Name", "Site No", "Street address", "Site Suburb", "State", "Post Code", "Lat", "Lng"],
        ["Teal", "7", "3/41 Wattle Cres", "Darwin City", "Northern Territory", "800.0", *POINT],
        ["Wren", "8", "9 Heron St", "Coburg", "Victoria", "3058.0", -37.7412, 144.9612],
        "7",
    ),
    "every field apart": (
        ["LON", "LAT", "NUMBER", "STREET", "UNIT", "CITY", "REGION", "POSTCODE", "ID"],
        [*POINT[::-1], "41", "Wattle Crescent", "3", "Darwin City", "NT", "0800", "a"],
        [144.9612, -37.7412, "9", "Heron Street", "", "Coburg", "VIC", "3058", "b"],
        "a",
    ),
    "two lines, and swapped coordinates with decimal commas": (
        ["Address 1", "Address 2", "Town", "latitude", "longitude"],
        ["Unit 3", "41 Wattle Cres", "Darwin City", "130,8412", "-12,4612"],
        ["9 Heron St", "", "Coburg", "144,9612", "-37,7412"],
        "2",
    ),
    "coordinates as a map or a spreadsheet shows them": (
        ["Address", "Lat", "Long"],
        [QUERY, "−12.4612", "1.308412E+02"],
        [OTHER, "37.7412° S", "144.9612° E"],
        "2",
    ),
    "hemispheres": (
        ["Address", "Lat", "Long"],
        [QUERY, "12.4612° S", "130.8412E"],
        [OTHER, "-37.7412", "144.9612"],
        "2",
    ),
    "a postal address too": (
        ["Postal address", "Address"],
        ["PO Box 4, Darwin NT 0801", QUERY],
        ["PO Box 5, Coburg VIC 3058", OTHER],
        "2",
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_columns_are_found_by_their_names_and_values(tmp_path, name):
    header, wanted, other, key = LAYOUTS[name]
    found = match(write_table(tmp_path / "stores.csv", header, [other, wanted]), QUERY)
    assert (found["level"], found["id"], found["notes"]) == ("address", key, [])
    assert (found["latitude"], found["longitude"]) == (POINT if len(header) > 2 else (None, None))


def test_the_choice_is_told_and_can_be_overridden(tmp_path, caplog):
    header = ["id", "code", "Home", "Work"]
    stores = write_table(tmp_path / "stores.csv", header, [["1", "x9", OTHER, QUERY]])
    with pytest.raises(HmmkitError, match=r"stores\.csv: several columns.*'Home', 'Work'"):
        match(stores, QUERY)
    with caplog.at_level(logging.INFO, "hmmkit"):
        assert match(stores, QUERY, column="work", id="code")["id"] == "x9"
    assert "from 'Work'; ids from 'code'; no coordinates" in caplog.text
    with pytest.raises(HmmkitError, match="no column 'Office'"):
        match(stores, QUERY, column="Office")


def test_rows_that_cannot_be_used_are_counted_and_shown(tmp_path):
    rows = [["1", "closed"], ["", OTHER], *([str(at), QUERY] for at in range(3, 12))]
    stores = write_table(tmp_path / "stores.csv", ["id", "address"], rows)
    said = r"2 rows cannot be used: row 1 \('closed'\) has no street.*row 2 .* has no id"
    with pytest.warns(HmmkitWarning, match=said):
        assert match(stores, OTHER)["level"] is None


@pytest.mark.parametrize(
    ("content", "message"),
    [("", "no rows"), ("id,address\n", "no rows"), ("id,pet\n1,cat\n", "no column looks like")],
)
def test_a_table_without_addresses_is_refused(tmp_path, content, message):
    (tmp_path / "stores.csv").write_text(content)
    with pytest.raises(HmmkitError, match=rf"stores\.csv: .*{message}"):
        match(tmp_path / "stores.csv", QUERY)


def heron_street(path, header, cells, count=10):
    """Write numbers 1 and up, each with the other cells that a function gives for it."""
    rows = [[f"{at} Heron St, Coburg VIC 3058", *cells(at)] for at in range(1, count + 1)]
    return write_table(path / "street.csv", ["address", *header], rows)


def point_of(reference, number):
    found = match(reference, f"{number} Heron St, Coburg VIC 3058")
    return found["latitude"], found["longitude"]


def test_a_unique_id_outranks_one_that_repeats_only_outside_the_sample(tmp_path):
    header = ["owner_id", "property_id"]
    street = heron_street(tmp_path, header, lambda at: [f"O{at // 2 if at < 4 else at}", at], 900)
    assert match(street, "7 Heron St, Coburg")["id"] == "7"
    with pytest.warns(HmmkitWarning, match="ids repeat, in 1 row after the first"):
        assert match(street, "7 Heron St, Coburg", id="owner_id")["id"] == "O7"


@pytest.mark.parametrize(
    "latitude", ["(37.7)", "37.7-", "S37.7", "'-37.7", " -37.7 ", "37,7 s", "-3.77e1"]
)
def test_a_latitude_is_read_however_its_minus_is_written(tmp_path, latitude):
    street = heron_street(tmp_path, ["lat", "lon"], lambda at: [latitude, 144.9])
    assert point_of(street, 3) == (-37.7, 144.9)


@pytest.mark.parametrize("header", [["lat", "lon"], ["a", "b"]])
@pytest.mark.parametrize(
    ("fault", "rows"), [([37.701, 144.901], {3}), ([144.901, -37.701], {3, 6, 9})]
)
def test_a_missing_minus_or_a_swap_is_mended_and_counted(tmp_path, header, fault, rows):
    street = heron_street(tmp_path, header, lambda at: fault if at in rows else [-37.702, 144.902])
    with pytest.warns(HmmkitWarning, match=f"mended .* in {len(rows)} rows?, such as row 3"):
        assert point_of(street, 3) == (-37.701, 144.901)


@pytest.mark.parametrize("fault", [[40.7, -74.0], [-37.7, ""], ["near the park", 144.9], [1, 1]])
def test_a_point_outside_australia_is_dropped_and_counted(tmp_path, fault):
    points = {3: fault, 4: [0, 0], 5: ["", "NULL"]}
    street = heron_street(tmp_path, ["lat", "lon"], lambda at: points.get(at, [-37.7, 144.9]))
    with pytest.warns(HmmkitWarning, match="left out points .* in 1 row, such as row 3"):
        assert point_of(street, 3) == (None, None)


def test_points_in_other_units_cost_a_warning(tmp_path):
    street = heron_street(tmp_path, ["X", "Y"], lambda at: [320_000.5 + at, 5_820_000.5])
    with pytest.warns(HmmkitWarning, match="not decimal degrees in Australia, in 10 rows"):
        assert point_of(street, 3) == (None, None)


def test_points_may_start_after_the_rows_that_are_looked_at(tmp_path, monkeypatch):
    monkeypatch.setattr(reference_rows, "_ROWS_LOOKED_AT", 1)
    (folder := tmp_path / "parts").mkdir()
    write_table(folder / "1.csv", ["address", "lat", "lon"], [[OTHER, "", ""]])
    write_table(folder / "2.csv", ["address", "lat", "lon"], [[QUERY, *POINT]])
    assert match(folder, QUERY)["latitude"] == POINT[0]


@pytest.mark.parametrize(
    "header",
    [
        [["Store", "Where", "", "Location", ""], ["ID", "Address", "Suburb", "Lat", "Long"]],
        [["ID", "Address", "Suburb", "Position", "Position"], ["", "", "", "Lat", "Long"]],
        [["ID", "Address", "Suburb", "Lat", "Long"], ["key", "street", "town", "deg", "deg"]],
    ],
)
@pytest.mark.filterwarnings("ignore:.*the header is row 2")
def test_a_header_may_have_two_rows(tmp_path, header):
    rows = [["a", "9 Heron St", "Coburg", -37.7, 144.9], ["b", "4 Wren St", "Darwin", *POINT]]
    stores = write_table(tmp_path / "stores.csv", header[0], [header[1], *rows])
    found = match(stores, "4 Wren St, Darwin")
    assert (found["id"], found["latitude"], found["longitude"]) == ("b", *POINT)


def test_an_unused_column_that_looks_like_a_part_costs_a_warning(tmp_path):
    header = ["House number suffix", "Street type", "Phone number", "Postal suburb"]
    street = heron_street(
        tmp_path, header, lambda at: ["B" * (at == 2), "Street", 9000 + at, "Teal"], 900
    )
    with pytest.warns(HmmkitWarning, match=r"csv: 'House number suffix' may hold a part"):
        match(street, OTHER)


def test_a_model_of_other_fields_is_refused(tmp_path):
    annotator = {"name": "match", "reference": write_town(tmp_path / "town.csv")}
    with pytest.raises(HmmkitError, match="needs a model of Australian addresses"):
        hmmkit.load(SAMPLE_MODEL, annotators=[annotator]).label([QUERY])


def test_carried_columns_keep_their_types_and_go_with_an_id(tmp_path):
    columns = {
        "address": [QUERY],
        "staff": [12],
        "open": [True],
        "level": ["a\x1fb"],
        "tags": [[1]],
    }
    pq.write_table(pa.table(columns), tmp_path / "stores.parquet")
    index = build(tmp_path / "stores.parquet", tmp_path / "stores.index")
    texts = [QUERY, "Wattle Cres, Darwin City"]
    found, street = match_all(index, texts, carry=["STAFF", "open", "level"])
    assert (found["staff"], found["open"], found["reference_level"]) == (12, True, "a b")
    assert (street["level"], street["staff"]) == ("street", None)
    with pytest.raises(HmmkitError, match=r"cannot carry.*'staff'"):
        match(index, QUERY, carry="stuff")


def test_a_reference_may_be_in_memory():
    stores = pa.table(
        {"id": [7, 8], "address": [OTHER, QUERY], "lat": [None, POINT[0]], "lon": [None, POINT[1]]}
    )
    found = match(stores, QUERY)
    assert (found["id"], found["latitude"], found["longitude"]) == ("8", *POINT)


def test_a_column_to_carry_is_looked_for_before_the_table_is_indexed(tmp_path, monkeypatch):
    monkeypatch.delattr(loading, "build_index")
    with pytest.raises(HmmkitError, match=r"town\.csv: cannot carry.*'latitude'"):
        match(write_town(tmp_path / "town.csv"), QUERY, carry="lattitude")


def core_text():
    def row(key, label, **cells):
        cells = {"ADDRESS_DETAIL_PID": key, "ADDRESS_LABEL": label, "STATE": "VIC"} | cells
        cells |= {"LOCALITY_NAME": "COBURG", "POSTCODE": "3058"}
        cells |= {"LATITUDE": "-37.74", "LONGITUDE": "144.96"}
        return "|".join(cells.get(name, "") for name in GNAF_COLUMNS)

    heron = {
        "STREET_NAME": "HERON",
        "STREET_TYPE": "HILL",
        "NUMBER_FIRST": "45",
        "NUMBER_LAST": "49",
    }
    wren = {"STREET_NAME": "WREN", "STREET_TYPE": "ST", "STREET_SUFFIX": "N", "NUMBER_FIRST": "2"}
    lines = [
        "|".join(GNAF_COLUMNS),
        row("G1", "45-49 HERON HILL", ADDRESS_SITE_NAME="TEAL COLLEGE", **heron),
        row("G2", "APT 3", FLAT_TYPE="APT", FLAT_NUMBER="3", BUILDING_NAME='"IBIS', **heron),
        row("G3", "2 WREN ST N", ALIAS_PRINCIPAL="A", PRINCIPAL_PID="G1", **wren),
    ]
    return "\ufeff" + "\r\n".join(lines) + "\r\n"


@pytest.mark.parametrize("form", ["psv", "zip", "csv", "index"])
def test_gnaf_core_in_each_form(tmp_path, form):
    path = tmp_path / f"GNAF_CORE.{form}"
    if form == "zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("G-NAF Core/notes.pdf", "x" * 10_000)
            archive.writestr("G-NAF Core/Standard/GNAF_CORE.psv", core_text())
    elif form == "csv":
        header, *rows = (line.split("|") for line in core_text()[1:].splitlines())
        write_table(path, header, rows)
    else:
        path.with_suffix(".psv").write_bytes(core_text().encode())
    if form == "index":
        build(path.with_suffix(".psv"), path)
    texts = [
        "47 Heron Hill",
        "Apartment 3, 45-49 Heron Hill",
        "2 Wren Street North",
        "Teal College",
    ]
    found = match_all(path, [f"{text}, Coburg VIC 3058" for text in texts])
    assert [(row["id"], row["principal_id"], *row["notes"]) for row in found] == [
        ("G1", "G1", "number_in_range"),
        ("G2", "G2"),
        ("G3", "G1", "alias"),
        ("G1", "G1", "building_name"),
    ]
    assert (found[0]["address"], found[0]["latitude"]) == ("45-49 HERON HILL", -37.74)


def test_gnaf_core_with_the_line_ends_of_an_old_mac(tmp_path):
    (tmp_path / "core.psv").write_bytes(core_text().replace("\n", "").replace('"', "").encode())
    assert match(tmp_path / "core.psv", "47 Heron Hill, Coburg")["id"] == "G1"


def test_a_broken_row_or_zip_of_gnaf(tmp_path):
    (tmp_path / "core.psv").write_bytes(core_text().encode() + b"G4|cut \xff")
    with pytest.warns(HmmkitWarning, match="row 4 is blank or unreadable"):
        assert match(tmp_path / "core.psv", "47 Heron Hill, Coburg")["id"] == "G1"
    with zipfile.ZipFile(tmp_path / "other.zip", "w") as archive:
        archive.writestr("stores.csv", "address\n")
    (tmp_path / "cut.zip").write_bytes((tmp_path / "other.zip").read_bytes()[:-9])
    for name, message in (("other.zip", "does not hold G-NAF Core"), ("cut.zip", "damaged")):
        with pytest.raises(HmmkitError, match=f"{name}: .*{message}"):
            match(tmp_path / name, QUERY)
