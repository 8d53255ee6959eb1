"""A robot's own topics, for its vehicle adapter and its sensor."""

import math
from collections.abc import Callable
from importlib import import_module
from typing import Any

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, qos_profile_sensor_data
from sensor_msgs.msg import NavSatFix

from mas_planner.errors import InputError
from mas_planner.files.messages import pick
from mas_planner.nodes.base import LATCHED
from mas_planner.nodes.messages import header, time_of
from mas_planner.vehicles.protocol import Pose

# A best-effort subscriber hears every publisher; a reliable one silently misses best-effort ones.
ANY = qos_profile_sensor_data


def _pose(pose: Any) -> Pose:
    q = pose.orientation
    yaw = math.atan2(2 * (q.w * q.z + q.x * q.y), q.w**2 + q.x**2 - q.y**2 - q.z**2)
    return pose.position.x, pose.position.y, yaw


class RosTopics:
    def __init__(self, node: Node, prefix: str, now: Callable[[], float]) -> None:
        self._node, self._prefix, self._now = node, prefix, now
        self._wanted: list[Callable[[], bool]] = []

    def discover(self) -> None:
        """Subscribe to the topics whose type or durability had to be learnt from a publisher."""
        self._wanted = [subscribe for subscribe in self._wanted if not subscribe()]

    def on_odometry(self, topic: str, callback: Callable[[Pose, float], None]) -> None:
        self._listen(Odometry, topic, lambda m: callback(_pose(m.pose.pose), self._now()))

    def on_pose(self, topic: str, callback: Callable[[Pose, float], None]) -> None:
        def subscribe(publisher: Any) -> None:  # AMCL says nothing new until the robot moves
            latched = publisher.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
            self._listen(
                PoseWithCovarianceStamped,
                topic,
                lambda m: callback(_pose(m.pose.pose), self._now()),
                LATCHED if latched else ANY,
            )

        self._when_published(topic, subscribe)

    def on_fix(self, topic: str, callback: Callable[[float, float, float], None]) -> None:
        def hear(message: Any) -> None:
            if message.status.status >= 0:
                callback(message.latitude, message.longitude, self._now())

        self._listen(NavSatFix, topic, hear)

    def on_number(self, topic: str, field: str, callback: Callable[[float], None]) -> None:
        last = 0.0

        def hear(message: Any) -> None:
            nonlocal last
            stamp = time_of(message) if hasattr(message, "header") else 0.0
            if stamp and stamp == last:  # a driver that repeats its last message has nothing new
                return
            last = stamp
            try:
                callback(pick(message, field))
            except ValueError as error:
                raise InputError(f"sensor topic {topic}: {error}; correct sensor.field") from None

        def subscribe(publisher: Any) -> None:
            package, _, name = publisher.topic_type.split("/")
            try:
                kind = getattr(import_module(f"{package}.msg"), name)
            except (ImportError, AttributeError):
                raise InputError(
                    f"sensor topic {topic}: its type {publisher.topic_type} is not installed "
                    "here; source the workspace that has it, and build mas_planner there"
                ) from None
            self._listen(kind, topic, hear)

        self._when_published(topic, subscribe)

    def velocities(self, topic: str, stamped: bool) -> Callable[[float, float], None]:
        kind = TwistStamped if stamped else Twist
        publisher = self._node.create_publisher(kind, self._name(topic), 10)

        def send(speed: float, turn_rate: float) -> None:
            twist = Twist()
            twist.linear.x, twist.angular.z = float(speed), float(turn_rate)
            publisher.publish(
                kind(header=self._header("base_link"), twist=twist) if stamped else twist
            )

        return send

    def goals(self, topic: str) -> Callable[[Pose], bool]:
        publisher = self._node.create_publisher(PoseStamped, self._name(topic), 10)

        def send(goal: Pose) -> bool:
            message = PoseStamped(header=self._header("map"))
            position, q = message.pose.position, message.pose.orientation
            position.x, position.y = float(goal[0]), float(goal[1])
            q.z, q.w = math.sin(goal[2] / 2), math.cos(goal[2] / 2)
            publisher.publish(message)
            return bool(publisher.get_subscription_count())

        return send

    def _header(self, frame: str) -> Any:
        return header(self._node.get_clock().now().nanoseconds / 1e9, frame)

    def _name(self, topic: str) -> str:
        return topic if topic.startswith("/") else self._prefix + topic

    def _listen(
        self, kind: Any, topic: str, callback: Callable[[Any], None], qos: Any = ANY
    ) -> None:
        self._node.create_subscription(kind, self._name(topic), callback, qos)

    def _when_published(self, topic: str, subscribe: Callable[[Any], None]) -> None:
        def attempt() -> bool:
            name = self._node.resolve_topic_name(self._name(topic))
            publishers = self._node.get_publishers_info_by_topic(name, no_mangle=False)
            if publishers:
                subscribe(publishers[0])
            return bool(publishers)

        self._wanted.append(attempt)
