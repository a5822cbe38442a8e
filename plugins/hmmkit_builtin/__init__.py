"""hmmkit's built-in plugins. They use only the public API, and are selected by name."""

from hmmkit import Decoder, Smoother, Tokenizer, hookimpl
from hmmkit_builtin import _classic, _decoders, _tokenizers


@hookimpl
def hmmkit_tokenizers() -> dict[str, type[Tokenizer]]:
    return {
        "address": _tokenizers.Address,
        "whitespace": _tokenizers.Whitespace,
        "words": _tokenizers.Words,
    }


@hookimpl
def hmmkit_smoothers() -> dict[str, type[Smoother]]:
    return {
        "add-1": _classic.AddOne,
        "add-k": _classic.AddK,
        "absolute-discount": _classic.AbsoluteDiscount,
    }


@hookimpl
def hmmkit_decoders() -> dict[str, type[Decoder]]:
    return {
        "viterbi": _decoders.Viterbi,
        "top-k": _decoders.TopK,
        "posterior": _decoders.Posterior,
        "most-frequent": _decoders.MostFrequent,
    }
