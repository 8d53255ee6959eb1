"""The fixed layouts that surveyors walk: a lattice, a Z, a W and a star."""

from itertools import pairwise

import numpy as np

from mas_planner.area.motion import Motion
from mas_planner.models.classes.belief import ClassBelief
from mas_planner.planners.classes.base import Listing
from mas_planner.planners.protocol import Options, Team

LINES: dict[str, list[list[tuple[float, float]]]] = {  # on the unit square
    "z": [[(0, 1), (1, 1), (0, 0), (1, 0)]],
    "w": [[(0, 1), (0.25, 0), (0.5, 1), (0.75, 0), (1, 1)]],
    "star": [[(0, 0), (1, 1)], [(0, 1), (1, 0)], [(0.5, 0), (0.5, 1)], [(0, 0.5), (1, 0.5)]],
}
SHAPES = ("regular", *LINES)


def layout(shape: str, count: int, size: np.ndarray) -> np.ndarray:
    """(count, 2) points in a rectangle of that size, evenly spaced."""
    if shape == "regular":
        rows = np.array_split(
            np.arange(count), np.clip(round((count * size[1] / size[0]) ** 0.5), 1, count)
        )
        points = [
            ((k + 0.5) / len(row), (j + 0.5) / len(rows))
            for j, row in enumerate(rows)
            for k in range(len(row))
        ]
        return np.array(points) * size - 0.5
    legs = np.array([leg for line in LINES[shape] for leg in pairwise(line)]) * (size - 1)
    ends = np.cumsum(np.hypot(*(legs[:, 1] - legs[:, 0]).T) + 1e-9)
    along = np.interp(np.linspace(0, ends[-1], count), [0, *ends], np.arange(len(legs) + 1))
    leg = np.minimum(along.astype(int), len(legs) - 1)
    return legs[leg, 0] + (along - leg)[:, None] * (legs[leg, 1] - legs[leg, 0])


class Pattern(Listing):
    def __init__(
        self, motion: Motion, options: Options, belief: ClassBelief, team: Team, *, shape: str
    ) -> None:
        super().__init__(motion, options, belief, team)
        self.shape = shape

    def sites(self, belief: ClassBelief, closed: np.ndarray, count: int) -> list[int]:
        """Each point goes to the nearest cell that is still free."""
        lattice, taken, sites = self.area.lattice - self.area.lattice.min(axis=0), closed.copy(), []
        for point in layout(self.shape, count, lattice.max(axis=0) + 1.0):
            sites.append(
                int(np.where(taken, np.inf, np.square(lattice - point).sum(axis=1)).argmin())
            )
            taken[sites[-1]] = True
        return sites
