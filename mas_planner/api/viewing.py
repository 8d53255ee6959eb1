"""Serve a run folder's page, live and read-only."""

import ipaddress
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from mas_planner.errors import InputError, MissionError
from mas_planner.files.writing import to_json
from mas_planner.journal.journal import FILE, Journal
from mas_planner.journal.results import Results
from mas_planner.report.data import page_data
from mas_planner.report.page import page

PORT = 8750


class Latest:
    """The page's data. Making it takes a fifth of the time at most, as the planner comes first."""

    def __init__(self, folder: Path) -> None:
        self._file, self._lock = folder / FILE, threading.Lock()
        self._version, self._json, self._fresh_until = "", b"", 0.0

    def get(self) -> tuple[str, bytes]:
        with self._lock:
            began, version = time.monotonic(), f'"{self._file.stat().st_mtime_ns}"'
            if version != self._version and began > self._fresh_until:
                with closing(Journal(self._file)) as journal:
                    results = Results(journal)
                self._json, self._version = (
                    to_json(page_data(results), indent=None).encode(),
                    version,
                )
                self._fresh_until = began + 5 * (time.monotonic() - began)
            return self._version, self._json


def _handler(latest: Latest, host: str) -> type[BaseHTTPRequestHandler]:
    class Handler(BaseHTTPRequestHandler):
        timeout = 30

        def do_GET(self) -> None:
            route, _, query = self.path.partition("?")
            if not _is_ours(self.headers.get("Host", ""), host):
                self._answer(403, b"Open this page by the machine's address.")
            elif route == "/":
                self._answer(200, page(None).encode(), "text/html")
            elif route != "/data.json":
                self._answer(404, b"There is only the one page.")
            else:
                self._answer_data(unquote(query.removeprefix("after=")))

        def _answer_data(self, known: str) -> None:
            try:
                version, data = latest.get()
            except (OSError, InputError, MissionError):
                self._answer(503, b"Waiting for the run's journal.")
            else:
                self._answer(
                    *((204, b"") if version == known else (200, data)), "application/json", version
                )

        def _answer(
            self, code: int, body: bytes, kind: str = "text/plain", version: str = ""
        ) -> None:
            headers = {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(body))}
            headers |= {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
            with suppress(ConnectionError):  # a tablet that has wandered out of range
                self.send_response(code)
                for name, value in (headers | ({"ETag": version} if version else {})).items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(body)

        def log_message(self, *_: Any) -> None:
            pass

    return Handler


def _is_ours(header: str, host: str) -> bool:
    """Another site can point its own name at this machine, so only known names are served."""
    try:
        name, own = urlsplit(f"//{header}").hostname or "", socket.gethostname().lower()
        return name in ("localhost", host.lower(), own, f"{own}.local") or bool(
            ipaddress.ip_address(name)
        )
    except ValueError:
        return False


@contextmanager
def serving(folder: Path, host: str = "127.0.0.1", port: int | None = None) -> Iterator[str]:
    """Yields the page's address. With no port, it takes the usual one or else any that is free."""
    handler, problem = _handler(Latest(folder), host), None
    for each in [PORT, 0] if port is None else [port]:
        try:
            server = ThreadingHTTPServer((host, each), handler)
            break
        except (OSError, OverflowError) as error:
            problem = error
    else:
        raise InputError(
            f"cannot serve on {host}:{port or PORT} ({problem}); check --host and --port"
        )
    with server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            name = socket.gethostname() if host == "0.0.0.0" else host
            yield f"http://{name}:{server.server_port}/"
        finally:
            server.shutdown()
