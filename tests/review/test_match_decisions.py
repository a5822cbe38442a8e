"""What `match` asks a person, and what it does with the answers."""

import csv
import json
import shutil

import pytest
from reviewing import data_of, paste, read_table, review_command, write_table

import hmmkit
from support import FIXTURES, SAMPLES, run

MATCH = "hmmkit match deliveries.csv --to properties.csv"
NEXT_SUBURB, TYPOS = "8 Heron St, Coburg North VIC 3058", "43 Watle Court, Mawson Lakes SA 5095"
UNLISTED, JUNK = "12 Heron St, Coburg VIC 3058", "ask at the front desk"


@pytest.fixture
def folder(tmp_path):
    for name in ("deliveries.csv", "properties.csv"):
        shutil.copy(SAMPLES / name, tmp_path)
    return tmp_path


def decide(folder, *rows, header=("text", "match_id")):
    write_table(folder / "decisions.csv", rows, header)


def matched(folder, flags="--decisions decisions.csv"):
    paste(f"{MATCH} {flags}", folder)
    return {row["Address"]: row for row in read_table(folder / "deliveries.matched.csv")}


def cards(folder, flags=""):
    paste(review_command(paste(f"{MATCH} {flags}", folder)), folder)
    rows = data_of(folder / "review.html")["rows"]
    return {row["members"][0]["key"]["text"]: row | row["members"][0] for row in rows}


def test_the_printed_command_lists_doubtful_matches_and_then_unmatched_rows(folder):
    found, rows = cards(folder, "--carry Route"), matched(folder, "")
    unmatched = {text for text, row in rows.items() if not row["match_id"]}
    assert {text for text, card in found.items() if card["heading"] == "No match"} == unmatched
    assert {NEXT_SUBURB} <= found.keys() - unmatched <= {NEXT_SUBURB, TYPOS}
    assert set(list(found)[-len(unmatched) :]) == unmatched and list(found)[-1] == JUNK

    own, *others, none = found[NEXT_SUBURB]["choices"]
    assert (own["decision"]["match_id"], own["marks"]) == ("P301", {"suburb": "differs"})
    assert others[0]["label"] == "P302" and others[0]["probability"] is None
    words, carried, distance = own["notes"]
    assert ("another suburb" in words, carried) == (True, "Route: City")
    assert distance.endswith("km from the middle of Coburg North")
    assert (none["label"], none["decision"]["match_id"]) == ("None of these", "")

    none, *neighbours = found[UNLISTED]["choices"]
    assert none["decision"]["match_id"] == "" and "lacks this number" in found[UNLISTED]["notes"][1]
    assert {choice["label"] for choice in neighbours[:2]} == {"P301", "P302"}
    assert neighbours[1]["notes"][-1].startswith("60 m from P30")


def test_a_candidate_is_shown_with_its_name_from_another_column(folder):
    header = ("Id", "Venue", "Address", "Suburb")
    write_table(folder / "properties.csv", [("V1", "Finch Hall", "8 Heron St", "Coburg")], header)
    write_table(folder / "deliveries.csv", ["Wren Hall, 12 Heron St, Coburg"])
    flags = "--to-column Address --to-known building_name=Venue --to-known suburb=Suburb"
    [card] = cards(folder, flags).values()
    choice = card["choices"][1]
    assert "".join(text for text, _ in choice["pieces"]) == "Finch Hall, 8 Heron St, Coburg"
    assert choice["marks"] == {"building_name": "differs", "street_number": "differs"}


def test_a_decision_outranks_the_model_and_is_not_asked_again(folder):
    before = matched(folder, "")
    sure, other = "318 Osprey Rd, Albany WA 6330", "2/41 Wattle Cres, Mawson Lakes"
    answers = {
        NEXT_SUBURB: "",
        TYPOS: "P103",
        UNLISTED: "",
        JUNK: "P202",
        sure: "P401",
        other: "P102",
    }
    decide(folder, *answers.items())
    rows = matched(folder, "--decisions decisions.csv --carry Route")
    assert {
        t: row["match_id"] for t, row in rows.items() if "decided" in row["match_notes"]
    } == answers
    assert [rows[JUNK][f"match_{name}"] for name in ("level", "address", "latitude", "Route")] == [
        "address",
        "11 Jetty Parade, Ballina NSW 2478",
        "-28.87031",
        "Coast",
    ]
    assert float(rows[sure]["match_confidence"]) == float(rows[TYPOS]["match_confidence"]) == 1
    assert not any(rows[NEXT_SUBURB][f"match_{name}"] for name in ("level", "address", "latitude"))
    assert rows[UNLISTED]["match_latitude"] == before[UNLISTED]["match_latitude"] != ""
    assert all(before[text].items() <= rows[text].items() for text in before.keys() - answers)
    assert list(cards(folder, "--decisions decisions.csv")) == ["16 Heron Street"]


