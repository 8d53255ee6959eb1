"""The error that a first plan expects, for other ranges and other sizes of team."""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from mas_planner import progress
from mas_planner.api.plans.route_preview import single_pass
from mas_planner.area.roadmap.water import Water
from mas_planner.mission.schema.mission_keys import Mission, StopAt
from mas_planner.models.gp.expected_error import ExpectedError
from mas_planner.models.gp.posterior import Posterior
from mas_planner.planners.registry import Planning
from mas_planner.planners.routes.baselines import LawnmowerRoutes
from mas_planner.planners.routes.limits import reach, scaled, within_limits
from mas_planner.planners.routes.readings import voxels_read

# Both trade a better curve against the time that it takes. By judgement.
SHARES = (0.25, 0.5, 0.75, 1, 1.5, 2)  # of each robot's budgets
EFFORT = 2e9  # for ExpectedError


def range_curve(planning: Planning, stop: StopAt | None) -> dict[str, Any]:
    """The error at each of SHARES: for one robot, the team, and the team with one more."""
    planning = planning._replace(options=single_pass(planning.options))
    policy, motion, options, belief, team = planning
    classifies = bool(stop.misclassified) if stop else options.goal == "threshold"
    robots, water = list(team.robots.values()), Water(motion)
    sizes = sorted({1, len(robots), len(robots) + 1})
    errors, posterior = [], Posterior(water.area, belief)
    for done, (size, share) in enumerate(product(sizes, SHARES)):
        progress.report(done, len(sizes) * len(SHARES), "plans for other ranges and teams")
        members = dict(enumerate(scaled(r, share) for r in [*robots, robots[-1]][:size]))
        resized = replace(team, robots=members)
        if policy == "lawnmower":  # which no time limit bounds
            planner = LawnmowerRoutes(motion, options, belief, resized, rough=True)
        else:
            planner = planning._replace(team=resized).planner()
        routes = planner.decide(belief, resized).routes
        voxels = [
            voxels_read(water.area, robot, within_limits(water, robot, routes.get(k, robot.route)))
            for k, robot in members.items()
        ]
        read = np.concatenate(voxels)
        error = ExpectedError(posterior, team.coming, len(np.unique(read)), EFFORT)
        if classifies:
            at_end = error.misclassified(error.plan(read), options.threshold or 0)
        else:
            _, at_end = error.rmse(error.plan(read))
        errors.append(at_end)
    # A robot need not spend all that it has, so more is never worse.
    expected = np.minimum.accumulate(np.reshape(errors, (len(sizes), -1)), axis=1)
    mean_range = float(np.mean([reach(robot) for robot in robots]))
    return {
        "measure": "misclassified" if classifies else "rmse",
        "stop_at": (stop.rmse or stop.misclassified) if stop else None,
        "shares": list(SHARES),
        "range": [share * mean_range for share in SHARES],
        "teams": [
            {"robots": n, "expected": e.tolist()} for n, e in zip(sizes, expected, strict=True)
        ],
    }


def can_draw_a_curve(mission: Mission) -> bool:
    return mission.family == "routes" and all(r.range or r.duration for r in mission.robots)
