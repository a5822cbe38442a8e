"""How the added columns are named and shaped: nested for programs, or flat for people."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Literal, TypeAlias

import pyarrow as pa
import pyarrow.compute as pc

from hmmkit._base import arrays
from hmmkit._base.errors import HmmkitError, warn
from hmmkit._base.text_arrays import is_list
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
