"""The object that users label text with."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, get_args

from hmmkit._base.drivers import StorageOptions
from hmmkit._base.errors import HmmkitError, unknown_name
from hmmkit._base.options import PathLike
from hmmkit._base.storage import location_of
from hmmkit._labelling import pickling
from hmmkit._labelling.batch.record_batches import (
    DEFAULT_SEPARATOR,
    OnError,
    Request,
)
from hmmkit._labelling.columns.layouts import Layout
from hmmkit._labelling.saving import saved_model
from hmmkit._labelling.single.parser import Parser
from hmmkit._labelling.single.result import Parse
from hmmkit._labelling.stages.stages import Stages
from hmmkit._labelling.streams import Job, is_lazy
from hmmkit._model.model_file import write_model_file


class Labeller:
    """A model with its components. Get one from `load` or `train`.

    It can be pickled, and shared between threads.
    """

    __module__ = "hmmkit"  # so that pickles hold the public name

    def __init__(self, stages: Stages) -> None:
        self._stages = stages

    def __getstate__(self) -> dict[str, Any]:
        return pickling.state_of(self._stages)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._stages = pickling.restored(state)

    def __repr__(self) -> str:
        named = (chosen for chosen in self._stages.components if not chosen.from_profile)
        names = (f"{chosen.kind}={chosen.name!r}" for chosen in named)
        return f"Labeller({', '.join(names)})"

    @property
    def labels(self) -> tuple[str, ...]:
        """Every label that the model can give."""
        return self._stages.counts.labels

    @cached_property
    def _parser(self) -> Parser:
        return Parser(self._stages)

    def parse(
        self, text: str | Sequence[str], *, known: Mapping[str, object] | None = None
    ) -> Parse:
        """Label one text, or one list of tokens. `known` maps fields to values that are known."""
        return self._parser.parse(text, known)

    def label(
        self,
        table: Any,
        column: str | Sequence[str] | None = None,
        *,
        columns: Sequence[str] | None = None,
        prefix: str = "",
        separator: str = DEFAULT_SEPARATOR,
        on_error: OnError = "flag",
        known: Mapping[str, str] | None = None,
        layout: Layout = "nested",
        stream: bool = False,
    ) -> Any:
        """Add the output columns to a pyarrow, pandas or Polars table, or to a list of texts.

        It gives a pyarrow Table. A Polars LazyFrame gives a LazyFrame. With `stream`, or for an
        iterator of batches, it gives a RecordBatchReader that labels each batch when asked for it.
        The other arguments mean what the config keys of the same names mean.
        """
        for name, value, kind in (("on_error", on_error, OnError), ("layout", layout, Layout)):
            if value not in get_args(kind):
                raise HmmkitError(unknown_name(name, value, get_args(kind)))
        request = Request(column, separator, known or {}, columns, prefix, layout)
        job = Job(self._stages, request, on_error)
        if is_lazy(table):
            return job.lazily(table)
        is_stream = stream or (
            isinstance(table, Iterator) and not hasattr(table, "__arrow_c_stream__")
        )
        return job.streamed(table) if is_stream else job.whole(table)

    def save(self, path: PathLike, *, storage_options: StorageOptions | None = None) -> None:
        """Write the model file, with this Labeller's components as its defaults."""
        write_model_file(saved_model(self._stages), location_of(path, storage_options))
