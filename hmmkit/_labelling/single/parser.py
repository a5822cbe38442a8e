"""From one text to its Parse, by the fast path where that applies, or else as a batch of one."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._base.errors import HmmkitError, quote, warn
from hmmkit._components.tokens import Tokens
from hmmkit._labelling.batch.flow import decode_rows
from hmmkit._labelling.columns.decoded import Decoded, zero_unread
from hmmkit._labelling.columns.names import ANNOTATIONS
from hmmkit._labelling.inputs.known import Known, check_fields, known_value
from hmmkit._labelling.inputs.rows import Rows
from hmmkit._labelling.single.fast_path import FastPath
from hmmkit._labelling.single.result import Alternative, Parse
from hmmkit._labelling.single.workspace import Outcome
from hmmkit._labelling.stages.stages import Stages
from hmmkit._model.lattice import Lattice, Paths
from hmmkit.kernels._sparse.tables import network_of

_LISTS = {"tokens", "labels", "alternatives", "token_confidence", "spans", "flags"}


class _Row(NamedTuple):
    """What a batch of one row is made from."""

    texts: pa.Array
    known: dict[str, pa.Array]


class Parser:
    """Works out `fields` at once, and each other column when it is first read."""

    def __init__(self, stages: Stages) -> None:
        self._stages, self._fast, model = stages, FastPath.of(stages), stages.model
        self._about: dict[str, Any] = {
            "_rules": model.profile.normalization,
            "_has_scheme": model.scheme is not None,
        }
        # A batch of a dense lattice rounds in its own way, and must agree to the last digit.
        network = network_of(stages.scores.transitions)
        self._same_rounding = network is not None and network.is_sparse
        # A lattice is too large to keep with every Parse, so only the latest is kept.
        self._latest: tuple[_Row | Outcome, Decoded, str | None] | None = None

    def parse(self, text: str | Sequence[str], known: Mapping[str, object] | None) -> Parse:
        if not self._fast or known or not isinstance(text, str):
            return self._parse_as_batch(text, known or {})
        try:
            outcome = self._fast.label(text)
        except Exception as error:
            parse = self._parse_as_batch(text, {})  # if a component is at fault, this names it
            warn(f"the fast path of parse failed with {error!r}, so it was slower. Report this.")
            return parse
        if not outcome:
            return self._parse_as_batch(text, {})
        values = {"fields": outcome.fields, "error": None, "_text": text, **self._about}
        return Parse._partial(values, partial(self._from_outcome, outcome))

    def _parse_as_batch(self, text: str | Sequence[str], known: Mapping[str, object]) -> Parse:
        if isinstance(text, str):
            texts = arrays.strings([text])
        elif isinstance(text, Sequence) and all(isinstance(token, str) for token in text):
            texts = arrays.list_array(arrays.strings(text), arrays.offsets_of([len(text)]))
        else:
            raise HmmkitError(_wrong_type(text))
        check_fields(known, self._stages.model.fields)
        row = _Row(texts, {name: known_value(value) for name, value in known.items()})
        values = {
            "error": self._decoded(row)[1],
            "fields": self._from_batch(row, "fields"),
            "_text": text if isinstance(text, str) else " ".join(text),
        }
        return Parse._partial(values | self._about, partial(self._from_batch, row))

    def _from_outcome(self, outcome: Outcome, name: str) -> object:
        data, spans = outcome.data, zip(outcome.starts, outcome.ends, strict=True)
        model = self._stages.model
        match name:
            case "tokens":
                return [data[start:end].decode() for start, end in spans]
            case "labels":
                return [model.counts.labels[label] for label in outcome.labels]
            case "spans":
                return [tuple(len(data[:edge].decode()) for edge in span) for span in spans]
            case "log_prob" if self._same_rounding:
                return outcome.score
            case "confidence" if self._same_rounding:
                posterior, labels = np.array([outcome.posterior]), np.array(outcome.labels)
                return float(zero_unread(model, posterior, labels, np.array([0, len(labels)]))[0])
        return self._from_batch(outcome, name)

    def _from_batch(self, source: _Row | Outcome, name: str) -> object:
        column = self._decoded(source)[0].column(name)
        [value] = column.to_pylist() or [None]  # a faulty row is not in the batch
        if value is None and name in ("fields", ANNOTATIONS):
            return dict.fromkeys(column.type.names)
        if value is None:
            return [] if name in _LISTS else None
        if name == "alternatives":
            return [Alternative(**ranked) for ranked in value]
        return [(span["start"], span["end"]) for span in value] if name == "spans" else value

    def _decoded(self, source: _Row | Outcome) -> tuple[Decoded, str | None]:
        """Give the batch of this one row, and its error."""
        if not (latest := self._latest) or latest[0] is not source:
            if isinstance(source, Outcome) and self._same_rounding:
                latest = source, self._as_decoded(source), None
            else:
                row = source if isinstance(source, _Row) else _Row(_as_text(source), {})
                rows = Rows.of(row.texts, {})
                [(_, decoded)] = decode_rows(self._stages, rows, row.known, summed=True)
                latest = source, decoded, rows.errors.get(0)
            self._latest = latest
        return latest[1:]

    def _as_decoded(self, outcome: Outcome) -> Decoded:
        """Make a batch of the fast path's result, without decoding it again."""
        stages, size = self._stages, len(outcome.labels)
        spans = ([0, size], outcome.starts, outcome.ends)
        offsets, starts, ends = (arrays.frozen(edges, np.int64) for edges in spans)
        tokens = _unchecked(Tokens, _as_text(outcome), offsets, starts, ends)
        lattice = _unchecked(
            Lattice,
            stages.scores.transitions,
            arrays.frozen(stages.counts.state_labels, np.int32),
            outcome.vocabulary.emissions(outcome.emission_rows),
            arrays.frozen(np.arange(size), np.int32),
            offsets,
        )
        labels = np.array([outcome.labels], np.int32)
        paths = Paths(labels, np.array([[outcome.score]]), np.array([1], np.int32))
        known, posterior = Known(stages.model, tokens, {}), np.array([outcome.posterior])
        return Decoded(stages, tokens, lattice, paths, known, lattice, posterior, np.array([1]))


def _unchecked(kind: type[Any], *values: object) -> Any:
    """Make a dataclass without its checks, which the fast path has made already."""
    instance = object.__new__(kind)
    vars(instance).update(zip(kind.__dataclass_fields__, values, strict=True))
    return instance


def _as_text(outcome: Outcome) -> pa.Array:
    return arrays.string_array(outcome.data, np.array([0, len(outcome.data)], np.int32))


def _wrong_type(text: object) -> str:
    if not isinstance(text, list | tuple):
        return f"parse takes a string or a list of tokens, not {type(text)}."
    token = next(token for token in text if not isinstance(token, str))
    return (
        f"parse takes a string or a list of tokens, and each token must be a string, but this list "
        f"holds {quote(token)}. Convert it with str(); for symbol ids, use hmmkit.HMM."
    )
