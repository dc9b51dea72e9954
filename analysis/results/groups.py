"""A group's measured time and energy, beside the model's. The model gets the plans, and nothing else."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean

from analysis import model
from analysis.results import energy, schema
from analysis.results.evidence import Evidence
from analysis.results.record import Record
from analysis.results.setup import SetUp
from protocol.events import Event
from topologies import addresses
from topologies.links.curve import Links
from topologies.scenario.schema import MAIN_CONTENT, Scenario


def planned_contents(record: Record) -> dict[str, str]:
    """By SSID, the name of the content of each group that got a plan. The main content's comes first."""
    scenario = record.scenario
    names = {addresses.content_uri(scenario, name): name for name in scenario.all_contents}
    members = [event for event in record.find("member") if record.find("plan", ssid=event["ssid"])]
    members.sort(key=lambda event: names[event["uri"]] != MAIN_CONTENT)
    return {event["ssid"]: names[event["uri"]] for event in members}


def model_of(
    scenario: Scenario,
    curves: Mapping[str, Links],
    plans: Sequence[schema.Plan],
    *,
    size_bytes: int,
    owner: str | None,
) -> model.GroupModel:
    """The model of a group's first plan and its later stages, for the stations that this plan knew of.

    A failure may leave stages unplanned; their bytes are then split as in the last one that was.
    """
    stages: list[model.Plan] = []
    for plan in plans:
        if plan.is_unforeseen:
            break
        stages.append([(chunk.station, chunk.bytes) for chunk in plan.chunks])
    planned_bytes = sum(size for stage in stages for _, size in stage)
    if 0 < planned_bytes < size_bytes:
        scale = (size_bytes - planned_bytes) / sum(size for _, size in stages[-1])
        stages.append([(name, round(size * scale)) for name, size in stages[-1]])
    curves = model.paper_curves(scenario, curves)
    links = {name: curves[name] for name in plans[0].links}
    alone = [chunk.station for chunk in plans[0].alone]
    return model.GroupModel(scenario, links, size_bytes, stages, alone=alone, owner=owner)


def relayed_bytes(record: Record, station: str) -> int:
    """The kernel's count of what a Wi-Fi Direct owner sent again for its clients."""
    if not any(event["station"] == station for event in record.owners()):
        return 0
    return max(record.growth("stations", station, "wlan_relayed_bytes"), 0)


def is_complete(record: Record, station: str, sha256: str) -> bool:
    """Whether it holds the content of that hash. With `store = "own"` there is no whole copy to hash."""
    same_hash = record.first("file", station=station).get("sha256") == sha256
    return bool(record.find("complete", station=station)) and (same_hash or record.scenario.store == "own")


def survived(record: Record, station: str) -> bool:
    """Not so if it was killed first, or was not among those that the run still waited for when it gave up."""
    if record.find("complete", station=station):
        return True
    gave_up = record.first("gave_up")
    is_cut_off = bool(gave_up) and station not in gave_up["stations"]
    return not (is_cut_off or record.find("applied", station=station, action="kill"))


