"""Puts what was measured beside the model. The model gets the plans, and nothing else of the run."""

import contextlib
import importlib.metadata
import math
import os
import platform
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from statistics import fmean
from typing import Any

from analysis import model
from analysis.results import checks, energy, failures, schema
from analysis.results.record import Record
from protocol.events import Event
from topologies import addresses
from topologies.scenario.curves import link_curves
from topologies.scenario.loading import RESULT_FORMAT
from topologies.scenario.schema import MAIN_CONTENT

_LIBRARIES = ("cproxy-testbed", "mininet", "os-ken", "ryu", "raptorq", "numpy", "scipy")
_MOST_FAULTS = 5


def analyse(record: Record) -> schema.Result:
    return _Analysis(record).result()


def plans_of(group: schema.Group) -> list[model.Plan]:
    """The group's first plan and its later stages, as the model takes them.

    A failure may leave stages unplanned; their bytes are then split as in the last one that was.
    """
    plans = []
    for plan in group.plans:
        if plan.reason not in ("start", "stage"):
            break
        plans.append([(chunk.station, chunk.bytes) for chunk in plan.chunks])
    planned_bytes = sum(size for plan in plans for _, size in plan)
    if 0 < planned_bytes < group.content.bytes:
        scale = (group.content.bytes - planned_bytes) / sum(size for _, size in plans[-1])
        plans.append([(name, round(size * scale)) for name, size in plans[-1]])
    return list(plans)


def founders_of(group: schema.Group) -> list[str]:
    """The stations that the first plan knew of."""
    return list(group.plans[0].links)


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def _chunks(rows: Sequence[tuple[str, int]]) -> list[schema.Chunk]:
    return [schema.Chunk(station=station, bytes=size_bytes) for station, size_bytes in rows]


