"""The adapter around `Station`: it brings bytes and the time, and sends what comes out."""

import contextlib
import os
import selectors
import socket
import time
from functools import partial

from node_apps.station import arrivals
from node_apps.station.connection import Connection
from node_apps.station.formation.radio import Joining
from node_apps.station.multicast import Multicaster, listener, set_address
from node_apps.station.station import Datagram, Station
from protocol import packets
from protocol.messages import Welcome

_BURSTS_PER_PASS = 4  # then look at the other sockets


class Loop:
    _control: Multicaster  # both once the radio is up
    _content: Multicaster

    def __init__(
        self,
        station: Station,
        welcome: Welcome,
        *,
        link: socket.socket,
        server: tuple[str, int],
        interface: str,
        joining: Joining,
    ) -> None:
        self._stopping = False
        self._station, self._welcome, self._link, self._interface = station, welcome, link, interface
        self._selector = selectors.DefaultSelector()
        self._selector.register(link, selectors.EVENT_READ, self._read_cproxy)
        self.connection = Connection(server, station.fetcher, self._selector, station.from_server)
        self._joining = joining
        self._reader = arrivals.Reader()
        self._group_address = ""
        self._wlan_sockets: list[socket.socket] = []
        self._beacons: socket.socket | None = None
        self._blocked: Datagram | None = None
        self._selector.register(joining.ended, selectors.EVENT_READ, self._on_radio_up)

    def run(self) -> None:
        if not self._joining.is_alive():
            self._on_radio_up()
        station, beacons_read_s = self._station, 0.0
        while not (self._stopping or station.dismissed):
            now_s = time.monotonic()
            # Read without waking for each: N stations would otherwise cause N squared wake-ups a beat.
            if self._beacons and now_s - beacons_read_s > self._welcome.heartbeat_s / 2:
                while self._read_wlan(self._beacons, packets.BEACON_PORT):
                    pass
                beacons_read_s = now_s
            station.tick(now_s)
            if station.formation.invitation and not self._group_address:
                self._enter_group()
            self.connection.service(now_s)
            self._send_control()
            more = not self._blocked and self._send_content()
            burst_wake_s = float("inf") if self._blocked else station.burst_wake_s
            wake_s = min(station.wake_s, self.connection.wake_s, burst_wake_s)
            for key, _ in self._selector.select(0 if more else wake_s - time.monotonic()):
                key.data()

    def stop(self) -> None:
        self._stopping = True

    def leave(self) -> None:
        """Give up every socket, and the address, which may be a neighbour's in the next group."""
        self._joining.link()
        os.close(self._joining.ended)
        self.connection.close()
        for sock in self._wlan_sockets:
            sock.close()
        self._selector.close()
        set_address(self._interface, None)

    def _on_radio_up(self) -> None:
        owner = self._joining.link().owner
        self._selector.unregister(self._joining.ended)
        self._control, self._content = Multicaster(self._interface), Multicaster(self._interface)
        self._wlan_sockets += [self._control.sock, self._content.sock]
        self._listen(packets.DISCOVERY_ADDRESS, packets.DISCOVERY_PORT)
        self._station.on_radio_up(time.monotonic(), owner=owner)

    def _enter_group(self) -> None:
        invitation = self._station.formation.invitation
        assert invitation
        if self._joining.link().address is None:
            set_address(self._interface, invitation.address)
        self._group_address = invitation.multicast_address
        self._listen(self._group_address, packets.DATA_PORT)
        self._listen(self._group_address, packets.INBOX_PORT + self._welcome.member)
        self._beacons = listener(self._interface, self._group_address, packets.BEACON_PORT)
        self._wlan_sockets.append(self._beacons)

    def _listen(self, address: str, port: int) -> None:
        sock = listener(self._interface, address, port)
        self._wlan_sockets.append(sock)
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
