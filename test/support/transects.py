"""Transects by enumeration. It shares no code with the package."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations, pairwise, product

import numpy as np

from support.missions import save_table


@cache  # the paths have most of their steps in common
def _joint_entropy(cells, cell, lengths, signal, noise):
    xy = np.reshape(cells, (-1, 2)) * cell / lengths
    covariance = signal * np.exp(-0.5 * np.square(xy[:, None] - xy).sum(axis=2))
    return np.linalg.slogdet(2 * np.pi * np.e * (covariance + noise * np.eye(len(xy))))[1] / 2


@dataclass
class Transect:
    columns: int
    rows: int
    starts: tuple
    cell: tuple = (5.0, 5.0)
    lengths: tuple = (40.45, 16.0)
    signal: float = 0.1542
    noise: float = 0.0036
    blocked: tuple = ()
    prior: tuple = ()
    max_shift: int | None = None

    def joint(self, cells):
        return _joint_entropy(tuple(cells), self.cell, self.lengths, self.signal, self.noise)

    def given(self, cells, known):
        return self.joint([*cells, *known]) - self.joint(known)

    def entropy(self, path):
        """Of a path, which is a tuple of rows for each column, given its start and the prior."""
        return self.given(cells_of(path[1:], 1), [*cells_of(path[:1]), *self.prior])

    def markov(self, path, order):
        firsts = ((c, max(c - order, 0)) for c in range(1, len(path)))
        return sum(self.given(cells_of([path[c]], c), cells_of(path[f:c], f)) for c, f in firsts)

    def factored(self, path):
        steps = (zip(a, b, strict=True) for a, b in pairwise(path))
        return sum(self.given([(1, b)], [(0, a)]) for step in steps for a, b in step)

    def choices(self, column):
        rows = [y for y in range(self.rows) if (column, y) not in (*self.blocked, *self.prior)]
        return list(combinations(rows, len(self.starts)))

    def paths(self):
        for path in product(
            [tuple(sorted(self.starts))], *map(self.choices, range(1, self.columns))
        ):
            if self.max_shift is None or np.abs(np.diff(path, axis=0)).max() <= self.max_shift:
                yield path

    def path_of(self, result):
        rows = np.rint(np.array(list(result["paths"].values()))[:, :, 1].T / self.cell[1])
        return tuple(tuple(sorted(map(int, each))) for each in [self.starts, *rows])

    def mission(self, folder=None, **planner):
        mission = {
            "area": {"grid": {"columns": self.columns, "rows": self.rows}, "cell": list(self.cell)},
            "model": {
                "kind": "gp",
                "mean": 10,
                "length_scale": list(self.lengths),
                "signal_variance": self.signal,
                "noise_variance": self.noise,
            },
            "planner": {"motion": "transect", "max_shift": self.max_shift, **planner},
            "robots": [
                {"name": f"r{k}", "start": [0, row * self.cell[1]]}
                for k, row in enumerate(self.starts)
            ],
        }
        cells = sorted(set(product(range(self.columns), range(self.rows))) - set(self.blocked))
        for name, points in (("field", cells * bool(self.blocked)), ("prior", self.prior)):
            if points:
                rows = [(*np.multiply(point, self.cell), 10) for point in points]
                mission[name] = {"file": save_table(folder / f"{name}.csv", rows)}
        return mission


def cells_of(path, first=0):
    return [(first + column, row) for column, rows in enumerate(path) for row in rows]


def lake(robots, columns=30, rows=5, across=16.0):
    return Transect(
        columns, rows, tuple(range(robots)), (150 / columns, 25 / rows), (40.45, across)
    )


def plankton(robots, columns=45, rows=8):
    cell = (1765 / columns, 314 / rows)
    return Transect(columns, rows, tuple(range(robots)), cell, (27.53, 134.64), 2.152, 0.041)


def short(seed, awkward=False):
    rng = np.random.default_rng(seed)
    robots = 1 + seed % 2
    case = Transect(
        7 - robots,
        4,
        tuple(rng.permutation(4)[:robots].tolist()),
        lengths=tuple(rng.uniform(3, 25, 2).tolist()),
        signal=float(rng.uniform(0.1, 3)),
        noise=float(10 ** rng.uniform(-3, -1)),
    )
    if awkward:
        case.blocked, case.prior = ((2, 3 * (seed // 2 % 2)),), ((3, int(rng.integers(4))),)
        case.max_shift = 1 + seed % 3 // 2
    return case
