"""What an executor needs of a vehicle. Positions are metres in the mission's frame."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from mas_planner.area.frame import Frame

Point = tuple[float, float]
NOWHERE = (math.nan, math.nan)
# Smaller ones are safer, but a slow or noisy sensor then holds the robot up. By judgement.
STALE = 2.0  # seconds after which a position no longer counts
AWASH = 0.3  # metres of depth, within which a real AUV is at the surface


class Fix(NamedTuple):
    """Where a vehicle was, and when."""

    x: float
    y: float
    time: float
    depth: float = 0.0


class Progress(NamedTuple):
    """How a vehicle is getting on with its route."""

    position: Point
    passed: tuple[Fix, ...]  # where it has been on the present route, every corner included
    arrived: bool
    distance: float = 0.0  # metres travelled since its first route
    problem: str = ""  # why it cannot be steered now
    stalled: bool = False
    ahead: int = 0  # corners that it has yet to reach
    missed: float = 0.0  # metres by which it last gave up on a corner of this route
    depth: float = 0.0
    too_deep: float = 0.0  # metres by which it is below where its route has it


class Vehicle(Protocol):
    def follow(self, route: tuple[Point, ...], now: float, surface: bool = False) -> None:
        """Set off through the corners of `route`, giving up any earlier one.

        With `surface`, an AUV comes up and stays there.
        """
        ...

    def progress(self, now: float) -> Progress:
        """Say how it is getting on. Call it often, as it also steers a real vehicle."""
        ...

    def stop(self, now: float) -> None:
        """Stop where it is. An AUV comes up."""
        ...


class Submersible(Vehicle, Protocol):
    def dive(self, route: tuple[Point, ...], depths: Sequence[float], now: float) -> None:
        """Follow a route with a depth at each corner."""
        ...


class Helm(Protocol):
    """One vehicle stack. A Follower makes a Vehicle of it, and calls it many times a second."""

    def poll(self, now: float) -> tuple[Point | None, str]:
        """The position if it is fresh, and any reason why the vehicle may not be steered."""
        ...

    def steer(self, origin: Point, goal: Point, now: float) -> None:
        """Head for `goal`, along the leg from `origin`."""
        ...

    def halt(self, arrived: bool, now: float) -> None:
        """Stay at the last goal if it has arrived, or else stop where it is."""
        ...

    def close(self) -> None: ...


class DivingHelm(Helm, Protocol):
    """A helm that can take a `max_pitch`. Depths are metres below the surface."""

    def depth(self, now: float) -> float | None:
        """The vehicle's depth, or None if there is no fresh one."""
        ...

    def dive(self, here: float, goal: float, now: float) -> None:
        """Be at the depth `here`, on the way to that of the next goal. It comes before `steer`."""
        ...


Pose = tuple[float, float, float]  # x, y, and yaw anticlockwise from east


class Topics(Protocol):
    """ROS, as the executor's node hands it to the adapters that need it."""

    def on_odometry(self, topic: str, callback: Callable[[Pose, float], None]) -> None: ...

    def on_depth(self, topic: str, callback: Callable[[float, float], None]) -> None:
        """The callback gets an odometry topic's depth, and the time."""
        ...

    def on_pose(self, topic: str, callback: Callable[[Pose, float], None]) -> None: ...

    def on_fix(self, topic: str, callback: Callable[[float, float, float], None]) -> None:
        """The callback gets latitude, longitude and the time, and only while there is a fix."""
        ...

    def on_map_frame(self, topic: str, callback: Callable[[str, Pose | None], None]) -> None:
        """The callback gets an odometry topic's frame, and its pose in `map` if tf has that."""
        ...

    def velocities(self, topic: str, stamped: bool | None) -> Callable[..., None]:
        """Return a function that sends a speed, a turn rate and any rate of climb.

        With `stamped` None, it sends the type that the subscriber wants.
        """
        ...

    def action(self, name: str, callback: Callable[[dict[bytes, int]], None]) -> Callable[[], bool]:
        """Give the callback each goal's status, the newest last.

        Return a function that cancels them all, and says whether anybody was listening.
        """
        ...

    def goals(self, topic: str) -> Callable[[Pose], bool]:
        """Return a function that sends a goal, and says whether anybody was listening."""
        ...


@dataclass(frozen=True)
class Hookup:
    """All that a helm is built from."""

    name: str
    settings: dict[str, Any]  # the mission's `vehicle` keys
    frame: Frame | None
    start: Point
    topics: Topics
    sensor: str | None  # the name of a value that the stack itself carries
    on_value: Callable[[float], None]
    fresh: bool = True  # false after a restart, when a pilot may have taken over
    speedup: float = 1.0  # of a simulator's clock, which makes every delay that much longer
    on_battery: Callable[[float], None] | None = None  # for the stack's own charge, from 0 to 1
    others: dict[str, Callable[[float], None]] = field(
        default_factory=dict
    )  # more `on_value`s, by name

    @property
    def listeners(self) -> dict[str, Callable[[float], None]]:
        """By name: who is to hear each value that the stack carries, the `sensor`'s included."""
        return self.others | ({self.sensor: self.on_value} if self.sensor else {})


class Every:
    """Says when a repeated message is due."""

    def __init__(self, seconds: float) -> None:
        self.seconds, self._last = seconds, -math.inf

    def due(self, now: float, at_once: bool = False) -> bool:
        if at_once or now >= self._last + self.seconds:
            self._last = now
            return True
        return False
