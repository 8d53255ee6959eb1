"""The planning problem by exhaustive enumeration. It shares no code with the package."""

from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
from scipy.stats import norm, truncnorm

FOUR = [(1, 0), (0, 1), (-1, 0), (0, -1)]


def jensen(count):
    edges = norm.ppf(np.linspace(0, 1, count + 1))
    return [(1 / count, z) for z in -np.diff(norm.pdf(edges)) * count]


def edmundson_madansky(count):
    cut = truncnorm(-4, 4)
    outcomes = []
    for a, b in pairwise(cut.ppf(np.linspace(0, 1, count + 1))):
        z = truncnorm(a, b).mean()
        outcomes += [((b - z) / (b - a) / count, a), ((z - a) / (b - a) / count, b)]
    return outcomes


def gauss_hermite(count):
    points, weights = np.polynomial.hermite_e.hermegauss(count)
    return list(zip(weights / weights.sum(), points, strict=True))


@dataclass
class Case:
    cells: list
    readings: dict
    starts: list
    budgets: list
    log: bool = True
    mean: float = 1.0
    lengths: tuple = (1.8, 1.2)
    signal: float = 0.7
    noise: float = 0.05

    def posterior(self):
        xy = np.array(self.cells) / self.lengths
        covariance = self.signal * np.exp(-0.5 * np.square(xy[:, None] - xy).sum(axis=2))
        covariance += self.noise * np.eye(len(xy))
        known = [self.cells.index(cell) for cell in self.readings]
        values = np.array(list(self.readings.values()))
        gain = covariance[:, known] @ np.linalg.inv(covariance[np.ix_(known, known)])
        mean = self.mean + gain @ ((np.log(values) if self.log else values) - self.mean)
        return mean, covariance - gain @ covariance[known]

    def moves(self, at, sampled):
        """The nearest unsampled cells, by rings of steps."""
        ring, seen = {at}, {at}
        while ring:
            ring = {(x + dx, y + dy) for x, y in ring for dx, dy in FOUR} & set(self.cells) - seen
            if ring - sampled:
                return sorted(ring - sampled)
            seen |= ring
        return []

    def fixed_value(self, squared, cells):
        mean, covariance = self.posterior()
        chosen = [self.cells.index(cell) for cell in cells]
        own = covariance[np.ix_(chosen, chosen)]
        if not squared:
            return np.linalg.slogdet(2 * np.pi * np.e * own)[1] / 2 + self.log * mean[chosen].sum()
        fall = np.einsum("ij,ij->j", covariance[chosen], np.linalg.solve(own, covariance[chosen]))
        return np.exp(2 * mean + np.diag(covariance)) @ np.expm1(fall) if self.log else fall.sum()

    def courses(self, at, left, sampled, steps):
        """Every way for the robots to take turns for up to `steps` steps each."""
        turns = [
            r
            for step in range(steps)
            for r in np.argsort(-np.array(left), kind="stable")
            if left[r] > step
        ]
        courses = [([], list(at))]
        for robot in turns:
            courses = [
                ([*cells, move], [move if r == robot else place for r, place in enumerate(ends)])
                for cells, ends in courses
                for move in self.moves(ends[robot], sampled | set(cells))
            ]
        return courses

    def best_fixed(self, squared):
        courses = self.courses(self.starts, self.budgets, set(self.readings), max(self.budgets))
        return max(self.fixed_value(squared, cells) for cells, _ in courses)

    def value(self, squared, outcomes, stage=0):
        """The optimum over (probability, point) outcomes: strict, or `stage` steps a stage."""

        def options(at, left, sampled):
            if stage:
                for cells, ends in self.courses(at, left, sampled, stage):
                    yield cells, ends, [max(n - stage, 0) for n in left]
                return
            for robot in np.flatnonzero(left):
                for move in self.moves(at[robot], sampled):
                    ends = [move if r == robot else place for r, place in enumerate(at)]
                    yield [move], ends, [n - (r == robot) for r, n in enumerate(left)]

        def best(means, covariance, at, left, sampled):
            """A value for each row of `means`, as the readings change nothing else."""
            values = []
            for cells, ends, rest in options(at, left, sampled):
                chosen = [self.cells.index(cell) for cell in cells]
                factor = np.linalg.cholesky(covariance[np.ix_(chosen, chosen)])
                rows = np.linalg.solve(factor, covariance[chosen])
                fall = np.square(rows).sum(axis=0)
                if not squared:
                    total = np.log(np.sqrt(2 * np.pi * np.e) * np.diag(factor)).sum()
                    total += self.log * means[:, chosen].sum(axis=1)
                elif self.log:
                    total = np.exp(2 * means + np.diag(covariance)) @ np.expm1(fall)
                else:
                    total = np.full(len(means), fall.sum())
                if any(rest):
                    chances, points = np.array([*product(outcomes, repeat=len(cells))]).T
                    moved = np.concatenate(means[:, None] + points.T @ rows)
                    later = best(moved, covariance - rows.T @ rows, ends, rest, sampled | {*cells})
                    total += later.reshape(len(means), -1) @ chances.prod(axis=0)
                values.append(total)
            return np.max(values, axis=0)

        mean, covariance = self.posterior()
        return best(mean[None], covariance, self.starts, self.budgets, set(self.readings))[0]

    def value_within(self, squared, outcomes, metres, home):
        """The strict optimum for one robot with a range, by four-way steps on open water."""
        start = self.starts[0]

        def apart(a, b):
            return abs(a[0] - b[0]) + abs(a[1] - b[1])

        def best(mean, covariance, at, left, sampled):
            def fitting(cells):
                return [c for c in cells if apart(at, c) + home * apart(c, start) <= left]

            values = [0.0]
            for cell in fitting(self.moves(at, sampled)) or fitting(set(self.cells) - sampled):
                k = self.cells.index(cell)
                row = covariance[k] / np.sqrt(covariance[k, k])
                scale = np.exp(2 * mean + np.diag(covariance))
                total = scale @ np.expm1(row**2) if self.log else row @ row
                if not squared:
                    total = np.log(2 * np.pi * np.e * covariance[k, k]) / 2 + self.log * mean[k]
                rest = covariance - np.outer(row, row), cell, left - apart(at, cell)
                later = (p * best(mean + z * row, *rest, sampled | {cell}) for p, z in outcomes)
                values.append(total + sum(later))
            return max(values)

        return best(*self.posterior(), start, metres, set(self.readings))

    def mission(self, folder, **planner):
        for name, rows in (("field", dict.fromkeys(self.cells, 1.0)), ("prior", self.readings)):
            lines = [f"{x},{y},{float(value)!r}" for (x, y), value in rows.items()]
            (folder / f"{name}.csv").write_text("\n".join(["x,y,value", *lines]))
        return {
            "field": {"file": str(folder / "field.csv")},
            "area": {"cell": 1},
            "prior": {"file": str(folder / "prior.csv")},
            "model": {
                "kind": "lgp" if self.log else "gp",
                "kernel": "squared_exponential",
                "mean": self.mean,
                "length_scale": list(self.lengths),
                "signal_variance": self.signal,
                "noise_variance": self.noise,
            },
            "planner": {"max_paths": 10**6, **planner},
            "robots": [
                {"name": f"r{k}", "start": list(start), "samples": budget}
                for k, (start, budget) in enumerate(zip(self.starts, self.budgets, strict=True))
            ],
        }


