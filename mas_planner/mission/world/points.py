"""Read the points of a mission's tables, and place them in its area."""

from dataclasses import replace

import numpy as np

from mas_planner.area.frame import Frame
from mas_planner.area.grid import Area
from mas_planner.files.points import Points
from mas_planner.mission.loading import Source
from mas_planner.mission.schema.value_types import Table
from mas_planner.mission.world.times import is_run, readings_of_run


def read_table(table: Table, section: str, source: Source) -> Points:
    with source.blaming((section, "file")):
        return readings_of_run(table) if is_run(table.file) else table.read()


def with_values(points: Points) -> Points:
    return points.subset(~np.isnan(points.values))


def metres_of(points: Points, area: Area, section: str, source: Source) -> np.ndarray:
    if points.in_degrees and area.frame is None:
        raise source.error(
            (section, "file"), "it is in degrees and the area is in metres; set area.origin"
        )
    return points.metres(area)


def as_laid_out(points: Points, frame: Frame | None, tolerance: float) -> Points:
    """A table's metres are the `frame`'s own if its degrees agree, within `tolerance` metres."""
    if points.lonlat is None or frame is None:
        return points
    apart = np.hypot(*(frame.to_metres(points.lonlat) - points.positions).T)
    known = apart[np.isfinite(apart)]
    agree = not len(known) or np.median(known) < tolerance
    return replace(points, frame=None, lonlat=None) if agree else points


def in_the_areas_terms(points: Points, area: Area) -> Points:
    """A table with both metres and degrees may have its metres from some other origin."""
    if points.frame == area.frame:
        return points
    points = as_laid_out(points, area.frame, area.cell.min() / 2)
    if points.lonlat is None or area.frame is None:
        return points
    xy, both = area.frame.to_metres(points.lonlat), np.isfinite(points.lonlat).all(axis=1)
    inside = [(area.locate(each[both]) >= 0).sum() for each in (xy, points.positions)]
    by_degrees = bool(inside[0] >= inside[1])
    note = (
        f"the metres and the degrees of {points.name} put it in different places in this area, and "
        f"the {'degrees' if by_degrees else 'metres'} were used; `coordinates` chooses"
    )
    positions, notes = points.lonlat if by_degrees else points.positions, (note, *points.notes)
    return replace(points, positions=positions, in_degrees=by_degrees, frame=None, notes=notes)
