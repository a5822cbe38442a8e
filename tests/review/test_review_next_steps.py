"""What `label`, `review` and `train` tell each other, so that no round loses the one before."""

import json
import re

import pytest
from reviewing import ADDRESSES, data_of, paste, read_table, review_command, text_of, write_table

import hmmkit
from benchmarks.teaching import write_rows

ASTRAY = [f"{number} Wren St, Coburg NSW 3058" for number in range(1, 5)]
NORTH = "86 Wren Street North Hobart TAS 7000"
AS_SUFFIX = {"text": NORTH, "fields": {"street_suffix": "North", "suburb": "Hobart"}}


def accepted(text):
    return {"text": text, "fields": dict(hmmkit.load().parse(text).fields)}


@pytest.fixture(scope="module")
def taught(tmp_path_factory):
    """A folder with a table, two checked rows of it and a model, and what `train` printed."""
    folder = tmp_path_factory.mktemp("taught")
    others = [NORTH.replace("86", number) for number in ("12", "14")]
    write_table(folder / "rows.csv", [*ASTRAY, NORTH, ASTRAY[0], *others, *ADDRESSES[:3]])
    write_rows(folder / "first.jsonl", [accepted(ASTRAY[0]), AS_SUFFIX])
    command = "hmmkit train first.jsonl --base au-address -o ours.hmm --compare rows.csv"
    return folder, paste(command, folder)


def test_train_counts_the_other_rows_that_change(taught):
    folder, said = taught
    texts = [row["Address"] for row in read_table(folder / "rows.csv")]
    before, after = hmmkit.load(), hmmkit.load(folder / "ours.hmm")
    others = [text for text in texts if text not in (ASTRAY[0], NORTH)]
    changed = [text for text in others if before.parse(text).fields != after.parse(text).fields]
    assert len(changed) >= 2
    assert f"{len(changed)} of {len(others)} other rows changed" in said
    assert f"changed: {changed[0]}\n" in said
    assert "suburb was 'North Hobart', and is now 'Hobart'" in said


def test_a_corrected_table_is_compared_without_being_asked(tmp_path):
    write_table(tmp_path / "rows.csv", [NORTH, NORTH.replace("86", "12"), ASTRAY[0]])
    paste("hmmkit label rows.csv -o out.csv", tmp_path)
    rows = read_table(tmp_path / "out.csv")
    rows[0] |= AS_SUFFIX["fields"]
    write_table(tmp_path / "out.csv", [list(row.values()) for row in rows], list(rows[0]))
    said = paste("hmmkit train out.csv --base au-address -o ours.hmm", tmp_path)
    assert "1 of 2 other rows changed" in said


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--compare rows.csv", "give --base and --compare"),
        ("--base au-address --compare-column a", "give --base and --compare"),
        ("--base au-address --compare rows.csv --compare-known x", "--compare-known 'x'"),
    ],
)
def test_a_table_that_cannot_be_compared_is_refused_before_teaching(taught, flags, message):
    with pytest.raises(hmmkit.HmmkitError, match=message):
        paste(f"hmmkit train first.jsonl -o no.hmm {flags}", taught[0])
    assert not (taught[0] / "no.hmm").exists()


@pytest.mark.parametrize("flags", ["", "--corrections first.jsonl", "--set annotators=clean"])
def test_label_marks_the_checked_rows_and_passes_their_file_on(taught, flags):
    folder, _ = taught
    said = paste(f"hmmkit label rows.csv --model ours.hmm -o out.csv {flags}", folder)
    rows = read_table(folder / "out.csv")
    checked = [row for row in rows if "checked" in row["flags"].split(", ")]
    assert [row["Address"] for row in checked] == [ASTRAY[0], NORTH, ASTRAY[0]]
    assert {float(row["risk"]) for row in checked} == {0}
    assert ("clean_address" in rows[0]) == ("clean" in flags)
    assert "3 rows worth reviewing, besides 3 checked" in said

    assert "3 worth reviewing" in paste(review_command(said), folder)
    data = data_of(folder / "review.html")
    assert {text_of(row) for row in data["rows"] if "earlier" in row} == {ASTRAY[0], NORTH}
    assert "--base au-address" in data["next"]["train"]


