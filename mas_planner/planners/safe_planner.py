"""Ask a planner for a decision, and fall back on a safe one if it fails."""

import logging
import math
import time
import traceback
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.area.route import Route
from mas_planner.models.belief import Belief
from mas_planner.models.gp.expected_error import ExpectedError
from mas_planner.models.gp.posterior import Posterior
from mas_planner.planners.by_water import Question
from mas_planner.planners.protocol import Decision, Revision, RouteTeam, Team, next_robot

FALLBACK_SOLVER = "the last route or the nearest free cell, for want of a decision"
# The map's error is slow to estimate, so the sites grow by this factor in between. By judgement.
ESTIMATE_GROWTH = 1.15


def safe_decision(team: Team | RouteTeam) -> Decision | Revision:
    """A decision with no paths: a robot keeps its route, or goes to its nearest legal cell."""
    if isinstance(team, RouteTeam):
        return Revision({}, solver=FALLBACK_SOLVER)
    return Decision(next_robot(team), [[] for _ in team.robots], solver=FALLBACK_SOLVER)


class SafePlanner:
    def __init__(self, decide: Callable[[Question], Any], report: Callable[[str], None]) -> None:
        self._decide, self._report, self._estimate_at = decide, report, 0.0

    def __call__(self, question: Question) -> tuple[Question, Any, float]:
        """The question, its decision, and the seconds that this took."""
        began, belief, team = time.perf_counter(), question.belief, question.team
        try:
            decision = self._decide(question)
            _check(decision, team)
        except Exception as error:
            logging.getLogger("mas_planner").debug("the planner failed", exc_info=True)
            frame = traceback.extract_tb(error.__traceback__)[-1]
            self._report(
                f"the planner failed ({error!r:.200}, at {Path(frame.filename).name} line "
                f"{frame.lineno}), so a robot kept to its route or went to its nearest free cell"
            )
            decision = safe_decision(team)
        seconds = time.perf_counter() - began
        if isinstance(team, Team) and isinstance(belief, Belief):
            decision = self._with_expected_error(decision, question.waters[0], belief, team)
        return question, decision, seconds

    def _with_expected_error(
        self, decision: Decision, area: Area, belief: Belief, team: Team
    ) -> Decision:
        if len(belief.cells) < self._estimate_at:
            return decision
        self._estimate_at = ESTIMATE_GROWTH * len(belief.cells)
        planned = np.array([cell for path in decision.paths for cell in path], np.int64)
        planned = planned[(planned >= 0) & (planned < area.size)]
        error = ExpectedError(Posterior(area, belief), team.pending, len(planned))
        now, at_end = error.rmse(error.plan(planned))
        # A policy that looks only a step ahead does not say how the mission will end.
        to_the_end = decision.bounds or len(planned) >= sum(robot.left for robot in team.robots)
        return replace(decision, expected=(now, at_end if to_the_end else math.nan))


def _check(decision: Any, team: Team | RouteTeam) -> None:
    if isinstance(team, Team):
        if not team.robots[decision.robot].ready or len(decision.paths) != len(team.robots):
            raise ValueError("its decision is for a robot that is not free")
    elif not all(isinstance(route, Route) for route in decision.routes.values()):
        raise TypeError("each route must be a Route, as from Route.of(corners)")
    elif any(
        not np.hypot(*(route.corners[0] - team.robots[k].start)) <= 1e-3
        for k, route in decision.routes.items()
    ):
        raise ValueError("a route does not begin where its robot is")
