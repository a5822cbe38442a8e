"""The options that say how to read a reference."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from hmmkit import Options


def _listed(value: object) -> object:
    return [value] if isinstance(value, str) else value


Names = Annotated[tuple[str, ...], BeforeValidator(_listed)]


class ReferenceColumns(Options):
    """Whatever is left out is found from the columns' names and values."""

    column: Names = ()  # the address, or its lines
    known: dict[str, str] = Field(default_factory=dict)  # for a field, its column
    id: str | None = None  # "" for the row number
    latitude: str | None = None
    longitude: str | None = None
    state: Names = ()  # of G-NAF, the states to keep
