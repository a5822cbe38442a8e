"""Runs a model's annotators in order, with a check on all that they hand over."""

import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
from pydantic import Field

from hmmkit._base.arrays import Floats, Mask
from hmmkit._base.errors import HmmkitError
from hmmkit._base.options import Origin
from hmmkit._components.annotating import Annotator, Findings, Reading
from hmmkit._components.catalogue import Chosen, expect, installed
from hmmkit._labelling.columns.names import ALL_COLUMNS
from hmmkit._model.counts import Counts
from hmmkit._model.lattice import checked_scores
from hmmkit._model.model import Profile

Annotate = Callable[[Reading], Findings]

_GENERAL_FLAGS = {
    "blank": "The row has no text.",
    "known_conflict": "The text gives a field another value than its own column does.",
}


class Inspecting(Annotator):
    """A smoother's `Scores.inspect`, as an annotator."""

    inspect: Annotate = Field(exclude=True)

    def build(self, counts: Counts) -> Annotate:
        return self.inspect


def choose_annotators(given: object, origin: Origin) -> list[Chosen[Annotator]]:
    """Take a list of names, mappings and instances, or just one of those."""
    specs = given if isinstance(given, list | tuple) else [] if given is None else [given]
    chosen = []
    for at, spec in enumerate(specs):
        key = ("annotators", at) if specs is given else ("annotators",)
        if not spec or (isinstance(spec, Mapping) and "name" not in spec):
            raise origin.error(key, "an annotator needs a name. `hmmkit plugins` lists them.")
        chosen.append(installed().choose("annotator", spec, "", origin, key))
    return chosen


def with_own(profile: Profile, named: Sequence[Chosen[Annotator]]) -> list[Chosen[Annotator]]:
    """Put a model's own annotators first. If the user names one again, that replaces it."""
    own, others = [], list(named)
    for spec in profile.annotators:
        name = spec if isinstance(spec, str) else spec["name"]
        if again := [at for at, chosen in enumerate(others) if chosen.name == name]:
            own.append(others.pop(again[0]))
        else:
            [chosen] = choose_annotators(spec, Origin(locate=lambda key: "the model's profile"))
            own.append(replace(chosen, from_profile=True))
    return own + others


class Annotators:
    """Each is built when a batch first needs it."""

    def __init__(self, chosen: Sequence[Chosen[Annotator]], counts: Counts) -> None:
        self.chosen, self._counts = chosen, counts
        self.counted = tuple(name for one in chosen for name in one.component.counted)
        self.numbered = any(one.component.numbered for one in chosen)
        self._built: dict[int, Annotate] = {}
        self._lock = threading.Lock()
        self._column_names: dict[int, tuple[str, ...]] = {}

    def _function(self, at: int) -> Annotate:
        with self._lock:
            if at not in self._built:
                self._built[at] = self.chosen[at].component.build(self._counts)
            return self._built[at]

    def build_named(self) -> None:
        """Build those that the user named, so that a mistake in their files shows at once."""
        for at, chosen in enumerate(self.chosen):
            if not chosen.from_profile:
                with chosen.blamed():
                    self._function(at)

    @property
    def have_run(self) -> bool:
        return len(self._column_names) == len(self.chosen)

    def columns_of(self, at: int) -> tuple[str, ...]:
        """Name the columns of an annotator that has run."""
        return self._column_names[at]

    def annotate(self, reading: Reading) -> Reading:
        """Give the reading with every annotator's findings added."""
        rows = reading.lattice.rows
        for at, chosen in enumerate(self.chosen):
            with chosen.blamed():
                found = expect(Findings, self._function(at)(reading))
                names = self._column_names.setdefault(at, tuple(found.columns))
                if found.columns.keys() != set(names):
                    raise HmmkitError(f"it must give the same columns for every batch: {names}")
                reading = replace(
                    reading,
                    flags=_with_flags(reading.flags, found.flags, rows),
                    risk=reading.risk if found.risk is None else _checked_risk(found.risk, rows),
                    columns=_with_columns(reading.columns, found.columns, rows),
                )
        return reading

    def explain(self, flag: str, fields: Mapping[str, str]) -> str | None:
        for chosen in reversed(self.chosen):
            with chosen.blamed():
                if sentence := chosen.component.explain(flag, fields):
                    return str(sentence)
        return _GENERAL_FLAGS.get(flag)


def _with_flags(
    earlier: Mapping[str, Mask], added: Mapping[str, Mask], rows: int
) -> dict[str, Mask]:
    flags = dict(earlier)
    for code, given in added.items():
        mask = np.asarray(given, None if rows else np.bool_)
        if not isinstance(code, str) or mask.shape != (rows,) or mask.dtype != np.bool_:
            raise HmmkitError(f"the flag {code!r} must be a string with a bool for each row")
        flags[code] = flags[code] | mask if code in flags else mask
    return flags


def _checked_risk(given: Floats, rows: int) -> Floats:
    risk = checked_scores("risk", given, (rows,))
    if rows and (risk.min() < 0 or risk.max() > 1):
        raise HmmkitError("risk must lie from 0 to 1")
    return risk


def _with_columns(
    earlier: Mapping[str, pa.Array], added: Mapping[str, pa.Array], rows: int
) -> dict[str, pa.Array]:
    columns = dict(earlier)
    for name, given in added.items():
        values = given.combine_chunks() if isinstance(given, pa.ChunkedArray) else given
        if not isinstance(name, str) or not isinstance(values, pa.Array) or len(values) != rows:
            raise HmmkitError(
                f"the column {name!r} must be an Arrow array with a value for each row"
            )
        if name in columns or name in ALL_COLUMNS:
            raise HmmkitError(f"there is a column {name!r} already, so it needs another name")
        columns[name] = values
    return columns
