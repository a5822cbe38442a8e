"""From attributes to numbered features."""

from typing import NamedTuple

import numpy as np

from hmmkit.kernels import jit
from hmmkit_builtin._types import Hashes, Ids, Mask, Offsets
from hmmkit_builtin.trainers.crf import attributes as a
from hmmkit_builtin.trainers.crf.attributes import mix

PARTS = 3
REACH = 16  # the farthest that a template may look
FIRST_SINGLE = 256  # the number of the first single template; joints count from 0
SINGLE_BIT = 1 << 30  # set in their keys

_SECOND, _THIRD = np.uint64(0x5851F42D4C957F2D), np.uint64(0x14057B7EF767814F)  # so that they wrap


class Templates(NamedTuple):
    """Which features exist. A model holds its own, so a later release may choose others."""

    singles: Ids  # [n, 3]: an attribute, of each token from a first offset to a last
    joints: Ids  # [n, PARTS, 2]: the attribute and the offset of each part

    def columns(self) -> tuple[Ids, Ids]:
        """Give the template number and the parts of each feature that a token has."""
        singles = [
            (number, [(attribute, offset)] * PARTS)
            for number, (attribute, first, last) in enumerate(self.singles.tolist(), FIRST_SINGLE)
            for offset in range(first, last + 1)
        ]
        numbers, parts = zip(*enumerate(self.joints), *singles, strict=True)
        return np.array(numbers, np.int32), np.array(parts, np.int32)


def default_templates() -> Templates:
    """Mirrored templates, which see one attribute to the left and to the right, come in pairs."""
    near = [a.LOWER, a.CORE, a.SHORT_SHAPE, *a.SUFFIXES[:3], a.FORM_TAGS, a.LOWER_TAGS, a.CORE_TAGS]
    around = [(1, 1, near), (2, 2, [a.LOWER, a.SHORT_SHAPE, a.LOWER_TAGS]), (1, 6, [a.CORE])]
    singles = [
        (attribute, *window)
        for nearest, farthest, attributes in around
        for attribute in attributes
        for window in ((nearest, farthest), (-farthest, -nearest))
    ]
    singles += [(attribute, 0, 0) for attribute in range(a.ATTRIBUTES)]
    tags = a.LOWER_TAGS
    joints = [
        [(left, first), (right, first + 1), (right, first + 1)]
        for left, right in ((a.LOWER, tags), (tags, a.LOWER), (tags, tags))
        for first in (-1, 0)
    ]
    joints += [[(a.SHORT_SHAPE, 0), (a.LOWER, side), (a.LOWER, side)] for side in (-1, 1)]
    joints.append([(a.SHORT_SHAPE, offset) for offset in (-1, 0, 1)])
    return Templates(np.array(singles, np.int32), np.array(joints, np.int32))


@jit
def key_of(template: int, first: int, second: int, third: int) -> int:
    """Hash a feature to 31 bits, and never to 0.

    Templates 2n and 2n + 1 differ only in the last bit, so a mirrored pair shares a cache line.
    """
    parts = np.uint64(first) + np.uint64(second) * _SECOND + np.uint64(third) * _THIRD
    code = int(np.int64(np.uint64(mix(np.uint64(template >> 1) * _THIRD, parts)) * _SECOND))
    kind = SINGLE_BIT if template >= FIRST_SINGLE else 0
    return kind | max(code >> 32 & SINGLE_BIT - 2, 2) | template & 1


@jit
def _part(attributes: Hashes, rows: Ids, token: int, attribute: int) -> int:
    return attributes[rows[token], attribute] if 0 <= token < len(rows) else 0


@jit
def _fill_keys(
    attributes: Hashes, rows: Ids, offsets: Offsets, numbers: Ids, parts: Ids, keys: Ids
) -> None:
    for row in range(len(offsets) - 1):
        own = rows[offsets[row] : offsets[row + 1]]
        for token in range(len(own)):
            for column in range(len(numbers)):
                keys[offsets[row] + token, column] = key_of(
                    numbers[column],
                    _part(attributes, own, token + parts[column, 0, 1], parts[column, 0, 0]),
                    _part(attributes, own, token + parts[column, 1, 1], parts[column, 1, 0]),
                    _part(attributes, own, token + parts[column, 2, 1], parts[column, 2, 0]),
                )


@jit
def look_up(slots: Ids, key: int) -> int:
    """Give a feature's number, counting from 1, or 0 if there is no such feature."""
    probe = key
    while True:
        slot = np.uint64(probe & len(slots) - 1)
        # One branch serves both a hit and a miss, since which it will be cannot be predicted.
        if min(slots[slot, 0] ^ key, slots[slot, 0]) == 0:
            return int(slots[slot, 1])
        probe += 2


@jit
def _fill_slots(keys: Ids, numbers: Offsets, slots: Ids) -> None:
    for number in numbers:
        slot = keys[number] & len(slots) - 1
        while slots[slot, 0]:
            slot = slot + 2 & len(slots) - 1
        slots[slot, 0], slots[slot, 1] = keys[number], number + 1


def slots_of(keys: Ids, wanted: Mask) -> Ids:
    """Make the hash table that `look_up` reads, for some of these positive keys."""
    numbers = np.flatnonzero(wanted)
    # Odd and even keys each have half the slots, and neither half may ever be full.
    slots = np.zeros((1 << (2 * len(numbers) + 1).bit_length(), 2), np.int32)
    _fill_slots(keys, numbers, slots)
    return slots


@jit
def _number(slots: Ids, keys: Ids) -> None:
    for at in range(len(keys)):
        keys[at] = look_up(slots, keys[at])


def corpus_features(
    templates: Templates, attributes: Hashes, rows: Ids, offsets: Offsets, min_count: int
) -> tuple[Ids, Ids]:
    """Give the keys seen `min_count` times, and each token's feature numbers."""
    numbers, parts = templates.columns()
    features = np.empty((len(rows), len(numbers)), np.int32)
    _fill_keys(attributes, rows, offsets, numbers, parts, features)
    keys, times = np.unique(features, return_counts=True)
    keys, times = keys[times >= min_count], times[times >= min_count]
    keys = keys[np.lexsort((-times, keys >= SINGLE_BIT))]  # what is read most lies together
    _number(slots_of(keys, keys > 0), features.reshape(-1))
    return keys, features
