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
from support.routes import MODEL
from support.volumes import auv, bay

pytestmark = needs_ros
if HAS_ROS:
    from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
    from geometry_msgs.msg import Point
    from nav_msgs.msg import Path
    from rcl_interfaces.srv import DescribeParameters, ListParameters, SetParameters
    from rclpy.parameter import Parameter
    from sensor_msgs.msg import BatteryState, PointCloud2

    from mas_planner import msg
    from mas_planner.nodes.base import LATCHED, RECENT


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


def call(ros, kind, service, **request):
    client = ros.node.create_client(kind, service)
    ros.until(client.service_is_ready)
    answer = client.call_async(kind.Request(**request))
    ros.until(answer.done)
    return answer.result()


def assert_parameters_are_read_only(ros, node):
    names = call(ros, ListParameters, f"{node}/list_parameters").result.names
    assert {"mission", "real_time_factor", "use_sim_time"} <= set(names)
    described = call(ros, DescribeParameters, f"{node}/describe_parameters", names=names)
    assert all(each.read_only and each.description for each in described.descriptors)
    changes = [Parameter("mission", value="bloom"), Parameter("use_sim_time", value=True)]
    changes = [change.to_parameter_msg() for change in changes]
    results = call(ros, SetParameters, f"{node}/set_parameters", parameters=changes).results
    assert [result.successful for result in results] == [False, False]


def latest_values(diagnostics, name):
    """The key-values of the last diagnostic of that name; none if there has been none."""
    named = [status for array in diagnostics for status in array.status if status.name == name]
    return {pair.key: float(pair.value) for pair in named[-1].values} if named else {}


def test_a_lone_executor_reports_its_budgets_and_battery_and_looks_up_no_types(tmp_path, ros):
    budgets = {"range": 300, "duration": 600, "vehicle": {"battery": "battery"}}
    robot = {"name": "alpha", "start": [0, 0], **budgets}
    diagnostics = ros.watch(DiagnosticArray, "/diagnostics", latched=False)
    battery = ros.node.create_publisher(BatteryState, "/alpha/battery", 1)
    spec = specs_for(tmp_path, small(robots=[robot], speedup=30))["alpha_executor"]
    (node,) = ros.start([spec]).values()
    ros.until(battery.get_subscription_count)

    def has_heard_the_battery():
        battery.publish(BatteryState(percentage=0.8))
        return "battery (%)" in latest_values(diagnostics, "/alpha/executor")

    ros.until(has_heard_the_battery)
    assert latest_values(diagnostics, "/alpha/executor") == {
        "range left (m)": 300,
        "duration left (s)": 600,
        "battery (%)": 80,
        "readings unsent": 0,
    }
    threads = [psutil.Process(each.id).name() for each in psutil.Process(node.pid).threads()]
    services = {name.split(".")[1] for name in threads if name.startswith("dds.")}
    assert "udp" in services and "tls" not in services  # the type lookup service


def test_a_robot_on_a_slow_link_sends_no_key_values(tmp_path, ros, monkeypatch):
    monkeypatch.setenv("ROS_STATIC_PEERS", "127.0.0.1")  # which counts as a network
    robot = {"name": "alpha", "start": [0, 0], "range": 300, "on_lost_link": "continue"}
    diagnostics = ros.watch(DiagnosticArray, "/diagnostics", latched=False)
    mission = small(robots=[robot], planner={}, speedup=30)
    ros.start([specs_for(tmp_path, mission)["alpha_executor"]])
    ros.until(lambda: diagnostics)
    (status,) = diagnostics[0].status
    assert (status.message, status.values) == ("idle", [])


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


