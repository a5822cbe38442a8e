"""The words of an address that no field holds, such as `C/-`, `Rear` or `(off High St)`.

Delivery needs many of them, so they are cut from the tokens and sorted out here. Whatever is
dropped sets a bit of `changes.py`.
"""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hmmkit import Tokens
from hmmkit.columns import Bytes, Offsets, string_array
from hmmkit.kernels import jit, utf8
from hmmkit_australia.address import changes
from hmmkit_australia.address.parts import POSITIONS
from hmmkit_australia.address.spelling import (
    CACHED_VALUES,
    COMMON_TYPES,
    name_key,
    name_words,
    plain_words,
    type_of_cross_street,
    type_spellings,
)
from hmmkit_australia.distinct import Column, column_of
from hmmkit_australia.localities.atlas import Atlas
from hmmkit_australia.localities.names import is_island
from hmmkit_australia.localities.places import AUSTRALIA, CITIES, REGIONS
from hmmkit_australia.parsing.symbols import LINE_BREAK

# In a cut text, each run of tokens opens with a control character, which tells its kind.
MARKER, TEXT = b"\t\n"
RUN = re.compile(r"([\x01-\x1f])([^\x01-\x1f]*)")
_SPACE = ord(" ")

_CARE_OF = re.compile(r"^(?:C ?/ ?-? ?O\b\.?|C ?/ ?-?|C ?-|CARE OF\b|CO\b\.?)(?: ?[:-])?")
_ATTENTION = re.compile(r"^(?:ATTN|ATT|ATTENTION)\b[.: -]*")
_CORNER_WORDS = {"CNR", "CNRS", "CORNER", "CORNERS", "CRN", "CR", "COR", "C/R"}
_CORNER_WORDS |= {"INTERSECTION", "JUNCTION"}
_FILLERS = {"AMP", "AT", "IN", "OF", "WITH", "NO", "NUMBER"}
# The postal line says these in its own way.
_IMPLIED = {"AND", "LOT", "LOTS", "LT", "ALLOTMENT", *_CORNER_WORDS}
_MARKER_WORD = re.compile(r"C/R|\w+")
_PLACEHOLDERS = {"NULL", "NA", "NAN", "NONE", "UNKNOWN", "NIL", "TBA", "TBC", "UNDEFINED", "BLANK"}
_PLACEHOLDERS |= {"NOTAPPLICABLE", "NOTAVAILABLE"}
_REGIONS = {"CBD", *CITIES, *map(name_key, AUSTRALIA)}
_REGIONS |= {name_key(name) for region in REGIONS for name in region.names if len(name) > 1}
_ABBREVIATION_STOP = re.compile(r"\.(?!\w)")
# A phone number or a spoilt postcode would pass for a unit in the first line.
_LONG_NUMBER = re.compile(r"(?:[ +()-]*\d){5,}[ )]*")
_BARE_VIA = re.compile(r"(?:^| )VIA$")


class Heading(NamedTuple):
    """What stands before the street."""

    addressee: str  # with any care-of and building
    positions: tuple[str, ...]  # such as REAR
    is_corner: bool
    has_and: bool  # which the lines write only between two streets
    changes: int


class Remarks(NamedTuple):
    kept: tuple[str, ...]
    positions: tuple[str, ...] = ()
    city: str = ""  # the key of a city that follows the suburb
    changes: int = 0


@jit
def _cut(
    data: Bytes,
    offsets: Offsets,
    starts: Offsets,
    ends: Offsets,
    openers: Bytes,
    out: Bytes,
    bounds: Offsets,
) -> None:
    size = 0
    for row in range(len(offsets) - 1):
        for token in range(offsets[row], offsets[row + 1]):
            if not openers[token]:
                continue
            start = starts[token]
            if token > offsets[row] and openers[token - 1] == openers[token]:
                start = ends[token - 1]
            else:
                out[size] = openers[token]
                size += 1
            for at in range(start, ends[token]):
                out[size] = max(data[at], _SPACE)
                size += 1
        bounds[row + 1] = size


def openers_of(labels: Sequence[str], wanted: Mapping[str, int]) -> Bytes:
    """Return each label's opener, such as MARKER or TEXT, or 0 if its tokens are not wanted."""
    return np.array([wanted.get(label, 0) for label in labels], np.uint8)


def cut(tokens: Tokens, openers: Bytes, kind: str) -> Column[str]:
    """Return each row's runs as one text. `openers` has each token's opener, or 0."""
    if not openers.any():
        return column_of(pa.nulls(len(tokens.texts), pa.string()), kind)
    data = utf8(tokens.texts)[0]
    out, bounds = np.empty(len(data) + len(openers), np.uint8), np.zeros_like(tokens.offsets)
    _cut(data, tokens.offsets, tokens.starts, tokens.ends, openers, out, bounds)
    return column_of(string_array(out, bounds), kind)


def tidied(text: str) -> str:
    """Return a name or a remark in capitals, without full stops."""
    text = text.upper().replace("’", "'")
    if "." in text:
        text = _ABBREVIATION_STOP.sub("", text)
    if "<" in text:
        text = LINE_BREAK.sub(", ", text).replace(" ,", ",")
    return " ".join(text.split())


@lru_cache(CACHED_VALUES)
def _markers(typed: str) -> Heading:
    """Read one run of markers. Its `Attn` or `C/-` opens an addressee."""
    text, opening = tidied(typed), ""
    for pattern, standard in ((_ATTENTION, "ATTN "), (_CARE_OF, "C/- ")):
        if found := pattern.match(text):
            text, opening = text[found.end() :].strip(), opening + standard
    words = _MARKER_WORD.findall(text)
    is_corner = not _CORNER_WORDS.isdisjoint(words)
    has_filler = not _FILLERS.isdisjoint(word for word in words if word != "OF" or not is_corner)
    positions = tuple(word for word in words if word not in _IMPLIED and word not in _FILLERS)
    return Heading(
        opening, positions, is_corner, "AND" in words, changes.FILLER_REMOVED * has_filler
    )


