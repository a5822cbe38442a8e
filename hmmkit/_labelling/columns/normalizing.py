"""Each field's normalized form."""

from collections.abc import Mapping, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from hmmkit._base import arrays
from hmmkit._base.errors import HmmkitError
from hmmkit._model.model import Normalization

_SINGLE_SPACES = [(r"[\s\pZ\pC]+", " ")]
_NOT_PLAIN = "[^ -~]|  "  # what those may change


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
