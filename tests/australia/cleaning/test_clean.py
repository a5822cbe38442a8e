"""The annotator `clean`: localities, postal lines and the key."""

import csv
import re
import shutil
import zipfile

import pytest

import hmmkit
from benchmarks import cleaning_accuracy
from hmmkit import HmmkitError
from hmmkit.testing import check_annotator
from hmmkit_australia.address.changes import CODES
from hmmkit_australia.cleaning.annotator import Clean
from hmmkit_australia.localities.listing import BUNDLED_PATH
from modelling import gazetteer
from support import ROOT, SAMPLE_MODEL, SAMPLES, cli

LOCALITY = ("clean_suburb", "clean_state", "clean_postcode")
# As typed | as cleaned | the changes
LOCALITIES = """
Coburg VIC 3058 | COBURG VIC 3058 |
Coburg | COBURG VIC 3058 | state_filled postcode_filled
Richmond 2753 | RICHMOND NSW 2753 | state_filled
Richmond VIC | RICHMOND VIC 3121 | postcode_filled
VIC 3067 | ABBOTSFORD VIC 3067 | suburb_filled
Cobrug VIC 3058 | COBURG VIC 3058 | suburb_corrected
East Brunswick VIC 3057 | BRUNSWICK EAST VIC 3057 | suburb_standardised
Mt Waverley VIC 3149 | MOUNT WAVERLEY VIC 3149 | suburb_standardised
Nth Melbourne VIC 3051 | NORTH MELBOURNE VIC 3051 | suburb_standardised
Pt Melbourne | PORT MELBOURNE VIC 3207 | suburb_standardised state_filled postcode_filled
Pt Cook VIC 3030 | POINT COOK VIC 3030 | suburb_standardised
Melbourne VIC 3067 | ABBOTSFORD VIC 3067 | city_replaced
Coburg NSW 3058 | COBURG VIC 3058 | state_corrected
Coburg VIC 3085 | COBURG VIC 3058 | postcode_corrected
Darwin NT 800 | DARWIN NT 0800 | postcode_corrected
Dandenong West VIC 3175 | DANDENONG WEST VIC 3175 |
Zorrow VIC 3058 | ZORROW VIC 3058 |
Canning Vale DC WA 6970 | CANNING VALE WA 6155 | postcode_corrected mail_centre_replaced
Cowes Phillip Island VIC 3922 | COWES VIC 3922 | place_removed
Coburg Heights VIC 3058 | COBURG HEIGHTS VIC 3058 |
Redhead NSW 2290 | REDHEAD NSW 2290 |
Portmelbourne VIC 3207 | PORT MELBOURNE VIC 3207 | suburb_standardised
""".strip().splitlines()
# As typed | line 1 | line 2
LINES = """
Unit 3, 41 Wattle Crescent | | 3/41 WATTLE CRES
Shop 5, Riverbend Shopping Centre, 1 Jetty Pde | RIVERBEND SHOPPING CENTRE | SHOP 5 1 JETTY PDE
Attn: Accounts, Teal Pty Ltd, Level 3, 12 Heron St | ATTN ACCOUNTS, TEAL PTY LTD | LEVEL 3 12 HERON ST
c/o Jo Finch, 12 Heron St | C/- JO FINCH | 12 HERON ST
Rear 12 Heron St | | REAR 12 HERON ST
Tanner St and Osprey Rd | | CNR TANNER ST & OSPREY RD
12 Heron St (side gate) | SIDE GATE | 12 HERON ST
Ground Floor, 12 Heron St | | GROUND FLOOR 12 HERON ST
Lot 14 Heron Road | | LOT 14 HERON RD
P.O. Box 12 | | PO BOX 12
c/o PO Box 12 | | C/- PO BOX 12
PO Box 12, 5 Heron St | 5 HERON ST | PO BOX 12
""".strip().splitlines()  # noqa: E501
# Users store these keys. Changing one breaks their joins.
KEYS = {
    "UNIT 3|41|WATTLECRESCENT|MAWSONLAKES|SA": [
        "3/41 Wattle Cres, Mawson Lakes",
        "Unit 3, 41 Wattle Crescent, Mawson Lakes SA 5095, Australia",
        "apartment 3 41 wattle cr mawson lakes 5095",
        "Jo Finch, U3/41 Wattle Cres, Mawson Lakse SA",
    ],
    "UNIT 3|6|HERONSTREET|COBURG|VIC": ["Unit 3 - 6 Heron St, Coburg", "3/6 Heron St, Coburg"],
    "UNIT B|6|HERONSTREET|COBURG|VIC": ["UB 6 Heron St, Coburg", "Unit B, 6 Heron St, Coburg"],
    "|6|HERONSTREET|NORFOLKISLAND|NSW": [
        f"6 Heron St, Norfolk Island {state} 2899" for state in ("", "NSW", "OT")
    ],
    "|3-41|WATTLECRESCENT|MAWSONLAKES|SA": ["3-41 Wattle Cres, Mawson Lakes SA"],
    "|5|OCONNELLSTREET|COBURG|VIC": [
        f"5 {name} St, Coburg" for name in ("O'Connell", "O’Connell", "OConnell", "O Connell")
    ],
    "|5|MCDONALDSTREET|COBURG|VIC": ["5 Mc Donald St, Coburg", "5 McDonald Street Coburg 3058"],
    "|POBOX 12||PARRAMATTA|NSW": ["P.O. Box 12, Parramatta 2124", "PO Box 12 Parramatta NSW"],
    "|GPOBOX 12||SYDNEY|NSW": ["GPO Box 12, Sydney"],
    "|12|HERONSTREET|RICHMOND|VIC": ["12 Heron St, Richmond VIC", "12 Heron St, Richmond 3121"],
    "|12|HERONSTREET|RICHMOND|NSW": ["12 Heron St, Richmond NSW"],
    "|12|HERONSTREET|RICHMOND|": ["12 Heron St, Richmond"],
    "|12|HERONSTREET|3058|VIC": ["12 Heron St, VIC 3058"],
    "|12A|HERONSTREETNORTH|COBURG|VIC": ["12a Heron St Nth, Coburg"],
    "UNIT 2 LEVEL 3|12|HERONSTREET|COBURG|VIC": ["Suite 2, Lvl 3, 12 Heron St, Coburg"],
    "REAR|12|HERONSTREET|COBURG|VIC": ["Rear 12 Heron St, Coburg"],
    "BLOCK B|12|HERONSTREET|COBURG|VIC": ["Building B, 12 Heron St, Coburg"],
    "|LOT 14|HERONROAD|DUBBO|NSW": ["Lot 14 Heron Rd, Dubbo"],
    "||OSPREY&TANNER|DUBBO|NSW": [
        "Cnr Osprey Rd & Tanner St, Dubbo",
        "Tanner St and Osprey Rd, Dubbo",
    ],
    None: ["Heron St, Coburg", "12 Heron St", "Coburg VIC 3058", "Jo Finch, Coburg VIC 3058"],
}
EVERY_TEXT = [
    *(f"12 Heron St, {case.split(' |')[0]}" for case in LOCALITIES),
    *(f"{case.split(' |')[0]}, Coburg" for case in LINES),
    *(text for texts in KEYS.values() for text in texts),
]


