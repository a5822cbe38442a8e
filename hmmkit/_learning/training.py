"""Trains a model on a corpus."""

import json
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from hmmkit._base.atomic import refuse_overwriting
from hmmkit._base.errors import HmmkitError
from hmmkit._base.options import Origin, PathLike, validate
from hmmkit._components.catalogue import Spec, installed
from hmmkit._labelling.labeller import Labeller
from hmmkit._labelling.loading import assemble
from hmmkit._learning.corpus import corpus_paths, open_corpus, read_examples, warn_of_lookalikes
from hmmkit._learning.counting import DEFAULT_WORD_STATES, Counter
from hmmkit._model.model import Model, Profile
from hmmkit._model.model_file import write_model_file
from hmmkit._tables.source import Source


def _recorded_tokenizer(source: Source) -> str | None:
    """A corrected pipeline output says which tokenizer made its tokens."""
    with suppress(KeyError, TypeError, ValueError):
        name = json.loads(source.schema.metadata[b"hmmkit.settings"])["tokenizer"]["name"]
        if name in installed().names("tokenizer"):
            return str(name)
    return None


def _with_name(spec: Spec | None, default: str) -> Spec:
    return {"name": default, **spec} if isinstance(spec, Mapping) else spec or default


def train(
    corpus: PathLike | Sequence[PathLike],
    output: PathLike | None = None,
    *,
    tokenizer: Spec | None = None,
    smoother: Spec | None = None,
    decoder: Spec | None = None,
    word_states: int | None = None,
    tokens_column: str = "tokens",
    labels_column: str = "labels",
) -> Labeller:
    """Count a corpus, write the model file `output` if one is given, and give its Labeller.

    `corpus` is one or more files, folders or globs. The three components become the model's
    defaults. Up to `word_states` frequent pairs of word and label get a state of their own.
    """
    paths = corpus_paths(corpus)
    word_states = DEFAULT_WORD_STATES if word_states is None else word_states
    if word_states < 0:
        raise HmmkitError(f"word_states is {word_states}, but must be 0 or more.")
    recorded = None
    with tempfile.TemporaryFile() as spool:
        counter = Counter(spool)
        for path in paths:
            with open_corpus(path, tokens_column) as source:
                if output is not None:
                    refuse_overwriting(Path(output), source.found.keys)
                recorded = recorded or _recorded_tokenizer(source)
                for examples in read_examples(source, tokens_column, labels_column):
                    counter.add(examples)
        if not counter.rows:
            raise HmmkitError(f"{', '.join(paths)}: no labelled tokens. Check the corpus.")
        counts = counter.counts(word_states)
    warn_of_lookalikes(counts.labels)
    defaults = {
        "tokenizer": _with_name(tokenizer, recorded or "words"),
        "smoother": _with_name(smoother, "suffix"),
        "decoder": _with_name(decoder, "viterbi"),
    }
    model = Model(counts, validate(Profile, defaults, Origin()))
    labeller = Labeller(assemble(model, {}, Origin()))
    if output is not None:
        write_model_file(model, Path(output))
    return labeller
