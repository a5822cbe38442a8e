"""The one way in which kernels are compiled and cached."""

import logging
from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba
from numba.core import event

P = ParamSpec("P")
R = TypeVar("R")

_log = logging.getLogger("hmmkit")


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Says once that compiling has begun. Numba fires no event for code from its cache."""

    given = False

    def on_start(self, started: event.Event) -> None:
        if not self.given and hasattr(started.data["dispatcher"], "is_hmmkit_kernel"):
            self.given = True
            _log.info("compiling kernels; later runs reuse them if a cache folder is writable")

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())


def jit(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a kernel on its first call: serial, without the GIL, and cached where possible.

    A kernel cannot allocate; its caller passes every buffer in. That spares it reference
    counting, which otherwise costs more than the arithmetic on a short row.
    """
    kernel = numba.njit(nogil=True, error_model="numpy", _nrt=False)(function)
    kernel.is_hmmkit_kernel = True
    try:
        kernel.enable_caching()
    except RuntimeError:
        _log.debug("no writable cache folder for %s", function.__name__)
    return cast(Callable[P, R], kernel)
