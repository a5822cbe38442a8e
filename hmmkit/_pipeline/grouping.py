"""The first pass of a run that has a `Grouper`, on any engine."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa

from hmmkit._base.errors import writing
from hmmkit._base.urls import Url
from hmmkit._labelling.batch.record_batches import BatchLabeller
from hmmkit._labelling.grouping.groups import GroupLabeller
from hmmkit._labelling.grouping.keys import DistinctKeys
from hmmkit._pipeline.progress import progress_bar
from hmmkit._pipeline.target import Sink, Target
from hmmkit._pipeline.trimming import Trim
from hmmkit._pipeline.work import Advance, Work
from hmmkit._tables.source import Source
from hmmkit._tables.writer import Write, Writer

_LARGEST_SHOWN = 5


@dataclass(frozen=True)
class _Gatherer(Writer):
    """Takes the batches in order, as a writer does, and keeps only their keys."""

    distinct: DistinctKeys

    @contextmanager
    def open(self, sink: pa.NativeFile, scratch: Path | None = None) -> Iterator[Write]:
        yield self.distinct.add


@contextmanager
def _scratch(target: Target, is_shared: bool) -> Iterator[Sink]:
    """Dask workers hand over their keys through files, which they can write beside the output."""
    path, folder = target.path, None
    if is_shared and isinstance(path, Path):
        folder = next(parent for parent in path.absolute().parents if parent.is_dir())
    beside = path.with_name(f"{path.name}.keys") if isinstance(path, Url) else None
    with writing(path or "standard output"):
        scratch = tempfile.TemporaryDirectory(prefix=".hmmkit-keys-", dir=folder)
    with scratch as name:
        yield Sink(pa.MockOutputStream(), Path(name), beside)


def find_groups(
    work: Work,
    source: Source,
    target: Target,
    engine_for: Callable[[Work, Advance], Any],
    is_shared: bool,
    progress: bool,
) -> None:
    """Read the whole input and group it, if one of the annotators is a grouper."""

    def first_pass(keys: BatchLabeller, distinct: DistinctKeys) -> None:
        trim = Trim(range(len(source.schema)), None)
        gatherer = _Gatherer(trim.schema(keys.schema), work.writer.options, distinct)
        with progress_bar(source.rows, progress) as advance, _scratch(target, is_shared) as sink:
            engine = engine_for(Work(keys, trim, gatherer, work.on_error), advance)
            engine.write_whole(source, sink)

    if isinstance(work.labeller, GroupLabeller):
        work.labeller.find_groups(first_pass)


def groups_digest(labeller: BatchLabeller) -> list[str]:
    return [labeller.groups.digest()] if isinstance(labeller, GroupLabeller) else []


def summed_up(labeller: BatchLabeller, source: Source) -> dict[str, Any]:
    """Give the fields of a `Summary` that tell of groups."""
    if not isinstance(labeller, GroupLabeller):
        return {}
    first_rows, sizes = labeller.groups.largest_first()
    largest = dict(zip(first_rows[:_LARGEST_SHOWN].tolist(), sizes.tolist(), strict=False))
    found: dict[int, dict[str, str]] = {}
    chunks, done = (chunk for part in source.files for chunk in part.chunks()), 0
    while len(found) < len(largest):
        chunk = next(chunks)
        for row in largest:
            if 0 <= (at := row - done - 1) < len(chunk.batch):
                own = f"{chunk.unit} {chunk.numbers[at]}"
                found[row] = {
                    "text": labeller.text_of(chunk.batch.slice(at, 1)),
                    "place": chunk.place(at) if len(source.files) > 1 else own,
                }
        done += len(chunk.batch)
    shown = [{"group": row, "size": size, **found[row]} for row, size in largest.items()]
    changes = dict(labeller.groups.changes)
    return {"groups": len(sizes), "largest_groups": shown, "group_changes": changes}
