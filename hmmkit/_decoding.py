"""Runs a tokenizer, a smoother and a decoder over rows, checking all that they hand over."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from hmmkit import _arrays
from hmmkit._catalogue import Chosen
from hmmkit._columns import Decoded
from hmmkit._emission_cache import EmissionCache
from hmmkit._errors import HmmkitError
from hmmkit._interfaces import Decoder, Scores, Smoother, Tokenizer
from hmmkit._lattice import Lattice, Paths, Transitions, checked_ids, checked_scores
from hmmkit._limits import MAX_ROW_CELLS
from hmmkit._model import Model
from hmmkit._rows import Rows, given_tokens
from hmmkit._text_arrays import is_list
from hmmkit._tokens import Tokens

_NO_PATH = "no possible path: the model gives every labelling of this row probability 0"
# The most entries in a batch's emission table, its posteriors or its ranked labels.
_BATCH_CELLS = 2**24

T = TypeVar("T")


def _expect(kind: type[T], value: object) -> T:
    if not isinstance(value, kind):
        raise HmmkitError(f"it gave a {type(value).__name__} instead of hmmkit.{kind.__name__}")
    return value


class Decoding:
    """One model with its three components, ready for any number of threads."""

    def __init__(
        self,
        model: Model,
        tokenizer: Chosen[Tokenizer],
        smoother: Chosen[Smoother],
        decoder: Chosen[Decoder],
    ) -> None:
        self.model = model
        self.tokenizer, self.smoother, self.decoder = tokenizer, smoother, decoder
        self.counts = model.counts if smoother.component.fine_states else model.counts.by_label()
        states = len(self.counts.states)
        with smoother.blamed():
            self._scores = _expect(Scores, smoother.component.smooth(self.counts))
            start = _expect(Transitions, self._scores.transitions).start
            checked_scores("start", start, (states,))
        with decoder.blamed():
            self._decode = decoder.component.build(self.counts)
            self.alternatives = int(decoder.component.alternatives)
        self._cache = EmissionCache(self._scores.emissions, states)
        self._types: dict[str, pa.DataType] = {}
        self._most_tokens = MAX_ROW_CELLS // max(states, self.alternatives)

    @property
    def components(self) -> tuple[Chosen[Any], ...]:
        return self.tokenizer, self.smoother, self.decoder

    def __reduce__(self) -> tuple[Any, ...]:
        return Decoding, (self.model, *self.components)

    def settings(self) -> dict[str, Any]:
        return {chosen.kind: chosen.settings() for chosen in self.components}

    def tokenize(self, values: pa.Array) -> Tokens:
        if is_list(values.type):
            return given_tokens(values)
        texts = _arrays.string_array(*_arrays.utf8(values))
        with self.tokenizer.blamed():
            tokens = _expect(Tokens, self.tokenizer.component.split(texts))
            if tokens.texts is not texts:
                raise HmmkitError("its tokens must belong to the texts that it was given")
        return tokens

    def lattice(self, tokens: Tokens) -> Lattice:
        with self.smoother.blamed():
            emissions, rows = self._cache.table(tokens.distinct)
            lattice = Lattice(
                self._scores.transitions,
                self.counts.state_labels,
                emissions,
                rows.take(tokens.ids),
                tokens.offsets,
            )
            if self._scores.in_context:
                lattice = _expect(Lattice, self._scores.in_context(lattice, tokens))
                same_rows = np.array_equal(lattice.offsets, tokens.offsets)
                if not same_rows or not np.array_equal(
                    lattice.state_labels, self.counts.state_labels
                ):
                    raise HmmkitError("in_context must keep the lattice's rows and states")
        return lattice

    def paths(self, lattice: Lattice, tokens: Tokens) -> Paths:
        with self.decoder.blamed():
            paths = _expect(Paths, self._decode(lattice, tokens))
            scores = checked_scores("scores", paths.scores, (None, lattice.rows))
            shape = (max(len(scores), 1), len(lattice.index))
            if np.shape(paths.labels) != shape or np.shape(paths.found) != (lattice.rows,):
                raise HmmkitError(
                    f"labels must have shape {shape}, and found shape ({lattice.rows},)"
                )
            labels = checked_ids("labels", np.ravel(paths.labels), len(self.counts.labels))
            found = checked_ids("found", paths.found, len(scores) + 1)
        return Paths(labels.reshape(shape), scores, found)

    def types(self, names: Sequence[str]) -> list[tuple[str, pa.DataType]]:
        """Give the type that `columns` gives each of them."""
        if missing := [name for name in names if name not in self._types]:
            empty = self.columns(pa.nulls(0, pa.string()), missing, {})[0]
            self._types |= {name: array.type for name, array in empty.items()}
        return [(name, self._types[name]) for name in names]

    def columns(
        self, column: pa.Array, names: Sequence[str], errors: dict[int, str]
    ) -> tuple[dict[str, pa.Array], dict[int, str]]:
        """Give the named columns, and why each row that has no labels has none."""
        rows = Rows.of(column, errors)
        computed = [name for name in names if name != "error"]
        pieces: dict[str, list[pa.Array]] = {name: [] for name in computed}
        places, errors = np.flatnonzero(rows.usable), rows.errors
        source = np.full(len(column), -1)
        done = kept = 0
        for batch in rows.batches():
            for size, decoded in self._decode_batch(batch):
                here = places[done : done + size]
                done += size
                if decoded is None:
                    errors[int(here[0])] = (
                        f"the row has more than the limit of {self._most_tokens:,} tokens for "
                        "this model and k; split the row, or lower k"
                    )
                    continue
                source[here] = np.arange(kept, kept + size)
                kept += size
                errors |= dict.fromkeys(here[decoded.paths.found == 0].tolist(), _NO_PATH)
                for name in computed:
                    pieces[name].append(getattr(decoded, name)())
        spread = None if kept == len(column) else _arrays.arrow(source, source >= 0)
        result = {"error": error_column(errors, len(column))}
        for name, arrays in pieces.items():
            whole = arrays[0] if len(arrays) == 1 else pa.concat_arrays(arrays)
            result[name] = whole if spread is None else whole.take(spread)
        return {name: result[name] for name in names}, errors

    def _decode_batch(self, values: pa.Array) -> Iterator[tuple[int, Decoded | None]]:
        """Halve a batch until its tables fit. A row that alone is too large gives None."""
        tokens = self.tokenize(values)
        too_long = np.diff(tokens.offsets).max(initial=0) > self._most_tokens
        cells = max(
            len(tokens.distinct) * len(self.counts.states),
            (len(tokens.starts) + len(values)) * max(len(self.counts.labels), self.alternatives),
        )
        if len(values) > 1 and (too_long or cells > _BATCH_CELLS):
            del tokens
            yield from self._decode_batch(values[: len(values) // 2])
            yield from self._decode_batch(values[len(values) // 2 :])
        elif too_long:
            yield 1, None
            yield from self._decode_batch(values[:0])  # so that the columns have a type
        else:
            lattice = self.lattice(tokens)
            yield len(values), Decoded(self.model, tokens, lattice, self.paths(lattice, tokens))


def error_column(errors: dict[int, str], rows: int) -> pa.Array:
    if not errors:
        return pa.nulls(rows, pa.string())
    source = np.full(rows, -1)
    source[list(errors)] = np.arange(len(errors))
    return _arrays.strings(list(errors.values())).take(_arrays.arrow(source, source >= 0))
