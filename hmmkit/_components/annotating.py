"""The kind of plugin that adds flags, risk and columns to a decoded batch."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import pyarrow as pa

from hmmkit._base.arrays import Floats, Ids, Mask, Offsets
from hmmkit._base.options import Options
from hmmkit._components.tokens import Tokens
from hmmkit._model.counts import Counts
from hmmkit._model.lattice import Lattice

if TYPE_CHECKING:
    from hmmkit._components.interfaces import Smoother

# Corrections and decisions save a known field as `known_FIELD`, and a blank one as `NO_VALUE`.
KNOWN_PREFIX, NO_VALUE = "known_", "-"


@dataclass(frozen=True, eq=False)
class Reading:
    """A batch as it was labelled, with what the earlier annotators found.

    `labels` has a label id for each token. `log_prob`, `confidence`, `risk` and each array of the
    mappings have an entry for each row. `fields` are as typed, and include known values.
    `normalized` has their standard spellings, each worked out when it is first read. `smoother`
    is the one that scored the batch. `row_numbers` count from 1 through the whole input, if some
    annotator is `numbered`. `known` has the values of the fields that came from columns of their
    own. What is said of a row without a path is ignored.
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
    known: Mapping[str, pa.Array] = field(default_factory=dict)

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


@dataclass(frozen=True)
class Choice:
    """One answer on a review card.

    `decision` has the cells that picking it saves in the table of decisions, beside what was
    typed. The page shows `label` as it is, and `text` with its differences from the typed text
    marked. `notes` are short phrases, and `probability` is the annotator's own for this answer.
    """

    decision: Mapping[str, str]
    _: KW_ONLY
    label: str = ""
    text: str = ""
    notes: Sequence[str] = ()
    probability: float | None = None


@dataclass(frozen=True)
class Card:
    """What the review page asks about one row. The first choice is what the output has now.

    `heading` sums that up in a word or two, such as "No match", by which the page can filter.
    The cards of a `Grouper` are shown a group at a time, and have two choices: to stay in the
    group, and to leave it.
    """

    heading: str
    choices: Sequence[Choice]
    notes: Sequence[str] = ()


class Annotator(Options):
    """Works out what follows from each row's labels."""

    # Those of its columns that hold codes, or lists of codes, which a run's report counts.
    counted: ClassVar[tuple[str, ...]] = ()
    # Whether it reads `row_numbers`, for which a run may have to count the input's rows first.
    numbered: ClassVar[bool] = False
    # For a flag, the warning that a command gives when most rows have it.
    alarms: ClassVar[Mapping[str, str]] = {}

    def build(self, counts: Counts) -> Callable[[Reading], Findings]:
        """Prepare for one model, once in each process that needs this annotator.

        The result is called for each batch, from several threads.
        """
        raise NotImplementedError(f"{type(self).__name__} does not define build")

    def explain(self, flag: str, fields: Mapping[str, str]) -> str | None:
        """Say in a sentence why a row with these fields has the flag, if this annotator set it."""
        return None

    def guess_columns(
        self, sample: Mapping[str, Sequence[str]], column: Sequence[str]
    ) -> Mapping[str, Any] | None:
        """Say how to read a table, as the keys `column`, `known` and `separator` of `input`.

        `sample` has some cells of each column, as text. `column` is empty, or else is settled.
        Raise HmmkitError if the user must choose. None leaves it to the earlier annotators.
        """
        return None

    def doubt(self, columns: Mapping[str, pa.Array]) -> Floats | None:
        """Score how much each row of a batch needs a person's decision, from 0 (not at all) to 1.

        `columns` has `risk`, `flags`, and the columns of this and the earlier annotators. They are
        null for a row that could not be labelled. A row that was decided already must score 0.
        None, the default, means that this annotator has no cards.
        """
        return None

    def build_cards(self, counts: Counts) -> Callable[[Reading], Sequence[Card]]:
        """Like `build`, but the function gives a card for each row that the review page lists.

        Its reading has this annotator's columns too. For a `Grouper`, it has each distinct row of
        every listed group.
        """
        raise NotImplementedError(f"{type(self).__name__} does not define build_cards")
