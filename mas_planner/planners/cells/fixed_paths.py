"""Turn wishes and goals into courses that obey the rule of movement, compiled."""

import numpy as np

from mas_planner.area.moves import Graph, legal_moves, shortest_path
from mas_planner.compiling import compiled, inner, int64
from mas_planner.planners.cells.problem import AllowanceArrays, TeamArrays


def wishes_of(graph: Graph, team: TeamArrays, paths: list[list[int]]) -> np.ndarray:
    """(robots, steps + 1, 2): where each robot is and wants to be. Short paths run straight on."""
    wishes = np.zeros((len(paths), team.left.max() + 1, 2), np.int64)
    for robot, path in enumerate(paths):
        places = graph.lattice[[max(team.at[robot], 0), *path[: wishes.shape[1] - 1]]]
        step = np.sign(places[-1] - places[max(len(places) - 2, 0)])
        beyond = np.arange(1, wishes.shape[1] - len(places) + 1)
        wishes[robot] = np.concatenate([places, places[-1] + np.outer(beyond, step)])
    return wishes


def legal_course(graph: Graph, team: TeamArrays, paths: list[list[int]]) -> np.ndarray:
    """The course, in the team's order of turns, that keeps closest to `paths`."""
    course, closed = np.zeros(len(team.turns), np.int64), team.closed
    for robot, path in enumerate(paths):
        mine = np.flatnonzero(team.turns == robot)[: len(path)]
        course[mine] = path[: len(mine)]
    moves = np.empty(len(closed), np.int64)
    follow(graph, team, wishes_of(graph, team, paths), team.at.copy(), moves, course)
    return course


@compiled
def follow(
    graph: Graph,
    team: TeamArrays,
    wishes: np.ndarray,
    at: np.ndarray,
    moves: np.ndarray,
    course: np.ndarray,
) -> None:
    """Rewrite `course` so that each sample is the legal, affordable move nearest to its wish."""
    closed, lattice, allowances = team.closed, graph.lattice, team.allowances
    for robot in range(len(at)):
        at[robot], allowances.spent[robot] = team.at[robot], 0.0
    for t in range(len(course)):
        robot, step, cell = team.turns[t], team.steps[t], course[t]
        x, y, here = wishes[robot, step + 1, 0], wishes[robot, step + 1, 1], at[robot]
        reach = range_left(allowances, robot, step + 1) - allowances.spent[robot]
        # Free motion has so many moves that it pays to try the old cell first.
        kept = graph.free and not closed[cell] and lattice[cell, 0] == x and lattice[cell, 1] == y
        kept = kept and cell >= 0 and (here < 0 or graph.region[cell] == graph.region[here])
        if not (kept and fits(allowances, lattice, robot, here, cell, reach)):
            behind = team.behind[robot] if step == 0 else -1
            count = legal_moves(graph, closed, here, behind, moves)
            count = keep_affordable(allowances, lattice, robot, here, reach, moves, count)
            later = wishes[robot, min(step + 4, team.left[robot])]
            cell = _nearest(lattice, moves, count, x + (later[0] - x) / 64, y + (later[1] - y) / 64)
        course[t] = cell
        if cell >= 0:
            allowances.spent[robot] += (
                leg_length(allowances, lattice, here, cell) if reach < np.inf else 0.0
            )
            at[robot], closed[cell] = cell, True
    for cell in course:
        if cell >= 0:
            closed[cell] = False


@inner
def leg_length(allowances: AllowanceArrays, lattice: np.ndarray, start: int, goal: int) -> float:
    east = abs(lattice[goal, 0] - lattice[start, 0]) * allowances.step[0]
    north = abs(lattice[goal, 1] - lattice[start, 1]) * allowances.step[1]
    return (start >= 0) * (
        np.sqrt(east * east + north * north) if allowances.straight else east + north
    )


@inner
def fits(
    allowances: AllowanceArrays,
    lattice: np.ndarray,
    robot: int,
    start: int,
    goal: int,
    reach: float,
) -> bool:
    home = (
        allowances.homeward[allowances.homes[robot], goal] if allowances.homes[robot] >= 0 else 0.0
    )
    return leg_length(allowances, lattice, start, goal) + home <= reach + 1e-4


