"""From the flags of a command that takes a table to a pipeline's config."""

import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from hmmkit._base.errors import HmmkitError, HmmkitWarning, quote, writing
from hmmkit._base.options import Origin
from hmmkit._base.shell import shell_command
from hmmkit._base.text_arrays import is_list
from hmmkit._cli.presets import input_flags, known_fields
from hmmkit._cli.terminal import naming_flags, say
from hmmkit._components.grouping import Grouper, shared_options
from hmmkit._labelling.batch.first_run import compile_in_parallel, is_first_run
from hmmkit._labelling.columns.layouts import is_earlier_output
from hmmkit._labelling.inputs.guessing import (
    field_columns,
    reads_as_text,
    sample_cells,
    text_columns,
)
from hmmkit._labelling.inputs.known import check_fields
from hmmkit._labelling.inputs.selection import all_columns, find_nested
from hmmkit._labelling.loading import assemble, read_model
from hmmkit._labelling.stages.annotators import choose_annotators, with_own
from hmmkit._labelling.stages.stages import Stages
from hmmkit._pipeline.config import Config, Input, checked_config
from hmmkit._pipeline.long_tables.decoding import check_rows_are_sequences
from hmmkit._pipeline.overrides import overridden, parse_assignments
from hmmkit._pipeline.preparing import check_input_columns
from hmmkit._pipeline.target import Target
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
_FLAGS = {
    "column": "--column NAME",
    "input.column": "--column NAME",
    "input.sequence": "--sequence NAME",
    "input.table": "--table NAME",
    "input.order": "--order NAME",
    "input.header": "--set input.header=false",
}


def table_settings(*flags: Any, **more: Any) -> dict[str, Any]:
    """Give only the settings of `settings_and_sample`."""
    return settings_and_sample(*flags, **more)[0]


def settings_and_sample(
    file: str,
    output: Mapping[str, Any],
    columns: Sequence[str] | None,
    known: Sequence[str] | None,
    model: str,
    assignments: Sequence[str] | None,
    preset: Mapping[str, Any] | None = None,
    guess: bool = False,
    writes_table: bool = False,
) -> tuple[dict[str, Any], pa.RecordBatch | None]:
    """Give what a config file would hold, and some rows of the input.

    A column that is not given is found from the values. With `guess` and no flag for a column, the
    lines and known fields that the annotators find are used. Otherwise they are only suggested.
    """
    source = {"path": file, "column": columns, "known": known_fields(known)}
    settings = overridden(
        {"model": model, "input": {k: v for k, v in source.items() if v}, "output": dict(output)},
        {**(preset or {}), **parse_assignments(assignments or ())},
    )
    config, origin = checked_config(settings, Origin())
    table = _Guesser(config, origin)
    check_fields(config.input.known, table.model.fields)
    if config.input.path == STANDARD_STREAM:  # it can be read only once
        return settings, None
    with naming_flags(_flag_for), _opened(settings, table) as opened:
        if all(part.reader.is_empty for part in opened.files):
            raise HmmkitError(f"{opened.files[0].reader.name}: is empty. Check the file.")
        if writes_table:
            _check_output(config, origin, opened)
        if config.input.is_long:
            return settings, None
        check_input_columns(config, opened)
        table.check_grouping_columns(opened)
        if table.model.emission is not None:  # its numbers are no text to guess at
            check_rows_are_sequences(config.input, table.stages, opened)
            return settings, None
        sample = sample_of(opened, throughout=not config.input.column and len(opened.schema) > 1)
        uses_guess = guess and not (config.input.column or config.input.known)
        if uses_guess and (found := table.guessed(sample, opened)):
            _check_headers(table, opened, found["column"][0])
            given = settings["input"]
            given |= {key: value for key, value in found.items() if value and not given.get(key)}
            if is_earlier_output(sample.schema.names):
                settings["output"].setdefault("replace", True)
            say(_described(settings["input"]))
            return settings, sample
        if not config.input.column:
            name = _text_column(table, sample, opened)
            _check_headers(table, opened, name)
            settings["input"]["column"] = [name]
            say(f"labelling the column {name!r}; --column chooses another")
        if len(sample):
            sources = opened.columns(config.input.column or settings["input"]["column"])
            if hint := table.hint(sample, sources, config.input):
                say(hint)
    return settings, sample


def _flag_for(key: str) -> str | None:
    return _FLAGS.get(key, f"--set {key}=VALUE" if key.startswith("input.") else None)


