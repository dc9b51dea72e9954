"""The report's tables. Each is shown on the page, or saved as CSV, or both."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

from typing_extensions import Self

from analysis.figures import mean_ci
from analysis.report import gap
from analysis.report import steps as eight_steps
from analysis.report.saved import Run
from analysis.results.energy import RADIO_STATES
from analysis.results.schema import Chunk, Figure, FromRequest, Result
from topologies.readers.units import format_size, rounded
from topologies.scenario.paths import COPIES, with_paths


class _Unit(NamedTuple):
    name: str
    factor: float  # from the CSV's unit to this one
    form: str


_UNITS = {
    "s": _Unit("s", 1, ".3f"),
    "j": _Unit("J", 1, ".2f"),
    "bytes": _Unit("MB", 1e-6, ".2f"),
    "bps": _Unit("Mbit/s", 1e-6, ".1f"),
}
_SHARES = {"error": ("+.1%", 3), "ratio": (".0%", 2), "saved": (".0%", 2)}  # the form, and its decimals
_STATES = ("total", *RADIO_STATES, "relay", "setup", "wlan_idle", "wwan_promotion", "wwan_tail", "extended")
_Row = dict[str, object]


@dataclass(frozen=True)
class Table:
    """The last word of a column's name is its unit, and decides how people see its numbers."""

    columns: Sequence[str]
    rows: Sequence[Sequence[object]]

    @classmethod
    def of(cls, rows: Sequence[_Row]) -> Self:
        """From rows that name their cells. Without a row it has no columns either."""
        columns = list(rows[0]) if rows else []
        return cls(columns, [[row[column] for column in columns] for row in rows])

    def only(self, *columns: str) -> Self:
        places = [self.columns.index(column) for column in columns]
        return type(self)(columns, [[row[place] for place in places] for row in self.rows])

    def moved(self, column: str, *, before: str) -> Self:
        columns = [each for each in self.columns if each != column]
        columns.insert(columns.index(before), column)
        return self.only(*columns)

    def headings(self) -> list[str]:
        return [_heading(column) for column in self.columns]

    def cells(self) -> list[list[str]]:
        return [
            [_shown(column, value) for column, value in zip(self.columns, row, strict=True)]
            for row in self.rows
        ]

    def numeric(self) -> list[bool]:
        """For each column, whether it holds nothing but numbers and gaps."""
        return [
            not any(isinstance(row[n], str | bool) for row in self.rows) for n in range(len(self.columns))
        ]


def _unit(column: str) -> _Unit | None:
    words, _, last = column.rpartition("_")
    return _UNITS.get(last) if words else None


def _heading(column: str) -> str:
    words = [word.upper() if word in ("wwan", "wlan", "ssid") else word for word in column.split("_")]
    if unit := _unit(column):
        words[-1] = f"({unit.name})"
    return " ".join(words)


def _shown(column: str, value: object) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "NO"
    if isinstance(value, int | float) and (unit := _unit(column)):
        return format(value * unit.factor, unit.form)
    if isinstance(value, int | float) and (share := _SHARES.get(column.rpartition("_")[2])):
        form, places = share
        return format(rounded(value, places), form)
    return str(value)


def comparison(runs: Sequence[Run], failed: Iterable[str] = ()) -> Table:
    """A row for each run's main group; cellular bytes are of all stations. A failed run has no figures."""
    columns = ["run", "scheduler", "backend", "model_time_s", "emulated_time_s", "time_error"]
    columns += ["model_energy_j", "emulated_energy_j", "energy_error", "cellular_bytes", "valid", "time"]
    columns += [*_from_request(None), "model_kind", "format"]
    rows: list[_Row] = [
        {
            "run": run.name,
            "scheduler": run.result.scheduler,
            "backend": run.result.backend,
            **_beside_model(run.result.download_time_s, "time", "s"),
            **_beside_model(run.result.energy_j, "energy", "j"),
            "cellular_bytes": run.cellular_bytes,
            "valid": run.result.valid,
            "time": run.result.time,
            **_from_request(None if run.result.unfinished else run.result.from_request),
            "model_kind": run.result.scenario.model_kind,
            "format": run.result.format,
        }
        for run in runs
    ]
    rows += [{"run": name, "valid": False} for name in failed]
    return Table(columns, [[row.get(column) for column in columns] for row in rows])


def _beside_model(figure: Figure, quantity: str, unit: str) -> _Row:
    return {
        f"model_{quantity}_{unit}": figure.model,
        f"emulated_{quantity}_{unit}": figure.emulated,
        f"{quantity}_error": figure.error,
    }


