"""The search for the listed locality that a row ends with."""

from functools import lru_cache
from itertools import chain, product
from typing import NamedTuple

import numpy as np

from hmmkit import Counts, Tokens
from hmmkit.kernels import jit
from hmmkit_builtin._types import Ids, Offsets
from hmmkit_builtin.australia.distinct import strings
from hmmkit_builtin.australia.flags.phrases import codes_of_names, table_of
from hmmkit_builtin.australia.flags.rules import HAS_POSTCODES, LISTED, POSTCODES
from hmmkit_builtin.australia.localities.listing import POSTCODE, GazetteerOption, listing_of
from hmmkit_builtin.australia.parsing.states import ABROAD, having
from hmmkit_builtin.australia.parsing.symbols import key
from hmmkit_builtin.australia.parsing.tokenizer import AuAddressTokenizer
from hmmkit_builtin.smoothers.spelling import numbered

# What a token is to the match: the first or a later word of a locality whose postcode the row
# lacks or has. Any other token is 0.
FIRST, LATER, SURE_FIRST, SURE_LATER = range(1, 5)

_SAME_WORD = {"mt": "mount", "saint": "st", "nth": "north", "sth": "south", "pt": "point"}
_OTHER_FORM = {usual: other for other, usual in _SAME_WORD.items()}
_MOST_WORDS = 8
_CACHED_TOKENS = 2**16


def _word(token: str) -> str:
    word = key(token).replace("'", "")
    return _SAME_WORD.get(word, word)


def _spellings(name: str) -> set[str]:
    """Give a name as it is, and with each word such as Mount in its long and its short form."""
    if name.isalpha() and name.isascii() and len(name) > len("mount"):  # most names
        return {name}
    words = list(map(_word, name.split()[:_MOST_WORDS]))
    forms = ({word, _OTHER_FORM.get(word, word)} for word in words)
    return {name, *map("".join, product(*forms))}


class _Trie(NamedTuple):
    """Locality names, read from their last word. Node 0 is the root."""

    edges: Offsets  # node * words + word, sorted
    targets: Offsets
    words: int
    places: Offsets  # node * POSTCODES + postcode, sorted; every locality also has postcode 0


@jit
def _position(values: Offsets, wanted: int) -> int:
    low, high = 0, len(values)
    while low < high:
        middle = (low + high) // 2
        if values[middle] < wanted:
            low = middle + 1
        else:
            high = middle
    return low if low < len(values) and values[low] == wanted else -1


@jit
def _match(
    trie: _Trie, offsets: Offsets, ids: Ids, words: Ids, codes: Ids, trailing: Ids, out: Ids
) -> None:
    """Of the localities that only state, postcode and country follow, mark the best."""
    for row in range(len(offsets) - 1):
        first, stop = offsets[row], offsets[row + 1]
        postcode = 0
        best_first, best_last, best_sure = stop, stop - 1, False
        for last in range(stop - 1, first - 1, -1):
            node = 0
            for start in range(last, first - 1, -1):
                word = words[ids[start]]
                edge = _position(trie.edges, node * trie.words + word) if word >= 0 else -1
                if edge < 0:
                    break
                node = trie.targets[edge]
                if _position(trie.places, node * POSTCODES) >= 0:
                    sure = postcode > 0 and _position(trie.places, node * POSTCODES + postcode) >= 0
                    if sure > best_sure or (sure == best_sure and start < best_first):
                        best_first, best_last, best_sure = start, last, sure
            if not trailing[ids[last]]:
                break
            postcode = postcode or codes[ids[last]]
        for token in range(best_first, best_last + 1):
            out[token] = (FIRST if token == best_first else LATER) + 2 * best_sure


def _region_words(counts: Counts) -> frozenset[str]:
    """Give the keys of the words and marks that may follow a suburb."""
    labels = [counts.labels.index(label) for label in ("state", "country", "separator")]
    follows = np.isin(counts.state_labels, labels) & ~having(ABROAD, counts.states).astype(bool)
    emitted = follows[counts.emission_states]
    return frozenset(counts.symbols[symbol] for symbol in counts.emission_symbols[emitted])


class Gazetteer:
    def __init__(self, source: GazetteerOption, counts: Counts) -> None:
        self._region_words = _region_words(counts)
        self._listing = listing = listing_of(source)
        self._read = lru_cache(_CACHED_TOKENS)(self._read_token)
        tokens = AuAddressTokenizer().split(strings(listing.names))
        self._words, word_ids = numbered(map(_word, tokens.distinct.to_pylist()))
        words, offsets = word_ids[tokens.ids].tolist(), tokens.offsets.tolist()
        edges: dict[int, int] = {}
        places = set()
        for postcode, first, stop in zip(listing.postcodes, offsets, offsets[1:], strict=False):
            node = 0
            for word in reversed(words[first:stop]):
                node = edges.setdefault(node * len(self._words) + word, len(edges) + 1)
            places |= {node * POSTCODES, node * POSTCODES + postcode}
        ordered = sorted(edges)
        self._trie = _Trie(
            np.array(ordered, np.int64),
            np.array([edges[edge] for edge in ordered], np.int64),
            len(self._words),
            np.array(sorted(places), np.int64),
        )

    def table(self) -> Offsets:
        """Give every spelling of each locality, alone and with its postcode, for the flags."""
        entries = zip(self._listing.names, self._listing.postcodes, strict=True)
        spelt = [(form, code) for name, code in entries for form in _spellings(name)]
        codes = np.array(codes_of_names(form for form, _ in spelt), np.int64)
        postcodes = np.array([code for _, code in spelt], np.int64)
        paired = np.concatenate([codes[postcodes > 0], (codes + postcodes + 1)[postcodes > 0]])
        return table_of(
            dict.fromkeys(codes.tolist(), LISTED) | dict.fromkeys(paired.tolist(), HAS_POSTCODES)
        )

    def _read_token(self, token: str) -> tuple[int, int, bool]:
        """Give a token's word in the trie, its postcode, and whether it may follow a suburb."""
        word = _word(token)
        postcode = int(digits[1]) if (digits := POSTCODE.fullmatch(word)) else 0
        return self._words.get(word, -1), postcode, postcode > 0 or word in self._region_words

    def match(self, tokens: Tokens) -> Ids:
        """Give each token's part in its row's match."""
        read = chain.from_iterable(map(self._read, tokens.distinct.to_pylist()))
        words, codes, trailing = np.fromiter(read, np.int32).reshape(-1, 3).T.copy()
        found = np.zeros(len(tokens.starts), np.int32)
        _match(self._trie, tokens.offsets, tokens.ids, words, codes, trailing, found)
        return found
