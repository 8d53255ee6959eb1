"""Ways past robots that are at rest: round them, or out of their way."""

import numpy as np
import shapely

from mas_planner.area.geometry.thinning import spread
from mas_planner.area.roadmap.graphs import ShortestPaths, leg_matrix
from mas_planner.area.route import Route
from mas_planner.traffic.clearance import Party, shape_of

WIDER = 1.05  # than the gap, is a ring of corners whose legs keep the gap
MOST_CORNERS = 70  # of each kind
REJOIN = 2.0  # gaps past a robot, within which a detour is back on its route


def way_round(party: Party, blocker: Party, resting: list[Party]) -> Route | None:
    """Its intent, with a detour round the `blocker`; None if there is no room for one."""
    intent, gap = party.intent, party.gap_to(blocker)
    assert intent is not None
    run = np.union1d(intent.run, np.arange(0, intent.length, gap / 3))
    apart = shapely.distance(shapely.points(intent.at(run)), blocker.claimed)
    near = apart < gap - 1e-6
    first = int(near.argmax() if near.any() else apart.argmin())
    clear_again = np.flatnonzero(~near & (np.arange(len(run)) > first))
    if not len(clear_again):
        return None
    past = int(clear_again[0])
    run = run[run <= run[past] + REJOIN * gap]
    on_it = np.union1d(_some_of(past), past + _some_of(len(run) - past))
    points, paths = _ways(party, intent.at(run[on_it]), blocker.claimed, gap, resting)
    extra = np.where(on_it >= past, paths.lengths[: len(on_it)] - run[on_it], np.inf)
    best = int(extra.round(3).argmin())
    if np.isinf(extra[best]):
        return None
    return Route.of(points[paths.path_from(best)[::-1]]).then(intent.after(run[on_it[best]]))


def way_aside(party: Party, other: Party, resting: list[Party]) -> Route | None:
    """To the nearest place that is out of the `other`'s way, which may be its own dock."""
    gap, onward = party.gap_to(other) + party.tolerance, other.onward
    along = onward.every(max(gap / 2, onward.length / MOST_CORNERS))
    ends = np.vstack([party.end, party.dock, along, onward.corners[:MOST_CORNERS]])
    points, paths = _ways(party, ends, other.intended, gap, resting)
    places = shapely.points(points)
    aside = shapely.distance(places, other.intended) >= gap
    aside[1] |= party.shares_dock(other)
    # Where it would be in a third robot's way, it goes only for want of anywhere else.
    crowded = sum(
        shapely.distance(places, each.intended) < party.gap_to(each)
        for each in resting
        if party.minds(each)
    )
    costs = np.where(aside, paths.lengths + 2 * gap * crowded, np.inf)[1:]
    best = int(costs.round(3).argmin()) + 1
    return None if np.isinf(costs[best - 1]) else Route.of(points[paths.path_from(best)[::-1]])


def _some_of(count: int) -> np.ndarray:
    return np.unique(np.linspace(0, count - 1, min(count, MOST_CORNERS)).round().astype(int))


def _ways(
    party: Party, given: np.ndarray, obstacle: object, gap: float, resting: list[Party]
) -> tuple[np.ndarray, ShortestPaths]:
    """Through the `given` points, of which the first is where it is, and others by the obstacle."""
    water, here = party.water, shapely.Point(party.end)
    resting = [each for each in resting if party.minds(each)]

    neighbours = [each.claimed for each in resting if each.claimed.distance(here) < 4 * gap]
    rings = shapely.segmentize(
        shapely.buffer([obstacle, *neighbours], WIDER * gap, quad_segs=4), gap
    )
    cells = water.area.xy[water.nearest_cells(party.end[None], 30 * MOST_CORNERS)[0]]
    cells = cells[
        shapely.distance(shapely.points(cells), obstacle) < gap + 3 * water.area.cell.max()
    ]
    corners = shapely.get_coordinates(rings)
    corners = corners[water.clear(corners, water.area.xy[water.cells_near(corners)])]
    corners = corners[np.argsort(np.hypot(*(corners - party.end).T).round(6), kind="stable")]
    far = corners[MOST_CORNERS:]
    thinned = [each[spread(each, MOST_CORNERS // 2)] for each in (far, cells) if len(each)]
    points = np.vstack([given, corners[:MOST_CORNERS], *thinned])

    own = shape_of(party.intent).buffer(1e-4, 1) if party.intent else shapely.Polygon()

    def clear(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        allowed = water.clear(starts, ends, water.berth / 2)
        legs = shapely.linestrings(np.stack([starts, ends], axis=1))
        allowed[~allowed] = shapely.covers(own, legs[~allowed])  # its own route may hug the shore
        from_here = (starts == party.end).all(axis=1)
        for each in resting:
            least = np.where(from_here, party.least_gap(each), party.gap_to(each))
            allowed[allowed] = shapely.distance(legs[allowed], each.claimed) >= least[allowed]
        return allowed

    shapely.prepare(own)
    return points, ShortestPaths.of(leg_matrix(points, clear), 0, directed=False)
