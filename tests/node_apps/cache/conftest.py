import http.client
import json
import os
import random
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]


class Server:
    """A CServer or a cache, as a real process on loopback."""

    def __init__(self, module, events, *arguments):
        self._events = events
        command = [sys.executable, "-m", f"node_apps.{module}", "--address", "127.0.0.1", "--port", "0"]
        self.process = subprocess.Popen(
            [*command, "--events", events, *map(str, arguments)], cwd=ROOT, stderr=subprocess.PIPE, text=True
        )
        self.port = self.events("listening", at_least=1)[0]["port"]

    def events(self, name, *, at_least=0, **fields):
        deadline_s = time.monotonic() + 30
        while True:
            lines = self._events.read_text().split("\n")[:-1] if self._events.exists() else []
            found = [e for e in map(json.loads, lines) if e.items() >= {"event": name, **fields}.items()]
            if len(found) >= at_least:
                return found
            assert time.monotonic() < deadline_s and self.process.poll() is None, f"no {name} event"
            time.sleep(0.01)

    def ask(self, path, part=None, method="GET"):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=30)
        try:
            connection.request(method, path, headers={"Range": f"bytes={part}"} if part else {})
            response = connection.getresponse()
            return response.status, response.read(), response.headers
        finally:
            connection.close()

    def stored_files(self):
        self.ask("/.counts")  # by now, the answers before it have ended
        files = Path(f"/proc/{self.process.pid}/fd").iterdir()
        return sum(os.path.realpath(file).startswith(f"{self.folder}/#") for file in files)

    def stop(self):
        if self.process.returncode is None:
            self.process.terminate()
            _, errors = self.process.communicate(timeout=10)
            assert (self.process.returncode, errors) == (0, "")


@pytest.fixture(scope="session")
def data():
    return random.Random(1).randbytes(12_000_000)


@pytest.fixture(scope="module")
def start(tmp_path_factory, data):
    """Start a CServer with the given IDs and options, or with `origin`, a cache."""
    servers = []
    content = tmp_path_factory.mktemp("content") / "content"
    content.write_bytes(data)

    def start(*options, ids=("a",), origin=None):
        folder = tmp_path_factory.mktemp("server")
        events = folder / "events.jsonl"
        if origin:
            server = Server("cache", events, "--origin", f"127.0.0.1:{origin}", "--folder", folder, *options)
        else:
            server = Server("cserver", events, *options, *(f"{name}={content}" for name in ids))
        server.folder = folder
        servers.append(server)
        return server

    yield start
    for server in servers:
        server.stop()
