"""Watkins's tabular Q(λ), for fields of about twenty cells."""

from collections import Counter, defaultdict
from functools import cache

import numpy as np

from mas_planner import progress
from mas_planner.area.motion import Motion
from mas_planner.models.classes.belief import ClassBelief, MarkovField
from mas_planner.models.classes.bethe import bethe_entropy
from mas_planner.models.classes.gibbs import draw_maps
from mas_planner.models.classes.layers import mapped
from mas_planner.planners.classes.criteria import joint_quality, quality
from mas_planner.planners.classes.exact import posterior
from mas_planner.planners.classes.heuristics import BpMax
from mas_planner.planners.protocol import Options, Team
from mas_planner.random_numbers import random_source

TRACE_DECAY, EXPLORE = 0.1, 0.1  # λ and ε, as in Bonneau and others (2013)
# These trade the quality of training for its time. By judgement.
MAPS = 1000
STEP_DECAY = 0.7  # the step size is a move's visits to the power of minus this
OPTIMISM = 0.5  # the quality that each look to come is taken to add, in a state not yet met
EXACT_MAPS = 2**16  # up to so many, the joint entropy is exact
State = frozenset[tuple[int, int]]  # cells and their classes


class TdLambda(BpMax):
    """An iteration is an episode on each of MAPS maps, by a lone observer who may go anywhere."""

    tracks_parameters = False

    def __init__(self, motion: Motion, options: Options, belief: ClassBelief, team: Team) -> None:
        super().__init__(motion, options, belief, team)
        self._belief, self._before = belief, len(belief.cells)
        self._values: dict[State, dict[int, float]] = defaultdict(dict)
        self._visits, self._quality = Counter[tuple[State, int]](), cache(self._quality_of)
        small = belief.parameters.classes**self.area.size <= EXACT_MAPS
        exact = options.criterion == "map" or (options.criterion == "entropy" and small)
        self._joint, self._untrained = posterior(self.area, belief) if exact else None, False
        self.entropy_note = "the exact joint entropy" if exact else "the Bethe joint entropy"
        self._mapped = mapped(self.area)
        # A map's chance is tiny, so it is measured against the first, on the scale of the optimism.
        self._unit = 1.0
        if self._joint is not None and options.criterion == "map":
            self._unit = joint_quality(self._joint, self._mapped, options)
        field, rng = MarkovField.posterior(self.area, belief), np.random.default_rng(0)
        maps = draw_maps(field, MAPS, random_source(0, 0)).tolist()
        cells = np.flatnonzero(~motion.mask(team.closed(belief))).tolist()
        looks = min(sum(robot.left for robot in team.robots), len(cells))
        for done in range(options.iterations):
            progress.report(done, options.iterations, "iterations of training TD(λ)")
            for truth in maps:
                start = frozenset((cell, truth[cell]) for cell in team.pending)
                self._episode(truth, start, list(cells), looks, rng)

    def _quality_of(self, state: State) -> float:
        if self._joint is not None:
            seen = dict(state)
            if len(seen) == self.area.size:
                return 1 / self._unit if self.options.criterion == "map" else self._mapped.sum()
            rest = self._joint[tuple(seen.get(cell, slice(None)) for cell in range(self.area.size))]
            wanted = np.delete(self._mapped, [*seen])
            known = self._mapped.sum() - wanted.sum() if self.options.criterion == "entropy" else 0
            return (known + joint_quality(rest / rest.sum(), wanted, self.options)) / self._unit
        cells, classes = np.array(sorted(state)).T
        chances, bp = self.chances(self._belief.with_looks(cells, classes)), self._marginals
        if self.options.criterion == "entropy":
            return -bethe_entropy(bp.field, bp.messages, self._mapped) / np.log(chances.shape[1])
        return float(quality(chances, self.options)[self._mapped].sum())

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
            target = max(known.values()) if known else self._quality(after) + OPTIMISM * (left - 1)
            error, traces[state, cell] = target - values.setdefault(cell, target), 1.0
            self._visits[state, cell] += 1
            for (earlier, choice), trace in traces.items():
                step = self._visits[earlier, choice] ** -STEP_DECAY
                self._values[earlier][choice] += step * error * trace
                traces[earlier, choice] *= TRACE_DECAY
            state = after

    def method(self, belief: ClassBelief) -> str:
        return "BP-max, in a state that training never reached" if self._untrained else ""

    def scores(self, belief: ClassBelief, team: Team, turn: int, moves: np.ndarray) -> np.ndarray:
        state = frozenset(self.with_guesses(belief, team).looks()[self._before :])
        values = self._values.get(state, {})
        known = np.array([values.get(cell, -np.inf) for cell in moves.tolist()])
        self._untrained = bool(np.isinf(known).all())
        return super().scores(belief, team, turn, moves) if self._untrained else known
