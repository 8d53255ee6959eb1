"""A boat with inertia, a turning limit, a current and a noisy receiver. It shares no code."""

import math
import random
from dataclasses import dataclass, field


@dataclass
class Boat:
    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0
    top_speed: float = 4.0
    turn_limit: float = 2.0
    inertia: float = 0.3  # seconds
    current: tuple = (0.1, -0.05)
    noise: float = 0.05
    short: float = 0.0  # its autopilot stops this far from a goal
    stuck: bool = False
    speed: float = 0.0
    turn: float = 0.0
    wanted: tuple = (0.0, 0.0)
    goal: tuple | None = None
    rng: random.Random = field(default_factory=lambda: random.Random(0))

    def step(self, seconds):
        if self.stuck:
            return
        if self.goal:
            east, north = self.goal[0] - self.x, self.goal[1] - self.y
            error = math.remainder(math.atan2(north, east) - self.yaw, math.tau)
            left = max(math.hypot(east, north) - self.short - 0.1, 0)
            self.wanted = min(1.5 * left, self.top_speed) * max(math.cos(error), 0) ** 3, 3 * error
        share = min(seconds / self.inertia, 1)
        self.speed += share * (min(self.wanted[0], self.top_speed) - self.speed)
        self.turn += share * (
            max(-self.turn_limit, min(self.wanted[1], self.turn_limit)) - self.turn
        )
        self.yaw += self.turn * seconds
        self.x += (self.speed * math.cos(self.yaw) + self.current[0]) * seconds
        self.y += (self.speed * math.sin(self.yaw) + self.current[1]) * seconds

    def stop(self):
        self.goal, self.wanted = None, (0.0, 0.0)

    def fix(self):
        return self.x + self.rng.gauss(0, self.noise), self.y + self.rng.gauss(0, self.noise)

    def water(self):
        return water(self.x, self.y)


def water(x, y):
    return 5 + x / 10 + math.sin(y / 6)


def to_degrees(origin, x, y):
    """Longitude and latitude near an origin, from the WGS 84 radii of curvature."""
    lon, lat = origin
    east, north = _metres_a_degree(lat)
    return (lon + x / east + 180) % 360 - 180, lat + y / north


def to_metres(origin, lon, lat):
    east, north = _metres_a_degree(origin[1])
    return math.remainder(lon - origin[0], 360) * east, (lat - origin[1]) * north


def _metres_a_degree(lat):
    flat = 1 - 0.00669438 * math.sin(math.radians(lat)) ** 2
    across = math.radians(6378137 / math.sqrt(flat))
    return across * math.cos(math.radians(lat)), across * (1 - 0.00669438) / flat
