"""Random changes to one route, or to two, compiled.

A route is rows of x, y and whether that corner is a station. Its first corner is fixed, and so is
its last if the robot has a home.
"""

from typing import NamedTuple

import numpy as np

from mas_planner.area.roadmap.shore import squared_distance
from mas_planner.compiling import inner
from mas_planner.random_numbers import uniform

X, Y, STATION = range(3)


class Draft(NamedTuple):
    """The team's routes, and changed copies of up to two of them."""

    corners: np.ndarray  # (robots, room, 3)
    counts: np.ndarray  # (robots,)
    homing: np.ndarray  # (robots,): 1 if its last corner is fixed
    stopping: np.ndarray  # (robots,): whether its readings are those at its stations
    copies: np.ndarray  # (2, room, 3)
    lengths: np.ndarray  # (2,): the corners in each copy
    robots: np.ndarray  # (2,): whose they are, or -1
    random: np.ndarray


@inner
def mutate(draft: Draft, robot: int, k: int, spacing: float) -> bool:
    """Draft a change near corner `k`, or the leg that ends there. False if none came of it."""
    draft.robots[0], draft.robots[1], draft.lengths[0], draft.lengths[1] = robot, -1, 0, 0
    size, choice = spacing * 0.08 * 16 ** uniform(draft.random), uniform(draft.random)
    if k >= draft.counts[robot] - draft.homing[robot] or choice < 0.15:
        return _insert(draft, robot, k, size)
    if choice < 0.68:
        return _shift(draft, robot, k, size)
    if choice < 0.88:
        return _remove(draft, robot, k, size)
    return _reconnect(draft, robot, k, spacing)


@inner
def _jitter(draft: Draft, size: float) -> float:
    return size * (2 * uniform(draft.random) - 1)


@inner
def _put(draft: Draft, copy: int, x: float, y: float, station: float) -> None:
    n = min(draft.lengths[copy], draft.copies.shape[1] - 1)  # a full copy is refused later
    draft.copies[copy, n, X], draft.copies[copy, n, Y], draft.copies[copy, n, STATION] = (
        x,
        y,
        station,
    )
    draft.lengths[copy] = n + 1


@inner
def _take(draft: Draft, copy: int, robot: int, first: int, end: int, backwards: bool) -> None:
    """Append a robot's corners from `first` up to `end`."""
    route = draft.corners[robot]
    for n in range(first, end):
        k = first + end - 1 - n if backwards else n
        _put(
            draft,
            copy,
            route[k, X],
            route[k, Y],
            route[k, STATION] * draft.stopping[draft.robots[copy]],
        )


@inner
def _along(route: np.ndarray, k: int, share: float) -> tuple[float, float]:
    """A point on the leg that ends at corner k."""
    return (
        route[k - 1, X] + share * (route[k, X] - route[k - 1, X]),
        route[k - 1, Y] + share * (route[k, Y] - route[k - 1, Y]),
    )


@inner
def _shift(draft: Draft, robot: int, k: int, size: float) -> bool:
    """Move a few corners together: anywhere, or along the leg that leads to them or from them."""
    route, count = draft.corners[robot], draft.counts[robot]
    end = min(k + 1 + int(3.3 * uniform(draft.random) ** 2.5), count - draft.homing[robot])
    east, north, choice = _jitter(draft, size), _jitter(draft, size), uniform(draft.random)
    if choice < 0.3:
        leg = k if choice < 0.15 or end == count else end
        x, y = route[leg, X] - route[leg - 1, X], route[leg, Y] - route[leg - 1, Y]
        share = east / np.sqrt(x * x + y * y + 1e-12)
        east, north = share * x, share * y
    _take(draft, 0, robot, 0, count, False)
    for n in range(k, end):
        draft.copies[0, n, X] += east
        draft.copies[0, n, Y] += north
    return True


@inner
def _insert(draft: Draft, robot: int, k: int, size: float) -> bool:
    """Bend a leg at one new corner, or push a bight out of it; or go on from the last corner."""
    route, count = draft.corners[robot], draft.counts[robot]
    k = min(k, count - draft.homing[robot])
    station = 1.0 * (draft.stopping[robot] and uniform(draft.random) < 0.8)
    east, north = _jitter(draft, 1.5 * size), _jitter(draft, 1.5 * size)
    first, second, choice = uniform(draft.random), uniform(draft.random), uniform(draft.random)
    _take(draft, 0, robot, 0, k, False)
    if k == count:
        _put(draft, 0, route[k - 1, X] + east, route[k - 1, Y] + north, station)
    elif choice < 0.6 or station:
        x, y = _along(route, k, first)
        _put(draft, 0, x + east, y + north, station)
    else:
        x, y = _along(route, k, min(first, second))
        outside = choice < 0.8  # a bight, or else a step sideways
        _put(draft, 0, x + east * outside, y + north * outside, 0.0)
        x, y = _along(route, k, max(first, second))
        _put(
            draft, 0, x + east + _jitter(draft, size / 2), y + north + _jitter(draft, size / 2), 0.0
        )
    _take(draft, 0, robot, k, count, False)
    return True


