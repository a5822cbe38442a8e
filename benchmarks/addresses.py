"""Varied addresses to run on."""

from copy import copy
from pathlib import Path
from random import Random

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from modelling.grammar import address

_SEED = 1
_DRAFTS = 200_000
_ROW_GROUP = 2**17


class Addresses:
    """Pairs any drafted street line with any drafted locality, so rows hardly ever repeat."""

    def __init__(self) -> None:
        random = Random(_SEED)
        lines: list[str] = []
        localities: list[str] = []
        while len(lines) < _DRAFTS:
            draft = address(random)
            tokens = draft.tokens
            split = next((at for at, t in enumerate(tokens) if t.state.startswith("suburb")), 0)
            if split:
                draft.tokens = tokens[:split]
                lines.append(draft.text())
                draft.tokens = tokens[split:]
                localities.append(draft.text())
        self._halves = pa.array(lines), pa.array(localities)
        self._random = np.random.default_rng(_SEED)

    def with_localities(self, localities: list[str]) -> "Addresses":
        """Pair the same street lines with other localities, of which there must be as many."""
        other = copy(self)
        other._halves = self._halves[0], pa.array(localities)
        return other

    def draw(self, rows: int) -> pa.Table:
        halves = [half.take(self._random.integers(_DRAFTS, size=rows)) for half in self._halves]
        return pa.table({"address": pc.binary_join_element_wise(*halves, " ")})

    def write(self, path: Path, rows: int) -> Path:
        with pq.ParquetWriter(path, self.draw(0).schema) as file:
            for done in range(0, rows, _ROW_GROUP):
                file.write_table(self.draw(min(_ROW_GROUP, rows - done)))
        return path
