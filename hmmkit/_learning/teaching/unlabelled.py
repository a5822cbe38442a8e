"""Reads plain text to learn from."""

import logging
from collections.abc import Sequence

import numpy as np

from hmmkit._base import arrays
from hmmkit._base.errors import HmmkitError, quote
from hmmkit._components.tokens import Tokens
from hmmkit._labelling.batch.record_batches import DEFAULT_SEPARATOR
from hmmkit._labelling.inputs.cells import join_cells
from hmmkit._labelling.inputs.guessing import text_columns
from hmmkit._labelling.inputs.rows import Rows
from hmmkit._labelling.inputs.selection import select_columns
from hmmkit._labelling.stages.stages import Stages
from hmmkit._learning.teaching.alignment import MOST_TOKENS
from hmmkit._learning.teaching.corrections import Text, batches, token_lists, tokens_of
from hmmkit._tables.sampling import sample_of
from hmmkit._tables.source import Source

# The text's total weight is capped, so more rows would add only time.
_MOST_ROWS, _MOST_TOKENS_IN_ALL = 50_000, 500_000


def _columns(stages: Stages, source: Source, wanted: Sequence[str]) -> list[str]:
    """Find the columns of text. `wanted` may be meant for the corrections' file, not this one."""
    names, reader = source.schema.names, source.files[0].reader
    is_plain = reader.default_column or len(names) == 1 or "text" in names
    try:
        return source.columns(wanted or None)
    except HmmkitError:
        if is_plain:
            return source.columns(None)
        if wanted:
            raise
    found = text_columns(stages, sample_of(source, throughout=True))
    if len(found) != 1:
        raise HmmkitError(
            f"{reader.name}: name the column of text with --column: "
            f"{', '.join(map(quote, found or names))}."
        )
    logging.getLogger("hmmkit").info(f"{reader.name}: the text is from {quote(found[0])}")
    return found


class Unlabelled:
    """A seeded sample of the distinct rows."""

    def __init__(self, stages: Stages) -> None:
        self._stages, self._random = stages, np.random.default_rng(0)
        self._ranks: dict[Text, float] = {}
        self._cut = 1.0

    def add(self, source: Source, wanted: Sequence[str]) -> None:
        columns = select_columns(source.schema, _columns(self._stages, source, wanted))
        for file in source.files:
            for chunk in file.chunks():
                texts = join_cells([own.values(chunk.batch) for own in columns], DEFAULT_SEPARATOR)
                values = Rows.of(texts, chunk.errors).values
                ranks = self._random.random(len(values))
                chosen = values.filter(arrays.arrow(ranks < self._cut)).to_pylist()
                for text, rank in zip(chosen, ranks[ranks < self._cut].tolist(), strict=True):
                    self._ranks.setdefault(text if isinstance(text, str) else tuple(text), rank)
                if len(self._ranks) > _MOST_ROWS:
                    kept = sorted(self._ranks.items(), key=lambda item: item[1])[:_MOST_ROWS]
                    self._ranks, self._cut = dict(kept), kept[-1][1]

    def tokens(self) -> Tokens:
        """Give the rows that have tokens, but not too many. Lists of tokens count as given."""
        texts = sorted(self._ranks, key=self._ranks.__getitem__)
        kept: list[Text] = []
        room = _MOST_TOKENS_IN_ALL
        for places, values in batches(texts):
            sizes = np.diff(self._stages.tokenize(values).offsets).tolist()
            for at, size in zip(places, sizes, strict=True):
                if 0 < size <= min(room, MOST_TOKENS):
                    kept.append(texts[at])
                    room -= size
            if room < MOST_TOKENS:
                break
        strings = [text for text in kept if isinstance(text, str)]
        if len(strings) < len(kept):
            return self._stages.tokenize(token_lists(tokens_of(self._stages, kept)))
        return self._stages.tokenize(arrays.strings(strings))
