"""The station's process: steps 1 and 3, then a loop that moves bytes and time for `Station`."""

import argparse
import contextlib
import ipaddress
import os
import selectors
import signal
import socket
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

from node_apps.station import arrivals, sockets
from node_apps.station.fetcher import Fetcher, FetchError
from node_apps.station.formation import radio
from node_apps.station.formation.election import Formation
from node_apps.station.station import Datagram, Station
from node_apps.station.store import Store
from protocol import codec, packets
from protocol.blocks import Manifest
from protocol.events import EventFile, Log
from protocol.messages import CPROXY_PORT, Refusal, Request, Welcome

_ASK_AGAIN_S = 0.2
_SET_UP_LIMIT_S = 120.0
_BURSTS_PER_PASS = 4  # then look at the other sockets


class SetUpError(Exception):
    pass


def ask_cproxy(link: socket.socket, request: Request) -> Welcome:
    """The answer comes once the stations that start together have all asked."""
    link.settimeout(_ASK_AGAIN_S)
    deadline_s = time.monotonic() + _SET_UP_LIMIT_S
    while time.monotonic() < deadline_s:
        try:
            link.send(codec.encode(request))
            answer = codec.decode(link.recv(65536))
        except TimeoutError:
            continue
        except (OSError, codec.MalformedError):
            time.sleep(_ASK_AGAIN_S)
            continue
        if isinstance(answer, Refusal):
            raise SetUpError(f"the CProxy refused its request: {answer.reason}")
        if isinstance(answer, Welcome):
            link.setblocking(False)
            return answer
    raise SetUpError("the CProxy did not answer its request")


def fetch_manifest(server: tuple[str, int], path: str) -> Manifest:
    deadline_s, problem = time.monotonic() + _SET_UP_LIMIT_S, ""
    while time.monotonic() < deadline_s:
        try:
            with socket.create_connection(server, timeout=10) as sock:
                sock.sendall(f"GET {path}.manifest HTTP/1.0\r\nHost: {server[0]}\r\n\r\n".encode())
                response = b"".join(iter(partial(sock.recv, 65536), b""))
            return Manifest.parse(response.partition(b"\r\n\r\n")[2])
        except (OSError, ValueError) as error:
            problem = str(error)
            time.sleep(_ASK_AGAIN_S)
    raise SetUpError(f"it could not fetch the manifest: {problem}")


