"""The boat in a process of its own, behind each stack's real wire protocol, on loopback.

It takes its settings as JSON, reads changes to them from one file, and logs JSON lines to another.
"""

import json
import math
import multiprocessing
import os
import select
import socket
import struct
import sys
import time
from contextlib import contextmanager

from support.boat import Boat, to_degrees, to_metres
from support.forking import Process

ORIGIN = (179.9999, -17.0)
TICK = 0.02


class Ardupilot:
    """GUIDED mode as Rover's and Sub's SITL showed it, and a second vehicle on the same link.

    It takes `boot` seconds to leave mode 16, as long again to have a position, and again to pass
    its pre-arm checks. A target outlives disarming, and a lost fix is a failsafe.
    """

    def __init__(self, boat, settings, log):
        from pymavlink import mavutil

        mavutil.set_dialect(mavutil.current_dialect)  # it was loaded before MAVLINK20 could be set
        self.boat, self.settings, self.log = boat, settings, log
        self.guided = 4 if settings.get("sub") else 15
        settings.setdefault("mode", 16 if settings.get("boot") else self.guided)
        self.link = mavutil.mavlink_connection(f"udpout:127.0.0.1:{settings['port']}")
        self.streams, self.beat, self.ticks, self.target = set(), None, 0, None
        self.stage, self.blind = 0, 0.0

    def step(self, now):
        s, mav = self.settings, self.link.mav
        self.stage = now / s["boot"] if s.get("boot") else math.inf
        mav.srcSystem, mav.srcComponent = 7, 1
        while message := self.link.recv_msg():
            if getattr(message, "target_system", None) == 7:
                self.obey(message)
        self.ticks += 1
        s["mode"] = 0 if s["mode"] == 16 and self.stage > 1 else s["mode"]
        self.blind = 0.0 if s.get("gps", True) else self.blind + TICK
        if self.blind > 2 and s["mode"] == self.guided:
            s["mode"] = 4
            mav.statustext_send(2, b"EKF failsafe")
        state = 2 if s["mode"] == 16 else 5 if self.blind > 2 else 4
        beat = 12 if s.get("sub") else 11, 3, 1 + 128 * s.get("armed", True), s["mode"], state
        if beat != self.beat or self.ticks % 25 == 0:
            mav.heartbeat_send(*beat)
            self.beat = beat
        self.target = self.target if s["mode"] == self.guided else None
        self.boat.stop()
        self.boat.goal = self.target if s.get("armed", True) else None
        if self.ticks % 5 == 0:
            self.tell()

    def tell(self):
        s, mav = self.settings, self.link.mav
        lon, lat = to_degrees(ORIGIN, *self.boat.fix()) if s.get("fix", True) else (0, 0)
        if 33 in self.streams:
            place = round(lat * 1e7), round(lon * 1e7), 0, -1000 * s.get("depth", 0)
            mav.global_position_int_send(0, *place, *[0] * 4)
        if 24 in self.streams:
            mav.gps_raw_int_send(0, 3 * s.get("gps", True), *[0] * 8)
        if 193 in self.streams:
            mav.ekf_status_report_send(831 if self.stage > 2 else 167, *[0] * 5)
        if 62 in self.streams and self.target and s.get("sub"):
            east, north = self.target[0] - self.boat.x, self.target[1] - self.boat.y
            bearing, metres = (
                int(math.degrees(math.atan2(east, north))),
                int(math.hypot(east, north)),
            )
            mav.nav_controller_output_send(0, 0, 0, bearing, metres, 0, 0, 0)
        elif 87 in self.streams and self.target:
            lon, lat = (round(angle * 1e7) for angle in to_degrees(ORIGIN, *self.target))
            mav.position_target_global_int_send(0, 0, 0, lat, lon, *[0] * 9)
        if s.get("sensing", True):
            mav.named_value_float_send(0, b"CHL", self.boat.water())
            mav.named_value_float_send(0, b"DO", -self.boat.water())
        if 11038 in self.streams:  # two sounders in turn, and then an echo out of range
            for instance, healthy, depth in ((5, 1, 9.0), (0, 1, 4.0), (0, 0, 50.0)):
                mav.water_depth_send(0, instance, healthy, *[0] * 6, depth, 18 * (instance == 0))
        if 1 in self.streams:
            mav.sys_status_send(0, 0, 0, 0, 12_000, 0, 87, *[0] * 6)
        mav.named_value_float_send(0, b"VOLTS", 12.0)
        mav.srcSystem = 8
        mav.heartbeat_send(11, 3, 1, 0, 4)
        mav.global_position_int_send(0, 10**7, 10**7, *[0] * 6)

    def obey(self, m):
        s = self.settings
        if m.get_type() == "COMMAND_LONG":
            self.log(command=m.command)
            self.streams |= {m.param1} if m.command == 511 else set()
            if m.command == 176 and int(m.param1) & 1 and not s.get("refuse"):
                s["mode"] = int(m.param2)
            if m.command == 400 and (self.stage < 3 or s.get("unfit")):
                self.link.mav.statustext_send(2, b"Arm: Gyros inconsistent")
            elif m.command == 400:
                s["armed"] = m.param1 == 1
        elif m.get_type() == "SET_POSITION_TARGET_GLOBAL_INT" and s.get("targets_lost"):
            s["targets_lost"] -= 1
        elif m.get_type() == "SET_POSITION_TARGET_GLOBAL_INT":
            goal = to_metres(ORIGIN, m.lon_int / 1e7, m.lat_int / 1e7)
            self.log(goal=goal, mask=m.type_mask, alt=m.alt, frame=m.coordinate_frame)
            ignored = m.type_mask & (7 if s.get("sub") else 3)
            if s["mode"] == self.guided and not ignored:
                self.target = goal