def worked_example(*budgets):
    """That of docs/methods/urtdp.md. Its values come from enumeration, and are in no paper."""
    readings = {(0, 5): 9, (6, 0): 1.5, (5, 5): 14, (2, 2): 4, (4, 3): 2}
    return Case(
        list(product(range(7), range(6))), readings, [(2, 2), (4, 3)][: len(budgets)], list(budgets)
    )


def cramped(seed, budgets=None):
    """A random small case with land and many sampled cells, so that dead ends are common."""
    rng = np.random.default_rng(seed)
    cells = [cell for cell in product(range(4), range(4)) if cell != (rng.integers(1, 3), 2)]
    read = [cells[k] for k in rng.permutation(len(cells))[: rng.integers(3, 9)]]
    budgets = budgets or [[3], [2, 1], [1, 2], [1, 1, 1]][seed % 4]
    return Case(
        cells,
        {cell: float(np.exp(rng.normal(0.5, 0.8))) for cell in read},
        read[: len(budgets)],
        budgets,
        log=seed % 5 != 0,
        mean=float(rng.normal(0, 3)) if seed % 3 == 0 else 0.5,
        lengths=tuple(rng.uniform(0.5, 2.5, 2).tolist()),
        signal=float(rng.uniform(0.1, 1.2)),
        noise=float(10 ** rng.uniform(-3, -0.7)),
    )
