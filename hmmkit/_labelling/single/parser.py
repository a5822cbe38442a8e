"""From one text to its Parse, by the fast path where that applies, or else as a batch of one."""

from collections.abc import Mapping, Sequence
from functools import partial
from operator import is_
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._base.errors import HmmkitError, quote, warn
from hmmkit._components.interfaces import Cues, KernelTokenizer
from hmmkit._components.tokens import Tokens
from hmmkit._labelling.batch.flow import NO_PATH, decode_piece, decode_rows
from hmmkit._labelling.columns.decoded import Decoded, zero_unread
from hmmkit._labelling.inputs.known import Known, check_fields, known_value
from hmmkit._labelling.inputs.rows import Rows
from hmmkit._labelling.single.result import Alternative, Parse
from hmmkit._labelling.single.workspace import MOST_BYTES, Full, Outcome, Vocabulary, Workspace
from hmmkit._labelling.stages.stages import Stages
from hmmkit._model.lattice import Lattice, Paths, unchecked
from hmmkit.kernels._sparse.tables import Network, network_of


class FastPath:
    """Labels texts one by one, from any number of threads, each with a workspace of its own."""

    def __init__(self, stages: Stages, tokenizer: KernelTokenizer, network: Network) -> None:
        self._stages, self._tokenizer, self._network = stages, tokenizer, network
        self._vocabulary: Vocabulary | None = None
        self._idle: list[Workspace] = []

    @classmethod
    def of(cls, stages: Stages) -> "FastPath | None":
        """Give None if some component needs whole batches."""
        tokenizer, scores = stages.tokenizer.component, stages.scores
        if (
            isinstance(tokenizer, KernelTokenizer)
            and type(tokenizer).split is KernelTokenizer.split
            and (scores.in_context is None or type(scores.in_context) is Cues)
            and stages.is_viterbi
            and not (stages.alternatives or scores.conditional)
            and (network := network_of(scores.transitions))
        ):
            return cls(stages, tokenizer, network)
        return None

    def label(self, text: str) -> Outcome | None:
        """Give None for a text that must be labelled as a batch, which has the error messages."""
        try:
            if len(data := text.encode()) > MOST_BYTES:
                return None
            workspace = self._take_workspace()
            outcome = workspace.label(data)
        except (Full, UnicodeError, HmmkitError):
            return None
        self._idle.append(workspace)
        return outcome

    def _take_workspace(self) -> Workspace:
        try:
            return self._idle.pop()
        except IndexError:
            if not self._vocabulary or self._vocabulary.is_full:
                self._vocabulary = Vocabulary(self._stages, self._network)
            return Workspace(self._stages, self._tokenizer, self._vocabulary)


_LISTS = {"tokens", "labels", "alternatives", "token_confidence", "spans", "flags"}
_NOTHING_KNOWN: dict[str, pa.Array] = {}


