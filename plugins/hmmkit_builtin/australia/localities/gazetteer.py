"""A user's list of localities, and the search for the one that a row ends with."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hmmkit import Counts, DataFile, HmmkitError, Tokens
from hmmkit.kernels import jit
from hmmkit_builtin._types import Ids, Offsets
from hmmkit_builtin.australia.flags.phrases import codes_of_names, table_of
from hmmkit_builtin.australia.flags.rules import HAS_POSTCODES, LISTED, POSTCODES
from hmmkit_builtin.australia.parsing.states import ABROAD, having
from hmmkit_builtin.australia.parsing.symbols import key
from hmmkit_builtin.australia.parsing.tokenizer import AuAddressTokenizer
from hmmkit_builtin.smoothers.spelling import look_up, numbered

# What a token is to the match: the first or a later word of a locality whose postcode the row
# lacks or has. Any other token is 0.
FIRST, LATER, SURE_FIRST, SURE_LATER = range(1, 5)

_GEONAMES_COLUMNS = 5
_LOCALITY_HEADERS = {
    "locality",
    "localityname",
    "suburb",
    "suburbname",
    "placename",
    "town",
    "city",
}
_POSTCODE_HEADERS = {"postcode", "postalcode", "pcode", "zip", "zipcode"}
_SAME_WORD = {"mt": "mount", "saint": "st", "nth": "north", "sth": "south", "pt": "point"}
_OTHER_FORM = {usual: other for other, usual in _SAME_WORD.items()}
_MOST_WORDS = 8
_POSTCODE = re.compile(r"([0-9]{3,4})(?:\.0)?")


def _word(token: str) -> str:
    word = key(token).replace("'", "")
    return _SAME_WORD.get(word, word)


def _spellings(name: str) -> set[str]:
    """Give a name as it is, and with each word such as Mount in its long and its short form."""
    words = list(map(_word, name.split()[:_MOST_WORDS]))
    forms = ({word, _OTHER_FORM.get(word, word)} for word in words)
    return {name, *map("".join, product(*forms))}


def _columns(row: list[str]) -> tuple[int, int | None, bool] | None:
    """Give the columns of the locality and the postcode, and whether this row is a header."""
    names = ["".join(filter(str.isalnum, cell.lower())) for cell in row]
    locality = next((at for at, name in enumerate(names) if name in _LOCALITY_HEADERS), None)
    postcode = next((at for at, name in enumerate(names) if name in _POSTCODE_HEADERS), None)
    if locality is not None and (postcode is not None or "state" in names):
        return locality, postcode, True
    if len(row) >= _GEONAMES_COLUMNS and len(names[0]) == 2 and _POSTCODE.fullmatch(row[1].strip()):
        return 2, 1, False
    if len(row) >= 3 and row[0].strip() and _POSTCODE.fullmatch(row[2].strip()):
        return 0, 2, False
    return None


def _entries(file: DataFile) -> Iterator[tuple[str, int]]:
    """Give each locality with its postcode, or 0 if it has none."""
    lines = list(io.StringIO(file.text))
    layouts = (
        (at, delimiter, _columns(line.replace('"', "").split(delimiter)))
        for at, line in enumerate(lines[:20])
        for delimiter in "\t,;|"
    )
    first, delimiter, columns = next((found for found in layouts if found[2]), (0, ",", None))
    if not columns:
        raise HmmkitError(
            f"{file.path}, line 1: not a gazetteer. Give GeoNames' postal format, or a CSV of "
            "locality, state and postcode."
        )
    locality, postcode, has_header = columns
    first += has_header
    rows = csv.reader(lines[first:], delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for row in rows:
            cells = dict(enumerate(map(str.strip, row)))
            if not any(cells.values()):
                continue
            text = "" if postcode is None else cells.get(postcode, "")
            code = _POSTCODE.fullmatch(text)
            if not cells.get(locality) or (text and not code):
                raise csv.Error(f"expected a locality and a postcode, but found {row!r:.80}")
            yield cells[locality], int(code[1]) if code else 0
    except csv.Error as error:
        raise HmmkitError(
            f"{file.path}, line {first + rows.line_num}: {error}. Correct that line."
        ) from None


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
    def __init__(self, file: DataFile, counts: Counts) -> None:
        self._region_words = _region_words(counts)
        self._entries = entries = list(_entries(file))
        names = pa.array([name for name, _ in entries], pa.string())
        tokens = AuAddressTokenizer().split(names)
        self._words, word_ids = numbered(map(_word, tokens.distinct.to_pylist()))
        words, offsets = word_ids[tokens.ids].tolist(), tokens.offsets.tolist()
        edges: dict[int, int] = {}
        places = set()
        for (_, postcode), first, stop in zip(entries, offsets, offsets[1:], strict=False):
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
        spelt = [(form, code) for name, code in self._entries for form in _spellings(name)]
        codes = np.array(codes_of_names(form for form, _ in spelt), np.int64)
        postcodes = np.array([code for _, code in spelt], np.int64)
        paired = np.concatenate([codes[postcodes > 0], (codes + postcodes + 1)[postcodes > 0]])
        return table_of(
            dict.fromkeys(codes.tolist(), LISTED) | dict.fromkeys(paired.tolist(), HAS_POSTCODES)
        )

    def match(self, tokens: Tokens) -> Ids:
        """Give each token's part in its row's match."""
        words = list(map(_word, tokens.distinct.to_pylist()))
        codes = np.array(
            [int(code[1]) if (code := _POSTCODE.fullmatch(w)) else 0 for w in words], np.int32
        )
        trailing = (codes > 0) | np.array(list(map(self._region_words.__contains__, words)), bool)
        found = np.zeros(len(tokens.starts), np.int32)
        ids = look_up(self._words, words)
        _match(self._trie, tokens.offsets, tokens.ids, ids, codes, trailing.astype(np.int32), found)
        return found
