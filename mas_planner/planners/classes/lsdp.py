"""LSDP and LSPI in a mission: pose its decision process, train once, and act on the weights."""

import math
from dataclasses import replace

import numpy as np

from mas_planner.area.motion import Motion
from mas_planner.models.classes.belief import ClassBelief, MarkovField
from mas_planner.models.classes.layers import mapped
from mas_planner.planners.classes.criteria import gain, relevance
from mas_planner.planners.classes.heuristics import BpMax, bp_max
from mas_planner.planners.classes.mdp import TIME, SamplingMdp
from mas_planner.planners.classes.policy_cache import load_or_train
from mas_planner.planners.protocol import Decision, Options, Team

# These refuse a field that would take too long to train on. By judgement.
MAX_CELLS, MAX_ENTRIES = 900, 25_000_000  # the second is of the additive table
FIRST_PASS_SHARE = 0.5  # of a two-pass budget: trades exploring against tracing. By judgement.


def budget_left(team: Team) -> float:
    """The team's budget as one observer's: seconds if every robot is timed, or else looks."""
    if not all(robot.allowance for robot in team.robots):
        return float(sum(robot.left for robot in team.robots))
    active = [robot.allowance for robot in team.robots if robot.allowance and robot.left]
    return sum(max(min(a.metres, a.timed), 0) / a.speed for a in active)


def mission_mdp(
    motion: Motion, options: Options, belief: ClassBelief, team: Team, share: float
) -> SamplingMdp:
    """The decision process of the first robot, if it had a `share` of the whole team's budget.

    For `potts` nothing is yet seen, so the weights serve whatever the prior readings. For
    `occurrence` those count, as silence means little without the reports.
    """
    area, robot, p = motion.area, team.robots[0], belief.parameters
    # Each cell's distance from every other, and then from the start.
    apart = np.hypot(*(area.xy[:, None] - area.xy).transpose(2, 0, 1)).round(6)
    apart = np.vstack([apart, apart[robot.cell] if robot.cell >= 0 else np.zeros(area.size)])
    detour = None
    if not motion.graph.free:
        detour, neighbours = apart + 1, motion.graph.neighbours[[*range(area.size), robot.cell]]
        rows, ways = np.nonzero(neighbours >= 0)
        detour[rows, neighbours[rows, ways]] = 0
        detour[-1, robot.cell] = np.inf
    costs = travel = None
    looks = math.ceil(share * sum(other.left for other in team.robots))
    budget: float = looks
    if robot.allowance and all(other.allowance for other in team.robots):
        seconds = area.extra_seconds + robot.allowance.toll / robot.allowance.speed
        costs = np.broadcast_to(seconds, (area.size, p.classes))
        travel, budget = apart / robot.allowance.speed, share * budget_left(team)
    return SamplingMdp.of(
        MarkovField.posterior(area, belief) if p.hidden else MarkovField.of(area, p),
        max(budget, 1e-9),
        costs=costs,
        detour=detour,
        travel=travel,
        overshoot=area.overshoot,
        max_looks=looks,
        allowed=~motion.mask(belief.sampled if p.hidden else []),
        rewards=options.weights,
        mapped=mapped(area),
        relevance=relevance(area),
        detection=p.active_detection,
        entropy=options.criterion == "entropy",
        static=options.adaptivity == "none",
    )


class Lsdp(BpMax):
    """BP-max with a trained weight for each cell, at each level of the budget spent."""

    def __init__(
        self,
        motion: Motion,
        options: Options,
        belief: ClassBelief,
        team: Team,
        *,
        lspi: bool = False,
        share: float = 1.0,
    ) -> None:
        super().__init__(motion, options, belief, team)
        self.mdp = mission_mdp(motion, options, belief, team, share)
        self._budget = budget_left(team)
        self.policy = load_or_train(self.mdp, options.iterations, lspi)
        self.tracks_parameters = self.policy.weights is None

    def method(self, belief: ClassBelief) -> str:
        return "BP-max, as training did not beat it" if self.policy.weights is None else ""

    def scores(self, belief: ClassBelief, team: Team, turn: int, moves: np.ndarray) -> np.ndarray:
        if self.policy.weights is None:
            return super().scores(belief, team, turn, moves)
        mdp, spent = self.mdp, max(self._budget - budget_left(team), 0.0)
        weights = self.policy.weights[min(int(spent / mdp.level_width + 1e-9), mdp.levels - 1)]
        time = (mdp.travel[team.robots[turn].cell, moves] + mdp.needed[moves]) / mdp.level_width
        time_term = weights[self.area.size + TIME] * time
        if mdp.static:  # a fixed plan searches no cell twice
            return weights[moves] + time_term - np.where(np.isin(moves, team.pending), 1e6, 0)
        chances = self._acted_on(self.with_guesses(belief, team))[moves]
        return weights[moves] * gain(chances, belief.parameters, self.options) + time_term

    def _acted_on(self, belief: ClassBelief) -> np.ndarray:
        """(cells, classes): real BP's marginals, or the additive shortcut's."""
        p = belief.parameters
        if self.policy.real or p.hidden or p != self.first_parameters:
            return self.chances(belief)
        cells, last = np.unique(belief.cells[::-1], return_index=True)
        shifts = self.mdp.delta[cells, belief.values[::-1][last].astype(int)].sum(axis=0).T
        chances = np.maximum(self.mdp.base.marginals + shifts, 1e-12)
        if self.mdp.entropy:
            return chances / chances.sum(axis=1, keepdims=True)
        return np.minimum(chances, 1)


class TwoPass:
    """Bonneau's two-pass survey: explore by LSDP, then trace the patches' borders by BP-max."""

    def __init__(self, motion: Motion, options: Options, belief: ClassBelief, team: Team) -> None:
        self._first = Lsdp(motion, options, belief, team, share=FIRST_PASS_SHARE)
        self._second = bp_max(motion, options, belief, team)
        self._switch = (1 - FIRST_PASS_SHARE) * budget_left(team)

    def decide(self, belief: ClassBelief, team: Team) -> Decision:
        if budget_left(team) > self._switch:
            # The first pass only notes the commonest class, and keeps the model that it trained on.
            unchanged = replace(belief, parameters=self._first.first_parameters)
            name, decision = "first pass", self._first.decide(unchanged, team)
        else:
            name, decision = "second pass", self._second.decide(belief, team)
        return replace(decision, solver=f"{name}: {decision.solver}" if decision.solver else "")
