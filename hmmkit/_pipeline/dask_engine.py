"""The Dask engine: workers read and write their own parts, in a store or on a shared disk."""

import json
import logging
import queue
import warnings
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any
from uuid import uuid4

import distributed
import pyarrow as pa

from hmmkit._base.errors import HmmkitError, warn
from hmmkit._base.storage import Location, open_native
from hmmkit._base.urls import Url
from hmmkit._pipeline.dask_tasks import SAME_EVERYWHERE, Delivery, task
from hmmkit._pipeline.tally import Tally
from hmmkit._pipeline.target import Sink
from hmmkit._pipeline.work import Advance, Work
from hmmkit._tables.parts import Part
from hmmkit._tables.reader import StoredColumns
from hmmkit._tables.source import Source
from hmmkit._tables.writer import Encoded, Write, Writer

_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 10
_QUIET_SECONDS = 3


class _Relay(Writer):
    """Keeps batches as they are, for the client to join into one file."""

    def encode(self, batch: pa.RecordBatch, stored: StoredColumns = ()) -> Encoded:
        return Encoded((batch.cast(self.schema), {"stored": json.dumps(stored)}))

    @contextmanager
    def open(self, sink: pa.NativeFile, scratch: Path | None = None) -> Iterator[Write]:
        with pa.ipc.new_stream(sink, self.schema) as stream:
            yield lambda relayed: stream.write_batch(*relayed)


def _write_relayed(relay: Location, writer: Writer, write: Write) -> int:
    """Move a worker's batches to the output, and return the number of guarded cells."""
    total = 0
    with open_native(relay, str(relay)) as file:
        for batch, beside in pa.ipc.open_stream(file).iter_batches_with_custom_metadata():
            data, guarded = writer.encode(batch, json.loads(beside["stored"]))
            write(data)
            total += guarded
    relay.unlink()
    return total


def _refuse_memory(parts: dict[Location, Part]) -> None:
    path, part = next(iter(parts.items()))
    if any(isinstance(used, Url) and used.scheme == "memory" for used in (path, part.reader.path)):
        raise HmmkitError(
            "memory:// belongs to this process, so Dask workers cannot see it. Use engine local."
        )


def _lacking(error: Exception) -> HmmkitError:
    return HmmkitError(
        f"a Dask worker lacks a package, or has another version of it ({error}). {SAME_EVERYWHERE}"
    )


def _deliver(client: Any, delivery: Delivery, name: str) -> None:
    try:
        client.register_plugin(delivery, name=name)
    except Exception as error:  # the scheduler passes on only the text of a worker's error
        if str(error).startswith(("ModuleNotFoundError", "ImportError", "AttributeError")):
            raise _lacking(error) from None
        raise


@contextmanager
def _quiet_client() -> Iterator[None]:
    """It logs tracebacks for failures that we explain."""
    log = logging.getLogger("distributed.client")
    level = log.level
    log.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        log.setLevel(level)


@contextmanager
def _explaining() -> Iterator[None]:
    try:
        yield
    except distributed.KilledWorker as error:
        raise HmmkitError(
            f"Dask workers kept dying on one part ({error}). Give them more memory."
        ) from None
    except ImportError as error:
        raise _lacking(error) from None
    except (CancelledError, distributed.comm.CommClosedError):
        raise HmmkitError(
            "the Dask scheduler went away, or cancelled the work. Check its log, and run again."
        ) from None


class DaskEngine:
    def __init__(self, work: Work, workers: int, scheduler: str | None, advance: Advance) -> None:
        self._work, self._workers, self._scheduler = work, workers, scheduler
        self._advance = advance

    def write_whole(self, source: Source, sink: Sink) -> dict[str, Tally]:
        pieces = source.parts(self._work.labeller.stages.annotators.numbered)
        with sink.shared_scratch() as scratch:
            parts = {scratch / f"{at}.relay": part for at, part in enumerate(pieces)}
            return self._join(parts, sink)

    def _join(self, parts: dict[Location, Part], sink: Sink) -> dict[str, Tally]:
        writer, tallies = self._work.writer, self._work.starting_tallies(list(parts.values()))
        relayed = replace(self._work, writer=_Relay(writer.schema, writer.options))
        waiting, done = list(reversed(parts)), {}
        with writer.open(sink.stream) as write, closing(self._run(relayed, parts)) as finished:
            for path, tally in finished:
                done[path] = tally
                while waiting and waiting[-1] in done:
                    relay = waiting.pop()
                    guarded = _write_relayed(relay, writer, write)
                    tallies[parts[relay].reader.name] += replace(done[relay], guarded=guarded)
        return tallies

    def write_parts(self, parts: dict[Location, Part]) -> Generator[tuple[Location, Tally]]:
        return self._run(self._work, parts)

    def _run(self, work: Work, parts: dict[Location, Part]) -> Generator[tuple[Location, Tally]]:
        if not parts:
            return
        _refuse_memory(parts)
        name, delivery = f"hmmkit-{uuid4().hex}", Delivery(work, parts, not self._scheduler)
        with _quiet_client(), self._client() as client, _explaining():
            paths = {}
            try:
                _deliver(client, delivery, name)
                for number, path in enumerate(parts):
                    key = f"{name}-{number}"
                    paths[client.submit(*task(name, number), key=key, priority=-number)] = path
                for future in self._as_completed(client, list(paths)):
                    if isinstance(result := future.result(), Exception):
                        raise result
                    tally, said = result
                    for message in said:
                        warn(message)
                    self._advance(tally.rows)
                    yield paths[future], tally
            finally:
                if self._scheduler and client.status == "running":
                    client.cancel(list(paths))
                    with suppress(Exception):  # a worker that could not load it objects
                        client.unregister_worker_plugin(name)

    def _as_completed(self, client: Any, futures: list[Any]) -> Iterator[Any]:
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        for future in futures:
            future.add_done_callback(finished.put)
        left, warned = len(futures), not self._scheduler
        while left:
            try:
                yield finished.get(timeout=_QUIET_SECONDS)
                left -= 1
            except queue.Empty:
                if not warned and (warned := not client.nthreads()):
                    warn(
                        f"the Dask scheduler at {self._scheduler} has no workers, so the run is "
                        f"waiting. Start one with `dask worker {self._scheduler}`."
                    )

    @contextmanager
    def _client(self) -> Iterator[Any]:
        with ExitStack() as stack:
            address = self._scheduler or stack.enter_context(self._local_cluster())
            try:
                client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
            except (OSError, ValueError) as error:
                raise HmmkitError(
                    f"no Dask scheduler answers at {address} ({error}). Check engine.scheduler."
                ) from None
            yield stack.enter_context(client)

    def _local_cluster(self) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about ports in use
            return distributed.LocalCluster(
                n_workers=self._workers,
                threads_per_worker=1,
                host=_LOOPBACK,
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"},
                worker_dashboard_address=None,
                silence_logs=logging.CRITICAL,
            )
