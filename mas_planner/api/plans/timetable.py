"""Time a plan so that its robots keep apart, by rehearsing it under a mission's traffic rules.

The waits and detours that they make become part of the plan.
"""

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mas_planner.area.route import Route
from mas_planner.files.writers.plans import Itinerary
from mas_planner.journal.journal import Journal
from mas_planner.journal.records import RobotStatus, Waypoint
from mas_planner.mission.amendment_desk import AmendmentDesk
from mas_planner.mission.runs import start_run
from mas_planner.mission.scenario import Scenario
from mas_planner.mission.simulation import SimulatedRobot, Simulation
from mas_planner.models.registry import AnyBelief
from mas_planner.planners.by_water import Question
from mas_planner.results.recorder import Recorder


def timetable(
    scenario: Scenario,
    belief: AnyBelief,
    itineraries: list[Itinerary],
    replay: Callable[[Question], Any],
) -> tuple[list[Itinerary], list[str]]:
    """The itineraries as they are then driven, and notes. `replay` decides as the plan did."""
    scenario = _in_still_water(scenario)
    with closing(start_run(scenario, None)) as journal:
        recorder = Recorder(journal, _Unchanging(belief), scenario.names)  # type: ignore[arg-type]
        Simulation(AmendmentDesk(scenario, journal), recorder, replay, _Autopilot).step_to_the_end()
        status = journal.status()
        notes = [f"warning: {text}" for text in (status.reason, *status.incidents) if text]
        return [_as_driven(planned, journal) for planned in itineraries], notes


def _in_still_water(scenario: Scenario) -> Scenario:
    """An autopilot holds its speed over the ground. Real boats keep the gap that they would."""
    gap = 2 * max(robot.radius for robot in scenario.orders.robots.values())
    scenario = scenario.simulated()
    keys = scenario.mission.model_copy(deep=True)
    keys.safety.separation, keys.planner.stop_at, keys.planner.timing = gap, None, "asynchronous"
    keys.planner.policy = "lawnmower"  # as it too keeps to its first plan
    for robot in keys.robots:  # an autopilot needs no planner
        robot.vehicle.surface_every, robot.on_lost_link = None, "hold"
    world = replace(scenario.world, forecast=None, current=None)
    return replace(scenario, mission=keys, world=world)


class _Unchanging:
    """A model that learns nothing."""

    def __init__(self, belief: AnyBelief) -> None:
        self.belief = lambda: belief
        self.memory = dict
        self.add = lambda observations: None


class _Departure(NamedTuple):
    time: float
    waypoint: Waypoint


class _Autopilot(SimulatedRobot):
    """A robot on an exported plan: it reads nothing under way, and waits only whole seconds."""

    def __init__(self, scenario: Scenario, index: int) -> None:
        super().__init__(scenario, index)
        self.executor.sensor.keys = replace(self.executor.sensor.keys, under_way=False)
        self._waiting: list[_Departure] = []
        self._arrived = 0.0

    def field(self, scenario: Scenario, index: int) -> Callable[..., float]:
        return lambda *_, **__: 0.0

    @property
    def is_busy(self) -> bool:
        return bool(self._waiting) or super().is_busy

    def accept(self, waypoint: Waypoint, now: float, recorder: Recorder) -> None:
        wait = math.ceil(now - self._arrived - 1e-6)
        self._waiting.append(_Departure(now if super().is_busy else self._arrived + wait, waypoint))
        self._set_off(now, recorder)

    def _set_off(self, now: float, recorder: Recorder) -> None:
        while self._waiting and self._waiting[0].time <= now + 1e-6:
            super().accept(self._waiting.pop(0).waypoint, now, recorder)

    def step(self, now: float, recorder: Recorder) -> RobotStatus:
        before = self.executor.status.position
        super().step(now, recorder)
        if self.executor.status.position != before:
            self._arrived = now
        self._set_off(now, recorder)
        return self.executor.status

    def next_event(self, now: float) -> float:
        return min([super().next_event(now), *(time for time, _ in self._waiting)])


def _as_driven(planned: Itinerary, journal: Journal) -> Itinerary:
    """The plan with the corners and the waits of its robot's track in the rehearsal."""
    rows = [row for robot, *row in journal.track() if robot == planned.name]
    if not (len(planned.start) and len(planned.xy) and rows):
        return planned
    x, y, time, depth = np.vstack([[*planned.start[0], 0.0, 0.0], rows]).T
    arrives = np.flatnonzero(np.append(True, np.hypot(np.diff(x), np.diff(y)) > 1e-5))
    leaves = np.append(arrives[1:], len(time)) - 1
    xy, holds = np.column_stack([x, y])[arrives], np.round(time[leaves] - time[arrives])

    # Its start's own sample is no part of the plan, nor is a corner at which nothing happens.
    sampled, dwell = np.zeros(len(xy), bool), planned.holds[planned.sampled].max(initial=0)
    for reading in journal.surveyed(planned.name):
        sampled[np.searchsorted(time[arrives], reading.time + 1e-6) - 1] = True
    holds[-1] = dwell if sampled[-1] else 0
    kept = sampled | (holds > 0) | (np.abs(Route(xy, sampled).turns) > 1e-6)
    depths = np.full(len(xy), planned.depths.max())
    if depth.any():  # it yo-yos, and each corner of its track counts
        depths, kept[1:] = depth[arrives], True
    kept[-1] = len(xy) > 1
    return planned._replace(
        xy=xy[kept], sampled=sampled[kept], holds=holds[kept], depths=depths[kept]
    )
