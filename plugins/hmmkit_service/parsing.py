"""`POST /parse`."""

import json
import math
from collections.abc import Sequence
from typing import Any, Literal

import anyio
import pyarrow as pa
from fastapi import APIRouter, HTTPException, Request, Response
from pydantic import BaseModel, ConfigDict, Field, ValidationError
from starlette.requests import ClientDisconnect

from hmmkit import HmmkitError, Labeller
from hmmkit.columns import strings
from hmmkit_service.guards import limited_body

MOST_TEXTS = 10_000
MOST_CHARACTERS = 10_000  # in one text
MOST_BATCHES = 32  # that are being labelled, or waiting
_SMALL_CHARACTERS = 2_000  # a request with more is a batch
_SMALL_AT_ONCE = 4
_ROWS_AT_ONCE = 50  # turning rows into JSON holds the GIL
_SHAPE = 'Send JSON such as {"text": "..."}, or {"texts": ["...", "..."]}.'


class ParseRequest(BaseModel):
    """Give `text` for one row, or `texts` for a list of rows in the same order."""

    model_config = ConfigDict(extra="forbid")

    text: str | None = Field(None, json_schema_extra={"maxLength": MOST_CHARACTERS})
    texts: list[str | None] | None = Field(
        None, fail_fast=True, json_schema_extra={"maxItems": MOST_TEXTS}
    )
    columns: list[str] | None = Field(None, max_length=100, description="As in `Labeller.label`.")
    layout: Literal["nested", "flat"] = "nested"


def _read(body: bytes) -> tuple[ParseRequest, list[str | None]]:
    try:
        asked = ParseRequest.model_validate_json(body.removeprefix(b"\xef\xbb\xbf"))
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))[:60] or "the body"
        raise HTTPException(400, f"{place}: {first['msg']}. {_SHAPE}") from None
    if (asked.text is None) == (asked.texts is None):
        raise HTTPException(400, f"Give either text or texts. {_SHAPE}")
    texts = [asked.text] if asked.texts is None else asked.texts
    if len(texts) > MOST_TEXTS:
        raise HTTPException(413, f"A batch may have {MOST_TEXTS:,} texts. Send smaller ones.")
    for number, text in enumerate(texts, 1):
        if text and len(text) > MOST_CHARACTERS:
            raise HTTPException(
                413, f"Text {number} is over the limit of {MOST_CHARACTERS:,} characters. Split it."
            )
    return asked, texts


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(member) for key, member in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _json(rows: Sequence[Any]) -> str:
    """JSON has no NaN or infinity, so they become null, and no dates, so they become text."""
    try:
        return json.dumps(rows, allow_nan=False, default=str, separators=(",", ":"))
    except ValueError:
        return _json(_finite(rows))


def labelled_json(labeller: Labeller, asked: ParseRequest, texts: Sequence[str | None]) -> str:
    cells = pa.array(texts, pa.string()) if None in texts else strings([t or "" for t in texts])
    table = pa.Table.from_arrays([cells], ["text"])
    labelled = labeller.label(table, "text", columns=asked.columns, layout=asked.layout)
    rows = ",".join(_json(piece.to_pylist())[1:-1] for piece in labelled.to_batches(_ROWS_AT_ONCE))
    return rows if asked.texts is None else f"[{rows}]"


def parse_routes(labeller: Labeller) -> APIRouter:
    """Batches take turns on one thread, and small requests have threads of their own."""
    router = APIRouter()
    small, large = anyio.CapacityLimiter(_SMALL_AT_ONCE), anyio.CapacityLimiter(1)
    schema = {"application/json": {"schema": ParseRequest.model_json_schema()}}

    @router.post("/parse", openapi_extra={"requestBody": {"required": True, "content": schema}})
    async def parse(request: Request) -> Response:
        """Label one text or a batch. Each row has the text, and the columns that `label` adds."""
        try:
            asked, texts = _read(await limited_body(request))
        except ClientDisconnect:
            return Response(status_code=400)
        is_batch = sum(len(text or " ") for text in texts) > _SMALL_CHARACTERS
        if is_batch and large.borrowed_tokens + large.statistics().tasks_waiting >= MOST_BATCHES:
            problem = f"{MOST_BATCHES} batches are waiting already. Send this one again soon."
            raise HTTPException(429, problem, {"Retry-After": "1"})
        try:
            answer = await anyio.to_thread.run_sync(
                labelled_json, labeller, asked, texts, limiter=large if is_batch else small
            )
        except HmmkitError as error:
            if not str(error).startswith("unknown output column"):
                raise
            raise HTTPException(400, str(error)) from None
        return Response(answer, media_type="application/json")

    return router
