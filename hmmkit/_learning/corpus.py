"""Labelled examples, for training and evaluation."""

import json
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._base.arrays import Mask, Offsets
from hmmkit._base.errors import HmmkitError, quote, warn
from hmmkit._base.options import Origin
from hmmkit._base.passwords import without_password
from hmmkit._base.storage import Location
from hmmkit._base.text_arrays import as_text, is_list, is_text, list_offsets
from hmmkit._base.textfiles import TextFile
from hmmkit._labelling.inputs.rows import Rows
from hmmkit._labelling.inputs.selection import find_column
from hmmkit._labelling.stages.stages import Stages
from hmmkit._learning.corpora.label_ids import named_labels
from hmmkit._learning.corpora.opening import Layout
from hmmkit._learning.corpora.rows import CorpusReader
from hmmkit._learning.in_memory import InMemory
from hmmkit._model.model import BEGIN, END
from hmmkit._tables.connectors import is_database
from hmmkit._tables.formats.conllu import ConlluReader
from hmmkit._tables.parts import Part
from hmmkit._tables.reader import Chunk
from hmmkit._tables.source import Source

QUERY_FILE, QUERY_LABEL = "Query_File", "Query_Label"


@dataclass(frozen=True)
class Examples:
    """Rows of tokens, each with its label. No row is empty."""

    tokens: pa.Array  # flat
    labels: pa.Array  # flat
    offsets: Offsets


def open_corpora(
    parts: Sequence[str | InMemory], layout: Layout, column: str, origin: Origin, stack: ExitStack
) -> Iterator[tuple[Source, Layout]]:
    """Open each corpus in whichever format it has, until `stack` closes."""
    paths = [part for part in parts if isinstance(part, str)]
    tables = [(path, layout) for path in paths if is_database(path)]
    for path, own in tables + layout.split([p for p in paths if not is_database(p)], origin):
        yield stack.enter_context(own.open(path, column, origin)), own
    yield from ((part.source(column), layout) for part in parts if isinstance(part, InMemory))


def listed(parts: Sequence[str | InMemory], origin: Origin) -> str:
    """Name corpora in a message, without a URL's credentials."""
    places = (p if not isinstance(p, str) or is_database(p) else origin.location(p) for p in parts)
    return ", ".join(without_password(str(place)) for place in places)


def read_examples(source: Source, tokens: str, labels: str) -> Iterator[Examples]:
    for file in source.files:
        is_conllu = isinstance(file.reader, ConlluReader)
        has_own_names = is_conllu or isinstance(file.reader, CorpusReader)
        names = file.reader.schema.names[-2:] if has_own_names else [tokens, labels]
        unlabelled = 0
        for chunk in file.chunks():
            words, tags = (
                _list_column(file, chunk, names[0]),
                _list_column(file, chunk, names[1], are_labels=True),
            )
            kept = arrays.present(tags)
            unlabelled += int((~kept).sum())
            if (examples := _checked(chunk, words, tags, kept, is_conllu)).offsets[-1]:
                yield examples
        if unlabelled:
            warn(f"{file.reader.name}: skipped {unlabelled:,} row(s) whose labels are null.")


def _from_json(column: pa.Array) -> pa.Array:
    """SQLite and CSV have no lists, so they hold each as JSON. Give any other column as it is."""
    if is_text(column.type):
        with suppress(ValueError, TypeError, RecursionError):
            cells = [json.loads(cell) if cell else None for cell in as_text(column).to_pylist()]
            if all(cell is None or isinstance(cell, list) for cell in cells):
                return pa.array(cells, pa.list_(pa.string()))
    return column


def _list_column(file: Part, chunk: Chunk, name: str, are_labels: bool = False) -> pa.Array:
    if problem := chunk.first_error(chunk.errors):
        raise HmmkitError(f"{problem}.")
    try:
        at = find_column(chunk.batch.schema.names, name)
    except HmmkitError as error:
        raise HmmkitError(
            f"{file.reader.name}: {error} A table must have lists of tokens and labels, or "
            "`text` and its fields. For a token on each line, add --format conll (format= in "
            "Python); for a file of tokens and one of labels, --format parallel."
        ) from None
    column = _from_json(chunk.batch.column(at))
    if are_labels:
        column = named_labels(column, file.reader.schema, chunk.batch.schema.names[at])
    if not is_list(column.type) or not is_text(column.type.value_type):
        raise HmmkitError(
            f"{file.reader.name}: the column {name!r} must hold a list of strings in every row, "
            f"but holds {column.type}. Correct the rows that differ."
        )
    return column


