"""Watkins's tabular Q(λ), for fields of about twenty cells."""

from collections import Counter, defaultdict
from functools import cache

import numpy as np

from mas_planner import progress
from mas_planner.area.motion import Motion
from mas_planner.models.chance import random_source
from mas_planner.models.classes.belief import ClassBelief, Net
from mas_planner.models.classes.gibbs import draw_maps
from mas_planner.planners.classes.base import Scoring
from mas_planner.planners.classes.heuristics import doubt, quality
from mas_planner.planners.protocol import Options, Team

TRACE, EXPLORE, MAPS = 0.1, 0.1, 1000
State = frozenset[tuple[int, int]]  # cells and their classes


class TemporalDifference(Scoring):
    """An iteration is an episode on each of MAPS maps, by a lone observer who may go anywhere."""

    def __init__(self, motion: Motion, options: Options, belief: ClassBelief, team: Team) -> None:
        super().__init__(motion, options, belief, team)
        self._belief, self._before = belief, len(belief.cells)
        self._values: dict[State, dict[int, float]] = defaultdict(dict)
        self._visits, self._quality = Counter[tuple[State, int]](), cache(self._quality_of)
        net, rng = Net.of(self.area, belief.parameters), np.random.default_rng(0)
        net = net.given(belief.likelihood(self.area.size))
        maps = draw_maps(net, MAPS, random_source(0, 0)).tolist()
        cells = sorted(set(range(self.area.size)) - set(team.closed(belief)))
        looks = min(sum(robot.left for robot in team.robots), len(cells))
        for done in range(options.iterations):
            progress.report(done, options.iterations, "iterations of training TD(λ)")
            for truth in maps:
                start = frozenset((cell, truth[cell]) for cell in team.pending)
                self._episode(truth, start, list(cells), looks, rng)

    def _quality_of(self, state: State) -> float:
        cells, classes = np.array(sorted(state)).T
        return float(
            quality(self.chances(self._belief.with_looks(cells, classes)), self.options).sum()
        )

    def _episode(
        self, truth: list[int], state: State, cells: list[int], looks: int, rng: np.random.Generator
    ) -> None:
        traces: dict[tuple[State, int], float] = {}
        for left in range(looks, 0, -1):
            values = self._values[state]
            if not values or rng.random() < EXPLORE:
                cell, traces = cells[rng.integers(len(cells))], {}
            else:
                cell = max(values, key=values.__getitem__)
            cells.remove(cell)
            after = state | {(cell, truth[cell])}
            known = self._values.get(after) if left > 1 else None
            target = max(known.values()) if known else self._quality(after) + (left - 1) / 2
            error, traces[state, cell] = target - values.setdefault(cell, target), 1.0
            self._visits[state, cell] += 1
            for (earlier, choice), trace in traces.items():
                self._values[earlier][choice] += (
                    self._visits[earlier, choice] ** -0.7 * error * trace
                )
                traces[earlier, choice] *= TRACE
            state = after

    def scores(self, belief: ClassBelief, team: Team, turn: int, moves: np.ndarray) -> np.ndarray:
        """BP-max stands in where training never came."""
        likely = self.expected(belief, team)
        values = self._values.get(frozenset(likely.looks()[self._before :]), {})
        fallback = doubt(self.chances(likely), self.options)
        return np.array([values.get(cell, fallback[cell] - 1e6) for cell in moves.tolist()])
