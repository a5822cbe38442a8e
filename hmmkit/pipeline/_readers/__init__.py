"""A reader for each input format."""

from pathlib import Path

from hmmkit.pipeline._config import Input
from hmmkit.pipeline._readers._arrow import IpcReader, ParquetReader
from hmmkit.pipeline._readers._base import Reader
from hmmkit.pipeline._readers._conllu import ConlluReader
from hmmkit.pipeline._readers._csv import CsvReader, TsvReader
from hmmkit.pipeline._readers._jsonl import JsonLinesReader
from hmmkit.pipeline._readers._lines import LinesReader
from hmmkit.pipeline._readers._xlsx import XlsxReader

_READERS: dict[str, type[Reader]] = {
    "parquet": ParquetReader,
    "arrow": IpcReader,
    "text": LinesReader,
    "csv": CsvReader,
    "tsv": TsvReader,
    "jsonl": JsonLinesReader,
    "xlsx": XlsxReader,
    "conllu": ConlluReader,
}


def open_reader(kind: str, path: Path, name: str, options: Input) -> Reader:
    return _READERS[kind](path, name, options)
