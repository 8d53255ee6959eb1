"""Set up a URTDP search for one decision, run it, and read off its policy."""

import numpy as np

from mas_planner.planners.cells.problem import Problem
from mas_planner.planners.cells.time_limit import spend
from mas_planner.planners.cells.urtdp import simulated_paths as urtdp
from mas_planner.planners.cells.urtdp.outcomes import Rule, whole_intervals
from mas_planner.planners.cells.urtdp.rollout import Rollout
from mas_planner.planners.cells.urtdp.tree import COURSES, Memory, Tree

NEW_STATES = 4


class Search:
    """`stage` is λ, the steps each robot takes before any reading is seen; 0 is strict.

    The search starts from `course`, fixed paths in the team's order of turns.
    """

    def __init__(
        self,
        problem: Problem,
        course: np.ndarray,
        entropy_bounds: np.ndarray,
        *,
        stage: int,
        outcomes: int,
        memory: Memory,
        random: np.ndarray,
        rule: Rule = whole_intervals,
    ) -> None:
        team, field = problem.team, problem.field
        # No reading moves a mean by more than its deviation. Powers of 2 let the table be reused.
        deviation = np.sqrt(np.diag(field.covariance).max())
        reach = 2.0 ** np.ceil(np.log2(deviation)) if field.squared and field.log else 1.0
        self.problem, self.stage = problem, stage
        self.outcomes = rule(outcomes, float(reach))
        samples = len(team.turns)
        stages = team.steps // stage if stage else np.arange(samples)
        reads: list[list[int]] = [[] for _ in range(samples)]
        for t in np.flatnonzero(np.diff(stages)) if field.log else ():
            reads[t] = np.flatnonzero(stages == stages[t]).tolist()
        new_states = NEW_STATES if self.outcomes.unbiased else 2 * samples
        self.tree = Tree.of(memory, team, reads, stage == 0, new_states, random)
        # Where any robot may move, those that can afford to never wait for one that cannot.
        order = np.argsort((course < 0) & (stage == 0), kind="stable")
        self.tree.courses[0] = np.column_stack([team.turns, course])[order]
        self.tree.used[COURSES], self.tree.states["course"][0] = 1, 0
        self.rollout = Rollout.of(problem, entropy_bounds)
        self.paths = 0

    def run(self, paths: int, deadline: float | None = None, gap: float = 0.0) -> None:
        def work(count: int, _: float) -> int:
            return urtdp.search(self.tree, self.rollout, self.problem, self.outcomes, count, gap)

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
                steps.append([actions[best]["robot"], actions[best]["cell"]])
            middle = len(self.outcomes.points) // 2 if level["reads"] >= 0 else 0
            state = int(actions[best]["child"]) + middle
        robots, cells = np.array(steps, np.int64).T
        return robots, cells


def path_cost(problem: Problem) -> float:
    """Roughly the multiplications in one simulated path."""
    samples, cells = len(problem.team.turns), len(problem.team.closed)
    moves = len(problem.team.at) * (cells if problem.graph.free else 3)
    return samples * cells * (samples / 2 + 10) * (moves if problem.field.squared else 1)
