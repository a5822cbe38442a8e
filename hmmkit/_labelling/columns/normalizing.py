"""Each field's normalized form."""

from collections.abc import Iterator, Mapping, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from hmmkit._base import arrays
from hmmkit._base.errors import HmmkitError
from hmmkit._model.model import Normalization

_SINGLE_SPACES = [(r"[\s\pZ\pC]+", " ")]
_NOT_PLAIN = "[^ -~]|  "  # what those may change


class Normalized(Mapping[str, pa.Array]):
    """The normalized form of each field, worked out when it is first read."""

    def __init__(self, fields: Mapping[str, pa.Array], rules: Mapping[str, Normalization]) -> None:
        self._fields, self._rules = fields, rules
        self._done: dict[str, pa.Array] = {}

    def __getitem__(self, name: str) -> pa.Array:
        if name not in self._done:
            self._done[name] = _normalized(name, self._fields[name], self._rules.get(name))
        return self._done[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return len(self._fields)


def normalize(
    fields: dict[str, pa.Array], rules: Mapping[str, Normalization]
) -> dict[str, pa.Array]:
    return dict(Normalized(fields, rules))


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
