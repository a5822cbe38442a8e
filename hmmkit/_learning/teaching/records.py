"""Corrections from records: a text with its fields, tokens with their labels, or both."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from hmmkit._base.errors import HmmkitError, quote, unknown_name, warn
from hmmkit._components.annotating import KNOWN_PREFIX
from hmmkit._labelling.inputs.cells import is_placeholder
from hmmkit._labelling.inputs.selection import column_key
from hmmkit._labelling.stages.stages import Stages
from hmmkit._learning.spans import decoded_cell
from hmmkit._learning.teaching.corrections import Correction, Fields, Text, tokens_of
from hmmkit._learning.teaching.values import squeezed

FIELDS = "fields"
_EXAMPLE = '{"text": "...", "fields": {"NAME": "value"}}'


class Record(NamedTuple):
    """What a file says, unchecked. None stands for what it leaves out."""

    place: str
    text: Any
    fields: Any
    tokens: Any
    labels: Any
    known: Mapping[str, Any] = {}  # by field


def checked_text(value: object, what: str) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise HmmkitError(f"{what} must be text, but is {quote(value)}. Correct that row.")
    text = str(value).removesuffix("" if isinstance(value, str) else ".0")
    if text.encode(errors="replace").decode() != text:
        raise HmmkitError(f"{what} is not valid Unicode: {quote(value)}. Correct that row.")
    return text


def _texts(values: object, what: str) -> list[str]:
    if not isinstance(values, list):
        raise HmmkitError(f"the {what}s must be a list, but are {quote(values)}. Correct that row.")
    return [checked_text(value, f"each {what}") for value in values]


class Records:
    def __init__(self, stages: Stages) -> None:
        self._stages, model = stages, stages.model
        self._names = {column_key(name): name for name in model.fields}
        self._names |= {name: name for name in model.fields}
        self._field_of = {
            label: model.fields[field] if field >= 0 else None
            for label, field in zip(model.counts.labels, model.label_fields.tolist(), strict=True)
        }

    def corrections(self, blocks: Iterable[list[Record]]) -> Iterator[Correction]:
        empty: list[str] = []
        disagreeing: list[str] = []
        for block in blocks:
            empty += [r.place for r in block if r.fields is None and r.labels is None]
            checked = [self._checked(r) for r in block if (r.fields, r.labels) != (None, None)]
            own_tokens = tokens_of(self._stages, [record.text or "" for record in checked])
            for record, own in zip(checked, own_tokens, strict=True):
                yield replace(self._correction(record, own, disagreeing), known=record.known)
        if empty:
            warn(f"{empty[0]}: skipped {len(empty):,} row(s) with neither fields nor labels.")
        if disagreeing:
            warn(
                f"{disagreeing[0]}: in {len(disagreeing):,} row(s), the labels differ from the "
                "fields, so the fields were used. To use the labels, remove the fields."
            )

    def _checked(self, record: Record) -> Record:
        place, text, fields, tokens, labels, known = record
        try:
            known = self._known(known)
            text = None if text is None else checked_text(text, "the text")
            tokens = None if tokens is None else _texts(tokens, "token")
            labels = None if labels is None else self._labels(labels)
            fields = None if fields is None else self._fields(decoded_cell(fields))
            if text is None and tokens is None:
                raise HmmkitError(
                    f"there is no text. Write a correction as {_EXAMPLE}, or name the key that "
                    "holds the text with --column."
                )
            if fields is None and len(tokens or ()) != len(labels or ()):
                raise HmmkitError(
                    f"{len(tokens or ())} tokens but {len(labels or ())} labels. Give each token "
                    "one."
                )
        except HmmkitError as error:
            raise HmmkitError(f"{place}: {error}") from None
        return Record(place, text, fields, tokens, labels, known)

    def _known(self, given: Mapping[str, Any]) -> dict[str, str]:
        values = {
            field: checked_text(given[field], KNOWN_PREFIX + field).strip()
            for field in self._stages.model.fields
            if given.get(field) is not None
        }
        return {name: "" if is_placeholder(v) else v for name, v in values.items() if v}

    def _labels(self, given: object) -> list[str]:
        labels = _texts(given, "label")
        for label in labels:
            if label not in self._field_of:
                raise HmmkitError(unknown_name("label", label, self._field_of))
        return labels

    def _fields(self, given: object) -> Fields:
        if not isinstance(given, Mapping):
            raise HmmkitError(f"the fields are {quote(given)}. Write a correction as {_EXAMPLE}.")
        fields = {}
        for key, value in given.items():
            if not (name := self._names.get(key) or self._names.get(column_key(str(key)))):
                raise HmmkitError(
                    f"{unknown_name('field', key, self._stages.model.fields)} Leave it out if its "
                    "text belongs to none of them."
                )
            fields[name] = (
                None if value is None else checked_text(value, f"the {name}").strip() or None
            )
        return fields

    def _fields_from(self, tokens: Sequence[str], labels: Sequence[str]) -> Fields:
        words = defaultdict(list)
        for token, label in zip(tokens, labels, strict=True):
            words[self._field_of[label]].append(token)
        return {name: " ".join(words[name]) or None for name in self._stages.model.fields}

    def _correction(
        self, record: Record, own_tokens: list[str], disagreeing: list[str]
    ) -> Correction:
        """Use a record's labels only if they agree with its text and fields, which people edit."""
        place, text, fields, tokens, labels, _ = record
        is_listed = tokens is not None and tokens != own_tokens
        if is_listed and fields is not None and text not in (None, " ".join(tokens)):
            return Correction(place, text, fields)
        given: Text = tuple(tokens) if is_listed or text is None else text
        if fields is None:
            return Correction(place, given, self._fields_from(tokens or (), labels), labels, True)
        if labels is not None and tokens is not None:
            spelt = self._fields_from(tokens, labels) if len(tokens) == len(labels) else None
            if spelt and all(squeezed(spelt[n] or "") == squeezed(fields[n] or "") for n in fields):
                return Correction(place, given, fields, labels)
            disagreeing.append(place)
        return Correction(place, given, fields)
