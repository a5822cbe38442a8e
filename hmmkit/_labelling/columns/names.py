"""The names of the output columns, and which of them a request selects."""

from collections.abc import Iterable, Sequence

DEFAULT_COLUMNS = ("tokens", "labels", "log_prob", "fields", "error")
OPTIONAL_COLUMNS = (
    "alternatives",
    "confidence",
    "token_confidence",
    "spans",
    "normalized",
    "risk",
    "flags",
    "entities",
)
ALL_COLUMNS = DEFAULT_COLUMNS + OPTIONAL_COLUMNS
FLAT_COLUMNS = ("fields", "risk", "flags", "error")
_VERDICTS = ("risk", "flags", "error")


def choose_columns(
    requested: Sequence[str],
    ranked: bool,
    defaults: tuple[str, ...] = DEFAULT_COLUMNS,
    annotated: Iterable[Sequence[str]] = (),
) -> tuple[str, ...]:
    """Optional columns alone add to the defaults; a list with a default one is taken exactly.

    `annotated` has the columns of each annotator that the user named. They go before risk, flags
    and error, unless an exact list picks among them.
    """
    names, exact = list(requested), not set(requested).isdisjoint(DEFAULT_COLUMNS)
    if not exact:
        names = [*defaults, *["alternatives"] * ranked, *names]
    unpicked = [own for own in annotated if not exact or set(own).isdisjoint(names)]
    at = min((names.index(name) for name in _VERDICTS if name in names), default=len(names))
    names[at:at] = [name for own in unpicked for name in own]
    return tuple(dict.fromkeys(names))
