"""The page in a real browser."""

import random

import pytest
from reviewing import ADDRESSES, data_of, filled, make_page, text_of

import hmmkit
from benchmarks.teaching import write_rows
from support import SAMPLES

pytestmark = pytest.mark.slow

WREN = "86 Wren Street North Hobart TAS 7000"
ANVIL = "40 Anvil St, Perth WA 6000"


@pytest.fixture(scope="module")
def two_rows(tmp_path_factory):
    page = make_page(tmp_path_factory.mktemp("page"), [ANVIL, WREN, "", WREN])
    assert list(map(text_of, data_of(page)["rows"])) == [WREN, ANVIL]
    return page


def test_it_shows_the_summary_and_named_spans(visit, two_rows):
    page = visit(two_rows)
    assert page.spans(ANVIL) == [
        ("40", "street_number"),
        ("Anvil", "street_name"),
        ("St", "street_type"),
        (",", ""),
        ("Perth", "suburb"),
        ("WA", "state"),
        ("6000", "postcode"),
    ]
    assert "row 2 and 1 more" in page.row(WREN).inner_text()
    for chart, line, figure in [
        ("risk", "blank", 1),
        ("flags", "blank", 1),
        ("filled", "state", "75%"),
    ]:
        bar = page.tab.locator(f"#{chart} .bar", has_text=line)
        assert bar.inner_text().split() == [line, str(figure)]


def test_only_checked_rows_are_saved(visit, two_rows):
    page = visit(two_rows)
    page.tab.get_by_role("button", name="Save corrections").click()
    assert "Nothing to save" in page.tab.get_by_role("status").inner_text()
    page.row(ANVIL).get_by_role("button", name="Accept").dblclick()
    parse = hmmkit.load().parse(ANVIL)
    [saved] = page.saved()
    assert filled(saved["fields"]) == filled(parse.fields)
    assert list(saved.pop("fields")) == data_of(two_rows)["fields"]
    assert saved == {"text": ANVIL, "tokens": parse.tokens, "labels": parse.labels}
    name = page.text("#notice b")
    assert page.text("#notice code").startswith(f"hmmkit train {name} --base au-address -o ours-")
    assert "downloads folder" in page.text("#notice")


def test_the_mouse_picks_readings_and_relabels(visit, two_rows):
    page, data = visit(two_rows), data_of(two_rows)
    page.row(WREN).locator(".reading").nth(1).click()
    second = [data["labels"][at]["name"] for at in data["rows"][0]["readings"][1]["labels"]]
    page.token(ANVIL, "Perth").drag_to(page.token(ANVIL, "Anvil"))
    page.tab.get_by_role("option", name="building_name").click()
    assert ("Anvil St, Perth", "building_name") in page.spans(ANVIL)
    page.row(ANVIL).locator(".span .caption", has_text="building_name").click()
    page.tab.get_by_role("option", name="suburb").click()
    page.relabel(ANVIL, "St", ",", "note")
    wren, anvil = page.saved()
    assert wren["labels"] == second
    assert filled(anvil["fields"]) == {
        "street_number": "40",
        "suburb": "Anvil Perth",
        "state": "WA",
        "postcode": "6000",
    }
    page.row(WREN).get_by_role("button", name="Reset").click()
    assert page.statuses() == ["", "✎ Corrected"]


def test_the_keyboard_does_it_all(visit, two_rows):
    page = visit(two_rows)
    page.press("2")
    assert page.statuses() == ["✎ Corrected", ""]
    page.press("Delete")
    assert page.statuses() == ["", ""]
    page.press("Control+z")
    assert page.statuses() == ["✎ Corrected", ""]
    page.press("1", "Enter")
    assert page.statuses() == ["✓ Accepted", ""]
    page.press("ArrowRight", "ArrowRight", "Shift+ArrowRight", *"bu na", "Enter")
    page.press("ArrowRight", "ArrowRight", *"sub", "Escape")
    page.press("ArrowRight", *"zzz", "Enter", *["Backspace"] * 3, "ArrowDown", "ArrowDown", "Enter")
    assert page.spans(ANVIL)[1:] == [
        ("Anvil St", "building_name"),
        (",", ""),
        ("Perth", "suburb"),
        ("WA", "country"),
        ("6000", "postcode"),
    ]
    page.press("ArrowUp", "Delete")
    assert [row["text"] for row in page.saved(lambda: page.press("Control+s"))] == [ANVIL]


