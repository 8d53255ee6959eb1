"""The area that a mission states: a grid, a transect or a boundary, and the fence round it."""

from pathlib import Path
from typing import Any

import numpy as np
import shapely

from mas_planner.area.fence import Fence, Outline, shape_of
from mas_planner.area.frame import Frame
from mas_planner.area.grid import Area
from mas_planner.files.outlines import read_outline
from mas_planner.files.yaml_text import Key
from mas_planner.mission.loading import Source
from mas_planner.mission.schema import AreaSection, Line
from mas_planner.mission.value_types import LatLon

TRANSECT_ROWS, BOUNDARY_CELLS = 5, 800  # where no cell is given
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
        if self.boundary and not self.boundary.inside:
            raise source.error(("area", "boundary"), "it has no inclusion zone; draw one")

    @property
    def notes(self) -> list[str]:
        return [note for each in (self.boundary, *self.keep_out) if each for note in each.notes]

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
        if not self.boundary and not self.keep_out:
            return area
        return self._with_cells(area.fenced(self._fence(area.frame, area)))

    def _with_cells(self, area: Area) -> Area:
        if not area.size:
            raise self.source.error(("area",), "no cell's centre is inside it; use a smaller cell")
        return area

    def _read(self, key: str, file: Path) -> Outline:
        with self.source.blaming(("area", key)):
            return read_outline(file, islands=key == "boundary")

    def _fence(self, frame: Frame | None, area: Area | None) -> Fence:
        def shape(key: str, outline: Outline, polygons: list[Any]) -> Any:
            if outline.in_degrees and frame is None:
                raise self.source.error(
                    ("area", key), "it is in degrees and the area is in metres; set area.origin"
                )
            return shape_of(polygons, frame if outline.in_degrees else None)

        if self.boundary:
            shore = shape("boundary", self.boundary, self.boundary.inside)
            shore = shore.difference(shape("boundary", self.boundary, self.boundary.outside))
        else:
            assert area is not None
            room = area.cell.max() + 2 * self.section.margin
            shore = shapely.box(*area.xy.min(axis=0) - room, *area.xy.max(axis=0) + room)
        for outline in self.keep_out:
            shore = shore.difference(shape("keep_out", outline, outline.outside or outline.inside))
        fence = Fence(shore, self.section.margin)
        if not fence.inner.area > 0:
            raise self.source.error(("area",), "nothing is left of it; check margin and keep_out")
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
