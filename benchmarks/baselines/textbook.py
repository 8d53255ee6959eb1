"""URTDP for iMASP on the log-GP in plain NumPy, step by step as Low (2009) gives it.

The upper value of a new state is the valid one of docs/methods/urtdp.md.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr
from scipy.stats import norm


@dataclass
class State:
    lower: float
    upper: float
    actions: list = field(default_factory=list)  # (robot, cell, reward, children)


@dataclass
class Data:
    mean: np.ndarray
    covariance: np.ndarray
    sampled: frozenset
    at: tuple
    left: tuple


class Textbook:
    def __init__(self, data: Data, neighbours: list[list[int]], outcomes: int, seed: int) -> None:
        self.data, self.neighbours = data, neighbours
        edges = norm.ppf(np.linspace(0, 1, outcomes + 1))
        self.points = -np.diff(norm.pdf(edges)) * outcomes
        self.rng = np.random.default_rng(seed)
        self.root = self.new_state(data)

    def moves(self, data: Data) -> list[tuple[int, int]]:
        found = []
        for robot, at in enumerate(data.at):
            ring, seen = {at}, {at}
            while data.left[robot] and ring and ring <= data.sampled:
                ring = {cell for here in ring for cell in self.neighbours[here]} - seen
                seen |= ring
            found += [(robot, cell) for cell in sorted(ring - data.sampled) if data.left[robot]]
        return found

    def reward(self, data: Data, cell: int) -> float:
        return 0.5 * np.log(2 * np.pi * np.e * data.covariance[cell, cell]) + data.mean[cell]

    def after(self, data: Data, robot: int, cell: int, point: float) -> Data:
        row = data.covariance[cell] / np.sqrt(data.covariance[cell, cell])
        return Data(
            data.mean + point * row,
            data.covariance - np.outer(row, row),
            data.sampled | {cell},
            tuple(cell if r == robot else at for r, at in enumerate(data.at)),
            tuple(left - (r == robot) for r, left in enumerate(data.left)),
        )

    def new_state(self, data: Data) -> State:
        samples, lower, now = sum(data.left), 0.0, data
        for _ in range(samples):
            robot, cell = max(self.moves(now), key=lambda move: self.reward(now, move[1]))
            lower += self.reward(now, cell)
            now = self.after(now, robot, cell, 0.0)
        if samples == 1:
            return State(lower, lower)
        cells = np.setdiff1d(np.arange(len(data.mean)), list(data.sampled))
        sd = np.sqrt(np.diag(data.covariance)[cells])
        level = np.log(np.sqrt(2 * np.pi * np.e) * sd) + data.mean[cells]
        tau = np.linspace(level.min(), level.max() + 2 * sd.max(), 12)
        a = (level - tau[:, None]) / sd
        excess = (a * ndtr(a) + np.exp(-a * a / 2) / np.sqrt(2 * np.pi)) @ sd
        return State(lower, (samples * tau + excess).min())

    def simulate_path(self) -> None:
        state, data, visited = self.root, self.data, []
        while sum(data.left) > 1:
            for robot, cell in () if state.actions else self.moves(data):
                children = [self.new_state(self.after(data, robot, cell, z)) for z in self.points]
                state.actions.append((robot, cell, self.reward(data, cell), children))
            visited.append(state)
            robot, cell, _, children = max(state.actions, key=lambda a: q_value(a, "upper"))
            gaps = np.array([max(child.upper - child.lower, 1e-12) for child in children])
            j = self.rng.choice(len(children), p=gaps / gaps.sum())
            state, data = children[j], self.after(data, robot, cell, self.points[j])
        for state in reversed(visited):
            state.lower = max(q_value(action, "lower") for action in state.actions)
            state.upper = max(q_value(action, "upper") for action in state.actions)


def q_value(action: tuple, bound: str) -> float:
    _, _, reward, children = action
    return reward + sum(getattr(child, bound) for child in children) / len(children)
