"""Turn targets and goals into courses that obey the rule of movement and the allowances."""

from typing import NamedTuple

import numpy as np

from mas_planner.area.moves import Graph, legal_moves, shortest_path
from mas_planner.compiling import compiled, inner, int64
from mas_planner.planners.cells.problem import AllowanceArrays, TeamArrays
from mas_planner.planners.protocol import Robot

# Of equally near moves, a robot takes the one towards its target so many steps later. The pull is
# too faint to do more than break ties. By judgement.
LOOK_AHEAD, PULL = 4, 1 / 64


class Targets(NamedTuple):
    """Where the robots should go, legal or not, and the scratch space to follow that."""

    places: np.ndarray  # (robots, steps + 1, 2): column and row, from where each robot is
    at: np.ndarray  # (robots,)
    spent: np.ndarray  # (robots,): metres
    moves: np.ndarray  # (cells,)

    @classmethod
    def at_the_start(cls, graph: Graph, team: TeamArrays) -> "Targets":
        places = np.zeros((len(team.at), team.left.max() + 1, 2), np.int64)
        places[:, 0] = graph.lattice[team.at]
        moves = np.empty(len(team.closed), np.int64)
        return cls(places, team.at.copy(), np.zeros(len(team.at)), moves)


class Mover(NamedTuple):
    """A robot that is about to move."""

    robot: int
    at: int
    reach: float  # the metres that it has for this move and the way home


def legal_course(graph: Graph, team: TeamArrays, paths: list[list[int]]) -> np.ndarray:
    """The course that keeps closest to `paths`. A path that is too short runs straight on."""
    course, targets = np.zeros(len(team.turns), np.int64), Targets.at_the_start(graph, team)
    length = targets.places.shape[1]
    for robot, path in enumerate(paths):
        turns = np.flatnonzero(team.turns == robot)[: len(path)]
        course[turns] = path[: len(turns)]
        places = graph.lattice[[max(team.at[robot], 0), *path[: length - 1]]]
        heading = np.sign(places[-1] - places[max(len(places) - 2, 0)])
        beyond = places[-1] + np.outer(np.arange(1, length - len(places) + 1), heading)
        targets.places[robot] = np.concatenate([places, beyond])
    follow(graph, team, targets, course)
    return course


@compiled
def follow(graph: Graph, team: TeamArrays, targets: Targets, course: np.ndarray) -> None:
    """Rewrite `course` so that each sample is the legal, affordable move nearest to its target."""
    closed, lattice, allowances = team.closed, graph.lattice, team.allowances
    places, at, spent, moves = targets
    for robot in range(len(at)):
        at[robot], spent[robot] = team.at[robot], 0.0
    for t in range(len(course)):
        robot, step, cell = team.turns[t], team.steps[t], course[t]
        x, y, here = places[robot, step + 1, 0], places[robot, step + 1, 1], at[robot]
        mover = Mover(robot, here, total_range(allowances, robot, step + 1) - spent[robot])
        # Free motion has so many moves that it pays to try the old cell first.
        kept = graph.free and not closed[cell] and lattice[cell, 0] == x and lattice[cell, 1] == y
        kept = kept and cell >= 0 and (here < 0 or graph.region[cell] == graph.region[here])
        if not (kept and _can_afford(allowances, lattice, mover, cell)):
            behind = team.behind[robot] if step == 0 else -1
            count = legal_moves(graph, closed, here, behind, moves)
            count = keep_affordable(allowances, lattice, mover, moves, count)
            later = places[robot, min(step + LOOK_AHEAD, team.left[robot])]
            aim = x + PULL * (later[0] - x), y + PULL * (later[1] - y)
            cell = _nearest(lattice, moves, count, aim)
        course[t] = cell
        if cell >= 0:
            if mover.reach < np.inf:
                spent[robot] += leg_length(allowances, lattice, here, cell)
            at[robot], closed[cell] = cell, True
    for cell in course:
        if cell >= 0:
            closed[cell] = False


@inner
def leg_length(allowances: AllowanceArrays, lattice: np.ndarray, start: int, goal: int) -> float:
    """The metres between two cells, heedless of land; 0 for a robot that is not yet placed."""
    if start < 0:
        return 0.0
    east = abs(lattice[goal, 0] - lattice[start, 0]) * allowances.step[0]
    north = abs(lattice[goal, 1] - lattice[start, 1]) * allowances.step[1]
    return np.sqrt(east * east + north * north) if allowances.straight else east + north


@inner
def _can_afford(allowances: AllowanceArrays, lattice: np.ndarray, mover: Mover, cell: int) -> bool:
    home = allowances.homes[mover.robot]
    way_home = allowances.homeward[home, cell] if home >= 0 else 0.0
    return leg_length(allowances, lattice, mover.at, cell) + way_home <= mover.reach + 1e-4


