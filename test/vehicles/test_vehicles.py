"""What every vehicle must do. Each real one is driven over its own wire, in another process."""

import math
import socket
import time
from contextlib import ExitStack

import numpy as np
import pytest

from mas_planner.area.frame import Frame
from mas_planner.mission.schema.robot_keys import VEHICLES
from mas_planner.vehicles.follower import Depths, Follower
from mas_planner.vehicles.protocol import Hookup
from mas_planner.vehicles.registry import HELMS, make_helm
from mas_planner.vehicles.simulated import SimulatedVehicle
from support.boat import water
from support.ros import HAS_ROS, bench, wait_for
from support.wires import ORIGIN, afloat, free_port


class Trial:
    def __init__(self, stack, folder, kind, boat=None, fresh=True, others=None, **keys):
        self.values, self.pause, self.topics = [], lambda: time.sleep(0.02), None
        if kind == "simulated":
            self.vehicle, self.boat = SimulatedVehicle((0.0, 0.0), 4.0), None
            return
        port = free_port(socket.SOCK_STREAM if kind == "moos" else socket.SOCK_DGRAM)
        if kind == "mavlink":
            pytest.importorskip("pymavlink")
            keys |= {"connection": f"udpin:127.0.0.1:{port}", "system_id": 7}
        elif kind == "moos":
            pytest.importorskip("pymoos2")
            keys["port"] = port
        else:
            self._join_ros(stack, folder)
        self.boat = stack.enter_context(afloat(folder, wire=kind, port=port, **(boat or {})))
        settings = VEHICLES[kind](kind=kind, speed=4, **keys).model_dump()
        frame = Frame(*ORIGIN[::-1])
        self.oxygen, sonde = [], ("CHL", self.values.append)
        others = others or {"DO": self.oxygen.append}
        helm = make_helm(
            Hookup("a", settings, frame, (0, 0), self.topics, *sonde, fresh, others=others)
        )
        stack.callback(helm.close)
        depths = Depths(helm, cruise=keys["depth"]) if "depth" in keys else None
        self.helm, self.vehicle = helm, Follower(helm, 1.0, 20.0, 4.0, depths=depths)

    def _join_ros(self, stack, folder):
        if not HAS_ROS:
            pytest.skip("ROS 2 is not installed")
        from mas_planner.nodes.topics import RosTopics

        ros = stack.enter_context(bench(folder))
        self.topics = RosTopics(ros.node, "/alpha/", time.monotonic)
        self.pause = lambda: (self.topics.discover(), ros.executor.spin_once(timeout_sec=0.02))

    def until(self, condition):
        def met():
            progress = self.vehicle.progress(time.monotonic())
            return progress if condition(progress) else None

        return wait_for(met, self.pause, 60)

    def ready(self):
        return self.until(lambda p: not p.problem and math.hypot(*p.position) < 20)

    def go(self, *route):
        self.vehicle.follow(route, time.monotonic())

    def let_pass(self, seconds):
        end = time.monotonic() + seconds
        return self.until(lambda _: time.monotonic() > end)

    def truly_at(self, progress):
        return self.boat.at if self.boat else progress.position


@pytest.fixture
def trial(tmp_path):
    with ExitStack() as stack:
        yield lambda *arguments, **keys: Trial(stack, tmp_path, *arguments, **keys)


@pytest.mark.parametrize("kind", ["simulated", *HELMS])
def test_it_passes_every_corner_then_stops_when_told(trial, kind):
    t = trial(kind)
    t.ready()
    t.go((10.0, 0.0), (10.0, 3.0))
    done = t.until(lambda progress: progress.arrived)
    assert math.dist(t.truly_at(done), (10, 3)) < 1.5 and math.dist(done.position, (10, 3)) <= 1
    assert min(math.dist(fix[:2], (10, 0)) for fix in done.passed) <= 1
    assert 10 < done.distance < 20 and not done.stalled

    t.go((10.0, 200.0))
    t.until(lambda progress: progress.position[1] > 6)
    t.vehicle.stop(time.monotonic())
    stopped = t.let_pass(1.5).position
    assert math.dist(t.truly_at(t.let_pass(1.0)), stopped) < 2.5
    if kind in ("mavlink", "moos"):
        assert t.values[-1] == pytest.approx(water(*t.boat.at), abs=0.3)
        assert t.oxygen[-1] == pytest.approx(-water(*t.boat.at), abs=0.3)


