"""Prints the accuracy tables of the docs: `python -m benchmarks.accuracy`."""

import tempfile
from pathlib import Path
from typing import Any

import hmmkit
from benchmarks.address_accuracy import addresses, known_fields, risk
from benchmarks.measuring import COURSE, print_table
from benchmarks.tagging import sentences, tagged_pairs, trained_tnt, treebank


def course() -> None:
    smoothers: dict[str, Any] = {
        "`add-1`": "add-1",
        "`absolute-discount`": "absolute-discount",
        "`pattern-unk`, counts alone": {"name": "pattern-unk", "australian_rules": False},
        "`pattern-unk` with the Australian rules": "pattern-unk",
    }
    decoders: dict[str, Any] = {
        "`viterbi`": "viterbi",
        "`posterior`": "posterior",
        "`advanced`, punctuation alone": {"name": "advanced", "single_run": []},
        "`advanced`": "advanced",
    }
    rows = [
        [
            name,
            *(
                hmmkit.evaluate(COURSE, COURSE, smoother=smoother, decoder=d)["incorrect"]
                for d in decoders.values()
            ),
        ]
        for name, smoother in smoothers.items()
    ]
    print_table(["Smoother", *decoders], rows)


def tagging(folder: Path) -> None:
    full, plain = folder / "full.hmm", folder / "plain.hmm"
    hmmkit.train(treebank("train"), full)
    hmmkit.train(treebank("train"), plain, word_states=0)
    settings: dict[str, tuple[Path, dict[str, Any]]] = {
        "`--decoder most-frequent`": (full, {"decoder": "most-frequent"}),
        "`--smoother add-1`": (full, {"smoother": "add-1"}),
        "`--smoother add-k` (k = 0.1)": (full, {"smoother": "add-k"}),
        "`--word-states 0`": (plain, {}),
        "Default": (full, {}),
    }
    rows = []
    for name, (model, components) in settings.items():
        report = hmmkit.evaluate(model, treebank("test"), **components)
        rows.append(
            [
                name,
                f"{report['accuracy']:.2%}",
                f"{report['unknown_accuracy']:.1%}",
                f"{report['macro_f1']:.2f}",
            ]
        )
    tnt, gold = trained_tnt(tagged_pairs(sentences("train"))), tagged_pairs(sentences("test"))
    rows.append(["NLTK's TnT", f"{tnt.accuracy(gold):.2%}", "", ""])
    print_table(["Settings", "Accuracy", "On unknown words", "Macro F1"], rows)


if __name__ == "__main__":
    course()
    with tempfile.TemporaryDirectory(prefix="hmmkit-") as scratch:
        tagging(Path(scratch))
    addresses()
    known_fields()
    risk()
