"""What `match` and `index` share: the flags that say how to read a reference."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from hmmkit import HmmkitError
from hmmkit.commands import known_fields, options_of

HELP = {
    "column": "The reference's address column, or several to join. Default: found.",
    "known": "A column of the reference that holds one field.",
    "id": "The reference's column of ids, or '' for row numbers. Default: found.",
    "latitude": "The reference's column of latitudes. Default: found.",
    "longitude": "The reference's column of longitudes. Default: found.",
    "state": "Of G-NAF, keep only this state. Repeatable.",
    "set": "How to read the reference, such as sheet=Stores. Repeatable.",
}


def reference_settings(
    path: str,
    assignments: Sequence[str] | None,
    known: Sequence[str] | None,
    **columns: Sequence[str] | str | None,
) -> dict[str, Any]:
    """Give the options of the annotator `match` that were given."""
    reference = {"path": path, **options_of(assignments)} if assignments else path
    settings = {**columns, "reference": reference, "known": known_fields(known) or None}
    return {key: value for key, value in settings.items() if value is not None}


@contextmanager
def naming_the_flag(prefix: str) -> Iterator[None]:
    """The annotator's advice names its options, which here are flags that start with `prefix`."""
    try:
        yield
    except HmmkitError as error:
        message = re.sub(r"^annotator '\w+' \(plugin [^)]*\): ", "", str(error))
        advice = re.findall(r"[Ss]et (?:(column|latitude|longitude)\b|reference\.(\w+))", message)
        flags = [
            f"{prefix}{flag} NAME" if flag else f"{prefix}set {key}=VALUE" for flag, key in advice
        ]
        ending = f" Here, that is {' and '.join(dict.fromkeys(flags))}." if flags else ""
        raise HmmkitError(message + ending) from error.__cause__
