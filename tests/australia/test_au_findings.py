import json
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hmmkit
from benchmarks.scoring import scored
from hmmkit_australia import RISK_PATH
from hmmkit_australia.flags.annotator import AuAddressAnnotator
from hmmkit_australia.flags.rules import FLAGS
from modelling import risk
from support import ROOT, SAMPLES

CLEAN = "12 Wren St, Coburg VIC 3058"
FLAGGED = {
    CLEAN: [],
    "PO Box 9, Coburg VIC 3058": [],
    "12 Wren St, Coburg, Melbourne VIC 3058": [],
    "12 Wren St, Coburg VIC 3058, Australia": [],
    "": ["blank"],
    " \t": ["blank"],
    "please see the notes above": ["not_address"],
    "12 Wren St, Auckland 1010, New Zealand": ["foreign"],
    "PO Box 9, Nelson 7040, N.Z.": ["foreign"],
    "12 Wren St, Christchurch 8011": ["foreign"],
    "1 Wren St, Seattle, WA 98101": ["foreign", "leftover_text"],
    "12 New Zealand Ave, Coburg VIC 3058": [],
    "9 London Cct, Canberra": [],
    "12 Wren St, Denmark WA 6333": [],
    "12 Wren St, Coburg (opposite Flavours of India)": ["leftover_text"],
    "Lot 12, Yass NSW 2582": ["no_street"],
    "12 Wren St, VIC 3058": ["no_suburb"],
    "12 Wren St, Coburg, Coburg VIC 3058": ["repeated_field"],
    "12 Wren St, 12 Wren St, Coburg VIC 3058": ["repeated_field"],
    "Unit 2, 12 Wren St, Unit 3, Coburg VIC 3058": ["repeated_field"],
    "12 Wren St (use the side door), Coburg VIC 3058": ["leftover_text"],
    "12 Wren St, Coburg NSW 3058": ["postcode_state"],
    "12 Wren St, Coburg, New South Wales 3058": ["postcode_state"],
    "12 Wren St, Dickson NSW 2602": ["postcode_state"],
    "12 Wren St, Darwin NT 800": [],
    "12 Wren St, Barooga NSW 3644": [],
    "12 Wren St, Hume ACT 2620": [],
    "12 Wren St, Amata SA 0872": [],
}


@pytest.fixture(scope="module")
def labeller():
    return hmmkit.load()


@pytest.mark.parametrize("text", FLAGGED)
def test_each_flag(labeller, text):
    assert labeller.parse(text).flags == FLAGGED[text]


def test_a_batch_gives_what_its_rows_give_alone(labeller):
    rows = labeller.label({"text": list(FLAGGED)}, columns=["risk", "flags"]).to_pylist()
    assert [row["flags"] for row in rows] == list(FLAGGED.values())
    alone = [labeller.parse(text).risk for text in FLAGGED]
    assert [row["risk"] for row in rows] == pytest.approx(alone, rel=1e-3)


def test_the_docs_list_every_flag():
    text = (ROOT / "docs/reference/addresses.md").read_text(encoding="utf-8")
    section = text.partition("## Flags")[2].partition("\n## ")[0]
    assert set(re.findall(r"(?m)^\| `(\w+)`", section)) == {*FLAGS, "blank", "known_conflict"}


@pytest.mark.parametrize(
    ("place", "flags"),
    [
        ("Mount Zorrow VIC 3999", []),
        ("mt. zorrow VIC 3998", []),
        ("Mount Zorrow", []),
        ("Tarlow VIC 3000", []),
        ("Mount Zorrow VIC 3000", ["suburb_postcode"]),
        ("Zorow VIC 3999", ["unknown_suburb"]),
    ],
)
def test_flags_from_a_gazetteer(tmp_path, place, flags):
    lines = "locality,state,postcode\nMount Zorrow,VIC,3999\nMount Zorrow,VIC,3998\nTarlow,VIC,\n"
    (tmp_path / "g.csv").write_text(lines)
    labeller = hmmkit.load(smoother={"gazetteer": tmp_path / "g.csv"})
    assert labeller.parse(f"12 Wren St, {place}").flags == flags


def test_known_values_are_flagged_as_the_texts_own_are(labeller):
    known = {"suburb": "Coburg", "state": "VIC", "postcode": "3058"}
    assert labeller.parse("12 Wren St", known=known).flags == []
    assert labeller.parse("12 Wren St", known=known | {"state": "WA"}).flags == ["postcode_state"]
    assert labeller.parse("12 Wren St", known={"country": "New Zealand"}).risk == 1


@pytest.mark.parametrize(
    ("known", "flags"),
    [
        ({"suburb": "3101", "postcode": "Kew"}, ["invalid_suburb", "invalid_postcode"]),
        ({"suburb": "VIC", "state": "Kew"}, ["invalid_suburb", "invalid_state"]),
        ({"suburb": "Kew", "postcode": "31011"}, ["invalid_postcode"]),
        ({"suburb": "Kew", "postcode": "310"}, ["invalid_postcode"]),
        ({"suburb": "Kew", "postcode": "VIC 3101"}, ["invalid_postcode"]),
        ({"suburb": "Darwin", "state": "N.T.", "postcode": 800}, []),
        ({"suburb": "Mount Victoria", "state": "New South Wales"}, []),
        ({"suburb": "Tampa", "state": "FL", "postcode": "33601", "country": "USA"}, ["foreign"]),
    ],
)
def test_known_values_are_checked(labeller, known, flags):
    parse = labeller.parse("12 Wren St", known=known)
    assert parse.flags == flags
    assert parse.risk >= 0.5 if flags else parse.risk < 0.01


