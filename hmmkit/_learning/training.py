"""Trains a model on a corpus."""

import logging
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, suppress
from typing import Any

from hmmkit._base.atomic import replacing
from hmmkit._base.drivers import StorageOptions
from hmmkit._base.errors import HmmkitError, warn
from hmmkit._base.options import Origin, PathLike, validate
from hmmkit._base.storage import Location
from hmmkit._components.catalogue import Chosen, Spec, installed
from hmmkit._components.interfaces import Smoother
from hmmkit._components.training import Trainer
from hmmkit._labelling.labeller import Labeller
from hmmkit._labelling.loading import ModelSpec, assemble
from hmmkit._labelling.saving import saved_model
from hmmkit._learning.corpora.opening import Layout
from hmmkit._learning.corpus import Examples, warn_of_lookalikes
from hmmkit._learning.corpus_tokenizer import DEFAULT_TOKENIZER
from hmmkit._learning.counting import DEFAULT_WORD_STATES, Counter
from hmmkit._learning.field_examples import background_label, field_names
from hmmkit._learning.in_memory import Corpus, corpus_parts
from hmmkit._learning.methods import choose_trainer, dev_score, fitted, own_smoother
from hmmkit._learning.schemes import (
    NO_SCHEME,
    check_scheme_name,
    illegal_transitions,
    mended,
    scheme_of,
)
from hmmkit._learning.teaching.forms import Columns, advise_base
from hmmkit._learning.teaching.teach import teach
from hmmkit._learning.training_data import TrainingData
from hmmkit._model.model import Model, Profile
from hmmkit._model.model_file import write_model_file


def _with_name(spec: Spec | None, default: Spec) -> Spec:
    if isinstance(spec, Mapping) and "name" not in spec:
        return {**({"name": default} if isinstance(default, str) else default), **spec}
    return spec or default


def _name_in(spec: Spec | None) -> object:
    return spec.get("name") if isinstance(spec, Mapping) else spec


def refuse_with_base(**options: object) -> None:
    for name, value in options.items():
        if value:
            raise HmmkitError(
                f"--{name} is for training a new model, and --base teaches one that exists. "
                "Leave one of them out."
            )


def _word_states(given: int | None, trainer: Chosen[Trainer] | None) -> int:
    if given is None:
        return 0 if trainer else DEFAULT_WORD_STATES
    if given < 0:
        raise HmmkitError(f"word_states is {given}, but must be 0 or more.")
    if given and trainer:
        raise HmmkitError(f"{trainer.name} has one state for each label. Leave out --word-states.")
    return given


def _default_smoother(given: Spec | None, trainer: Chosen[Trainer] | None) -> str | Smoother:
    if not trainer:
        return "suffix"
    own = own_smoother(trainer)
    if (name := _name_in(given)) not in (None, own):
        raise HmmkitError(
            f"the smoother {name!r} would ignore the weights that {trainer.name} learns. "
            "Leave out --smoother."
        )
    return own


class _Writable(Exception):
    pass


def _check_before_training(profile: Profile, target: Location | None, origin: Origin) -> None:
    """A slip in a setting or a path should not cost the whole training."""
    for kind in ("tokenizer", "smoother", "decoder"):
        installed().choose(kind, None, getattr(profile, kind), origin)
    if target is not None:
        with suppress(_Writable), replacing(target):
            raise _Writable


def _counter(examples: Iterable[Examples], stack: ExitStack) -> Counter:
    counter = Counter(stack.enter_context(tempfile.TemporaryFile()))  # noqa: SIM115
    for some in examples:
        counter.add(some)
    return counter


def _background(data: TrainingData, scheme: str | None) -> str | None:
    """Name the label of a table's text that is in no field, or None if labels mark entities."""
    is_plain = scheme.lower() == NO_SCHEME if scheme else not data.has_spans
    return background_label(field_names(data.table_rows)) if is_plain else None


def _fields(data: TrainingData, labels: Sequence[str], background: str) -> list[str]:
    """List the tables' fields in their order, and then those of any other corpus."""
    names = dict.fromkeys([*field_names(data.table_rows), *labels])
    return [name for name in names if name in labels and name != background]


