"""Labelled spans of characters, as spaCy, Prodigy, doccano and Label Studio export them."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any, NamedTuple

from hmmkit._base.errors import HmmkitError, quote, warn
from hmmkit._learning.raw_rows import RawRow, joined_text, raw_rows
from hmmkit._tables.parts import Part

_UNCHECKED = ("predictions", "drafts")  # Label Studio exports these beside the annotations
_SPACY_KEYS = ("entities", "spans")
_MOST_WARNINGS = 50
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
    if isinstance(cell, Mapping):  # spaCy's annotations, or its groups of spans under any names
        return _gathered([cell[key] for key in _SPACY_KEYS if key in cell] or cell.values())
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


def _gathered(cells: Iterable[Any]) -> list[Any] | None:
    lists = [items for items in map(_items, cells) if items is not None]
    return list(chain.from_iterable(lists)) if lists else None


def _span(item: Any) -> Span | None:
    if isinstance(item, Mapping):
        label = item.get("label") or item.get("labels")
        label = label[0] if isinstance(label, list) and label else label
        edges = (item.get(edge, item.get(f"{edge}_offset")) for edge in ("start", "end"))
        item = [*edges, label]
    if not isinstance(item, list) or len(item) not in (3, 4):  # spaCy may add a knowledge-base id
        return None
    start, end, label = item[:3]
    if isinstance(label, str) and label.strip() and str(start).isdecimal() and str(end).isdecimal():
        return Span(int(start), int(end), label.strip())
    return None


def _spans_by_column(rows: Sequence[RawRow]) -> dict[str, list[Any]]:
    """Find the columns of spans by what they hold, since each tool has its own names for them."""
    found: dict[str, list[Any]] = {}
    for name, cell in chain.from_iterable(row.items() for row in rows):
        if name not in _UNCHECKED and (items := _items(cell)) and _span(items[0]):
            found.setdefault(name, []).extend(filter(_span, items))
    return found


def span_column(file: Part) -> str | None:
    """Name the first column that holds spans in the file's first rows."""
    if file.reader.default_column:
        return None
    with suppress(HmmkitError):  # whatever reads the file next reports its faults
        found = _spans_by_column([row for _, row in next(raw_rows(file), [])])
        return next((name for name in file.names if name in found), None)
    return None


def _columns_to_read(file: Part, first: str, rows: Sequence[RawRow]) -> list[str]:
    """List `first` and the columns that add to it, such as Label Studio's one for each control.

    Any other column that repeats a label is a second opinion, such as a model's predictions.
    """
    found, columns = _spans_by_column(rows), []
    labels: set[str] = set()
    for name in sorted(found, key=first.__ne__):
        own = {span.label for span in map(_span, found[name]) if span}
        is_control = isinstance(found[name][0], Mapping) and found[name][0].get("labels")
        if is_control or labels.isdisjoint(own):
            columns.append(name)
            labels |= own
        else:
            warn(
                f"{file.reader.name}: the spans in {quote(name)} were not read, since "
                f"{quote(first)} has the same labels. To read them, remove {quote(first)}."
            )
    return columns


def _text(row: RawRow, names: Sequence[str]) -> str:
    text, task = joined_text(row, names), row.get("data")
    if text is None and isinstance(task, Mapping):  # Label Studio's
        strings = [value for value in task.values() if isinstance(value, str)]
        text = strings[0] if len(strings) == 1 else joined_text(task, names)
    elif text is None:  # older versions of doccano
        text = task
    if not isinstance(text, str) or text.encode(errors="replace").decode() != text:
        raise HmmkitError(
            f"the text is {quote(text)}. Correct that row, or name the text's column with --column."
        )
    return text


def _from_utf16(span: Span, text: str) -> Span:
    """Convert offsets that count as a browser does, with two units for an emoji."""
    units = text.encode("utf-16-le")
    start, end = (len(units[: 2 * edge].decode("utf-16-le", "ignore")) for edge in span[:2])
    return Span(start, end, span.label)


def _checked(item: Any, text: str) -> Span:
    span = _span(item)
    stated = item.get("text") if isinstance(item, Mapping) else None
    if span and isinstance(stated, str):
        for meant in (span, _from_utf16(span, text)):
            words = text[meant.start : meant.end].split()
            if words and words in (stated.split(), stated.replace("\\n", "\n").split()):
                return meant._replace(end=min(meant.end, len(text)))
    if not span or not span.start < span.end <= len(text):
        raise HmmkitError(
            f"{quote(item)} is not a span of its text, which has {len(text):,} characters. Write "
            f"one as {_EXAMPLE}."
        )
    if isinstance(stated, str) and stated.split() != text[span.start : span.end].split():
        raise HmmkitError(
            f"the span of {quote(stated)} covers {quote(text[span.start : span.end])}. Correct "
            "its start and end, which count characters from 0."
        )
    return span


def spanned_texts(file: Part, column: str, text_columns: Sequence[str]) -> Iterator[SpannedText]:
    """Give the rows that were labelled. An empty list says that a text has no span.

    A faulty row is reported and left out. If most rows are faulty, the file is refused, because
    the rest are then likely to be wrong too.
    """
    rows = list(chain.from_iterable(raw_rows(file)))
    columns = _columns_to_read(file, column, [row for _, row in rows])
    read, skipped, faults = [], [], []
    for place, row in rows:
        items = _gathered(map(row.get, columns))
        is_undone = row.get(column) == [] and isinstance(row.get("data"), Mapping)  # a bare task
        if items is None or is_undone or row.get("answer") in ("reject", "ignore"):
            skipped.append(place)
            continue
        try:
            text = _text(row, text_columns)
            read.append(SpannedText(place, text, sorted({_checked(item, text) for item in items})))
        except HmmkitError as error:
            faults.append(f"{place}: {error}")
    if len(faults) > len(read):
        raise HmmkitError(f"{faults[0]} Of its labelled rows, {len(faults):,} have such a fault.")
    for fault in faults[:_MOST_WARNINGS]:
        warn(f"{fault} The row was left out.")
    if more := len(faults[_MOST_WARNINGS:]):
        warn(f"{file.reader.name}: {more:,} more row(s) with a faulty span were left out.")
    if skipped:
        warn(f"{skipped[0]}: skipped {len(skipped):,} row(s) that are unlabelled or rejected.")
    return iter(read)
