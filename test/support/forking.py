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

    It is a fork, as are its nodes and its server, unless it starts `afresh` as a user's would.
    """

    def __init__(self, command, cwd=None, env=None, afresh=False, log=None):
        with pytest.MonkeyPatch.context() as patch:
            patch.chdir(Path(__file__).parents[1])  # where the server finds `support`
            forkserver.ensure_running()
        self._folder = tempfile.TemporaryDirectory()
        self._files = [log or Path(self._folder.name, name) for name in ("stdout", "stderr")]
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


def preceded(command, code):
    """The command, with `code` run first. Its forks inherit any patch that `code` makes."""
    return [*command[:2], f"{code}\n{command[2]}", *command[3:]]


def _start(command, cwd, environment, files, afresh):
    os.chdir(cwd)
    for descriptor, file in enumerate(files, start=1):
        os.dup2(os.open(file, os.O_WRONLY | os.O_APPEND), descriptor)
    if afresh:
        os.execve(command[0], command, environment)
    if "MAS_PLANNER_LIFELINE" in environment:  # a node, which ends when the tests' process does
        os.dup2(multiprocessing.parent_process().sentinel, 0)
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
        # No thread would outlive a fork. An open journal does no harm between its transactions.
        is_ours = command[:2] == [sys.executable, "-c"] and "mas_planner" in command[2]
        if is_ours and threading.active_count() == 1:
            told = command, dict(how.get("env") or os.environ), how.get("pass_fds", ())
            how |= {"preexec_fn": partial(_instead_of_exec, *told), "restore_signals": False}
        super().__init__(command, **how)


def _instead_of_exec(command, environment, passed):
    """With no more pipes and sockets than the exec would leave. The command must exit by itself."""
    nothing = os.open(os.devnull, os.O_RDWR)
    for descriptor in {*map(int, os.listdir("/proc/self/fd"))} - {0, 1, 2, *passed}:
        with suppress(OSError):  # the listing's own is closed by now
            if not stat.S_ISREG(os.fstat(descriptor).st_mode):
                os.dup2(nothing, descriptor)
    sys.stdin = os.fdopen(0)
    gc.enable()  # Popen turns it off
    _interpret(command, environment)
