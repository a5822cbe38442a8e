"""Fits an HMM to a long table. Its sequences stay on disk, and are read again in each iteration."""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import ConfigDict, Field

from hmmkit._base import arrays
from hmmkit._base.atomic import check_writable, refuse_overwriting
from hmmkit._base.errors import HmmkitError, warn, writing
from hmmkit._base.options import Options, Origin, validate
from hmmkit._base.scratch import temporary_folder
from hmmkit._base.storage import Location
from hmmkit._components.emissions import Emission
from hmmkit._hmm import starting
from hmmkit._hmm.emissions.base import BuiltIn, not_counts
from hmmkit._hmm.emissions.categorical import Categorical
from hmmkit._hmm.fitting import Block, Loader, Schedule, block_edges
from hmmkit._hmm.model import HMM, criteria, fitted_hmm
from hmmkit._hmm.sequences import Encoded
from hmmkit._hmm.storing import as_model
from hmmkit._model.model_file import write_model_file
from hmmkit._pipeline.config import Input
from hmmkit._pipeline.long_tables.gathering import LongTable, Steps
from hmmkit._pipeline.progress import progress_bar
from hmmkit._tables.reader import Chunk


class _Emission(Options):
    model_config = ConfigDict(extra="allow")  # the options of its `initial`

    name: str


class _Settings(Options):
    """The keywords of `HMM.from_data`, and the table."""

    input: Input
    states: int = Field(ge=1)
    emission: _Emission | None = None
    restarts: int = Field(default=starting.RESTARTS, ge=1)
    seed: int = Field(default=0, ge=0)
    iterations: int = Field(default=starting.ITERATIONS, ge=1)
    tolerance: float = Field(default=starting.TOLERANCE, ge=0)
    min_variance: float | list[float] | None = None
    pseudocount: float = Field(default=0.0, ge=0)


class Trained(NamedTuple):
    hmm: HMM
    columns: dict[str, Any]  # `column`, `sequence` and `order`, as the table spells them
    sequences: int
    steps: int
    bic: float


class _Blocks:
    """Sequences on disk. A symbol is stored by its number in `symbols`, and a missing one as -1."""

    def __init__(self, folder: Path, kind: type[Emission]) -> None:
        self._folder, self._kind = folder, kind
        self.loaders: list[Loader] = []
        self.symbols: dict[str, int] = {}
        self.sequences = self.steps = self.observed = 0
        self.are_whole = True
        self._ids = np.empty(0, np.int32)

    def _values(self, steps: Steps) -> NDArray[Any]:
        if self._kind is Categorical:
            encoded, known = steps.values.dictionary_encode(), self.symbols
            ids = [known.setdefault(text, len(known)) for text in encoded.dictionary.to_pylist()]
            seen, places = arrays.present(encoded), arrays.numbers(encoded.indices, np.int32)
            self.observed += int(seen.sum())
            return np.array([*ids, -1], np.int32)[np.where(seen, places, -1)]
        values = steps.numbers()
        self.observed += int((~np.isnan(values)).any(axis=1).sum())
        self.are_whole &= not (values > np.floor(values)).any()
        if issubclass(self._kind, BuiltIn) and self._kind._counts:
            for step, feature in np.argwhere(not_counts(values)):
                raise HmmkitError(
                    f"row {steps.rows[step] + 1:,} of the data has {values[step, feature]:g}, "
                    "which is not a count. Correct it, or choose another --emission."
                )
        return values

    def add(self, steps: Steps) -> None:
        for first, stop in block_edges(steps.offsets):
            block, path = steps.cut(first, stop), self._folder / f"block-{len(self.loaders)}"
            with writing(path), path.open("wb") as file:
                np.save(file, self._values(block))
                np.save(file, block.offsets)
            self.loaders.append(partial(self._load, path))
        self.sequences += len(steps.offsets) - 1
        self.steps += len(steps.rows)

    def sorted_symbols(self) -> list[str]:
        """Call this after the last `add`. It settles the ids that blocks are loaded with."""
        names = sorted(self.symbols)
        with suppress(ValueError):
            names = sorted(names, key=int)
        ranks = {name: rank for rank, name in enumerate(names)}
        self._ids = np.array([*map(ranks.__getitem__, self.symbols), len(names)], np.int32)
        return names

    def _load(self, path: Path) -> Block:
        with path.open("rb") as file:
            values, offsets = np.load(file), np.load(file)
        values = self._ids[values] if values.ndim == 1 else arrays.frozen(values, np.float64)
        return Block(Encoded(values, offsets))


def train_hmm(given: Mapping[str, Any], output: Location, progress: bool = False) -> Trained:
    """Fit and save a model. `given` has the keys of `_Settings`."""
    settings, left_out = validate(_Settings, given, Origin()), []
    spec = settings.emission
    name, options = (spec.name, dict(spec.model_extra or {})) if spec else (None, {})

    def faults(chunk: Chunk, _: int, unreadable: dict[int, str], unplaced: dict[int, str]) -> None:
        if unreadable:
            raise HmmkitError(f"{chunk.first_error(unreadable)}.")
        if unplaced:
            left_out.append((len(unplaced), chunk.first_error(unplaced)))

    with settings.input.open(Origin()) as source, temporary_folder() as folder:
        refuse_overwriting(output, source.found.keys)
        check_writable(output)
        try:
            table = LongTable(settings.input, source)
            guess = "gaussian" if name or table.holds_numbers() else "categorical"
            kind, features = starting.emission_class(name or guess), None
            if kind is Categorical:
                table.check_symbols()
            else:
                features = table.features()
        except HmmkitError as error:
            raise error.at(source.files[0].reader.name) from None
        schedule = Schedule.of(settings.iterations, settings.tolerance, None, False)
        search = starting.Search(
            settings.states,
            kind,
            options,
            settings.restarts,
            settings.seed,
            schedule,
            settings.min_variance,
            settings.pseudocount,
        )
        blocks = _Blocks(folder, kind)
        with progress_bar(source.rows, progress) as advance:
            for steps in table.gathered(folder, features, faults, advance):
                blocks.add(steps)
        source.check_unchanged()
        if left_out:
            rows = sum(count for count, _ in left_out)
            warn(f"{rows:,} of the rows were left out, such as {left_out[0][1]}.")
        if not blocks.observed:
            raise HmmkitError(f"{source.files[0].reader.name}: has no values to fit. Check it.")
        if blocks.sequences == blocks.steps:
            raise HmmkitError(
                "every sequence has one row, so there are no transitions to learn. Give --sequence "
                "the column that a sequence's rows share."
            )
        symbols = blocks.sorted_symbols() if kind is Categorical else None
        if symbols:
            options["symbols"] = len(symbols)
        elif not name and blocks.are_whole:
            starting.warn_of_whole_numbers("--emission")
        fit = search.best(blocks.loaders, blocks.steps)
    hmm = fitted_hmm(fit, None, symbols)
    write_model_file(as_model(hmm), output)
    bic = criteria(hmm, hmm.history[-1], blocks.observed)[1]
    return Trained(hmm, table.settings(), blocks.sequences, blocks.steps, bic)
