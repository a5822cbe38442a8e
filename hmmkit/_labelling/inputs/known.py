"""Fields whose values are known beforehand, and the labels that they leave for the tokens."""

from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hmmkit import kernels
from hmmkit._base import arrays
from hmmkit._base.arrays import Bytes, Floats, Ids, Mask
from hmmkit._base.cached import cached
from hmmkit._base.errors import HmmkitError, unknown_name
from hmmkit._base.text_arrays import escaped
from hmmkit._components.tokens import Tokens
from hmmkit._labelling.columns.normalizing import normalize
from hmmkit._labelling.inputs.cells import cell_texts, filled, is_placeholder
from hmmkit._labelling.inputs.mentions import BESIDE_REPEAT, DIFFERS, REPEAT, UNKNOWN, token_kinds
from hmmkit._model.lattice import Lattice
from hmmkit._model.model import Model

# What a label is to one known field. Calling a token unreadable counts as another field.
_OWN, _OTHER_FIELD, _NO_FIELD = range(3)
# The log score that the first pass adds, by a token's kind and a label's role.
_LOG_PRIORS = np.zeros((REPEAT + 1, 3))
# At -2, as few street lines raise a false conflict as other suburbs go unnoticed: 3 in 1,000.
_LOG_PRIORS[DIFFERS, _OWN] = -2.0
_LOG_PRIORS[BESIDE_REPEAT, _OWN] = -8.0
_LOG_PRIORS[REPEAT, _OTHER_FIELD] = -8.0
_LOG_PRIORS[REPEAT, _NO_FIELD] = -2.0
# Once for a row that has known values. Its text is then seldom junk, though it lacks those fields.
_UNREADABLE_LOG_PRIOR = -6.0
# Leading zeros and punctuation. Unicode classes such as \pL would take milliseconds to compile.
_NOT_COMPARED = r"^0+|[[:punct:][:space:]\x{2010}-\x{2027}]"


def check_fields(names: Iterable[str], fields: Collection[str]) -> None:
    for name in names:
        if name not in fields:
            raise HmmkitError(unknown_name("known field", name, fields))


def known_values(column: pa.Array) -> pa.Array:
    """Give trimmed text, and null for a blank or a placeholder."""
    texts = pc.utf8_trim_whitespace(escaped(cell_texts(column)))
    return arrays.nullify(texts, filled(texts)).cast(pa.string())


def known_value(value: object) -> pa.Array:
    """Give `known_values` of one value. Most need no tidying, which costs more than parsing."""
    text = "" if value is None else str(value)
    column = arrays.strings([text])
    is_tidy = text.isascii() and text == text.strip() and "." not in text
    return column if is_tidy and not is_placeholder(text) else known_values(column)


class _Tables(NamedTuple):
    """What depends only on the model, and on which fields are known."""

    is_own: Mask  # [fields, labels]
    is_background: Mask  # [labels]
    priors: Floats  # [fields, kinds, labels]
    same_field: Mask  # [labels, labels]


@lru_cache(64)
def _tables(field_of: tuple[int, ...], background: int, fields: tuple[int, ...]) -> _Tables:
    """`field_of` has each label's field, or -1. `background` is a label, or -1."""
    labels = np.array(field_of)
    is_own = labels == np.array(fields)[:, None]
    is_background = np.arange(len(labels)) == background
    roles = np.where((labels >= 0) | is_background, _OTHER_FIELD, _NO_FIELD)
    priors = _LOG_PRIORS[:, np.where(is_own, _OWN, roles)].swapaxes(0, 1)
    return _Tables(is_own, is_background, priors, labels[:, None] == labels)


def _distinct_rows(table: Bytes) -> tuple[Bytes, Ids]:
    """Return the distinct rows of a table, and each row's index among them."""
    width = table.shape[1]
    rows = pa.Array.from_buffers(pa.binary(width), len(table), [None, pa.py_buffer(table)])
    encoded = rows.dictionary_encode()
    distinct = encoded.dictionary
    cells = np.frombuffer(distinct.buffers()[1] or b"", np.uint8, len(distinct) * width)
    return cells.reshape(-1, width), arrays.numbers(encoded.indices, np.int32)


