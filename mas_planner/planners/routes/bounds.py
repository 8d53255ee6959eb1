"""What routes are expected to earn, the most that any could, and the map's error after them."""

from typing import NamedTuple

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.area.route import Route
from mas_planner.models.belief import Belief
from mas_planner.models.criterion import Criterion
from mas_planner.models.gp.expected_error import QUICK, ExpectedError, Plan
from mas_planner.models.gp.posterior import Posterior
from mas_planner.planners.protocol import Bounds, Options, Revision, RouteTeam
from mas_planner.planners.routes.readings import most_readings, usual_readings, voxels_read


class Goal(NamedTuple):
    """What the bounds are on: a criterion's reward, or else the side of a threshold."""

    criterion: Criterion
    threshold: float | None
    effort: float = QUICK  # as ExpectedError takes it

    @classmethod
    def of(cls, belief: Belief, options: Options, squared: bool = True) -> "Goal":
        criterion = Criterion(squared, belief.parameters.log and options.scale != "log")
        return cls(criterion, options.threshold if options.goal == "threshold" else None)


def with_bounds(
    area: Area, belief: Belief, team: RouteTeam, routes: dict[int, Route], goal: Goal
) -> Revision:
    """The routes with their expected reward, and the map's expected error."""
    read = voxels_of(area, team, list(routes.values()))
    error = ExpectedError(Posterior(area, belief), team.coming, len(np.unique(read)), goal.effort)
    return revision_of(error, error.plan(read), team, routes, goal)


def expected_error(area: Area, belief: Belief, team: RouteTeam) -> ExpectedError:
    """For any routes that the team may take."""
    samples = sum(usual_readings(area, robot) for robot in team.robots.values())
    return ExpectedError(Posterior(area, belief), team.coming, int(min(samples, area.voxels.size)))


def voxels_of(area: Area, team: RouteTeam, routes: list[Route]) -> np.ndarray:
    pairs = zip(team.robots.values(), routes, strict=True)
    return np.concatenate([voxels_read(area, robot, route) for robot, route in pairs])


def revision_of(
    error: ExpectedError, plan: Plan, team: RouteTeam, routes: dict[int, Route], goal: Goal
) -> Revision:
    """As `with_bounds`, for routes whose readings have already been kriged as `plan`."""
    if goal.threshold is None:
        most = sum(most_readings(error.posterior.area, robot) for robot in team.robots.values())
        lower, upper = error.bounds(plan, goal.criterion, most)
    else:
        lower, upper = error.threshold_bounds(plan, goal.threshold)
    cover = "mission" if error.is_exact else "sample"
    return Revision(routes, Bounds(lower, upper, 0, cover), error.rmse(plan))