def _from_request(figures: FromRequest | None) -> _Row:
    return {
        "from_request_time_s": figures and figures.time_s,
        "from_request_energy_j": figures and figures.energy_j,
        "from_request_wwan_bytes": figures and figures.wwan_bytes,
    }


def means(runs: Sequence[Run]) -> Table:
    """Over the valid runs of each scenario that was repeated, whatever their seeds."""
    alike = defaultdict(list)
    for run in runs:
        # Each run has its own copies. What follows their folder names the file and its hash.
        scenario = with_paths(run.result.scenario, lambda _, path: path.rpartition(f"/{COPIES}/")[2])
        code_version = run.result.environment.get("code_version")
        alike[code_version, scenario.model_dump_json(exclude={"seed"})].append(run)
    return Table.of([_mean(repeats) for repeats in alike.values() if len(repeats) > 1])


def _mean(repeats: Sequence[Run]) -> _Row:
    valid = [run.result for run in repeats if run.result.valid]
    times_s = [r.download_time_s.emulated for r in valid if r.download_time_s.emulated is not None]
    energies_j = [r.energy_j.emulated for r in valid if r.energy_j.emulated is not None]
    time_s, time_ci95_s = mean_ci(times_s)
    energy_j, energy_ci95_j = mean_ci(energies_j)
    waits = [r.from_request for r in valid if r.from_request]
    wait_s, wait_ci95_s = mean_ci([each.time_s for each in waits if each.time_s is not None])
    all_j, all_ci95_j = mean_ci([each.energy_j for each in waits])
    return {
        "runs": ", ".join(run.name for run in repeats),
        "valid": len(valid),
        "left_out": len(repeats) - len(valid),
        "mean_time_s": time_s,
        "time_ci95_s": time_ci95_s,
        "mean_energy_j": energy_j,
        "energy_ci95_j": energy_ci95_j,
        "from_request_time_s": wait_s,
        "from_request_time_ci95_s": wait_ci95_s,
        "from_request_energy_j": all_j,
        "from_request_energy_ci95_j": all_ci95_j,
    }


def groups(result: Result) -> Table:
    rows: list[_Row] = [
        {
            "ssid": group.ssid,
            "stations": len(group.stations),
            "content_bytes": group.content.bytes,
            **_beside_model(group.download_time_s, "time", "s"),
            "alone_time_s": group.download_time_s.alone,
            **_beside_model(group.energy_j, "energy", "j"),
            "alone_energy_j": group.energy_j.alone,
        }
        for group in result.groups
    ]
    return Table.of(rows)


def corrected(result: Result) -> Table:
    """Of the groups for which a correction changes anything."""
    rows: list[_Row] = [
        {
            "ssid": group.ssid,
            "corrected_time_s": group.download_time_s.corrected,
            "emulated_time_s": group.download_time_s.emulated,
            "time_error": group.download_time_s.corrected_error,
            "corrected_energy_j": group.energy_j.corrected,
            "emulated_energy_j": group.energy_j.emulated,
            "energy_error": group.energy_j.corrected_error,
        }
        for group in result.groups
        if group.corrections_s
    ]
    return Table.of(rows)


def from_request(result: Result) -> Table:
    return Table.of(
        [{"ssid": g.ssid, **_beside_alone(g.from_request)} for g in result.groups if g.from_request]
    )


def stations_from_request(result: Result) -> Table:
    return Table.of(
        [{"station": s.name, **_beside_alone(s.from_request)} for s in result.stations if s.from_request]
    )


def _beside_alone(figures: FromRequest) -> _Row:
    return {
        "time_s": figures.time_s,
        "alone_time_s": figures.alone_time_s,
        "time_saved": figures.saved("time_s"),
        "energy_j": figures.energy_j,
        "alone_energy_j": figures.alone_energy_j,
        "energy_saved": figures.saved("energy_j"),
        "wwan_bytes": figures.wwan_bytes,
        "alone_wwan_bytes": figures.alone_wwan_bytes,
    }


def stations(result: Result) -> Table:
    rows: list[_Row] = [
        {
            "station": station.name,
            "ssid": station.ssid,
            "wwan_bytes": station.wwan_bytes,
            "multicast_bytes": station.wlan_tx_bytes,
            "repair_bytes": station.repair_bytes,
            "first_byte_s": station.first_byte_s,
            "done_s": station.complete_s,
            "survived": station.survived,
            "verified": station.complete,
        }
        for station in result.stations
    ]
    return Table.of(rows)