class Known:
    """A piece's known values: for each field, a string array that is null where there is none."""

    def __init__(self, model: Model, tokens: Tokens, values: Mapping[str, pa.Array]) -> None:
        self._model, self._tokens, self.values = model, tokens, values

    @cached
    def _tables(self) -> _Tables:
        model = self._model
        labels, background = model.counts.labels, model.profile.background
        return _tables(
            tuple(model.label_fields.tolist()),
            labels.index(background) if background else -1,
            tuple(map(model.fields.index, self.values)),
        )

    @cached
    def _classes(self) -> tuple[Bytes, Ids]:
        """The kinds `[classes, fields]` that the tokens have, and each token's class."""
        return _distinct_rows(token_kinds(self._tokens, list(self.values.values())))

    def _first_pass(self, lattice: Lattice) -> Ids:
        """Label the tokens, with a penalty on each label that the known values speak against."""
        (kinds, classes), tables = self._classes, self._tables
        priors = tables.priors[np.arange(kinds.shape[1]), kinds].sum(axis=1)
        unreadable = _UNREADABLE_LOG_PRIOR * np.outer(kinds.any(axis=1), tables.is_background)
        opens_a_row = np.zeros(len(classes) + 1, np.int32)
        opens_a_row[lattice.offsets] = 1
        scores = np.concatenate([priors, priors + unreadable])[:, lattice.state_labels]
        weighed = kernels.add_by_class(lattice, classes + len(kinds) * opens_a_row[:-1], scores)
        paths = kernels.viterbi(weighed)
        if paths.found.all():
            return np.asarray(paths.labels[0])
        return np.where(np.repeat(paths.found > 0, np.diff(lattice.offsets)), paths.labels[0], 0)

    def restricted(self, lattice: Lattice) -> Lattice:
        """Let a known field have only the tokens that repeat or plainly contradict its value.

        A first pass decides which those are, and which tokens are unreadable. Its choice then
        becomes a restriction, so that scores remain the model's own.
        """
        if not self.values or not len(lattice.index):
            return lattice
        (kinds, classes), tables = self._classes, self._tables
        labels = self._first_pass(lattice)
        # [classes, labels]: only the first pass may give a token one of these labels.
        reserved = (kinds != UNKNOWN) @ (tables.is_own | tables.is_background)
        settled = (reserved | (kinds == REPEAT).any(axis=1)[:, None])[classes, labels]
        sets = np.where(settled, len(kinds) + labels, classes)
        return kernels.restrict(lattice, sets, np.concatenate([~reserved, tables.same_field]))

    def conflicts(self, labels: Ids, found: Mapping[str, pa.Array]) -> Mask:
        """Return the rows whose text gives a known field another value than the known one."""
        kinds, classes = self._classes
        differs = (kinds == DIFFERS) | (kinds == BESIDE_REPEAT)
        suspects = np.flatnonzero((differs @ self._tables.is_own)[classes, labels])
        differing = np.zeros(len(self._tokens.texts), np.bool_)
        if not len(suspects):
            return differing
        for (name, values), is_own in zip(self.values.items(), self._tables.is_own, strict=True):
            tokens = suspects[is_own[labels[suspects]]]
            if len(rows := np.unique(self._tokens.offsets.searchsorted(tokens, "right") - 1)):
                ours, theirs = (
                    self._compared(name, texts.take(arrays.arrow(rows)))
                    for texts in (values, found[name])
                )
                differing[rows] |= arrays.truths(pc.not_equal(ours, theirs))
        return differing

    def _compared(self, name: str, texts: pa.Array) -> pa.Array:
        standard = normalize({name: texts}, self._model.profile.normalization)[name]
        return pc.replace_substring_regex(standard, _NOT_COMPARED, "")
