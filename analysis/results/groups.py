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
    loners = [chunk.station for chunk in plans[0].alone]
    return model.GroupModel(scenario, links, size_bytes, stages, loners=loners, owner=owner)


def relayed_bytes(record: Record, station: str) -> int:
    """The kernel's count of what a Wi-Fi Direct owner sent again for its clients."""
    if not record.find("joined", station=station, owner=True):
        return 0
    return max(record.growth("stations", station, "wlan_relayed_bytes"), 0)


class GroupDownload:
    """What one group did, and what the model expected of it."""

    def __init__(self, evidence: Evidence, ssid: str, content_name: str) -> None:
        record = evidence.record
        self._evidence = evidence
        self._record = record
        self.ssid = ssid
        self.stations = [event["station"] for event in record.find("member", ssid=ssid)]
        self.stations.sort(key=list(evidence.curves).index)
        owners = self._of_members(record.find("joined", owner=True))
        self._owner: str | None = owners[0]["station"] if owners else None

        source = record.first("content", name=content_name)
        self.content = schema.Content(bytes=source["bytes"], sha256=source["sha256"])
        self._plans = [self._plan(event) for event in record.find("plan", ssid=ssid)]
        self.model = model_of(
            record.scenario, evidence.curves, self._plans, size_bytes=self.content.bytes, owner=self._owner
        )

        # Both are on the run's clock. There is no end if no station got the content.
        self._start_s: float = record.first("plan", ssid=ssid)["t_s"]
        ends_s = [event["t_s"] for event in self._of_members(record.find("complete"))]
        self._end_s: float | None = max(ends_s, default=None)
        self._setup = SetUp(evidence, ssid, self.stations)
        self.energies = {name: self._energy(name) for name in self.stations}

    def describe(self, corrected: model.Corrected) -> schema.Group:
        predictions = {
            "model": self.model.one_hop,
            "alone": self.model.alone(),
            "shared_backhaul": model.corrected_for(self.model, "backhaul"),
            "relayed": model.corrected_for(self.model, "relay"),
            "corrected": corrected.prediction if corrected.added_s else None,
        }
        times_s = {key: _finite(each.download_time_s) for key, each in predictions.items() if each}
        energies_j = {key: _finite(each.energy_j) for key, each in predictions.items() if each}
        emulated_s = None if self._end_s is None else self._end_s - self._start_s
        emulated_j = fmean(self.energies[name].total for name in self.stations)
        return schema.Group(
            ssid=self.ssid,
            content=self.content,
            stations=self.stations,
            owner=self._owner,
            start_s=self._start_s - self._evidence.clock_s,
            download_time_s=schema.Figure(emulated=emulated_s, **times_s),
            energy_j=schema.Figure(emulated=emulated_j, **energies_j),
            from_request=self._from_request(emulated_j),
            corrections_s={
                name: added_s for name, added_s in corrected.added_s.items() if math.isfinite(added_s)
            },
            plans=self._plans,
            setup=self._setup.describe(),
        )

    def model_energy_j(self, station: str) -> float | None:
        """None for a station that joined after the first plan."""
        predicted = self.model.one_hop.stations.get(station)
        return _finite(predicted.total_j) if predicted else None

    def _of_members(self, events: list[Event]) -> list[Event]:
        return [event for event in events if event["station"] in self.stations]

    def _energy(self, name: str) -> schema.Energy:
        record = self._record
        end_s = self._start_s if self._end_s is None else self._end_s
        joined_s = record.first("joined", station=name).get("t_s", end_s)
        killed_s = record.first("applied", station=name, action="kill").get("t_s", end_s)
        shares = record.scenario.scheduler != "solo" and len(self.stations) > 1
        in_group_s = min(end_s, killed_s) - max(self._start_s, joined_s) if shares else 0.0
        relay_s = self._relay_s(name) if name == self._owner else 0.0
        return energy.of_station(record, name, in_group_s=in_group_s, relay_s=relay_s)

    def _relay_s(self, owner: str) -> float:
        """Relayed bytes pass the owner's shaper, at its rate while the owner was hearing them."""
        heard = self._record.spans(owner, "wlan_rx")
        allowed_bits = self._evidence.allowed_bits(self._evidence.curves[owner].wlan, heard)
        if not allowed_bits:
            return 0.0
        heard_s = sum(span.duration_s for span in heard)
        return 8 * relayed_bytes(self._record, owner) * heard_s / allowed_bits

    def _plan(self, event: Event) -> schema.Plan:
        return schema.Plan(
            at_s=event["t_s"] - self._evidence.clock_s,
            reason=event["reason"],
            held=_chunks(event["held"]),
            chunks=_chunks(event["chunks"]),
            alone=_chunks(event["alone"]),
            links=event["links"],
        )

    def _from_request(self, download_j: float) -> schema.FromRequest:
        setup, alone = self._setup, model.alone_from_request(self.model)
        fetched = [span for name in self.stations for span in self._record.spans(name, "wwan_rx")]
        return schema.FromRequest(
            time_s=None if self._end_s is None else self._end_s - setup.asked_s,
            energy_j=download_j + fmean(map(setup.energy_j, self.stations)),
            wwan_bytes=sum(span.size_bytes for span in fetched) + sum(map(setup.wwan_bytes, self.stations)),
            alone_time_s=_finite(alone.download_time_s),
            alone_energy_j=_finite(alone.energy_j),
            alone_wwan_bytes=self.content.bytes * len(self.stations),
        )


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _chunks(rows: Sequence[tuple[str, int]]) -> list[schema.Chunk]:
    return [schema.Chunk(station=station, bytes=size_bytes) for station, size_bytes in rows]