@inner
def _remove(draft: Draft, robot: int, k: int, size: float) -> bool:
    """Drop a few corners, or merge them into one; or cut a corner off, or change its kind."""
    route, count = draft.corners[robot], draft.counts[robot]
    end = min(k + 1 + int(4 * uniform(draft.random) ** 3), count - draft.homing[robot])
    choice = uniform(draft.random)
    _take(draft, 0, robot, 0, k, False)
    if choice < 0.5:
        pass
    elif end > k + 1:
        x, y = (route[k, X] + route[end - 1, X]) / 2, (route[k, Y] + route[end - 1, Y]) / 2
        _put(draft, 0, x + _jitter(draft, size), y + _jitter(draft, size), route[k, STATION])
    elif draft.stopping[robot]:
        _put(draft, 0, route[k, X], route[k, Y], 1 - route[k, STATION])
    elif end < count:
        x, y = _along(route, k, 1 - uniform(draft.random) ** 2)
        _put(draft, 0, x, y, 0.0)
        x, y = _along(route, end, uniform(draft.random) ** 2)
        _put(draft, 0, x, y, 0.0)
    _take(draft, 0, robot, end, count, False)
    return True


@inner
def _nearest_leg(draft: Draft, robot: int, x: float, y: float, skip: int, until: int) -> int:
    """The corner that ends a robot's nearest leg, but for those from `skip` to `until`; or -1."""
    route, best, least = draft.corners[robot], -1, np.inf
    for k in range(1, draft.counts[robot]):
        apart = squared_distance(x, y, route[k - 1, X], route[k - 1, Y], route[k, X], route[k, Y])[
            0
        ]
        if apart < least and not skip <= k <= until:
            best, least = k, apart
    return best


@inner
def _reconnect(draft: Draft, robot: int, k: int, spacing: float) -> bool:
    """Carry a few corners to another leg, reverse a stretch, or swap two robots' tails."""
    route, count, random = draft.corners[robot], draft.counts[robot], draft.random
    other = robot if uniform(random) < 0.5 else int(uniform(random) * len(draft.counts))
    carrying, theirs = uniform(random) < 0.5, draft.counts[other]
    end = min(k + 1 + int(4 * uniform(random) ** 2), count - draft.homing[robot]) if carrying else k
    x, y = route[k, X] + _jitter(draft, spacing), route[k, Y] + _jitter(draft, spacing)
    moving = carrying and route[k, STATION] > 0 and uniform(random) < 0.5
    if moving:  # a station may go to any other leg, and lie beside that
        end, leg = k + 1, 1 + int(uniform(random) * (theirs - 1))
        x, y = _along(draft.corners[other], min(leg, theirs - 1), uniform(random))
        x, y = x + _jitter(draft, spacing), y + _jitter(draft, spacing)
    j = _nearest_leg(draft, other, x, y, k, end if other == robot else -1)
    if j < 0:
        return False

    # Each copy is a few runs of the old corners.
    backwards, last, their_last = (
        uniform(random) < 0.5,
        count - draft.homing[robot],
        theirs - draft.homing[other],
    )
    if other != robot:
        draft.robots[1] = other
    for piece in range(6):
        copy, source, first, stop, reverse = 0, robot, 0, 0, False
        if other == robot and not carrying:
            low, high = min(j, k), max(j, k)
            first, stop = ((0, low), (low, high), (high, count), (0, 0), (0, 0), (0, 0))[piece]
            reverse = piece == 1
        elif other == robot and j < k:
            first, stop = ((0, j), (k, end), (j, k), (end, count), (0, 0), (0, 0))[piece]
            reverse = backwards and piece == 1
        elif other == robot:
            first, stop = ((0, k), (end, j), (k, end), (j, count), (0, 0), (0, 0))[piece]
            reverse = backwards and piece == 2
        elif carrying:
            first, stop = ((0, k), (end, count), (0, j), (k, end), (j, theirs), (0, 0))[piece]
            copy, source = piece >= 2, other if piece == 2 or piece == 4 else robot
            reverse = backwards and piece == 3
        else:
            first, stop = (
                (0, k), (j, their_last), (last, count), (0, j), (k, last), (their_last, theirs)
            )[piece]  # fmt: skip
            copy, source = piece >= 3, other if piece % 2 else robot
        if moving and source == robot and first == k and stop == end:
            _put(draft, copy, x, y, 1.0 * draft.stopping[draft.robots[copy]])
        else:
            _take(draft, copy, source, first, stop, reverse)
    return True
