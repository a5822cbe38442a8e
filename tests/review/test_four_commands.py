"""From a spreadsheet to a better spreadsheet, as the README has it."""

import shlex
import shutil
from itertools import product

import openpyxl
import pytest
from reviewing import data_of, text_of

from support import ADDRESSES, cli

STREETS = ["Wren St", "Anvil Road", "Quince Ave", "Heron Street", "Jetty Pde", "Osprey Rd"]
PLACES = [("Tarlow", "3058"), ("Belga", "3101"), ("Dunwick", "3550"), ("Morby", "3820")]
STYLED = {
    f"{suburb} {postcode} ; K{at * 37 + 100} ; {street} {at + 2}": {
        "suburb": suburb,
        "postcode": postcode,
        "street_name": street.split()[0],
        "street_type": street.split()[1],
        "street_number": str(at + 2),
    }
    for at, (street, (suburb, postcode)) in enumerate(product(STREETS, PLACES))
}


def right_rows(path):
    header, *rows = openpyxl.load_workbook(path).active.values
    records = {row[1]: dict(zip(header, row, strict=True)) for row in rows}
    assert records[ADDRESSES[0]]["suburb"] == "Coburg"
    return sum(fields.items() <= records[text].items() for text, fields in STYLED.items())


@pytest.mark.slow
def test_label_review_train_and_label_again(visit, tmp_path):
    def run(command):
        result = cli(*shlex.split(command)[1:], cwd=tmp_path)
        assert result.returncode == 0, result.stderr
        return result

    book = openpyxl.Workbook()
    for row in [("Id", "Deliver to"), *enumerate([*ADDRESSES, *STYLED])]:
        book.active.append(row)
    book.save(tmp_path / "customers.xlsx")

    review = "hmmkit review customers.xlsx -o review.html"
    assert review in run("hmmkit label customers.xlsx").stderr
    assert right_rows(tmp_path / "customers.labelled.xlsx") < len(STYLED) / 2

    run(review)
    page = visit(tmp_path / "review.html")
    listed = map(text_of, data_of(tmp_path / "review.html")["rows"])
    for text in [text for text in listed if text in STYLED][:6]:
        page.relabel(text, STYLED[text]["suburb"], STYLED[text]["street_number"], "note")
        for field, word in STYLED[text].items():
            page.relabel(text, word, word, field)
    shutil.copy(page.download(), tmp_path / "corrections.jsonl")

    train = page.tab.locator("#notice code").inner_text()
    assert train == "hmmkit train corrections.jsonl --base au-address -o ours.hmm"
    assert "6 of 6 corrections are now right" in run(train).stdout

    run("hmmkit label customers.xlsx --model ours.hmm")
    assert right_rows(tmp_path / "customers.labelled.xlsx") == len(STYLED)
