"""Finds the streets and localities whose words begin with the typed ones.

Every word of the index has a number, in alphabetical order, so the words with one prefix are a
range. The typed words become a graph, whose edges are the ranges that a word may stand for. A
kernel aligns that graph with each street's own words, followed by those of its locality.
"""

import string
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmmkit.columns import Ids
from hmmkit.kernels import jit
from hmmkit_australia.address.spelling import (
    DIRECTIONS,
    TYPES,
    are_opposed,
    name_words,
    plain_words,
    typos_allowed,
)
from hmmkit_australia.suggesting import costs
from hmmkit_australia.suggesting.costs import IMPOSSIBLE

_SHORT_FORM_LISTS = ("street", "street_suffix", "state", "name_word", "leading_word", "last_word")
_LONGEST_SPAN = 3  # typed words that may be one listed word, as New South Wales is
_LONGEST_WITH_TYPOS = 24
_SHORTEST_UNFINISHED_TYPO = 4
_CACHED_WORDS = 2**12
_TARGET, _LOW, _HIGH, _COST = range(4)

Range = tuple[int, int, int]  # the first word, the one after the last, and the cost
Phrase = Sequence[tuple[str, int]]  # each word, and the cost of passing over it


@cache
def _other_forms() -> dict[str, set[str]]:
    """Map each spelling in the address layer's tables, without spaces, to its equivalents."""
    forms: dict[str, set[str]] = defaultdict(set)
    groups = [kind.spellings for name in _SHORT_FORM_LISTS for kind in TYPES[name]]
    ordinals = (f"{number}{end}" for number in range(1, 100) for end in ("ST", "ND", "RD", "TH"))
    groups += [(short, word) for short in ordinals if (word := name_words(short)[0]) != short]
    for group in groups:
        spellings = ["".join(plain_words(spelling)) for spelling in group]
        for spelling in spellings:
            forms[spelling].update(spellings)
    return dict(sorted(forms.items()))


def _starting(words: Sequence[str], prefix: str) -> tuple[int, int]:
    low = bisect_left(words, prefix)
    if low == len(words) or not words[low].startswith(prefix):
        return low, low
    return low, bisect_left(words, prefix + "\U0010ffff", low)


def _one_edit_from(word: str) -> set[str]:
    """Give what is made by adding, dropping or changing a letter, or by swapping two."""
    splits = [(word[:at], word[at:]) for at in range(len(word) + 1)]
    edits = {left + right[1:] for left, right in splits}
    edits |= {left + right[1::-1] + right[2:] for left, right in splits}
    for left, right in splits:
        rest = right[1:]
        edits.update([f"{left}{c}{end}" for c in string.ascii_uppercase for end in (right, rest)])
    return edits - {word}


def may_hide_typo(unfinished: str) -> bool:
    """Tell whether enough of a word is typed for a search that allows a typo in it."""
    return unfinished.isalpha() and len(unfinished) >= _SHORTEST_UNFINISHED_TYPO


class Graph(NamedTuple):
    """Node n has the edges `starts[n]` to `starts[n + 1]`. The text runs from node 0 to `end`."""

    starts: Ids
    edges: Ids  # [edges, 4]: the target, and a `Range`
    end: int


class Phrases(NamedTuple):
    """Phrase p has the entries `starts[p]` to `starts[p + 1]`."""

    starts: Ids
    words: Ids
    skips: Ids