class Loop:
    def __init__(
        self, station: Station, welcome: Welcome, link: socket.socket, server: tuple[str, int], interface: str
    ) -> None:
        self.stopping = False
        self._station, self._welcome, self._link, self._interface = station, welcome, link, interface
        self._selector = selectors.DefaultSelector()
        self._selector.register(link, selectors.EVENT_READ, self._read_cproxy)
        self._connection = sockets.Connection(server, station.fetcher, self._selector, station.from_server)
        self._control, self._content = sockets.Multicaster(interface), sockets.Multicaster(interface)
        self._reader = arrivals.Reader()
        self._group_address = ""
        self._beacons: socket.socket | None = None
        self._blocked: Datagram | None = None
        self._listen(packets.DISCOVERY_ADDRESS, packets.DISCOVERY_PORT)

    def run(self, *, needs_address: bool) -> None:
        station, beacons_read_s = self._station, 0.0
        while not self.stopping:
            now_s = time.monotonic()
            # Read without waking for each: N stations would otherwise cause N squared wake-ups a beat.
            if self._beacons and now_s - beacons_read_s > self._welcome.heartbeat_s / 2:
                while self._read_wlan(self._beacons, packets.BEACON_PORT):
                    pass
                beacons_read_s = now_s
            station.tick(now_s)
            if station.formation.invitation and not self._group_address:
                self._enter_group(needs_address=needs_address)
            self._connection.service(now_s)
            self._send_control()
            more = not self._blocked and self._send_content()
            wake_s = min(station.wake_s, float("inf") if self._blocked else station.burst_wake_s)
            for key, _ in self._selector.select(0 if more else wake_s - time.monotonic()):
                key.data()

    def _enter_group(self, *, needs_address: bool) -> None:
        invitation = self._station.formation.invitation
        assert invitation
        if needs_address:
            address = f"{ipaddress.IPv4Address(invitation.address)}/24"
            subprocess.run(["ip", "address", "replace", address, "dev", self._interface], check=True)
        self._group_address = invitation.multicast_address
        self._listen(self._group_address, packets.DATA_PORT)
        self._listen(self._group_address, packets.INBOX_PORT + self._welcome.member)
        self._beacons = sockets.listener(self._interface, self._group_address, packets.BEACON_PORT)

    def _listen(self, address: str, port: int) -> None:
        sock = sockets.listener(self._interface, address, port)
        self._selector.register(sock, selectors.EVENT_READ, partial(self._read_wlan, sock, port))

    def _read_wlan(self, sock: socket.socket, port: int) -> bool:
        """Say whether more may wait."""
        arrived, now_s = self._reader.read(sock), time.monotonic()
        for data, arrived_s in arrived:
            self._station.from_wlan(port, data, now_s, arrived_s)
        return bool(arrived)

    def _read_cproxy(self) -> None:
        while True:
            try:
                data = self._link.recv(65536)
            except OSError:  # nothing more, or the echo of a datagram that found no route
                return
            self._station.from_cproxy(data, time.monotonic())

    def _send_control(self) -> None:
        while self._station.to_wlan:
            port, data = self._station.to_wlan.popleft()
            address = packets.DISCOVERY_ADDRESS if port == packets.DISCOVERY_PORT else self._group_address
            self._control.send(data, address, port)
        while self._station.to_cproxy:
            with contextlib.suppress(OSError):  # the next heartbeat says it all again
                self._link.send(self._station.to_cproxy.popleft())

    def _send_content(self) -> bool:
        """Send until the link's queue is full or the station has nothing; say whether more may wait."""
        for _ in range(_BURSTS_PER_PASS):
            if not (burst := self._station.next_burst(time.monotonic())):
                return False
            self._content.size_queue(self._station.wlan_rate.bps, probe=burst[0] != packets.DATA_PORT)
            if not self._offer(burst):
                self._selector.register(self._content.sock, selectors.EVENT_WRITE, self._unblock)
                return False
        return True

    def _offer(self, burst: Datagram) -> bool:
        port, data = burst
        rest = self._content.send(data, self._group_address, port, burst=packets.is_burst(data))
        self._blocked = (port, rest) if rest else None
        return not rest

    def _unblock(self) -> None:
        if self._blocked and self._offer(self._blocked):
            self._selector.unregister(self._content.sock)


def serve(options: argparse.Namespace, log: Log) -> None:
    host, _, name = options.uri.removeprefix("http://").partition("/")
    server, path = (host, 80), f"/{name}"
    link = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    link.connect((options.cproxy, CPROXY_PORT))
    log(time.monotonic(), "request", uri=options.uri)
    welcome = ask_cproxy(link, Request(options.name, options.uri))
    log(time.monotonic(), "welcome", ssid=welcome.ssid, member=welcome.member)
    manifest = fetch_manifest(server, path)
    log(time.monotonic(), "joining", ssid=welcome.ssid)
    joined = radio.join(
        options.radio, options.interface, welcome.ssid, welcome.member, options.intent, welcome.members,
        welcome.member >= welcome.members, options.workdir,
        lambda event, **fields: log(time.monotonic(), event, **fields),
    )  # fmt: skip
    store = Store(manifest, os.open(options.file, os.O_RDWR), keep_shared=options.store == "all")
    formation = Formation(welcome, options.intent, joined.owner, log)
    station = Station(welcome, formation, store, Fetcher(host, path, store, log), log)
    loop = Loop(station, welcome, link, server, options.interface)
    signal.signal(signal.SIGTERM, lambda *_: setattr(loop, "stopping", True))
    loop.run(needs_address=joined.address is None)
    station.close(time.monotonic())


def main() -> None:
    parser = argparse.ArgumentParser(description="One station of a collaborative download.")
    for text in ("name", "uri", "cproxy", "interface", "radio", "store"):
        parser.add_argument(f"--{text}", required=True)
    for path in ("file", "events", "workdir"):
        parser.add_argument(f"--{path}", type=Path, required=True)
    parser.add_argument("--intent", type=int, required=True)
    options = parser.parse_args()
    log = EventFile(options.events)
    try:
        serve(options, log)
    except (SetUpError, FetchError, radio.FormationError, OSError) as error:
        sys.exit(str(error))
