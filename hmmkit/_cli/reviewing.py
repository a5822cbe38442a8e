"""How a command that ran on a table leads to its review page.

`hmmkit review FILE --of COMMAND` runs that command as far as its settings, and makes a page from
those. So any command that calls `run_preset` can be reviewed, with whatever flags it has.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from hmmkit._base.defaults import DEFAULT_MODEL
from hmmkit._cli.terminal import count_of, say

if TYPE_CHECKING:
    from hmmkit import Summary
    from hmmkit._base.options import Origin
    from hmmkit._pipeline.config import Config
    from hmmkit._review.commands import CommandLine

T = TypeVar("T")
DEFAULT_PAGE = "review.html"
_PATH_METAVAR = re.compile(r"FILE|REFERENCE|PATH|FOLDER|TABLE|INDEX")
_NOT_PASSED_ON = re.compile(r" *(output(\.path)? *=|report|checks)")

Corrections = Annotated[
    list[str] | None,
    typer.Option(metavar="FILE", help="Mark the rows that a review page saved here. Repeatable."),
]

# The parent context, the name, the command and the arguments of the command that is running.
_invoked: ContextVar[tuple[Any, str, Any, list[str]] | None] = ContextVar("invoked", default=None)
# If this is set, `run_preset` gives it the settings and runs nothing.
page_writer: ContextVar[Callable[[Mapping[str, Any]], None] | None] = ContextVar(
    "page_writer", default=None
)


@contextmanager
def setting(variable: ContextVar[T], value: T) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def remember(ctx: Any, name: str, command: Any, args: Sequence[str]) -> None:
    """Keep a command's arguments until its parent's context closes."""
    ctx.with_resource(setting(_invoked, (ctx, name, command, list(args))))


def invoked() -> "CommandLine | None":
    """Return the running command as it was typed, or None if it was called as a function."""
    from hmmkit._review.commands import CommandLine, Flag

    if not (found := _invoked.get()):
        return None
    parent, name, command, args = found
    given = command.make_parser(type(parent)(command, parent)).parse_args(list(args))[0]
    file, output, flags = None, None, []
    for param in command.params:
        value = given.get(param.name)
        if not isinstance(value, str | list | bool):
            continue
        flag = max(param.opts, key=len)
        if param.param_type_name == "argument":
            file = file or str(value)
        elif "-o" in param.opts:
            output = str(value)
        elif isinstance(value, bool):
            flags.append(Flag(flag if value else param.secondary_opts[0]))
        else:
            is_path = bool(_PATH_METAVAR.match(param.metavar or ""))
            values = value if isinstance(value, list) else [value]
            flags += [Flag(flag, each, is_path) for each in values]
    takes_decisions = any("--decisions" in param.opts for param in command.params)
    return CommandLine(name, file, flags, output, takes_decisions) if file else None


def label_command(
    file: str,
    output: str | None,
    columns: Sequence[str] | None,
    known: Sequence[str] | None,
    model: str,
    assignments: Sequence[str] | None,
    corrections: Sequence[str] | None = None,
) -> "CommandLine":
    """Spell the `label` command with these flags, less those that only a run of it needs."""
    from hmmkit._review.commands import LABEL, CommandLine, Flag

    values = {
        "--column": columns,
        "--known": known,
        "--set": [each for each in assignments or () if not _NOT_PASSED_ON.match(each)],
        "--model": [model] * (model != DEFAULT_MODEL),
        "--corrections": corrections,
    }
    flags = [Flag(k, v, k == "--corrections") for k, given in values.items() for v in given or ()]
    return CommandLine(LABEL, file, flags, output)


def marking_checked(
    corrections: Sequence[str] | None, model: str, assignments: list[str] | None
) -> tuple[dict[str, Any], list[str] | None]:
    """Return the preset and the assignments with which `label` marks the rows that were checked.

    Without `corrections`, they are the files that taught the model, if those are still there.
    """
    from hmmkit._pipeline.overrides import overridden, parse_assignments

    if not corrections and model != DEFAULT_MODEL:
        from hmmkit._learning.teaching.lineage import files_that_taught

        if corrections := files_that_taught(model):
            say(f"marking the rows that were checked in {', '.join(corrections)}")
    if not corrections:
        return {}, assignments
    own = [each for each in assignments or () if re.match(r" *annotators\b", each)]
    named = overridden({}, parse_assignments(own)).get("annotators", [])
    checked = {"name": "checked", "corrections": list(corrections)}
    annotators = [*(named if isinstance(named, list) else [named]), checked]
    return {"annotators": annotators}, [each for each in assignments or () if each not in own]


def suggest_review(
    summary: "Summary", config: "Config", origin: "Origin", reading: "CommandLine"
) -> None:
    """Print the command that reviews a run. `reading` would label its table in the same way."""
    from dataclasses import replace

    from hmmkit._labelling.stages.annotators import choose_annotators
    from hmmkit._review.commands import LABEL, with_cards

    command, annotators = invoked(), choose_annotators(config.annotators, origin)
    if command and command.takes_decisions and with_cards(annotators, command.name):
        say(f"To decide the doubtful results: {command.to_review(DEFAULT_PAGE, cards=True)}")
        return
    if not summary.risk and "risk" not in (config.output.columns or ["risk"]):
        return
    if command and command.name != LABEL:  # its output is not one for `label` to replace
        reading = replace(reading, output=None)
    for chosen in annotators:
        for table in chosen.component.corrections if chosen.name == "checked" else ():  # type: ignore[attr-defined]
            reading = reading.plus("--corrections", _from_here(table.path))
    said = f"{count_of(summary.doubtful, 'row')} worth reviewing"
    if checked := summary.flags.get("checked"):
        said += f", besides {checked:,} checked"
    say(f"{said}. To see the riskiest: {reading.to_review(DEFAULT_PAGE)}")


def _from_here(path: str) -> str:
    is_within = "://" not in path and Path(path).is_relative_to(Path.cwd())
    return str(Path(path).relative_to(Path.cwd())) if is_within else path
