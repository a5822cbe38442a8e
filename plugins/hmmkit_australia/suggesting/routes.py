"""What `hmmkit serve --to INDEX` adds: `/search` and `/reverse`, in addok's protocol."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query
from fastapi.responses import JSONResponse

from hmmkit_australia.address.parts import MODEL_FIELDS
from hmmkit_australia.suggesting.entries import Suggestion
from hmmkit_australia.suggesting.suggester import (
    MOST_CHARACTERS,
    MOST_SUGGESTIONS,
    open_suggester,
)
from hmmkit_service import Domain

_METRES, _MOST_METRES = 1_000, 100_000
_Limit = Annotated[int, Query(ge=1, le=MOST_SUGGESTIONS)]
_Longitude = Annotated[float | None, Query(ge=-180, le=180)]


def _collection(
    found: Iterable[tuple[Suggestion, Mapping[str, Any]]], **asked: Any
) -> JSONResponse:
    features = []
    for suggestion, more in found:
        properties = {**vars(suggestion), **more}
        point = [properties.pop("longitude"), properties.pop("latitude")]
        geometry = None if None in point else {"type": "Point", "coordinates": point}
        features.append({"type": "Feature", "geometry": geometry, "properties": properties})
    return JSONResponse({"type": "FeatureCollection", "features": features, **asked})


def _routes(reference: str) -> APIRouter:
    """Each answer takes a few milliseconds, so it is worked out in the event loop."""
    suggester, router = open_suggester(reference), APIRouter()
    suggester.compile()

    @router.get("/search")
    async def search(
        q: Annotated[str, Query(max_length=MOST_CHARACTERS)], limit: _Limit = 5
    ) -> JSONResponse:
        """Find a whole address, or complete a partial one, as a GeoJSON FeatureCollection."""
        return _collection(((one, {}) for one in suggester.suggest(q, limit)), query=q, limit=limit)

    @router.get("/reverse")
    async def reverse(
        lat: Annotated[float, Query(ge=-90, le=90)],
        lon: _Longitude = None,
        lng: Annotated[_Longitude, Query(include_in_schema=False)] = None,  # older clients' name
        limit: _Limit = 1,
        within: Annotated[float, Query(ge=0, le=_MOST_METRES, description="Metres.")] = _METRES,
    ) -> JSONResponse:
        """Find the addresses nearest to a point, each with its `distance` in metres."""
        if (longitude := lng if lon is None else lon) is None:
            raise HTTPException(400, "lon: Field required.")
        found = suggester.reverse(lat, longitude, limit, within)
        return _collection(((one, {"distance": round(m, 1)}) for one, m in found), limit=limit)

    return router


def domain(labels: Sequence[str], reference: str) -> Domain | None:
    """The entry point in `hmmkit.routes`."""
    if not set(MODEL_FIELDS) <= set(labels):
        return None
    match = {"name": "match", "reference": reference}
    return Domain(partial(_routes, reference), [match], {"gazetteer": "bundled"})
