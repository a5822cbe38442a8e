"""A few rows from all over an input, for guessing what its columns hold."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._base.urls import Url
from hmmkit._tables.source import Source

_SAMPLE_ROWS = 300
_MOST_PARTS = 16
_QUICK_BYTES, _SLOW_BYTES = 2**27, 2**24  # how much may be read for a sample


def _batches_throughout(source: Source) -> Iterator[pa.RecordBatch]:
    """Read the start of parts that are spread over the input, and all of a small input."""
    parts = source.parts()
    places = np.linspace(0, len(parts) - 1, min(len(parts), _MOST_PARTS)).round().astype(int)
    for part in map(parts.__getitem__, places):
        is_quick = part.reader.is_quick and not isinstance(part.reader.path, Url)
        left = (_QUICK_BYTES if is_quick else _SLOW_BYTES) // len(places)
        for chunk in part.chunks():
            yield chunk.batch
            left -= chunk.batch.get_total_buffer_size()
            if left <= 0:
                break


def sample_of(source: Source, throughout: bool = False) -> pa.RecordBatch:
    """Draw rows at random, in their order, from the first batch or from `throughout` the input."""
    first = islice((chunk.batch for file in source.files for chunk in file.chunks()), 1)
    generator = np.random.default_rng(0)
    drawn, ranks, cut = [], np.zeros(0), 1.0
    for batch in _batches_throughout(source) if throughout else first:
        # Each row gets a random rank, and the sample is the rows that rank lowest.
        own = generator.random(len(batch))
        every = np.sort(np.concatenate([ranks, own[own <= cut]]))
        cut = every[_SAMPLE_ROWS - 1] if len(every) >= _SAMPLE_ROWS else cut
        drawn.append(batch.filter(arrays.arrow(own <= cut)))
        ranks = np.concatenate([ranks, own[own <= cut]])
    if not len(ranks):
        nothing = [pa.nulls(0, field.type) for field in source.schema]
        return pa.RecordBatch.from_arrays(nothing, schema=source.schema)
    return pa.concat_batches(drawn).filter(arrays.arrow(ranks <= cut))
