"""Nav2, through its `goal_pose` topic. A new goal replaces the last."""

import math

from mas_planner.vehicles.odometry import Odometry
from mas_planner.vehicles.protocol import Every, Hookup, Point, Pose


class Nav2:
    def __init__(self, hookup: Hookup) -> None:
        self._odometry, self._send = Odometry(hookup), hookup.topics.goals(hookup.settings["goal"])
        self._goal: Point | None = None  # the one that Nav2 has
        self._pose: Pose | None = None
        self._checks, self._checked = Every(5.0), (math.inf, math.inf)

    def poll(self, now: float) -> tuple[Point | None, str]:
        self._pose = self._odometry.pose(now) or self._pose
        return self._odometry.position(now), ""

    def steer(self, origin: Point, goal: Point, now: float) -> None:
        assert self._pose is not None
        # Nav2 never answers on this topic, so a robot that stands still gets the goal again.
        ignored = False
        if self._checks.due(now, at_once=goal != self._goal):
            ignored, self._checked = math.dist(self._checked, self._pose[:2]) < 0.1, self._pose[:2]
        if goal != self._goal or ignored:
            yaw = math.atan2(goal[1] - origin[1], goal[0] - origin[0])
            self._goal = goal if self._send((*goal, yaw)) else None

    def halt(self, arrived: bool, now: float) -> None:
        if self._goal and self._pose and not arrived:
            self._send(self._pose)
        self._goal = None

    def close(self) -> None:
        pass
