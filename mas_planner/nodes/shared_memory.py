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
PATIENCE = 2.0  # seconds for a live process to finish one


def clear_half_made_ports() -> None:
    """Those that a node in this process's ROS domain may open."""
    domain = os.environ.get("ROS_DOMAIN_ID", "")
    first = 7400 + 250 * (int(domain) if domain.isdecimal() else 0)
    numbers = {*COMMON_PORTS, *range(first, first + 250)}
    if found := [port for port in _ports(numbers) if _is_half_made(port)]:
        time.sleep(PATIENCE)
        for port in filter(_is_half_made, found):
            with suppress(OSError):  # another node was quicker
                port.unlink()


def _ports(numbers: set[int]) -> list[Path]:
    names = (re.fullmatch(r"fast(dds|rtps)_port(\d+)", file.name) for file in FOLDER.glob("fast*"))
    return [FOLDER / name[0] for name in names if name and int(name[2]) in numbers]


def _is_half_made(port: Path) -> bool:
    try:
        with port.open("r+b") as file:
            return int.from_bytes(file.read(4), sys.byteorder) < READY
    except OSError:  # it has gone, or is another user's
        return False
