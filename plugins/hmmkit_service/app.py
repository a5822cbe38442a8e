"""Puts the service together: the model, a domain's routes, the page and the guards."""

import base64
import hashlib
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from fastapi import APIRouter, FastAPI
from fastapi.exceptions import RequestValidationError
from fastapi.middleware.cors import CORSMiddleware
from fastapi.responses import HTMLResponse

import hmmkit
from hmmkit import HmmkitError, Labeller
from hmmkit_service import Domain
from hmmkit_service.guards import Guard, invalid_request
from hmmkit_service.parsing import ParseRequest, labelled_json, parse_routes

GROUP = "hmmkit.routes"

_PAGE = Path(__file__).with_name("page")
# Later versions of FastAPI can send each request's URL to a tracing service.
_NO_TELEMETRY: dict[str, Any] = {
    "telemetry": dict.fromkeys(("tracing", "metrics", "logs", "auto_configure"), False)
}
_OPTIONAL_COLUMNS = (
    *("alternatives", "confidence", "token_confidence", "spans"),
    *("normalized", "risk", "flags", "entities"),
)
_WARM_UP = ("Unit 2, 14 Example St, Exampleton 1234", "Café 7", "", None)


def _domain(labels: Sequence[str], reference: str) -> Domain:
    for point in entry_points(group=GROUP):
        if isinstance(domain := point.load()(labels, reference), Domain):
            return domain
    raise HmmkitError(
        "no installed plugin can search a reference with this model. Leave out --to, or choose "
        "another --model."
    )


def load_service(
    model: str, reference: str | None, components: Mapping[str, Any]
) -> tuple[Labeller, APIRouter | None]:
    """Load the model with `components`, which are keywords of `load`, and a domain's routes."""
    if reference is None:
        return hmmkit.load(model, **components), None
    plain = hmmkit.load(model, storage_options=components.get("storage_options"))
    domain = _domain(plain.labels, reference)
    own = components.get("annotators") or []
    annotators = [*domain.annotators, *(own if isinstance(own, list) else [own])]
    settings = {"smoother": domain.smoother or None, **components, "annotators": annotators}
    return hmmkit.load(model, **settings), domain.routes()


def _compile(labeller: Labeller) -> None:
    """Run every kernel that a request can reach, since a client may give up after a second."""
    labelled_json(labeller, ParseRequest(), _WARM_UP)
    labelled_json(labeller, ParseRequest(layout="flat"), _WARM_UP[:1])
    for column in _OPTIONAL_COLUMNS:
        with suppress(HmmkitError):  # some components lack some columns
            labelled_json(labeller, ParseRequest(columns=[column]), _WARM_UP * 20)


def _page(has_search: bool) -> HTMLResponse:
    """Give the page as one file, with a policy that lets it call this server and do no more."""
    html, style, script = (
        (_PAGE / f"page.{ending}").read_text("utf-8") for ending in ("html", "css", "js")
    )
    parts = {"style": style, "script": script, "search": str(has_search).lower()}
    style_hash, script_hash = (
        base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
        for text in (style, script)
    )
    policy = (
        f"default-src 'none'; connect-src 'self'; img-src data:; style-src 'sha256-{style_hash}'; "
        f"script-src 'sha256-{script_hash}'; frame-ancestors 'none'"
    )
    filled = re.sub(r"\{\{(\w+)\}\}", lambda slot: parts[slot[1]], html)
    return HTMLResponse(filled, headers={"Content-Security-Policy": policy})


def create_app(
    labeller: Labeller,
    routes: APIRouter | None = None,
    origins: Sequence[str] = (),
    hosts: Sequence[str] | None = None,
) -> FastAPI:
    """`origins` may call it from a browser. It answers to `hosts`, or without them to any name."""
    _compile(labeller)
    app = FastAPI(
        title="hmmkit",
        version=hmmkit.__version__,
        docs_url=None,  # both of these pages load scripts from elsewhere
        redoc_url=None,
        exception_handlers={RequestValidationError: invalid_request},
        **_NO_TELEMETRY,
    )
    app.add_middleware(Guard, hosts=hosts)
    if origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=origins,
            allow_methods=["GET", "POST"],
            allow_headers=["*"],
        )
    paths = [getattr(route, "path", None) for route in routes.routes] if routes else []
    page = _page("/search" in paths)

    @app.get("/health")
    async def health() -> dict[str, str]:
        """Answer once the service is ready, which it is as soon as it listens."""
        return {"status": "ok"}

    @app.get("/", include_in_schema=False)
    async def home() -> HTMLResponse:
        return HTMLResponse(page.body, headers=page.headers)

    app.include_router(parse_routes(labeller))
    if routes:
        app.include_router(routes)
    app.openapi()
    return app
