"""Random changes to one route, or to two, compiled.

A route is an array of CORNER records. Its first corner is fixed, and so is its last if the robot
has a home. The odds and sizes of the changes were tuned on the tuning waters: small ones are
accepted more often, and large ones leave a local optimum.
"""

from typing import NamedTuple

import numpy as np

from mas_planner.area.roadmap.shore import squared_distance
from mas_planner.compiling import inner
from mas_planner.random_numbers import uniform

CORNER = np.dtype([("x", float), ("y", float), ("station", bool)], align=True)
NOBODY = -1


class Draft(NamedTuple):
    """The team's routes, and changed copies of up to two of them."""

    routes: np.ndarray  # (robots, room) of CORNER
    counts: np.ndarray  # (robots,): the corners in each route
    fixed_ends: np.ndarray  # (robots,): 1 if its last corner is its home, and otherwise 0
    stopping: np.ndarray  # (robots,): whether its readings are those at its stations
    copies: np.ndarray  # (2, room) of CORNER
    copy_counts: np.ndarray  # (2,)
    owners: np.ndarray  # (2,): the robot of each copy, or NOBODY
    random: np.ndarray


class Segment(NamedTuple):
    """A robot's corners from `first` up to, but not including, `end`."""

    robot: int
    first: int
    end: int


@inner
def mutate(draft: Draft, robot: int, k: int, spacing: float) -> bool:
    """Draft a change near corner `k`, or the leg that ends there. False if none came of it."""
    draft.owners[0], draft.owners[1] = robot, NOBODY
    draft.copy_counts[0] = draft.copy_counts[1] = 0
    size, choice = spacing * 0.08 * 16 ** uniform(draft.random), uniform(draft.random)
    if k >= _movable(draft, robot) or choice < 0.15:
        _insert(draft, robot, k, size)
    elif choice < 0.68:
        _shift(draft, robot, k, size)
    elif choice < 0.88:
        _remove(draft, robot, k, size)
    else:
        return _reconnect(draft, robot, k, spacing)
    return True


@inner
def _movable(draft: Draft, robot: int) -> int:
    """The end of the corners that may change."""
    return int(draft.counts[robot] - draft.fixed_ends[robot])


@inner
def _jitter(draft: Draft, size: float) -> float:
    return size * (2 * uniform(draft.random) - 1)


@inner
def _append(draft: Draft, copy: int, x: float, y: float, station: bool) -> None:
    n = min(draft.copy_counts[copy], draft.copies.shape[1] - 1)  # a full copy is refused later
    corner = draft.copies[copy, n]
    corner.x, corner.y, corner.station = x, y, station
    draft.copy_counts[copy] = n + 1


@inner
def _extend(draft: Draft, copy: int, segment: Segment, backwards: bool) -> None:
    robot, first, end = segment
    stopping = draft.stopping[draft.owners[copy]]
    for n in range(first, end):
        corner = draft.routes[robot, first + end - 1 - n if backwards else n]
        _append(draft, copy, corner.x, corner.y, corner.station and stopping)


@inner
def _keep(draft: Draft, copy: int, first: int, end: int) -> None:
    """Extend a copy by some corners of its own route."""
    _extend(draft, copy, Segment(draft.owners[copy], first, end), False)


@inner
def _along(route: np.ndarray, k: int, share: float) -> tuple[float, float]:
    """A point on the leg that ends at corner k."""
    a, b = route[k - 1], route[k]
    return a.x + share * (b.x - a.x), a.y + share * (b.y - a.y)


@inner
def _shift(draft: Draft, robot: int, k: int, size: float) -> None:
    """Move a few corners together: anywhere, or along the leg that leads to them or from them."""
    route, count = draft.routes[robot], draft.counts[robot]
    end = min(k + 1 + int(3.3 * uniform(draft.random) ** 2.5), _movable(draft, robot))
    east, north, choice = _jitter(draft, size), _jitter(draft, size), uniform(draft.random)
    if choice < 0.3:
        leg = k if choice < 0.15 or end == count else end
        x, y = route[leg].x - route[leg - 1].x, route[leg].y - route[leg - 1].y
        share = east / np.sqrt(x * x + y * y + 1e-12)
        east, north = share * x, share * y
    _keep(draft, 0, 0, count)
    for n in range(k, end):
        draft.copies[0, n].x += east
        draft.copies[0, n].y += north


@inner
def _insert(draft: Draft, robot: int, k: int, size: float) -> None:
    """Bend a leg at one new corner or at two; or go on from the last corner."""
    route, count = draft.routes[robot], draft.counts[robot]
    k = min(k, _movable(draft, robot))
    station = draft.stopping[robot] and uniform(draft.random) < 0.8
    east, north = _jitter(draft, 1.5 * size), _jitter(draft, 1.5 * size)
    first, second, choice = uniform(draft.random), uniform(draft.random), uniform(draft.random)
    _keep(draft, 0, 0, k)
    if k == count:
        _append(draft, 0, route[k - 1].x + east, route[k - 1].y + north, station)
    elif choice < 0.6 or station:
        x, y = _along(route, k, first)
        _append(draft, 0, x + east, y + north, station)
    else:
        x, y = _along(route, k, min(first, second))
        if choice < 0.8:  # both corners leave the leg, where otherwise it is a step sideways
            x, y = x + east, y + north
        _append(draft, 0, x, y, False)
        x, y = _along(route, k, max(first, second))
        x, y = x + east + _jitter(draft, size / 2), y + north + _jitter(draft, size / 2)
        _append(draft, 0, x, y, False)
    _keep(draft, 0, k, count)


