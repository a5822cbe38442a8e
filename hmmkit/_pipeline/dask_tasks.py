"""What runs on a Dask worker, and how it gets there. The scheduler sees only bytes."""

import pickle
import signal
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import cloudpickle
import distributed

import hmmkit._version
from hmmkit._base.drivers import StoreError
from hmmkit._base.errors import HmmkitError, holding_warnings
from hmmkit._base.storage import Location
from hmmkit._pipeline.code_identity import digest, packages_of
from hmmkit._pipeline.tally import Tally
from hmmkit._pipeline.work import Work
from hmmkit._tables.parts import Part

SAME_EVERYWHERE = (
    "Install the same hmmkit and plugins on every worker as here, and restart the workers."
)
_SOURCE = "*.py"  # compiled files differ by platform
_Job = tuple[Work, list[tuple[Location, Part]]]


class Delivery(distributed.WorkerPlugin):  # type: ignore[misc]
    """Brings the job to each worker once, and again to a worker that replaces a dead one.

    A task is then only a part's number: Dask logs a failed task's arguments, which must
    therefore hold no credentials.
    """

    def __init__(self, work: Work, parts: dict[Location, Part], own_cluster: bool) -> None:
        components = work.labeller.stages.components
        self._own_cluster = own_cluster
        plugins = (chosen.plugin.partition(" ") for chosen in components if chosen.plugin)
        self._versions = {name: number for name, _, number in plugins if number}
        self._versions["hmmkit"] = hmmkit._version.__version__
        self._code = {name: digest(name, _SOURCE) for name in packages_of(components)}
        self._job: _Job | None = None
        try:
            # Opened inside a task, so that a missing plugin fails the run and not the worker.
            self._pickled = cloudpickle.dumps((work, list(parts.items())))
        except (pickle.PicklingError, TypeError, AttributeError) as error:
            raise HmmkitError(
                f"a component cannot be sent to Dask workers ({error}). "
                "Its plugin must define it at the top of a module; or use engine local."
            ) from None

    def setup(self, worker: object) -> None:
        if self._own_cluster:  # Ctrl-C reaches our workers too, but it is for us to stop them
            signal.signal(signal.SIGINT, signal.SIG_IGN)

    def _difference(self) -> str | None:
        for name, wanted in self._versions.items():
            with suppress(PackageNotFoundError):  # then its code must tell
                found = hmmkit._version.__version__ if name == "hmmkit" else version(name)
                if found != wanted:
                    return f"has {name} version {found}, but the client has {wanted}"
        for name, code in self._code.items():
            if (own := digest(name, _SOURCE)) != code:
                return f"has other code for {name} than the client" if own else f"lacks {name}"
        return None

    def job(self, address: str) -> _Job:
        if self._job is None:
            if not self._own_cluster and (difference := self._difference()):
                raise HmmkitError(f"the Dask worker {address} {difference}. {SAME_EVERYWHERE}")
            self._job = pickle.loads(self._pickled)
        return self._job


def _write_part(delivery: str, number: int) -> tuple[Tally, list[str]] | Exception:
    """Give the part's tally and warnings."""
    worker = distributed.get_worker()
    try:
        work, parts = worker.plugins[delivery].job(worker.address)
        path, part = parts[number]
        for needed in (part.reader.path, path.parent):
            if isinstance(needed, Path) and not needed.exists():
                raise HmmkitError(
                    f"{needed}: a Dask worker cannot see this. Put the input and the output in "
                    "an object store, or on a file system that every worker has at the same path."
                )
        with holding_warnings() as warnings:
            return work.write_part(part, path, 1, lambda rows: None), warnings
    except StoreError as error:
        return HmmkitError(f"on the Dask worker {worker.address}: {error}")
    except (HmmkitError, OSError, ImportError) as error:
        return error  # if raised, the worker would log a traceback for a user's mistake


class _Call:
    """Unpickling it makes the call."""

    def __init__(self, function: Callable[..., object], *arguments: object) -> None:
        self._call = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self._call


def task(delivery: str, number: int) -> tuple[Callable[..., Any], bytes]:
    """Give a function and its argument, neither of which needs hmmkit until it is called."""
    return pickle.loads, pickle.dumps(_Call(_write_part, delivery, number))
