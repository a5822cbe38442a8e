"""parserator's XML: an element for each row, with a child for each token, named by its label."""

import re
from collections.abc import Iterator
from typing import NoReturn
from xml.parsers import expat

from hmmkit._base.errors import HmmkitError, quote, warn
from hmmkit._base.limits import MAX_XML_ROW_BYTES
from hmmkit._base.textfiles import open_bytes
from hmmkit._learning.corpora.rows import CorpusReader, Row

SEPARATOR = ","  # the label of a comma between two fields
_BLOCK = 2**20
_ROW, _TOKEN = 2, 3  # their depths


class _Parser:
    def __init__(self, name: str) -> None:
        self._name, self._depth = name, 0
        self._row, self._text = Row(0, [], []), list[str]()
        self._finished: list[Row] = []
        self._unfinished_bytes = 0
        self.left_out: list[int] = []  # the lines of empty tokens, and of words in no token
        self._expat = expat.ParserCreate()
        self._expat.StartElementHandler, self._expat.EndElementHandler = self._start, self._end
        self._expat.CharacterDataHandler = self._characters
        # An entity could expand without bound, or name another file.
        self._expat.EntityDeclHandler = self._expat.SkippedEntityHandler = self._entity

    def feed(self, block: bytes) -> list[Row]:
        """Give the rows that end in this block. An empty one ends the file."""
        try:
            self._expat.Parse(block, not block)
        except HmmkitError:
            raise
        except expat.ExpatError as error:
            self._refuse(
                f"this is not valid XML ({expat.ErrorString(error.code)}). Correct that line, "
                "writing & as &amp; and < as &lt;"
            )
        except (LookupError, ValueError) as error:
            self._refuse(f"its encoding cannot be read ({error}). Save it as UTF-8")
        finished, self._finished = self._finished, []
        self._unfinished_bytes = 0 if finished else self._unfinished_bytes + len(block)
        if self._unfinished_bytes > MAX_XML_ROW_BYTES:
            self._refuse(
                f"a token or a row is longer than the limit of {MAX_XML_ROW_BYTES:,} bytes of "
                "XML. Split it, or check that its element is closed"
            )
        return finished

    def _refuse(self, problem: str) -> NoReturn:
        raise HmmkitError(
            f"{self._name}, line {self._expat.CurrentLineNumber}: {problem}."
        ) from None

    def _entity(self, name: str, *details: object) -> None:
        self._refuse(f"the XML entity {quote(name)} is not read. Write its text in its place")

    def _start(self, name: str, attributes: object) -> None:
        self._depth += 1
        if self._depth == _ROW:
            self._row = Row(self._expat.CurrentLineNumber, [], [])
        elif self._depth > _TOKEN:
            self._refuse(
                f"the element {quote(name)} is inside a token. The root must hold an element for "
                "each row, and that one an element for each token"
            )

    def _characters(self, text: str) -> None:
        if self._depth == _TOKEN:
            self._text.append(text)
        elif any(map(str.isalnum, text)):
            self.left_out.append(self._expat.CurrentLineNumber)

    def _end(self, name: str) -> None:
        if self._depth == _ROW:
            self._finished.append(self._row)
        elif self._depth == _TOKEN:
            if token := "".join(self._text).strip():
                self._row.tokens.append(token)
                self._row.labels.append(name)
            else:
                self.left_out.append(self._expat.CurrentLineNumber)
            self._text.clear()
        self._depth -= 1


class ParseratorReader(CorpusReader):
    tokenizer = "whitespace"  # its tokens keep their commas and stops

    def _rows(self) -> Iterator[Row]:
        parser = _Parser(self.name)
        with open_bytes(self.path, self.name) as stream:
            while block := stream.read(_BLOCK):
                yield from parser.feed(block)
        yield from parser.feed(b"")
        if lines := parser.left_out:
            warn(
                f"{self.name}, line {lines[0]}: skipped an empty token, or words outside any "
                f"token, here and in {len(lines) - 1:,} other place(s)."
            )


class CommaSplittingReader(ParseratorReader):
    """Cuts commas and semicolons off the tokens. Only those within a field keep its label."""

    tokenizer = "commas"

    def _rows(self) -> Iterator[Row]:
        for line, tokens, labels in super()._rows():
            row = Row(line, [], [])
            for at, (token, label) in enumerate(zip(tokens, labels, strict=True)):
                pieces = list(filter(None, map(str.strip, re.split("([,;])", token))))
                words = [n for n, piece in enumerate(pieces) if piece not in (",", ";")]
                first = words[0] if words and label not in labels[at - 1 : at] else 0
                last = words[-1] if words and label not in labels[at + 1 : at + 2] else len(pieces)
                row.tokens.extend(pieces)
                row.labels.extend(
                    label if first <= n <= last else SEPARATOR for n in range(len(pieces))
                )
            yield row
