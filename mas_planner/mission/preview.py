"""The most likely course of a whole mission, from the prior readings and the starts."""

import time
from dataclasses import replace
from typing import Any, NamedTuple

from mas_planner.mission.scenario import Scenario
from mas_planner.models.belief import Belief
from mas_planner.planners.bracket import Bracket, bracket
from mas_planner.planners.protocol import Bounds, Certifying


class Preview(NamedTuple):
    paths: list[list[int]]
    bounds: Bounds | None
    seconds: float
    certificate: dict[str, Any]


def preview(scenario: Scenario, belief: Belief) -> Preview:
    """A policy that looks only part of the way is asked again, as if each reading were its mean."""
    motion, planner = scenario.motion(), scenario.planner(belief)
    team, bounds, seconds = scenario.team(motion, belief), None, 0.0
    paths: list[list[int]] = [[] for _ in team.robots]
    while True:
        closed = motion.mask(team.closed(belief))
        able = [bool(r.left and len(motion.moves(closed, r.cell, r.behind))) for r in team.robots]
        if not any(able):
            more = planner.certificate(belief) if isinstance(planner, Certifying) else {}
            return Preview(paths, bounds, seconds, more)
        robots = (
            replace(r, ready=a, left=r.left * a) for r, a in zip(team.robots, able, strict=True)
        )
        team, began = replace(team, robots=tuple(robots)), time.perf_counter()
        decision = planner.decide(belief, team)
        seconds += time.perf_counter() - began
        bounds = bounds or decision.bounds
        for robot, cells in enumerate(decision.paths):
            paths[robot] += cells
            team = team.moved(robot, cells)


def adaptivity_worth(scenario: Scenario, belief: Belief) -> Bracket | None:
    motion, policy = scenario.motion(), scenario.mission.planner.policy
    if policy not in ("masp", "imasp") or motion.name == "transect":
        raise scenario.source.error(
            ("planner", "policy"), "--bracket needs masp or imasp, and no transect"
        )
    team = scenario.team(motion, belief)
    return bracket(motion, scenario.options(), belief, team, squared=policy == "masp")
