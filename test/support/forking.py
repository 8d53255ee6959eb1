"""Run Python in forks of a process that has loaded the libraries, which saves seconds each time.

A fork is a process like any other, but the system shows its parent's arguments and variables.
"""

import faulthandler
import gc
import multiprocessing
import os
import signal
import stat
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from functools import partial
from multiprocessing import forkserver
from pathlib import Path

import psutil
import pytest

CONTEXT = multiprocessing.get_context("forkserver")
CONTEXT.set_forkserver_preload(["support.preloaded"])


class Process:
    """`python -c CODE ARGUMENTS`, which is killed at the end of a `with`.

    It is a fork, and so are its nodes, unless it is to start `afresh` as a user's would.
    """

    def __init__(self, command, cwd=None, env=None, afresh=False):
        with pytest.MonkeyPatch.context() as patch:
            patch.chdir(Path(__file__).parents[1])  # where the server finds `support`
            forkserver.ensure_running()
        self._folder = tempfile.TemporaryDirectory()
        self._files = [Path(self._folder.name, name) for name in ("stdout", "stderr")]
        for file in self._files:
            file.touch()
        told = [*map(str, command)], cwd or Path.cwd(), dict(env or os.environ), self._files, afresh
        self._process = CONTEXT.Process(target=_start, args=told)
        self._process.start()
        self.pid, self.kill = self._process.pid, self._process.kill

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        if failure:
            self._explain()
        self.kill()
        self._process.join()
        self._folder.cleanup()

    def _explain(self):
        """For pytest's report. A fork that is still running writes where it is to its log."""
        code = self._process.exitcode
        if code is None:
            with suppress(psutil.NoSuchProcess):
                process = psutil.Process(self.pid)
                for each in (*process.children(), process):
                    each.send_signal(signal.SIGUSR1)
            time.sleep(1)
        print(f"exit code: {code}", self.stdout, self.stderr, sep="\n")

    @property
    def stdout(self):
        return self._files[0].read_text(encoding="utf-8")

    @property
    def stderr(self):
        return self._files[1].read_text(encoding="utf-8")

    def wait(self, seconds):
        """Its exit code, or None if it is still running by then."""
        self._process.join(seconds)
        return self._process.exitcode

    def send_signal(self, number):
        os.kill(self.pid, number)


def completed(command, **how):
    with Process(command, **how) as process:
        code = process.wait(300)
        assert code is not None, "timed out"
        return subprocess.CompletedProcess(command, code, process.stdout, process.stderr)


def _start(command, cwd, environment, files, afresh):
    os.chdir(cwd)
    for descriptor, file in enumerate(files, start=1):
        os.dup2(os.open(file, os.O_WRONLY), descriptor)
    if afresh:
        os.execve(command[0], command, environment)
    subprocess.Popen = _ForkingPopen
    _interpret(command, environment | {"LOKY_MAX_CPU_COUNT": "1"})  # or its workers start afresh


def _interpret(command, environment):
    _, _, code, *arguments = command
    os.environ.clear()
    os.environ.update(environment)
    faulthandler.register(signal.SIGUSR1)
    sys.path.insert(0, "")
    sys.argv[:] = "-c", *arguments
    exec(code, {"__name__": "__main__"})


class _ForkingPopen(subprocess.Popen):
    def __init__(self, command, **how):
        if command[:2] == [sys.executable, "-c"] and "--ros-args" in command and _is_safe_to_fork():
            how |= {
                "preexec_fn": partial(_be_a_node, command, how["env"]),
                "restore_signals": False,
            }
        super().__init__(command, **how)


def _is_safe_to_fork():
    """Neither a thread nor a database's locks would outlive it. So a restart is never a fork."""
    files = psutil.Process().open_files()
    return threading.active_count() == 1 and not any(f.path.endswith(".sqlite") for f in files)


def _be_a_node(command, environment):
    """In place of the exec that would follow, and with no more pipes and sockets than after it."""
    nothing = os.open(os.devnull, os.O_RDWR)
    for descriptor in map(int, os.listdir("/proc/self/fd")):
        with suppress(OSError):  # the listing's own is closed by now
            if descriptor > 2 and not stat.S_ISREG(os.fstat(descriptor).st_mode):
                os.dup2(nothing, descriptor)
    gc.enable()  # Popen turns it off
    _interpret(command, environment)
