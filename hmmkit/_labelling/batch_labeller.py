"""Adds the output columns to record batches of one schema."""

import json
from collections.abc import Sequence
from typing import Literal, TypeAlias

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
DEFAULT_SEPARATOR = ", "


def row_failure(problem: str) -> HmmkitError:
    return HmmkitError(f"{problem}. To flag such rows and go on, set on_error to flag.")


class BatchLabeller:
    """What `Labeller.label` and every pipeline engine do to a batch."""

    def __init__(
        self,
        stages: Stages,
        schema: pa.Schema,
        column: str | Sequence[str] | None,
        separator: str,
        columns: Sequence[str] | None,
        prefix: str,
    ) -> None:
        self.stages, self._separator = stages, separator
        self._sources = select_columns(schema, column)
        source = schema.field(self._sources[0])
        self._names = [
            name
            for name in choose_columns(columns, stages.alternatives > 0)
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
            "separator": separator,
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
        self, batch: pa.RecordBatch, errors: dict[int, str]
    ) -> tuple[pa.RecordBatch, dict[int, str]]:
        """Label a batch, some of whose rows may already have `errors`, and give all its errors.

        Tokens and labels stay dictionary-encoded until the batch is cast to `schema`.
        """
        text = join_columns([batch.column(at) for at in self._sources], self._separator)
        labelled = label_rows(self.stages, text, self._names, errors)
        columns = [*batch.columns, *labelled.columns().values()]
        return pa.RecordBatch.from_arrays(columns, schema=self._encoded), labelled.errors
