"""YAML and --set give only text. This is for the places where nothing else converts it."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

_NUMBER = re.compile(r"[+-]?(0|[1-9][0-9]{0,17})(\.[0-9]+)?")


def plain_value(text: str) -> str | bool | int | float:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if number := _NUMBER.fullmatch(text):
        return float(text) if number[2] else int(text)
    return text


def with_plain_value(data: Any, place: Sequence[str | int]) -> Any:
    """Give a copy with the text at `place` converted. pydantic puts unions' tags in a place too."""
    if isinstance(data, str):
        return plain_value(data)
    if not place:
        return data
    step, rest = place[0], place[1:]
    if isinstance(data, Mapping) and isinstance(step, str) and step in data:
        if "[key]" in rest[:1]:
            return {plain_value(step) if key == step else key: data[key] for key in data}
        return {**data, step: with_plain_value(data[step], rest)}
    if isinstance(data, list) and isinstance(step, int) and step < len(data):
        return [*data[:step], with_plain_value(data[step], rest), *data[step + 1 :]]
    return with_plain_value(data, rest)
