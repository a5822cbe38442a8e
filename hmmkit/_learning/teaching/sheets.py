"""Corrections from a flat table that `hmmkit label` wrote, and a person then edited.

A row's `risk` cell shows what happened to it. It is empty in a row that was typed in afterwards,
and it is no longer the model's risk where the text was edited. Such rows are nobody's correction.
"""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal, InvalidOperation
from itertools import chain, groupby

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hmmkit._base import arrays
from hmmkit._base.arrays import Floats, Mask
from hmmkit._base.errors import HmmkitError, quote, warn
from hmmkit._base.text_arrays import as_text, is_text, scalar
from hmmkit._labelling.batch.flow import label_rows
from hmmkit._labelling.batch.record_batches import BatchLabeller, Request
from hmmkit._labelling.inputs.cells import filled
from hmmkit._labelling.inputs.selection import column_key, find_column
from hmmkit._labelling.stages.stages import Stages
from hmmkit._learning.teaching.corrections import Correction, Fields
from hmmkit._learning.teaching.sheet_columns import (
    Sample,
    added_columns,
    recorded_columns,
    recorded_request,
)
from hmmkit._learning.teaching.values import agrees, plain, same
from hmmkit._tables.parts import Part
from hmmkit._tables.reader import Chunk

RISK, _FLAGS, _ERROR = "risk", "flags", "error"
_ANSWER = ("fields", "tokens", RISK)
_SAMPLE_ROWS = 300
_GUARDED_FORMULA = r"^'([\s\pZ]*[=+\-@＝＋－＠]|[\t\r])"
_NUMBER = r"^\d+\.?\d*(?:[eE][+-]?\d+)?$"
_SAME_RISK, _MOST_OTHER_RISKS = 0.01, 0.1
_RELATIVE_ERROR = 1e-4  # between machines
_MOST_RANGES = 50


@dataclass(frozen=True)
class Unchanged:
    """Rows whose fields are what the model gives, and how many of them have each field."""

    file: str
    rows: int
    filled: dict[str, int]
    from_another_model: bool  # going by the table's risks
    texts: pa.Array
    known: Mapping[str, pa.Array]


def _unguarded(chunk: Chunk) -> Chunk:
    """Drop the quote that keeps a spreadsheet from reading a CSV cell as a formula."""
    columns = [
        pc.replace_substring_regex(column, _GUARDED_FORMULA, r"\1")
        if column.type == pa.string() and ord("'") in arrays.utf8(column)[0]
        else column
        for column in chunk.batch.columns
    ]
    return replace(chunk, batch=pa.RecordBatch.from_arrays(columns, schema=chunk.batch.schema))


def _cells(column: pa.Array) -> pa.Array:
    """Give text without nulls. pandas makes 12.0 of a number, with or without its type."""
    texts = pc.coalesce(as_text(column), scalar(""))
    if is_text(column.type) and ord(".") not in arrays.utf8(texts)[0]:
        return pc.utf8_trim_whitespace(texts)
    return pc.replace_substring_regex(pc.utf8_trim_whitespace(texts), r"^(\d+)\.0$", r"\1")


