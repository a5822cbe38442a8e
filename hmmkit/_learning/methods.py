"""Runs a trainer plugin on a counted corpus."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from hmmkit._base import arrays
from hmmkit._base.arrays import Ids, Offsets
from hmmkit._base.errors import HmmkitError, unknown_name
from hmmkit._base.options import Origin
from hmmkit._base.text_arrays import token_lists
from hmmkit._components.catalogue import Chosen, Spec, installed, smoother_of
from hmmkit._components.interfaces import Smoother
from hmmkit._components.training import Trainer, Training
from hmmkit._labelling.loading import assemble
from hmmkit._labelling.stages.stages import Stages
from hmmkit._learning.corpus import Examples
from hmmkit._learning.evaluation import score_examples
from hmmkit._model.lattice import Lattice
from hmmkit._model.model import Model
from hmmkit._model.scheme import OUTSIDE
from hmmkit._model.weights import Weights, checked_weights

COUNTING = "counts"
_log = logging.getLogger("hmmkit")


def choose_trainer(method: Spec | Trainer | None, origin: Origin) -> Chosen[Trainer] | None:
    """Give None for counting, which needs no plugin."""
    if method is None or isinstance(method, str | Mapping):
        options = dict(method) if isinstance(method, Mapping) else {"name": method or COUNTING}
        name, names = options.pop("name", COUNTING), [COUNTING, *installed().names("trainer")]
        if name not in names:
            raise HmmkitError(unknown_name("method", name, names))
        if name == COUNTING and options:
            raise HmmkitError(
                f"method.{next(iter(options))}: counting has no options. Name the method that has "
                "this one, as in --method crf."
            )
        if name == COUNTING:
            return None
    return installed().choose("trainer", method, COUNTING, origin)


def own_smoother(trainer: Chosen[Trainer]) -> str | Smoother:
    """Give the smoother's name, or an instance where the trainer has no installed name."""
    kind, catalogue = smoother_of(type(trainer.component)), installed()
    if trainer.plugin:
        return trainer.name
    names = (n for n in catalogue.names("trainer") if catalogue.find("smoother", n).target is kind)
    return next(names, None) or kind()


def dev_score(stages: Stages, dev: Sequence[Examples]) -> str:
    figures = score_examples(stages, dev, "dev")
    shown = [key for key in ("entity_f1", "accuracy", "row_accuracy") if key in figures]
    return "dev " + ", ".join(f"{key} {figures[key]:.4f}" for key in shown)


def fitted(
    model: Model,
    trainer: Chosen[Trainer],
    batches: Iterable[tuple[Ids, Ids, Offsets]],
    dev: Sequence[Examples] = (),
) -> Model:
    """Give `model`, which has the counts of `batches`, with the trainer's weights."""
    labels = model.counts.labels

    def with_weights(weights: Weights) -> Model:
        return replace(model, counts=replace(model.counts, weights=checked_weights(weights)))

    def staged(weights: Weights) -> Stages:
        smoother = own_smoother(trainer)
        settings = {"smoother": smoother} if isinstance(smoother, Smoother) else {}
        return assemble(with_weights(weights), settings, Origin())

    def dev_lattices(weights: Weights) -> Iterator[tuple[Lattice, Ids]]:
        if not dev:
            return
        stages, numbers = staged(weights), {label: at for at, label in enumerate(labels)}
        for some in dev:
            tokens = stages.tokenize(token_lists(arrays.list_array(some.tokens, some.offsets)))
            gold = [numbers.get(label, -1) for label in some.labels.to_pylist()]
            yield stages.score(tokens), np.array(gold, np.int32)

    def report(text: str, weights: Callable[[], Weights] | None = None) -> None:
        if dev and weights:
            text += f"; {dev_score(staged(weights()), dev)}"
        _log.info(text)

    symbols, answers, offsets = zip(*batches, strict=True)
    anything = np.ones((len(labels) + 1,) * 2, np.bool_)
    training = Training(
        model.counts,
        arrays.frozen(np.concatenate(symbols), np.int32),
        arrays.frozen(np.concatenate(answers), np.int32),
        arrays.frozen(arrays.offsets_of(np.concatenate(list(map(np.diff, offsets)))), np.int64),
        model.tags.legal(model.scheme) if model.scheme else anything,
        labels.index(OUTSIDE) if OUTSIDE in labels else None,
        report,
        dev_lattices,
    )
    with trainer.blamed():
        return with_weights(trainer.component.fit(training))
