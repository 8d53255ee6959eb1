"""The belief along one simulated path: rewards, samples and readings, compiled.

A sample adds one row to a Cholesky factor over the problem's cells. A reading moves the outlook
along that row.
"""

from typing import NamedTuple

import numpy as np

from mas_planner.compiling import inner
from mas_planner.models.algebra import LOG_2PI_E
from mas_planner.planners.cells.arithmetic import copy, eliminate, expm1
from mas_planner.planners.cells.fixed_paths import leg_length
from mas_planner.planners.cells.problem import Field, Problem, TeamArrays
from mas_planner.planners.cells.urtdp.outcomes import Outcomes

PASS = -1
TINY = 1e-13  # a variance that rounding has taken below this is taken as this


class Rollout(NamedTuple):
    rows: np.ndarray  # (samples, cells)
    variance: np.ndarray  # (samples + 1, cells): before each sample, and after the last
    outlook: np.ndarray  # (cells,)
    closed: np.ndarray
    at: np.ndarray  # (robots,)
    left: np.ndarray
    spent: np.ndarray  # metres
    robots: np.ndarray  # (samples,): who took each sample
    cells: np.ndarray  # and where; PASS if nobody could afford it
    moves: np.ndarray  # scratch
    ones: np.ndarray
    zeros: np.ndarray
    entropy_bounds: np.ndarray  # see Criterion.entropy_bounds

    @classmethod
    def of(cls, problem: Problem, entropy_bounds: np.ndarray) -> "Rollout":
        team, samples = problem.team, len(problem.team.turns)
        cells = len(team.closed)
        variance = np.empty((samples + 1, cells))
        variance[0] = np.diag(problem.field.covariance)
        return cls(
            np.empty((samples, cells)),
            variance,
            np.empty(cells),
            team.closed.copy(),
            team.at.copy(),
            team.left.copy(),
            np.zeros(len(team.at)),
            np.empty(samples, np.int64),
            np.empty(samples, np.int64),
            np.empty(cells, np.int64),
            np.ones(samples),
            np.zeros(cells),
            entropy_bounds,
        )


@inner
def restart(rollout: Rollout, team: TeamArrays, field: Field) -> None:
    for u in range(len(rollout.closed)):
        rollout.closed[u], rollout.outlook[u] = team.closed[u], field.outlook[u]
    for robot in range(len(rollout.at)):
        rollout.at[robot], rollout.left[robot] = team.at[robot], team.left[robot]
        rollout.spent[robot] = 0.0


@inner
def _covariance_row(rollout: Rollout, field: Field, t: int, cell: int) -> float:
    """Put c(·, cell) before sample t into its row, and return σ²(cell)."""
    copy(field.covariance[cell], rollout.rows[t])
    eliminate(rollout.rows[t], cell, rollout.rows, rollout.ones, 0, t)
    return max(rollout.variance[t, cell], TINY)


@inner
def _entropy(rollout: Rollout, t: int, cell: int) -> float:
    return (LOG_2PI_E + np.log(max(rollout.variance[t, cell], TINY))) / 2


@inner
def reward(rollout: Rollout, field: Field, t: int, cell: int) -> float:
    """½ log(2πe σ²(x)) + μ(x), or Σ μY(u)² (exp(c(u,x)² / σ²(x)) - 1); less on the GP."""
    outlook, row = rollout.outlook, rollout.rows[t]
    if not field.squared:
        return _entropy(rollout, t, cell) + outlook[cell]
    precision, total = 1 / _covariance_row(rollout, field, t, cell), 0.0
    if field.log:
        for u in range(len(row)):
            total += outlook[u] * expm1(row[u] * row[u] * precision)
    else:
        for u in range(len(row)):
            total += outlook[u] * row[u] * row[u] * precision
    return total


@inner
def sample(rollout: Rollout, problem: Problem, t: int, robot: int, cell: int) -> None:
    """Take sample t without looking at its reading."""
    row = rollout.rows[t]
    before = rollout.variance[t]
    after = rollout.variance[t + 1]
    outlook = rollout.outlook
    field, rollout.robots[t], rollout.cells[t] = problem.field, robot, cell
    if cell == PASS:
        copy(rollout.zeros, row)
        copy(before, after)
        return
    scale = 1 / np.sqrt(_covariance_row(rollout, field, t, cell))
    for u in range(len(row)):
        row[u] *= scale
        after[u] = before[u] - row[u] * row[u]
    if field.squared and field.log:
        for u in range(len(row)):
            outlook[u] += outlook[u] * expm1(row[u] * row[u])
    rollout.spent[robot] += leg_length(
        problem.team.allowances, problem.graph.lattice, rollout.at[robot], cell
    )
    rollout.closed[cell], rollout.at[robot] = True, cell
    rollout.left[robot] -= 1


@inner
def read(
    rollout: Rollout, field: Field, outcomes: Outcomes, t: int, j: int, before: np.ndarray
) -> None:
    """Set the outlook to what `before` becomes if sample t reads outcome j."""
    row, outlook = rollout.rows[t], rollout.outlook
    if not field.squared:
        point = outcomes.points[j]
        for u in range(len(row)):
            outlook[u] = before[u] + point * row[u]
        return
    table = outcomes.factors[j]
    middle = (len(table) - 1) / 2
    scale = middle / outcomes.reach
    for u in range(len(row)):
        place = min(max(middle + scale * row[u], 0.0), 2 * middle - 1e-6)
        k = np.uint64(place)
        below = table[k]
        outlook[u] = before[u] * (below + (place - k) * (table[k + np.uint64(1)] - below))


@inner
def _error_removed(rollout: Rollout, field: Field, t: int, last: np.ndarray) -> float:
    """The fall in squared error as the variances go from those before sample t to `last`."""
    outlook, now, total = rollout.outlook, rollout.variance[t], 0.0
    if field.log:
        for u in range(len(now)):
            total += outlook[u] * expm1(now[u] - last[u])
    else:
        for u in range(len(now)):
            total += outlook[u] * (now[u] - last[u])
    return total


@inner
def fixed_value(rollout: Rollout, field: Field, t: int) -> float:
    """What the finished rollout's samples from t on are worth as fixed paths, on this outlook."""
    if field.squared:
        return _error_removed(rollout, field, t, rollout.variance[-1])
    total = 0.0
    for later in range(t, len(rollout.cells)):
        if rollout.cells[later] != PASS:
            total += (
                _entropy(rollout, later, rollout.cells[later])
                + rollout.outlook[rollout.cells[later]]
            )
    return total


@inner
def upper_value(rollout: Rollout, field: Field, t: int, samples: int) -> float:
    """A bound on what any policy earns from `samples` more, before sample t."""
    if field.squared:
        return _error_removed(rollout, field, t, rollout.zeros)
    # The root's bound holds still, plus however far the readings have raised the means.
    most, total = 0.0, 0.0
    for u in range(len(rollout.outlook) if field.log else 0):
        rise = (
            max(rollout.outlook[u] - field.outlook[u], 0.0)
            if rollout.variance[t, u] > TINY
            else 0.0
        )
        most, total = max(most, rise), total + rise
    return rollout.entropy_bounds[samples] + min(samples * most, total)
