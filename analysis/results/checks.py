"""Whether a run's figures can be trusted. Each check gives a sentence for every fault that it finds."""

import itertools
from collections.abc import Iterator, Sequence

from analysis.results import air, host, rates
from analysis.results.disturbances import Disturbances
from analysis.results.evidence import Evidence
from analysis.results.fault import Fault
from analysis.results.overrun import Overrun
from analysis.results.record import Span, busy_s
from analysis.results.remarks import unanswered
from analysis.results.schema import Group, Station
from topologies.links.curve import PACKET_BYTES

_MOST_LISTED = 5
_NOTICE_S = 3.0  # how long before a notice its cause may lie
_HEAVY_LOSS = 0.3  # beyond it, a station that is well may look dead
_ROOMY_WLAN_BPS = 1e6
_MOST_OVERFLOW = 0.002  # of the content's packets; so few cost next to nothing to repair
_OVERLAP_SLACK_S = 0.001
# The kernel also counts headers, signalling, and what was under way when a download was called off.
_WITH_HEADERS = 1.15
_SIGNALLING_BYTES_PER_S = 50e3
_CALLED_OFF_BYTES = 2e6
_LEAST_COUNTED = 0.99


class Checks:
    """The checks of one run. It is valid if `faults` finds none."""

    def __init__(self, evidence: Evidence, groups: Sequence[Group], stations: Sequence[Station]) -> None:
        record = evidence.record
        self._record = record
        self._scenario = record.scenario
        self._slowest_wlan_bps = min(links.wlan.setup_bps for links in evidence.curves.values())
        self._groups = groups
        self._stations = stations
        self._download = Span(evidence.clock_s, record.first("counters_after")["t_s"])
        self._disturbances = Disturbances(record)
        self._sound = [
            station for station in stations if not self._disturbances.hit_any([station.name], self._download)
        ]
        check = rates.RateCheck(evidence, groups, self._disturbances)
        self._misses = list(check.misses())
        self._misprobes = list(check.misprobed())
        self._overruns = [
            Overrun(evidence, group, self._disturbances)
            for group in groups
            if group.download_time_s.emulated is not None
        ]

    def faults(self) -> list[str]:
        return [*self._wrong_timing(), *self._disagreements(), *self._broken_copies()]

    def remarks(self, *, valid: bool) -> Iterator[str]:
        """Where the emulation left the model for a reason that is part of the experiment."""
        if held := [miss for miss in self._misses if miss.excused]:
            worst = min(held, key=lambda miss: miss.ratio)
            yield (
                f"wmediumd's airtime, about {air.GOODPUT_BPS / 1e6:g} Mbit/s for all links together, held "
                f"{len(held)} of them below their rates (the {worst.radio.upper()} of {worst.station} at "
                f"{worst.ratio:.0%}), so the paper's model does not hold"
            )
        if too_far := [miss for miss in self._misprobes if miss.excused]:
            worst = min(too_far, key=lambda miss: miss.ratio)
            yield f"{worst.fault.text}, since TCP had not yet filled the long path; the plan rests on that"
        if valid:
            for overrun in self._overruns:
                yield from overrun.remarks()

    def _wrong_timing(self) -> list[str]:
        """The faults that make the times wrong, and then whether the host is to blame."""
        faults = [
            *(fault for overrun in self._overruns for fault in overrun.faults()),
            *(miss.fault for miss in self._misses + self._misprobes if not miss.excused),
            *self._overflows(),
            *self._false_alarms(),
            *self._overlaps(),
        ]
        if not faults:
            return []
        texts = [fault.text for fault in faults[:_MOST_LISTED]]
        if len(faults) > _MOST_LISTED:
            texts.append(f"{len(faults) - _MOST_LISTED} more such faults")
        if any(map(self._host_caused, faults)):
            return [*texts, host.blame(self._record)]
        if self._slowest_wlan_bps < _ROOMY_WLAN_BPS and self._scenario.scheduler != "solo":
            texts.append("a WLAN below 1 Mbit/s is crowded by the group's own beacons, polls and answers")
        return [*texts, host.acquittal(self._record)]

    def _host_caused(self, fault: Fault) -> bool:
        return (
            fault.during is not None
            and host.behind_s(self._record.find("load"), fault.during) > fault.lost_s / 2
        )

    def _overflows(self) -> Iterator[Fault]:
        paused = {event["station"] for event in self._record.find("applied", action="pause")}
        most_lost = _MOST_OVERFLOW * self._groups[0].content.bytes / PACKET_BYTES
        for station in self._stations:
            lost = self._record.growth("stations", station.name, "udp_overflows")
            if lost > most_lost and station.name not in paused:
                yield Fault(f"{station.name} was too slow to read {lost} datagrams", self._download)

    def _false_alarms(self) -> Iterator[Fault]:
        if self._may_rightly_lose_touch():
            return
        main = self._groups[0]
        if unanswered(self._record, main) and self._slowest_wlan_bps >= _ROOMY_WLAN_BPS:
            probe = Span(self._download.start_s - main.setup.probe_s, self._download.start_s)
            yield Fault("the probe missed a WLAN that was in order", probe)
        groups = {name: group for group in self._groups for name in group.stations}
        for event in self._record.during("noticed"):
            before = Span(event["t_s"] - _NOTICE_S, event["t_s"])
            # One station's failure can leave another without a neighbour.
            was_sound = not self._disturbances.hit_any(groups[event["station"]].stations, before)
            if event["what"].endswith("-down") and was_sound:
                text = f"the CProxy saw {event['what']} at {event['station']}, where nothing had failed"
                yield Fault(text, before)

    def _may_rightly_lose_touch(self) -> bool:
        scenario = self._scenario
        return (
            any(max(station.wlan_loss, station.wwan_loss) > _HEAVY_LOSS for station in scenario.stations)
            or (scenario.wmediumd and not scenario.air)  # there is no telling how much it loses
            or (scenario.moves and scenario.group == "p2p")  # there it is the owner's range that counts
        )

    def _overlaps(self) -> Iterator[Fault]:
        hit = self._disturbances.hit
        for group in self._groups:
            turns = [
                [s for s in self._record.timed_spans(name, "wlan_tx") if not hit(name, "wlan", s)]
                for name in group.stations
            ]
            on_air_s = busy_s(itertools.chain(*turns))
            overlap_s = sum(map(busy_s, turns)) - on_air_s
            if overlap_s > _OVERLAP_SLACK_S + on_air_s / 100:
                yield Fault(f"senders in {group.ssid} overlapped for {overlap_s:.3f} s", self._download)

    def _disagreements(self) -> Iterator[str]:
        """The stations' records, against the kernel's counters."""
        duration_s = self._download.duration_s
        counted_until_s = self._record.first("counters_after")["at_s"]
        counted_from_s = self._record.first("counters_before")["at_s"]
        for station in self._sound:
            probes = self._record.setup_spans(station.name, "wlan_tx")
            if station.ssid != self._groups[0].ssid or any(span.end_s > counted_from_s for span in probes):
                continue  # its probe may fall within the count
            # What a sender had queued when the last copy was complete may have left after the kernel's count.
            queued = [
                span for span in self._record.spans(station.name, "wlan_tx") if span.end_s > counted_until_s
            ]
            queued_bytes = sum(span.size_bytes + span.repair_bytes for span in queued)
            sent_bytes = station.wlan_tx_bytes + station.repair_bytes + station.relayed_bytes
            for link, claimed, unsure, counted in (
                ("WWAN", station.wwan_bytes, 0, station.wwan_interface_bytes),
                ("WLAN", sent_bytes, queued_bytes, station.wlan_interface_bytes),
            ):
                most = _WITH_HEADERS * claimed + _CALLED_OFF_BYTES + _SIGNALLING_BYTES_PER_S * duration_s
                if not _LEAST_COUNTED * (claimed - unsure) <= counted <= most:
                    yield f"{station.name} recorded {claimed} bytes on its {link}, and the kernel {counted}"

    def _broken_copies(self) -> Iterator[str]:
        if lacking := [station.name for station in self._stations if station.unfinished]:
            yield f"the content is not whole at {', '.join(lacking)}"
