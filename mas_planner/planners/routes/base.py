"""What the route policies share: the raster, the horizon, and the surrogate of the readings."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from mas_planner.area.motion import Motion
from mas_planner.area.roadmap.water import Water
from mas_planner.area.route import Route
from mas_planner.models.belief import Belief
from mas_planner.models.gp.posterior import Posterior
from mas_planner.models.kernels import padded
from mas_planner.planners.protocol import Options, Revision, RouteTeam
from mas_planner.planners.routes.annealing.footprint import FARTHEST, footprint_of
from mas_planner.planners.routes.annealing.surrogate import Surrogate, add_readings
from mas_planner.planners.routes.annealing.weights import THRESHOLD_FARTHEST
from mas_planner.planners.routes.bounds import Goal, with_bounds
from mas_planner.planners.routes.horizon import Horizon
from mas_planner.planners.routes.raster import Raster

# The factor by which the horizon's track may change before the raster is laid again. With less,
# its pixels suit the spacing better, at the price of more setting up. By judgement.
RASTER_TOLERANCE = 1.5


class RoutePolicy:
    solver = ""

    def __init__(self, motion: Motion, options: Options, belief: Belief, team: RouteTeam) -> None:
        self.options, self.area, self.water = options, motion.area, Water(motion)
        self.horizon = Horizon(self.water, options, team)
        self._lay_raster(self.horizon.track(belief, team))

    def _lay_raster(self, track: float) -> None:
        self._track, self.raster = track, Raster(self.water, self.horizon.at_the_start(track))

    def decide(self, belief: Belief, team: RouteTeam) -> Revision:
        ahead, track = self.horizon.ahead(belief, team), self.horizon.track(belief, team)
        if not self._track / RASTER_TOLERANCE <= track <= self._track * RASTER_TOLERANCE:
            self._lay_raster(track)
        revision = self.plan(belief, ahead)
        if self.horizon.new_lap and belief.staleness is not None:
            revision = replace(revision, routes=_stalest_first(belief, ahead, revision.routes))
        if ahead is team:
            return revision
        (now, at_end), bounds = revision.expected, revision.bounds
        assert bounds is not None
        if self.options.goal == "threshold" and bounds.upper > 0:
            self.horizon.learn(team, 1 - bounds.lower / bounds.upper)
        else:
            self.horizon.learn(team, at_end / (now or 1))
        expected = now, at_end if self.options.stops_early else np.nan
        bounds = replace(bounds, cover="horizon")
        return replace(revision, bounds=bounds, expected=expected, partial=True)

    def plan(self, belief: Belief, team: RouteTeam) -> Revision:
        """Routes that spend the team's budgets."""
        raise NotImplementedError

    def closed(self, belief: Belief, team: RouteTeam) -> np.ndarray:
        """By cell: whether it has a reading, or will have one."""
        closed = np.zeros(self.area.size, bool)
        closed[belief.sampled] = closed[list(team.pending)] = True
        return closed

    def surrogate(
        self, posterior: Posterior, team: RouteTeam, weight: np.ndarray, *, entropy: bool = False
    ) -> Surrogate:
        """With the posterior's readings, and those that are on their way."""
        raster, voxels, coming = self.raster, posterior.voxels, np.array(team.coming, np.int64)
        xy = np.concatenate([posterior.belief.xy, self.area.xy[voxels.cell[coming]]])
        counted = np.ones(len(xy), bool)
        if any(robot.yoyo or robot.casts for robot in team.robots.values()):
            # A reading at the surface says little of the water under it.
            read = np.append(posterior.site_voxels, coming)
            counted = (voxels.level[read] > 0) | (voxels.counts[voxels.cell[read]] <= 2)
        farthest = THRESHOLD_FARTHEST if self.options.goal == "threshold" else FARTHEST
        footprint = footprint_of(posterior, raster.pixel, farthest)
        surrogate = Surrogate.of(raster, weight, footprint, entropy=entropy)
        if posterior.belief.staleness is None:
            add_readings(surrogate, raster.pixels(xy[counted]))
        else:
            staleness = np.append(posterior.belief.staleness, np.zeros(len(coming))) / raster.pixel
            surrogate.add_stale(raster.pixels(xy[counted]), staleness[counted], footprint)
        return surrogate

    def revision(
        self, belief: Belief, team: RouteTeam, routes: list[Route], goal: Goal
    ) -> Revision:
        by_robot = dict(zip(team.robots, routes, strict=True))
        return replace(with_bounds(self.area, belief, team, by_robot, goal), solver=self.solver)


def _stalest_first(belief: Belief, team: RouteTeam, routes: dict[int, Route]) -> dict[int, Route]:
    """Reverse each loop that would otherwise come to the least known water last."""
    sites, turned, shares = KDTree(belief.places), dict(routes), np.linspace(0, 1, 41)
    for k, route in routes.items():
        is_loop = route.length and np.allclose(route.corners[0], route.corners[-1], 0, 1e-3)
        if is_loop and not team.robots[k].turn_radius:
            gaps, _ = sites.query(padded(route.at(shares * route.length), belief.places))
            if gaps @ (shares - 0.5) > 0:
                stations = np.append(False, route.stations[-2::-1])
                turned[k] = Route(route.corners[::-1].copy(), stations)
    return turned
