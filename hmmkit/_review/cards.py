"""Writes the page on which a person decides an annotator's doubtful results."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import groupby, takewhile
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hmmkit._base import arrays
from hmmkit._base.arrays import Floats, Mask
from hmmkit._base.atomic import refuse_overwriting, replacing
from hmmkit._base.errors import HmmkitError
from hmmkit._base.options import Origin
from hmmkit._components.annotating import Annotator, Card, Choice
from hmmkit._components.catalogue import Chosen, expect
from hmmkit._components.grouping import Grouper
from hmmkit._labelling.batch.flow import decode_piece, label_rows
from hmmkit._labelling.batch.record_batches import BatchLabeller
from hmmkit._labelling.grouping.groups import GroupLabeller
from hmmkit._labelling.grouping.keys import DistinctKeys
from hmmkit._labelling.stages.stages import Stages
from hmmkit._model.lattice import checked_scores
from hmmkit._pipeline.config import Config, Output
from hmmkit._pipeline.preparing import batch_labeller, stages_for
from hmmkit._pipeline.progress import progress_bar
from hmmkit._pipeline.run import files_read_by
from hmmkit._pipeline.work import map_chunks
from hmmkit._review.commands import CommandLine, after_decisions, with_cards
from hmmkit._review.decisions import TEXT, DecisionTable, typed_keys
from hmmkit._review.page import render, short_hash
from hmmkit._review.ranking import Ranking, Row, ScoredChunk, inputs_of
from hmmkit._tables.connectors import absolute_path
from hmmkit._tables.data_table import DataTable
from hmmkit._tables.reader import Chunk
from hmmkit._tables.source import Source

T = TypeVar("T")
_MOST_CHOICES = 9  # one for each digit key


@dataclass
class Totals:
    """`doubtful` and `covered` count rows or groups, as `unit` says."""

    unit: str = "row"
    rows: int = 0
    doubtful: int = 0
    covered: int = 0  # by the page's cards, one of which stands for all of a row's repeats
    decided: int = 0  # rows of the table of decisions
    an_error: str | None = None


@dataclass(frozen=True, eq=False)
class _Typed(ScoredChunk):
    """Rows that one decision would cover are one row. Those of different `groups` never are."""

    groups: pa.Array | None = None

    def keys(self, wanted: Mask) -> pa.Array:
        columns = [self.strings(), *self.known.values()]
        columns += [] if self.groups is None else [self.groups]
        texts, *others = (column.filter(arrays.arrow(wanted)) for column in columns)
        return typed_keys(texts, others)


class _Passes:
    """Reads the input as often as it takes to find the rows that need cards."""

    def __init__(
        self, config: Config, stages: Stages, source: Source, chosen: Chosen[Annotator]
    ) -> None:
        # No column is added, so none of the input's may clash with one.
        unused = Output(path=config.output.path, prefix="\0", columns=["risk", "flags", "error"])
        self.labeller = batch_labeller(config.model_copy(update={"output": unused}), stages, source)
        self.totals = Totals()
        self._source, self._threads, self._chosen = source, config.engine.worker_count, chosen

    def _each(self, work: Callable[[Chunk], T]) -> Iterator[tuple[Chunk, T]]:
        results = map_chunks(lambda chunk: (chunk, work(chunk)), self._source.files, self._threads)
        with progress_bar(self._source.rows, True) as advance, closing(results):
            for chunk, result in results:
                yield chunk, result
                advance(len(chunk.batch))

    def _doubts(self) -> Iterator[tuple[Chunk, Mapping[str, pa.Array], Floats]]:
        def score(chunk: Chunk) -> tuple[Mapping[str, pa.Array], Floats, str | None]:
            labelled = self.labeller.label(chunk.batch, chunk.errors, chunk.notes, chunk.first_row)
            with self._chosen.blamed():
                given: Any = self._chosen.component.doubt(labelled.columns)
                doubts = checked_scores("doubt", given, (len(chunk.batch),))
            # Neither a blank row nor a faulty one can be looked up in the decisions.
            is_typed = labelled.has_tokens & arrays.present(labelled.columns["risk"])
            return labelled.columns, doubts * is_typed, chunk.first_error(labelled.errors)

        for chunk, (columns, doubts, error) in self._each(score):
            self.totals.rows += len(doubts)
            self.totals.an_error = self.totals.an_error or error
            yield chunk, columns, doubts

    def rows(self, most: int) -> list[Row]:
        ranking = Ranking(most)
        for chunk, _, doubts in self._doubts():
            ranking.add(_Typed(chunk, *self.labeller.inputs(chunk.batch), doubts), doubts > 0)
            self.totals.doubtful += int(np.count_nonzero(doubts > 0))
        self.totals.covered = sum(row.repeats for row in ranking.rows)
        return ranking.rows

    def groups(self, labeller: GroupLabeller, most: int) -> list[Row]:
        """Return the distinct rows of the most doubtful groups, a group at a time."""

        def first_pass(keys: BatchLabeller, distinct: DistinctKeys) -> None:
            for _, labelled in self._each(
                lambda chunk: keys.label(chunk.batch, chunk.errors, chunk.notes, chunk.first_row)
            ):
                distinct.add(labelled.batch)

        labeller.find_groups(first_pass)
        groups, doubts = [np.zeros(0, np.int64)], [np.zeros(0)]
        for _, columns, scores in self._doubts():
            groups.append(arrays.numbers(columns["group"], np.int64)[scores > 0])
            doubts.append(scores[scores > 0])
        by_doubt = np.concatenate(groups)[np.argsort(-np.concatenate(doubts), kind="stable")]
        doubtful = by_doubt[np.sort(np.unique(by_doubt, return_index=True)[1])]
        listed = arrays.arrow(doubtful[:most])
        self.totals.unit = "group"
        self.totals.doubtful, self.totals.covered = len(doubtful), len(listed)

        def members(chunk: Chunk) -> tuple[ScoredChunk, Mask]:
            group = labeller.groups.columns(chunk.first_row, len(chunk.batch))["group"]
            ranks = pc.index_in(group, listed)
            scores = -arrays.numbers(ranks, np.int32).astype(np.float64)
            scored = _Typed(chunk, *labeller.inputs(chunk.batch), scores, group)
            return scored, arrays.present(ranks)

        ranking = Ranking(None)
        for _, found in self._each(members):
            ranking.add(*found)
        return ranking.rows


def _cards_of(
    labeller: BatchLabeller, chosen: Chosen[Annotator], rows: Sequence[Row]
) -> Sequence[Card]:
    """Label the listed rows again, and ask the annotator for their cards."""
    stages, (texts, known) = labeller.stages, inputs_of(rows)
    tokens, numbers = stages.tokenize(texts), np.array([row.position for row in rows])
    reading = decode_piece(stages, tokens, stages.score(tokens), known, True, numbers).annotated
    if isinstance(labeller, GroupLabeller):
        each = [labeller.groups.columns(row.position, 1) for row in rows]
        groups = {name: pa.concat_arrays([one[name] for one in each]) for name in each[0]}
        reading = replace(reading, columns={**reading.columns, **groups})
    with chosen.blamed():
        cards = [
            expect(Card, card) for card in chosen.component.build_cards(stages.counts)(reading)
        ]
        counts = (2,) if isinstance(labeller, GroupLabeller) else range(1, _MOST_CHOICES + 1)
        if len(cards) != len(rows) or any(len(card.choices) not in counts for card in cards):
            raise HmmkitError(
                f"it must give a card for each row, with 1 to {_MOST_CHOICES} choices, or with 2 "
                "if it is a grouper"
            )
    return cards


@dataclass(frozen=True)
class _Parsed:
    """`pieces` is the whole text, each part with its field or None. `fields` are normalized."""

    pieces: list[tuple[str, str | None]]
    fields: dict[str, str]

    def differences(self, other: "_Parsed") -> dict[str, str]:
        """Name each field that "differs", or that "only" one of the two has."""
        return {
            name: "differs" if name in self.fields and name in other.fields else "only"
            for name in self.fields | other.fields
            if self.fields.get(name) != other.fields.get(name)
        }


def _parsed(stages: Stages, rows: Sequence[Row]) -> list[_Parsed]:
    model, (texts, known) = stages.model, inputs_of(rows)
    field_of = {
        label: model.fields[at] if at >= 0 else None
        for label, at in zip(model.counts.labels, model.label_fields.tolist(), strict=True)
    }
    columns = label_rows(stages, texts, ["spans", "labels", "normalized"], None, known).columns()
    parsed = []
    for row, found in zip(rows, pa.table(columns).to_pylist(), strict=True):
        pieces: list[tuple[str, str | None]] = []
        reached, tokens = 0, zip(found["spans"] or (), found["labels"] or (), strict=False)
        for field, run in groupby(tokens, lambda token: field_of[token[1]]):
            spans = [span for span, _ in run]
            start, end = spans[0]["start"], spans[-1]["end"]
            pieces += [(row.string[reached:start], None), (row.string[start:end], field)]
            reached = end
        pieces.append((row.string[reached:], None))
        fields = {name: value for name, value in (found["normalized"] or {}).items() if value}
        parsed.append(_Parsed([piece for piece in pieces if piece[0]], fields))
    return parsed


def _members(
    stages: Stages, rows: Sequence[Row], cards: Sequence[Card], one_file: bool
) -> list[tuple[dict[str, Any], _Parsed]]:
    """Describe each row with its choices, for the page's script."""
    texts = list({choice.text: None for card in cards for choice in card.choices})
    offered = dict(zip(texts, _parsed(stages, [Row(t, {}, "", "") for t in texts]), strict=True))

    def described(choice: Choice, typed: _Parsed) -> dict[str, Any]:
        return {
            "decision": {name: str(cell or "") for name, cell in choice.decision.items()},
            "label": choice.label,
            "pieces": offered[choice.text].pieces,
            "marks": typed.differences(offered[choice.text]) if choice.text else {},
            "notes": list(choice.notes),
            "probability": None if choice.probability is None else float(choice.probability),
        }

    members = []
    for row, card, typed in zip(rows, cards, _parsed(stages, rows), strict=True):
        member = row.whereabouts(one_file) | {
            "key": {TEXT: row.string, **row.known_cells},
            "known": row.filled,
            "pieces": typed.pieces,
            "notes": list(card.notes),
            "choices": [described(choice, typed) for choice in card.choices],
        }
        members.append((member, typed))
    return members


