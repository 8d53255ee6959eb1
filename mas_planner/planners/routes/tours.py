"""Routes to start a search from: tours of points spread over the water by need."""

import numpy as np
from scipy import ndimage
from scipy.spatial.distance import cdist

from mas_planner.area.geometry.thinning import spread
from mas_planner.area.route import Route
from mas_planner.planners.protocol import RouteRobot
from mas_planner.planners.routes.annealing.coverage import Coverage
from mas_planner.planners.routes.chart import Chart
from mas_planner.planners.routes.limits import even_stations, homeward, reach
from mas_planner.planners.routes.ordering import ordered

MOST_POINTS = 150
CANDIDATES = 1000


def tours(
    chart: Chart,
    robots: list[RouteRobot],
    stopping: list[bool],
    coverage: Coverage,
    random: np.ndarray,
) -> list[Route] | None:
    """As many points as the budgets allow, roughly; None if that is too many to order quickly."""
    unread, weight = coverage.readings.reshape(chart.shape) == 0, coverage.weight
    gaps = np.full(unread.size, 1e9)  # metres to a reading
    if not unread.all():
        gaps = ndimage.distance_transform_edt(unread).ravel() * chart.pixel
    pixels = np.flatnonzero(chart.cells)
    pixels = pixels[spread(np.column_stack(np.divmod(pixels, chart.shape[1])), CANDIDATES)]
    places = chart.area.xy[chart.nearest[pixels]]
    local, weight, gaps = chart.area.local(places), weight[pixels], gaps[pixels]
    limits = np.array(
        [
            (r.allowance.metres, r.allowance.timed, r.allowance.toll, even_stations(r, chart.step))
            if stops
            else (reach(r, even_stations(r, chart.step)), np.inf, 0.0, np.inf)
            for r, stops in zip(robots, stopping, strict=True)
        ]
    )
    budgets, most = limits[:, :2].min(axis=1), min(limits[:, 3].sum(), len(pixels))
    count = min(0.8 * budgets.sum() / chart.spacing + 1, most)
    if count > MOST_POINTS:
        return None
    for _ in range(3):
        points = places[_spread_by_need(local, weight, gaps, int(count), random)]
        visits, lengths = ordered(chart, robots, points[:, None], limits, chart.spacing / 2, random)
        spent = lengths.sum() + limits[:, 2] @ [len(each) for each in visits]
        growth = np.clip(1.05 * budgets.sum() / max(spent, chart.step), 0.5, 1.5) ** 1.7
        count = min(max(count * growth, 1), most, MOST_POINTS)
        if abs(count - len(points)) <= max(0.06 * count, 1):
            break
    routes = []
    for robot, stops, visit in zip(robots, stopping, visits, strict=True):
        regions = chart.area.region[chart.water.cells_near(np.vstack([robot.start, visit]))]
        visit = visit[regions[1:] == regions[0]]  # a short ordering may leave it another's water
        corners = chart.water.through(np.vstack([robot.start, visit]))
        stations = np.isin(corners @ [1, 1j], visit @ [1, 1j]) & stops
        routes.append(homeward(chart.water, robot, Route.of(corners, stations)))
    return routes


def _spread_by_need(
    xy: np.ndarray, weight: np.ndarray, gaps: np.ndarray, count: int, random: np.ndarray
) -> np.ndarray:
    """The neediest places in turn, each then moved to the middle of those nearest to it."""
    rng, chosen = np.random.default_rng(random[0]), []
    need, nearest = np.sqrt(weight) * rng.uniform(0.7, 1, len(xy)), gaps**2
    for _ in range(max(count, 1)):
        chosen.append(int(np.argmax(need * nearest)))
        nearest = np.minimum(nearest, np.square(xy - xy[chosen[-1]]).sum(axis=1))
    points = np.unique(chosen)
    for _ in range(2):
        apart = cdist(xy, xy[points], "sqeuclidean")
        owner, mass = apart.argmin(axis=1), weight * (apart.min(axis=1) <= gaps**2) + 1e-9
        moments = np.column_stack([np.bincount(owner, mass * axis) for axis in xy.T])
        middles = (moments / np.bincount(owner, mass)[:, None]).round(6)
        points = np.unique(cdist(middles, xy, "sqeuclidean").argmin(axis=1))
    return points
