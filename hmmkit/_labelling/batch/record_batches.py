"""Adds the output columns to record batches of one schema."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hmmkit._base import arrays
from hmmkit._base.arrays import Mask
from hmmkit._base.errors import HmmkitError
from hmmkit._base.text_arrays import as_text, is_list, scalar
from hmmkit._labelling.batch.flow import label_rows
from hmmkit._labelling.batch.schemas import annotator_columns, column_types, output_columns
from hmmkit._labelling.columns import layouts
from hmmkit._labelling.columns.layouts import Layout as Layout
from hmmkit._labelling.columns.names import DEFAULT_COLUMNS, FLAT_COLUMNS
from hmmkit._labelling.inputs.cells import join_cells
from hmmkit._labelling.inputs.known import check_fields, known_values
from hmmkit._labelling.inputs.selection import cell_column, select_columns
from hmmkit._labelling.stages.stages import Stages
from hmmkit._version import __version__

OnError: TypeAlias = Literal["flag", "fail"]
DEFAULT_SEPARATOR = ", "


def row_failure(problem: str) -> HmmkitError:
    return HmmkitError(f"{problem}. To flag such rows and go on, set on_error to flag.")


@dataclass(frozen=True)
class Request:
    """Which columns to read and which to add. Each means what its config key means."""

    column: str | Sequence[str] | None = None
    separator: str = DEFAULT_SEPARATOR
    known: Mapping[str, str] = field(default_factory=dict)
    columns: Sequence[str] | None = None
    prefix: str = ""
    layout: Layout = "nested"
    tallied: Sequence[str] = ()  # columns to work out even if they are not written
    replace: bool = False


class LabelledBatch(NamedTuple):
    """In `batch`, tokens and labels stay dictionary-encoded until it is cast to the schema."""

    batch: pa.RecordBatch
    errors: dict[int, str]
    columns: dict[str, pa.Array]  # the written and the tallied ones, nested and without a prefix
    has_tokens: Mask


class BatchLabeller:
    """What `Labeller.label` and every pipeline engine do to a batch."""

    def __init__(self, stages: Stages, schema: pa.Schema, request: Request) -> None:
        self.stages, self._separator, prefix = stages, request.separator, request.prefix
        self._sources = select_columns(schema, request.column)
        check_fields(request.known, stages.model.fields)
        self._known = {name: cell_column(schema, column) for name, column in request.known.items()}
        self._flat = request.layout == "flat"
        source = self._sources[0]
        defaults = FLAT_COLUMNS if self._flat else DEFAULT_COLUMNS
        self._names = [
            name
            for name in output_columns(stages, request.columns, defaults)
            # A list of tokens under that very name already is the `tokens` column.
            if not (name == "tokens" and source.name == prefix + name and is_list(source.type))
        ]
        self.needed = list(dict.fromkeys([*self._names, *request.tallied]))
        column_types(stages, self.needed)
        earlier = []
        if request.replace and not prefix:
            annotated = annotator_columns(stages, named_only=True)
            earlier = layouts.earlier_columns(self._names, annotated, schema.names)
        # The places of the input's columns that the writer must leave out.
        self.replaced = [at for at, name in enumerate(schema.names) if name in earlier]
        added = self._added_fields([name for name in schema.names if name not in earlier], prefix)
        settings = stages.settings() | {
            "column": [column.name for column in self._sources],
            "separator": request.separator,
            "known": {name: column.name for name, column in self._known.items()},
            "columns": self._names,
            "prefix": prefix,
            "layout": request.layout,
        }
        metadata = {
            b"hmmkit.version": __version__,
            b"hmmkit.model_hash": stages.model.digest,
            b"hmmkit.settings": json.dumps(settings),
            b"hmmkit.added_columns": json.dumps([field.name for field in added]),
        }
        plain = [field.with_type(arrays.without_dictionaries(field.type)) for field in added]
        self._encoded = pa.schema([*schema, *added])
        self.schema = pa.schema([*schema, *plain], (schema.metadata or {}) | metadata)

    def _laid_out(self, columns: Mapping[str, pa.Array]) -> list[tuple[str, pa.Array]]:
        return list(layouts.flattened(columns) if self._flat else columns.items())

    def _added_fields(self, taken: Sequence[str], prefix: str) -> list[pa.Field]:
        types = column_types(self.stages, self._names)
        no_rows = self._laid_out({name: pa.nulls(0, kind) for name, kind in types.items()})
        names = [prefix + name for name, _ in no_rows]
        if self._flat:
            names = layouts.without_clashes(names, taken)
        layouts.refuse_clashes(names, taken)
        return [pa.field(name, added.type) for name, (_, added) in zip(names, no_rows, strict=True)]

    def inputs(self, batch: pa.RecordBatch) -> tuple[pa.Array, dict[str, pa.Array]]:
        """Give the texts and the known values, as `label_rows` takes them."""
        texts = join_cells([column.values(batch) for column in self._sources], self._separator)
        known = {name: known_values(column.values(batch)) for name, column in self._known.items()}
        if known and texts.null_count and not is_list(texts.type):
            # A row without text still has its known fields.
            has_known = np.any(list(map(arrays.present, known.values())), axis=0)
            blanks = arrays.nullify(pa.repeat(scalar(""), len(texts)), has_known)
            texts = pc.coalesce(as_text(texts), blanks)
        return texts, known

    def label(
        self,
        batch: pa.RecordBatch,
        errors: Mapping[int, str],
        notes: Mapping[int, str],
        first_row: int = 1,
    ) -> LabelledBatch:
        """Rows with `errors` get no labels. Those with `notes` get labels, and an `error` too."""
        texts, known = self.inputs(batch)
        labelled = label_rows(self.stages, texts, self.needed, errors, known, first_row)
        labelled.errors = {**notes, **labelled.errors}
        added = labelled.columns()
        whole = self._with_columns(batch, added)
        return LabelledBatch(whole, labelled.errors, added, labelled.has_tokens)

    def _with_columns(self, batch: pa.RecordBatch, added: Mapping[str, pa.Array]) -> pa.RecordBatch:
        written = self._laid_out({name: added[name] for name in self._names})
        columns = [*batch.columns, *(column for _, column in written)]
        return pa.RecordBatch.from_arrays(columns, schema=self._encoded)
