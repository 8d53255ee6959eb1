"""The most likely course of a whole mission, from the prior readings and the starts."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mas_planner.area.access import stays_inside
from mas_planner.area.motion import Motion
from mas_planner.errors import InputError
from mas_planner.files.plans import Itinerary
from mas_planner.mission.robot_keys import RobotSection
from mas_planner.planners.cells.bracket import Bracket, bracket
from mas_planner.planners.cells.legal_moves import delay, next_cell
from mas_planner.planners.protocol import Bounds, Certifying, Decision, Team
from mas_planner.planners.registry import Planning
from mas_planner.team.budgets import Budget


class Preview(NamedTuple):
    paths: dict[str, list[list[float]]]
    bounds: Bounds | None
    seconds: float
    solvers: list[str]
    more: dict[str, Any]  # keys of the result
    itineraries: Callable[[], list[Itinerary]]


def preview(planning: Planning, robots: list[RobotSection], budgets: list[Budget]) -> Preview:
    """A policy that looks only part of the way is asked again, as if each reading were its mean."""
    (_, motion, _, belief, team), planner = planning, planning.planner()
    bounds, seconds = None, 0.0
    paths: list[list[int]] = [[] for _ in team.robots]
    closed, solvers = motion.mask(team.closed(belief)), list[str]()
    while True:
        able = [next_cell(motion, closed, team, k, []) >= 0 for k in range(len(paths))]
        if not any(able):
            more = planner.certificate(belief) if isinstance(planner, Certifying) else {}
            more = {**more, "notes": _shortfalls(robots, paths) + more.get("notes", [])}
            named = {r.name: motion.area.xy[p].tolist() for r, p in zip(robots, paths, strict=True)}
            itineraries = partial(_itineraries, motion, robots, budgets, paths)
            return Preview(named, bounds, seconds, solvers, more, itineraries)
        ready = (
            replace(r, ready=a, left=r.left * a) for r, a in zip(team.robots, able, strict=True)
        )
        team, began = replace(team, robots=tuple(ready)), time.perf_counter()
        decision = planner.decide(belief, team)
        seconds += time.perf_counter() - began
        bounds, solvers = bounds or decision.bounds, [*solvers, decision.solver]
        team = _follow(motion, closed, team, decision, paths)


def _shortfalls(robots: list[RobotSection], paths: list[list[int]]) -> list[str]:
    return [
        f"{robot.name} can reach only {len(path)} unsampled cells"
        for robot, path in zip(robots, paths, strict=True)
        if len(path) < (robot.samples or 0) and not (robot.range or robot.duration)
    ]


def _follow(
    motion: Motion, closed: np.ndarray, team: Team, decision: Decision, paths: list[list[int]]
) -> Team:
    """Add a decision's paths to `paths`, as far as they keep within the limits."""
    if not (team.separation or any(robot.allowance for robot in team.robots)):
        for robot, cells in enumerate(decision.paths):
            paths[robot] += cells
            closed[cells], team = True, team.moved(robot, cells)
        if decision.paths[decision.robot]:
            return team
    order = sorted(range(len(paths)), key=lambda robot: robot != decision.robot)
    ahead = {robot: decision.paths[robot] for robot in order}
    while ahead:  # in turns, as they would go
        for robot, wished in list(ahead.items()):
            cell = (
                next_cell(motion, closed, team, robot, wished)
                if wished or robot == decision.robot
                else -1
            )
            if cell >= 0:
                at = team.robots[robot].cell
                paths[robot].append(cell)
                closed[cell] = True
                team = team.moved(
                    robot,
                    [cell],
                    motion.length(at, motion.route(at, cell)),
                    motion.area.extra_seconds[cell].max() + delay(motion, team.robots[robot], cell),
                )
            ahead[robot] = wished[1:]
            if cell < 0 or not wished[1:] or (cell != wished[0] and team.robots[robot].allowance):
                del ahead[robot]
    return team


def _itineraries(
    motion: Motion, robots: list[RobotSection], budgets: list[Budget], paths: list[list[int]]
) -> list[Itinerary]:
    """The paths with only those corners that keep a straight leg from leaving the area."""
    area, found = motion.area, []
    for robot, budget, path in zip(robots, budgets, paths, strict=True):
        start = np.reshape(budget.dock or (), (-1, 2))
        at = budget.start
        points = list[tuple[Any, bool]]()
        legs = [(cell, True) for cell in path] + [(budget.start, False)] * budget.returns
        for cell, sampled in legs:
            corners = [at, *(motion.route if sampled else motion.route_home)(at, cell)]
            here: Any = points[-1][0] if points else budget.dock
            direct = here is None or stays_inside(
                area, np.array([here, area.xy[cell]]), margin=True
            )
            turns = [c for c in corners[:-1] if not direct and not np.array_equal(area.xy[c], here)]
            points += [(area.xy[corner], False) for corner in turns] + [(area.xy[cell], sampled)]
            at = cell
        if budget.returns and not np.array_equal(start[0], area.xy[at]):
            points.append((start[0], False))
        xy = np.reshape([xy for xy, _ in points], (-1, 2))
        flags = np.array([s for _, s in points], bool)
        depth = getattr(robot.vehicle, "depth", 0) or 0.0
        stay = robot.sensor.stay
        found.append(
            Itinerary(robot.name, start, xy, flags, stay, depth, robot.vehicle.speed or 1.0)
        )
    return found


def adaptivity_worth(planning: Planning) -> Bracket | None:
    policy, motion, options, belief, team = planning
    searching = policy in ("masp", "imasp") and motion.name not in ("route", "transect")
    if not searching or any(robot.allowance for robot in team.robots):
        raise InputError(
            "--bracket needs masp or imasp, with no route, transect, range or duration"
        )
    return bracket(motion, options, belief, team, squared=policy == "masp")
