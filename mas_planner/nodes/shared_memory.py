"""Clear what a killed process left of Fast DDS's shared memory.

A node that opens a half-made port waits for ever, with no message, for its maker to finish it.
"""

import os
import re
import sys
import time
from contextlib import suppress
from pathlib import Path

FOLDER = Path("/dev/shm")
COMMON_PORTS = range(7000, 7400)  # every domain draws on these
READY = 2  # a port's first word, once it is made
MAKER_WAIT = 2.0  # seconds for a live process to finish one, which delay the start. By judgement.


def clear_half_made_ports() -> None:
    """Delete the abandoned ports that a node in this process's ROS domain might open."""
    domain = os.environ.get("ROS_DOMAIN_ID", "")
    first = 7400 + 250 * (int(domain) if domain.isdecimal() else 0)  # by the RTPS standard
    numbers = {*COMMON_PORTS, *range(first, first + 250)}
    if half_made := [port for port in _ports(numbers) if _is_half_made(port)]:
        time.sleep(MAKER_WAIT)
        for port in filter(_is_half_made, half_made):
            with suppress(OSError):  # another node was quicker
                port.unlink()


def _ports(numbers: set[int]) -> list[Path]:
    ports = []
    for file in FOLDER.glob("fast*"):
        match = re.fullmatch(r"fast(?:dds|rtps)_port(\d+)", file.name)
        if match and int(match[1]) in numbers:
            ports.append(file)
    return ports


def _is_half_made(port: Path) -> bool:
    try:
        with port.open("r+b") as file:
            return int.from_bytes(file.read(4), sys.byteorder) < READY
    except OSError:  # it has gone, or is another user's
        return False
