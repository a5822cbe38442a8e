"""Finds the nearest points on the globe, in a tree of bounding boxes.

A leaf is a run of consecutive points, so the addresses of an index are searched where they lie in
the file: a national tree is built in one pass, and holds only the boxes.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hmmkit.columns import Floats, Offsets
from hmmkit.kernels import jit
from hmmkit_australia.address.comparing import NONE

EARTH_METRES = 6_371_008.8  # the mean radius
METRES_PER_DEGREE = math.radians(EARTH_METRES)

_SOUTH, _NORTH, _WEST, _EAST = range(4)
_NO_BOX = (math.inf, -math.inf, math.inf, -math.inf)
_MOST_LEVELS = 64
_GRID_BITS = 24
_TIE = 1e-12  # a fraction of a haversine, far below a millimetre


@jit
def _haversine(degrees: float) -> float:
    return math.sin(math.radians(degrees) / 2) ** 2


@jit
def _lower_bound(box: Floats, latitude: float, longitude: float, cosine: float) -> float:
    """Give a haversine that no point in the box is nearer than."""
    if box[_SOUTH] > box[_NORTH]:
        return math.inf
    bound = _haversine(max(box[_SOUTH] - latitude, latitude - box[_NORTH], 0.0))
    if box[_WEST] <= longitude <= box[_EAST]:
        return bound
    across = min((box[_WEST] - longitude) % 360, (longitude - box[_EAST]) % 360)
    narrowest = math.cos(math.radians(max(-box[_SOUTH], box[_NORTH])))
    return bound + cosine * narrowest * _haversine(across)


@jit
def _measure(points: NDArray[Any], starts: Offsets, boxes: Floats) -> None:
    for leaf in range(len(boxes)):
        box = boxes[leaf]
        for at in range(starts[leaf], starts[leaf + 1]):
            latitude, longitude = points[at]["latitude"], points[at]["longitude"]
            if not math.isnan(latitude + longitude):
                box[_SOUTH], box[_NORTH] = min(box[_SOUTH], latitude), max(box[_NORTH], latitude)
                box[_WEST], box[_EAST] = min(box[_WEST], longitude), max(box[_EAST], longitude)


@jit
def keep_least(ids: Offsets, values: Floats, new_id: int, value: float) -> None:
    """Insert an entry among the least so far, which are sorted. The lower id wins a tie."""
    at = len(ids)
    while at and (value, new_id) < (values[at - 1], ids[at - 1]):
        at -= 1
        if at + 1 < len(ids):
            ids[at + 1], values[at + 1] = ids[at], values[at]
    if at < len(ids):
        ids[at], values[at] = new_id, value


@jit
def _search(
    points: NDArray[Any],
    boxes: Floats,
    leaves: Offsets,
    queries: Floats,
    stack: Offsets,
    bounds: Floats,
    found: Offsets,
    apart: Floats,
) -> None:
    """Node n has the children 2n and 2n + 1. The second half of the nodes are the leaves."""
    first_leaf = len(boxes) // 2
    for row in range(len(queries)):
        latitude, longitude = queries[row, 0], queries[row, 1]
        if math.isnan(latitude + longitude):
            continue
        cosine, depth = math.cos(math.radians(latitude)), 1
        stack[0], bounds[0] = 1, _lower_bound(boxes[1], latitude, longitude, cosine)
        while depth:
            depth -= 1
            node = stack[depth]
            if bounds[depth] > apart[row, -1]:
                continue
            if node >= first_leaf:
                for at in range(leaves[node - first_leaf, 0], leaves[node - first_leaf, 1]):
                    north, east = points[at]["latitude"], points[at]["longitude"]
                    across = cosine * math.cos(math.radians(north)) * _haversine(east - longitude)
                    haversine = _haversine(north - latitude) + across
                    if points[at]["unit"] != NONE:
                        haversine += haversine * _TIE + _TIE**2
                    if haversine <= apart[row, -1] and not points[at]["is_alias"]:
                        keep_least(found[row], apart[row], at, haversine)
                continue
            left = _lower_bound(boxes[2 * node], latitude, longitude, cosine)
            right = _lower_bound(boxes[2 * node + 1], latitude, longitude, cosine)
            nearer = 2 * node + (right < left)
            stack[depth], bounds[depth] = nearer ^ 1, max(left, right)
            stack[depth + 1], bounds[depth + 1] = nearer, min(left, right)
            depth += 2


def _z_order(boxes: Floats) -> Offsets:
    """Order boxes along a space-filling curve, so that neighbours in the tree are close."""
    corners = (boxes[:, [_SOUTH, _WEST]].T + 180) / 360
    north, east = (corners * (2**_GRID_BITS - 1)).astype(np.int64)
    codes = np.zeros(len(boxes), np.int64)
    for bit in range(_GRID_BITS):
        codes |= (north & 1 << bit) << bit | (east & 1 << bit) << bit + 1
    return np.argsort(codes)


class PointTree:
    """`points` are records like an index's addresses, with NaN for no point.

    A building is found before a `unit` at the same point, and one that `is_alias` is never found.
    `starts` has the first point of each run that lies close together, and then the number of
    points. Without it, each point is a run.
    """

    def __init__(self, points: NDArray[Any], starts: Offsets | None = None) -> None:
        starts = np.arange(len(points) + 1) if starts is None else starts
        boxes = np.tile(_NO_BOX, (len(starts) - 1, 1))
        _measure(points, starts, boxes)
        filled = np.flatnonzero(boxes[:, _SOUTH] <= boxes[:, _NORTH])
        order = filled[_z_order(boxes[filled])]
        width = 1 << max(len(order) - 1, 0).bit_length()
        self._points, self._leaves = points, np.stack([starts[order], starts[order + 1]], axis=1)
        self._boxes = np.tile(_NO_BOX, (2 * width, 1))
        self._boxes[width : width + len(order)] = boxes[order]
        while width := width // 2:
            left, right = (self._boxes[2 * width + side : 4 * width : 2] for side in (0, 1))
            is_low = [True, False, True, False]
            joined = np.where(is_low, np.minimum(left, right), np.maximum(left, right))
            self._boxes[width : 2 * width] = joined

    def nearest(
        self, latitudes: Floats, longitudes: Floats, count: int = 1, within: float = math.inf
    ) -> tuple[Offsets, Floats]:
        """Give the nearest points and their metres, each `[rows, count]`, padded by -1 and NaN."""
        nothing = len(self._points)
        found = np.full((len(latitudes), count), nothing, np.int64)
        apart = np.full(found.shape, math.sin(min(within / EARTH_METRES, math.pi) / 2) ** 2)
        queries = np.stack([latitudes, longitudes], axis=1, dtype=np.float64)
        stack, bounds = np.empty(_MOST_LEVELS, np.int64), np.empty(_MOST_LEVELS)
        _search(self._points, self._boxes, self._leaves, queries, stack, bounds, found, apart)
        metres = 2 * EARTH_METRES * np.arcsin(np.sqrt(apart))
        return np.where(found < nothing, found, -1), np.where(found < nothing, metres, math.nan)
