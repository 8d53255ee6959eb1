"""A robot's own topics, for its vehicle adapter and its sensor."""

import math
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import Any

from action_msgs.msg import GoalStatusArray
from action_msgs.srv import CancelGoal
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from sensor_msgs.msg import BatteryState, NavSatFix
from std_msgs.msg import Float64

from mas_planner.errors import InputError
from mas_planner.files.values.messages import number_in_message
from mas_planner.nodes.base import LATCHED, RECENT
from mas_planner.nodes.messages import header, time_of
from mas_planner.vehicles.protocol import STALE, Every, Pose

# A best-effort subscriber hears every publisher; a reliable one silently misses best-effort ones.
BEST_EFFORT = qos_profile_sensor_data
TRANSFORMS = QoSProfile(depth=100, reliability=BEST_EFFORT.reliability)


def _pose_in(message: Any) -> Pose:
    return _planar(message.pose.pose.position, message.pose.pose.orientation)


def _planar(position: Any, q: Any) -> Pose:
    """The x, y and yaw of a position and a quaternion."""
    yaw = math.atan2(2 * (q.w * q.z + q.x * q.y), q.w**2 + q.x**2 - q.y**2 - q.z**2)
    return position.x, position.y, yaw


class RosDrum:
    """A real winch, on two topics of metres below the surface."""

    def __init__(self, publisher: Any) -> None:
        self._publisher, self._goal, self._repeats = publisher, 0.0, Every(1.0)
        self._depth, self._heard_at = 0.0, -math.inf

    def hear(self, depth: float, now: float) -> None:
        if math.isfinite(depth):
            self._depth, self._heard_at = depth, now

    def send(self, goal: float, now: float) -> None:
        if self._repeats.due(now, at_once=goal != self._goal):
            self._publisher.publish(Float64(data=float(goal)))
            self._goal = goal

    def depth(self, now: float) -> float | None:
        return self._depth if now - self._heard_at <= STALE else None


