"""The progress bar."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from hmmkit._pipeline.work import Advance


@contextmanager
def progress_bar(total: int | None, wanted: bool) -> Iterator[Advance]:
    """Count rows on standard error, if that is a terminal."""
    if not (wanted and sys.stderr.isatty()):
        yield lambda rows: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TimeRemainingColumn

    with Progress(
        "Labelling",
        BarColumn(),
        "{task.completed:,.0f} rows",
        TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task("", total=total)
        yield lambda rows: bar.advance(task, rows)
