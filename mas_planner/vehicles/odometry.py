"""A ROS vehicle's pose in the mission's frame, from odometry and any better source."""

import math

import numpy as np

from mas_planner.vehicles.protocol import STALE, Hookup, Point, Pose


class Odometry:
    """Odometry is smooth but drifts. A localiser's pose, or a satellite fix, corrects it."""

    def __init__(self, hookup: Hookup) -> None:
        settings, self._frame = hookup.settings, hookup.frame
        self._pose: Pose | None = None
        self._early_pose: Pose | None = None  # a localiser's pose that came before any odometry
        self._heard_at = -math.inf
        self._fixed_at = -math.inf if settings["fix"] else math.inf  # never stale if none is wanted
        x, y = hookup.start if settings["odom_origin"] == "start" else (0.0, 0.0)
        self._correction: Pose = (x, y, 0.0)  # the odometry's origin, in the mission's frame
        self.corrected, self._stale = False, STALE * hookup.speedup
        hookup.topics.on_odometry(settings["odom"], self._on_odometry)
        if settings["pose"]:
            hookup.topics.on_pose(settings["pose"], self._on_pose)
        if settings["fix"]:
            hookup.topics.on_fix(settings["fix"], self._on_fix)

    def pose(self, now: float) -> Pose | None:
        if self._pose is None or now - min(self._heard_at, self._fixed_at) > self._stale:
            return None
        return _compose(self._correction, self._pose)

    def position(self, now: float) -> Point | None:
        pose = self.pose(now)
        return pose[:2] if pose else None

    def correct(self, origin: Pose) -> None:
        """Say where the odometry's origin is."""
        self._correction, self.corrected = origin, True

    def _on_odometry(self, pose: Pose, now: float) -> None:
        if np.isfinite(pose).all():
            self._pose, self._heard_at = pose, now
            if self._early_pose:
                self._on_pose(self._early_pose, now)

    def _on_pose(self, pose: Pose, now: float) -> None:
        self._early_pose = pose if self._pose is None else None
        if self._pose is not None and np.isfinite(pose).all():
            turn = pose[2] - self._pose[2]
            x, y, _ = _compose((0.0, 0.0, turn), self._pose)
            self.correct((pose[0] - x, pose[1] - y, turn))

    def _on_fix(self, lat: float, lon: float, now: float) -> None:
        if self._frame and self._pose and (lat or lon) and abs(lat) <= 90 and abs(lon) <= 360:
            x, y = self._frame.to_metres(np.array([[lon, lat]]))[0].tolist()
            self._on_pose((x, y, self._pose[2] + self._correction[2]), now)
            self._fixed_at = now


def _compose(origin: Pose, pose: Pose) -> Pose:
    """A `pose` that is relative to `origin`, in the frame that `origin` is given in."""
    (east, north, turn), (x, y, yaw) = origin, pose
    cos, sin = math.cos(turn), math.sin(turn)
    return east + cos * x - sin * y, north + sin * x + cos * y, turn + yaw
