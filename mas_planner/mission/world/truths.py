"""A simulated truth from a file: the cells that it gives, and its value in each."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from mas_planner.area.geometry.lattice import cell_means
from mas_planner.area.grid import Area
from mas_planner.errors import InputError
from mas_planner.files.coordinates.misplaced import all_far_from, describe_mismatch
from mas_planner.files.examples import salish_sea, stratified_lake
from mas_planner.files.points import Points
from mas_planner.journal.world import World
from mas_planner.mission.loading import Source
from mas_planner.mission.schema.mission_keys import Mission
from mas_planner.mission.world.areas import Shapes
from mas_planner.mission.world.beds import with_bed
from mas_planner.mission.world.points import adopt_frame, in_area_frame, metres_of, read_table
from mas_planner.mission.world.times import with_history
from mas_planner.mission.world.volumes import by_voxel, with_field_levels
from mas_planner.models.observations import NOTHING, is_usable

# Both are set by judgement.
SAME_ORIGIN_METRES = 1.0  # a file's metres and degrees that agree so well share the area's origin
PINHOLE_SHARE = 0.05  # of the cells: fewer holes may be real islands, and get no warning


def read_field(mission: Mission, source: Source) -> Points:
    assert mission.field is not None
    if mission.field.example == "stratified_lake":
        return stratified_lake(mission.seed)
    points = salish_sea() if mission.field.example else read_table(mission.field, "field", source)
    if not (usable := is_usable(points.positions, points.values)).any():
        why = "; ".join(["choose another", *points.notes[:-1]])
        raise source.error(("field",), f"column {points.name} has no numbers; {why}")
    return points.subset(usable)


def measured_world(shapes: Shapes, points: Points, mission: Mission) -> World:
    """The world of a field from a file: its cells, any levels, and its truth in each."""
    source, section = shapes.source, shapes.section
    # A field's metres are from any origin that the mission states, whatever its degrees say.
    points = adopt_frame(points, shapes.frame(), np.inf if section.origin else SAME_ORIGIN_METRES)
    # A boundary with no cell size keeps the field's own cells.
    area = shapes.area() if section.grid or section.transect or section.cell else None
    notes = list(points.notes)
    if area is None:
        with source.blaming(("field", "file")):
            area = points.area(shapes.frame(), section.cell)
        if section.cell:
            notes += _pinhole_warning(area)
        try:
            area = shapes.fenced(area)
        except InputError:
            if (outlined := shapes.area()) and all_far_from(points.metres(outlined), outlined):
                raise _outside_error(points, outlined, source) from None
            raise

    def by_cell(points: Points) -> np.ndarray:
        assert area is not None
        truth = cell_means(area, metres_of(points, area, "field", source), points.values)
        if section.grid or not np.isnan(truth).any():
            return truth
        return np.where(np.isnan(truth), _at_cell_centres(area, points), truth)

    truth = by_cell(points)
    filled = np.isfinite(truth)
    if not filled.any():
        raise _outside_error(points, area, source)
    if not filled.all():
        notes.append(f"{(~filled).sum()} cells hold no point of the field and are blocked")
        area = replace(area, lattice=area.lattice[filled])
    world = World(area, truth[filled], NOTHING, points.name, tuple(notes))
    world, gridded = with_bed(world, mission, source), by_cell
    if points.depths is not None:
        world = with_field_levels(world, points, by_cell, mission, source)
        gridded = partial(by_voxel, world.area, by_cell)
        world = replace(world, truth=gridded(points))
    with source.blaming(("field", "time")):
        return world if points.times is None else with_history(world, points, gridded)


def _pinhole_warning(area: Area) -> list[str]:
    """A warning, for cells that fall between the points of a turned grid or a mesh."""
    wet = area.index >= 0
    if (count := (ndimage.binary_closing(wet) & ~wet).sum()) < PINHOLE_SHARE * area.size:
        return []
    return [
        f"warning: {count:,} cells lie between the field's points, and count as land; give a "
        "larger area.cell, such as one and a half times their spacing"
    ]


def _outside_error(points: Points, area: Area, source: Source) -> InputError:
    where = describe_mismatch(points, area)
    return source.error(("area",), f"no point of the field is in the area. {where}")


def with_further_truth(world: World, points: Points, source: Source) -> World:
    """Add a further quantity's truth, on the first one's cells. A gap takes the nearest value."""
    area, points = world.area, in_area_frame(points, world.area)
    notes = list(points.notes)

    def by_cell(points: Points) -> np.ndarray:
        return cell_means(area, metres_of(points, area, "field", source), points.values)

    def filled(points: Points) -> np.ndarray:
        values = by_cell(points)
        _, nearest = KDTree(points.metres(area)).query(area.xy[np.isnan(values)])
        values[np.isnan(values)] = points.values[nearest]
        return values

    if (gaps := np.isnan(by_cell(points))).all():
        where = describe_mismatch(points, area)
        raise source.error(("field",), f"no point of {points.name} is in the area. {where}")
    if gaps.any():
        notes.append(f"{gaps.sum()} cells hold no point of the field, and take the nearest")
    gridded = partial(by_voxel, area, filled) if points.depths is not None else filled
    world = replace(world, truth=gridded(points), notes=(*world.notes, *notes))
    with source.blaming(("field", "time")):
        return world if points.times is None else with_history(world, points, gridded)


def _at_cell_centres(area: Area, points: Points) -> np.ndarray:
    """The field at each cell's centre, if its points lie on a lattice of their own."""
    try:
        lattice = points.area(area.frame, None)
    except InputError:
        return np.full(area.size, np.nan)
    values = cell_means(lattice, points.metres(lattice), points.values)
    return np.append(values, np.nan)[lattice.locate(area.xy)]  # NaN off the lattice
