"""Opens a reference, which is an index or a table, and builds an index from a table."""

import logging
import re
import tempfile
import threading
from collections.abc import Callable
from typing import IO

from hmmkit import DataTable, HmmkitError
from hmmkit_australia.matching.index.builder import build_index
from hmmkit_australia.matching.index.container import MAGIC
from hmmkit_australia.matching.index.reader import Contents, Index
from hmmkit_australia.matching.options import ReferenceColumns
from hmmkit_australia.matching.reference.rows import Reference
from hmmkit_australia.matching.search.matcher import Matcher

_LOG = logging.getLogger("hmmkit")
_KEPT_OPEN = 2
# A run builds its annotators more than once, and a Dask worker may do so for each task.
_opened: dict[str, Matcher] = {}
_lock = threading.Lock()


def is_index(table: DataTable) -> bool:
    if not table.is_file():
        return False
    with table.open() as file:
        return file.read(len(MAGIC)) == MAGIC or table.path.lower().endswith(".index")


def write_index(
    table: DataTable,
    given: ReferenceColumns,
    file: IO[bytes],
    advance: Callable[[int], None] = lambda rows: None,
) -> Contents:
    if is_index(table):
        raise HmmkitError(f"{table.path}: this is an index already. Give the table instead.")
    try:
        return build_index(Reference(table, given), file, advance)
    except HmmkitError as error:
        is_placed = re.match(r"(\w+:)?[/\\]", str(error))  # the readers name the file themselves
        raise HmmkitError(str(error) if is_placed else f"{table.path}: {error}") from None


def _open_index(table: DataTable, given: ReferenceColumns) -> Index:
    if not is_index(table):
        with tempfile.TemporaryFile(prefix="hmmkit-") as file:
            write_index(table, given, file)
            return Index(file, table.path)
    if given != ReferenceColumns():
        raise HmmkitError(
            f"{table.path}: an index's columns were chosen when it was built. To choose others, "
            "build it again with `hmmkit index`."
        )
    with table.open(on_disk=True) as file:
        return Index(file, table.path)


def open_matcher(table: DataTable, given: ReferenceColumns) -> Matcher:
    key = repr((table, table.version(), given))
    with _lock:
        if key not in _opened:
            _opened[key] = Matcher(_open_index(table, given))
            _LOG.info("%s: %s", table.path, _opened[key].index.contents)
            for old in list(_opened)[:-_KEPT_OPEN]:
                del _opened[old]
        return _opened[key]
