"""A finished run as the report reads it. Times count from the push of the first schedule."""

import functools
import os
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from analysis import model
from analysis.results.assemble import founders_of, plans_of
from analysis.results.record import Record, Span
from analysis.results.schema import Group, Result, load_result
from topologies.errors import InputError
from topologies.links.curve import Links, RateCurve
from topologies.scenario.curves import link_curves

FAILURE_FILE = "failure.txt"  # in which `compare` leaves a run's error


class Run:
    def __init__(self, path: Path) -> None:
        """`path` is the run's folder, or its result.json."""
        self.result = load_result(path)
        self.folder = path if path.is_dir() else path.parent
        self.name = self.folder.resolve().name
        try:
            self.record = Record(self.folder, self.result.scenario)
            fault = "" if self.record.first("plan") and self.record.first("finished") else "missing"
        except (OSError, ValueError, KeyError, TypeError):
            fault = "damaged"
        if fault:
            raise InputError(f"{self.folder / 'events'}: events are {fault}; copy the run's whole folder")
        self.stations = {station.name: station for station in self.result.stations}

    @functools.cached_property
    def curves(self) -> dict[str, Links]:
        return true_curves(self.record, self.result)

    @functools.cached_property
    def planned(self) -> list[model.Interval]:
        """The model of each group's first plan and its stages; nothing if a trace file is gone."""
        intervals = []
        for group in self.result.groups:
            team = (self.result.scenario, founders_of(group), group.content.bytes)
            try:
                prediction = model.predict(*team, plans_of(group))
            except InputError:
                return []
            intervals += [
                replace(i, start_s=i.start_s + group.start_s, end_s=i.end_s + group.start_s)
                for i in prediction.intervals
            ]
        return intervals

    @functools.cached_property
    def counted_rates(self) -> dict[str, list[Span]]:
        """What the switch counted towards each station, from one reading to the next."""
        steps: dict[str, list[Span]] = defaultdict(list)
        last: dict[str, tuple[float, int]] = {}
        for event in self.record.find("counters"):
            now_s = event["t_s"] - self.result.clock_s
            for name, total_bytes in event["wwan_bytes"].items():
                if name in last and now_s > last[name][0]:
                    steps[name].append(Span(last[name][0], now_s, total_bytes - last[name][1]))
                last[name] = (now_s, total_bytes)
        return steps

    @property
    def end_s(self) -> float:
        """When the last station finished, or the run gave up."""
        ends_s = [station.complete_s for station in self.result.stations if station.complete_s is not None]
        ends_s += [event["t_s"] - self.result.clock_s for event in self.record.find("gave_up")]
        return max(ends_s, default=self.record.first("counters_after")["t_s"] - self.result.clock_s)

    @property
    def cellular_bytes(self) -> int:
        return sum(station.wwan_bytes for station in self.result.stations)

    def spans(self, station: str, radio: str) -> list[Span]:
        return shifted_spans(self.record, self.result, station, radio)

    def in_order(self, group: Group) -> list[str]:
        """The group's stations, in the sharing order of its first plan; those without a chunk come last."""
        senders = [chunk.station for chunk in group.plans[0].chunks if chunk.bytes]
        return list(dict.fromkeys([*senders, *group.stations]))


def load_runs(paths: Iterable[Path]) -> list[Run]:
    """Each path is a run, or a folder of runs. A run that is named twice counts once."""
    found: dict[Path, Path] = {}
    for path in paths:
        inner = [] if (path / "result.json").exists() else sorted(path.glob("*/result.json"))
        found |= {
            (each / "result.json" if each.is_dir() else each).resolve(): each for each in inner or [path]
        }
    runs = [Run(path) for path in found.values()]
    if len({run.name for run in runs}) < len(runs):
        common = os.path.commonpath([run.folder.resolve().parent for run in runs])
        for run in runs:
            run.name = str(run.folder.resolve().relative_to(common))
    return runs


def failed_runs(paths: Iterable[Path]) -> dict[str, str]:
    """Why runs in these folders have no result, by their names."""
    failed = {}
    for folder in sorted(folder for path in paths for folder in path.glob("*/")):
        if (folder / "result.json").exists():
            continue
        if (folder / FAILURE_FILE).is_file():
            failed[folder.name] = (folder / FAILURE_FILE).read_text("utf-8", "replace").strip()
        elif (folder / "scenario.json").exists():
            failed[folder.name] = "it has no result.json; see its logs"
    return failed


def shifted_spans(record: Record, result: Result, station: str, radio: str) -> list[Span]:
    return [
        replace(span, start_s=span.start_s - result.clock_s, end_s=span.end_s - result.clock_s)
        for span in record.spans(station, radio)
    ]


def true_curves(record: Record, result: Result) -> dict[str, Links]:
    """The scenario's rates. A run may have left its trace files behind; then, what its shapers were told."""
    try:
        return link_curves(result.scenario)
    except InputError:
        pass
    holds = defaultdict(list)
    for event in record.find("rates"):
        for name, link, rate_bps in event["rows"]:
            holds[name, link].append((max(event["t_s"] - result.clock_s, 0.0), rate_bps))

    def told(name: str, link: str, rate_bps: float | None) -> RateCurve:
        # Only changes are on record, so until the first of them the probe must do.
        probed = (plan.links.get(name, {}).get(f"{link}_bps") for g in result.groups for plan in g.plans)
        first_bps = rate_bps * result.scenario.rate_scale if rate_bps else next(filter(None, probed), 0.0)
        return replace(RateCurve.constant(first_bps), holds=tuple(holds[name, link]))

    return {
        s.name: Links(told(s.name, "wwan", s.wwan_bps), told(s.name, "wlan", s.wlan_bps))
        for s in result.scenario.stations
    }
