"""The kind of plugin that adds flags, risk and columns to a decoded batch."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, ClassVar

import pyarrow as pa

from hmmkit._base.arrays import Floats, Ids, Mask, Offsets
from hmmkit._base.options import Options
from hmmkit._components.tokens import Tokens
from hmmkit._model.counts import Counts
from hmmkit._model.lattice import Lattice

if TYPE_CHECKING:
    from hmmkit._components.interfaces import Smoother


@dataclass(frozen=True, eq=False)
class Reading:
    """A batch as it was labelled, with what the earlier annotators found.

    `labels` has a label id for each token. `log_prob`, `confidence`, `risk` and each array of the
    mappings have an entry for each row. `fields` are as typed, and include known values.
    `normalized` has their standard spellings, each worked out when it is first read. `smoother`
    is the one that scored the batch. `row_numbers` count from 1 through the whole input, if some
    annotator is `numbered`. What is said of a row without a path is ignored.
    """

    tokens: Tokens
    lattice: Lattice
    labels: Ids
    log_prob: Floats
    confidence: Floats
    fields: Mapping[str, pa.Array]
    flags: Mapping[str, Mask]
    _: KW_ONLY
    risk: Floats = None  # type: ignore[assignment]
    columns: Mapping[str, pa.Array] = field(default_factory=dict)
    normalized: Mapping[str, pa.Array] = field(default_factory=dict)
    smoother: "Smoother | None" = None
    row_numbers: Offsets | None = None

    def __post_init__(self) -> None:
        if self.risk is None:
            vars(self)["risk"] = 1 - self.confidence


@dataclass(frozen=True, eq=False)
class Findings:
    """What an annotator adds to a batch. Each array has an entry for each row.

    `flags` maps a code to the rows that have it. `risk`, the chance of a wrong field, replaces the
    risk so far, which starts as 1 - confidence. `columns` must have the same names and types for
    every batch, one of no rows included.
    """

    flags: Mapping[str, Mask] = field(default_factory=dict)
    risk: Floats | None = None
    columns: Mapping[str, pa.Array] = field(default_factory=dict)


class Annotator(Options):
    """Works out what follows from each row's labels."""

    # Those of its columns that hold codes, or lists of codes, which a run's report counts.
    counted: ClassVar[tuple[str, ...]] = ()
    # Whether it reads `row_numbers`, for which a run may have to count the input's rows first.
    numbered: ClassVar[bool] = False

    def build(self, counts: Counts) -> Callable[[Reading], Findings]:
        """Prepare for one model, once in each process that needs this annotator.

        The result is called for each batch, from several threads.
        """
        raise NotImplementedError(f"{type(self).__name__} does not define build")

    def explain(self, flag: str, fields: Mapping[str, str]) -> str | None:
        """Say in a sentence why a row with these fields has the flag, if this annotator set it."""
        return None
