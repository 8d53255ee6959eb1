"""What a route takes of its robot's budgets, and the penalties that follow, compiled."""

from typing import Any, NamedTuple

import numpy as np

from mas_planner.area.current import Current, over_leg, over_stay
from mas_planner.area.roadmap.shore import Shore, is_clear, squared_distance
from mas_planner.compiling import inner
from mas_planner.planners.routes.annealing.mutations import Segment
from mas_planner.planners.routes.annealing.surrogate import PixelGrid, pixel_at

# A robot's Allowance and heading. Times are in the metres that it could cover in them.
LIMITS = np.dtype(
    [
        ("metres", float),
        ("timed", float),
        ("toll", float),  # of `timed`, for each station
        ("drift", float),  # of `metres`, for each station
        ("speed", float),
        ("stations", float),
        ("turn_radius", float),
        ("clock", float),
        ("in_current", bool),
        ("current_east", float),  # its own estimate, beyond the forecast
        ("current_north", float),
        ("heading_east", float),  # a unit vector, or zeros
        ("heading_north", float),
    ],
    align=True,
)
# A route's running totals.
TALLY = np.dtype(
    [
        ("length", float),
        ("turned", float),  # radians
        ("too_tight", float),  # metres that its legs lack for its turning circles
        ("stations", float),
        ("tolls", float),  # of `timed`, at the stations
        ("delay", float),  # of `timed`, from the current
        ("blocked", float),  # metres that it cannot make against the current
        ("off_ties", float),  # metres by which it misses its tie points
    ],
    align=True,
)
# Penalties for each metre, in metres of track. Higher ones are obeyed sooner, but freeze the
# route's shape early. By judgement.
INFEASIBLE_PENALTY, TIE_PENALTY = 8.0, 4.0
MAX_LOG_SLOPE = 4.0  # of the barrier at the budget, past which it rises in a straight line


class Problem(NamedTuple):
    """The water and the robots, at local positions."""

    shore: Shore
    berth: float  # metres to keep from the shore
    grid: PixelGrid
    station_xy: np.ndarray  # (pixels, 2): the centre of the nearest cell, where a station goes
    station_seconds: np.ndarray  # (pixels,): what a look there takes beyond the least
    spacing: float  # metres between tracks
    limits: np.ndarray  # (robots,) of LIMITS
    ties: np.ndarray  # (robots, most, 2): places that it must pass; NaN after the last
    forecast: Current


class Penalties(NamedTuple):
    """In metres of track."""

    metre: float  # for each one, however much budget is left
    radian: float
    corner: float
    barrier_width: float  # over which the price of length grows by a factor of e
    barrier_margin: float  # by which the barrier stands inside the budget


class Leg(NamedTuple):
    east: float  # with `north`, a unit vector
    north: float
    length: float


@inner
def penalty(limits: Any, tally: Any, corners: int, penalties: Penalties) -> float:
    """Of a route with so many corners. Its length meets an exponential barrier at the budget."""
    metres = limits.metres - tally.stations * limits.drift
    overrun = tally.length - min(metres, limits.timed - tally.tolls - tally.delay)
    overrun = max((overrun + penalties.barrier_margin) / penalties.barrier_width, -50.0)
    barrier = np.exp(min(overrun, MAX_LOG_SLOPE)) * (1 + max(overrun - MAX_LOG_SLOPE, 0.0))
    shape = penalties.radian * tally.turned + penalties.corner * corners
    shape += INFEASIBLE_PENALTY * (tally.too_tight + tally.blocked) + TIE_PENALTY * tally.off_ties
    return float(barrier * penalties.barrier_width + penalties.metre * tally.length + shape)


@inner
def tally_segment(
    problem: Problem, route: np.ndarray, segment: Segment, sign: float, tally: Any
) -> None:
    """Add `sign` times what a segment's corners cost, and the legs between them."""
    limits, last_tangent = problem.limits[segment.robot], 0.0
    radius, before = limits.turn_radius, Leg(limits.heading_east, limits.heading_north, 0.0)
    if segment.first:
        before = leg_to(route, segment.first)
    for k in range(segment.first, segment.end):
        corner = route[k]
        after = leg_to(route, k + 1) if k + 1 < len(route) else Leg(before.east, before.north, 0.0)
        cosine = 1.0
        if (before.east or before.north) and after.length:
            cosine = min(max(before.east * after.east + before.north * after.north, -1.0), 1.0)
        tally.turned += sign * _arccos(cosine)
        tangent = 0.0  # how far from the corner its turn begins
        if radius and k:
            tangent = radius * min(np.sqrt((1 - cosine) / (1 + cosine + 1e-12)), 20.0)
            # The turn lies between the corner and the chord across it.
            ax, ay = corner.x - tangent * before.east, corner.y - tangent * before.north
            bx, by = corner.x + tangent * after.east, corner.y + tangent * after.north
            if tangent > 1e-3 and not is_clear(problem.shore, ax, ay, bx, by, 0.0):
                tally.too_tight += sign * tangent
        elif radius and cosine < 1 - 1e-10:  # it cannot turn on the spot
            tally.too_tight += sign * radius * (0.1 + _arccos(cosine))
        if k > segment.first:
            tally.length += sign * before.length
            tally.too_tight += sign * max(last_tangent + tangent - before.length, 0.0)
        if corner.station:
            seconds = problem.station_seconds[pixel_at(problem.grid, corner.x, corner.y)]
            tally.stations += sign
            tally.tolls += sign * (limits.toll + seconds * limits.speed)
        before, last_tangent = after, tangent


@inner
def tally_whole(problem: Problem, route: np.ndarray, robot: int, tally: Any) -> None:
    """The totals that no local update gives: an early change moves the rest to another tide."""
    tally.off_ties = _off_ties(problem.ties[robot], route)
    limits, f = problem.limits[robot], problem.forecast
    if not limits.in_current:
        return
    east, north, speed, time = limits.current_east, limits.current_north, limits.speed, limits.clock
    current = Current(f.velocity, f.west, f.south, f.side, f.period, east, north, f.peak)
    tally.delay, tally.blocked = -tally.length, 0.0
    for k in range(1, len(route)):
        a, b = route[k - 1], route[k]
        arrival, blocked = over_leg(current, a.x, a.y, b.x, b.y, time, speed)
        tally.delay += (arrival - time) * speed
        stay = limits.toll / speed if b.station else 0.0
        if stay:
            blocked += stay * over_stay(current, b.x, b.y, arrival, speed)
        tally.blocked += blocked
        time = arrival + stay


@inner
def _off_ties(ties: np.ndarray, route: np.ndarray) -> float:
    total = 0.0
    for tie in range(len(ties)):
        x, y, least = ties[tie, 0], ties[tie, 1], 1e18
        if np.isnan(x) or len(route) < 2:
            break
        for k in range(1, len(route)):
            a, b = route[k - 1], route[k]
            apart, _ = squared_distance(x, y, a.x, a.y, b.x, b.y)
            least = min(least, apart)
        total += np.sqrt(least)
    return total


@inner
def leg_to(route: np.ndarray, k: int) -> Leg:
    east, north = route[k].x - route[k - 1].x, route[k].y - route[k - 1].y
    length = np.sqrt(east * east + north * north)
    return Leg(east / max(length, 1e-12), north / max(length, 1e-12), length)


@inner
def _arccos(x: float) -> float:
    """To within 0.01, and several times faster than the C library's."""
    angle = np.sqrt(1 - abs(x)) * (np.pi / 2 - 0.17 * abs(x))
    return float(angle if x >= 0 else np.pi - angle)
