"""Runs the one pipeline on a table, as `label` and the commands like it do."""

import re
import sys
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from hmmkit._base.defaults import DEFAULT_MODEL
from hmmkit._base.shell import shell_command
from hmmkit._cli.commands.run import show_summary
from hmmkit._cli.terminal import printable

if TYPE_CHECKING:
    from hmmkit import Summary


def run_preset(
    suffix: str,
    preset: Mapping[str, Any],
    *,
    file: str,
    output: str | None,
    columns: Sequence[str] | None,
    known: Sequence[str] | None,
    model: str,
    assignments: Sequence[str] | None,
    print_config: bool,
    report: str | None = None,
) -> "Summary | None":
    """Write NAME.suffix.EXT and say how it went, or only print the config.

    `preset` maps dotted keys to the command's own settings, which `--set` may still change.
    """
    from hmmkit._base.options import Origin
    from hmmkit._cli.edited_outputs import keeping_edits
    from hmmkit._cli.label_files import beside, show_config
    from hmmkit._cli.table_config import table_settings
    from hmmkit._pipeline.config import checked_config
    from hmmkit._pipeline.run import run_config

    written = {"path": output or beside(file, suffix), "layout": "flat", "bom": output != "-"}
    preset = {**preset, "report": report}
    settings = table_settings(file, written, columns, known, model, assignments, preset)
    if print_config:
        show_config(settings)
        return None
    config, origin = checked_config(settings, Origin())
    with keeping_edits(config, origin):
        summary = run_config(config, origin, [], progress=True)
    show_summary(summary)
    if not summary.risk and "risk" not in (config.output.columns or ["risk"]):
        return summary
    flags = {
        "--column": columns,
        "--known": known,
        "--model": [model] * (model != DEFAULT_MODEL),
        # Storage options may hold credentials, which no message shows.
        "--set": [
            a for a in assignments or () if not re.search("^ *(output|report)|storage_options", a)
        ],
    }
    words = [word for flag, values in flags.items() for v in values or () for word in (flag, v)]
    command = shell_command(["hmmkit", "review", file, *words, "-o", "review.html"])
    count = f"{summary.doubtful:,} row{'s' * (summary.doubtful != 1)}"
    print(printable(f"{count} worth reviewing. To see the riskiest: {command}"), file=sys.stderr)
    return summary
