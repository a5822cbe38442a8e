"""Part-of-speech tagging and training on UD English EWT, against NLTK's TnT."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa
from nltk.tag.tnt import TnT

import hmmkit
from benchmarks.addresses import Addresses
from benchmarks.measuring import DATA, ROUNDS, Figure, best_seconds, seconds
from hmmkit._tables.options import ReadOptions
from hmmkit._tables.source import open_source


def treebank(split: str) -> Path:
    return DATA / "ud-ewt" / f"en_ewt-ud-{split}.conllu"


def sentences(split: str) -> pa.Table:
    with open_source(str(treebank(split)), Path(), None, ReadOptions()) as source:
        batches = [chunk.batch for chunk in source.files[0].chunks()]
    return pa.Table.from_batches(batches).select(["tokens", "upos"]).combine_chunks()


def tagged_pairs(table: pa.Table) -> list[list[tuple[str, str]]]:
    return [list(zip(row["tokens"], row["upos"], strict=True)) for row in table.to_pylist()]


def trained_tnt(examples: list[list[tuple[str, str]]]) -> Any:
    tagger = TnT(C=True)  # told of capitals, its more accurate setting
    tagger.train(examples)
    return tagger


def figures(addresses: Addresses, folder: Path) -> Iterator[Figure]:
    examples, model = tagged_pairs(sentences("train")), folder / "tagger.hmm"
    # Ours reads the file and writes the model; TnT is handed the sentences.
    ours = best_seconds(lambda: hmmkit.train(treebank("train"), model))
    theirs = best_seconds(lambda: trained_tnt(examples))
    size = sum(map(len, examples))
    yield Figure("Training", size / ours, "NLTK's TnT", size / theirs, "tokens/s", 2)

    table = sentences("test").select(["tokens"])
    lists = table["tokens"].to_pylist()
    size = sum(map(len, lists))

    def with_hmmkit() -> Callable[[], object]:
        labeller = hmmkit.load(model)
        labeller.label(table[:1], columns=["labels"])
        return lambda: labeller.label(table, columns=["labels"])

    def with_tnt() -> Callable[[], object]:
        tagger = trained_tnt(examples)
        tagger.tag(lists[0])
        return lambda: tagger.tagdata(lists)

    # Both taggers remember the words that they have met, so the first pass is the slowest.
    loaders = with_hmmkit, with_tnt
    ours, theirs = (min(seconds(load()) for _ in range(ROUNDS)) for load in loaders)
    yield Figure("Tagging, first pass", size / ours, "NLTK's TnT", size / theirs, "tokens/s")
    ours, theirs = (best_seconds(load()) for load in loaders)
    yield Figure("Tagging, warm", size / ours, "NLTK's TnT", size / theirs, "tokens/s", 20)