@inner
def range_left(allowances: AllowanceArrays, robot: int, samples: int) -> float:
    """The metres that a robot can cover in all, if it takes so many samples."""
    return float(
        min(
            allowances.limits[robot, 0],
            allowances.limits[robot, 1] - samples * allowances.limits[robot, 2],
        )
    )


@inner
def keep_affordable(
    allowances: AllowanceArrays,
    lattice: np.ndarray,
    robot: int,
    at: int,
    reach: float,
    moves: np.ndarray,
    count: int,
) -> int:
    """Drop those of the first `count` moves that leave no way home, and count the rest."""
    for k in range(count - 1 if reach < np.inf else -1, -1, -1):
        if not fits(allowances, lattice, robot, at, moves[k], reach):
            count -= 1
            moves[k] = moves[count]
    return count


@inner
def _nearest(lattice: np.ndarray, moves: np.ndarray, count: int, x: float, y: float) -> int:
    best, least = int64(-1), np.inf
    for k in range(count):
        distance = (lattice[moves[k], 0] - x) ** 2 + (lattice[moves[k], 1] - y) ** 2
        if distance < least:
            best, least = moves[k], distance
    return best


@compiled
def pursue(
    graph: Graph,
    closed: np.ndarray,
    at: int,
    behind: int,
    goals: np.ndarray,
    out: np.ndarray,
    scratch: np.ndarray,
) -> int:
    """Fill `out` with legal moves that pass each goal in turn, and count them."""
    lattice, count = graph.lattice, 0
    for goal in goals:
        if count == len(out):
            break
        steps = shortest_path(graph, closed, at, goal, scratch)
        routed = steps > 0 and scratch[0] != behind
        if routed:
            steps -= closed[goal]
        elif steps != 0:  # sampled cells wall it off: press towards it, for a dead end leads over
            steps = abs(lattice[goal, 0] - lattice[at, 0]) + abs(lattice[goal, 1] - lattice[at, 1])
        for k in range(min(steps, len(out) - count)):
            if routed:
                at = scratch[k]
            else:
                moves = legal_moves(graph, closed, at, behind, scratch)
                if moves == 0 or at == goal:
                    break
                at = _nearest(
                    lattice, scratch, moves, 1.0 * lattice[goal, 0], 1.0 * lattice[goal, 1]
                )
            out[count], closed[at], behind = at, True, -1
            count += 1
    for k in range(count):
        closed[out[k]] = False
    return count


def affordable(graph: Graph, team: TeamArrays, robot: int, path: np.ndarray) -> np.ndarray:
    """A path up to the last cell from which the robot can still get home."""
    allowances = team.allowances
    if not allowances.limited:
        return path
    steps = (
        np.abs(np.diff(graph.lattice[np.append(team.at[robot], path)], axis=0)) * allowances.step
    )
    spent = np.cumsum(np.hypot(*steps.T) if allowances.straight else steps.sum(axis=1))
    if allowances.homes[robot] >= 0:
        spent += allowances.homeward[allowances.homes[robot], path]
    metres, timed, toll = allowances.limits[robot]
    fits = spent <= np.minimum(metres, timed - toll * np.arange(1, len(path) + 1)) + 1e-4
    return path[: np.append(fits, False).argmin()]


def paths_ahead(paths: list[list[int]], cells: list[int]) -> list[list[int]]:
    """What is left of earlier paths, now that the robots are at `cells`."""
    return [
        path[path.index(cell) + 1 :] if cell in path else path
        for path, cell in zip(paths, cells, strict=True)
    ]


def nearest_first(graph: Graph, team: TeamArrays, course: np.ndarray) -> np.ndarray:
    """With free motion any order is legal, so each robot takes the nearest of the cells left."""
    at, course = team.at.copy(), course.copy()
    for t, robot in enumerate(team.turns):
        if at[robot] >= 0:
            apart = np.square(graph.lattice[course[t:]] - graph.lattice[at[robot]]).sum(axis=1)
            nearest = t + np.where(team.turns[t:] == robot, apart, np.inf).argmin()
            course[t], course[nearest] = course[nearest], course[t]
            at[robot] = course[t]
    return course
