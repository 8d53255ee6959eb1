"""What the policies for classes share: score a robot's moves, or keep to a list of sites."""

import numpy as np

from mas_planner.area.motion import Motion
from mas_planner.models.classes.belief import ClassBelief
from mas_planner.models.classes.propagation import Marginals
from mas_planner.planners.cells.choices import plausible
from mas_planner.planners.protocol import Decision, Options, Team, next_robot


class Policy:
    def __init__(self, motion: Motion, options: Options, belief: ClassBelief, team: Team) -> None:
        self.motion, self.area, self.options = motion, motion.area, options
        self._marginals = Marginals(self.area)
        self._marginals.update(belief)
        self._guesses: dict[int, int] = {}

    def expected(self, belief: ClassBelief, team: Team) -> ClassBelief:
        """The belief if each pending look sees what was likeliest, which keeps robots apart."""
        self._guesses = {cell: k for cell, k in self._guesses.items() if cell in team.pending}
        p = belief.parameters
        for cell in [cell for cell in team.pending if cell not in self._guesses]:
            chances = self.chances(self._guessed(belief))[cell].round(9)
            found = chances[1] * p.active_detection > 0.5
            self._guesses[cell] = int(found if p.hidden else chances.argmax())
        return self._guessed(belief)

    def _guessed(self, belief: ClassBelief) -> ClassBelief:
        if not self._guesses:
            return belief
        return belief.with_looks(np.array([*self._guesses]), np.array([*self._guesses.values()]))

    def chances(self, belief: ClassBelief) -> np.ndarray:
        return self._marginals.update(belief)


class Scoring(Policy):
    """The robots take turns on one belief, and each makes the move that scores best."""

    def decide(self, belief: ClassBelief, team: Team) -> Decision:
        turn, closed = next_robot(team), self.motion.mask(team.closed(belief))
        robot, paths = team.robots[turn], [list[int]() for _ in team.robots]
        moves = plausible(
            self.motion, team, turn, self.motion.moves(closed, robot.cell, robot.behind)
        )
        if len(moves):
            scores = self.scores(belief, team, turn, moves)
            paths[turn].append(int(moves[np.argmax(scores >= scores.max() - 1e-12)]))
        return Decision(turn, paths)

    def scores(self, belief: ClassBelief, team: Team, turn: int, moves: np.ndarray) -> np.ndarray:
        raise NotImplementedError


class Listing(Policy):
    """The sites are chosen a batch at a time. With short moves, a robot samples its way to each."""

    def __init__(self, motion: Motion, options: Options, belief: ClassBelief, team: Team) -> None:
        super().__init__(motion, options, belief, team)
        self._sites: list[list[int]] = [[] for _ in team.robots]

    def decide(self, belief: ClassBelief, team: Team) -> Decision:
        turn, closed = next_robot(team), self.motion.mask(team.closed(belief))
        self._sites = [
            [cell for cell in sites if not closed[cell] and cell != robot.cell][: robot.left]
            for sites, robot in zip(self._sites, team.robots, strict=True)
        ]
        if not self._sites[turn]:
            steps = self.options.adaptivity
            counts = [min(r.left, steps) if isinstance(steps, int) else r.left for r in team.robots]
            count = min(sum(counts), int((~closed).sum()))
            self._sites = self._shared_out(self.sites(belief, closed, count), team, counts)
        return Decision(
            turn, [sites[: None if self.motion.graph.free else 1] for sites in self._sites]
        )

    def sites(self, belief: ClassBelief, closed: np.ndarray, count: int) -> list[int]:
        raise NotImplementedError

    def _shared_out(self, sites: list[int], team: Team, counts: list[int]) -> list[list[int]]:
        """The robots take the nearest site in turn, which keeps the walks short."""
        shares, at = [list[int]() for _ in counts], [robot.cell for robot in team.robots]
        xy, free = self.area.xy[sites], np.ones(len(sites), bool)
        order = sorted(range(len(counts)), key=lambda k: k != next_robot(team))
        for k in [k for step in range(max(counts)) for k in order if step < counts[k]][
            : len(sites)
        ]:
            apart = np.square(xy - self.area.xy[at[k]]).sum(axis=1).round(6) * (at[k] >= 0)
            nearest = int(np.where(free, apart, np.inf).argmin())
            at[k], free[nearest] = sites[nearest], False
            shares[k].append(sites[nearest])
        return shares