def heading(runs: str, known_name: str = "") -> Heading:
    """Read the runs of markers and names. A known name comes first, unless the text has it too."""
    addressee, is_corner, has_and, changed, names = "", False, False, 0, []
    positions: tuple[str, ...] = ()
    for opener, typed in RUN.findall(runs):
        if ord(opener) == TEXT:
            addressee += f"{typed}, "
            names.append(typed)
        else:
            marked = _markers(typed)
            addressee += marked.addressee
            positions += marked.positions
            is_corner |= marked.is_corner
            has_and |= marked.has_and
            changed |= marked.changes
    if not names:
        addressee += known_name
    elif known_name and not _is_stretch(plain_words(known_name), plain_words(addressee)):
        addressee = f"{known_name}, {addressee}"
    return Heading(tidied(addressee).rstrip(","), positions, is_corner, has_and, changed)


def remarks(atlas: Atlas, runs: str, keeps_places: bool = False) -> Remarks:
    """Keep the notes that are more than a placeholder, a long number or the name of a place."""
    if not runs:
        return Remarks(())
    kept, positions, city, changed = [], [], "", 0
    changed |= changes.FILLER_REMOVED * bool(LINE_BREAK.search(runs))
    for text in map(str.strip, tidied(runs[1:].replace("\n", ",")).split(",")):
        text, has_via = _BARE_VIA.subn("", text)
        words = name_words(text)
        key, is_via = "".join(words), words[:1] == ["VIA"]
        changed |= changes.FILLER_REMOVED * has_via
        if not is_via:
            city = city or next((word for word in (key, *words[-1:]) if word in CITIES), "")
        if _LONG_NUMBER.fullmatch(text):
            changed |= changes.NUMBER_REMOVED
        elif key.removesuffix("OF") in POSITIONS:
            positions.append(key.removesuffix("OF"))
            changed |= changes.FILLER_REMOVED * key.endswith("OF")
        elif key in _PLACEHOLDERS:
            changed |= changes.PLACEHOLDER_REMOVED
        elif not key or key in _FILLERS:  # "and" has no key
            changed |= changes.FILLER_REMOVED * bool(plain_words(text))
        elif not keeps_places and _is_place(atlas, words[is_via:]):
            changed |= changes.PLACE_REMOVED
        else:
            kept.append(_unbracketed(text))
    return Remarks(tuple(kept), tuple(positions), city, changed)


def _is_place(atlas: Atlas, words: list[str]) -> bool:
    key, rest = "".join(words), "".join([word for word in words if word not in _REGIONS])
    is_region = not rest or key in _REGIONS or rest in _REGIONS or rest in _PLACEHOLDERS
    return is_region or atlas.is_listed(key) or atlas.is_listed(rest) or is_island(words)


def _unbracketed(text: str) -> str:
    """Strip the marks around a remark, but leave a pair of brackets inside it."""
    text = text.strip(" -/")
    inner = text.strip("() ")
    return inner if inner.count("(") == inner.count(")") else text


def _standard_words(text: str) -> list[str]:
    units, words = type_spellings()["unit_type"], name_words(text)
    return [
        type_of_cross_street(word) or (len(word) > 1 and units.get(word)) or word for word in words
    ]


def _is_stretch(words: Sequence[str], among: Sequence[str]) -> bool:
    """Return whether some consecutive words of `among` have just the letters of `words`."""
    text, whole, bounds = "".join(words), "".join(among), {0, *accumulate(map(len, among))}
    return any(whole.startswith(text, start) and start + len(text) in bounds for start in bounds)


def _repeats(text: str, fields: Sequence[str]) -> bool:
    """Return whether a text only says again some consecutive words of these fields."""
    words, said = (
        [word for word in _standard_words(part) if word not in _REGIONS]
        for part in (text, " ".join(fields))
    )
    return bool(words) and _is_stretch(words, said)


def without_repeats(remarks: Remarks, unit_type: str, unit: str, *rest: str) -> Remarks:
    """Drop the remarks that repeat these fields, which must be in the order of an address."""
    if not remarks.kept:
        return remarks
    fields = unit_type or (unit and "UNIT"), unit, *rest
    kept = tuple(text for text in remarks.kept if not _repeats(text, fields))
    changed = remarks.changes | changes.REPEAT_REMOVED * (kept != remarks.kept)
    return remarks._replace(kept=kept, changes=changed)


def may_repeat(atlas: Atlas, heading: Heading) -> bool:
    """Return whether one of the names is a street's or a locality's. Few are, so ask this first."""
    for name in heading.addressee.split(", "):
        if type_of_cross_street(name.rpartition(" ")[2]) in COMMON_TYPES:
            return True
        if atlas.is_listed(name.replace(" ", "")):
            return True
    return False


def without_repeated_names(heading: Heading, name: str, kind: str, suburb: str) -> Heading:
    """Drop a building's name that is only the street or the suburb again."""
    if not (name or suburb):
        return heading
    said = [_standard_words(f"{name} {kind}"), _standard_words(suburb)]
    names = heading.addressee.split(", ")
    kept = [text for text in names if not (words := _standard_words(text)) or words not in said]
    if kept == names:
        return heading
    changed = heading.changes | changes.REPEAT_REMOVED
    return heading._replace(addressee=", ".join(kept), changes=changed)
