"""Put one robot together for a real run: its vehicle, sensor, record on disk and clock."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from mas_planner.area.access import entry
from mas_planner.errors import InputError
from mas_planner.journal.outbox import FOLDER, Outbox
from mas_planner.mission.scenario import Scenario
from mas_planner.team.executor import Executor
from mas_planner.vehicles.follower import Follower
from mas_planner.vehicles.protocol import NOWHERE, Helm, Hookup, Point, Topics, Vehicle
from mas_planner.vehicles.registry import make_helm


class SteadyClock:
    """ROS time that never runs backwards, so that a simulator's reset upsets no watchdog."""

    def __init__(self) -> None:
        self._last, self._offset = -math.inf, 0.0

    def read(self, raw: float) -> float:
        self._offset += max(self._last - raw, 0.0)
        self._last = raw
        return raw + self._offset


def open_outbox(out: Path | None, robot: str, identity: str) -> Outbox:
    if out is None:
        return Outbox(None)
    try:
        (out / FOLDER).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{out}: cannot make the robot's folder: {error.strerror}") from None
    outbox = Outbox(out / FOLDER / f"{robot}.sqlite")
    if outbox.get("complete") or (identity and outbox.get("id") not in (None, "", identity)):
        raise InputError(f"{out}: it holds {robot}'s record of another run; choose another out")
    if outbox.get("id") is None:
        outbox.set(id=identity)
    return outbox


class RobotSetup:
    def __init__(
        self,
        scenario: Scenario,
        index: int,
        outbox: Outbox,
        topics: Topics,
        on_value: Callable[[float], None],
        real_time_factor: float = 1.0,
    ) -> None:
        keys, area, saved = scenario.mission.robots[index], scenario.world.area, outbox.status()
        speedup, settings = scenario.mission.speedup or 1.0, keys.vehicle.model_dump()
        self._home, self._dock = scenario.starts[index], scenario.docks[index] or NOWHERE
        self._helm: Helm | None = None
        vehicle: Vehicle
        if keys.real:
            sensor = keys.sensor.variable or keys.sensor.name
            hookup = Hookup(
                keys.name,
                settings,
                area.frame,
                self._dock,
                topics,
                sensor,
                on_value,
                not saved,
                real_time_factor,
            )
            self._helm = make_helm(hookup)
            limits = settings["tolerance"], settings["patience"], float(area.cell.min())
            vehicle = Follower(self._helm, *limits, keys.sensor.dwell > 0, real_time_factor)
        else:
            vehicle = scenario.simulated_vehicle(index, speedup, saved)
        self._motion = (
            scenario.motion() if keys.on_lost_link == "home" and self._home >= 0 else None
        )
        router = self._way_home if self._motion else None
        self.executor = Executor(
            keys.name,
            vehicle,
            scenario.sensing(index, speedup),
            outbox,
            speedup,
            router,
            scenario.robots.budgets[index],
        )

    def _way_home(self, position: Point) -> tuple[Point, ...]:
        """No route if there is no safe one."""
        assert self._motion is not None
        area = self._motion.area
        cell = entry(area, np.array([position]))
        if cell < 0 or area.region[cell] != area.region[self._home] or position == self._dock:
            return ()
        corners = area.xy[[cell, *self._motion.route_home(cell, self._home)]].tolist()
        return tuple(dict.fromkeys([*((x, y) for x, y in corners), self._dock]))

    def close(self, now: float) -> None:
        self.executor.halt(now)
        if self._helm:
            self._helm.close()