@pytest.fixture(scope="module")
def labeller():
    return hmmkit.load(smoother={"gazetteer": "bundled"}, annotators=["clean"])


def cells(case):
    return [cell.strip() for cell in case.split("|")]


def locality(parse):
    return " ".join(filter(None, map(parse.columns.get, LOCALITY)))


@pytest.mark.parametrize("case", LOCALITIES)
def test_the_locality_is_completed_and_corrected(labeller, case):
    typed, cleaned, changes = cells(case)
    parse = labeller.parse(f"12 Heron St, {typed}")
    assert (locality(parse), parse.columns["changes"]) == (cleaned, changes.split())
    assert "ambiguous_locality" not in parse.flags
    assert " ".join(filter(None, map(parse.fields.get, ("suburb", "state", "postcode")))) == typed


@pytest.mark.parametrize(
    "typed", ["Richmond", "Richmond VIC 2753", "VIC 3058", "Melbourne VIC 3058", "Dubbo QLD"]
)
def test_two_answers_are_left_and_flagged(labeller, typed):
    parse = labeller.parse(f"12 Heron St, {typed}")
    assert (locality(parse), parse.columns["changes"]) == (typed.upper(), [])
    assert "ambiguous_locality" in parse.flags


@pytest.mark.parametrize(
    ("typed", "cleaned"),
    [
        ("East Brunswick VIC 3057", "12 HERON ST, BRUNSWICK EAST VIC 3057"),
        ("East Brunswick VIC 3056", "12 HERON ST EAST, BRUNSWICK VIC 3056"),
        ("North Coburg VIC 3058", "12 HERON ST NORTH, COBURG VIC 3058"),
        ("via Dubbo NSW 2830", "12 HERON ST, DUBBO NSW 2830"),
        ("Coburg VIC 30588", "12 HERON ST, COBURG VIC 3058"),
        ("Coburg VIC 3058 0491 570 156", "12 HERON ST, COBURG VIC 3058"),
    ],
)
def test_what_follows_the_street_without_a_comma(labeller, typed, cleaned):
    assert labeller.parse(f"12 Heron St {typed}").clean_address == cleaned


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("12 Heron St, Coburg VIC 3121", ["suburb_postcode"]),
        ("12 Heron St, Cobrug VIC 3056", ["unknown_suburb", "suburb_postcode"]),
        ("12 Heron St, Parramatta NSW 2124", ["box_postcode"]),
        ("12 Heron St, Sydney NSW 1230", ["suburb_postcode", "box_postcode"]),
        ("PO Box 12, Parramatta NSW 2124", []),
        ("PO Box 12, 5 Heron St, Parramatta NSW 2124", []),
    ],
)
def test_an_odd_postcode_is_kept_and_worth_reviewing(labeller, text, flags):
    parse = labeller.parse(text)
    assert (parse.flags, parse.columns["clean_postcode"]) == (flags, text[-4:])
    assert (parse.risk >= 0.2) == bool(flags)


