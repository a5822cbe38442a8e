"""`hmmkit label`."""

import re
import shlex
import sys
from typing import Annotated

import typer

from hmmkit._cli.commands.run import report
from hmmkit._cli.flags import Assignments
from hmmkit._cli.table_flags import Columns, KnownFields, ModelOption, TableFile
from hmmkit._cli.terminal import printable

_DEFAULT_MODEL = "au-address"


def label(
    file: TableFile,
    output: Annotated[
        str | None, typer.Option("--output", "-o", help="Default: NAME.labelled.EXT.")
    ] = None,
    columns: Columns = None,
    known: KnownFields = None,
    model: ModelOption = _DEFAULT_MODEL,
    assignments: Assignments = None,
    print_config: Annotated[
        bool, typer.Option("--print-config", help="Print the equal YAML instead of running.")
    ] = False,
) -> None:
    """Add a column for each field to a table."""
    from hmmkit._base.options import Origin
    from hmmkit._cli.label_files import beside, config_text
    from hmmkit._cli.table_config import table_settings
    from hmmkit._pipeline.config import checked_config
    from hmmkit._pipeline.run import run_config

    written = {"path": output or beside(file), "layout": "flat", "bom": output != "-"}
    settings = table_settings(file, written, columns, known, model, assignments)
    if print_config:
        print(config_text(settings), end="")
        return
    summary = run_config(*checked_config(settings, Origin()), [], progress=True)
    report(summary)
    flags = {
        "--column": columns,
        "--known": known,
        "--model": [model] * (model != _DEFAULT_MODEL),
        # Storage options may hold credentials, which no message shows.
        "--set": [a for a in assignments or () if not re.search("^ *output|storage_options", a)],
    }
    words = [word for flag, values in flags.items() for v in values or () for word in (flag, v)]
    command = shlex.join(["hmmkit", "review", file, *words, "-o", "review.html"])
    count = f"{summary.doubtful:,} row{'s' * (summary.doubtful != 1)}"
    print(printable(f"{count} worth reviewing. To see the riskiest: {command}"), file=sys.stderr)
