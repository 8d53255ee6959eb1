"""Where a route gives readings: in which cells, and in a volume at which depths."""

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.area.route import Route
from mas_planner.planners.protocol import RouteRobot
from mas_planner.planners.routes.limits import reach


def cells_read(area: Area, robot: RouteRobot, route: Route) -> np.ndarray:
    """The cells in which a route gives readings: in order, and perhaps with repeats."""
    route = route.rounded(robot.turn_radius)
    spots = route.every(area.cell.min() / 3) if robot.under_way else route.corners[route.stations]
    cells = area.locate(spots)
    return cells[cells >= 0]


def voxels_read(area: Area, robot: RouteRobot, route: Route) -> np.ndarray:
    """As `cells_read`. A yo-yo is taken to begin at the surface, so the levels are only typical."""
    if not (robot.yoyo and route.length):
        stations = area.locate(route.corners[route.stations])
        passed = area.voxels.tops[cells_read(area, robot, route)]
        return np.concatenate([passed, cast_voxels(area, robot, stations[stations >= 0])])
    run, depths = robot.yoyo.profile(route)
    along = np.arange(0, route.length, robot.yoyo.step)
    voxels = area.voxels.at(area.locate(route.at(along)), np.interp(along, run, depths))
    return voxels[voxels >= 0]


def cast_voxels(area: Area, robot: RouteRobot, cells: np.ndarray) -> np.ndarray:
    """The voxels that its winch reaches in some cells; none if it has no winch."""
    if not robot.casts:
        return cells[:0]
    return area.voxels.down(cells, robot.casts.at(area.xy[cells]))


def usual_readings(area: Area, robot: RouteRobot) -> float:
    """About how many voxels a route that spends its budget reads."""
    if robot.yoyo:
        return reach(robot) / robot.yoyo.step / 2
    # A slanting track crosses more cells than its length in cells.
    passed = 1.15 * reach(robot) / float(np.sqrt(area.cell.prod())) if robot.under_way else 0.0
    if robot.casts:
        return float(passed + (robot.stations or 0) * area.voxels.counts.mean())
    return float(passed or robot.stations or 0)


def most_readings(area: Area, robot: RouteRobot) -> int:
    """The most voxels that any of its routes could read, even by zigzags along cells' corners."""
    passed = 3 * reach(robot) / area.cell.min() + 4 if robot.under_way else 0
    cells = int(min(passed + (robot.stations or 0), area.size))
    return cells * int(area.voxels.counts.max()) if robot.yoyo or robot.casts else cells
