"""`hmmkit review`."""

import sys
from typing import Annotated

import typer

from hmmkit._base.defaults import DEFAULT_MODEL
from hmmkit._base.errors import HmmkitError, warn
from hmmkit._cli.flags import Assignments
from hmmkit._cli.table_flags import Columns, KnownFields, ModelOption, TableFile
from hmmkit._cli.terminal import printable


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
) -> None:
    """Make a page for correcting the riskiest rows."""
    from hmmkit._base.options import Origin
    from hmmkit._cli.table_config import table_settings
    from hmmkit._pipeline.config import checked_config
    from hmmkit._review.writing import write_page

    if not output.lower().endswith((".html", ".htm")):
        raise HmmkitError(f"{output}: the output is a web page, so end its name with .html.")
    settings = table_settings(file, {"path": output}, columns, known, model, assignments)
    survey = write_page(*checked_config(settings, Origin()), most)
    if survey.totals.an_error:
        warn(f"some rows have no labels, such as {survey.totals.an_error}.")
    print(printable(f"{survey} -> {output}"), file=sys.stderr)
    print("Open it in a browser, check the rows, and save your corrections.", file=sys.stderr)
