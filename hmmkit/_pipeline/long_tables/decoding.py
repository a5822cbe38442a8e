"""Decodes a long table's sequences, and then gives each row its state."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hmmkit import kernels
from hmmkit._base import arrays
from hmmkit._base.errors import HmmkitError, quote, warn
from hmmkit._base.scratch import temporary_folder
from hmmkit._base.text_arrays import as_text, is_list, list_offsets
from hmmkit._components.emissions import Emission
from hmmkit._components.tokens import Tokens
from hmmkit._hmm.fitting import block_edges
from hmmkit._hmm.parameters import log_densities, observed_steps
from hmmkit._labelling.batch.record_batches import BatchLabeller, LabelledBatch
from hmmkit._labelling.columns import layouts
from hmmkit._labelling.inputs.rows import given_tokens, number_texts
from hmmkit._labelling.inputs.selection import find_nested
from hmmkit._labelling.stages.stages import Stages
from hmmkit._model.lattice import Lattice
from hmmkit._model.model import HMM_SMOOTHER
from hmmkit._pipeline.config import Config, Input, Output
from hmmkit._pipeline.long_tables import gathering
from hmmkit._pipeline.long_tables.gathering import (
    Buckets,
    LongTable,
    Steps,
    chunks_of,
    error_column,
)
from hmmkit._pipeline.progress import progress_bar
from hmmkit._tables.reader import Chunk
from hmmkit._tables.source import Source
from hmmkit._version import __version__

_NO_PATH = "no possible path: the model gives this row's whole sequence probability 0"


def check_rows_are_sequences(given: Input, stages: Stages, source: Source) -> None:
    """An HMM's table with a step in each row, and no `sequence`, would be decoded row by row."""
    if given.is_long:
        raise HmmkitError(
            "input.sequence and input.order work only with `run` and `label`. Leave them out."
        )
    if stages.smoother.name != HMM_SMOOTHER or not _has_single_steps(given, stages, source):
        return
    advice = (
        "Set input.sequence to the column that says which sequence a row is in, and input.order "
        "to its time. If all the rows are one sequence, input.order is enough."
    )
    name = source.files[0].reader.name
    if stages.model.emission is not None:
        problem = f"{name}: each row holds one step, and would be decoded alone."
        raise HmmkitError(f"{problem} {advice}", keys=["input.sequence", "input.order"])
    warn(f"{name}: each row holds one symbol, and is decoded alone. {advice}")


def _has_single_steps(given: Input, stages: Stages, source: Source) -> bool:
    emission = _emission(stages)
    if given.column and len(given.column) > 1:
        return emission is not None
    try:
        column = find_nested(source.schema, source.columns(given.column)[0])
    except HmmkitError:  # which is raised again, with the file's name
        return False
    if is_list(column.type) and emission and emission.features > 1:
        return not is_list(column.type.value_type)
    if (chunk := next(chunks_of(source), None)) is None:
        return False
    values = column.values(chunk.batch)
    if is_list(values.type):
        lengths = np.diff(list_offsets(values))
    else:
        lengths = np.diff(stages.tokenize(as_text(values).drop_null()).offsets)
    return bool(np.count_nonzero(lengths) > 1 and lengths.max() == 1)


def _emission(stages: Stages) -> Emission | None:
    spec = stages.model.emission
    return None if spec is None else Emission.from_weights(spec, stages.counts.weights or {})


def _refuse_other_keys(config: Config) -> None:
    checks = config.checks
    for key, value in {
        "tokenizer": config.tokenizer,
        "annotators": config.annotators,
        "input.known": config.input.known,
        "output.columns": config.output.columns,
        "engine.scheduler": config.engine.scheduler,  # its workers cannot see our scratch files
        "checks.max_doubtful": checks and checks.max_doubtful is not None,
        "checks.min_filled": checks and checks.min_filled,
    }.items():
        if value:
            raise HmmkitError(f"{key} does not work with a long table. Leave it out.")


