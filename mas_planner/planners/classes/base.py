"""What the policies for classes share: score a robot's moves, or keep to a list of sites."""

import sys
from collections import Counter
from dataclasses import replace

import numpy as np

from mas_planner.area.motion import Motion
from mas_planner.models.classes.belief import ClassBelief
from mas_planner.models.classes.propagation import Marginals
from mas_planner.planners.cells.legal_moves import plausible_moves
from mas_planner.planners.protocol import Decision, Options, Team, next_robot


def batch_size(options: Options, team: Team) -> int:
    """How many looks the team chooses before it heeds their readings."""
    if isinstance(options.adaptivity, int):
        return options.adaptivity * max(sum(robot.left > 0 for robot in team.robots), 1)
    return 1 if options.adaptivity == "strict" else sys.maxsize


class Policy:
    """A policy for classes. A look is one visit to a cell, which gives one reading."""

    entropy_note = ""  # what it minimises for `criterion: entropy`; empty if it heeds no criterion
    tracks_parameters = True  # false if it is solved or trained once, for the first parameters

    def __init__(self, motion: Motion, options: Options, belief: ClassBelief, team: Team) -> None:
        self.motion, self.area, self.options = motion, motion.area, options
        self.first_parameters = belief.parameters
        maximum = options.criterion == "map" and bool(self.entropy_note)
        self._marginals = Marginals(self.area, maximum)
        self._marginals.update(belief)
        self._guesses: dict[tuple[int, int], int] = {}  # by cell, and which of its pending looks

    def decide(self, belief: ClassBelief, team: Team) -> Decision:
        raise NotImplementedError

    def method(self, belief: ClassBelief) -> str:
        """What runs, if that is not what the policy's name says."""
        return ""

    def solver(self, belief: ClassBelief) -> str:
        """The text for Decision.solver."""
        remarks = [self.method(belief)]
        if self.options.criterion == "entropy":
            remarks.append(self.entropy_note)
        if not self.tracks_parameters and belief.parameters != self.first_parameters:
            remarks.append("prepared for the first parameters, which have since changed")
        return "; ".join(filter(None, remarks))

    def with_guesses(self, belief: ClassBelief, team: Team) -> ClassBelief:
        """The belief if each pending look sees what was likeliest, which keeps robots apart."""
        pending = Counter(team.pending)
        looks = [(cell, repeat) for cell, count in pending.items() for repeat in range(count)]
        self._guesses = {
            (cell, repeat): guess
            for (cell, repeat), guess in self._guesses.items()
            if repeat < pending[cell]
        }
        for cell, repeat in looks:
            if (cell, repeat) not in self._guesses:
                chances = self.chances(self._guessed(belief))[cell].round(9)
                self._guesses[cell, repeat] = int((belief.parameters.outcomes @ chances).argmax())
        return self._guessed(belief)

    def _guessed(self, belief: ClassBelief) -> ClassBelief:
        if not self._guesses:
            return belief
        cells = np.array([cell for cell, _ in self._guesses])
        return belief.with_looks(cells, np.array([*self._guesses.values()]))

    def chances(self, belief: ClassBelief) -> np.ndarray:
        """(cells, classes): the marginals, or for `criterion: map` the max-marginals."""
        return self._marginals.update(belief)


class ScoringPolicy(Policy):
    """The robots take turns on one belief, and each makes the move that scores best.

    Until a batch is over, its readings are kept from `scores`, as if they were still pending.
    """

    def __init__(self, motion: Motion, options: Options, belief: ClassBelief, team: Team) -> None:
        super().__init__(motion, options, belief, team)
        self._heeded, self._batch_ends = belief, 0

    def decide(self, belief: ClassBelief, team: Team) -> Decision:
        turn, closed = next_robot(team), self.motion.mask(team.closed(belief))
        moves = plausible_moves(self.motion, closed, team, turn)
        paths: list[list[int]] = [[] for _ in team.robots]
        looks = len(belief.cells) + len(team.pending) + len(team.spent)
        if self.options.adaptivity == "strict" or looks >= self._batch_ends:
            self._heeded, self._batch_ends = belief, looks + batch_size(self.options, team)
        if len(moves):
            pending = (*belief.cells[len(self._heeded.cells) :].tolist(), *team.pending)
            scores = self.scores(self._heeded, replace(team, pending=pending), turn, moves)
            paths[turn].append(int(moves[np.argmax(scores >= scores.max() - 1e-12)]))
        return Decision(turn, paths, solver=self.solver(belief))

    def scores(self, belief: ClassBelief, team: Team, turn: int, moves: np.ndarray) -> np.ndarray:
        """(moves,): how good each is for the robot whose `turn` it is."""
        raise NotImplementedError


class ListingPolicy(Policy):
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
        paths = [list(sites) if self.motion.graph.free else sites[:1] for sites in self._sites]
        return Decision(turn, paths, solver=self.solver(belief))

    def sites(self, belief: ClassBelief, closed: np.ndarray, count: int) -> list[int]:
        """Choose `count` cells that are not `closed`."""
        raise NotImplementedError

    def _shared_out(self, sites: list[int], team: Team, counts: list[int]) -> list[list[int]]:
        """Each robot's sites. The robots take the nearest in turn, which keeps the walks short."""
        shares, at = [list[int]() for _ in counts], [robot.cell for robot in team.robots]
        xy, free = self.area.xy[sites], np.ones(len(sites), bool)
        order = sorted(range(len(counts)), key=lambda k: k != next_robot(team))
        turns = [k for step in range(max(counts)) for k in order if step < counts[k]]
        for k in turns[: len(sites)]:
            apart = np.square(xy - self.area.xy[at[k]]).sum(axis=1).round(6) if at[k] >= 0 else 0.0
            nearest = int(np.where(free, apart, np.inf).argmin())
            at[k], free[nearest] = sites[nearest], False
            shares[k].append(sites[nearest])
        return shares
