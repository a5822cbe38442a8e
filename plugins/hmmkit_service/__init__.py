"""`hmmkit serve`: a model behind HTTP. It knows no domain.

A domain adds its routes through the entry-point group `hmmkit.routes`, by a function
`(labels, reference) -> Domain | None`. It gets the model's labels and the value of `--to`, and
returns None if the model is not one of its own. `Domain` is this package's one public name.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fastapi import APIRouter

__all__ = ["Domain"]


@dataclass(frozen=True)
class Domain:
    """What a domain adds to the service, for one reference."""

    # Called once, before the server listens, so it should also compile what its routes use.
    routes: "Callable[[], APIRouter]"
    annotators: Sequence[Mapping[str, Any]] = ()  # run before the user's own
    smoother: Mapping[str, Any] = field(default_factory=dict)  # unless the user chooses one
