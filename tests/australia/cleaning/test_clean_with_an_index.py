"""`clean` with an index of localities and streets."""

import csv

import pytest

import hmmkit
from support import cli

STREETS = [
    "Bowerbird Street, Coburg VIC 3058",
    "Currawong Avenue North, Coburg VIC 3058",
    "Pardalote Road, Richmond VIC 3121",
    "Godwit Parade, Zorrow Downs VIC 3999",
    "Dunlin Street, Coburg VIC 3058",
    "Dunlin Road, Coburg VIC 3058",
]
# As typed | as cleaned | the changes
CASES = """
4 Bowerbrid St, Coburg VIC 3058 | 4 BOWERBIRD ST, COBURG VIC 3058 | street_corrected
4 Bowerbird, Coburg VIC 3058 | 4 BOWERBIRD ST, COBURG VIC 3058 | street_type_filled
4 Bowerbird Rd, Coburg VIC 3058 | 4 BOWERBIRD ST, COBURG VIC 3058 | street_type_corrected
4 Curawong Ave Nth, Coburg VIC 3058 | 4 CURRAWONG AVE NORTH, COBURG VIC 3058 | street_corrected
4 Curawong Ave Sth, Coburg VIC 3058 | 4 CURAWONG AVE SOUTH, COBURG VIC 3058 |
4 Dunlin, Coburg VIC 3058 | 4 DUNLIN, COBURG VIC 3058 |
4 Sanderling St, Coburg VIC 3058 | 4 SANDERLING ST, COBURG VIC 3058 |
4 Pardalote Rd, Richmond | 4 PARDALOTE RD, RICHMOND VIC 3121 | state_filled postcode_filled
4 Bowerbird St, VIC 3058 | 4 BOWERBIRD ST, COBURG VIC 3058 | suburb_filled
4 Teal St, Zorow Downs VIC | 4 TEAL ST, ZORROW DOWNS VIC 3999 | suburb_corrected postcode_filled
PO Box 4, Parramatta NSW | PO BOX 4, PARRAMATTA NSW 2124 | postcode_filled
""".strip().splitlines()


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    folder = tmp_path_factory.mktemp("indexed")
    texts = [f"{number} {street}" for street in STREETS for number in range(2, 12, 2)]
    with (folder / "streets.csv").open("w", newline="") as file:
        csv.writer(file).writerows([("id", "address"), *enumerate(texts)])
    assert cli("index", "streets.csv", "-o", "streets.index", cwd=folder).returncode == 0
    return folder / "streets.index"


@pytest.fixture(scope="module")
def labeller(index):
    return hmmkit.load(
        smoother={"gazetteer": index}, annotators=[{"name": "clean", "index": index}]
    )


@pytest.mark.parametrize("case", CASES)
def test_only_what_the_index_is_sure_of_is_changed(labeller, case):
    typed, cleaned, changes = map(str.strip, case.split("|"))
    first, second = (labeller.parse(text).columns for text in (typed, cleaned))
    assert (first["clean_address"], first["changes"]) == (cleaned, changes.split())
    assert second == first | {"changes": []}


def test_the_command_knows_the_localities_and_heeds_decisions(index, tmp_path):
    typo = '"4 Bowerbrid St, Coburg VIC 3058"'
    rows = ["address", '"4 Godwitt Pde, Zorrow Downs VIC 3999"', typo]
    (tmp_path / "rows.csv").write_text("\n".join(rows))
    (tmp_path / "d.csv").write_text(f"text,suburb,state,postcode,street\n{typo},,,,Bowerbrid St")
    said = cli("clean", "rows.csv", "--index", index, "--decisions", "d.csv", cwd=tmp_path).stderr
    assert "street corrected in 1" in said
    with (tmp_path / "rows.clean.csv").open(encoding="utf-8-sig") as file:
        found = [(row["clean_line_2"], row["flags"]) for row in csv.DictReader(file)]
    assert found == [("4 GODWIT PDE", ""), ("4 BOWERBRID ST", "")]
