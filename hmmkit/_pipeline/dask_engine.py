"""The Dask engine: workers read and write their own parts, on a file system that they share."""

import logging
import pickle
import signal
import warnings
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any
from uuid import uuid4

import distributed
import pyarrow as pa

from hmmkit._base.errors import HmmkitError
from hmmkit._pipeline.work import Advance, Tally, Work
from hmmkit._tables.parts import Part
from hmmkit._tables.source import Source
from hmmkit._tables.writer import Encoded, Write, Writer

_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 10


class _Delivery(distributed.WorkerPlugin):  # type: ignore[misc]
    """Brings the model to each worker once, and again to a worker that replaces a dead one."""

    def __init__(self, work: Work, own_cluster: bool) -> None:
        self._own_cluster = own_cluster
        # Opened inside a task, so that a missing plugin fails the run and not the worker.
        self._pickled = pickle.dumps(work)
        self._work: Work | None = None

    def setup(self, worker: object) -> None:
        if self._own_cluster:  # Ctrl-C reaches our workers too, but it is for us to stop them
            signal.signal(signal.SIGINT, signal.SIG_IGN)

    def work(self) -> Work:
        self._work = self._work or pickle.loads(self._pickled)
        return self._work


def _write_part(delivery: str, part: Part, path: Path) -> tuple[Path, Tally] | Exception:
    try:
        if not path.parent.is_dir():
            raise HmmkitError(
                f"{path.parent}: a Dask worker cannot see this folder. Put the input and the "
                "output on a file system that every worker has at the same path."
            )
        work = distributed.get_worker().plugins[delivery].work()
        return path, work.write_part(part, path, 1, lambda rows: None)
    except (HmmkitError, OSError) as error:
        return error  # if raised, the worker would log a traceback for a user's mistake


class _Relay(Writer):
    """Keeps batches as they are, for the client to join into one file."""

    def encode(self, batch: pa.RecordBatch) -> Encoded:
        return Encoded(batch.cast(self.schema))

    @contextmanager
    def open(self, sink: pa.NativeFile) -> Iterator[Write]:
        with pa.ipc.new_stream(sink, self.schema) as stream:
            yield stream.write_batch


class DaskEngine:
    def __init__(self, work: Work, workers: int, scheduler: str | None, advance: Advance) -> None:
        self._work, self._workers, self._scheduler = work, workers, scheduler
        self._advance = advance

    def write_whole(self, source: Source, sink: pa.NativeFile, scratch: Path) -> Tally:
        parts = {scratch / f".{uuid4().hex}.relay": part for part in source.parts()}
        writer, total = self._work.writer, Tally()
        relayed = replace(self._work, writer=_Relay(writer.schema, writer.options))
        waiting, done = list(reversed(parts)), set()
        with writer.open(sink) as write, closing(self._run(relayed, parts)) as finished:
            for path, tally in finished:
                total += tally
                done.add(path)
                while waiting and waiting[-1] in done:
                    with pa.OSFile(str(waiting[-1])) as file:
                        for batch in pa.ipc.open_stream(file):
                            write(writer.encode(batch).data)
                    waiting.pop().unlink()
        return total

    def write_parts(self, parts: dict[Path, Part]) -> Generator[tuple[Path, Tally]]:
        return self._run(self._work, parts)

    def _run(self, work: Work, parts: dict[Path, Part]) -> Generator[tuple[Path, Tally]]:
        if not parts:
            return
        name = f"hmmkit-{uuid4().hex}"
        with self._client() as client:
            client.register_plugin(_Delivery(work, not self._scheduler), name=name)
            futures = [
                client.submit(_write_part, name, part, path, pure=False, priority=-order)
                for order, (path, part) in enumerate(parts.items())
            ]
            try:
                for future in distributed.as_completed(futures, loop=client.loop):
                    if isinstance(result := future.result(), Exception):
                        raise result
                    self._advance(result[1].rows)
                    yield result
            except distributed.KilledWorker as error:
                raise HmmkitError(
                    f"Dask workers kept dying on one part ({error}). Give them more memory."
                ) from None
            finally:
                if self._scheduler and client.status == "running":
                    client.cancel(futures)
                    client.unregister_worker_plugin(name)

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
