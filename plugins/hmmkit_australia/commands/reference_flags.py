"""What `match` and `index` share: the flags that say how to read a reference."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

from hmmkit.commands import known_fields, naming_flags, options_of

HELP = {
    "column": "The reference's address column, or several to join. Default: found.",
    "known": "A column of the reference that holds one field.",
    "id": "The reference's column of ids, or '' for row numbers. Default: found.",
    "latitude": "The reference's column of latitudes. Default: found.",
    "longitude": "The reference's column of longitudes. Default: found.",
    "state": "Of G-NAF, keep only this state. Repeatable.",
    "set": "How to read the reference, such as sheet=Stores. Repeatable.",
}
_VALUES = {"known": "FIELD=NAME", "state": "STATE"}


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


def naming_the_flag(prefix: str) -> AbstractContextManager[None]:
    """The annotator's advice names its options, which here are flags that start with `prefix`."""

    def flag_for(key: str) -> str | None:
        if key.startswith("reference."):
            return f"{prefix}set {key.removeprefix('reference.')}=VALUE"
        return f"{prefix}{key} {_VALUES.get(key, 'NAME')}" if key in HELP else None

    return naming_flags(flag_for)
