"""The lawnmower must be a baseline that is worth beating."""

from itertools import product

import numpy as np
import pytest
from scipy.spatial import KDTree

from mas_planner import plan
from support.missions import picture_field


def mown(columns, rows, robots, **more):
    mission = {
        "area": {"grid": {"columns": columns, "rows": rows}},
        "planner": {"policy": "lawnmower"},
        "robots": [
            {"name": f"r{k}", "start": list(start), "samples": budget}
            for k, (start, budget) in enumerate(robots)
        ],
        **more,
    }
    return [np.array(path) for path in plan(mission)["paths"].values()]


def mean_square_gap(columns, rows, samples):
    cells = np.indices((columns, rows)).reshape(2, -1).T
    return np.square(KDTree(samples).query(cells)[0]).mean()


def serpentines(columns, rows, budget):
    """Every plain serpentine from (0, 0), by its direction, spacing, first lane and margin."""
    for swap, spacing, first, margin in product((0, 1), range(1, 14), range(7), range(6)):
        length, width = (rows, columns) if swap else (columns, rows)
        at, path = [0, 0], []
        for lane, y in enumerate(range(first, width, spacing)):
            for axis, goal in ((1, y), (0, margin if lane % 2 else length - 1 - margin)):
                while at[axis] != goal:
                    at[axis] += 1 if goal > at[axis] else -1
                    path.append(at[::-1] if swap else at[:])
        if path:
            yield np.array([[0, 0], *path[:budget]])


@pytest.mark.parametrize(
    ("columns", "rows", "budget"), [(20, 20, 78), (30, 10, 60), (12, 25, 100), (20, 20, 130)]
)
def test_it_covers_as_well_as_the_best_plain_serpentine(columns, rows, budget):
    (path,) = mown(columns, rows, [((0, 0), budget)])
    best = min(mean_square_gap(columns, rows, s) for s in serpentines(columns, rows, budget))
    assert len(path) == budget
    assert mean_square_gap(columns, rows, np.vstack([[0, 0], path])) < 1.05 * best


def test_the_area_is_split_in_proportion_to_the_budgets():
    west, east = mown(40, 12, [((0, 0), 40), ((39, 0), 120)])
    assert west[:, 0].max() <= 10 <= east[:, 0].min()


def test_it_mows_both_arms_of_a_bay(tmp_path):
    field = picture_field(tmp_path / "f.csv", "...######... " * 9 + "............ " * 3)
    (path,) = mown(0, 0, [((0, 110), 32)], area=None, field={"file": field})
    assert path[path[:, 0] > 80, 1].max() >= 80
