"""The area that a mission states: a grid, a transect or a boundary, and the fence round it."""

from pathlib import Path
from typing import Any

import numpy as np
import shapely

from mas_planner.area.frame import Frame
from mas_planner.area.geometry.fence import Fence, Outline, polygons_of, shape_of
from mas_planner.area.grid import Area
from mas_planner.files.outlines import read_outline
from mas_planner.files.writers.plan_fences import Limits
from mas_planner.files.yaml_text import Key
from mas_planner.mission.loading import Source
from mas_planner.mission.schema.mission_keys import AreaSection, Line
from mas_planner.mission.schema.value_types import LatLon
from mas_planner.mission.world.points import check_placeable

# Where no cell is given. More make a finer map, and slower plans. By judgement.
TRANSECT_ROWS, BOUNDARY_CELLS = 5, 800
# With this share of a boundary's water in the robots' lakes, the rest is mapped too. By judgement.
MAP_ALL_SHARE = 0.8
NEAR_ORIGIN = np.array([[-5e3, -5e3], [5e3, 5e3]])  # metres: where a transect is likely to be


def in_metres(
    position: tuple[float, float] | LatLon,
    frame: Frame | None,
    source: Source,
    key: Key,
    span: np.ndarray,
) -> np.ndarray:
    """A position as (1, 2) metres. `span` (n, 2) is any points that span the area, in metres."""
    if not isinstance(position, LatLon):
        _check_not_degrees(position, frame, span, source, key)
        return np.array([position])
    if frame is None:
        raise source.error(key, "the area is in metres; give [x, y], or set area.origin")
    return frame.to_metres(np.array([[position.lon, position.lat]]))


def _check_not_degrees(
    pair: tuple[float, float], frame: Frame | None, span: np.ndarray, source: Source, key: Key
) -> None:
    """Refuse metres that, read as degrees, fall in or beside the area: too great a coincidence."""
    if frame is None or all(float(number).is_integer() for number in pair):
        return
    low, high = span.min(axis=0), span.max(axis=0)
    for lat, lon in (pair, pair[::-1]):
        if abs(lat) <= 90 and abs(lon) <= 360:
            xy = frame.to_metres(np.array([[lon, lat]]))[0]
            if (np.abs(xy - (low + high) / 2) <= (high - low).max()).all():
                raise source.error(
                    key,
                    f"[{pair[0]}, {pair[1]}] is in metres, but it looks like this area's latitude "
                    f"and longitude in degrees; write {{lat: {lat}, lon: {lon}}}, or else "
                    "round the metres",
                )


