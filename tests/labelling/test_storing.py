"""Pickling and saving a Labeller, and what a Parse shows."""

import dataclasses
import pickle
import pickletools

import pytest

import hmmkit
from support import ADDRESSES, SAMPLE_MODEL, SAMPLES

RULES = {"name": "pattern-unk", "rules": [{"words": ["zzz"], "labels": "Postcode", "weight": 1e9}]}
GAZETTEER = {"gazetteer": SAMPLES / "localities.csv"}
MATCH = {"name": "match", "reference": SAMPLES / "properties.csv"}


class Split(hmmkit.Tokenizer):
    def tokenize(self, text):
        return text.split()


def labelled(labeller):
    return labeller.label({"text": [*ADDRESSES, "1 Ash St zzz"]}, columns=["confidence"])


@pytest.mark.parametrize(
    ("model", "smoother"),
    [("au-address", GAZETTEER), (SAMPLE_MODEL, RULES)],
    ids=["file", "nested"],
)
def test_a_pickle_keeps_the_options_and_names_no_private_module(model, smoother):
    labeller = hmmkit.load(model, smoother=smoother, decoder={"name": "top-k", "k": 2})
    pickled = pickle.dumps(labeller)
    texts = [value for _, value, _ in pickletools.genops(pickled) if isinstance(value, str)]
    assert "hmmkit" in texts
    assert not [text for text in texts if text.startswith(("hmmkit.", "hmmkit_"))]
    assert labelled(pickle.loads(pickled)).equals(labelled(labeller), check_metadata=True)


def test_a_saved_model_keeps_the_components_as_its_defaults(tmp_path):
    labeller = hmmkit.load(SAMPLE_MODEL, smoother=RULES, decoder={"name": "top-k", "k": 2})
    labeller.save(tmp_path / "m.hmm")
    assert labelled(hmmkit.load(tmp_path / "m.hmm")).equals(labelled(labeller))


@pytest.mark.parametrize(
    ("components", "message"),
    [
        ({"tokenizer": Split()}, "Pass tokenizer= again"),
        ({"smoother": GAZETTEER}, "gazetteer"),
        ({"annotators": [MATCH]}, "match needs a file.*Pass annotators= again"),
    ],
)
def test_saving_says_what_a_model_file_cannot_hold(tmp_path, components, message):
    with pytest.warns(hmmkit.HmmkitWarning, match=message):
        hmmkit.load(**components).save(tmp_path / "m.hmm")
    assert labelled(hmmkit.load(tmp_path / "m.hmm")).equals(labelled(hmmkit.load()))


def test_a_parse_as_a_dict_has_nothing_private():
    keys = dataclasses.asdict(hmmkit.load().parse("1 Ash St"))
    assert "fields" in keys and not [key for key in keys if key.startswith("_")]
