"""Finds a correction's values among its tokens, which says what labels each token may take."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hmmkit._base.arrays import Mask
from hmmkit._base.errors import quote, warn
from hmmkit._labelling.stages.stages import Stages
from hmmkit._learning.teaching.corrections import Correction, tokens_of
from hmmkit._learning.teaching.values import placements_of, same
from hmmkit._model.model import Model
from hmmkit._model.scheme import place_in_entity

MOST_TOKENS = 1_000
_MOST_WARNINGS = 50


@dataclass(frozen=True)
class Alignment:
    """`options` has `[tokens, labels]`, the allowed labels, for each way to place the values."""

    correction: Correction  # without the values that have no place
    tokens: Sequence[str]
    options: list[Mask]
    problems: list[str] = field(default_factory=list)

    @property
    def is_usable(self) -> bool:
        says_something = self.correction.fields or self.correction.labels
        return bool(self.tokens and self.options and says_something)


def _in_one_entity(model: Model, of_type: Mask, opens: bool, closes: bool) -> Mask:
    """Narrow a type's labels to the B, I, E or S that suits the token, if the model has it."""
    place = place_in_entity(model.scheme, opens, closes)
    wanted: Mask = of_type & (model.tags.places == place)
    return wanted if wanted.any() else of_type


def _align(model: Model, correction: Correction, tokens: Sequence[str]) -> Alignment:
    """A value that is not found leaves its field unknown, and is reported unless it was known."""
    if len(tokens) > MOST_TOKENS:
        return Alignment(correction, tokens, [], [f"the text has over {MOST_TOKENS:,} tokens"])
    if correction.labels is not None:
        return Alignment(correction, tokens, [_of_labels(model, correction, correction.labels)])
    given = {name: value for name, value in correction.fields.items() if value}
    known = [name for name in given if same(given[name], correction.known.get(name))]
    # A known value may be missing from the text, so it has only what the others leave.
    order = sorted(given, key=lambda name: (name in known, -len(given[name])))
    placements, missing = placements_of({name: given[name] for name in order}, tokens)
    problems = {
        name: f"the {name} {quote(given[name])} {why}"
        for name, why in missing.items()
        if name not in known
    }
    unknown = [
        at
        for at, name in enumerate(model.fields)
        if name in missing or name not in correction.fields
    ]
    free = np.isin(model.label_fields, [-1, *unknown])
    options = []
    for taken in placements:
        allowed = np.tile(free, (len(tokens), 1))
        for at, name in taken.items():
            allowed[at] = model.label_fields == model.fields.index(name)
            if model.scheme:
                allowed[at] &= _in_one_entity(
                    model, allowed[at], taken.get(at - 1) != name, taken.get(at + 1) != name
                )
        options.append(allowed)
    for at in np.flatnonzero(~options[0].any(axis=1))[:1]:
        problem = f"{quote(tokens[at])} is in no field, but every label is a field"
        return Alignment(correction, tokens, [], [problem])
    placed = {name: value for name, value in correction.fields.items() if name not in problems}
    return Alignment(replace(correction, fields=placed), tokens, options, list(problems.values()))


def align_all(stages: Stages, corrections: Sequence[Correction]) -> list[Alignment]:
    """Align each correction, and warn of the problems."""
    rows = zip(corrections, tokens_of(stages, [c.text for c in corrections]), strict=True)
    alignments = [_align(stages.model, correction, tokens) for correction, tokens in rows]
    faulty = [alignment for alignment in alignments if alignment.problems]
    for alignment in faulty[:_MOST_WARNINGS]:
        problems = "; ".join(alignment.problems)
        warn(f"{alignment.correction.place}: {problems}. Give each value as the text has it.")
    if more := len(faulty[_MOST_WARNINGS:]):
        warn(f"{more:,} more row(s) have values that do not fit their text.")
    return alignments


def _of_labels(model: Model, correction: Correction, labels: Sequence[str]) -> Mask:
    names = np.array(model.counts.labels)
    allowed: Mask = np.array(labels, str)[:, None] == names
    if not correction.by_label and any(correction.fields.values()):
        # A person who corrects the fields leaves the rest as the model showed it: unreadable.
        allowed[np.array([label == model.profile.background for label in labels])] = (
            model.label_fields < 0
        )
    return allowed
