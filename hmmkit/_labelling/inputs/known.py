"""Fields whose values are known beforehand, and what they leave for the text's tokens to be."""

from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from hmmkit import kernels
from hmmkit._base import arrays
from hmmkit._base.arrays import Floats, Ids, Mask
from hmmkit._base.errors import HmmkitError, unknown_name
from hmmkit._base.text_arrays import escaped
from hmmkit._components.tokens import Tokens
from hmmkit._labelling.columns.normalizing import normalize
from hmmkit._labelling.inputs.cells import cell_texts, filled
from hmmkit._labelling.inputs.mentions import mentions, punctuation
from hmmkit._model.lattice import Lattice
from hmmkit._model.model import Model

# What a token is to one field: the row has no value for it; the token differs from the value,
# which the text does not or does repeat; or it spells the value, among other words or as a repeat.
_UNKNOWN, _DIFFERS, _BESIDE_REPEAT, _MENTION, _REPEAT = range(5)
# For each of those, the log score added to the field's label, to another field's, and to the rest.
# At -2, as few street lines raise a false conflict as other suburbs go unnoticed: 3 in 1,000.
_LOG_PRIORS = np.array(
    [
        [0.0, 0.0, 0.0],
        [-2.0, 0.0, 0.0],
        [-8.0, 0.0, 0.0],
        [0.0, 0.0, 0.0],
        [0.0, -8.0, -2.0],
    ]
)
_BARRED = np.array([[0.0, 0.0, 0.0], [-np.inf, 0.0, 0.0]])


def check_fields(names: Iterable[str], fields: Collection[str]) -> None:
    for name in names:
        if name not in fields:
            raise HmmkitError(unknown_name("known field", name, fields))


def known_values(column: pa.Array) -> pa.Array:
    """Give trimmed text, and null for a blank or a placeholder."""
    texts = pc.utf8_trim_whitespace(escaped(cell_texts(column)))
    return arrays.nullify(texts, filled(texts)).cast(pa.string())


class Known:
    """A piece's known values: for each field, a string array that is null where there is none."""

    def __init__(self, model: Model, tokens: Tokens, values: Mapping[str, pa.Array]) -> None:
        self._model, self._tokens, self.values = model, tokens, values

    def _each_token(self, of_row: Mask) -> Mask:
        return np.repeat(of_row, np.diff(self._tokens.offsets))

    def _any_token(self, of_token: Mask) -> Mask:
        return np.diff(arrays.offsets_of(of_token)[self._tokens.offsets]) > 0

    @cached_property
    def _mentions(self) -> dict[str, Mask]:
        return {name: mentions(self._tokens, texts) for name, texts in self.values.items()}

    def _roles(self, name: str) -> Ids:
        """For each label: 0 if it is this field's, 1 if it is another's, 2 if it is no field's.

        Giving a token up as unreadable is as far from its known value as another field is.
        """
        fields = self._model.label_fields
        is_read = np.array(self._model.counts.labels) != self._model.profile.background
        return np.where(fields == self._model.fields.index(name), 0, 1 + ((fields < 0) & is_read))

    def _repeats(self) -> Mask:
        """Find the mentions that end the row or stand alone, unlike `Perth` in `12 Perth St`."""
        offsets, mentioned = self._tokens.offsets, np.any(list(self._mentions.values()), axis=0)
        marks = punctuation(self._tokens) & ~mentioned
        others = arrays.offsets_of(~mentioned & ~marks)
        ending = others[:-1] == np.repeat(others[offsets[1:]], np.diff(offsets))
        opens = np.append(marks, True)
        opens[offsets] = True
        parts = np.flatnonzero(opens)
        alone = np.repeat(np.diff(others[parts]) == 0, np.diff(parts))
        return np.asarray(mentioned & (ending | alone))

    def restricted(self, lattice: Lattice) -> Lattice:
        """Let a known field have only the tokens that repeat or plainly contradict its value.

        A first pass, with a penalty on each, decides which those are. Its choice then becomes a
        restriction, so that scores remain the model's own.
        """
        if not self.values:
            return lattice
        repeats, priors = self._repeats(), []
        for name, mentioned in self._mentions.items():
            repeated = self._each_token(self._any_token(mentioned & repeats))
            kinds = np.where(mentioned, _MENTION + repeats, _DIFFERS + repeated)
            kinds *= self._each_token(arrays.present(self.values[name]))
            priors.append((kinds, _LOG_PRIORS[:, self._roles(name)]))
        classes, penalties = _combined(priors)
        first = kernels.viterbi(
            kernels.add_by_class(lattice, classes, penalties[:, lattice.state_labels])
        )
        labels = np.where(self._each_token(first.found > 0), first.labels[0], 0)

        settled, bars = repeats, []
        for name, texts in self.values.items():
            roles, is_known = self._roles(name), self._each_token(arrays.present(texts))
            settled = settled | (is_known & (roles[labels] == 0))
            bars.append((is_known, _BARRED[:, roles]))
        fields = self._model.label_fields
        same_field = np.where(fields[:, None] == fields, 0.0, -np.inf)
        bars = [(barred & ~settled, table) for barred, table in bars]
        bars.append((settled * (labels + 1), np.vstack([np.zeros(len(fields)), same_field])))
        sets, scores = _combined(bars)
        return kernels.restrict(lattice, sets, scores == 0)

    def conflicts(self, labels: Ids, found: Mapping[str, pa.Array]) -> Mask:
        """Return the rows whose text gives a known field another value than the known one."""
        differing = np.zeros(len(self._tokens.texts), np.bool_)
        for name, mentioned in self._mentions.items():
            suspect = self._any_token((self._roles(name)[labels] == 0) & ~mentioned)
            if len(rows := np.flatnonzero(suspect & arrays.present(self.values[name]))):
                ours, theirs = (
                    self._compared(name, texts.take(arrays.arrow(rows)))
                    for texts in (self.values[name], found[name])
                )
                differing[rows] |= arrays.truths(pc.not_equal(ours, theirs))
        return differing

    def _compared(self, name: str, texts: pa.Array) -> pa.Array:
        standard = normalize({name: texts}, self._model.profile.normalization)[name]
        return pc.replace_substring_regex(standard, r"^0+|[^\pL\pN]", "")


def _combined(tables: Iterable[tuple[NDArray[Any], Floats]]) -> tuple[Ids, Floats]:
    """Merge several (class of each token, scores of each class) into one whose scores add up."""
    (classes, scores), *others = tables
    for kinds, table in others:
        pairs = classes.astype(np.int64) * len(table) + kinds
        used = np.bincount(pairs, minlength=1) > 0
        earlier, later = np.divmod(np.flatnonzero(used), len(table))
        classes, scores = (np.cumsum(used) - 1)[pairs], scores[earlier] + table[later]
    return classes, scores
