"""A correction, and what a model makes of its text."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple, TypeAlias

import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._base.text_arrays import as_text
from hmmkit._labelling.batch.flow import label_rows
from hmmkit._labelling.stages.stages import Stages
from hmmkit._learning.teaching.values import agrees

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
    # What other columns told the model. "" is a column that was blank in this row.
    known: Mapping[str, str] = field(default_factory=dict)


class Answer(NamedTuple):
    labels: Sequence[str] | None
    fields: Fields
    tokens: Sequence[str]


def differences(correction: Correction, answer: Answer) -> list[str]:
    """Name the fields that the answer has wrong."""
    return [
        name
        for name, value in correction.fields.items()
        # Labels say what the text holds, but the answer shows a known value in its place.
        if not (correction.labels is not None and correction.known.get(name))
        and not agrees(value, answer.fields.get(name), answer.tokens)
    ]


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
            name: pa.array([row.get(name) or None for row in given], pa.string())
            for name in dict.fromkeys(chain.from_iterable(given))
        }
        columns = label_rows(stages, values, Answer._fields, known=known).columns()
        labels, fields, tokens = (columns[name].to_pylist() for name in Answer._fields)
        for row, at in enumerate(places):
            found[at] = Answer(labels[row], fields[row] or {}, tokens[row] or ())
    return [found[at] for at in range(len(corrections))]
