"""`--watch`: serves the replay of each run while it goes, to browsers on this machine alone.

The server only reads the events that a run writes anyway, and only when a page asks.
"""

import contextlib
import hmac
import json
import secrets
import sys
import threading
from collections.abc import Callable, Iterator
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl

from analysis.report.replay.live import Live
from topologies.errors import InputError
from topologies.scenario.schema import Scenario

_ADDRESS = "127.0.0.1"
_OPENING_LIMIT_S = 60.0
_FAREWELL_LIMIT_S = 2.0
_HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",  # the address holds the token
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


class Watch(ThreadingHTTPServer):
    def __init__(self) -> None:
        from analysis.report import web  # it imports Matplotlib, which is slow

        super().__init__((_ADDRESS, 0), _Handler)
        self.token = secrets.token_urlsafe(16)
        self.page = web.render("analysis.report", "replay/live.html", plays=True, live=True).encode()
        self.opened = threading.Event()
        self.told_of_end = threading.Event()
        self.over = False
        self._lock = threading.Lock()
        self._live: Live | None = None
        self._title = ""
        self._runs = 0

    @property
    def url(self) -> str:
        return f"http://{_ADDRESS}:{self.server_port}/{self.token}/"

    def show(self, folder: Path, scenario: Scenario) -> None:
        """From now on, the run that writes into that folder."""
        with self._lock:
            self._live = Live(folder, scenario)
            self._title = (
                f"{folder.name}: {scenario.scheduler} on {scenario.backend}, in {scenario.time} time"
            )
            self._runs += 1
        if self._runs == 1:
            print(f"Watch at {self.url}", file=sys.stderr, flush=True)
            if sys.stderr.isatty():  # else no one may be there to open it
                print(f"The run begins when you open it, or in {_OPENING_LIMIT_S:.0f} s", file=sys.stderr)
                self.opened.wait(_OPENING_LIMIT_S)

    def news(self, run: int, frames: int) -> dict[str, Any]:
        """For a page that has so many frames of that run."""
        with self._lock:
            if not self._live:
                return {"status": "Waiting for the run", "over": self.over}
            over = self.over  # before the last events are read
            self._live.update()
            status = "The run is over. Its report.html has this replay too" if over else self._live.status
            news = {"run": self._runs, "status": f"{self._title}. {status}.", "over": over}
            if run != self._runs:
                return {**news, "stage": self._live.description, "frames": list(self._live.frames)}
            return {**news, "frames": self._live.frames[frames:]}

    def handle_error(self, request: object, client_address: object) -> None:
        if not isinstance(sys.exc_info()[1], OSError):  # else a page was closed
            super().handle_error(request, client_address)  # type: ignore[arg-type]


class _Handler(BaseHTTPRequestHandler):
    """It knows no method but GET."""

    server: Watch
    timeout = 10

    def do_GET(self) -> None:
        watch = self.server
        path, _, query = self.path.partition("?")
        token, slash, name = path.removeprefix("/").partition("/")
        # Another name means that some site has pointed its own at this machine, to read the answer.
        own_names = [[f"{host}:{watch.server_port}"] for host in (_ADDRESS, "localhost")]
        if self.headers.get_all("Host") not in own_names or not hmac.compare_digest(
            token.encode(), watch.token.encode()
        ):
            self.send_error(HTTPStatus.FORBIDDEN, explain="Use the whole address that the command printed")
        elif slash and not name:
            self._send(watch.page, "text/html; charset=utf-8")
            watch.opened.set()
        elif name == "news":
            self._send_news(dict(parse_qsl(query)))
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def log_message(self, format: str, *args: object) -> None:
        """The terminal shows the run's progress."""

    def _send_news(self, query: dict[str, str]) -> None:
        try:
            run, frames = int(query.get("run", 0)), int(query.get("frames", 0))
        except ValueError:
            self.send_error(HTTPStatus.BAD_REQUEST)
            return
        news = self.server.news(run, frames)
        self._send(json.dumps(news).encode(), "application/json")
        if news["over"]:
            self.server.told_of_end.set()

    def _send(self, body: bytes, media_type: str) -> None:
        self.send_response(HTTPStatus.OK)
        for name, value in {**_HEADERS, "Content-Type": media_type, "Content-Length": len(body)}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)


@contextlib.contextmanager
def serving(wanted: bool) -> Iterator[Callable[[Path, Scenario], None] | None]:
    """It gives what to call as each run starts. At the end, an open page gets a moment to catch up."""
    if not wanted:
        yield None
        return
    try:
        watch = Watch()
    except OSError as error:
        raise InputError(f"--watch cannot listen on {_ADDRESS} ({error.strerror}); leave it out") from None
    threading.Thread(target=watch.serve_forever, daemon=True).start()
    with watch:
        try:
            yield watch.show
        finally:
            watch.over = True
            if watch.opened.is_set():
                watch.told_of_end.wait(_FAREWELL_LIMIT_S)
            watch.shutdown()
