"""Node `gazebo_boats`: turns each boat's `cmd_vel` into thrust, and sends its current and track."""

import math
import subprocess
import time
from contextlib import suppress
from functools import partial
from typing import Any

from geometry_msgs.msg import Twist, Vector3
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import Empty, Float64

from mas_planner import msg
from mas_planner.files.writers.gazebo import heave, thrusts
from mas_planner.nodes.base import LATCHED, TICK, MissionNode, run_node
from mas_planner.nodes.description import without_pip_ros

NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
TIMEOUT = 2.0  # wall seconds without a command, after which a boat's motors stop
MARKS = 25  # along the area's longer side; each slows Gazebo, so later ones are farther apart
PLAY = ["gz", "service", "-s", "/world/survey/control", "--timeout", "5000", "-r", "pause: false"]
PLAY += ["--reqtype", "gz.msgs.WorldControl", "--reptype", "gz.msgs.Boolean"]


class GazeboBoatsNode(MissionNode):
    def __init__(self) -> None:
        super().__init__("gazebo_boats")
        names, kinds = self.scenario.names, {"current": Vector3, "mark": Empty}
        kinds |= {"thrust/port": Float64, "thrust/starboard": Float64, "thrust/heave": Float64}
        self._outlets = {
            (name, topic): self.create_publisher(kind, f"{name}/{topic}", 1)
            for name in names
            for topic, kind in kinds.items()
        }
        self._commanded = dict.fromkeys(names, -math.inf)
        self._marked, self._marks = dict.fromkeys(names, (math.inf, math.inf)), 0
        self._playing = False
        for name in names:
            self.create_subscription(Twist, f"{name}/cmd_vel", partial(self._drive, name), NEWEST)
            self.create_subscription(Odometry, f"{name}/odom", partial(self._mark, name), NEWEST)
            self.listen(msg.RobotStatus, f"{name}/status", self._on_robot, LATCHED)
        self.every(TICK, self._watch)

    def _drive(self, name: str, twist: Any) -> None:
        self._commanded[name] = time.monotonic()
        pair = thrusts(twist.linear.x, twist.angular.z)
        for side, thrust in zip(("port", "starboard"), pair, strict=True):
            self._outlets[name, f"thrust/{side}"].publish(Float64(data=thrust))
        self._outlets[name, "thrust/heave"].publish(Float64(data=heave(twist.linear.z)))

    def _mark(self, name: str, odometry: Any) -> None:
        place, self._playing = odometry.pose.pose.position, True
        apart = self.scenario.world.area.extent.max() / MARKS * max(self._marks / 150, 1) ** 3
        if math.dist(self._marked[name], (place.x, place.y)) > apart:
            self._marked[name], self._marks = (place.x, place.y), self._marks + 1
            self._outlets[name, "mark"].publish(Empty())

    def _on_robot(self, status: Any) -> None:
        current, place = self.scenario.world.current, status.position
        if current and (status.robot, "current") in self._outlets and not math.isnan(place.x):
            east, north = current.at(place.x, place.y, status.elapsed)
            self._outlets[status.robot, "current"].publish(Vector3(x=east, y=north))

    def _watch(self) -> None:
        for name, commanded in self._commanded.items():
            if time.monotonic() - commanded > TIMEOUT:
                self._drive(name, Twist())
        # The world starts paused, or the boats would drift off before anything could steer them.
        manned = all(self.count_publishers(f"{name}/cmd_vel") for name in self._commanded)
        if manned and not self._playing and self.count_publishers("/clock"):
            with suppress(FileNotFoundError):  # then the user starts it
                done = subprocess.run(PLAY, env=without_pip_ros(), capture_output=True, check=False)
                self._playing = b"true" in done.stdout


def main() -> None:
    run_node(GazeboBoatsNode)


if __name__ == "__main__":
    main()
