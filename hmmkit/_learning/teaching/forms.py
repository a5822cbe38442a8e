"""Tells the forms of corrections apart, and reads any of them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._base.defaults import DEFAULT_MODEL
from hmmkit._base.errors import HmmkitError, warn
from hmmkit._base.text_arrays import is_list
from hmmkit._components.annotating import KNOWN_PREFIX
from hmmkit._labelling.columns.layouts import CLASH_PREFIX
from hmmkit._labelling.stages.stages import Stages
from hmmkit._learning.corpus import Examples, read_examples
from hmmkit._learning.raw_rows import RawRow, column_named, joined_text, raw_rows
from hmmkit._learning.spans import SpannedText, decoded_cell, span_column, spanned_texts
from hmmkit._learning.teaching.corrections import Correction
from hmmkit._learning.teaching.records import FIELDS, Record, Records
from hmmkit._learning.teaching.sheet_columns import (
    added_columns,
    recorded_columns,
    recorded_request,
)
from hmmkit._learning.teaching.sheets import RISK, Sheet, Unchanged
from hmmkit._tables.formats.jsonl.reader import JsonLinesReader
from hmmkit._tables.parts import Part
from hmmkit._tables.source import Source

_LAST_COLUMNS = (RISK, "flags", "error")  # that `label` adds


@dataclass(frozen=True)
class Columns:
    """Where the text, the tokens and the labels are. Without a name, the text is found."""

    text: str | Sequence[str] | None = None
    tokens: str = "tokens"
    labels: str = "labels"

    @property
    def texts(self) -> list[str]:
        return [self.text] if isinstance(self.text, str) else list(self.text or ())


def has_fields(file: Part) -> bool:
    if not (name := column_named(file, FIELDS)):
        return False
    kind = file.schema.field(name).type
    if isinstance(file.reader, JsonLinesReader) or isinstance(kind, pa.StructType | pa.MapType):
        return True
    return any(isinstance(decoded_cell(row[name]), dict) for _, row in next(raw_rows(file), []))


def has_labels(file: Part, labels: str) -> bool:
    """Tell whether a file has lists of labels, as corpus formats such as CoNLL-U always do."""
    if name := column_named(file, labels):
        return isinstance(file.reader, JsonLinesReader) or is_list(file.schema.field(name).type)
    return bool(file.reader.default_column) and is_list(
        file.schema.field(file.reader.default_column).type
    )


def is_corpus(file: Part, labels: str) -> bool:
    """Tell whether a file has tokens and labels, and is not what the review page saved."""
    from_pipeline = column_named(file, "log_prob") or recorded_request(file.schema)
    is_reviewed = has_fields(file) and column_named(file, "text") and not from_pipeline
    return has_labels(file, labels) and not is_reviewed


class Form(Enum):
    FIELDS = auto()  # a mapping of fields for each text, and perhaps labels too
    LABELS = auto()
    SPANS = auto()
    COLUMNS = auto()  # a column for each field


def _is_from_label(file: Part) -> bool:
    return len(added_columns(file.names, _LAST_COLUMNS)) > 1


def form_of(file: Part, labels: str) -> tuple[Form, str | None]:
    """Tell how a file says what is right. For spans, also name their column."""
    if has_fields(file):
        return Form.FIELDS, None
    spans = None if _is_from_label(file) else span_column(file)
    if has_labels(file, labels) and not (spans and spans == column_named(file, labels)):
        return Form.LABELS, None
    return (Form.SPANS, spans) if spans else (Form.COLUMNS, None)


def text_columns(file: Part, columns: Columns) -> list[str]:
    recorded = recorded_request(file.schema)
    wanted = columns.texts or (recorded and recorded.column) or ["text"]
    return [column_named(file, name) or name for name in wanted]


def field_columns(file: Part, texts: Sequence[str]) -> dict[str, str]:
    """Return each column that may be a field, under the field's name, where no model lists them."""
    if not _is_from_label(file):
        return {name.strip(): name for name in file.names if name not in texts and name.strip()}
    last = added_columns(file.names, _LAST_COLUMNS)
    prefix = min((column[: -len(name)] for name, column in last.items()), key=len)
    # Of two columns for one field, the later is the one that `label` added.
    return {
        name.removeprefix(CLASH_PREFIX).removeprefix(prefix): name
        for name in recorded_columns(file.schema) or file.names
        if name not in (*texts, *last.values())
    }


def advise_base(file: Part, labels: str, has_method: bool) -> None:
    """Point out corrections given alone and without --base: a few rows make a poor model."""
    advice = (
        f"{file.reader.name}: this looks like corrections, which alone make a poor model. To "
        "teach them to the model that they correct, add --base MODEL (base= in Python), such "
        f"as --base {DEFAULT_MODEL}."
    )
    if has_labels(file, labels):
        if not is_corpus(file, labels):
            warn(advice)
    elif _is_from_label(file) and not has_method:
        raise HmmkitError(advice)


def _records(file: Part, columns: Columns) -> Iterator[list[Record]]:
    texts, wanted = text_columns(file, columns), (FIELDS, columns.tokens, columns.labels)
    others = [column_named(file, name) or name for name in wanted]
    known = {n.removeprefix(KNOWN_PREFIX): n for n in file.names if n.startswith(KNOWN_PREFIX)}

    def record(place: str, row: RawRow) -> Record:
        fields, tokens, labels = map(row.get, others)
        given = {field: row.get(name) for field, name in known.items()}
        return Record(place, joined_text(row, texts), fields, tokens, labels, given)

    for rows in raw_rows(file):
        yield [record(place, row) for place, row in rows]


def _span_record(row: SpannedText, names: Sequence[str]) -> Record:
    """Spans say where every field is, so the model's other fields are absent."""
    fields: dict[str, str | None] = {}
    for start, end, label in row.spans:
        fields[label] = f"{fields.get(label, '')} {row.text[start:end]}"
    return Record(row.place, row.text, dict.fromkeys(names) | fields, None, None)


def example_records(name: str, examples: Iterable[Examples]) -> Iterator[list[Record]]:
    done = 0
    for some in examples:
        lists = (arrays.list_array(v, some.offsets).to_pylist() for v in (some.tokens, some.labels))
        rows = enumerate(zip(*lists, strict=True), done + 1)
        yield [Record(f"{name}, example {number}", None, None, *row) for number, row in rows]
        done += len(some.offsets) - 1


def read_corrections(
    stages: Stages, source: Source, columns: Columns
) -> Iterator[Correction | Unchanged]:
    for file in source.files:
        form, spans = form_of(file, columns.labels)
        if spans:
            rows = spanned_texts(file, spans, text_columns(file, columns))
            records = [_span_record(row, stages.model.fields) for row in rows]
            yield from Records(stages).corrections([records])
        elif form is Form.FIELDS or (form is Form.LABELS and column_named(file, columns.labels)):
            yield from Records(stages).corrections(_records(file, columns))
        elif form is Form.LABELS:
            examples = read_examples(replace(source, files=[file]), columns.tokens, columns.labels)
            yield from Records(stages).corrections(example_records(file.reader.name, examples))
        elif file.reader.rows != 0:
            yield from Sheet(stages, file, columns.texts).read()
