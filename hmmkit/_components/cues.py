"""A kind of `Scores.in_context` that `parse` can apply without the cost of a batch."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hmmkit._base import arrays
from hmmkit._base.arrays import Bytes, Floats, Ids, Offsets
from hmmkit._base.errors import HmmkitError
from hmmkit._components.tokens import Tokens
from hmmkit._model.lattice import Lattice, checked_scores
from hmmkit.kernels._rescoring import add_by_class


@dataclass(frozen=True, eq=False)
class Cues:
    """Adds the log scores `scores[c, s]` to the emissions of each token of class c.

    `mark(data, offsets, starts, ends, classes)` gets the arrays of `Tokens`, which may be longer
    than `offsets` needs. `classes` is all 0, the class that adds nothing. It sets any others, and
    gives 0 if it set none.
    """

    mark: Callable[[Bytes, Offsets, Offsets, Offsets, Ids], int]
    scores: Floats

    def __post_init__(self) -> None:
        vars(self)["scores"] = checked_scores("scores", self.scores, (None, None))
        if not len(self.scores) or self.scores[0].any():
            raise HmmkitError("the first row of scores must be all 0")

    def __call__(self, lattice: Lattice, tokens: Tokens) -> Lattice:
        data, classes = arrays.utf8(tokens.texts)[0], np.zeros(len(tokens.starts), np.int32)
        if self.mark(data, tokens.offsets, tokens.starts, tokens.ends, classes):
            return add_by_class(lattice, classes, self.scores)
        return lattice