def test_a_box_and_a_street_each_take_their_own_postcode(labeller):
    parses = (labeller.parse(f"{line}, Parramatta") for line in ("PO Box 12", "12 Heron St"))
    assert [parse.columns["clean_postcode"] for parse in parses] == ["2124", "2150"]


@pytest.mark.parametrize(
    ("known", "cleaned", "change"),
    [
        ({"suburb": "BAULKHAM HILLS NSW"}, "BAULKHAM HILLS NSW 2153", "suburb_split"),
        (
            {"suburb": "Kew", "state": "VIC", "postcode": "3,101"},
            "KEW VIC 3101",
            "postcode_corrected",
        ),
        ({"suburb": "3101", "postcode": "Kew"}, "KEW VIC 3101", "suburb_postcode_swapped"),
    ],
)
def test_known_values_are_cleaned_too(labeller, known, cleaned, change):
    parse = labeller.parse("12 Heron St", known=known)
    assert (locality(parse), parse.columns["changes"][0]) == (cleaned, change)


@pytest.mark.parametrize("case", LINES)
def test_postal_lines_keep_what_delivery_needs(labeller, case):
    typed, *lines = cells(case)
    columns = labeller.parse(f"{typed}, Coburg VIC 3058").columns
    assert [columns["clean_line_1"] or "", columns["clean_line_2"]] == lines
    assert columns["clean_address"] == ", ".join([*filter(None, lines), "COBURG VIC 3058"])


@pytest.mark.parametrize("key", KEYS)
def test_the_keys_recipe(labeller, key):
    assert {labeller.parse(text).columns["address_key"] for text in KEYS[key]} == {key}


@pytest.mark.parametrize("text", ["", "n/a", "7 Quince Ave, Napier 4110, New Zealand"])
def test_what_is_no_australian_address_is_not_cleaned(labeller, text):
    assert not any(labeller.parse(text).columns.values())


