"""Parses a model's JSON, unless it holds more values than any model does.

Three bytes of JSON can become a Python object of eighty, so a limit on bytes is not enough.
"""

import json
import re
from typing import Any

from hmmkit._base.errors import HmmkitError
from hmmkit._base.limits import MAX_MODEL_NESTS, MAX_MODEL_STRINGS, MAX_STATES

_HARMLESS_BYTES = 2**21
_STRING = re.compile(rb'"[^"]*"')


def parse_json(data: bytes) -> Any:
    if (encoding := json.detect_encoding(data)) != "utf-8":
        data = data.decode(encoding).encode()
    if len(data) > _HARMLESS_BYTES:
        _count_values(data.replace(b"\\\\", b"").replace(b'\\"', b""))
    return json.loads(data.decode())


def _count_values(unescaped: bytes) -> None:
    strings = unescaped.count(b'"') // 2
    _refuse_over(MAX_MODEL_STRINGS, strings, "strings")
    quoted = bytearray()
    for string in _STRING.finditer(unescaped):
        quoted += string[0]
    lists, objects, commas = (unescaped.count(mark) - quoted.count(mark) for mark in b"[{,")
    _refuse_over(MAX_MODEL_NESTS, lists + objects, "lists and objects")
    # Each state has at most one entry, of three numbers, for each state and each symbol.
    _refuse_over(4 * min(strings, MAX_STATES) * strings, commas, "values")


def _refuse_over(limit: int, found: int, what: str) -> None:
    if found > limit:
        raise HmmkitError(
            f"holds {found:,} {what}, which is over the limit of {limit:,} for such a model file"
        )
