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
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, urlsplit

from mas_planner.api.live.listening import address_of, listening
from mas_planner.api.live.watching import Watch, compressed
from mas_planner.errors import InputError, MissionError
from mas_planner.files.writers.tables import to_json
from mas_planner.journal.database import NEVER_BEGAN
from mas_planner.journal.journal import FILE
from mas_planner.report.page import page

# Longer waits serve slower links, and keep a finished run's command from ending. By judgement.
CLOSED_AFTER = 15.0  # seconds without a request, after which a page counts as closed
END_TIMEOUT = 60.0  # seconds for the open pages to fetch the end of a run
# Bytes. With more, a map would keep the status waiting in a radio's queue. By judgement.
SEND_BUFFER = 16_384


class LastRequest(NamedTuple):
    time: float
    final_version: str  # of an ended run's map, once the page has all of it


class Server(ThreadingHTTPServer):
    def __init__(self, listener: socket.socket, folder: Path, host: str) -> None:
        super().__init__(listener.getsockname(), Handler, bind_and_activate=False)
        self.socket.close()
        self.socket, self.host, self.watch = listener, host, Watch(folder)
        self._pages: dict[str, LastRequest] = {}  # by each page's id

    def note_request(self, page: str, final_version: str) -> None:
        self._pages = self._open_pages() | {page: LastRequest(time.monotonic(), final_version)}

    def _open_pages(self) -> dict[str, LastRequest]:
        since = time.monotonic() - CLOSED_AFTER
        return {page: last for page, last in self._pages.items() if last.time > since}

    def wait_for_open_pages(self) -> None:
        """Wait until every open page has the end of the run."""
        deadline = time.monotonic() + END_TIMEOUT
        with suppress(OSError, InputError, MissionError):  # there is no end to show
            while (pages := self._open_pages()) and time.monotonic() < deadline:
                version = self.watch.status()["version"]
                if all(last.final_version == version for last in pages.values()):
                    return
                time.sleep(0.2)

    def handle_error(self, *_: Any) -> None:
        """Print nothing: a connection drops whenever a tablet goes out of range."""


class Handler(BaseHTTPRequestHandler):
    server: Server
    protocol_version, timeout, disable_nagle_algorithm = "HTTP/1.1", 30, True

    def do_GET(self) -> None:
        route, _, query = self.path.partition("?")
        if not _is_ours(self.headers.get("Host", ""), self.server.host):
            self._send_text(403, "Open this page by the machine's address.")
        elif route == "/":
            self._send(200, compressed(page(None)), "text/html")
        elif route not in ("/status.json", "/data.json"):
            self._send_text(404, "There is only the one page.")
        else:
            try:
                body = self._json(route, dict(parse_qsl(query)))
            except Exception as error:  # whatever it is, the page must not go on as if all is well
                self._send_text(503, self._in_words(error))
            else:
                self._send(200 if body else 204, body, "application/json")

    def _json(self, route: str, query: dict[str, str]) -> bytes:
        """The status or the map, in gzip; or no bytes if the page has that map already."""
        server = self.server
        if route == "/data.json":
            version, body = server.watch.map("replay" in query)
            return b"" if version == query.get("after") else body
        if "page" in query:
            server.note_request(query["page"], query.get("whole", ""))
        return compressed(to_json(server.watch.status(), indent=None))

    def _in_words(self, error: Exception) -> str:
        if NEVER_BEGAN in str(error) or not (self.server.watch.folder / FILE).exists():
            return "Waiting for the run to begin."
        return f"The run cannot be shown: {error}"

    def _send_text(self, code: int, text: str) -> None:
        self._send(code, compressed(text), "text/plain")

    def _send(self, code: int, body: bytes, kind: str) -> None:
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
        self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER)
        for first in range(0, len(body), SEND_BUFFER):  # the timeout is for each piece
            self.wfile.write(body[first : first + SEND_BUFFER])

    def log_message(self, *_: Any) -> None:
        pass


def _is_ours(header: str, host: str) -> bool:
    """Another site can point its own name at this machine, so only known names are served."""
    try:
        name, machine = urlsplit(f"//{header}").hostname or "", socket.gethostname().lower()
        if name not in ("localhost", host.lower(), machine, f"{machine}.local"):
            ipaddress.ip_address(name)  # raises unless it is a bare address
    except ValueError:
        return False
    return True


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
    """Serve from a thread of this process. Yields the page's address."""
    with listening(host, port) as listener, serving_on(listener, folder, host):
        yield address_of(listener, host)
