"""Whole missions on real nodes, over a bad radio, while nodes are killed and boats cut off.

It needs root and iproute2. Its frames are lost in a relay between namespaces, so it needs no netem.
"""

import fcntl
import json
import os
import random
import select
import struct
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from benchmarks.links import process
from benchmarks.tables import print_table
from mas_planner.api.processes import command
from mas_planner.api.running import prepare
from mas_planner.journal.journal import FILE, Journal
from mas_planner.journal.outbox import Outbox
from mas_planner.mission.scenario import Scenario

LOSS, ROBOTS = 0.2, ("alpha", "bravo", "charlie")
FAULTS, BETWEEN, PATIENCE = 8, 15.0, 900.0  # and the seconds from one to the next, and in all
BUDGETS = {
    "routes, under way": {"range": 1200},
    "routes, with stations": {"range": 1200, "samples": 15},
    "cell by cell": {"samples": 40},
}
TUNSETIFF, TAP = 0x400454CA, 0x0002 | 0x1000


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


def soak(name: str, seed: int, out: Path) -> list[str]:
    boat = {**BUDGETS[name], "return_home": True, "vehicle": {"speed": 8}}
    robots = [{"name": n, "start": [100 * k, 0], **boat} for k, n in enumerate(ROBOTS)]
    area = {"grid": {"columns": 30, "rows": 30}, "cell": 20}
    mission = {"area": area, "field": {"random": True}, "robots": robots, "seed": seed}
    specs, rng = prepare(Scenario.load(mission), out), random.Random(seed)
    environment = {**os.environ, "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "ROS_LOG_DIR": str(out)}
    environment["FASTDDS_BUILTIN_TRANSPORTS"] = "UDPv4"  # shared memory would go round the radio
    radio, began, kills, cuts = Radio(), time.monotonic(), 0, 0
    with ExitStack() as stack:
        hosts = {
            host: stack.enter_context(namespace(radio, host, k + 1))
            for k, host in enumerate(("", *ROBOTS))
        }
        radio.start()
        stack.callback(radio.join)
        stack.callback(setattr, radio, "over", True)

        def start(k: int) -> subprocess.Popen:
            inside = ["ip", "netns", "exec", hosts[specs[k].namespace], *command(specs[k])]
            return stack.enter_context(process(inside, environment))

        nodes = [start(k) for k in range(len(specs))]
        victims = rng.sample(range(len(specs)), len(specs))
        journal = stack.enter_context(closing(Journal(out / FILE)))
        while len(journal.readings()) < 6 and time.monotonic() < began + PATIENCE:
            time.sleep(0.5)
        # Every kind of node is killed in turn, and every third fault is a lost link.
        for fault in range(FAULTS):
            radio.cut_off = set()
            if journal.status().over:
                break
            if fault % 3 == 2:
                radio.cut_off, cuts = {rng.choice(ROBOTS)}, cuts + 1
            else:
                k, kills = victims[kills % len(victims)], kills + 1
                nodes[k].kill()
                nodes[k].wait()
                nodes[k] = start(k)
            time.sleep(BETWEEN)
        radio.cut_off = set()
        while not (out / "summary.json").exists() and time.monotonic() < began + PATIENCE:
            time.sleep(0.5)
        stored, state = journal.readings(), journal.status().state
    boxes = (Outbox(out / "robots" / f"{robot}.sqlite") for robot in ROBOTS)
    taken, stored = (
        [(r.robot, r.sequence, r.x, r.y, r.value) for r in readings]
        for readings in ([r for box in boxes for r in box.readings()], stored)
    )
    used = "unfinished"
    if (out / "summary.json").exists():
        share = json.loads((out / "summary.json").read_text())["range_used"]
        used = f"{share:.0%}" if share else ""
    counts = kills, cuts, len(taken), len(set(taken) - set(stored)), len(stored) - len(set(stored))
    return [name, state, *map(str, counts), used, f"{time.monotonic() - began:.0f} s"]


def main() -> None:
    if os.geteuid():
        print("\nThe soak needs root, and was not run.")
        return
    with tempfile.TemporaryDirectory() as folder:
        rows = [soak(name, seed, Path(folder, str(seed))) for seed, name in enumerate(BUDGETS)]
    header = ["Mission", "Status", "Kills", "Lost links", "Readings", "Lost", "Counted twice"]
    print_table("A soak", [*header, "Range used", "Time"], rows)
