"""Put one robot together for a real run: its vehicle, sensor, record on disk and clock."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np

from mas_planner.errors import InputError
from mas_planner.journal.outbox import FOLDER, Outbox
from mas_planner.journal.records import SAMPLING, RobotStatus
from mas_planner.mission.autonomy import Autonomy
from mas_planner.mission.scenario import Scenario
from mas_planner.robot.executor import Executor
from mas_planner.robot.incident_checker import Limits
from mas_planner.robot.logbook import Logbook
from mas_planner.robot.sonde import Sonde
from mas_planner.robot.winch import Drum, SimulatedDrum, Winch
from mas_planner.vehicles.diver import Diver
from mas_planner.vehicles.follower import Depths, Follower
from mas_planner.vehicles.protocol import (
    AWASH,
    NOWHERE,
    DivingHelm,
    Helm,
    Hookup,
    Submersible,
    Topics,
)
from mas_planner.vehicles.registry import make_helm
from mas_planner.vehicles.simulated import SimulatedVehicle

# More simulated readings make a voxel's mean truer, and a simulation slower. By judgement.
READINGS_PER_CELL, READINGS_PER_LEVEL = 3, 2


class Wiring(NamedTuple):
    """What a real vehicle's adapter is joined to."""

    topics: Topics
    on_value: Callable[..., None]  # it takes a value, and perhaps a further `quantity`
    on_battery: Callable[[float], None]
    real_time_factor: float = 1.0
    drum: Callable[[], Drum] | None = None  # makes a real winch's drum


class SteadyClock:
    """ROS time that never runs backwards, so that a simulator's reset upsets no watchdog."""

    def __init__(self) -> None:
        self._last, self._offset = -math.inf, 0.0

    def read(self, raw: float) -> float:
        self._offset += max(self._last - raw, 0.0)
        self._last = raw
        return raw + self._offset


def open_outbox(out: Path | None, robot: str, identity: str, version: int) -> Outbox:
    if out is None:
        return Outbox(None)
    try:
        (out / FOLDER).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{out}: cannot make the robot's folder: {error.strerror}") from None
    outbox = Outbox(out / FOLDER / f"{robot}.sqlite", version)
    same_run = identity and outbox.get("id") == identity  # which an amendment may have reopened
    if not same_run and (outbox.get("complete") or (identity and outbox.get("id"))):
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
        """A real vehicle needs `wiring`. `speedup` is mission seconds per second of its clock."""
        keys, world, saved = scenario.mission.robots[index], scenario.world, outbox.status()
        self._name, self._helm = keys.name, None
        orders = scenario.orders.robots[keys.name]
        budget, yoyo, speed = orders.budget, orders.at_start.yoyo, keys.vehicle.speed or 1.0
        self.vehicle: Submersible
        if keys.real:
            assert wiring is not None
            self._helm, self.vehicle = _real_vehicle(scenario, index, wiring, fresh=not saved)
        else:
            start = saved.position if saved else budget.dock
            elapsed = saved.elapsed if saved else budget.before.elapsed
            diving = {"slope": yoyo.slope, "depth": saved.depth if saved else 0.0} if yoyo else {}
            self.vehicle = SimulatedVehicle(
                start, speed, speedup, current=world.current, elapsed=elapsed, **diving
            )
        sensor = _sonde(scenario, index, speedup)
        logbook = Logbook(budget.speed, budget.current, keys.real) if budget.learns else None
        winch, self._cast_interval = None, math.inf
        if (floor := orders.at_start.casts) and (winch_speed := keys.vehicle.winch):
            real_drum = wiring.drum if wiring and keys.sensor.real else None
            drum = real_drum() if real_drum else SimulatedDrum(winch_speed * speedup)
            winch = Winch(drum, lambda place: float(floor.at(np.array([place]))[0]))
            assert world.area.levels is not None
            drop = world.area.levels.thinnest / READINGS_PER_LEVEL
            self._cast_interval = drop / winch_speed / speedup
        vehicle = Diver(self.vehicle, yoyo) if yoyo else self.vehicle
        alone = Autonomy(scenario.orders, keys.name)
        self.executor = Executor(
            keys.name, vehicle, sensor, outbox, alone, logbook=logbook, speedup=speedup, winch=winch
        )
        self.amend(scenario)
        spacing = yoyo.step if yoyo else world.area.cell.min() / READINGS_PER_CELL
        self._under_way_interval = spacing / speed / speedup

    @property
    def interval(self) -> float:
        """The seconds between simulated readings, under way or during a cast."""
        return self._cast_interval if self.executor.is_casting else self._under_way_interval

    def read(self, field: Callable[..., float], now: float, time: float) -> RobotStatus:
        """Give the robot any simulated reading that it wants, at `time` mission seconds."""
        executor, status = self.executor, self.executor.status
        if not (status.state == SAMPLING or executor.is_reading):
            return status
        read = partial(field, sequence=status.sequence, time=time, depth=executor.sensor.depth)
        for name in executor.sensor.sensors:
            executor.hear_value(read(status.position, quantity=name), now, status.position, name)
        return executor.step(now)

    def amend(self, scenario: Scenario) -> None:
        orders = scenario.orders.robots[self._name]
        self.executor.autonomy = Autonomy(scenario.orders, self._name)
        budget, sensor = orders.budget, self.executor.sensor
        min_depth = 0.0 if scenario.domain.bed else orders.min_depth  # a chart spares it sounding
        sensor.keys = replace(sensor.keys, min_depth=min_depth)
        self.executor.limits = Limits(
            *budget.stated,
            dock=budget.dock,
            tolerance=budget.tolerance,
            returns=budget.returns,
            recalled=orders.recalled,
            on_lost_link=orders.on_lost_link,
            floor=orders.at_start.yoyo.floor if orders.at_start.yoyo else None,
            surface_every=orders.surface_every,
            handover=budget.handover,
        )

    def close(self, now: float) -> None:
        self.executor.halt(now)
        if self._helm:
            self._helm.close()


