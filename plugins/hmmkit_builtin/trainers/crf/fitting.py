"""From a corpus to weights."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from hmmkit import HmmkitError, Lattice, Training, Transitions
from hmmkit_builtin._types import Floats, Mask, Singles, Weights
from hmmkit_builtin.trainers.crf.attributes import symbol_attributes
from hmmkit_builtin.trainers.crf.calibration import HeldOut, best_temperature
from hmmkit_builtin.trainers.crf.descent import Corpus, Descent
from hmmkit_builtin.trainers.crf.features import corpus_features, default_templates
from hmmkit_builtin.trainers.crf.packing import MAX_WEIGHTS, packed, padded, tempered
from hmmkit_builtin.trainers.crf.tag_sets import FOLDS, jackknifed

if TYPE_CHECKING:
    from hmmkit_builtin.trainers.crf import CrfTrainer

_STEPS, _FEWEST_EPOCHS, _MOST_EPOCHS = 12_000, 10, 40  # a small corpus needs more passes
_MIN_COUNT, _TINY_CORPUS = 3, 500  # with fewer tokens, few features are seen that often
_BYTES_PER_WEIGHT = 18  # itself, its squared gradients, its average, and copies for rounding
_BYTES_PER_FIRING = 10  # a token's feature, and a copy for counting
_FEWEST_DEV_ROWS = 200
_HELD_OUT_ROWS, _MOST_HELD_OUT_TOKENS, _MOST_HELD_OUT_FOLDS = 500, 50_000, 4


def _margins(options: "CrfTrainer", training: Training) -> Floats:
    """Give `[right label, label]`: by how much the right one must win."""
    margins = np.full((len(training.counts.labels),) * 2, options.margin)
    if training.outside is not None:
        margins[:, training.outside] += options.miss_cost
    elif options.miss_cost:
        raise HmmkitError(
            "miss_cost is the cost of labelling an entity O, and this corpus has no entities "
            "among O labels. Leave it out."
        )
    np.fill_diagonal(margins, 0)
    return margins


class Fitting:
    def __init__(self, options: "CrfTrainer", training: Training) -> None:
        self._options, self._training = options, training
        self._margins, self._lengths = _margins(options, training), np.diff(training.offsets)
        rows = len(self._lengths)
        self._epochs = options.epochs or min(max(_STEPS // rows, _FEWEST_EPOCHS), _MOST_EPOCHS)
        # Runs of rows, so that a document's words are as new to the other folds as new text is.
        self._folds = (np.arange(rows) * FOLDS // rows).astype(np.int32)
        self._templates = default_templates()
        attributes, rows_of_tokens = jackknifed(
            symbol_attributes(training.counts.symbols),
            training.symbols,
            training.labels,
            np.repeat(self._folds, self._lengths),
        )
        min_count = options.min_count or (1 if len(training.labels) < _TINY_CORPUS else _MIN_COUNT)
        self._keys, features = corpus_features(
            self._templates, attributes, rows_of_tokens, training.offsets, min_count
        )
        self._corpus = Corpus(features, training.labels, training.offsets)
        self._check_size(min_count)

    def _check_size(self, min_count: int) -> None:
        features, labels = len(self._keys), len(self._margins)
        size = f"{features:,} features for each of {labels:,} labels"
        if (weights := features * padded(labels)) > MAX_WEIGHTS:
            raise HmmkitError(
                f"{size} are over the limit of {MAX_WEIGHTS:,} weights. Keep fewer with "
                f"--set method.min_count={2 * min_count}."
            )
        needed = weights * _BYTES_PER_WEIGHT + self._corpus.features.size * _BYTES_PER_FIRING
        self._training.report(f"{size}, which take about {needed / 1e6:,.0f} MB to train", None)

    def _legal(self, transitions: Singles) -> Floats:
        return np.where(self._training.legal, transitions.astype(np.float64), -np.inf)

    def _descent(self) -> Descent:
        return Descent(self._corpus, len(self._keys), self._training.legal, self._margins)

    def _run_epochs(self, descent: Descent, used: Mask) -> Iterator[float]:
        """Give the loss for each token, after each epoch."""
        options, rows = self._options, np.flatnonzero(used)
        random = np.random.RandomState(options.seed % 2**32)  # its stream is frozen for good
        for epoch in range(1, self._epochs + 1):
            order, noise = random.permutation(rows), int(random.randint(2**31))
            loss = descent.visit(order, options.rate, options.dropout, noise)
            descent.average_in(epoch)
            yield loss / self._lengths[rows].sum()

    def _held_out(self, fold: int) -> HeldOut:
        descent, held = self._descent(), self._folds == fold
        for _ in self._run_epochs(descent, ~held):
            pass
        offsets = self._corpus.offsets[np.flatnonzero(held)[0] :][: held.sum() + 1]
        first, offsets = offsets[0], offsets - offsets[0]
        offsets = offsets[: np.searchsorted(offsets, _MOST_HELD_OUT_TOKENS) + 1]
        tokens, (weights, transitions) = slice(first, first + offsets[-1]), descent.averaged
        lattice = Lattice(
            Transitions.from_matrix(self._legal(transitions)),
            np.arange(len(self._margins), dtype=np.int32),
            np.asarray(sum(weights[column] for column in self._corpus.features[tokens].T)),
            np.arange(offsets[-1], dtype=np.int32),
            offsets,
        )
        return HeldOut(lattice, self._corpus.labels[tokens])

    def _unseen_rows(self, weights: Weights) -> list[HeldOut]:
        """A development corpus is the best guess at the text to come, if it is large enough."""
        parts: list[HeldOut] = []
        tokens = 0
        for lattice, gold in self._training.dev(weights):
            parts.append(HeldOut(lattice, gold))
            if (tokens := tokens + len(gold)) >= _MOST_HELD_OUT_TOKENS:
                break
        if sum(len(part.right) for part in parts) >= _FEWEST_DEV_ROWS:
            self._training.report("calibrating confidence on the development corpus", None)
            return parts
        if len(self._folds) < FOLDS:
            return []
        count = min(-(-_HELD_OUT_ROWS * FOLDS // len(self._folds)), _MOST_HELD_OUT_FOLDS)
        self._training.report("calibrating confidence, by training again without some rows", None)
        folds = (2 * np.arange(count) + 1) * FOLDS // (2 * count)
        return list(map(self._held_out, folds.tolist()))

    def _trained(self) -> Weights:
        descent = self._descent()

        def so_far() -> Weights:
            weights, transitions = descent.averaged
            return packed(self._templates, self._keys, weights, self._legal(transitions))

        every_row = np.ones(len(self._folds), np.bool_)
        for epoch, loss in enumerate(self._run_epochs(descent, every_row), 1):
            self._training.report(f"epoch {epoch} of {self._epochs}: loss {loss:.4f}", so_far)
        return so_far()

    def weights(self) -> Weights:
        weights = self._trained()
        unseen = self._unseen_rows(weights) if self._options.calibrate else []
        return tempered(weights, best_temperature(unseen)) if unseen else weights
