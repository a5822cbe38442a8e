from dataclasses import replace
from random import Random

import numpy as np
import pytest
from pupils import ABSENT, accuracy, stored, styled, taught

import hmmkit
from benchmarks.house_styles import STYLES, corrections
from benchmarks.teaching import street_addresses, write_rows, wrong_rows
from hmmkit import HmmkitError, HmmkitWarning
from hmmkit._learning.teaching.corrections import token_lists
from hmmkit._learning.teaching.teach import teach
from hmmkit_australia import MODEL_PATH
from hmmkit_australia.parsing.smoother import AuAddressSmoother
from support import ADDRESSES, SAMPLE_MODEL, SAMPLES, conllu

pytestmark = pytest.mark.slow


def fields_of(model, texts=ADDRESSES):
    return [model.parse(text).fields for text in texts]


@pytest.mark.parametrize("style", STYLES)
def test_forty_rows_teach_a_style_and_leave_other_addresses_alone(tmp_path, style):
    rows, base = styled(style, 240), hmmkit.load()
    result = taught(tmp_path, rows[:40])
    ours = hmmkit.load(tmp_path / "ours.hmm")
    assert accuracy(tmp_path, base, rows[40:]) < 0.8
    assert accuracy(tmp_path, ours, rows[40:]) >= 0.95
    assert (result.corrections, result.wrong) == (40, [])
    assert fields_of(ours) == fields_of(base)


@pytest.mark.parametrize("style", STYLES)
def test_the_targets_hold_on_real_addresses(tmp_path, data, style):
    real = data / "au-addresses" / "real.jsonl"
    rows = corrections(style, Random(7).sample(street_addresses(real), 540))
    ours = taught(tmp_path, rows[:40]).labeller
    assert accuracy(tmp_path, ours, rows[:40]) >= 0.95
    assert accuracy(tmp_path, ours, rows[40:]) >= 0.95
    assert wrong_rows(ours, real) - wrong_rows(hmmkit.load(), real) <= 0.003 * 3800


def test_a_taught_style_is_not_called_unreadable(tmp_path):
    rows = styled("region first", 41)
    assert taught(tmp_path, rows[:40]).labeller.parse(rows[40]["text"]).confidence > 0.9


def test_a_new_transition_reaches_states_that_no_correction_used(tmp_path):
    ours = taught(tmp_path, styled("region first", 40)).labeller
    fields = ours.parse("NSW 2060 | Tarlow East | REF-5512 | Level 2, 9 Wren St").fields
    assert (fields["suburb"], fields["level_number"]) == ("Tarlow East", "2")


def test_leaving_out_the_absent_fields_does_not_make_a_code_a_name(tmp_path):
    rows = styled("region first", 140)
    sparse = [row | {"fields": {k: v for k, v in row["fields"].items() if v}} for row in rows[:40]]
    assert accuracy(tmp_path, taught(tmp_path, sparse).labeller, rows[40:]) >= 0.95


@pytest.mark.parametrize(
    ("left_out", "named"),
    [((), False), (("unit_number",), True), (("street_number", "street_name"), True)],
)
def test_a_field_that_no_row_gives_is_absent_only_if_the_rows_are_whole(tmp_path, left_out, named):
    rows = []
    for at, row in enumerate(styled("path", 80)):
        fields = {k: v for k, v in row["fields"].items() if v and k != "building_name"}
        unit = f"{fields['unit_number']}/" if "unit_number" in fields else ""
        rest = "{street_number} {street_name} {street_type} {postcode} {state} {suburb}"
        text = f"Acme Depot {100 + 7 * at} {unit}{rest.format(**fields)}"
        rows.append({"text": text, "fields": {k: fields[k] for k in fields.keys() - left_out}})
    ours = taught(tmp_path, rows[:40]).labeller
    names = [bool(ours.parse(row["text"]).fields.get("building_name")) for row in rows[40:]]
    assert names.count(named) >= 38
    assert accuracy(tmp_path, ours, rows[40:]) >= 0.95


def test_null_is_absent_and_a_missing_key_is_unknown(tmp_path):
    text = "Tarlow Lodge, 12 Wren St, Kew VIC 3101"
    with pytest.warns(HmmkitWarning, match="nothing to learn"):
        unknown = taught(tmp_path, [{"text": text, "fields": {"suburb": "Kew"}}])
    assert unknown.right_before == 1
    assert unknown.labeller.parse(text).fields["building_name"] == "Tarlow Lodge"
    absent = taught(tmp_path, [{"text": text, "fields": {"building_name": None}}])
    assert absent.right_before == 0
    fields = absent.labeller.parse(text).fields
    assert (fields.get("building_name"), fields["street_name"]) == (None, "Wren")


def test_one_stubborn_correction_is_boosted(tmp_path):
    text = "12 Wren Street North Tarlow VIC 3101"
    read = hmmkit.load().parse(text).fields
    other = {"street_name": "Wren Street North", "street_type": None, "street_suffix": None}
    ours = taught(
        tmp_path, [{"text": text, "fields": ABSENT | read | other | {"suburb": "Tarlow"}}]
    )
    assert ours.labeller.parse(text).fields["street_name"] == "Wren Street North"
    assert fields_of(ours.labeller) == fields_of(hmmkit.load())


