"""The names that this plugin adds to hmmkit's catalogue."""

from collections.abc import Callable
from pathlib import Path

from hmmkit import Annotator, Smoother, Tokenizer, hookimpl
from hmmkit_australia import MODEL_PATH
from hmmkit_australia.cleaning.annotator import Clean
from hmmkit_australia.deduplicating.annotator import Dedupe
from hmmkit_australia.flags.annotator import AuAddressAnnotator
from hmmkit_australia.geography.annotators import Nearest, Regions
from hmmkit_australia.matching.annotator import Match
from hmmkit_australia.parsing.smoother import AuAddressSmoother
from hmmkit_australia.parsing.symbols import key_and_shape
from hmmkit_australia.parsing.tokenizer import AuAddressTokenizer
from hmmkit_australia.warming import warm


@hookimpl
def hmmkit_tokenizers() -> dict[str, type[Tokenizer]]:
    return {"au-address": AuAddressTokenizer}


@hookimpl
def hmmkit_smoothers() -> dict[str, type[Smoother]]:
    return {"au-address": AuAddressSmoother}


@hookimpl
def hmmkit_annotators() -> dict[str, type[Annotator]]:
    return {
        "au-address": AuAddressAnnotator,
        "clean": Clean,
        "dedupe": Dedupe,
        "match": Match,
        "nearest": Nearest,
        "regions": Regions,
    }


@hookimpl
def hmmkit_models() -> dict[str, Path]:
    return {"au-address": MODEL_PATH}


@hookimpl
def hmmkit_alphabets() -> dict[str, Callable[[str], tuple[str, str]]]:
    return {"au-address": key_and_shape}


@hookimpl
def hmmkit_warmers() -> dict[str, Callable[[Path], None]]:
    return {"australia": warm}
