"""Nodes started one by one, and watched through their topics."""

import signal
import sys
import time
from dataclasses import replace

import numpy as np
import psutil
import pytest

from mas_planner import simulate
from mas_planner.nodes.description import describe
from support.forking import completed
from support.missions import samples, save, small, summary, table
from support.ros import HAS_ROS, bench, needs_ros
from support.volumes import auv, bay

pytestmark = needs_ros
if HAS_ROS:
    from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
    from geometry_msgs.msg import Point
    from nav_msgs.msg import Path
    from sensor_msgs.msg import PointCloud2

    from mas_planner import msg
    from mas_planner.nodes.base import LATCHED, RECENT
    from mas_planner.nodes.field_model import LAST_WORDS


@pytest.fixture
def ros(tmp_path):
    with bench(tmp_path) as ros:
        yield ros


def specs_for(folder, mission, namespace=""):
    """The nodes by label, with only the two parameters that a user must give."""
    parameters = {"mission": str(save(folder, mission)), "out": str(folder / "out")}
    return {
        spec.label: replace(
            spec, parameters=parameters, namespace=f"{namespace}/{spec.namespace}".strip("/")
        )
        for spec in describe(["alpha", "bravo"], folder, "")
    }


def test_a_node_looks_up_no_types(tmp_path, ros):
    status = ros.watch(msg.RobotStatus, "/alpha/status")
    (node,) = ros.start([specs_for(tmp_path, small())["alpha_executor"]]).values()
    ros.until(lambda: status)
    threads = [psutil.Process(each.id).name() for each in psutil.Process(node.pid).threads()]
    services = {name.split(".")[1] for name in threads if name.startswith("dds.")}
    assert "udp" in services and "tls" not in services  # the type lookup service


def test_a_node_that_hangs_as_it_leaves_is_ended(ros):
    code = """
import ctypes
from mas_planner.nodes import base

class Stuck(base.Node):
    exit_code = 0

    def close(self):
        print("closed", flush=True)

    def destroy_node(self):
        ctypes.PyDLL(None).sleep(30)  # holds the interpreter's lock, so no thread can end it

base.LEAVE_TIMEOUT = 1
base.run_node(lambda: Stuck("stuck"))
"""
    done = completed([sys.executable, "-c", code])
    assert (done.returncode, done.stdout) == (-signal.SIGALRM, "closed\n")


def test_nodes_wait_for_each_other_however_late(tmp_path, ros):
    specs, out = specs_for(tmp_path, small(), "lake"), tmp_path / "out"
    status = ros.watch(msg.MissionStatus, "/lake/mission/status")
    alpha = ros.watch(msg.RobotStatus, "/lake/alpha/status")
    waypoints = {
        name: ros.watch(msg.Waypoint, f"/lake/{name}/waypoint") for name in ("alpha", "bravo")
    }
    ros.start([specs["planner"], specs["alpha_executor"], specs["field_model"]])
    ros.until(lambda: status and status[-1].reason == "waiting for bravo")
    assert not any(waypoints.values())
    ros.start([specs["bravo_executor"]])
    ros.until(lambda: alpha and alpha[-1].state == "sampling")
    diagnostics = ros.watch(DiagnosticArray, "/diagnostics", latched=False)
    ros.until(lambda: "waiting for simulated_field" in [d.status[0].message for d in diagnostics])
    ros.start([specs["simulated_field"]])
    ros.until(lambda: (out / "summary.json").exists() and status[-1].state == "complete")

    simulate(small(), tmp_path / "simulated")
    assert samples(out) == samples(tmp_path / "simulated") and status[-1].samples == 10
    for name, sent in waypoints.items():
        goals = {w.sequence: (w.robot, w.route[-1].x, w.route[-1].y) for w in sent if w.sample}
        assert list(goals.values()) == [sample[:3] for sample in samples(out, name)]
    nodes = set(ros.node.get_node_names_and_namespaces())
    assert {("executor", "/lake/alpha"), ("planner", "/lake"), ("field_model", "/lake")} <= nodes

    # A viewer that opens after the end still sees everything.
    clouds, track = ros.watch(PointCloud2, "/lake/field/map"), ros.watch(Path, "/lake/alpha/track")
    mean = [float(row["mean"]) for row in table(out / "map.csv")]
    ros.until(lambda: clouds and np.allclose(np.frombuffer(clouds[-1].data, "<f4")[3::5], mean))
    ros.until(lambda: track and len(track[-1].poses) >= 6)
    assert clouds[-1].header.frame_id == track[-1].header.frame_id == "map"


