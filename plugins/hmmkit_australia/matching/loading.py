"""Opens a reference, which is an index or a table, and builds an index from a table."""

import logging
import re
import tempfile
import threading
from collections.abc import Callable, Sequence
from typing import IO

from hmmkit import DataTable, HmmkitError
from hmmkit.commands import shell_command, warn
from hmmkit_australia.matching.index.builder import build_index
from hmmkit_australia.matching.index.container import MAGIC, VERSION, IndexFile
from hmmkit_australia.matching.index.reader import Contents, Index
from hmmkit_australia.matching.index.upgrading import upgrade
from hmmkit_australia.matching.options import ReferenceColumns
from hmmkit_australia.matching.reference.columns import carried_columns
from hmmkit_australia.matching.reference.rows import opened_reference
from hmmkit_australia.matching.search.matcher import Matcher

_LOG = logging.getLogger("hmmkit")
_KEPT_OPEN = 2
_QUICK_TO_CONVERT = 100_000  # addresses, which take about a second
# A run builds its annotators more than once, and a Dask worker may do so for each task.
_opened: dict[str, Matcher] = {}
_lock = threading.Lock()


def is_index(table: DataTable) -> bool:
    if not table.is_file():
        return False
    with table.open() as file:
        return file.read(len(MAGIC)) == MAGIC or table.path.lower().endswith(".index")


def _index_file(table: DataTable, given: ReferenceColumns) -> IndexFile:
    if given != ReferenceColumns():
        raise HmmkitError(
            f"{table.path}: an index's columns and states were chosen when it was built. To "
            "choose others, build it again with `hmmkit index`."
        )
    with table.open(on_disk=True) as file:
        return IndexFile(file, table.path)


def write_index(
    table: DataTable,
    given: ReferenceColumns,
    file: IO[bytes],
    advance: Callable[[int], None] = lambda rows: None,
    carry: Sequence[str] = (),
) -> Contents:
    """Index a table, or write an index of an earlier format in the present one.

    The columns to `carry` are looked for first, so that a typo wastes no work.
    """
    if is_index(table):
        stored = _index_file(table, given)
        if stored.version == VERSION:
            raise HmmkitError(f"{table.path}: this is an index already. Give the table instead.")
        with stored.reading():
            return upgrade(stored, file, advance)
    try:
        with opened_reference(table, given) as reference:
            carried_columns(carry, reference.columns)
            return build_index(reference, file, advance)
    except HmmkitError as error:
        is_placed = re.match(r"(\w+:)?[/\\]", str(error))  # the readers name the file themselves
        raise error if is_placed else error.at(table.path) from None


def _present_format(table: DataTable, given: ReferenceColumns, carry: Sequence[str]) -> IndexFile:
    """Open an index, or build a temporary one."""
    if is_index(table):
        stored = _index_file(table, given)
        if stored.version == VERSION:
            return stored
        command = shell_command(["hmmkit", "index", table.path, "-o", "NEW.index"])
        message = (
            f"{table.path}: this index has an earlier format, so each run first converts it. To "
            f"do that once, run `{command}`."
        )
        if Contents.of(stored).addresses > _QUICK_TO_CONVERT:
            warn(message)
        else:
            _LOG.info("%s", message)
    with tempfile.TemporaryFile(prefix="hmmkit-") as file:
        write_index(table, given, file, carry=carry)
        return IndexFile(file, table.path)


def open_matcher(table: DataTable, given: ReferenceColumns, carry: Sequence[str] = ()) -> Matcher:
    key = repr((table, table.version(), given))
    with _lock:
        if key not in _opened:
            file = _present_format(table, given, carry)
            with file.reading():
                _opened[key] = Matcher(Index(file))
            _LOG.info("%s: %s", table.path, _opened[key].index.contents)
            for old in list(_opened)[:-_KEPT_OPEN]:
                del _opened[old]
        return _opened[key]


def warn_of_faults(table: DataTable, contents: Contents) -> None:
    """Pass on what was doubtful in a table. For an index, that was said when it was built."""
    cautions = list(filter(None, (contents.omissions(), *contents.cautions)))
    for caution in cautions if cautions and not is_index(table) else ():
        warn(f"{table.path}: {caution}")
