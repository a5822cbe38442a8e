"""Finds how a corpus's labels mark entities, and mends the rows that break that scheme."""

import logging
from collections.abc import Collection, Iterable, Iterator

import numpy as np

from hmmkit._base import arrays
from hmmkit._base.arrays import Floats, Ids, Offsets
from hmmkit._base.errors import HmmkitError, quote, unknown_name, warn
from hmmkit._learning.corpus import Examples
from hmmkit._model.counts import Counts
from hmmkit._model.scheme import (
    FIRST,
    INNER,
    LAST,
    LETTERS,
    OUTSIDE,
    SCHEMES,
    SINGLE,
    Scheme,
    Tags,
    check_tags,
    is_tag,
    respelt,
)

NO_SCHEME = "none"
_FLAG = "--scheme (scheme= in Python)"


def check_scheme_name(given: str | None) -> None:
    if given is not None and given.lower() not in (names := [*SCHEMES, NO_SCHEME]):
        raise HmmkitError(unknown_name("scheme", given, names))


def _typed_tags(labels: Collection[str]) -> list[str]:
    """List the labels such as `B-PER`. Other spellings need a B or an I: `E_MAIL` is no tag."""
    typed = [label for label in labels if len(label) > 1 and is_tag(label)]
    is_telling = any(label[1] == "-" or is_tag(label, "BI") for label in typed)
    return typed if is_telling else []


def mark_entities(labels: Collection[str]) -> bool:
    """Tell whether the labels are entity tags. Bare letters count only if B and O are there."""
    is_telling = bool(_typed_tags(labels)) or {"B", OUTSIDE} <= set(labels)
    return is_telling and all(map(is_tag, labels))


def _transitions(counts: Counts) -> Floats:
    plain = counts.by_label()
    return np.block([[plain.between, plain.end[:, None]], [plain.start, 0]])


def illegal_transitions(counts: Counts, scheme: Scheme) -> int:
    return int(_transitions(counts)[~Tags.of(counts.labels).legal(scheme)].sum())


def _entities(counts: Counts) -> int:
    tags, size = Tags.of(counts.labels), len(counts.labels)
    goes_on = tags.legal("bioes") & np.append(np.isin(tags.places, (INNER, LAST)), False)
    return int((_transitions(counts) * ~goes_on)[:, :size][:, tags.type_ids >= 0].sum())


def scheme_of(counts: Counts, given: str | None) -> Scheme | None:
    labels = counts.labels
    if given is not None:
        named = next((scheme for scheme in SCHEMES if scheme == given.lower()), None)
        try:
            if named:
                check_tags(labels, named)
        except HmmkitError as error:
            raise HmmkitError(f"{error}. Correct the corpus, or change {_FLAG}.") from None
        return named if set(labels) != {OUTSIDE} else None
    if not mark_entities(labels):
        typed, odd = _typed_tags(labels), [label for label in labels if not is_tag(label)]
        if typed and 2 * len(typed) >= len(labels) - 1:
            _warn_of_none(f"{quote(odd[0])} is not like {quote(typed[0])} or O")
        return None
    fitting = [s for s in SCHEMES if all(is_tag(label, LETTERS[s]) for label in labels)]
    best = min(fitting, key=lambda scheme: illegal_transitions(counts, scheme), default=None)
    if best is None or 2 * illegal_transitions(counts, best) > _entities(counts):
        _warn_of_none(f"they follow none of the schemes {', '.join(SCHEMES)}")
        return None
    logging.getLogger("hmmkit").info(f"the labels mark entities as {best}; {_FLAG} overrides that")
    return best


def _warn_of_none(reason: str) -> None:
    warn(
        f"the labels seem to mark entities, but {reason}, so each is taken as a plain label. "
        f"Correct the corpus, or set {_FLAG} to {NO_SCHEME}."
    )


def mended(
    counts: Counts, batches: Iterable[tuple[Ids, Ids, Offsets]], scheme: Scheme
) -> Iterator[Examples]:
    """Spell the entities of numbered batches as `scheme` has them."""
    tags, symbols = Tags.of(counts.labels), arrays.strings(counts.symbols)
    names = arrays.strings([name for label in counts.labels for name in respelt(label, scheme)])
    for tokens, labels, offsets in batches:
        firsts, lasts = tags.entities(labels, offsets)
        types = tags.type_ids[labels]
        places = np.where(types >= 0, INNER, 0)
        if scheme == "iob1":
            later = firsts[~np.isin(firsts, offsets)]
            places[later[types[later] == types[later - 1]]] = FIRST
        elif scheme == "ioe1":
            earlier = lasts[~np.isin(lasts + 1, offsets)]
            places[earlier[types[earlier] == types[earlier + 1]]] = LAST
        elif scheme == "ioe":
            places[lasts] = LAST
        else:
            places[firsts] = FIRST
            if len(LETTERS[scheme]) == SINGLE:
                places[lasts] = np.where(firsts == lasts, SINGLE, LAST)
        spelt = names.take(arrays.arrow(labels * (SINGLE + 1) + places))
        yield Examples(symbols.take(arrays.arrow(tokens)), spelt, offsets)
