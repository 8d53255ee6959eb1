"""One decision: its problem for the searches, and honest bounds on what they find."""

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.area.motion import Motion
from mas_planner.models.belief import Belief, nearest_sites
from mas_planner.models.criterion import CellMoments, Criterion, PendingPosterior
from mas_planner.planners.cells.problem import Field, Problem, TeamArrays
from mas_planner.planners.cells.urtdp.search import Search
from mas_planner.planners.cells.window import Window, reachable_cells
from mas_planner.planners.protocol import Bounds

# These trade a decision's accuracy, and how much its bounds cover, for time. By judgement.
MAX_SITES = 500
BOUNDING_RATE = 5e6  # covariances spent on bounding the whole mission, for each second of the limit
DEFAULT_SECONDS = 0.5  # that limit, where there is none
ENTROPY_BOUND_COST = 4  # of a cell, against one under squared error


class WindowProblem:
    """A decision on a window. Its values are standardised, until they become Bounds."""

    def __init__(
        self, area: Area, belief: Belief, pending: list[int], window: Window, criterion: Criterion
    ) -> None:
        self.window, self.criterion, self.parameters = window, criterion, belief.parameters
        self.unit, self.samples = criterion.unit(belief.parameters), len(window.team.turns)
        standard = belief.standardised(area)
        near = nearest_sites(standard, area.local(area.xy[window.cells]), MAX_SITES)
        self._every_site, self._nugget = near is standard, standard.parameters.nugget
        self.cover = window.cover if self._every_site or window.cover == "blocks" else "window"
        self._posterior = PendingPosterior(area, near, belief.sampled, pending)
        cells = self._posterior.at(window.cells)
        outlook = criterion.outlook(cells)
        # No policy earns more on the window than `upper`.
        if criterion.squared:
            outlook, entropy_bounds = outlook * window.weights, np.zeros(self.samples + 1)
            self.upper = float(criterion.error_removed(outlook, cells.variance))
        else:
            entropy_bounds = criterion.entropy_bounds(cells, self._nugget, self.samples)
            self.upper = float(entropy_bounds[-1])
        covariance = self._posterior.between(cells, cells)
        field = Field(criterion.squared, criterion.log, covariance, outlook, entropy_bounds)
        self.arrays = Problem(window.graph, window.team, field)
        # An entropy can be negative, so where paths differ in length a sample may seem a loss.
        self._needs_bonus = window.team.allowances.limited and not criterion.squared

    def searched(self) -> Problem:
        """The problem for the searches: `arrays`, with any bonus that makes every sample a gain."""
        if not self._needs_bonus:
            return self.arrays
        field = self.arrays.field
        bonus = float(-field.outlook.min() - np.log(self._nugget) / 2)
        bounds = field.entropy_bounds + bonus * np.arange(len(field.entropy_bounds))
        field = field._replace(
            outlook=field.outlook + bonus, entropy_bounds=np.maximum.accumulate(bounds)
        )
        return self.arrays._replace(field=field)

    def mission_cells(
        self, motion: Motion, team: TeamArrays, limit: float | None
    ) -> CellMoments | None:
        """The cells that `mission_bounds` needs, if the window lacks some and time allows."""
        samples, size = len(team.turns), motion.area.size
        if self.window.cover == "mission" or not self._every_site or samples > MAX_SITES:
            return None
        if self._needs_bonus:
            return None
        affordable = BOUNDING_RATE * (limit or DEFAULT_SECONDS) / (self._posterior.sites + samples)
        if self.criterion.squared:
            return self._posterior.at(np.arange(size)) if size <= affordable else None
        reach = reachable_cells(motion, team)
        if reach is None or len(reach) > affordable / ENTROPY_BOUND_COST:
            return None
        return self._posterior.at(reach)

    def mission_bounds(
        self, cells: CellMoments, planned: list[int], search: Search | None
    ) -> Bounds:
        """Bounds on the whole mission, from `mission_cells` and every cell of the plan."""
        criterion, posterior = self.criterion, self._posterior
        if search and self.window.cover == "window" and not criterion.squared:
            lower = search.lower
        else:
            lower = criterion.fixed_value(posterior, posterior.at(np.array(planned)), cells)
        upper = criterion.upper(cells, self._nugget, len(planned))
        lower, upper = (self.in_field_units(value, len(planned)) for value in (lower, upper))
        return Bounds(lower, max(lower, upper), search.paths if search else 0, "mission")

    def window_bounds(self, course: np.ndarray, search: Search | None, every_move: bool) -> Bounds:
        """Bounds on the window. `every_move` says that the search had all of a robot's moves."""
        criterion, field, upper = self.criterion, self.arrays.field, self.upper
        if search and not self._needs_bonus:
            lower, samples = search.lower, self.samples
            if every_move and not (criterion.log or search.stage):  # readings change nothing
                upper = min(upper, search.upper)
        else:
            if search:
                _, course = search.likely_course()
            course = course[course >= 0]
            among, across = field.covariance[np.ix_(course, course)], field.covariance[course]
            outlook = field.outlook if criterion.squared else field.outlook[course]
            samples = len(course)
            lower = criterion.path_reward(among, across, outlook) if samples else 0.0
        lower, upper = self.in_field_units(lower, samples), self.in_field_units(upper, samples)
        if self._needs_bonus:  # another policy may take more samples, or fewer
            bounds = enumerate(field.entropy_bounds.tolist())
            upper = max(self.in_field_units(bound, count) for count, bound in bounds)
        return Bounds(lower, max(lower, upper), search.paths if search else 0, self.cover)

    def in_field_units(self, value: float, samples: int) -> float:
        return self.criterion.in_field_units(value, self.parameters, samples)
