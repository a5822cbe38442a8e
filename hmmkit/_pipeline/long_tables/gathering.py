"""Brings each sequence's rows together, in order, a bounded number at a time."""

import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hmmkit._base import arrays
from hmmkit._base.arrays import Floats, Mask, Offsets
from hmmkit._base.errors import HmmkitError, quote, warn, writing
from hmmkit._base.text_arrays import is_list, is_text, list_offsets
from hmmkit._labelling.inputs.selection import Column, find_nested, is_number
from hmmkit._pipeline.config import Input
from hmmkit._pipeline.long_tables import cells
from hmmkit._pipeline.work import Advance
from hmmkit._tables.reader import Chunk
from hmmkit._tables.source import Source

BUCKET_ROWS = 2**17  # about this many are in memory at once, or one longer sequence

# Takes a chunk, the rows before it, and the two kinds of error that `LongTable._steps` gives.
Faults = Callable[[Chunk, int, dict[int, str], dict[int, str]], None]


class Buckets:
    """Record batches of one schema, dealt out into numbered files."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._held: list[tuple[pa.RecordBatch, NDArray[Any]]] = []
        self._schema: pa.Schema | None = None
        folder.mkdir()

    def add(self, batch: pa.RecordBatch, numbers: NDArray[Any]) -> None:
        self._held.append((batch, numbers))
        if sum(len(held) for held, _ in self._held) >= BUCKET_ROWS:
            self.flush()

    def flush(self) -> None:
        if not self._held:
            return
        (batches, listed), self._held = zip(*self._held, strict=True), []
        numbers = np.concatenate(listed)
        batch = pa.concat_batches(batches).take(arrays.arrow(np.argsort(numbers, kind="stable")))
        offsets, self._schema = arrays.offsets_of(np.bincount(numbers)), batch.schema
        with writing(self._folder):
            for number in np.flatnonzero(np.diff(offsets)):
                with (self._folder / str(number)).open("ab") as file:
                    file.write(batch[offsets[number] : offsets[number + 1]].serialize())

    def read(self, number: int, *, remove: bool = False) -> pa.RecordBatch | None:
        if self._schema is None or not (path := self._folder / str(number)).exists():
            return None
        messages = pa.ipc.MessageReader.open_stream(pa.py_buffer(path.read_bytes()))
        if remove:
            path.unlink()
        return pa.concat_batches([pa.ipc.read_record_batch(one, self._schema) for one in messages])


def chunks_of(source: Source) -> Iterator[Chunk]:
    return (chunk for file in source.files for chunk in file.chunks())


def error_column(errors: dict[int, str], rows: int) -> pa.Array:
    places = np.full(rows, -1)
    places[list(errors)] = np.arange(len(errors))
    return arrays.strings(list(errors.values())).take(arrays.arrow(places, places >= 0))


class Steps(NamedTuple):
    """Whole sequences, one after another. A step that has an error has no value."""

    values: pa.Array  # texts, or fixed-size lists of floats with NaN for missing
    offsets: Offsets
    rows: Offsets  # each step's place in the input, from 0
    errors: pa.Array

    def numbers(self) -> Floats:
        flat = arrays.numbers(self.values.flatten(), np.float64)
        return arrays.frozen(flat.reshape(len(self.values), -1), np.float64)

    def cut(self, first: int, stop: int) -> "Steps":
        """Take these sequences."""
        steps, offsets = (
            slice(self.offsets[first], self.offsets[stop]),
            self.offsets[first : stop + 1],
        )
        return Steps(
            self.values[steps], offsets - steps.start, self.rows[steps], self.errors[steps]
        )


class LongTable:
    """The columns that `input.column`, `input.sequence` and `input.order` name."""

    def __init__(self, given: Input, source: Source) -> None:
        self._source, self._is_sequence_given = source, given.sequence is not None
        self._keys = [self._column(name) for name in given.sequence or ()]
        self._order = self._column(given.order) if given.order else None
        used = [column.name for column in filter(None, [*self._keys, self._order])]
        others = [name for name in source.schema.names if name not in used]
        if not given.column and len(others) != 1:
            raise HmmkitError(
                f"name the column of values, or several. Set input.column to {', '.join(others)} "
                "or another.",
                keys=["input.column"],
            )
        self.columns = [self._column(name) for name in given.column or others]
        for column in filter(None, [*self._keys, self._order]):
            if column.type.num_fields:
                raise _wrong_type(column, "one value in each row")
        self._first_order: tuple[int, str] | None = None  # its kind, and where it is
        self._date_parts: tuple[set[float], set[float]] = set(), set()  # those before the year

    def _column(self, name: str) -> Column:
        column = find_nested(self._source.schema, name)
        top = self._source.schema.names[column.positions[0]]
        for file in self._source.files:
            if top not in (*file.names, *file.keys):
                raise HmmkitError(f"{file.reader.name} has no column {top!r}. Leave that file out.")
        return column

    def settings(self) -> dict[str, Any]:
        return {
            "column": [column.name for column in self.columns],
            "sequence": [column.name for column in self._keys],
            "order": self._order and self._order.name,
        }

    def features(self) -> int:
        """Count the numbers at each step, checking that the columns can hold numbers."""
        for column in self.columns:
            kind = column.type
            if (is_list(kind) and len(self.columns) == 1) or pa.types.is_dictionary(kind):
                kind = kind.value_type
            if not (is_number(kind) or is_text(kind) or pa.types.is_boolean(kind)):
                raise _wrong_type(column, "numbers or, on its own, lists of numbers")
        if not is_list(self.columns[0].type):
            return len(self.columns)
        for chunk in chunks_of(self._source):
            lengths = np.diff(list_offsets(self.columns[0].values(chunk.batch)))
            if lengths.any():
                return int(np.bincount(lengths[lengths > 0]).argmax())
        return 1

    def check_symbols(self) -> None:
        if len(self.columns) > 1:
            raise HmmkitError("a model of symbols reads one column. Name only that one.")
        if self.columns[0].type.num_fields:
            raise _wrong_type(self.columns[0], "one symbol in each row")

    def holds_numbers(self) -> bool:
        """Tell whether most of the first values that are not missing are numbers."""
        if len(self.columns) > 1 or not is_text(self.columns[0].type):
            return True
        for chunk in chunks_of(self._source):
            values = cells.numbers(cells.column_values(chunk, self.columns[0]))
            if not np.isnan(values).all():
                return bool(np.isfinite(values).sum() > np.isinf(values).sum())
        return True

    def _numbers(self, chunk: Chunk, features: int, errors: dict[int, str]) -> pa.Array:
        table = np.full((len(chunk.batch), features), np.nan)
        for at, column in enumerate(self.columns):
            values = cells.column_values(chunk, column)
            if is_list(values.type):
                lengths = np.diff(list_offsets(values))
                flat = cells.numbers(values.flatten())[np.repeat(lengths == features, lengths)]
                table[lengths == features] = flat.reshape(-1, features)
                table[(lengths != features) & (lengths > 0)] = np.inf
                wanted = f"a list of {features} finite numbers"
            else:
                table[:, at] = cells.numbers(values)
                wanted = "a finite number; write one such as 1234.5, or leave the cell blank"
            for row in np.flatnonzero(np.isinf(table).any(axis=1)).tolist():
                if row not in errors:
                    errors[row] = (
                        f"in {column.name!r}, {quote(values[row].as_py())} is not {wanted}"
                    )
        table[list(errors)] = np.nan
        return pa.FixedSizeListArray.from_arrays(arrays.arrow(table.ravel()), features)

    def _orders(self, chunk: Chunk, usable: Mask) -> cells.Orders:
        """Refuse any that cannot be compared, since the rest would then be in doubt too."""
        if self._order is None:
            zeros = np.zeros(len(usable))
            return cells.Orders(zeros, zeros, zeros.astype(np.int32))
        values, name = cells.column_values(chunk, self._order), self._order.name
        orders = cells.orders(values)

        def cell(row: Any) -> str:
            return f"{chunk.place(row)}: in {name!r}, {quote(values[row].as_py())}"

        for row in np.flatnonzero(usable & np.isinf(orders.coarse)):
            raise HmmkitError(
                f"{cell(row)} is not a number, a time, or a date such as 2024-01-31 09:30, so the "
                "rows cannot be put in order. Write it so, or give no order if they are in order."
            )
        given = np.flatnonzero(usable & ~np.isnan(orders.coarse))
        if len(given):
            first = int(orders.kinds[given[0]]), chunk.place(given[0])
            kind, place = self._first_order = self._first_order or first
            for row in given[orders.kinds[given] != kind]:
                raise HmmkitError(
                    f"{cell(row)} is {cells.ORDER_KINDS[orders.kinds[row]]}, but {place} has "
                    f"{cells.ORDER_KINDS[kind]}, so they cannot be put in order. Write all alike."
                )
            if kind == cells.YEAR_LAST:
                parts = cells.date_parts(orders.coarse[given])
                for seen, values_of_part in zip(self._date_parts, parts, strict=True):
                    seen.update(np.unique(values_of_part).tolist())
        return orders

    def _is_day_first(self) -> bool:
        """Tell whether dates such as 01/02/2024 have the day first, if that affects the order."""
        if min(map(len, self._date_parts)) <= 1:
            return False
        first_is_day, second_is_day = (max(seen) > 12 for seen in self._date_parts)
        if first_is_day == second_is_day and self._order:
            raise HmmkitError(
                f"{self._source.files[0].reader.name}: the dates in {self._order.name!r} do not "
                "show whether the day or the month comes first. Write them as 2024-01-31."
            )
        return first_is_day

    def _steps(
        self, chunk: Chunk, first_row: int, features: int | None
    ) -> tuple[pa.RecordBatch, dict[int, str], dict[int, str]]:
        """Read numbers, or symbols if `features` is None.

        Give the steps, the errors of those whose value is unreadable, and the errors of the rows
        that are no step, since they have no place in a sequence.
        """
        rows, unplaced = len(chunk.batch), dict(chunk.errors)
        unreadable: dict[int, str] = {}
        placed = np.ones(rows, np.bool_)
        placed[list(unplaced)] = False
        orders = self._orders(chunk, placed)
        keys = cells.keys([cells.column_values(chunk, column) for column in self._keys], rows)
        for blank, columns, consequence in (
            (~arrays.present(keys), self._keys, "is in no sequence"),
            (np.isnan(orders.coarse), filter(None, [self._order]), "has no place in its sequence"),
        ):
            names = " or ".join(repr(column.name) for column in columns)
            problem = f"{names} is missing, so the row {consequence}; fill it in"
            unplaced |= dict.fromkeys(np.flatnonzero(blank & placed).tolist(), problem)
            placed &= ~blank
        if features is None:
            values = cells.tokens(cells.column_values(chunk, self.columns[0]))
        else:
            values = self._numbers(chunk, features, unreadable)
        members = {
            "key": keys,
            "coarse": arrays.arrow(orders.coarse),
            "fine": arrays.arrow(orders.fine),
            "row": arrays.arrow(np.arange(first_row, first_row + rows)),
            "value": values,
            "error": error_column(unreadable, rows),
        }
        unreadable = {row: error for row, error in unreadable.items() if placed[row]}
        return arrays.kept_rows(pa.record_batch(members), placed), unreadable, unplaced

    def _sequences(self, buckets: Buckets, count: int) -> Iterator[Steps]:
        """Empty each bucket, and give its sequences. Tied rows stay in the order of the input."""
        ties, example, is_day_first = 0, (np.inf, 0), self._is_day_first()
        for number in range(count):
            if (batch := buckets.read(number, remove=True)) is None:
                continue
            ids = arrays.numbers(batch["key"].dictionary_encode().indices, np.int32)
            fine, coarse = (arrays.numbers(batch[name], np.float64) for name in ("fine", "coarse"))
            if is_day_first:
                day, month = cells.date_parts(coarse)
                coarse = coarse // 10_000 * 10_000 + month * 100 + day
            sort_keys = fine, coarse, ids
            order = np.lexsort(sort_keys)
            rows = arrays.numbers(batch["row"], np.int64)[order]
            tied = np.flatnonzero(np.all([np.diff(key[order]) == 0 for key in sort_keys], axis=0))
            if self._order and len(tied):
                at, ties = tied[rows[tied].argmin()], ties + len(tied)
                example = min(example, (rows[at] + 1, rows[at + 1] + 1))
                self._refuse_ties_in_one_sequence(example)
            values, errors = (batch[name].take(arrays.arrow(order)) for name in ("value", "error"))
            yield Steps(values, arrays.offsets_of(np.bincount(ids)), rows, errors)
        if ties and self._order:
            warn(
                f"{ties:,} of the rows have the same {self._order.name!r} as another in their "
                f"sequence, such as rows {example[0]:,} and {example[1]:,} of the data. They were "
                "kept in the order of the input."
            )

    def _refuse_ties_in_one_sequence(self, example: tuple[float, int]) -> None:
        if self._order and not self._is_sequence_given:
            raise HmmkitError(
                f"rows {example[0]:,} and {example[1]:,} of the data have the same "
                f"{self._order.name!r}, so the table seems to hold several sequences. Set "
                "input.sequence to the column that tells them apart.",
                keys=["input.sequence"],
            )

    def gathered(
        self, folder: Path, features: int | None, faults: Faults, advance: Advance
    ) -> Iterator[Steps]:
        """Read the whole table, telling `faults` of each chunk's, and then give its sequences."""
        total = sum(file.reader.rows or file.reader.rows_in(None) for file in self._source.files)
        buckets, count, done = Buckets(folder / "steps"), total // BUCKET_ROWS + 1, 0
        for chunk in chunks_of(self._source):
            steps, unreadable, unplaced = self._steps(chunk, done, features)
            faults(chunk, done, unreadable, unplaced)
            keys = steps["key"].dictionary_encode()
            hashes = np.fromiter(map(zlib.crc32, keys.dictionary.to_pylist()), np.int64)
            buckets.add(steps, (hashes % count)[arrays.numbers(keys.indices, np.int32)])
            done += len(chunk.batch)
            advance(len(chunk.batch))
        buckets.flush()
        yield from self._sequences(buckets, count)


def _wrong_type(column: Column, wanted: str) -> HmmkitError:
    return HmmkitError(
        f"the column {column.name!r} holds {column.type}, but must hold {wanted}. Choose another."
    )
