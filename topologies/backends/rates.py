"""Holds each link of a built network to its rate.

The WWAN shapers sit where traffic leaves for the base station, at `edge` and `agg` (see wired.py): behind
the userspace datapath they would not hold their rates. So they limit the downlink's content, while requests
and the CProxy's signalling pass unshaped. That is the paper's ideal. LTE links and a shared cell have
lines/cell.py in their place, through which everything passes.
"""

import contextlib
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

from topologies.backends import tcp
from topologies.backends.lines.process import LineProcess
from topologies.backends.network import Network
from topologies.backends.shaping import OTHERS, Kind, Shaper
from topologies.backends.wired import BaseStation
from topologies.links.curve import MAX_RATE_BPS, MIN_RATE_BPS, PACKET_BYTES, Links, Radio
from topologies.links.lte import SEGMENT_BYTES, Lte
from topologies.scenario.schema import Scenario

StationLink = tuple[str, Radio]  # a station's name, and which of its links

# A shaper's burst lets a link catch up after the switch has waited for a CPU. It is also a head start.
_LONGEST_BURST_S = 0.015
_SHORTEST_BURST_S = 0.001
_MOST_HEAD_START = 0.01  # of the download
_PUNCTUAL_BURST_S = 0.0002
# The sender's socket fills before the queue does.
_WLAN = Kind(payload_bytes=PACKET_BYTES, burst_s=0.001, queue_s=2.0)
_PUNCTUAL_WLAN = replace(_WLAN, burst_s=0.0)  # every turn would gain the burst
_UPLINK = Kind(payload_bytes=SEGMENT_BYTES, burst_s=0.001, queue_s=1.0)


