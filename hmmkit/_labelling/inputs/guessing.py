"""Guesses, from a sample of a table's values, which columns hold the text and the known fields."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hmmkit._base import arrays
from hmmkit._base.arrays import Mask
from hmmkit._base.text_arrays import is_list, is_text
from hmmkit._labelling.batch.flow import label_rows
from hmmkit._labelling.inputs.cells import join_cells
from hmmkit._labelling.inputs.known import known_values
from hmmkit._labelling.inputs.selection import column_key, holds_cells
from hmmkit._labelling.stages.stages import Stages

# A name or a number reads as a field or two. The text that a model is for has more.
_FEWEST_FIELDS = 3, 2
_RIVAL_FRACTION = 0.25  # of the best column's readable rows
_AGREEING_FRACTION = 0.8


def text_columns(stages: Stages, sample: pa.Table) -> list[str]:
    """Name the columns that the model reads well, best first."""
    readings = {
        field.name: _fields_found(stages, column.combine_chunks())
        for field, column in zip(sample.schema, sample.columns, strict=True)
        if is_text(field.type.value_type if is_list(field.type) else field.type)
    }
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


def _fields_found(stages: Stages, texts: pa.Array) -> np.ndarray:
    """Count the fields of each row that is not blank; 0 where the model gives up."""
    labelled = label_rows(stages, texts, ["fields", "confidence"])
    fields, confidence = labelled.columns().values()
    found = np.sum(list(map(arrays.present, fields.flatten())), axis=0)
    return np.asarray(found * (arrays.numbers(confidence, np.float64) > 0))[labelled.has_tokens]


def field_columns(
    stages: Stages, sample: pa.Table, sources: Sequence[str], separator: str
) -> dict[str, str]:
    """For the fields that the text mostly lacks, name a column that seems to hold them."""
    texts = join_cells([sample[name].combine_chunks() for name in sources], separator)
    if is_list(texts.type):
        return {}
    lacking = [name for name, has in _fields(stages, texts) if arrays.present(has).mean() < 0.5]
    others = [f.name for f in sample.schema if f.name not in sources and holds_cells(f.type)]
    others = [n for n in others if len(known_values(sample[n].combine_chunks()).drop_null())]
    guesses = {
        field: name for field in lacking for name in others if column_key(name) == column_key(field)
    }
    for name in others:
        values = known_values(sample[name].combine_chunks())
        if name in guesses.values() or not _familiar(stages, values.drop_null()):
            continue
        for field, found in _fields(stages, join_cells([texts, values], separator)):
            if field in lacking and _mostly(arrays.truths(pc.equal(found, values)), values):
                guesses.setdefault(field, name)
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
