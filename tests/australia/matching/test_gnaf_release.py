"""G-NAF's full release, and its ADDRESS_VIEW. The rows here are invented."""

import json
import zipfile

import numpy as np
import pytest
from matching_support import build, match, match_all, opened, write_table

from hmmkit import HmmkitError, HmmkitWarning
from hmmkit_australia.matching.index import builder
from hmmkit_australia.matching.index.reader import OWN_CELLS, SPELLING
from hmmkit_australia.matching.index.tables import PRINCIPAL, SECONDARY
from support import FIXTURES


def detail(key, street, number, **cells):
    own = {"ADDRESS_DETAIL_PID": key, "STREET_LOCALITY_PID": street, "NUMBER_FIRST": number}
    return {"POSTCODE": "3058", "CONFIDENCE": "2", "ALIAS_PRINCIPAL": "P"} | own | cells


DETAILS = [
    detail("V1", "S1", "12", LEGAL_PARCEL_ID="1\\PS100", ADDRESS_SITE_PID="7"),
    detail("V2", "S1", "12", NUMBER_FIRST_SUFFIX="A", BUILDING_NAME='"IBIS HOUSE'),
    detail("V3", "S1", "20", NUMBER_LAST="24", PRIMARY_SECONDARY="P"),
    detail("V4", "S1", "22", FLAT_TYPE_CODE="APT", FLAT_NUMBER_PREFIX="G", FLAT_NUMBER="1"),
    detail("V5", "S1", "22", FLAT_TYPE_CODE="APT", FLAT_NUMBER="1"),
    detail("V6", "S2", "12", LEVEL_TYPE_CODE="L", LEVEL_NUMBER="3"),
    detail("V7", "S2", "2", ALIAS_PRINCIPAL="A"),
    detail("V8", "S2", "4", ALIAS_PRINCIPAL="A"),
    detail("R1", "S1", "30", CONFIDENCE="-1"),
    detail("R2", "S1", "32", DATE_RETIRED="2020-01-01"),
]
POINT = "LATITUDE|LONGITUDE"
STREET = "STREET_LOCALITY_PID|STREET_NAME|STREET_TYPE_CODE|STREET_SUFFIX_CODE"
TABLES = {
    "VIC_ADDRESS_DETAIL": DETAILS,
    "VIC_STREET_LOCALITY": f"""{STREET}|LOCALITY_PID|DATE_RETIRED
        S1|HERON|STREET||L1|
        S2|HERON|STREET|N|L1|
        S3|PLOVER|LANE||L2|
        S4|GONE|LANE||L2|2020-01-01""",
    "VIC_LOCALITY": "LOCALITY_PID|LOCALITY_NAME\nL1|COBURG\nL2|PASCOE VALE",
    "VIC_ADDRESS_DEFAULT_GEOCODE": f"""ADDRESS_DETAIL_PID|DATE_RETIRED|{POINT}
        V1|2020-01-01|-37.1|144.1
        V2||-37.742|144.962
        V1||-37.741|144.961""",
    "VIC_ADDRESS_SITE": "ADDRESS_SITE_PID|ADDRESS_SITE_NAME\n6|\n7|TEAL COLLEGE",
    "VIC_ADDRESS_ALIAS": "PRINCIPAL_PID|ALIAS_PID\nV1|V7\nR1|V8\nV1|absent",
    "VIC_PRIMARY_SECONDARY": "PRIMARY_PID|SECONDARY_PID\nV3|V4\nV3|V5",
    "VIC_ADDRESS_MESH_BLOCK_2016": "ADDRESS_DETAIL_PID|MB_2016_PID\nV1|M",
    "VIC_MB_2016": "MB_2016_PID|MB_2016_CODE\nM|16",
    "VIC_ADDRESS_MESH_BLOCK_2021": "ADDRESS_DETAIL_PID|MB_2021_PID\nV1|M",
    "VIC_MB_2021": "MB_2021_PID|MB_2021_CODE\nM|20000000021",
    "VIC_LOCALITY_ALIAS": "LOCALITY_PID|NAME\nL1|MORELAND\nL9|ELSEWHERE\nL1|COBURG",
    "VIC_LOCALITY_NEIGHBOUR": "LOCALITY_PID|NEIGHBOUR_LOCALITY_PID\nL1|L2\nL1|L9",
    "VIC_LOCALITY_POINT": f"LOCALITY_PID|{POINT}\nL1|-37.75|144.97\nL2|-37.73|144.94",
    "VIC_STREET_LOCALITY_ALIAS": f"{STREET}\nS1|EGRET|ROAD|\nS9|NO|ROAD|",
    "VIC_STREET_LOCALITY_POINT": f"STREET_LOCALITY_PID|{POINT}\nS3|-37.731|144.941",
    "NT_ADDRESS_DETAIL": [detail("N1", "S1", "91", POSTCODE="0800")],
    "NT_STREET_LOCALITY": f"{STREET}|LOCALITY_PID\nS1|WREN|STREET||L1",
    "NT_LOCALITY": "LOCALITY_PID|LOCALITY_NAME\nL1|DARWIN CITY",
    "Authority_Code_FLAT_TYPE_AUT": "CODE|NAME\nAPT|APARTMENT",
    "Authority_Code_LEVEL_TYPE_AUT": "CODE|NAME\nL|LEVEL",
    "Authority_Code_STREET_SUFFIX_AUT": "CODE|NAME\nN|NORTH",
}
REQUIRED = ("VIC_ADDRESS_DETAIL", "VIC_STREET_LOCALITY", "VIC_LOCALITY")
TYPED = {
    "12 Heron St": "V1",
    "12a Heron St": "V2",
    "20-24 Heron St": "V3",
    "G1/22 Heron St": "V4",
    "Apartment 1, 22 Heron St": "V5",
    "Level 3, 12 Heron St North": "V6",
    "30 Heron St": None,
    "32 Heron St": None,
}


