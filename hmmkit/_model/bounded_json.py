"""Parses a model's JSON, unless it holds more values than any model does.

Three bytes of JSON can become a Python object of eighty, so a limit on bytes is not enough.
"""

import json
import re
from typing import Any

from hmmkit._base.errors import HmmkitError
from hmmkit._base.limits import MAX_MODEL_NESTS, MAX_MODEL_STRINGS, MAX_STATES

_HARMLESS_BYTES = 2**21
_STRING = re.compile(r'"[^"]*"')


def parse_json(data: bytes) -> Any:
    text = data.decode(json.detect_encoding(data), "surrogatepass")
    if len(text) > _HARMLESS_BYTES:
        _count_values(text.replace("\\\\", "").replace('\\"', ""))
    return json.loads(text)


def _count_values(unescaped: str) -> None:
    strings = unescaped.count('"') // 2
    _refuse_over(MAX_MODEL_STRINGS, strings, "strings")
    outline = _STRING.sub("", unescaped)
    _refuse_over(MAX_MODEL_NESTS, outline.count("[") + outline.count("{"), "lists and objects")
    # Each state has at most one entry, of three numbers, for each state and each symbol.
    _refuse_over(4 * min(strings, MAX_STATES) * strings, outline.count(","), "values")


def _refuse_over(limit: int, found: int, what: str) -> None:
    if found > limit:
        raise HmmkitError(
            f"holds {found:,} {what}, which is over the limit of {limit:,} for such a model file"
        )
