"""Share lanes or points among robots, and put each robot's in order: vehicle routing, compiled."""

from typing import NamedTuple

import numpy as np

from mas_planner.compiling import compiled, inner
from mas_planner.planners.protocol import RouteRobot
from mas_planner.planners.routes.chart import Chart
from mas_planner.random_numbers import uniform

NEXT_ROBOT = -1
OVERRUN_PRICE = 2.0


class RoutingProblem(NamedTuple):
    """Lane k runs from end 2k to end 2k + 1. An order lists the ends that lanes are entered by."""

    apart: np.ndarray  # between places: the robots' starts, their homes, and then the others
    place: np.ndarray  # of each end
    limits: np.ndarray  # (robots, 4): metres, timed, toll and the most lanes


def ordered(
    chart: Chart,
    robots: list[RouteRobot],
    ends: np.ndarray,
    limits: np.ndarray,
    heat: float,
    random: np.ndarray,
) -> tuple[list[np.ndarray], np.ndarray]:
    """Each robot's points in order, and its distance. `ends` is (lanes, 2, 2) or (points, 1, 2)."""
    count, lanes, sides = len(robots), len(ends), ends.shape[1]
    homes = [robot.start if robot.home is None else robot.home for robot in robots]
    places = np.vstack([[robot.start for robot in robots], homes, ends.reshape(-1, 2)])
    apart = chart.distances(places)
    apart[:, count + np.flatnonzero([robot.home is None for robot in robots])] = 0
    place = 2 * count + np.arange(2 * lanes) // (3 - sides)
    problem, order = RoutingProblem(apart, place, limits), np.full(lanes + count, NEXT_ROBOT)
    lengths = np.zeros(count)
    trials = min((6 if sides == 2 else 3) * len(order) ** 2, 10_000_000 // len(order))
    _nearest_first(problem, order, np.zeros(lanes, bool))
    _improve(problem, order, order.copy(), lengths, trials, heat, random)
    shares = np.split(order, np.flatnonzero(order == NEXT_ROBOT))[:-1]
    visits = (share[share >= 0, None] ^ np.arange(sides) for share in shares)
    return [places[place[visit.ravel()]] for visit in visits], lengths


@compiled
def _nearest_first(problem: RoutingProblem, order: np.ndarray, done: np.ndarray) -> None:
    """Each robot in turn takes an equal share."""
    robots, k = len(problem.limits), 0
    for robot in range(robots):
        at = robot
        for _ in range(len(done) * (robot + 1) // robots - len(done) * robot // robots):
            best, least = 0, np.inf
            for end in range(2 * len(done)):
                if not done[end // 2] and problem.apart[at, problem.place[end]] < least:
                    best, least = end, problem.apart[at, problem.place[end]]
            order[k], done[best // 2], at = best, True, problem.place[best ^ 1]
            k += 1
        k += 1


@inner
def _cost(problem: RoutingProblem, order: np.ndarray, lengths: np.ndarray) -> float:
    apart, place, limits = problem
    robot, at, length, lanes, cost = 0, 0, 0.0, 0, 0.0
    for end in order:
        if end != NEXT_ROBOT:
            length += apart[at, place[end]] + apart[place[end], place[end ^ 1]]
            at, lanes = place[end ^ 1], lanes + 1
            continue
        length += apart[at, len(limits) + robot]
        over = length - min(limits[robot, 0], limits[robot, 1] - lanes * limits[robot, 2])
        cost += length + OVERRUN_PRICE * max(over, 0.0) + length * max(lanes - limits[robot, 3], 0)
        lengths[robot] = length
        robot += 1
        at, length, lanes = robot, 0.0, 0
    return cost


@compiled
def _improve(
    problem: RoutingProblem,
    order: np.ndarray,
    trial: np.ndarray,
    lengths: np.ndarray,
    trials: int,
    heat: float,
    random: np.ndarray,
) -> None:
    """Anneal by reversing a stretch of the order, or carrying a short one to its other end."""
    cost, movable = _cost(problem, order, lengths), len(order) - 1
    for done in range(trials if movable else 0):
        a, b = int(uniform(random) * movable), int(uniform(random) * movable)
        low, size = min(a, b), abs(b - a) + 1
        shift = int(7 * uniform(random)) - 3 if uniform(random) < 0.6 else 0
        shift = shift if abs(shift) < size else 0
        flipped = shift == 0 or uniform(random) < 0.5
        for k in range(len(order)):
            trial[k] = order[k]
        first, end = (0, size) if shift == 0 else (0, shift) if shift > 0 else (size + shift, size)
        for k in range(size):
            carried = flipped and first <= k < end
            entry = order[low + (first + end - 1 - k if carried else k)]
            to = k - shift + size * ((k < shift) - (k - shift >= size))
            trial[low + to] = entry ^ 1 if carried and entry >= 0 else entry
        new = _cost(problem, trial, lengths)
        if new < cost - heat * (1 - done / trials) * np.log(uniform(random)):
            cost = new
            for k in range(low, low + size):
                order[k] = trial[k]
    _cost(problem, order, lengths)
