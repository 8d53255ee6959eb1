"""What every vehicle must do. Each real one is driven over its own wire, in another process."""

import math
import socket
import time
from contextlib import ExitStack

import pytest

from mas_planner.area.frame import Frame
from mas_planner.mission.robot_keys import VEHICLES
from mas_planner.vehicles.follower import Follower
from mas_planner.vehicles.protocol import Hookup
from mas_planner.vehicles.registry import HELMS, make_helm
from mas_planner.vehicles.simulated import SimulatedVehicle
from support.boat import water
from support.ros import HAS_ROS, bench, wait_for
from support.wires import ORIGIN, afloat, free_port


class Trial:
    def __init__(self, stack, folder, kind, boat=None, fresh=True, **keys):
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
        helm = make_helm(
            Hookup("a", settings, frame, (0, 0), self.topics, "CHL", self.values.append, fresh)
        )
        stack.callback(helm.close)
        self.vehicle = Follower(helm, 1.0, 20.0, 4.0)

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


@pytest.mark.parametrize("kind", ["cmd_vel", "mavlink", "moos"])
def test_a_lost_position_is_noticed_and_never_taken_for_zero(trial, kind):
    stamped = {"stamped": True} if kind == "cmd_vel" else {}
    t = trial(kind, boat=stamped, **stamped)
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


def test_mavlink_reports_a_refused_mode(trial):
    t = trial("mavlink", boat={"mode": 0, "refuse": True}, set_mode=True)
    t.until(lambda progress: "refused GUIDED" in progress.problem)
    assert not t.boat.events("goal")


def test_a_sub_gets_a_depth(trial):
    t = trial("mavlink", boat={"sub": True}, depth=2.5)
    t.ready()
    t.go((3.0, 0.0))
    t.until(lambda progress: progress.arrived)
    assert {(e["mask"], e["alt"]) for e in t.boat.events("goal")} == {(3576, -2.5)}


def test_moos_yields_to_a_parked_helm(trial):
    t = trial("moos", boat={"helm": "PARK"})
    assert "pilot has control" in t.until(lambda progress: "PARK" in progress.problem).problem
