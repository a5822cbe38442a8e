"""Scores a model against labelled examples."""

from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hmmkit._base import arrays
from hmmkit._base.drivers import StorageOptions
from hmmkit._base.errors import HmmkitError
from hmmkit._base.options import Origin
from hmmkit._base.text_arrays import as_text, list_offsets
from hmmkit._components.catalogue import Spec
from hmmkit._components.interfaces import Decoder, Smoother, Tokenizer
from hmmkit._labelling.batch.flow import label_rows
from hmmkit._labelling.labeller import Labeller
from hmmkit._labelling.loading import ModelSpec, stages_of
from hmmkit._labelling.stages.stages import Stages
from hmmkit._learning.corpora.opening import Layout
from hmmkit._learning.corpora.parserator import SEPARATOR
from hmmkit._learning.corpus import (
    Examples,
    listed,
    open_corpora,
    query_files,
    read_examples,
    read_queries,
    warn_of_lookalikes,
)
from hmmkit._learning.entity_scores import EntityTally, f_scores
from hmmkit._learning.in_memory import Corpus, corpus_parts
from hmmkit._learning.schemes import mark_entities
from hmmkit._learning.teaching.forms import Columns
from hmmkit._learning.teaching.scoring import field_scores, holds_fields
from hmmkit._learning.teaching.sheets import RISK

_CONFUSIONS_SHOWN = 10


@dataclass(frozen=True)
class LabelScore:
    precision: float
    recall: float
    f1: float
    support: int


@dataclass(frozen=True)
class Confusion:
    expected: str
    predicted: str | None  # None where the row had no labels
    count: int


@dataclass(frozen=True)
class Report:
    """The keys of `hmmkit eval --json`. docs/guides/training.md defines them."""

    rows: int
    tokens: int
    incorrect: int
    accuracy: float
    row_accuracy: float
    unknown_tokens: int
    known_accuracy: float | None
    unknown_accuracy: float | None
    macro_f1: float
    labels: dict[str, LabelScore]
    confusions: list[Confusion]


def _predicted(stages: Stages, examples: Examples) -> pa.Array:
    """Give each token's label: null throughout a row that has none."""
    lists = arrays.list_array(examples.tokens, examples.offsets)
    labels = label_rows(stages, lists, ["labels"]).columns()["labels"]
    labelled = np.repeat(np.diff(list_offsets(labels)) > 0, np.diff(examples.offsets))
    return as_text(labels.flatten()).take(arrays.arrow(np.cumsum(labelled) - 1, labelled))


def evaluate(
    model: ModelSpec | Labeller,
    corpus: Corpus,
    *,
    format: str | None = None,
    column: str | Sequence[str] | None = None,
    tokenizer: Spec | Tokenizer | None = None,
    smoother: Spec | Smoother | None = None,
    decoder: Spec | Decoder | None = None,
    tokens_column: str | int = "tokens",
    labels_column: str | int = "labels",
    storage_options: StorageOptions | None = None,
) -> dict[str, Any]:
    """Score a Labeller, or what `load` takes, against a corpus. Give what `eval --json` gives.

    `corpus` is whatever `train` takes. Texts with fields or spans are scored by field, and `column`
    names their text.
    """
    components = {"tokenizer": tokenizer, "smoother": smoother, "decoder": decoder}
    stages = stages_of(model, components | {"storage_options": storage_options})
    origin = Origin(storage_options=storage_options)
    split_commas = SEPARATOR in stages.counts.labels
    layout = Layout(format, str(tokens_column), str(labels_column), split_commas)
    if not (parts := corpus_parts(corpus, layout.tokens, layout.labels)):
        raise HmmkitError("there is nothing to score against. Give a corpus.")
    name, columns = listed(parts, origin), Columns(column, layout.tokens, layout.labels)
    if (files := query_files(parts, origin)) and not layout.claims(files[0]):
        return score_examples(stages, read_queries(*files, stages), name)
    with ExitStack() as stack:
        opened = open_corpora(parts, layout, [*columns.texts, RISK][0], origin, stack)
        sources = [source for source, _ in opened]
        examples = (e for s in sources for e in read_examples(s, layout.tokens, layout.labels))
        if not holds_fields(stages, sources, columns):
            return score_examples(stages, examples, name)
        by_field, has_labels = field_scores(stages, sources, columns, name)
        return (score_examples(stages, examples, name) if has_labels else {}) | by_field


def score_examples(stages: Stages, corpus: Iterable[Examples], name: str) -> dict[str, Any]:
    pairs: Counter[tuple[str, str | None]] = Counter()
    rows = right_rows = unknown = right_unknown = 0
    entities = EntityTally()
    for examples in corpus:
        predicted = _predicted(stages, examples)
        right = arrays.truths(pc.equal(predicted, as_text(examples.labels)))
        is_unknown = stages.counts.symbol_ids(examples.tokens) < 0
        expected, guessed = examples.labels.to_pylist(), predicted.to_pylist()
        pairs.update(zip(expected, guessed, strict=True))
        entities.add(expected, guessed, examples.offsets)
        rows += len(examples.offsets) - 1
        right_rows += int(np.logical_and.reduceat(right, examples.offsets[:-1]).sum())
        unknown += int(is_unknown.sum())
        right_unknown += int((right & is_unknown).sum())
    if not rows:
        raise HmmkitError(f"{name}: no labelled tokens. Check the corpus.")
    wrong = [(pair, count) for pair, count in pairs.most_common() if pair[0] != pair[1]]
    tokens, incorrect = pairs.total(), sum(count for _, count in wrong)
    known, right_known = tokens - unknown, tokens - incorrect - right_unknown
    labels = _label_scores(pairs)
    warn_of_lookalikes(labels)
    report = Report(
        rows=rows,
        tokens=tokens,
        incorrect=incorrect,
        accuracy=1 - incorrect / tokens,
        row_accuracy=right_rows / rows,
        unknown_tokens=unknown,
        known_accuracy=right_known / known if known else None,
        unknown_accuracy=right_unknown / unknown if unknown else None,
        macro_f1=sum(score.f1 for score in labels.values()) / len(labels),
        labels=labels,
        confusions=[Confusion(*pair, count) for pair, count in wrong[:_CONFUSIONS_SHOWN]],
    )
    has_entities = stages.model.scheme or mark_entities(labels)
    return (entities.report() if has_entities else {}) | asdict(report)


def _label_scores(pairs: Counter[tuple[str, str | None]]) -> dict[str, LabelScore]:
    expected: Counter[str] = Counter()
    predicted: Counter[str] = Counter()
    for (gold, guess), count in pairs.items():
        expected[gold] += count
        if guess is not None:
            predicted[guess] += count
    return {
        label: LabelScore(
            **f_scores(pairs[label, label], predicted[label], expected[label]),
            support=expected[label],
        )
        for label in sorted(expected | predicted)
    }
