"""Real nodes over a radio modem of 57,600 baud: what crosses it, and a mission with outages."""

import json
import os
import struct
import tempfile
import time
from contextlib import closing
from pathlib import Path

from benchmarks.operations.radio import SHORE, Radio, audit, on_the_air
from benchmarks.tables import print_table
from mas_planner.api.running import prepare
from mas_planner.journal.journal import FILE, Journal
from mas_planner.mission.scenario import Scenario

BAUD, LOSS, PATIENCE = 57_600, 0.02, 1500.0
STEADY = 60, 150  # seconds from when the robots set off
OUTAGES = {"alpha": (150, 330), "bravo": (200, 380)}
HEADERS, DATA = 42, 0x15  # the bytes of Ethernet, IP and UDP; and the RTPS submessage of a sample


def payload(frame: bytes) -> int:
    """The bytes of serialised ROS messages in a frame."""
    packet, at, total = frame[HEADERS:], 20, 0
    while packet.startswith(b"RTPS") and at + 16 <= len(packet):
        kind, _, size = struct.unpack_from("<BBH", packet, at)
        if kind == DATA and packet[at + 15] < 0xC0:  # its writer is not one of DDS's own
            total += size - 20
        at += 4 + size
    return total


def mission() -> Scenario:
    boat = {"range": 1500, "return_home": True, "on_lost_link": "continue", "vehicle": {"speed": 3}}
    robots = [{"name": name, "start": [100 * k, 0], **boat} for k, name in enumerate(OUTAGES)]
    area = {"grid": {"columns": 50, "rows": 50}, "cell": 10}
    return Scenario.load({"area": area, "field": {"random": True}, "robots": robots})


def fewest(journal: Journal) -> int:
    return min(sum(r.robot == name for r in journal.readings()) for name in OUTAGES)


def over_the_modem(out: Path) -> None:
    specs, radio, began = prepare(mission(), out), Radio(LOSS, BAUD), time.monotonic()
    with on_the_air(radio, specs, out) as start, closing(Journal(out / FILE)) as journal:
        for k, spec in enumerate(specs):
            if spec.executable != "simulated_field":  # these sensors are simulated on board
                start(k)
        while fewest(journal) < 3 and time.monotonic() < began + PATIENCE:
            time.sleep(0.5)
        set_off = time.monotonic()
        while not (out / "summary.json").exists() and time.monotonic() < began + PATIENCE:
            now = time.monotonic() - set_off
            radio.cut_off = {name for name, (a, b) in OUTAGES.items() if a <= now < b}
            time.sleep(0.5)
        counts, state = audit(journal, out), journal.status().state

    rows, seconds = [], STEADY[1] - STEADY[0]
    for host in (*OUTAGES, SHORE):
        frames = [
            f for at, by, f in radio.sent if by == host and 0 <= at - set_off - STEADY[0] < seconds
        ]
        rates = (sum(map(size, frames)) / seconds for size in (payload, len))
        rows.append([host or "The shore, to both", *(f"{rate:.0f}" for rate in rates)])
    print_table("Bytes a second, on a route at 3 m/s", ["From", "Payload", "On the wire"], rows)
    used = "unfinished"
    if (out / "summary.json").exists():
        used = f"{json.loads((out / 'summary.json').read_text())['range_used']:.0%}"
    header = ["Status", "Time to set off", "Readings", "Lost", "Counted twice", "Range used"]
    row = [state, f"{set_off - began:.0f} s", *map(str, counts), used]
    print_table("With each robot cut off for three minutes", header, [row])


def main() -> None:
    if os.geteuid():
        print("\nThe modem needs root, and was not run.")
        return
    with tempfile.TemporaryDirectory() as folder:
        over_the_modem(Path(folder, "run"))
