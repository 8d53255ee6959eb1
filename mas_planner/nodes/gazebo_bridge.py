"""Node `gazebo_bridge`: carries the topics of `bridge.yaml` where there is no ros_gz_bridge."""

import json
import subprocess
import threading
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import yaml
from builtin_interfaces.msg import Time
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock

from mas_planner.errors import InputError
from mas_planner.files.writers.gazebo import BRIDGE
from mas_planner.nodes.base import MissionNode, run_node
from mas_planner.nodes.description import RELAY, without_pip_ros


class GazeboBridgeNode(MissionNode):
    def __init__(self) -> None:
        super().__init__("gazebo_bridge")
        python = self.read_only_parameter("python", "", "A Python that has Gazebo's bindings")
        if self.out is None or not python:
            raise InputError("gazebo_bridge needs `out`, and a `python` with Gazebo's bindings")
        rows = yaml.safe_load(Path(self.out, BRIDGE).read_text(encoding="utf-8"))
        self._relay = subprocess.Popen(
            [python, RELAY, json.dumps(rows)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=without_pip_ros(),
            text=True,
        )
        self._to_ros = {}
        for row in rows:
            package, _, name = row["ros_type_name"].split("/")
            kind, topic = getattr(import_module(f"{package}.msg"), name), row["gz_topic_name"]
            if row["direction"] == "GZ_TO_ROS":
                self._to_ros[topic] = self.create_publisher(kind, row["ros_topic_name"], 10)
            else:
                self.create_subscription(
                    kind, row["ros_topic_name"], partial(self._to_gazebo, topic), 1
                )
        self._reader = threading.Thread(target=self._read_relay, daemon=True)
        self._reader.start()

    def close(self) -> None:
        self._relay.kill()
        self._reader.join()

    def _to_gazebo(self, topic: str, message: Any) -> None:
        fields = {name: getattr(message, name) for name in message.get_fields_and_field_types()}
        print(json.dumps([topic, fields]), file=self._relay.stdin, flush=True)

    def _read_relay(self) -> None:
        for line in self._relay.stdout or ():
            if line.startswith('["') and line.endswith("\n"):  # Gazebo's libraries print here too
                topic, (seconds, nanoseconds, *numbers) = json.loads(line)
                stamp = Time(sec=seconds, nanosec=nanoseconds)
                message = _odometry(stamp, numbers) if numbers else Clock(clock=stamp)
                self._to_ros[topic].publish(message)
        self.exit_code = 1


def _odometry(stamp: Time, numbers: list[float]) -> Odometry:
    message = Odometry()
    message.header.stamp, message.header.frame_id = stamp, "map"
    pose, twist = message.pose.pose, message.twist.twist
    pose.position.x, pose.position.y, pose.position.z = numbers[:3]
    pose.orientation.x, pose.orientation.y, pose.orientation.z, pose.orientation.w = numbers[3:7]
    twist.linear.x, twist.linear.y, twist.angular.z = numbers[7:]
    return message


def main() -> None:
    run_node(GazeboBridgeNode)


if __name__ == "__main__":
    main()
