"""Forms a Wi-Fi Direct group through wpa_supplicant, with no word between stations but over the air.

1. Discovery. All search the social channels. A device's name holds a tag of the SSID, its intent and its
   number, so each sees who belongs to its group and how they rank.
2. Negotiation. The station that has seen everyone and ranks first negotiates with the second, and wins.
3. Joining. The others, and latecomers, see an owner appear and join it. WPS uses a PIN that follows from
   the SSID, since push buttons pressed at the same time cancel each other.
4. DHCP, from the owner.
"""

import contextlib
import hashlib
import re
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn, TypeVar

from node_apps.station.formation import supplicant
from node_apps.station.formation.steps import (
    CHANNEL,
    FREQUENCY_MHZ,
    Applicant,
    FormationError,
    Link,
    OnStep,
    run,
)

_SUBNET = "192.168.49"  # as on Android
_ATTEMPTS = 4
_PATIENCE_S = 20.0  # then a group starts without the stations that nobody has heard
_DISCOVERY_LIMIT_S = 60.0
_CONNECT_LIMIT_S = 20.0
_PEER_REFRESH_S = 0.3  # no event tells that a known peer has become an owner
_OWNER, _FORMING = 0x01, 0x40  # bits of the group capability
_STARTED = "P2P-GROUP-STARTED"
_REMOVED = "P2P-GROUP-REMOVED"
_FAILED = ("P2P-GO-NEG-FAILURE", "P2P-GROUP-FORMATION-FAILURE")

_Outcome = TypeVar("_Outcome")


@dataclass(frozen=True, order=True)
class _Peer:
    rank: tuple[int, int]  # intent, then minus the member's number
    address: str
    owner: bool
    forming: bool

    @property
    def member(self) -> int:
        return -self.rank[1]


