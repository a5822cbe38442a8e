"""From the paths that a user gives to opened corpora, in whichever format each has."""

import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

from hmmkit._base.errors import HmmkitError, quote, unknown_name, warn
from hmmkit._base.options import Origin, validate
from hmmkit._base.storage import Location
from hmmkit._learning.corpora.columns import ColumnsReader, looks_like_columns
from hmmkit._learning.corpora.parallel import ParallelReader, labels_beside
from hmmkit._learning.corpora.parserator import CommaSplittingReader, ParseratorReader
from hmmkit._pipeline.config import Input
from hmmkit._tables.detection import open_reader
from hmmkit._tables.discovery import find_files
from hmmkit._tables.formats.table import FORMATS, extension, format_of
from hmmkit._tables.options import STANDARD_STREAM, ReadOptions
from hmmkit._tables.reader import Reader
from hmmkit._tables.source import Source

_COLUMNS, _PARALLEL, _PARSERATOR = _OWN = "conll", "parallel", "parserator"
_ALIASES = dict.fromkeys(("conll", "iob", "iob1", "iob2", "bio", "bioes"), _COLUMNS) | {
    "columns": _COLUMNS,
    "xml": _PARSERATOR,
}
_NAMED = [*_OWN, "conllu", "jsonl", "parquet", "arrow"]
_PLAIN = (None, "text", "tsv")  # the extensions that column corpora are found under
_FORMAT_FLAG = "--format (format= in Python)"


def _by_extension(path: Location) -> str | None:
    return _ALIASES.get(extension(path)[1:])


def _column_number(given: str, default: str) -> int | None:
    if given == default:
        return None
    if not re.fullmatch(r"-?[1-9][0-9]{0,5}", given):
        raise HmmkitError(
            f"--{default}-column is {quote(given)}, but a corpus with a token on each line has no "
            "names for its columns. Give a number: 1 for the first, or -1 for the last."
        )
    return int(given)


@dataclass(frozen=True)
class Layout:
    """How corpora are read. With `sniff`, a plain text file may turn out to hold columns."""

    format: str | None = None
    tokens: str = "tokens"
    labels: str = "labels"
    split_commas: bool = False  # in parserator's tokens
    sniff: bool = True
    labels_file: Location | None = None

    def __post_init__(self) -> None:
        if self.format and self.format not in {*_OWN, *_ALIASES, *FORMATS}:
            raise HmmkitError(unknown_name("corpus format", self.format, _NAMED))
        vars(self)["format"] = _ALIASES.get(self.format or "", self.format)

    def claims(self, path: Location) -> bool:
        """Tell whether a plain file is a corpus, which could otherwise pass for a Query_File."""
        return bool(self.format) or (path.is_file() and self._own_format(path) is not None)

    def _own_format(self, path: Location) -> str | None:
        if self.format:
            return self.format if self.format in _OWN else None
        if named := _by_extension(path):
            return named
        if not self.sniff or format_of(path) not in _PLAIN:
            return None
        return _PARALLEL if labels_beside(path) else _COLUMNS if looks_like_columns(path) else None

    def _reader(self, path: Location, name: str, kind: str | None, options: ReadOptions) -> Reader:
        own = self._own_format(path)
        if own == _PARSERATOR:
            reader = CommaSplittingReader if self.split_commas else ParseratorReader
            return reader(path, name, options)
        if own == _PARALLEL and (labels := self.labels_file or labels_beside(path)):
            return ParallelReader(path, name, options, labels)
        if own == _COLUMNS:
            if not (self.format or _by_extension(path)):
                logging.getLogger("hmmkit").info(
                    f"{name}: read as a token and its label on each line; {_FORMAT_FLAG} "
                    "chooses another format"
                )
            chosen = _column_number(self.tokens, "tokens"), _column_number(self.labels, "labels")
            return ColumnsReader(path, name, options, chosen)
        if own or (self.sniff and not (kind or format_of(path)) and extension(path)):
            raise HmmkitError(
                f"{name}: "
                + ("has no file of labels" if own else "its format is not known")
                + f". Give {_FORMAT_FLAG} one of {', '.join(_NAMED)}. For parallel, name a file "
                "of tokens and then its file of labels."
            )
        return open_reader(path, name, kind, options)

    @contextmanager
    def open(self, path: str, column: str, origin: Origin) -> Iterator[Source]:
        """`column` is a name that a header should have, which tells a header from a title."""
        kind = None if self.format in _OWN else self.format
        given = validate(Input, {"path": path, "column": column, "format": kind}, origin)
        try:
            with given.open(origin, self._reader) as source:
                yield source
        except HmmkitError as error:  # a table's advice is written for a pipeline
            if not self.sniff or "input.format" not in str(error):
                raise
            raise HmmkitError(str(error).replace("input.format", _FORMAT_FLAG)) from None

    def split(self, paths: Sequence[str], origin: Origin) -> list[tuple[str, "Layout"]]:
        """Give each path that is opened on its own. A file of labels goes with its tokens."""
        paths = [inner for path in paths for inner in self._expanded(path, origin)]
        places = list(map(origin.location, paths))
        partners = list(map(self._partner, places))
        alone = [at for at, place in enumerate(places) if not (partners[at] or place in partners)]
        if self.format == _PARALLEL:
            for tokens, labels in zip(alone[::2], alone[1::2], strict=False):
                partners[tokens] = places[labels]
        return [
            (path, replace(self, format=_PARALLEL, labels_file=partner) if partner else self)
            for path, place, partner in zip(paths, places, partners, strict=True)
            if place not in partners
        ]

    def _partner(self, path: Location) -> Location | None:
        may_have = self.format == _PARALLEL or not (self.format or _by_extension(path))
        return labels_beside(path) if may_have and format_of(path) in _PLAIN else None

    def _expanded(self, given: str, origin: Origin) -> list[str]:
        """List a folder's or a glob's files, unless they are tables, which are read as one."""
        path = origin.location(given)
        is_table = self.format and self.format not in _OWN
        if is_table or given == STANDARD_STREAM or (path.exists() and not path.is_dir()):
            return [given]
        try:
            files = list(find_files(given, origin.folder, _COLUMNS, origin.storage_options).keys)
        except HmmkitError:
            return [given]  # opening it says what is wrong
        if not self.format and any(format_of(file) not in _PLAIN for file in files):
            return [given]
        if path.is_dir():
            files = self._corpora_among(path, files)
        return list(map(str, files)) or [given]

    def _corpora_among(self, folder: Location, files: list[Location]) -> list[Location]:
        if paired := list(filter(self._partner, files)):
            others = [file for file in files if _by_extension(file)]
            return paired if self.format else paired + others
        found = replace(self, format=None)._own_format
        kept = [file for file in files if (own := found(file)) and self.format in (None, own)]
        if not kept:
            return files if self.format else []
        if skipped := [file for file in files if file not in kept]:
            warn(
                f"{folder}: skipped {len(skipped)} file(s) of another format, such as {skipped[0]}."
            )
        return kept