class RosTopics:
    """The vehicles' `Topics` on a node. Relative names get the `prefix`."""

    def __init__(self, node: Node, prefix: str, now: Callable[[], float]) -> None:
        self._node, self._prefix, self._now = node, prefix, now
        self._pending: list[Callable[[], bool]] = []  # each tries to connect, and says if it did

    def discover(self) -> None:
        """Subscribe to the topics whose type or durability had to be learnt from a publisher."""
        self._pending = [connect for connect in self._pending if not connect()]

    def on_odometry(self, topic: str, callback: Callable[[Pose, float], None]) -> None:
        self._listen(Odometry, topic, lambda m: callback(_pose_in(m), self._now()))

    def on_depth(self, topic: str, callback: Callable[[float, float], None]) -> None:
        self._listen(Odometry, topic, lambda m: callback(-m.pose.pose.position.z, self._now()))

    def drum(self) -> RosDrum:
        drum = RosDrum(self._node.create_publisher(Float64, self._name("winch/goal"), 10))
        self._listen(Float64, "winch/depth", lambda m: drum.hear(m.data, self._now()))
        return drum

    def on_pose(self, topic: str, callback: Callable[[Pose, float], None]) -> None:
        def subscribe(publisher: Any) -> None:  # AMCL says nothing new until the robot moves
            latched = publisher.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
            self._listen(
                PoseWithCovarianceStamped,
                topic,
                lambda m: callback(_pose_in(m), self._now()),
                LATCHED if latched else BEST_EFFORT,
            )

        self._when_published(topic, subscribe)

    def on_fix(self, topic: str, callback: Callable[[float, float, float], None]) -> None:
        def hear(message: Any) -> None:
            if message.status.status >= 0:
                callback(message.latitude, message.longitude, self._now())

        self._listen(NavSatFix, topic, hear)

    def on_battery(self, topic: str, callback: Callable[[float], None]) -> None:
        def hear(message: Any) -> None:
            share = message.percentage
            if math.isnan(share) and message.capacity > 0:
                share = message.charge / message.capacity
            # Some drivers give percent, or leave all at 0 when they have no battery to ask.
            if message.present or message.voltage or share:
                callback(share / 100 if share > 1.5 else min(share, 1.0))

        self._listen(BatteryState, topic, hear)

    def on_number(self, topic: str, field: str, callback: Callable[[float], None]) -> None:
        """The callback gets the `field` of each message, whatever the topic's type."""
        last = 0.0

        def hear(message: Any) -> None:
            nonlocal last
            stamp = time_of(message) if hasattr(message, "header") else 0.0
            if stamp and stamp == last:  # a driver that repeats its last message has nothing new
                return
            last = stamp
            try:
                callback(number_in_message(message, field))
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

    def on_map_frame(self, topic: str, callback: Callable[[str, Pose | None], None]) -> None:
        frame, origins = "", dict[str, Pose]()

        def hear_odometry(message: Any) -> None:
            nonlocal frame
            frame = message.header.frame_id.lstrip("/")
            callback(frame, origins.get(frame))

        def hear_transforms(message: Any) -> None:
            for stamped in message.transforms:
                if stamped.header.frame_id.lstrip("/") == "map":
                    origin = _planar(stamped.transform.translation, stamped.transform.rotation)
                    origins[stamped.child_frame_id.lstrip("/")] = origin

        self._listen(Odometry, topic, hear_odometry)
        with suppress(ImportError):  # it comes with Nav2, and not with pip's ROS
            kind = import_module("tf2_msgs.msg").TFMessage
            for name in ("tf", "/tf"):  # Nav2 moves it into a robot's namespace
                self._listen(kind, name, hear_transforms, TRANSFORMS)
                self._listen(kind, f"{name}_static", hear_transforms, RECENT)

    def velocities(self, topic: str, stamped: bool | None) -> Callable[..., None]:
        publisher: Any = None

        def advertise() -> bool:
            nonlocal publisher, stamped
            name = self._node.resolve_topic_name(self._name(topic))
            subscribers = self._node.get_subscriptions_info_by_topic(name)
            if stamped is None and subscribers:
                stamped = any(info.topic_type.endswith("TwistStamped") for info in subscribers)
            if stamped is not None:
                publisher = self._node.create_publisher(
                    TwistStamped if stamped else Twist, name, 10
                )
            return publisher is not None

        def send(speed: float, turn_rate: float, climb: float = 0.0) -> None:
            twist = Twist()
            twist.linear.x, twist.angular.z = float(speed), float(turn_rate)
            twist.linear.z = float(climb)
            if publisher:
                header = self._header("base_link")
                publisher.publish(TwistStamped(header=header, twist=twist) if stamped else twist)

        if not advertise():
            self._pending.append(advertise)
        return send

    def action(self, name: str, callback: Callable[[dict[bytes, int]], None]) -> Callable[[], bool]:
        def hear(message: Any) -> None:
            def accepted_at(goal: Any) -> tuple[int, int]:
                return goal.goal_info.stamp.sec, goal.goal_info.stamp.nanosec

            goals = sorted(message.status_list, key=accepted_at)
            callback({bytes(goal.goal_info.goal_id.uuid): goal.status for goal in goals})

        def cancel() -> bool:
            if ready := bool(client.service_is_ready()):
                client.call_async(CancelGoal.Request())  # with no goal named, it is for them all
            return ready

        self._listen(GoalStatusArray, f"{name}/_action/status", hear, LATCHED)
        client = self._node.create_client(CancelGoal, self._name(f"{name}/_action/cancel_goal"))
        return cancel

    def goals(self, topic: str) -> Callable[[Pose], bool]:
        publisher = self._node.create_publisher(PoseStamped, self._name(topic), 10)

        def send(goal: Pose) -> bool:
            message = PoseStamped(header=self._header("map"))
            x, y, yaw = goal
            position, q = message.pose.position, message.pose.orientation
            position.x, position.y = float(x), float(y)
            q.z, q.w = math.sin(yaw / 2), math.cos(yaw / 2)
            publisher.publish(message)
            return bool(publisher.get_subscription_count())

        return send

    def _header(self, frame: str) -> Any:
        return header(self._node.get_clock().now().nanoseconds / 1e9, frame)

    def _name(self, topic: str) -> str:
        return topic if topic.startswith("/") else self._prefix + topic

    def _listen(
        self, kind: Any, topic: str, callback: Callable[[Any], None], qos: Any = BEST_EFFORT
    ) -> None:
        self._node.create_subscription(kind, self._name(topic), callback, qos)

    def _when_published(self, topic: str, subscribe: Callable[[Any], None]) -> None:
        def attempt() -> bool:
            name = self._node.resolve_topic_name(self._name(topic))
            publishers = self._node.get_publishers_info_by_topic(name, no_mangle=False)
            if publishers:
                subscribe(publishers[0])
            return bool(publishers)

        self._pending.append(attempt)
