"""Guesses, from a sample of a table's values, which columns hold the text and the known fields."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hmmkit._base import arrays
from hmmkit._base.arrays import Mask
from hmmkit._base.text_arrays import as_text, is_list
from hmmkit._labelling.batch.flow import label_rows
from hmmkit._labelling.inputs.cells import join_cells
from hmmkit._labelling.inputs.known import known_values
from hmmkit._labelling.inputs.selection import (
    all_columns,
    column_key,
    find_nested,
    holds_cells,
    holds_text,
)
from hmmkit._labelling.stages.stages import Stages

# A name or a number reads as a field or two. The text that a model is for has more.
_FEWEST_FIELDS = 3, 2
_RIVAL_FRACTION = 0.25  # of the best column's readable rows
_AGREEING_FRACTION = 0.8
_MOST_COLUMNS_TRIED = 100  # as known fields, by their values


def sample_cells(sample: pa.RecordBatch) -> dict[str, list[str]]:
    """Give each column of text or numbers as trimmed strings, with "" for a blank."""
    return {
        column.name: [cell or "" for cell in known_values(column.values(sample)).to_pylist()]
        for column in all_columns(sample.schema)
        if holds_cells(column.type)
    }


def text_columns(stages: Stages, sample: pa.RecordBatch) -> list[str]:
    """Name the columns, and the members of structs, that the model reads well, best first."""
    columns = [column for column in all_columns(sample.schema) if holds_text(column.type)]
    texts = {c.name: as_text(c.values(sample)) for c in columns if not is_list(c.type)}
    readings = dict(zip(texts, _fields_found(stages, list(texts.values())), strict=True))
    for column in columns:
        if is_list(column.type):
            [readings[column.name]] = _fields_found(stages, [column.values(sample)])
    for fewest in _FEWEST_FIELDS:
        readable = {
            name: count
            for name, found in readings.items()
            if (count := int((found >= fewest).sum())) > len(found) / 3
        }
        if readable:
            least = _RIVAL_FRACTION * max(readable.values())
            ranked = sorted(readable, key=readable.__getitem__, reverse=True)
            return [name for name in ranked if readable[name] >= least]
    return []


def _fields_found(stages: Stages, columns: Sequence[pa.Array]) -> list[np.ndarray]:
    """For each column, count the fields of each cell that is not blank; 0 if it is unreadable."""
    if not columns:
        return []
    labelled = label_rows(stages, pa.concat_arrays(columns), ["fields", "confidence"])
    fields, confidence = labelled.columns().values()
    found = _field_counts(fields) * (arrays.numbers(confidence, np.float64) > 0)
    pairs = (np.split(whole, len(columns)) for whole in (found, labelled.has_tokens))
    return [counts[kept] for counts, kept in zip(*pairs, strict=True)]


def _field_counts(fields: pa.Array) -> np.ndarray:
    return np.asarray(np.sum(list(map(arrays.present, fields.flatten())), axis=0))


def reads_as_text(stages: Stages, cells: Sequence[str], max_risk: float) -> Mask:
    """Tell which cells the model reads as several fields, with a risk below `max_risk`."""
    fields, risk = label_rows(stages, arrays.strings(cells), ["fields", "risk"]).columns().values()
    is_sure = arrays.numbers(risk, np.float64) < max_risk
    return np.asarray(is_sure & (_field_counts(fields) >= min(_FEWEST_FIELDS)))


def field_columns(
    stages: Stages, sample: pa.RecordBatch, sources: Sequence[str], separator: str
) -> dict[str, str]:
    """For the fields that the text mostly lacks, name a column that seems to hold them."""
    cells = [find_nested(sample.schema, name).values(sample) for name in sources]
    texts = join_cells(cells, separator)
    if is_list(texts.type):
        return {}
    lacking = [name for name, has in _fields(stages, texts) if arrays.present(has).mean() < 0.5]
    keys = {column_key(field): field for field in lacking}
    others = [
        c for c in all_columns(sample.schema) if c.name not in sources and holds_cells(c.type)
    ]
    guesses = {}
    for column in others:
        field = keys.get(column_key(column.name.rpartition(".")[2]))
        if field and len(known_values(column.values(sample)).drop_null()):
            guesses[field] = column.name
    for column in others[:_MOST_COLUMNS_TRIED]:
        values = known_values(column.values(sample))
        if column.name in guesses.values() or not _familiar(stages, values.drop_null()):
            continue
        for field, found in _fields(stages, join_cells([texts, values], separator)):
            if field in lacking and _mostly(arrays.truths(pc.equal(found, values)), values):
                guesses.setdefault(field, column.name)
    return {field: guesses[field] for field in lacking if field in guesses}


def _fields(stages: Stages, texts: pa.Array) -> Iterator[tuple[str, pa.Array]]:
    fields = label_rows(stages, texts, ["fields"]).columns()["fields"]
    return zip(stages.model.fields, fields.flatten(), strict=True)


def _mostly(holds: Mask, values: pa.Array) -> bool:
    return bool(holds.sum() >= _AGREEING_FRACTION * (len(values) - values.null_count))


def _familiar(stages: Stages, values: pa.Array) -> bool:
    """Rule out ids, which count up, and names, whose words the model has not met."""
    texts = values.to_pylist()
    if all(map(str.isdecimal, texts)):
        return bool(texts) and not (len(texts) > 2 and (np.diff(np.array(texts, float)) > 0).all())
    words = " ".join(texts).split()
    met = np.maximum(*map(stages.counts.symbol_ids, (words, map(str.lower, words)))) >= 0
    return bool(met.mean() >= _AGREEING_FRACTION)
