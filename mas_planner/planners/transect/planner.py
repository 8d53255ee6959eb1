"""The transect policies as a planner: solve once, hand rows to robots, and absorb any drift."""

from typing import Any

import numpy as np

from mas_planner.area.motion import Motion
from mas_planner.models.algebra import LOG_2PI_E
from mas_planner.models.belief import Belief
from mas_planner.models.kernels import Parameters
from mas_planner.planners.protocol import Decision, Options, Team, next_robot
from mas_planner.planners.transect import rewards
from mas_planner.planners.transect.automatic import best_paths
from mas_planner.planners.transect.conditioning import log_determinant
from mas_planner.planners.transect.dmdp import MAX_BYTES, Dmdp, bytes_needed
from mas_planner.planners.transect.greedy import greedy, mutual_information
from mas_planner.planners.transect.guarantee import NoGuarantee, epsilon
from mas_planner.planners.transect.local_search import Incumbent
from mas_planner.planners.transect.strip import Strip

POLICIES = ("dmdp", "dmdp_fr", "imasp", "greedy", "mutual_information", "lawnmower")


class Transect:
    """A transect policy. It solves again only for new parameters, or a drift it cannot look up."""

    def __init__(
        self, motion: Motion, options: Options, belief: Belief, team: Team, *, policy: str
    ) -> None:
        self.motion, self.area, self.options, self.policy = motion, motion.area, options, policy
        at = [robot.cell for robot in team.robots]
        columns = max(robot.left for robot in team.robots)
        self._strip = Strip.of(motion, motion.mask(team.closed(belief)), at, columns)
        self._first = int(self.area.lattice[at[0], 0])
        # Each robot's row in each column: as taken behind it, and as planned ahead.
        self._rows = np.tile(self.area.lattice[at, 1], (self._strip.columns, 1))
        self._solved_for: Parameters | None = None
        self._solved_at, self._columns = 0, np.zeros(len(at), int)
        self._programme: Dmdp | None = None
        self._incumbent: Incumbent | None = None

    def decide(self, belief: Belief, team: Team) -> Decision:
        columns, rows = self.area.lattice[[robot.cell for robot in team.robots]].T
        columns = np.clip(columns - self._first, 0, self._strip.columns - 1)
        robots, front = np.arange(len(rows)), int(columns.max())
        drifted = (self._rows[columns, robots] != rows).any()
        if self._solved_for is None:  # after a restart, the robots are already on their way
            self._rows[:] = rows
        self._rows[columns, robots], self._columns = rows, columns
        if front < self._strip.columns - 1:
            if belief.parameters != self._solved_for or (drifted and not self._programme):
                self._solved_for, self._solved_at = belief.parameters, front
                self._hand_out(self._solve(belief, front), front)
            elif drifted and self._programme:
                taken = self._rows[self._solved_at : front + 1]
                self._hand_out(self._programme.follow([*map(self._strip.state, taken)]), front)

        cells = self._strip.cells[np.arange(len(self._rows))[:, None], self._rows]
        paths = [cells[column + 1 :, robot].tolist() for robot, column in enumerate(columns)]
        paths = [[cell for cell in path if cell >= 0] for path in paths]
        on_logs = belief.parameters.log and self.policy != "lawnmower"
        solver = f"{self.policy}, on the GP of the logs" if on_logs else ""
        return Decision(next_robot(team), paths, solver=solver)

    def _hand_out(self, path: list[int], front: int) -> None:
        """Give each robot its rows of a path: the lowest to the lowest, so that no tracks cross."""
        rank = np.argsort(np.argsort(self._rows[front], kind="stable"))
        self._rows[front + 1 :] = self._strip.sets[path[front - self._solved_at + 1 :]][:, rank]

    def _known(self, belief: Belief, front: int) -> Belief:
        """The standardised sites up to the front, read or not, as the strip places them."""
        area, standard = self.area, belief.standardised(self.area)
        xy = standard.xy
        if area.in_degrees:
            xy = (area.place(belief.xy) - area.lattice[0]) @ area.axes
        columns = np.arange(front + 1)[:, None]
        places = columns, self._rows[: front + 1]
        coming = np.where(columns >= self._columns, self._strip.cells[places], -1)
        cells, firsts = np.unique(coming, return_index=True)
        unread = firsts[(cells >= 0) & ~np.isin(cells, belief.cells)]
        xy = np.concatenate([xy, self._strip.xy[places].reshape(-1, 2)[unread]])
        return Belief(standard.parameters, np.full(len(xy), -1), xy, np.zeros(len(xy)))

    def _solve(self, belief: Belief, front: int) -> list[int]:
        """The policy's state for each column from `front`, which is the leading robot's."""
        strip, known = self._strip.after(front), self._known(belief, front)
        start, order, p = strip.state(self._rows[front]), self.options.order, known.parameters
        self._programme = None  # frees its tables before the next are made
        if self.policy == "greedy":
            path, _ = greedy(strip, known, start)
            return path
        if self.policy == "mutual_information":
            listed = [*belief.sampled, *strip.cells[1:].ravel(), *strip.cells[0, self._rows[front]]]
            others = np.delete(self.area.lattice, [cell for cell in listed if cell >= 0], axis=0)
            xy = (others - self.area.lattice[0]) @ self.area.axes
            return mutual_information(strip, known, start, xy)
        if self.policy == "imasp" or (self.policy == "dmdp" and order == "auto"):
            self._programme, self._incumbent = best_paths(
                strip, known, start, self.options, exact=self.policy == "imasp"
            )
            return self._incumbent.path
        if self.policy == "dmdp":
            orders = range(1, min(int(order), strip.columns - 1) + 1)
            tables = [rewards.markov_table(strip, p, history) for history in orders]
        elif self.policy == "dmdp_fr":
            tables = [rewards.factored_table(strip, p)]
        else:
            tables = [rewards.lanes_table(strip)]
        self._programme = Dmdp(strip, tables)
        return self._programme.follow([start])

    def certificate(self, belief: Belief) -> dict[str, Any]:
        """The first plan's true entropy, and how far from the best it can be."""
        strip, known = self._strip, self._known(belief, 0)
        samples, notes = (strip.columns - 1) * strip.robots, []
        if not samples:
            return {"value": 0.0, "entropy": 0.0, "upper": 0.0, "order": 0}
        unit = 1.0 if belief.parameters.log else belief.parameters.signal_variance

        def nats(log_determinant: float) -> float:
            return float(log_determinant + samples * (LOG_2PI_E + np.log(unit))) / 2

        path = [strip.state(rows) for rows in self._rows]
        entropy, programme = nats(log_determinant(strip, known, path)), self._programme
        if self.policy == "lawnmower" or not programme:
            programme = None
            if bytes_needed(strip, 1) <= MAX_BYTES:
                programme = Dmdp(strip, [rewards.markov_table(strip, known.parameters, 1)])
        # With no programme, no sample has more entropy than it would have alone.
        alone = samples * np.log(known.parameters.variance)
        value = nats(programme.worth(path[:1]) if programme else alone)
        upper = max(nats(self._incumbent.upper) if self._incumbent else value, entropy)
        result = {"value": value, "entropy": entropy, "upper": upper}
        result["order"] = programme.order if programme else 0
        if self.policy == "imasp" and self._incumbent:
            result |= {"lower": entropy, "simulated_paths": self._incumbent.tried}
        if self.policy == "dmdp_fr" or (self.policy == "dmdp" and self.options.order == 1):
            try:
                result["epsilon"] = self._epsilon(known, value - entropy)
            except NoGuarantee as reason:
                notes.append(f"the published ε guarantee does not apply: {reason}")
        if belief.parameters.log:
            notes.append("a transect is planned on the GP of the logs; the entropies are theirs")
        return {**result, "notes": notes}

    def _epsilon(self, known: Belief, shortfall: float) -> float:
        if len(known.xy) > self._strip.robots:
            raise NoGuarantee("it does not allow for prior readings")
        bound = epsilon(self._strip, known.parameters, self.policy == "dmdp_fr")
        # For a team, DMDP's proof assumes that conditioning never enlarges a covariance. That
        # cannot be checked directly, so the conclusion is.
        if shortfall > bound + 1e-9 and self.policy == "dmdp" and self._strip.robots > 1:
            raise NoGuarantee("conditioning enlarges some covariances here")
        return bound
