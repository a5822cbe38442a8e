"""hmmkit's built-in plugins. They use only the public API, and are selected by name."""

from pathlib import Path

from hmmkit import Decoder, Smoother, Tokenizer, hookimpl
from hmmkit_builtin import _advanced, _classic, _decoders, _pattern_unk, _suffix, _tokenizers
from hmmkit_builtin._australia import MODEL_PATH, _smoother, _tokenizer


@hookimpl
def hmmkit_tokenizers() -> dict[str, type[Tokenizer]]:
    return {
        "address": _tokenizers.Address,
        "whitespace": _tokenizers.Whitespace,
        "words": _tokenizers.Words,
        "au-address": _tokenizer.AuAddressTokenizer,
    }


@hookimpl
def hmmkit_smoothers() -> dict[str, type[Smoother]]:
    return {
        "add-1": _classic.AddOne,
        "add-k": _classic.AddK,
        "absolute-discount": _classic.AbsoluteDiscount,
        "pattern-unk": _pattern_unk.PatternUnk,
        "suffix": _suffix.Suffix,
        "au-address": _smoother.AuAddressSmoother,
    }


@hookimpl
def hmmkit_decoders() -> dict[str, type[Decoder]]:
    return {
        "viterbi": _decoders.Viterbi,
        "top-k": _decoders.TopK,
        "advanced": _advanced.Advanced,
        "posterior": _decoders.Posterior,
        "most-frequent": _decoders.MostFrequent,
    }


@hookimpl
def hmmkit_models() -> dict[str, Path]:
    return {"au-address": MODEL_PATH}
