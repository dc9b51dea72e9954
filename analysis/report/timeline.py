"""The two figures over time: what each radio did, as in the paper's Fig. 3, and each WWAN's rate."""

from typing import Any

from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from analysis.report import _canvas as canvas
from analysis.report.saved import Run
from analysis.results.record import union
from analysis.results.schema import Group
from topologies.links.curve import RateCurve
from topologies.readers.units import format_rate

_LANES = (("wwan_rx", -0.21, canvas.WWAN, "WWAN download"), ("wlan_tx", 0.21, canvas.WLAN, "WLAN multicast"))
_TIME = "time since the first schedule (s)"
_MOST_STEPS = 400  # of a rate curve; more would not be seen


def timeline(run: Run) -> Figure:
    result, several = run.result, len(run.result.groups) > 1
    names: list[str] = []
    for group in result.groups:
        names += [""] * several + run.in_order(group)  # an empty row holds the group's heading
    row_of = {name: row for row, name in enumerate(names)}
    fig, ax = canvas.rows(names, min(0.55, max(0.27, 3 / len(names))), _TIME, top_in=0.75)
    from_s = min(group.start_s for group in result.groups)
    ends_s = [group.start_s + (group.download_time_s.model or 0) for group in result.groups]
    until_s = from_s + 1.03 * (max(run.end_s, *ends_s) - from_s)
    ax.set_xlim(from_s, until_s)
    ax.hlines([row + 0.5 for row in range(len(names) - 1)], from_s, until_s, color="#E4E4E4", lw=0.6)
    for radio, offset, colour, label in _LANES:
        planned = [
            (min(i.start_s, until_s), min(i.end_s, until_s), row_of[i.station] + offset, 0.4)
            for i in run.planned
            if i.radio == radio
        ]
        measured = [
            (span.start_s, span.end_s, row_of[name] + offset, 0.2)
            for name in filter(None, names)
            for span in union(run.spans(name, radio))
        ]
        canvas.bars(ax, measured, color=colour, label=label, zorder=3)
        canvas.bars(ax, planned, color=colour, alpha=0.25, label=f"{label}, planned")
    done = [(s.complete_s, row_of[s.name]) for s in result.stations if s.complete_s and s.name in row_of]
    if done:
        ax.plot(
            *zip(*done, strict=True), "D", color=canvas.GREEN, mec="white", ms=6, zorder=4, label="has it all"
        )
    for group in result.groups:
        rows = [row_of[name] for name in group.stations]
        _mark_plans(ax, group, min(rows) - 0.5, max(rows) + 0.5)
        times = (group.download_time_s.emulated, group.download_time_s.model)
        emulated, model = ("never" if time_s is None else f"{time_s:.2f} s" for time_s in times)
        heading = (
            f"{result.scheduler} on {result.backend}, {result.time} time: emulated {emulated}, model {model}"
        )
        if several:
            ax.text(from_s, min(rows) - 0.8, f" {group.ssid}, {heading}", weight="bold", clip_on=True)
        else:
            ax.text(0, 1 + 0.07 / ax.bbox.height * fig.dpi, heading, weight="bold", transform=ax.transAxes)
    _mark_failures(ax, run, row_of)
    canvas.legend(fig, ax, (len(set(ax.get_legend_handles_labels()[1])) + 1) // 2)  # measured above planned
    return fig


def _mark_plans(ax: Any, group: Group, top: float, bottom: float) -> None:
    if (model_s := group.download_time_s.model) is not None:
        ax.plot([group.start_s + model_s] * 2, [top, bottom], "--", color="black", lw=1, label="model's end")
    for label, colour, style, times_s in (
        ("next stage", canvas.GREY, ":", [plan.at_s for plan in group.plans if plan.reason == "stage"]),
        ("new plan", canvas.PURPLE, "-", [plan.at_s for plan in group.plans[1:] if plan.reason != "stage"]),
    ):
        if times_s:
            ax.vlines(times_s, top, bottom, color=colour, linestyles=style, label=label, zorder=3)


def _mark_failures(ax: Any, run: Run, row_of: dict[str, int]) -> None:
    from_s, until_s = ax.get_xlim()
    written_s: dict[int, float] = {}  # where the last words in each row end, at a guess
    for failure in run.result.failures:
        if failure.station not in row_of or failure.at_s > until_s:
            continue
        row, noticed_s = row_of[failure.station], failure.at_s + (failure.noticed_after_s or 0)
        if failure.noticed_after_s is not None:
            box = (failure.at_s, noticed_s, row, 0.9)
            canvas.bars(ax, [box], facecolor="none", edgecolor="black", linewidths=0.5, hatch="////",
                        zorder=4, label="until noticed")  # fmt: skip
        ax.plot(failure.at_s, row, "X", color="black", mec="white", ms=9, zorder=6, label="event")
        words_s = 0.009 * (len(failure.action) + 2) * (until_s - from_s)
        before = failure.at_s - words_s > written_s.get(row, from_s)
        if before or failure.at_s > written_s.get(row, from_s - 1):  # else the page's table must do
            written_s[row] = failure.at_s if before else noticed_s + words_s
            ax.annotate(
                failure.action, (failure.at_s if before else noticed_s, row), (-7 if before else 7, -2),
                textcoords="offset points", ha="right" if before else "left", va="top", size=8, zorder=5,
                bbox={"facecolor": "white", "alpha": 0.8, "pad": 0.5, "linewidth": 0},
            )  # fmt: skip


def rates(run: Run) -> Figure:
    """Each row has its own scale, from zero to the rate at its right."""
    names = [name for group in run.result.groups for name in run.in_order(group)]
    fig, ax = canvas.rows(names, min(0.8, max(0.3, 3 / len(names))), _TIME, right_in=1.1)
    from_s = min(group.start_s - group.setup.probe_s for group in run.result.groups)
    until_s = run.end_s
    ax.set_xlim(from_s, until_s)
    ax.axvspan(from_s, 0, color="#F0F0F0", zorder=0, label="probe")
    areas, lines = [], []
    for row, name in enumerate(names):
        steps = [step for step in run.counted_rates[name] if step.end_s > from_s]
        counted = [(t_s, 8 * s.size_bytes / s.duration_s) for s in steps for t_s in (s.start_s, s.end_s)]
        true = _corners(run.curves[name].wwan, from_s, until_s)
        top_bps = max(rate_bps for _, rate_bps in true) or 1.0
        # A counter that is read late gives a spike, which must not reach into the row above.
        area, line = (
            [(t_s, row + 0.45 - 0.7 * min(rate_bps / top_bps, 1.35)) for t_s, rate_bps in points]
            for points in (counted, true)
        )
        if area:
            areas.append([(area[0][0], row + 0.45), *area, (area[-1][0], row + 0.45)])
        lines.append(line)
        ax.text(
            1.01, row - 0.25, format_rate(top_bps, 3), va="center", size=8, transform=ax.get_yaxis_transform()
        )
    ax.add_collection(PolyCollection(areas, color=canvas.SKY, lw=0, label="counted by the switch (OpenFlow)"))
    ax.add_collection(LineCollection(lines, color="black", lw=0.8, label="set WWAN rate"))
    ax.hlines([row + 0.45 for row in range(len(names))], from_s, until_s, color=canvas.GREY, lw=0.5)
    events = [(f.at_s, names.index(f.station)) for f in run.result.failures if f.station in names]
    if events:
        ax.plot(*zip(*events, strict=True), "X", color="black", mec="white", ms=9, label="event")
    canvas.legend(fig, ax, 4)
    return fig


def _corners(curve: RateCurve, from_s: float, until_s: float) -> list[tuple[float, float]]:
    corners, least_s = [], (until_s - from_s) / _MOST_STEPS
    while from_s < until_s:
        next_s = min(max(curve.next_change_s(from_s), from_s + least_s), until_s)
        corners += [(from_s, curve.at(from_s)), (next_s, curve.at(from_s))]
        from_s = next_s
    return corners
