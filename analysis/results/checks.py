"""Whether a run's figures can be trusted. Each check gives a sentence for every fault that it finds."""

import itertools
from collections.abc import Iterator, Sequence

from analysis.results import air, rates
from analysis.results.evidence import Evidence
from analysis.results.record import busy_s
from analysis.results.schema import Group, Station

_MOST_LISTED = 5  # signs of overload
_HEAVY_LOSS = 0.3  # beyond it, a station that is well may look dead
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
        self._groups = groups
        self._stations = stations
        self._outages = rates.outages(record)
        # What a failure does to a station's links is the experiment, and no fault of the host.
        self._failed = {event["station"] for event in record.find("applied") if event["action"] != "join"}
        self._failed |= {outage.station for outage in self._outages if outage.radio == "wlan"}
        self._sound = [station for station in stations if station.name not in self._failed]
        self._rates = rates.RateCheck(evidence, groups)
        self._misses = list(self._rates.misses(stations))

    def faults(self) -> list[str]:
        return [*self._overload(), *self._disagreements(), *self._broken_copies()]

    def remarks(self) -> Iterator[str]:
        """A remark, and no fault, if wmediumd had less airtime than the links' rates would take."""
        if held := [miss for miss in self._misses if miss.air_was_full]:
            worst = min(held, key=lambda miss: miss.ratio)
            yield (
                f"wmediumd's airtime, about {air.GOODPUT_BPS / 1e6:g} Mbit/s for all links together, held "
                f"{len(held)} of them below their rates (the {worst.radio.upper()} of {worst.station} at "
                f"{worst.ratio:.0%}), so the paper's model does not hold"
            )

    def _overload(self) -> list[str]:
        """The signs that the host could not keep up, and then what to do about them."""
        signs = [
            *self._missed_rates(),
            *self._rates.misprobed(),
            *self._overflows(),
            *self._false_alarms(),
            *self._slow_hand_overs(),
            *self._overlaps(),
        ]
        if not signs:
            return []
        if len(signs) > _MOST_LISTED:
            signs = [*signs[:_MOST_LISTED], f"{len(signs) - _MOST_LISTED} more such faults"]
        return [*signs, self._blame()]

    def _blame(self) -> str:
        slower = f"--rate-scale {self._scenario.rate_scale / 2:g}"
        if self._scenario.time != "virtual":
            return f"the host could not keep up; try --time virtual, or {slower}"
        if self._record.first("ready")["guest"] == "emulated":
            return f"the guest's CPU, of 1 GHz, could not keep up; try {slower}"
        return "computing took no time, so the cause is in the links or the protocol, and not in the host"

    def _missed_rates(self) -> Iterator[str]:
        for miss in self._misses:
            if miss.station not in self._failed and not miss.air_was_full:
                yield f"the {miss.radio.upper()} of {miss.station} delivered {miss.ratio:.0%} of its rate"

    def _overflows(self) -> Iterator[str]:
        for station in self._sound:
            if lost := self._record.growth("stations", station.name, "udp_overflows"):
                yield f"{station.name} was too slow to read {lost} datagrams"

    def _false_alarms(self) -> Iterator[str]:
        if self._failed or self._outages or self._loses_more_than(_HEAVY_LOSS):
            return  # one station's failure can leave another without a neighbour
        for event in self._record.during("noticed"):
            if event["what"].endswith("-down"):
                yield f"the CProxy saw {event['what']} at {event['station']}, where nothing had failed"

    def _slow_hand_overs(self) -> Iterator[str]:
        """In a plain plan each sender has one turn, due when it has its chunk and the air is free."""
        if self._scenario.streams or self._loses_more_than(0):
            return
        for group in self._groups:
            if len(group.plans) > 1:
                continue
            idle_s = self._idle_s(group)
            if idle_s > 2 * rates.SLACK_S + rates.TOLERANCE * (group.download_time_s.emulated or 0):
                yield f"the air of {group.ssid} stood idle for {idle_s:.2f} s while turns were handed over"

    def _idle_s(self, group: Group) -> float:
        """How much later than they were due the turns began, in all."""
        spans = self._record.spans
        planned = [chunk.station for chunk in group.plans[0].chunks]
        senders = [name for name in planned if spans(name, "wwan_rx") and spans(name, "wlan_tx")]
        idle_s = 0.0
        for before, sender in itertools.pairwise(senders):
            due_s = max(spans(before, "wlan_tx")[-1].end_s, spans(sender, "wwan_rx")[-1].end_s)
            idle_s += spans(sender, "wlan_tx")[0].start_s - due_s
        return idle_s

    def _loses_more_than(self, share: float) -> bool:
        """Whether some WLAN may. Under wmediumd there is no telling."""
        return self._scenario.wmediumd or any(s.wlan_loss > share for s in self._scenario.stations)

    def _overlaps(self) -> Iterator[str]:
        for group in self._groups:
            senders = [name for name in group.stations if name not in self._failed]
            turns = [self._record.spans(name, "wlan_tx") for name in senders]
            on_air_s = busy_s(itertools.chain(*turns))
            overlap_s = sum(map(busy_s, turns)) - on_air_s
            if overlap_s > _OVERLAP_SLACK_S + on_air_s / 100:
                yield f"senders in {group.ssid} overlapped for {overlap_s:.3f} s"

    def _disagreements(self) -> Iterator[str]:
        """The stations' records, against the kernel's counters."""
        duration_s = max(group.start_s + (group.download_time_s.emulated or 0) for group in self._groups)
        for station in self._sound:
            if station.ssid != self._groups[0].ssid:
                continue  # a later group's probe may fall within the count
            sent_bytes = station.wlan_tx_bytes + station.repair_bytes + station.relayed_bytes
            for link, claimed, counted in (
                ("WWAN", station.wwan_bytes, station.wwan_interface_bytes),
                ("WLAN", sent_bytes, station.wlan_interface_bytes),
            ):
                most = _WITH_HEADERS * claimed + _CALLED_OFF_BYTES + _SIGNALLING_BYTES_PER_S * duration_s
                if not _LEAST_COUNTED * claimed <= counted <= most:
                    yield f"{station.name} recorded {claimed} bytes on its {link}, and the kernel {counted}"

    def _broken_copies(self) -> Iterator[str]:
        if lacking := [station.name for station in self._stations if station.unfinished]:
            yield f"the content is not whole at {', '.join(lacking)}"
