"""Conformance checks for plugin authors. Each raises AssertionError, saying what is wrong.

Each takes what `hmmkit.load` takes: a name, a mapping of name and options, or an instance. A
source or a sink may also be given as a config's `input` or `output` is.
"""

import pickle
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import numpy as np
import pyarrow as pa

from hmmkit import kernels
from hmmkit._base import arrays
from hmmkit._base.defaults import DEFAULT_MODEL
from hmmkit._base.errors import HmmkitError
from hmmkit._base.options import Origin, validate
from hmmkit._components.annotating import Annotator
from hmmkit._components.catalogue import Chosen, FunctionTokenizer, Spec, installed
from hmmkit._components.connecting import Sink, Snapshot, Source
from hmmkit._components.hooks import TokenizeFunction
from hmmkit._components.interfaces import Decoder, Smoother, Tokenizer
from hmmkit._components.training import Trainer
from hmmkit._hmm.conformance import check_emission
from hmmkit._labelling.batch.flow import label_rows
from hmmkit._labelling.batch.schemas import annotator_columns, column_types
from hmmkit._labelling.loading import ModelSpec, assemble, read_model
from hmmkit._labelling.stages.stages import Stages
from hmmkit._learning.corpus import Examples
from hmmkit._learning.counting import Counter
from hmmkit._learning.evaluation import score_examples
from hmmkit._learning.methods import choose_trainer, fitted, own_smoother
from hmmkit._model.counts import Counts, merged_emissions
from hmmkit._model.model import Model
from hmmkit._model.model_file import model_bytes, model_from_bytes
from hmmkit._model.scheme import Scheme
from hmmkit._tables.connectors import TableOptions
from hmmkit._tables.json_text import to_text

__all__ = [
    "check_annotator",
    "check_decoder",
    "check_emission",
    "check_sink",
    "check_smoother",
    "check_source",
    "check_tokenizer",
    "check_trainer",
]

T = TypeVar("T")

_TEXTS = (
    "8/23-35 Barker St., Kingsford, NSW 2032",
    "",
    " \t\r\n",
    "a",
    "a b , 7 a UNK",
    "  Éé O’Neil – 東京 🏠\u00a0e\u0301\0 ",
    "x" * 300,
    "a b " * 200,
)
_TOLERANCE = 1e-9
# Each token has one label, so any trainer should learn them all.
_CORPORA: tuple[tuple[Scheme | None, Sequence[str]], ...] = (
    (None, ["a/D b/N ,/P", "7/N", "a/D Éé/N 東京/V ,/P 🏠/N", "東京/V b/N"] * 15),
    ("bioes", ["a/O Barker/B-x St./E-x b/S-y", "b/S-y b/S-y", "Barker/B-x 7/I-x St./E-x a/O"] * 15),
    (None, ["a/X"]),
)


def _sample_model(state_labels: Sequence[int], most: int) -> Model:
    """Make counts up to `most`. Of several states, the last was never seen."""
    random, size = np.random.default_rng(0), len(state_labels)
    symbols = ("a", "b", ",", "7", "UNK", "Barker")
    seen = np.arange(size) < max(size - 1, 1)
    transitions = random.integers(most + 1, size=(size + 2, size)).astype(np.float64) * seen
    emitted = random.integers(most + 1, size=(len(symbols), size)).astype(np.float64) * seen
    symbol_ids, state_ids = np.indices(emitted.shape, np.int32).reshape(2, -1)
    labels = tuple(f"L{label}" for label in sorted(set(state_labels)))
    fine = tuple(f"S{state}" for state in range(size))
    counts = Counts(
        labels if len(labels) == size else fine,
        labels,
        np.array(state_labels, np.int32),
        symbols,
        transitions[0],
        transitions[2:] * seen[:, None],
        transitions[1],
        0.0,
        *merged_emissions(symbol_ids, state_ids, emitted.ravel()),
    )
    return Model(counts)


