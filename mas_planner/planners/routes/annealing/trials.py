"""Improve a team's routes by simulated annealing, compiled.

The energy is the coverage's loss, plus prices for turning and for length. The price of length
climbs round each robot's budget: gently at first, so that routes can change shape, and in the end
as a wall.
"""

from typing import NamedTuple

import numpy as np

from mas_planner.area.current import Current, over_leg, over_stay
from mas_planner.area.roadmap.shore import Shore, has_room, is_clear, squared_distance
from mas_planner.compiling import compiled, inner
from mas_planner.planners.routes.annealing.coverage import (
    LOGGED,
    Coverage,
    begin,
    loss_change,
    pixel_at,
    read,
    settle,
)
from mas_planner.planners.routes.annealing.mutations import STATION, Draft, X, Y, mutate
from mas_planner.random_numbers import uniform

# A route's tally: metres, radians turned, metres short of its turning circles, its stations, and
# their time in metres. Then what the current adds to its time, and the metres that it cannot make.
# Last, the metres by which it misses its tie points.
LENGTH, TURNED, CRAMPED, STATIONS, TOLLS, DELAY, BLOCKED, UNTIED, ENTRIES = range(9)
STEEPEST = 4.0  # the log of the highest price of length, over its usual one
CRAMPED_PRICE = 8.0  # for each metre short, in metres of track
UNTIED_PRICE = 4.0


class Limits(NamedTuple):
    """One entry for each robot."""

    metres: np.ndarray
    timed: np.ndarray  # its time, as the metres that it could cover
    toll: np.ndarray  # of `timed`, for each station
    drift: np.ndarray  # of `metres`, for each station
    speed: np.ndarray
    stations: np.ndarray
    radius: np.ndarray
    clock: np.ndarray
    east: np.ndarray  # its own estimate of the current, beyond the forecast
    north: np.ndarray
    carried: np.ndarray  # 0 in still water
    direction: np.ndarray  # (robots, 2): its heading as a unit vector, or zeros
    ties: np.ndarray  # (robots, most, 2): local positions that it must pass; NaN after the last
    forecast: Current  # the same for all, at local positions


class WaterArrays(NamedTuple):
    """The water, as the annealer needs it."""

    shore: Shore
    berth: float
    centres: np.ndarray  # (pixels, 2): of the nearest cell, where a station goes
    seconds: np.ndarray  # (pixels,): what a look there takes beyond the least
    spacing: float  # between tracks


class Prices(NamedTuple):
    """`metre` is in the units of the loss, and the others in metres of track."""

    metre: float
    least: float  # for each metre, however much budget is left
    radian: float
    corner: float
    softness: float  # of the wall at the budget
    margin: float  # by which the wall stands inside the budget
    heat: float


@compiled
def lay(
    water: WaterArrays, limits: Limits, draft: Draft, coverage: Coverage, tallies: np.ndarray
) -> None:
    """Add every route's readings to the coverage, and fill in its tally."""
    for robot in range(len(draft.counts)):
        route, count = draft.corners[robot], draft.counts[robot]
        begin(coverage)
        _read_along(coverage, route, 0, count, draft.stopping[robot], True)
        settle(coverage, True)
        tallies[robot] = 0
        _tally(water, limits, coverage, robot, route, count, 0, count, 1.0, tallies[robot])
        _time(limits, robot, route, count, tallies[robot])
        tallies[robot, UNTIED] = _untied(limits.ties[robot], route, count)


@compiled
def anneal(
    water: WaterArrays,
    limits: Limits,
    draft: Draft,
    coverage: Coverage,
    tallies: np.ndarray,
    prices: Prices,
    trials: int,
) -> None:
    """`tallies` has a row for each robot, and two more as scratch."""
    robots = len(draft.counts)
    for _ in range(trials):
        # Draft a change to one route or two.
        robot = int(uniform(draft.random) * robots)
        k = 1 + int(uniform(draft.random) * (draft.counts[robot] - draft.homing[robot] / 2))
        if not mutate(draft, robot, k, water.spacing):
            continue

        # Price its length and its turns, and check it against the shore.
        price, legal = 0.0, True
        for copy in range(1 + (draft.robots[1] >= 0)):
            robot, tally = draft.robots[copy], tallies[robots + copy]
            legal = legal and _retally(water, limits, draft, coverage, copy, tallies[robot], tally)
            price += _price(limits, prices, robot, tally, draft.lengths[copy])
            price -= _price(limits, prices, robot, tallies[robot], draft.counts[robot])
        if not legal:
            continue

        # Score its readings. New ones go in first, so that those in both cost no footprint.
        begin(coverage)
        for turn in range(4):
            copy, adding = turn % 2, turn < 2
            robot = draft.robots[copy]
            if robot >= 0:
                head, tail = _shared(draft, copy)
                route = draft.copies[copy] if adding else draft.corners[robot]
                end = (draft.lengths[copy] if adding else draft.counts[robot]) - tail
                end += not draft.stopping[robot] and tail > 0
                _read_along(coverage, route, head, end, draft.stopping[robot], adding)
        rise = loss_change(coverage) / prices.metre + price
        keep = rise < -prices.heat * np.log(uniform(draft.random))
        keep = keep and coverage.trial[LOGGED] < len(coverage.log)
        settle(coverage, keep)
        for copy in range(keep * (1 + (draft.robots[1] >= 0))):
            robot = draft.robots[copy]
            draft.counts[robot] = draft.lengths[copy]
            for n in range(draft.counts[robot]):
                for column in range(3):
                    draft.corners[robot, n, column] = draft.copies[copy, n, column]
            for entry in range(tallies.shape[1]):
                tallies[robot, entry] = tallies[robots + copy, entry]


