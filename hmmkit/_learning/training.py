"""Trains a model on a corpus."""

import tempfile
from collections.abc import Mapping, Sequence

from hmmkit._base.atomic import refuse_overwriting
from hmmkit._base.drivers import StorageOptions
from hmmkit._base.errors import HmmkitError
from hmmkit._base.options import Origin, PathLike, validate
from hmmkit._components.catalogue import Spec
from hmmkit._labelling.labeller import Labeller
from hmmkit._labelling.loading import ModelSpec, assemble
from hmmkit._learning.corpus import (
    corpus_paths,
    listed,
    open_corpus,
    read_examples,
    warn_of_lookalikes,
)
from hmmkit._learning.corpus_tokenizer import DEFAULT_TOKENIZER, corpus_tokenizer
from hmmkit._learning.counting import DEFAULT_WORD_STATES, Counter
from hmmkit._learning.teaching.forms import Columns, advise_base
from hmmkit._learning.teaching.teach import teach
from hmmkit._model.model import Model, Profile
from hmmkit._model.model_file import write_model_file


def _with_name(spec: Spec | None, default: Spec) -> Spec:
    if isinstance(spec, Mapping) and "name" not in spec:
        return {**({"name": default} if isinstance(default, str) else default), **spec}
    return spec or default


def _has_name(spec: Spec | None) -> bool:
    return "name" in spec if isinstance(spec, Mapping) else bool(spec)


def train(
    corpus: PathLike | Sequence[PathLike] = (),
    output: PathLike | None = None,
    *,
    base: ModelSpec | Labeller | None = None,
    unlabelled: PathLike | Sequence[PathLike] | None = None,
    column: str | Sequence[str] | None = None,
    tokenizer: Spec | None = None,
    smoother: Spec | None = None,
    decoder: Spec | None = None,
    word_states: int | None = None,
    tokens_column: str = "tokens",
    labels_column: str = "labels",
    storage_options: StorageOptions | None = None,
) -> Labeller:
    """Count a corpus, write the model file `output` if one is given, and give its Labeller.

    `corpus` is one or more files, folders or globs. The three components become the model's
    defaults. Up to `word_states` frequent pairs of word and label get a state of their own.

    With `base`, teach that model the corrections in `corpus` and the plain text in `unlabelled`.
    `column` then names their text.
    """
    origin, paths = Origin(storage_options=storage_options), corpus_paths(corpus)
    if base is not None or unlabelled or column:
        components = {"tokenizer": tokenizer, "smoother": smoother, "decoder": decoder}
        columns = Columns(column, tokens_column, labels_column)
        return teach(
            base,
            paths,
            output,
            unlabelled=unlabelled,
            columns=columns,
            word_states=word_states,
            settings=components | {"storage_options": storage_options},
        ).labeller
    if not paths:
        raise HmmkitError("there is nothing to learn from. Give a corpus.")
    target = None if output is None else origin.location(output)
    word_states = DEFAULT_WORD_STATES if word_states is None else word_states
    if word_states < 0:
        raise HmmkitError(f"word_states is {word_states}, but must be 0 or more.")
    recorded = None
    with tempfile.TemporaryFile() as spool:
        counter = Counter(spool)
        for path in paths:
            with open_corpus(path, tokens_column, origin) as source:
                if target is not None:
                    refuse_overwriting(target, source.found.keys)
                advise_base(source, labels_column)
                for examples in read_examples(source, tokens_column, labels_column):
                    counter.add(examples)
                if not (recorded or _has_name(tokenizer)):
                    recorded = corpus_tokenizer(source, tokens_column, labels_column)
        if not counter.rows:
            raise HmmkitError(f"{listed(paths, origin)}: no labelled tokens. Check the corpus.")
        counts = counter.counts(word_states)
    warn_of_lookalikes(counts.labels)
    defaults = {
        "tokenizer": _with_name(tokenizer, recorded or DEFAULT_TOKENIZER),
        "smoother": _with_name(smoother, "suffix"),
        "decoder": _with_name(decoder, "viterbi"),
    }
    model = Model(counts, validate(Profile, defaults, Origin()))
    labeller = Labeller(assemble(model, {}, origin))
    if target is not None:
        write_model_file(model, target)
    return labeller
