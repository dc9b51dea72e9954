"""Mininet's prompt, for the testbed to add its commands to. The docstrings of `do_` methods are its help.

All that runs in a host goes through shells.py. The commands here replace those of Mininet's that take every
host to have an address, the switch to speak OpenFlow 1.0, or the network to be the machine's own.
"""

import codecs
import contextlib
import importlib
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import setuptools  # noqa: F401  (it supplies distutils, which Mininet imports)
from mininet import cli
from mininet.log import setLogLevel
from mininet.util import dumpPorts

from topologies.backends import iperf
from topologies.backends.hosts import Node
from topologies.backends.network import Network
from topologies.backends.shells import Keyboard, Shell
from topologies.errors import InputError, RunError

_HAVE_OWN_COMMENTS = ("sh", "noecho", "time", "py", "px")  # a shell, or Python, knows a quoted # from one
_OFCTL_COMMAND = re.compile(r"(?<!\S)[a-z][a-z-]+(?!\S)")  # options, such as -O OpenFlow13, may come first
_WINDOW_S = 1.0  # a program that cannot open its window says so within this time


class MininetPrompt(cli.CLI):  # type: ignore[misc]
    """Making one runs it, until the user leaves."""

    helpStr = """\
A line that begins with a host's name runs in that host's shell, as `sta1 ip address` does. Later words
that name a host become its address, as in `sta1 ping cserver`. End the line with & to run it in the
background. Ctrl-C interrupts a command, and three in a row end it by force.
"""

    def __init__(self, network: Network, *, ping_limit_s: int) -> None:
        self._bs = network.bs
        self._faults = network.faults
        self._stations = {host.node: name for name, host in network.stations.items()}
        self._ping_limit_s = ping_limit_s
        self._keyboard = Keyboard()
        self._shells = {name: Shell(node, self._keyboard) for name, node in network.net.items()}
        for name, shell in self._shells.items():
            network.net[name].cmd = shell.output  # for Mininet's own commands, and for `py sta1.cmd(...)`
        for host in network.stations.values():  # Mininet-WiFi notes a station's address on the wrong radio
            host.node.intf(host.wwan).ip, host.node.intf(host.wlan).ip = host.address, None
        network.net.iperf = self._net_iperf
        _default_to_openflow_13()
        super().__init__(network.net)

    def initReadline(self) -> None:
        """Line editing that takes any byte, without the history file that Mininet would leave on the host."""
        setLogLevel("output")
        if isinstance(sys.stdin, io.TextIOWrapper):
            sys.stdin.reconfigure(errors="surrogateescape")
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(line_buffering=True)  # into `tee` too, in step with Mininet's own output
        with contextlib.suppress(ImportError):
            readline = importlib.import_module("readline")
            for setting in ("input-meta on", "output-meta on", "convert-meta off"):
                readline.parse_and_bind(f"set {setting}")
            readline.parse_and_bind("tab: complete")
            readline.set_completer(self.complete)

    def run(self) -> None:
        for name in self.mn:
            if hasattr(self, f"do_{name}"):
                print(
                    f"`{name}` is a command too, so reach the host of that name by `noecho {name} COMMAND`."
                )
        while True:
            try:
                if self.onecmd(self._keyboard.read_line(self.prompt)):
                    return
            except KeyboardInterrupt:
                self._keyboard.forget()
                print("\nInterrupt")
            except EOFError:
                print()
                return

    def onecmd(self, line: str) -> Any:
        first = self.parseline(line)[0]
        if first not in _HAVE_OWN_COMMENTS and (first not in self.mn or hasattr(self, f"do_{first}")):
            line = line.partition("#")[0]
        try:
            return super().onecmd(line)
        except Exception as error:  # a slip, in our commands or in Mininet's, must not cost the session
            known = isinstance(error, InputError | RunError | ValueError | OSError)
            print(f"error: {error if known else repr(error)}")
            return False

    def default(self, line: str) -> None:
        name, command, _ = self.parseline(line)
        if name not in self.mn:
            raise InputError(f"{line!r} begins with no command and no host; `help` and `nodes` list them")
        if not command:
            raise InputError(f"add a command for the host to run, as in `{name} ip address`")
        program, *words = command.split(" ")
        self._shells[name].run(" ".join([program, *map(self._address_or_word, words)]))

    def do_noecho(self, line: str) -> None:
        """noecho HOST COMMAND: the same as HOST COMMAND, also for a host that has a command's name."""
        self.default(" ".join(self._words(line, "noecho", 2)))

    def do_sh(self, line: str) -> None:
        """sh COMMAND: run a command on the base station's machine, such as `sh ovs-vsctl show`."""
        self._words(line, "sh", 1)
        self._shells[self._bs.name].run(line)

    def do_source(self, line: str) -> Any:
        """source FILE: carry out the commands in a file."""
        (name,) = self._words(line, "source", 1)
        data = Path(name).expanduser().read_bytes().removeprefix(codecs.BOM_UTF8)
        return any(self.onecmd(os.fsdecode(command)) for command in data.splitlines())

    def do_py(self, line: str) -> None:
        """py EXPRESSION: show a value in Python, which knows `net` and the hosts: `py sta1.IP()`."""
        if (value := self._python(*self._words(line, "py", 1), mode="eval")) is not None:
            print(value if isinstance(value, str) else repr(value))

    def do_px(self, line: str) -> None:
        """px STATEMENT: carry out a statement in Python, such as `px first = net.hosts[0]`."""
        self._python(*self._words(line, "px", 1), mode="exec")

    def do_dpctl(self, line: str) -> None:
        """dpctl COMMAND [ARGUMENTS]: run ovs-ofctl on the base station, as in `dpctl dump-flows table=1`."""
        if not (command := _OFCTL_COMMAND.search(line)):
            raise self._usage("dpctl")
        self.do_sh(f"ovs-ofctl {line[: command.end()]} {self._bs.name}{line[command.end() :]}")

    def do_ports(self, _line: str) -> None:
        """ports: the base station's interfaces, and their OpenFlow port numbers."""
        dumpPorts([self._bs])

    def do_switch(self, _line: str) -> None:
        """switch: not available, since a run's result needs the base station's rules and counters."""
        raise InputError(
            "the base station cannot be stopped or started, since the result needs its rules and counters; "
            "cut its links with `fail` or `link`"
        )

    def do_link(self, line: str) -> None:
        """link HOST HOST up|down: switch a link on or off. Unlike `fail`, it is unknown to the result."""
        *ends, state = self._words(line, "link", 3)
        if state not in ("up", "down"):
            raise self._usage("link")
        near, far = sorted(map(self._node, ends), key=lambda node: node is self._bs)
        if near in self._stations and far is self._bs:  # Mininet-WiFi would take the WLAN's radio for it too
            self._faults.set_failure(self._stations[near], "wwan", up=state == "up")
        else:
            self.mn.configLinkStatus(near.name, far.name, state)

    def do_pingall(self, line: str) -> None:
        """pingall [SECONDS]: ping between all hosts that have an address, and wait so long for an answer."""
        self._ping(self.mn.ping, self._addressed(), line)

    def do_pingallfull(self, line: str) -> None:
        """pingallfull [SECONDS]: `pingall`, with the round trips."""
        self._ping(self.mn.pingFull, self._addressed(), line)

    def do_pingpair(self, line: str) -> None:
        """pingpair [SECONDS]: ping between the first two hosts."""
        self._ping(self.mn.ping, self._addressed()[:2], line)

    def do_pingpairfull(self, line: str) -> None:
        """pingpairfull [SECONDS]: `pingpair`, with the round trips."""
        self._ping(self.mn.pingFull, self._addressed()[:2], line)

    def do_iperf(self, line: str) -> None:
        """iperf [SENDER RECEIVER]: send TCP for 5 s, and show the rate as received and as sent."""
        self._iperf(self._words(line, "iperf", 2) if line else [])

    def do_iperfudp(self, line: str) -> None:
        """iperfudp [RATE SENDER RECEIVER]: `iperf` with UDP, at a rate such as 10M (bit/s)."""
        rate, *ends = self._words(line, "iperfudp", 3) if line else ["10M"]
        if not re.fullmatch(r"(?=.*[1-9])\d+(\.\d+)?[kKmMgG]?", rate):
            raise InputError(f"iperf knows no rate {rate!r}; write it in bit/s, as 500K or 10M")
        self._iperf(ends, udp_rate=rate)

    def do_x(self, line: str) -> None:
        """x HOST PROGRAM: start a program with a window, such as `x sta1 wireshark`."""
        name, command = self._words(line, "x", 2)
        self._open_window(self._node(name), shlex.split(command))

    def do_xterm(self, line: str) -> None:
        """xterm HOST...: open a terminal window on each of these hosts."""
        for name in self._words(line, "xterm", 1)[0].split():
            self._open_window(self._node(name), ["xterm", "-title", name, "-e", "bash"])

    def do_gterm(self, _line: str) -> None:
        """gterm: not available; use `xterm`."""
        raise InputError("gnome-terminal has the desktop start its shells, outside the testbed; use `xterm`")

    def _python(self, source: str, *, mode: str) -> object:
        """Compiled first: after a Ctrl-C in eval() of a text, Python would exit as if it was never caught."""
        return eval(compile(source, "<prompt>", mode), vars(cli), self.getLocals())

    def _ping(self, ping: Any, hosts: list[Node], limit_s: str) -> None:
        if limit_s and not (re.fullmatch(r"[0-9]*\.?[0-9]+", limit_s) and float(limit_s)):
            raise InputError(f"{limit_s!r} is no time to wait; give seconds, as in `pingall 2`")
        _require("ping", package="iputils-ping")
        ping(hosts, limit_s or str(self._ping_limit_s))

    def _net_iperf(
        self, hosts: Sequence[Node] = (), l4Type: str = "TCP", udpBw: str = "10M", seconds: float = 5
    ) -> list[str]:
        """For `py net.iperf(...)`, with Mininet's names for the arguments."""
        names = [host.name for host in hosts or ()]
        return self._iperf(names, udp_rate=udpBw if l4Type == "UDP" else None, send_s=seconds)

    def _iperf(self, names: list[str], udp_rate: str | None = None, send_s: float = 5) -> list[str]:
        hosts = self._addressed()
        sender, receiver = map(self._node, names) if names else (hosts[0], hosts[-1])
        for end in (sender, receiver):
            if end not in hosts:
                raise InputError(f"{end} has no address; choose from {', '.join(map(str, hosts))}")
        _require("iperf", package="iperf")
        print(f"*** Iperf: testing {'UDP' if udp_rate else 'TCP'} bandwidth between {sender} and {receiver}")
        rates = iperf.measure(sender, receiver, send_s=send_s, udp_rate=udp_rate)
        print(f"*** Results: {[udp_rate, *rates] if udp_rate else rates}")
        if sender in self._stations:
            print(f"A WWAN limits only downloads from the servers; `iperf cserver {sender}` shows its rate.")
        return rates

    def _open_window(self, node: Node, command: list[str]) -> None:
        if not os.environ.get("DISPLAY"):
            raise InputError(f"a window needs a desktop, and DISPLAY is not set; type `{node} COMMAND` here")
        _require(command[0], package=command[0])
        with tempfile.TemporaryFile() as said, contextlib.suppress(subprocess.TimeoutExpired):
            if node.popen(command, stdin=subprocess.DEVNULL, stdout=said, stderr=said).wait(_WINDOW_S):
                reason = " ".join(os.pread(said.fileno(), 300, 0).decode(errors="replace").split())
                raise InputError(
                    f"{command[0]} failed ({reason or 'it gave no reason'}); a window needs this machine's "
                    "own desktop, which `xhost +si:localuser:root` opens to it"
                )

    def _addressed(self) -> list[Node]:
        """The bridges and long wires have no address, and the base station has none in the network."""
        return [node for node in self.mn.values() if node is not self._bs and node.IP()]

    def _address_or_word(self, word: str) -> str:
        is_host = word in self.mn and self.mn[word] is not self._bs
        return (is_host and self.mn[word].defaultIntf().updateIP()) or word

    def _node(self, name: str) -> Node:
        if name not in self.mn:
            raise InputError(f"there is no host {name!r}; choose from {', '.join(self.mn)}")
        return self.mn[name]

    def _words(self, line: str, command: str, count: int) -> list[str]:
        """The last may hold spaces, as `5 Mbit/s` does."""
        words = line.split(maxsplit=count - 1)
        if len(words) != count:
            raise self._usage(command)
        return words

    def _usage(self, command: str) -> InputError:
        return InputError(f"write it as `{getattr(self, f'do_{command}').__doc__.partition(':')[0]}`")


def _require(program: str, *, package: str) -> None:
    if not shutil.which(program):
        raise InputError(
            f"{program} is not installed; run `sudo apt-get install {package}` outside the testbed"
        )


def _default_to_openflow_13() -> None:
    """ovs-ofctl speaks only 1.0 unless told, so put one that tells it first on the PATH."""
    script = Path(os.environ["OVS_RUNDIR"], "bin", "ovs-ofctl")  # only this run sees that folder
    script.parent.mkdir()
    real = shlex.quote(shutil.which(script.name) or script.name)
    script.write_text(f'#!/bin/sh\nexec {real} -O OpenFlow13 "$@"\n')
    script.chmod(0o755)
    os.environ["PATH"] = os.pathsep.join([str(script.parent), *os.get_exec_path()])
