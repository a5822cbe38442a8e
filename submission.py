"""Lets `import submission` work in a clone."""

from hmmkit.submission import advanced_decoding as advanced_decoding
from hmmkit.submission import top_k_viterbi as top_k_viterbi
from hmmkit.submission import viterbi_algorithm as viterbi_algorithm
