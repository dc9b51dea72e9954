"""The network that was built. It is drawn in inches: wired nodes down the left, stations down the right."""

from typing import Any

from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from analysis.report import _canvas as canvas
from analysis.report.saved import Run
from topologies.links.curve import RateCurve
from topologies.readers.units import format_rate
from topologies.scenario.schema import Scenario, Segment

_CACHE_X = 0.5
_WIRED_X = 2.6
_WWAN_X = 3.8  # where the WWAN links fan out
_STATION_X = 6.3
_WLAN_X = 8.8  # where a group's WLAN links meet
_LEVEL_Y = {"cloud": 0.2, "core": 1.0, "edge": 1.8}
_CPROXY_Y = 2.5


def draw(run: Run) -> Figure:
    rows = len(run.stations) + len(run.result.groups)  # each group has one for its heading
    row_in = 0.36 if len(run.stations) < 10 else 0.25
    height_in = max(2.7, row_in * rows)
    fig, ax = canvas.sheet(height_in, left_in=0, right_in=0, top_in=0.1, bottom_in=0.1)
    ax.set(xlim=(0, canvas.WIDTH_IN), ylim=(height_in, 0))
    ax.set_axis_off()
    _wired_side(ax, run.result.scenario)
    _stations(ax, run, top_y=(height_in - row_in * (rows - 1)) / 2, row_in=row_in)
    return fig


def _wired_side(ax: Any, scenario: Scenario) -> None:
    network = scenario.network
    ax.plot([_WIRED_X, _WIRED_X], [_LEVEL_Y["cloud"], _LEVEL_Y["edge"]], color="black")
    _node(ax, _WIRED_X, _LEVEL_Y["cloud"], "CServer")
    _node(ax, _WIRED_X, _LEVEL_Y["core"], "aggregation switch")
    _node(ax, _WIRED_X, _LEVEL_Y["edge"], "base station")
    ax.text(2.52, 0.6, _wire("transit", network.transit), ha="right", va="center", size=8)
    ax.text(2.52, 1.4, _wire("backhaul", network.backhaul), ha="right", va="center", size=8)
    if scenario.placement in _LEVEL_Y:
        y = _LEVEL_Y[scenario.placement]
        ax.plot([_CACHE_X, _WIRED_X], [y, y], color="black")
        _node(ax, _CACHE_X, y, f"cache\n({scenario.cache})")
        if scenario.placement == "edge":
            ax.text(1.5, y + 0.05, _wire("edge", network.edge), ha="center", va="top", size=8)
    ax.plot([_WIRED_X, _WIRED_X], [_LEVEL_Y["edge"], _CPROXY_Y], ":", color="black")
    ax.text(2.68, 2.17, f"OpenFlow\n{1000 * network.controller_delay_s:g} ms", va="center", size=8)
    _node(ax, _WIRED_X, _CPROXY_Y, "CProxy")


def _stations(ax: Any, run: Run, *, top_y: float, row_in: float) -> None:
    from_base_station = [(_WIRED_X, _LEVEL_Y["edge"]), (_WWAN_X, _LEVEL_Y["edge"])]
    wwans = []
    wlans = []
    y = top_y
    for group in run.result.groups:
        heading = f"{group.ssid} ({run.result.scenario.group})"
        ax.text(8.9, y, heading, ha="right", va="center", size=8, weight="bold")
        wlans.append([(_WLAN_X, y + 0.1), (_WLAN_X, y + row_in * len(group.stations))])
        for name in group.stations:
            y += row_in
            wwans.append([*from_base_station, (_WWAN_X, y), (_STATION_X, y)])
            wlans.append([(_STATION_X, y), (_WLAN_X, y)])
            role = " (owner)" if name == group.owner else ""
            _node(ax, _STATION_X, y, canvas.short(name, 20) + role, size=8)
            ax.text(3.9, y - 0.03, f"WWAN {_rate(run.curves[name].wwan)}", ha="left", size=8)
            ax.text(8.7, y - 0.03, f"WLAN {_rate(run.curves[name].wlan)}", ha="right", size=8)
        y += row_in
    ax.add_collection(LineCollection(wwans, color=canvas.WWAN, lw=1))
    ax.add_collection(LineCollection(wlans, color=canvas.WLAN, lw=1))


def _node(ax: Any, x: float, y: float, text: str, **style: Any) -> None:
    ax.text(x, y, text, ha="center", va="center", bbox=canvas.NODE_BOX, **style)


def _wire(name: str, segment: Segment) -> str:
    return f"{name}\n{format_rate(segment.rate_bps, 3)}, {1000 * segment.delay_s:g} ms"


def _rate(curve: RateCurve) -> str:
    return format_rate(curve.setup_bps, 3) if curve.steady else "varying"