def test_a_decision_whose_id_has_gone_is_reported_and_asked_again(folder):
    decide(folder, (NEXT_SUBURB, "P999"))
    with pytest.warns(hmmkit.HmmkitWarning, match="decisions.csv, row 2: the id 'P999' is not in"):
        row = matched(folder)[NEXT_SUBURB]
        text, card = next(iter(cards(folder, "--decisions decisions.csv").items()))
    assert (row["match_id"], row["match_notes"]) == ("", "decision_lapsed")
    assert (text, card["heading"], card["choices"][1]["label"]) == (NEXT_SUBURB, "No match", "P301")


def test_a_row_number_that_now_means_another_address_is_no_match(folder):
    listed = "43 Wattle Crescent, Mawson Lakes SA 5095"
    decide(folder, (TYPOS, 3, listed), header=("text", "match_id", "match_address"))
    flags = "--decisions decisions.csv --to-id="
    assert matched(folder, flags)[TYPOS]["match_address"] == listed
    header, *rows = csv.reader((folder / "properties.csv").read_text().splitlines())
    write_table(folder / "properties.csv", rows[::-1], header)
    with pytest.warns(hmmkit.HmmkitWarning, match="row 3 of .* is no longer '43 Wattle"):
        assert matched(folder, flags)[TYPOS]["match_id"] == ""


def test_a_saved_file_of_decisions_is_read():
    annotator = {"name": "match", "reference": str(SAMPLES / "properties.csv")}
    annotator["decisions"] = str(FIXTURES / "decisions-1" / "match.csv")
    labeller = hmmkit.load(annotators=[annotator])
    table = {
        "text": [TYPOS, NEXT_SUBURB, "12 Heron St", "12 Heron St"],
        "town": [None, None, "Coburg", "Dubbo"],
    }
    rows = labeller.label(table, "text", known={"suburb": "town"})
    assert rows["match_id"].to_pylist() == ["P103", None, "P302", "P303"]
    assert labeller.parse(TYPOS).columns["match_id"] == "P103"


def test_a_nightly_run_notices_a_new_decision(folder):
    annotators = [{"name": "match", "reference": "properties.csv", "decisions": "decisions.csv"}]
    source, output = (
        {"path": "deliveries.csv", "column": "Address"},
        {"path": "out/", "format": "jsonl"},
    )

    def nightly():
        summary = run(folder, source, output, annotators=annotators)
        [part] = (folder / "out").glob("*.jsonl")
        ids = {
            row["Address"]: row["match_id"]
            for row in map(json.loads, part.read_text().splitlines())
        }
        return summary.parts_reused, ids[TYPOS]

    decide(folder, (TYPOS, "P103"))
    assert [nightly(), nightly()] == [(0, "P103"), (1, "P103")]
    decide(folder, (TYPOS, "P101"))
    assert nightly() == (0, "P101")


def test_the_pages_command_has_every_flag_and_no_credentials(folder):
    flags = '--carry Route --to-id= --dedupe -o "my out.csv" --set storage_options.secret=hush'
    said = paste(f"{MATCH} {flags}", folder)
    paste(review_command(said), folder)
    data = data_of(folder / "review.html")
    assert (data["grouped"], data["rows"][0]["heading"]) == (False, "Doubtful match")
    assert data["next"]["run"] == (
        f"hmmkit match {folder / 'deliveries.csv'} --to {folder / 'properties.csv'} --carry Route "
        f'--dedupe --to-id= --decisions {data["next"]["file"]} -o "{folder / "my out.csv"}"'
    )
    assert "hush" not in said + (folder / "review.html").read_text("utf-8")


def test_a_folder_is_reviewed_with_each_rows_file(folder):
    (folder / "months").mkdir()
    for name, text in [("may", NEXT_SUBURB), ("june", UNLISTED)]:
        write_table(folder / "months" / f"{name}.csv", [text])
    paste("hmmkit review months --of match --to properties.csv", folder)
    places = [row["members"][0]["place"] for row in data_of(folder / "review.html")["rows"]]
    assert [place.rpartition("months")[2][1:] for place in places] == [
        "may.csv, row 2",
        "june.csv, row 2",
    ]


def test_rows_that_one_decision_covers_share_a_card(folder):
    write_table(folder / "deliveries.csv", [NEXT_SUBURB, "", NEXT_SUBURB.upper().replace(",", "")])
    [card] = cards(folder).values()
    assert (card["repeats"], card["numbers"]) == (2, [2, 4])


def test_a_review_writes_only_its_page_and_never_over_the_decisions(folder):
    before = set(folder.iterdir())
    paste("hmmkit review --of=match --to properties.csv deliveries.csv -n1 --report r.json", folder)
    assert set(folder.iterdir()) - before == {folder / "review.html"}
    assert len(data_of(folder / "review.html")["rows"]) == 1
    decide(folder, (TYPOS, "P103"))
    with pytest.raises(hmmkit.HmmkitError, match="would overwrite"):
        paste(f"{MATCH} --decisions decisions.csv -o decisions.csv", folder)


@pytest.mark.parametrize("command", ["label", "train", "review"])
def test_a_command_that_has_nothing_to_decide_is_refused(folder, command):
    with pytest.raises(hmmkit.HmmkitError, match="nothing to decide"):
        paste(f"hmmkit review deliveries.csv --of {command}", folder)
