"""Nav2: goals on its `goal_pose` topic, and the status and cancelling of the action behind that."""

import math

from mas_planner.vehicles.odometry import Odometry
from mas_planner.vehicles.protocol import Every, Hookup, Point, Pose

ACTIVE, ABORTED = (1, 2), 6  # of action_msgs/GoalStatus
# More of each suits a slow Nav2, and leaves a robot that is stuck waiting longer. By judgement.
ACCEPT_TIMEOUT = 5.0  # seconds in which Nav2 takes a goal up
ABORT_HOLD = 2.0  # seconds that the robot is held after an abort
MAX_ABORTS = 3  # in a row, after which it is left to stall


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
        self._check_timer, self._checked_position = Every(ACCEPT_TIMEOUT), (math.inf, math.inf)
        self._goals: dict[bytes, int] = {}  # each one's status, by its id
        self._earlier_goals: set[bytes] = set()  # the ids from before the goal last sent
        self._aborts, self._held_until = 0, -math.inf

    def _on_goals(self, goals: dict[bytes, int]) -> None:
        self._goals = goals

    def _on_frame(self, frame: str, correction: Pose | None) -> None:
        self._frame = frame
        if correction:
            self._odometry.correct(correction)

    @property
    def _goal_status(self) -> int:
        """The status of the goal last sent, or 0 if Nav2 has not spoken of it."""
        states = [state for name, state in self._goals.items() if name not in self._earlier_goals]
        return states[-1] if states else 0

    def poll(self, now: float) -> tuple[Point | None, str]:
        if self._frame is None:
            return None, ""
        if self._frame not in ("", "map") and not self._odometry.corrected:
            problem = f"neither tf nor the localiser says where frame {self._frame} is on the map"
            return None, problem
        self._pose = self._odometry.pose(now) or self._pose
        if self._goal and self._goal_status == ABORTED:
            self._earlier_goals, self._aborts = set(self._goals), self._aborts + 1
            self._held_until = now + ABORT_HOLD if self._aborts < MAX_ABORTS else now
        problem = "Nav2 gave up on its goal" if now < self._held_until else ""
        return self._odometry.position(now), problem

    def steer(self, origin: Point, goal: Point, now: float) -> None:
        assert self._pose is not None
        # A goal in hand is left alone, as another would cut Nav2's recoveries short.
        ignored = False
        if self._check_timer.due(now, at_once=goal != self._goal):
            is_still = math.dist(self._checked_position, self._pose[:2]) < 0.1
            ignored = is_still and self._goal_status not in ACTIVE and self._aborts < MAX_ABORTS
            self._checked_position = self._pose[:2]
        if goal != self._goal or ignored:
            self._earlier_goals = set(self._goals)
            yaw = math.atan2(goal[1] - origin[1], goal[0] - origin[0])
            self._goal = goal if self._send((*goal, yaw)) else None

    def halt(self, arrived: bool, now: float) -> None:
        if self._goal and self._pose and not arrived and not self._cancel():
            self._send(self._pose)  # the next best, where the action cannot be reached
        if arrived or self._aborts >= MAX_ABORTS:
            self._aborts = 0
        self._goal = None

    def close(self) -> None:
        pass
