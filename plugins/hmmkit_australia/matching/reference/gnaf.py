"""G-NAF's columns, in G-NAF Core, ADDRESS_VIEW and the release, and how its files are read."""

import io
import re
import zipfile
import zlib
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from hmmkit import DataTable, HmmkitError
from hmmkit.columns import Mask, present, strings, truths
from hmmkit_australia.matching.reference.cells import joined, tidied

ID, LABEL, SITE_NAME = "ADDRESS_DETAIL_PID", "ADDRESS_LABEL", "ADDRESS_SITE_NAME"
PRINCIPAL_ID, PRIMARY_ID, ALIAS = "PRINCIPAL_PID", "PRIMARY_PID", "ALIAS_PRINCIPAL"
LATITUDE, LONGITUDE, RETIRED, CONFIDENCE = "LATITUDE", "LONGITUDE", "DATE_RETIRED", "CONFIDENCE"
# Each part's column: G-NAF Core's name, and then those of ADDRESS_VIEW and the release.
_PARTS = {
    "building_name": ("BUILDING_NAME",),
    "unit_type": ("FLAT_TYPE", "FLAT_TYPE_CODE"),
    "unit_number": ("FLAT_NUMBER",),
    "level_type": ("LEVEL_TYPE", "LEVEL_TYPE_CODE"),
    "level_number": ("LEVEL_NUMBER",),
    "lot_number": ("LOT_NUMBER",),
    "street_number": ("NUMBER_FIRST",),
    "number_last": ("NUMBER_LAST",),
    "street_name": ("STREET_NAME",),
    "street_type": ("STREET_TYPE", "STREET_TYPE_CODE"),
    "street_suffix": ("STREET_SUFFIX", "STREET_SUFFIX_TYPE", "STREET_SUFFIX_CODE"),
    "suburb": ("LOCALITY_NAME",),
    "state": ("STATE", "STATE_ABBREVIATION"),
    "postcode": ("POSTCODE",),
}
# Outside G-NAF Core, each of these has its letters in two more columns.
NUMBERS = ("FLAT_NUMBER", "LEVEL_NUMBER", "LOT_NUMBER", "NUMBER_FIRST", "NUMBER_LAST")
ADDRESS_COLUMNS = {
    *(name for names in _PARTS.values() for name in names),
    *(f"{number}_{affix}" for number in NUMBERS for affix in ("PREFIX", "SUFFIX")),
}

_REQUIRED = {"street_number", "street_name", "suburb"}
_QUOTED = re.compile(rb'(?<![^|])"(?:[^"]|"")*+"?')  # a cell
_MINUS_ONE = ["-1", "−1", "(1)", "1-"]  # as a spreadsheet may save it
_BLOCK_BYTES = 2**23
_LONGEST_HEADER = 2**14


def part_columns(columns: Collection[str]) -> dict[str, str]:
    """Find each part's column among names in capitals. Give none unless they are G-NAF's."""
    found = {
        part: name for part, names in _PARTS.items() for name in reversed(names) if name in columns
    }
    return found if ID in columns and found.keys() >= _REQUIRED else {}


def is_view(columns: Collection[str]) -> bool:
    """Tell ADDRESS_VIEW from G-NAF Core."""
    return "NUMBER_FIRST_SUFFIX" in columns


def with_affixes(number: str) -> tuple[str, str, str]:
    return f"{number}_PREFIX", number, f"{number}_SUFFIX"


def whole_number(cells: Mapping[str, pa.Array], number: str) -> pa.Array:
    """Join a number to its prefix and suffix, where the table has them."""
    return joined("", *(tidied(cells[name]) for name in with_affixes(number) if name in cells))


def is_retired(cells: Mapping[str, pa.Array], rows: int) -> Mask:
    blank = pa.nulls(rows, pa.string())
    has_no_source = pc.is_in(tidied(cells.get(CONFIDENCE, blank)), strings(_MINUS_ONE))
    return truths(has_no_source) | present(tidied(cells.get(RETIRED, blank)))


def header_of(file: IO[bytes]) -> list[str]:
    """Give no names for a file whose lines end in CR alone, which `psv_batches` cannot read."""
    line = file.readline(_LONGEST_HEADER).decode("utf-8-sig", "replace").strip()
    return [] if "\r" in line else line.split("|")


def _has_addresses(file: IO[bytes]) -> bool:
    return bool(part_columns([name.strip('" ').upper() for name in header_of(file)]))


def is_zip(table: DataTable) -> bool:
    return table.path.lower().endswith(".zip")


@contextmanager
def unzipping() -> Iterator[None]:
    """Explain the errors of reading a zip."""
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise HmmkitError(f"this zip is damaged ({error}). Download it again.") from None
    except (NotImplementedError, RuntimeError) as error:
        raise HmmkitError(f"this zip cannot be read ({error}). Unzip it first.") from None


def _member(archive: zipfile.ZipFile) -> str:
    for member in sorted(archive.infolist(), key=lambda member: -member.file_size):
        with archive.open(member) as file:
            if _has_addresses(file):
                return member.filename
    raise HmmkitError(
        "this zip does not hold G-NAF Core's GNAF_CORE.psv, or the tables of G-NAF's full "
        "release. Unzip it, and name a table."
    )


def is_core_file(table: DataTable) -> bool:
    """Tell whether to use `core_batches`, which is quicker than the general reader."""
    if table.options or not table.is_file():
        return False
    with table.open() as file:
        return is_zip(table) or _has_addresses(file)


def core_batches(table: DataTable) -> Iterator[pa.RecordBatch]:
    """Stream GNAF_CORE.psv, or the zip that holds it."""
    with unzipping(), ExitStack() as stack:
        file = stack.enter_context(table.open())
        if is_zip(table):
            archive = stack.enter_context(zipfile.ZipFile(file))
            file = stack.enter_context(archive.open(_member(archive)))
        yield from psv_batches(file, header_of(file))


def psv_batches(
    file: IO[bytes], header: Sequence[str], wanted: Iterable[str] = ()
) -> Iterator[pa.RecordBatch]:
    """Read the lines after the header as text. An empty cell is null, as is all of a broken row."""
    names = [name.strip('"') for name in header]
    convert = csv.ConvertOptions(
        column_types=dict.fromkeys(names, pa.string()),
        null_values=[""],
        strings_can_be_null=True,
        check_utf8=False,
        include_columns=list(wanted),
    )
    # As published it has no quoting, and a building's name may start with a quote.
    parse = csv.ParseOptions(delimiter="|", quote_char=names != list(header) and '"')

    def parsed(data: bytes) -> list[pa.RecordBatch]:
        read = csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1)
        return list(csv.read_csv(io.BytesIO(data), read, parse, convert).to_batches())

    blank = b"|" * (len(names) - 1)

    def is_whole(line: bytes) -> bool:
        if parse.quote_char and line.count(b'"') % 2:
            return False
        bare = _QUOTED.sub(b"", line) if parse.quote_char else line
        return bare.count(b"|") == len(blank)

    while block := file.read(_BLOCK_BYTES) + file.readline():
        if not block.isascii():
            block = block.decode(errors="replace").encode()
        try:
            batches = parsed(block)
        except pa.ArrowInvalid:
            mended = [line if is_whole(line) else blank for line in block.splitlines() if line]
            batches = parsed(b"\n".join(mended)) if mended else []
        yield from batches
