"""Real nodes for many robots, each with a sensor at 10 Hz."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import numpy as np
import psutil

from benchmarks.tables import print_table
from mas_planner.api.launching.processes import ros_environment, running
from mas_planner.api.running import prepare
from mas_planner.journal.journal import FILE, Journal
from mas_planner.mission.scenario import Scenario

FLEET, SECONDS = 16, 150
SONDES = """
import random, sys, time, rclpy
from std_msgs.msg import Float64
rclpy.init()
node = rclpy.create_node("sondes")
topics = [node.create_publisher(Float64, f"/{name}/sonde", 10) for name in sys.argv[1:]]
while True:
    time.sleep(0.1)
    for topic in topics:
        topic.publish(Float64(data=random.gauss(5, 1)))
"""


@contextmanager
def process(arguments: list[str], environment: dict[str, str]) -> Iterator[subprocess.Popen]:
    with subprocess.Popen(arguments, env=environment, stderr=subprocess.DEVNULL) as started:
        try:
            yield started
        finally:
            started.kill()


def mission(robots: list[dict], side: int, **more: object) -> Scenario:
    area = {"grid": {"columns": side, "rows": side}, "cell": 10}
    return Scenario.load({"area": area, "robots": robots, **more})


def many_robots(out: Path) -> list[str]:
    sensor = {"topic": "sonde", "dwell": 2, "under_way": True, "timeout": 60}
    robots = [
        {"name": f"r{k}", "start": [30 * k, 0], "samples": 500, "sensor": sensor}
        for k in range(FLEET)
    ]
    model = {
        "kind": "gp",
        "mean": 5,
        "length_scale": 30,
        "signal_variance": 1,
        "noise_variance": 0.5,
    }
    scenario = mission(
        robots, 50, model=model, planner={"policy": "greedy"}, safety={"lost_after": 60}
    )
    with ExitStack() as stack:
        environment = stack.enter_context(ros_environment(network=False, alone=True))
        nodes = stack.enter_context(running(prepare(scenario, out), environment, out / "logs"))
        stack.enter_context(process([sys.executable, "-c", SONDES, *scenario.names], environment))
        journal, memory = stack.enter_context(closing(Journal(out / FILE))), []
        while journal.status().samples < 2 * FLEET and not journal.status().over:
            time.sleep(1)
        for pause in (0, SECONDS):
            time.sleep(pause)
            memory.append(
                {label: psutil.Process(p.pid).memory_info().rss / 1e6 for label, p in nodes.items()}
            )
        readings = len(journal.readings())
    executors = np.array(
        [[size for label, size in each.items() if "executor" in label] for each in memory]
    )
    growth = (
        (executors[1] / executors[0]).max(),
        *(memory[1][n] / memory[0][n] for n in ("field_model", "planner")),
    )
    return [str(readings), f"{executors[1].mean():.0f} MB", *(f"{ratio:.3f}" for ratio in growth)]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        header = ["Readings", "An executor", "Its growth, at worst", "field_model's", "planner's"]
        print_table(f"{FLEET} executors at 10 Hz", header, [many_robots(Path(folder, "fleet"))])
