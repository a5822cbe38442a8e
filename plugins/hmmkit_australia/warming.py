"""For `hmmkit warm`: runs each annotator on a few invented addresses, to compile its kernels."""

import csv
from pathlib import Path
from typing import Any

import hmmkit
from hmmkit.columns import strings

_LISTED = [
    "Unit 2, 12 Heron Street, Coburg VIC 3058",
    "14-18 Heron Street, Coburg VIC 3058",
    "Wren Hall, Kestrel Road, Yass NSW 2582",
    "7 Magpie Parade, Yass NSW 2582",
    "PO Box 9, Yass NSW 2582",
]
# With typos, ranges, corners and remarks, which have kernels of their own.
_TYPED = [
    *_LISTED,
    "2/12 Herron St Cobrug",
    "16 Heron St (rear door), Coburg VIC",
    "c/- Ana, cnr Kestrel Rd & Magpie Pde, Yass 2582",
    "7 Magpei Parade, Yass NSW 2582",
    "-37.74, 144.96",
]


def _reference(folder: Path) -> Path:
    path = folder / "reference.csv"
    rows = [(f"a{at}", text, -37.74 - at / 1e4, 144.961) for at, text in enumerate(_LISTED)]
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([("id", "address", "latitude", "longitude"), *rows])
    return path


def warm(folder: Path) -> None:
    """Parse, clean, match, group, suggest and teach."""
    from hmmkit_australia import suggest

    table = {"text": strings(_TYPED), "suburb": strings(["Coburg"] * len(_TYPED))}
    reference = str(_reference(folder))
    match = {"name": "match", "reference": reference, "k": 2}
    annotators: list[Any] = ["clean", match, "dedupe", {"name": "dedupe", "by": "site"}]
    for annotator in annotators:
        labeller = hmmkit.load(smoother={"gazetteer": "bundled"}, annotators=[annotator])
        for known in {}, {"suburb": "suburb"}:
            labeller.label(table, "text", known=known, columns=["risk", "flags", "normalized"])
            for text in _TYPED:
                _ = labeller.parse(text, known=dict.fromkeys(known, "Coburg")).columns
    # Decoders differ in whether their labels are writable, and each kind is compiled apart.
    hmmkit.load(decoder="top-k", annotators=["clean"]).label(table, "text")
    hmmkit.load(annotators=[match, {"name": "nearest", "places": reference}]).label(table, "text")
    suggest("2/12 herron st c", reference)
    corrections = [{"text": "Coburg | Heron St 9", "fields": {"street_number": "9"}}]
    hmmkit.train(corrections, base="au-address", unlabelled=[{"text": text} for text in _TYPED])
