"""How the added columns are named and shaped: nested for programs, or flat for people."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Literal, TypeAlias

import pyarrow as pa
import pyarrow.compute as pc

from hmmkit._base import arrays
from hmmkit._base.errors import HmmkitError, warn
from hmmkit._base.text_arrays import is_list
from hmmkit._components.grouping import GROUP_COLUMNS
from hmmkit._labelling.columns.names import ALL_COLUMNS

Layout: TypeAlias = Literal["nested", "flat"]
CLASH_PREFIX = "hmm_"
_MEMBER_PREFIXES = {"fields": "", "normalized": "normalized_"}


def flattened(columns: Mapping[str, pa.Array]) -> Iterator[tuple[str, pa.Array]]:
    """Give each field a column, and the flags, like an annotator's list of codes, as one text."""
    for name, column in columns.items():
        if name in _MEMBER_PREFIXES:
            for member, values in zip(column.type, column.flatten(), strict=True):
                yield _MEMBER_PREFIXES[name] + member.name, values
        elif name == "flags" or (name not in ALL_COLUMNS and _holds_texts(column.type)):
            yield (
                name,
                pc.binary_join(column.cast(pa.list_(pa.string())), arrays.strings([", "])[0]),
            )
        else:
            yield name, column


def _holds_texts(kind: pa.DataType) -> bool:
    return is_list(kind) and arrays.without_dictionaries(kind.value_type) == pa.string()


def refuse_clashes(names: Sequence[str], taken: Sequence[str]) -> None:
    if clashes := [name for name in names if name in taken]:
        raise HmmkitError(
            f"the input already has a column named {', '.join(map(repr, clashes))}. Set "
            "output.prefix (prefix= in Python), such as 'hmm_', to keep both."
        )


def _last_named(name: str, taken: Sequence[str]) -> str | None:
    """Find the column that an earlier run added as `name`: the one with the most prefixes."""
    pattern = re.compile(f"({CLASH_PREFIX})*{re.escape(name)}")
    return max(filter(pattern.fullmatch, taken), key=len, default=None)


def is_earlier_output(taken: Sequence[str]) -> bool:
    """Tell whether a table with these columns was written by one of our commands."""
    signs = ("risk", "flags", "error"), (*GROUP_COLUMNS, "error")
    return any(all(_last_named(name, taken) for name in names) for names in signs)


def earlier_columns(
    added: Collection[str], annotated: Iterable[Sequence[str]], taken: Sequence[str]
) -> list[str]:
    """Name the columns of an earlier output that the `added` ones replace.

    `annotated` has each annotator's columns. They are replaced only as a whole set, so that a
    user's own column of one such name is kept, and no stale column is left beside fresh ones.
    """
    if not is_earlier_output(taken):
        return []
    replaced = []
    for names in (("risk", "flags"), ("error",), *annotated):
        found = [old for name in names if name in added and (old := _last_named(name, taken))]
        prefixes = tuple({f"{name.partition('_')[0]}_" for name in names})  # such as match_
        is_family = len(names) > len(prefixes) == 1
        has_more = is_family and any(n.startswith(prefixes) and n not in found for n in taken)
        if len(found) == len(names) and not has_more:
            replaced += found
    return replaced


def without_clashes(names: Sequence[str], taken: Iterable[str]) -> list[str]:
    """Prefix each name that is taken. Spreadsheets and databases ignore the case of names."""
    used, free = {name.strip().casefold() for name in taken}, []
    for name in names:
        while name.casefold() in used:
            name = CLASH_PREFIX + name
        used.add(name.casefold())
        free.append(name)
    if renamed := [f"{old} as {new}" for old, new in zip(names, free, strict=True) if old != new]:
        warn(f"some names were taken, so the output has {', '.join(renamed)}.")
    return free
