"""A sensor of several quantities. The robot waits on the first, and the others go along with it."""

import math

from mas_planner.area.grid import Area
from mas_planner.robot.sensing import DWELL_EXTENSION, Sensor, SensorSettings, Value
from mas_planner.vehicles.protocol import Point

FIRST_QUANTITY = ""  # its name among the others


class Sonde(Sensor):
    def __init__(
        self, keys: SensorSettings, others: dict[str, SensorSettings], area: Area, speedup: float
    ) -> None:
        super().__init__(keys, area, speedup)
        self.others = {name: Sensor(other, area, speedup) for name, other in others.items()}
        self.sensors = {**self.others, FIRST_QUANTITY: self}
        self._began = math.inf

    def track(self, position: Point, now: float, depth: float = 0.0) -> None:
        super().track(position, now, depth)
        self._began = min(self._began, now)
        for sensor in self.others.values():
            sensor.track(position, now, depth)

    def dwell(self, now: float | None) -> None:
        super().dwell(now)
        for sensor in self.others.values():
            sensor.dwell(now)

    @property
    def ready_at(self) -> float:
        return max([super().ready_at, *(sensor.ready_at for sensor in self.others.values())])

    def silent_quantities(self, now: float) -> list[str]:
        """The further quantities whose sources say nothing. A survey goes on without them."""
        if now < self._began + self.keys.timeout:  # they may not have been found yet
            return []
        return [name for name, sensor in self.others.items() if sensor.problem(now)]

    def at_station(self, now: float, with_bottles: bool) -> dict[str, Value]:
        """The dwell's readings by quantity; none until it is over. A real bottle's is NaN."""
        awaiting_a_value = any(
            sensor.keys.real and not (sensor.has_values or sensor.problem(now))
            for sensor in self.others.values()
        )
        if awaiting_a_value and now < self.ready_at + DWELL_EXTENSION:
            return {}
        first = self.reading(now)
        if first is None:
            return {}
        readings = {}
        for name, sensor in self.others.items():
            value = sensor.reading(now)
            if sensor.keys.bottles and with_bottles:
                readings[name] = value or first._replace(value=math.nan)
            elif value and not sensor.keys.bottles:
                readings[name] = value
        return readings | {FIRST_QUANTITY: first}

    def all_passed(self, flush: bool) -> list[tuple[str, Value]]:
        """Every quantity's `passed` readings, each with the quantity's name."""
        sensors = self.sensors.items()
        return [(name, value) for name, sensor in sensors for value in sensor.passed(flush)]
