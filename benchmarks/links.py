"""Real nodes under stress: bad links between network namespaces, and many robots at 10 Hz.

The first needs root and iproute2. Its packets are lost in a relay, so it needs no netem.
"""

import fcntl
import json
import os
import random
import select
import struct
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import numpy as np
import psutil

from benchmarks.tables import print_table
from mas_planner.api.processes import command, ros_environment, running
from mas_planner.api.running import prepare
from mas_planner.journal.journal import FILE, Journal
from mas_planner.journal.outbox import Outbox
from mas_planner.mission.scenario import Scenario

LOSS, PARTITION, ROBOTS, SAMPLES = 0.3, 30.0, ("alpha", "bravo", "charlie"), 12
FLEET, SECONDS = 16, 150
TUNSETIFF, TAP = 0x400454CA, 0x0002 | 0x1000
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


class Radio(threading.Thread):
    """Joins namespaces as one Ethernet, and loses each frame on its way to each of them."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.taps, self.cut_off, self.over = dict[int, str](), set[str](), False

    def run(self) -> None:
        rng = random.Random(0)
        while not self.over:
            for tap in select.select(list(self.taps), [], [], 0.1)[0]:
                frame = os.read(tap, 65536)
                for other, host in self.taps.items():
                    heard = not self.cut_off & {host, self.taps[tap]} and rng.random() >= LOSS
                    if other != tap and heard:
                        os.write(other, frame)


@contextmanager
def namespace(radio: Radio, host: str, number: int) -> Iterator[str]:
    name, tap = f"mas{os.getpid()}n{number}", os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(tap, TUNSETIFF, struct.pack("16sH", name.encode(), TAP))
    subprocess.run(["ip", "netns", "add", name], check=True)
    try:
        subprocess.run(["ip", "link", "set", name, "netns", name], check=True)
        for words in (
            f"addr add 10.77.0.{number}/24 dev {name}",
            f"link set {name} up",
            "link set lo up",
            f"route add 224.0.0.0/4 dev {name}",
        ):
            subprocess.run(["ip", "-n", name, *words.split()], check=True)
        radio.taps[tap] = host
        yield name
    finally:
        os.close(tap)
        subprocess.run(["ip", "netns", "delete", name], check=True)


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


def bad_links(out: Path) -> list[str]:
    robots = [
        {"name": n, "start": [50 * k, 0], "samples": SAMPLES, "vehicle": {"speed": 10}}
        for k, n in enumerate(ROBOTS)
    ]
    specs = prepare(mission(robots, 12, field={"random": True}), out)
    environment = {**os.environ, "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "ROS_LOG_DIR": str(out)}
    environment["FASTDDS_BUILTIN_TRANSPORTS"] = "UDPv4"  # shared memory would go round the radio
    radio, began = Radio(), time.monotonic()
    with ExitStack() as stack:
        hosts = {
            host: stack.enter_context(namespace(radio, host, k + 1))
            for k, host in enumerate(("", *ROBOTS))
        }
        radio.start()
        stack.callback(radio.join)
        stack.callback(setattr, radio, "over", True)
        for spec in specs:
            stack.enter_context(
                process(["ip", "netns", "exec", hosts[spec.namespace], *command(spec)], environment)
            )
        journal = stack.enter_context(closing(Journal(out / FILE)))
        while sum(r.robot == "alpha" for r in journal.readings()) < 3 and not journal.status().over:
            time.sleep(0.2)
        radio.cut_off = {"alpha"}
        time.sleep(PARTITION)
        radio.cut_off = set()
        while not (out / "summary.json").exists():
            time.sleep(0.5)
        stored = [(r.robot, r.sequence, r.value) for r in journal.readings()]
    taken = [
        (r.robot, r.sequence, r.value)
        for n in ROBOTS
        for r in Outbox(out / "robots" / f"{n}.sqlite").readings()
    ]
    summary = json.loads((out / "summary.json").read_text())
    counts = (
        len(taken),
        len(set(taken) - set(stored)),
        len(stored) - len(set(stored)),
        len(summary["incidents"]),
    )
    return [summary["status"], *map(str, counts), f"{time.monotonic() - began:.0f} s"]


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
        if os.geteuid() == 0:
            header = ["Status", "Readings taken", "Lost", "Counted twice", "Incidents", "Time"]
            print_table("Bad links", header, [bad_links(Path(folder, "links"))])
        header = ["Readings", "An executor", "Its growth, at worst", "field_model's", "planner's"]
        print_table(f"{FLEET} executors at 10 Hz", header, [many_robots(Path(folder, "fleet"))])
