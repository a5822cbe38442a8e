"""CoNLL-U, as it was read but for UPOS."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from hmmkit._base.errors import HmmkitError
from hmmkit._tables.formats.conllu.syntax import with_upos
from hmmkit._tables.reader import StoredColumns
from hmmkit._tables.writer import Encoded, Write, Writer

_BLANK_LINE_AT_END = re.compile(rb"(?:\n|\r(?!\n))[ \t]*(?:\r\n|\n|\r)\Z")


@dataclass(frozen=True)
class ConlluWriter(Writer):
    @property
    def labels(self) -> str:
        return f"{self.options.prefix}labels"

    def __post_init__(self) -> None:
        if not {"conllu", self.labels} <= set(self.schema.names):
            raise HmmkitError(
                "CoNLL-U output needs CoNLL-U input and the column labels. "
                "Choose another output format, or add labels to output.columns."
            )

    def encode(self, batch: pa.RecordBatch, stored: StoredColumns = ()) -> Encoded:
        return Encoded(with_upos(batch["conllu"], batch[self.labels]))

    @contextmanager
    def open(self, sink: pa.NativeFile, scratch: Path | None = None) -> Iterator[Write]:
        tail = b"\n\n"

        def write(sentences: pa.Buffer) -> None:
            nonlocal tail
            while not _BLANK_LINE_AT_END.search(tail):  # the file before this one lacked it
                sink.write(b"\n")
                tail += b"\n"
            sink.write(sentences)
            tail = sentences[-256:].to_pybytes()

        yield write
