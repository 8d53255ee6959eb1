"""The area, where a mission states its shape, and positions within it."""

import numpy as np

from mas_planner.area.frame import Frame
from mas_planner.area.grid import Area
from mas_planner.errors import InputError
from mas_planner.files.documents import Key
from mas_planner.mission.loading import Source
from mas_planner.mission.schema import AreaSection, LatLon, Line

TRANSECT_ROWS = 5  # where no cell is given


def stated_frame(section: AreaSection) -> Frame | None:
    return Frame(section.origin.lat, section.origin.lon) if section.origin else None


def stated_area(section: AreaSection, source: Source) -> Area | None:
    """None if the area is left to the field's file."""
    if section.transect:
        return _transect(section, section.transect, source)
    if not section.grid:
        return None
    cell = section.cell or (1.0, 1.0)
    try:
        return Area.grid(section.grid.columns, section.grid.rows, cell, stated_frame(section))
    except InputError as error:
        raise source.error(("area", "grid"), str(error)) from None


def in_metres(
    position: tuple[float, float] | LatLon, frame: Frame | None, source: Source, key: Key
) -> np.ndarray:
    """Shaped (1, 2)."""
    if not isinstance(position, LatLon):
        return np.array([position])
    if frame is None:
        raise source.error(key, "the area is in metres; give [x, y], or set area.origin")
    return frame.to_metres(np.array([[position.lon, position.lat]]))


def _transect(section: AreaSection, line: Line, source: Source) -> Area:
    frame, key = stated_frame(section), ("area", "transect")
    if frame is None and isinstance(line.start, LatLon) and isinstance(line.end, LatLon):
        frame = Frame.around(np.array([[end.lon, end.lat] for end in (line.start, line.end)]))
    ends = np.concatenate([in_metres(end, frame, source, key) for end in (line.start, line.end)])
    if np.array_equal(*ends):
        raise source.error(key, "its start and end are the same place; move one")
    try:
        return Area.along(
            ends, line.width, section.cell or (line.width / TRANSECT_ROWS,) * 2, frame
        )
    except InputError as error:
        raise source.error(key, str(error)) from None