def _sonde(scenario: Scenario, index: int, speedup: float) -> Sonde:
    keys, world = scenario.mission.robots[index].sensor, scenario.world
    rereads = world.may_change or keys.faults is not None
    others = {}
    for name in keys.others:
        settings = replace(keys.for_quantity(name).settings(), rereads=rereads)
        if scenario.mission.others[name].bottles:
            others[name] = replace(settings, bottles=True, under_way=False)
        elif settings.real or world.for_quantity(name).truth is not None:
            others[name] = settings
    return Sonde(replace(keys.settings(), rereads=rereads), others, world.area, speedup)


def _real_vehicle(
    scenario: Scenario, index: int, wiring: Wiring, fresh: bool
) -> tuple[Helm, Submersible]:
    keys, area = scenario.mission.robots[index], scenario.world.area
    settings, yoyo = keys.vehicle.model_dump(), scenario.orders.robots[keys.name].at_start.yoyo
    if not yoyo:
        settings["max_pitch"] = None
    listeners: dict[str, Callable[[float], None]] = {}
    for name, channel in keys.sensor.others.items():
        if source := channel.variable or channel.name:
            listeners[source] = partial(wiring.on_value, quantity=name)
    hookup = Hookup(
        name=keys.name,
        settings=settings,
        frame=area.frame,
        start=scenario.docks[index] or NOWHERE,
        topics=wiring.topics,
        sensor=keys.sensor.variable or keys.sensor.name,
        on_value=wiring.on_value,
        fresh=fresh,
        speedup=wiring.real_time_factor,
        on_battery=wiring.on_battery if keys.vehicle.battery is None else None,
        others=listeners,
    )
    helm = make_helm(hookup)
    depths = None
    if yoyo:
        depths = Depths(cast(DivingHelm, helm), slack=yoyo.slope * yoyo.stray + AWASH)
    elif settings.get("depth") is not None:
        depths = Depths(cast(DivingHelm, helm), cruise=settings["depth"])
    tolerance, patience, cell = settings["tolerance"], settings["patience"], float(area.cell.min())
    dwells = keys.sensor.dwell > 0
    return helm, Follower(
        helm, tolerance, patience, cell, dwells=dwells, speedup=hookup.speedup, depths=depths
    )
