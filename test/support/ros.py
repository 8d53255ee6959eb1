"""Real node processes, and a real node in the test's own process to watch them."""

import importlib.util
import os
import signal
import time
from collections import defaultdict
from contextlib import ExitStack, contextmanager
from pathlib import Path
from unittest import mock

import pytest

from mas_planner.api.launching.processes import KILL_AFTER, command, free_domain, on_this_machine
from support.forking import Process, preceded

HAS_ROS = all(importlib.util.find_spec(name) for name in ("rclpy", "mas_planner.msg"))
if os.environ.get("MAS_PLANNER_REQUIRE_ROS") and not HAS_ROS:
    raise RuntimeError("MAS_PLANNER_REQUIRE_ROS is set, and ROS 2 or the messages are missing")
needs_ros = [pytest.mark.ros, pytest.mark.skipif(not HAS_ROS, reason="ROS 2 is not installed")]


def wait_for(condition, pause=lambda: time.sleep(0.05), seconds=180):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        pause()
    return result


class Bench:
    """One DDS domain on loopback."""

    def __init__(self, stack, folder):
        import rclpy
        from rclpy.executors import SingleThreadedExecutor

        self.stack, self.logs = stack, folder / "logs"
        patch = stack.enter_context(pytest.MonkeyPatch.context())
        domain = {"ROS_DOMAIN_ID": str(stack.enter_context(free_domain()))}
        for name, value in {**on_this_machine(), **domain, "ROS_LOG_DIR": str(self.logs)}.items():
            patch.setenv(name, value)
        own = {"FASTDDS_DEFAULT_PROFILES_FILE": str(Path(__file__).with_name("watcher.xml"))}
        context = rclpy.Context()
        with mock.patch.dict(os.environ, own, ROS_AUTOMATIC_DISCOVERY_RANGE="SYSTEM_DEFAULT"):
            rclpy.init(args=[], context=context)
            stack.callback(context.try_shutdown)
            self.node = rclpy.create_node("watcher", context=context)
        stack.callback(self.node.destroy_node)
        stack.callback(time.sleep, 0.2)  # Fast DDS can hang if it leaves while others do
        self.executor = SingleThreadedExecutor(context=context)
        self.executor.add_node(self.node)
        self.heard = defaultdict(list)

    def start(self, specs, patch=""):
        """The nodes by label. Each runs the code `patch` first."""
        self.logs.mkdir(exist_ok=True)
        nodes, environment = {}, os.environ | {"MAS_PLANNER_LIFELINE": "1"}
        for spec in specs:
            log = self.logs / f"{spec.label}.log"
            node = Process(preceded(command(spec), patch), env=environment, log=log)
            nodes[spec.label] = self.stack.enter_context(node)
            self.stack.callback(_end, node)
        return nodes

    def watch(self, kind, topic, latched=True):
        from mas_planner.nodes.base import RECENT, RELIABLE

        self.node.create_subscription(
            kind, topic, self.heard[topic].append, RECENT if latched else RELIABLE
        )
        return self.heard[topic]

    def until(self, condition):
        return wait_for(condition, lambda: self.executor.spin_once(timeout_sec=0.05))


def _end(node):
    """Gently, so that it frees its shared memory."""
    if node.wait(0) is None:
        node.send_signal(signal.SIGTERM)
        node.wait(KILL_AFTER)


@contextmanager
def bench(folder):
    with ExitStack() as stack:
        yield Bench(stack, folder)
