"""The eight steps of the paper's section 3.2 as they happened in a run, and their sequence chart."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from enum import Enum
from typing import Any, NamedTuple

from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from analysis.report import _canvas as canvas
from analysis.report.saved import Run
from analysis.results.record import Span
from analysis.results.schema import Group
from topologies.readers.units import format_size

_JOIN, _PLAN, _DOWNLOAD, _MULTICAST = 3, 6, 7, 8  # the steps that the chart treats apart
_COLOURS = {_JOIN: canvas.WLAN, _DOWNLOAD: canvas.WWAN, _MULTICAST: canvas.WLAN}
_MOST_STATIONS = 5
_MOST_REPLANS = 6
_WORDS_X = -0.57  # in widths of the axes


class Node(Enum):
    """A party that is no station. It is not a string, because a station may have any name."""

    CSERVER = "CServer"
    CACHE = "cache"
    CPROXY = "CProxy"


Party = Node | str


class Step(NamedTuple):
    number: int  # the paper's
    words: str
    times_s: Sequence[float]  # of the events behind it
    senders: Sequence[Party]
    receivers: Sequence[Party]


def name_of(party: Party) -> str:
    return party.value if isinstance(party, Node) else party


def of_group(run: Run, group: Group) -> list[Step]:
    """In order of time. A step that left no event, such as a prefetch without a cache, is left out."""
    steps = [*_preparations(run, group), *_transfers(run, group)]
    return sorted((step for step in steps if step.times_s), key=lambda step: min(step.times_s))


def _preparations(run: Run, group: Group) -> Iterator[Step]:
    """Steps 1 to 6."""
    founders = list(group.plans[0].links)
    uri = run.record.first("member", ssid=group.ssid)["uri"]
    cproxy = [Node.CPROXY]
    cache = [Node.CACHE]
    owner = [group.owner] if group.owner else []

    def times_s(name: str, **fields: object) -> list[float]:
        events = run.record.find(name, **fields)
        ours = [event for event in events if "station" not in event or event["station"] in founders]
        return [event["t_s"] - run.result.clock_s for event in ours]

    probing_s = [t_s for began_s in times_s("probe", ssid=group.ssid) for t_s in (began_s, group.start_s)]
    cached_s = times_s("prefetched", uri=uri)
    yield Step(1, "ask for the content", times_s("request"), senders=founders, receivers=cproxy)
    yield Step(1, "get the group's SSID", times_s("welcome"), senders=cproxy, receivers=founders)
    yield Step(2, "order the prefetch", times_s("prefetch", uri=uri), senders=cproxy, receivers=cache)
    yield Step(2, "the content is cached", cached_s, senders=[Node.CSERVER], receivers=cache)
    yield Step(3, "elect an owner, and join", times_s("joined"), senders=owner, receivers=founders)
    yield Step(4, "probe and report rates", probing_s, senders=founders, receivers=cproxy)
    yield Step(5, "schedule", [group.start_s], senders=cproxy, receivers=[])
    yield Step(6, "divide, and push the plan", [group.start_s], senders=cproxy, receivers=founders)
    everyone = run.in_order(group)
    for plan in group.plans[1:]:
        yield Step(6, f"plan again: {plan.reason}", [plan.at_s], senders=cproxy, receivers=everyone)


def _transfers(run: Run, group: Group) -> Iterator[Step]:
    """Steps 7 and 8, for each station."""
    everyone = run.in_order(group)
    source = Node.CSERVER if run.result.scenario.placement == "none" else Node.CACHE
    for name in everyone:
        fetched = run.spans(name, "wwan_rx")
        sent = run.spans(name, "wlan_tx")
        yield Step(7, f"download {_size(fetched)}", _edges_s(fetched), senders=[source], receivers=[name])
        yield Step(8, f"multicast {_size(sent)}", _edges_s(sent), senders=[name], receivers=everyone)


def _size(spans: Sequence[Span]) -> str:
    return format_size(sum(span.size_bytes for span in spans), 3)


def _edges_s(spans: Sequence[Span]) -> list[float]:
    return [t_s for span in spans for t_s in (span.start_s, span.end_s)]


def sequence_chart(run: Run, group: Group) -> Figure:
    """A lifeline for each party, and a row for each step."""
    everyone = run.in_order(group)
    stations = _stations_to_show(run, group)
    lifelines: list[Party] = [*Node, *stations]
    if run.result.scenario.placement == "none":
        lifelines.remove(Node.CACHE)
    steps = [step for step in of_group(run, group) if _is_shown(step, stations)]
    left_out = [step for step in steps if step.number == _PLAN][1 + _MOST_REPLANS :]
    steps = [step for step in steps if step not in left_out]

    fig, ax = canvas.sheet(0.23 * len(steps), left_in=3.3, right_in=0.1, top_in=0.4, bottom_in=0.3)
    ax.set(xlim=(-0.5, len(lifelines) - 0.5), ylim=(len(steps) - 0.5, -0.5))
    ax.set_axis_off()
    ax.vlines(range(len(lifelines)), -0.5, len(steps) - 0.5, color=canvas.LIGHT_GREY, lw=1)
    for x, party in enumerate(lifelines):
        name = canvas.short(name_of(party), 9)
        ax.text(x, -1.1, name, ha="center", va="center", size=8, bbox=canvas.NODE_BOX)
    across = ax.get_yaxis_transform()
    for row, step in enumerate(steps):
        ax.text(_WORDS_X, row, f"{step.number}  {step.words}", va="center", transform=across)
        ax.text(
            0, row, _when(step), ha="right", va="center", size=8, color=canvas.DARK_GREY, transform=across
        )
    _draw_arrows(ax, steps, lifelines)
    if len(everyone) > len(stations) or left_out:
        note = f"Shown: {len(stations)} of {len(everyone)} stations"
        if left_out:
            note += f", without {len(left_out)} plans"
        ax.text(_WORDS_X, len(steps) + 0.3, note, size=8, color=canvas.DARK_GREY, transform=across)
    return fig


def _stations_to_show(run: Run, group: Group) -> list[str]:
    """A large group is shown by its owner, its last sender and its first ones."""
    everyone = run.in_order(group)
    senders = [name for name in everyone if run.stations[name].wlan_tx_bytes]
    owner = [group.owner] if group.owner else []
    by_importance = list(dict.fromkeys([*owner, *senders[-1:], *senders, *everyone]))
    return [name for name in everyone if name in by_importance[:_MOST_STATIONS]]


def _is_shown(step: Step, stations: Sequence[str]) -> bool:
    """A station's own steps go with its lifeline."""
    if step.number == _DOWNLOAD:
        return step.receivers[0] in stations
    if step.number == _MULTICAST:
        return step.senders[0] in stations
    return True


def _when(step: Step) -> str:
    first = f"{min(step.times_s):.2f}"
    last = f"{max(step.times_s):.2f}"
    return f"{first} s" if first == last else f"{first} to {last} s"


def _draw_arrows(ax: Any, steps: Sequence[Step], lifelines: Sequence[Party]) -> None:
    """Shafts are drawn together, and so are marks of one shape and colour, which is far faster."""
    shafts = []
    colours = []
    marks: dict[tuple[str, str], list[tuple[float, float]]] = defaultdict(list)
    for row, step in enumerate(steps):
        colour = _COLOURS.get(step.number, canvas.BLACK)
        starts = [lifelines.index(party) for party in step.senders if party in lifelines]
        ends = {lifelines.index(party) for party in step.receivers if party in lifelines}
        for start in starts:
            marks["o", colour].append((start, row))
            for end in ends - {start}:
                shafts.append([(start, row), (end, row)])
                colours.append(colour)
                if end > start:
                    marks[">", colour].append((end - 0.05, row))
                else:
                    marks["<", colour].append((end + 0.05, row))
    ax.add_collection(LineCollection(shafts, colors=colours, lw=1))
    for (marker, colour), places in marks.items():
        canvas.points(ax, places, marker, color=colour, ms=5)