class _Row(NamedTuple):
    """What a batch of one row is made from."""

    text: str | tuple[str, ...]
    outcome: Outcome | None  # the fast path's result, which takes no account of `known`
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
        self._latest: tuple[_Row, Decoded, str | None] | None = None

    def parse(self, text: str | Sequence[str], known: Mapping[str, object] | None) -> Parse:
        if not self._fast or not isinstance(text, str):
            return self._parse_as_batch(text, None, known or {})
        try:
            outcome = self._fast.label(text)
        except Exception as error:
            parse = self._parse_as_batch(text, None, known or {})  # names a faulty component
            warn(f"the fast path of parse failed with {error!r}, so it was slower. Report this.")
            return parse
        if known or not outcome:
            return self._parse_as_batch(text, outcome, known or {})
        values = {"fields": outcome.fields, "error": None, "_text": text, **self._about}
        return Parse._partial(values, partial(self._from_outcome, text, outcome))

    def _parse_as_batch(
        self, text: str | Sequence[str], outcome: Outcome | None, known: Mapping[str, object]
    ) -> Parse:
        if not isinstance(text, str):
            if not isinstance(text, Sequence) or not all(isinstance(one, str) for one in text):
                raise HmmkitError(_wrong_type(text))
            text = tuple(text)
        check_fields(known, self._stages.model.fields)
        row = _Row(text, outcome, {name: known_value(value) for name, value in known.items()})
        values = {
            "error": self._decoded(row)[1],
            "fields": self._from_batch(row, "fields"),
            "_text": text if isinstance(text, str) else " ".join(text),
        }
        return Parse._partial(values | self._about, partial(self._from_batch, row))

    def _from_outcome(self, text: str, outcome: Outcome, name: str) -> object:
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
        return self._from_batch(_Row(text, outcome, _NOTHING_KNOWN), name)

    def _from_batch(self, row: _Row, name: str) -> object:
        decoded, error = self._decoded(row)
        if name in ("fields", "_columns"):
            members = decoded.field_texts if name == "fields" else decoded.annotated.columns
            return {
                key: None if error or values.null_count else values[0].as_py()
                for key, values in members.items()
            }
        [value] = decoded.column(name).to_pylist() or [None]  # a faulty row is not in the batch
        if value is None:
            return [] if name in _LISTS else None
        if name == "alternatives":
            return [Alternative(**ranked) for ranked in value]
        return [(span["start"], span["end"]) for span in value] if name == "spans" else value

    def _decoded(self, row: _Row) -> tuple[Decoded, str | None]:
        """Give the batch of this one row, and its error."""
        latest = self._latest
        if not latest or not all(map(is_, latest[0], row)):
            if row.outcome and self._same_rounding:
                decoded = self._from_scored(row.outcome, row.known)
                latest = row, decoded, None if decoded.paths.found[0] else NO_PATH
            else:
                rows = Rows.of(_as_column(row.text), {})
                [(_, decoded)] = decode_rows(self._stages, rows, row.known, summed=True)
                latest = row, decoded, rows.errors.get(0)
            self._latest = latest
        return latest[1:]

    def _from_scored(self, outcome: Outcome, known: Mapping[str, pa.Array]) -> Decoded:
        """Make a batch of the fast path's tokens and scores, which it has checked already."""
        stages, size = self._stages, len(outcome.labels)
        texts = arrays.string_array(outcome.data, np.array([0, len(outcome.data)], np.int32))
        spans = ([0, size], outcome.starts, outcome.ends)
        offsets, starts, ends = (arrays.frozen(edges, np.int64) for edges in spans)
        tokens = unchecked(Tokens, texts, offsets, starts, ends)
        lattice = unchecked(
            Lattice,
            stages.scores.transitions,
            arrays.frozen(stages.counts.state_labels, np.int32),
            outcome.vocabulary.emissions(outcome.emission_rows),
            arrays.frozen(np.arange(size), np.int32),
            offsets,
        )
        if known:
            return decode_piece(stages, tokens, lattice, known, True, np.array([1]))
        labels = np.array([outcome.labels], np.int32)
        paths = Paths(labels, np.array([[outcome.score]]), np.array([1], np.int32))
        nothing, posterior = Known(stages.model, tokens, {}), np.array([outcome.posterior])
        return Decoded(stages, tokens, lattice, paths, nothing, lattice, posterior, np.array([1]))


def _as_column(text: str | Sequence[str]) -> pa.Array:
    if isinstance(text, str):
        return arrays.strings([text])
    return arrays.list_array(arrays.strings(text), arrays.offsets_of([len(text)]))


def _wrong_type(text: object) -> str:
    if not isinstance(text, list | tuple):
        return f"parse takes a string or a list of tokens, not {type(text)}."
    token = next(token for token in text if not isinstance(token, str))
    return (
        f"parse takes a string or a list of tokens, and each token must be a string, but this list "
        f"holds {quote(token)}. Convert it with str(); for symbol ids, use hmmkit.HMM."
    )
