"""Serve a run folder's page, live and read-only."""

import gzip
import ipaddress
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from mas_planner.api.live.listening import address_of, listening
from mas_planner.api.live.watching import Watch, compressed
from mas_planner.errors import InputError, MissionError
from mas_planner.files.writers.tables import to_json
from mas_planner.journal.database import NEVER_BEGAN
from mas_planner.journal.journal import FILE
from mas_planner.report.page import page

GONE = 15.0  # seconds without a request, after which a page counts as closed
LONGEST_END = 60.0  # seconds for the open pages to fetch the end of a run
IN_FLIGHT = 16_384  # bytes. With more, a map would keep the status waiting in a radio's queue
NOT_BEGUN = "Waiting for the run to begin."


class Server(ThreadingHTTPServer):
    def __init__(self, listener: socket.socket, folder: Path, host: str) -> None:
        super().__init__(listener.getsockname(), Handler, bind_and_activate=False)
        self.socket.close()
        self.socket, self.host, self.watch = listener, host, Watch(folder)
        self._pages: dict[str, tuple[float, str]] = {}  # by id: when it asked, and what it had

    def hear(self, page: str, whole: str) -> None:
        """`whole` is the version of which the page has all, if the run had ended."""
        self._pages = self._open_pages() | {page: (time.monotonic(), whole)}

    def _open_pages(self) -> dict[str, tuple[float, str]]:
        since = time.monotonic() - GONE
        return {page: last for page, last in self._pages.items() if last[0] > since}

    def wait_for_open_pages(self) -> None:
        """Wait until every open page has the end of the run."""
        deadline = time.monotonic() + LONGEST_END
        with suppress(OSError, InputError, MissionError):  # there is no end to show
            while (pages := self._open_pages()) and time.monotonic() < deadline:
                version = self.watch.status()["version"]
                if all(whole == version for _, whole in pages.values()):
                    return
                time.sleep(0.2)

    def handle_error(self, *_: Any) -> None:
        """A tablet has wandered out of range."""


class Handler(BaseHTTPRequestHandler):
    server: Server
    protocol_version, timeout, disable_nagle_algorithm = "HTTP/1.1", 30, True

    def do_GET(self) -> None:
        route, _, query = self.path.partition("?")
        if not _is_ours(self.headers.get("Host", ""), self.server.host):
            self._say(403, "Open this page by the machine's address.")
        elif route == "/":
            self._answer(200, compressed(page(None)), "text/html")
        elif route not in ("/status.json", "/data.json"):
            self._say(404, "There is only the one page.")
        else:
            try:
                body = self._json(route, dict(parse_qsl(query)))
            except Exception as error:  # whatever it is, the page must not go on as if all is well
                self._say(503, self._in_words(error))
            else:
                self._answer(200 if body else 204, body, "application/json")

    def _json(self, route: str, asked: dict[str, str]) -> bytes:
        """Nothing if the page has it already."""
        server = self.server
        if route == "/data.json":
            version, body = server.watch.map("replay" in asked)
            return b"" if version == asked.get("after") else body
        if "page" in asked:
            server.hear(asked["page"], asked.get("whole", ""))
        return compressed(to_json(server.watch.status(), indent=None))

    def _in_words(self, error: Exception) -> str:
        if NEVER_BEGAN in str(error) or not (self.server.watch.folder / FILE).exists():
            return NOT_BEGUN
        return f"The run cannot be shown: {error}"

    def _say(self, code: int, text: str) -> None:
        self._answer(code, compressed(text), "text/plain")

    def _answer(self, code: int, body: bytes, kind: str) -> None:
        """The `body` is in gzip, or empty."""
        headers = {"Content-Type": f"{kind}; charset=utf-8", "Cache-Control": "no-store"}
        if body and "gzip" in self.headers.get("Accept-Encoding", ""):
            headers["Content-Encoding"] = "gzip"
        else:
            body = gzip.decompress(body)
        headers |= {"Content-Length": str(len(body)), "X-Content-Type-Options": "nosniff"}
        self.send_response(code)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, IN_FLIGHT)
        for first in range(0, len(body), IN_FLIGHT):  # the timeout is for each piece
            self.wfile.write(body[first : first + IN_FLIGHT])

    def log_message(self, *_: Any) -> None:
        pass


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
def serving_on(listener: socket.socket, folder: Path, host: str) -> Iterator[Server]:
    with Server(listener, folder, host) as server:
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


@contextmanager
def serving(folder: Path, host: str = "127.0.0.1", port: int | None = None) -> Iterator[str]:
    """From this process. Yields the page's address."""
    with listening(host, port) as listener, serving_on(listener, folder, host):
        yield address_of(listener, host)
