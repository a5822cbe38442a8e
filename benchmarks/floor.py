"""pyarrow alone reading the input and writing the same output: `floor.py INPUT LABELLED OUTPUT`.

It takes a few labelled row groups from a real run, and writes them in turn with hmmkit's settings.
"""

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle

import pyarrow as pa
import pyarrow.parquet as pq

_LISTS = ["tokens.list.element", "labels.list.element"]
_FLAT = ["address", "log_prob", "error"]
_UNCOMPRESSED = ["tokens.list.element", "log_prob"]


def main(source: str, labelled: str, output: str) -> None:
    finished = pq.ParquetFile(labelled, read_dictionary=_LISTS)
    groups = [finished.read_row_group(group) for group in range(2)]
    leaves = [leaf.path for leaf in finished.schema]
    settings = {
        "use_dictionary": _LISTS,
        "write_statistics": _FLAT,
        "compression": {leaf: "none" if leaf in _UNCOMPRESSED else "snappy" for leaf in leaves},
    }
    batch = None
    with pa.OSFile(output, "wb") as sink, ThreadPoolExecutor(1) as reader:
        with pq.ParquetWriter(sink, groups[0].schema, **settings) as file:
            batches = pq.ParquetFile(source).iter_batches(len(groups[0]))
            for group in cycle(groups):
                upcoming = reader.submit(next, batches, None)
                if batch is not None:
                    file.write_table(group[: len(batch)].set_column(0, "address", batch[0]))
                if (batch := upcoming.result()) is None:
                    break
        os.fsync(sink.fileno())


if __name__ == "__main__":
    main(*sys.argv[1:])
