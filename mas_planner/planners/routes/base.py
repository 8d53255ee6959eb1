"""What the route policies share: the chart, and a revision's bounds and expected error."""

from dataclasses import replace

import numpy as np

from mas_planner.area.motion import Motion
from mas_planner.area.route import Route
from mas_planner.area.water import Water
from mas_planner.models.belief import Belief
from mas_planner.models.criterion import Criterion
from mas_planner.models.outlook import QUICK, Outlook
from mas_planner.planners.protocol import Bounds, Options, Revision, RouteTeam
from mas_planner.planners.routes.chart import Chart
from mas_planner.planners.routes.limits import cells_read, most_cells


class OnRoutes:
    solver = ""

    def __init__(self, motion: Motion, options: Options, team: RouteTeam) -> None:
        self.options, self.area, self.water = options, motion.area, Water(motion)
        self.chart = Chart(self.water, team)

    def closed(self, belief: Belief, team: RouteTeam) -> np.ndarray:
        """By cell: whether it has a reading, or will have one."""
        closed = np.zeros(self.area.size, bool)
        closed[belief.sampled] = closed[list(team.pending)] = True
        return closed

    def read(self, belief: Belief, team: RouteTeam) -> np.ndarray:
        """The pixels of those readings, and of any outside the area."""
        return self.chart.pixels(np.concatenate([belief.xy, self.area.xy[list(team.pending)]]))

    def revision(
        self, belief: Belief, team: RouteTeam, routes: list[Route], squared: bool = True
    ) -> Revision:
        criterion = criterion_for(belief, self.options, squared)
        by_robot = dict(zip(team.robots, routes, strict=True))
        return replace(appraised(self.water, belief, team, by_robot, criterion), solver=self.solver)


def criterion_for(belief: Belief, options: Options, squared: bool) -> Criterion:
    return Criterion(squared, belief.parameters.log and options.scale != "log")


def appraised(
    water: Water,
    belief: Belief,
    team: RouteTeam,
    routes: dict[int, Route],
    criterion: Criterion,
    effort: float = QUICK,
) -> Revision:
    """The routes with their expected reward, and the map's expected error."""
    cells = [cells_read(water, team.robots[k], route) for k, route in routes.items()]
    outlook = Outlook(water.area, belief, team.pending, np.concatenate(cells), effort)
    most = sum(most_cells(water.area, robot) for robot in team.robots.values())
    bounds = Bounds(*outlook.bounds(criterion, most), 0, "mission" if outlook.exact else "sample")
    return Revision(routes, bounds, outlook.rmse)
