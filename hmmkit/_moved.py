"""Where the private classes that earlier releases' pickles name live now."""

import sys
from collections.abc import Callable
from importlib import import_module
from types import ModuleType

_MOVED = {
    "hmmkit._catalogue": "hmmkit._components.catalogue",
    "hmmkit._components.cues": "hmmkit",
    "hmmkit._counts": "hmmkit",
    "hmmkit._decoding": "hmmkit._labelling.pickling",
    "hmmkit._errors": "hmmkit",
    "hmmkit._interfaces": "hmmkit",
    "hmmkit._labeller": "hmmkit",
    "hmmkit._lattice": "hmmkit",
    "hmmkit._learning.hmm.model": "hmmkit._hmm.model",  # the results of 0.3.0's HMM
    "hmmkit._model": "hmmkit._model.model",
    "hmmkit._options": "hmmkit",
    "hmmkit._tokens": "hmmkit",
    "hmmkit.pipeline": "hmmkit",
    "hmmkit.pipeline._run": "hmmkit",
    "hmmkit_builtin._advanced": "hmmkit_builtin.decoders.advanced",
    "hmmkit_builtin._australia._smoother": "hmmkit_australia.parsing.smoother",
    "hmmkit_builtin._australia._tokenizer": "hmmkit_australia.parsing.tokenizer",
    "hmmkit_builtin._classic": "hmmkit_builtin.smoothers.classic",
    "hmmkit_builtin._decoders": "hmmkit_builtin.decoders.plain",
    "hmmkit_builtin._pattern_unk": "hmmkit_builtin.smoothers.pattern_unk",
    "hmmkit_builtin._suffix": "hmmkit_builtin.smoothers.suffix",
    "hmmkit_builtin._tokenizers": "hmmkit_builtin.tokenizers.general",
    "hmmkit_builtin.australia": "hmmkit_australia",
    **{
        f"hmmkit_builtin.australia.{module}": f"hmmkit_australia.{module}"
        for module in (
            *("cleaning", "deduplicating", "flags", "matching", "parsing"),
            *("cleaning.annotator", "deduplicating.annotator", "flags.annotator"),
            *("matching.annotator", "matching.options", "parsing.smoother", "parsing.tokenizer"),
        )
    },
}
_NOW_A_FOLDER = "hmmkit._model"


def finder(old: str) -> Callable[[str], object]:
    """Give the `__getattr__` of a module that has moved."""

    def find(name: str) -> object:
        if not name[:1].isupper():  # pickles name only classes; tools probe for much else
            raise AttributeError(f"module {old!r} has no attribute {name!r}")
        return getattr(import_module(_MOVED[old]), name)

    return find


def install() -> None:
    for old in _MOVED.keys() - {_NOW_A_FOLDER}:
        vars(sys.modules.setdefault(old, ModuleType(old)))["__getattr__"] = finder(old)