def train(
    corpus: Corpus = (),
    output: PathLike | None = None,
    *,
    method: Spec | Trainer | None = None,
    dev: Corpus = None,
    format: str | None = None,
    scheme: str | None = None,
    base: ModelSpec | Labeller | None = None,
    unlabelled: Corpus = None,
    column: str | Sequence[str] | None = None,
    tokenizer: Spec | None = None,
    smoother: Spec | None = None,
    decoder: Spec | None = None,
    word_states: int | None = None,
    tokens_column: str | int = "tokens",
    labels_column: str | int = "labels",
    storage_options: StorageOptions | None = None,
) -> Labeller:
    """Learn from a corpus, write the model file `output` if one is given, and give its Labeller.

    `corpus` is files, folders or globs, whose `format` and `scheme` are found unless given. Or it
    is a pandas, Polars or Arrow table, a list of records, or lists of (token, label) pairs. It
    holds tokens and labels, or texts with their fields or spans; `column` names those texts.

    `method` is "counts" or a trainer such as "crf": a name, a mapping of `name` and options, or an
    instance. Progress, with any score on `dev`, goes to the logger "hmmkit". The three components
    become the model's defaults. In counting, up to `word_states` frequent pairs of word and label
    get a state of their own.

    With `base`, teach that model the corrections in `corpus` and the plain text in `unlabelled`.
    """
    origin = Origin(storage_options=storage_options)
    trainer = choose_trainer(method, origin)
    split_commas = _name_in(tokenizer) != "whitespace"
    layout = Layout(format, str(tokens_column), str(labels_column), split_commas)
    columns = Columns(column, layout.tokens, layout.labels)
    dev_parts = corpus_parts(dev, layout.tokens, layout.labels)
    if (unlabelled := corpus_parts(unlabelled)) or base is not None:
        refuse_with_base(method=trainer, dev=dev_parts, format=format, scheme=scheme)
        components = {"tokenizer": tokenizer, "smoother": smoother, "decoder": decoder}
        return teach(
            base,
            corpus,
            output,
            unlabelled=unlabelled,
            columns=columns,
            word_states=word_states,
            settings=components | {"storage_options": storage_options},
        ).labeller
    if not (parts := corpus_parts(corpus, layout.tokens, layout.labels)):
        raise HmmkitError("there is nothing to learn from. Give a corpus.")
    check_scheme_name(scheme)
    word_states, scorer = _word_states(word_states, trainer), _default_smoother(smoother, trainer)
    target = None if output is None else origin.location(output)
    with ExitStack() as stack:
        dev_data = TrainingData(dev_parts, layout, columns, origin, target, stack)
        dev_examples = list(dev_data.corpus_examples())
        data = TrainingData(parts, layout, columns, origin, target, stack)
        if len(parts) == 1:
            advise_base(data.files[0], layout.labels, has_method=bool(trainer))
        counter = _counter(data.corpus_examples(), stack)
        found_tokenizer = None if _name_in(tokenizer) else data.tokenizer()
        tokenizer = _with_name(tokenizer, found_tokenizer or DEFAULT_TOKENIZER)
        background = _background(data, scheme)
        for examples in data.table_examples(tokenizer, background):
            counter.add(examples)
        if not counter.rows:
            raise data.no_examples()
        counts = counter.counts(word_states)
        warn_of_lookalikes(counts.labels)
        if (found := scheme_of(counts, scheme)) and (faults := illegal_transitions(counts, found)):
            warn(
                f"{data.name}: {faults:,} label(s) break the scheme {found}, and were "
                "respelt. Their entities stay as `hmmkit eval` reads them."
            )
            counter = _counter(mended(counts, counter.replay(), found), stack)
            counts = counter.counts(word_states)
        dev_background = None if found else background or background_label(counts.labels)
        dev_examples += dev_data.table_examples(tokenizer, dev_background)
        if dev_parts and not dev_examples:
            raise dev_data.no_examples()
        defaults: dict[str, Any] = {
            "tokenizer": tokenizer,
            "smoother": _with_name(smoother, scorer) if isinstance(scorer, str) else "suffix",
            "decoder": _with_name(decoder, "viterbi"),
        }
        if data.table_rows and background and not found:
            defaults["fields"] = _fields(data, counts.labels, background)
        model = Model(counts, validate(Profile, defaults, Origin()), scheme=found)
        if trainer:
            _check_before_training(model.profile, target, origin)
            model = fitted(model, trainer, counter.replay(), dev_examples)
    stages = assemble(model, {} if isinstance(scorer, str) else {"smoother": scorer}, origin)
    if dev_examples and not trainer:
        logging.getLogger("hmmkit").info(dev_score(stages, dev_examples))
    if target is not None:
        write_model_file(model if isinstance(scorer, str) else saved_model(stages), target)
    return Labeller(stages)
