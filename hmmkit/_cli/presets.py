"""What a command that takes a table is made of: reading its flags, and writing its outputs."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import IO, TYPE_CHECKING, Any, NamedTuple

from hmmkit._base.defaults import DEFAULT_MODEL
from hmmkit._base.errors import HmmkitError, quote
from hmmkit._cli.commands.run import show_summary
from hmmkit._cli.reviewing import label_command, page_writer, suggest_review

if TYPE_CHECKING:
    import pyarrow as pa

    from hmmkit import DataTable, Summary
    from hmmkit._base.options import OptionsT


def known_fields(pairs: Sequence[str] | None, flag: str = "--known") -> dict[str, str]:
    """Read the FIELD=COLUMN values of a flag."""
    known = {}
    for pair in pairs or ():
        field, _, column = pair.partition("=")
        if not (field and column):
            raise HmmkitError(f"{flag} {quote(pair)}: write it as FIELD=COLUMN.")
        known[field.strip()] = column
    return known


def input_flags(given: Mapping[str, Any]) -> list[str]:
    """Spell the keys `column`, `known` and `separator` of a config's `input` as flags."""
    columns = given.get("column") or ()
    values = {
        "--column": [columns] if isinstance(columns, str) else columns,
        "--known": map("=".join, given.get("known", {}).items()),
        "--set": [f"input.separator={given[key]}" for key in given if key == "separator"],
    }
    return [word for flag, listed in values.items() for value in listed for word in (flag, value)]


def options_of(assignments: Sequence[str] | None) -> dict[str, Any]:
    """Read the KEY.SUB=VALUE values of a flag as nested mappings, as `--set` is read."""
    from hmmkit._pipeline.overrides import overridden, parse_assignments

    return overridden({}, parse_assignments(assignments or ()))


def checked(kind: "type[OptionsT]", values: Mapping[str, Any]) -> "OptionsT":
    """Build options from flags, with the messages that a config's mistakes get."""
    from hmmkit._base.options import Origin, validate

    return validate(kind, values, Origin())


class OutputFile(NamedTuple):
    name: str  # without credentials
    file: IO[bytes]
    advance: Callable[[int], None]  # adds rows to the progress bar


@contextmanager
def output_file(
    file: str, source: "DataTable", output: str | None, ending: str
) -> Iterator[OutputFile]:
    """Open the output of a command that makes a file from a table, without a pipeline.

    `file` is `source` as it was typed. The default `output` is beside it, with `ending` for its
    extension. The output is replaced only if the block ends without an error.
    """
    from hmmkit._base.atomic import refuse_overwriting, replacing
    from hmmkit._base.storage import location_of
    from hmmkit._cli.label_files import split_extension
    from hmmkit._pipeline.progress import progress_bar

    access = source.storage_options and dict(source.storage_options)
    target = location_of(output or split_extension(file)[0] + ending, access)
    refuse_overwriting(target, source._files())
    with (
        replacing(target) as staged,
        staged.open("w+b") as written,
        progress_bar(None, wanted=True) as advance,
    ):
        yield OutputFile(str(target), written, advance)


def side_table(
    output: str, others: "Iterable[DataTable | str]"
) -> "Callable[[pa.Schema, Iterable[pa.RecordBatch]], None]":
    """Check an output's name now, and give a function that writes it, whole or not at all.

    Its extension gives the format. It may replace none of the tables or paths in `others`.
    """
    import pyarrow as pa

    from hmmkit._base.atomic import refuse_overwriting, replacing
    from hmmkit._base.options import Origin, validate
    from hmmkit._base.storage import location_of
    from hmmkit._cli.edited_outputs import keeping_edits
    from hmmkit._pipeline.config import Config
    from hmmkit._pipeline.target import Target
    from hmmkit._tables.formats.table import WRITERS, is_gzipped, output_format_of

    path = location_of(output)
    if output_format_of(path) not in WRITERS:
        endings = ", ".join(f".{name}" for name in WRITERS)
        raise HmmkitError(f"{path}: cannot write such a file. End its name with one of {endings}.")
    settings = {"input": {"path": "-"}, "output": {"path": output, "bom": True}}
    config = validate(Config, settings, Origin())
    target = Target.of(config.output, Origin())
    for other in others:
        refuse_overwriting(path, [location_of(other)] if isinstance(other, str) else other._files())

    def write(schema: pa.Schema, batches: Iterable[pa.RecordBatch]) -> None:
        writer = WRITERS[target.format](schema.with_metadata(schema.metadata or {}), config.output)
        with (
            keeping_edits(config, Origin()),
            target.storing(),
            replacing(path) as staged,
            pa.output_stream(staged, "gzip" if is_gzipped(path) else None) as stream,
            writer.open(stream) as add,
        ):
            for batch in filter(len, batches):
                add(writer.encode(batch).data)

    return write


def run_preset(
    suffix: str,
    preset: Mapping[str, Any],
    *,
    file: str,
    output: str | None = None,
    columns: Sequence[str] | None = None,
    known: Sequence[str] | None = None,
    model: str = DEFAULT_MODEL,
    assignments: Sequence[str] | None = None,
    print_config: bool = False,
    report: str | None = None,
    guess: bool = True,
) -> "Summary | None":
    """Write NAME.suffix.EXT and say how it went, or only print the config.

    It gives None if it ran nothing: for `print_config`, and under `hmmkit review --of`.
    `preset` maps dotted keys to the command's own settings, which `--set` may still change.
    With `guess`, a table whose columns no flag names is read as `Annotator.guess_columns` says.
    """
    from hmmkit._base.options import Origin
    from hmmkit._cli.alarms import raise_alarms
    from hmmkit._cli.edited_outputs import keeping_edits
    from hmmkit._cli.label_files import output_for, show_config
    from hmmkit._cli.table_config import settings_and_sample
    from hmmkit._pipeline.config import checked_config
    from hmmkit._pipeline.run import run_config

    written = {**output_for(file, output, suffix), "layout": "flat", "bom": output != "-"}
    preset = {**preset, "report": report}
    settings, sample = settings_and_sample(
        file,
        written,
        columns,
        known,
        model,
        assignments,
        preset,
        guess,
        writes_table=not (print_config or page_writer.get()),
    )
    if write_page := page_writer.get():
        write_page(settings)
        return None
    if print_config:
        show_config(settings)
        return None
    config, origin = checked_config(settings, Origin())
    with keeping_edits(config, origin):
        summary = run_config(config, origin, [], progress=True)
    show_summary(summary)
    raise_alarms(summary, config, origin, sample)
    if config.input.is_long:  # it has no review page
        return summary
    if guess:  # `review` does not guess, so it is told the columns
        columns = settings["input"].get("column")
        columns = [columns] if isinstance(columns, str) else columns
        known = list(map("=".join, config.input.known.items()))
        if separator := settings["input"].get("separator"):
            assignments = [*(assignments or ()), f"input.separator={separator}"]
    reading = label_command(file, output, columns, known, model, assignments)
    suggest_review(summary, config, origin, reading)
    return summary
