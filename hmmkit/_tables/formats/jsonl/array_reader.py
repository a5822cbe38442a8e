"""A JSON array, an item at a time."""

import json
import re
from collections.abc import Iterator
from typing import Any, TextIO

from hmmkit._base.errors import HmmkitError
from hmmkit._base.limits import BATCH_ROWS, MAX_LINE_BYTES
from hmmkit._tables.formats.jsonl.reader import Block, JsonLinesReader, Record, unpaired

_BLOCK = 2**20
_SPACE = re.compile(r"[ \t\r\n]*")
_ITEM_END = re.compile(r"[ \t\r\n]*[,\]]")
_PADDING = " \t\r\n\0\x1a"


class _Text:
    """The part of a stream that is yet to be parsed. A whole array is often one line."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self._text, self._at, self._line = stream, "", 0, 1
        self.blocks_read = 0

    def _read_more(self) -> bool:
        left = len(self._text) - self._at
        if left > MAX_LINE_BYTES or not (block := self._stream.read(max(_BLOCK, left))):
            return False
        self._line = self.line(self._at)
        self._text, self._at = self._text[self._at :] + block, 0
        self.blocks_read += 1
        return True

    def line(self, at: int | None = None) -> int:
        return self._line + self._text.count("\n", 0, self._at if at is None else at)

    def peek(self) -> str:
        while True:
            self._at = ((space := _SPACE.match(self._text, self._at)) and space.end()) or self._at
            if self._at < len(self._text) or not self._read_more():
                return self._text[self._at : self._at + 1]

    def take(self) -> str:
        character = self.peek()
        self._at += len(character)
        return character

    def item(self, decoder: json.JSONDecoder) -> Any:
        self.peek()
        while True:
            try:
                value, end = decoder.raw_decode(self._text, self._at)
            except json.JSONDecodeError as error:
                if self._read_more():
                    continue
                self._at = error.pos
                raise
            if _ITEM_END.match(self._text, end) or not self._read_more():  # a number may go on
                self._at = end
                return value

    def items(self) -> Iterator[Any]:
        decoder, mark = json.JSONDecoder(), self.take()
        if self.peek() == "]":
            mark = self.take()
        while mark != "]":
            yield self.item(decoder)
            if (mark := self.take()) not in (",", "]"):
                raise ValueError("a comma or ] is missing" if mark else "the file is cut off")
        while self.peek():
            if self.take() not in _PADDING:
                raise ValueError("more follows the array")


class JsonReader(JsonLinesReader):
    """Reads a JSON array, or else JSON Lines, which is often named `.json` too."""

    _shape = "A JSON file must be an array of objects, or have one object on each line"

    def _blocks(self) -> Iterator[Block]:
        with self._file.open() as stream:
            if (text := _Text(stream)).peek() != "[":
                yield from super()._blocks()
                return
            self._unit = "item"
            try:
                yield from self._grouped(text)
            except HmmkitError:
                raise
            except (ValueError, RecursionError) as error:
                raise HmmkitError(
                    f"{self.name}, line {text.line()}: not valid JSON, or an item is too long "
                    f"({getattr(error, 'msg', error)}). Correct it."
                ) from None

    def _grouped(self, text: _Text) -> Iterator[Block]:
        numbers: list[int] = []
        records: list[Record] = []
        errors, block = {}, text.blocks_read
        for number, item in enumerate(map(unpaired, text.items()), 1):
            if isinstance(item, str | None):
                item = {self.options.wanted[0]: item}
            elif not isinstance(item, dict):
                errors[len(records)] = f"the item is not an object; correct it: {json.dumps(item)}"
                item = {}
            numbers.append(number)
            records.append(item)
            if len(records) == BATCH_ROWS or text.blocks_read > block:
                yield numbers, records, errors
                numbers, records, errors, block = [], [], {}, text.blocks_read
        if records:
            yield numbers, records, errors