@pytest.mark.parametrize("fault", ["busy", "gone"])
def test_a_model_that_is_busy_or_gone_gives_a_diagnostic(tmp_path, ros, fault):
    specs = specs_for(tmp_path, small(speedup=10))
    status = ros.watch(msg.MissionStatus, "/mission/status")
    diagnostics = ros.watch(DiagnosticArray, "/diagnostics", latched=False)
    model = ros.start(list(specs.values()))["field_model"]
    ros.until(lambda: status and status[-1].samples >= 1)
    model.send_signal(signal.SIGSTOP if fault == "busy" else signal.SIGKILL)

    def errors():
        return [
            s for array in diagnostics for s in array.status if s.level == DiagnosticStatus.ERROR
        ]

    ros.until(lambda: len(errors()) >= 3)  # so the planner's callbacks still run
    assert errors()[0].name == "/planner" and "field_model" in errors()[0].message
    if fault == "busy":
        model.send_signal(signal.SIGCONT)
    else:
        ros.start([specs["field_model"]])
    ros.until((tmp_path / "out" / "summary.json").exists)
    taken = [sample[1:3] for sample in samples(tmp_path / "out")]
    assert summary(tmp_path / "out")["status"] == "complete" and len(set(taken)) == len(taken) >= 10


def test_any_node_may_publish_a_reading(tmp_path, ros):
    spec = specs_for(tmp_path, small(prior=None, model={"kind": "lgp"}))["field_model"]
    beliefs = ros.watch(msg.Belief, "/belief")
    publisher = ros.node.create_publisher(msg.Measurement, "/measurements", 100)
    ros.start([replace(spec, parameters={**spec.parameters, "mission_id": "ours"})])
    ros.until(lambda: beliefs and publisher.get_subscription_count())

    def reading(x, value, **more):
        message = msg.Measurement(robot="sonde", position=Point(x=x), value=value, **more)
        message.header.stamp.sec = 5
        return message

    first = reading(0.0, 2.0)
    bad = [
        reading(10.0, float("nan")),
        reading(float("inf"), 1.0),
        reading(20.0, 9.0, mission="theirs"),
    ]
    for message in [first, reading(0.0, 8.0), first, *bad, reading(30.0, 3.0)]:
        ros.until(lambda m=message: publisher.publish(m) or m.value != 3.0 or 30.0 in beliefs[-1].x)
    assert list(beliefs[-1].x) == [0, 30] and np.exp(beliefs[-1].values) == pytest.approx([4, 3])


def test_an_aborted_mission_ends_only_when_its_auv_is_up(tmp_path, ros):
    spec = specs_for(tmp_path, bay(tmp_path, auv(), speedup=30))["field_model"]
    robot = ros.node.create_publisher(msg.RobotStatus, "/alpha/status", RECENT)
    mission = ros.node.create_publisher(msg.MissionStatus, "/mission/status", LATCHED)
    nodes = ros.start([replace(spec, parameters={**spec.parameters, "exit_when_done": True})])
    ros.until(lambda: robot.get_subscription_count() and mission.get_subscription_count())

    def stopped_at(depth):
        robot.publish(msg.RobotStatus(robot="alpha", state="stopped", position=Point(z=-depth)))

    stopped_at(9.0)
    mission.publish(msg.MissionStatus(state="aborted"))
    for depth in np.linspace(9, 1, 30):
        stopped_at(depth)
        time.sleep(LAST_WORDS / 10)
    assert not (tmp_path / "out" / "summary.json").exists()
    stopped_at(0.0)
    assert nodes["field_model"].wait(120) == 0 and summary(tmp_path / "out")["status"] == "aborted"
