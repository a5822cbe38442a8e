"""From a spreadsheet to a better spreadsheet, round after round, as the page directs."""

from itertools import product

import openpyxl
import pytest
from reviewing import Page, paste_in_shell

from support import ADDRESSES

pytestmark = pytest.mark.slow

STREETS = ["Wren St", "Anvil Road", "Quince Ave", "Heron Street", "Jetty Pde", "Osprey Rd"]
PLACES = [("Tarlow", "3058"), ("Belga", "3101"), ("Dunwick", "3550"), ("Morby", "3820")]
# Each round corrects some rows of another layout.
LAYOUTS = [
    "{suburb} {postcode} ; K{code} ; {street_name} {street_type} {street_number}",
    "{postcode} | {street_name} {street_type} | {street_number} | {suburb}",
    "{street_name} {street_type} * {suburb} * {street_number} * {postcode}",
]
CORRECTED_EACH_ROUND = 6


def rows_in(layout):
    rows = {}
    for at, (street, (suburb, postcode)) in enumerate(product(STREETS, PLACES)):
        name, kind = street.split()
        fields = {"suburb": suburb, "postcode": postcode, "street_number": str(at + 2)}
        fields |= {"street_name": name, "street_type": kind}
        rows[layout.format(code=at * 37 + 100, **fields)] = fields
    return rows


def right_rows(path, expected):
    header, *rows = openpyxl.load_workbook(path).active.values
    records = {row[1]: dict(zip(header, row, strict=True)) for row in rows}
    assert records[ADDRESSES[0]]["suburb"] == "Coburg"
    return sum(fields.items() <= records[text].items() for text, fields in expected.items())


def correct(page, text, fields):
    page.tab.get_by_label("Find text").fill(text)
    page.relabel(text, text.split()[0], text.split()[-1], "note")
    for field, word in fields.items():
        page.relabel(text, word, word, field)


def test_three_rounds_keep_every_correction(browser_with_downloads, tmp_path):
    tab, downloads = browser_with_downloads
    (work := tmp_path / "my work").mkdir()
    layouts = list(map(rows_in, LAYOUTS))
    book = openpyxl.Workbook()
    texts = [*ADDRESSES, *(text for rows in layouts for text in rows)]
    for row in [("Id", "Deliver to"), *enumerate(texts)]:
        book.active.append(row)
    book.save(work / "customers.xlsx")
    labelled = work / "customers.labelled.xlsx"

    review = "hmmkit review customers.xlsx -o review.html"
    assert review in paste_in_shell("hmmkit label customers.xlsx", work)
    assert all(right_rows(labelled, rows) < len(rows) / 2 for rows in layouts)

    folder, corrected = work, {}
    for rows in layouts:
        paste_in_shell(review, folder)
        tab.goto((work / "review.html").as_uri())
        page = Page(tab)
        assert tab.locator(".row:not([data-status=unchecked])").count() == len(corrected)
        for text in list(rows)[:: len(rows) // CORRECTED_EACH_ROUND]:
            correct(page, text, rows[text])
            corrected[text] = rows[text]
            saved = page.save_to_downloads(downloads)  # often, as a careful person does
        assert len(saved.read_text().splitlines()) == len(corrected)

        train, label, review = page.commands()
        assert f"train {saved.name} --base au-address -o" in train
        assert not (downloads / train.split(" -o ")[1].split()[0]).exists()
        folder, count = downloads, len(corrected)
        assert f"{count} of {count} corrections are now right" in paste_in_shell(train, folder)
        paste_in_shell(label, folder)
        assert right_rows(labelled, corrected) == count

    assert len(list(downloads.glob("*.jsonl"))) == len(corrected)
    assert not list(downloads.glob("*(*"))
    assert right_rows(labelled, layouts[0]) > len(layouts[0]) * 0.8  # rows that nobody corrected
