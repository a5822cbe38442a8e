"""hmmkit's built-in plugins. They use only the public API, and are selected by name.

Nothing in this package is public.
"""

from collections.abc import Callable
from pathlib import Path

from hmmkit import Annotator, Decoder, Smoother, Tokenizer, Trainer, hookimpl
from hmmkit_builtin.australia import MODEL_PATH
from hmmkit_builtin.australia.cleaning.annotator import Clean
from hmmkit_builtin.australia.deduplicating.annotator import Dedupe
from hmmkit_builtin.australia.flags.annotator import AuAddressAnnotator
from hmmkit_builtin.australia.matching.annotator import Match
from hmmkit_builtin.australia.parsing.smoother import AuAddressSmoother
from hmmkit_builtin.australia.parsing.symbols import key_and_shape
from hmmkit_builtin.australia.parsing.tokenizer import AuAddressTokenizer
from hmmkit_builtin.decoders import advanced, plain
from hmmkit_builtin.smoothers import classic, matrices, pattern_unk, suffix
from hmmkit_builtin.tokenizers import general
from hmmkit_builtin.trainers.crf import CrfTrainer


@hookimpl
def hmmkit_tokenizers() -> dict[str, type[Tokenizer]]:
    return {
        "address": general.Address,
        "commas": general.Commas,
        "whitespace": general.Whitespace,
        "words": general.Words,
        "au-address": AuAddressTokenizer,
    }


@hookimpl
def hmmkit_smoothers() -> dict[str, type[Smoother]]:
    return {
        "add-1": classic.AddOne,
        "add-k": classic.AddK,
        "absolute-discount": classic.AbsoluteDiscount,
        "pattern-unk": pattern_unk.PatternUnk,
        "suffix": suffix.Suffix,
        "matrices": matrices.Matrices,
        "au-address": AuAddressSmoother,
    }


@hookimpl
def hmmkit_decoders() -> dict[str, type[Decoder]]:
    return {
        "viterbi": plain.Viterbi,
        "top-k": plain.TopK,
        "advanced": advanced.Advanced,
        "posterior": plain.Posterior,
        "most-frequent": plain.MostFrequent,
    }


@hookimpl
def hmmkit_annotators() -> dict[str, type[Annotator]]:
    return {
        "au-address": AuAddressAnnotator,
        "clean": Clean,
        "dedupe": Dedupe,
        "match": Match,
    }


@hookimpl
def hmmkit_trainers() -> dict[str, type[Trainer]]:
    return {"crf": CrfTrainer}


@hookimpl
def hmmkit_models() -> dict[str, Path]:
    return {"au-address": MODEL_PATH}


@hookimpl
def hmmkit_alphabets() -> dict[str, Callable[[str], tuple[str, str]]]:
    return {"au-address": key_and_shape}
