"""The CServer: serves files by HTTP with ranges, and can be told to cut its first answers short."""

import argparse
import asyncio
import os
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from aiohttp import web

from node_apps.serving import Answer, serve
from protocol.events import EventFile, Log

_FALTER_S = 0.2  # before a staged failure hangs up, or the client may discard the part along with the error


@dataclass
class CServer:
    files: dict[str, int]  # open files, by the path of their URL
    failures: int
    truncate_after_bytes: int
    log: Log

    async def handle(self, request: web.BaseRequest) -> web.StreamResponse:
        if (file := self.files.get(request.path)) is None:
            raise web.HTTPNotFound
        answer, client = Answer(request, os.fstat(file).st_size), request.remote
        count = answer.stop - answer.start
        if self.failures > 0 and count > self.truncate_after_bytes and not request.path.endswith(".manifest"):
            self.failures -= 1
            count = self.truncate_after_bytes
        try:
            with answer:
                await answer.send(file, answer.start, count)
                if answer.position < answer.stop:
                    await asyncio.sleep(_FALTER_S)
        finally:
            sent_bytes = answer.position - answer.start
            self.log(time.monotonic(), "served", path=request.path, bytes=sent_bytes, client=client)
        return answer.response


def main() -> None:
    parser = argparse.ArgumentParser(description="The content server.")
    parser.add_argument("--events", type=Path, required=True)
    parser.add_argument("--address", default="0.0.0.0")
    parser.add_argument("--port", type=int, default=80)
    parser.add_argument("--failures", type=int, default=0, help="how many answers to cut short")
    parser.add_argument("--truncate-after", type=int, default=0, metavar="BYTES")
    parser.add_argument("contents", nargs="+", metavar="ID=PATH")
    options = parser.parse_args()
    files = {}
    for content in options.contents:
        name, _, path = content.partition("=")
        try:
            files[f"/{name}"] = os.open(path, os.O_RDONLY)
        except OSError as error:
            sys.exit(f"cannot serve {content!r}, which must be ID=PATH: {error.strerror}")
    log = EventFile(options.events)
    server = CServer(files, options.failures, options.truncate_after, log)
    asyncio.run(serve(server.handle, ("GET", "HEAD"), options.address, options.port, log))


if __name__ == "__main__":
    main()
