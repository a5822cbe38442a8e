import numpy as np
import pyarrow as pa
import pytest

import hmmkit
from hmmkit import HmmkitError
from oracle import TextModel
from support import SAMPLE_MODEL, conllu

# A emitted x three times and y once; B emitted nothing.
MODEL = TextModel(
    ["A", "B", "BEGIN", "END"],
    ["x", "y", "z"],
    {(2, 0): 4, (0, 0): 1, (0, 3): 5},
    {(0, 0): 3, (0, 1): 1},
)


def probabilities(folder, smoother):
    MODEL.write(folder)
    stages = hmmkit.load(folder, smoother=smoother)._stages
    lattice = stages.score(stages.tokenize(pa.array(["x y z new"])))
    return np.exp(lattice.emissions[lattice.index].T), np.exp(lattice.transitions.between[0])


@pytest.mark.parametrize(
    ("smoother", "emissions", "transitions"),
    [
        ("add-1", [4 / 8, 2 / 8, 1 / 8, 1 / 8], [2 / 9, 1 / 9]),
        ({"name": "add-k", "k": 0.5}, [3.5 / 6, 1.5 / 6, 0.5 / 6, 0.5 / 6], [1.5 / 7.5, 0.5 / 7.5]),
        ("absolute-discount", [3 / 4 - 1 / 6, 1 / 4 - 1 / 6, 1 / 6, 1 / 6], [2 / 9, 1 / 9]),
        (
            {"name": "absolute-discount", "discount": 0.25},
            [2.75 / 4, 0.75 / 4, 1 / 16, 1 / 16],
            [2 / 9, 1 / 9],
        ),
    ],
)
def test_the_classic_formulas(tmp_path, smoother, emissions, transitions):
    found_emissions, found_transitions = probabilities(tmp_path, smoother)
    assert found_emissions == pytest.approx(np.array([emissions, [1 / 4] * 4]))
    assert found_transitions == pytest.approx(np.array(transitions))


def label_alone(token, smoother):
    """Give the label that emits the token most readily, whatever comes before or after."""
    stages = hmmkit.load(SAMPLE_MODEL, smoother=smoother)._stages
    lattice = stages.score(stages.tokenize(pa.array([token])))
    return stages.counts.labels[lattice.emissions[lattice.index[0]].argmax()]


@pytest.mark.parametrize(
    ("token", "label"),
    [
        ("7999", "Postcode"),
        ("XYZ", "State"),
        ("AVENUE", "StreetType"),
        ("rd.", "StreetType"),
        ("Flat", "UnitType"),
    ],
)
def test_pattern_unk_judges_tokens_from_the_counts_alone(token, label):
    assert label_alone(token, {"name": "pattern-unk", "australian_rules": False}) == label


@pytest.mark.parametrize("test", [{"pattern": "qu+x"}, {"words": ["Quux"]}])
def test_a_rule_favours_or_bars_its_labels(test):
    def with_rule(label, weight):
        return label_alone(
            "QUUX", {"name": "pattern-unk", "rules": [{**test, "labels": label, "weight": weight}]}
        )

    assert label_alone("QUUX", "pattern-unk") == "State"
    assert with_rule("Postcode", 5) == "Postcode"
    assert with_rule("State", 0) != "State"


def test_the_australian_rules_apply_to_the_labels_that_a_model_has():
    assert label_alone("Townhouse", "pattern-unk") == "UnitType"
    assert (
        label_alone("Townhouse", {"name": "pattern-unk", "australian_rules": False}) != "UnitType"
    )


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({"words": "a", "labels": "Absent"}, "unknown label 'Absent'. Valid: StreetNumber"),
        ({"pattern": "(", "labels": "State"}, "not valid RE2"),
        ({"labels": "State"}, "either pattern or words"),
        ({"words": "a", "labels": "State", "wieght": 2}, "Did you mean 'weight'"),
    ],
)
def test_a_bad_rule_is_explained(rule, message):
    with pytest.raises(HmmkitError, match=message):
        hmmkit.load(SAMPLE_MODEL, smoother={"name": "pattern-unk", "rules": [rule]})


def test_suffix_uses_endings_case_and_shape_in_any_script(tmp_path):
    words = "читать/V писать/V играть/V книга/N дорога/N бумага/N Иван/P Пётр/P 12/D 345/D"
    (tmp_path / "c.conllu").write_text(conllu(*words.split()), encoding="utf-8")
    tagger = hmmkit.train(tmp_path / "c.conllu")
    guesses = [tagger.parse(word).labels[0] for word in ("думать", "нога", "Олег", "78", "КНИГА")]
    assert guesses == ["V", "N", "P", "D", "N"]


def test_the_guess_of_suffix_is_worth_four_tenths_of_an_occurrence(tmp_path):
    (tmp_path / "c.conllu").write_text(conllu(*["the/D cat/N"] * 11, "dog/N"))
    stages = hmmkit.train(tmp_path / "c.conllu", word_states=0)._stages
    table, rows = stages.emissions(pa.array(["cat", "dog", "emu"]))
    assert np.exp(table[rows]) == pytest.approx(np.array([[0, 11], [0, 1.4], [0, 0.4]]) / 12.4)