class _Guesser:
    """The model that guesses at a table. It runs only if no annotator can guess without it."""

    def __init__(self, config: Config, origin: Origin) -> None:
        self._config, self._origin = config, origin
        self.model = read_model(config.model, origin)
        self._annotators = with_own(
            self.model.profile, choose_annotators(config.annotators, origin)
        )

    @cached_property
    def stages(self) -> Stages:
        if is_first_run():
            compile_in_parallel(assemble(self.model, dict(self._config), self._origin))
        return assemble(self.model, {**dict(self._config), "annotators": None}, self._origin)

    def check_grouping_columns(self, source: Source) -> None:
        """Refuse a column that a grouper's options name and the table lacks."""
        for one in self._annotators:
            if isinstance(one.component, Grouper):
                given = shared_options(one.component)
                for name in filter(None, [*given.id, *given.also, given.keep_max, given.keep_min]):
                    try:
                        find_nested(source.schema, name)
                    except HmmkitError as error:
                        raise error.at(source.files[0].reader.name) from None

    def reads_as_text(self, cells: Sequence[str], max_risk: float) -> list[bool]:
        return list(reads_as_text(self.stages, cells, max_risk)) if cells else []

    def _asked(self, sample: pa.RecordBatch, column: Sequence[str]) -> Mapping[str, Any] | None:
        cells = sample_cells(sample)
        if not cells.keys() >= set(column):  # lists of tokens
            return None
        answers = (one.component.guess_columns(cells, column) for one in self._annotators[::-1])
        return next(filter(None, answers), None)

    def guessed(self, sample: pa.RecordBatch, source: Source) -> Mapping[str, Any] | None:
        """Give the annotators' guess at the keys of `input`, if they have one."""
        settled = _only_column(sample, source)
        if not len(sample) or any(is_list(column.type) for column in sample.columns):
            with suppress(HmmkitError):
                return self._asked(sample, settled)
            return None
        try:
            return self._asked(sample, settled)
        except HmmkitError as error:
            raise error.at(source.files[0].reader.name) from None

    def hint(self, sample: pa.RecordBatch, sources: Sequence[str], given: Input) -> str | None:
        """Give all the flags that would use the columns that this run leaves out."""
        names = [find_nested(sample.schema, name).name for name in sources]
        if set(names) == set(sample.schema.names):
            return None
        try:
            found = self._guessed_around(sample, names)
        except HmmkitError as error:
            return f"other columns look like fields, but {error}"
        if found is None:
            if given.known or is_earlier_output(sample.schema.names):
                return None
            known = field_columns(self.stages, sample, sources, given.separator)
            found = {"column": names, "known": known}
        used = {find_nested(sample.schema, name).name for name in given.known.values()}
        pairs = found.get("known", {}).items()
        known = {
            field: name for field, name in pairs if field not in given.known and name not in used
        }
        lines = [name for name in found["column"] if name not in used]
        if set(lines) <= set(names):
            action, missing = "add", {}
        elif given.column and lines[: len(names)] == names:
            action, missing = "add", {**found, "column": lines[len(names) :]}
        else:
            action, missing = (
                "replace --column with" if given.column else "add",
                {**found, "column": lines},
            )
        flags = shell_command(input_flags({**missing, "known": known}))
        return f"other columns look like fields; to use them, {action} {flags}" if flags else None

    def _guessed_around(
        self, sample: pa.RecordBatch, names: Sequence[str]
    ) -> Mapping[str, Any] | None:
        """Give a guess whose text has the columns `names`, with any further lines."""
        with suppress(HmmkitError):
            if (found := self._asked(sample, ())) and set(names) <= set(found["column"]):
                return found
        return self._asked(sample, names)


def _check_output(config: Config, origin: Origin, source: Source) -> None:
    """Refuse an output that cannot be written or would replace the input."""
    target = Target.of(config.output, origin)
    target.protect(source, (), ())
    if isinstance(path := target.path, Path) and not path.exists():
        nearest = next(folder for folder in path.absolute().parents if folder.exists())
        with writing(path):
            tempfile.TemporaryFile(dir=nearest).close()


def _described(given: Mapping[str, Any]) -> str:
    lines, known = given["column"], given.get("known", {})
    if len(lines) == 1 and not known:
        return f"labelling the column {lines[0]!r}; --column chooses another"
    fields = "".join(f", {field} from {name!r}" for field, name in known.items())
    return (
        f"reading the text from {' + '.join(map(repr, lines))}{fields}; "
        "--column and --known choose others"
    )


