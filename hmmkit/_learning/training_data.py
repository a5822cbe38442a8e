"""Opens what `train` is given, and reads each form of it as examples."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace

from hmmkit._base.atomic import refuse_overwriting
from hmmkit._base.errors import HmmkitError
from hmmkit._base.options import Origin
from hmmkit._base.storage import Location
from hmmkit._components.catalogue import Spec
from hmmkit._learning.corpora.opening import Layout
from hmmkit._learning.corpus import Examples, listed, open_corpora, read_examples
from hmmkit._learning.corpus_tokenizer import corpus_tokenizer
from hmmkit._learning.field_examples import TableRow, best_tokenizer, table_examples
from hmmkit._learning.field_tables import read_table
from hmmkit._learning.in_memory import InMemory
from hmmkit._learning.raw_rows import column_named
from hmmkit._learning.spans import SpannedText
from hmmkit._learning.teaching.forms import Columns, Form, form_of, has_labels, text_columns
from hmmkit._tables.parts import Part
from hmmkit._tables.source import Source


def _is_table_of_texts(file: Part, columns: Columns) -> bool:
    """Tell a table of texts with fields or spans from a corpus of tokens and labels."""
    form, _ = form_of(file, columns.labels)
    if form is Form.SPANS:
        return True
    if has_labels(file, columns.labels) or file.reader.is_empty:
        return False
    # With no sign of a text, a table of tokens has only misnamed its labels.
    has_text = columns.texts or column_named(file, text_columns(file, columns)[0])
    return not file.reader.default_column and bool(
        has_text or not column_named(file, columns.tokens)
    )


class TrainingData:
    """Corpora of tokens are streamed. Tables of texts are held, to choose their tokenizer."""

    def __init__(
        self,
        parts: Sequence[str | InMemory],
        layout: Layout,
        columns: Columns,
        origin: Origin,
        target: Location | None,
        stack: ExitStack,
    ) -> None:
        self.name, self._columns, self._origin = listed(parts, origin), columns, origin
        self.files: list[Part] = []
        self.table_rows: list[TableRow] = []
        self._corpora: list[Source] = []
        header = [*columns.texts, "text"][0]
        for source, own in open_corpora(parts, layout, header, origin, stack):
            if target is not None:
                refuse_overwriting(target, [*source.found.keys, *filter(None, [own.labels_file])])
            self.files += source.files
            tables = [file for file in source.files if _is_table_of_texts(file, columns)]
            for file in tables:
                self.table_rows += read_table(file, columns)
            if others := [file for file in source.files if file not in tables]:
                self._corpora.append(replace(source, files=others))

    @property
    def has_spans(self) -> bool:
        return any(isinstance(row, SpannedText) for row in self.table_rows)

    def corpus_examples(self) -> Iterator[Examples]:
        for source in self._corpora:
            yield from read_examples(source, self._columns.tokens, self._columns.labels)

    def tokenizer(self) -> Spec | None:
        """Find the tokenizer that suits the data. Call this after reading `corpus_examples`."""
        if self.table_rows:
            return best_tokenizer(self.table_rows)
        names = self._columns.tokens, self._columns.labels
        return next(filter(None, (corpus_tokenizer(own, *names) for own in self._corpora)), None)

    def table_examples(self, tokenizer: Spec, background: str | None) -> Iterator[Examples]:
        if self.table_rows:
            examples = table_examples(self.table_rows, tokenizer, self._origin, background)
            if len(examples.tokens):
                yield examples

    def no_examples(self) -> HmmkitError:
        return HmmkitError(f"{self.name}: no labelled tokens. Check the corpus.")
