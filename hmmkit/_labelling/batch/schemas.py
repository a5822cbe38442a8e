"""Finds the names and types of the output columns, by labelling a batch of no rows."""

from collections.abc import Sequence

import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._base.errors import unknown_name
from hmmkit._base.options import Key, Origin
from hmmkit._labelling.batch.first_run import compile_in_parallel, is_first_run
from hmmkit._labelling.batch.flow import label_rows
from hmmkit._labelling.columns.names import ALL_COLUMNS, DEFAULT_COLUMNS, choose_columns
from hmmkit._labelling.stages.stages import Stages


def annotator_columns(stages: Stages, *, named_only: bool = False) -> list[tuple[str, ...]]:
    """Name the columns of each annotator, or of each that the user named. This builds them."""
    annotators = stages.annotators
    if named_only and all(chosen.from_profile for chosen in stages.components[3:]):
        return []
    if not annotators.have_run:
        annotators.build_named()  # before any kernel compiles
        if is_first_run():
            compile_in_parallel(stages)
        label_rows(stages, arrays.strings([]), ["flags"])
    return [
        annotators.columns_of(at)
        for at, chosen in enumerate(annotators.chosen)
        if not (named_only and chosen.from_profile)
    ]


def check_columns(stages: Stages, names: Sequence[str], origin: Origin, key: Key) -> None:
    for name in names:
        if name not in ALL_COLUMNS:
            valid = sum(annotator_columns(stages), ALL_COLUMNS)
            if name not in valid:
                raise origin.error(key, unknown_name("output column", name, valid))


def output_columns(
    stages: Stages, requested: Sequence[str] | None, defaults: tuple[str, ...] = DEFAULT_COLUMNS
) -> tuple[str, ...]:
    """Check the requested columns, and add those that need no asking."""
    names = (requested,) if isinstance(requested, str) else tuple(requested or ())
    check_columns(stages, names, Origin(), ())
    named = annotator_columns(stages, named_only=True)
    return choose_columns(names, stages.alternatives > 0, defaults, named)


def column_types(stages: Stages, names: Sequence[str]) -> dict[str, pa.DataType]:
    """Give the type that `label_rows` gives each column."""
    if missing := [name for name in names if name not in stages.column_types]:
        found = label_rows(stages, arrays.strings([]), missing).columns()
        # Arrow cannot tell the type of an empty Python list, so show such an annotator a row.
        if untyped := [name for name in missing if _or_text(found[name].type) != found[name].type]:
            sample = arrays.strings([" ".join(stages.counts.symbols[:3])])
            found |= label_rows(stages, sample, untyped).columns()
        stages.column_types |= {name: _or_text(column.type) for name, column in found.items()}
    return {name: stages.column_types[name] for name in names}


def _or_text(kind: pa.DataType) -> pa.DataType:
    if kind == pa.list_(pa.null()):
        return pa.list_(pa.string())
    return pa.string() if kind == pa.null() else kind
