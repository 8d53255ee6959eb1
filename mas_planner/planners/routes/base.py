"""What the route policies share: the chart, and a revision's bounds and expected error."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from mas_planner.area.motion import Motion
from mas_planner.area.roadmap.water import Water
from mas_planner.area.route import Route
from mas_planner.models.belief import Belief
from mas_planner.models.criterion import Criterion
from mas_planner.models.gp.expected_error import QUICK, ExpectedError, Plan
from mas_planner.models.gp.posterior import Posterior
from mas_planner.models.kernels import padded
from mas_planner.planners.protocol import Bounds, Options, Revision, RouteTeam
from mas_planner.planners.routes.annealing.coverage import Coverage
from mas_planner.planners.routes.annealing.footprint import FARTHEST, footprint_of
from mas_planner.planners.routes.annealing.weights import SATURATION
from mas_planner.planners.routes.chart import Chart
from mas_planner.planners.routes.horizon import Horizon
from mas_planner.planners.routes.readings import most_readings, usual_readings, voxels_read


class RoutePolicy:
    solver = ""

    def __init__(self, motion: Motion, options: Options, belief: Belief, team: RouteTeam) -> None:
        self.options, self.area, self.water = options, motion.area, Water(motion)
        self.horizon = Horizon(self.water, options, team)
        self._lay_chart(self.horizon.track(belief, team))

    def _lay_chart(self, track: float) -> None:
        self._track, self.chart = track, Chart(self.water, self.horizon.at_the_start(track))

    def decide(self, belief: Belief, team: RouteTeam) -> Revision:
        ahead, track = self.horizon.ahead(belief, team), self.horizon.track(belief, team)
        if not self._track / 1.5 <= track <= self._track * 1.5:
            self._lay_chart(track)
        revision = self.plan(belief, ahead)
        if self.horizon.new_lap and belief.staleness is not None:
            revision = replace(revision, routes=self._stalest_first(belief, ahead, revision.routes))
        if ahead is team:
            return revision
        (now, at_end), bounds = revision.expected, revision.bounds
        assert bounds is not None
        by_threshold = self.options.goal == "threshold" and bounds.upper > 0
        self.horizon.learn(
            team, 1 - bounds.lower / bounds.upper if by_threshold else at_end / (now or 1)
        )
        bounds = replace(bounds, cover="horizon")
        at_end = at_end if self.options.stops_early else np.nan
        return replace(revision, bounds=bounds, expected=(now, at_end), partial=True)

    def _stalest_first(
        self, belief: Belief, team: RouteTeam, routes: dict[int, Route]
    ) -> dict[int, Route]:
        """A loop is worth the same either way round, but not while it is being driven."""
        sites, turned = KDTree(belief.places), dict(routes)
        for k, route in routes.items():
            if np.allclose(route.corners[0], route.corners[-1], 0, 1e-3) and route.length:
                spots = route.at(np.linspace(0, route.length, 41))
                gaps = sites.query(padded(spots, belief.places))[0]
                if gaps @ np.linspace(-1, 1, 41) > 0 and not team.robots[k].turn_radius:
                    stations = np.append(False, route.stations[-2::-1])
                    turned[k] = Route(route.corners[::-1].copy(), stations)
        return turned

    def plan(self, belief: Belief, team: RouteTeam) -> Revision:
        """Routes that spend the team's budgets."""
        raise NotImplementedError

    def closed(self, belief: Belief, team: RouteTeam) -> np.ndarray:
        """By cell: whether it has a reading, or will have one."""
        closed = np.zeros(self.area.size, bool)
        closed[belief.sampled] = closed[list(team.pending)] = True
        return closed

    def coverage(
        self, posterior: Posterior, team: RouteTeam, weight: np.ndarray, entropy: bool = False
    ) -> Coverage:
        """Of those readings, and of any outside the area."""
        chart, voxels, coming = self.chart, posterior.voxels, np.array(team.coming, np.int64)
        stale = posterior.belief.staleness
        read = chart.pixels(
            np.concatenate([posterior.belief.xy, self.area.xy[voxels.cell[coming]]])
        )
        stale = None if stale is None else np.append(stale, np.zeros(len(coming))) / chart.pixel
        if any(robot.yoyo or robot.casts for robot in team.robots.values()):
            # A reading at the surface does not stand for the water under it.
            own = np.append(posterior.site_voxels, coming)
            deep = (voxels.level[own] > 0) | (voxels.counts[voxels.cell[own]] <= 2)
            read, stale = read[deep], None if stale is None else stale[deep]
        farthest = FARTHEST if threshold_of(self.options) is None else SATURATION
        footprint = footprint_of(posterior, chart.pixel, farthest)
        return Coverage.of(chart, weight, entropy, footprint, read, stale)

    def revision(
        self, belief: Belief, team: RouteTeam, routes: list[Route], squared: bool = True
    ) -> Revision:
        criterion = criterion_for(belief, self.options, squared)
        by_robot = dict(zip(team.robots, routes, strict=True))
        found = with_bounds(
            self.water, belief, team, by_robot, criterion, threshold_of(self.options)
        )
        return replace(found, solver=self.solver)


def criterion_for(belief: Belief, options: Options, squared: bool) -> Criterion:
    return Criterion(squared, belief.parameters.log and options.scale != "log")


def threshold_of(options: Options) -> float | None:
    """If that is the goal."""
    return options.threshold if options.goal == "threshold" else None


def with_bounds(
    water: Water,
    belief: Belief,
    team: RouteTeam,
    routes: dict[int, Route],
    criterion: Criterion,
    threshold: float | None,
    effort: float = QUICK,
) -> Revision:
    """The routes with their expected reward, and the map's expected error."""
    read = voxels_of(water, team, list(routes.values()))
    error = ExpectedError(Posterior(water.area, belief), team.coming, len(np.unique(read)), effort)
    return judged(error, error.plan(read), team, routes, criterion, threshold)


def expected_error(water: Water, belief: Belief, team: RouteTeam) -> ExpectedError:
    """For any routes that the team may take."""
    samples = sum(usual_readings(water.area, robot) for robot in team.robots.values())
    most = int(min(samples, water.area.voxels.size))
    return ExpectedError(Posterior(water.area, belief), team.coming, most)


def voxels_of(water: Water, team: RouteTeam, routes: list[Route]) -> np.ndarray:
    each = zip(team.robots.values(), routes, strict=True)
    return np.concatenate([voxels_read(water.area, robot, route) for robot, route in each])


def judged(
    error: ExpectedError,
    plan: Plan,
    team: RouteTeam,
    routes: dict[int, Route],
    criterion: Criterion,
    threshold: float | None,
) -> Revision:
    most = sum(most_readings(error.posterior.area, robot) for robot in team.robots.values())
    found = (
        error.bounds(plan, criterion, most)
        if threshold is None
        else error.threshold_bounds(plan, threshold)
    )
    bounds = Bounds(*found, 0, "mission" if error.is_exact else "sample")
    return Revision(routes, bounds, error.rmse(plan))