def energy(result: Result) -> Table:
    rows: list[_Row] = [
        {
            "station": station.name,
            "model_j": station.model_energy_j,
            **{f"{state}_j": getattr(station.energy_j, state) for state in _STATES},
        }
        for station in result.stations
    ]
    return Table.of(rows)


def mean_energy(result: Result) -> dict[str, float]:
    """Of the main group's surviving stations, by state."""
    members = result.stations_of(result.groups[0])
    energies = [station.energy_j for station in [s for s in members if s.survived] or members]
    return {state: fmean(getattr(energy, state) for energy in energies) for state in _STATES}


def plans(result: Result) -> Table:
    def listed(chunks: Sequence[Chunk]) -> str:
        return ", ".join(f"{chunk.station} {format_size(chunk.bytes, 3)}" for chunk in chunks if chunk.bytes)

    rows: list[_Row] = [
        {
            "ssid": group.ssid,
            "at_s": plan.at_s,
            "reason": plan.reason,
            "already_held": listed(plan.held),
            "download_and_share": listed(plan.chunks),
            "download_alone": listed(plan.alone),
        }
        for group in result.groups
        for plan in group.plans
    ]
    return Table.of(rows)


def failures(result: Result) -> Table:
    rows: list[_Row] = [
        {
            "event": failure.action,
            "station": failure.station,
            "at_s": failure.at_s,
            "noticed_after_s": failure.noticed_after_s,
            "noticed_from": failure.noticed_by,
            "new_plan_at_s": failure.plan.at_s if failure.plan else None,
            "cost_s": failure.cost_s,
            "cost_j": failure.cost_j,
        }
        for failure in result.failures
    ]
    return Table.of(rows)


def segments(result: Result) -> Table:
    settings = dict(result.scenario.network)
    rows = []
    for name, size_bytes in result.network.segment_bytes.items():
        if segment := settings.get(name):
            rows.append([name, segment.rate_bps, segment.delay_s, size_bytes])
        else:
            rows.append([name, None, None, size_bytes])
    return Table(["segment", "rate_bps", "delay_s", "carried_bytes"], rows)


def flows(run: Run) -> Table:
    """The base station's rules at the end, from the lines of `ovs-ofctl dump-flows`."""
    rows = []
    for line in run.record.first("flows").get("rows", []):
        head, _, actions = line.partition(" actions=")
        numbers = {key: int(value) for key, value in re.findall(r"(\w+)=(\d+)", head)}
        match = re.sub(r"priority=\d+,?", "", head.split()[-1]).rstrip(",") or "anything"
        counts = [numbers.get("n_packets"), numbers.get("n_bytes")]
        rows.append([numbers.get("table"), numbers.get("priority"), match, actions, *counts])
    return Table(["table", "priority", "match", "actions", "packets", "bytes"], rows)


def gaps(parts_by_ssid: dict[str, dict[str, float]]) -> Table:
    rows = [[ssid, *parts.values(), sum(parts.values())] for ssid, parts in parts_by_ssid.items()]
    return Table(["ssid", *(f"{part}_s" for part in gap.PARTS), "gap_s"], rows)


def timeline(run: Run) -> Table:
    columns = ["station", "radio", "kind", "start_s", "end_s", "content_bytes", "repair_bytes"]
    planned = [[i.station, i.radio, "planned", i.start_s, i.end_s, i.size_bytes, 0] for i in run.planned]
    measured = [
        [name, radio, "measured", round(s.start_s, 6), round(s.end_s, 6), s.size_bytes, s.repair_bytes]
        for name in run.stations
        for radio in RADIO_STATES
        for s in run.spans(name, radio)
    ]
    return Table(columns, planned + measured)


def rates(run: Run) -> Table:
    rows: list[_Row] = [
        {
            "station": name,
            "start_s": round(span.start_s, 6),
            "end_s": round(span.end_s, 6),
            "counted_bps": round(8 * span.size_bytes / span.duration_s),
            "set_bps": round(run.curves[name].wwan.at((span.start_s + span.end_s) / 2)),
        }
        for name, spans in run.counted_rates.items()
        for span in spans
    ]
    return Table.of(rows)


def steps(run: Run) -> Table:
    rows: list[_Row] = [
        {
            "ssid": group.ssid,
            "step": step.number,
            "what": step.words,
            "from": ", ".join(map(eight_steps.name_of, step.senders)),
            "to": ", ".join(map(eight_steps.name_of, step.receivers)),
            "first_s": min(step.times_s),
            "last_s": max(step.times_s),
        }
        for group in run.result.groups
        for step in eight_steps.of_group(run, group)
    ]
    return Table.of(rows)