@pytest.mark.parametrize("kind", ["cmd_vel", "mavlink", "moos"])
def test_a_lost_position_is_noticed_and_never_taken_for_zero(trial, kind):
    t = trial(kind, boat={"stamped": True})  # which it must find out
    t.ready()
    t.go((200.0, 0.0))
    t.until(lambda progress: progress.position[0] > 2)
    t.boat.change(fix=False)
    lost = t.until(lambda progress: progress.problem)
    assert lost.problem == "no position" and 2 < lost.position[0] < 30
    t.until(lambda _: t.boat.events("speed")[-1]["speed"] < 0.5)
    if kind == "cmd_vel":
        assert t.boat.events("velocity")[-1]["velocity"] == [0, 0]


def test_mavlink_asks_for_control_once_and_yields_to_the_pilot(trial):
    t = trial("mavlink", boat={"mode": 0, "armed": False}, set_mode=True, arm=True)
    t.ready()
    t.go((200.0, 0.0))
    t.until(lambda progress: progress.position[0] > 1)
    assert {(e["mask"], e["frame"]) for e in t.boat.events("goal")} == {(3580, 6)}
    t.boat.change(mode=4, armed=False)
    assert "HOLD mode: the pilot has control" in t.until(lambda progress: progress.problem).problem
    t.let_pass(0.3)
    before = t.boat.events("goal"), t.boat.events("command")
    t.let_pass(2.5)
    assert t.boat.events("goal") == before[0]
    assert [e for e in t.boat.events("command")[len(before[1]) :] if e["command"] != 511] == []


@pytest.mark.parametrize("keys", [{}, {"set_mode": True, "arm": True, "fresh": False}])
def test_mavlink_takes_no_control_unless_told_to_at_the_start(trial, keys):
    t = trial("mavlink", boat={"mode": 0, "armed": False}, **keys)
    t.until(lambda progress: "MANUAL" in progress.problem and not math.isnan(progress.position[0]))
    t.go((10.0, 0.0))
    t.let_pass(1.5)
    assert {e["command"] for e in t.boat.events("command")} == {511} and not t.boat.events("goal")


def test_mavlink_hears_the_autopilots_own_sounder(trial, monkeypatch):
    monkeypatch.setenv("MAVLINK20", "1")
    names = "WATER_DEPTH", "WATER_DEPTH[5]", "WATER_DEPTH.temperature", "WATER_DEPTH[5].temperature"
    heard = {name: [] for name in names}
    t = trial("mavlink", others={name: values.append for name, values in heard.items()})
    t.until(lambda _: len(heard["WATER_DEPTH"]) > 2)
    assert [set(values) for values in heard.values()] == [{4}, {9}, {18}, set()]


def test_mavlink_reports_a_refused_mode(trial):
    t = trial("mavlink", boat={"mode": 0, "refuse": True}, set_mode=True)
    t.until(lambda progress: "refused GUIDED" in progress.problem)
    assert not t.boat.events("goal")


def test_a_sub_gets_a_depth_and_each_target_once(trial):
    t = trial("mavlink", boat={"sub": True}, depth=2.5)
    t.ready()
    t.go((12.0, -5.0))
    t.until(lambda progress: progress.arrived)
    assert [(e["mask"], e["alt"]) for e in t.boat.events("goal")] == [(3576, -2.5)]


@pytest.mark.parametrize("boat", [{}, {"sub": True, "depth": 3}])
def test_the_last_stop_is_heard_though_packets_are_lost(trial, boat):
    t = trial("mavlink", boat=boat, depth=boat.get("depth", 0))
    t.ready()
    t.go((200.0, 0.0))
    t.until(lambda progress: progress.position[0] > 2)
    t.boat.change(targets_lost=2)
    t.let_pass(0.5)
    t.vehicle.stop(time.monotonic())
    t.helm.close()
    wait_for(lambda: t.boat.events("goal")[-1]["goal"][0] < 100, t.pause, 20)
    assert t.boat.events("goal")[-1]["alt"] == 0


def test_moos_yields_to_a_parked_helm(trial):
    t = trial("moos", boat={"helm": "PARK"})
    assert "pilot has control" in t.until(lambda progress: "PARK" in progress.problem).problem