@pytest.mark.parametrize("typed", ["suburb", "street number", "marker", "Level2"])
def test_a_label_typed_while_the_picker_is_shut_changes_nothing(visit, two_rows, typed):
    page, downloads = visit(two_rows), []
    page.tab.on("download", lambda download: downloads.append(download))
    page.relabel(ANVIL, "Anvil", "Anvil", "note")
    page.press("ArrowUp")
    page.tab.keyboard.type(typed)
    assert page.tab.get_by_role("alert").is_visible()
    page.press("Enter")
    assert (page.statuses(), downloads) == (["", "✎ Corrected"], [])
    page.press("Enter")
    assert page.statuses() == ["✓ Accepted", "✎ Corrected"]


def test_undo_and_redo(visit, two_rows):
    page = visit(two_rows)
    undo, redo = (page.tab.get_by_role("button", name=name) for name in ("Undo", "Redo"))
    assert undo.is_disabled() and redo.is_disabled()
    page.press("Enter", "2")
    undo.click()
    undo.click()
    assert page.statuses() == ["", ""]
    redo.click()
    assert page.statuses() == ["✓ Accepted", ""]
    page.press("Control+y")
    assert page.statuses() == ["✓ Accepted", "✎ Corrected"]
    page.press("Control+z", "Control+z", "Control+Shift+z")
    assert page.statuses() == ["✓ Accepted", ""]
    page.press("2")
    assert redo.is_disabled()


def test_a_shorter_page_still_saves_what_was_checked(visit, tmp_path):
    page = visit(make_page(tmp_path, [ANVIL, WREN]))
    page.press("Enter")
    page.relabel(ANVIL, "Anvil", "St", "building_name")
    before = page.saved()
    shorter = visit(make_page(tmp_path, [ANVIL, WREN], most=1))
    assert shorter.text("#progress") == "1 of 1 checked, and 1 at the foot"
    assert shorter.saved() == before
    assert "2 rows (1 checked on another page)" in shorter.text("#notice")
    assert shorter.find("anvil") == [ANVIL]
    shorter.row(ANVIL).get_by_role("button", name="Reset").click()
    assert shorter.saved() == before[:1]


def test_earlier_corrections_are_checked_and_saved_with_the_new(visit, tmp_path):
    partial = {"text": WREN, "fields": {"street_suffix": "North", "suburb": "Hobart"}}
    elsewhere = {"text": "9 Kew", "fields": {"unit_number": "9", "street_number": None}}
    too_long = {"text": "Kew " * 1001, "fields": {"suburb": None}}
    file = write_rows(tmp_path / "earlier.jsonl", [partial, elsewhere, too_long])
    with pytest.warns(hmmkit.HmmkitWarning, match="over 1,000 tokens"):
        page = visit(make_page(tmp_path, [ANVIL, WREN], most=1, corrections=[str(file)]))
    assert page.statuses() == ["✎ Corrected", ""]
    assert ("North", "street_suffix") in page.spans(WREN)
    page.press("Enter")
    *earlier, new = page.saved()
    assert (earlier, new["text"]) == ([too_long, partial, elsewhere], ANVIL)
    assert "4 rows (3 from earlier rounds)" in page.text("#notice")

    page.relabel(WREN, "North", "North", "note")
    assert page.find("9 kew") == ["9 Kew"]
    page.row("9 Kew").get_by_role("button", name="Reset").click()
    page.tab.reload()
    saved = {row["text"]: row["fields"] for row in page.saved()[1:]}
    assert (set(saved), saved[WREN]["street_suffix"]) == ({WREN, ANVIL}, None)


def test_a_corrections_file_overrules_older_work_in_the_browser(visit, tmp_path):
    visit(make_page(tmp_path, [WREN])).press("Enter")
    edited = {"text": WREN, "fields": {"building_name": "Wren"}}
    file = write_rows(tmp_path / "edited.jsonl", [edited])
    assert visit(make_page(tmp_path, [WREN], corrections=[str(file)])).saved() == [edited]


def test_the_rows_worth_reviewing_are_accounted_for(visit, tmp_path):
    astray = [f"{number} Wren St, Coburg NSW 3058" for number in (1, 1, 2, 3)]
    texts = [*astray, "someone@example.com", "", ANVIL]
    page = visit(make_page(tmp_path, texts))
    assert page.text("#coverage") == (
        "5 rows worth reviewing, with a risk of 10% or more: 3 are first in this list, "
        "1 repeats one of those, 1 is under junk at the foot."
    )
    assert page.tab.locator("#divider + .row").get_attribute("aria-label") == ANVIL
    assert "3058 is not a postcode of NSW" in page.row(astray[0]).inner_text()

    page = visit(make_page(tmp_path, texts, most=2))
    assert "2 are not listed" in page.text("#coverage")
    page.tab.get_by_role("button", name="postcode_state").click()
    assert "3 of 4 are listed, as 2 distinct rows" in page.text("#coverage")


