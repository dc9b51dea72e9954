"""`--pcap`: a tcpdump on the OpenFlow channel, and one on each radio of each station."""

import re
import shutil
import subprocess
import threading
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from topologies.backends.hosts import Node, inside
from topologies.errors import RunError
from topologies.links.curve import RADIOS
from topologies.scenario.schema import Scenario

if TYPE_CHECKING:  # the launcher asks for `room_bytes`, and must not import Mininet
    from topologies.backends.network import Network

DISSECTOR = Path(__file__).with_name("cproxy.lua")

_FILE_BYTES = 25 * 10**6
_ALL_BYTES = 500 * 10**6
_LATE_BYTES = 2 * 10**6  # what a file may gain between two looks at its size
_LOOK_S = 0.02
_RADIO_SNAP_BYTES = 1600  # a whole frame; of a batch, the first packet and the second one's header
_OPENFLOW_SNAP_BYTES = 16_384
_BUFFER_KIB = 8192


def room_bytes(scenario: Scenario) -> int:
    """The disk space that a run's captures may take."""
    files = 1 + 2 * len(scenario.stations)
    return min(files * _FILE_BYTES, _ALL_BYTES) + files * _LATE_BYTES


class Capture:
    def __init__(self, network: "Network", folder: Path, log: Callable[..., None]) -> None:
        self._network, self._folder, self._log = network, folder / "pcap", log
        self._running: dict[Path, subprocess.Popen[str]] = {}
        self._stopping = threading.Event()
        self._watcher = threading.Thread(target=self._watch, daemon=True)

    def start(self) -> None:
        """Call it on the built network, before the switch connects."""
        self._folder.mkdir()
        shutil.copyfile(DISSECTOR, self._folder / DISSECTOR.name)
        channel = self._network.wired.cproxy_end
        self._record("openflow", channel.node, channel.name, _OPENFLOW_SNAP_BYTES)
        for host in self._network.stations.values():
            for radio in RADIOS:
                self._record(f"{host.node.name}-{radio}", host.node, host.interface(radio), _RADIO_SNAP_BYTES)
        for path, process in self._running.items():
            assert process.stderr
            said = ""
            while "listening on" not in (line := process.stderr.readline()):
                if not line:
                    raise RunError(f"tcpdump cannot record {path} ({said.strip()}); run without --pcap")
                said = line
        self._watcher.start()

    def stop(self) -> None:
        """Close the files, and put on record what they lack."""
        self._stopping.set()
        if self._watcher.is_alive():
            self._watcher.join()
        while self._running:
            self._end(next(iter(self._running)))

    def _record(self, name: str, node: Node, interface: str, snap_bytes: int) -> None:
        path = self._folder / f"{name}.pcap"
        reading = ["-i", interface, "-s", str(snap_bytes), "-B", str(_BUFFER_KIB), "--no-promiscuous-mode"]
        writing = ["-w", "-", "--immediate-mode", "--packet-buffered"]
        command = ["tcpdump", *reading, *writing, "-Z", "root"]
        with path.open("wb") as file, inside(node):
            self._running[path] = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=subprocess.PIPE,
                text=True,
                start_new_session=True,
            )

    def _watch(self) -> None:
        """tcpdump can limit a file only by overwriting its start, which is the part to keep."""
        limit_bytes = min(_FILE_BYTES, _ALL_BYTES // len(self._running))
        while not self._stopping.wait(_LOOK_S):
            for path in [path for path in self._running if path.stat().st_size >= limit_bytes]:
                self._end(path, "ends early, at its size limit")

    def _end(self, path: Path, *gaps: str) -> None:
        process = self._running.pop(path)
        died = process.poll() is not None
        process.terminate()
        said = process.communicate()[1]
        if died:
            first_line = said.strip().partition("\n")[0]
            gaps += (f"ends early ({first_line})",)
        if dropped := re.search(r"([1-9][0-9]*) packets? dropped by kernel", said):
            gaps += (f"lacks {dropped[1]} packets, which came too fast for tcpdump",)
        for gap in gaps:
            self._log("capture_gap", file=f"pcap/{path.name}", gap=gap)