class Shapes:
    """A mission's `area` section, with its files read."""

    def __init__(self, section: AreaSection, source: Source) -> None:
        self.section, self.source = section, source
        self.boundary = self._read("boundary", section.boundary) if section.boundary else None
        self.keep_out = [self._read("keep_out", file) for file in section.keep_out]
        within = section.within
        if section.margin and not (section.boundary or section.keep_out or within):
            raise source.error(
                ("area", "margin"), "it is measured from a boundary or keep_out; give one"
            )
        self.within = self._read("within", within) if isinstance(within, Path) else None
        for key, outline in (("boundary", self.boundary), ("within", self.within)):
            if outline and not outline.inside:
                raise source.error(("area", key), "it has no inclusion zone; draw one")
        outlines = self.boundary, self.within, *self.keep_out
        self.notes = [note for outline in outlines if outline for note in outline.notes]

    def choose_lakes(self, starts: list[Any]) -> None:
        """Of several lakes in the boundary, set `within` round those that the robots start in."""
        section, frame = self.section, self.frame()
        given = section.within or section.cell or section.grid or section.transect
        if given or not self.boundary or not starts or None in starts:
            return
        lakes = shapely.get_parts(self._shore(frame, None))
        key, span = ("robots",), shapely.get_coordinates(shapely.envelope(lakes))
        places = [shapely.Point(in_metres(s, frame, self.source, key, span)[0]) for s in starts]
        chosen = lakes[sorted({int(shapely.distance(lakes, place).argmin()) for place in places})]
        if shapely.area(chosen).sum() < MAP_ALL_SHARE * shapely.area(lakes).sum():
            west, south, east, north = shapely.total_bounds(chosen).round().tolist()
            section.within = (west - 1, south - 1), (east + 1, north + 1)
            self.notes.append(
                f"the boundary has {len(lakes)} separate waters, and the area is the "
                f"{len(chosen)} that the robots start in; to map them all, give area.cell"
            )

    def limits(self, shore: Any, frame: Frame | None) -> Limits:
        """The shapes and rally points for the fence of an exported plan."""
        rally_points = []
        for outline in (self.boundary, *self.keep_out):
            if outline and outline.plan:
                rally_points += outline.plan["rallyPoints"]
        distinct = [point for k, point in enumerate(rally_points) if point not in rally_points[:k]]
        geofence = self.boundary.plan["geoFence"] if self.boundary and self.boundary.plan else None
        return Limits(shore, self.kept_out(frame), geofence, distinct)

    def kept_out(self, frame: Frame | None) -> Any:
        zones = (self._shape("keep_out", z, z.outside or z.inside, frame) for z in self.keep_out)
        return shapely.union_all(list(zones))

    def frame(self) -> Frame | None:
        """The local frame; None if nothing in the section places the area on Earth."""
        origin, line = self.section.origin, self.section.transect
        if origin:
            return Frame(origin.lat, origin.lon)
        if line and isinstance(line.start, LatLon) and isinstance(line.end, LatLon):
            return Frame.around(np.array([[end.lon, end.lat] for end in (line.start, line.end)]))
        if self.boundary and self.boundary.in_degrees and not (self.section.grid or line):
            return self.boundary.frame()
        return None

    def area(self) -> Area | None:
        """The section's cells; None if they are left to the field's file."""
        section, frame = self.section, self.frame()
        if section.transect:
            return self.fenced(self._transect(section.transect, frame))
        if grid := section.grid:
            with self.source.blaming(("area", "grid")):
                area = Area.grid(grid.columns, grid.rows, section.cell or (1.0, 1.0), frame)
            return self.fenced(area)
        if not self.boundary:
            return None
        fence = self._fence(frame, None)
        side = float(f"{np.sqrt(fence.inner.area / BOUNDARY_CELLS):.2g}")
        with self.source.blaming(("area", "cell")):
            return self._not_empty(Area.within(fence, section.cell or (side, side), frame))

    def fenced(self, area: Area) -> Area:
        if not (self.boundary or self.keep_out or self.section.within):
            return area
        return self._not_empty(area.fenced(self._fence(area.frame, area)))

    def _not_empty(self, area: Area) -> Area:
        if not area.size:
            raise self.source.error(("area",), "no cell's centre is inside it; use a smaller cell")
        return area

    def _read(self, key: str, file: Path) -> Outline:
        with self.source.blaming(("area", key)):
            return read_outline(file, islands=key != "keep_out")

    def _shape(self, key: str, outline: Outline, polygons: list[Any], frame: Frame | None) -> Any:
        check_placeable(outline.in_degrees, frame, self.source, ("area", key))
        return shape_of(polygons, frame if outline.in_degrees else None)

    def _water(self, key: str, outline: Outline, frame: Frame | None) -> Any:
        inside = self._shape(key, outline, outline.inside, frame)
        return inside.difference(self._shape(key, outline, outline.outside, frame))

    def _shore(self, frame: Frame | None, area: Area | None) -> Any:
        if self.boundary:
            shore = self._water("boundary", self.boundary, frame)
        else:
            assert area is not None
            padding = area.cell.max() + 2 * self.section.margin
            shore = shapely.box(*area.xy.min(axis=0) - padding, *area.xy.max(axis=0) + padding)
        if self.within:
            shore = polygons_of(shore.intersection(self._water("within", self.within, frame)))
        elif isinstance(corners := self.section.within, tuple):
            key, span = ("area", "within"), np.reshape(shore.bounds, (2, 2))
            xy = np.concatenate([in_metres(c, frame, self.source, key, span) for c in corners])
            shore = polygons_of(shore.intersection(shapely.box(*xy.min(axis=0), *xy.max(axis=0))))
        return shore.difference(self.kept_out(frame)) if self.keep_out else shore

    def _fence(self, frame: Frame | None, area: Area | None) -> Fence:
        fence = Fence(self._shore(frame, area), self.section.margin)
        if not fence.inner.area > 0:
            raise self.source.error(
                ("area",), "nothing is left of it; check margin, keep_out and within"
            )
        return fence

    def _transect(self, line: Line, frame: Frame | None) -> Area:
        key = ("area", "transect")
        ends = np.concatenate(
            [in_metres(p, frame, self.source, key, NEAR_ORIGIN) for p in (line.start, line.end)]
        )
        if np.array_equal(ends[0], ends[1]):
            raise self.source.error(key, "its start and end are the same place; move one")
        side = line.width / TRANSECT_ROWS
        with self.source.blaming(key):
            return Area.along(ends, line.width, self.section.cell or (side, side), frame)