def test_find_reaches_junk_row_numbers_and_double_spaces(visit, tmp_path):
    spaced, junk = "Wren  St, Kew", "someone@example.com"
    page = visit(make_page(tmp_path, [spaced, junk, "Anvil St Perth"]))
    assert page.find("wren st") == page.find("Wren  St") == page.find("row 1") == [spaced]
    assert page.find("example") == page.find("2") == [junk]
    assert page.find("row 11") == []


def test_the_picker_explains_labels_that_have_no_field(visit, two_rows):
    page = visit(two_rows)
    page.press("ArrowRight")
    explained = page.tab.locator("[role=option]:has(small)").all_inner_texts()
    assert {text.split()[0] for text in explained} == {"marker", "separator", "note", "other"}


@pytest.mark.parametrize("text", ["שלום עולם טוב", "Wren St שלום עולם טוב Kew"])
def test_right_to_left_words_keep_their_order(visit, tmp_path, text):
    page = visit(make_page(tmp_path, [text]))
    page.find(text)
    page.relabel(text, "שלום", "עולם", "building_name")
    page.relabel(text, "טוב", "טוב", "country")
    lefts = [page.token(text, word).bounding_box()["x"] for word in ("שלום", "עולם", "טוב")]
    assert lefts == sorted(lefts, reverse=True)


def test_work_survives_a_reload_and_stays_with_its_rows(visit, tmp_path):
    path = make_page(tmp_path, [ANVIL, WREN], most=1)
    page = visit(path)
    page.relabel(WREN, "86", "Wren", "building_name")
    before = page.saved()
    page.tab.reload()
    assert page.statuses() == ["✎ Corrected"]
    assert page.saved() == before
    longer = visit(make_page(tmp_path, [ANVIL, WREN]))
    assert longer.statuses() == ["✎ Corrected", ""]
    longer.row(WREN).get_by_role("button", name="Reset").click()
    page.row(WREN).get_by_role("button", name="Accept").click()  # the first tab keeps up
    assert visit(make_page(tmp_path, [WREN.replace("86", "87")])).statuses() == [""]


def test_a_browser_that_stores_nothing_is_pointed_out(visit, two_rows):
    denied = "Object.defineProperty(window, 'localStorage', {get() { throw new Error('denied') }})"
    page = visit(two_rows, before=denied)
    page.press("Enter")
    assert "cannot store your work" in page.tab.get_by_role("status").inner_text()
    assert [row["text"] for row in page.saved()] == [WREN]
    page.tab.reload()
    assert page.statuses() == ["✓ Accepted", ""]


def test_filters_narrow_the_list_and_not_the_file(visit, tmp_path):
    table = {"text": [ANVIL, WREN], "postcode": ["6001", "7000"]}
    page = visit(make_page(tmp_path, table, known=["postcode=postcode"]))
    assert "known postcode: 6001" in page.row(ANVIL).inner_text()
    page.tab.get_by_role("button", name="known_conflict").click()
    assert page.rows.count() == 1
    assert "⚑ known_conflict" in page.row(ANVIL).inner_text()
    page.row(ANVIL).get_by_role("button", name="Accept").click()
    page.tab.get_by_label("Rows to show").select_option("Not checked")
    assert (page.rows.count(), page.row(WREN).count()) == (1, 1)
    page.tab.get_by_label("Find text").press_sequentially("2 sr")
    assert page.rows.count() == 0
    assert [row["fields"]["postcode"] for row in page.saved()] == ["6000"]  # as in the text


def test_users_text_stays_text(visit, tmp_path):
    odd = [
        "</script><script>document.title='run'</script>",
        "<!--<script>",
        "<img src=x onerror=alert(1)> &amp; $script ${data} \\u003c",
        "🏠𝔘 e\u0301\u2028\x85\0\r\n\u202e \"'",
    ]
    texts = [f" {text} 1 Wren St, Kew VIC 3101 " for text in odd]
    name = odd[0]
    path = make_page(tmp_path, {name: texts, "town": odd}, known=["country=town"], most=40)
    page = visit(path)
    page.tab.evaluate("document.querySelector('#junk').open = true")
    page.press(*["Enter"] * len(texts))
    assert sorted(row["text"] for row in page.saved()) == sorted(texts)
    assert name in page.tab.locator("#about").inner_text()
    assert (page.tab.locator("script").count(), page.tab.locator("img").count()) == (2, 0)
    assert page.tab.title().endswith("rows.parquet")


