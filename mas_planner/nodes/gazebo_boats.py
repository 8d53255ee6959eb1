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
# These three were set by judgement.
COMMAND_TIMEOUT = 2.0  # wall seconds without a command, after which a boat's motors stop
# The dots of the tracks. Each slows Gazebo, so after the first ones they are ever farther apart.
MARKS_ALONG_AREA, EVENLY_SPACED_MARKS = 25, 150
PLAY = ["gz", "service", "-s", "/world/survey/control", "--timeout", "5000", "-r", "pause: false"]
PLAY += ["--reqtype", "gz.msgs.WorldControl", "--reptype", "gz.msgs.Boolean"]


class GazeboBoatsNode(MissionNode):
    def __init__(self) -> None:
        super().__init__("gazebo_boats")
        names = self.scenario.names
        kinds = {"current": Vector3, "mark": Empty}
        kinds |= {"thrust/port": Float64, "thrust/starboard": Float64, "thrust/heave": Float64}
        self._to_gazebo = {
            (name, topic): self.create_publisher(kind, f"{name}/{topic}", 1)
            for name in names
            for topic, kind in kinds.items()
        }
        self._commanded_at = dict.fromkeys(names, -math.inf)
        self._last_marks = dict.fromkeys(names, (math.inf, math.inf))
        self._mark_count = 0
        self._playing = False
        for name in names:
            self.create_subscription(Twist, f"{name}/cmd_vel", partial(self._drive, name), NEWEST)
            self.create_subscription(Odometry, f"{name}/odom", partial(self._mark, name), NEWEST)
            self.listen(msg.RobotStatus, f"{name}/status", self._on_robot, LATCHED)
        self.every(TICK, self._watch)

    def _drive(self, name: str, twist: Any) -> None:
        self._commanded_at[name] = time.monotonic()
        port, starboard = thrusts(twist.linear.x, twist.angular.z)
        newtons = {"port": port, "starboard": starboard, "heave": heave(twist.linear.z)}
        for thruster, thrust in newtons.items():
            self._to_gazebo[name, f"thrust/{thruster}"].publish(Float64(data=thrust))

    def _mark(self, name: str, odometry: Any) -> None:
        self._playing = True
        place = odometry.pose.pose.position.x, odometry.pose.pose.position.y
        spacing = self.scenario.world.area.extent.max() / MARKS_ALONG_AREA
        spacing *= max(self._mark_count / EVENLY_SPACED_MARKS, 1) ** 3
        if math.dist(self._last_marks[name], place) > spacing:
            self._last_marks[name] = place
            self._mark_count += 1
            self._to_gazebo[name, "mark"].publish(Empty())

    def _on_robot(self, status: Any) -> None:
        current, place = self.scenario.world.current, status.position
        if current and (status.robot, "current") in self._to_gazebo and not math.isnan(place.x):
            east, north = current.at(place.x, place.y, status.elapsed)
            self._to_gazebo[status.robot, "current"].publish(Vector3(x=east, y=north))

    def _watch(self) -> None:
        for name, last in self._commanded_at.items():
            if time.monotonic() - last > COMMAND_TIMEOUT:
                self._drive(name, Twist())
        # The world starts paused, or the boats would drift off before anything could steer them.
        steered = all(self.count_publishers(f"{name}/cmd_vel") for name in self._commanded_at)
        if steered and not self._playing and self.count_publishers("/clock"):
            with suppress(FileNotFoundError):  # then the user starts it
                done = subprocess.run(PLAY, env=without_pip_ros(), capture_output=True, check=False)
                self._playing = b"true" in done.stdout


def main() -> None:
    run_node(GazeboBoatsNode)


if __name__ == "__main__":
    main()
