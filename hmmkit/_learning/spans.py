"""Labelled spans of characters, as spaCy, Prodigy, doccano and Label Studio export them."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from hmmkit._base.errors import HmmkitError, quote, warn
from hmmkit._learning.raw_rows import RawRow, joined_text, raw_rows
from hmmkit._tables.parts import Part

_UNCHECKED = ("predictions", "drafts")  # Label Studio exports these beside the annotations
_EXAMPLE = '[0, 5, "NAME"] or {"start": 0, "end": 5, "label": "NAME"}'


class Span(NamedTuple):
    start: int
    end: int
    label: str


class SpannedText(NamedTuple):
    place: str
    text: str
    spans: list[Span]  # in the order of the text


def decoded_cell(cell: Any) -> Any:
    """CSV and workbooks hold lists and mappings as JSON text."""
    if isinstance(cell, str) and cell.lstrip()[:1] in ("[", "{"):
        with suppress(ValueError, RecursionError):
            return json.loads(cell)
    return cell


def _items(cell: Any) -> list[Any] | None:
    """Unwrap a cell to its list of spans, unchecked. Return None if nobody labelled the row."""
    cell = decoded_cell(cell)
    if isinstance(cell, Mapping):  # spaCy's annotations, or its groups of spans
        cell = cell.get("entities", cell.get("sc"))
    if not isinstance(cell, list):
        return None
    if cell and all(isinstance(item, Mapping) and "result" in item for item in cell):
        done = [item["result"] for item in cell if not item.get("was_cancelled")]
        if not done or not isinstance(done[-1], list):
            return None
        values = (result.get("value") for result in done[-1] if isinstance(result, Mapping))
        # Label Studio lists choices and relations among the spans.
        return [v for v in values if isinstance(v, Mapping) and v.get("labels") is not None]
    return cell


def _span(item: Any) -> Span | None:
    if isinstance(item, Mapping):
        label = item.get("label") or item.get("labels")
        label = label[0] if isinstance(label, list) and label else label
        item = [item.get("start"), item.get("end"), label]
    if not isinstance(item, list) or len(item) != 3:
        return None
    start, end, label = item
    if isinstance(label, str) and label.strip() and str(start).isdecimal() and str(end).isdecimal():
        return Span(int(start), int(end), label.strip())
    return None


def span_column(file: Part) -> str | None:
    """Find the column of spans by what its first rows hold, since each tool names it otherwise."""
    if file.reader.default_column:
        return None
    with suppress(HmmkitError):  # whatever reads the file next reports its faults
        rows = [row for _, row in next(raw_rows(file), [])]
        for name in file.names:
            firsts = (items[0] for row in rows if (items := _items(row.get(name))))
            if name not in _UNCHECKED and any(map(_span, firsts)):
                return name
    return None


def _text(row: RawRow, names: Sequence[str]) -> str:
    text = joined_text(row, names)
    if text is None and isinstance(task := row.get("data"), Mapping):  # Label Studio's
        strings = [value for value in task.values() if isinstance(value, str)]
        text = strings[0] if len(strings) == 1 else joined_text(task, names)
    if not isinstance(text, str) or text.encode(errors="replace").decode() != text:
        raise HmmkitError(
            f"the text is {quote(text)}. Correct that row, or name the text's column with --column."
        )
    return text


def _checked(item: Any, text: str) -> Span:
    span = _span(item)
    if not span or not span.start < span.end <= len(text):
        raise HmmkitError(
            f"{quote(item)} is not a span of its text, which has {len(text):,} characters. Write "
            f"one as {_EXAMPLE}."
        )
    covered = text[span.start : span.end]
    stated = item.get("text") if isinstance(item, Mapping) else None
    if isinstance(stated, str) and stated.replace("\\n", "\n").split() != covered.split():
        raise HmmkitError(
            f"the span of {quote(stated)} covers {quote(covered)}. Correct its start and end, "
            "which count characters from 0."
        )
    return span


def spanned_texts(file: Part, column: str, text_columns: Sequence[str]) -> Iterator[SpannedText]:
    """Yield the rows that were labelled. An empty list says that a text has no span."""
    skipped = []
    for rows in raw_rows(file):
        for place, row in rows:
            items = _items(row.get(column))
            is_undone = "data" in row and row.get(column) == []  # a task with no annotation
            if items is None or is_undone or row.get("answer") in ("reject", "ignore"):
                skipped.append(place)
                continue
            try:
                text = _text(row, text_columns)
                spans = sorted({_checked(item, text) for item in items})
            except HmmkitError as error:
                raise HmmkitError(f"{place}: {error}") from None
            yield SpannedText(place, text, spans)
    if skipped:
        warn(f"{skipped[0]}: skipped {len(skipped):,} row(s) that are unlabelled or rejected.")
