"""The report's tables. Each is shown on the page, or saved as CSV, or both."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean

from analysis.figures import mean_ci
from analysis.report import diagrams, gap
from analysis.report.saved import Run
from analysis.results.energy import RADIO_STATES
from analysis.results.schema import Chunk, Result
from topologies.readers.units import format_size

_STATES = ("total", *RADIO_STATES, "relay", "wlan_idle", "wwan_promotion", "wwan_tail", "extended")
_UNITS = {
    "s": ("s", 1, ".3f"),
    "j": ("J", 1, ".2f"),
    "bytes": ("MB", 1e-6, ".2f"),
    "bps": ("Mbit/s", 1e-6, ".1f"),
}
_SHARES = {"error": "+z.1%", "ratio": ".0%"}


@dataclass(frozen=True)
class Table:
    """The last word of a column's name is its unit, and decides how people see its numbers."""

    columns: Sequence[str]
    rows: Sequence[Sequence[object]]

    def headings(self) -> list[str]:
        headings = []
        for column in self.columns:
            *words, last = re.sub("wwan|wlan|ssid", lambda word: word[0].upper(), column).split("_")
            headings.append(" ".join([*words, f"({_UNITS[last][0]})" if words and last in _UNITS else last]))
        return headings

    def cells(self) -> list[list[str]]:
        return [[_shown(*cell) for cell in zip(self.columns, row, strict=True)] for row in self.rows]

    def numeric(self) -> list[bool]:
        return [
            not any(isinstance(row[n], str | bool) for row in self.rows) for n in range(len(self.columns))
        ]


def _shown(column: str, value: object) -> str:
    last = column.rpartition("_")[2]
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "NO"
    if isinstance(value, int | float) and "_" in column and last in _UNITS:
        return format(value * _UNITS[last][1], _UNITS[last][2])
    return format(value, _SHARES.get(last, ""))


def _table(columns: str, rows: Iterable[Sequence[object]]) -> Table:
    return Table(columns.split(), list(rows))


def comparison(runs: Sequence[Run], failed: Iterable[str] = ()) -> Table:
    """A row for each run's main group; cellular bytes are of all stations. A failed run has no figures."""
    rows: list[list[object]] = []
    for run in runs:
        result = run.result
        both = (result.download_time_s, result.energy_j)
        figures = [value for figure in both for value in (figure.model, figure.emulated, figure.error)]
        rows.append(
            [
                run.name,
                result.scheduler,
                result.backend,
                *figures,
                run.cellular_bytes,
                result.valid,
                result.time,
            ]
        )
    return _table(
        "run scheduler backend model_time_s emulated_time_s time_error model_energy_j emulated_energy_j "
        "energy_error cellular_bytes valid time",
        [*rows, *([name, *[None] * 9, False, None] for name in failed)],
    )


def means(runs: Sequence[Run]) -> Table:
    """Over the valid runs of each scenario that was repeated, whatever their seeds."""
    alike = defaultdict(list)
    for run in runs:
        alike[run.result.scenario.model_dump_json(exclude={"seed"})].append(run)
    rows = []
    for repeats in (repeats for repeats in alike.values() if len(repeats) > 1):
        valid = [run.result for run in repeats if run.result.valid]
        times_s = [r.download_time_s.emulated for r in valid if r.download_time_s.emulated is not None]
        energies_j = [r.energy_j.emulated for r in valid if r.energy_j.emulated is not None]
        names = ", ".join(run.name for run in repeats)
        rows.append([names, len(valid), len(repeats) - len(valid), *mean_ci(times_s), *mean_ci(energies_j)])
    return _table("runs valid left_out mean_time_s time_ci95_s mean_energy_j energy_ci95_j", rows)


def groups(result: Result) -> Table:
    return _table(
        "ssid stations content_bytes model_time_s emulated_time_s time_error alone_time_s "
        "model_energy_j emulated_energy_j energy_error alone_energy_j",
        (
            [group.ssid, len(group.stations), group.content.bytes]
            + [
                x
                for f in (group.download_time_s, group.energy_j)
                for x in (f.model, f.emulated, f.error, f.alone)
            ]
            for group in result.groups
        ),
    )


def stations(result: Result) -> Table:
    return _table(
        "station ssid wwan_bytes multicast_bytes repair_bytes first_byte_s done_s survived verified",
        (
            [s.name, s.ssid, s.wwan_bytes, s.wlan_tx_bytes, s.repair_bytes, s.first_byte_s, s.complete_s,
             s.survived, s.complete]
            for s in result.stations
        ),
    )  # fmt: skip


