"""Nav2: goals on its `goal_pose` topic, and the status and cancelling of the action behind that."""

import math

from mas_planner.vehicles.odometry import Odometry
from mas_planner.vehicles.protocol import Every, Hookup, Point, Pose

ACTIVE, ABORTED = (1, 2), 6  # of action_msgs/GoalStatus
ANSWER = 5.0  # seconds in which Nav2 takes a goal up
PAUSE, MOST_ABORTS = 2.0, 3  # seconds held after an abort; and how many in a row make a stall


class Nav2:
    def __init__(self, hookup: Hookup) -> None:
        settings, topics = hookup.settings, hookup.topics
        self._odometry, self._send = Odometry(hookup), topics.goals(settings["goal"])
        self._cancel = topics.action(settings["action"], self._on_goals)
        self._frame: str | None = "map"  # the odometry's, once that has been heard
        if settings["odom_origin"] == "map" and settings["pose"]:
            self._frame = None
            topics.on_map_frame(settings["odom"], self._on_frame)
        self._goal: Point | None = None  # the one that Nav2 has
        self._pose: Pose | None = None
        self._checks, self._checked = Every(ANSWER), (math.inf, math.inf)
        self._goals, self._earlier = dict[bytes, int](), set[bytes]()
        self._aborts, self._held_until = 0, -math.inf

    def _on_goals(self, goals: dict[bytes, int]) -> None:
        self._goals = goals

    def _on_frame(self, frame: str, correction: Pose | None) -> None:
        self._frame = frame
        if correction:
            self._odometry.correct(correction)

    @property
    def _state(self) -> int:
        """Of the goal last sent, or 0 if Nav2 has not spoken of it."""
        return [0, *(state for name, state in self._goals.items() if name not in self._earlier)][-1]

    def poll(self, now: float) -> tuple[Point | None, str]:
        if self._frame is None:
            return None, ""
        if self._frame not in ("", "map") and not self._odometry.corrected:
            return (
                None,
                f"neither tf nor the localiser says where frame {self._frame} is on the map",
            )
        self._pose = self._odometry.pose(now) or self._pose
        if self._goal and self._state == ABORTED:
            self._earlier, self._aborts = set(self._goals), self._aborts + 1
            self._held_until = now + PAUSE * (self._aborts < MOST_ABORTS)
        return self._odometry.position(now), "Nav2 gave up on its goal" * (now < self._held_until)

    def steer(self, origin: Point, goal: Point, now: float) -> None:
        assert self._pose is not None
        # A goal in hand is left alone, as another would cut Nav2's recoveries short.
        ignored = False
        if self._checks.due(now, at_once=goal != self._goal):
            ignored, self._checked = math.dist(self._checked, self._pose[:2]) < 0.1, self._pose[:2]
            ignored &= self._state not in ACTIVE and self._aborts < MOST_ABORTS
        if goal != self._goal or ignored:
            yaw, self._earlier = (
                math.atan2(goal[1] - origin[1], goal[0] - origin[0]),
                set(self._goals),
            )
            self._goal = goal if self._send((*goal, yaw)) else None

    def halt(self, arrived: bool, now: float) -> None:
        if self._goal and self._pose and not arrived and not self._cancel():
            self._send(self._pose)  # the next best, where the action cannot be reached
        self._aborts *= not arrived and self._aborts < MOST_ABORTS
        self._goal = None

    def close(self) -> None:
        pass
