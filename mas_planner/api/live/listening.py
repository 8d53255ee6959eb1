"""The live page's port, and a process to serve it that outlives a run, however that ends."""

import os
import socket
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from mas_planner.errors import InputError

PORT = 8750
# As for the nodes, a checkout in the working folder must not hide the installed package.
CODE = "import sys; del sys.path[0]; from mas_planner.api.live.listening import main; main()"
EXPLAIN_AFTER = 5.0  # seconds of waiting, so that a quick end prints nothing. By judgement.


def listening(host: str, port: int | None) -> socket.socket:
    """A listening socket. With no port it takes the usual one, or else any that is free."""
    problem = None
    for candidate in [PORT, 0] if port is None else [port]:
        try:
            return socket.create_server((host, candidate))
        except (OSError, OverflowError) as error:
            problem = error
    raise InputError(f"cannot serve on {host}:{port or PORT} ({problem}); check --host and --port")


def address_of(listener: socket.socket, host: str) -> str:
    name = socket.gethostname() if host == "0.0.0.0" else host
    return f"http://{name}:{listener.getsockname()[1]}/"


@contextmanager
def serving_beside(
    folder: Path, host: str, port: int | None, say: Callable[[str], None]
) -> Iterator[None]:
    """Serve from another process. On leaving, wait for the open pages to have the run's end."""
    with listening(host, port) as listener:
        arguments = [sys.executable, "-c", CODE, str(folder), host, str(listener.fileno())]
        server = subprocess.Popen(
            arguments,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            pass_fds=[listener.fileno()],
            start_new_session=True,  # so that Ctrl-C does not reach it
        )
        say(f"Live at {address_of(listener, host)}")
    try:
        yield
    finally:
        try:
            server.communicate(timeout=EXPLAIN_AFTER)
        except subprocess.TimeoutExpired:
            say("Sending the end of the run to the open pages")
            server.wait()
        finally:
            server.kill()
            server.wait()


def main() -> None:
    """Serve until standard input closes, as it does even if the run is killed."""
    from mas_planner.api.live.viewing import serving_on

    folder, host, handle = sys.argv[1:]
    with serving_on(socket.socket(fileno=int(handle)), Path(folder), host) as server:
        sys.stdin.buffer.read()
        server.wait_for_open_pages()
    os._exit(0)  # a normal exit would wait for a map that nobody wants
