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

PASS = -1  # in place of a cell, where no robot can afford the sample
MIN_VARIANCE = 1e-13  # a variance that rounding has taken below this is taken as this


class Rollout(NamedTuple):
    """The model and the team, as they stand on the path in hand."""

    field: Field  # at the root
    outcomes: Outcomes
    rows: np.ndarray  # (samples, cells): the Cholesky factor
    variance: np.ndarray  # (samples + 1, cells): before each sample, and after the last
    outlook: np.ndarray  # (cells,)
    closed: np.ndarray  # (cells,)
    at: np.ndarray  # (robots,), as are the next two
    left: np.ndarray
    spent: np.ndarray  # metres
    robots: np.ndarray  # (samples,): who took each sample
    cells: np.ndarray  # (samples,): where, or PASS
    moves: np.ndarray  # (cells,): scratch
    ones: np.ndarray  # (samples,)
    zeros: np.ndarray  # (cells,)

    @classmethod
    def of(cls, problem: Problem, outcomes: Outcomes) -> "Rollout":
        team = problem.team
        samples, cells = len(team.turns), len(team.closed)
        variance = np.empty((samples + 1, cells))
        variance[0] = np.diag(problem.field.covariance)
        return cls(
            field=problem.field,
            outcomes=outcomes,
            rows=np.empty((samples, cells)),
            variance=variance,
            outlook=np.empty(cells),
            closed=team.closed.copy(),
            at=team.at.copy(),
            left=team.left.copy(),
            spent=np.zeros(len(team.at)),
            robots=np.empty(samples, np.int64),
            cells=np.empty(samples, np.int64),
            moves=np.empty(cells, np.int64),
            ones=np.ones(samples),
            zeros=np.zeros(cells),
        )


@inner
def restart(rollout: Rollout, team: TeamArrays) -> None:
    for u in range(len(rollout.closed)):
        rollout.closed[u], rollout.outlook[u] = team.closed[u], rollout.field.outlook[u]
    for robot in range(len(rollout.at)):
        rollout.at[robot], rollout.left[robot] = team.at[robot], team.left[robot]
        rollout.spent[robot] = 0.0


@inner
def _covariance_row(rollout: Rollout, t: int, cell: int) -> float:
    """Put c(·, cell) before sample t into its row, and return σ²(cell)."""
    copy(rollout.field.covariance[cell], rollout.rows[t])
    eliminate(rollout.rows[t], cell, rollout.rows, rollout.ones, (0, t))
    return max(rollout.variance[t, cell], MIN_VARIANCE)


@inner
def _entropy(rollout: Rollout, t: int, cell: int) -> float:
    """½ log(2πe σ²(cell)), before sample t."""
    return (LOG_2PI_E + np.log(max(rollout.variance[t, cell], MIN_VARIANCE))) / 2


@inner
def reward(rollout: Rollout, t: int, cell: int) -> float:
    """What sample t earns at a cell x.

    That is ½ log(2πe σ²(x)) + outlook(x) under entropy. Under squared error it is Σ outlook(u) f,
    where f is c(u,x)² / σ²(x) on the GP, and exp(that) - 1 on the log-GP.
    """
    field, outlook, row = rollout.field, rollout.outlook, rollout.rows[t]
    if not field.squared:
        return _entropy(rollout, t, cell) + outlook[cell]
    precision, total = 1 / _covariance_row(rollout, t, cell), 0.0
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
    field, outlook, row = rollout.field, rollout.outlook, rollout.rows[t]
    before, after = rollout.variance[t], rollout.variance[t + 1]
    rollout.robots[t], rollout.cells[t] = robot, cell
    if cell == PASS:
        copy(rollout.zeros, row)
        copy(before, after)
        return
    scale = 1 / np.sqrt(_covariance_row(rollout, t, cell))
    for u in range(len(row)):
        row[u] *= scale
        after[u] = before[u] - row[u] * row[u]
    if field.squared and field.log:
        for u in range(len(row)):
            outlook[u] += outlook[u] * expm1(row[u] * row[u])
    allowances, lattice = problem.team.allowances, problem.graph.lattice
    rollout.spent[robot] += leg_length(allowances, lattice, rollout.at[robot], cell)
    rollout.closed[cell], rollout.at[robot] = True, cell
    rollout.left[robot] -= 1


@inner
def read(rollout: Rollout, t: int, j: int, before: np.ndarray) -> None:
    """Set the outlook to what `before` becomes if sample t reads outcome j."""
    row, outlook, outcomes = rollout.rows[t], rollout.outlook, rollout.outcomes
    if not rollout.field.squared:
        point = outcomes.points[j]
        for u in range(len(row)):
            outlook[u] = before[u] + point * row[u]
        return
    table = outcomes.factors[j]
    middle = (len(table) - 1) / 2
    scale = middle / outcomes.reach
    for u in range(len(row)):
        place = min(max(middle + scale * row[u], 0.0), 2 * middle - 1e-6)
        k = np.uint64(place)  # unsigned, which spares numba's check for a negative index
        below = table[k]
        outlook[u] = before[u] * (below + (place - k) * (table[k + np.uint64(1)] - below))


@inner
def _error_removed(rollout: Rollout, t: int, last: np.ndarray) -> float:
    """The fall in squared error as the variances go from those before sample t to `last`."""
    outlook, now, total = rollout.outlook, rollout.variance[t], 0.0
    if rollout.field.log:
        for u in range(len(now)):
            total += outlook[u] * expm1(now[u] - last[u])
    else:
        for u in range(len(now)):
            total += outlook[u] * (now[u] - last[u])
    return total


@inner
def fixed_value(rollout: Rollout, t: int) -> float:
    """What the finished rollout's samples from t on are worth as fixed paths, on this outlook."""
    if rollout.field.squared:
        return _error_removed(rollout, t, rollout.variance[-1])
    total = 0.0
    for later in range(t, len(rollout.cells)):
        cell = rollout.cells[later]
        if cell != PASS:
            total += _entropy(rollout, later, cell) + rollout.outlook[cell]
    return total


@inner
def upper_value(rollout: Rollout, t: int, samples: int) -> float:
    """A bound on what any policy earns from `samples` more, before sample t."""
    if rollout.field.squared:
        return _error_removed(rollout, t, rollout.zeros)
    # The root's bound holds still, plus however far the readings have raised the means.
    field, largest, total = rollout.field, 0.0, 0.0
    if field.log:
        for u in range(len(rollout.outlook)):
            is_unknown = rollout.variance[t, u] > MIN_VARIANCE
            rise = max(rollout.outlook[u] - field.outlook[u], 0.0) if is_unknown else 0.0
            largest, total = max(largest, rise), total + rise
    return field.entropy_bounds[samples] + min(samples * largest, total)
