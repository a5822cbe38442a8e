"""Makes every kernel compile, by doing each kind of work once on a few invented rows."""

import logging
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

import hmmkit
from hmmkit import HmmkitError, HmmkitWarning, Labeller, kernels
from hmmkit._base.arrays import strings
from hmmkit._components.catalogue import installed
from hmmkit._labelling.columns.names import ALL_COLUMNS

_WORDS = ("to", "Red", "Hill", "at", "9", ",", "Zoë")
_TAGS = ("O", "B-place", "I-place", "O", "B-time", "O", "B-name")
_LONG_ROW = 5000  # tokens: enough for the kernels that long rows have to themselves


def _label(labeller: Labeller, words: tuple[str, ...]) -> None:
    """Label and parse texts and lists of tokens, with and without known fields."""
    text = " ".join(words)
    texts = [text, "", f"{text} {text}", " ".join(words * (_LONG_ROW // len(words)))]
    table = pa.table({"text": strings(texts), "value": strings([words[0]] * len(texts))})
    model = labeller._stages.model
    columns = [name for name in ALL_COLUMNS if name != "entities" or model.scheme]
    for known in {}, dict.fromkeys(model.fields[:1], "value"):
        for rows in table, table[:1]:
            labeller.label(rows, "text", known=known)
            labeller.label(rows, "text", known=known, columns=columns)
    for given in text, list(words), texts[-1]:
        for parse in labeller.parse(given), labeller.parse(given, known=known):
            for name in columns:
                getattr(parse, name)


def _every_decoder(model: Any, words: tuple[str, ...]) -> None:
    for decoder in installed().names("decoder"):
        with suppress(HmmkitError):  # it needs options, or another kind of model
            _label(hmmkit.load(model, decoder=decoder), words)


def _taggers(folder: Path) -> None:
    catalogue, path = installed(), folder / "tagger.hmm"
    plain = [list(zip(_WORDS, "abcdefg", strict=True))] * 12
    for corpus in plain, [list(zip(_WORDS, _TAGS, strict=True))] * 12:
        for method in "counts", *catalogue.names("trainer"):
            with suppress(HmmkitError):
                hmmkit.train(
                    corpus, path, method=method, dev=corpus if method != "counts" else None
                )
                hmmkit.evaluate(path, corpus)
                _every_decoder(path, _WORDS)
    hmmkit.train(plain, path)
    for kind in "tokenizer", "smoother":
        for name in catalogue.names(kind):
            chosen: dict[str, Any] = {kind: name}
            with suppress(HmmkitError):
                _label(hmmkit.load(path, **chosen), _WORDS)


def _bundled_models() -> None:
    for name in installed().names("model"):
        labeller = hmmkit.load(name)
        words = labeller._stages.counts.symbols[:: len(labeller._stages.counts.symbols) // 6 + 1]
        _every_decoder(name, tuple(words))


def _hmms() -> None:
    generator = np.random.default_rng(0)
    for states in 2, 12, 20, 28, 40:  # the kernels are compiled for each width of vector
        rows = generator.dirichlet(np.ones(states), 2 * states + 1)
        model = hmmkit.HMM(rows[0], rows[1 : states + 1], rows[states + 1 :])
        for length in 5, _LONG_ROW:
            symbols = [model.sample(1, length, seed=0)[0].symbols]
            for method in model.viterbi, model.top_k, model.posteriors, model.forecast, model.aic:
                method(symbols)
            model.fit(symbols, iterations=1)
            hmmkit.decode([generator.normal(size=(length, states))], k=2)
        # The label 0 comes in two runs, which one decoder must repair.
        lattice = hmmkit.HMM(rows[0], rows[1 : states + 1], np.eye(states))._lattice([[0, 1, 0]])
        kernels.single_run_viterbi(lattice, [0])
        kernels.score_labels(lattice, np.zeros(3, np.int32))
    counts = [generator.poisson(3, 30)]
    for emission in installed().names("emission"):
        with suppress(HmmkitError):
            hmmkit.HMM.from_data(counts, 2, emission, restarts=1).sample(1, 5)


@contextmanager
def _quietly() -> Iterator[None]:
    """What the invented rows cause is of no interest."""
    logging.disable(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", HmmkitWarning)
            yield
    finally:
        logging.disable(logging.NOTSET)


def warm_everything() -> None:
    catalogue = installed()
    with _quietly(), tempfile.TemporaryDirectory(prefix="hmmkit-") as folder:
        _taggers(Path(folder))
        _bundled_models()
        _hmms()
        for name in catalogue.names("warmer"):
            catalogue.find("warmer", name).target(Path(tempfile.mkdtemp(dir=folder)))
