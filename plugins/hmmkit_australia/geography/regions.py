"""Finds the polygon that holds each point."""

import threading

import numpy as np
import pyarrow as pa
import shapely

from hmmkit.columns import Floats, Mask, Offsets, from_numpy
from hmmkit_australia.distinct import compacted, lists
from hmmkit_australia.geography.boundaries import Layer
from hmmkit_australia.geography.point_tree import METRES_PER_DEGREE

NOTES = ("outside", "several_regions", "rough_point", "near_boundary")


def _codes(bits: int) -> tuple[str, ...]:
    return tuple(note for at, note in enumerate(NOTES) if bits >> at & 1)


class RegionFinder:
    def __init__(self, layer: Layer) -> None:
        # Smallest first, since of several polygons that hold a point, that one says the most.
        order = np.argsort(shapely.area(layer.geometries), kind="stable")
        self._polygons = layer.geometries[order]
        self.properties = {
            name: cells.take(from_numpy(order)) for name, cells in layer.properties.items()
        }
        self._tree = shapely.STRtree(self._polygons)
        shapely.prepare(self._polygons)
        self._lock = threading.Lock()  # a prepared polygon builds its own index when first used

    def find(
        self, latitudes: Floats, longitudes: Floats, radii: Floats, keep_rough: bool
    ) -> tuple[pa.Array, pa.Array]:
        """Give each point's polygon, or null, and its notes. It may be `radii` metres out."""
        has_point = ~np.isnan(latitudes + longitudes)
        regions, counts = np.full(len(latitudes), -1), np.zeros(len(latitudes), np.int64)
        regions[has_point], counts[has_point] = self._holding(
            longitudes[has_point], latitudes[has_point]
        )
        is_rough, is_unsafe = has_point & (radii > 0), np.zeros(len(latitudes), np.bool_)
        rows = np.flatnonzero(is_rough & (counts > 0))
        near = self._count_near(longitudes[rows], latitudes[rows], radii[rows])
        is_unsafe[rows] = near > counts[rows]
        masks: list[Mask] = [has_point & (counts == 0), counts > 1, is_rough, is_unsafe]
        notes = np.packbits(masks, axis=0, bitorder="little")[0].astype(np.int32)
        is_given = (counts > 0) & (keep_rough | ~is_unsafe)
        return from_numpy(regions, is_given), lists(compacted(notes).map(_codes))

    def _holding(self, xs: Floats, ys: Floats) -> tuple[Offsets, Offsets]:
        """Give the first polygon that holds each point, and how many do."""
        points, rows = np.unique(xs + 1j * ys, return_inverse=True)  # a building's units share one
        xs, ys = points.real, points.imag
        ids, polygons = self._tree.query(shapely.points(xs, ys))
        with self._lock:
            holds = shapely.intersects_xy(self._polygons[polygons], xs[ids], ys[ids])
        first = np.full(len(points), len(self._polygons))
        np.minimum.at(first, ids[holds], polygons[holds])
        return first[rows], np.bincount(ids[holds], minlength=len(points))[rows]

    def _count_near(self, xs: Floats, ys: Floats, radii: Floats) -> Offsets:
        """Count the polygons that reach into the square around each point."""
        north = radii / METRES_PER_DEGREE
        east = north / np.cos(np.radians(ys))
        edges = np.stack([xs - east, ys - north, xs + east, ys + north], axis=1)
        edges, rows = np.unique(edges, axis=0, return_inverse=True)
        squares = shapely.box(*edges.T)
        ids, polygons = self._tree.query(squares)
        with self._lock:
            reaches = shapely.intersects(self._polygons[polygons], squares[ids])
        return np.bincount(ids[reaches], minlength=len(squares))[rows.ravel()]