def _checked(
    chunk: Chunk, words: pa.Array, tags: pa.Array, kept: Mask, is_conllu: bool
) -> Examples:
    word_counts, tag_counts = np.diff(list_offsets(words)), np.diff(list_offsets(tags))
    for row in np.flatnonzero(kept & (word_counts != tag_counts))[:1]:
        raise HmmkitError(
            f"{chunk.place(row)}: {word_counts[row]} tokens but {tag_counts[row]} labels. "
            "Give each token one label."
        )
    tokens = as_text((words if kept.all() else words.filter(arrays.arrow(kept))).flatten())
    labels = as_text(tags.flatten())
    offsets = arrays.offsets_of(tag_counts)
    encoded = labels.dictionary_encode()
    reserved = {BEGIN, END, "", "_" if is_conllu else ""}
    usable = np.array([name not in reserved for name in encoded.dictionary.to_pylist()] + [False])
    codes = np.where(arrays.present(labels), arrays.numbers(encoded.indices, np.int32), -1)
    for at in np.flatnonzero(~(usable[codes] & arrays.present(tokens)))[:1]:
        raise HmmkitError(
            f"{chunk.place(int(np.searchsorted(offsets, at, 'right')) - 1)}: the token "
            f"{quote(tokens[at].as_py())} has the label {quote(labels[at].as_py())}. Neither may "
            "be missing, and BEGIN and END are reserved. Correct or remove that row."
        )
    return Examples(tokens, labels, np.unique(offsets))


def warn_of_lookalikes(labels: Iterable[str]) -> None:
    """Labels that people corrected by hand pick up stray spaces, stops and capitals."""
    first_spellings: dict[str, str] = {}
    for label in labels:
        key = unicodedata.normalize("NFKC", label).casefold().strip().rstrip(".") or label
        if (first := first_spellings.setdefault(key, label)) != label:
            warn(
                f"{first!a} and {label!a} count as two labels. If they are one, correct the corpus."
            )


def query_files(
    parts: Sequence[str | InMemory], origin: Origin | None = None
) -> tuple[Location, Location] | None:
    """Recognise Query_File with Query_Label: both, or the first beside the second, or a folder."""
    paths = [part for part in parts if isinstance(part, str)]
    if len(paths) < len(parts) or any(map(is_database, paths)):
        return None
    first, *others = map((origin or Origin()).location, paths)
    if len(paths) == 1 and (first / QUERY_FILE).is_file():
        return first / QUERY_FILE, first / QUERY_LABEL
    if len(paths) <= 2 and first.suffix.lower() in ("", ".txt") and first.is_file():
        return first, others[0] if others else first.with_name(QUERY_LABEL)
    return None


def read_queries(queries: Location, answers: Location, stages: Stages) -> Iterator[Examples]:
    """Each line of `answers` has the state ids of that query's tokens, between BEGIN and END."""
    if answers.name == QUERY_LABEL and queries.name != QUERY_FILE and not answers.exists():
        raise HmmkitError(
            f"{queries}: this is plain text, with no labels to score against. Give a labelled "
            "corpus or corrections, or this file and then its file of labels. To label the text, "
            "use `hmmkit label`."
        )
    names = {str(at): name for at, name in enumerate(stages.model.numbered_labels)}
    lines = chain.from_iterable(TextFile.detect(answers).line_batches())
    number = 0
    for texts in TextFile.detect(queries).line_batches():
        rows = Rows.of(arrays.strings(texts), {})
        for row in sorted(rows.errors)[:1]:
            raise HmmkitError(f"{queries}, line {number + row + 1}: {rows.errors[row]}.")
        tokens, labels = stages.tokenize(rows.values), []
        for size in np.diff(tokens.offsets).tolist():
            number += 1
            labels += _answer(next(lines, None), size, names, f"{answers}, line {number}")
        if labels:
            yield Examples(tokens.strings, arrays.strings(labels), np.unique(tokens.offsets))
    if any(len(line.split()) > 2 for line in lines):
        raise HmmkitError(f"{answers}: has more lines than {queries}. Give each query one line.")


def _answer(line: str | None, size: int, names: dict[str, str], place: str) -> list[str]:
    if line is None:
        raise HmmkitError(f"{place}: the file ends before the queries do. Give each one a line.")
    path = [names.get(state) for state in line.split()]
    if path[:1] == [BEGIN] and path[-1:] == [END]:
        path = path[1:-1]
    if {None, BEGIN, END} & set(path) or len(path) != size:
        raise HmmkitError(
            f"{place}: expected the ids of BEGIN, of a state for each of the query's {size} "
            f"tokens, and of END, but found {quote(line)}. Correct that line."
        )
    return list(filter(None, path))
