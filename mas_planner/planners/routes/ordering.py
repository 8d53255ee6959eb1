"""Share lanes or points among robots, and put each robot's in order: vehicle routing, compiled.

PyVRP finds slightly shorter tours if it is given several times as long. These are only first
guesses, made in a few milliseconds of each revision.
"""

from typing import NamedTuple

import numpy as np

from mas_planner.compiling import compiled, inner
from mas_planner.planners.protocol import RouteRobot
from mas_planner.planners.routes.raster import Raster
from mas_planner.random_numbers import random_source, uniform

NEXT_ROBOT = -1
# A robot's budgets. `timed` and `toll`, for each lane or point, are as in Allowance.
BUDGET = np.dtype([(name, float) for name in ("metres", "timed", "toll", "most_lanes")], align=True)
# For each metre over a budget. A higher one is obeyed more, and makes longer tours. By judgement.
OVERRUN_PENALTY = 2.0
MAX_WORK = 10_000_000  # trials times the order's length, which bounds the time. Set by profiling.


class RoutingProblem(NamedTuple):
    """Lane k runs from end 2k to end 2k + 1. A point is a lane with both ends in one place."""

    apart: np.ndarray  # between places: the robots' starts, their homes, and then the others
    place: np.ndarray  # of each end
    budgets: np.ndarray  # (robots,) of BUDGET


class Solution(NamedTuple):
    order: np.ndarray  # the end by which each lane is entered, and NEXT_ROBOT after a robot's last
    lengths: np.ndarray  # (robots,)


class Tours(NamedTuple):
    points: list[np.ndarray]  # each robot's, in order
    lengths: np.ndarray


def order_lanes(raster: Raster, robot: RouteRobot, ends: np.ndarray) -> Tours:
    """One tour of lanes with `ends` (lanes, 2, 2), by local search."""
    unlimited = np.array([(np.inf, np.inf, 0.0, np.inf)], BUDGET)
    places = _places([robot], ends.reshape(-1, 2))
    problem = RoutingProblem(
        _apart(raster, [robot], places), 2 + np.arange(2 * len(ends)), unlimited
    )
    order, lengths = _solve(problem, 6, 0.0, random_source(0, 0))
    both_ends = order[:-1, None] ^ np.arange(2)
    return Tours([places[problem.place[both_ends.ravel()]]], lengths)


def order_points(
    raster: Raster,
    robots: list[RouteRobot],
    points: np.ndarray,
    budgets: np.ndarray,
    random: np.ndarray,
) -> Tours:
    """Each robot's share of `points` (n, 2), by simulated annealing."""
    places = _places(robots, points)
    place = 2 * len(robots) + np.arange(2 * len(points)) // 2
    problem = RoutingProblem(_apart(raster, robots, places), place, budgets)
    order, lengths = _solve(problem, 3, raster.spacing / 2, random)
    shares = np.split(order, np.flatnonzero(order == NEXT_ROBOT))[:-1]
    return Tours([places[place[share[share != NEXT_ROBOT]]] for share in shares], lengths)


def _places(robots: list[RouteRobot], others: np.ndarray) -> np.ndarray:
    homes = [robot.start if robot.home is None else robot.home for robot in robots]
    return np.vstack([[robot.start for robot in robots], homes, others])


def _apart(raster: Raster, robots: list[RouteRobot], places: np.ndarray) -> np.ndarray:
    """A robot with no home may end anywhere, so its home is no distance from any place."""
    apart = raster.distances(places)
    apart[:, len(robots) + np.flatnonzero([robot.home is None for robot in robots])] = 0
    return apart


def _solve(
    problem: RoutingProblem, sweeps: int, temperature: float, random: np.ndarray
) -> Solution:
    """A sweep has as many trials as there are pairs of entries in the order."""
    lanes, robots = len(problem.place) // 2, len(problem.budgets)
    order = np.full(lanes + robots, NEXT_ROBOT)
    _nearest_first(problem, order, np.zeros(lanes, bool))
    solution = Solution(order, np.zeros(robots))
    trials = min(sweeps * len(order) ** 2, MAX_WORK // len(order))
    _anneal(problem, solution, order.copy(), Cooling(trials, temperature, random))
    return solution


class Cooling(NamedTuple):
    trials: int
    temperature: float  # metres at first, falling evenly to 0
    random: np.ndarray


@compiled
def _nearest_first(problem: RoutingProblem, order: np.ndarray, done: np.ndarray) -> None:
    """Each robot in turn takes an equal share, always going to the nearest lane not yet `done`."""
    robots, k = len(problem.budgets), 0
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
    """The tours' length, with penalties. It also fills in `lengths`."""
    apart, place, budgets = problem
    robot, at, length, lanes, cost = 0, 0, 0.0, 0, 0.0
    for end in order:
        if end != NEXT_ROBOT:
            length += apart[at, place[end]] + apart[place[end], place[end ^ 1]]
            at, lanes = place[end ^ 1], lanes + 1
            continue
        budget = budgets[robot]
        length += apart[at, len(budgets) + robot]
        overrun = max(length - min(budget.metres, budget.timed - lanes * budget.toll), 0.0)
        cost += length + OVERRUN_PENALTY * overrun + length * max(lanes - budget.most_lanes, 0)
        lengths[robot] = length
        robot += 1
        at, length, lanes = robot, 0.0, 0
    return cost


@compiled
def _anneal(
    problem: RoutingProblem, solution: Solution, trial: np.ndarray, cooling: Cooling
) -> None:
    """A trial reverses a span of the order (2-opt), or moves up to 3 entries to its far end."""
    (order, lengths), (trials, temperature, random) = solution, cooling
    cost, movable = _cost(problem, order, lengths), len(order) - 1
    for done in range(trials if movable else 0):
        a, b = int(uniform(random) * movable), int(uniform(random) * movable)
        low, size = min(a, b), abs(b - a) + 1
        shift = int(7 * uniform(random)) - 3 if uniform(random) < 0.6 else 0
        if abs(shift) >= size:
            shift = 0
        # The part that moves, and is perhaps reversed; with no shift, the whole span is reversed.
        first, end = (size + shift, size) if shift < 0 else (0, shift or size)
        reversing = shift == 0 or uniform(random) < 0.5
        for k in range(len(order)):
            trial[k] = order[k]
        for k in range(size):
            entry = order[low + k]
            if reversing and first <= k < end:
                entry = order[low + first + end - 1 - k]
                if entry != NEXT_ROBOT:
                    entry ^= 1  # the lane's other end
            to = k - shift
            if not 0 <= to < size:
                to += size if to < 0 else -size
            trial[low + to] = entry
        new = _cost(problem, trial, lengths)
        if new < cost - temperature * (1 - done / trials) * np.log(uniform(random)):
            cost = new
            for k in range(low, low + size):
                order[k] = trial[k]
    _cost(problem, order, lengths)
