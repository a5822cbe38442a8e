"""hmmkit's built-in plugins. They use only the public API, and are selected by name.

Nothing in this package is public.
"""

import hmmkit
from hmmkit import Annotator, Decoder, Smoother, Tokenizer, Trainer, hookimpl
from hmmkit_builtin.checked import Checked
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
    return {"checked": Checked}


@hookimpl
def hmmkit_trainers() -> dict[str, type[Trainer]]:
    return {"crf": CrfTrainer}


@hookimpl
def hmmkit_emissions() -> dict[str, type[hmmkit.Emission]]:
    return {
        "categorical": hmmkit.Categorical,
        "gaussian": hmmkit.Gaussian,
        "gaussian-mixture": hmmkit.GaussianMixture,
        "multinomial": hmmkit.Multinomial,
        "poisson": hmmkit.Poisson,
    }
