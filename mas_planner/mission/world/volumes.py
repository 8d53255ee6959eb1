"""Give a mission's area its levels and its bed, and put a field in depth on them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from mas_planner.area.domain import Bed
from mas_planner.area.geometry.ground import round_side
from mas_planner.area.geometry.lattice import cell_means
from mas_planner.area.grid import Area
from mas_planner.area.voxels import MOST_LEVELS, Levels, edges_of
from mas_planner.errors import InputError, numbered
from mas_planner.files.points import Points
from mas_planner.journal.world import World
from mas_planner.mission.loading import Source
from mas_planner.mission.schema.mission_keys import Mission

USUAL_LEVELS = 20
THINNEST = 0.05  # metres of water, in a cell that a chart leaves out or shows as dry
NEIGHBOURS = 8  # read cells, among which the deepest is taken for the bottom of a dive

ByCell = Callable[[Points], np.ndarray]


class Columns:
    """A field's points, gathered by their places."""

    def __init__(self, points: Points) -> None:
        assert points.depths is not None
        _, first, column = np.unique(points.positions @ [1, 1j], True, True)
        order = np.lexsort((points.depths, column))
        self.places, self._column = points.subset(first), column[order]
        self._depths, self._values = points.depths[order], points.values[order]
        self._counts = np.bincount(column)
        self._last = self._counts.cumsum() - 1

    @property
    def lattice(self) -> np.ndarray | None:
        """The depths that they share; None if each has its own."""
        depths = np.unique(self._depths.round(6))
        return depths if len(depths) <= min(2 * self._counts.max(), MOST_LEVELS) else None

    @property
    def bed(self) -> np.ndarray:
        """Half a level under each one's last value, unless the file says."""
        deepest, lattice = self._depths[self._last], self.lattice
        if self.places.bed is not None:
            return self.places.bed
        if lattice is not None:
            return np.asarray(edges_of(lattice)[np.searchsorted(lattice, deepest.round(6)) + 1])
        above = np.where(self._counts > 1, self._depths[self._last - 1], -deepest)
        return np.asarray(deepest + (deepest - above) / 2)

    def at(self, depth: float) -> np.ndarray:
        """Each one's value: linear between its points, and held beyond them."""
        wanted = np.clip(depth, *self._depths[[self._last - self._counts + 1, self._last]])
        apart = 2.0 ** np.ceil(np.log2(self._depths.max() + 1))  # so that one interp does them all
        along = self._column * apart + self._depths
        return np.interp(np.arange(len(wanted)) * apart + wanted, along, self._values)


def with_field_levels(
    world: World, points: Points, by_cell: ByCell, mission: Mission, source: Source
) -> World:
    """For a simulated truth in depth."""
    assert points.depths is not None
    if (above := points.depths < 0).any():
        lines = "" if points.lines is None else f" ({numbered('line', points.lines[above])})"
        raise source.error(
            ("field", "depth"),
            f"{above.sum():,} points are above the surface, at depths down to "
            f"{points.depths.min():g} m{lines}; correct them, or leave them out with `where`",
        )
    columns, notes = Columns(points), []
    own = by_cell(replace(columns.places, values=columns.bed))
    bed = _charted(world.bed, world.area) if world.bed else own
    lattice = None if mission.area.level else columns.lattice
    if lattice is None:
        levels = _even(bed, *_spacing(bed, mission.area.level, np.zeros(0)), source)
    else:
        levels = Levels(lattice, bed)
    if under := int((own > bed + levels.thinnest).sum()):
        notes.append(
            f"warning: in {under:,} cells the field has depths under the bed of area.bed, and "
            "those are left out"
        )
    if short := int((own < bed - levels.thinnest).sum()):
        notes.append(f"in {short:,} cells the field's last value is carried down to area.bed")
    area = replace(world.area, levels=levels)
    chart = world.bed or Bed(area, bed)
    return replace(world, area=area, bed=chart, notes=(*world.notes, *notes))


