"""Finds the tokenizer that made a corpus's tokens, so that a model trained on them keeps it."""

import json
import logging
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._base.errors import HmmkitError, warn
from hmmkit._base.options import Origin
from hmmkit._base.text_arrays import is_list, is_text
from hmmkit._components.catalogue import Chosen, Spec, installed
from hmmkit._components.interfaces import Tokenizer
from hmmkit._labelling.inputs.selection import find_column
from hmmkit._labelling.loading import read_model
from hmmkit._learning.corpora.rows import CorpusReader
from hmmkit._tables.source import Source

DEFAULT_TOKENIZER = "words"
_SAMPLE_ROWS = 2_000
_MOSTLY = 0.9  # a person may have corrected some tokens
_ADVICE = "--tokenizer (tokenizer= in Python) chooses another"


def _chosen(spec: Spec) -> Chosen[Tokenizer]:
    return installed().choose("tokenizer", spec, DEFAULT_TOKENIZER, Origin())


def _recorded(source: Source) -> Spec | None:
    """Return the tokenizer that a pipeline recorded in its output."""
    with suppress(KeyError, TypeError, ValueError):
        recorded = json.loads(source.schema.metadata[b"hmmkit.settings"])["tokenizer"]
        options = _chosen(recorded).component.model_dump(mode="json", exclude_defaults=True)
        return {"name": recorded["name"], **options} if options else str(recorded["name"])
    return None


def _texts_and_tokens(rows: pa.RecordBatch, tokens: pa.Array) -> Iterator[tuple[str, str]]:
    """Give each cell that went into its row's tokens, and those tokens, spaced."""
    columns = [column.to_pylist() for column in rows.columns if is_text(column.type)]
    for words, *cells in zip(tokens.to_pylist(), *columns, strict=True):
        spaced = " ".join(word or "" for word in words or ())
        for cell in cells:
            if len(parts := (cell or "").split()) > 1 and "".join(parts) in spaced.replace(" ", ""):
                yield cell, f" {spaced} "


def _fits(name: str, pairs: Sequence[tuple[str, str]]) -> int:
    """Count the texts that a tokenizer cuts as the corpus has them."""
    with suppress(HmmkitError):  # it may need options, or be faulty
        chosen = _chosen(name)
        with chosen.blamed():
            tokens = chosen.component.split(arrays.strings([text for text, _ in pairs]))
        cut = arrays.list_array(tokens.strings, tokens.offsets).to_pylist()
        return sum(f" {' '.join(own)} " in row for own, (_, row) in zip(cut, pairs, strict=True))
    return 0


def _fitting(pairs: Sequence[tuple[str, str]]) -> list[str]:
    fits = {name: _fits(name, pairs) for name in installed().names("tokenizer") if pairs}
    enough = max([*fits.values(), _MOSTLY * len(pairs)])
    return [name for name in fits if fits[name] >= enough]


def _of_bundled_models(labels: pa.Array) -> Iterator[Any]:
    """Give the tokenizers of the bundled models that have all these labels."""
    used = set(labels.flatten().to_pylist())
    for name in installed().names("model"):
        if used <= set((model := read_model(name, Origin())).counts.labels):
            yield model.profile.tokenizer


def corpus_tokenizer(source: Source, tokens_column: str, labels_column: str) -> Spec | None:
    """Give None for a corpus that shows no sign of one. Its columns must have been checked."""
    if recorded := _recorded(source):
        return recorded
    file = source.files[0]
    if isinstance(file.reader, CorpusReader):
        return file.reader.tokenizer
    if file.reader.default_column or not (chunk := next(file.chunks(), None)):
        return None
    rows, name = chunk.batch[:_SAMPLE_ROWS], file.reader.name
    tokens, labels = (
        rows.column(find_column(rows.schema.names, c)) for c in (tokens_column, labels_column)
    )
    if not (is_list(tokens.type) and is_list(labels.type)):
        return None
    fitting = _fitting(list(_texts_and_tokens(rows, tokens)))
    settled = fitting
    if len(fitting) > 1:
        settled = [own for own in _of_bundled_models(labels) if own in fitting] or fitting
    choice = DEFAULT_TOKENIZER if DEFAULT_TOKENIZER in settled or not settled else settled[0]
    from_pipeline = any(column.endswith("log_prob") for column in file.names)
    if len(settled) != 1 and (from_pipeline or choice != DEFAULT_TOKENIZER):
        why = f"{' and '.join(settled)} all give them" if settled else "none is seen to give them"
        warn(
            f"{name}: does not say which tokenizer made its tokens, and {why}. The model gets "
            f"{choice!r}; {_ADVICE}."
        )
    elif choice != DEFAULT_TOKENIZER:
        logging.getLogger("hmmkit").info(f"{name}: its tokenizer is {choice!r}; {_ADVICE}")
    return choice if settled else None
