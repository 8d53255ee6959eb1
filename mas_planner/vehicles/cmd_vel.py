"""Any vehicle that takes a forward speed and a turn rate."""

import math
from typing import NamedTuple

from mas_planner.vehicles.odometry import Odometry
from mas_planner.vehicles.protocol import AWASH, STALE, Every, Hookup, Point, Pose

# All set by judgement. Less look-ahead or more gain keeps nearer the line, until it weaves.
LOOK_AHEAD = 1.5  # seconds of travel
TURN_GAIN = 1.5  # rad/s for each radian of error
DEPTH_GAIN = 1.0  # m/s for each metre of error
MAX_CLIMB = 0.5  # m/s, on the spot
MIN_SPEED_SHARE = 0.25  # since a rudder does nothing at rest
ROUND_TRIP = 0.1  # wall seconds from a position to the command that answers it, on a busy machine


class Handling(NamedTuple):
    """How hard a vehicle may be steered."""

    speed: float  # m/s
    turn_rate: float  # rad/s
    lag: float = 1.0  # seconds, at least 1, before a command acts; the gains are divided by it

    def turn_for(self, error: float) -> float:
        """The turn rate that corrects a heading that is `error` radians off."""
        return max(-self.turn_rate, min(TURN_GAIN / self.lag * error, self.turn_rate))


def pursue(pose: Pose, origin: Point, goal: Point, handling: Handling) -> tuple[float, float]:
    """The speed and turn rate towards a point ahead on the leg, which draws it back to the line."""
    x, y, yaw = pose
    length, to_go = max(math.dist(origin, goal), 1e-9), math.dist((x, y), goal)
    look_ahead = LOOK_AHEAD * handling.lag * handling.speed
    east, north = (goal[0] - origin[0]) / length, (goal[1] - origin[1]) / length
    short_of_goal = max((goal[0] - x) * east + (goal[1] - y) * north - look_ahead, 0.0)
    bearing = math.atan2(goal[1] - short_of_goal * north - y, goal[0] - short_of_goal * east - x)
    error = math.remainder(bearing - yaw, math.tau)
    share = max(max(math.cos(error), 0.0) ** 2 * min(to_go / look_ahead, 1.0), MIN_SPEED_SHARE)
    # Near the goal it slows until its turning circle passes through the goal.
    turning_speed = handling.turn_rate * to_go / max(2 * abs(math.sin(error)), 1e-9)
    return min(handling.speed * share, turning_speed), handling.turn_for(error)


def keep_station(
    pose: Pose, place: Point, radius: float, handling: Handling
) -> tuple[float, float]:
    """The speed and turn rate back to a place: none within `radius`, and more the farther off."""
    x, y, yaw = pose
    beyond = max(math.dist((x, y), place) - radius, 0.0)
    error = math.remainder(math.atan2(place[1] - y, place[0] - x) - yaw, math.tau)
    speed = min(beyond / handling.lag, handling.speed) * max(math.cos(error), MIN_SPEED_SHARE)
    return speed, handling.turn_for(error) * min(4 * beyond / radius, 1)


class CmdVel:
    def __init__(self, hookup: Hookup) -> None:
        self._settings, self._odometry = hookup.settings, Odometry(hookup)
        self._send = hookup.topics.velocities(self._settings["cmd_vel"], self._settings["stamped"])
        self._command_timer, self._zero_timer, self._moving = Every(0.05), Every(0.5), False
        lag = max(ROUND_TRIP * hookup.speedup, 1.0)
        self._handling = Handling(self._settings["speed"], self._settings["turn_rate"], lag)
        self._station: Point | None = None
        self._depth, self._depth_heard_at = 0.0, -math.inf
        self._wanted_depth = self._goal_depth = 0.0
        self._stale = STALE * hookup.speedup
        if self._settings["max_pitch"]:
            hookup.topics.on_depth(self._settings["odom"], self._on_depth)

    def _on_depth(self, depth: float, now: float) -> None:
        if math.isfinite(depth):
            self._depth, self._depth_heard_at = depth, now

    def depth(self, now: float) -> float | None:
        return self._depth if now - self._depth_heard_at <= self._stale else None

    def dive(self, here: float, goal: float, now: float) -> None:
        self._wanted_depth, self._goal_depth = here, goal

    def _climb(self, now: float, speed: float | None = None, to_go: float = 0.0) -> float:
        """The m/s upwards. Under way, `to_go` metres from its goal, it keeps to its pitch."""
        if self.depth(now) is None:
            return 0.0
        climb = DEPTH_GAIN / self._handling.lag * (self._depth - self._wanted_depth)
        limit = MAX_CLIMB
        if speed is not None:
            climb += speed * (self._wanted_depth - self._goal_depth) / max(to_go, 1e-3)
            limit = speed * math.tan(math.radians(self._settings["max_pitch"]))
        return max(-limit, min(climb, limit))

    def poll(self, now: float) -> tuple[Point | None, str]:
        return self._odometry.position(now), ""

    def steer(self, origin: Point, goal: Point, now: float) -> None:
        self._station = None
        if pose := self._odometry.pose(now):
            speed, turn = pursue(pose, origin, goal, self._handling)
            self._drive((speed, turn), self._climb(now, speed, math.dist(pose[:2], goal)), now)

    def halt(self, arrived: bool, now: float) -> None:
        pose, command = self._odometry.pose(now), (0.0, 0.0)
        if pose and (arrived or self._settings["keep_station"]):
            self._station = self._station or pose[:2]
            radius = (self._settings["tolerance"] or 1.0) / 2
            command = keep_station(pose, self._station, radius, self._handling)
        elif pose:
            self._station = None
        climb = self._climb(now) if self._depth > self._wanted_depth + AWASH / 2 else 0.0
        if any(command) or climb:
            self._drive(command, climb, now)
        elif self._zero_timer.due(now, at_once=self._moving):  # many drivers keep the last for ever
            self.close()

    def _drive(self, command: tuple[float, float], climb: float, now: float) -> None:
        if self._command_timer.due(now):
            self._send(*command, climb)
            self._moving = True

    def close(self) -> None:
        self._send(0.0, 0.0)
        self._moving = False
