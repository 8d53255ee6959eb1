"""Give a mission's area its levels and its bed, and put a field in depth on them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from mas_planner.area.domain import Bed
from mas_planner.area.geometry.ground import round_side
from mas_planner.area.geometry.lattice import cell_means
from mas_planner.area.grid import Area
from mas_planner.area.voxels import MAX_LEVELS, Levels, edges_of
from mas_planner.errors import InputError, numbered
from mas_planner.files.points import Points
from mas_planner.journal.world import World
from mas_planner.mission.loading import Source
from mas_planner.mission.schema.mission_keys import Mission

# All are set by judgement. More levels make a finer map, and a slower one.
DEFAULT_LEVELS = 20
MAX_CAST_LEVELS = 60  # up to so many, casts at even steps keep their own depths as the levels
MIN_BED_DEPTH = 0.05  # metres of water, in a cell that a chart leaves out or shows as dry
# With no chart, the bed comes from the readings. More neighbours make it smoother.
DIVE_NEIGHBOURS = 8  # read cells, among which the deepest is taken for the bottom of a dive
BED_NEIGHBOURS = 4  # such bottoms, between which a cell's bed is interpolated

ByCell = Callable[[Points], np.ndarray]


class WaterColumns:
    """A field's points, gathered into one vertical profile for each horizontal position."""

    def __init__(self, points: Points) -> None:
        assert points.depths is not None
        key = points.positions @ [1, 1j]  # one number for each row sorts faster than axis=0
        _, first, column = np.unique(key, return_index=True, return_inverse=True)
        order = np.lexsort((points.depths, column))
        self.places, self._column = points.subset(first), column[order]
        self._depths, self._values = points.depths[order], points.values[order]
        self._counts = np.bincount(column)
        self._last = self._counts.cumsum() - 1

    @property
    def shared_depths(self) -> np.ndarray | None:
        """The depths at which all the columns have their points; None if each has its own."""
        depths = np.unique(self._depths.round(6))
        return depths if len(depths) <= min(2 * self._counts.max(), MAX_LEVELS) else None

    @property
    def bed(self) -> np.ndarray:
        """Each column's depth of water: half a level under its last value, unless the file says."""
        if self.places.bed is not None:
            return self.places.bed
        deepest, shared = self._depths[self._last], self.shared_depths
        if shared is not None:
            return np.asarray(edges_of(shared)[np.searchsorted(shared, deepest.round(6)) + 1])
        above = np.where(self._counts > 1, self._depths[self._last - 1], -deepest)
        return np.asarray(deepest + (deepest - above) / 2)

    def at(self, depth: float) -> np.ndarray:
        """Each column's value at a depth: linear between its points, and held beyond them."""
        first = self._last - self._counts + 1
        wanted = np.clip(depth, self._depths[first], self._depths[self._last])
        # The columns are laid end to end, so that one interpolation does them all.
        stride = 2.0 ** np.ceil(np.log2(self._depths.max() + 1))
        along = self._column * stride + self._depths
        return np.interp(np.arange(len(wanted)) * stride + wanted, along, self._values)


def with_field_levels(
    world: World, points: Points, by_cell: ByCell, mission: Mission, source: Source
) -> World:
    """Give the area the levels and the bed of a simulated truth that has depths."""
    assert points.depths is not None
    if (above := points.depths < 0).any():
        lines = "" if points.lines is None else f" ({numbered('line', points.lines[above])})"
        raise source.error(
            ("field", "depth"),
            f"{above.sum():,} points are above the surface, at depths down to "
            f"{points.depths.min():g} m{lines}; correct them, or leave them out with `where`",
        )
    columns, notes = WaterColumns(points), []
    field_bed = by_cell(replace(columns.places, values=columns.bed))
    bed = _charted_depths(world.bed, world.area) if world.bed else field_bed
    if not mission.area.level and (centres := columns.shared_depths) is not None:
        levels = Levels(centres, bed)
    else:
        levels = _even_levels(bed, *_spacing(bed, mission.area.level, np.zeros(0)), source)
    if under := int((field_bed > bed + levels.thinnest).sum()):
        notes.append(
            f"warning: in {under:,} cells the field has depths under the bed of area.bed, and "
            "those are left out"
        )
    if short := int((field_bed < bed - levels.thinnest).sum()):
        notes.append(f"in {short:,} cells the field's last value is carried down to area.bed")
    area = replace(world.area, levels=levels)
    chart = world.bed or Bed(area, bed)
    return replace(world, area=area, bed=chart, notes=(*world.notes, *notes))


