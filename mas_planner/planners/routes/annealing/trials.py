"""The inner loop of simulated annealing on a team's routes, compiled.

The energy, in metres of track, is the surrogate's loss over the worth of a metre, plus penalties
for turning and for length.
"""

from typing import NamedTuple

import numpy as np

from mas_planner.area.roadmap.shore import has_room, is_clear
from mas_planner.compiling import compiled, inner
from mas_planner.planners.routes.annealing.costs import (
    Penalties,
    Problem,
    leg_to,
    penalty,
    tally_segment,
    tally_whole,
)
from mas_planner.planners.routes.annealing.mutations import NOBODY, Draft, Segment, mutate
from mas_planner.planners.routes.annealing.surrogate import (
    Surrogate,
    begin_trial,
    end_trial,
    is_full,
    loss_change,
    pixel_at,
    try_reading,
)
from mas_planner.random_numbers import uniform


class State(NamedTuple):
    """All that a run changes."""

    draft: Draft
    surrogate: Surrogate
    tallies: np.ndarray  # (robots,) of TALLY
    copy_tallies: np.ndarray  # (2,)


class Stage(NamedTuple):
    """One step of the cooling schedule."""

    trials: int
    temperature: float  # metres of track
    metre_worth: float  # the loss that counts as one metre
    penalties: Penalties


@compiled
def initialise(problem: Problem, state: State) -> None:
    """Add every route's readings to the surrogate, and its costs to a tally of zeros."""
    draft, surrogate = state.draft, state.surrogate
    for robot in range(len(draft.counts)):
        route, tally = draft.routes[robot, : draft.counts[robot]], state.tallies[robot]
        whole = Segment(robot, 0, len(route))
        begin_trial(surrogate)
        _read_along(state, route, whole, True)
        end_trial(surrogate, True)
        tally_segment(problem, route, whole, 1.0, tally)
        tally_whole(problem, route, robot, tally)


@compiled
def anneal(problem: Problem, state: State, stage: Stage) -> None:
    draft, surrogate, tallies, copy_tallies = state
    for _ in range(stage.trials):
        # Draft a change to one route or two.
        robot = int(uniform(draft.random) * len(draft.counts))
        k = 1 + int(uniform(draft.random) * (draft.counts[robot] - draft.fixed_ends[robot] / 2))
        if not mutate(draft, robot, k, problem.spacing):
            continue
        copies = 1 if draft.owners[1] == NOBODY else 2

        # Check it against the shore, and price its length and its turns.
        rise, legal = 0.0, True
        for copy in range(copies):
            robot = draft.owners[copy]
            limits = problem.limits[robot]
            legal = legal and _place(problem, draft, copy) and _retally(problem, state, copy)
            rise += penalty(limits, copy_tallies[copy], draft.copy_counts[copy], stage.penalties)
            rise -= penalty(limits, tallies[robot], draft.counts[robot], stage.penalties)
        if not legal:
            continue

        # Score its readings. New ones go in first, so that those in both cost no footprint.
        begin_trial(surrogate)
        for adding in (True, False):
            for copy in range(copies):
                _read_change(state, copy, adding)
        rise += loss_change(surrogate) / stage.metre_worth

        # Metropolis's rule.
        accepted = rise < -stage.temperature * np.log(uniform(draft.random))
        accepted = accepted and not is_full(surrogate)
        end_trial(surrogate, accepted)
        if accepted:
            for copy in range(copies):
                robot = draft.owners[copy]
                draft.counts[robot], tallies[robot] = draft.copy_counts[copy], copy_tallies[copy]
                for n in range(draft.counts[robot]):
                    draft.routes[robot, n] = draft.copies[copy, n]


@inner
def _old_and_new(draft: Draft, copy: int) -> tuple[np.ndarray, np.ndarray]:
    robot = draft.owners[copy]
    return draft.routes[robot, : draft.counts[robot]], draft.copies[copy, : draft.copy_counts[copy]]


