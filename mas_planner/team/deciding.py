"""Ask a planner for a decision, and fall back on a safe one if it fails."""

import logging
import time
from collections.abc import Callable

from mas_planner.models.registry import AnyBelief
from mas_planner.planners.protocol import Decision, Planner, Team, next_robot


def safe_decision(team: Team) -> Decision:
    """With no path to follow, the coordinator sends a robot to its nearest legal cell."""
    return Decision(next_robot(team), [[] for _ in team.robots])


def decide(
    planner: Planner, belief: AnyBelief, team: Team, report: Callable[[str], None]
) -> tuple[Decision, float]:
    """The decision, and the seconds that it took."""
    began = time.perf_counter()
    try:
        decision = planner.decide(belief, team)
        if not team.robots[decision.robot].ready or len(decision.paths) != len(team.robots):
            raise ValueError("its decision is for a robot that is not free")
    except Exception as error:
        logging.getLogger("mas_planner").debug("the planner failed", exc_info=True)
        report(f"the planner failed ({error!r:.200}), so a robot went to its nearest free cell")
        decision = safe_decision(team)
    return decision, time.perf_counter() - began
