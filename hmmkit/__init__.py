"""Label sequences with hidden Markov models, exactly and fast.

This list and the modules `columns`, `commands`, `kernels`, `submission` and `testing` are the whole
public API.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from hmmkit import _moved
from hmmkit._base.errors import HmmkitError, HmmkitWarning
from hmmkit._version import __version__

if TYPE_CHECKING:
    from hmmkit._base.options import DataFile, Options
    from hmmkit._components.annotating import Annotator, Card, Choice, Findings, Reading
    from hmmkit._components.connecting import Sink, Snapshot, Source, Transaction
    from hmmkit._components.emissions import Emission
    from hmmkit._components.grouping import Grouper
    from hmmkit._components.hooks import hookimpl
    from hmmkit._components.interfaces import (
        Cues,
        Decoder,
        KernelTokenizer,
        Scores,
        Smoother,
        Tokenizer,
    )
    from hmmkit._components.tokens import Tokens
    from hmmkit._components.training import Trainer, Training
    from hmmkit._hmm.decoding import decode
    from hmmkit._hmm.emissions.categorical import Categorical
    from hmmkit._hmm.emissions.gaussian import Gaussian
    from hmmkit._hmm.emissions.mixture import GaussianMixture
    from hmmkit._hmm.emissions.multinomial import Multinomial
    from hmmkit._hmm.emissions.poisson import Poisson
    from hmmkit._hmm.model import HMM
    from hmmkit._labelling.labeller import Labeller
    from hmmkit._labelling.loading import load
    from hmmkit._labelling.saving import save_model
    from hmmkit._labelling.single.result import Alternative, Parse
    from hmmkit._learning.evaluation import evaluate
    from hmmkit._learning.training import train
    from hmmkit._model.counts import Counts
    from hmmkit._model.lattice import Lattice, Paths, Transitions, add_k_transitions
    from hmmkit._pipeline.run import run
    from hmmkit._pipeline.summary import CheckError, Summary
    from hmmkit._review.decisions import Decisions, DecisionTable
    from hmmkit._tables.data_table import DataTable
    from hmmkit_australia.deduplicating.table import dedupe

__all__ = [
    "HMM",
    "Alternative",
    "Annotator",
    "Card",
    "Categorical",
    "CheckError",
    "Choice",
    "Counts",
    "Cues",
    "DataFile",
    "DataTable",
    "DecisionTable",
    "Decisions",
    "Decoder",
    "Emission",
    "Findings",
    "Gaussian",
    "GaussianMixture",
    "Grouper",
    "HmmkitError",
    "HmmkitWarning",
    "KernelTokenizer",
    "Labeller",
    "Lattice",
    "Multinomial",
    "Options",
    "Parse",
    "Paths",
    "Poisson",
    "Reading",
    "Scores",
    "Sink",
    "Smoother",
    "Snapshot",
    "Source",
    "Summary",
    "Tokenizer",
    "Tokens",
    "Trainer",
    "Training",
    "Transaction",
    "Transitions",
    "__version__",
    "add_k_transitions",
    "decode",
    "dedupe",
    "evaluate",
    "hookimpl",
    "load",
    "run",
    "save_model",
    "train",
]

# Imported on first use, so that `hmmkit --help` does not wait for Numba and pyarrow.
_HOMES = {
    "hmmkit._base.options": ["DataFile", "Options"],
    "hmmkit._components.connecting": ["Sink", "Snapshot", "Source", "Transaction"],
    "hmmkit._components.grouping": ["Grouper"],
    "hmmkit._components.hooks": ["hookimpl"],
    "hmmkit._components.annotating": ["Annotator", "Card", "Choice", "Findings", "Reading"],
    "hmmkit._components.interfaces": [
        "Cues",
        "Decoder",
        "KernelTokenizer",
        "Scores",
        "Smoother",
        "Tokenizer",
    ],
    "hmmkit._components.tokens": ["Tokens"],
    "hmmkit._components.training": ["Trainer", "Training"],
    "hmmkit._components.emissions": ["Emission"],
    "hmmkit._hmm.decoding": ["decode"],
    "hmmkit._hmm.emissions.categorical": ["Categorical"],
    "hmmkit._hmm.emissions.gaussian": ["Gaussian"],
    "hmmkit._hmm.emissions.mixture": ["GaussianMixture"],
    "hmmkit._hmm.emissions.multinomial": ["Multinomial"],
    "hmmkit._hmm.emissions.poisson": ["Poisson"],
    "hmmkit._hmm.model": ["HMM"],
    "hmmkit._labelling.labeller": ["Labeller"],
    "hmmkit._labelling.loading": ["load"],
    "hmmkit._labelling.saving": ["save_model"],
    "hmmkit._labelling.single.result": ["Alternative", "Parse"],
    "hmmkit._learning.evaluation": ["evaluate"],
    "hmmkit._learning.training": ["train"],
    "hmmkit._model.counts": ["Counts"],
    "hmmkit._model.lattice": ["Lattice", "Paths", "Transitions", "add_k_transitions"],
    "hmmkit._pipeline.run": ["run"],
    "hmmkit._pipeline.summary": ["CheckError", "Summary"],
    "hmmkit._review.decisions": ["DecisionTable", "Decisions"],
    "hmmkit._tables.data_table": ["DataTable"],
    "hmmkit_australia.deduplicating.table": ["dedupe"],
}

_moved.install()

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(_import_module(module), name)
        raise AttributeError(f"module 'hmmkit' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
