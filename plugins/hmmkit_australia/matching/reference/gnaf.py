"""G-NAF Core: its file, zipped or not, and what its columns mean."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from typing import IO

import pyarrow as pa
from pyarrow import csv

from hmmkit import DataTable, HmmkitError

ID, LABEL, SITE_NAME = "ADDRESS_DETAIL_PID", "ADDRESS_LABEL", "ADDRESS_SITE_NAME"
PRINCIPAL_ID, LATITUDE, LONGITUDE = "PRINCIPAL_PID", "LATITUDE", "LONGITUDE"
PARTS = {
    "building_name": "BUILDING_NAME",
    "unit_type": "FLAT_TYPE",
    "unit_number": "FLAT_NUMBER",
    "level_type": "LEVEL_TYPE",
    "level_number": "LEVEL_NUMBER",
    "lot_number": "LOT_NUMBER",
    "street_number": "NUMBER_FIRST",
    "number_last": "NUMBER_LAST",
    "street_name": "STREET_NAME",
    "street_type": "STREET_TYPE",
    "street_suffix": "STREET_SUFFIX",
    "suburb": "LOCALITY_NAME",
    "state": "STATE",
    "postcode": "POSTCODE",
}

_REQUIRED = {ID, *map(PARTS.get, ("street_number", "street_name", "street_type", "suburb"))}
_BLOCK_BYTES = 2**23
_LONGEST_HEADER = 2**14


def is_core(columns: list[str]) -> bool:
    return {name.strip().upper() for name in columns} >= _REQUIRED


def _header(file: IO[bytes]) -> list[str]:
    return file.readline(_LONGEST_HEADER).decode("utf-8-sig", "replace").strip().split("|")


def _member(archive: zipfile.ZipFile) -> str:
    for member in sorted(archive.infolist(), key=lambda member: -member.file_size):
        with archive.open(member) as file:
            if is_core([name.strip('"') for name in _header(file)]):
                return member.filename
    raise HmmkitError(
        "this zip does not hold G-NAF Core's GNAF_CORE.psv. Unzip it, and name a table."
    )


def is_core_file(table: DataTable) -> bool:
    """Tell whether to use `core_batches`, which is quicker than the general reader."""
    if table.options or not table.is_file():
        return False
    with table.open() as file:
        return table.path.lower().endswith(".zip") or is_core(_header(file))


def core_batches(table: DataTable) -> Iterator[pa.RecordBatch]:
    """Stream GNAF_CORE.psv, or the zip that holds it. A broken row is all nulls."""
    try:
        with ExitStack() as stack:
            file = stack.enter_context(table.open())
            if table.path.lower().endswith(".zip"):
                archive = stack.enter_context(zipfile.ZipFile(file))
                file = stack.enter_context(archive.open(_member(archive)))
            header = _header(file)
            while block := file.read(_BLOCK_BYTES) + file.readline():
                yield from _parsed(block, header)
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise HmmkitError(f"this zip is damaged ({error}). Download it again.") from None
    except (NotImplementedError, RuntimeError) as error:
        raise HmmkitError(f"this zip cannot be read ({error}). Unzip it first.") from None


def _parsed(block: bytes, header: list[str]) -> list[pa.RecordBatch]:
    names = [name.strip('"') for name in header]
    if not block.isascii():
        block = block.decode(errors="replace").encode()

    def read(data: bytes) -> list[pa.RecordBatch]:
        table = csv.read_csv(
            io.BytesIO(data),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
            # As published it has no quoting, and a building's name may start with a quote.
            csv.ParseOptions(delimiter="|", quote_char=names != header and '"'),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
        return list(table.to_batches())

    try:
        return read(block)
    except pa.ArrowInvalid:
        blank = b"|" * (len(names) - 1)
        lines = [
            line if line.count(b"|") == len(blank) else blank for line in block.splitlines() if line
        ]
        return read(b"\n".join(lines)) if lines else []