class LongTableLabeller(BatchLabeller):
    """Adds `state`, `state_probability` and `error`, by the row's number, inside `decoding`."""

    def __init__(self, config: Config, stages: Stages, source: Source) -> None:
        _refuse_other_keys(config)
        self.stages, self._emission, self.digest = stages, _emission(stages), ""
        self.replaced = []
        stages.annotators.numbered = True  # so that each part is told its first row
        try:
            self._plan(LongTable(config.input, source), config.output, source)
        except HmmkitError as error:
            raise error.at(source.files[0].reader.name) from None
        self._last: dict[int, pa.RecordBatch] = {}  # the bucket of results that was read last

    def _plan(self, table: LongTable, output: Output, source: Source) -> None:
        """Check the table against the model, and settle the output's schema."""
        stages = self.stages
        if self._emission is None:
            table.check_symbols()
        elif (features := table.features()) != self._emission.features:
            raise HmmkitError(
                f"the model takes {self._emission.features} features at each step, but the table "
                f"gives {features}. Set input.column to those that it was fitted to, in order.",
                keys=["input.column"],
            )
        self._labels = arrays.strings(stages.counts.labels)
        types = {"state": pa.string(), "state_probability": pa.float64()}
        if stages.alternatives:
            types["alternatives"] = pa.list_(pa.string())
        types["error"] = pa.string()
        self.needed, names = list(types), [output.prefix + name for name in types]
        if output.layout == "flat":
            names = layouts.without_clashes(names, source.schema.names)
        layouts.refuse_clashes(names, source.schema.names)
        metadata = {
            b"hmmkit.version": __version__,
            b"hmmkit.model_hash": stages.model.digest,
            b"hmmkit.settings": json.dumps(stages.settings() | table.settings()),
            b"hmmkit.added_columns": json.dumps(names),
        }
        fields = [*source.schema, *map(pa.field, names, types.values())]
        self.schema = pa.schema(fields, (source.schema.metadata or {}) | metadata)

    @contextmanager
    def decoding(self, given: Input, source: Source, progress: bool) -> Iterator[None]:
        """Decode the whole table, and keep the results on disk until the block ends."""
        source.make_repeatable()
        digest, features = hashlib.sha256(), self._emission.features if self._emission else None
        with temporary_folder() as folder:
            self._results, self._bucket_rows = Buckets(folder / "states"), gathering.BUCKET_ROWS

            def keep(results: pa.RecordBatch) -> None:
                digest.update(results.serialize())
                self._results.add(
                    results, arrays.numbers(results["row"], np.int64) // self._bucket_rows
                )

            def faults(chunk: Chunk, first_row: int, _: object, unplaced: dict[int, str]) -> None:
                if unplaced:
                    keep(self._without_states(first_row, unplaced))

            with progress_bar(source.rows, progress) as advance:
                for steps in LongTable(given, source).gathered(folder, features, faults, advance):
                    for first, stop in block_edges(steps.offsets):
                        keep(self._decoded(steps.cut(first, stop)))
            self._results.flush()
            self.digest = digest.hexdigest()
            yield

    def _results_of(
        self, rows: arrays.Offsets, ranks: arrays.Ids, **others: pa.Array
    ) -> pa.RecordBatch:
        """`ranks[rows, k]` has each row's label in each path, and -1 past the last path."""
        listed = pa.FixedSizeListArray.from_arrays(arrays.arrow(ranks.ravel()), ranks.shape[1])
        return pa.record_batch({"row": arrays.arrow(rows), "ranks": listed, **others})

    def _without_states(self, first_row: int, errors: dict[int, str]) -> pa.RecordBatch:
        count = len(errors)
        return self._results_of(
            np.array(list(errors), np.int64) + first_row,
            np.full((count, max(self.stages.alternatives, 1)), -1, np.int32),
            probability=arrays.arrow(np.zeros(count)),
            observed=arrays.arrow(np.ones(count, np.bool_)),
            error=arrays.strings(list(errors.values())),
        )

    def _tokens(self, steps: Steps) -> Tokens:
        return given_tokens(arrays.list_array(number_texts(steps.values), steps.offsets))

    def _scored(self, steps: Steps) -> tuple[Lattice, Tokens | None, arrays.Mask]:
        """Also give the tokens, unless nothing will read them, and which steps are observed."""
        stages, state_labels = self.stages, self.stages.counts.state_labels
        if self._emission is None:
            tokens = self._tokens(steps._replace(values=self._symbols(steps.values)))
            return stages.score(tokens), tokens, arrays.present(steps.values)
        values = steps.numbers()
        logs = log_densities(self._emission, values, len(state_labels))
        index = np.arange(len(logs), dtype=np.int32)
        lattice = Lattice(stages.scores.transitions, state_labels, logs, index, steps.offsets)
        return lattice, None if stages.is_viterbi else self._tokens(steps), observed_steps(values)

    def _symbols(self, texts: pa.Array) -> pa.Array:
        """A column of ids that has gaps is often saved as 1.0, 2.0 and so on."""
        if not all(map(str.isdigit, self.stages.counts.symbols)):
            return texts
        return pc.replace_substring_regex(texts, r"^(\d+)\.0+$", r"\1")

    def _decoded(self, steps: Steps) -> pa.RecordBatch:
        lattice, tokens, observed = self._scored(steps)
        # A value that no state can emit counts as missing, so that it spoils only its own row.
        impossible = observed & np.take(np.isneginf(lattice.emissions).all(axis=1), lattice.index)
        if not arrays.all_true(scored := observed & ~impossible):
            emissions = np.vstack([lattice.emissions, np.zeros(len(lattice.state_labels))])
            index = np.where(scored, lattice.index, len(emissions) - 1)
            lattice = replace(lattice, emissions=emissions, index=index)
        paths = kernels.viterbi(lattice) if tokens is None else self.stages.decode(lattice, tokens)
        found, size = np.repeat(paths.found, np.diff(steps.offsets)), len(steps.rows)
        errors = dict.fromkeys(np.flatnonzero(found == 0).tolist(), _NO_PATH)
        for step in np.flatnonzero(impossible).tolist():
            value = steps.values[step].as_py()
            shown = quote(value[0] if isinstance(value, list) and len(value) == 1 else value)
            errors[step] = f"no state of the model can emit {shown}; correct it, or leave it blank"
        error = pc.coalesce(steps.errors, error_column(errors, size))
        found[arrays.present(error)] = 0
        ranks = np.full((size, max(self.stages.alternatives, 1)), -1, np.int32)
        for rank, labels in enumerate(paths.labels[: ranks.shape[1]]):
            ranks[:, rank] = np.where(rank < found, labels, -1)
        probability = arrays.arrow(kernels.posteriors(lattice)[np.arange(size), paths.labels[0]])
        return self._results_of(
            steps.rows, ranks, probability=probability, observed=arrays.arrow(observed), error=error
        )

    def _bucket(self, number: int) -> pa.RecordBatch:
        if (batch := self._last.get(number)) is None:
            if (batch := self._results.read(number)) is None:
                raise _changed()
            batch = batch.take(arrays.arrow(np.argsort(arrays.numbers(batch["row"], np.int64))))
            self._last = {number: batch}
        return batch

    def label(
        self,
        batch: pa.RecordBatch,
        errors: Mapping[int, str],
        notes: Mapping[int, str],
        first_row: int = 1,
    ) -> LabelledBatch:
        first, stop, pieces = first_row - 1, first_row - 1 + len(batch), []
        while first < stop:
            number, skipped = divmod(first, self._bucket_rows)
            pieces.append(self._bucket(number).slice(skipped, stop - first))
            if not len(pieces[-1]):
                raise _changed()
            first += len(pieces[-1])
        results = pa.concat_batches(pieces or [self._without_states(0, {})])
        ranks = arrays.numbers(results["ranks"].flatten(), np.int32)
        ranks = ranks.reshape(len(batch), results["ranks"].type.list_size)
        has_state, error = ranks[:, 0] >= 0, results["error"]
        failed = np.flatnonzero(arrays.present(error)).tolist()
        problems = {**notes, **dict(zip(failed, error.drop_null().to_pylist(), strict=True))}
        columns = {
            "state": self._labels.take(arrays.arrow(ranks[:, 0], has_state)),
            "state_probability": arrays.nullify(results["probability"], has_state),
            "error": error_column(problems, len(batch)),
        }
        if self.stages.alternatives:
            labels = self._labels.take(arrays.arrow(ranks[ranks >= 0]))
            offsets = arrays.offsets_of((ranks >= 0).sum(axis=1))
            columns["alternatives"] = arrays.list_array(labels, offsets, has_state)
        added = [columns[name] for name in self.needed]
        whole = pa.RecordBatch.from_arrays([*batch.columns, *added], schema=self.schema)
        return LabelledBatch(whole, problems, {}, arrays.truths(results["observed"]))


def _changed() -> HmmkitError:
    return HmmkitError(
        "the input changed while it was being read. Wait until it is saved, then run again."
    )


def states_digest(labeller: BatchLabeller) -> list[str]:
    """A sequence may span files, so every part depends on all the results."""
    return [labeller.digest] if isinstance(labeller, LongTableLabeller) else []
