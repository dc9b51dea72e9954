"""Runs other programs on the testbed's own links: curl, UFTP, udpcast and aria2, all from Debian."""

import contextlib
import hashlib
import http.server
import json
import shutil
import socket
import socketserver
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from testbed.host.namespaces import ISOLATED
from testbed.run.experiment import Experiment
from topologies import addresses
from topologies.backends import counters, hosts
from topologies.backends.hosts import StationHost
from topologies.backends.veth import VethNetwork
from topologies.files import sha256 as sha256_of
from topologies.scenario.curves import link_curves
from topologies.scenario.loading import load_scenario
from topologies.scenario.schema import Scenario

_URI = f"http://{addresses.CSERVER}/content"
_LIMIT_S = 90
_PIECE_BYTES = 1 << 18
_PEER_PORT, _TRACKER_PORT = 6881, 6969


class Outcome(NamedTuple):
    time_s: float
    sending_s: float  # from the start of a multicast tool's sender
    cellular_mb: float
    exact: bool


def run(work: Path, name: str, scenario: Scenario, tool: str) -> Outcome:
    folder = work / name
    if (saved := work / f"{name}.outcome").exists():
        return Outcome(*json.loads(saved.read_bytes()))
    shutil.rmtree(folder, ignore_errors=True)
    for part in ("events", "logs"):
        (folder / part).mkdir(parents=True)
    warm = scenario.model_copy(update={"cache": "warm"})  # they have nothing that would prefetch
    (folder / "scenario.json").write_text(warm.model_dump_json(), encoding="utf-8")
    command = [*ISOLATED, sys.executable, "-m", __name__, str(folder), tool]
    outcome = Outcome(*json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout))
    saved.write_text(json.dumps(outcome))
    print(name, outcome, file=sys.stderr)
    return outcome


class _Bench:
    def __init__(self, folder: Path) -> None:
        scenario = load_scenario(folder / "scenario.json")
        self.network = VethNetwork(scenario, logs=folder / "logs")
        self.experiment = Experiment(scenario, link_curves(scenario), self.network, folder)
        self.experiment.set_up()
        self.hosts = list(self.network.stations.values())  # the first one multicasts
        self.wlan_bps = self.experiment.curves[scenario.stations[0].name].wlan.setup_bps
        self.sending_since_s = 0.0
        self._folder = folder
        for host in self.hosts:
            self.home(host).mkdir()
            hosts.run(host.node, "ethtool", "-K", host.wlan, "gro", "off")  # only our agent gains by it
            hosts.run(
                host.node, "ip", "address", "add", f"{self.address(host)}/24", "brd", "+", "dev", host.wlan
            )
            hosts.run(host.node, "ip", "route", "add", "224.0.0.0/4", "dev", host.wlan)

    def home(self, host: StationHost) -> Path:
        return self._folder / str(host.node.name)

    def address(self, host: StationHost) -> str:
        return f"192.168.49.{self.hosts.index(host) + 1}"

    def start(self, host: StationHost, *command: str) -> subprocess.Popen[bytes]:
        with (self._folder / "logs" / f"{host.node.name}.log").open("ab") as log, hosts.inside(host.node):
            return subprocess.Popen(
                command, cwd=self.home(host), stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )

    def curl(self, which: Sequence[StationHost]) -> None:
        for process in [self.start(host, "curl", "--noproxy", "*", "-sSfO", _URI) for host in which]:
            process.wait(_LIMIT_S)

    def download_and_send(self, *sender: str) -> None:
        self.curl(self.hosts[:1])
        self.sending_since_s = time.time()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.start(self.hosts[0], *sender).wait(_LIMIT_S)


def _uftp(bench: _Bench) -> Callable[[], None]:
    first, *others = bench.hosts
    for host in others:
        bench.start(host, "uftpd", "-d", "-I", host.wlan, "-D", str(bench.home(host)), "-B", "8000000")
    rate_kbps = str(round(bench.wlan_bps * 1.04 / 1000))  # just over the link's, whose queue then paces it
    link = ["-I", first.wlan, "-Y", "none", "-R", rate_kbps, "-b", "1440", "-B", "200000"]
    timing = ["-s", "50", "-r", "0.01:0.01:0.05"]
    receivers = ",".join(map(bench.address, others))
    return lambda: bench.download_and_send("uftp", *link, *timing, "-H", receivers, "content")


