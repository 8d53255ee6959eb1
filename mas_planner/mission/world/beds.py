"""Read a mission's chart, and say where each robot's depths come from."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from mas_planner.area.domain import Bed
from mas_planner.area.geometry.lattice import area_of_points
from mas_planner.area.grid import Area
from mas_planner.errors import InputError
from mas_planner.files.coordinates.misplaced import describe_mismatch
from mas_planner.files.coordinates.resampling import resampled
from mas_planner.files.points import Points
from mas_planner.files.values.units import LENGTH, unit_in_label
from mas_planner.journal.world import World
from mas_planner.mission.loading import Source
from mas_planner.mission.schema.mission_keys import Mission
from mas_planner.mission.schema.value_types import Table
from mas_planner.mission.world.points import check_placeable, in_area_frame

DEPTH_NAME = re.compile(r"depth|dpth|bathy|sound|sonar|^(value|data|range|bed|z)$", re.IGNORECASE)
# A chart is cropped to the area, with a border, if that leaves it so many points. Cropping saves
# time, but could leave a coarse chart with too few to show its lattice. By judgement.
CROP_ABOVE_POINTS = 10_000


def with_bed(world: World, mission: Mission, source: Source) -> World:
    area, given, key = world.area, mission.area.bed, ("area", "bed")
    if not (mission.robots or mission.in_depth):
        return world
    if not isinstance(given, Table):
        return replace(world, bed=Bed(area, np.full(area.size, given))) if given else world
    with source.blaming(key):
        points = in_area_frame(given.read(), area)
        unit = unit_in_label(given.file or Path(), points.label, LENGTH)
    check_placeable(points.in_degrees, area.frame, source, key)
    if unit and unit.size != 1:
        note = f"{points.name} is turned from {unit.name} into metres"
        points = replace(points, values=points.values * unit.size, notes=(*points.notes, note))
    if not len(points.values):
        raise source.error(key, f"{given.file}: it has no depths; check the file and its column")
    bed = _bed(points, area)
    depths = np.append(bed.depths, np.nan)[bed.cells.locate(area.xy)]  # NaN off the chart
    if np.isnan(depths).all():
        where = describe_mismatch(points, area)
        raise source.error(key, f"{given.file}: it has no depth in the area. {where}")
    if np.nanmedian(depths) < 0:
        raise source.error(
            key, f"most of {points.name} is negative in the area; give depths, positive down"
        )
    notes = [f"area.bed: {note}" for note in points.notes]
    if uncharted := int(np.isnan(depths).sum()):
        notes.append(f"area.bed has no depth in {uncharted} cells, which count as too shallow")
    return replace(world, bed=bed, notes=(*world.notes, *notes))


def _bed(points: Points, area: Area) -> Bed:
    """The least depth in each cell: the chart's own cells, or else cells like the area's."""
    xy, low, high = points.metres(area), area.xy.min(axis=0), area.xy.max(axis=0)
    border = 0.1 * area.extent.max() + 3 * area.cell.max()
    near = ((xy > low - border) & (xy < high + border)).all(axis=1)
    kept = near if near.sum() > CROP_ABOVE_POINTS else np.isfinite(xy).all(axis=1)
    points, xy = points.subset(kept), xy[kept]
    try:
        cells = points.area(area.frame, None)
        depths = np.full(cells.size, np.nan)
    except InputError:  # soundings, which are interpolated up to the shore
        (west, south), (east, north) = low - 2 * area.cell, high + 3 * area.cell
        width, height = area.cell
        centres = np.mgrid[west:east:width, south:north:height].reshape(2, -1).T
        cells = area_of_points(centres, area.frame, False, (width, height))
        depths = resampled(points, cells)
    where = cells.locate(xy)
    np.fmin.at(depths, where[where >= 0], points.values[where >= 0])
    return Bed(cells, depths)


def check_depths(mission: Mission, world: World, source: Source) -> None:
    """Check that there is room to dive, and that a `min_depth` has a chart or a field of depths."""
    for k, robot in enumerate(mission.robots):
        levels, clearance = world.area.levels, robot.vehicle.clearance
        goes_down = mission.dives(robot) or robot.vehicle.winch
        if levels and goes_down and levels.bed.max() <= clearance:
            raise source.error(
                ("robots", k, "vehicle", "clearance"),
                f"it is {clearance:g} m, and the bed is shallower than that everywhere, at "
                f"{levels.bed.max():g} m or less; lower it, or check the bed",
            )
        if world.bed or not robot.vehicle.min_depth:
            continue
        if mission.model.discrete or not DEPTH_NAME.search(world.quantity):
            raise source.error(
                ("robots", k, "vehicle", "min_depth"),
                f"nothing says how deep the water is; give area.bed or, if {world.quantity} is "
                "the depth in metres, set `quantity: depth`",
            )
        if unit := _other_unit(mission, world):
            raise source.error(
                ("robots", k, "vehicle", "min_depth"),
                f"it is in metres, and {world.quantity} is in {unit}; give area.bed, or convert "
                "the depths to metres",
            )


def _other_unit(mission: Mission, world: World) -> str | None:
    """The unit that the field is said to be in; None if that is metres, or unstated."""
    label = f"({mission.unit})" if mission.unit else world.quantity
    try:
        unit = unit_in_label(Path(), label, LENGTH)
    except InputError:
        return mission.unit or "a unit that is not understood"
    return unit.name if unit and unit.size != 1 else None
