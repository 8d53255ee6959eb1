"""Ways past robots that are at rest: round them, or out of their way."""

import numpy as np
import shapely

from mas_planner.area.geometry.thinning import spread
from mas_planner.area.roadmap.graphs import ShortestPaths, leg_matrix
from mas_planner.area.route import Route
from mas_planner.traffic.clearance import Party, shape_of

# Each of these trades a better detour against the time to find it, or its length. By judgement.
RING_GAPS = 1.05  # a ring of corners lies so far out, so that the legs between them keep the gap
MAX_CORNERS = 70  # of each kind: on the route, on the rings, and at cells
REJOIN_GAPS = 2.0  # past a robot, within which a detour is back on its route


def way_round(party: Party, blocker: Party, resting: list[Party]) -> Route | None:
    """A robot's intent, with a detour round the `blocker`; None if there is no room for one."""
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
    run = run[run <= run[past] + REJOIN_GAPS * gap]
    on_it = np.union1d(_even_indices(past), past + _even_indices(len(run) - past))
    points, paths = _ways(party, intent.at(run[on_it]), blocker.claimed, gap, resting)
    extra = np.where(on_it >= past, paths.lengths[: len(on_it)] - run[on_it], np.inf)
    best = int(extra.round(3).argmin())
    if np.isinf(extra[best]):
        return None
    return Route.of(points[paths.path_from(best)[::-1]]).then(intent.after(run[on_it[best]]))


def way_aside(party: Party, other: Party, resting: list[Party]) -> Route | None:
    """The route to the nearest place out of the `other`'s way, which may be its own dock."""
    gap, onward = party.gap_to(other) + party.tolerance, other.onward
    along = onward.every(max(gap / 2, onward.length / MAX_CORNERS))
    ends = np.vstack([party.end, party.dock, along, onward.corners[:MAX_CORNERS]])
    points, paths = _ways(party, ends, other.intended, gap, resting)
    places = shapely.points(points)
    aside = shapely.distance(places, other.intended) >= gap
    aside[1] |= party.shares_dock(other)  # its dock
    # Where it would be in a third robot's way, it goes only for want of anywhere else.
    crowded = sum(
        shapely.distance(places, third.intended) < party.gap_to(third)
        for third in resting
        if party.must_avoid(third)
    )
    costs = np.where(aside, paths.lengths + 2 * gap * crowded, np.inf)[1:]
    best = int(costs.round(3).argmin()) + 1
    return None if np.isinf(costs[best - 1]) else Route.of(points[paths.path_from(best)[::-1]])


def _even_indices(count: int) -> np.ndarray:
    return np.unique(np.linspace(0, count - 1, min(count, MAX_CORNERS)).round().astype(int))


def _ways(
    party: Party, given: np.ndarray, obstacle: object, gap: float, resting: list[Party]
) -> tuple[np.ndarray, ShortestPaths]:
    """(n, 2) corners, and the shortest paths to them that keep clear of the `resting` robots.

    The `given` corners come first, beginning with where it is. The rest lie round the obstacle.
    """
    water, here = party.water, shapely.Point(party.end)
    resting = [other for other in resting if party.must_avoid(other)]

    neighbours = [other.claimed for other in resting if other.claimed.distance(here) < 4 * gap]
    rings = shapely.segmentize(
        shapely.buffer([obstacle, *neighbours], RING_GAPS * gap, quad_segs=4), gap
    )
    cells = water.area.xy[water.nearest_cells(party.end[None], 30 * MAX_CORNERS)[0]]
    cells = cells[
        shapely.distance(shapely.points(cells), obstacle) < gap + 3 * water.area.cell.max()
    ]
    corners = shapely.get_coordinates(rings)
    corners = corners[water.clear(corners, water.area.xy[water.cells_near(corners)])]
    corners = corners[np.argsort(np.hypot(*(corners - party.end).T).round(6), kind="stable")]
    far = corners[MAX_CORNERS:]
    thinned = [xy[spread(xy, MAX_CORNERS // 2)] for xy in (far, cells) if len(xy)]
    points = np.vstack([given, corners[:MAX_CORNERS], *thinned])

    intent = shape_of(party.intent).buffer(1e-4, 1) if party.intent else shapely.Polygon()

    def clear(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        allowed = water.clear(starts, ends, water.berth / 2)
        legs = shapely.linestrings(np.stack([starts, ends], axis=1))
        allowed[~allowed] = shapely.covers(intent, legs[~allowed])  # it may hug the shore
        from_here = (starts == party.end).all(axis=1)
        for other in resting:
            least = np.where(from_here, party.least_gap(other), party.gap_to(other))
            allowed[allowed] = shapely.distance(legs[allowed], other.claimed) >= least[allowed]
        return allowed

    shapely.prepare(intent)
    return points, ShortestPaths.of(leg_matrix(points, clear), 0, directed=False)
