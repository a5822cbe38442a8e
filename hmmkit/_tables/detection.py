"""Which format a file has, and so which reader it gets."""

from hmmkit._base.errors import HmmkitError
from hmmkit._base.storage import Location, open_binary
from hmmkit._tables.formats.lines import LinesReader
from hmmkit._tables.formats.table import FORMATS, SIGNATURE_BYTES, extension, format_of
from hmmkit._tables.options import ReadOptions
from hmmkit._tables.reader import Reader


def open_reader(
    path: Location, name: str, kind: str | None, options: ReadOptions, preview: bool = False
) -> Reader:
    found = kind or _format(path, name)
    reader = FORMATS[found].reader(path, name, options, preview)
    if not kind and isinstance(reader, LinesReader) and reader.has_header():
        return FORMATS["tsv"].reader(path, name, options, preview)
    return reader


def _format(path: Location, name: str) -> str:
    """Go by the extension, unless it says text and the first bytes are a binary format's."""
    named = format_of(path)
    if named and FORMATS[named].signatures:
        return named
    if not named and extension(path):
        raise HmmkitError(
            f"{name}: the extension {extension(path)} is not known. Set input.format to one of "
            f"{', '.join(FORMATS)}.",
            keys=["input.format"],
        )
    with open_binary(path, name) as file:
        start = file.read(SIGNATURE_BYTES)
    marked = (kind for kind, entry in FORMATS.items() if start.startswith(entry.signatures))
    return next(marked, named or "text")