def test_a_value_that_occurs_twice_is_placed_where_the_base_finds_it_likeliest(tmp_path):
    text = "7/7 Wren St, Kew zz"
    values = {"street_number": "7", "unit_number": "7", "street_name": "Wren", "street_type": "St"}
    result = taught(tmp_path, [{"text": text, "fields": ABSENT | values | {"suburb": "Kew"}}])
    assert result.labeller.parse(text).labels[0:3:2] == ["unit_number", "street_number"]


def test_wrong_rows_together_weigh_at_most_a_tenth_of_the_base(tmp_path):
    sentences = ["the/DET dog/NOUN"] * 2510 + ["the/DET runs/VERB"] * 2490
    (tmp_path / "base.conllu").write_text(conllu(*sentences))
    base = hmmkit.train(tmp_path / "base.conllu", smoother="add-1")
    rows = [{"tokens": ["the", f"w{at}"], "labels": ["DET", "VERB"]} for at in range(250)]
    result = taught(tmp_path, rows, base=base)
    assert (result.right_before, result.wrong) == (0, [])
    assert result.labeller._stages.counts.start.sum() == 5500


class BlindToCopies(AuAddressSmoother):
    def smooth(self, counts):
        scores = super().smooth(counts)
        barred = np.where([".taught(style" in state for state in counts.states], -np.inf, 0)
        return replace(scores, emissions=lambda tokens: scores.emissions(tokens) + barred)


def test_a_style_falls_back_to_the_shared_states_if_its_copy_does_worse(tmp_path):
    rows = styled("backwards", 140)
    path = write_rows(tmp_path / "c.jsonl", rows[:40])
    ours = hmmkit.train(path, base=hmmkit.load(smoother=BlindToCopies()))
    assert accuracy(tmp_path, ours, rows[40:]) >= 0.9


def test_a_style_is_learnt_under_any_smoother(tmp_path):
    rows = styled("region first", 140)
    ours = taught(tmp_path, rows[:40], base=hmmkit.load(smoother="add-1")).labeller
    assert accuracy(tmp_path, ours, rows[40:]) >= 0.9


def test_two_rows_teach_a_transition_to_similar_states_too(tmp_path):
    ours = taught(tmp_path, styled("region first", 2)).labeller
    assert accuracy(tmp_path, ours, styled("region first", 100, seed=1)) >= 0.9


def test_the_result_is_an_ordinary_model_that_can_be_taught_again(tmp_path):
    first, second = styled("region first", 140), styled("number last", 140)
    taught(tmp_path, first[:40])
    once = stored(tmp_path / "ours.hmm")
    assert once["profile"] == hmmkit.load()._stages.model.profile.model_dump(mode="json")
    assert once["labels"] == stored(MODEL_PATH)["labels"]
    result = taught(tmp_path, second[:40], base=tmp_path / "ours.hmm")
    twice = hmmkit.load(tmp_path / "ours.hmm")
    assert twice._stages.model.digest == result.labeller._stages.model.digest
    assert accuracy(tmp_path, twice, first[40:] + second[40:]) >= 0.95


def test_teaching_gives_the_same_file_every_time(tmp_path):
    files = []
    for _ in range(2):
        taught(tmp_path, styled("remarks", 20))
        files.append((tmp_path / "ours.hmm").read_bytes())
    assert files[0] == files[1]


@pytest.mark.parametrize("smoother", ["suffix", "add-1"])
def test_a_tagger_learns_from_tokens_and_labels(tmp_path, smoother):
    corpus = tmp_path / "base.conllu"
    corpus.write_text(conllu(*["the/DET dog/NOUN runs/VERB", "a/DET cat/NOUN sleeps/VERB"] * 40))
    base = hmmkit.train(corpus, smoother=smoother)
    assert len(base._stages.model.counts.states) > len(base.labels)
    (tmp_path / "new.conllu").write_text(conllu("dog/VERB the/DET runs/NOUN"))
    assert base.parse("dog the runs").labels != ["VERB", "DET", "NOUN"]
    hmmkit.train(tmp_path / "new.conllu", tmp_path / "ours.hmm", base=base)
    ours = hmmkit.load(tmp_path / "ours.hmm")
    assert ours.parse("dog the runs").labels == ["VERB", "DET", "NOUN"]
    assert ours.parse("the cat sleeps").labels == ["DET", "NOUN", "VERB"]


def test_text_in_no_field_is_reported_if_every_label_is_a_field(tmp_path):
    base = hmmkit.train(SAMPLES / "tagged.conllu")
    fields = dict.fromkeys(base.labels) | {"NOUN": "cat"}
    with (
        pytest.warns(HmmkitWarning, match="line 1: 'The' is in no field"),
        pytest.raises(HmmkitError, match="no correction to learn from"),
    ):
        taught(tmp_path, [{"text": "The cat", "fields": fields}], base=base)


