"""What commands print. Users' text is never read as markup or as terminal controls."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from hmmkit._base.errors import HmmkitError
from hmmkit._base.errors import count_of as count_of
from hmmkit._base.passwords import without_passwords

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    return _CONTROL.sub(lambda control: control[0].encode("unicode_escape").decode(), text)


def show(line: str = "") -> None:
    print(printable(line))


def say(*lines: str) -> None:
    """Tell the user how the work went, on standard error."""
    print(*(printable(without_passwords(line)) for line in lines), sep="\n", file=sys.stderr)


@contextmanager
def naming_flags(flag_for: Callable[[str], str | None]) -> Iterator[None]:
    """Where an error advises setting options, add the flags that `flag_for` gives for its keys."""
    try:
        yield
    except HmmkitError as error:
        flags = {key: flag for key in error.keys if (flag := flag_for(key))}
        if not flags:
            raise
        message = f"{error} Here, that is {' or '.join(flags.values())}."
        others = [key for key in error.keys if key not in flags]
        raise HmmkitError(message, keys=others) from error.__cause__


def show_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=None, pad_edge=False, header_style="bold")
    for name in header:
        table.add_column(name, overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    Console(width=None if sys.stdout.isatty() else 10_000).print(table)
