"""A line's process, as the network sees it."""

import json
import subprocess
from collections.abc import Mapping

from topologies import interpreter
from topologies.backends import hosts, priority
from topologies.backends.hosts import Node
from topologies.errors import RunError


class LineProcess:
    """It lasts as long as this object does."""

    def __init__(self, node: Node, kind: str, **settings: object) -> None:
        """`kind` names a module of this package, whose line is made with these settings."""
        self._kind = kind
        with hosts.inside(node):
            self._process = subprocess.Popen(
                [*interpreter.module(f"{__package__}.{kind}"), json.dumps(settings)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                bufsize=0,
                start_new_session=True,
            )
        if not (self._process.stdout and self._process.stdout.readline()):
            raise RunError(f"the {kind} line did not start; see logs/testbed.log")
        priority.favour(self._process.pid)

    def change(self, rates_bps: Mapping[str, float]) -> None:
        assert self._process.stdin
        try:
            self._process.stdin.write(json.dumps(rates_bps).encode() + b"\n")
        except BrokenPipeError:
            raise RunError(f"the {self._kind} line has ended; see logs/testbed.log") from None
