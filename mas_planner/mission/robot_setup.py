"""Put one robot together for a real run: its vehicle, sensor, record on disk and clock."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from mas_planner.errors import InputError
from mas_planner.fleet.fleet import Fleet
from mas_planner.journal.outbox import FOLDER, Outbox
from mas_planner.journal.records import IDLE, RobotStatus
from mas_planner.mission.scenario import Scenario
from mas_planner.robot.executor import Executor
from mas_planner.robot.incident_checker import Limits
from mas_planner.robot.logbook import Logbook
from mas_planner.robot.sensing import Sensor
from mas_planner.vehicles.follower import Follower
from mas_planner.vehicles.protocol import NOWHERE, Helm, Hookup, Point, Topics, Vehicle
from mas_planner.vehicles.registry import make_helm
from mas_planner.vehicles.simulated import SimulatedVehicle


class Wiring(NamedTuple):
    """What a real vehicle's adapter is joined to."""

    topics: Topics
    on_value: Callable[[float], None]
    on_battery: Callable[[float], None]
    real_time_factor: float = 1.0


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
    same = identity and outbox.get("id") == identity  # which an amendment may have reopened
    if not same and (outbox.get("complete") or (identity and outbox.get("id"))):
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
        wiring: Wiring | None = None,
        speedup: float = 1.0,
    ) -> None:
        """A real vehicle needs `wiring`. `speedup` is mission seconds for each of its own."""
        keys, world, saved = scenario.mission.robots[index], scenario.world, outbox.status()
        self._name, self._helm = keys.name, None
        budget = scenario.orders.robots[keys.name].budget
        vehicle: Vehicle
        if keys.real:
            assert wiring is not None
            self._helm, vehicle = _real_vehicle(scenario, index, wiring, fresh=not saved)
        else:
            start = saved.position if saved else budget.dock
            elapsed = saved.elapsed if saved else budget.before.elapsed
            vehicle = SimulatedVehicle(start, budget.speed, speedup, world.current, elapsed)
        settings = keys.sensor.settings()
        again = world.may_change or settings.faulty
        sensor = Sensor(replace(settings, again=again), world.area, speedup)
        logbook = Logbook(budget.speed, budget.current, keys.real) if budget.learns else None
        self.executor = Executor(
            keys.name, vehicle, sensor, outbox, self._way_home, logbook, speedup
        )
        self.amend(scenario)

    def amend(self, scenario: Scenario) -> None:
        self._scenario, orders = scenario, scenario.orders.robots[self._name]
        budget, sensor = orders.budget, self.executor.sensor
        sensor.keys = replace(
            sensor.keys, min_depth=0.0 if scenario.domain.bed else orders.min_depth
        )
        self.executor.limits = Limits(
            *budget.stated,
            budget.dock,
            budget.tolerance,
            budget.returns,
            orders.recalled,
            orders.home_if_lost,
        )

    def _way_home(self, position: Point) -> tuple[Point, ...]:
        """The way that the planner would send it; none if there is no safe one."""
        orders = self._scenario.orders
        if not orders.robots[self._name].budget.dock or self.executor.limits.is_at_dock(position):
            return ()
        fleet = Fleet(replace(orders, robots={self._name: orders.robots[self._name]}))
        member = fleet.members[self._name]
        member.rest_at(RobotStatus(self._name, IDLE, position))
        if member.stranded():
            return ()
        fleet.send_home(member)
        member.send(math.inf, 0.0)
        return fleet.outbox[-1].route

    def close(self, now: float) -> None:
        self.executor.halt(now)
        if self._helm:
            self._helm.close()


def _real_vehicle(
    scenario: Scenario, index: int, wiring: Wiring, fresh: bool
) -> tuple[Helm, Vehicle]:
    keys, area = scenario.mission.robots[index], scenario.world.area
    settings = keys.vehicle.model_dump()
    hookup = Hookup(
        keys.name,
        settings,
        area.frame,
        scenario.docks[index] or NOWHERE,
        wiring.topics,
        keys.sensor.variable or keys.sensor.name,
        wiring.on_value,
        fresh,
        wiring.real_time_factor,
        wiring.on_battery if keys.vehicle.battery is None else None,
    )
    helm = make_helm(hookup)
    limits = settings["tolerance"], settings["patience"], float(area.cell.min())
    return helm, Follower(helm, *limits, keys.sensor.dwell > 0, wiring.real_time_factor)
