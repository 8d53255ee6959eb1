"""Routes to start a search from: tours of points spread over the water by need."""

import numpy as np
from scipy import ndimage
from scipy.spatial.distance import cdist

from mas_planner.area.geometry.thinning import spread
from mas_planner.area.route import Route
from mas_planner.planners.protocol import RouteRobot
from mas_planner.planners.routes.annealing.surrogate import Surrogate
from mas_planner.planners.routes.limits import even_stations, homeward, reach, reads_at_stations
from mas_planner.planners.routes.ordering import BUDGET, order_points
from mas_planner.planners.routes.raster import Raster

# More of either give finer tours, and take time from the annealing. Set by profiling.
MAX_POINTS, CANDIDATES = 150, 1000


def tours(
    raster: Raster, robots: list[RouteRobot], surrogate: Surrogate, random: np.ndarray
) -> list[Route] | None:
    """As many points as the budgets allow, roughly; None if that is too many to order quickly."""
    unread = surrogate.readings.reshape(raster.shape) == 0
    gaps = np.full(unread.size, 1e9)  # metres to a reading
    if not unread.all():
        gaps = ndimage.distance_transform_edt(unread).ravel() * raster.pixel
    pixels = np.flatnonzero(raster.cells)
    pixels = pixels[spread(np.column_stack(np.divmod(pixels, raster.shape[1])), CANDIDATES)]
    places = raster.area.xy[raster.nearest[pixels]]
    local, weight, gaps = raster.area.local(places), surrogate.weight[pixels], gaps[pixels]

    budgets = np.array([_budget(robot, raster.step) for robot in robots], BUDGET)
    metres = np.minimum(budgets["metres"], budgets["timed"]).sum()
    most = min(budgets["most_lanes"].sum(), len(pixels))
    count = min(0.8 * metres / raster.spacing + 1, most)
    if count > MAX_POINTS:
        return None
    for _ in range(3):  # a tour's length grows about as the root of its number of points
        points = places[_spread_by_need(local, weight, gaps, int(count), random)]
        visits, lengths = order_points(raster, robots, points, budgets, random)
        spent = lengths.sum() + budgets["toll"] @ [len(visit) for visit in visits]
        growth = np.clip(1.05 * metres / max(spent, raster.step), 0.5, 1.5) ** 1.7
        count = min(max(count * growth, 1), most, MAX_POINTS)
        if abs(count - len(points)) <= max(0.06 * count, 1):
            break
    return [_route(raster, robot, visit) for robot, visit in zip(robots, visits, strict=True)]


def _budget(robot: RouteRobot, step: float) -> tuple[float, float, float, float]:
    """Its record of BUDGET. The points cost nothing to a robot that does not stop at them."""
    allowance, stations = robot.allowance, even_stations(robot, step)
    if reads_at_stations(robot, step):
        return allowance.metres, allowance.timed, allowance.toll, stations
    return reach(robot, stations), np.inf, 0.0, np.inf


def _route(raster: Raster, robot: RouteRobot, points: np.ndarray) -> Route:
    regions = raster.area.region[raster.water.cells_near(np.vstack([robot.start, points]))]
    points = points[regions[1:] == regions[0]]  # a short ordering may leave it another's water
    corners = raster.water.through(np.vstack([robot.start, points]))
    stations = None
    if reads_at_stations(robot, raster.step):
        stations = (corners[:, None] == points).all(axis=2).any(axis=1)
    return homeward(raster.water, robot, Route.of(corners, stations))


def _spread_by_need(
    xy: np.ndarray, weight: np.ndarray, gaps: np.ndarray, count: int, random: np.ndarray
) -> np.ndarray:
    """Rows of `xy`, by weighted farthest-point sampling and then two steps of Lloyd's algorithm."""
    rng, chosen = np.random.default_rng(random[0]), []
    need, nearest = np.sqrt(weight) * rng.uniform(0.7, 1, len(xy)), gaps**2
    for _ in range(max(count, 1)):
        chosen.append(int(np.argmax(need * nearest)))
        nearest = np.minimum(nearest, np.square(xy - xy[chosen[-1]]).sum(axis=1))
    points = np.unique(chosen)
    for _ in range(2):
        apart = cdist(xy, xy[points], "sqeuclidean")
        owner, nearer_than_readings = apart.argmin(axis=1), apart.min(axis=1) <= gaps**2
        mass = np.where(nearer_than_readings, weight, 0) + 1e-9
        moments = np.column_stack([np.bincount(owner, mass * axis) for axis in xy.T])
        middles = (moments / np.bincount(owner, mass)[:, None]).round(6)
        points = np.unique(cdist(middles, xy, "sqeuclidean").argmin(axis=1))
    return points
