"""A file with a row's tokens on each line, beside one with their labels."""

from collections.abc import Iterator
from itertools import zip_longest

from hmmkit._base.errors import HmmkitError
from hmmkit._base.storage import Location
from hmmkit._base.textfiles import TextFile
from hmmkit._learning.corpora.rows import CorpusReader, Row, lines_of, split_at_blanks
from hmmkit._tables.options import ReadOptions

# The part of a name, between stops, that says tokens, and what says labels in its place.
_PARTNERS = {"in": ("out",), "words": ("tags", "labels"), "tokens": ("tags", "labels")}


def labels_beside(tokens: Location) -> Location | None:
    """Find `seq.out` for `seq.in`, or `train.tags.txt` for `train.words.txt`."""
    parts = tokens.name.split(".")
    for at, part in enumerate(parts):
        for partner in _PARTNERS.get(part, ()):
            labels = tokens.with_name(".".join([*parts[:at], partner, *parts[at + 1 :]]))
            if labels.is_file():
                return labels
    return None


class ParallelReader(CorpusReader):
    def __init__(self, path: Location, name: str, options: ReadOptions, labels: Location) -> None:
        super().__init__(path, name, options)
        self._files = TextFile.detect(self.path, name=name), TextFile.detect(labels)

    def _rows(self) -> Iterator[Row]:
        pairs = zip_longest(*map(lines_of, self._files), fillvalue="")
        for number, (text, answer) in enumerate(pairs, 1):
            tokens, labels = split_at_blanks(text), answer.split()
            if len(tokens) != len(labels):
                tokens = text.split()
            if len(tokens) != len(labels):
                raise HmmkitError(
                    f"{self.name}, line {number}: {len(tokens)} tokens, but {len(labels)} labels "
                    f"on that line of {self._files[1].name}. Give each token one label."
                )
            yield Row(number, tokens, labels)