def test_nodes_wait_for_each_other_however_late(tmp_path, ros, no_pictures):
    mission, out = small(model=MODEL), tmp_path / "out"
    specs = specs_for(tmp_path, mission, "lake")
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
    assert latest_values(diagnostics, "/lake/alpha/executor")["samples left"] == 5
    for node in ("/lake/planner", "/lake/field_model", "/lake/alpha/executor"):
        assert_parameters_are_read_only(ros, node)
    ros.start([specs["simulated_field"]])
    ros.until(lambda: (out / "summary.json").exists() and status[-1].state == "complete")

    simulate(mission, tmp_path / "simulated")
    assert samples(out) == samples(tmp_path / "simulated") and status[-1].samples == 10
    for name, sent in waypoints.items():
        goals = {w.sequence: (w.robot, w.route[-1].x, w.route[-1].y) for w in sent if w.sample}
        assert list(goals.values()) == [sample[:3] for sample in samples(out, name)]
    nodes = set(ros.node.get_node_names_and_namespaces())
    assert {("executor", "/lake/alpha"), ("planner", "/lake"), ("field_model", "/lake")} <= nodes

    spent = {"samples left": 0, "readings unsent": 0}
    ros.until(lambda: latest_values(diagnostics, "/lake/alpha/executor") == spent)
    ros.until(lambda: spent.items() < latest_values(diagnostics, "/lake/planner: alpha").items())
    ros.until(lambda: latest_values(diagnostics, "/lake/planner")["samples taken"] == 10)
    stored = ("readings stored", len(samples(out)))
    ros.until(lambda: stored in latest_values(diagnostics, "/lake/field_model").items())

    # A viewer that opens after the end still sees everything.
    clouds, track = ros.watch(PointCloud2, "/lake/field/map"), ros.watch(Path, "/lake/alpha/track")
    mean = [float(row["mean"]) for row in table(out / "map.csv")]
    ros.until(lambda: clouds and np.allclose(np.frombuffer(clouds[-1].data, "<f4")[3::5], mean))
    ros.until(lambda: track and len(track[-1].poses) >= 6)
    assert clouds[-1].header.frame_id == track[-1].header.frame_id == "map"


def test_a_model_that_is_busy_or_gone_gives_a_diagnostic(tmp_path, ros):
    specs = specs_for(tmp_path, small(model=MODEL, speedup=10))
    status = ros.watch(msg.MissionStatus, "/mission/status")
    diagnostics = ros.watch(DiagnosticArray, "/diagnostics", latched=False)
    nodes = ros.start(
        specs.values(), "import mas_planner.team.coordinator as c; c.MODEL_TIMEOUT = 1"
    )
    model, field = nodes["field_model"], nodes["simulated_field"]

    def from_planner(level):
        statuses = [array.status[0] for array in diagnostics]
        return [s for s in statuses if (s.name, s.level) == ("/planner", level)]

    def wait_for_errors():
        diagnostics.clear()
        ros.until(lambda: len(from_planner(DiagnosticStatus.ERROR)) >= 3)  # its callbacks still run
        assert "field_model" in from_planner(DiagnosticStatus.ERROR)[0].message
        diagnostics.clear()

    ros.until(lambda: status and status[-1].samples >= 1)
    model.send_signal(signal.SIGSTOP)
    wait_for_errors()
    field.send_signal(signal.SIGSTOP)  # so that the mission cannot end meanwhile
    model.send_signal(signal.SIGCONT)
    ros.until(lambda: from_planner(DiagnosticStatus.OK) or from_planner(DiagnosticStatus.WARN))
    model.kill()
    field.send_signal(signal.SIGCONT)
    wait_for_errors()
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
    spec, wait = replace(spec, parameters={**spec.parameters, "exit_when_done": True}), 1.5
    nodes = ros.start(
        [spec], f"import mas_planner.nodes.field_model as m; m.FINAL_STATUS_WAIT = {wait}"
    )
    ros.until(lambda: robot.get_subscription_count() and mission.get_subscription_count())

    def stopped_at(depth):
        robot.publish(msg.RobotStatus(robot="alpha", state="stopped", position=Point(z=-depth)))

    stopped_at(9.0)
    mission.publish(msg.MissionStatus(state="aborted"))
    for depth in np.linspace(9, 1, 30):
        stopped_at(depth)
        time.sleep(wait / 10)
    assert not (tmp_path / "out" / "summary.json").exists()
    stopped_at(0.0)
    assert nodes["field_model"].wait(120) == 0 and summary(tmp_path / "out")["status"] == "aborted"
