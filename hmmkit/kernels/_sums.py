"""What forward-backward adds up, whether dense or sparse."""

from typing import NamedTuple

from hmmkit._base.arrays import Floats, Ids


class Sums(NamedTuple):
    """The posterior of state s at token t is added to `table[rows[t], columns[s]]`."""

    log_likelihoods: Floats  # [rows of the lattice]: NaN until the row is done
    transitions: Floats  # expected counts, laid out as `Transitions.matrix`, with padded rows
    table: Floats  # if it is empty, only the forward pass runs
    rows: Ids
    columns: Ids
