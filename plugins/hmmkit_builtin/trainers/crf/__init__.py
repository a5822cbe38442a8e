"""The trainer `crf` and its smoother. docs/guides/crf.md explains the method.

The other modules load on first use, so that other models do not wait for them.
"""

from pydantic import Field

from hmmkit import Counts, HmmkitError, Scores, Smoother, Trainer, Training
from hmmkit_builtin._types import Weights


class CrfSmoother(Smoother):
    """Score with the weights of `train --method crf`."""

    def smooth(self, counts: Counts) -> Scores:
        from hmmkit_builtin.trainers.crf.packing import unpacked
        from hmmkit_builtin.trainers.crf.scoring import scores_of

        if counts.weights is None:
            raise HmmkitError(
                "this model has only counts. Train it with --method crf, or use another smoother."
            )
        return scores_of(unpacked(counts.weights, len(counts.labels)), counts)


class CrfTrainer(Trainer):
    """A conditional random field over the spelling of each token and its neighbours."""

    smoother = CrfSmoother

    epochs: int | None = Field(default=None, ge=1, le=10_000)
    rate: float = Field(default=0.1, gt=0, le=1)
    dropout: float = Field(default=0.3, ge=0, le=0.9)
    margin: float = Field(default=2.0, ge=0, le=10)
    miss_cost: float = Field(default=0.0, ge=0, le=15)
    min_count: int | None = Field(default=None, ge=1)
    calibrate: bool = True
    seed: int = Field(default=0, ge=0)

    def fit(self, training: Training) -> Weights:
        from hmmkit_builtin.trainers.crf.fitting import Fitting

        return Fitting(self, training).weights()