class MoosDatabase:
    """A MOOSDB for one client, with a helm. Its origin is 100 m east of the mission's."""

    def __init__(self, boat, settings, log):
        self.boat, self.settings, self.log = boat, settings, log
        self.server = socket.create_server(("127.0.0.1", settings["port"]))
        self.client, self.wanted, self.point = None, set(), None

    def step(self, now):
        if not select.select([self.client or self.server], [], [], 0)[0]:
            return
        if not self.client:
            self.client = self.server.accept()[0]
            assert self.client.recv(32, socket.MSG_WAITALL).startswith(b"ELKS CAN'T DANCE")
            self.receive()
            self.send([("W", "", 0.0)])
            return
        try:
            mail = self.receive()
        except (struct.error, OSError):
            self.client = None
            return
        for kind, key, text in mail:
            if kind == "R":
                self.wanted.add(key)
            elif key == "WPT_UPDATE":
                x, y = map(float, text.partition("#")[0].removeprefix("point=").split(","))
                self.point = x + 100, y
                self.log(goal=self.point)
            elif key == "DEPTH_UPDATE":
                self.log(depth=text)
                self.settings["auv"] = False
            elif key == "SURVEY":
                self.boat.stop()
                self.boat.goal = self.point if text == "true" else None
        x, y = self.boat.fix()
        lon, lat = to_degrees(ORIGIN, x, y) if self.settings.get("fix", True) else (0.0, 0.0)
        values = {"NAV_X": x - 100, "NAV_Y": y, "NAV_LONG": lon, "NAV_LAT": lat}
        values["DO"] = -self.boat.water()
        values |= {"CHL": self.boat.water(), "IVPHELM_STATE": self.settings.get("helm", "DRIVE")}
        values |= self.settings.get("values", {})
        values["IVPHELM_ALLSTOP"] = "MissingDecVars:depth" if self.settings.get("auv") else "clear"
        self.send(
            [("N", key, v) for key, v in values.items() if key in self.wanted] or [(".", "", 0.0)]
        )

    def receive(self):
        size, count, _ = struct.unpack("<iiB", self.client.recv(9, socket.MSG_WAITALL))
        data, mail = self.client.recv(size - 9, socket.MSG_WAITALL), []
        for _ in range(count):
            length, _, kind, _ = struct.unpack_from("<iicc", data)
            rest, data, texts = data[10:length], data[length:], []
            for skipped in (0, 0, 0, 0, 24):  # source, its extra, community, key; numbers, text
                size = struct.unpack_from("<i", rest, skipped)[0]
                texts.append(rest[skipped + 4 : skipped + 4 + size].decode())
                rest = rest[skipped + 4 + size :]
            mail.append((kind.decode(), texts[3], texts[4]))
        return mail

    def send(self, mail):
        def text(value):
            return struct.pack("<i", len(value)) + value.encode()

        data = b""
        for kind, key, value in mail:
            words = isinstance(value, str)
            body = struct.pack("<icc", 0, kind.encode(), b"S" if words else b"D")
            body += text("db") + text("") + text("boat") + text(key)
            body += struct.pack("<3d", time.time(), 0 if words else value, 0) + text(
                value if words else ""
            )
            data += struct.pack("<i", len(body) + 4) + body
        self.client.sendall(struct.pack("<iiB", len(data) + 9, len(mail), 0) + data)