def _require(holds: object, rule: str) -> None:
    if not holds:
        raise AssertionError(rule)


@contextmanager
def _as_assertions() -> Iterator[None]:
    try:
        yield
    except HmmkitError as error:
        raise AssertionError(str(error)) from error


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, float) and isinstance(other, float):
        return bool(np.isclose(one, other, _TOLERANCE, _TOLERANCE))
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(_same, one, other))
    return bool(one == other)


def _results(stages: Stages, texts: Sequence[str], first_row: int = 1) -> list[list[Any]]:
    names = ["spans", "labels", "log_prob"]
    if added := annotator_columns(stages, named_only=True):
        names += ["risk", "flags", *chain(*added)]
    column_types(stages, names)
    columns = label_rows(stages, arrays.strings(texts), names, first_row=first_row).columns()
    return list(map(list, zip(*(column.to_pylist() for column in columns.values()), strict=True)))


def _copied(original: T) -> T:
    try:
        copy: T = pickle.loads(pickle.dumps(original))
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise AssertionError(f"it must pickle, so define it at module level ({error})") from error
    return copy


def _check_repeatable(stages: Stages) -> None:
    together = _results(stages, _TEXTS)
    _require(not _results(stages, []), "an empty batch must give no rows")
    copy = _copied(stages)
    with ThreadPoolExecutor(4) as pool:
        alone = list(
            pool.map(lambda at: _results(copy, [_TEXTS[at]], at + 1)[0], range(len(_TEXTS)))
        )
    _require(
        _same(together, alone),
        "a row's result must not depend on its batch, on earlier calls or on the thread",
    )


def _check(
    settings: dict[str, object], model: ModelSpec | None, own_rules: Callable[[Stages], None]
) -> None:
    with _as_assertions():
        samples = (([0], 3), ([0, 1, 2], 1), ([0, 0, 1, 2, 2, 3], 3), ([0, 1, 2, 3], 10**6))
        models = [read_model(model, Origin())] if model else [_sample_model(*s) for s in samples]
        for each in models:
            before = Model(each.counts).digest
            stages = assemble(each, settings, Origin())
            _check_repeatable(stages)
            own_rules(stages)
            _require(Model(each.counts).digest == before, "it must not change the counts")


def _tokenizer_rules(stages: Stages) -> None:
    tokens = stages.tokenize(arrays.strings(_TEXTS))
    _require((tokens.starts < tokens.ends).all(), "a token must not be empty")


def _smoother_rules(stages: Stages) -> None:
    if stages.scores.conditional:
        return  # its scores need not be probabilities
    lattice = stages.score(stages.tokenize(arrays.strings(_TEXTS)))
    _require(
        np.exp(lattice.transitions.matrix).sum(axis=1).max() <= 1 + _TOLERANCE,
        "the transitions out of a state must be logs of probabilities that sum to at most 1",
    )
    _require(
        lattice.emissions.max() <= _TOLERANCE, "emissions must be log probabilities, at most 0"
    )


def _decoder_rules(stages: Stages) -> None:
    tokens = stages.tokenize(arrays.strings(_TEXTS))
    lattice = stages.score(tokens)
    paths = stages.decode(lattice, tokens)
    _require(
        (paths.found >= kernels.viterbi(lattice).found).all(),
        "a row that has a possible path must get labels",
    )
    for rank, (labels, scores) in enumerate(zip(paths.labels, paths.scores, strict=True)):
        counted = paths.found > rank
        _require(
            _same(
                scores[counted].tolist(), kernels.score_labels(lattice, labels)[counted].tolist()
            ),
            "a score must be the joint log probability of its labels, as score_labels gives it",
        )
    for row, found in enumerate(paths.found):
        ranked = paths.labels[:found, lattice.offsets[row] : lattice.offsets[row + 1]]
        scores = paths.scores[:found, row]
        _require(len(set(map(tuple, ranked))) == found, "a row's labellings must be distinct")
        _require((scores[1:] <= scores[:-1] + _TOLERANCE).all(), "paths must come best first")