class Sheet:
    """Finds the rows that differ from the model's answer. Nobody may have checked the others."""

    def __init__(self, stages: Stages, file: Part, given: Sequence[str] | None) -> None:
        self._stages, self._file, self._name = stages, file, file.reader.name
        names, fields = file.schema.names, stages.model.fields
        self._added = added_columns(
            recorded_columns(file.schema) or names, [*fields, RISK, _FLAGS, _ERROR]
        )
        self._fields = {name: self._added[name] for name in fields if name in self._added}
        if not self._fields:
            raise HmmkitError(
                f"{self._name}: holds no corrections. Give what `hmmkit review` saves, tokens and "
                f"labels, or a table with a column for each field ({', '.join(fields[:3])}, ...), "
                "as `hmmkit label` writes. Plain text goes after --unlabelled."
            )
        try:
            self._given = [names[find_column(names, name)] for name in given or ()]
        except HmmkitError as error:
            raise HmmkitError(f"{self._name}: {error}") from None
        is_labelled = 2 * len(self._fields) > len(fields) or {RISK, _FLAGS} <= set(self._added)
        if not (is_labelled or given or "text" in map(column_key, names)):
            # An input's own Suburb column was never checked against its text.
            raise HmmkitError(
                f"{self._name}: has columns for only {len(self._fields)} of the {len(fields)} "
                "fields, so it is not what `hmmkit label` wrote. Give the labelled file, with its "
                f"wrong cells corrected. If {', '.join(map(quote, self._fields.values()))} do hold "
                "the right values, name the column of text with --column."
            )
        recorded = (file.schema.metadata or {}).get(b"hmmkit.model_hash")
        self._is_its_model = recorded in (None, stages.model.digest.encode())
        self._from_another_model = False
        self._unlabelled: dict[str, list[int]] = defaultdict(list)
        self._stale: dict[str, list[int]] = defaultdict(list)

    def read(self) -> Iterator[Correction | Unchanged]:
        chunks, waiting, sample = map(_unguarded, self._file.chunks()), [], None
        for chunk in chunks:
            waiting.append(chunk)
            if len(rows := np.flatnonzero(self._has_fields(chunk.batch))):
                sample = chunk.batch.take(arrays.arrow(rows[:: len(rows) // _SAMPLE_ROWS + 1]))
                break
        if sample is None:
            raise HmmkitError(f"{self._name}: no row has a field. Fill in the right values.")
        labeller = self._labeller(self._request(sample))
        for chunk in chain(waiting, chunks):
            if problem := chunk.first_error(chunk.errors):
                warn(f"{problem}. Skipped {len(chunk.errors):,} row(s).")
            yield from self._compared(labeller, chunk)
        warn_of_rows(
            self._name,
            self._unlabelled,
            "that nobody labelled",
            "To use them, fill in their fields.",
        )
        warn_of_rows(
            self._name,
            self._stale,
            "whose text was edited after it was labelled, and whose fields no longer fit it",
            f"To use them, correct their fields and empty their {RISK} cells.",
        )

    def _has_fields(self, batch: pa.RecordBatch) -> Mask:
        return np.asarray(np.any([filled(_cells(batch[c])) for c in self._fields.values()], axis=0))

    def _labeller(self, request: Request) -> BatchLabeller:
        """Return a labeller for its `inputs` alone. The prefix keeps its columns from clashing."""
        try:
            return BatchLabeller(self._stages, self._file.schema, replace(request, prefix="\0"))
        except HmmkitError as error:
            raise HmmkitError(f"{self._name}: {error}") from None

    def _request(self, sample: pa.RecordBatch) -> Request:
        """Choose the way of labelling that best gives the sample's fields, and then its risks."""
        recorded = recorded_request(self._file.schema)
        if recorded and self._given in ([], recorded.column):
            requests = [recorded]
        else:
            found = Sample(sample, self._fields, set(self._added.values()))
            requests = list(found.requests(self._given))
            if self._given and not found.holds_values(self._given):
                raise HmmkitError(
                    f"{self._name}: the fields' values are not in "
                    f"{' or '.join(map(quote, self._given))}. Give --column the column that was "
                    "labelled, or leave it out to have it found."
                )
        if not requests:
            raise HmmkitError(
                f"{self._name}: no column holds the text that the fields come from. Keep the "
                "column that was labelled in the table."
            )
        fits = [self._fit(request, sample) for request in requests]
        best = min(range(len(fits)), key=lambda at: (fits[at][0], fits[at][1].sum()))
        request = requests[best]
        self._from_another_model = (fits[best][1] > _SAME_RISK).mean() > _MOST_OTHER_RISKS
        text = " and ".join(map(quote, request.column or ()))
        known = "".join(f", the {name} from {quote(c)}" for name, c in request.known.items())
        advice = "" if self._given else "; --column chooses another"
        logging.getLogger("hmmkit").info(f"{self._name}: the text is from {text}{known}{advice}")
        return request

    def _fit(self, request: Request, sample: pa.RecordBatch) -> tuple[int, Floats]:
        """Count the rows that differ, and give how far each row's risk is from the table's."""
        texts, known = self._labeller(request).inputs(sample)
        answers = label_rows(self._stages, texts, _ANSWER, {}, known).columns()
        gaps = np.zeros(len(sample))
        if (cells := self._risks(sample)) is not None:
            numeric = arrays.truths(pc.match_substring_regex(cells, _NUMBER))
            risks = arrays.nullify(cells, numeric).cast(pa.float64())
            gap = pc.abs(pc.subtract(risks, answers[RISK]))
            gaps = np.where(arrays.present(gap), arrays.numbers(gap, np.float64), 0)
        return int(self._differing(self._values(sample), answers).sum()), gaps

    def _values(self, batch: pa.RecordBatch) -> dict[str, pa.Array]:
        return {name: _cells(batch[column]) for name, column in self._fields.items()}

    def _risks(self, batch: pa.RecordBatch) -> pa.Array | None:
        has_risks = RISK in self._added and RISK not in self._fields
        return _cells(batch[self._added[RISK]]) if has_risks else None

    def _differing(self, values: dict[str, pa.Array], answers: dict[str, pa.Array]) -> Mask:
        fields, tokens = answers["fields"], answers["tokens"]
        differing = np.zeros(len(fields), np.bool_)
        for name, found in zip(self._stages.model.fields, fields.flatten(), strict=True):
            if name not in values:
                continue
            cells, found = values[name], _cells(found)
            rows = np.flatnonzero(arrays.truths(pc.not_equal(cells, found)) & ~differing)
            pairs = (column.take(arrays.arrow(rows)).to_pylist() for column in (cells, found))
            for row, cell, value in zip(rows.tolist(), *pairs, strict=True):
                is_same = same(cell, value) and agrees(cell, value, tokens[row].as_py() or ())
                differing[row] = not is_same
        return differing

    def _compared(self, labeller: BatchLabeller, chunk: Chunk) -> Iterator[Correction | Unchanged]:
        texts, known = labeller.inputs(chunk.batch)
        labelled = label_rows(self._stages, texts, _ANSWER, chunk.errors, known)
        values, has_fields = self._values(chunk.batch), self._has_fields(chunk.batch)
        usable = has_fields | labelled.has_tokens
        if _ERROR in self._added:  # such a row was left blank by the model, not by a person
            usable &= has_fields | ~filled(_cells(chunk.batch[self._added[_ERROR]]))
        usable[list(chunk.errors)] = False
        answers = labelled.columns()
        differing = self._differing(values, answers)
        kept = usable & ~differing
        counted = {name: int(filled(cells)[kept].sum()) for name, cells in values.items()}
        wanted = arrays.arrow(kept)
        inputs = texts.filter(wanted), {name: cells.filter(wanted) for name, cells in known.items()}
        yield Unchanged(self._name, int(kept.sum()), counted, self._from_another_model, *inputs)

        risks = self._risks(chunk.batch)
        was_labelled = np.zeros_like(kept) if risks is None else filled(risks)

        def has_models_risk(row: int) -> bool:
            return risks is not None and is_same_risk(
                risks[row].as_py(), answers[RISK][row].as_py()
            )

        # Risks tell an edit only if this model wrote them, as it then did in the unchanged rows.
        witnesses = np.flatnonzero(was_labelled & kept)[:_SAMPLE_ROWS].tolist()
        risks_tell = self._is_its_model and 2 * sum(map(has_models_risk, witnesses)) >= len(
            witnesses
        )
        for row in np.flatnonzero(usable & differing).tolist():
            correction = self._correction(chunk, row, texts, values, known)
            is_edited = risks_tell and was_labelled[row] and not has_models_risk(row)
            if not (has_fields[row] or was_labelled[row]):
                self._unlabelled[chunk.unit].append(chunk.numbers[row])
            elif is_edited and not fits_its_text(correction, answers["fields"][row].as_py() or {}):
                self._stale[chunk.unit].append(chunk.numbers[row])
            else:
                yield correction

    def _correction(
        self,
        chunk: Chunk,
        row: int,
        texts: pa.Array,
        values: dict[str, pa.Array],
        known: dict[str, pa.Array],
    ) -> Correction:
        text = texts[row].as_py() or ""
        fields = {name: cells[row].as_py() or None for name, cells in values.items()}
        for name, column in self._fields.items():  # `_cells` may have cut a real ".0"
            if (cell := str(chunk.batch[column][row].as_py())) == f"{fields[name]}.0":
                fields[name] = cell if cell in text else fields[name]
        return Correction(
            chunk.place(row),
            text if isinstance(text, str) else tuple(token or "" for token in text),
            fields,
            known={name: v for name, cells in known.items() if (v := cells[row].as_py())},
        )


def is_same_risk(cell: str, risk: float | None) -> bool:
    """Compare to the digits that the cell has, since a spreadsheet may save fewer."""
    try:
        number = Decimal(cell.replace(",", ".").removesuffix("%")).scaleb(-2 * cell.endswith("%"))
        last_digit = 10.0 ** int(number.as_tuple().exponent)
    except (InvalidOperation, ValueError, OverflowError):
        return False
    return risk is not None and abs(float(number) - risk) <= last_digit / 2 + _RELATIVE_ERROR * risk


def _characters(values: Iterable[str | None]) -> Counter[str]:
    return Counter("".join(plain(value or "").lstrip("0") for value in values))


def fits_its_text(correction: Correction, predicted: Fields) -> bool:
    """Tell whether the cells hold all that the model finds in the text, and nothing it lacks."""
    cells = _characters(correction.fields.values())
    text = Counter(plain("".join([*correction.text, *correction.known.values()])))
    return _characters(map(predicted.get, correction.fields)) <= cells <= text


def _ranges(numbers: Sequence[int]) -> str:
    """Write 2, 3, 4 and 7 as `2-4, 7`."""
    groups = groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])
    runs = [[number for _, number in group] for _, group in groups]
    shown = [f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs[:_MOST_RANGES]]
    more = sum(map(len, runs[_MOST_RANGES:]))
    return ", ".join(shown) + f" and {more:,} more" * (more > 0)


def warn_of_rows(file: str, rows: Mapping[str, Sequence[int]], which: str, advice: str) -> None:
    """List rows that were left out. `rows` has their numbers, under what the file calls a row."""
    for unit, numbers in rows.items():
        warn(
            f"{file}: left out {len(numbers):,} row(s) {which}: "
            f"{unit}{'s' * (len(numbers) > 1)} {_ranges(numbers)}. {advice}"
        )
