"""The fixed layouts that surveyors walk: four lattices, a Z, two Ws and a star."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from mas_planner.area.motion import Motion
from mas_planner.models.classes.belief import ClassBelief
from mas_planner.models.classes.layers import observable
from mas_planner.planners.classes.base import ListingPolicy
from mas_planner.planners.protocol import Options, Team

LINES: dict[str, list[list[tuple[float, float]]]] = {  # on the unit square
    "z": [[(0, 1), (1, 1), (0, 0), (1, 0)]],
    "w": [[(0, 1), (0.25, 0), (0.5, 1), (0.75, 0), (1, 1)]],
    "w_sideways": [[(1, 0), (0, 0.25), (1, 0.5), (0, 0.75), (1, 1)]],
    "star": [[(0, 0), (1, 1)], [(0, 1), (1, 0)], [(0.5, 0), (0.5, 1)], [(0, 0.5), (1, 0.5)]],
}
LATTICES = ("regular", "regular_border", "regular_staggered", "regular_pairs")
SHAPES = (*LATTICES, *LINES)


def lattice_points(shape: str, count: int, size: np.ndarray) -> np.ndarray:
    """Rows of points: centred; from border to border; with alternate rows offset; or in pairs."""
    if shape == "regular_pairs":
        centres = lattice_points("regular", (count + 1) // 2, size)
        west = np.column_stack([np.floor(centres[:, 0]), centres[:, 1]])
        return (west[:, None] + [[0, 0], [1, 0]]).reshape(-1, 2)[:count]
    height = int(np.clip(round((count * size[1] / size[0]) ** 0.5), 1, count))
    points = []
    for j, row in enumerate(np.array_split(np.arange(count), height)):
        places = np.column_stack([row - row[0], np.full(len(row), j)])
        counts = np.array([len(row), height])
        if shape == "regular_border":
            shares = np.where(counts > 1, places / np.maximum(counts - 1, 1), 0.5)
            points.append(shares * (size - 1))
        else:
            offset = 0.25 + 0.5 * (j % 2) if shape == "regular_staggered" else 0.5
            points.append((places + np.array([offset, 0.5])) / counts * size - 0.5)
    return np.vstack(points)


def layout(shape: str, count: int, size: np.ndarray) -> np.ndarray:
    """(count, 2) columns and rows, evenly spaced in a rectangle of `size` cells."""
    if shape in LATTICES:
        return lattice_points(shape, count, size)
    legs = np.array([leg for line in LINES[shape] for leg in pairwise(line)]) * (size - 1)
    ends = np.cumsum(np.hypot(*(legs[:, 1] - legs[:, 0]).T) + 1e-9)
    along = np.interp(np.linspace(0, ends[-1], count), [0, *ends], np.arange(len(legs) + 1))
    leg = np.minimum(along.astype(int), len(legs) - 1)
    return legs[leg, 0] + (along - leg)[:, None] * (legs[leg, 1] - legs[leg, 0])


class Pattern(ListingPolicy):
    def __init__(
        self, motion: Motion, options: Options, belief: ClassBelief, team: Team, *, shape: str
    ) -> None:
        # A pattern is laid out whole, as no reading changes it.
        super().__init__(motion, replace(options, adaptivity="none"), belief, team)
        self.shape = shape

    def sites(self, belief: ClassBelief, closed: np.ndarray, count: int) -> list[int]:
        """Each point goes to the nearest cell that is still free."""
        allowed, taken, sites = self.area.lattice[observable(self.area)], closed.copy(), []
        lattice = self.area.lattice - allowed.min(axis=0)
        for point in layout(self.shape, count, np.ptp(allowed, axis=0) + 1.0):
            distance = np.square(lattice - point).sum(axis=1)
            sites.append(int(np.where(taken, np.inf, distance).argmin()))
            taken[sites[-1]] = True
        return sites
