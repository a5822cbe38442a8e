"""The plugin that learns weights from a corpus, and what it is given."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar

from hmmkit._base.arrays import Ids, Mask, Offsets
from hmmkit._base.options import Options
from hmmkit._components.interfaces import Smoother
from hmmkit._model.counts import Counts
from hmmkit._model.lattice import Lattice
from hmmkit._model.weights import Weights


@dataclass(frozen=True, eq=False)
class Training:
    """A whole corpus, with one state for each of its L labels.

    Row r has the tokens `offsets[r]` to `offsets[r + 1]`, and at least one. Token t is
    `counts.symbols[symbols[t]]`, with the label `counts.labels[labels[t]]`. `legal[L + 1, L + 1]`
    tells whether the column's label may follow the row's; the last row is BEGIN, and the last
    column END. The corpus obeys it. `outside` is the label of tokens in no entity, if there is one.

    `report(text, weights)` shows a line of progress. If the user gave a development corpus, it
    calls `weights`, unless that is None, and adds their score to the line. `dev(weights)` gives
    that corpus in batches, or nothing: a lattice, and each token's label, or -1 for an unknown one.
    """

    counts: Counts
    symbols: Ids
    labels: Ids
    offsets: Offsets
    legal: Mask
    outside: int | None
    report: Callable[[str, Callable[[], Weights] | None], None]
    dev: Callable[[Weights], Iterator[tuple[Lattice, Ids]]]


class Trainer(Options):
    """Learns weights. Its fields are its options; its docstring is its summary."""

    # It finds the weights in `counts.weights`, and is listed under the trainer's name.
    smoother: ClassVar[type[Smoother]]

    def fit(self, training: Training) -> Weights:
        """Give named arrays of numbers. The same corpus and options must give the same arrays."""
        raise NotImplementedError(f"{type(self).__name__} does not define fit")