class Rates:
    def __init__(
        self,
        network: Network,
        scenario: Scenario,
        curves: Mapping[str, Links],
        *,
        serving: Collection[str],
        punctual: bool,
    ) -> None:
        """Give every link the rate that it has before the download.

        `serving` names the hosts that send to stations. `punctual` says that computing takes no time, so that
        no timer is ever late.
        """
        self._network = network
        self._segments = {"transit": scenario.network.transit}
        for cell in (bs.layout for bs in network.base_stations):
            self._segments |= {cell.backhaul: cell.backhaul_segment, cell.edge: scenario.network.edge}
        self._outages: set[StationLink] = set()
        wwan_bps = {
            host.address: max(curves[name].wwan.setup_bps, MIN_RATE_BPS)
            for name, host in network.stations.items()
        }
        neighbours = network.base_stations[0].layout.wlans[0]
        burst_s = _burst_s(scenario, sum(wwan_bps[network.stations[name].address] for name in neighbours))
        tcp.tune(network, scenario, wwan_bps, serving=serving, punctual=punctual, burst_s=burst_s)
        self._wired = Kind(
            payload_bytes=SEGMENT_BYTES,
            burst_s=_PUNCTUAL_BURST_S if punctual else burst_s,
            queue_s=max(0.1, 2 * scenario.network.round_trip_s),
        )
        self._segment_shapers: dict[str, Shaper] = {}
        self._wwan_shapers: dict[str, list[Shaper | LineProcess]] = {}  # by the station's address
        if "transit" in network.downlinks:  # a user's own network has none
            self._shape_segment("transit", {})
        for bs in network.base_stations:
            self._shape_cell(bs, scenario, wwan_bps)
        _shape_uplinks(network, scenario)
        self._wlan_shapers = {
            name: Shaper(
                host.node,
                host.wlan,
                kind=_PUNCTUAL_WLAN if punctual else _WLAN,
                link_bps=MAX_RATE_BPS,
                rates_bps={OTHERS: max(curves[name].wlan.setup_bps, MIN_RATE_BPS)},
            )
            for name, host in network.stations.items()
        }

    def change(self, rates_bps: Mapping[StationLink, float]) -> None:
        """A rate too low for a shaper is an outage."""
        wwan_bps: dict[Shaper | LineProcess, dict[str, float]] = defaultdict(dict)
        for (name, radio), rate_bps in rates_bps.items():
            up = rate_bps >= MIN_RATE_BPS
            self._set_outage(name, radio, up=up)
            if up and radio == "wlan":
                self._wlan_shapers[name].change({OTHERS: rate_bps})
            elif up:
                address = self._network.stations[name].address
                for shaper in self._wwan_shapers[address]:
                    wwan_bps[shaper][address] = rate_bps
        for shaper, its_bps in wwan_bps.items():
            shaper.change(its_bps)

    @contextlib.contextmanager
    def lifted(self) -> Iterator[None]:
        """Lift the wired segments' rates, for traffic that stands for the time before the run."""
        for shaper in self._segment_shapers.values():
            shaper.change_link(MAX_RATE_BPS)
        yield
        for segment, shaper in self._segment_shapers.items():
            shaper.change_link(self._segments[segment].rate_bps)

    def _shape_cell(self, bs: BaseStation, scenario: Scenario, all_bps: Mapping[str, float]) -> None:
        """The two segments that end at the base station, and with them its stations' WWANs."""
        addresses = {name: self._network.stations[name].address for name in bs.layout.stations}
        wwan_bps = {address: all_bps[address] for address in addresses.values()}
        # Before a cell's line, a station's class only gives it a fair share of the segment.
        classes_bps = dict.fromkeys(wwan_bps, MAX_RATE_BPS) if bs.line_host else wwan_bps
        shapers: list[Shaper | LineProcess] = [
            self._shape_segment(segment, classes_bps)
            for segment in (bs.layout.backhaul, bs.layout.edge)
            if segment in self._network.downlinks
        ]
        if bs.line_host:
            links = {addresses[s.name]: s.lte for s in scenario.stations if s.name in addresses}
            shapers = [_start_line(bs, scenario, links, wwan_bps)]
        self._wwan_shapers |= dict.fromkeys(wwan_bps, shapers)

    def _shape_segment(self, segment: str, classes_bps: Mapping[str, float]) -> Shaper:
        downlink, link_bps = self._network.downlinks[segment], self._segments[segment].rate_bps
        self._segment_shapers[segment] = Shaper(
            downlink.node, downlink.name, kind=self._wired, link_bps=link_bps, rates_bps=classes_bps
        )
        return self._segment_shapers[segment]

    def _set_outage(self, name: str, radio: Radio, *, up: bool) -> None:
        was_up = (name, radio) not in self._outages
        if up != was_up:
            self._outages ^= {(name, radio)}
            self._network.faults.set_outage(name, radio, up=up)


def _start_line(
    bs: BaseStation, scenario: Scenario, links: Mapping[str, Lte], wwan_bps: Mapping[str, float]
) -> LineProcess:
    wired_s = scenario.network.round_trip_s
    return LineProcess(
        bs.line_host,
        "cell",
        cables=bs.line_cables,
        rates_bps=wwan_bps,
        buffers_bytes={address: lte.buffer_at(wwan_bps[address], wired_s) for address, lte in links.items()},
        losses={address: lte.loss for address, lte in links.items()},
        shared=scenario.cell.is_shared,
        background=scenario.cell.background,
        seed=scenario.seed,
    )


def _shape_uplinks(network: Network, scenario: Scenario) -> None:
    for station in scenario.stations:
        if uplink_bps := station.lte.uplink_bps:
            host, rates_bps = network.stations[station.name], {OTHERS: uplink_bps * scenario.rate_scale}
            Shaper(host.node, host.wwan, kind=_UPLINK, link_bps=MAX_RATE_BPS, rates_bps=rates_bps)


def _burst_s(scenario: Scenario, all_wwans_bps: float) -> float:
    download_s = 8 * min(content.length_bytes for content in scenario.all_contents.values()) / all_wwans_bps
    return min(max(_MOST_HEAD_START * download_s, _SHORTEST_BURST_S), _LONGEST_BURST_S)
