"""Turns texts with fields or spans into tokens and labels."""

import logging
import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, pairwise
from typing import NamedTuple, TypeAlias

from hmmkit._base import arrays
from hmmkit._base.errors import HmmkitError, quote, warn
from hmmkit._base.options import Origin
from hmmkit._components.catalogue import Chosen, Spec, installed
from hmmkit._components.interfaces import Tokenizer
from hmmkit._learning.corpus import Examples
from hmmkit._learning.corpus_tokenizer import DEFAULT_TOKENIZER
from hmmkit._learning.field_tables import FieldedText
from hmmkit._learning.spans import SpannedText
from hmmkit._learning.teaching.values import placements_of
from hmmkit._model.model import BEGIN, END
from hmmkit._model.scheme import OUTSIDE

TableRow: TypeAlias = FieldedText | SpannedText

_BACKGROUND = "other"
_BATCH_ROWS = 2_048
_SAMPLE_ROWS = 500
_MOST_WARNINGS = 50
_UNSEEN = 0.1  # the count of a pair of labels that no row has


class _Aligned(NamedTuple):
    tokens: list[str]
    options: list[list[str]]  # the BIO labels of each way to place the values; none if faulty
    problem: str = ""


def _from_fields(row: FieldedText, tokens: list[str]) -> _Aligned:
    longest_first = sorted(row.fields.items(), key=lambda item: -len(item[1]))
    placements, missing = placements_of({n: v for n, v in longest_first if v}, tokens)
    if missing:
        problems = (f"the {name} {quote(row.fields[name])} {why}" for name, why in missing.items())
        return _Aligned(tokens, [], "; ".join(problems))
    options = [[OUTSIDE] * len(tokens) for _ in placements]
    for labels, taken in zip(options, placements, strict=True):
        for at, name in taken.items():
            labels[at] = f"I-{name}" if taken.get(at - 1) == name else f"B-{name}"
    return _Aligned(tokens, options)


def _from_spans(row: SpannedText, tokens: list[str], starts: list[int]) -> _Aligned:
    """`starts` has each token's place in the text, in bytes."""
    labels = [OUTSIDE] * len(tokens)
    ends = [start + len(token.encode()) for start, token in zip(starts, tokens, strict=True)]
    for span in row.spans:
        start, end = (len(row.text[:edge].encode()) for edge in (span.start, span.end))
        first, stop = bisect_left(ends, start + 1), bisect_left(starts, end)
        what = f"the {span.label} {quote(row.text[span.start : span.end])}"
        for at in range(first, stop):
            if starts[at] < start or ends[at] > end:
                cut = quote(tokens[at])
                return _Aligned(tokens, [], f"{what} has part of {cut}, which cannot be split")
            if labels[at] != OUTSIDE:
                return _Aligned(tokens, [], f"{what} overlaps another span")
            labels[at] = f"B-{span.label}" if at == first else f"I-{span.label}"
    return _Aligned(tokens, [labels])


def _aligned(rows: Sequence[TableRow], tokenizer: Chosen[Tokenizer]) -> Iterator[_Aligned]:
    for first in range(0, len(rows), _BATCH_ROWS):
        some = rows[first : first + _BATCH_ROWS]
        texts = arrays.strings([row.text for row in some])
        with tokenizer.blamed():
            tokens = tokenizer.component.split(texts)
        words, bounds = tokens.strings.to_pylist(), arrays.utf8(texts)[1]
        for row, bound, edges in zip(some, bounds, pairwise(tokens.offsets), strict=False):
            own = slice(*edges)
            if isinstance(row, SpannedText):
                yield _from_spans(row, words[own], (tokens.starts[own] - bound).tolist())
            else:
                yield _from_fields(row, words[own])


def _chosen(spec: Spec, origin: Origin) -> Chosen[Tokenizer]:
    return installed().choose("tokenizer", spec, DEFAULT_TOKENIZER, origin)


def best_tokenizer(rows: Sequence[TableRow]) -> str:
    """Name the tokenizer under which the most rows have values that are whole tokens."""
    sample, fits = rows[:: len(rows) // _SAMPLE_ROWS + 1], {}
    for name in dict.fromkeys([DEFAULT_TOKENIZER, *installed().names("tokenizer")]):
        with suppress(HmmkitError):  # it may need options, or be faulty
            fits[name] = sum(not row.problem for row in _aligned(sample, _chosen(name, Origin())))
            if fits[name] == len(sample):
                break
    best = max(fits, key=fits.__getitem__, default=DEFAULT_TOKENIZER)
    if best != DEFAULT_TOKENIZER:
        logging.getLogger("hmmkit").info(
            f"the tokenizer {best!r} fits the values best; --tokenizer (tokenizer= in Python) "
            "chooses another"
        )
    return best


def field_names(rows: Sequence[TableRow]) -> list[str]:
    """List the fields in the order of the columns, or as the spans first have them."""
    names = (
        [span.label for span in row.spans] if isinstance(row, SpannedText) else row.fields
        for row in rows
    )
    return list(dict.fromkeys(chain.from_iterable(names)))


def background_label(fields: Sequence[str]) -> str:
    """Name the label of text that is in no field, where labels mark no entities."""
    label = _BACKGROUND
    while label in fields:
        label += "_"
    return label


def _warn_of_problems(rows: Sequence[TableRow], aligned: Sequence[_Aligned]) -> None:
    faulty = [
        (row.place, own.problem) for row, own in zip(rows, aligned, strict=True) if own.problem
    ]
    for place, problem in faulty[:_MOST_WARNINGS]:
        warn(f"{place}: {problem}. The row was left out. Give each value as the text has it.")
    if more := len(faulty[_MOST_WARNINGS:]):
        warn(f"{more:,} more row(s) were left out, since their values do not fit their text.")


def _label_pairs(labels: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Pair the labels that follow each other, looking past the text in no field."""
    return pairwise([BEGIN, *(label for label in labels if label != OUTSIDE), END])


def table_examples(
    rows: Sequence[TableRow], tokenizer: Spec, origin: Origin, background: str | None
) -> Examples:
    """Label the tokens with their fields and `background`, or if that is None, in BIO.

    A row with a value that has no place is left out, or the model would learn that value's words
    as background. Where a value could stand in several places, the other rows' order decides.
    """
    aligned = list(_aligned(rows, _chosen(tokenizer, origin)))
    _warn_of_problems(rows, aligned)
    usable = [row for row in aligned if row.options and row.tokens]
    sure = (row.options[0] for row in usable if len(row.options) == 1)
    seen = Counter(chain.from_iterable(map(_label_pairs, sure)))

    def likelihood(labels: Sequence[str]) -> float:
        return sum(math.log(seen[pair] + _UNSEEN) for pair in _label_pairs(labels))

    labels = [label for row in usable for label in max(row.options, key=likelihood)]
    if background is not None:
        labels = [label.partition("-")[2] or background for label in labels]
        if reserved := {BEGIN, END}.intersection(labels):
            raise HmmkitError(f"a field cannot be called {min(reserved)}. Rename its column.")
    tokens = arrays.strings([token for row in usable for token in row.tokens])
    offsets = arrays.offsets_of([len(row.tokens) for row in usable])
    return Examples(tokens, arrays.strings(labels), offsets)
