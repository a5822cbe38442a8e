"""The cards and the decisions of `clean`."""

import csv

import pytest

import hmmkit
from hmmkit import HmmkitWarning
from review.reviewing import data_of
from support import FIXTURES, cli

DECISIONS = FIXTURES / "decisions-1" / "clean.csv"
ROWS = {
    "5 Heron St, Richmond": "5 HERON ST, RICHMOND NSW 2753",
    "6 Heron St, Cobrug VIC 3058": "6 HERON ST, COBRUG VIC 3058",
    "7 Heron Steet, Coburg VIC 3058": "7 HERON STEET, COBURG VIC 3058",
    "8 Heron St, Richmond": "8 HERON ST, RICHMOND VIC 3121",
}


def labeller(decisions):
    annotator = {"name": "clean", "decisions": decisions}
    return hmmkit.load(smoother={"gazetteer": "bundled"}, annotators=[annotator])


def test_a_decision_outranks_the_list_and_gives_the_key_of_that_address():
    others = ["9 Heron St, Richmond", "5 Heron St, Richmond NSW 2753"]
    *rows, undecided, plain = (
        labeller(DECISIONS).label([*ROWS, *others], columns=["flags"]).to_pylist()
    )
    assert [row["clean_address"] for row in rows] == list(ROWS.values())
    assert [row["changes"] for row in rows] == [["decided"]] * 3 + [["postcode_filled", "decided"]]
    assert "ambiguous_locality" not in rows[0]["flags"]
    assert "ambiguous_locality" in undecided["flags"]
    assert rows[0]["address_key"] == plain["address_key"]
    assert "COBRUG" in rows[1]["address_key"]


def test_a_decided_state_or_postcode_that_is_none_is_reported(tmp_path):
    (path := tmp_path / "decided.csv").write_text(
        "text,suburb,state,postcode\n1 A St,Kew,3101,VIC\n"
    )
    with pytest.warns(HmmkitWarning) as caught:
        labeller(path).label(["1 A St"])
    assert ["3101 is no state" in str(one.message) for one in caught] == [True, False]
    assert "VIC is no postcode" in str(caught[1].message)


def cards(folder, *flags):
    cli("review", "rows.csv", "--of", "clean", *flags, "-o", "page.html", cwd=folder)
    return data_of(folder / "page.html")["rows"]


def test_the_page_asks_about_doubtful_rows_until_they_are_decided(tmp_path):
    unasked = ["1 Heron St, Coburg", "2 Heron St, Darwin NT 800", ""]
    with (tmp_path / "rows.csv").open("w", newline="") as file:
        csv.writer(file).writerows([text] for text in ("address", *ROWS, *unasked))
    assert "--of clean" in cli("clean", "rows.csv", cwd=tmp_path).stderr
    asked = {card["members"][0]["key"]["text"]: card["members"][0] for card in cards(tmp_path)}
    assert asked.keys() == ROWS.keys()
    richmond, cobrug, steet, _ = (
        [" ".join(filter(None, choice["decision"].values())) for choice in asked[text]["choices"]]
        for text in ROWS
    )
    assert richmond[0] == "RICHMOND" and {"RICHMOND NSW 2753", "RICHMOND VIC 3121"} < {*richmond}
    assert cobrug[:2] == ["COBURG VIC 3058", "Cobrug VIC 3058"]
    assert steet[:2] == ["COBURG VIC 3058 HERON STREET", "COBURG VIC 3058 Heron Steet"]
    assert cards(tmp_path, "--decisions", str(DECISIONS)) == []
