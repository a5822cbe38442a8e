"""`hmmkit review`."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import islice
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from hmmkit._base.defaults import DEFAULT_MODEL
from hmmkit._base.errors import HmmkitError, warn
from hmmkit._cli.flags import Assignments, Columns, KnownFields, ModelOption, Report, TableFile
from hmmkit._cli.reviewing import (
    DEFAULT_PAGE,
    invoked,
    label_command,
    page_writer,
    setting,
)
from hmmkit._cli.terminal import count_of, say

_CORRECTIONS = "--corrections"
_THEIRS = "hmmkit.review.arguments"
_OWN_FLAGS = ("--of", "--result", "--output", "-o", "-n")  # with --of, the rest are that command's


class ReviewCommand(TyperCommand):
    """Passes flags on to the command of --of, and lets --corrections take several files."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if "--help" in args or not any(word.partition("=")[0] == "--of" for word in args):
            return super().parse_args(ctx, _one_flag_for_each_file(args))
        own: list[str] = []
        words = iter(args)
        theirs = ctx.meta[_THEIRS] = []
        for word in words:
            if word in _OWN_FLAGS:
                own += [word, *islice(words, 1)]
            elif word.partition("=")[0] in _OWN_FLAGS or word[:2] in _OWN_FLAGS:
                own.append(word)
            else:
                theirs.append(word)
        return super().parse_args(ctx, ["FILE", *own])  # that command reads the file's name

    def invoke(self, ctx: Any) -> Any:
        if _THEIRS not in ctx.meta:
            return super().invoke(ctx)
        return _review_results(
            ctx,
            ctx.meta[_THEIRS],
            **{name: ctx.params[name] for name in ("of", "result", "output", "most")},
        )


def _one_flag_for_each_file(args: list[str]) -> list[str]:
    """Spell out the files that a shell's `*.jsonl` gives to --corrections."""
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
    return args


def review(
    file: TableFile,
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="PAGE.html", help="The page to write.")
    ] = DEFAULT_PAGE,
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
    flag: Annotated[
        str | None, typer.Option(metavar="CODE", help="List only the rows with this flag.")
    ] = None,
    of: Annotated[
        str | None,
        typer.Option(
            metavar="COMMAND",
            help="Decide this command's doubtful results instead. Give its own flags too.",
        ),
    ] = None,
    result: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="The -o for the command that the page shows."),
    ] = None,
) -> None:
    """Make a page for correcting the riskiest rows, or for deciding doubtful results."""
    from hmmkit._base.options import Origin
    from hmmkit._cli.table_config import table_settings
    from hmmkit._pipeline.config import checked_config
    from hmmkit._review.labels import write_labels_page

    _check_name(output)
    page, preset = {"path": output}, {"report": report}
    settings = table_settings(file, page, columns, known, model, assignments, preset)
    config, origin = checked_config(settings, Origin())
    kept = [each for each in assignments or () if not each.lstrip().startswith("model")]
    command = label_command(file, result, columns, known, str(config.model), kept, corrections)
    survey = write_labels_page(config, origin, command, most, corrections or (), flag)
    if survey.tally.an_error:
        warn(f"some rows have errors, such as {survey.tally.an_error}.")
    say(f"{survey} -> {output}", "Open it in a browser, check the rows, and save your corrections.")


def _check_name(page: str) -> None:
    if not page.lower().endswith((".html", ".htm")):
        raise HmmkitError(
            f"{page}: the output is a web page, so end its name with .html. To name the table "
            "that the page's command writes, use --result."
        )


def _review_results(
    ctx: Any, args: list[str], of: str, result: str | None, output: str, most: int
) -> None:
    """Run the command `of` as far as its settings, and write the page of its cards."""
    from hmmkit._base.options import Origin
    from hmmkit._pipeline.config import checked_config
    from hmmkit._review.cards import write_cards_page

    def write_page(settings: Mapping[str, Any]) -> None:
        page = {"path": output, "storage_options": settings["output"].get("storage_options")}
        page = {key: value for key, value in page.items() if value}
        config, origin = checked_config({**settings, "output": page}, Origin())
        typed = invoked()
        assert typed is not None
        totals = write_cards_page(config, origin, replace(typed, output=result), most)
        if totals.an_error:
            warn(f"some rows have errors, such as {totals.an_error}.")
        said = f"{count_of(totals.rows, 'row')}; {count_of(totals.doubtful, totals.unit)} to decide"
        said += f", {totals.covered:,} listed" * (totals.covered < totals.doubtful)
        say(f"{said} -> {output}")
        if totals.doubtful:
            say("Open it in a browser, decide, and save your decisions.")

    _check_name(output)
    # The command needs an output even for a folder, though it will write none.
    words = [of, *args, "-o", result or "-"]
    name, command, args = ctx.parent.command.resolve_command(ctx.parent, words)
    if not any("--print-config" in param.opts for param in command.params):  # as presets have
        raise HmmkitError(f"--of {of}: that command labels no table, so it has nothing to decide.")
    with setting(page_writer, write_page), command.make_context(name, args, ctx.parent) as theirs:
        command.invoke(theirs)
