"""The compiled building blocks of the built-in plugins, for any plugin to compose.

They may import `_model` and `_base`.
"""

from hmmkit._base.arrays import utf8
from hmmkit._base.limits import MAX_K
from hmmkit.kernels._decoding import top_k, viterbi
from hmmkit.kernels._dense.forward_backward import RowBuffers, forward_backward
from hmmkit.kernels._dense.given_labels import score_labels
from hmmkit.kernels._dense.single_run import single_run_viterbi
from hmmkit.kernels._forward_backward import log_likelihood, posteriors
from hmmkit.kernels._jit import jit
from hmmkit.kernels._rescoring import add_by_class, restrict
from hmmkit.kernels._text.numbering import Numbering
from hmmkit.kernels._text.spans import char_at

__all__ = [
    "MAX_K",
    "Numbering",
    "RowBuffers",
    "add_by_class",
    "char_at",
    "forward_backward",
    "jit",
    "log_likelihood",
    "posteriors",
    "restrict",
    "score_labels",
    "single_run_viterbi",
    "top_k",
    "utf8",
    "viterbi",
]
