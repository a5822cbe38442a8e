import random
import sys
from dataclasses import replace
from importlib.metadata import EntryPoint
from types import ModuleType

import numpy as np
import pyarrow as pa
import pytest

import hmmkit
from hmmkit import (
    HmmkitError,
    HmmkitWarning,
    Paths,
    Scores,
    Transitions,
    kernels,
    testing,
)
from hmmkit._components.catalogue import Catalogue, installed
from hmmkit._labelling.stages import emission_cache
from support import SAMPLE_MODEL

BUILT_IN = {
    "tokenizer": ["address", "au-address", "commas", "whitespace", "words"],
    "smoother": ["absolute-discount", "add-1", "add-k", "au-address", "pattern-unk", "suffix"],
    "decoder": ["advanced", "most-frequent", "posterior", "top-k", "viterbi"],
    "annotator": ["au-address"],
    "model": ["au-address"],
    "alphabet": ["au-address"],
}


@pytest.fixture
def install(monkeypatch):
    """Make the catalogue that of the built-ins and of a module for each keyword's hooks."""

    def install(**plugins):
        points = [EntryPoint(n, n, "hmmkit") for n in ("hmmkit_builtin", "hmmkit_australia.hooks")]
        for name, hooks in plugins.items():
            points.append(EntryPoint(name, name, "hmmkit"))
            if hooks is not None:
                monkeypatch.setitem(sys.modules, name, module := ModuleType(name))
                for hook, offered in hooks.items():
                    setattr(module, hook, hmmkit.hookimpl(lambda offered=offered: offered))
        catalogue = Catalogue(points)
        monkeypatch.setattr("hmmkit._labelling.loading.installed", lambda: catalogue)

    return install


def uniform(counts):
    size = len(counts.states)
    score = -np.log(size + 1)
    return Transitions(
        np.full(size, score), np.full((size, size), score), np.full(size, score), score
    )


class Faulty(hmmkit.Smoother):
    fault: str = ""

    def smooth(self, counts):
        def emissions(tokens):
            shape = len(tokens), len(counts.states) + (self.fault == "shape")
            value = {"nan": np.nan, "positive": 1.0, "random": -random.random()}.get(self.fault, -1)
            return np.full(shape, value) if self.fault != "crash" else {}["key"]

        if self.fault == "mutates":
            counts.start[0] += 1
        return Scores(uniform(counts), emissions)


class FaultyDecoder(hmmkit.Decoder):
    fault: str

    def build(self, counts):
        def decode(lattice, tokens):
            paths = kernels.top_k(lattice, 2)
            return {
                "label": replace(paths, labels=paths.labels + 99),
                "length": replace(paths, labels=paths.labels[:, 1:]),
                "score": replace(paths, scores=paths.scores - 1),
                "twice": Paths(paths.labels[[0, 0]], paths.scores[[0, 0]], paths.found),
                "gives up": replace(paths, found=paths.found * 0),
            }[self.fault]

        return decode


@pytest.mark.parametrize("kind", BUILT_IN)
def test_no_registered_name_disappears(kind):
    assert set(BUILT_IN[kind]) <= set(installed().names(kind))


@pytest.mark.parametrize(
    ("kind", "name"), [(kind, name) for kind in list(BUILT_IN)[:3] for name in BUILT_IN[kind]]
)
def test_the_built_ins_conform(kind, name):
    own_model = ["au-address"] if (kind, name) == ("smoother", "au-address") else []
    assert getattr(testing, f"check_{kind}")(name, *own_model) is None


@pytest.mark.parametrize(
    ("check", "component", "message"),
    [
        (testing.check_tokenizer, str.upper, "must be parts of the text"),
        (testing.check_tokenizer, lambda text: text.split(), "must pickle"),
        (testing.check_smoother, Faulty(fault="positive"), "at most 0"),
        (testing.check_smoother, Faulty(fault="random"), "must not depend on its batch"),
        (testing.check_smoother, Faulty(fault="mutates"), "must not change the counts"),
        (testing.check_decoder, FaultyDecoder(fault="score"), "joint log probability"),
        (testing.check_decoder, FaultyDecoder(fault="twice"), "must be distinct"),
        (testing.check_decoder, FaultyDecoder(fault="gives up"), "must get labels"),
    ],
)
def test_the_conformance_checks_catch_faults(check, component, message):
    with pytest.raises(AssertionError, match=message):
        check(component)


