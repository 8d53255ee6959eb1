"""Any vehicle that takes a forward speed and a turn rate."""

import math

from mas_planner.vehicles.odometry import Odometry
from mas_planner.vehicles.protocol import Every, Hookup, Point, Pose

LOOK_AHEAD = 1.5  # seconds of travel
TURN_GAIN = 1.5  # rad/s for each radian of error
SLOWEST = 0.25  # of the speed, since a rudder does nothing at rest


def pursue(pose: Pose, origin: Point, goal: Point, speed: float, turn_rate: float) -> Point:
    """The speed and turn rate towards a point ahead on the leg, which draws it back to the line."""
    x, y, yaw = pose
    length, left = math.dist(origin, goal), math.dist((x, y), goal)
    east, north = ((g - o) / max(length, 1e-9) for o, g in zip(origin, goal, strict=True))
    short = max((goal[0] - x) * east + (goal[1] - y) * north - LOOK_AHEAD * speed, 0.0)
    bearing = math.atan2(goal[1] - short * north - y, goal[0] - short * east - x)
    error = math.remainder(bearing - yaw, math.tau)
    share = max(max(math.cos(error), 0.0) ** 2 * min(left / (LOOK_AHEAD * speed), 1.0), SLOWEST)
    # Near the goal it slows until its turning circle passes through the goal.
    widest = turn_rate * left / max(2 * abs(math.sin(error)), 1e-9)
    return min(speed * share, widest), max(-turn_rate, min(TURN_GAIN * error, turn_rate))


class CmdVel:
    def __init__(self, hookup: Hookup) -> None:
        self._settings, self._odometry = hookup.settings, Odometry(hookup)
        self._send = hookup.topics.velocities(self._settings["cmd_vel"], self._settings["stamped"])
        self._commands, self._zeros, self._moving = Every(0.05), Every(0.5), False

    def poll(self, now: float) -> tuple[Point | None, str]:
        return self._odometry.position(now), ""

    def steer(self, origin: Point, goal: Point, now: float) -> None:
        pose, limits = self._odometry.pose(now), (self._settings[k] for k in ("speed", "turn_rate"))
        if pose and self._commands.due(now):
            self._send(*pursue(pose, origin, goal, *limits))
            self._moving = True

    def halt(self, arrived: bool, now: float) -> None:
        # Repeated, because many drivers keep the last command for ever.
        if self._zeros.due(now, at_once=self._moving):
            self.close()

    def close(self) -> None:
        self._send(0.0, 0.0)
        self._moving = False