@inner
def _remove(draft: Draft, robot: int, k: int, size: float) -> None:
    """Drop a few corners. Half of the time, something takes their place."""
    route, count = draft.routes[robot], draft.counts[robot]
    end = min(k + 1 + int(4 * uniform(draft.random) ** 3), _movable(draft, robot))
    replacing = uniform(draft.random) >= 0.5
    _keep(draft, 0, 0, k)
    if replacing and end > k + 1:  # by one corner between them
        x, y = (route[k].x + route[end - 1].x) / 2, (route[k].y + route[end - 1].y) / 2
        _append(draft, 0, x + _jitter(draft, size), y + _jitter(draft, size), route[k].station)
    elif replacing and draft.stopping[robot]:  # a station by a plain corner, or the reverse
        _append(draft, 0, route[k].x, route[k].y, not route[k].station)
    elif replacing and end < count:  # by two that cut the corner off
        x, y = _along(route, k, 1 - uniform(draft.random) ** 2)
        _append(draft, 0, x, y, False)
        x, y = _along(route, end, uniform(draft.random) ** 2)
        _append(draft, 0, x, y, False)
    _keep(draft, 0, end, count)


@inner
def _nearest_leg(draft: Draft, robot: int, x: float, y: float, barred: Segment) -> int:
    """The corner that ends a robot's nearest leg that does not touch `barred`; or -1."""
    route, best, least = draft.routes[robot], -1, np.inf
    for k in range(1, draft.counts[robot]):
        apart, _ = squared_distance(x, y, route[k - 1].x, route[k - 1].y, route[k].x, route[k].y)
        if apart < least and not (robot == barred.robot and barred.first <= k <= barred.end):
            best, least = k, apart
    return best


@inner
def _reconnect(draft: Draft, robot: int, k: int, spacing: float) -> bool:
    """Join the route at corner `k` to a leg near by, by one of vehicle routing's usual moves."""
    corner, random = draft.routes[robot, k], draft.random
    other = robot if uniform(random) < 0.5 else int(uniform(random) * len(draft.counts))
    relocating, end = uniform(random) < 0.5, k
    if relocating:
        end = min(k + 1 + int(4 * uniform(random) ** 2), _movable(draft, robot))
    x, y = corner.x + _jitter(draft, spacing), corner.y + _jitter(draft, spacing)
    jumping = relocating and corner.station and uniform(random) < 0.5
    if jumping:  # a station may go to any other leg, and lie beside that
        legs = draft.counts[other] - 1
        end, leg = k + 1, min(1 + int(uniform(random) * legs), legs)
        x, y = _along(draft.routes[other], leg, uniform(random))
        x, y = x + _jitter(draft, spacing), y + _jitter(draft, spacing)
    segment = Segment(robot, k, end)
    j = _nearest_leg(draft, other, x, y, segment)
    if j < 0:
        return False

    backwards = uniform(random) < 0.5
    if other != robot:
        draft.owners[1] = other
    if relocating:
        copy, place = _relocate(draft, segment, j, backwards)
        if jumping:
            draft.copies[copy, place].x, draft.copies[copy, place].y = x, y
    elif other == robot:
        _reverse(draft, Segment(robot, min(j, k), max(j, k)))
    else:
        _swap_tails(draft, k, j)
    return True


@inner
def _relocate(draft: Draft, segment: Segment, j: int, backwards: bool) -> tuple[int, int]:
    """Or-opt: put a segment into the leg that ends at corner j, of the second copy if there is one.

    It returns that copy, and the segment's place in it.
    """
    robot, first, end = segment
    count = draft.counts[robot]
    if draft.owners[1] != NOBODY:
        _keep(draft, 0, 0, first)
        _keep(draft, 0, end, count)
        _keep(draft, 1, 0, j)
        _extend(draft, 1, segment, backwards)
        _keep(draft, 1, j, draft.counts[draft.owners[1]])
        return 1, j
    _keep(draft, 0, 0, min(j, first))
    _keep(draft, 0, end, j)  # none if the leg comes before the segment
    place = draft.copy_counts[0]
    _extend(draft, 0, segment, backwards)
    _keep(draft, 0, j, first)  # none if it comes after
    _keep(draft, 0, max(j, end), count)
    return 0, place


@inner
def _reverse(draft: Draft, segment: Segment) -> None:
    """2-opt."""
    _keep(draft, 0, 0, segment.first)
    _extend(draft, 0, segment, True)
    _keep(draft, 0, segment.end, draft.counts[segment.robot])


@inner
def _swap_tails(draft: Draft, k: int, j: int) -> None:
    """2-opt*: cut the two routes at corners k and j. Each robot keeps its own home."""
    cuts = (k, j)
    for copy in range(2):
        robot, other = draft.owners[copy], draft.owners[1 - copy]
        _keep(draft, copy, 0, cuts[copy])
        _extend(draft, copy, Segment(other, cuts[1 - copy], _movable(draft, other)), False)
        _keep(draft, copy, _movable(draft, robot), draft.counts[robot])