def check_tokenizer(tokenizer: Spec | Tokenizer | TokenizeFunction) -> None:
    """Check a tokenizer, which may also be a function of one string, on awkward texts."""
    if callable(tokenizer):
        tokenizer = FunctionTokenizer(function=tokenizer)
    _check({"tokenizer": tokenizer}, None, _tokenizer_rules)


def check_smoother(smoother: Spec | Smoother, model: ModelSpec | None = None) -> None:
    """Check a smoother on small awkward models, or on `model` if it needs a certain one."""
    _check({"smoother": smoother}, model, _smoother_rules)


def check_decoder(decoder: Spec | Decoder, model: ModelSpec | None = None) -> None:
    """Check a decoder on small awkward models, or on `model` if it needs a certain one."""
    for smoother in [None] if model else ["add-1", "suffix"]:  # the second keeps fine states
        _check({"smoother": smoother, "decoder": decoder}, model, _decoder_rules)


def _annotator_rules(stages: Stages) -> None:
    columns = set(chain(*annotator_columns(stages)))
    _require(columns >= set(stages.annotators.counted), "`counted` must name its own columns")


def check_annotator(annotator: Spec | Annotator, model: ModelSpec | None = DEFAULT_MODEL) -> None:
    """Check an annotator on awkward texts. With `model=None`, it gets small awkward models too."""
    _check({"annotators": [annotator]}, model, _annotator_rules)


def _check_training(trainer: Chosen[Trainer], scheme: Scheme | None, rows: Sequence[str]) -> None:
    tokens, labels = zip(*(word.split("/") for row in rows for word in row.split()), strict=True)
    offsets = arrays.offsets_of([len(row.split()) for row in rows])
    examples = Examples(arrays.strings(tokens), arrays.strings(labels), offsets)
    with tempfile.TemporaryFile() as spool:
        counter = Counter(spool)
        counter.add(examples)
        plain = Model(counter.counts(0), scheme=scheme)
        before = plain.digest
        model, again = (fitted(plain, trainer, counter.replay()) for _ in range(2))
    _require(replace(plain).digest == before, "it must not change the counts")
    _require(model.digest == again.digest, "the same corpus must give the same weights; seed it")
    stored = model_from_bytes(model_bytes(model), "its model")
    stages = assemble(stored, {"smoother": own_smoother(trainer)}, Origin())
    _check_repeatable(stages)
    _smoother_rules(stages)
    _require(
        not score_examples(stages, [examples], "its corpus")["incorrect"],
        "it must learn a corpus in which each token always has the same label",
    )


def check_trainer(trainer: Spec | Trainer) -> None:
    """Check a trainer and its smoother on small corpora, by way of the model file."""
    with _as_assertions():
        chosen = choose_trainer(trainer, Origin())
        if chosen is None:
            raise AssertionError("counting is no trainer; name one, as `hmmkit plugins` lists it")
        for corpus in _CORPORA:
            _check_training(chosen, *corpus)


class _SinkOptions(TableOptions):
    kind: ClassVar[str] = "sink"


def _connector(given: Any, kind: type[TableOptions]) -> Any:
    if isinstance(given, Source | Sink):
        return given
    settings = dict(given) if isinstance(given, Mapping) else {"path": given}
    settings.setdefault("format", settings.pop("name", None))
    link = validate(kind, settings, Origin()).link(Origin(), ())
    if link is None:
        raise AssertionError(f"no {kind.kind} claims this; name one, as `hmmkit plugins` lists it")
    return link.connector


def _rows_of(table: pa.Table) -> list[str]:
    """Give the rows in a form that ignores their order."""
    return sorted(map(repr, table.to_pylist()))


