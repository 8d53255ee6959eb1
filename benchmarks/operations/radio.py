"""A mission's nodes in network namespaces, one for the shore and one for each robot.

It needs root and iproute2. Frames are lost and delayed in a relay, so it needs no netem.
"""

import fcntl
import math
import os
import random
import select
import struct
import subprocess
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from benchmarks.operations.links import process
from mas_planner.api.launching.processes import command
from mas_planner.journal.journal import Journal
from mas_planner.journal.outbox import Outbox
from mas_planner.nodes.description import NodeSpec

TUNSETIFF, TAP = 0x400454CA, 0x0002 | 0x1000
SHORE = ""
BITS, BUFFER = 10, 8192  # for a byte on a serial line; and the bytes that a modem can queue


class Radio(threading.Thread):
    """Joins namespaces as one Ethernet. All share one channel, and take turns on it."""

    def __init__(self, loss: float = 0.0, baud: float = math.inf) -> None:
        super().__init__(daemon=True)
        self.loss, self.baud = loss, baud
        self.taps, self.cut_off, self.over = dict[int, str](), set[str](), False
        self.sent: list[tuple[float, str, bytes]] = []  # when, by whom, and the frame

    def run(self) -> None:
        rng, queues = random.Random(0), {tap: deque() for tap in self.taps}
        turns, free_at = deque(self.taps), 0.0
        while not self.over:
            wait = max(free_at - time.monotonic(), 0) if any(queues.values()) else 0.1
            for tap in select.select(list(self.taps), [], [], wait)[0]:
                frame = os.read(tap, 65536)
                if self.taps[tap] not in self.cut_off and sum(map(len, queues[tap])) < BUFFER:
                    queues[tap].append(frame)
            turns.rotate()
            if queues[tap := turns[0]] and (now := time.monotonic()) >= free_at:
                frame = queues[tap].popleft()
                free_at = now + BITS * len(frame) / self.baud
                self.sent.append((now, self.taps[tap], frame))
                for other, host in self.taps.items():
                    if other != tap and host not in self.cut_off and rng.random() >= self.loss:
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
def on_the_air(
    radio: Radio, specs: list[NodeSpec], out: Path
) -> Iterator[Callable[[int], subprocess.Popen]]:
    """Yields a function that starts one of the nodes in its namespace."""
    environment = {**os.environ, "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "ROS_LOG_DIR": str(out)}
    environment["FASTDDS_BUILTIN_TRANSPORTS"] = "UDPv4"  # shared memory would go round the radio
    with ExitStack() as stack:
        hosts = {
            host: stack.enter_context(namespace(radio, host, k + 1))
            for k, host in enumerate(sorted({spec.namespace for spec in specs}))
        }
        radio.start()
        stack.callback(radio.join)
        stack.callback(setattr, radio, "over", True)

        def start(k: int) -> subprocess.Popen:
            inside = ["ip", "netns", "exec", hosts[specs[k].namespace], *command(specs[k])]
            return stack.enter_context(process(inside, environment))

        yield start


def audit(journal: Journal, out: Path) -> tuple[int, int, int]:
    """The readings that the robots took; and those that the journal lacks, and has twice."""
    boxes = map(Outbox, (out / "robots").glob("*.sqlite"))
    taken, stored = (
        [(r.robot, r.sequence, r.x, r.y, r.value) for r in readings]
        for readings in ([r for box in boxes for r in box.readings()], journal.readings())
    )
    return len(taken), len(set(taken) - set(stored)), len(stored) - len(set(stored))
