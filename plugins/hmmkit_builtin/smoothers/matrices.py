"""The smoother `matrices`."""

import numpy as np

from hmmkit import Counts, HmmkitError, Scores, Smoother, Transitions
from hmmkit_builtin.smoothers.classic import log


class Matrices(Smoother):
    """Use the probabilities that HMM.save stored, unchanged. An unknown token is impossible."""

    def smooth(self, counts: Counts) -> Scores:
        weights, shape = counts.weights or {}, (len(counts.states), len(counts.symbols))
        if (
            not {"start", "transitions"} <= set(weights)
            or np.shape(weights.get("emissions", ())) != shape
        ):
            raise HmmkitError("it works only with a model that HMM.save wrote. Choose another.")
        # Without `end`, a row may stop anywhere, and before its first token too.
        end, empty = (
            (log(weights["end"]), -np.inf) if "end" in weights else (np.zeros(shape[0]), 0.0)
        )
        transitions = Transitions(log(weights["start"]), log(weights["transitions"]), end, empty)
        # An unknown token has the id -1, and so the last row.
        emissions = log(np.vstack([weights["emissions"].T, np.zeros(shape[0])]))
        return Scores(transitions, lambda tokens: emissions[counts.symbol_ids(tokens)])
