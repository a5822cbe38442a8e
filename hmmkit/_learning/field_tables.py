"""Reads a table of texts beside their fields, from which to train a new model."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from hmmkit._base import arrays
from hmmkit._base.errors import HmmkitError, quote, warn
from hmmkit._labelling.inputs.cells import cell_texts
from hmmkit._learning.raw_rows import column_named, joined_text, raw_rows
from hmmkit._learning.spans import SpannedText, decoded_cell, spanned_texts
from hmmkit._learning.teaching.forms import Columns, Form, field_columns, form_of, text_columns
from hmmkit._learning.teaching.records import FIELDS, checked_text
from hmmkit._learning.teaching.values import plain, squeezed
from hmmkit._tables.parts import Part

_EXAMPLE = '{"NAME": "value"}'


class FieldedText(NamedTuple):
    place: str
    text: str
    fields: dict[str, str]  # empty where it has none


def _value(cell: Any, what: str) -> str:
    """A field with several values, such as a citation's authors, may be a list."""
    cells = cell if isinstance(cell, list) else [cell]
    texts = (str(v) if isinstance(v, bool) else v for v in cells if v is not None)
    return " ".join(checked_text(text, what) for text in texts).strip()


def _without_placeholders(rows: Sequence[FieldedText]) -> list[FieldedText]:
    """Read 12.0 as 12, and N/A or a dash as absent, unless the text has that very word."""
    values = list({value for row in rows for value in row.fields.values()})
    meanings = dict(zip(values, cell_texts(arrays.strings(values)).to_pylist(), strict=True))
    cleaned = []
    for place, text, fields in rows:
        meant = {n: v if plain(v) and v in text else meanings[v] for n, v in fields.items()}
        cleaned.append(FieldedText(place, text, meant))
    return cleaned


def _seems_in(value: str, text: str) -> bool:
    """Tell, with no tokenizer, whether a text has each of a value's words and numbers."""
    text = " ".join(map(squeezed, text.split()))
    numbers = {number.lstrip("0") for number in re.findall(r"\d+", text)}
    parts = re.findall(r"\d+|[^\W\d_]+", " ".join(map(squeezed, value.split())))
    found = (p.lstrip("0") in numbers if p.isdecimal() else p in plain(text) for p in parts)
    return all(found) if parts else squeezed(value) in text


def _without_other_columns(rows: Sequence[FieldedText]) -> list[FieldedText]:
    """A column whose values are mostly not in the text, such as an id or a price, is no field."""
    others = set()
    for name in dict.fromkeys(name for row in rows for name in row.fields):
        having = [row for row in rows if row.fields.get(name)]
        missing = [row for row in having if not _seems_in(row.fields[name], row.text)]
        if 2 * len(missing) > len(having):
            others.add(name)
            warn(
                f"{missing[0].place}: the {name} {quote(missing[0].fields[name])} is not in the "
                f"text. That goes for {len(missing):,} of its {len(having):,} value(s), so the "
                f"column {quote(name)} is not taken as a field."
            )
    return [
        row._replace(fields={n: v for n, v in row.fields.items() if n not in others})
        for row in rows
    ]


def _fielded(file: Part, texts: Sequence[str], is_nested: bool) -> Iterator[FieldedText | str]:
    """Yield each row, or only the place of a row that nobody labelled."""
    columns, nested = field_columns(file, texts), column_named(file, FIELDS) or FIELDS
    for rows in raw_rows(file):
        for place, row in rows:
            try:
                text = _value(joined_text(row, texts), "the text")
                cells = {name: row.get(column) for name, column in columns.items()}
                if is_nested:
                    cells = decoded_cell(row.get(nested) or None)
                    if not isinstance(cells, Mapping | None):
                        raise HmmkitError(f"the fields are {quote(cells)}. Write {_EXAMPLE}.")
                else:  # a mapping is some other tool's notes
                    cells = {n: v for n, v in cells.items() if not isinstance(v, Mapping)}
                fields = {n.strip(): _value(v, f"the {n}") for n, v in (cells or {}).items()}
            except HmmkitError as error:
                raise HmmkitError(f"{place}: {error}") from None
            if text and cells is None:
                yield place
            elif text or any(fields.values()):
                yield FieldedText(place, text, fields)


def read_table(file: Part, columns: Columns) -> list[FieldedText] | list[SpannedText]:
    """Read a file whose form is anything but tokens and labels."""
    texts, (form, spans) = text_columns(file, columns), form_of(file, columns.labels)
    if spans:
        return list(spanned_texts(file, spans, texts))
    if missing := [name for name in texts if name not in file.names]:
        raise HmmkitError(
            f"{file.reader.name}: has no column {quote(missing[0])}. Name the column of text with "
            f"--column (column= in Python): {', '.join(map(quote, file.names))}."
        )
    is_nested = form is Form.FIELDS
    read = list(_fielded(file, texts, is_nested))
    unlabelled = [row for row in read if isinstance(row, str)]
    rows = _without_placeholders([row for row in read if not isinstance(row, str)])
    if not is_nested:
        rows = _without_other_columns(rows)
        unlabelled = [row.place for row in rows if not any(row.fields.values())]
        rows = [row for row in rows if any(row.fields.values())]
    if unlabelled and not rows:
        raise HmmkitError(
            f"{file.reader.name}: no row has a field. Beside the text, give a column for each "
            "field, with its value as the text has it."
        )
    if unlabelled:
        warn(f"{unlabelled[0]}: left out {len(unlabelled):,} row(s) that have no field.")
    return rows
