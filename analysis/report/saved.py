"""A finished run as the report reads it. Times count from the push of the first schedule."""

import functools
import os
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from analysis import model
from analysis.results.evidence import Evidence
from analysis.results.groups import model_of
from analysis.results.record import Record, Span
from analysis.results.schema import Group, Result, load_result
from topologies.errors import InputError
from topologies.links.curve import Links, Radio, RateCurve
from topologies.scenario.curves import link_curves
from topologies.scenario.paths import changed_copies

FAILURE_FILE = "failure.txt"  # in which `compare` leaves a run's error


class Run:
    """A run's result, events and true rates, read once for all the figures and tables."""

    def __init__(self, path: Path, curves: Mapping[str, Links] | None = None) -> None:
        """`path` is the run's folder, or its result.json. Who has the scenario's `curves` passes them on."""
        self.result = load_result(path)
        self.folder = path if path.is_dir() else path.parent
        self.name = self.folder.resolve().name
        self.record = _read_record(self.folder, self.result)
        self.stations = {station.name: station for station in self.result.stations}
        self._scenario_curves = curves or scenario_curves(self.result)
        self.curves = self._scenario_curves or recorded_curves(self.record, self.result)
        self.evidence = Evidence(self.record, self.curves, self.result.clock_s)

    @functools.cached_property
    def planned(self) -> list[model.Interval]:
        """The model of each group's first plan and its stages; nothing if a trace file is gone."""
        if not self._scenario_curves:
            return []
        intervals = []
        for group in self.result.groups:
            of_group = model_of(
                self.result.scenario,
                self.curves,
                group.plans,
                size_bytes=group.content.bytes,
                owner=group.owner,
            )
            try:
                prediction = of_group.one_hop
            except InputError:  # a trace file holds other rates than it did, which cannot be modelled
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
        readings: dict[str, tuple[float, int]] = {}
        for event in self.record.find("counters"):
            now_s = event["t_s"] - self.result.clock_s
            for name, total_bytes in event["wwan_bytes"].items():
                last_s, last_bytes = readings.get(name, (now_s, total_bytes))
                if now_s > last_s:
                    steps[name].append(Span(last_s, now_s, total_bytes - last_bytes))
                readings[name] = (now_s, total_bytes)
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
        return self.evidence.shifted_spans(station, radio)

    def in_order(self, group: Group) -> list[str]:
        """The group's stations, in the sharing order of its first plan; those without a chunk come last."""
        senders = [chunk.station for chunk in group.plans[0].chunks if chunk.bytes]
        return list(dict.fromkeys([*senders, *group.stations]))

    def all_in_order(self) -> list[str]:
        return [name for group in self.result.groups for name in self.in_order(group)]


def load_runs(paths: Iterable[Path]) -> list[Run]:
    """Each path is a run, or a folder of runs. A run that is named twice counts once."""
    found: dict[Path, Path] = {}
    for path in paths:
        inner = [] if (path / "result.json").exists() else sorted(path.glob("*/result.json"))
        for each in inner or [path]:
            file = each / "result.json" if each.is_dir() else each
            found[file.resolve()] = each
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


def scenario_curves(result: Result) -> dict[str, Links] | None:
    """The scenario's rates; None if the files that they come from are gone, or have changed."""
    try:
        return None if changed_copies(result.scenario) else link_curves(result.scenario)
    except InputError:
        return None


def recorded_curves(record: Record, result: Result) -> dict[str, Links]:
    """The rates that the run's shapers were told, which stand in for the scenario's."""
    holds = defaultdict(list)
    for event in record.find("rates"):
        for name, radio, rate_bps in event["rows"]:
            holds[name, radio].append((max(event["t_s"] - result.clock_s, 0.0), rate_bps))

    def told(name: str, radio: Radio, rate_bps: float | None) -> RateCurve:
        # Only changes are on record, so until the first of them the probe must do.
        first_bps = rate_bps * result.scenario.rate_scale if rate_bps else _probed_bps(result, name, radio)
        return replace(RateCurve.constant(first_bps), holds=tuple(holds[name, radio]))

    return {
        s.name: Links(wwan=told(s.name, "wwan", s.steady_wwan_bps), wlan=told(s.name, "wlan", s.wlan_bps))
        for s in result.scenario.stations
    }


def _probed_bps(result: Result, station: str, radio: Radio) -> float:
    for group in result.groups:
        for plan in group.plans:
            if rate_bps := plan.links.get(station, {}).get(f"{radio}_bps"):
                return rate_bps
    return 0.0


def _read_record(folder: Path, result: Result) -> Record:
    def refusal(fault: str) -> InputError:
        return InputError(f"{folder / 'events'}: events are {fault}; copy the run's whole folder")

    try:
        record = Record(folder, result.scenario)
    except (OSError, ValueError, KeyError, TypeError):
        raise refusal("damaged") from None
    if not (record.first("plan") and record.first("finished")):
        raise refusal("missing")
    return record
