"""The hooks through which plugins, the built-in ones too, add names to the catalogue."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

import pluggy

from hmmkit._components.annotating import Annotator
from hmmkit._components.connecting import Sink, Source
from hmmkit._components.emissions import Emission
from hmmkit._components.interfaces import Decoder, Smoother, Tokenizer
from hmmkit._components.training import Trainer
from hmmkit._model.counts import Alphabet

hookspec = pluggy.HookspecMarker("hmmkit")
hookimpl = pluggy.HookimplMarker("hmmkit")

TokenizeFunction = Callable[[str], Iterable[str | tuple[int, int]]]


@hookspec
def hmmkit_tokenizers() -> Mapping[str, type[Tokenizer] | TokenizeFunction] | None:
    """Name Tokenizer subclasses, or functions that do what `Tokenizer.tokenize` does."""


@hookspec
def hmmkit_smoothers() -> Mapping[str, type[Smoother]] | None:
    """Name Smoother subclasses."""


@hookspec
def hmmkit_decoders() -> Mapping[str, type[Decoder]] | None:
    """Name Decoder subclasses."""


@hookspec
def hmmkit_annotators() -> Mapping[str, type[Annotator]] | None:
    """Name Annotator subclasses."""


@hookspec
def hmmkit_trainers() -> Mapping[str, type[Trainer]] | None:
    """Name Trainer subclasses. Each one's smoother gets the same name."""


@hookspec
def hmmkit_emissions() -> Mapping[str, type[Emission]] | None:
    """Name Emission subclasses, so that an HMM with one can be saved and trained."""


@hookspec
def hmmkit_sources() -> Mapping[str, type[Source]] | None:
    """Name Source subclasses. Each name is a value of `input.format`."""


@hookspec
def hmmkit_sinks() -> Mapping[str, type[Sink]] | None:
    """Name Sink subclasses. Each name is a value of `output.format`."""


@hookspec
def hmmkit_models() -> Mapping[str, Path] | None:
    """Name model files that ship with the plugin."""


@hookspec
def hmmkit_alphabets() -> Mapping[str, Alphabet] | None:
    """Name functions that give a token's symbol and word class, for the models that name them."""


@hookspec
def hmmkit_warmers() -> Mapping[str, Callable[[Path], None]] | None:
    """Name functions for `hmmkit warm`. Each gets an empty folder, and calls its own kernels."""
