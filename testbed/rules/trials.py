"""What a base station's rules must do to steer to the cache, each tried on real packets.

A trial returns what went wrong, or None. It sees packets alone, and never reads the rules.
"""

import contextlib
import hashlib
import http.client
import itertools
import signal
import socket
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from testbed.rules.packets import SYN_ACK, Arrival, Host, Packet, Tap
from testbed.run import readiness
from testbed.run.experiment import Experiment
from testbed.run.readiness import HTTP_PORT
from topologies import addresses
from topologies.addresses import CPROXY, CSERVER
from topologies.backends import hosts

Verdict = tuple[str, str | None]  # what must hold, and what went wrong

_CACHE = addresses.CACHES["edge"]
_OTHER_SERVER = addresses.CACHES["cloud"]  # that host is idle here
_OTHER_PORT = 443
_SETTLE_S = 0.3
_ARP_LIMIT_S = 3.0  # the kernel then gives up
_DOWNLOAD_LIMIT_S = 2.0  # for each step of one


class Trials:
    def __init__(self, experiment: Experiment) -> None:
        net = experiment.network.net
        servers = {"cserver": CSERVER, "cproxy": CPROXY, "edge": _CACHE, "cloud": _OTHER_SERVER}
        self._experiment = experiment
        self._stations = list(experiment.network.stations)
        self._hosts = {name: Host(net[name], f"{name}-eth0", address) for name, address in servers.items()}
        for name, station in experiment.network.stations.items():
            self._hosts[name] = Host(station.node, station.wwan, station.address)
        self._tap = Tap(self._hosts)
        self._ports = itertools.count(20_000)  # each packet has its own

    def run(self) -> Iterator[Verdict]:
        self._introduce_everybody()
        yield "The stations reach the CProxy", self._each(lambda name: self._unchanged(name, "cproxy"))
        yield "A request for the CServer goes to the cache's host", self._each(self._goes_to_cache)
        yield "That request is addressed to the cache's MAC address", self._each(self._has_caches_mac)
        yield "That request is addressed to the cache's IP address", self._each(self._has_caches_ip)
        yield "The cache's answer seems to come from the CServer", self._each(self._answer_is_disguised)
        yield "The CServer's other ports, and UDP, are left alone", self._each(self._other_ports)
        yield (
            "Requests for other servers are left alone",
            self._each(lambda name: self._unchanged(name, "cloud")),
        )
        yield "The cache's own requests reach the CServer", self._unchanged("edge", "cserver")
        yield "The cache's answers to the CProxy are left alone", self._answer("cproxy", seeming=_CACHE)
        yield "Each station gets the whole content from the cache", self._each(self._download)
        yield "It still does while the controller is stopped", self._without_controller()

    def _each(self, trial: Callable[[str], str | None]) -> str | None:
        """The first station's fault that there is."""
        return next(filter(None, map(trial, self._stations)), None)

    def _introduce_everybody(self) -> None:
        """By ARP, from which an app learns where the hosts are. On a busy host that takes it a while."""
        for host, other in itertools.permutations(self._hosts.values(), 2):
            readiness.greet(host.node, other.address)
        deadline_s = time.monotonic() + _ARP_LIMIT_S
        while any(map(_awaits_arp, self._hosts.values())) and time.monotonic() < deadline_s:
            time.sleep(readiness.POLL_S)
        time.sleep(_SETTLE_S)

    def _request(self, station: str) -> dict[str, Arrival]:
        return self._tap.send(station, Packet(CSERVER, next(self._ports), HTTP_PORT))

    def _goes_to_cache(self, station: str) -> str | None:
        arrivals = self._request(station)
        return None if set(arrivals) == {"edge"} else f"that of {station} {_went(arrivals)}"

    def _has_caches_mac(self, station: str) -> str | None:
        return self._request_has(station, "mac", self._tap.macs["edge"])

    def _has_caches_ip(self, station: str) -> str | None:
        return self._request_has(station, "destination", _CACHE)

    def _request_has(self, station: str, field: str, wanted: str) -> str | None:
        """Wherever it arrives, so that one right rewrite counts without the other."""
        found = [getattr(arrival, field) for arrival in self._request(station).values()]
        if not found:
            return f"that of {station} arrived nowhere"
        return None if found[0] == wanted else f"that of {station} had {found[0]}, not {wanted}"

    def _answer_is_disguised(self, station: str) -> str | None:
        return self._answer(station, seeming=CSERVER)

    def _answer(self, client: str, *, seeming: str) -> str | None:
        """It follows a request, in case the app makes its rules for each connection."""
        port = next(self._ports)
        self._tap.send(client, Packet(seeming, port, HTTP_PORT))
        arrivals = self._tap.send("edge", Packet(self._hosts[client].address, HTTP_PORT, port, flags=SYN_ACK))
        if client not in arrivals:
            return f"one for {client} {_went(arrivals)}"
        source = arrivals[client].source
        return None if source == seeming else f"{client} got one from {source}, not from {seeming}"

    def _other_ports(self, station: str) -> str | None:
        return self._unchanged(station, "cserver", port=_OTHER_PORT) or self._unchanged(
            station, "cserver", protocol=socket.IPPROTO_UDP
        )

    def _unchanged(
        self, sender: str, receiver: str, *, port: int = HTTP_PORT, protocol: int = socket.IPPROTO_TCP
    ) -> str | None:
        sent = Arrival(self._tap.macs[receiver], self._hosts[sender].address, self._hosts[receiver].address)
        arrivals = self._tap.send(sender, Packet(sent.destination, next(self._ports), port, protocol))
        if arrivals.get(receiver) == sent:
            return None
        what = (
            f"{'UDP' if protocol == socket.IPPROTO_UDP else 'TCP'} from {sender} to {sent.destination}:{port}"
        )
        if got := arrivals.get(receiver):
            return f"{what} arrived as {got.source} to {got.destination} at {got.mac}"
        return f"{what} {_went(arrivals)}"

    def _download(self, station: str) -> str | None:
        host, experiment = self._hosts[station], self._experiment
        began_s = time.monotonic()
        web = http.client.HTTPConnection(CSERVER, timeout=_DOWNLOAD_LIMIT_S)
        try:
            with hosts.inside(host.node), contextlib.closing(web):
                web.request("GET", "/content")
                digest = hashlib.sha256(web.getresponse().read()).hexdigest()
        except (OSError, http.client.HTTPException) as error:
            return f"the download of {station} failed ({error})"
        time.sleep(_SETTLE_S)  # for the server to put it on record
        experiment.poll()
        if digest != experiment.journal.named("content")[0]["sha256"]:
            return f"{station} got other bytes than the content's"
        served = [event for event in experiment.journal.named("served") if event["t_s"] > began_s]
        if not any(event["source"] == "edge" for event in served):
            return f"{station} got it from the CServer itself"
        return None

    def _without_controller(self) -> str | None:
        """The rules must be in the switch. An app that rewrites each packet itself would be far too slow."""
        self._experiment.processes.signal("cproxy", signal.SIGSTOP)
        try:
            return self._download(self._stations[0])
        finally:
            self._experiment.processes.signal("cproxy", signal.SIGCONT)


def _awaits_arp(host: Host) -> bool:
    with hosts.inside(host.node):
        return "00:00:00:00:00:00" in Path("/proc/thread-self/net/arp").read_text(encoding="ascii")


def _went(arrivals: dict[str, Arrival]) -> str:
    return f"arrived at {' and '.join(arrivals)}" if arrivals else "arrived nowhere"