class Device:
    def __init__(self, applicant: Applicant) -> None:
        self._applicant, self._interface, self._ssid = applicant, applicant.interface, applicant.ssid
        self._workdir = applicant.workdir
        self._workdir.mkdir(parents=True, exist_ok=True)
        digest = hashlib.sha256(self._ssid.encode()).hexdigest()
        self._tag, self._pin = digest[:12], _pin(int(digest[12:], 16))
        self._has_group = applicant.late  # it exists already, and is only to be joined
        self._rank = (applicant.intent, -applicant.member)
        name = f"{self._tag}-{applicant.intent}-{applicant.member}"
        settings = {
            "device_name": name,
            "uuid": _uuid(name),
            "device_type": "10-0050F204-5",  # a phone
            "config_methods": "display keypad",
            "p2p_no_group_iface": 1,  # the group runs on this very interface, and so under its shaper
            "p2p_ssid_postfix": "-" + re.sub(r"[^A-Za-z0-9-]", "_", self._ssid)[:22],
            "p2p_listen_reg_class": 81,
            "p2p_listen_channel": CHANNEL,
            "p2p_oper_reg_class": 81,
            "p2p_oper_channel": CHANNEL,
        }
        supplicant.start(self._interface, settings, self._workdir)
        self._supplicant = supplicant.Supplicant(self._interface)

    def form(self, begin: OnStep) -> Link:
        """Get into the group, and get an address there."""
        if self._applicant.is_downloading:
            return self._persist(lambda: self._enter(begin))
        return self._enter(begin)

    def admit(self) -> NoReturn:
        """As the owner, give each station that asks a PIN entry of its own, so that many can join at once."""
        offer = f"IFNAME={self._interface} WPS_PIN"
        self._supplicant.ask(f"{offer} any {self._pin}")
        while True:
            event = " ".join(self._supplicant.event(None))
            if asker := re.match(rf"P2P-PROV-DISC.* name='({self._tag}-\d+-\d+)'", event):
                self._supplicant.ask(f"{offer} {_uuid(asker[1])} {self._pin}")
            elif event.startswith("WPS-REG-SUCCESS"):  # which ends the beacons' offer to enrol: renew it
                self._supplicant.ask(f"{offer} any {self._pin}")

    def stay_in_group(self) -> NoReturn:
        """A client that goes out of its owner's range loses the group. It then searches until it is back."""
        while True:
            if self._supplicant.event(None)[:1] == [_REMOVED]:
                self._supplicant.ask("P2P_FLUSH")
                self._persist(lambda: self._connect(lambda _: None))

    def _enter(self, begin: OnStep) -> Link:
        owner = self._connect(begin)
        begin("dhcp")
        if owner == self._applicant.member:
            return Link(self._serve_dhcp(), owner)
        self._has_group = True
        return Link(self._lease(), owner)

    def _connect(self, begin: OnStep) -> int:
        """Get into the group, and return its owner's member number."""
        for _ in range(_ATTEMPTS):
            begin("discovery")
            step, command, partner = self._discover()
            begin(step)
            if self._supplicant.ask(f"{command} freq={FREQUENCY_MHZ}") == "FAIL":
                outcome = ["a refusal"]
            else:
                outcome = self._supplicant.wait((_STARTED, *_FAILED), _CONNECT_LIMIT_S) or ["silence"]
            if outcome[0] == _STARTED:
                self._fix_rate()
                return self._applicant.member if outcome[2] == "GO" else partner
            self._supplicant.ask("P2P_CANCEL")
            self._supplicant.ask("P2P_FLUSH")
        raise FormationError(step, f"the last of {_ATTEMPTS} attempts ended in {' '.join(outcome)}")

    def _fix_rate(self) -> None:
        """One rate for a client's frames and the owner's. wmediumd knows none of 802.11n's."""
        rates = ["legacy-2.4", str(self._applicant.phy_mbps), "ht-mcs-2.4"]
        run(["iw", "dev", self._interface, "set", "bitrates", *rates], step="dhcp")

    def _serve_dhcp(self) -> str:
        address = f"{_SUBNET}.1"
        self._assign(address)
        configuration = self._workdir / f"{self._interface}.udhcpd.conf"
        configuration.write_text(
            f"interface {self._interface}\nstart {_SUBNET}.2\nend {_SUBNET}.254\nmax_leases 253\n"
            "lease_file /dev/null\nauto_time 0\n"
        )
        run(["busybox", "udhcpd", "-a", "1", str(configuration)], step="dhcp")  # -a: a new network is empty
        return address

    def _lease(self) -> str:
        once = ["-f", "-q", "-n", "-s", "/bin/true"]  # print the lease and end, with no script
        # A station that is downloading gives up sooner, and searches for the owner again.
        tries = "4" if self._applicant.is_downloading else "25"
        patience = ["-t", tries, "-T", "1"]  # a second between them
        said = run(["busybox", "udhcpc", *once, *patience, "-i", self._interface], step="dhcp")
        if not (lease := re.search(r"lease of ([\d.]+) obtained", said)):
            raise FormationError("dhcp", "the owner gave no address")
        self._assign(lease[1])
        return lease[1]

    def _persist(self, attempt: Callable[[], _Outcome]) -> _Outcome:
        """Repeat an attempt until it succeeds. The owner may be out of range, or its WLAN down."""
        while True:
            with contextlib.suppress(FormationError):
                return attempt()
            self._supplicant.ask(f"P2P_GROUP_REMOVE {self._interface}")
            self._supplicant.ask("P2P_FLUSH")
            time.sleep(_PEER_REFRESH_S)

    def _assign(self, address: str) -> None:
        run(["ip", "address", "replace", f"{address}/24", "dev", self._interface], step="dhcp")

    def _discover(self) -> tuple[str, str, int]:
        """Search until this station's part is clear; return the next step, its command and with whom."""
        members, late = self._applicant.members, self._has_group
        if members == 1 and not late:
            return "autonomous", "P2P_GROUP_ADD", self._applicant.member
        if self._supplicant.ask("P2P_FIND type=social") != "OK":
            raise FormationError("discovery", f"wpa_supplicant cannot search on {self._interface}")
        began_s = time.monotonic()
        peers: list[_Peer] = []
        while (waited_s := time.monotonic() - began_s) < _DISCOVERY_LIMIT_S:
            event = self._supplicant.wait(("P2P-DEVICE-FOUND", "P2P-GO-NEG-REQUEST"), _PEER_REFRESH_S)
            peers = self._group_peers()
            for peer in peers:
                connect = f"P2P_CONNECT {peer.address} {self._pin} keypad"
                if peer.owner and not peer.forming:
                    return "join", f"{connect} join", peer.member
                if event[:2] == ["P2P-GO-NEG-REQUEST", peer.address] and peer.rank > self._rank:
                    # Equal intents would be settled by a coin, and two of 15 not at all.
                    intent = min(self._rank[0], max(peer.rank[0] - 1, 0))
                    return "negotiation", f"{connect} go_intent={intent}", peer.member
            ready = len(peers) >= members - 1 or waited_s > _PATIENCE_S
            ranks_first = peers and self._rank > peers[0].rank
            if ready and ranks_first and not late and not any(peer.owner for peer in peers):
                connect = f"P2P_CONNECT {peers[0].address} {self._pin} display"
                return "negotiation", f"{connect} go_intent={max(self._rank[0], 1)}", peers[0].member
        raise FormationError(
            "discovery",
            f"heard {len(peers)} other stations of {self._ssid!r} and no owner in {_DISCOVERY_LIMIT_S:.0f} s",
        )

    def _group_peers(self) -> list[_Peer]:
        """The devices of this group, best first."""
        peers = []
        for address, facts in self._supplicant.peers().items():
            name = re.fullmatch(rf"{self._tag}-(\d+)-(\d+)", facts.get("device_name", ""))
            if name and "PROBE_REQ_ONLY" not in facts["flags"]:  # overheard, but not yet reachable
                bits = int(facts["group_capab"], 16)
                rank = (int(name[1]), -int(name[2]))
                peers.append(_Peer(rank, address, owner=bool(bits & _OWNER), forming=bool(bits & _FORMING)))
        return sorted(peers, reverse=True)


def _uuid(device_name: str) -> uuid.UUID:
    return uuid.uuid5(uuid.NAMESPACE_OID, device_name)


def _pin(number: int) -> str:
    """Seven digits and the WPS check digit."""
    digits = f"{number % 10**7:07}"
    weighted = sum(int(digit) * (1 if place % 2 else 3) for place, digit in enumerate(digits))
    return f"{digits}{-weighted % 10}"