@inner
def total_range(allowances: AllowanceArrays, robot: int, samples: int) -> float:
    """The metres that a robot can cover in all, if it takes so many samples."""
    return min(allowances.metres[robot], allowances.timed[robot] - samples * allowances.toll[robot])


@inner
def keep_affordable(
    allowances: AllowanceArrays, lattice: np.ndarray, mover: Mover, moves: np.ndarray, count: int
) -> int:
    """Drop those of the first `count` moves that leave no way home, and count the rest."""
    if mover.reach < np.inf:
        for k in range(count - 1, -1, -1):
            if not _can_afford(allowances, lattice, mover, moves[k]):
                count -= 1
                moves[k] = moves[count]
    return count


@inner
def _nearest(lattice: np.ndarray, cells: np.ndarray, count: int, place: tuple[float, float]) -> int:
    """The nearest of the first `count` cells to a column and row; -1 if there are none."""
    (x, y), best, least = place, int64(-1), np.inf
    for k in range(count):
        distance = (lattice[cells[k], 0] - x) ** 2 + (lattice[cells[k], 1] - y) ** 2
        if distance < least:
            best, least = cells[k], distance
    return best


class _Walk(NamedTuple):
    at: int
    behind: int
    path: np.ndarray  # (samples,): to be filled in
    scratch: np.ndarray  # (cells,)


def pursue(graph: Graph, closed: np.ndarray, robot: Robot, goals: np.ndarray) -> np.ndarray:
    """The legal moves that pass each goal in turn, as far as the robot's samples last."""
    path, scratch = np.empty(robot.left, np.int64), np.empty(len(closed), np.int64)
    return path[: _pursue(graph, closed, _Walk(robot.cell, robot.behind, path, scratch), goals)]


@compiled
def _pursue(graph: Graph, closed: np.ndarray, walk: _Walk, goals: np.ndarray) -> int:
    at, behind, path, scratch = walk
    lattice, count = graph.lattice, 0
    for goal in goals:
        if count == len(path):
            break
        x, y = lattice[goal, 0], lattice[goal, 1]
        steps = shortest_path(graph, closed, at, goal, scratch)
        routed = steps > 0 and scratch[0] != behind
        if routed and closed[goal]:
            steps -= 1
        elif steps and not routed:  # walled off by sampled cells, which only a dead end leads over
            steps = abs(x - lattice[at, 0]) + abs(y - lattice[at, 1])
        for k in range(min(steps, len(path) - count)):
            if routed:
                at = scratch[k]
            else:
                moves = legal_moves(graph, closed, at, behind, scratch)
                if moves == 0 or at == goal:
                    break
                at = _nearest(lattice, scratch, moves, (float(x), float(y)))
            path[count], closed[at], behind = at, True, -1
            count += 1
    for k in range(count):
        closed[path[k]] = False
    return count


def affordable(graph: Graph, team: TeamArrays, robot: int, path: np.ndarray) -> np.ndarray:
    """A path up to the last cell from which the robot can still get home."""
    allowances = team.allowances
    if not allowances.limited:
        return path
    places = graph.lattice[np.append(team.at[robot], path)]
    steps = np.abs(np.diff(places, axis=0)) * allowances.step
    spent = np.cumsum(np.hypot(*steps.T) if allowances.straight else steps.sum(axis=1))
    if allowances.homes[robot] >= 0:
        spent += allowances.homeward[allowances.homes[robot], path]
    timed = allowances.timed[robot] - allowances.toll[robot] * np.arange(1, len(path) + 1)
    fits = spent <= np.minimum(allowances.metres[robot], timed) + 1e-4
    return path[: np.append(fits, False).argmin()]


def paths_ahead(paths: list[list[int]], cells: list[int]) -> list[list[int]]:
    """What is left of earlier paths, now that the robots are at `cells`."""
    return [
        path[path.index(cell) + 1 :] if cell in path else path
        for path, cell in zip(paths, cells, strict=True)
    ]


def nearest_first(graph: Graph, team: TeamArrays, course: np.ndarray) -> np.ndarray:
    """Reorder a course of free moves, so that each robot takes the nearest of its cells next."""
    at, course = team.at.copy(), course.copy()
    for t, robot in enumerate(team.turns):
        if at[robot] >= 0:
            apart = np.square(graph.lattice[course[t:]] - graph.lattice[at[robot]]).sum(axis=1)
            nearest = t + np.where(team.turns[t:] == robot, apart, np.inf).argmin()
            course[t], course[nearest] = course[nearest], course[t]
            at[robot] = course[t]
    return course
