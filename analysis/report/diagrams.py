"""The network that was built, and the paper's eight steps as they happened on it."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from analysis.report import _canvas as canvas
from analysis.report.saved import Run
from analysis.results.schema import Group
from topologies.links.curve import RateCurve
from topologies.readers.units import format_rate, format_size

_BOX = {"boxstyle": "round,pad=0.3", "facecolor": "white", "edgecolor": "#555555"}
NODES = ("CServer", "cache", "CProxy")  # the first lifelines; the stations follow
_CSERVER, _CACHE, _CPROXY = range(len(NODES))
_MOST_LIFELINES = 5
_MOST_REPLANS = 6


def topology(run: Run) -> Figure:
    """Drawn in inches. The wired nodes go down the left, and the stations down the right."""
    scenario, groups = run.result.scenario, run.result.groups
    row_in = 0.36 if len(run.stations) < 10 else 0.25
    height_in = max(2.7, row_in * (len(run.stations) + len(groups)))
    fig, ax = canvas.sheet(height_in, (0, 0, 0.1, 0.1))
    ax.set(xlim=(0, canvas.WIDTH_IN), ylim=(height_in, 0))
    ax.set_axis_off()

    def node(x: float, y: float, text: str, **style: Any) -> None:
        ax.text(x, y, text, ha="center", va="center", bbox=_BOX, **style)

    def wire(segment: str) -> str:
        link = getattr(scenario.network, segment)
        return f"{segment}\n{format_rate(link.rate_bps, 3)}, {1000 * link.delay_s:g} ms"

    levels = {"cloud": 0.2, "core": 1.0, "edge": 1.8}
    ax.plot([2.6, 2.6], [0.2, 1.8], color="black")
    for y, name in zip(levels.values(), ("CServer", "aggregation switch", "base station"), strict=True):
        node(2.6, y, name)
    for y, segment in ((0.6, "transit"), (1.4, "backhaul")):
        ax.text(2.52, y, wire(segment), ha="right", va="center", size=8)
    if scenario.placement in levels:
        y = levels[scenario.placement]
        ax.plot([0.5, 2.6], [y, y], color="black")
        node(0.5, y, f"cache\n({scenario.cache})")
        if scenario.placement == "edge":
            ax.text(1.5, y + 0.05, wire("edge"), ha="center", va="top", size=8)
    ax.plot([2.6, 2.6], [1.8, 2.5], ":", color="black")
    ax.text(2.68, 2.17, f"OpenFlow\n{1000 * scenario.network.controller_delay_s:g} ms", va="center", size=8)
    node(2.6, 2.5, "CProxy")

    y, wwans, wlans = (height_in - row_in * (len(run.stations) + len(groups) - 1)) / 2, [], []
    for group in groups:
        ax.text(8.9, y, f"{group.ssid} ({scenario.group})", ha="right", va="center", size=8, weight="bold")
        wlans.append([(8.8, y + 0.1), (8.8, y + row_in * len(group.stations))])
        for name in group.stations:
            y += row_in
            wwans.append([(2.6, 1.8), (3.8, 1.8), (3.8, y), (6.3, y)])
            wlans.append([(6.3, y), (8.8, y)])
            node(6.3, y, canvas.short(name, 20) + " (owner)" * (name == group.owner), size=8)
            for x, side, curve in (
                (3.9, "left", run.curves[name].wwan),
                (8.7, "right", run.curves[name].wlan),
            ):
                link = "WWAN" if side == "left" else "WLAN"
                ax.text(x, y - 0.03, f"{link} {_rate(curve)}", ha=side, size=8)
        y += row_in
    ax.add_collection(LineCollection(wwans, color=canvas.WWAN, lw=1))
    ax.add_collection(LineCollection(wlans, color=canvas.WLAN, lw=1))
    return fig


def _rate(curve: RateCurve) -> str:
    return format_rate(curve.setup_bps, 3) if curve.steady else "varying"


class Step(NamedTuple):
    number: int  # the paper's, in its section 3.2
    words: str
    times_s: Sequence[float]  # of the events behind it
    senders: Sequence[int | str]  # a lifeline's number, or a station's name
    receivers: Sequence[int | str]


def steps(run: Run, group: Group) -> list[Step]:
    """In order of time. A step that left no event, such as a prefetch without a cache, is left out."""
    return sorted((step for step in _steps(run, group) if step.times_s), key=lambda step: min(step.times_s))


def _steps(run: Run, group: Group) -> Iterator[Step]:
    record, everyone = run.record, run.in_order(group)
    founders, uri = list(group.plans[0].links), record.first("member", ssid=group.ssid)["uri"]
    source = _CSERVER if run.result.scenario.placement == "none" else _CACHE

    def times_s(name: str, **fields: object) -> list[float]:
        events = record.find(name, **fields)
        return [e["t_s"] - run.result.clock_s for e in events if e.get("station", founders[0]) in founders]

    yield Step(1, "ask for the content", times_s("request"), founders, [_CPROXY])
    yield Step(1, "get the group's SSID", times_s("welcome"), [_CPROXY], founders)
    yield Step(2, "order the prefetch", times_s("prefetch", uri=uri), [_CPROXY], [_CACHE])
    yield Step(2, "the content is cached", times_s("prefetched", uri=uri), [_CSERVER], [_CACHE])
    yield Step(
        3, "elect an owner, and join", times_s("joined"), [group.owner] if group.owner else [], founders
    )
    yield Step(
        4, "probe and report rates", [*times_s("probe", ssid=group.ssid), group.start_s], founders, [_CPROXY]
    )
    yield Step(5, "schedule", [group.start_s], [_CPROXY], [])
    yield Step(6, "divide, and push the plan", [group.start_s], [_CPROXY], founders)
    for plan in group.plans[1:]:
        yield Step(6, f"plan again: {plan.reason}", [plan.at_s], [_CPROXY], everyone)
    for name in everyone:
        for number, verb, radio, senders, receivers in (
            (7, "download", "wwan_rx", [source], [name]),
            (8, "multicast", "wlan_tx", [name], everyone),
        ):
            spans = run.spans(name, radio)
            words = f"{verb} {format_size(sum(span.size_bytes for span in spans), 3)}"
            yield Step(number, words, [t for s in spans for t in (s.start_s, s.end_s)], senders, receivers)


def sequence(run: Run, group: Group) -> Figure:
    """A large group is shown by its owner, its last sender and its first ones."""
    order = run.in_order(group)
    senders = [name for name in order if run.stations[name].wlan_tx_bytes]
    chosen = list(dict.fromkeys(filter(None, [group.owner, *senders[-1:], *senders, *order])))[
        :_MOST_LIFELINES
    ]
    lines: list[int | str] = [_CSERVER, _CACHE, _CPROXY, *(name for name in order if name in chosen)]
    if run.result.scenario.placement == "none":
        lines.remove(_CACHE)
    shown = [
        step
        for step in steps(run, group)
        if step.number < 7 or (step.receivers if step.number == 7 else step.senders)[0] in lines
    ]
    replans = [step for step in shown if step.number == 6][1 + _MOST_REPLANS :]
    shown = [step for step in shown if step not in replans]
    fig, ax = canvas.sheet(0.23 * len(shown), (3.3, 0.1, 0.4, 0.3))
    ax.set(xlim=(-0.5, len(lines) - 0.5), ylim=(len(shown) - 0.5, -0.5))
    ax.set_axis_off()
    ax.vlines(range(len(lines)), -0.5, len(shown) - 0.5, color="#C8C8C8", lw=1)
    for x, line in enumerate(lines):
        name = canvas.short(line, 9) if isinstance(line, str) else NODES[line]
        ax.text(x, -1.1, name, ha="center", va="center", size=8, bbox=_BOX)
    arrows, colours = [], []
    marks: dict[tuple[str, str], list[tuple[float, int]]] = {}
    across = ax.get_yaxis_transform()
    for row, step in enumerate(shown):
        first, last = (f"{pick(step.times_s):.2f}" for pick in (min, max))
        ax.text(-0.57, row, f"{step.number}  {step.words}", va="center", transform=across)
        when = f"{first} s" if first == last else f"{first} to {last} s"
        ax.text(0, row, when, ha="right", va="center", size=8, color="#555555", transform=across)
        colour = {3: canvas.WLAN, 7: canvas.WWAN, 8: canvas.WLAN}.get(step.number, canvas.BLACK)
        starts, ends = (
            [lines.index(e) for e in side if e in lines] for side in (step.senders, step.receivers)
        )
        for start in starts:
            marks.setdefault(("o", colour), []).append((start, row))
            for end in set(ends) - {start}:
                arrows.append([(start, row), (end, row)])
                colours.append(colour)
                head, tip = (">", end - 0.05) if end > start else ("<", end + 0.05)
                marks.setdefault((head, colour), []).append((tip, row))
    ax.add_collection(LineCollection(arrows, colors=colours, lw=1))
    for (marker, colour), places in marks.items():
        ax.plot(*zip(*places, strict=True), marker, color=colour, ms=5)
    if len(order) > len(chosen) or replans:
        note = f"Shown: {len(chosen)} of {len(order)} stations" + f", without {len(replans)} plans" * bool(
            replans
        )
        ax.text(-0.57, len(shown) + 0.3, note, size=8, color="#555555", transform=across)
    return fig