@pytest.mark.parametrize(
    "text",
    ["Teal Pre School Inc", "Unit 3", "VIC 3058", "Finch Motors Ballarat", "Teal Bay Cellars"],
)
def test_a_name_or_a_fragment_is_worth_reviewing(labeller, text):
    assert labeller.parse(text).risk >= 0.2


@pytest.mark.parametrize("text", ["Finch Tavern, Ballarat", "Finch Tavern Ballarat VIC 3350"])
def test_a_comma_or_a_postcode_shows_a_suburb_after_a_name(labeller, text):
    assert labeller.parse(text).risk < 0.1


def test_a_row_left_with_only_a_locality_and_a_note_is_worth_reviewing(labeller):
    parse = labeller.parse("4635 Zorrow Point", known={"suburb": "Zorrow Point"})
    assert parse.fields["street_name"] or parse.risk >= 0.2


def explained(labeller, text, flag, **known):
    return labeller._stages.explain(flag, labeller.parse(text, known=known).fields)


def test_a_sentence_names_the_values_and_says_if_relabelling_cannot_mend_them(labeller):
    sentence = explained(labeller, "12 Wren St, Calwell NSW 2905", "postcode_state")
    assert sentence.startswith("2905 is not a postcode of NSW. Relabelling cannot mend")
    assert "holds Kew," in explained(labeller, "12 Wren St", "invalid_postcode", postcode="Kew")
    assert "{x}" in explained(labeller, "12 Wren St", "invalid_state", state="{x}")


def test_every_flag_has_a_sentence_of_its_own_whatever_the_fields():
    explain = AuAddressAnnotator().explain
    sentences = {explain(flag, {}) for flag in (*FLAGS, "blank", "known_conflict", "risk")}
    assert len(sentences) == len(FLAGS) + 3
    assert all(re.fullmatch(r"[A-Z][^{}]+\.", sentence) for sentence in sentences)
    assert explain("another_plugins", {}) is None


@pytest.mark.parametrize(
    ("text", "part"),
    [
        ("12 Wren St Zorrow Park Tarlow VIC 3058", "Zorrow Park Tarlow is long"),
        ("12 Wren, Coburg VIC 3058", "Wren has no type"),
        ("Finch Hall Wren St Coburg VIC 3058", "where Finch Hall ends"),
        ("Finch Motors Ballarat", "Ballarat may be part of a name"),
        ("12 Wren St North Hobart TAS 7000", "first word of North Hobart"),
        ("12 B Wren St, Coburg VIC 3058", "letter in 12 B"),
    ],
)
def test_a_row_without_a_flag_has_a_reason_for_its_risk(labeller, text, part):
    assert part in explained(labeller, text, "risk")


def test_risk_follows_what_is_wrong(labeller):
    def risk_of(text):
        return labeller.parse(text).risk

    assert 0 < risk_of(CLEAN) < 0.005
    assert risk_of("1 Wren St North Zorrow") > 5 * risk_of("1 Wren St, North Zorrow")
    assert risk_of("12 Wren St, Coburg NSW 3058") == 0.5
    assert risk_of("12 Wren St, Auckland 1010, New Zealand") == risk_of("") == 1


@given(st.lists(st.sampled_from([*CLEAN.split(), "", ",", "-", "(", "near", "é", "9" * 30, "NZ"])))
def test_any_tokens_get_a_risk(labeller, tokens):
    for text in (tokens, " ".join(tokens)):
        assert 0 <= labeller.parse(text).risk <= 1


def test_the_older_model_gets_both_columns():
    older = hmmkit.load(risk.OLDER_MODEL)
    clean = older.parse(CLEAN)
    assert clean.flags == [] and 0 < clean.risk < 0.02
    assert older.parse("12 Wren St, Coburg NSW 3058").flags == ["postcode_state"]
    assert older.parse("12 Wren St, Auckland 1010, New Zealand").risk == 1


@pytest.mark.parametrize("base", ["au-address", risk.OLDER_MODEL])
@pytest.mark.slow
def test_a_taught_model_trusts_what_it_was_taught(tmp_path, base):
    taught = hmmkit.train(SAMPLES / "corrections.jsonl", tmp_path / "ours.hmm", base=base)
    assert taught.parse(CLEAN).risk < 0.02
    assert taught.parse("6331 Albany WA | M-2280 | Tanner St 9").risk < 0.1
    assert "postcode_state" in taught.parse("6331 Albany SA | M-2280 | Tanner St 9").flags


@pytest.mark.slow
def test_risk_ranks_and_measures_the_mistakes(labeller, data):
    files = (data / "au-addresses" / f"{name}.jsonl" for name in ("real", "messy"))
    rows = [row for file in files for row in scored(labeller, file)]
    wrong, risks = np.array([[not row["right"], row["risk"]] for row in rows]).T
    assert wrong[np.argsort(-risks)[: len(rows) // 20]].sum() >= 0.75 * wrong.sum()
    assert 0.5 < risks.mean() / wrong.mean() < 2


@pytest.mark.slow
def test_the_weights_are_those_that_fit_the_bundled_model(data):
    fitted = risk.weights(risk.readings(data / "au-addresses"))
    assert json.loads(RISK_PATH.read_text(encoding="utf-8")) == pytest.approx(fitted, abs=0.05)
