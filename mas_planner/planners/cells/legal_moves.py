"""The cells that a robot may really go to: the motion's moves that its limits allow."""

from collections.abc import Iterator

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.area.motion import Motion
from mas_planner.area.route import Route
from mas_planner.planners.protocol import Robot, Team

MOST_ROUTES = 300  # worked out in full before giving up


def _longest(area: Area, cells: np.ndarray | int) -> np.ndarray | float:
    """The seconds beyond the toll that must be left to begin a look, whatever it then sees."""
    return 1e-6 - area.least_seconds if area.overshoot else area.extra_seconds[cells].max(axis=-1)


def delay(motion: Motion, robot: Robot, cell: int, home: int = -1) -> float:
    """The seconds that the current adds to sampling a cell and going `home`; inf if it cannot."""
    allowance = robot.allowance
    if not (allowance and allowance.current):
        return 0.0
    there = [robot.cell, *motion.route(robot.cell, cell)][robot.cell < 0 :]
    cells = there + (motion.route_home(cell, home) if home >= 0 else [])
    route = Route.of(motion.area.xy[cells], np.arange(len(cells)) == len(there) - 1)
    added, blocked = allowance.delay(route)
    return np.inf if blocked else added / allowance.speed


def plausible(motion: Motion, team: Team, index: int, cells: np.ndarray) -> np.ndarray:
    """Those of `cells` that keep their distance from the others, and that straight legs allow."""
    robot, xy = team.robots[index], motion.area.xy
    for k, other in enumerate(team.robots if team.separation else ()):
        if k != index and other.cell >= 0:
            cells = cells[np.hypot(*(xy[cells] - xy[other.cell]).T) >= team.separation - 1e-9]
    if robot.allowance:
        there = np.hypot(*(xy[cells] - xy[robot.cell]).T) if robot.cell >= 0 else 0.0 * cells
        cells = cells[
            robot.allowance.fits(
                there + motion.least_way_home(cells, robot.allowance.home),
                _longest(motion.area, cells),
            )
        ]
    return cells


def legal_cells(
    motion: Motion, closed: np.ndarray, team: Team, index: int, near: int
) -> Iterator[int]:
    """The nearest to the cell `near` first. If no move fits, the robot is as if in a dead end."""
    robot, area = team.robots[index], motion.area
    if not robot.left:
        return

    def fitting(cells: np.ndarray, near: int) -> Iterator[int]:
        cells = plausible(motion, team, index, cells)
        if near in cells and fits(near):  # by far the commonest case
            yield near
        distance = np.square(area.xy[cells] - area.xy[near]).sum(axis=1).round(6)
        yield from filter(fits, cells[np.argsort(distance, kind="stable")[:MOST_ROUTES]].tolist())

    def fits(cell: int) -> bool:
        allowance = robot.allowance
        if allowance is None:
            return True
        there = motion.length(robot.cell, motion.route(robot.cell, cell))
        seconds = _longest(area, cell) + delay(motion, robot, cell, allowance.home)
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


def next_cell(motion: Motion, closed: np.ndarray, team: Team, index: int, wished: list[int]) -> int:
    """The legal cell nearest to the first of a planner's path, or -1 if there is none."""
    places = (*wished[:1], team.robots[index].cell)  # the search round a far wish may give up
    return next((c for near in places for c in legal_cells(motion, closed, team, index, near)), -1)