def test_a_correction_that_the_model_does_not_follow_stays_worth_reviewing(taught):
    paste("hmmkit label rows.csv --corrections first.jsonl -o base.csv", taught[0])
    row = next(row for row in read_table(taught[0] / "base.csv") if row["Address"] == NORTH)
    assert (row["flags"], float(row["risk"])) == ("not_as_checked", 1)


def test_an_earlier_row_keeps_its_place_and_is_still_a_correction(taught):
    folder, _ = taught
    paste("hmmkit review rows.csv --model ours.hmm --corrections first.jsonl -n 1", folder)
    data = data_of(folder / "review.html")
    [row] = data["unlisted"]
    assert (text_of(row), row["place"], row["earlier"]["corrected"]) == (NORTH, "row 6", True)
    assert row["earlier"]["labels"] == row["readings"][0]["labels"]
    assert (data["rows"][0]["numbers"], data["rows"][0]["earlier"]["corrected"]) == ([2, 7], False)


def test_the_pages_commands_keep_the_users_output_and_its_settings(tmp_path):
    write_table(tmp_path / "rows.csv", ASTRAY)
    said = paste('hmmkit label rows.csv -o "my out.csv" --set output.prefix=x_', tmp_path)
    paste(review_command(said), tmp_path)
    (_, label), (_, review) = data_of(tmp_path / "review.html")["next"]["steps"]
    assert label.endswith(f'-o "{tmp_path / "my out.csv"}"') and "output.prefix=x_" in label
    assert f'--result "{tmp_path / "my out.csv"}"' in review


def test_only_the_rows_with_one_flag_can_be_listed(tmp_path):
    write_table(tmp_path / "rows.csv", ["Lakeview School", *ADDRESSES[:3], *ASTRAY])
    paste("hmmkit review rows.csv --flag postcode_state", tmp_path)
    assert sorted(map(text_of, data_of(tmp_path / "review.html")["rows"])) == ASTRAY
    with pytest.raises(hmmkit.HmmkitError, match="Did you mean 'postcode_state'"):
        paste("hmmkit review rows.csv --flag postcode", tmp_path)


