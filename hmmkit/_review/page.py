"""Joins the template, the style, the scripts and the data into one file."""

import base64
import hashlib
import json
from collections.abc import Mapping
from importlib.resources import files
from string import Template
from typing import Any, Literal


def short_hash(*values: object) -> str:
    return hashlib.sha256(json.dumps(values).encode()).hexdigest()[:24]


def _asset(name: str) -> str:
    return (files("hmmkit._review") / "assets" / name).read_text(encoding="utf-8")


def _csp_hash(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"


def render(subject: Literal["labels", "cards"], data: Mapping[str, Any]) -> bytes:
    """Return the HTML. Its content security policy allows only its own script and style."""
    # The scripts share one scope. common.js says what a subject's scripts must define.
    own = ["spans", "picker", "labels"] if subject == "labels" else ["cards"]
    script = "\n".join(_asset(f"{name}.js") for name in ["common", *own, "work", "list", "main"])
    style = _asset("page.css")
    page = Template(_asset("page.html")).substitute(
        policy=f"default-src 'none'; style-src {_csp_hash(style)}; script-src {_csp_hash(script)}",
        subject=subject,
        style=style,
        script=script,
        # Only `<` can close a script element or open a comment in it.
        data=json.dumps(data, ensure_ascii=False, separators=(",", ":")).replace("<", r"\u003c"),
    )
    return page.encode(errors="backslashreplace")  # a file's name may hold a lone surrogate
