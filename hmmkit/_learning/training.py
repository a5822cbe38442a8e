"""Trains a model on a corpus."""

import logging
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass

from hmmkit._base.atomic import refuse_overwriting, replacing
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
from hmmkit._learning.corpus import (
    Examples,
    corpus_paths,
    listed,
    read_examples,
    warn_of_lookalikes,
)
from hmmkit._learning.corpus_tokenizer import DEFAULT_TOKENIZER, corpus_tokenizer
from hmmkit._learning.counting import DEFAULT_WORD_STATES, Counter
from hmmkit._learning.methods import choose_trainer, dev_score, fitted, own_smoother
from hmmkit._learning.schemes import check_scheme_name, illegal_transitions, mended, scheme_of
from hmmkit._learning.teaching.forms import Columns, advise_base
from hmmkit._learning.teaching.teach import teach
from hmmkit._model.model import Model, Profile
from hmmkit._model.model_file import write_model_file


def _with_name(spec: Spec | None, default: Spec) -> Spec:
    if isinstance(spec, Mapping) and "name" not in spec:
        return {**({"name": default} if isinstance(default, str) else default), **spec}
    return spec or default


def _name_in(spec: Spec | None) -> object:
    return spec.get("name") if isinstance(spec, Mapping) else spec


@dataclass
class _Corpora:
    """Reads corpora that `target` must not replace, and notes the first sign of a tokenizer."""

    layout: Layout
    origin: Origin
    target: Location | None
    tokenizer: Spec | None = None

    def examples(self, paths: Sequence[str], *, find_tokenizer: bool = False) -> Iterator[Examples]:
        columns, found = (self.layout.tokens, self.layout.labels), False
        for path, layout in self.layout.split(paths, self.origin):
            with layout.open(path, layout.tokens, self.origin) as source:
                if self.target is not None:
                    inputs = [*source.found.keys, *filter(None, [layout.labels_file])]
                    refuse_overwriting(self.target, inputs)
                advise_base(source, layout.labels, alone=len(paths) == 1)
                for examples in read_examples(source, *columns):
                    found = True
                    yield examples
                if find_tokenizer and not self.tokenizer:
                    self.tokenizer = corpus_tokenizer(source, *columns)
        if paths and not found:
            raise HmmkitError(
                f"{listed(paths, self.origin)}: no labelled tokens. Check the corpus."
            )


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


def train(
    corpus: PathLike | Sequence[PathLike] = (),
    output: PathLike | None = None,
    *,
    method: Spec | Trainer | None = None,
    dev: PathLike | Sequence[PathLike] | None = None,
    format: str | None = None,
    scheme: str | None = None,
    base: ModelSpec | Labeller | None = None,
    unlabelled: PathLike | Sequence[PathLike] | None = None,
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

    `corpus` is one or more files, folders or globs, whose `format` and `scheme` are found unless
    given. `method` is "counts" or a trainer such as "crf": a name, a mapping of `name` and options,
    or an instance. Progress, with any score on `dev`, goes to the logger "hmmkit". The three
    components become the model's defaults. In counting, up to `word_states` frequent pairs of word
    and label get a state of their own.

    With `base`, teach that model the corrections in `corpus` and the plain text in `unlabelled`.
    `column` then names their text.
    """
    origin, paths = Origin(storage_options=storage_options), corpus_paths(corpus)
    trainer = choose_trainer(method, origin)
    layout = Layout(format, str(tokens_column), str(labels_column))
    if base is not None or unlabelled or column:
        refuse_with_base(method=trainer, dev=dev, format=format, scheme=scheme)
        components = {"tokenizer": tokenizer, "smoother": smoother, "decoder": decoder}
        return teach(
            base,
            paths,
            output,
            unlabelled=unlabelled,
            columns=Columns(column, layout.tokens, layout.labels),
            word_states=word_states,
            settings=components | {"storage_options": storage_options},
        ).labeller
    if not paths:
        raise HmmkitError("there is nothing to learn from. Give a corpus.")
    check_scheme_name(scheme)
    word_states, scorer = _word_states(word_states, trainer), _default_smoother(smoother, trainer)
    corpora = _Corpora(layout, origin, None if output is None else origin.location(output))
    dev_examples = list(corpora.examples(corpus_paths(dev or ())))
    with ExitStack() as stack:
        counter = _counter(corpora.examples(paths, find_tokenizer=not _name_in(tokenizer)), stack)
        counts = counter.counts(word_states)
        warn_of_lookalikes(counts.labels)
        if (found := scheme_of(counts, scheme)) and (faults := illegal_transitions(counts, found)):
            warn(
                f"{listed(paths, origin)}: {faults:,} label(s) break the scheme {found}, and were "
                "respelt. Their entities stay as `hmmkit eval` reads them."
            )
            counter = _counter(mended(counts, counter.replay(), found), stack)
            counts = counter.counts(word_states)
        defaults = {
            "tokenizer": _with_name(tokenizer, corpora.tokenizer or DEFAULT_TOKENIZER),
            "smoother": _with_name(smoother, scorer) if isinstance(scorer, str) else "suffix",
            "decoder": _with_name(decoder, "viterbi"),
        }
        model = Model(counts, validate(Profile, defaults, Origin()), scheme=found)
        if trainer:
            _check_before_training(model.profile, corpora.target, origin)
            model = fitted(model, trainer, counter.replay(), dev_examples)
    stages = assemble(model, {} if isinstance(scorer, str) else {"smoother": scorer}, origin)
    if dev_examples and not trainer:
        logging.getLogger("hmmkit").info(dev_score(stages, dev_examples))
    if corpora.target is not None:
        write_model_file(model if isinstance(scorer, str) else saved_model(stages), corpora.target)
    return Labeller(stages)