class _Analysis:
    def __init__(self, record: Record) -> None:
        self._record, self._scenario = record, record.scenario
        self._curves = link_curves(self._scenario)
        self._contents = {
            addresses.content_uri(self._scenario, name): name for name in self._scenario.all_contents
        }
        uris = {
            event["ssid"]: event["uri"]
            for event in record.find("member")
            if record.find("plan", ssid=event["ssid"])
        }
        ssids = sorted(uris, key=lambda ssid: self._contents[uris[ssid]] != MAIN_CONTENT)
        self._clock_s = record.first("plan", ssid=ssids[0])["t_s"]
        self._model_j: dict[str, float | None] = {}
        self._energies: dict[str, schema.Energy] = {}
        self._groups = [self._group(ssid, self._contents[uris[ssid]]) for ssid in ssids]

    def result(self) -> schema.Result:
        scenario, main = self._scenario, self._groups[0]
        stations = [self._station(station.name) for station in scenario.stations]
        check = checks.Checks(self._record, self._curves, self._groups, self._clock_s)
        faults = check.overload(stations)
        if len(faults) > _MOST_FAULTS:
            faults[_MOST_FAULTS:] = [f"{len(faults) - _MOST_FAULTS} more such faults"]
        if faults:
            faults.append(self._blame())
        faults += check.disagreements(stations)
        if lacking := [station.name for station in stations if station.survived and not station.complete]:
            faults.append(f"the content is not whole at {', '.join(lacking)}")
        return schema.Result(
            format=RESULT_FORMAT,
            backend=scenario.backend,
            time="virtual" if scenario.time == "virtual" else "real",
            scheduler=scenario.scheduler,
            alpha=scenario.alpha,
            seed=scenario.seed,
            valid=not faults,
            warnings=[*faults, *check.airtime(stations), *self._remarks(stations)],
            content=main.content,
            download_time_s=main.download_time_s,
            energy_j=main.energy_j,
            schedule=main.plans[0].chunks + main.plans[0].alone,
            stations=stations,
            groups=self._groups,
            failures=failures.describe(self._record, self._curves, self._groups, self._clock_s),
            network=self._network(stations),
            clock_s=self._clock_s,
            environment=self._environment(),
            scenario=scenario,
        )

    def _blame(self) -> str:
        """Whose fault it is that links missed their rates."""
        slower = f"--rate-scale {self._scenario.rate_scale / 2:g}"
        if self._scenario.time != "virtual":
            return f"the host could not keep up; try --time virtual, or {slower}"
        if self._record.first("ready")["guest"] == "emulated":
            return f"the guest's CPU, of 1 GHz, could not keep up; try {slower}"
        return "computing took no time, so the cause is in the links or the protocol, and not in the host"

    def _group(self, ssid: str, content: str) -> schema.Group:
        record, scenario = self._record, self._scenario
        names = [event["station"] for event in record.find("member", ssid=ssid)]
        names.sort(key=list(self._curves).index)
        source, plans = record.first("content", name=content), record.find("plan", ssid=ssid)
        start_s = plans[0]["t_s"]
        ends_s = [e["t_s"] for e in record.find("complete") if e["station"] in names]
        owner = next((e["station"] for e in record.find("joined", owner=True) if e["station"] in names), None)
        for name in names:
            self._energies[name] = self._energy(name, names, owner, start_s, max(ends_s, default=start_s))
        unknown = schema.Figure(model=None, emulated=None, alone=None)
        group = schema.Group(
            ssid=ssid,
            content=schema.Content(bytes=source["bytes"], sha256=source["sha256"]),
            stations=names,
            owner=owner,
            start_s=start_s - self._clock_s,
            download_time_s=unknown,
            energy_j=unknown,
            plans=[self._plan(event) for event in plans],
            setup=self._setup(ssid, start_s),
        )
        team = (scenario, founders_of(group), group.content.bytes)
        predictions = {
            "model": model.predict(*team, plans_of(group)),
            "alone": model.predict_alone(*team),
            "shared_backhaul": model.predict_shared_backhaul(*team, plans_of(group)),
            "relayed": model.predict_relayed(*team, plans_of(group), owner),
        }
        assert predictions["model"]
        self._model_j |= {name: _finite(cost.total_j) for name, cost in predictions["model"].stations.items()}
        measured = {
            "download_time_s": max(ends_s) - start_s if ends_s else None,
            "energy_j": fmean(self._energies[name].total for name in names),
        }
        figures = {
            figure: schema.Figure(
                emulated=value, **{key: _finite(getattr(p, figure, None)) for key, p in predictions.items()}
            )
            for figure, value in measured.items()
        }
        return group.model_copy(update=figures)

    def _energy(
        self, name: str, names: list[str], owner: str | None, start_s: float, end_s: float
    ) -> schema.Energy:
        record, scenario = self._record, self._scenario
        since_s = max(start_s, record.first("joined", station=name).get("t_s", end_s))
        until_s = min(end_s, record.first("applied", station=name, action="kill").get("t_s", end_s))
        shares = scenario.scheduler != "solo" and len(names) > 1
        relay_s = self._relay_s(name) if name == owner else 0.0
        return energy.of_station(record, name, until_s - since_s if shares else 0.0, relay_s)

    def _relayed_bytes(self, name: str) -> int:
        """The kernel's count of what a Wi-Fi Direct owner sent again for its clients."""
        before, after = (
            self._record.first(event)["stations"][name].get("wlan_relayed_bytes", 0)
            for event in ("counters_before", "counters_after")
        )
        return max(int(after - before), 0) if self._record.find("joined", station=name, owner=True) else 0

    def _relay_s(self, owner: str) -> float:
        """Those bytes pass the owner's shaper, at its rate while the owner was hearing them."""
        heard = self._record.spans(owner, "wlan_rx")
        curve = self._curves[owner].wlan
        bits = sum(curve.bits(span.start_s - self._clock_s, span.end_s - self._clock_s) for span in heard)
        return 8 * self._relayed_bytes(owner) * sum(span.duration_s for span in heard) / bits if bits else 0.0

    def _plan(self, event: Event) -> schema.Plan:
        return schema.Plan(
            at_s=event["t_s"] - self._clock_s, reason=event["reason"], links=event["links"],
            held=_chunks(event["held"]), chunks=_chunks(event["chunks"]), alone=_chunks(event["alone"]),
        )  # fmt: skip

    def _setup(self, ssid: str, start_s: float) -> schema.SetUp:
        record, uri = self._record, self._record.first("member", ssid=ssid)["uri"]
        asked, fetched = record.first("prefetch", uri=uri), record.first("prefetched", uri=uri)
        formed_s = record.first("formed", ssid=ssid)["t_s"]
        joining_s = [event["t_s"] for event in record.find("joining", ssid=ssid) if event["t_s"] < formed_s]
        return schema.SetUp(
            network_s=record.first("ready")["t_s"] - record.first("began")["t_s"],
            formation_s=formed_s - min(joining_s),
            prefetch_s=fetched["t_s"] - asked["t_s"] if fetched else None,
            probe_s=start_s - record.first("probe", ssid=ssid)["t_s"],
        )

    def _station(self, name: str) -> schema.Station:
        record = self._record
        group = next((group for group in self._groups if name in group.stations), None)
        file, done = record.first("file", station=name), record.first("complete", station=name)
        exact = self._scenario.store == "own" or bool(group and file.get("sha256") == group.content.sha256)
        gave_up = record.first("gave_up")
        lost = record.find("applied", station=name, action="kill") or (
            gave_up and name not in gave_up["stations"]
        )
        before, after = (
            record.first(event)["stations"][name] for event in ("counters_before", "counters_after")
        )
        fetched, sent = record.spans(name, "wwan_rx"), record.spans(name, "wlan_tx")
        following = {
            "wwan": checks.following(fetched, self._curves[name].wwan, self._clock_s),
            "wlan": checks.following(sent, self._curves[name].wlan, self._clock_s),
        }
        return schema.Station(
            name=name,
            ssid=group.ssid if group else None,
            complete=bool(done) and exact,
            survived=bool(done) or not lost,
            sha256=file.get("sha256"),
            file=file.get("file", ""),
            wwan_bytes=sum(span.size_bytes for span in fetched),
            wlan_tx_bytes=sum(span.size_bytes for span in sent),
            repair_bytes=sum(span.repair_bytes for span in sent),
            relayed_bytes=self._relayed_bytes(name),
            wwan_interface_bytes=after["wwan_rx_bytes"] - before["wwan_rx_bytes"],
            wlan_interface_bytes=after["wlan_tx_bytes"] - before["wlan_tx_bytes"],
            complete_s=done["t_s"] - self._clock_s if done else None,
            first_byte_s=record.first("first_byte", station=name).get("waited_s"),
            radio_on_s=energy.radio_on_s(record, name),
            energy_j=self._energies.get(name) or energy.of_station(record, name, 0.0, 0.0),
            model_energy_j=self._model_j.get(name),
            following={link: figures for link, figures in following.items() if figures},
            peak_memory_bytes=file.get("peak_memory_bytes"),
        )

    def _network(self, stations: Sequence[schema.Station]) -> schema.Network:
        record = self._record
        before, after = (record.first(event)["segments"] for event in ("counters_before", "counters_after"))
        served = [event for event in record.find("served") if not event["path"].endswith(".manifest")]
        hits, misses = (sum(event.get(key, 0) for event in served) for key in ("hit_bytes", "miss_bytes"))
        waits_s = [station.first_byte_s for station in stations if station.first_byte_s is not None]
        round_trips = record.first("round_trips")
        return schema.Network(
            segment_bytes={segment: after[segment] - before[segment] for segment in after},
            cserver_bytes=sum(event["bytes"] for event in served if event["source"] == "cserver"),
            hit_ratio=hits / (hits + misses) if hits + misses else None,
            first_byte_s=fmean(waits_s) if waits_s else None,
            round_trip_s={to: round_trips[to] for to in ("cache", "cserver", "cproxy") if to in round_trips},
        )

    def _remarks(self, stations: Sequence[schema.Station]) -> Iterator[str]:
        """What a reader should know, of a run that may well be valid."""
        scenario, main = self._scenario, self._groups[0]
        if corrected_s := main.download_time_s.shared_backhaul:
            yield (
                "a shared wired segment is the bottleneck, so the paper's model does not hold; "
                f"corrected for it, the model gives {corrected_s:.2f} s and "
                f"{main.energy_j.shared_backhaul or math.inf:.2f} J"
            )
        for group in self._groups:
            time_s = group.download_time_s
            if time_s.relayed and time_s.model and not math.isclose(time_s.relayed, time_s.model):
                yield (
                    f"the Wi-Fi Direct owner {group.owner} relays its clients' multicast at its own, lower "
                    "rate, so the paper's one-hop model does not hold; corrected for it, the model gives "
                    f"{time_s.relayed:.2f} s and {group.energy_j.relayed or math.inf:.2f} J"
                )
        if self._record.during("cache_moved"):
            yield (
                "the cache was moved by hand, so the WWAN rates went unchecked; the model, the round trips "
                f"and a repeat keep the placement {scenario.placement}"
            )
        for gap in self._record.find("capture_gap"):
            yield f"{gap['file']} {gap['gap']}"
        if again := sum(plan.reason not in ("start", "stage") for plan in main.plans):
            yield f"the model is that of the first plan, but the CProxy made {again} more as links changed"
        if scenario.stages > 1 and scenario.scheduler in ("stream", "solo"):
            yield f"the scheduler {scenario.scheduler} has no stages, so that setting changes nothing"
        if not scenario.wmediumd and any(station.position_m for station in scenario.stations):
            yield "positions change nothing without the backend wifi and wmediumd = true"
        if cut_off := [station.name for station in stations if not station.survived]:
            yield f"killed or cut off, and so not counted in the time: {', '.join(cut_off)}"

    def _environment(self) -> dict[str, Any]:
        versions = {"python": platform.python_version()}
        for library in _LIBRARIES:
            with contextlib.suppress(importlib.metadata.PackageNotFoundError):
                versions[library] = importlib.metadata.version(library)
        before, after = (self._record.first(event)["cpu"] for event in ("counters_before", "counters_after"))
        facts = {k: v for k, v in self._record.first("ready").items() if k not in ("t_s", "event", "source")}
        return {
            "date": datetime.now(UTC).isoformat(timespec="seconds"),
            **facts,
            "machine": platform.machine(),
            "cores": os.cpu_count(),
            "cpu_busy": 1 - (after["idle"] - before["idle"]) / max(after["all"] - before["all"], 1),
            "controller": self._record.first("switch_connected")["framework"],
            "versions": versions,
        }
