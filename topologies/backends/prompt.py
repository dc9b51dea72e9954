"""Mininet's prompt, for the testbed to add its commands to."""

import contextlib
import importlib

import setuptools  # noqa: F401  (it supplies distutils, which Mininet imports)
from mininet.cli import CLI
from mininet.log import setLogLevel


class MininetPrompt(CLI):  # type: ignore[misc]
    """Making one runs it, until the user leaves."""

    @classmethod
    def initReadline(cls) -> None:
        """Line editing, without the history file that Mininet would leave on the host."""
        setLogLevel("output")
        with contextlib.suppress(ImportError):
            importlib.import_module("readline")

    def do_pingall(self, _line: str) -> None:
        """Ping between all hosts that have an address; the bridges and long wires have none."""
        self.mn.ping([host for host in self.mn.values() if host not in self.mn.switches and host.IP()], "1")