def test_saved_fields_are_cut_as_the_pipeline_cuts_them(visit, tmp_path):
    pick = random.Random(2).choice
    gaps = [" ", "  ", "\n", " , "]
    texts = ["🏠𝔘x " + "".join(word + pick(gaps) for word in text.split()) for text in ADDRESSES]
    page = visit(make_page(tmp_path, texts))
    page.press(*["Enter"] * len(texts))
    saved = {row["text"]: row["fields"] for row in page.saved()}
    fields = hmmkit.load().label({"text": texts})["fields"].to_pylist()
    assert saved == dict(zip(texts, fields, strict=True))


def test_junk_can_be_corrected_too(visit, tmp_path):
    page = visit(make_page(tmp_path, ["someone@example.com", "N/A", "N/A"]))
    assert "3 rows read as junk" in page.tab.locator("main").inner_text()
    page.press("Enter")
    assert page.tab.locator("#progress").inner_text() == "1 of 2 checked"
    page.press("Control+z")
    page.relabel("N/A", "N", "N", "unit_number")
    assert [filled(row["fields"]) for row in page.saved()] == [{"unit_number": "N"}]


def test_a_tagger_on_lists_of_tokens(visit, tmp_path):
    rows = [["The", "New York", "dog", "."], ["The", "New", "York", "dog", "."]]
    page = visit(make_page(tmp_path, {"tokens": rows}, model=str(SAMPLES / "tagger.hmm")))
    assert page.rows.count() == 2
    page.tab.locator(".token").get_by_text("New York").click()
    page.press(*"verb", "Enter")
    [saved] = page.saved()
    assert (saved["text"], saved["tokens"]) == ("The New York dog .", rows[0])
    assert (saved["labels"][1], saved["fields"]["VERB"]) == ("VERB", "New York")


@pytest.mark.parametrize(
    ("scheme", "options", "expected"),
    [
        ("bio", {}, "O B-place I-place B-place"),
        ("bio", {"method": "crf"}, "O B-place I-place B-place"),
        ("iob1", {}, "O I-place I-place B-place"),
        ("ioe", {}, "O I-place E-place E-place"),
        ("ioe1", {}, "O I-place E-place I-place"),
        ("bioes", {}, "O B-place E-place S-place"),
    ],
)
def test_entities_are_relabelled_as_spans(visit, tmp_path, scheme, options, expected):
    words, labels, model = ["at", "Wren", "Lane", "Kew"], expected.split(), tmp_path / "m.hmm"
    rows = [{"tokens": words, "labels": labels}, {"tokens": ["at"], "labels": ["O"]}] * 5
    if scheme == "bioes":
        rows.append({"tokens": words[1:], "labels": ["B-place", "I-place", "E-place"]})
    hmmkit.train(write_rows(tmp_path / "c.jsonl", rows), model, scheme=scheme, **options)
    text = "at at at at"
    path = make_page(tmp_path, [text], model=str(model))
    first = data_of(path)["rows"][0]["readings"][0]["probability"]
    assert first == pytest.approx(hmmkit.load(model).parse(text).confidence)
    page = visit(path)
    page.press("ArrowRight", *["Shift+ArrowRight"] * 3, "O", "Enter")
    page.press("ArrowLeft", "Shift+ArrowLeft", *"pl", "Enter")
    page.press("ArrowRight", "ArrowRight", *"pl", "Enter")
    assert page.spans(text) == [("at", "O"), ("at at at", "place")]  # it extends its neighbour
    page.press("ArrowRight", *"pl", "Enter")  # the same type again splits it off
    assert page.spans(text) == [("at", "O"), ("at at", "place"), ("at", "place")]
    [saved] = page.saved()
    assert (saved["labels"], saved["fields"]) == (labels, {"place": "at at at"})


def test_a_long_list_is_shown_in_parts(visit, tmp_path):
    page = visit(make_page(tmp_path, [f"{at} Wren St Kew" for at in range(1, 503)], most=600))
    assert page.rows.count() == 500
    page.rows.last.locator(".facts").click()
    page.press("ArrowDown", "Enter")
    assert page.statuses()[499:] == ["", "✓ Accepted", ""]


def test_nothing_overflows_a_narrow_window(visit, tmp_path):
    text = f"{'Wren' * 30} Centre, {ANVIL}"
    page = visit(make_page(tmp_path, [text]), width=340)
    page.token(text, "6000").click()
    assert page.tab.get_by_role("option", name="suburb").is_visible()
    assert page.tab.evaluate("document.documentElement.scrollWidth") <= 340
