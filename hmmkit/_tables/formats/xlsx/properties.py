"""A schema's `hmmkit.*` metadata as custom document properties, which spreadsheets keep."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping

_LONGEST = 255  # of one property's text
_NAME = re.compile(r"(hmmkit\.\w+)(?:\.(\d{1,6}))?")


def to_properties(metadata: Mapping[bytes, bytes]) -> Iterator[tuple[str, str]]:
    """Cut a long value into pieces: `hmmkit.settings`, `hmmkit.settings.1` and so on."""
    for key, value in metadata.items():
        if _NAME.fullmatch(name := key.decode(errors="replace")):
            text = value.decode(errors="replace")
            for number, start in enumerate(range(0, len(text), _LONGEST)):
                yield f"{name}.{number}" if number else name, text[start : start + _LONGEST]


def from_properties(properties: Mapping[str, str]) -> dict[str, str]:
    pieces: dict[str, dict[int, str]] = defaultdict(dict)
    for name, text in properties.items():
        if found := _NAME.fullmatch(name):
            pieces[found[1]][int(found[2] or 0)] = text
    return {name: "".join(map(own.__getitem__, sorted(own))) for name, own in pieces.items()}