def test_a_batch_gives_what_each_row_gives_alone(labeller):
    alone = [labeller.parse(text).columns for text in EVERY_TEXT]
    assert labeller.label(EVERY_TEXT).select(list(alone[0])).to_pylist() == alone


def test_cleaning_a_second_time_changes_nothing(labeller):
    first = labeller.label(EVERY_TEXT)
    second = labeller.label(first["clean_address"].to_pylist())
    names = ["clean_address", "address_key"]
    assert second.select(names).to_pylist() == first.select(names).to_pylist()
    assert not any(second["changes"].to_pylist())


def test_a_users_list_replaces_the_bundled_one(tmp_path):
    (path := tmp_path / "places.csv").write_text("suburb,state,postcode\nZorrow,VIC,3999\n")
    labeller = hmmkit.load(smoother={"gazetteer": path}, annotators=["clean"])
    assert locality(labeller.parse("12 Heron St, zorrow")) == "Zorrow VIC 3999"
    assert locality(labeller.parse("12 Heron St, Coburg")) == "COBURG"


def test_it_is_a_sound_annotator():
    check_annotator(Clean())


def test_a_model_of_other_fields_is_refused():
    with pytest.raises(HmmkitError, match="needs a model of Australian addresses"):
        hmmkit.load(SAMPLE_MODEL, annotators=["clean"]).label(["12 Heron St"])


def test_the_guide_lists_every_change():
    section = (ROOT / "docs/guides/clean.md").read_text("utf-8").partition("## The locality")[2]
    assert set(CODES) <= set(re.findall(r"`(\w+)`", section))


def test_the_list_is_built_from_geonames_own_format(tmp_path):
    lines = [
        "AU\t3999\tZorrow\tVictoria\tVIC\t\t\t\t\t-37.5\t145.0\t1",
        "AU\t3999\tZorrow\tVictoria\tVIC\t\t\t\t\t-37.12345\t145.1\t4",
        "NZ\t4110\tNapier\t\t\t\t\t\t\t-39.5\t176.9\t4",
    ]
    with zipfile.ZipFile(tmp_path / "AU.zip", "w") as archive:
        archive.writestr("AU.txt", "\n".join(lines))
    assert gazetteer.rows_of(lines) == [("ZORROW", "VIC", "3999", "-37.123", "145.100")]
    gazetteer.build(tmp_path / "AU.zip", built := tmp_path / "places.csv.gz")
    labeller = hmmkit.load(smoother={"gazetteer": built}, annotators=["clean"])
    assert locality(labeller.parse("12 Heron St, Zorrow")) == "ZORROW VIC 3999"
    assert BUNDLED_PATH.stat().st_size < 300_000


@pytest.mark.slow
def test_the_command(tmp_path):
    shutil.copy(SAMPLES / "orders.csv", tmp_path)
    with (tmp_path / "orders.csv").open("a") as file:
        file.write("1007,5 Heron St Richmond\n")
    said = cli("clean", "orders.csv", cwd=tmp_path).stderr
    assert "Changes: state corrected in 1. 1 row left with an ambiguous locality" in said
    with (tmp_path / "orders.clean.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0]) == [
        *("Order", "Deliver to", "clean_address", "clean_line_1", "clean_line_2", *LOCALITY),
        *("address_key", "changes", "risk", "flags", "error"),
    ]
    assert rows[3]["clean_address"] == "SIDE GATE, 12 HERON ST, COBURG VIC 3058"


@pytest.mark.slow
def test_spoilt_parts_of_real_rows_are_restored(data):
    rows = cleaning_accuracy.real_rows()
    found, changed = cleaning_accuracy.scores(rows)
    floors = {"state": 0.995, "postcode": 0.94, "suburb": 0.96}
    assert all(found[part].restored >= floor for part, floor in floors.items())
    assert found["postcode"].right >= 0.98 and len(changed) < 0.01 * len(rows)
