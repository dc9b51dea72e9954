"""Puts a run's result together from its parts."""

import contextlib
import importlib.metadata
import os
import platform
from collections.abc import Mapping, Sequence
from datetime import datetime, timezone
from statistics import fmean
from typing import Any

from analysis import model
from analysis.results import schema
from analysis.results.checks import Checks
from analysis.results.evidence import Evidence
from analysis.results.failures import describe_failures
from analysis.results.groups import GroupDownload, planned_contents
from analysis.results.record import Record
from analysis.results.remarks import remarks
from analysis.results.stations import describe_station
from protocol.events import Event
from topologies.links.curve import Links
from topologies.scenario.loading import RESULT_FORMAT
from topologies.scenario.schema import Scenario

_LIBRARIES = ("cproxy-testbed", "mininet", "os-ken", "ryu", "numpy", "scipy")


def analyse(record: Record, curves: Mapping[str, Links]) -> schema.Result:
    """The result of a finished run. `curves` are the `link_curves` of its scenario."""
    scenario = record.scenario
    contents = planned_contents(record)
    main_ssid = next(iter(contents))
    evidence = Evidence(record, curves, clock_s=record.first("plan", ssid=main_ssid)["t_s"])

    sizes_bytes = {s.name: record.first("content", name=s.content)["bytes"] for s in scenario.stations}
    alone = model.baseline(scenario, curves, sizes_bytes)
    downloads = [GroupDownload(evidence, ssid, content, alone) for ssid, content in contents.items()]
    corrected = model.corrected([download.model for download in downloads])
    groups = [download.describe(each) for download, each in zip(downloads, corrected, strict=True)]
    stations = [describe_station(evidence, station.name, downloads) for station in scenario.stations]
    checks = Checks(evidence, groups, stations)
    faults = checks.faults()
    main = groups[0]
    planned = main.plans[0].chunks + main.plans[0].alone
    return schema.Result(
        format=RESULT_FORMAT,
        backend=scenario.backend,
        time="virtual" if scenario.time == "virtual" else "real",
        scheduler=scenario.scheduler,
        alpha=scenario.alpha,
        seed=scenario.seed,
        valid=not faults,
        warnings=[*faults, *checks.remarks(valid=not faults), *remarks(evidence, groups, stations)],
        content=main.content,
        download_time_s=main.download_time_s,
        energy_j=main.energy_j,
        from_request=main.from_request,
        schedule=planned if any(chunk.bytes for chunk in planned) else _parts(scenario, main, stations),
        stations=stations,
        groups=groups,
        failures=describe_failures(evidence, groups),
        network=_network(record, stations),
        clock_s=evidence.clock_s,
        environment=_environment(record),
        scenario=scenario,
    )


def _parts(scenario: Scenario, group: schema.Group, stations: Sequence[schema.Station]) -> list[schema.Chunk]:
    """What each station came to share, if the policy began without a plan. With `solo`, its download."""
    if scenario.scheduler == "solo":
        return [schema.Chunk(station=name, bytes=group.content.bytes) for name in group.stations]
    members = [station for station in stations if station.ssid == group.ssid]
    return [schema.Chunk(station=station.name, bytes=station.wlan_tx_bytes) for station in members]


def _network(record: Record, stations: Sequence[schema.Station]) -> schema.Network:
    segments = record.first("counters_after")["segments"]
    served = [event for event in record.find("served") if not event["path"].endswith(".manifest")]
    hit_bytes = sum(event.get("hit_bytes", 0) for event in served)
    asked_bytes = hit_bytes + sum(event.get("miss_bytes", 0) for event in served)
    waits_s = [station.first_byte_s for station in stations if station.first_byte_s is not None]
    round_trips = record.first("round_trips")
    return schema.Network(
        segment_bytes={segment: record.growth("segments", segment) for segment in segments},
        cserver_bytes=sum(event["bytes"] for event in served if event["source"] == "cserver"),
        hit_ratio=hit_bytes / asked_bytes if asked_bytes else None,
        first_byte_s=fmean(waits_s) if waits_s else None,
        round_trip_s={to: round_trips[to] for to in ("cache", "cserver", "cproxy") if to in round_trips},
    )


def environment(ready: Event) -> dict[str, Any]:
    """When, on what and with what a network ran, from its event `ready`."""
    versions = {"python": platform.python_version()}
    for library in _LIBRARIES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions[library] = importlib.metadata.version(library)
    return {
        "date": datetime.now(timezone.utc).isoformat(timespec="seconds"),
        **{key: value for key, value in ready.items() if key not in ("t_s", "event", "source")},
        "machine": platform.machine(),
        "cores": os.cpu_count(),
        "versions": versions,
    }


def _environment(record: Record) -> dict[str, Any]:
    return {
        **environment(record.first("ready")),
        "cpu_busy": 1 - record.growth("cpu", "idle") / max(record.growth("cpu", "all"), 1),
        "controller": record.first("switch_connected")["framework"],
    }