def _page_rows(
    labeller: BatchLabeller, chosen: Chosen[Annotator], rows: Sequence[Row], one_file: bool
) -> list[dict[str, Any]]:
    """Describe the page's cards. Each has one member, or the rows of a group."""
    if not rows:
        return []
    cards, is_grouped = _cards_of(labeller, chosen, rows), isinstance(labeller, GroupLabeller)
    members = _members(labeller.stages, rows, cards, one_file)
    entries = []
    # The rows of a group have one score, which no other group has.
    for _, run in groupby(range(len(rows)), lambda at: rows[at].score if is_grouped else at):
        first, *others = run
        own = [members[first][0]]
        own += [
            members[at][0] | {"marks": members[at][1].differences(members[first][1])}
            for at in others
        ]
        key = short_hash([member["key"] for member in own])
        entries.append({"id": key, "heading": cards[first].heading, "members": own})
    return entries


def write_cards_page(config: Config, origin: Origin, command: CommandLine, most: int) -> Totals:
    """`command` gave this config, and the page's commands are made from it."""
    target, stages = config.output.location(origin), stages_for(config, origin)
    if not (chosen := with_cards(stages.components, command.name)):
        raise HmmkitError(
            f"--of {command.name}: none of its annotators has cards, so there is nothing to "
            "decide. To review how the rows are labelled, leave out --of."
        )
    if isinstance(config.annotators, list) and not command.takes_decisions:
        raise HmmkitError(
            f"--of {command.name}: it has a list of annotators and no --decisions, so it could not "
            f"use what the page saves. Use --of label --set annotators={chosen.name}."
        )
    protected = files_read_by(stages, config, origin)
    needed = takewhile(lambda other: other is not chosen, stages.components)
    stages = Stages(
        stages.model, *(c for c in needed if not isinstance(c.component, Grouper)), chosen
    )
    tables = [value for _, value in chosen.component if isinstance(value, DataTable)]
    decisions = next((table for table in tables if isinstance(table, DecisionTable)), None)
    earlier = decisions.read()._rows() if decisions else []
    with config.input.open(origin) as source:
        refuse_overwriting(target, [*source.found.keys, *protected])
        with replacing(target) as staged:
            passes = _Passes(config, stages, source, chosen)
            labeller = passes.labeller
            is_grouped = isinstance(labeller, GroupLabeller)
            rows = (
                passes.groups(labeller, most)
                if isinstance(labeller, GroupLabeller)
                else passes.rows(most)
            )
            source.check_unchanged()
            passes.totals.decided = len(earlier)
            columns = source.columns(config.input.column)
            others = [table.path for table in tables if table is not decisions]
            data = {
                "input": config.input.path,
                "columns": columns,
                "command": command.name,
                "scope": short_hash(absolute_path(config.input.path), columns, chosen.name, others),
                "grouped": is_grouped,
                "counts": vars(passes.totals),
                "rows": _page_rows(labeller, chosen, rows, one_file=len(source.files) == 1),
                "junk": [],
                "unlisted": [],
                "earlier": earlier,
                "earlier_file": decisions and decisions._location.name,
                "next": after_decisions(command, config.output.path, most),
            }
            staged.write_bytes(render("cards", data))
    return passes.totals
