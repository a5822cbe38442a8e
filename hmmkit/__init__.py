"""Label sequences with hidden Markov models, exactly and fast.

This list, `hmmkit.kernels`, `hmmkit.submission` and `hmmkit.testing` are the whole public API.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from hmmkit._errors import HmmkitError, HmmkitWarning
from hmmkit._version import __version__

if TYPE_CHECKING:
    from hmmkit._counts import Counts
    from hmmkit._hooks import hookimpl
    from hmmkit._interfaces import Decoder, Scores, Smoother, Tokenizer
    from hmmkit._labeller import Alternative, Labeller, Parse
    from hmmkit._lattice import Lattice, Paths, Transitions
    from hmmkit._loading import load
    from hmmkit._options import DataFile, Options
    from hmmkit._tokens import Tokens
    from hmmkit.pipeline._run import Summary, run
    from hmmkit.pipeline._training import train

__all__ = [
    "Alternative",
    "Counts",
    "DataFile",
    "Decoder",
    "HmmkitError",
    "HmmkitWarning",
    "Labeller",
    "Lattice",
    "Options",
    "Parse",
    "Paths",
    "Scores",
    "Smoother",
    "Summary",
    "Tokenizer",
    "Tokens",
    "Transitions",
    "__version__",
    "hookimpl",
    "load",
    "run",
    "train",
]

# Imported on first use, so that `hmmkit --help` does not wait for Numba and pyarrow.
_HOMES = {
    "_counts": ["Counts"],
    "_hooks": ["hookimpl"],
    "_interfaces": ["Decoder", "Scores", "Smoother", "Tokenizer"],
    "_labeller": ["Alternative", "Labeller", "Parse"],
    "_lattice": ["Lattice", "Paths", "Transitions"],
    "_loading": ["load"],
    "_options": ["DataFile", "Options"],
    "_tokens": ["Tokens"],
    "pipeline._run": ["Summary", "run"],
    "pipeline._training": ["train"],
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(_import_module(f"hmmkit.{module}"), name)
        raise AttributeError(f"module 'hmmkit' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
