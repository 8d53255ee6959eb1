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

TRANSECT_ROWS, BOUNDARY_CELLS = 5, 800  # where no cell is given
MOST_OF_IT = 0.8  # of a boundary's water: with so much in reach, the rest is mapped too
NEAR_ORIGIN = np.array([[-5e3, -5e3], [5e3, 5e3]])  # metres: where a transect is likely to be


def in_metres(
    position: tuple[float, float] | LatLon,
    frame: Frame | None,
    source: Source,
    key: Key,
    reach: np.ndarray,
) -> np.ndarray:
    """Shaped (1, 2). `reach` (n, 2) is any points that span the area, in metres."""
    if not isinstance(position, LatLon):
        _check_not_degrees(position, frame, reach, source, key)
        return np.array([position])
    if frame is None:
        raise source.error(key, "the area is in metres; give [x, y], or set area.origin")
    return frame.to_metres(np.array([[position.lon, position.lat]]))


def _check_not_degrees(
    pair: tuple[float, float], frame: Frame | None, reach: np.ndarray, source: Source, key: Key
) -> None:
    """Metres that, read as degrees, fall in the area or beside it are too great a coincidence."""
    if frame is None or all(float(number).is_integer() for number in pair):
        return
    low, high = reach.min(axis=0), reach.max(axis=0)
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
        self.notes = [note for each in outlines if each for note in each.notes]

    def choose_lakes(self, starts: list[Any]) -> None:
        """Of several in the boundary, keep to those that are started in, and say so in `within`."""
        section, frame = self.section, self.frame()
        given = section.within or section.cell or section.grid or section.transect
        if given or not self.boundary or not starts or None in starts:
            return
        lakes = shapely.get_parts(self._shore(frame, None))
        key, reach = ("robots",), shapely.get_coordinates(shapely.envelope(lakes))
        places = [shapely.Point(in_metres(s, frame, self.source, key, reach)[0]) for s in starts]
        chosen = lakes[sorted({int(shapely.distance(lakes, each).argmin()) for each in places})]
        if shapely.area(chosen).sum() < MOST_OF_IT * shapely.area(lakes).sum():
            west, south, east, north = shapely.total_bounds(chosen).round().tolist()
            section.within = (west - 1, south - 1), (east + 1, north + 1)
            self.notes.append(
                f"the boundary has {len(lakes)} separate waters, and the area is the "
                f"{len(chosen)} that the robots start in; to map them all, give area.cell"
            )

    def limits(self, shore: Any, frame: Frame | None) -> Limits:
        """For the fence of an exported plan."""
        plans = [each.plan for each in (self.boundary, *self.keep_out) if each and each.plan]
        own = self.boundary and self.boundary.plan
        rally = [point for plan in plans for point in plan["rallyPoints"]]
        rally = [point for k, point in enumerate(rally) if point not in rally[:k]]
        return Limits(shore, self.kept_out(frame), own["geoFence"] if own else None, rally)

    def kept_out(self, frame: Frame | None) -> Any:
        zones = (self._shape("keep_out", z, z.outside or z.inside, frame) for z in self.keep_out)
        return shapely.union_all(list(zones))

    def frame(self) -> Frame | None:
        """None if nothing in the section places the area on Earth."""
        origin, line = self.section.origin, self.section.transect
        if origin:
            return Frame(origin.lat, origin.lon)
        if line and isinstance(line.start, LatLon) and isinstance(line.end, LatLon):
            return Frame.around(np.array([[end.lon, end.lat] for end in (line.start, line.end)]))
        placed = self.boundary and self.boundary.in_degrees and not self.section.grid and not line
        return self.boundary.frame() if self.boundary and placed else None

    def area(self) -> Area | None:
        """None if the cells are left to the field's file."""
        section, frame = self.section, self.frame()
        if section.transect:
            return self.fenced(self._transect(section.transect, frame))
        if section.grid:
            columns, rows, cell = (
                section.grid.columns,
                section.grid.rows,
                section.cell or (1.0, 1.0),
            )
            with self.source.blaming(("area", "grid")):
                area = Area.grid(columns, rows, cell, frame)
            return self.fenced(area)
        if not self.boundary:
            return None
        fence = self._fence(frame, None)
        side = float(f"{np.sqrt(fence.inner.area / BOUNDARY_CELLS):.2g}")
        with self.source.blaming(("area", "cell")):
            return self._with_cells(Area.within(fence, section.cell or (side, side), frame))

    def fenced(self, area: Area) -> Area:
        if not (self.boundary or self.keep_out or self.section.within):
            return area
        return self._with_cells(area.fenced(self._fence(area.frame, area)))

    def _with_cells(self, area: Area) -> Area:
        if not area.size:
            raise self.source.error(("area",), "no cell's centre is inside it; use a smaller cell")
        return area

    def _read(self, key: str, file: Path) -> Outline:
        with self.source.blaming(("area", key)):
            return read_outline(file, islands=key != "keep_out")

    def _shape(self, key: str, outline: Outline, polygons: list[Any], frame: Frame | None) -> Any:
        if outline.in_degrees and frame is None:
            raise self.source.error(
                ("area", key), "it is in degrees and the area is in metres; set area.origin"
            )
        return shape_of(polygons, frame if outline.in_degrees else None)

    def _water(self, key: str, outline: Outline, frame: Frame | None) -> Any:
        inside, outside = (self._shape(key, outline, each, frame) for each in outline[:2])
        return inside.difference(outside)

    def _shore(self, frame: Frame | None, area: Area | None) -> Any:
        if self.boundary:
            shore = self._water("boundary", self.boundary, frame)
        else:
            assert area is not None
            room = area.cell.max() + 2 * self.section.margin
            shore = shapely.box(*area.xy.min(axis=0) - room, *area.xy.max(axis=0) + room)
        if self.within:
            shore = polygons_of(shore.intersection(self._water("within", self.within, frame)))
        elif isinstance(corners := self.section.within, tuple):
            key, reach = ("area", "within"), np.reshape(shore.bounds, (2, 2))
            xy = np.concatenate([in_metres(c, frame, self.source, key, reach) for c in corners])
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
