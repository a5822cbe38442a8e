"""Each field's normalized form."""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache

import pyarrow as pa
import pyarrow.compute as pc

from hmmkit._base import arrays
from hmmkit._base.errors import HmmkitError
from hmmkit._model.model import Normalization

_SINGLE_SPACES = [(r"[\s\pZ\pC]+", " ")]
_NOT_PLAIN = "[^ -~]|  "  # what those may change
_MOST_REMEMBERED, _LONGEST_REMEMBERED = 2**14, 100  # values, and the length of one


class Normalizer:
    """Normalizes a field's column by a model's rules."""

    def __init__(self, rules: Mapping[str, Normalization]) -> None:
        self._rules = rules
        # Arrow compiles a pattern anew for each call, which is most of the cost of a single row.
        self._of_one = lru_cache(_MOST_REMEMBERED)(self._normalize_one)

    def _normalize_one(self, name: str, text: str) -> pa.Array:
        return _normalized(name, arrays.strings([text]), self._rules.get(name))

    def __call__(self, name: str, values: pa.Array) -> pa.Array:
        if values.null_count == len(values):
            return values
        if len(values) == 1 and len(text := values[0].as_py()) < _LONGEST_REMEMBERED:
            return self._of_one(name, text)
        return _normalized(name, values, self._rules.get(name))


class Normalized(Mapping[str, pa.Array]):
    """The normalized form of each field, worked out when it is first read."""

    def __init__(self, fields: Mapping[str, pa.Array], normalizer: Normalizer) -> None:
        self._fields, self._normalizer = fields, normalizer
        self._done: dict[str, pa.Array] = {}

    def __getitem__(self, name: str) -> pa.Array:
        if name not in self._done:
            self._done[name] = self._normalizer(name, self._fields[name])
        return self._done[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return len(self._fields)


def normalize(
    fields: dict[str, pa.Array], rules: Mapping[str, Normalization]
) -> dict[str, pa.Array]:
    return {name: _normalized(name, values, rules.get(name)) for name, values in fields.items()}


def _normalized(name: str, values: pa.Array, rules: Normalization | None) -> pa.Array:
    encoded = values.dictionary_encode()
    texts = _rewritten(pc.utf8_upper(encoded.dictionary), _SINGLE_SPACES, _NOT_PLAIN)
    if rules and rules.rewrites:
        any_pattern = "|".join(f"(?:{pattern})" for pattern, _ in rules.rewrites)
        try:
            texts = _rewritten(texts, rules.rewrites, any_pattern)
        except pa.ArrowInvalid as error:
            raise HmmkitError(
                f"the model's normalization of {name} is damaged ({error}). Copy it again."
            ) from None
    if rules and rules.spellings:
        spelling = pc.index_in(texts, arrays.strings(list(rules.spellings)))
        texts = pc.coalesce(arrays.strings(list(rules.spellings.values())).take(spelling), texts)
    return texts.take(encoded.indices)


def _rewritten(texts: pa.Array, rewrites: Sequence[tuple[str, str]], sieve: str) -> pa.Array:
    """Rewrite only the texts that match `sieve`, as few do."""
    try:
        matching = pc.match_substring_regex(texts, sieve)
    except pa.ArrowInvalid:  # sound patterns may be too large together
        matching = texts.is_valid()
    if not matching.true_count:
        return texts
    changing = texts.filter(matching)
    for pattern, replacement in rewrites:
        changing = pc.replace_substring_regex(changing, pattern, replacement)
    return pc.replace_with_mask(texts, matching, changing)
