"""A writer for each output format."""

import pyarrow as pa

from hmmkit.pipeline._writers._base import Writer
from hmmkit.pipeline._writers._conllu import ConlluWriter
from hmmkit.pipeline._writers._csv import CsvWriter
from hmmkit.pipeline._writers._ipc import IpcWriter
from hmmkit.pipeline._writers._jsonl import JsonLinesWriter
from hmmkit.pipeline._writers._parquet import ParquetWriter


def make_writer(kind: str, schema: pa.Schema, prefix: str, escape_formulas: bool) -> Writer:
    if kind in ("csv", "tsv"):
        return CsvWriter(schema, "," if kind == "csv" else "\t", escape_formulas)
    if kind == "conllu":
        return ConlluWriter(schema, f"{prefix}labels")
    if kind == "jsonl":
        return JsonLinesWriter(schema)
    return IpcWriter(schema) if kind == "arrow" else ParquetWriter(schema)
