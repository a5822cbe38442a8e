"""How any annotator reads a table of decisions, and finds a row in it."""

import openpyxl
import pyarrow as pa
import pytest

import hmmkit
from hmmkit import Annotator, DecisionTable, Findings, HmmkitError, HmmkitWarning


class Verdicts(Annotator):
    decisions: DecisionTable

    def build(self, counts):
        decisions = self.decisions.read("verdict")
        verdicts = [*decisions.columns["verdict"], None]

        def annotate(reading):
            found = [verdicts[at] for at in decisions.find(reading)]
            return Findings(columns={"verdict": pa.array(found, pa.string())})

        return annotate


def verdicts(path, table, column="text", **options):
    labeller = hmmkit.load(annotators=[Verdicts(decisions=str(path))])
    return labeller.label(pa.table(table), column, **options)["verdict"].to_pylist()


@pytest.fixture
def decide(tmp_path):
    def write(text):
        (tmp_path / "decisions.csv").write_text(text, encoding="utf-8")
        return tmp_path / "decisions.csv"

    return write


def test_case_spacing_and_commas_do_not_matter_but_all_else_does(decide):
    path = decide(
        'Text,Why,Verdict\n"3/41 Wattle Cres, Kew",rang them, yes \n9 Elm St,,\n\'=1,,a\n'
    )
    texts = ["3/41  WATTLE cres kew ", "3-41 Wattle Cres, Kew", "9 Elm St", "=1", None, ""]
    assert verdicts(path, {"text": texts}) == ["yes", None, "", "a", None, None]


def test_an_accent_is_the_same_however_it_is_stored(decide):
    path = decide("text,verdict\n2 Cafe\u0301 Rd,yes\n")
    assert verdicts(path, {"text": ["2 Caf\u00e9 Rd", "2 Cafe Rd"]}) == ["yes", None]


def test_several_columns_are_one_text(decide):
    path = decide('text,verdict\n"9 Elm St, Kew",yes\n')
    table = {"one": ["9 Elm St", "9 Elm St"], "two": [None, "Rear"], "three": ["Kew", "Kew"]}
    assert verdicts(path, table, ["one", "two", "three"]) == ["yes", None]


def test_known_fields_tell_rows_of_one_text_apart(decide):
    path = decide(
        "text,known_suburb,known_postcode,verdict\n"
        "9 Elm St,Darwin,800,darwin\n"
        "9 Elm St,-,-,nowhere\n"
        "9 Elm St,Kew,,kew\n"
        '"9 Elm St, Dubbo 2830",,,spelt out\n'
        '"Eden, 9 Elm St, 2551",,,suburb first\n'
        "1 Oak Rd,,,anywhere\n"
        "1 Oak Rd,Kew,,in kew\n"
    )
    rows = [
        ("9 Elm St", "DARWIN", "0800", "darwin"),
        ("9 Elm St", "Darwin", "0801", None),
        ("9 Elm St", None, "N/A", "nowhere"),
        ("9 Elm St", "Kew", "3101", "kew"),
        ("9 Elm St", "Dubbo", "2830", "spelt out"),
        ("9 Elm St", "Eden", "2551", "suburb first"),
        ("1 Oak Rd", "Dubbo", "2830", "anywhere"),
        ("1 Oak Rd", "Kew", "3101", "in kew"),
    ]
    *columns, expected = map(list, zip(*rows, strict=True))
    table = dict(zip(["text", "town", "code"], columns, strict=True))
    assert verdicts(path, table, known={"suburb": "town", "postcode": "code"}) == expected
    assert verdicts(path, {"text": ["9 Elm St, Kew", "9 Elm St, Eden"]}) == ["kew", None]


def test_a_workbook_with_numbers_for_answers(tmp_path):
    book = openpyxl.Workbook()
    for row in [["text", "verdict"], ["9 Elm St", 1042], [None, None], ["1 Oak Rd", None]]:
        book.active.append(row)
    book.save(tmp_path / "decisions.xlsx")
    assert verdicts(tmp_path / "decisions.xlsx", {"text": ["9 Elm St", "1 Oak Rd"]}) == ["1042", ""]


def test_a_table_with_no_rows_decides_nothing(decide):
    assert verdicts(decide("text,verdict\n"), {"text": ["9 Elm St"]}) == [None]


def test_the_later_of_two_decisions_stands(decide):
    path = decide("text,verdict\n9 Elm St,yes\n9 elm st,no\n")
    with pytest.warns(HmmkitWarning, match=r"(row|line) 3: '9 elm st' was decided otherwise at"):
        assert verdicts(path, {"text": ["9 Elm St"]}) == ["no"]


def test_a_decision_without_text_is_reported(decide):
    with pytest.warns(HmmkitWarning, match="has no text"):
        assert verdicts(decide("text,verdict\n,yes\n"), {"text": [""]}) == [None]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("text,answer\n9 Elm St,yes\n", "no 'verdict'. It has text, answer"),
        ("text,verdict,Verdict\n9 Elm St,yes,no\n", "two columns are named 'verdict'"),
        ("text,verdict\n1 Oak Rd,no\n2 Oak Rd,no\n9 Elm St, Kew,yes\n", "4: .* is not lost"),
    ],
)
def test_a_faulty_table_is_refused(decide, content, message):
    with pytest.raises(HmmkitError, match=message):
        verdicts(decide(content), {"text": ["9 Elm St"]})


def test_saving_the_table_again_changes_the_settings(decide):
    before = Verdicts(decisions=str(decide("text,verdict\n9 Elm St,yes\n"))).model_dump()
    assert Verdicts(decisions=str(decide("text,verdict\n9 Elm St,no\n"))).model_dump() != before
