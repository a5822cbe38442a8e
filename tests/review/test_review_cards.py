"""The page of an annotator's cards, in a real browser."""

import shutil

import pytest
from reviewing import Page, paste, paste_in_shell, read_table, review_command, write_table

from support import SAMPLES

pytestmark = pytest.mark.slow

MATCH = "hmmkit match deliveries.csv --to properties.csv"
NEXT_SUBURB, TYPOS = "8 Heron St, Coburg North VIC 3058", "43 Watle Court, Mawson Lakes SA 5095"
UNLISTED, JUNK = "12 Heron St, Coburg VIC 3058", "ask at the front desk"
KESTREL, KESTRLE = "73 Kestrel St, Coburg VIC 3058", "73-75 Kestrle Street Coburg"
WATTLE = "3/41 Wattle Cres, Mawson Lakes"


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "my work").mkdir()
    for name in ("deliveries.csv", "properties.csv", "members.csv"):
        shutil.copy(SAMPLES / name, folder)
    return folder


@pytest.fixture
def review(visit, folder):
    def open_page(command, **options):
        paste(review_command(paste(command, folder)), folder)
        return visit(folder / "review.html", **options)

    return open_page


def pick(page, text, answer):
    page.row(text).locator(".choice", has_text=answer).first.click()


def answers(file):
    return {row["text"]: row["match_id"] for row in read_table(file)}


def test_keys_undo_filters_and_saving(review):
    page = review(MATCH)
    assert page.row(NEXT_SUBURB).locator("mark").all_inner_texts()[:2] == ["Coburg North", "Coburg"]
    page.row(NEXT_SUBURB).locator(".facts").click()
    page.press("9", str(page.row(NEXT_SUBURB).locator(".choice").count()))
    assert (
        page.row(NEXT_SUBURB).locator("[aria-pressed=true] .label").inner_text() == "None of these"
    )
    page.press("Control+z", "Enter")
    pick(page, TYPOS, "P101")
    pick(page, UNLISTED, "P302")
    page.press("Delete")
    page.tab.reload()
    statuses = [
        page.row(text).get_attribute("data-status") for text in (NEXT_SUBURB, TYPOS, UNLISTED)
    ]
    assert statuses == ["accepted", "corrected", "unchecked"]
    page.tab.locator("#headings").get_by_role("button", name="No match").click()
    assert NEXT_SUBURB not in page.find("") and page.find("row 5") == [UNLISTED]
    assert answers(page.download()) == {NEXT_SUBURB: "P301", TYPOS: "P101"}


def test_a_group_is_confirmed_or_loses_rows(review):
    page = review("hmmkit dedupe members.csv")
    assert page.row(KESTREL).locator("mark.differs").all_inner_texts() == ["73-75", "Kestrle"]
    page.row(WATTLE).get_by_role("button", name="Take out").nth(2).click()
    page.press("2", "3")
    assert page.row(WATTLE).locator(".member button").all_inner_texts()[1:] == [
        "Put back",
        "Take out",
    ]
    page.row(KESTREL).get_by_role("button", name="Confirm").click()
    assert page.statuses() == ["✓ Confirmed", "✎ Corrected"]
    one, two, first, second, third = (row["group"] for row in read_table(page.download()))
    assert (one, first, second) == (two, third, "") and "" != one != first != ""


def test_later_rounds_keep_a_persons_own_columns_and_edits(review, visit, folder):
    page = review(MATCH)
    pick(page, TYPOS, "P103")
    pick(page, UNLISTED, "P302")
    file, (_, again) = page.save_in(folder)
    pick(page, NEXT_SUBURB, "P301")
    page.row(JUNK).get_by_role("button", name="Accept").click()
    write_table(file, [(TYPOS, "P101", "=rang them")], ("text", "match_id", "Why"))

    paste(again, folder)
    page = visit(folder / "review.html")
    assert page.row(TYPOS).count() == 0
    assert page.row(UNLISTED).get_attribute("data-status") == "unchecked"  # its row was deleted
    assert page.text("#unsaved") == "● 2 not saved"
    file = page.download()
    assert answers(file) == {TYPOS: "P101", NEXT_SUBURB: "P301", JUNK: ""}
    assert read_table(file)[0]["Why"] == "'=rang them"


def test_a_change_since_the_save_outlasts_the_saved_file(review, visit, folder):
    page = review(MATCH)
    pick(page, TYPOS, "P103")
    pick(page, UNLISTED, "P302")
    _, (_, again) = page.save_in(folder)
    page.press("Delete")
    pick(page, TYPOS, "P102")
    page.tab.close()
    paste(again, folder)
    assert answers(visit(folder / "review.html").download()) == {TYPOS: "P102"}


