"""Read a mission's chart, and say where each robot's depths come from."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from mas_planner.area.domain import Bed
from mas_planner.area.geometry.lattice import area_of_points
from mas_planner.area.grid import Area
from mas_planner.errors import InputError
from mas_planner.files.coordinates.misplaced import where_each_is
from mas_planner.files.coordinates.resampling import resampled
from mas_planner.files.points import Points
from mas_planner.files.values.units import LENGTH, unit_in_label
from mas_planner.journal.world import World
from mas_planner.mission.loading import Source
from mas_planner.mission.schema.mission_keys import Mission
from mas_planner.mission.schema.value_types import Table
from mas_planner.mission.world.points import in_the_areas_terms

DEPTHS = re.compile(r"depth|dpth|bathy|sound|sonar|^(value|data|range|bed|z)$", re.IGNORECASE)


def with_bed(world: World, mission: Mission, source: Source) -> World:
    area, given, key = world.area, mission.area.bed, ("area", "bed")
    if not (mission.robots or mission.in_depth):
        return world
    if not isinstance(given, Table):
        return replace(world, bed=Bed(area, np.full(area.size, given))) if given else world
    with source.blaming(key):
        points = in_the_areas_terms(given.read(), area)
        unit = unit_in_label(given.file or Path(), points.label, LENGTH)
    if points.in_degrees and area.frame is None:
        raise source.error(key, "it is in degrees and the area is in metres; set area.origin")
    if unit and unit.size != 1:
        note = f"{points.name} is turned from {unit.name} into metres"
        points = replace(points, values=points.values * unit.size, notes=(*points.notes, note))
    if not len(points.values):
        raise source.error(key, f"{given.file}: it has no depths; check the file and its column")
    bed = _bed(points, area)
    depths = np.append(bed.depths, np.nan)[bed.cells.locate(area.xy)]
    if np.isnan(depths).all():
        where = where_each_is(points, area)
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
    """On the chart's own cells or, if it has none, the area's. Each has its least depth."""
    xy, room = points.metres(area), 0.1 * area.extent.max() + 3 * area.cell.max()
    near = ((xy > area.xy.min(axis=0) - room) & (xy < area.xy.max(axis=0) + room)).all(axis=1)
    near = near if near.sum() > 10_000 else np.isfinite(xy).all(axis=1)  # a coarse one stays whole
    points, xy = points.subset(near), xy[near]
    try:
        cells = points.area(area.frame, None)
        depths = np.full(cells.size, np.nan)
    except InputError:  # soundings, which are interpolated up to the shore
        ends = area.xy.min(axis=0) - 2 * area.cell, area.xy.max(axis=0) + 3 * area.cell
        corners = np.mgrid[tuple(map(slice, *ends, area.cell))].reshape(2, -1).T
        cells = area_of_points(corners, area.frame, False, (area.cell[0], area.cell[1]))
        depths = resampled(points, cells)
    where = cells.locate(xy)
    np.fmin.at(depths, where[where >= 0], points.values[where >= 0])
    return Bed(cells, depths)


def check_depths(mission: Mission, world: World, source: Source) -> None:
    """With no chart, the field itself must be the depth. An AUV needs room to dive."""
    for k, robot in enumerate(mission.robots):
        levels, clearance = world.area.levels, robot.vehicle.clearance
        if (
            levels
            and (mission.dives(robot) or robot.vehicle.winch)
            and levels.bed.max() <= clearance
        ):
            raise source.error(
                ("robots", k, "vehicle", "clearance"),
                f"it is {clearance:g} m, and the bed is shallower than that everywhere, at "
                f"{levels.bed.max():g} m or less; lower it, or check the bed",
            )
        sounds = DEPTHS.search(world.quantity) and not mission.model.discrete
        if robot.vehicle.min_depth and not (world.bed or sounds):
            raise source.error(
                ("robots", k, "vehicle", "min_depth"),
                f"nothing says how deep the water is; give area.bed or, if {world.quantity} is "
                "the depth in metres, set `quantity: depth`",
            )
        if robot.vehicle.min_depth and not world.bed and (unit := _other_unit(mission, world)):
            raise source.error(
                ("robots", k, "vehicle", "min_depth"),
                f"it is in metres, and {world.quantity} is in {unit}; give area.bed, or convert "
                "the depths to metres",
            )


def _other_unit(mission: Mission, world: World) -> str | None:
    """That the field is said to be in, unless that is metres."""
    label = f"({mission.unit})" if mission.unit else world.quantity
    try:
        unit = unit_in_label(Path(), label, LENGTH)
    except InputError:
        return mission.unit or "a unit that is not understood"
    return unit.name if unit and unit.size != 1 else None