@inner
def _price(limits: Limits, prices: Prices, robot: int, tally: np.ndarray, corners: int) -> float:
    metres = limits.metres[robot] - tally[STATIONS] * limits.drift[robot]
    over = tally[LENGTH] - min(metres, limits.timed[robot] - tally[TOLLS] - tally[DELAY])
    over = max((over + prices.margin) / prices.softness, -50.0)
    wall = np.exp(min(over, STEEPEST)) * (1 + max(over - STEEPEST, 0.0)) * prices.softness
    shape = prices.radian * tally[TURNED] + prices.corner * corners
    shape += CRAMPED_PRICE * (tally[CRAMPED] + tally[BLOCKED]) + UNTIED_PRICE * tally[UNTIED]
    return float(wall + prices.least * tally[LENGTH] + shape)


@inner
def _shared(draft: Draft, copy: int) -> tuple[int, int]:
    """How many corners a copy has in common with its route, at the start and at the end."""
    old, new = draft.corners[draft.robots[copy]], draft.copies[copy]
    m, n = draft.counts[draft.robots[copy]], draft.lengths[copy]
    head, tail = 1, 0
    while head < min(m, n) and _same(old, head, new, head):
        head += 1
    while head + tail < min(m, n) and _same(old, m - 1 - tail, new, n - 1 - tail):
        tail += 1
    return head, tail


@inner
def _same(a: np.ndarray, i: int, b: np.ndarray, j: int) -> bool:
    return bool(a[i, X] == b[j, X] and a[i, Y] == b[j, Y] and a[i, STATION] == b[j, STATION])


@inner
def _retally(
    water: WaterArrays,
    limits: Limits,
    draft: Draft,
    coverage: Coverage,
    copy: int,
    old: np.ndarray,
    tally: np.ndarray,
) -> bool:
    """Put a copy's new corners where they may stand, and tally it. False if it is not legal."""
    robot, route, count = draft.robots[copy], draft.copies[copy], draft.lengths[copy]
    head, tail = _shared(draft, copy)
    if count == len(route):
        return False
    east, north = limits.direction[robot, X], limits.direction[robot, Y]
    for k in range(head, count - max(tail, draft.homing[robot])):
        pixel = pixel_at(coverage, route[k, X], route[k, Y])
        if pixel < 0:
            return False
        if limits.radius[robot] and k == 1 and (east or north):
            ahead = (route[1, X] - route[0, X]) * east + (route[1, Y] - route[0, Y]) * north
            route[1, X], route[1, Y] = route[0, X] + ahead * east, route[0, Y] + ahead * north
        elif route[k, STATION]:
            route[k, X], route[k, Y] = water.centres[pixel, X], water.centres[pixel, Y]
            continue
        if not has_room(water.shore, route[k, X], route[k, Y], water.berth):
            return False
    for k in range(head, min(count - tail + 1, count)):
        ax, ay, bx, by = route[k - 1, X], route[k - 1, Y], route[k, X], route[k, Y]
        if count > 2 and abs(bx - ax) + abs(by - ay) < water.berth / 100:
            return False
        if not is_clear(water.shore, ax, ay, bx, by, water.berth):
            return False
    for entry in range(len(tally)):
        tally[entry] = old[entry]
    for sign in (-1.0, 1.0):
        corners, n = (route, count) if sign > 0 else (draft.corners[robot], draft.counts[robot])
        first, end = max(head - 2, 0), min(n - tail + 2, n)
        _tally(water, limits, coverage, robot, corners, n, first, end, sign, tally)
    _time(limits, robot, route, count, tally)
    tally[UNTIED] = _untied(limits.ties[robot], route, count)
    return bool(tally[STATIONS] <= limits.stations[robot] + 0.5)


