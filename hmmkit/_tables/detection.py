"""Which format a file has, and so which reader it gets."""

from hmmkit._base.errors import HmmkitError
from hmmkit._base.storage import Location, open_binary
from hmmkit._tables.formats.table import FORMATS, extension, format_of
from hmmkit._tables.options import ReadOptions
from hmmkit._tables.reader import Reader


def open_reader(path: Location, name: str, kind: str | None, options: ReadOptions) -> Reader:
    return FORMATS[_format(path, name, kind)].reader(path, name, options)


def _format(path: Location, name: str, given: str | None) -> str:
    if kind := given or format_of(path):
        return kind
    if extension(path):
        raise HmmkitError(
            f"{name}: the extension {extension(path)} is not known. Set input.format to one of "
            f"{', '.join(FORMATS)}."
        )
    with open_binary(path, name) as file:
        start = file.read(6)
    return next(
        (kind for kind, entry in FORMATS.items() if start.startswith(entry.signatures)), "text"
    )