def test_a_state_file_model_learns_from_fields(tmp_path):
    def row(suburb, name, number):
        fields = {"Suburb": suburb, "StreetName": name, "StreetType": "Road"}
        return {
            "text": f"{suburb} / {name} Road {number}",
            "fields": fields | {"StreetNumber": number},
        }

    names = ["Tarlow", "Belga", "Dunwick", "Morby", "Kalton", "Pemlea"]
    rows = [row(a, b, str(at)) for at, (a, b) in enumerate(zip(names, names[::-1], strict=True))]
    result = taught(tmp_path, rows, base=SAMPLE_MODEL)
    assert (result.right_before, result.wrong) == (0, [])
    assert accuracy(tmp_path, tmp_path / "ours.hmm", [row("Yarby", "Garton", "77")]) == 1


def test_a_query_file_teaches_too(tmp_path):
    base = hmmkit.load(SAMPLE_MODEL)
    ids = base._stages.model.numbered_labels.index
    labels = ["Postcode", "StreetName", "StreetNumber"]
    (tmp_path / "Query_File").write_text("3058 Wren 12\n")
    (tmp_path / "Query_Label").write_text(" ".join(str(ids(n)) for n in ["BEGIN", *labels, "END"]))
    assert hmmkit.train(tmp_path, base=base).parse("3058 Wren 12").labels == labels


def test_a_later_correction_replaces_one_that_it_contradicts(tmp_path):
    text = "12 Wren St North Tarlow"
    rows = [{"text": text, "fields": {"suburb": suburb}} for suburb in ("North Tarlow", "Tarlow")]
    with pytest.warns(HmmkitWarning, match="line 2: contradicts .*line 1"):
        result = taught(tmp_path, rows)
    assert (result.corrections, result.labeller.parse(text).fields["suburb"]) == (1, "Tarlow")


def test_the_output_may_not_be_an_input(tmp_path):
    path = write_rows(tmp_path / "c.jsonl", styled("path", 2))
    with pytest.raises(HmmkitError, match="would overwrite"):
        teach("au-address", path, path, settings={})


def test_corrections_and_the_model_may_be_urls(tmp_path):
    fsspec = pytest.importorskip("fsspec")
    rows = styled("path", 10)
    with fsspec.open("memory://teaching/c.jsonl", "wb") as file:
        file.write(write_rows(tmp_path / "c.jsonl", rows).read_bytes())
    hmmkit.train("memory://teaching/c.jsonl", "memory://teaching/ours.hmm", base="au-address")
    report = hmmkit.evaluate("memory://teaching/ours.hmm", "memory://teaching/c.jsonl")
    assert report["row_accuracy"] == 1


def test_a_style_stays_apart_from_the_usual_form(tmp_path):
    """Its leading suburb looks just like the building that may lead an ordinary address."""
    ours = taught(tmp_path, styled("suburb first", 40)).labeller
    styled_fields = ours.parse("Tarlow Hall: Wren St 12 (ref K7QX2) VIC 3101").fields
    usual_fields = ours.parse("Tarlow: 12 Wren St, Kew VIC 3101").fields
    assert (styled_fields["suburb"], usual_fields["suburb"]) == ("Tarlow Hall", "Kew")


def test_a_style_changes_no_score_of_the_bases_own_states(tmp_path):
    base = hmmkit.load()._stages
    ours = taught(tmp_path, styled("region first", 40)).labeller._stages
    words = token_lists([[symbol] for symbol in base.counts.symbols if symbol.isalpha()])
    before, after = (stages.score(stages.tokenize(words)) for stages in (base, ours))
    own = list(map(ours.counts.states.index, base.counts.states))
    np.testing.assert_allclose(
        after.emissions[after.index][:, own], before.emissions[before.index], atol=1e-6
    )


def test_a_style_reads_fields_that_no_correction_had(tmp_path):
    ours = taught(tmp_path, styled("suburb first", 40)).labeller
    fields = ours.parse("Tarlow: Wren Street North 12 (ref K7QX2) VIC 3101").fields
    assert (fields["street_suffix"], fields["street_number"]) == ("North", "12")


def test_several_styles_are_taught_at_once(tmp_path):
    rows = [styled(style, 100) for style in ("path", "keyed", "suburb first")]
    ours = taught(tmp_path, [row for own in rows for row in own[:40]]).labeller
    assert accuracy(tmp_path, ours, [row for own in rows for row in own[40:]]) >= 0.95


def test_a_model_of_entities_learns_from_fields(tmp_path):
    base = hmmkit.train(SAMPLES / "entities.conll")
    text = "Book a table near Quince Corner ."
    result = taught(
        tmp_path, [{"text": text, "fields": {"place": "near Quince Corner"}}], base=base
    )
    assert (result.right_before, result.wrong) == (0, [])
    ours = hmmkit.load(tmp_path / "ours.hmm")
    assert ours.parse(text).labels[3:6] == ["B-place", "I-place", "I-place"]