class Vocabulary:
    def __init__(self, phrases: Iterable[Phrase]) -> None:
        self._words = sorted({word for phrase in phrases for word, _ in phrase})
        self._ids = {word: at for at, word in enumerate(self._words)}
        self._forms = {
            spelling: [self._ids[form] for form in forms if form in self._ids]
            for spelling, forms in _other_forms().items()
        }
        self._spellings = list(self._forms)
        self._known = self._ids.keys() | self._forms.keys()
        self._typos = lru_cache(_CACHED_WORDS)(self._find_typos)

    def numbered(self, phrases: Sequence[Phrase]) -> Phrases:
        entries = list(chain.from_iterable(phrases))
        return Phrases(
            np.cumsum([0, *map(len, phrases)], dtype=np.int32),
            np.array([self._ids[word] for word, _ in entries], np.int32),
            np.array([skip for _, skip in entries], np.int32),
        )

    def _whole(self, word: str, cost: int = 0) -> list[Range]:
        found = [(at, at + 1, cost + costs.SHORT_FORM) for at in self._forms.get(word, ())]
        at = self._ids.get(word)
        return found if at is None else [*found, (at, at + 1, cost)]

    def _begun(self, prefix: str, cost: int) -> list[Range]:
        low, high = _starting(self._words, prefix)
        spellings = self._spellings[slice(*_starting(self._spellings, prefix))]
        others = {at for one in spellings for at in self._forms[one] if not low <= at < high}
        return [(low, high, cost), *((at, at + 1, cost + costs.SHORT_FORM) for at in others)]

    def _find_typos(self, word: str, is_unfinished: bool) -> list[Range]:
        if not (word.isalpha() and typos_allowed(word + " ")) or len(word) > _LONGEST_WITH_TYPOS:
            return []
        edits = _one_edit_from(word)
        if is_unfinished:
            # To drop the last letter covers every other edit of it.
            prefixes = (
                edit for edit in edits if edit == word[:-1] or edit[: len(word) - 1] != word[:-1]
            )
            spans = (_starting(self._words, prefix) for prefix in prefixes)
            return [(low, high, costs.UNFINISHED_TYPO) for low, high in spans if low < high]
        near = [other for other in edits & self._known if typos_allowed(max(word, other, key=len))]
        return [
            found
            for other in near
            if not are_opposed(word, other)
            for found in self._whole(other, costs.TYPO)
        ]

    def _paths(
        self, words: Sequence[str], unfinished: int, is_lenient: bool
    ) -> Iterator[tuple[int, int, list[list[Range]]]]:
        """Give a span of the typed words, and the ranges of the one or two words that it may be."""

        def ranges(text: str, stop: int, cost: int = 0) -> list[Range]:
            begun = self._begun(text, cost + unfinished) if stop == len(words) else []
            return [one for one in (*self._whole(text, cost), *begun) if one[0] < one[1]]

        for start, word in enumerate(words):
            stop = start + 1
            yield start, stop, [ranges(word, stop) + self._typos(word, False)]
            if word.isdigit():
                if start:  # a spreadsheet drops the zero of a postcode
                    yield start, stop, [ranges(f"0{word}", stop, costs.SHORT_FORM)]
                continue
            if is_lenient and stop == len(words) and may_hide_typo(word):
                yield start, stop, [self._typos(word, True)]
            for end in range(stop + 1, min(start + _LONGEST_SPAN, len(words)) + 1):
                joined = "".join(words[start:end])
                cost = 0 if joined in self._forms else costs.RESPACED
                yield start, end, [ranges(joined, end, cost)]
            for cut in range(1, min(len(word) - 1, _LONGEST_WITH_TYPOS)):
                if (at := self._ids.get(word[:cut])) is not None:
                    yield start, stop, [[(at, at + 1, costs.RESPACED)], ranges(word[cut:], stop)]
            if start and not DIRECTIONS.isdisjoint(name_words(word)) and stop < len(words):
                swapped = [ranges(words[stop], stop + 1, costs.REORDERED), self._whole(word)]
                yield start, stop + 1, swapped

    def graph(self, words: Sequence[str], is_finished: bool, is_lenient: bool) -> Graph:
        """`is_lenient` also allows a typo in a last word that is not finished."""
        unfinished = costs.CUT_SHORT if is_finished else costs.UNFINISHED
        nodes: list[list[tuple[int, ...]]] = [[] for _ in range(len(words) + 1)]
        for start, stop, steps in self._paths(words, unfinished, is_lenient):
            if start and not nodes[0]:  # the first word is none that is listed
                break
            if all(steps):
                if len(steps) > 1:
                    nodes.append([(stop, *one) for one in steps[1]])
                    stop = len(nodes) - 1
                nodes[start] += [(stop, *one) for one in steps[0]]
        edges = np.array(list(chain.from_iterable(nodes)), np.int32).reshape(-1, 4)
        return Graph(np.cumsum([0, *map(len, nodes)], dtype=np.int32), edges, len(words))


@jit
def _advance(graph: Graph, phrases: Phrases, phrase: int, reached: Ids, after: Ids) -> int:
    """Carry the cost of reaching each node over a phrase. Give the least cost of the whole text."""
    least = IMPOSSIBLE
    for entry in range(phrases.starts[phrase], phrases.starts[phrase + 1]):
        word = phrases.words[entry]
        for node in range(len(reached)):
            after[node] = min(reached[node] + phrases.skips[entry], IMPOSSIBLE)
        for node in range(len(reached)):
            if reached[node] < IMPOSSIBLE:
                for at in range(graph.starts[node], graph.starts[node + 1]):
                    if graph.edges[at, _LOW] <= word < graph.edges[at, _HIGH]:
                        target = graph.edges[at, _TARGET]
                        after[target] = min(after[target], reached[node] + graph.edges[at, _COST])
        least = min(least, after[graph.end])
        after[graph.end] = nearest = IMPOSSIBLE
        for node in range(len(reached)):
            reached[node] = after[node]
            nearest = min(nearest, after[node])
        if nearest >= least:
            break
    return least


@jit
def _align(
    graph: Graph, phrases: Phrases, entries: Ids, work: Ids, found: NDArray[np.int16]
) -> None:
    for row in range(len(entries)):
        for node in range(work.shape[1]):
            work[0, node] = IMPOSSIBLE if node else 0
        found[row] = _advance(graph, phrases, entries[row, 1], work[0], work[1])
        if found[row] and entries[row, 2] >= 0:
            more = _advance(graph, phrases, entries[row, 2], work[0], work[1])
            found[row] = min(found[row], more)


class Directory:
    """Entries in the order of their first words. Each is an id, a phrase, and another or -1."""

    def __init__(self, phrases: Phrases, entries: Ids) -> None:
        entries = entries[np.diff(phrases.starts)[entries[:, 1]] > 0]
        first_words = phrases.words[phrases.starts[entries[:, 1]]]
        order = np.argsort(first_words, kind="stable")
        self._phrases, self._entries = phrases, entries[order].astype(np.int32)
        self._first_words = first_words[order]

    def find(self, graph: Graph) -> tuple[Ids, Ids]:
        """Give the ids and costs of the entries that the typed words begin, cheapest first."""
        spans = np.searchsorted(self._first_words, graph.edges[: graph.starts[1], _LOW:_COST])
        pieces, reached = [self._entries[:0]], 0
        for low, high in sorted(spans.tolist()):
            pieces.append(self._entries[max(low, reached) : high])
            reached = max(reached, high)
        entries = np.concatenate(pieces)
        found = np.empty(len(entries), np.int16)  # which NumPy sorts in linear time
        _align(graph, self._phrases, entries, np.empty((2, len(graph.starts) - 1), np.int32), found)
        kept = np.flatnonzero(found < IMPOSSIBLE)
        order = kept[np.argsort(found[kept], kind="stable")]
        return entries[order, 0], found[order].astype(np.int32)
