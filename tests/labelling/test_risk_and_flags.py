"""What any model gets, and what a third party's smoother can add."""

import dataclasses

import numpy as np
import pytest

import hmmkit
from hmmkit_builtin.smoothers.classic import AddOne
from support import SAMPLE_MODEL

TEXTS = {"text": ["12 Wren Street", "", None, "Coburg"]}


def inspecting(inspect):
    class Inspecting(hmmkit.Smoother):
        def smooth(self, counts):
            return dataclasses.replace(AddOne().smooth(counts), inspect=inspect)

    return hmmkit.load(SAMPLE_MODEL, smoother=Inspecting())


def test_without_an_inspection_risk_is_the_rest_of_confidence():
    labeller = hmmkit.load(SAMPLE_MODEL)
    result = labeller.label(TEXTS, columns=["confidence", "risk", "flags"]).to_pydict()
    assert result["flags"] == [[], ["blank"], None, []]
    assert result["risk"] == [None if c is None else 1 - c for c in result["confidence"]]
    assert labeller.parse("12 Wren Street").risk == pytest.approx(result["risk"][0])


def test_a_smoother_supplies_flags_and_risk():
    def inspect(reading):
        sizes = np.diff(reading.tokens.offsets)
        no_number = ~np.array(reading.fields["StreetNumber"].is_valid())
        return hmmkit.Findings({"short": sizes < 2, "no_number": no_number}, sizes / 10)

    result = inspecting(inspect).label(TEXTS, columns=["risk", "flags"]).to_pydict()
    assert result["flags"] == [[], ["blank", "short", "no_number"], None, ["short", "no_number"]]
    assert result["risk"] == [0.3, 0.0, None, 0.1]


@pytest.mark.parametrize(
    ("findings", "message"),
    [
        ({}, "instead of hmmkit.Findings"),
        (hmmkit.Findings({"odd": [True, False]}), "a bool for each row"),
        (hmmkit.Findings(risk=[2.0]), "from 0 to 1"),
        (hmmkit.Findings(risk=[np.nan]), "NaN"),
    ],
)
def test_faulty_findings_name_the_smoother(findings, message):
    with pytest.raises(hmmkit.HmmkitError, match=f"smoother 'Inspecting'.*{message}"):
        assert inspecting(lambda reading: findings).parse("Coburg").flags