@inner
def _untied(ties: np.ndarray, route: np.ndarray, count: int) -> float:
    total = 0.0
    for tie in range(len(ties)):
        x, y, least = ties[tie, X], ties[tie, Y], 1e18
        if np.isnan(x):
            break
        for k in range(1, count):
            ax, ay, bx, by = route[k - 1, X], route[k - 1, Y], route[k, X], route[k, Y]
            least = min(least, squared_distance(x, y, ax, ay, bx, by)[0])
        total += np.sqrt(least) * (count > 1)
    return total


@inner
def _time(limits: Limits, robot: int, route: np.ndarray, count: int, tally: np.ndarray) -> None:
    """The whole route, as a change early on moves the rest to another state of the tide."""
    if not limits.carried[robot]:
        return
    f, speed, time = limits.forecast, limits.speed[robot], limits.clock[robot]
    east, north = limits.east[robot], limits.north[robot]
    own = Current(f.velocity, f.west, f.south, f.side, f.period, east, north, f.peak)
    tally[DELAY], tally[BLOCKED] = -tally[LENGTH], 0.0
    for k in range(1, count):
        x, y, stay = route[k, X], route[k, Y], route[k, STATION] * limits.toll[robot] / speed
        then, blocked = over_leg(own, route[k - 1, X], route[k - 1, Y], x, y, time, speed)
        tally[DELAY] += (then - time) * speed
        tally[BLOCKED] += blocked + (stay * over_stay(own, x, y, then, speed) if stay else 0.0)
        time = then + stay


@inner
def _tally(
    water: WaterArrays,
    limits: Limits,
    coverage: Coverage,
    robot: int,
    route: np.ndarray,
    count: int,
    first: int,
    end: int,
    sign: float,
    tally: np.ndarray,
) -> None:
    """Add `sign` times the share of the corners from `first` up to `end`, and the legs between."""
    radius, before = limits.radius[robot], 0.0
    ax, ay, a = limits.direction[robot, X], limits.direction[robot, Y], 0.0
    if first:
        ax, ay, a = _leg(route, first)
    for k in range(first, end):
        bx, by, b = _leg(route, k + 1) if k + 1 < count else (ax, ay, 0.0)
        cosine = min(max(ax * bx + ay * by, -1.0), 1.0) if (ax or ay) and b else 1.0
        tally[TURNED] += sign * _arccos(cosine)
        tangent = 0.0
        if radius and k:
            tangent = radius * min(np.sqrt((1 - cosine) / (1 + cosine + 1e-12)), 20.0)
            x, y = route[k, X], route[k, Y]
            # The turn lies between the corner and the chord across it.
            fx, fy, gx, gy = x - tangent * ax, y - tangent * ay, x + tangent * bx, y + tangent * by
            if tangent > 1e-3 and not is_clear(water.shore, fx, fy, gx, gy, 0.0):
                tally[CRAMPED] += sign * tangent
        elif radius and cosine < 1 - 1e-10:  # it cannot turn on the spot
            tally[CRAMPED] += sign * radius * (0.1 + _arccos(cosine))
        if k > first:
            tally[LENGTH] += sign * a
            tally[CRAMPED] += sign * max(before + tangent - a, 0.0)
        if route[k, STATION]:
            extra = (
                water.seconds[pixel_at(coverage, route[k, X], route[k, Y])] * limits.speed[robot]
            )
            tally[STATIONS] += sign
            tally[TOLLS] += sign * (limits.toll[robot] + extra)
        ax, ay, a, before = bx, by, b, tangent


@inner
def _leg(route: np.ndarray, k: int) -> tuple[float, float, float]:
    """The direction and the length of the leg that ends at corner k."""
    east, north = route[k, X] - route[k - 1, X], route[k, Y] - route[k - 1, Y]
    length = np.sqrt(east * east + north * north)
    return east / max(length, 1e-12), north / max(length, 1e-12), length


@inner
def _arccos(x: float) -> float:
    """To within 0.01, and several times faster than the C library's."""
    angle = np.sqrt(1 - abs(x)) * (np.pi / 2 - 0.17 * abs(x))
    return float(angle if x >= 0 else np.pi - angle)


@inner
def _read_along(
    coverage: Coverage, route: np.ndarray, first: int, end: int, stopping: bool, adding: bool
) -> None:
    """At the stations from `first` up to `end`, or at each pixel's length of the legs to them."""
    for k in range(max(first, 1), end):
        x, y = route[k, X], route[k, Y]
        east, north, length = _leg(route, k)
        spots = int(route[k, STATION]) if stopping else int(length / coverage.pixel + 0.5)
        step = 0.0 if stopping else length / max(spots, 1)
        for spot in range(spots):
            back = (spot + 0.5) * step
            read(coverage, pixel_at(coverage, x - back * east, y - back * north), adding)