class GroupDownload:
    """What one group did, and what the model expected of it."""

    def __init__(
        self, evidence: Evidence, ssid: str, content_name: str, alone: Mapping[str, model.Alone]
    ) -> None:
        record = evidence.record
        self._evidence = evidence
        self._record = record
        self._alone = alone
        self.ssid = ssid
        self.stations = [event["station"] for event in record.find("member", ssid=ssid)]
        self.stations.sort(key=list(evidence.curves).index)
        owners = self._of_members(record.owners())
        self._owner: str | None = (
            max(owners, key=lambda event: event["intent"])["station"] if owners else None
        )

        source = record.first("content", name=content_name)
        self.content = schema.Content(bytes=source["bytes"], sha256=source["sha256"])
        self._plans = [self._plan(event) for event in record.find("plan", ssid=ssid)]
        self.model = model_of(
            record.scenario, evidence.curves, self._plans, size_bytes=self.content.bytes, owner=self._owner
        )

        # Times are on the run's clock. There is no end unless every surviving station got the content.
        self._start_s: float = record.first("plan", ssid=ssid)["t_s"]
        self._asked_s = {name: record.first("request", station=name)["t_s"] for name in self.stations}
        self._done_s: dict[str, float] = {
            name: record.first("complete", station=name)["t_s"]
            for name in self.stations
            if is_complete(record, name, self.content.sha256)
        }
        wanting = [station.name for station in record.scenario.stations if station.content == content_name]
        has_failed = any(
            survived(record, name) and not is_complete(record, name, self.content.sha256) for name in wanting
        )
        self._end_s = None if has_failed else max(self._done_s.values(), default=None)
        # A station that was lost halfway has used little, and would pull a mean down.
        self._counted = [name for name in self.stations if survived(record, name)] or self.stations
        self._setup = SetUp(evidence, ssid, self.stations)
        self.energies = {name: self._energy(name) for name in self.stations}

    def describe(self, corrected: model.Corrected) -> schema.Group:
        predictions = {
            "model": self.model.one_hop,
            "shared_backhaul": model.corrected_for(self.model, "backhaul"),
            "relayed": model.corrected_for(self.model, "relay"),
            "corrected": corrected.prediction if corrected.added_s else None,
        }
        times_s = {key: _finite(each.download_time_s) for key, each in predictions.items() if each}
        energies_j = {key: _finite(each.energy_j) for key, each in predictions.items() if each}
        emulated_s = None if self._end_s is None else self._end_s - self._start_s
        emulated_j = fmean(self.energies[name].total for name in self._counted)
        alone_j = self._record.scenario.power.wwan_rx_w * fmean(
            self._alone[name].time_s for name in self._counted
        )
        from_request = self.from_request()
        return schema.Group(
            ssid=self.ssid,
            content=self.content,
            stations=self.stations,
            owner=self._owner,
            start_s=self._start_s - self._evidence.clock_s,
            download_time_s=schema.Figure(emulated=emulated_s, alone=from_request.alone_time_s, **times_s),
            energy_j=schema.Figure(emulated=emulated_j, alone=_finite(alone_j), **energies_j),
            from_request=from_request,
            corrections_s={
                name: added_s for name, added_s in corrected.added_s.items() if math.isfinite(added_s)
            },
            plans=self._plans,
            setup=self._setup.describe(),
        )

    def from_request(self, station: str | None = None) -> schema.FromRequest:
        """The figures of that station, or of the whole group, beside the same stations' baseline."""
        members, counted = ([station], [station]) if station else (self.stations, self._counted)
        end_s = self._done_s.get(station) if station else self._end_s
        alone, power = self._alone, self._record.scenario.power
        fetched_bytes = sum(
            span.size_bytes for name in members for span in self._record.spans(name, "wwan_rx")
        )
        alone_s = max(alone[name].end_s for name in counted) - min(alone[name].start_s for name in members)
        return schema.FromRequest(
            time_s=None if end_s is None else end_s - min(self._asked_s[name] for name in members),
            energy_j=fmean(self.energies[name].extended for name in counted),
            wwan_bytes=fetched_bytes + sum(map(self._setup.wwan_bytes, members)),
            alone_time_s=_finite(alone_s),
            alone_energy_j=_finite(fmean(energy.alone_j(power, alone[name].time_s) for name in counted)),
            alone_wwan_bytes=sum(alone[name].size_bytes for name in members),
        )

    def model_energy_j(self, station: str) -> float | None:
        """None for a station that joined after the first plan."""
        predicted = self.model.one_hop.stations.get(station)
        return _finite(predicted.total_j) if predicted else None

    def _of_members(self, events: list[Event]) -> list[Event]:
        return [event for event in events if event["station"] in self.stations]

    def _energy(self, name: str) -> schema.Energy:
        """Its WLAN is up from when it begins to join until its group is done, or it is killed."""
        record = self._record
        end_s: float = self._end_s or record.first("counters_after")["t_s"]
        up_s = record.first("joining", station=name).get("t_s", end_s)
        killed_s: float = record.first("applied", station=name, action="kill").get("t_s", end_s)
        return energy.of_station(
            record.scenario.power,
            energy.radio_on_s(self._evidence, name),
            self._setup.radio_on_s(name, relays=name == self._owner and record.scenario.group == "p2p"),
            transfers=[*self._setup.wwan_spans(name), *record.spans(name, "wwan_rx")],
            wlan_up_s=min(end_s, killed_s) - up_s,
            relay_s=self._relay_s(name),
        )

    def _relay_s(self, owner: str) -> float:
        """Relayed bytes pass the owner's shaper, at its rate while its clients were sending.

        Its radio relays even if its agent is dead, and records nothing.
        """
        if not (relayed_bits := 8 * relayed_bytes(self._record, owner)):
            return 0.0
        sent = [
            span for name in self.stations if name != owner for span in self._record.spans(name, "wlan_tx")
        ]
        curve = self._evidence.curves[owner].wlan
        allowed_bits = self._evidence.allowed_bits(curve, sent)
        rate_bps = allowed_bits / sum(span.duration_s for span in sent) if allowed_bits else curve.peak_bps
        return relayed_bits / rate_bps

    def _plan(self, event: Event) -> schema.Plan:
        return schema.Plan(
            at_s=event["t_s"] - self._evidence.clock_s,
            reason=event["reason"],
            held=_chunks(event["held"]),
            chunks=_chunks(event["chunks"]),
            alone=_chunks(event["alone"]),
            links=event["links"],
        )


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _chunks(rows: Sequence[tuple[str, int]]) -> list[schema.Chunk]:
    return [schema.Chunk(station=station, bytes=size_bytes) for station, size_bytes in rows]
