"""The command line: `app.py` lists the commands, and each has a file. It may import any folder.

Commands import their machinery when they run, so that `--help` is quick.
"""

import gc
import io
import logging
import os
import signal
import sys
import warnings
from typing import NoReturn

from hmmkit._base.defaults import is_command_line
from hmmkit._base.errors import HmmkitError, HmmkitWarning
from hmmkit._cli.terminal import printable


def _say(kind: str, message: object) -> None:
    print(f"{kind}: {printable(str(message))}", file=sys.stderr)


def _show_warning(message: Warning | str, *details: object, **more: object) -> None:
    _say("warning", message)


def _terminate(number: int, frame: object) -> NoReturn:
    raise SystemExit(128 + number)  # unwinds, which removes unfinished files


def main() -> None:
    # Start-up makes many long-lived objects and little garbage, so collect rarely.
    gc.set_threshold(200_000)
    # A worker needs the GIL for a moment between kernels, while another may run Python for long.
    sys.setswitchinterval(0.0003)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin on our cores
    # Batches reserve far more than they touch, and a huge page is cleared whole.
    os.environ.setdefault("NUMPY_MADVISE_HUGEPAGE", "0")
    warnings.showwarning = _show_warning
    warnings.simplefilter("default", HmmkitWarning)
    notices = logging.getLogger("hmmkit")
    notices.setLevel(logging.INFO)
    notices.addHandler(logging.StreamHandler())
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    is_command_line.set(True)
    signal.signal(signal.SIGTERM, _terminate)
    from hmmkit._cli.app import app

    try:
        # On Windows, Typer would expand globs and $NAME even in quotes. We expand our own globs.
        app(prog_name="hmmkit", windows_expand_args=False)
    except HmmkitError as error:
        if os.environ.get("HMMKIT_TRACEBACK"):
            raise
        _say("error", error)
        sys.exit(error.exit_status)
    finally:
        gc.freeze()  # the collection at exit would walk all of Numba for nothing
