"""Adds the output columns to record batches of one schema."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

import pyarrow as pa

from hmmkit._base.arrays import without_dictionaries
from hmmkit._base.errors import HmmkitError
from hmmkit._base.text_arrays import is_list
from hmmkit._labelling.columns import choose_columns
from hmmkit._labelling.flow import label_rows
from hmmkit._labelling.selection import join_columns, select_columns
from hmmkit._labelling.stages import Stages
from hmmkit._version import __version__

OnError: TypeAlias = Literal["flag", "fail"]
Layout: TypeAlias = Literal["nested", "flat"]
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


class LabelledBatch(NamedTuple):
    """In `batch`, tokens and labels stay dictionary-encoded until it is cast to the schema."""

    batch: pa.RecordBatch
    errors: dict[int, str]
    doubtful: int  # rows worth reviewing, if the column `risk` was asked for


class BatchLabeller:
    """What `Labeller.label` and every pipeline engine do to a batch."""

    def __init__(self, stages: Stages, schema: pa.Schema, request: Request) -> None:
        self.stages, self._separator, prefix = stages, request.separator, request.prefix
        self._sources = select_columns(schema, request.column)
        source = schema.field(self._sources[0])
        self._names = [
            name
            for name in choose_columns(request.columns, stages.alternatives > 0)
            # A list of tokens under that very name already is the `tokens` column.
            if not (name == "tokens" and source.name == prefix + name and is_list(source.type))
        ]
        if clashes := [prefix + name for name in self._names if prefix + name in schema.names]:
            raise HmmkitError(
                f"the input already has a column named {', '.join(map(repr, clashes))}. Set "
                "output.prefix (prefix= in Python), such as 'hmm_', to keep both."
            )
        settings = stages.settings() | {
            "column": [schema.names[at] for at in self._sources],
            "separator": request.separator,
            "columns": self._names,
            "prefix": prefix,
        }
        metadata = {
            b"hmmkit.version": __version__,
            b"hmmkit.model_hash": stages.model.digest,
            b"hmmkit.settings": json.dumps(settings),
        }
        no_rows = label_rows(stages, pa.nulls(0, pa.string()), self._names).columns()
        added = [pa.field(prefix + name, column.type) for name, column in no_rows.items()]
        plain = [field.with_type(without_dictionaries(field.type)) for field in added]
        self._encoded = pa.schema([*schema, *added])
        self.schema = pa.schema([*schema, *plain], (schema.metadata or {}) | metadata)

    def label(
        self, batch: pa.RecordBatch, errors: Mapping[int, str], notes: Mapping[int, str]
    ) -> LabelledBatch:
        """Rows with `errors` get no labels. Those with `notes` get labels, and an `error` too."""
        text = join_columns([batch.column(at) for at in self._sources], self._separator)
        labelled = label_rows(self.stages, text, self._names, errors)
        labelled.errors = {**notes, **labelled.errors}
        columns = [*batch.columns, *labelled.columns().values()]
        return LabelledBatch(
            pa.RecordBatch.from_arrays(columns, schema=self._encoded), labelled.errors, 0
        )