@pytest.mark.slow
class TestInABrowser:
    def test_work_that_was_not_saved_is_marked_and_outlasts_teaching(self, visit, tmp_path):
        write_table(tmp_path / "rows.csv", [*ASTRAY, NORTH])
        paste("hmmkit review rows.csv", tmp_path)
        page = visit(tmp_path / "review.html")
        page.relabel(NORTH, "North", "North", "street_suffix")
        page.row(ASTRAY[0]).get_by_role("button", name="Accept").click()
        assert page.text("#unsaved") == "● 2 not saved"
        _, commands = page.save_in(tmp_path)
        assert (page.text("#unsaved"), page.tab.locator(".row .unsaved").count()) == ("", 0)

        for text in ASTRAY[1:3]:
            page.row(text).get_by_role("button", name="Accept").click()
        page.relabel(ASTRAY[0], "Wren", "Wren", "building_name")
        assert page.commands() == commands
        assert "3 changes since this save" in page.text("#messages")
        page.tab.get_by_role("button", name="Close this message").click()
        assert page.commands() == []
        page.tab.get_by_role("button", name="Commands").click()
        assert page.commands() == commands

        train, _, review = commands
        assert re.search(r"\d of 3 other rows changed", paste(train, tmp_path))
        paste(review, tmp_path)
        page = visit(tmp_path / "review.html")
        assert ("Wren", "building_name") in page.spans(ASTRAY[0])
        assert page.row(NORTH).locator(".status").inner_text() == "✎ Corrected"
        page.tab.get_by_label("Rows to show").select_option("Not saved")
        assert sorted(page.find("")) == ASTRAY[:3]
        assert sorted(row["text"] for row in page.saved()) == [*ASTRAY[:3], NORTH]

    def test_rows_of_one_text_have_a_decision_each(self, visit, tmp_path):
        text, known = "86 Wren Street North", "--column Street --known suburb=Town"
        rows = [(text, "Hobart"), (text, ""), (text, "Kew")]
        write_table(tmp_path / "rows.csv", rows, ("Street", "Town"))
        paste(f"hmmkit review rows.csv {known}", tmp_path)
        page = visit(tmp_path / "review.html")
        for row, label in [("row 2", "street_suffix"), ("row 3", "suburb")]:
            page.find(row)
            page.relabel(text, "North", "North", label)
        file, (train, label, review) = page.save_in(tmp_path)
        saved = {r["known_suburb"]: r for r in map(json.loads, file.read_text().splitlines())}
        assert {town: r["labels"][-1] for town, r in saved.items()} == {
            "Hobart": "street_suffix",
            "-": "suburb",
        }
        assert "2 of 2 corrections are now right" in paste(train, tmp_path)
        paste(label, tmp_path)
        flags = [row["flags"].split(", ") for row in read_table(tmp_path / "rows.labelled.csv")]
        assert ["checked" in own for own in flags] == [True, True, False]
        paste(review, tmp_path)
        data = data_of(tmp_path / "review.html")
        earlier = {
            row["place"]: row["earlier"]["record"] for row in data["rows"] if "earlier" in row
        }
        assert earlier == {"row 2": saved["Hobart"], "row 3": saved["-"]}

    def test_find_reaches_repeats_and_a_flag_says_how_to_see_the_rest(self, visit, tmp_path):
        write_table(tmp_path / "rows.csv", [*ASTRAY, ASTRAY[0], NORTH])
        paste("hmmkit review rows.csv -n 2", tmp_path)
        page = visit(tmp_path / "review.html")
        assert page.find("row 6") == [ASTRAY[0]]
        page.tab.get_by_role("button", name="postcode_state").click()
        assert "3 of 5 are listed" in page.text("#coverage")
        paste(page.text("#coverage code"), tmp_path)
        assert list(map(text_of, data_of(tmp_path / "review.html")["rows"])) == ASTRAY

    def test_the_toolbar_leaves_a_phone_its_screen(self, visit, tmp_path):
        write_table(tmp_path / "rows.csv", ASTRAY * 2 + ADDRESSES)
        paste("hmmkit review rows.csv", tmp_path)
        page = visit(tmp_path / "review.html", width=360)
        page.rows.nth(5).get_by_role("button", name="Accept").click()
        page.download()
        assert 0 < page.tab.locator("#notice code").bounding_box()["y"] < 400
        page.rows.nth(6).get_by_role("button", name="Accept").click()
        toolbar = page.tab.locator("#toolbar").bounding_box()
        assert (toolbar["y"], toolbar["height"] < 60) == (0, True)
        assert page.tab.evaluate("document.documentElement.scrollWidth") <= 360

    def test_work_that_an_older_page_stored_is_taken_over(self, visit, tmp_path):
        write_table(tmp_path / "rows.csv", [NORTH])
        paste("hmmkit review rows.csv", tmp_path)
        data = data_of(tmp_path / "review.html")
        [row] = data["rows"]
        brief = {key: row[key] for key in ("tokens", "gaps", "known", "place", "risk", "readings")}
        stored = json.dumps({"labels": row["readings"][1]["labels"], "row": brief})
        key = f"hmmkit-review:{data['old_scope']}:{row['id']}"
        before = f"localStorage.setItem({key!r}, {json.dumps(stored)})"
        assert visit(tmp_path / "review.html", before=before).statuses() == ["✎ Corrected"]
