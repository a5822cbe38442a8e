"""The annotators `regions` and `nearest`. The rest of this folder is imported only when used."""

import re
import threading
from collections.abc import Callable, Mapping
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import Field

from hmmkit import Annotator, Counts, DataTable, Findings, HmmkitError, Reading
from hmmkit.columns import Floats, from_numpy, present, strings, to_numpy, truths
from hmmkit_australia.matching.options import Names, ReferenceColumns

if TYPE_CHECKING:
    from hmmkit_australia.geography.regions import RegionFinder

T = TypeVar("T")

# How far a point may be from the true address, at each level that has no id.
_METRES_OUT = {"street": 300.0, "locality": 3_000.0}
_METRES_OUT_IF_NOTED = 20_000.0  # where `match` itself notes a rough point
_KEPT_OPEN = 16
_opened: dict[str, Any] = {}
_lock = threading.RLock()


def once(make: Callable[[], T], *settings: object) -> T:
    """Read a file once in a process: a run builds its annotators several times."""
    versions = [table.version() for table in settings if isinstance(table, DataTable)]
    key = repr((settings, versions))
    with _lock:
        if key not in _opened:
            _opened[key] = make()
            for old in list(_opened)[:-_KEPT_OPEN]:
                del _opened[old]
        found: T = _opened[key]
        return found


def require_geo() -> None:
    if not all(map(find_spec, ("shapely", "pyogrio", "pyproj"))):
        raise HmmkitError("a map file needs the extra `geo`: pip install 'hmmkit[geo]'")


def matched_points(columns: Mapping[str, pa.Array]) -> tuple[Floats, Floats]:
    """Give each row's matched latitude and longitude, or NaN."""
    if "match_latitude" not in columns:
        raise HmmkitError("it needs each row's point. Put the annotator match before it.")
    latitudes, longitudes = (
        np.where(present(column), to_numpy(column, np.float64), np.nan)
        for column in (columns["match_latitude"], columns["match_longitude"])
    )
    return latitudes, longitudes


def _metres_out(reading: Reading) -> Floats:
    levels, notes = reading.columns["match_level"], reading.columns["match_notes"]
    radii = np.zeros(len(levels))
    for level, metres in _METRES_OUT.items():
        radii[truths(pc.equal(levels, strings([level])[0]))] = metres
    is_noted = truths(pc.equal(notes.flatten(), strings(["rough_point"])[0]))
    radii[to_numpy(pc.list_parent_indices(notes), np.int64)[is_noted]] = _METRES_OUT_IF_NOTED
    return radii


class Regions(Annotator):
    """After match, add the properties of the polygon that holds each point."""

    boundaries: DataTable
    prefix: str = Field(default="region_", min_length=1)
    layer: str | None = None
    crs: str | None = None  # in place of the file's own
    properties: Names = ()  # all, if none is named
    count: str | None = None  # the property by which a report counts rows
    keep_rough: bool = False

    def _finder(self) -> "RegionFinder":
        require_geo()
        from hmmkit_australia.geography.boundaries import read_boundaries
        from hmmkit_australia.geography.regions import RegionFinder

        source = self.boundaries, self.layer, self.crs
        return once(lambda: RegionFinder(read_boundaries(*source)), *source)

    def _property(self, name: str) -> str:
        from hmmkit_australia.address_columns import column_named

        try:
            return column_named(name, self._finder().properties)
        except HmmkitError as error:
            raise error.at(self.boundaries.path) from None

    def _column(self, name: str) -> str:
        return f"{self.prefix}{'property_' * (name.lower() == 'notes')}{name}"

    def _added(self) -> list[str]:
        names = (*self.properties, *filter(None, [self.count])) if self.properties else ()
        return list(dict.fromkeys(map(self._property, names))) or list(self._finder().properties)

    @property
    def counted(self) -> tuple[str, ...]:  # type: ignore[override]
        """Count by the first property that is called a name, as `SA2_NAME21` is."""
        properties = self._finder().properties
        likeliest = min(
            self._added(),
            key=lambda name: (
                not re.search("(?i)name|_nam", name),
                not pa.types.is_string(properties[name].type),
            ),
        )
        name = self._property(self.count) if self.count else likeliest
        return self._column(name), f"{self.prefix}notes"

    def build(self, counts: Counts) -> Callable[[Reading], Findings]:
        finder = self._finder()
        added = {self._column(name): finder.properties[name] for name in self._added()}

        def annotate(reading: Reading) -> Findings:
            if taken := reading.columns.keys() & {*added, f"{self.prefix}notes"}:
                raise HmmkitError(f"there is a column {min(taken)!r} already. Set another prefix.")
            regions, notes = finder.find(
                *matched_points(reading.columns), _metres_out(reading), self.keep_rough
            )
            columns = {name: cells.take(regions) for name, cells in added.items()}
            return Findings(columns=columns | {f"{self.prefix}notes": notes})

        return annotate


class Nearest(Annotator):
    """After match, add the nearest of a table of places, and how far away it is."""

    places: DataTable
    prefix: str = Field(default="nearest_", min_length=1)
    columns: ReferenceColumns = ReferenceColumns()  # of `places`
    # For places that have an address but no point.
    reference: DataTable | None = None
    reference_columns: ReferenceColumns = ReferenceColumns()

    def build(self, counts: Counts) -> Callable[[Reading], Findings]:
        from hmmkit_australia.geography.places import read_places

        source = self.places, self.columns, self.reference, self.reference_columns
        ids, tree = once(lambda: read_places(*source), *source)

        def annotate(reading: Reading) -> Findings:
            found, metres = (
                values[:, 0] for values in tree.nearest(*matched_points(reading.columns))
            )
            return Findings(
                columns={
                    f"{self.prefix}id": ids.take(from_numpy(found, found >= 0)),
                    f"{self.prefix}metres": from_numpy(metres.round(1), found >= 0),
                }
            )

        return annotate
