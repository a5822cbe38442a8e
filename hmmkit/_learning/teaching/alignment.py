"""Finds a correction's values among its tokens, which says what labels each token may take."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from hmmkit._base.arrays import Mask
from hmmkit._base.errors import quote, warn
from hmmkit._labelling.columns.fields import label_fields
from hmmkit._labelling.stages.stages import Stages
from hmmkit._learning.teaching.corrections import Correction, plain, same, squeezed, tokens_of
from hmmkit._model.model import Model
from hmmkit._model.scheme import FIRST, INNER, LAST, SINGLE

_MOST_PLACEMENTS = 32
MOST_TOKENS = 1_000
_MOST_WARNINGS = 50

_Placement = tuple[int, dict[int, str]]  # how many runs it has, and the field of each placed token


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


class _Value:
    """A field's value, to be found among tokens by its letters and digits."""

    def __init__(self, text: str) -> None:
        self._marks: dict[int, str] = defaultdict(str)
        self._spaces = {0}
        self._has_words = bool(plain(text))
        self._key = ""
        for word in map(squeezed, text.split()):
            self._spaces.add(len(self._key))
            for character in word:
                if character.isalnum() or not self._has_words:
                    self._key += character
                else:
                    self._marks[len(self._key)] += character

    def places(self, tokens: Sequence[str], keys: Sequence[str]) -> list[tuple[int, list[int]]]:
        """Return each match as its number of runs of adjacent tokens, and those tokens.

        `keys` has each token's letters and digits. Runs may part only where the value has a space.
        """
        if not self._has_words:
            keys = list(map(squeezed, tokens))
        words = [at for at, key in enumerate(keys) if key]
        matches: dict[int, list[tuple[int, list[int]]]] = {0: [(0, [])]}  # by characters matched
        for before, at in pairwise([-1, *words]):
            for done in sorted(matches, reverse=True):
                if self._key.startswith(keys[at], done):
                    reached = done + len(keys[at])
                elif not done and self._key.isdecimal() and same(self._key, keys[at]):
                    reached = len(self._key)
                else:
                    continue
                longer = [
                    (runs + (taken[-1:] != [before]), [*taken, at])
                    for runs, taken in matches[done]
                    if taken[-1:] == [before] or done in self._spaces
                ]
                both = sorted(longer + matches.get(reached, []), key=lambda match: match[0])
                matches[reached] = both[:_MOST_PLACEMENTS]
        whole = matches.get(len(self._key), [])
        return [(runs, self._with_marks(taken, tokens, keys)) for runs, taken in whole]

    def _with_marks(
        self, words: list[int], tokens: Sequence[str], keys: Sequence[str]
    ) -> list[int]:
        """Add the marks beside each word that the value has in the same place."""
        marks, taken, done = self._marks.copy(), list(words), 0
        for word in words:
            for step, gap in ((-1, done), (1, done + len(keys[word]))):
                at = word + step
                while 0 <= at < len(keys) and not keys[at] and at not in taken:
                    if (mark := squeezed(tokens[at])) not in marks[gap]:
                        break
                    marks[gap] = marks[gap].replace(mark, "", 1)
                    taken.append(at)
                    at += step
            done += len(keys[word])
        return taken


def _placed(
    values: Mapping[str, str], tokens: Sequence[str]
) -> tuple[list[dict[int, str]], dict[str, str]]:
    """Give the placements with the fewest runs, and why any value has no place."""
    keys = list(map(plain, tokens))
    placements: list[_Placement] = [(0, {})]
    missing = {}
    for name, value in values.items():
        places = _Value(value).places(tokens, keys)
        fitting = [
            (runs + more, taken | dict.fromkeys(place, name))
            for runs, taken in placements
            for more, place in places
            if taken.keys().isdisjoint(place)
        ]
        if fitting:
            placements = sorted(fitting, key=lambda placement: placement[0])[:_MOST_PLACEMENTS]
        else:
            missing[name] = _why_missing(value, tokens, keys, bool(places))
    return [taken for runs, taken in placements if runs == placements[0][0]], missing


def _why_missing(value: str, tokens: Sequence[str], keys: Sequence[str], is_taken: bool) -> str:
    if is_taken:
        return "is in the text only where another field's value is"
    wanted = plain(value)
    for token, key in zip(tokens, keys, strict=True):
        if wanted and (key.startswith(wanted) or key.endswith(wanted)):
            return f"is not in the text, but for part of {quote(token)}, which cannot be split"
    return "is not in the text"


def _in_one_entity(model: Model, of_type: Mask, opens: bool, closes: bool) -> Mask:
    """Narrow a type's labels to the B, I, E or S that suits the token, if the model has it."""
    place = FIRST if opens and model.scheme != "iob1" else INNER
    if closes and model.scheme in ("bioes", "bilou"):
        place = SINGLE if opens else LAST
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
    placements, missing = _placed({name: given[name] for name in order}, tokens)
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
    free = np.isin(label_fields(model), [-1, *unknown])
    options = []
    for taken in placements:
        allowed = np.tile(free, (len(tokens), 1))
        for at, name in taken.items():
            allowed[at] = label_fields(model) == model.fields.index(name)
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
            label_fields(model) < 0
        )
    return allowed