def by_voxel(area: Area, by_cell: ByCell, points: Points) -> np.ndarray:
    """A field's values, (voxels,). A cell with none on a level keeps that of the level above."""
    assert area.levels is not None
    columns, voxels = WaterColumns(points), area.voxels
    bed, values, layer = columns.bed, np.empty(voxels.size), np.full(area.size, np.nan)
    for level, depth in enumerate(area.levels.centres[: voxels.counts.max()]):
        wet = (bed > depth) | (level == 0)
        if wet.any():
            means = by_cell(replace(columns.places, values=columns.at(depth)).subset(wet))
            layer = np.where(np.isnan(means), layer, means)
        voxel = voxels.on_level(level)
        values[voxel[voxel >= 0]] = layer[voxel >= 0]
    return values


def with_levels(world: World, mission: Mission, source: Source) -> World:
    """Add levels where no field gives them: down to the chart's bed, or as deep as the readings."""
    area, rows, notes = world.area, world.prior[world.prior.usable], []
    rows = rows[rows.depth >= 0]
    if world.bed:
        bed = _charted_depths(world.bed, area)
    elif mission.robots or not len(rows):
        raise source.error(
            ("area", "bed"), "a volume needs it; give a chart, or one depth in metres"
        )
    else:
        bed = _as_deep_as_read(area, rows.xy, rows.depth)
        notes.append(
            "there is no area.bed, so the map goes only as deep as the readings near each cell, "
            "and its bed and its volumes are those of that water; the intervals leave out the "
            "uncertainty of the bed"
        )
    thickness, top = _spacing(bed, mission.area.level, rows.depth)
    if not world.bed:  # to the foot of its level, so that each deepest reading has a voxel
        bed = top + (np.floor((bed - top) / thickness + 0.5 - 1e-9).clip(0) + 0.5) * thickness
    levels = _even_levels(bed, thickness, top, source)
    return replace(world, area=replace(area, levels=levels), notes=(*world.notes, *notes))


def _spacing(bed: np.ndarray, level: float | None, read: np.ndarray) -> tuple[float, float]:
    """The levels' thickness, and the depth of the first. Casts at even steps keep their depths."""
    steps = np.diff(depths := np.unique(read.round(6)))
    even = len(steps) > 2 and len(read) > len(depths) and np.ptp(steps) < 1e-5
    if even and not level and bed.max() / steps[0] <= MAX_CAST_LEVELS:
        step = round(float(steps[0]), 6)
        return step, float(depths[0] - step * max(np.ceil(depths[0] / step - 1e-6) - 1, 0))
    level = level or round_side(bed.max() / DEFAULT_LEVELS)
    return level, level / 2


def _even_levels(bed: np.ndarray, thickness: float, top: float, source: Source) -> Levels:
    try:
        return Levels.even(thickness, bed, top)
    except InputError as error:
        raise source.error(("area", "level"), str(error)) from None


def _charted_depths(chart: Bed, area: Area) -> np.ndarray:
    """Each cell's mean depth by the chart, in metres."""
    known = np.isfinite(chart.depths)
    means = cell_means(area, chart.cells.xy[known], chart.depths[known])
    centres = np.append(chart.depths, np.nan)[chart.cells.locate(area.xy)]
    return np.asarray(np.fmax(np.where(np.isnan(means), centres, means), MIN_BED_DEPTH))


def _as_deep_as_read(area: Area, xy: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """A bed, (cells,), between the bottoms of the casts and dives, by inverse squared distance."""
    key = area.place(xy) @ [1 << 32, 1]  # one number for each column and row
    _, first, place = np.unique(key, return_index=True, return_inverse=True)
    shallowest, deepest = np.full(len(first), np.inf), np.zeros(len(first))
    np.minimum.at(shallowest, place, depths)
    np.maximum.at(deepest, place, depths)
    places = xy[first]
    # Where most places were read from their top third down, those are casts.
    is_cast = shallowest < deepest / 3
    _, near = _nearest(places, places, DIVE_NEIGHBOURS)
    is_bottom = deepest >= deepest[near].max(axis=1)
    if is_cast.mean() > 0.5:
        is_bottom |= is_cast
    distances, near = _nearest(places[is_bottom], area.xy, BED_NEIGHBOURS)
    weights = 1 / (distances + area.cell.min() / 100) ** 2
    bed = (weights * deepest[is_bottom][near]).sum(axis=1) / weights.sum(axis=1)
    cells = area.locate(places)
    np.maximum.at(bed, cells[cells >= 0], deepest[cells >= 0])
    return np.asarray(np.maximum(bed, MIN_BED_DEPTH))


def _nearest(points: np.ndarray, xy: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The distances and indices, both (len(xy), k), of up to `count` points nearest each place."""
    return KDTree(points).query(xy, list(range(1, min(count, len(points)) + 1)))
