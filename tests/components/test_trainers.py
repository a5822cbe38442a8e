import random
import sys
from importlib.metadata import EntryPoint
from types import ModuleType

import numpy as np
import pytest

import hmmkit
from hmmkit import HmmkitError, HmmkitWarning, Scores, Transitions, testing
from hmmkit._components import catalogue
from support import SAMPLES


class Table(hmmkit.Smoother):
    def smooth(self, counts):
        size = len(counts.labels)
        transitions = Transitions(np.zeros(size), np.zeros((size, size)), np.zeros(size), 0.0)
        table = counts.weights["table"]
        return Scores(
            transitions, lambda tokens: table[counts.symbol_ids(tokens)], conditional=True
        )


class Votes(hmmkit.Trainer):
    """Each example votes for its label."""

    smoother = Table
    fault: str = ""

    def fit(self, training):
        counts = training.counts
        table = np.zeros((len(counts.symbols) + 1, len(counts.labels)), np.float32)
        np.add.at(table, (training.symbols, training.labels), self.fault != "idle")
        counts.start[0] += self.fault == "mutates"
        faults = {
            "unseeded": table + random.random(),
            "nan": table * np.nan,
            "objects": table.astype(object),
        }
        return {"table": faults.get(self.fault, table)}


@pytest.fixture
def install(monkeypatch):
    def install(**trainers):
        monkeypatch.setitem(sys.modules, "mine", module := ModuleType("mine"))
        module.hmmkit_trainers = hmmkit.hookimpl(lambda: trainers)
        points = [
            EntryPoint(name, name, "hmmkit")
            for name in ("hmmkit_builtin", "hmmkit_australia.hooks", "mine")
        ]
        monkeypatch.setattr(catalogue, "entry_points", lambda group: points)
        catalogue.installed.cache_clear()
        return catalogue.installed()

    yield install
    catalogue.installed.cache_clear()


@pytest.mark.parametrize("trainer", ["crf", Votes()])
def test_trainers_conform(trainer):
    assert testing.check_trainer(trainer) is None


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("unseeded", "same weights"),
        ("nan", "NaN"),
        ("objects", "must be a NumPy array of"),
        ("mutates", "must not change the counts"),
        ("idle", "must learn"),
    ],
)
def test_the_check_catches_faults(fault, message):
    with pytest.raises(AssertionError, match=message):
        testing.check_trainer(Votes(fault=fault))


def test_a_third_partys_trainer_is_used_by_name_and_its_model_loads(install, tmp_path):
    install(votes=Votes)
    hmmkit.train(SAMPLES / "entities.conll", tmp_path / "m.hmm", method="votes")
    labeller = hmmkit.load(tmp_path / "m.hmm")
    assert "smoother='votes'" in repr(labeller)
    parse = labeller.parse("to Hobart")
    assert parse.fields == {"place": "Hobart", "time": None}
    assert np.exp(parse.log_prob) == pytest.approx(parse.confidence)
    with pytest.raises(HmmkitError, match=r"trainer 'votes' \(plugin mine\): .*NaN"):
        hmmkit.train(SAMPLES / "entities.conll", method={"name": "votes", "fault": "nan"})
    install()
    with pytest.raises(HmmkitError, match="unknown smoother 'votes'"):
        hmmkit.load(tmp_path / "m.hmm")


def test_an_instance_trains_but_a_file_cannot_name_it(tmp_path):
    corpus = SAMPLES / "entities.conll"
    with pytest.warns(HmmkitWarning, match="Pass smoother= again"):
        trained = hmmkit.train(corpus, tmp_path / "m.hmm", method=Votes(), dev=corpus)
    loaded = hmmkit.load(tmp_path / "m.hmm", smoother=Table())
    assert loaded.parse("to Hobart") == trained.parse("to Hobart")


def test_a_trainer_without_a_smoother_costs_a_warning(install):
    with pytest.warns(HmmkitWarning, match="Trainer.smoother must be a Smoother subclass"):
        assert install(bare=hmmkit.Trainer).names("trainer") == ["crf"]
