"""Tokenizers, smoothers and decoders. Their fields are options, and their docstrings summaries."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np
import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._base.arrays import Bytes, Floats, Ids, Offsets
from hmmkit._base.errors import HmmkitError, quote
from hmmkit._base.options import Options
from hmmkit._components.annotating import Findings, Reading
from hmmkit._components.tokens import Tokens
from hmmkit._model.counts import Counts
from hmmkit._model.lattice import Lattice, Paths, Transitions, checked_scores
from hmmkit.kernels._rescoring import add_by_class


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


class KernelTokenizer(Tokenizer):
    """Cuts text with a compiled loop, which `parse` can call without the cost of a batch."""

    def kernel(self) -> Callable[[Bytes, Offsets, Offsets, Offsets, Offsets], None]:
        """Give a function of `(data, bounds, offsets, starts, ends)` that fills the last three.

        The first two are what `kernels.utf8` gives. The others become those of `Tokens`: `offsets`
        starts with 0, and `starts` and `ends` have room for a token for each byte, and one more.
        """
        raise NotImplementedError(f"{type(self).__name__} does not define kernel")

    def split(self, texts: pa.Array) -> Tokens:
        data, bounds = arrays.utf8(texts)
        offsets = np.zeros(len(bounds), np.int64)
        starts, ends = np.empty(len(data) + 1, np.int64), np.empty(len(data) + 1, np.int64)
        self.kernel()(data, bounds, offsets, starts, ends)
        return Tokens(texts, offsets, starts[: offsets[-1]], ends[: offsets[-1]])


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
    of neighbouring tokens. `inspect` runs as an annotator, after the model's own. `alike` may give
    a cache key that only tokens of equal emissions have in common, which spares `parse` from
    asking about each. All may be called from several threads.

    With `conditional`, the scores need not be probabilities: `log_prob` is then a labelling's score
    less the log of the sum over all the row's labellings.
    """

    transitions: Transitions
    emissions: Callable[[pa.Array], Floats]
    in_context: Callable[[Lattice, Tokens], Lattice] | None = None
    _: KW_ONLY
    inspect: Callable[[Reading], Findings] | None = None
    conditional: bool = False
    alike: Callable[[str], Hashable] | None = None


class Smoother(Options):
    """Turns counts into scores."""

    # Unless this is set, or the model has an alphabet, there is one state for each label.
    fine_states: ClassVar[bool] = False

    def smooth(self, counts: Counts) -> Scores:
        raise NotImplementedError(f"{type(self).__name__} does not define smooth")

    def counted_as(self, token: str) -> tuple[str, str | None]:
        """Give a token's symbol and word class, for teaching. Overrides the model's alphabet."""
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


@dataclass(frozen=True, eq=False)
class Cues:
    """Adds the log scores `scores[c, s]` to the emissions of each token of class c.

    `mark(data, offsets, starts, ends, classes)` gets the arrays of `Tokens`, which may be longer
    than `offsets` needs. `classes` is all 0, the class that adds nothing. It sets any others, and
    gives 0 if it set none.
    """

    mark: Callable[[Bytes, Offsets, Offsets, Offsets, Ids], int]
    scores: Floats

    def __post_init__(self) -> None:
        vars(self)["scores"] = checked_scores("scores", self.scores, (None, None))
        if not len(self.scores) or self.scores[0].any():
            raise HmmkitError("the first row of scores must be all 0")

    def __call__(self, lattice: Lattice, tokens: Tokens) -> Lattice:
        data, classes = arrays.utf8(tokens.texts)[0], np.zeros(len(tokens.starts), np.int32)
        if self.mark(data, tokens.offsets, tokens.starts, tokens.ends, classes):
            return add_by_class(lattice, classes, self.scores)
        return lattice
