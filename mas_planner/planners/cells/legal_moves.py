"""The cells that a robot may really go to: the motion's moves that its limits allow."""

from collections.abc import Iterator

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.area.motion import Motion
from mas_planner.area.route import Route
from mas_planner.planners.protocol import Robot, Team

MAX_ROUTES = 300  # tried in full before giving up: trades time for a rare far move. By judgement.


def _seconds_needed(area: Area, cells: np.ndarray | int) -> np.ndarray | float:
    """The seconds beyond the toll that must be left to begin a look, whatever it then sees."""
    return 1e-6 - area.least_seconds if area.overshoot else area.extra_seconds[cells].max(axis=-1)


def delay(motion: Motion, robot: Robot, cell: int, home: int = -1) -> float:
    """The seconds that the current adds to sampling a cell and going `home`; inf if it cannot."""
    allowance = robot.allowance
    if not (allowance and allowance.current):
        return 0.0
    there = [robot.cell, *motion.route(robot.cell, cell)] if robot.cell >= 0 else [cell]
    cells = there + (motion.route_home(cell, home) if home >= 0 else [])
    route = Route.of(motion.area.xy[cells], np.arange(len(cells)) == len(there) - 1)
    added, blocked = allowance.delay(route)
    return np.inf if blocked else added / allowance.speed


def plausible_moves(motion: Motion, closed: np.ndarray, team: Team, index: int) -> np.ndarray:
    """A robot's moves, less those that its separation or even a straight leg rules out."""
    robot = team.robots[index]
    return _plausible(motion, team, index, motion.moves(closed, robot.cell, robot.behind))


def _plausible(motion: Motion, team: Team, index: int, cells: np.ndarray) -> np.ndarray:
    robot, xy = team.robots[index], motion.area.xy
    for k, other in enumerate(team.robots):
        if team.separation and k != index and other.cell >= 0:
            cells = cells[np.hypot(*(xy[cells] - xy[other.cell]).T) >= team.separation - 1e-9]
    if robot.allowance:
        there = np.hypot(*(xy[cells] - xy[robot.cell]).T) if robot.cell >= 0 else 0.0
        distance = there + motion.least_way_home(cells, robot.allowance.home)
        cells = cells[robot.allowance.fits(distance, _seconds_needed(motion.area, cells))]
    return cells


def _legal_cells(
    motion: Motion, closed: np.ndarray, team: Team, index: int, near: int
) -> Iterator[int]:
    """A robot's legal cells, nearest to `near` first. If no move fits, any open cell may do."""
    robot, area = team.robots[index], motion.area
    if not robot.left:
        return

    def fitting(cells: np.ndarray, near: int) -> Iterator[int]:
        cells = _plausible(motion, team, index, cells)
        if near in cells and fits(near):  # by far the commonest case
            yield near
        distance = np.square(area.xy[cells] - area.xy[near]).sum(axis=1).round(6)
        yield from filter(fits, cells[np.argsort(distance, kind="stable")[:MAX_ROUTES]].tolist())

    def fits(cell: int) -> bool:
        allowance = robot.allowance
        if allowance is None:
            return True
        there = motion.length(robot.cell, motion.route(robot.cell, cell))
        seconds = _seconds_needed(area, cell) + delay(motion, robot, cell, allowance.home)
        return seconds < np.inf and bool(
            allowance.fits(there + motion.way_home(cell, allowance.home), seconds)
        )

    found = False
    for cell in fitting(motion.moves(closed, robot.cell, robot.behind), near):
        found = True
        yield cell
    limited = robot.allowance or team.separation
    if not found and limited and motion.name not in ("free", "transect"):
        reachable = ~closed & (area.region == area.region[robot.cell])
        yield from fitting(np.flatnonzero(reachable), robot.cell)


def next_cell(motion: Motion, closed: np.ndarray, team: Team, index: int, path: list[int]) -> int:
    """The legal cell nearest to the first of a planner's path, or -1 if there is none."""
    for near in (*path[:1], team.robots[index].cell):  # the search round a far cell may give up
        for cell in _legal_cells(motion, closed, team, index, near):
            return cell
    return -1
