"""What every request passes through: checks of its host and size, and errors without its text."""

import logging
import re
import traceback
from collections.abc import Collection

from fastapi import HTTPException, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from hmmkit import HmmkitError

MOST_BODY_BYTES = 2**22
_LOG = logging.getLogger("hmmkit")


def refusal(status: int, problem: str) -> JSONResponse:
    return JSONResponse({"detail": problem}, status)


async def invalid_request(request: Request, error: Exception) -> JSONResponse:
    """Name the first wrong parameter. FastAPI's own answer would echo all that was sent."""
    assert isinstance(error, RequestValidationError)
    first = error.errors()[0]
    return refusal(400, f"{'.'.join(map(str, first['loc'][1:]))}: {first['msg']}.")


async def limited_body(request: Request) -> bytes:
    """Read a body, but stop as soon as it is known to be too large."""
    too_large = HTTPException(
        413, f"The body is over the limit of {MOST_BODY_BYTES:,} bytes. Send smaller batches."
    )
    if int(request.headers.get("content-length", 0)) > MOST_BODY_BYTES:
        raise too_large
    body = bytearray()
    async for piece in request.stream():
        body += piece
        if len(body) > MOST_BODY_BYTES:
            raise too_large
    return bytes(body)


class Guard:
    """Refuses an unknown host, ignores a trailing slash, and logs a failure without its message."""

    def __init__(self, app: ASGIApp, hosts: Collection[str] | None) -> None:
        self._app, self._hosts = app, hosts

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        host = re.sub(r":[0-9]*$", "", Headers(scope=scope).get("host", "localhost")).strip("[]")
        if self._hosts is not None and host.lower() not in self._hosts:
            problem = "The server does not answer to this name. Start it with --allow-host NAME."
            await refusal(400, problem)(scope, receive, send)
            return
        has_begun = False

        async def noting_start(message: Message) -> None:
            nonlocal has_begun
            has_begun = True
            await send(message)

        try:
            path = scope["path"].rstrip("/") or "/"
            await self._app({**scope, "path": path}, receive, noting_start)
        except Exception as error:
            # A message may quote the request, so only the kind and the place are logged.
            frames = "".join(traceback.format_tb((error.__cause__ or error).__traceback__))
            _LOG.error("A request failed with %s, at\n%s", type(error).__name__, frames)
            if not has_begun:
                cause = error if isinstance(error, HmmkitError) else "see the server's log."
                await refusal(500, f"The request failed: {cause}")(scope, receive, send)