def _open(settings: Mapping[str, Any], **changes: str) -> AbstractContextManager[Source]:
    config, origin = checked_config({**settings, "input": settings["input"] | changes}, Origin())
    return config.input.open(origin, partial(open_reader, preview=True))


def _has_text(settings: Mapping[str, Any], table: _Guesser, sheet: str) -> bool:
    with warnings.catch_warnings(), suppress(HmmkitError):
        warnings.simplefilter("ignore", HmmkitWarning)
        with _open(settings, sheet=sheet) as source:
            return bool(text_columns(table.stages, sample_of(source)))
    return False


def _chose_sheet(settings: dict[str, Any], table: _Guesser, titles: Sequence[str]) -> bool:
    fitting = [title for title in titles if _has_text(settings, table, title)]
    if len(fitting) == 1:
        settings["input"]["sheet"] = fitting[0]
        say(f"reading the sheet {fitting[0]!r}; --set input.sheet=NAME chooses another")
    return len(fitting) == 1


@contextmanager
def _opened(settings: dict[str, Any], table: _Guesser) -> Iterator[Source]:
    """Open the input, guessing its sheet or format if need be, and add those to `settings`."""
    given = settings["input"]
    with ExitStack() as stack:
        try:
            source = stack.enter_context(_open(settings))
        except SeveralSheets as error:
            if not _chose_sheet(settings, table, error.titles):
                raise
            source = stack.enter_context(_open(settings))
        reader = source.files[0].reader
        # A header called "text" wins the reader's choice, even on a sheet of notes.
        unasked = len(source.files) == 1 and not given.get("column")
        rivals = reader.rivals if unasked and isinstance(reader, WorkbookReader) else ()
        if _chose_sheet(settings, table, rivals):
            source = stack.enter_context(_open(settings))
        as_lines = given.get("format") or given.get("column") == ["text"]
        if isinstance(reader, LinesReader) and not as_lines and reader.is_tab_delimited():
            given["format"] = "tsv"
            say("reading it as a table with tabs; --set input.format=text reads whole lines")
            source = stack.enter_context(_open(settings))
        yield source


def _column_names(sample: pa.RecordBatch) -> list[str]:
    return [c.name for c in all_columns(sample.schema) if not pa.types.is_struct(c.type)]


def _only_column(sample: pa.RecordBatch, source: Source) -> list[str]:
    """Give the column that needs no guessing, if there is one."""
    default, names = source.files[0].reader.default_column, _column_names(sample)
    return [default] if default else names * (len(names) == 1)


def _text_column(table: _Guesser, sample: pa.RecordBatch, source: Source) -> str:
    if settled := _only_column(sample, source):
        return settled[0]
    guessed = table.guessed(sample, source)  # first, since it may stop the run without compiling
    found = text_columns(table.stages, sample)
    if len(found) == 1:
        return found[0]
    problem = "several columns look" if found else "no column looks"
    names = listed(list(map(quote, found or _column_names(sample))), _MOST_NAMES_LISTED)
    advice = f" To use all that was found, add {shell_command(input_flags(guessed or {}))}"
    raise HmmkitError(
        f"{source.files[0].reader.name}: {problem} like text for this model. Choose with --column, "
        f"or repeat it to join columns: {names}.{advice if guessed else ''}"
    )


def _check_headers(table: _Guesser, source: Source, name: str) -> None:
    """Stop and ask if what was taken for the text column's name, or for a title, may be data."""
    for file in source.files:
        reader = file.reader
        if not isinstance(reader, GridReader) or reader.is_empty or name not in file.names:
            continue
        if reader.layout.basis == "given":
            continue
        *titles, own = reader.cells_left_out(file.names.index(name))
        is_clear = is_usual_name(own) or usual_names(reader.layout.header) > 1
        if not is_clear and (not own.strip() or table.reads_as_text([own], _MAX_HEADER_RISK)[0]):
            raise reader.unclear_header(reader.layout)
        are_text = table.reads_as_text(titles, _MAX_TITLE_RISK)
        if any(are_text):
            raise HmmkitError(
                f"{reader.name}: {quote(titles[are_text.index(True)])} reads as data, but stands "
                f"above what seems to be the header, row {reader.layout.start}. If that is the "
                "header, set input.header_row to its number; if there is none, set input.header "
                "to false.",
                keys=["input.header_row", "input.header"],
            )
