"""A dataset partitioned by day, and running a pipeline on it."""

import pyarrow as pa
import pyarrow.parquet as pq

import hmmkit

GOOD = "12 Heron Street, Coburg VIC 3058"
BAD = "Wren and Finch Holdings Pty Ltd"


def put(folder, name, texts, **options):
    """Write an input file, such as `dt=1/a.parquet`."""
    (path := folder / "in" / name).parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table({"text": pa.array(texts, pa.string())}), path, **options)
    return path


def nightly(folder, output="out/", keep_partitions=None, **settings):
    path = output if "://" in output or output == "-" else f"{folder}/{output}"
    written = {"path": path, "keep_partitions": bool(keep_partitions)}
    return hmmkit.run({"input": folder / "in", "output": written, **settings})
