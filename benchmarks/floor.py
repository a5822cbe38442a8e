"""pyarrow alone reading the input and writing the same output: `floor.py INPUT LABELLED OUTPUT`.

It takes a few labelled row groups from a real run, and writes them in turn with hmmkit's settings.
"""

import os
import sys
from itertools import cycle

import pyarrow as pa
import pyarrow.parquet as pq

_LISTS = ["tokens.list.element", "labels.list.element"]
_FLAT = ["address", "log_prob", "error"]


def main(source: str, labelled: str, output: str) -> None:
    finished = pq.ParquetFile(labelled, read_dictionary=_LISTS)
    groups = [finished.read_row_group(group) for group in range(2)]
    settings = {"use_dictionary": _FLAT + _LISTS, "write_statistics": _FLAT}
    with pa.OSFile(output, "wb") as sink:
        with pq.ParquetWriter(sink, groups[0].schema, **settings) as file:
            batches = pq.ParquetFile(source).iter_batches(len(groups[0]))
            for batch, group in zip(batches, cycle(groups), strict=False):
                file.write_table(group[: len(batch)].set_column(0, "address", batch["address"]))
        os.fsync(sink.fileno())


if __name__ == "__main__":
    main(*sys.argv[1:])
