"""From the flags of `label` and `review` to a pipeline's config."""

import re
import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

import pyarrow as pa

from hmmkit._base.errors import HmmkitError, HmmkitWarning, quote
from hmmkit._base.options import Origin
from hmmkit._base.shell import shell_command
from hmmkit._cli.presets import known_fields
from hmmkit._cli.terminal import printable
from hmmkit._labelling.inputs.guessing import field_columns, reads_as_text, text_columns
from hmmkit._labelling.inputs.selection import all_columns
from hmmkit._labelling.stages.stages import Stages
from hmmkit._pipeline.config import checked_config
from hmmkit._pipeline.overrides import overridden, parse_assignments
from hmmkit._pipeline.preparing import stages_for
from hmmkit._tables.detection import open_reader
from hmmkit._tables.formats.lines import LinesReader
from hmmkit._tables.formats.xlsx.reader import SeveralSheets, WorkbookReader
from hmmkit._tables.grid import GridReader, listed
from hmmkit._tables.options import STANDARD_STREAM
from hmmkit._tables.row_kinds import is_usual_name, usual_names
from hmmkit._tables.sampling import sample_of
from hmmkit._tables.source import Source

_MOST_NAMES_LISTED = 60
# Below these risks a cell is data. Titles often hold a place or a date, and so get less suspicion.
_MAX_HEADER_RISK, _MAX_TITLE_RISK = 0.5, 0.1
_FLAGS = {"input.column": "--column NAME", "input.header": "--set input.header=false"}


def table_settings(
    file: str,
    output: Mapping[str, Any],
    columns: Sequence[str] | None,
    known: Sequence[str] | None,
    model: str,
    assignments: Sequence[str] | None,
    preset: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """Give what a config file would hold. A column that is not given is found from the values."""
    source = {"path": file, "column": columns, "known": known_fields(known)}
    settings = overridden(
        {"model": model, "input": {k: v for k, v in source.items() if v}, "output": dict(output)},
        {**(preset or {}), **parse_assignments(assignments or ())},
    )
    config, origin = checked_config(settings, Origin())
    if config.input.path == STANDARD_STREAM:  # it can be read only once
        return settings
    stages = stages_for(config, origin)
    with _naming_the_flag(), _opened(settings, stages) as opened:
        if all(part.reader.is_empty for part in opened.files):
            raise HmmkitError(f"{opened.files[0].reader.name}: is empty. Check the file.")
        sample = sample_of(opened, throughout=not config.input.column and len(opened.schema) > 1)
        if not config.input.column:
            name = _text_column(stages, sample, opened)
            _check_headers(stages, opened, name)
            settings["input"]["column"] = [name]
            _say(f"labelling the column {name!r}; --column chooses another")
        sources = opened.columns(config.input.column or settings["input"]["column"])
    is_labelled = {"risk", "flags", "error"} <= set(sample.schema.names)  # its fields are ours
    if len(sample) and not (config.input.known or is_labelled):
        _suggest_known(field_columns(stages, sample, sources, config.input.separator))
    return settings


@contextmanager
def _naming_the_flag() -> Iterator[None]:
    """Where an error advises setting a config key, add the flag that sets it."""
    try:
        yield
    except HmmkitError as error:
        if not (keys := re.findall(r"[Ss]et (input\.[a-z_]+)", str(error))):
            raise
        flags = [_FLAGS.get(key, f"--set {key}=VALUE") for key in keys]
        raise HmmkitError(f"{error} Here, that is {' or '.join(dict.fromkeys(flags))}.") from None


def _open(settings: Mapping[str, Any], **changes: str) -> AbstractContextManager[Source]:
    config, origin = checked_config({**settings, "input": settings["input"] | changes}, Origin())
    return config.input.open(origin, partial(open_reader, preview=True))


def _has_text(settings: Mapping[str, Any], stages: Stages, sheet: str) -> bool:
    with warnings.catch_warnings(), suppress(HmmkitError):
        warnings.simplefilter("ignore", HmmkitWarning)
        with _open(settings, sheet=sheet) as source:
            return bool(text_columns(stages, sample_of(source)))
    return False


def _chose_sheet(settings: dict[str, Any], stages: Stages, titles: Sequence[str]) -> bool:
    fitting = [title for title in titles if _has_text(settings, stages, title)]
    if len(fitting) == 1:
        settings["input"]["sheet"] = fitting[0]
        _say(f"reading the sheet {fitting[0]!r}; --set input.sheet=NAME chooses another")
    return len(fitting) == 1


@contextmanager
def _opened(settings: dict[str, Any], stages: Stages) -> Iterator[Source]:
    """Open the input, guessing its sheet or format if need be, and add those to `settings`."""
    given = settings["input"]
    with ExitStack() as stack:
        try:
            source = stack.enter_context(_open(settings))
        except SeveralSheets as error:
            if not _chose_sheet(settings, stages, error.titles):
                raise
            source = stack.enter_context(_open(settings))
        reader = source.files[0].reader
        # A header called "text" wins the reader's choice, even on a sheet of notes.
        unasked = len(source.files) == 1 and not given.get("column")
        rivals = reader.rivals if unasked and isinstance(reader, WorkbookReader) else ()
        if _chose_sheet(settings, stages, rivals):
            source = stack.enter_context(_open(settings))
        as_lines = given.get("format") or given.get("column") == ["text"]
        if isinstance(reader, LinesReader) and not as_lines and reader.is_tab_delimited():
            given["format"] = "tsv"
            _say("reading it as a table with tabs; --set input.format=text reads whole lines")
            source = stack.enter_context(_open(settings))
        yield source


def _say(line: str) -> None:
    print(printable(line), file=sys.stderr)


def _text_column(stages: Stages, sample: pa.RecordBatch, source: Source) -> str:
    reader = source.files[0].reader
    names = [c.name for c in all_columns(sample.schema) if not pa.types.is_struct(c.type)]
    if reader.default_column or len(names) == 1:
        return reader.default_column or names[0]
    found = text_columns(stages, sample)
    if len(found) == 1:
        return found[0]
    problem = "several columns look" if found else "no column looks"
    raise HmmkitError(
        f"{reader.name}: {problem} like text for this model. Choose with --column, or repeat it "
        f"to join columns: {listed(list(map(quote, found or names)), _MOST_NAMES_LISTED)}."
    )


def _check_headers(stages: Stages, source: Source, name: str) -> None:
    """Stop and ask if what was taken for the text column's name, or for a title, may be data."""
    for file in source.files:
        reader = file.reader
        if not isinstance(reader, GridReader) or reader.is_empty or name not in file.names:
            continue
        if reader.layout.basis == "given":
            continue
        *titles, own = reader.cells_left_out(file.names.index(name))
        [own_is_text] = reads_as_text(stages, [own], _MAX_HEADER_RISK)
        are_text = reads_as_text(stages, titles, _MAX_TITLE_RISK).tolist()
        is_clear = is_usual_name(own) or usual_names(reader.layout.header) > 1
        if not is_clear and (own_is_text or not own.strip()):
            raise reader.unclear_header(reader.layout)
        if any(are_text):
            raise HmmkitError(
                f"{reader.name}: {quote(titles[are_text.index(True)])} reads as data, but stands "
                f"above what seems to be the header, row {reader.layout.start}. If that is the "
                "header, set input.header_row to its number; if there is none, set input.header "
                "to false."
            )


def _suggest_known(guesses: Mapping[str, str]) -> None:
    if guesses:
        flags = [word for pair in guesses.items() for word in ("--known", "=".join(pair))]
        _say(f"other columns look like fields; to use them, add {shell_command(flags)}")
