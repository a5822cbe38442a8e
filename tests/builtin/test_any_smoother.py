"""Smoothers other than its own, on the bundled model."""

import json

import numpy as np
import pytest

import hmmkit
from benchmarks.scoring import records, scored
from hmmkit_good_turing import GoodTuring
from support import SAMPLES, cli

SMOOTHERS = ["add-1", "add-k", "absolute-discount", "pattern-unk", "suffix", GoodTuring()]
TEXT = "12 Heron Street, Coburg, VIC 3058"


@pytest.mark.parametrize("smoother", SMOOTHERS, ids=str)
def test_each_reads_an_address(smoother):
    fields = hmmkit.load(smoother=smoother).parse(TEXT).fields
    assert list(filter(None, fields.values())) == ["12", "Heron", "Street", "Coburg", "VIC", "3058"]
    assert (fields["street_name"], fields["suburb"]) == ("Heron", "Coburg")


@pytest.mark.slow
@pytest.mark.parametrize("smoother", SMOOTHERS, ids=str)
def test_each_reads_nine_in_ten_real_addresses(data, smoother):
    rows = scored(hmmkit.load(smoother=smoother), list(records(data / "au-addresses/real.jsonl")))
    assert np.mean([row["right"] for row in rows]) >= 0.9


def test_a_rule_sees_the_token_and_favours_every_state_of_its_label():
    rule = {"words": ["Zorvane"], "labels": ["building_name"], "weight": 1e30}
    labeller = hmmkit.load(smoother={"name": "pattern-unk", "rules": [rule]})
    stages = labeller._stages
    lattice = stages.score(stages.tokenize(hmmkit._base.arrays.strings(["Zorvane"])))
    likeliest = stages.counts.state_labels[lattice.emissions[lattice.index[0]] == 0]
    assert {labeller.labels[label] for label in likeliest} == {"building_name"}


def test_a_smoother_that_relies_on_one_state_for_each_label_still_works():
    class ByLabel(hmmkit.Smoother):
        def smooth(self, counts):
            def emissions(tokens):
                return np.full((len(tokens), len(counts.labels)), -1.0)

            return hmmkit.Scores(hmmkit.add_k_transitions(counts), emissions)

    assert len(hmmkit.load(smoother=ByLabel()).parse(TEXT).labels) == 8


def test_a_smoother_with_its_own_symbols_looks_tokens_up_as_they_are():
    seen = []

    class Own(GoodTuring):
        def smooth(self, counts):
            seen.extend(counts.symbol_ids(["Street", "street"]) >= 0)
            return super().smooth(counts)

        def counted_as(self, token):
            return token.lower(), None

    hmmkit.load(smoother=Own())
    assert seen == [False, True]


@pytest.mark.slow
def test_eval_compares_every_pair_in_one_table():
    command = "eval", SAMPLES / "tagger.hmm", SAMPLES / "tagged.conllu"
    flags = [
        "--smoother",
        "add-1",
        "--smoother",
        "suffix",
        "--decoder",
        "viterbi",
        "--decoder",
        "most-frequent",
    ]
    lines = [line.split() for line in cli(*command, *flags, COLUMNS="200").stdout.splitlines()]
    assert [line[:2] for line in lines[-4:]] == [
        [smoother, decoder] for smoother in flags[1:4:2] for decoder in flags[5::2]
    ]
    runs = json.loads(cli(*command, *flags, "--json").stdout)
    alone = json.loads(cli(*command, "--smoother", "add-1", "--json").stdout)
    assert runs[0] == {"smoother": "add-1", "decoder": "viterbi"} | alone
