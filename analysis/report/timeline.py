"""The two figures over time: what each radio did, as in the paper's Fig. 3, and each WWAN's rate."""

from typing import Any, NamedTuple

from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from analysis.report import _canvas as canvas
from analysis.report.saved import Run
from analysis.results.record import union
from analysis.results.schema import Group, Result
from topologies.links.curve import RateCurve
from topologies.readers.units import format_rate

_TIME = "time since the first schedule (s)"
_MOST_STEPS = 400  # of a rate curve; more would not be seen
_ZERO_Y = 0.45  # how far below its row's centre a rate of zero lies


class _Lane(NamedTuple):
    """One radio's half of a station's row."""

    radio: str
    offset_y: float
    colour: str
    label: str


_LANES = (
    _Lane("wwan_rx", offset_y=-0.21, colour=canvas.WWAN, label="WWAN download"),
    _Lane("wlan_tx", offset_y=0.21, colour=canvas.WLAN, label="WLAN multicast"),
)


def timeline(run: Run) -> Figure:
    result = run.result
    several = len(result.groups) > 1
    labels: list[str] = []
    for group in result.groups:
        if several:
            labels.append("")  # an empty row holds the group's heading
        labels += run.in_order(group)
    row_of = {name: row for row, name in enumerate(labels) if name}
    row_in = min(0.55, max(0.27, 3 / len(labels)))
    fig, ax = canvas.rows(labels, row_in=row_in, x_label=_TIME, top_in=0.75)
    from_s = min(group.start_s for group in result.groups)
    model_ends_s = [group.start_s + (group.download_time_s.model or 0) for group in result.groups]
    until_s = from_s + 1.03 * (max(run.end_s, *model_ends_s) - from_s)
    ax.set_xlim(from_s, until_s)
    ax.hlines([row + 0.5 for row in range(len(labels) - 1)], from_s, until_s, color="#E4E4E4", lw=0.6)
    for lane in _LANES:
        _draw_lane(ax, run, lane, row_of=row_of, until_s=until_s)
    done = [(s.complete_s, row_of[s.name]) for s in result.stations if s.complete_s and s.name in row_of]
    canvas.points(ax, done, "D", color=canvas.GREEN, mec="white", ms=6, zorder=4, label="has it all")
    for group in result.groups:
        rows = [row_of[name] for name in group.stations]
        _mark_plans(ax, group, top=min(rows) - 0.5, bottom=max(rows) + 0.5)
        heading = _heading(result, group)
        if several:
            ax.text(from_s, min(rows) - 0.8, f" {group.ssid}, {heading}", weight="bold", clip_on=True)
        else:
            ax.text(0, 1 + 0.07 / ax.bbox.height * fig.dpi, heading, weight="bold", transform=ax.transAxes)
    _mark_failures(ax, run, row_of)
    entries = len(canvas.legend_entries(ax))
    canvas.legend(fig, ax, columns=(entries + 1) // 2)  # two lines, with measured above planned
    return fig


def _draw_lane(ax: Any, run: Run, lane: _Lane, *, row_of: dict[str, int], until_s: float) -> None:
    measured = [
        canvas.Bar(span.start_s, span.end_s, centre_y=row + lane.offset_y, height=0.2)
        for name, row in row_of.items()
        for span in union(run.spans(name, lane.radio))
    ]
    planned = [
        canvas.Bar(
            from_x=min(interval.start_s, until_s),
            to_x=min(interval.end_s, until_s),
            centre_y=row_of[interval.station] + lane.offset_y,
            height=0.4,
        )
        for interval in run.planned
        if interval.radio == lane.radio
    ]
    canvas.bars(ax, measured, color=lane.colour, label=lane.label, zorder=3)
    canvas.bars(ax, planned, color=lane.colour, alpha=0.25, label=f"{lane.label}, planned")


def _heading(result: Result, group: Group) -> str:
    def written(time_s: float | None) -> str:
        return "never" if time_s is None else f"{time_s:.2f} s"

    time_s = group.download_time_s
    corrected = f", corrected {written(time_s.corrected)}" if group.corrections_s else ""
    return (
        f"{result.scheduler} on {result.backend}, {result.time} time: "
        f"emulated {written(time_s.emulated)}, model {written(time_s.model)}{corrected}"
    )


def _mark_plans(ax: Any, group: Group, *, top: float, bottom: float) -> None:
    if (model_s := group.download_time_s.model) is not None:
        end_s = group.start_s + model_s
        ax.plot([end_s, end_s], [top, bottom], "--", color="black", lw=1, label="model's end")
    if stages_s := [plan.at_s for plan in group.plans if plan.reason == "stage"]:
        ax.vlines(stages_s, top, bottom, color=canvas.GREY, linestyles=":", label="next stage", zorder=3)
    if replans_s := [plan.at_s for plan in group.plans[1:] if plan.reason != "stage"]:
        ax.vlines(replans_s, top, bottom, color=canvas.PURPLE, linestyles="-", label="new plan", zorder=3)


def _mark_failures(ax: Any, run: Run, row_of: dict[str, int]) -> None:
    from_s, until_s = ax.get_xlim()
    written_s: dict[int, float] = {}  # where the last words in each row end, at a guess
    for failure in run.result.failures:
        if failure.station not in row_of or failure.at_s > until_s:
            continue
        row = row_of[failure.station]
        noticed_s = failure.at_s + (failure.noticed_after_s or 0)
        if failure.noticed_after_s is not None:
            canvas.bars(
                ax,
                [canvas.Bar(failure.at_s, noticed_s, centre_y=row, height=0.9)],
                facecolor="none",
                edgecolor="black",
                linewidths=0.5,
                hatch="////",
                zorder=4,
                label="until noticed",
            )
        ax.plot(failure.at_s, row, "X", color="black", mec="white", ms=9, zorder=6, label="event")
        # The words go before the mark if they fit, or else after it. Failing both, the page's table must do.
        words_s = 0.009 * (len(failure.action) + 2) * (until_s - from_s)
        if failure.at_s - words_s > written_s.get(row, from_s):
            _write_beside(ax, failure.action, (failure.at_s, row), before=True)
            written_s[row] = failure.at_s
        elif failure.at_s > written_s.get(row, from_s - 1):
            _write_beside(ax, failure.action, (noticed_s, row), before=False)
            written_s[row] = noticed_s + words_s


def _write_beside(ax: Any, words: str, place: tuple[float, int], *, before: bool) -> None:
    ax.annotate(
        words,
        xy=place,
        xytext=(-7 if before else 7, -2),
        textcoords="offset points",
        ha="right" if before else "left",
        va="top",
        size=8,
        zorder=5,
        bbox={"facecolor": "white", "alpha": 0.8, "pad": 0.5, "linewidth": 0},
    )


def rates(run: Run) -> Figure:
    """Each row has its own scale, from zero to the rate at its right."""
    names = run.all_in_order()
    fig, ax = canvas.rows(names, row_in=min(0.8, max(0.3, 3 / len(names))), x_label=_TIME, right_in=1.1)
    from_s = min(group.start_s - group.setup.probe_s for group in run.result.groups)
    until_s = run.end_s
    ax.set_xlim(from_s, until_s)
    if from_s < 0:
        ax.axvspan(from_s, 0, color="#F0F0F0", zorder=0, label="probe")
    areas = []
    lines = []
    for row, name in enumerate(names):
        true = _corners(run.curves[name].wwan, from_s, until_s)
        top_bps = max(rate_bps for _, rate_bps in true) or 1.0
        lines.append(_fit_into_row(true, row, top_bps))
        if steps := [step for step in run.counted_rates[name] if step.end_s > from_s]:
            counted = [(t_s, 8 * s.size_bytes / s.duration_s) for s in steps for t_s in (s.start_s, s.end_s)]
            outline = [(steps[0].start_s, 0.0), *counted, (steps[-1].end_s, 0.0)]
            areas.append(_fit_into_row(outline, row, top_bps))
        scale = format_rate(top_bps, 3)
        ax.text(1.01, row - 0.25, scale, va="center", size=8, transform=ax.get_yaxis_transform())
    ax.add_collection(PolyCollection(areas, color=canvas.SKY, lw=0, label="counted by the switch (OpenFlow)"))
    ax.add_collection(LineCollection(lines, color="black", lw=0.8, label="set WWAN rate"))
    ax.hlines([row + _ZERO_Y for row in range(len(names))], from_s, until_s, color=canvas.GREY, lw=0.5)
    events = [(f.at_s, names.index(f.station)) for f in run.result.failures if f.station in names]
    canvas.points(ax, events, "X", color="black", mec="white", ms=9, label="event")
    canvas.legend(fig, ax, columns=4)
    return fig


def _fit_into_row(points: list[tuple[float, float]], row: int, top_bps: float) -> list[tuple[float, float]]:
    """A counter that is read late gives a spike, which must not reach into the row above."""
    return [(t_s, row + _ZERO_Y - 0.7 * min(rate_bps / top_bps, 1.35)) for t_s, rate_bps in points]


def _corners(curve: RateCurve, from_s: float, until_s: float) -> list[tuple[float, float]]:
    corners = []
    least_s = (until_s - from_s) / _MOST_STEPS
    while from_s < until_s:
        next_s = min(max(curve.next_change_s(from_s), from_s + least_s), until_s)
        corners += [(from_s, curve.at(from_s)), (next_s, curve.at(from_s))]
        from_s = next_s
    return corners