def _udpcast(bench: _Bench, *options: str) -> Callable[[], None]:
    first, *others = bench.hosts
    for host in others:
        bench.start(
            host, "udp-receiver", "--interface", host.wlan, "--nokbd", "--nosync", "--file", "content"
        )
    link = ["--interface", first.wlan, "--nokbd", "--no-progress", "--full-duplex"]
    start = ["--min-receivers", str(len(others)), "--rexmit-hello-interval", "20"]
    return lambda: bench.download_and_send("udp-sender", *link, "--file", "content", *start, *options)


def _bencode(value: Any) -> bytes:
    if isinstance(value, dict):
        return b"d" + b"".join(_bencode(key) + _bencode(value[key]) for key in sorted(value)) + b"e"
    if isinstance(value, int):
        return b"i%de" % value
    data = value.encode() if isinstance(value, str) else value
    return b"%d:%s" % (len(data), data)


def _aria2(bench: _Bench) -> Callable[[], None]:
    """The CServer is the web seed. A tracker on the first station names all peers by their WLAN addresses."""
    first = bench.hosts[0]
    bench.curl([first])
    data = (bench.home(first) / "content").read_bytes()
    (bench.home(first) / "content").unlink()
    pieces = b"".join(
        hashlib.sha1(data[at : at + _PIECE_BYTES]).digest() for at in range(0, len(data), _PIECE_BYTES)
    )
    info = {"name": "content", "length": len(data), "piece length": _PIECE_BYTES, "pieces": pieces}
    torrent = bench.home(first).with_name("content.torrent")
    torrent.write_bytes(
        _bencode(
            {"announce": f"http://{bench.address(first)}:{_TRACKER_PORT}/", "info": info, "url-list": _URI}
        )
    )
    peers = b"".join(
        socket.inet_aton(bench.address(host)) + _PEER_PORT.to_bytes(2, "big") for host in bench.hosts
    )

    class Tracker(http.server.BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            self.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n" + _bencode({"interval": 1, "peers": peers}))

    with hosts.inside(first.node):
        tracker = socketserver.ThreadingTCPServer((bench.address(first), _TRACKER_PORT), Tracker)
    threading.Thread(target=tracker.serve_forever, daemon=True).start()

    def download() -> None:
        for host in bench.hosts:
            # The hook gets the number of files among its arguments, so `touch` leaves a file named 1.
            bench.start(
                host,
                "aria2c",
                "--no-conf",
                "--quiet",
                "--enable-dht=false",
                "--seed-ratio=0",
                f"--no-proxy={addresses.CSERVER}",
                f"--listen-port={_PEER_PORT}",
                "--file-allocation=none",
                "--bt-tracker-interval=1",
                "--stream-piece-selector=random",
                "--min-split-size=1M",
                "--on-bt-download-complete=/usr/bin/touch",
                str(torrent),
            )
        deadline_s = time.monotonic() + _LIMIT_S
        marks = [bench.home(host) / "1" for host in bench.hosts]
        while time.monotonic() < deadline_s and not all(mark.exists() for mark in marks):
            time.sleep(0.01)

    return download


_TOOLS: dict[str, Callable[[_Bench], Callable[[], None]]] = {
    "curl": lambda bench: lambda: bench.curl(bench.hosts),
    "uftp": _uftp,
    "udpcast": _udpcast,
    "udpcast-fec": lambda bench: _udpcast(bench, "--fec", "8x8/128"),
    "aria2": _aria2,
}


def _measure(folder: Path, tool: str) -> Outcome:
    bench = _Bench(folder)
    download = _TOOLS[tool](bench)
    time.sleep(0.5)  # for the receivers to listen

    def cellular_bytes() -> int:
        return sum(counts["wwan_rx_bytes"] for counts in counters.read(bench.network)["stations"].values())

    before_bytes, began_s = cellular_bytes(), time.time()
    download()
    cellular_mb = (cellular_bytes() - before_bytes) / 1e6
    time.sleep(0.5)  # for them to close their files
    sha256 = bench.experiment.journal.named("content")[0]["sha256"]
    files = [file for host in bench.hosts for file in bench.home(host).glob("content")]
    exact = sum(sha256_of(file) == sha256 for file in files) == len(bench.hosts)
    ended_s = max(file.stat().st_ctime for file in files)  # the last write; farewells do not count
    for file in files:
        file.unlink()
    return Outcome(ended_s - began_s, ended_s - (bench.sending_since_s or began_s), cellular_mb, exact)


if __name__ == "__main__":
    print(json.dumps(_measure(Path(sys.argv[1]), sys.argv[2])))
