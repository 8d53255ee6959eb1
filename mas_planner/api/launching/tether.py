"""Run a program until standard input closes or a signal comes, and then end all that it started.

It is run as a script, so that Gazebo and its bridge end with `run` as the nodes do.
"""

import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress

GAVE_UP = 3  # the exit code of a node that is not to be restarted
KILL_AFTER = 2.0  # seconds: less than processes.py waits for this script


def main() -> None:
    stop, program = threading.Event(), sys.argv[1:]
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())

    def watch() -> None:
        while os.read(0, 1):
            pass
        stop.set()

    threading.Thread(target=watch, daemon=True).start()
    child = subprocess.Popen(program, stdin=subprocess.DEVNULL, start_new_session=True)
    while child.poll() is None and not stop.wait(0.1):
        pass
    for number in (signal.SIGINT, signal.SIGKILL):
        with suppress(ProcessLookupError, subprocess.TimeoutExpired):
            os.killpg(child.pid, number)
            child.wait(KILL_AFTER)
    os._exit(0 if stop.is_set() else GAVE_UP)


if __name__ == "__main__":
    main()
