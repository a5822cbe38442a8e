"""CoNLL-U, a sentence to a row."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._base.errors import HmmkitError
from hmmkit._base.limits import MAX_LINE_BYTES
from hmmkit._tables.formats.conllu.syntax import scan
from hmmkit._tables.reader import Chunk, Reader
from hmmkit.kernels._text.spans import cut

# Up to the last blank line that a later sentence follows.
_WHOLE_SENTENCES = re.compile(
    r".*(?:\n|\r(?!\n))[ \t]*(?:\r\n|\n|\r)(?=\ufeff?(?:#[^\r\n]*+(?:\r\n?|\n))*+[0-9])", re.DOTALL
)
_WORD_LINE = re.compile(r"(?:^|[\r\n])[\ufeff ]*[0-9]")


class ConlluReader(Reader):
    """The column `conllu` has each sentence's lines as they were, for writing them back."""

    default_column = "tokens"

    def _inspect(self) -> None:
        words = pa.list_(pa.string())
        self.schema = pa.schema([("conllu", pa.string()), ("tokens", words), ("upos", words)])
        self._file = self._text_file()

    def _blocks(self) -> Iterator[str]:
        held = ""
        for block in self._file.blocks(keep_line_ends=True):
            held += block
            if (whole := _WHOLE_SENTENCES.match(held)) and _WORD_LINE.search(whole[0]):
                yield whole[0]
                held = held[whole.end() :]
            elif len(held) > MAX_LINE_BYTES // 8:
                raise HmmkitError(
                    f"{self.name}: there is no blank line in {len(held):,} characters. "
                    "Put one after each sentence, or check the file's format."
                )
        if held.strip():
            yield held

    def read(self, groups: range | None = None) -> Iterator[Chunk]:
        done = 0
        for block in self._blocks():
            data = np.frombuffer(block.encode("utf-8", "surrogateescape"), np.uint8)
            found = scan(data, self.name, done)
            done += found.lines
            columns = [arrays.string_array(data, found.byte_offsets)]
            for tab in (0, 2):
                cells = cut(data, found.tabs[:, tab] + 1, found.tabs[:, tab + 1])
                columns.append(arrays.list_array(cells, found.word_offsets))
            batch = pa.RecordBatch.from_arrays(columns, schema=self.schema)
            yield Chunk(batch, self.name, "the sentence at line", found.first_lines.tolist())
