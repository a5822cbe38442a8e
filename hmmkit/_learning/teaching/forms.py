"""Tells the forms of corrections apart, and reads any of them."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._base.defaults import DEFAULT_MODEL
from hmmkit._base.errors import HmmkitError, quote, warn
from hmmkit._base.options import Origin
from hmmkit._base.text_arrays import is_list
from hmmkit._labelling.batch.record_batches import DEFAULT_SEPARATOR
from hmmkit._labelling.inputs.selection import column_key
from hmmkit._labelling.stages.stages import Stages
from hmmkit._learning.corpus import Examples, open_corpus, read_examples
from hmmkit._learning.teaching.corrections import Correction
from hmmkit._learning.teaching.records import FIELDS, Record, Records
from hmmkit._learning.teaching.sheet_columns import added_columns, recorded_request
from hmmkit._learning.teaching.sheets import RISK, Sheet, Unchanged
from hmmkit._tables.formats.jsonl.reader import JsonLinesReader
from hmmkit._tables.formats.xlsx.reader import SeveralSheets
from hmmkit._tables.parts import Part
from hmmkit._tables.source import Source


@dataclass(frozen=True)
class Columns:
    """Where the text, the tokens and the labels are. Without a name, the text is found."""

    text: str | Sequence[str] | None = None
    tokens: str = "tokens"
    labels: str = "labels"

    @property
    def texts(self) -> list[str]:
        return [self.text] if isinstance(self.text, str) else list(self.text or ())


@contextmanager
def open_table(path: str, columns: Columns, origin: Origin, usual: str = RISK) -> Iterator[Source]:
    """Open a table. Its reader's advice is reworded, since `train` takes no config keys."""
    with ExitStack() as stack:
        try:
            source = stack.enter_context(open_corpus(path, [*columns.texts, usual][0], origin))
        except SeveralSheets as error:
            raise HmmkitError(
                f"{origin.location(path)}: any of the sheets {', '.join(map(quote, error.titles))} "
                "could be meant. Give --column a column of text that only one has, or save that "
                "sheet as a file of its own."
            ) from None
        except HmmkitError as error:
            advice = "Give a .jsonl, .xlsx, .csv, .parquet or .txt file."
            raise HmmkitError(re.sub(r"Set input\.format to .*", advice, str(error))) from None
        yield source


def _name(file: Part, wanted: str) -> str | None:
    names = file.names
    respelt = (name for name in names if column_key(name) == column_key(wanted))
    return wanted if wanted in names else next(respelt, None)


def has_fields(file: Part) -> bool:
    if not (name := _name(file, FIELDS)):
        return False
    kind = file.schema.field(name).type
    return isinstance(file.reader, JsonLinesReader) or isinstance(kind, pa.StructType | pa.MapType)


def has_labels(file: Part, labels: str) -> bool:
    """Tell whether a file has lists of labels, as corpus formats such as CoNLL-U always do."""
    if name := _name(file, labels):
        return isinstance(file.reader, JsonLinesReader) or is_list(file.schema.field(name).type)
    return bool(file.reader.default_column) and is_list(
        file.schema.field(file.reader.default_column).type
    )


def is_corpus(file: Part, labels: str) -> bool:
    """Tell whether a file has tokens and labels, and is not what the review page saved."""
    from_pipeline = _name(file, "log_prob") or recorded_request(file.schema)
    is_reviewed = has_fields(file) and _name(file, "text") and not from_pipeline
    return has_labels(file, labels) and not is_reviewed


def advise_base(source: Source, labels: str, alone: bool) -> None:
    """Point out corrections given without --base: a few rows make a poor model on their own."""
    for file in source.files:
        advice = (
            f"{file.reader.name}: this looks like corrections, which alone make a poor model. To "
            "teach them to the model that they correct, add --base MODEL (base= in Python), such "
            f"as --base {DEFAULT_MODEL}."
        )
        is_flat = len(added_columns(file.names, [RISK, "flags", "error"])) > 1
        if not has_labels(file, labels):
            if has_fields(file) or is_flat:
                raise HmmkitError(advice)
        elif alone and not is_corpus(file, labels):
            warn(advice)


def _rows(file: Part) -> Iterator[list[tuple[str, Mapping[str, Any]]]]:
    """JSON is read raw, because a column cannot tell a null from a missing key."""
    if isinstance(reader := file.reader, JsonLinesReader):
        for numbers, records, errors in reader._blocks():
            places = [f"{reader.name}, line {number}" for number in numbers]
            if errors:
                raise HmmkitError(f"{places[min(errors)]}: {errors[min(errors)]:.300}")
            yield list(zip(places, records, strict=True))
        return
    for chunk in file.chunks():
        if problem := chunk.first_error(chunk.errors):
            raise HmmkitError(f"{problem}.")
        rows = chunk.batch.to_pylist(maps_as_pydicts="lossy")
        yield [(chunk.place(at), row) for at, row in enumerate(rows)]


def _records(file: Part, columns: Columns) -> Iterator[list[Record]]:
    recorded = recorded_request(file.schema)
    wanted = columns.texts or (recorded and recorded.column) or ["text"]
    texts = [_name(file, name) or name for name in wanted]
    others = [_name(file, name) or name for name in (FIELDS, columns.tokens, columns.labels)]
    for rows in _rows(file):
        yield [Record(place, _joined(row, texts), *map(row.get, others)) for place, row in rows]


def _joined(row: Mapping[str, Any], names: Sequence[str]) -> Any:
    cells = [cell for name in names if (cell := row.get(name)) is not None]
    if len(cells) > 1:
        return DEFAULT_SEPARATOR.join(filter(str.strip, map(str, cells)))
    return cells[0] if cells and not isinstance(cells[0], list) else None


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
        is_labelled = has_labels(file, columns.labels)
        if has_fields(file) or (is_labelled and _name(file, columns.labels)):
            yield from Records(stages).corrections(_records(file, columns))
        elif is_labelled:
            examples = read_examples(replace(source, files=[file]), columns.tokens, columns.labels)
            yield from Records(stages).corrections(example_records(file.reader.name, examples))
        elif file.reader.rows != 0:
            yield from Sheet(stages, file, columns.texts).read()
