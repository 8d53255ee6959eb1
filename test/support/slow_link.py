"""Two network namespaces, a shore and a phone, joined by a slow link. It needs root."""

import os
import shlex
import shutil
import subprocess
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

from support.forking import preceded

SHORE, PHONE = "10.78.0.1", "10.78.0.2"


class SlowLink(NamedTuple):
    shore: str  # the namespaces' names
    phone: str

    def ashore(self, command):
        """`python -c CODE ARGUMENTS`, run in the shore's namespace."""
        handle = f"os.open('/run/netns/{self.shore}', os.O_RDONLY)"
        joining = f"import ctypes, os; assert not ctypes.CDLL(None).setns({handle}, 0)"
        return preceded(command, joining)

    def chromium(self, folder):
        """A program that starts it in the phone's."""
        words = shlex.join(["ip", "netns", "exec", self.phone, shutil.which("chromium")])
        (program := folder / "chromium").write_text(f'#!/bin/sh\nexec {words} "$@"\n')
        program.chmod(0o755)
        return program


def is_possible():
    return os.geteuid() == 0 and shutil.which("ip") and shutil.which("tc")


@contextmanager
def slow_link(bits_per_second):
    """As a radio modem's, its queue holds 8 kB, and whatever overflows is lost."""

    def run(words):
        subprocess.run(words.split(), check=True)

    link = SlowLink(f"shore{os.getpid()}", f"phone{os.getpid()}")
    with ExitStack() as stack:
        for name in link:
            run(f"ip netns add {name}")
            stack.callback(run, f"ip netns delete {name}")
        run(f"ip -n {link.shore} link add name air type veth peer name air netns {link.phone}")
        for name, address in zip(link, (SHORE, PHONE), strict=True):
            run(f"ip -n {name} addr add {address}/24 dev air")
            run(f"ip -n {name} link set lo up")
            run(f"ip -n {name} link set air gso_max_segs 1 up")
            queue = f"tbf rate {bits_per_second} burst 1600 limit 8192"
            run(f"tc -n {name} qdisc add dev air root {queue}")
        yield link
