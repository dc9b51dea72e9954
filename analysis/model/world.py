"""The links as the paper's model would see them, if it knew of some of what it leaves out."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Literal

from analysis.model import wires
from protocol.messages import LEAST_HEARTBEAT_S, POLL_S, WITNESSES, heartbeat_s
from topologies.links import air
from topologies.links.curve import PACKET_BYTES, Links, Radio, RateCurve
from topologies.scenario.places import coverage_of
from topologies.scenario.schema import Scenario

Correction = Literal["backhaul", "relay", "cell", "air", "delay", "movement"]

_MESSAGE_BYTES = 130  # of a beacon, a poll or an answer, about, as an IP packet
_LEAST_FREE = 0.01  # of a link that the messages alone would fill


class World:
    """With no corrections, every link has its own rate to itself, and a transfer begins at once."""

    def __init__(
        self,
        scenario: Scenario,
        curves: Mapping[str, Links],
        corrections: Collection[Correction],
        *,
        owners: Mapping[str, str],
        has_cproxy: bool = True,
    ) -> None:
        """`owners` names each station's Wi-Fi Direct owner, where there is one.

        Without a CProxy the stations begin of their own accord, and get no orders.
        """
        self.scenario = scenario
        self.curves = curves
        self.contents = {station.name: station.content for station in scenario.stations}
        self.online: Mapping[str, RateCurve] = {}  # 0 while an event stops a download, and else 1
        self.owners = owners if "relay" in corrections else {}
        knows_ranges = scenario.has_range and ("air" in corrections or "movement" in corrections)
        self.coverage = coverage_of(scenario, still="movement" not in corrections) if knows_ranges else None
        self._corrections = corrections
        self._has_cproxy = has_cproxy
        self._in_one_cell = "cell" in corrections and scenario.cell.is_shared
        self._lte = {station.name: station.lte for station in scenario.stations}
        self._trips_s = {name: wires.round_trip_s(scenario, name) for name in self._lte}
        self._group_sizes = {name: len(group) for group in scenario.groups for name in group}
        least_beat_s = LEAST_HEARTBEAT_S + scenario.signalling_delay_s
        self._beats_s = {name: heartbeat_s(least_beat_s, size) for name, size in self._group_sizes.items()}

    @property
    def backhaul_bps(self) -> float:
        """The most that all downloads get together."""
        shared_bps, _ = wires.limits_bps(self.scenario)
        return shared_bps if "backhaul" in self._corrections else math.inf

    @property
    def fill_bps(self) -> float:
        """The most that a cold cache gets from the origin."""
        _, fill_bps = wires.limits_bps(self.scenario)
        return fill_bps if "backhaul" in self._corrections else math.inf

    def crowding(self, outsiders: int) -> float:
        """That of `scheduler.lots.Sharing`, beside so many more stations that are always busy."""
        return 1 / (1 + self.scenario.cell.background + outsiders) if self._in_one_cell else 0.0

    def rates_bps(
        self, radio: Radio, busy: Sequence[str], now_s: float, *, cached: Collection[str] = ()
    ) -> dict[str, float]:
        """What each of these stations gets, while just they download, or just they multicast.

        The `cached` read bytes that a cold cache has already fetched for another.
        """
        own_bps = {name: self.curves[name].of(radio).at(now_s) for name in busy}
        own_bps |= {name: 0.0 for name in busy if name in self.online and not self.online[name].at(now_s)}
        working_bps = {name: rate_bps for name, rate_bps in own_bps.items() if rate_bps}
        shares_bps = (
            self._downloads(working_bps, cached) if radio == "wwan" else self._turns(working_bps, now_s)
        )
        return own_bps | shares_bps

    def next_change_s(self, radio: Radio, busy: Sequence[str], now_s: float) -> float:
        """Until then, `rates_bps` holds."""
        names = [*busy, *(self.owners[name] for name in busy if radio == "wlan" and name in self.owners)]
        changes_s = [self.curves[name].of(radio).next_change_s(now_s) for name in names]
        changes_s += [self.online[name].next_change_s(now_s) for name in busy if name in self.online]
        if self.coverage and radio == "wlan":
            changes_s.append(self.coverage.next_change_s(now_s))
        return min(changes_s, default=math.inf)

    def message_s(self, name: str) -> float:
        """From the CProxy to a station, or back."""
        one_way_s = self.scenario.network.controller_delay_s + self._lte[name].delay_s
        return one_way_s if "delay" in self._corrections and self._has_cproxy else 0.0

    def start_up_s(self, name: str, rate_bps: float, size_bytes: int) -> float:
        """What a download loses before it runs at that rate."""
        if "delay" not in self._corrections:
            return 0.0
        trip_s = self._trips_s[name]
        if self.scenario.scheduler == "solo":  # the handshake, which begins with the request to the CProxy
            before_s = max(trip_s - 2 * self.message_s(name), 0.0)
        else:  # the manifest, unless there has been a set-up
            before_s = trip_s if self.scenario.starts_at_once else 0.0
        return before_s + wires.start_up_s(trip_s, rate_bps, size_bytes)

    def _downloads(self, own_bps: Mapping[str, float], cached: Collection[str]) -> dict[str, float]:
        rates_bps = {name: min(rate_bps, self._most_bps(name)) for name, rate_bps in own_bps.items()}
        missing_bps = {name: rate_bps for name, rate_bps in rates_bps.items() if name not in cached}
        fill_bps = self._fill_share_bps(missing_bps)
        rates_bps |= {name: min(rate_bps, fill_bps) for name, rate_bps in missing_bps.items()}
        if self._in_one_cell:  # they share its time
            wanted = {name: rates_bps[name] / own_bps[name] for name in rates_bps}
            share = _fair_level(wanted, dict.fromkeys(wanted, 1.0), greedy=self.scenario.cell.background)
            rates_bps = {name: min(rate_bps, share * own_bps[name]) for name, rate_bps in rates_bps.items()}
        if "backhaul" in self._corrections:
            level_bps = _fair_level(rates_bps, dict.fromkeys(rates_bps, 1 / self.backhaul_bps))
            rates_bps = {name: min(rate_bps, level_bps) for name, rate_bps in rates_bps.items()}
        return rates_bps

    def _fill_share_bps(self, wanted_bps: Mapping[str, float]) -> float:
        """The most at which a cold cache gets one content, if these stations are waiting for the origin."""
        by_content: dict[str, float] = {}
        for name, rate_bps in wanted_bps.items():
            by_content[self.contents[name]] = max(rate_bps, by_content.get(self.contents[name], 0.0))
        return _fair_level(by_content, dict.fromkeys(by_content, 1 / self.fill_bps))

    def _most_bps(self, name: str) -> float:
        """What TCP gets at most, however fast the WWAN is."""
        return self._lte[name].most_bps(self._trips_s[name]) if "delay" in self._corrections else math.inf

    def _turns(self, own_bps: Mapping[str, float], now_s: float) -> dict[str, float]:
        # A Wi-Fi Direct client is no faster than its owner, who must send it all again.
        rates_bps = {
            name: min(rate_bps, self.curves[self.owners.get(name, name)].wlan.at(now_s))
            for name, rate_bps in own_bps.items()
        }
        level_bps = self._fair_airtime_bps(rates_bps, now_s) if "air" in self._corrections else math.inf
        return {name: min(rate_bps, level_bps) for name, rate_bps in rates_bps.items()}

    def _fair_airtime_bps(self, wanted_bps: Mapping[str, float], now_s: float) -> float:
        """The most that each of these senders gets. They take turns by the frame, whatever its airtime."""
        if not (self.scenario.air and self.coverage):
            return math.inf
        standard, phy_bps = self.scenario.air.standard, self.coverage.rates_bps(now_s)

        def airtime_s(name: str, packet_bytes: int) -> float:
            owner = self.owners.get(name, name)
            to_all_s = air.airtime_s(standard, phy_bps[owner], packet_bytes)
            to_owner_s = air.airtime_s(standard, phy_bps[name], packet_bytes, unicast=True)
            return to_all_s if owner == name else to_owner_s + to_all_s

        # Messages a second: everybody's beacons, and each sender's polls with their answers.
        messages_hz = {name: 1 / beat_s for name, beat_s in self._beats_s.items()}
        for name in wanted_bps:
            messages_hz[name] += min(1 + WITNESSES, self._group_sizes[name]) / POLL_S
        taken = sum(airtime_s(name, _MESSAGE_BYTES) * rate_hz for name, rate_hz in messages_hz.items())
        packet_bits = 8 * PACKET_BYTES * max(1 - taken, _LEAST_FREE)
        costs_s = {name: airtime_s(name, air.FULL_PACKET_BYTES) / packet_bits for name in wanted_bps}
        return _fair_level(wanted_bps, costs_s)


def _fair_level(wanted: Mapping[str, float], costs: Mapping[str, float], *, greedy: int = 0) -> float:
    """The most that each may have of something that they share max-min fairly; infinite if all are content.

    A unit that one has uses its cost of the whole. `greedy` others take all that they get, at a cost of 1.
    """
    free, rivals_cost = 1.0, greedy + sum(costs.values())
    for name in sorted(wanted, key=lambda name: wanted[name]):
        if wanted[name] * rivals_cost > free:
            return free / rivals_cost
        free -= wanted[name] * costs[name]
        rivals_cost -= costs[name]
    return math.inf
