"""What `--regions` adds to `match`'s time, and how many of the shared points get their SA2."""

import resource
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from benchmarks.measuring import DATA, Figure, finish, measured, medians, process

_SHARED = DATA / "au-matching"
_REGIONS = "--regions", _SHARED / "sa2-nt.geojson"


def _cpu_seconds(*arguments: object) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    process("-m", "hmmkit", *arguments)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def figures(addresses: object, folder: Path) -> Iterator[Figure]:
    index, output, every = (folder / name for name in ("nt.index", "out.parquet", "every.parquet"))
    reference, points = _SHARED / "reference.parquet", _SHARED / "points-nt.parquet"
    process("-m", "hmmkit", "index", reference, "-o", index)
    common = "--to", index, "--column", "address", "-o", output
    process("-m", "hmmkit", "match", points, *common, *_REGIONS)
    found = pq.read_table(output)
    right = pc.sum(pc.equal(found["region_sa2_name"], found["sa2_name"].cast(pa.string()))).as_py()
    yield Figure("Points that get their SA2", right, "all", len(found), "rows", at_least=0.98)

    listed = pq.read_table(reference, columns=["address"])
    pq.write_table(listed.filter(pc.match_substring(listed["address"], " NT 0")), every)
    for table in (points, every):
        plain = partial(_cpu_seconds, "match", table, *common)
        seconds = medians({"with": partial(plain, *_REGIONS), "without": plain})
        name = f"`match --regions`, {pq.read_metadata(table).num_rows:,} rows"
        yield Figure(name, seconds["with"], "`match`", seconds["without"], "CPU s", at_most=1.5)


if __name__ == "__main__":
    finish(measured(partial(figures, None)))