def test_a_function_of_one_string_is_a_tokenizer(install):
    install(
        mine={
            "hmmkit_tokenizers": {
                "bars": lambda text: text.split("|"),
                "spans": lambda text: [(1, 3)],
            }
        }
    )
    assert hmmkit.load(SAMPLE_MODEL, tokenizer="bars").parse("é a|b").spans == [(0, 3), (4, 5)]
    assert hmmkit.load(SAMPLE_MODEL, tokenizer="spans").parse("é東京x").tokens == ["東京"]


def test_an_unknown_hook_costs_a_warning_and_the_rest_of_its_plugin_loads(install):
    with pytest.warns(HmmkitWarning, match="later: unknown hook 'hmmkit_smoother'. Did you mean"):
        install(later={"hmmkit_smoother": {}, "hmmkit_smoothers": {"flat": Faulty}})
    assert hmmkit.load(SAMPLE_MODEL, smoother="flat").parse("a").labels == ["StreetNumber"]


@pytest.mark.parametrize("hooks", [None, {"hmmkit_smoothers": {"number": 3}}])
def test_a_broken_plugin_costs_a_warning_that_names_it(install, hooks):
    with pytest.warns(HmmkitWarning, match="plugin 'broken_plugin'.* was skipped"):
        install(broken_plugin=hooks, sound={"hmmkit_smoothers": {"flat": Faulty}})
    assert hmmkit.load(SAMPLE_MODEL, smoother="flat").parse("a").labels == ["StreetNumber"]


def test_a_name_clash_names_both_plugins(install):
    install(rival={"hmmkit_smoothers": {"add-1": Faulty}})
    with pytest.raises(
        HmmkitError, match="'add-1' is claimed by the plugins hmmkit_builtin and rival"
    ):
        hmmkit.load(SAMPLE_MODEL)


@pytest.mark.parametrize(
    ("kind", "fault", "message"),
    [
        ("smoother", "shape", "has shape"),
        ("smoother", "nan", "NaN"),
        ("smoother", "crash", "failed with KeyError"),
        ("decoder", "label", "labels must lie from 0 to"),
        ("decoder", "length", "labels must have shape"),
    ],
)
def test_what_a_plugin_hands_over_is_checked(install, kind, fault, message):
    install(mine={"hmmkit_smoothers": {"bad": Faulty}, "hmmkit_decoders": {"bad": FaultyDecoder}})
    labeller = hmmkit.load(SAMPLE_MODEL, **{kind: {"name": "bad", "fault": fault}})
    for _ in range(2):  # a failure must leave nothing behind in the cache
        with pytest.raises(HmmkitError, match=rf"{kind} 'bad' \(plugin mine\).*{message}"):
            labeller.parse("a b")


def test_a_scorer_is_asked_once_for_each_token_until_the_cache_is_full(monkeypatch):
    asked = []

    class Counting(hmmkit.Smoother):
        def smooth(self, counts):
            def emissions(tokens):
                asked.extend(tokens.to_pylist())
                return -np.outer([len(t) for t in tokens.to_pylist()], np.ones(len(counts.states)))

            return Scores(uniform(counts), emissions)

    labeller, table = (
        hmmkit.load(SAMPLE_MODEL, smoother=Counting()),
        pa.table({"text": ["a bb a", "bb ccc"]}),
    )
    first = labeller.label(table)
    assert labeller.label(table) == first
    assert asked == ["a", "bb", "ccc"]
    monkeypatch.setattr(emission_cache, "_CACHE_BYTES", 100)
    assert labeller.label(table) == labeller.label(table) == first
    assert asked == ["a", "bb", "ccc"] * 2
