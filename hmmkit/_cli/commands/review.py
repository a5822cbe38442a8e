"""`hmmkit review`."""

import re
import sys
from collections.abc import Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from hmmkit._base.defaults import DEFAULT_MODEL
from hmmkit._base.errors import HmmkitError, warn
from hmmkit._cli.flags import Assignments, Report
from hmmkit._cli.table_flags import Columns, KnownFields, ModelOption, TableFile
from hmmkit._cli.terminal import printable

_CORRECTIONS = "--corrections"
# Storage options may hold credentials, which no message or page shows.
_NOT_PASSED_ON = re.compile("^ *(output|model|report|checks)|storage_options")


class ReviewCommand(TyperCommand):
    """Lets --corrections take several files, as a shell's `*.jsonl` gives them."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        further = []  # the places of the files after each first one
        has_table = False
        option, values = "", 0
        for at, word in enumerate(args):
            if word.startswith("-") and word != "-":
                option, equals, _ = word.partition("=")
                values = int(bool(equals) or (len(word) > 2 and not word.startswith("--")))
                continue
            values += 1
            if option == _CORRECTIONS and values > 1:
                further.append(at)
            elif not option or values > 1:
                has_table = True
        for at in further if has_table else further[:-1]:
            args[at] = f"{_CORRECTIONS}={args[at]}"
        return super().parse_args(ctx, args)


def _reading_flags(
    columns: Sequence[str] | None, known: Sequence[str] | None, assignments: Sequence[str] | None
) -> list[str]:
    """Spell the flags with which a suggested command reads a table as this one did."""
    flags = {
        "--column": columns,
        "--known": known,
        "--set": [each for each in assignments or () if not _NOT_PASSED_ON.search(each)],
    }
    return [word for flag, values in flags.items() for v in values or () for word in (flag, v)]


def review(
    file: TableFile,
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="PAGE.html", help="The page to write.")
    ] = "review.html",
    most: Annotated[
        int, typer.Option("-n", min=1, metavar="N", help="How many rows to list.")
    ] = 200,
    columns: Columns = None,
    known: KnownFields = None,
    model: ModelOption = DEFAULT_MODEL,
    assignments: Assignments = None,
    corrections: Annotated[
        list[str] | None,
        typer.Option(
            _CORRECTIONS,
            metavar="FILE...",
            help="Earlier rounds, to show as checked and save again.",
        ),
    ] = None,
    report: Report = None,
) -> None:
    """Make a page for correcting the riskiest rows."""
    from hmmkit._base.options import Origin
    from hmmkit._cli.table_config import table_settings
    from hmmkit._pipeline.config import checked_config
    from hmmkit._review.writing import write_page

    if not output.lower().endswith((".html", ".htm")):
        raise HmmkitError(f"{output}: the output is a web page, so end its name with .html.")
    page, preset = {"path": output}, {"report": report}
    settings = table_settings(file, page, columns, known, model, assignments, preset)
    flags = _reading_flags(columns, known, assignments)
    survey = write_page(*checked_config(settings, Origin()), most, corrections or (), flags)
    if survey.tally.an_error:
        warn(f"some rows have errors, such as {survey.tally.an_error}.")
    print(printable(f"{survey} -> {output}"), file=sys.stderr)
    print("Open it in a browser, check the rows, and save your corrections.", file=sys.stderr)
