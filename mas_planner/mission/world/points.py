"""Read the points of a mission's tables, and place them in its area."""

from dataclasses import replace

import numpy as np

from mas_planner.area.frame import Frame
from mas_planner.area.grid import Area
from mas_planner.files.points import Points
from mas_planner.files.yaml_text import Key
from mas_planner.mission.loading import Source
from mas_planner.mission.schema.value_types import Table
from mas_planner.mission.world.times import is_run, readings_of_run


def read_table(table: Table, section: str, source: Source) -> Points:
    with source.blaming((section, "file")):
        return readings_of_run(table) if is_run(table.file) else table.read()


def with_values(points: Points) -> Points:
    return points.subset(~np.isnan(points.values))


def check_placeable(in_degrees: bool, frame: Frame | None, source: Source, key: Key) -> None:
    if in_degrees and frame is None:
        raise source.error(key, "it is in degrees and the area is in metres; set area.origin")


def metres_of(points: Points, area: Area, section: str, source: Source) -> np.ndarray:
    check_placeable(points.in_degrees, area.frame, source, (section, "file"))
    return points.metres(area)


def adopt_frame(points: Points, frame: Frame | None, tolerance: float) -> Points:
    """Take a table's metres as `frame`'s own, if its degrees agree within `tolerance` metres."""
    if points.lonlat is None or frame is None:
        return points
    apart = np.hypot(*(frame.to_metres(points.lonlat) - points.positions).T)
    known = apart[np.isfinite(apart)]
    agree = not len(known) or np.median(known) < tolerance
    return replace(points, frame=None, lonlat=None) if agree else points


def in_area_frame(points: Points, area: Area) -> Points:
    """Place a table with both metres and degrees by whichever puts more points in the area."""
    if points.frame == area.frame:
        return points
    points = adopt_frame(points, area.frame, area.cell.min() / 2)
    if points.lonlat is None or area.frame is None:
        return points
    # Its metres are from some other origin, or its degrees are wrong.
    xy, both = area.frame.to_metres(points.lonlat), np.isfinite(points.lonlat).all(axis=1)
    inside_by_degrees = (area.locate(xy[both]) >= 0).sum()
    inside_by_metres = (area.locate(points.positions[both]) >= 0).sum()
    by_degrees = bool(inside_by_degrees >= inside_by_metres)
    note = (
        f"the metres and the degrees of {points.name} put it in different places in this area, and "
        f"the {'degrees' if by_degrees else 'metres'} were used; `coordinates` chooses"
    )
    positions, notes = points.lonlat if by_degrees else points.positions, (note, *points.notes)
    return replace(points, positions=positions, in_degrees=by_degrees, frame=None, notes=notes)