@inner
def _shared(old: np.ndarray, new: np.ndarray) -> tuple[int, int]:
    """How many corners two routes have in common, at the start and at the end."""
    m, n, head, tail = len(old), len(new), 1, 0
    while head < min(m, n) and _same(old, head, new, head):
        head += 1
    while head + tail < min(m, n) and _same(old, m - 1 - tail, new, n - 1 - tail):
        tail += 1
    return head, tail


@inner
def _same(a: np.ndarray, i: int, b: np.ndarray, j: int) -> bool:
    return bool(a[i].x == b[j].x and a[i].y == b[j].y and a[i].station == b[j].station)


@inner
def _place(problem: Problem, draft: Draft, copy: int) -> bool:
    """Put a copy's new corners where they may stand. False if they or their legs meet land."""
    old, route = _old_and_new(draft, copy)
    if len(route) == draft.copies.shape[1]:
        return False
    robot, count = draft.owners[copy], len(route)
    head, tail = _shared(old, route)
    limits = problem.limits[robot]
    east, north = limits.heading_east, limits.heading_north
    for k in range(head, count - max(tail, draft.fixed_ends[robot])):
        corner, start = route[k], route[0]
        pixel = pixel_at(problem.grid, corner.x, corner.y)
        if pixel < 0:
            return False
        if limits.turn_radius and k == 1 and (east or north):  # it must set off straight ahead
            ahead = (corner.x - start.x) * east + (corner.y - start.y) * north
            corner.x, corner.y = start.x + ahead * east, start.y + ahead * north
        elif corner.station:
            corner.x, corner.y = problem.station_xy[pixel, 0], problem.station_xy[pixel, 1]
            continue
        if not has_room(problem.shore, corner.x, corner.y, problem.berth):
            return False
    for k in range(head, min(count - tail + 1, count)):
        a, b = route[k - 1], route[k]
        if count > 2 and abs(b.x - a.x) + abs(b.y - a.y) < problem.berth / 100:
            return False
        if not is_clear(problem.shore, a.x, a.y, b.x, b.y, problem.berth):
            return False
    return True


@inner
def _retally(problem: Problem, state: State, copy: int) -> bool:
    """Tally a copy, from its route's tally. False if it has too many stations."""
    old, new = _old_and_new(state.draft, copy)
    head, tail = _shared(old, new)
    robot = state.draft.owners[copy]
    state.copy_tallies[copy] = state.tallies[robot]
    tally = state.copy_tallies[copy]
    for route, sign in ((old, -1.0), (new, 1.0)):
        # A corner's turn depends on its neighbours, and a leg's room on the turns at both ends.
        changed = Segment(robot, max(head - 2, 0), min(len(route) - tail + 2, len(route)))
        tally_segment(problem, route, changed, sign, tally)
    tally_whole(problem, new, robot, tally)
    return bool(tally.stations <= problem.limits[robot].stations + 0.5)


@inner
def _read_change(state: State, copy: int, adding: bool) -> None:
    """Add the readings that only a copy has, or remove those that only its route has."""
    old, new = _old_and_new(state.draft, copy)
    head, tail = _shared(old, new)
    robot, route = state.draft.owners[copy], new if adding else old
    end = len(route) - tail
    if tail and not state.draft.stopping[robot]:
        end += 1  # the leg that rejoins the tail
    _read_along(state, route, Segment(robot, head, end), adding)


@inner
def _read_along(state: State, route: np.ndarray, segment: Segment, adding: bool) -> None:
    """Read at a segment's stations, or else at each pixel's length of the legs to its corners."""
    surrogate, grid = state.surrogate, state.surrogate.grid
    for k in range(max(segment.first, 1), segment.end):
        corner, leg = route[k], leg_to(route, k)
        if state.draft.stopping[segment.robot]:
            spots, step = int(corner.station), 0.0
        else:
            spots = int(leg.length / grid.side + 0.5)
            step = leg.length / max(spots, 1)
        for spot in range(spots):
            back = (spot + 0.5) * step
            x, y = corner.x - back * leg.east, corner.y - back * leg.north
            try_reading(surrogate, pixel_at(grid, x, y), adding)
