"""A cast: the sensor goes down on a winch and comes up again, while the boat stays."""

import math
from collections.abc import Callable
from typing import Protocol

from mas_planner.vehicles.protocol import Point

# Both must allow for a coarse or slow winch, and more wastes depth or time. By judgement.
TOLERANCE = 0.1  # metres from its goal at which a real winch is there
STALL_SECONDS = 20.0  # with no movement, after which it has met the bed or is stuck


class Drum(Protocol):
    """A winch's motor and its depth counter. Depths are metres below the surface."""

    def send(self, goal: float, now: float) -> None:
        """Wind to the depth `goal`. It is called at every step."""
        ...

    def depth(self, now: float) -> float | None:
        """The sensor's depth, or None if there is no fresh one."""
        ...


class SimulatedDrum:
    def __init__(self, speed: float) -> None:
        self._speed, self._goal, self._start_depth, self._start_time = speed, 0.0, 0.0, 0.0

    def send(self, goal: float, now: float) -> None:
        self._start_depth, self._start_time, self._goal = self.depth(now), now, goal

    def depth(self, now: float) -> float:
        to_go = self._goal - self._start_depth
        return self._start_depth + math.copysign(
            min(self._speed * (now - self._start_time), abs(to_go)), to_go
        )


class Winch:
    def __init__(self, drum: Drum, floor: Callable[[Point], float]) -> None:
        """`floor` gives the depth that a cast may reach at a place."""
        self._drum, self._floor = drum, floor
        self.depth = self._goal = self._moved_to = self._moved_at = 0.0
        self.problem = ""

    @property
    def is_out(self) -> bool:
        return self._goal > 0 or self.depth > TOLERANCE

    def cast(self, place: Point, now: float) -> None:
        self._goal, self._moved_at = self._floor(place), now
        self.step(now)

    def recover(self, now: float) -> None:
        self._goal, self._moved_at = 0.0, now

    def step(self, now: float) -> None:
        if (depth := self._drum.depth(now)) is None:
            self.problem = "its winch is silent (nothing on winch/depth)"
            self._drum.send(0.0, now)
            return
        self.depth, self.problem = max(depth, 0.0), ""
        if abs(self.depth - self._moved_to) > TOLERANCE / 2 or not self.is_out:
            self._moved_to, self._moved_at = self.depth, now
        still = now - self._moved_at > STALL_SECONDS
        if self._goal and (still or self.depth >= self._goal - TOLERANCE):
            self.recover(now)
        elif still:
            self.problem = f"its winch is stuck at {self.depth:.1f} m"
        self._drum.send(self._goal, now)
