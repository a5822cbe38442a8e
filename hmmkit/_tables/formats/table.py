"""The table of formats. A new format is its own file, and an entry here."""

from dataclasses import dataclass

from hmmkit._base.errors import HmmkitError, unknown_name
from hmmkit._base.storage import Location
from hmmkit._tables.connectors import plugin_formats
from hmmkit._tables.formats.arrow.reader import IpcReader, ParquetReader
from hmmkit._tables.formats.arrow.writer import IpcWriter, ParquetWriter
from hmmkit._tables.formats.conllu import ConlluReader, ConlluWriter
from hmmkit._tables.formats.delimited.reader import CsvReader, TsvReader
from hmmkit._tables.formats.delimited.writer import CsvWriter, TsvWriter
from hmmkit._tables.formats.jsonl.array_reader import JsonReader
from hmmkit._tables.formats.jsonl.reader import JsonLinesReader
from hmmkit._tables.formats.jsonl.writer import JsonLinesWriter
from hmmkit._tables.formats.lines import LinesReader
from hmmkit._tables.formats.xlsx.books import COMPOUND_FILE, ZIP
from hmmkit._tables.formats.xlsx.reader import WorkbookReader
from hmmkit._tables.formats.xlsx.writer import XlsxWriter
from hmmkit._tables.reader import Reader
from hmmkit._tables.writer import Writer


@dataclass(frozen=True)
class Format:
    extensions: str  # separated by spaces
    reader: type[Reader]
    writer: type[Writer] | None = None
    signatures: tuple[bytes, ...] = ()  # how a binary format starts; only the others take .gz
    gives_way: bool = False  # to any other format in a folder, as a manifest does to the data


FORMATS = {
    "parquet": Format(".parquet .pq .parq", ParquetReader, ParquetWriter, (b"PAR1\x15",)),
    "arrow": Format(".arrow .arrows .feather .ipc", IpcReader, IpcWriter, (b"ARROW1", b"\xff" * 4)),
    "text": Format(".txt .text", LinesReader),
    "csv": Format(".csv .psv", CsvReader, CsvWriter),
    "tsv": Format(".tsv .tab", TsvReader, TsvWriter),
    "jsonl": Format(".jsonl .ndjson", JsonLinesReader, JsonLinesWriter),
    "json": Format(".json", JsonReader, gives_way=True),
    "xlsx": Format(".xlsx .xlsm", WorkbookReader, XlsxWriter, (ZIP, COMPOUND_FILE)),
    "xls": Format(".xls .xlsb", WorkbookReader, gives_way=True),
    "ods": Format(".ods", WorkbookReader, gives_way=True),
    "conllu": Format(".conllu", ConlluReader, ConlluWriter),
}
WRITERS = {name: entry.writer for name, entry in FORMATS.items() if entry.writer}
SIGNATURE_BYTES = 6
_ONLY_READ = (".xlsm", ".psv")  # we write no macros, and no cells between bars


def readable(name: str) -> str:
    if name not in FORMATS and name not in (sources := plugin_formats("source")):
        raise HmmkitError(unknown_name("format", name, [*FORMATS, *sources]))
    return name


def writable(name: str) -> str:
    if name not in WRITERS and name not in (sinks := plugin_formats("sink")):
        raise HmmkitError(unknown_name("output format", name, [*WRITERS, *sinks]))
    return name


def is_gzipped(path: Location) -> bool:
    return path.suffix.lower() == ".gz"


def extension(path: Location) -> str:
    return (path.with_suffix("") if is_gzipped(path) else path).suffix.lower()


def output_format_of(path: Location) -> str | None:
    kind = format_of(path)
    return kind if kind in WRITERS and extension(path) not in _ONLY_READ else None


def format_of(path: Location) -> str | None:
    ending = extension(path)
    return next(
        (name for name, entry in FORMATS.items() if ending in entry.extensions.split()), None
    )
