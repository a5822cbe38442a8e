"""The CRF's training and tagging on UD English EWT, against python-crfsuite."""

from collections.abc import Callable, Iterator
from pathlib import Path

import hmmkit
from benchmarks import crfsuite_peer
from benchmarks.addresses import Addresses
from benchmarks.measuring import ROUNDS, Figure, best_seconds, seconds
from benchmarks.tagging import sentences, treebank

_PEER = "CRFsuite, with its features in Python"


def figures(addresses: Addresses, folder: Path) -> Iterator[Figure]:
    tokens, labels = sentences("train").to_pydict().values()
    model, peer_model = folder / "crf.hmm", folder / "crf.crfsuite"
    # Ours reads the file and calibrates too; CRFsuite is handed the sentences.
    ours = best_seconds(lambda: hmmkit.train(treebank("train"), model, method="crf"))
    theirs = seconds(lambda: crfsuite_peer.train(tokens, labels, peer_model))
    size = sum(map(len, tokens))
    yield Figure("CRF training", size / ours, _PEER, size / theirs, "tokens/s", 6)

    table = sentences("test").select(["tokens"])
    lists = table["tokens"].to_pylist()
    size, peer = sum(map(len, lists)), crfsuite_peer.Tagger(peer_model)

    def loaded() -> Callable[[], object]:
        labeller = hmmkit.load(model)
        labeller.label(table[:1], columns=["labels"])
        return lambda: labeller.label(table, columns=["labels"])

    # CRFsuite remembers nothing, so all its passes are alike.
    theirs = best_seconds(lambda: peer.tag(lists))
    ours = min(seconds(loaded()) for _ in range(ROUNDS))
    yield Figure("CRF tagging, first pass", size / ours, _PEER, size / theirs, "tokens/s", 17)
    tag = loaded()
    tag()
    ours = best_seconds(tag)
    yield Figure("CRF tagging, warm", size / ours, _PEER, size / theirs, "tokens/s", 29)