def lines_of(table):
    if isinstance(table, str):
        return [line.strip() for line in table.splitlines()]
    names = list(dict.fromkeys(name for row in table for name in row))
    return ["|".join(names), *("|".join(row.get(name, "") for name in names) for row in table)]


def write_release(path, tables=TABLES):
    files = {
        f"G-NAF/G-NAF MAY 2000/Standard/{name}_psv.psv": "\r\n".join([*lines_of(table), ""])
        for name, table in tables.items()
    }
    files |= dict.fromkeys(("G-NAF/Extras/view.sql", "G-NAF/notes.txt", "G-NAF/list.xlsx"), "x")
    if path.suffix:
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, text in files.items():
                archive.writestr(name, text)
        return path
    for name, text in files.items():
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        (path / name).write_bytes(text.encode("utf-8-sig"))
    return path


def ids_found(reference, **options):
    found = match_all(reference, [f"{text}, Coburg VIC 3058" for text in TYPED], **options)
    return dict(zip(TYPED, (row["id"] for row in found), strict=True))


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    return build(write_release(folder / "release.zip"), folder / "release.index")


@pytest.mark.parametrize("name", ["release.zip", "folder"])
def test_a_release_is_matched_as_it_was_downloaded(tmp_path, name):
    release = write_release(tmp_path / name)
    assert ids_found(release) == TYPED
    assert match(release, "91 Wren St, Darwin City NT 0800")["id"] == "N1"


def test_its_tables_are_joined_under_the_names_of_gnaf_core(index):
    texts = ["12 Heron St", "Apt 1, 22 Heron St", "Teal College", "Ibis House"]
    carry = ["MB_CODE", "LEGAL_PARCEL_ID", "PRIMARY_PID"]
    house, flat, *named = match_all(index, [f"{text}, Coburg" for text in texts], carry=carry)
    assert [house[name] for name in carry] == ["20000000021", "1\\PS100", None]
    assert (house["latitude"], house["longitude"]) == (-37.741, 144.961)
    assert flat["address"] == "APARTMENT 1, 22 HERON STREET, COBURG VIC 3058"
    assert (flat["PRIMARY_PID"], [row["id"] for row in named]) == ("V3", ["V1", "V2"])
    assert str(opened(index).contents).endswith("(missing for 7); 2 retired left out")