def test_mavlink_waits_out_a_boot_and_its_pre_arm_checks(trial):
    t, said = trial("mavlink", boat={"boot": 3, "armed": False}, set_mode=True, arm=True), set()
    t.until(lambda progress: said.add(progress.problem) or not progress.problem)
    assert "the autopilot is starting" in said and "has control" not in " ".join(said)


def test_a_refusal_is_in_the_autopilots_own_words_and_not_final(trial):
    t = trial("mavlink", boat={"armed": False, "unfit": True}, arm=True)
    t.until(lambda progress: "refused to arm (Arm: Gyros inconsistent)" in progress.problem)
    t.boat.change(unfit=False)
    assert not t.ready().problem


def test_a_boat_that_is_armed_again_does_not_drive_off_to_an_old_target(trial):
    t = trial("mavlink", boat={"boat": {"current": (0, 0)}})
    t.ready()
    t.go((200.0, 0.0))
    t.until(lambda progress: progress.position[0] > 3)
    t.let_pass(2.2)
    assert len(t.boat.events("goal")) == 1  # it has echoed the target, so that is not repeated
    t.boat.change(armed=False)
    t.until(lambda progress: "not armed" in progress.problem)
    before = t.let_pass(1.5).position
    t.helm.close()
    t.boat.change(armed=True)
    time.sleep(2)
    assert math.dist(t.boat.at, before) < 2


def test_a_lost_gps_is_no_position_and_its_failsafe_is_no_pilot(trial):
    t = trial("mavlink")
    t.ready()
    t.boat.change(gps=False)
    assert t.until(lambda progress: progress.problem).problem == "no position"
    failed = t.until(lambda progress: "HOLD" in progress.problem).problem
    assert "a failsafe (EKF failsafe)" in failed and "pilot" not in failed


def test_an_auv_gets_its_depth_or_the_helms_reason(trial):
    t = trial("moos", boat={"auv": True})
    assert "set vehicle.depth" in t.until(lambda progress: "all-stop" in progress.problem).problem
    t = trial("moos", boat={"auv": True, "name": "other"}, depth=4)
    t.ready()
    t.go((200.0, 0.0))
    t.until(lambda _: t.boat.events("depth")[-1]["depth"] == "depth=4")
    t.vehicle.stop(time.monotonic())
    t.until(lambda _: t.boat.events("depth")[-1]["depth"] == "depth=0")


def test_moos_leads_an_auv_within_its_pitch_and_sends_it_up_at_the_end(trial):
    t = trial("moos", boat={"values": {"NAV_DEPTH": 3.0, "NAV_SPEED": 2.0}}, max_pitch=20)
    t.ready()
    t.until(lambda _: t.helm.depth(time.monotonic()))
    now = time.monotonic()
    for seconds in np.linspace(0, 1, 21):
        t.helm.dive(1.0, 1.0, now + seconds)
    t.helm.close()
    t.until(lambda _: [e["depth"] for e in t.boat.events("depth")][-1:] == ["depth=0"])
    depths = [float(each["depth"].removeprefix("depth=")) for each in t.boat.events("depth")]
    assert depths[0] == 3 and np.diff(depths[:-1]) == pytest.approx(-0.1)
    assert 17 < math.degrees(math.atan((3 - depths[-2]) / 2)) <= 20


def test_nav2_is_not_steered_by_odometry_that_is_not_on_the_map(trial):
    t = trial("nav2", boat={"localised": False})
    assert math.isnan(t.until(lambda progress: "frame odom" in progress.problem).position[0])


def test_nav2_is_left_to_recover_is_cancelled_and_is_heard_to_give_up(trial):
    t = trial("nav2", boat={"boat": {"stuck": True, "noise": 0.001}})
    t.ready()
    t.go((20.0, 0.0))
    t.until(lambda _: t.boat.events("goal"))
    assert not t.let_pass(6).problem and len(t.boat.events("goal")) == 1
    t.vehicle.stop(time.monotonic())
    t.until(lambda _: t.boat.events("cancelled"))
    t.boat.change(blocked=True)
    t.let_pass(0.2)
    t.go((30.0, 0.0))
    assert t.until(lambda progress: progress.problem).problem == "Nav2 gave up on its goal"
