"""Set up a URTDP search for one decision, run it, and read off its policy."""

from typing import NamedTuple

import numpy as np

from mas_planner.planners.cells.problem import Problem
from mas_planner.planners.cells.time_limit import spend
from mas_planner.planners.cells.urtdp import simulated_paths as urtdp
from mas_planner.planners.cells.urtdp.outcomes import Rule, whole_intervals
from mas_planner.planners.cells.urtdp.rollout import Rollout
from mas_planner.planners.cells.urtdp.tree import Memory, Tree


class Branching(NamedTuple):
    """When and how the tree branches on the readings."""

    stage: int  # λ: the steps that each robot takes before any reading is seen; 0 is strict
    outcomes: int  # ν: the intervals that a reading is split into
    rule: Rule = whole_intervals


class Search:
    """A URTDP search that starts from `course`: fixed paths, in the team's order of turns."""

    def __init__(
        self,
        problem: Problem,
        course: np.ndarray,
        branching: Branching,
        memory: Memory,
        random: np.ndarray,
    ) -> None:
        team, field = problem.team, problem.field
        # No reading moves a mean by more than its deviation. Powers of 2 let the table be reused.
        deviation = np.sqrt(np.diag(field.covariance).max())
        reach = 2.0 ** np.ceil(np.log2(deviation)) if field.squared and field.log else 1.0
        outcomes = branching.rule(branching.outcomes, float(reach))
        self.problem, self.stage, self.paths = problem, branching.stage, 0
        self.rollout = Rollout.of(problem, outcomes)
        self.tree = tree = Tree.of(memory, problem, self.stage, outcomes.unbiased, random)
        # Where any robot may move, those that can afford to never wait for one that cannot.
        order = np.argsort((course < 0) & tree.any_robot, kind="stable")
        tree.courses["robot"][0], tree.courses["cell"][0] = team.turns[order], course[order]
        tree.used["courses"], tree.states["course"][0] = 1, 0

    def run(self, paths: int, deadline: float | None = None, gap: float = 0.0) -> None:
        """Simulate up to so many more paths, until the root's values are within `gap`."""

        def work(count: int, _: float) -> int:
            return urtdp.search(self.tree, self.rollout, self.problem, count, gap)

        self.paths += spend(work, paths, deadline)

    @property
    def lower(self) -> float:
        return float(self.tree.states[0]["lower"])

    @property
    def upper(self) -> float:
        """A bound on the searched problem, which is not the true one on the log-GP."""
        return float(self.tree.states[0]["upper"])

    def likely_course(self) -> tuple[np.ndarray, np.ndarray]:
        """The robots and cells of the best policy when every reading is a middling one."""
        states, actions = self.tree.states, self.tree.actions
        state, steps = 0, []
        for level in self.tree.levels:
            expanded = states[state]["count"] > 0
            best = urtdp.best_action(states, actions, state, False) if expanded else -1
            if not expanded or urtdp.keeps_course(states, actions, state, best):
                steps += self.tree.courses[states[state]["course"], level["taken"] :].tolist()
                break
            if level["samples"]:
                steps.append((actions[best]["robot"], actions[best]["cell"]))
            middle = len(self.rollout.outcomes.points) // 2 if level["reads"] >= 0 else 0
            state = int(actions[best]["child"]) + middle
        robots, cells = np.array(steps, np.int64).T
        return robots, cells


def path_cost(problem: Problem) -> float:
    """Roughly the multiplications in one simulated path."""
    samples, cells = len(problem.team.turns), len(problem.team.closed)
    moves = len(problem.team.at) * (cells if problem.graph.free else 3)
    return samples * cells * (samples / 2 + 10) * (moves if problem.field.squared else 1)
