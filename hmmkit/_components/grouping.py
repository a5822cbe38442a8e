"""The kind of annotator that finds the rows of a table that are the same thing."""

import hashlib
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Literal, Self

import numpy as np
import pyarrow as pa
from pydantic import Field, model_validator

from hmmkit._base import arrays
from hmmkit._base.arrays import Floats, Offsets
from hmmkit._base.errors import HmmkitError
from hmmkit._components.annotating import Annotator, Card, Choice, Findings, Reading
from hmmkit._model.counts import Counts
from hmmkit._review.decisions import DecisionTable, typed_keys
from hmmkit._tables.data_table import DataTable
from hmmkit._tables.options import Names

GROUP_COLUMNS = {
    "group": pa.int64(),
    "group_size": pa.int64(),
    "duplicate": pa.bool_(),
    "reason": pa.string(),
}
DECIDED, ALSO_INEXACT = "decided", "also_inexact"
_NOTES = {
    DECIDED: "decided earlier",
    ALSO_INEXACT: "another column that must agree is spelt differently",
}


class Grouper(Annotator):
    """Groups rows. A run first reads all of its input for the keys, and then writes the groups.

    Its columns are `group`, `group_size`, `duplicate` and `reason`, and with `id` also `group_id`.
    They are null where there is no whole table, as in `parse`. The options declared here work for
    every grouper, with no code of its own.
    """

    counted: ClassVar[tuple[str, ...]] = ("duplicate", "reason")
    numbered: ClassVar[bool] = True

    id: Names = Field(default_factory=list)  # the columns that identify a row
    previous: DataTable | None = None  # an earlier output, whose group ids are kept
    keep_max: str | None = None  # the column that chooses the row that is not a duplicate
    keep_min: str | None = None
    date_order: Literal["dmy", "mdy"] | None = None  # how that column writes 3/4/2025
    also: Names = Field(default_factory=list)  # the columns that must agree too
    decisions: DecisionTable | None = None

    @model_validator(mode="after")
    def _options_fit_together(self) -> Self:
        options = shared_options(self)
        if options.keep_max and options.keep_min:
            raise HmmkitError("keep_max and keep_min each choose the row to keep. Give only one.")
        if options.previous and not options.id:
            raise HmmkitError("previous needs id, the column that identifies a row. Give both.")
        return self

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A grouper that 0.3.0 pickled lacks the options above."""
        defaults = vars(Grouper.model_construct())
        super().__setstate__(state | {"__dict__": defaults | state["__dict__"]})

    def build_keys(self, counts: Counts) -> Callable[[Reading], Mapping[str, pa.Array]]:
        """Like `build`, but the function gives each row's key, as one or more string arrays.

        Rows with equal keys are one group. A row whose first array is null is never grouped, and
        in the other arrays null is "".
        """
        raise NotImplementedError(f"{type(self).__name__} does not define build_keys")

    def group(self, keys: Mapping[str, pa.Array], rows: Offsets) -> tuple[Offsets, pa.Array]:
        """Merge groups, given the distinct keys in order of appearance and how many rows have each.

        The arrays of `keys` are dictionary-encoded. For each key, give the position of the first
        key of its group, and a string that says how it differs from that one, or null.
        """
        raise NotImplementedError(f"{type(self).__name__} does not define group")

    def build(self, counts: Counts) -> Callable[[Reading], Findings]:
        kinds = GROUP_COLUMNS
        if shared_options(self).id:
            kinds = {"group": pa.int64(), "group_id": pa.string()} | GROUP_COLUMNS

        def annotate(reading: Reading) -> Findings:
            rows = reading.lattice.rows
            return Findings(columns={name: pa.nulls(rows, kind) for name, kind in kinds.items()})

        return annotate

    def doubt(self, columns: Mapping[str, pa.Array]) -> Floats | None:
        """Ask about each row that has a reason, and first about those that have several."""
        reasons = columns["reason"].dictionary_encode(null_encoding="encode")
        codes = [set(_codes(reason)) - {ALSO_INEXACT} for reason in reasons.dictionary.to_pylist()]
        doubts = np.array([0 if DECIDED in own else 1 - 0.75 ** len(own) for own in codes], float)
        return np.asarray(doubts[arrays.numbers(reasons.indices, np.int32)])

    def build_cards(self, counts: Counts) -> Callable[[Reading], Sequence[Card]]:
        """The notes on a card are what `explain` says of each code in the row's `reason`."""
        table = shared_options(self).decisions
        decisions = table.read("group") if table else None

        def card(label: str, reason: str | None) -> Card:
            stay = Choice({"group": label}, label="Keep in the group")
            leave = Choice({"group": ""}, label="Take out")
            notes = [
                _NOTES.get(code) or self.explain(code, {}) or code.replace("_", " ")
                for code in _codes(reason)
            ]
            return Card("Group", [stay, leave], notes)

        def cards(reading: Reading) -> list[Card]:
            texts = typed_keys(reading.tokens.texts, list(reading.known.values())).to_pylist()
            earlier = [""] * len(texts)
            if decisions:
                labels = [*decisions.columns["group"], ""]
                earlier = [labels[at] for at in decisions.find(reading)]
            labels = _group_labels(reading.columns["group"].to_pylist(), texts, earlier)
            return list(map(card, labels, reading.columns["reason"].to_pylist()))

        return cards


def shared_options(grouper: Grouper) -> Grouper:
    """Return only the options that the core acts on.

    A subclass that declares an option of the same name keeps its own meaning for it.
    """
    subclasses = (kind for kind in type(grouper).__mro__ if kind not in Grouper.__mro__)
    own = {name for kind in subclasses for name in inspect.get_annotations(kind)}
    shared = Grouper.model_fields.keys() - own
    return Grouper.model_construct(**{k: v for k, v in vars(grouper).items() if k in shared})


def _codes(reason: str | None) -> list[str]:
    return reason.split(", ") if reason else []


def _group_labels(groups: list[int], texts: list[str], earlier: list[str]) -> list[str]:
    """Give each row the label that confirms its group: an earlier one, or a hash of a text.

    A text has one decision, so the groups that `also` made of one text share a label.
    """
    parents: dict[int | str, int | str] = {}

    def root(member: int | str) -> int | str:
        while member in parents:
            member = parents[member]
        return member

    for group, text in zip(groups, texts, strict=True):
        if root(text) != root(group):
            parents[root(text)] = root(group)
    roots = list(map(root, groups))
    labels = {at: label for at, label in zip(roots, earlier, strict=True) if label}
    for at, text in zip(roots, texts, strict=True):
        # The letter keeps a spreadsheet from reading the label as a number.
        labels.setdefault(at, "g" + hashlib.sha256(text.encode()).hexdigest()[:10])
    return [labels[at] for at in roots]
