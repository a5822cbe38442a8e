"""Listens, and stops cleanly."""

import gc
import ipaddress
import logging
import re
import signal
import socket
import sys
from collections.abc import Sequence

import uvicorn
from starlette.types import ASGIApp

from hmmkit import HmmkitError
from hmmkit.commands import say

_SECONDS_TO_FINISH = 10
_MOST_HEADER_BYTES = 2**16
# Python's default of 5 ms is what a small request would wait at each turn, behind a batch.
_SWITCH_SECONDS = 0.0005


def checked_origins(origins: Sequence[str]) -> list[str]:
    """A browser sends an origin in lower case and with no path, so no other form would match."""
    tidy = [origin.lower().rstrip("/") for origin in origins]
    for origin in tidy:
        if not re.fullmatch(r"\*|[a-z][\w+.-]*://[^/*\s]+", origin):
            raise HmmkitError(
                f"--allow-origin {origin!r}: give a scheme and a host, as in https://example.com."
            )
    return tidy


def bound_socket(host: str, port: int) -> socket.socket:
    """Claim the port at once, so that a clash shows before the model loads. It is not listening."""
    listener = socket.socket(
        socket.AF_INET6 if ":" in host else socket.AF_INET, proto=socket.IPPROTO_TCP
    )
    if sys.platform != "win32":  # where this would let two servers share the port
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, True)
    try:
        listener.bind((host, port))
    except OSError as error:
        listener.close()
        raise HmmkitError(
            f"cannot listen on {host}, port {port} ({error.strerror or error}). Choose another "
            "with --port or --host."
        ) from None
    return listener


def host_names(listener: socket.socket, host: str, allowed: Sequence[str]) -> list[str] | None:
    """Give the names that requests may call the server by, or None for any.

    A web page could otherwise point a name of its own at loopback, and so read the answers.
    """
    address = listener.getsockname()[0]
    if "*" in allowed or not (allowed or ipaddress.ip_address(address).is_loopback):
        return None
    return [name.lower() for name in ("localhost", "127.0.0.1", "::1", address, host, *allowed)]


def run(app: ASGIApp, listener: socket.socket, access_log: bool) -> None:
    """Serve until SIGTERM or Ctrl-C, and then finish the requests that have begun."""
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=access_log,
        lifespan="off",
        ws="none",
        server_header=False,
        timeout_graceful_shutdown=_SECONDS_TO_FINISH,
        h11_max_incomplete_event_size=_MOST_HEADER_BYTES,
    )
    if access_log:
        requests = logging.getLogger("uvicorn.access")
        requests.setLevel(logging.INFO)
        requests.addHandler(logging.StreamHandler())
    server = uvicorn.Server(config)
    # uvicorn raises the signal again once it has stopped, which would make the exit a failure.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: setattr(server, "should_exit", True))
    sys.setswitchinterval(_SWITCH_SECONDS)
    gc.freeze()  # so that no request waits for a collection to walk the model
    gc.set_threshold(10_000)
    listener.listen(config.backlog)
    address, port = listener.getsockname()[:2]
    say(f"Listening on http://{f'[{address}]' if ':' in address else address}:{port}/")
    server.run([listener])
