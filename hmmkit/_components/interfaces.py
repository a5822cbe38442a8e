"""The three kinds of plugin. A subclass's fields are its options; its docstring is its summary."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._base.arrays import Floats
from hmmkit._base.errors import HmmkitError, quote
from hmmkit._base.options import Options
from hmmkit._components.inspection import Findings, Reading
from hmmkit._components.tokens import Tokens
from hmmkit._model.counts import Counts
from hmmkit._model.lattice import Lattice, Paths, Transitions


class Tokenizer(Options):
    """Cuts text into tokens. Override `tokenize`, or `split` to work on whole batches."""

    def tokenize(self, text: str) -> Iterable[str | tuple[int, int]]:
        """Give one text's tokens in order: substrings, or (start, end) character positions."""
        raise NotImplementedError(f"{type(self).__name__} defines neither tokenize nor split")

    def split(self, texts: pa.Array) -> Tokens:
        """Tokenize a string array that holds valid UTF-8 and no nulls."""
        edges: list[int] = []
        counts = []
        bounds = arrays.utf8(texts)[1].tolist()
        for text, base in zip(texts.to_pylist(), bounds, strict=False):
            row_edges = _byte_edges(text, self.tokenize(text), base)
            edges += row_edges
            counts.append(len(row_edges) // 2)
        spans = np.array(edges, np.int64)
        return Tokens(texts, arrays.offsets_of(counts), spans[::2], spans[1::2])


def _byte_edges(text: str, tokens: Iterable[str | tuple[int, int]], byte: int) -> list[int]:
    edges = []
    reached = 0
    for token in tokens:
        if isinstance(token, str):
            start = text.find(token, reached)
            end = start + len(token)
        else:
            start, end = token
        if not reached <= start <= end <= len(text):
            raise HmmkitError(
                f"the token {quote(token)} is not in {quote(text)} after position {reached}; "
                "tokens must be parts of the text, unchanged and in order"
            )
        for edge in (start, end):
            byte += len(text[reached:edge].encode())
            edges.append(byte)
            reached = edge
    return edges


@dataclass(frozen=True, eq=False)
class Scores:
    """A smoothed model.

    `emissions` takes a string array of n distinct tokens and gives `[n, S]` log scores; its
    answers are cached. `in_context`, if given, may then rescore each batch's lattice in the light
    of neighbouring tokens, and `inspect` gives the columns `flags` and `risk` for a decoded batch.
    All may be called from several threads.

    With `conditional`, the scores need not be probabilities: a labelling's probability is its share
    of all the row's labellings, and `log_prob` is the log of that share.
    """

    transitions: Transitions
    emissions: Callable[[pa.Array], Floats]
    in_context: Callable[[Lattice, Tokens], Lattice] | None = None
    inspect: Callable[[Reading], Findings] | None = None
    conditional: bool = False


class Smoother(Options):
    """Turns counts into scores."""

    # Unless this is set, the smoother and the decoder see one state for each label.
    fine_states: ClassVar[bool] = False

    def smooth(self, counts: Counts) -> Scores:
        raise NotImplementedError(f"{type(self).__name__} does not define smooth")

    def counted_as(self, token: str) -> tuple[str, str | None]:
        """Give the symbol that `train --base` counts a token as, and any symbol for its like."""
        return token, None


class Decoder(Options):
    """Chooses labels, given a lattice."""

    @property
    def alternatives(self) -> int:
        """How many ranked labellings to put in the `alternatives` column; 0 for no such column."""
        return 0

    def build(self, counts: Counts) -> Callable[[Lattice, Tokens], Paths]:
        """Prepare for one model. The result is called for each batch, from several threads."""
        raise NotImplementedError(f"{type(self).__name__} does not define build")
