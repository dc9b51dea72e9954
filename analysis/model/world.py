"""The links as the paper's model would see them, if it knew of some of what it leaves out."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Literal

from analysis.model import wires
from protocol.messages import LEAST_HEARTBEAT_S, POLL_S, WITNESSES, heartbeat_s
from topologies.links import air
from topologies.links.curve import PACKET_BYTES, Links, Radio
from topologies.scenario.places import coverage_of
from topologies.scenario.schema import Scenario

Correction = Literal["backhaul", "relay", "cell", "air", "delay", "movement"]

_MESSAGE_BYTES = 130  # of a beacon, a poll or an answer, about, as an IP packet
_ORDERS_BYTES = 200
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
    ) -> None:
        """`owners` names each station's Wi-Fi Direct owner, where there is one."""
        self.scenario = scenario
        self.curves = curves
        self.owners = owners if "relay" in corrections else {}
        knows_ranges = scenario.has_range and ("air" in corrections or "movement" in corrections)
        self.coverage = coverage_of(scenario, still="movement" not in corrections) if knows_ranges else None
        self._corrections = corrections
        self._lte = {station.name: station.lte for station in scenario.stations}
        self._trips_s = {name: wires.round_trip_s(scenario, name) for name in self._lte}
        self._group_sizes = {name: len(group) for group in scenario.groups for name in group}
        least_beat_s = LEAST_HEARTBEAT_S + scenario.signalling_delay_s
        self._beats_s = {name: heartbeat_s(least_beat_s, size) for name, size in self._group_sizes.items()}

    def rates_bps(self, radio: Radio, busy: Sequence[str], now_s: float) -> dict[str, float]:
        """What each of these stations gets, while just they download, or just they multicast."""
        own_bps = {name: self.curves[name].of(radio).at(now_s) for name in busy}
        working_bps = {name: rate_bps for name, rate_bps in own_bps.items() if rate_bps}
        return own_bps | (
            self._downloads(working_bps) if radio == "wwan" else self._turns(working_bps, now_s)
        )

    def next_change_s(self, radio: Radio, busy: Sequence[str], now_s: float) -> float:
        """Until then, `rates_bps` holds."""
        names = [*busy, *(self.owners[name] for name in busy if radio == "wlan" and name in self.owners)]
        changes_s = [self.curves[name].of(radio).next_change_s(now_s) for name in names]
        if self.coverage and radio == "wlan":
            changes_s.append(self.coverage.next_change_s(now_s))
        return min(changes_s, default=math.inf)

    def message_s(self, name: str) -> float:
        """From the CProxy to a station, or back."""
        one_way_s = self.scenario.network.controller_delay_s + self._lte[name].delay_s
        return one_way_s if "delay" in self._corrections else 0.0

    def start_up_s(self, name: str, rate_bps: float, size_bytes: int, *, connected: bool) -> float:
        """What a download loses before it runs at that rate."""
        if "delay" not in self._corrections:
            return 0.0
        trip_s = self._trips_s[name]
        return (0.0 if connected else trip_s) + wires.start_up_s(trip_s, rate_bps, size_bytes)

    def _downloads(self, own_bps: Mapping[str, float]) -> dict[str, float]:
        in_one_cell = "cell" in self._corrections and self.scenario.cell.is_shared
        if in_one_cell:  # the orders to every station take the cell's time
            orders_share = sum(
                self._orders_bps(name) / self.curves[name].wwan.setup_bps for name in self.curves
            )
            own_bps = {
                name: rate_bps * max(1 - orders_share, _LEAST_FREE) for name, rate_bps in own_bps.items()
            }
        elif "delay" in self._corrections and self.scenario.has_lte:
            own_bps = {
                name: max(rate_bps - self._orders_bps(name), _LEAST_FREE * rate_bps)
                for name, rate_bps in own_bps.items()
            }
        rates_bps = dict(own_bps)
        shared_bps, each_bps = wires.limits_bps(self.scenario)
        for name in rates_bps:
            if "backhaul" in self._corrections:
                rates_bps[name] = min(rates_bps[name], each_bps)
            if "delay" in self._corrections:
                rates_bps[name] = min(rates_bps[name], self._lte[name].most_bps(self._trips_s[name]))
        if in_one_cell:
            wanted_time = {name: rates_bps[name] / own_bps[name] for name in rates_bps}
            level = _fair_level(
                wanted_time, dict.fromkeys(own_bps, 1.0), greedy=self.scenario.cell.background
            )
            rates_bps = {name: min(rate_bps, level * own_bps[name]) for name, rate_bps in rates_bps.items()}
        if "backhaul" in self._corrections:
            level_bps = _fair_level(rates_bps, dict.fromkeys(rates_bps, 1 / shared_bps))
            rates_bps = {name: min(rate_bps, level_bps) for name, rate_bps in rates_bps.items()}
        return rates_bps

    def _orders_bps(self, name: str) -> float:
        return 8 * _ORDERS_BYTES / self._beats_s[name]

    def _turns(self, own_bps: Mapping[str, float], now_s: float) -> dict[str, float]:
        # A Wi-Fi Direct client is no faster than its owner, who must send it all again.
        rates_bps = {
            name: min(rate_bps, self.curves[self.owners.get(name, name)].wlan.at(now_s))
            for name, rate_bps in own_bps.items()
        }
        if not (self.scenario.air and self.coverage and "air" in self._corrections):
            return rates_bps
        standard, phy_bps = self.scenario.air.standard, self.coverage.rates_bps(now_s)

        def airtime_s(name: str, packet_bytes: int) -> float:
            owner = self.owners.get(name, name)
            to_owner_s = air.airtime_s(standard, phy_bps[name], packet_bytes, unicast=True)
            return air.airtime_s(standard, phy_bps[owner], packet_bytes) + (
                to_owner_s if owner != name else 0
            )

        # The share of the time that messages take: first the beacons.
        taken = sum(airtime_s(name, _MESSAGE_BYTES) / beat_s for name, beat_s in self._beats_s.items())
        for name in rates_bps:  # a poll, and its answers
            taken += airtime_s(name, _MESSAGE_BYTES) * min(1 + WITNESSES, self._group_sizes[name]) / POLL_S
        free = max(1 - taken, _LEAST_FREE)
        costs_s = {
            name: airtime_s(name, air.FULL_PACKET_BYTES) / (8 * PACKET_BYTES) / free for name in rates_bps
        }
        level_bps = _fair_level(rates_bps, costs_s)
        return {name: min(rate_bps, level_bps) for name, rate_bps in rates_bps.items()}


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