def by_voxel(area: Area, by_cell: ByCell, points: Points) -> np.ndarray:
    assert area.levels is not None
    columns, voxels = Columns(points), area.voxels
    bed, values, layer = columns.bed, np.empty(voxels.size), np.full(area.size, np.nan)
    for level, depth in enumerate(area.levels.centres[: voxels.counts.max()]):
        wet = (bed > depth) | (level == 0)
        if wet.any():
            found = by_cell(replace(columns.places, values=columns.at(depth)).subset(wet))
            layer = np.where(np.isnan(found), layer, found)
        own = voxels.on_level(level)
        values[own[own >= 0]] = layer[own >= 0]
    return values


def with_levels(world: World, mission: Mission, source: Source) -> World:
    """Where no field gives them: down to the chart's bed, or else as deep as the readings."""
    area, rows, notes = world.area, world.prior[world.prior.usable], []
    rows = rows[rows.depth >= 0]
    if world.bed:
        bed = _charted(world.bed, area)
    elif mission.robots or not len(rows):
        raise source.error(
            ("area", "bed"), "a volume needs it; give a chart, or one depth in metres"
        )
    else:
        bed = _as_deep_as_read(area, rows.xy, rows.depth)
        notes.append(
            "there is no area.bed, so the map goes only as deep as the readings near each cell, "
            "and its bed and its volumes are those of that water; the intervals leave out the "
            "doubt about the bed"
        )
    thickness, top = _spacing(bed, mission.area.level, rows.depth)
    if not world.bed:  # to the foot of its level, so that each deepest reading has a voxel
        bed = top + (np.floor((bed - top) / thickness + 0.5 - 1e-9).clip(0) + 0.5) * thickness
    levels = _even(bed, thickness, top, source)
    return replace(world, area=replace(area, levels=levels), notes=(*world.notes, *notes))


def _spacing(bed: np.ndarray, level: float | None, read: np.ndarray) -> tuple[float, float]:
    """The levels' thickness, and the depth of the first. Casts at even steps keep their depths."""
    steps = np.diff(depths := np.unique(read.round(6)))
    even = len(steps) > 2 and len(read) > len(depths) and np.ptp(steps) < 1e-5
    if even and not level and bed.max() / steps[0] <= 3 * USUAL_LEVELS:
        step = round(float(steps[0]), 6)
        return step, float(depths[0] - step * max(np.ceil(depths[0] / step - 1e-6) - 1, 0))
    level = level or round_side(bed.max() / USUAL_LEVELS)
    return level, level / 2


def _even(bed: np.ndarray, thickness: float, top: float, source: Source) -> Levels:
    try:
        return Levels.even(thickness, bed, top)
    except InputError as error:
        raise source.error(("area", "level"), str(error)) from None


def _charted(chart: Bed, area: Area) -> np.ndarray:
    """Each cell's mean depth."""
    known = np.isfinite(chart.depths)
    means = cell_means(area, chart.cells.xy[known], chart.depths[known])
    centres = np.append(chart.depths, np.nan)[chart.cells.locate(area.xy)]
    return np.asarray(np.fmax(np.where(np.isnan(means), centres, means), THINNEST))


def _as_deep_as_read(area: Area, xy: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """Between the ends of the casts and the bottoms of the dives, by inverse squared distance."""
    _, first, own = np.unique(area.place(xy) @ [1 << 32, 1], True, True)
    least, most = np.full((2, len(first)), [[np.inf], [0.0]])
    np.minimum.at(least, own, depths)
    np.maximum.at(most, own, depths)
    places = xy[first]
    near = KDTree(places).query(places, [*range(1, min(NEIGHBOURS, len(places)) + 1)])[1]
    casts = (least < most / 3) & (np.mean(least < most / 3) > 0.5)
    bottoms = np.flatnonzero(casts | (most >= most[near].max(axis=1)))
    apart, near = KDTree(places[bottoms]).query(area.xy, [*range(1, min(4, len(bottoms)) + 1)])
    weights = 1 / (apart + area.cell.min() / 100) ** 2
    bed, cells = (
        (weights * most[bottoms][near]).sum(axis=1) / weights.sum(axis=1),
        area.locate(places),
    )
    np.maximum.at(bed, cells[cells >= 0], most[cells >= 0])
    return np.asarray(np.maximum(bed, THINNEST))