class Ros:
    """Best-effort odometry and a sonde; velocities or goals in. With `clock`, it keeps the time."""

    def __init__(self, boat, settings, log):
        import rclpy
        from geometry_msgs.msg import Twist, TwistStamped
        from nav_msgs.msg import Odometry
        from rclpy.qos import qos_profile_sensor_data
        from rosgraph_msgs.msg import Clock
        from sensor_msgs.msg import Temperature

        from mas_planner.nodes.description import dds_profile
        from mas_planner.nodes.shared_memory import clear_half_made_ports

        self.boat, self.settings, self.log, self.ticks = boat, settings, log, 0
        os.environ.update(dds_profile())
        clear_half_made_ports()
        rclpy.init()
        self.node = rclpy.create_node("boat", namespace=settings.get("name", "alpha"))
        self.spin = lambda: rclpy.spin_once(self.node, timeout_sec=0)
        self.make = {"odom": Odometry, "sonde/data": Temperature, "/clock": Clock}
        self.topics = {
            topic: self.node.create_publisher(
                kind, settings.get(topic, topic), qos_profile_sensor_data
            )
            for topic, kind in self.make.items()
        }
        if settings["wire"] == "nav2":
            self.navigate(settings)
        else:
            kind = TwistStamped if settings.get("stamped") else Twist
            self.node.create_subscription(
                kind, settings.get("cmd_vel", "cmd_vel"), self.on_twist, 10
            )

    def navigate(self, settings):
        """Its odometry is 50 m off, and the localiser says so once."""
        from action_msgs.msg import GoalStatusArray
        from action_msgs.srv import CancelGoal
        from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
        from rclpy.qos import DurabilityPolicy, QoSProfile

        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        pose, action = PoseWithCovarianceStamped(), "navigate_to_pose/_action"
        pose.pose.pose.position.x, pose.pose.pose.position.y = self.boat.x, self.boat.y
        if settings.get("localised", True):
            self.node.create_publisher(type(pose), "amcl_pose", latched).publish(pose)
        self.node.create_subscription(PoseStamped, "goal_pose", self.on_goal, 10)
        self.node.create_service(CancelGoal, f"{action}/cancel_goal", self.on_cancel)
        self.goals = GoalStatusArray()
        self.statuses = self.node.create_publisher(GoalStatusArray, f"{action}/status", latched)

    def on_cancel(self, _, response):
        self.boat.stop()
        self.log(cancelled=True)
        return response

    def on_twist(self, message):
        twist = getattr(message, "twist", message)
        self.boat.wanted = twist.linear.x, twist.angular.z
        self.log(velocity=self.boat.wanted)

    def on_goal(self, message):
        from action_msgs.msg import GoalStatus

        assert message.header.frame_id == "map"
        self.boat.goal = message.pose.position.x, message.pose.position.y
        self.log(goal=self.boat.goal)
        for earlier in self.goals.status_list:  # Nav2 aborts a goal that another replaces
            earlier.status = 6
        goal = GoalStatus(status=6 if self.settings.get("blocked") else 2)
        goal.goal_info.goal_id.uuid, goal.goal_info.stamp = (
            list(os.urandom(16)),
            message.header.stamp,
        )
        self.goals.status_list.insert(0, goal)
        self.statuses.publish(self.goals)

    def step(self, now):
        for _ in range(3):
            self.spin()
        s, self.ticks = self.settings, self.ticks + 1
        if s.get("clock"):
            clock = self.make["/clock"]()
            clock.clock.sec, clock.clock.nanosec = divmod(round((now + s["clock"]) * 1e9), 10**9)
            self.topics["/clock"].publish(clock)
        if self.ticks % 2 or s.get("paused"):
            return
        if s.get("fix", True):
            odometry = self.make["odom"]()
            odometry.header.frame_id = "odom"
            pose, (x, y) = odometry.pose.pose, self.boat.fix()
            pose.position.x, pose.position.y = x + 50 * (s["wire"] == "nav2"), y
            pose.orientation.z, pose.orientation.w = (
                math.sin(self.boat.yaw / 2),
                math.cos(self.boat.yaw / 2),
            )
            self.topics["odom"].publish(odometry)
        if s.get("sensing", True):
            spike = 1000.0 * (self.ticks % 14 == 0)
            self.topics["sonde/data"].publish(
                self.make["sonde/data"](
                    temperature=self.boat.water() + spike, variance=-self.boat.water()
                )
            )


def main():
    settings, now, last = json.loads(sys.argv[1]), 0.0, time.monotonic()
    boat = Boat(**settings.pop("boat", {}))
    with open(sys.argv[2], "w", buffering=1) as file, open(sys.argv[3]) as changes:

        def log(**event):
            file.write(json.dumps({"time": time.time(), **event}) + "\n")

        wire = {"mavlink": Ardupilot, "moos": MoosDatabase}.get(settings["wire"], Ros)(
            boat, settings, log
        )
        while multiprocessing.parent_process().is_alive():
            time.sleep(TICK)
            seconds, last = min(time.monotonic() - last, 0.1), time.monotonic()
            for line in changes.readlines():
                settings.update(json.loads(line))
                vars(boat).update(settings.pop("boat", {}))
            if not settings.get("paused"):
                boat.step(seconds)
                now += seconds
            wire.step(now)
            log(at=(boat.x, boat.y), speed=boat.speed)


class Afloat:
    def __init__(self, path, changes):
        self.path, self.changes = path, changes

    def change(self, **settings):
        self.changes.write(json.dumps(settings) + "\n")

    def events(self, key):
        lines = self.path.read_text().split("\n")[:-1] if self.path.exists() else []
        return [json.loads(line) for line in lines if f'"{key}":' in line]

    @property
    def at(self):
        return self.events("at")[-1]["at"]


@contextmanager
def afloat(folder, **settings):
    path = folder / f"{settings.get('name', settings['wire'])}.jsonl"
    command = [sys.executable, "-c", "from support.wires import main; main()", json.dumps(settings)]
    with (
        path.with_suffix(".changes").open("w", buffering=1) as changes,
        Process([*command, path, changes.name]),
    ):
        yield Afloat(path, changes)


def free_port(kind=socket.SOCK_DGRAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
