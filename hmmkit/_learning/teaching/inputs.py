"""Reads the files of corrections and of unlabelled text that `train --base` is given."""

import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np

from hmmkit._base import arrays
from hmmkit._base.atomic import refuse_overwriting
from hmmkit._base.errors import HmmkitError, quote, warn
from hmmkit._base.options import Origin
from hmmkit._base.storage import Location
from hmmkit._components.tokens import Tokens
from hmmkit._labelling.batch.record_batches import DEFAULT_SEPARATOR
from hmmkit._labelling.inputs.cells import join_cells
from hmmkit._labelling.inputs.guessing import text_columns
from hmmkit._labelling.inputs.rows import Rows
from hmmkit._labelling.inputs.selection import select_columns
from hmmkit._labelling.stages.stages import Stages
from hmmkit._learning.corpora.opening import Layout
from hmmkit._learning.corpora.parserator import SEPARATOR
from hmmkit._learning.corpus import listed, query_files, read_queries
from hmmkit._learning.in_memory import InMemory
from hmmkit._learning.teaching.alignment import MOST_TOKENS
from hmmkit._learning.teaching.corrections import Correction, Text, batches, token_lists, tokens_of
from hmmkit._learning.teaching.forms import Columns, example_records, read_corrections
from hmmkit._learning.teaching.records import Records
from hmmkit._learning.teaching.sheets import RISK, Unchanged
from hmmkit._learning.teaching.values import same
from hmmkit._tables.formats.xlsx.reader import SeveralSheets
from hmmkit._tables.sampling import sample_of
from hmmkit._tables.source import Source

# The text's total weight is capped, so more rows would add only time.
_MOST_ROWS, _MOST_TOKENS_IN_ALL = 50_000, 500_000


def _distinct(corrections: Sequence[Correction]) -> list[Correction]:
    """A text counts once, with all its fields. Where they conflict, the later row stands."""
    latest: dict[object, Correction] = {}
    conflicts = []
    for later in corrections:
        key = later.text, *later.known.items()
        earlier = latest.get(key, later)
        if not all(same(v, later.fields.get(name, v)) for name, v in earlier.fields.items()):
            conflicts.append(f"{later.place}: contradicts {earlier.place}")
        elif later.labels is None:
            later = replace(later, fields={**earlier.fields, **later.fields})
        latest[key] = later
    if conflicts:
        warn(f"{conflicts[0]}. In {len(conflicts):,} such case(s), the later row was used.")
    return list(latest.values())


@dataclass(frozen=True)
class Inputs:
    base: Stages
    columns: Columns
    origin: Origin
    output: Location | None

    def _open(self, part: str | InMemory, column: str, stack: ExitStack) -> Source:
        """A reader's advice is reworded, since `train` takes no config keys."""
        if isinstance(part, InMemory):
            return part.source(column)
        layout = Layout(split_commas=SEPARATOR in self.base.counts.labels, sniff=False)
        try:
            return stack.enter_context(layout.open(part, column, self.origin))
        except SeveralSheets as error:
            raise HmmkitError(
                f"{listed([part], self.origin)}: any of the sheets "
                f"{', '.join(map(quote, error.titles))} could be meant. Give --column a column of "
                "text that only one has, or save that sheet as a file of its own."
            ) from None
        except HmmkitError as error:
            advice = "Give a .jsonl, .xlsx, .csv, .parquet or .txt file."
            raise HmmkitError(re.sub(r"Set input\.format to .*", advice, str(error))) from None

    def _sources(self, parts: Sequence[str | InMemory], usual_column: str) -> Iterator[Source]:
        for part in parts:
            with ExitStack() as stack:
                source = self._open(part, [*self.columns.texts, usual_column][0], stack)
                if self.output is not None:
                    refuse_overwriting(self.output, source.found.keys)
                yield source
                source.check_unchanged()

    def _read(self, parts: Sequence[str | InMemory]) -> Iterator[Correction | Unchanged]:
        if parts and (files := query_files(parts, self.origin)) and files[1].is_file():
            if self.output is not None:
                refuse_overwriting(self.output, files)
            examples = example_records(str(files[0]), read_queries(*files, self.base))
            yield from Records(self.base).corrections(examples)
            return
        for source in self._sources(parts, RISK):
            yield from read_corrections(self.base, source, self.columns)

    def corrections(
        self, parts: Sequence[str | InMemory]
    ) -> tuple[list[Correction], list[Unchanged]]:
        """Return the corrections, and the rows of tables that nobody changed."""
        read = list(self._read(parts))
        unchanged = [item for item in read if isinstance(item, Unchanged)]
        for file in dict.fromkeys(item.file for item in unchanged if item.from_another_model):
            warn(
                f"{file}: the risks are not those that this base gives. Every row that the base "
                "reads otherwise counts as corrected, so --base must be the model that labelled it."
            )
        corrections = _distinct([item for item in read if isinstance(item, Correction)])
        return corrections, unchanged

    def unlabelled(self, parts: Sequence[str | InMemory]) -> Tokens:
        sample = Unlabelled(self.base)
        for source in self._sources(parts, "text"):
            sample.add(source, self.columns.texts)
        if not len((tokens := sample.tokens()).starts):
            raise HmmkitError(f"{listed(parts, self.origin)}: there is no text. Check the file.")
        return tokens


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
    """A seeded sample of the distinct rows of plain text."""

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
