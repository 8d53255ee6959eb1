"""Any vehicle that takes a forward speed and a turn rate."""

import math

from mas_planner.vehicles.odometry import Odometry
from mas_planner.vehicles.protocol import AWASH, STALE, Every, Hookup, Point, Pose

LOOK_AHEAD = 1.5  # seconds of travel
TURN_GAIN = 1.5  # rad/s for each radian of error
SLOWEST = 0.25  # of the speed, since a rudder does nothing at rest
DEPTH_GAIN, MOST_CLIMB = 1.0, 0.5  # m/s for each metre of error; and at most, on the spot
ROUND_TRIP = 0.1  # wall seconds from a position to the command that answers it, on a busy machine


def pursue(
    pose: Pose, origin: Point, goal: Point, speed: float, turn_rate: float, lag: float = 1.0
) -> Point:
    """The speed and turn rate towards a point ahead on the leg, which draws it back to the line.

    With a `lag` of over a second, it steers that much more gently.
    """
    x, y, yaw = pose
    length, left, ahead = math.dist(origin, goal), math.dist((x, y), goal), LOOK_AHEAD * lag * speed
    east, north = ((g - o) / max(length, 1e-9) for o, g in zip(origin, goal, strict=True))
    short = max((goal[0] - x) * east + (goal[1] - y) * north - ahead, 0.0)
    bearing = math.atan2(goal[1] - short * north - y, goal[0] - short * east - x)
    error = math.remainder(bearing - yaw, math.tau)
    share = max(max(math.cos(error), 0.0) ** 2 * min(left / ahead, 1.0), SLOWEST)
    # Near the goal it slows until its turning circle passes through the goal.
    widest = turn_rate * left / max(2 * abs(math.sin(error)), 1e-9)
    return min(speed * share, widest), max(-turn_rate, min(TURN_GAIN / lag * error, turn_rate))


def keep_station(
    pose: Pose, place: Point, radius: float, speed: float, turn_rate: float, lag: float = 1.0
) -> Point:
    """Nothing within `radius`. Beyond it, harder the farther, so it comes to lie to the current."""
    beyond = max(math.dist(pose[:2], place) - radius, 0.0)
    error = math.remainder(math.atan2(place[1] - pose[1], place[0] - pose[0]) - pose[2], math.tau)
    turn = max(-turn_rate, min(TURN_GAIN / lag * error, turn_rate)) * min(4 * beyond / radius, 1)
    return min(beyond / lag, speed) * max(math.cos(error), SLOWEST), turn


class CmdVel:
    def __init__(self, hookup: Hookup) -> None:
        self._settings, self._odometry = hookup.settings, Odometry(hookup)
        self._send = hookup.topics.velocities(self._settings["cmd_vel"], self._settings["stamped"])
        self._commands, self._zeros, self._moving = Every(0.05), Every(0.5), False
        lag = max(ROUND_TRIP * hookup.speedup, 1.0)
        self._limits = self._settings["speed"], self._settings["turn_rate"], lag
        self._station: Point | None = None
        self._depth, self._sounded_at, self._wanted = 0.0, -math.inf, (0.0, 0.0)
        self._stale = STALE * hookup.speedup
        if self._settings["max_pitch"]:
            hookup.topics.on_depth(self._settings["odom"], self._on_depth)

    def _on_depth(self, depth: float, now: float) -> None:
        if math.isfinite(depth):
            self._depth, self._sounded_at = depth, now

    def depth(self, now: float) -> float | None:
        return self._depth if now - self._sounded_at <= self._stale else None

    def dive(self, here: float, goal: float, now: float) -> None:
        self._wanted = here, goal

    def _climb(self, speed: float | None, left: float, now: float) -> float:
        """In m/s. Under way, with a `speed` and so many metres `left`, it keeps to its pitch."""
        if self.depth(now) is None:
            return 0.0
        (here, goal), lag = self._wanted, self._limits[2]
        climb, most = DEPTH_GAIN / lag * (self._depth - here), MOST_CLIMB
        if speed is not None:
            climb += speed * (here - goal) / max(left, 1e-3)
            most = speed * math.tan(math.radians(self._settings["max_pitch"]))
        return max(-most, min(climb, most))

    def poll(self, now: float) -> tuple[Point | None, str]:
        return self._odometry.position(now), ""

    def steer(self, origin: Point, goal: Point, now: float) -> None:
        self._station = None
        if pose := self._odometry.pose(now):
            speed, turn = pursue(pose, origin, goal, *self._limits)
            self._drive((speed, turn), self._climb(speed, math.dist(pose[:2], goal), now), now)

    def halt(self, arrived: bool, now: float) -> None:
        pose, command = self._odometry.pose(now), (0.0, 0.0)
        if pose and (arrived or self._settings["keep_station"]):
            self._station, radius = self._station or pose[:2], self._settings["tolerance"] or 1.0
            command = keep_station(pose, self._station, radius / 2, *self._limits)
        elif pose:
            self._station = None
        climb = self._climb(None, 0.0, now) if self._depth > self._wanted[0] + AWASH / 2 else 0.0
        if any(command) or climb:
            self._drive(command, climb, now)
        elif self._zeros.due(now, at_once=self._moving):  # many drivers keep the last for ever
            self.close()

    def _drive(self, command: Point, climb: float, now: float) -> None:
        if self._commands.due(now):
            self._send(*command, climb)
            self._moving = True

    def close(self) -> None:
        self._send(0.0, 0.0)
        self._moving = False
