"""What the loop's parts say to each other. Records carry whole state, so repeats are harmless."""

import math
from dataclasses import dataclass

from mas_planner.vehicles.protocol import Fix, Point

IDLE, MOVING, SAMPLING, STOPPED = "idle", "moving", "sampling", "stopped"
WAITING, RUNNING, COMPLETE, FAILED = "waiting", "running", "complete", "failed"
INTERRUPTED = "interrupted"


@dataclass(frozen=True)
class Waypoint:
    robot: str
    sequence: int
    route: tuple[Point, ...]
    sample: bool
    lower: float = math.nan  # the bounds of the decision behind it
    upper: float = math.nan
    seconds: float = math.nan  # and the time that it took


@dataclass(frozen=True)
class Reading:
    robot: str
    sequence: int  # of the waypoint that it answers, or 0
    x: float
    y: float
    value: float
    time: float


@dataclass(frozen=True)
class RobotStatus:
    robot: str
    state: str
    sequence: int
    position: Point
    trail: tuple[Fix, ...]


@dataclass(frozen=True)
class MissionStatus:
    state: str
    reason: str
    samples: int
    budget: int
    lower: float = math.nan
    upper: float = math.nan

    @property
    def over(self) -> bool:
        return self.state not in (WAITING, RUNNING)