def _snapshots(source: Source) -> list[Snapshot]:
    opened = source.open()
    return [opened] if isinstance(opened, Snapshot) else list(opened)


def _read(snapshot: Snapshot) -> pa.Table:
    batches, rule = list(snapshot.batches()), "each batch must fit the snapshot's schema"
    _require(all(batch.schema.names == snapshot.schema.names for batch in batches), rule)
    try:
        return pa.Table.from_batches([b.cast(snapshot.schema) for b in batches], snapshot.schema)
    except (pa.ArrowException, ValueError) as error:
        raise AssertionError(f"{rule} ({error})") from error


def check_source(source: str | Mapping[str, Any] | Source) -> None:
    """Check a source on a small table of yours, which nothing changes meanwhile."""
    with _as_assertions():
        connector = _connector(source, TableOptions)
        snapshots = _snapshots(connector)
        partitions = {repr(snapshot.partition) for snapshot in snapshots}
        _require(
            len(partitions) == len(snapshots) > 0,
            "it must give one snapshot, or one for each partition",
        )
        _require(
            [one.version for one in snapshots] == [one.version for one in _snapshots(connector)],
            "the version must stay the same while the table does",
        )
        for snapshot in snapshots:
            table = _read(snapshot)
            next(iter(snapshot.batches()), None)  # as when a sample is drawn
            for again in (snapshot, _copied(snapshot)):
                _require(
                    _rows_of(_read(again)) == _rows_of(table),
                    "each call of `batches` must give all the rows again",
                )
            for name, value in snapshot.partition.items():
                own = table[name].chunks if name in table.schema.names else []
                _require(
                    {text for chunk in own for text in to_text(chunk).to_pylist()} <= {value},
                    "a partition's rows must have its values",
                )


def _reader_for(sink: Sink) -> Callable[[], pa.Table]:
    """Read with the source that takes the same path and options."""
    for name in installed().names("source"):
        kind = installed().find("source", name).target
        claims = kind.schemes, kind.extensions, kind.marker
        if any(claims) and claims == (sink.schemes, sink.extensions, sink.marker):
            source = kind(**{key: value for key, value in sink if key in kind.model_fields})
            return lambda: pa.concat_tables(map(_read, _snapshots(source)))
    raise AssertionError("no source reads what it writes, so give `read`")


def check_sink(
    sink: str | Mapping[str, Any] | Sink,
    read: Callable[[], pa.Table] | None = None,
    table: pa.Table | None = None,
) -> None:
    """Check a sink by replacing the table that it names, several times.

    `read` gives that table's rows; by default, the source of the same kind does. `table` has two
    rows or more to write, if the sink needs certain columns. They must come back in its columns.
    """
    if table is None:
        texts = [text.replace("\0", "") for text in _TEXTS]  # few databases can hold a NUL
        table = pa.table({"id": range(len(texts) + 2), 'it\'s "text"': [*texts, "'); --", None]})
    with _as_assertions():
        connector = _connector(sink, _SinkOptions)
        reader = read or _reader_for(connector)

        def holds(rows: pa.Table) -> bool:
            return _rows_of(reader().select(rows.schema.names).cast(rows.schema)) == _rows_of(rows)

        old = None
        for new, commits in (
            (table, True),
            (table[:1], False),
            (table[1:], True),
            (table[:0], True),
        ):
            if connector.is_file:  # hmmkit gives it a new file, and deletes that after an abort
                Path(connector.path).unlink(missing_ok=True)
                old = None
            transaction = connector.open(table.schema)
            try:
                for batch in new.to_batches(3):
                    transaction.write(batch)
                _require(old is None or holds(old), "no row may be seen before the commit")
            except BaseException:
                transaction.abort()
                raise
            if commits:
                transaction.commit()
                _require(holds(old := new), "a commit must leave just the rows that were written")
            else:
                transaction.abort()
                _require(old is None or holds(old), "an abort must leave the old rows")
