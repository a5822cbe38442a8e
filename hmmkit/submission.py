"""The three functions of the COMP9318 address parsing project.

Each gives a flat list of rows. A row is the state ids, BEGIN and END included, then the natural log
of the joint probability.
"""

from hmmkit._base import options as _options
from hmmkit._labelling import queries as _queries


def viterbi_algorithm(
    State_File: _options.PathLike, Symbol_File: _options.PathLike, Query_File: _options.PathLike
) -> list[list[int | float]]:
    """Give each query's most probable path under add-1 smoothing."""
    return _queries.decode(State_File, Symbol_File, Query_File, "add-1", "viterbi")


def top_k_viterbi(
    State_File: _options.PathLike,
    Symbol_File: _options.PathLike,
    Query_File: _options.PathLike,
    k: int,
) -> list[list[int | float]]:
    """Give each query's k most probable paths under add-1 smoothing, best first."""
    return _queries.decode(State_File, Symbol_File, Query_File, "add-1", {"name": "top-k", "k": k})


def advanced_decoding(
    State_File: _options.PathLike, Symbol_File: _options.PathLike, Query_File: _options.PathLike
) -> list[list[int | float]]:
    """Give each query's best path under the smoother `pattern-unk` and the decoder `advanced`."""
    return _queries.decode(State_File, Symbol_File, Query_File, "pattern-unk", "advanced")
