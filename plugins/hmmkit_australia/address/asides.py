"""The words of an address that no field holds, such as `C/-`, `Rear` or `(off High St)`.

Delivery needs many of them, so they are cut from the tokens and sorted out here.
"""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hmmkit import Tokens
from hmmkit.columns import Bytes, Ids, Offsets
from hmmkit.kernels import jit, utf8
from hmmkit_australia.address.parts import POSITIONS
from hmmkit_australia.address.spelling import name_key, name_words
from hmmkit_australia.distinct import Column, column_of, string_array
from hmmkit_australia.localities.atlas import Atlas
from hmmkit_australia.localities.places import AUSTRALIA, CITIES, REGIONS

# In a cut text, each run of tokens starts with a tab if it is a marker, or else with a new line.
MARKER, TEXT = b"\t\n"
_SPACE = ord(" ")
_RUN = re.compile(r"([\t\n])([^\t\n]*)")

_CARE_OF = re.compile(r"^(?:C ?/ ?-? ?O\b\.?|C ?/ ?-?|C ?-|CARE OF\b|CO\b\.?)(?: ?[:-])?")
_ATTENTION = re.compile(r"^(?:ATTN|ATT|ATTENTION)\b[.: -]*")
_CORNER_WORDS = {"CNR", "CNRS", "CORNER", "CORNERS", "CRN", "CR", "COR", "C/R"}
_CORNER_WORDS |= {"INTERSECTION", "JUNCTION"}
# The postal line says these in its own way, or has no need of them.
_IMPLIED = {"AND", "AMP", "AT", "OF", "NO", "NUMBER", "LOT", "LOTS", "LT", "ALLOTMENT"}
_MARKER_WORD = re.compile(r"C/R|\w+")
_PLACEHOLDERS = {"NULL", "NA", "NAN", "NONE", "UNKNOWN", "NIL", "TBA", "TBC", "UNDEFINED", "BLANK"}
_PLACEHOLDERS |= {"NOTAPPLICABLE", "NOTAVAILABLE"}
_REGIONS = {"CBD", *CITIES, *map(name_key, AUSTRALIA)}
_REGIONS |= {name_key(name) for region in REGIONS for name in region.names if len(name) > 1}
_EMPTY = _PLACEHOLDERS | _REGIONS
_ABBREVIATION_STOP = re.compile(r"\.(?!\w)")
# A phone number or a spoilt postcode would pass for a unit in the first line.
_NOT_FOR_DELIVERY = re.compile(r"^(?:[ +()-]*\d){5,}[ )]*$|(?:^| )VIA$")
_CACHED = 2**14


class Heading(NamedTuple):
    """What stands before the street."""

    addressee: str  # with any care-of and building
    positions: tuple[str, ...]  # such as REAR
    is_corner: bool


class Remarks(NamedTuple):
    kept: tuple[str, ...]
    positions: tuple[str, ...]
    city: str  # the key of a city that follows the suburb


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
    """Give each label's opener, MARKER or TEXT, or 0 if its tokens are not wanted."""
    return np.array([wanted.get(label, 0) for label in labels], np.uint8)


def cut(tokens: Tokens, labels: Ids, openers: Bytes) -> Column[str]:
    """Give each row's runs of the wanted labels as one text, in their order."""
    wanted = openers[labels]
    if not wanted.any():
        return column_of(pa.nulls(len(tokens.texts), pa.string()))
    data = utf8(tokens.texts)[0]
    out, bounds = np.empty(len(data) + len(labels), np.uint8), np.zeros_like(tokens.offsets)
    _cut(data, tokens.offsets, tokens.starts, tokens.ends, wanted, out, bounds)
    return column_of(string_array(out, bounds))


def _tidied(text: str) -> str:
    text = text.upper().replace("’", "'")
    if "." in text:
        text = _ABBREVIATION_STOP.sub("", text)
    return " ".join(text.split())


@lru_cache(_CACHED)
def _markers(typed: str) -> tuple[str, tuple[str, ...], bool]:
    """Give a run's `Attn` or `C/-` in its standard form, its positions, and if it has a corner."""
    text, opening = _tidied(typed), ""
    for pattern, standard in ((_ATTENTION, "ATTN "), (_CARE_OF, "C/- ")):
        if found := pattern.match(text):
            text, opening = text[found.end() :].strip(), opening + standard
    words = _MARKER_WORD.findall(text)
    positions = tuple(word for word in words if word not in _IMPLIED and word not in _CORNER_WORDS)
    return opening, positions, not _CORNER_WORDS.isdisjoint(words)


def heading(runs: str, building: str) -> Heading:
    """Read the runs of markers and names. A known `building` may be missing from the text."""
    addressee, is_corner = "", False
    positions: tuple[str, ...] = ()
    for opener, typed in _RUN.findall(runs):
        if opener == "\n":
            addressee += f"{typed}, "
        else:
            opening, more, names_corner = _markers(typed)
            addressee += opening
            positions += more
            is_corner |= names_corner
    addressee = _tidied(addressee if "\n" in runs else addressee + building).rstrip(",")
    return Heading(addressee, positions, is_corner)


@lru_cache(_CACHED)
def remarks(atlas: Atlas, runs: str) -> Remarks:
    """Keep the notes that are more than a placeholder or the name of a place."""
    kept, positions, city = [], [], ""
    for text in map(_tidied, runs[1:].replace("\n", ",").split(",")):
        text = _NOT_FOR_DELIVERY.sub("", text)
        words = name_words(text)
        key = "".join(words)
        city = city or next((word for word in (key, *words[-1:]) if word in CITIES), "")
        rest = "".join([word for word in words if word not in _REGIONS])
        if key.removesuffix("OF") in POSITIONS:
            positions.append(key.removesuffix("OF"))
        elif rest and not any(part in _EMPTY or atlas.is_listed(part) for part in (key, rest)):
            kept.append(text.strip("() "))
    return Remarks(tuple(kept), tuple(positions), city)


def without_repeats(remarks: Remarks, *fields: str) -> str:
    """Join the remarks that have some word that these fields lack."""
    if not remarks.kept:
        return ""
    said = {*name_words(" ".join(fields)), "ST", "STREET"}
    return ", ".join([text for text in remarks.kept if set(name_words(text)) - said - _REGIONS])
