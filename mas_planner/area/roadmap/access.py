"""How positions that are not cell centres relate to the area: a dock, or a boat that drifted."""

from itertools import pairwise

import numpy as np
import shapely

from mas_planner.area.geometry.fence import Fence
from mas_planner.area.grid import STEPS, Area
from mas_planner.area.roadmap.graphs import ShortestPaths, leg_matrix
from mas_planner.area.route import Route

CANDIDATES = 200  # cells or fence corners to try: more finds more ways in, slowly. By judgement.
INSET = 0.05  # metres by which a way's corners keep inside the fence, so that no leg touches it
DIAGONALS = np.array(STEPS[4:])


def entry(area: Area, xy: np.ndarray, region: int | None = None) -> int:
    """The nearest usable cell that a straight leg from `xy`, shaped (1, 2), can reach; or -1.

    Cells of the `region` come first or, with none given, those that are not in a pocket.
    """
    cell = int(area.locate(xy)[0]) if np.isfinite(xy).all() else -1
    if area.fence is None or not np.isfinite(xy).all():
        return cell
    wanted = area.is_roomy if region is None else area.region == region
    if cell >= 0 and wanted[cell] and _in_sight(area, xy, np.array([cell]))[0]:
        return cell
    distance = np.where(area.is_usable, np.square(area.xy - xy).sum(axis=1), np.inf)
    near = np.argpartition(distance, min(CANDIDATES, area.size - 1))[:CANDIDATES]
    near = near[np.argsort(distance[near], kind="stable")]
    near = near[area.is_usable[near] & _in_sight(area, xy, near)]
    return int(near[wanted[near].argmax()]) if len(near) else -1


def _in_sight(area: Area, xy: np.ndarray, cells: np.ndarray) -> np.ndarray:
    assert area.fence is not None
    return area.fence.clear(xy + 1e-9, area.xy[cells], margin=False)


def is_afloat(area: Area, place: np.ndarray, cell: int) -> bool:
    """Whether a route may begin there: in open water, and in sight of the cell's centre."""
    around = place + 0.02 * DIAGONALS @ area.axes
    inside = (area.locate(around) >= 0).all() and (not area.fence or area.fence.holds(around).all())
    return bool(inside) and stays_inside(area, np.array([place, area.xy[cell]]), margin=True)


def way_in(area: Area, place: np.ndarray, cell: int) -> Route:
    """The route to a cell from `entry`. It leaves a margin or barred water by the shortest way."""
    fence, centre = area.fence, area.xy[cell]
    straight = Route.of(np.array([place, centre]))
    if fence is None or not straight.length or fence.clear(place[None], centre[None])[0]:
        return straight
    around = shapely.LineString(straight.corners).buffer(straight.length + 2 * fence.margin, 4)
    parts = shapely.get_parts(fence.inner.intersection(around).buffer(-INSET, join_style="mitre"))
    if not len(parts):
        return straight
    water = parts[shapely.distance(parts, shapely.Point(centre)).argmin()]
    gate = shapely.get_coordinates(shapely.shortest_line(shapely.Point(place), water))[1]
    corners = _round_the_corners(fence, water, gate, centre)
    if corners is None or not fence.clear(place[None] + 1e-9, gate[None], margin=False)[0]:
        return straight
    return Route.of(np.vstack([place, corners]))


def _round_the_corners(
    fence: Fence, water: shapely.Polygon, start: np.ndarray, goal: np.ndarray
) -> np.ndarray | None:
    corners = shapely.get_coordinates(water.simplify(INSET / 2))
    off = shapely.distance(shapely.points(corners), shapely.LineString([start, goal]))
    points = np.vstack([start, goal, corners[np.argsort(off, kind="stable")[:CANDIDATES]]])
    paths = ShortestPaths.of(leg_matrix(points, fence.clear), 0, directed=False)
    return points[paths.path_from(1)[::-1]] if np.isfinite(paths.lengths[1]) else None


def stays_inside(area: Area, corners: np.ndarray, margin: bool = False) -> bool:
    """Whether a route keeps within the fence or, where there is none, on open cells."""
    if not np.isfinite(corners).all() or np.ptp(corners, axis=0).max() > 2 * area.extent.sum():
        return False
    if area.fence:
        ends = np.concatenate([corners[1:], corners[-1:]])
        return bool(area.fence.clear(corners + 1e-9, ends, margin).all())
    step = area.cell.min() / 3
    legs = [np.linspace(a, b, int(np.hypot(*(b - a)) / step) + 2) for a, b in pairwise(corners)]
    points = np.concatenate([corners, *legs])
    off = points[area.locate(points) < 0]
    if margin or not len(off):
        return not len(off)
    # A lattice in degrees bends a little in metres, so a leg may graze a blocked cell.
    nudged = off[:, None] + 0.1 * DIAGONALS @ area.axes
    return bool((area.locate(nudged.reshape(-1, 2)) >= 0).reshape(-1, 4).any(axis=1).all())
