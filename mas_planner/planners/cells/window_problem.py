"""One decision: its problem for the searches, and honest bounds on what they find."""

from functools import cached_property

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.area.motion import Motion
from mas_planner.models.belief import Belief, nearest_sites
from mas_planner.models.criterion import CellMoments, Criterion, PendingPosterior
from mas_planner.planners.cells.problem import Field, Problem, TeamArrays
from mas_planner.planners.cells.urtdp.search import Search
from mas_planner.planners.cells.window import Window, reach_of
from mas_planner.planners.protocol import Bounds

MOST_SITES = 500
WHOLE_RATE = 5e6  # covariances spent on bounding the whole mission, for each second of the limit


class WindowProblem:
    def __init__(
        self, area: Area, belief: Belief, pending: list[int], window: Window, criterion: Criterion
    ) -> None:
        self.window, self.criterion, self.parameters = window, criterion, belief.parameters
        self.unit = criterion.unit(belief.parameters)
        standard = belief.standardised(area)
        near = nearest_sites(standard, area.local(area.xy[window.cells]), MOST_SITES)
        self.every_site, self.nugget = near is standard, standard.parameters.nugget
        self.forecast = PendingPosterior(area, near, belief.sampled, pending)
        self.cells = self.forecast.at(window.cells)
        outlook = criterion.outlook(self.cells) * (window.weights if criterion.squared else 1.0)
        covariance = self.forecast.between(self.cells, self.cells)
        field = Field(criterion.squared, criterion.log, covariance, outlook)
        self.arrays = Problem(window.graph, window.team, field)
        self.samples = len(window.team.turns)
        self.cover = window.cover if self.every_site or window.cover == "blocks" else "window"

    @cached_property
    def _bonus(self) -> float:
        """Added to each sample's entropy where paths differ in length, so that each is wanted."""
        if self.criterion.squared or not self.arrays.team.allowances.limited:
            return 0.0
        return float(-self.arrays.field.outlook.min() - np.log(self.nugget) / 2)

    def rewarding(self) -> Problem:
        """The problem that is searched: one in which every sample is worth taking."""
        field = self.arrays.field
        return self.arrays._replace(field=field._replace(outlook=field.outlook + self._bonus))

    def rewarding_bounds(self) -> np.ndarray:
        """Its `entropy_bounds`, for up to so many samples."""
        bounds = self.entropy_bounds + self._bonus * np.arange(len(self.entropy_bounds))
        return np.maximum.accumulate(bounds) if self.arrays.team.allowances.limited else bounds

    @cached_property
    def entropy_bounds(self) -> np.ndarray:
        if self.criterion.squared:
            return np.zeros(self.samples + 1)
        return self.criterion.entropy_bounds(self.cells, self.nugget, self.samples)

    @cached_property
    def upper(self) -> float:
        """No policy earns more on the window."""
        if self.criterion.squared:
            outlook = self.arrays.field.outlook
            return float(self.criterion.error_removed(outlook, self.cells.variance))
        return float(self.entropy_bounds[-1])

    def whole_mission(
        self, motion: Motion, team: TeamArrays, limit: float | None
    ) -> CellMoments | None:
        """The cells that the true bounds need, if the window lacks some and time allows."""
        samples, size = len(team.turns), motion.area.size
        if self.window.cover == "mission" or not self.every_site or samples > MOST_SITES:
            return None
        if team.allowances.limited and not self.criterion.squared:
            return None
        most = WHOLE_RATE * (limit or 0.5) / (self.forecast.sites + samples)
        if self.criterion.squared:
            return self.forecast.at(np.arange(size)) if size <= most else None
        reach = reach_of(motion, team)
        return self.forecast.at(reach) if reach is not None and len(reach) <= most / 4 else None

    def bounds(
        self,
        course: np.ndarray,
        search: Search | None,
        whole: CellMoments | None,
        paths: list[list[int]],
        wanted: int,
        every_move: bool,
    ) -> Bounds:
        """`paths` is the plan on the area, and `wanted` the samples in the whole mission.

        `every_move` says that the search had all the moves that a robot has.
        """
        criterion, forecast, window, cover = self.criterion, self.forecast, self.window, self.cover
        planned, samples = [cell for path in paths for cell in path], self.samples
        course = search.likely_course()[1] if search else course
        limited, course = window.team.allowances.limited, course[course >= 0]
        if (
            whole is not None
            and planned
            and len(set(planned)) == (len(planned) if limited else wanted)
        ):
            cover, samples = "mission", len(planned)
            upper = criterion.upper(whole, self.nugget, samples)
            if search and window.cover == "window" and not criterion.squared:
                lower = search.lower
            else:
                path = forecast.at(np.array(planned))
                lower = criterion.fixed_value(forecast, path, whole)
        elif search and not self._bonus:
            lower, upper = search.lower, self.upper
            if every_move and not (criterion.log or search.stage):  # readings change nothing
                upper = min(upper, search.upper)
        else:
            field = self.arrays.field
            own, across = field.covariance[np.ix_(course, course)], field.covariance[course]
            outlook = field.outlook if criterion.squared else field.outlook[course]
            samples, upper = len(course), self.upper
            lower = criterion.value_of(own, across, outlook) if samples else 0.0
        lower, upper = (
            criterion.in_field_units(v, self.parameters, samples) for v in (lower, upper)
        )
        if limited and not criterion.squared:  # another policy may take more samples, or fewer
            bounds = enumerate(self.entropy_bounds.tolist())
            upper = max(criterion.in_field_units(v, self.parameters, n) for n, v in bounds)
        return Bounds(lower, max(lower, upper), search.paths if search else 0, cover)