def test_an_alias_gives_its_principal_unless_that_is_retired(index):
    found = match_all(index, [f"{number} Heron St North, Coburg" for number in (2, 4)])
    assert [(row["id"], row["principal_id"], row["notes"]) for row in found] == [
        ("V7", "V1", ["alias"]),
        ("V8", "V8", ["alias"]),
    ]


def test_the_index_holds_what_the_release_lists_beside_addresses(index):
    index = opened(index)
    tables = index.tables

    def spellings(table):
        return index.cells(table["text"], OWN_CELLS)[SPELLING].to_pylist()

    places, streets = spellings(tables.localities), spellings(tables.streets)
    coburg, vale = places.index("COBURG VIC 3058"), places.index("PASCOE VALE VIC")
    assert index.localities_of_alias == {"MORELAND": [coburg]}
    assert tables.neighbours.tolist() == sorted([(coburg, vale), (vale, coburg)])
    assert tables.localities[coburg][["latitude", "longitude"]].tolist() == (-37.75, 144.97)
    assert sorted(streets) == ["HERON STREET", "HERON STREET NORTH", "PLOVER LANE", "WREN STREET"]
    lane = tables.streets[streets.index("PLOVER LANE")]
    assert (lane["locality"], lane["latitude"]) == (vale, np.float32(-37.731))
    assert spellings(tables.street_aliases) == ["EGRET ROAD"]
    aliased = tables.street_keys[tables.street_keys["alias"] == 0]["street"]
    assert set(aliased) == {streets.index("HERON STREET")}
    numbers = tables.sites["first"]
    links = {
        (link["kind"], numbers[link["key"]], numbers[link["site"]]) for link in tables.site_links
    }
    assert links == {(SECONDARY, 20, 22), (PRINCIPAL, 2, 12)}


def test_only_three_tables_are_required(tmp_path):
    fewest = {name: TABLES[name] for name in REQUIRED}
    assert ids_found(write_release(tmp_path / "fewest.zip", fewest)) == TYPED
    for missing in REQUIRED:
        tables = {name: table for name, table in TABLES.items() if name != missing}
        with pytest.raises(HmmkitError, match=rf"{missing}\.zip: .* lacks {missing}_psv\.psv\."):
            ids_found(release := write_release(tmp_path / f"{missing}.zip", tables))
        assert match(release, "91 Wren St, Darwin City", state="nt")["id"] == "N1"


def test_an_index_of_version_2_matches_as_its_release_does(index):
    """The fixture is TABLES through `hmmkit index`. Never build it again."""
    texts = [f"{text}, Coburg VIC" for text in (*TYPED, "Teal College", "Apt 1, 20-24 Heron St")]
    texts += ["12 Egret Rd, Moreland", "12 Heron St, Pascoe Vale", "Plover Lane, Pascoe Vale"]
    found = match_all(FIXTURES / "release-2.index", texts, carry="MB_CODE")
    assert found == match_all(index, texts, carry="MB_CODE")
    assert [row["id"] for row in found[-5:]] == ["V1", "V5", "V1", "V1", None]
    assert (found[-1]["level"], found[-1]["latitude"]) == ("street", -37.731)


def test_sorting_a_locality_at_a_time_gives_the_same_index(tmp_path, index, monkeypatch):
    monkeypatch.setattr(builder, "_ROWS_AT_ONCE", 1)
    again = build(write_release(tmp_path / "release.zip"), tmp_path / "again.index")
    assert again.read_bytes() == index.read_bytes()


def test_states_can_be_chosen(tmp_path, index):
    release = write_release(tmp_path / "release.zip")
    assert not any(ids_found(release, state="Northern Territory").values())
    assert ids_found(release, state="nt, vic") == TYPED
    stores = write_table(tmp_path / "stores.csv", ["address"], [["2 Heron St, Coburg VIC 3058"]])
    for reference, state, message in (
        (release, "WA", "no tables for WA, only VIC, NT"),
        (release, "VC", "unknown state 'VC'"),
        (stores, "VIC", "only G-NAF's rows"),
        (index, "VIC", "chosen when it was built"),
    ):
        with pytest.raises(HmmkitError, match=message):
            ids_found(reference, state=state)


