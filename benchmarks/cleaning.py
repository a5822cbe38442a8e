"""`clean` against `label`, as whole processes; `match` and `dedupe` too, on the real rows."""

from collections.abc import Iterator
from pathlib import Path
from random import Random
from statistics import median

import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.addresses import Addresses
from benchmarks.measuring import DATA, Figure, process
from benchmarks.retyping import retyped, slip
from hmmkit_australia.localities.listing import bundled

_REFERENCE = DATA / "au-matching" / "reference.parquet"
_ROWS = 1_000_000
_TURNS = 3
_TYPED_LOCALITIES = 200_000


def listed_localities() -> list[str]:
    """Give real localities as a customer list has them: a few lack a part or have a slip."""
    listing, random, texts = bundled(), Random(1), []
    for row in random.choices(range(len(listing.names)), k=_TYPED_LOCALITIES):
        name = listing.names[row]
        name = slip(name, random) if random.random() < 0.02 else name
        name = name.title() if random.random() < 0.7 else name
        state = listing.states[row] * (random.random() > 0.1)
        postcode = f"{listing.postcodes[row]:04}" * (random.random() > 0.05)
        texts.append(" ".join(filter(None, [name, state, postcode])))
    return texts


def beside_label(
    command: str, source: Path, turns: int, *own_flags: object
) -> tuple[list[float], list[float]]:
    """Give the median seconds and peak memory of a command, and then those of `label`."""
    flags = "--column", "address", "--set", "engine.workers=2"
    runs = [
        [
            process("-m", "hmmkit", *job, source, *flags)
            for job in ((command, *own_flags), ["label"])
        ]
        for _ in range(turns)
    ]
    ours, label = ([median(turn[at][unit] for turn in runs) for unit in (0, 1)] for at in (0, 1))
    return ours, label


def _write_retyped(path: Path) -> Path:
    """Real addresses, each typed in some way by rule. They lie in few localities."""
    listed = pq.read_table(_REFERENCE)["address"].to_pylist()
    random = Random(1)
    texts = [retyped(address, random) for address in random.choices(listed, k=_ROWS)]
    pq.write_table(pa.table({"address": texts}), path)
    return path


def figures(addresses: Addresses, folder: Path) -> Iterator[Figure]:
    national = addresses.with_localities(listed_localities())
    real, index = _write_retyped(folder / "real.parquet"), folder / "real.index"
    inputs = [
        ("retyped real addresses", real, 2.2),
        ("every locality", national.write(folder / "national.parquet", _ROWS), 3.8),
    ]
    for name, source, most in inputs:
        ours, label = beside_label("clean", source, _TURNS)
        measure = f"`hmmkit clean`, {name}"
        yield Figure(measure, ours[0], "`hmmkit label`", label[0], "s", at_most=most)
        yield Figure(measure, ours[1], "`hmmkit label`", label[1], "MB", at_most=1.5)
    process("-m", "hmmkit", "index", _REFERENCE, "-o", index)
    for command, flags, most in ("match", ("--to", index), 3.9), ("dedupe", (), 3.7):
        ours, label = beside_label(command, real, _TURNS, *flags)
        measure = f"`hmmkit {command}`, retyped real addresses"
        yield Figure(measure, ours[0], "`hmmkit label`", label[0], "s", at_most=most)
