"""`parse` in a loop on one thread, as in a web form or `df.apply`."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import fastaddress
import usaddress

import hmmkit
from benchmarks.addresses import Addresses
from benchmarks.invented_country import Country
from benchmarks.measuring import Figure, medians, seconds

_ROWS = 50_000
_SLOW_ROWS = 1_000
_REFERENCE_ROWS = 200_000
_GAZETTEER = {"gazetteer": "bundled"}


def _rate(parse: Callable[[str], object], texts: list[str]) -> float:
    parse(texts[0])
    return len(texts) / seconds(lambda: [bool(parse(text)) for text in texts])


def _our_rate(member: str, texts: list[str], **components: Any) -> float:
    labeller = hmmkit.load(**components)  # anew, so that meeting a token for the first time counts
    return _rate(lambda text: getattr(labeller.parse(text), member), texts)


def _known_rate(texts: list[str]) -> float:
    """Parse each street line, with its suburb and postcode given as known fields."""
    labeller = hmmkit.load()

    def parse(text: str) -> object:
        line, locality = text.split(", ")
        suburb, _, postcode = locality.rsplit(" ", 2)
        return labeller.parse(line, known={"suburb": suburb, "postcode": postcode}).fields

    return _rate(parse, texts)


def _against_usaddress(
    texts: list[str], calls: dict[str, tuple[Callable[[], float], float]]
) -> Iterator[Figure]:
    """`calls` has each call's measurement and floor."""
    contenders = {name: measure for name, (measure, _) in calls.items()}
    rates = medians(contenders | {"usaddress": partial(_rate, usaddress.parse, texts)})
    for name, (_, floor) in calls.items():
        yield Figure(name, rates[name], "usaddress", rates["usaddress"], "rows/s", floor)


def figures(addresses: Addresses, folder: Path) -> Iterator[Figure]:
    many = addresses.draw(_ROWS)["address"].to_pylist()
    fields, few = partial(_our_rate, "fields", many), many[:_SLOW_ROWS]
    rates = medians({"ours": fields, "theirs": partial(_rate, fastaddress.parse, many)})
    yield Figure("`parse`", rates["ours"], "fastaddress", rates["theirs"], "rows/s")
    yield from _against_usaddress(
        few,
        {
            "`parse`": (fields, 7),
            "`parse`, a gazetteer": (partial(_our_rate, "fields", many, smoother=_GAZETTEER), 6),
            "`parse`, `risk` and `flags`": (partial(_our_rate, "flags", few), 0.4),
        },
    )

    # These need real localities, and addresses that a reference holds.
    country, reference = Country(_REFERENCE_ROWS), folder / "reference.parquet"
    country.write_table(reference)
    texts = country.queries(_SLOW_ROWS)["address"].to_pylist()
    annotated = partial(_our_rate, "columns", texts, smoother=_GAZETTEER)
    match = {"name": "match", "reference": reference}
    yield from _against_usaddress(
        texts,
        {
            "`parse`, `known`": (partial(_known_rate, texts), 0.17),
            "`parse`, `clean`": (partial(annotated, annotators=["clean"]), 0.12),
            "`parse`, `match`": (partial(annotated, annotators=[match]), 0.1),
        },
    )