def test_a_table_that_was_saved_again_with_quotes_is_read(tmp_path):
    sites = '"ADDRESS_SITE_PID"|"ADDRESS_SITE_NAME"\n"6"|"CUT\n"7"|"TEAL | COLLEGE"\n"8"'
    release = write_release(tmp_path / "quoted.zip", TABLES | {"VIC_ADDRESS_SITE": sites})
    with pytest.warns(HmmkitWarning, match="2 of its rows cannot be read"):
        assert match(release, "Teal College, Coburg")["id"] == "V1"


def test_a_faulty_release_is_explained(tmp_path):
    changed = TABLES | {"VIC_LOCALITY": "LOCALITY_PID|NAME\nL1|COBURG"}
    with pytest.raises(HmmkitError, match=r"VIC_LOCALITY_psv\.psv has no column LOCALITY_NAME"):
        ids_found(write_release(tmp_path / "renamed.zip", changed))
    changed = TABLES | {"VIC_ADDRESS_SITE": TABLES["VIC_ADDRESS_SITE"] + "\n8|A|B"}
    with pytest.warns(HmmkitWarning, match=r"VIC_ADDRESS_SITE_psv\.psv: 1 of its rows"):
        assert ids_found(write_release(tmp_path / "broken.zip", changed)) == TYPED
    changed = TABLES | {"NT_LOCALITY": "LOCALITY_PID|LOCALITY_NAME"}
    with pytest.warns(HmmkitWarning, match=r"NT_LOCALITY_psv\.psv lacks what 1 of the addresses"):
        ids_found(write_release(tmp_path / "short.zip", changed))
    changed = TABLES | {"NT_ADDRESS_DETAIL": [detail("N1", "S1", "91", CONFIDENCE="(1)")]}
    with pytest.warns(HmmkitWarning, match=r"NT_ADDRESS_DETAIL_psv\.psv has no current rows"):
        ids_found(write_release(tmp_path / "empty.zip", changed))
    for month in ("may", "june"):
        folder = write_release(tmp_path / "both" / month)
    with pytest.raises(HmmkitError, match="holds a table twice"):
        ids_found(folder.parent)
    with pytest.raises(HmmkitError, match="one table of G-NAF's release"):
        ids_found(next(folder.rglob("VIC_ADDRESS_DETAIL*")))


@pytest.mark.parametrize("case", [str.upper, str.lower])
def test_address_view_is_read_with_its_prefixes_suffixes_types_and_state(tmp_path, case):
    def viewed(row, state="VIC"):
        return {name.replace("_TYPE_CODE", "_TYPE"): cell for name, cell in row.items()} | {
            "STREET_NAME": "HERON",
            "STREET_CLASS_TYPE": "CONFIRMED",
            "STREET_TYPE_CODE": "STREET",
            "STREET_SUFFIX_CODE": "N" * (row["STREET_LOCALITY_PID"] == "S2"),
            "LOCALITY_NAME": "COBURG",
            "STATE_ABBREVIATION": state,
        }

    rows = [viewed(detail("X1", "S1", "12", POSTCODE=""), "WA"), *map(viewed, DETAILS)]
    header, *lines = (line.split("|") for line in lines_of(rows))
    view = write_table(tmp_path / "view.csv", list(map(case, header)), lines)
    assert ids_found(view) == TYPED
    assert match(view, "12 Heron St, Coburg WA")["id"] == "X1"
    assert match(view, "12 Heron St, Coburg WA", state="VIC")["id"] != "X1"


def test_real_rows_give_no_retired_id(data):
    release = data / "au-matching" / "gnaf-release.zip"
    with zipfile.ZipFile(release) as archive:
        [name] = (name for name in archive.namelist() if "NSW_ADDRESS_DETAIL" in name)
        header, *rows = (line.split("|") for line in archive.read(name).decode().splitlines())
    retired = {row[0] for row in rows if row[header.index("CONFIDENCE")] == "-1"}
    with (data / "au-matching" / "sales.jsonl").open() as lines:
        sales = list(map(json.loads, lines))
    found = match_all(release, [sale["text"] for sale in sales], carry="MB_CODE")
    assert retired
    assert retired.isdisjoint(row["id"] for row in found)
    assert sum(bool(row["MB_CODE"]) for row in found) > 0.97 * len(sales)