def energy(result: Result) -> Table:
    return Table(
        ["station", "model_j", *(f"{state}_j" for state in _STATES)],
        [[s.name, s.model_energy_j, *(getattr(s.energy_j, x) for x in _STATES)] for s in result.stations],
    )


def mean_energy(result: Result) -> dict[str, float]:
    """Of the main group, by state."""
    energies = [station.energy_j for station in result.stations if station.ssid == result.groups[0].ssid]
    return {state: fmean(getattr(energy, state) for energy in energies) for state in _STATES}


def plans(result: Result) -> Table:
    def listed(chunks: Sequence[Chunk]) -> str:
        return ", ".join(f"{chunk.station} {format_size(chunk.bytes, 3)}" for chunk in chunks if chunk.bytes)

    return _table(
        "ssid at_s reason already_held download_and_share download_alone",
        (
            [group.ssid, plan.at_s, plan.reason, listed(plan.held), listed(plan.chunks), listed(plan.alone)]
            for group in result.groups
            for plan in group.plans
        ),
    )


def failures(result: Result) -> Table:
    return _table(
        "event station at_s noticed_after_s noticed_from new_plan_at_s cost_s cost_j",
        (
            [
                f.action,
                f.station,
                f.at_s,
                f.noticed_after_s,
                f.noticed_by,
                f.plan and f.plan.at_s,
                f.cost_s,
                f.cost_j,
            ]
            for f in result.failures
        ),
    )


def segments(result: Result) -> Table:
    return _table(
        "segment rate_bps delay_s carried_bytes",
        (
            [name, link and link.rate_bps, link and link.delay_s, size_bytes]
            for name, size_bytes in result.network.segment_bytes.items()
            for link in [getattr(result.scenario.network, name, None)]
        ),
    )


def flows(run: Run) -> Table:
    """The base station's rules at the end, from the lines of `ovs-ofctl dump-flows`."""
    rows = []
    for line in run.record.first("flows").get("rows", []):
        head, _, actions = line.partition(" actions=")
        fields, match = (
            dict(re.findall(r"(\w+)=(\d+)", head)),
            re.sub(r"priority=\d+,?", "", head.split()[-1]),
        )
        numbers = (fields.get(key) for key in ("table", "priority", "n_packets", "n_bytes"))
        table, priority, packets, size_bytes = (number and int(number) for number in numbers)
        rows.append([table, priority, match.rstrip(",") or "anything", actions, packets, size_bytes])
    return _table("table priority match actions packets bytes", rows)


def gaps(parts_by_ssid: dict[str, dict[str, float]]) -> Table:
    rows = [[ssid, *parts.values(), sum(parts.values())] for ssid, parts in parts_by_ssid.items()]
    return Table(["ssid", *(f"{part}_s" for part in gap.PARTS), "gap_s"], rows)


def timeline(run: Run) -> Table:
    planned = [[i.station, i.radio, "planned", i.start_s, i.end_s, i.size_bytes, 0] for i in run.planned]
    measured = [
        [name, radio, "measured", round(s.start_s, 6), round(s.end_s, 6), s.size_bytes, s.repair_bytes]
        for name in run.stations
        for radio in RADIO_STATES
        for s in run.spans(name, radio)
    ]
    return _table("station radio kind start_s end_s content_bytes repair_bytes", planned + measured)


def rates(run: Run) -> Table:
    return _table(
        "station start_s end_s counted_bps set_bps",
        (
            [name, round(s.start_s, 6), round(s.end_s, 6), round(8 * s.size_bytes / s.duration_s),
             round(run.curves[name].wwan.at((s.start_s + s.end_s) / 2))]
            for name, steps in run.counted_rates.items()
            for s in steps
        ),
    )  # fmt: skip


def steps(run: Run) -> Table:
    def ends(side: Sequence[int | str]) -> str:
        return ", ".join(end if isinstance(end, str) else diagrams.NODES[end] for end in side)

    return _table(
        "ssid step what from to first_s last_s",
        (
            [
                group.ssid,
                s.number,
                s.words,
                ends(s.senders),
                ends(s.receivers),
                min(s.times_s),
                max(s.times_s),
            ]
            for group in run.result.groups
            for s in diagrams.steps(run, group)
        ),
    )
