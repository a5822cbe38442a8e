"""A correction, and what a model makes of its text."""

import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple, TypeAlias

import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._base.text_arrays import as_text
from hmmkit._labelling.batch.flow import label_rows
from hmmkit._labelling.stages.stages import Stages

Text: TypeAlias = str | tuple[str, ...]  # or its tokens
Fields: TypeAlias = Mapping[str, str | None]

_BATCH_ROWS = 2_048


@dataclass(frozen=True, eq=False)
class Correction:
    """A text and its right reading. A field that is None is absent; one left out is unknown."""

    place: str
    text: Text
    fields: Fields
    labels: Sequence[str] | None = None  # one for each token; they agree with `fields`
    by_label: bool = False  # only labels were given, so each of them must come out right
    known: Mapping[str, str] = field(default_factory=dict)  # what other columns told the model


class Answer(NamedTuple):
    labels: Sequence[str] | None
    fields: Fields


def squeezed(text: str) -> str:
    """Drop letter case, spaces, and the difference between dashes."""
    folded = "".join(unicodedata.normalize("NFKC", text).casefold().split())
    if folded.isascii():
        return folded
    return "".join("-" if unicodedata.category(c) == "Pd" else c for c in folded)


def plain(text: str) -> str:
    return "".join(filter(str.isalnum, squeezed(text)))


def same(one: str | None, other: str | None) -> bool:
    """Compare by letters and digits, if any. A spreadsheet drops a number's leading zeros."""
    return one == other or _compared(one or "") == _compared(other or "")


def _compared(value: str) -> str:
    key = plain(value)
    return key.lstrip("0") or "0" if key.isdecimal() else key or squeezed(value)


def differences(correction: Correction, answer: Answer) -> list[str]:
    """Name the fields that the answer has wrong."""
    fields = correction.fields
    return [name for name in fields if not same(fields[name], answer.fields.get(name))]


def is_right(correction: Correction, answer: Answer) -> bool:
    if correction.by_label:
        return answer.labels == correction.labels
    return answer.labels is not None and not differences(correction, answer)


def token_lists(rows: Sequence[Sequence[str]]) -> pa.Array:
    tokens = as_text(arrays.strings(list(chain.from_iterable(rows))))
    return arrays.list_array(tokens, arrays.offsets_of(list(map(len, rows))))


def batches(texts: Sequence[Text]) -> Iterator[tuple[list[int], pa.Array]]:
    """Give the places and the values of batches that hold only texts, or only lists of tokens."""
    for first in range(0, len(texts), _BATCH_ROWS):
        some = list(enumerate(texts[first : first + _BATCH_ROWS], first))
        if strings := {at: text for at, text in some if isinstance(text, str)}:
            yield list(strings), arrays.strings(list(strings.values()))
        if lists := {at: text for at, text in some if not isinstance(text, str)}:
            yield list(lists), token_lists(list(lists.values()))


def tokens_of(stages: Stages, texts: Sequence[Text]) -> list[list[str]]:
    found: dict[int, list[str]] = {}
    for places, values in batches(texts):
        tokens = stages.tokenize(values)
        lists = arrays.list_array(tokens.strings, tokens.offsets)
        found.update(zip(places, lists.to_pylist(), strict=True))
    return [found[at] for at in range(len(texts))]


def answers(stages: Stages, corrections: Sequence[Correction]) -> list[Answer]:
    found: dict[int, Answer] = {}
    for places, values in batches([correction.text for correction in corrections]):
        given = [corrections[at].known for at in places]
        known = {
            name: pa.array([row.get(name) for row in given], pa.string())
            for name in dict.fromkeys(chain.from_iterable(given))
        }
        columns = label_rows(stages, values, ["labels", "fields"], known=known).columns()
        rows = zip(places, *(column.to_pylist() for column in columns.values()), strict=True)
        found.update((at, Answer(labels, fields or {})) for at, labels, fields in rows)
    return [found[at] for at in range(len(corrections))]