def test_any_text_and_known_fields_come_back_from_the_saved_file(review, folder):
    texts = [
        '=1+2 "a", b;c',
        "-",
        "<img src=x onerror=alert(1)>",
        "🏠 Māori\nRd",
        "9 Elm St",
        "9 Elm St",
    ]
    towns = ["Kew", "Kew", "Kew", "Kew", "", "Kew"]
    write_table(folder / "deliveries.csv", zip(texts, towns, strict=True), ("Line", "Town"))
    page = review(f"{MATCH} --column Line --known suburb=Town", width=360)
    assert page.tab.evaluate("document.documentElement.scrollWidth") <= 360
    for row in range(2, 7):
        assert len(page.find(f"row {row}")) == 1
        page.tab.get_by_role("button", name="Accept").click()
    paste(page.save_in(folder)[1][0], folder)
    rows = read_table(folder / "deliveries.matched.csv")
    assert ["decided" in row["match_notes"] for row in rows] == [True] * 5 + [False]


def test_two_months_of_the_job_with_the_printed_commands(browser_with_downloads, folder):
    tab, downloads = browser_with_downloads

    def open_review(printed, cwd):
        paste_in_shell(review_command(printed), cwd)
        tab.goto((cwd / "review.html").as_uri())
        return Page(tab)

    def save_and_run(page):
        page.save_to_downloads(downloads)
        command = page.commands()[0]
        paste_in_shell(command, downloads)
        return command

    def column(name):
        file = "joined.csv" if name.startswith("match") else "deliveries.deduped.csv"
        return {row["Address"]: row[name] for row in read_table(folder / file)}

    first = [
        tuple(row.values())
        for name in ("deliveries", "members")
        for row in read_table(folder / f"{name}.csv")
    ]
    write_table(folder / "deliveries.csv", first, ("Id", "Address"))

    page = open_review(paste_in_shell(f"{MATCH} -o joined.csv", folder), folder)
    pick(page, NEXT_SUBURB, "None of these")
    pick(page, TYPOS, "P103")
    pick(page, UNLISTED, "P302")
    while (undecided := tab.get_by_role("button", name="Accept")).count():
        undecided.first.click()
    match = save_and_run(page)
    decided = {NEXT_SUBURB: "", TYPOS: "P103", UNLISTED: "P302", JUNK: ""}
    assert decided.items() <= column("match_id").items()

    page = open_review(paste_in_shell("hmmkit dedupe deliveries.csv --id Id", folder), folder)
    page.row(KESTREL).get_by_role("button", name="Take out").last.click()
    while (undecided := tab.get_by_role("button", name="Confirm")).count():
        undecided.first.click()
    dedupe = save_and_run(page)
    groups = column("group_id")
    assert groups[KESTREL] != groups[KESTRLE]
    assert groups[WATTLE] == groups["u3 41 wattle, mawson lakes"]

    # A month later the export has a new order and new rows, and the reference has lost an entry.
    new, twin = "13 Jetty Pde, Ballina NSW 2478", "318 Ospery Road, Albany WA 6330"
    write_table(
        folder / "deliveries.csv", [("N1", new), *first[::-1], ("N2", twin)], ("Id", "Address")
    )
    properties = (folder / "properties.csv").read_text().splitlines(keepends=True)
    (folder / "properties.csv").write_text("".join(p for p in properties if "P302" not in p))

    said = paste_in_shell(match, downloads)
    assert "the id 'P302' is not in" in said
    page = open_review(said, downloads)
    assert set(page.find("")) - {twin} == {UNLISTED, new}
    pick(page, UNLISTED, "P301")
    pick(page, new, "P202")
    save_and_run(page)
    assert (decided | {UNLISTED: "P301", new: "P202"}).items() <= column("match_id").items()
    assert all("decided" in column("match_notes")[text] for text in [*decided, new])

    page = open_review(paste_in_shell(dedupe, downloads), downloads)
    assert page.find("") == page.find(twin) == ["318 Osprey Rd, Albany WA 6330"]
    page.tab.get_by_role("button", name="Confirm").click()
    save_and_run(page)
    groups = column("group_id")
    assert groups[KESTREL] != groups[KESTRLE]
    assert groups[twin] == groups["318 Osprey Rd, Albany WA 6330"]
    assert "0 groups to decide" in paste_in_shell(page.commands()[1], downloads)
    assert [path.suffix for path in sorted(downloads.iterdir())] == [*[".csv"] * 4, ".html"]
