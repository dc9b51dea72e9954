"""A result as text for the terminal."""

from collections.abc import Sequence
from statistics import fmean

from rich import box
from rich.console import Console
from rich.table import Table

from analysis.results.schema import Figure, FromRequest, Group, Result, Station
from topologies.readers.units import format_size, rounded

_BASELINE_ERROR = 0.03  # a smaller loss is within the accuracy of the modelled baseline


def console() -> Console:
    """Standard output, on which names stay text and a pipe cuts no table short."""
    out = Console(markup=False, highlight=False, emoji=False)
    if not out.is_terminal:
        out.width = 200
    return out


def table(first: str, *others: str) -> Table:
    made = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    made.add_column(first, overflow="fold")
    for title in others:
        made.add_column(title, justify="right", overflow="fold")
    return made


def number(value: float | None, form: str = ".2f", unit: str = "") -> str:
    return "-" if value is None else f"{value:{form}}{unit}"


def show(result: Result) -> None:
    out = console()
    for group in result.groups:
        out.print(
            f"\n{format_size(group.content.bytes, 4)} to {len(group.stations)} stations of {group.ssid}; "
            f"scheduler {result.scheduler}, alpha {result.alpha:g}, backend {result.backend}, "
            f"{result.time} time\n"
        )
        stations = _in_turn_order(result, group)
        out.print(_stations(stations), "", _figures(result, group), "")
        if group.from_request:
            out.print(_stations_from_request(stations), "", _from_request(group.from_request), "")
        for line in _notes(result, group):
            out.print(line, soft_wrap=True)
    if result.failures:
        out.print("", _failures(result))
    out.print(_cache(result), soft_wrap=True)
    if not result.valid:
        out.print("\nThis run is not valid.")
    for warning in result.warnings:
        out.print(f"warning: {warning}", soft_wrap=True)


def _cache(result: Result) -> str:
    network = result.network
    segments = ", ".join(f"{name} {format_size(size, 3)}" for name, size in network.segment_bytes.items())
    first_byte_ms = None if network.first_byte_s is None else network.first_byte_s * 1000
    return (
        f"Cache at {result.scenario.placement}: hit ratio {number(network.hit_ratio, '.0%')}, "
        f"first byte after {number(first_byte_ms, '.1f', ' ms')}; {segments}"
    )


def _in_turn_order(result: Result, group: Group) -> list[Station]:
    order = [chunk.station for chunk in group.plans[0].chunks] + group.stations
    return sorted(result.stations_of(group), key=lambda station: order.index(station.name))


def _stations(stations: Sequence[Station]) -> Table:
    rows = table("station", "WWAN (MB)", "multicast (MB)", "energy (J)", "done (s)", "file")
    for station in stations:
        rows.add_row(
            station.name,
            number(station.wwan_bytes / 1e6),
            number(station.wlan_tx_bytes / 1e6),
            number(station.energy_j.total),
            number(station.complete_s),
            _file_state(station),
        )
    return rows


def _stations_from_request(stations: Sequence[Station]) -> Table:
    rows = table("from its request", "time (s)", "alone (model)", "whole energy (J)", "alone (model)")
    for station in stations:
        if own := station.from_request:
            figures = (own.time_s, own.alone_time_s, own.energy_j, own.alone_energy_j)
            rows.add_row(station.name, *map(number, figures))
    return rows


def _file_state(station: Station) -> str:
    if station.complete:
        return "verified"
    return "INCOMPLETE" if station.survived else "lost"


def _figures(result: Result, group: Group) -> Table:
    model = "model (bound)" if result.scenario.streams else "model"

    def cells(figure: Figure) -> dict[str, str]:
        by_column = {
            model: number(figure.model),
            "emulated": number(figure.emulated),
            "error": number(figure.error, "+.1%"),
            "corrected": number(figure.corrected),
            "its error": number(figure.corrected_error, "+.1%"),
        }
        if not group.corrections_s:
            del by_column["corrected"], by_column["its error"]
        return by_column

    times = cells(group.download_time_s)
    rows = table("from the schedule", *times)
    rows.add_row("download time (s)", *times.values())
    rows.add_row("mean energy (J)", *cells(group.energy_j).values())
    return rows


def _from_request(figures: FromRequest) -> Table:
    rows = table("from the request", "emulated", "alone (model)", "saved")
    for title, emulated, alone, saved in (
        ("time (s)", figures.time_s, figures.alone_time_s, figures.saved("time_s")),
        ("whole energy (J)", figures.energy_j, figures.alone_energy_j, figures.saved("energy_j")),
        (
            "cellular (MB)",
            figures.wwan_bytes / 1e6,
            figures.alone_wwan_bytes / 1e6,
            figures.saved("wwan_bytes"),
        ),
    ):
        rows.add_row(title, number(emulated), number(alone), number(saved and rounded(saved, 2), ".0%"))
    return rows


def worse_than_alone(stations: Sequence[Station]) -> str:
    """A sentence that counts the stations which lost by sharing."""
    owns = [station.from_request for station in stations if station.survived and station.from_request]
    failed = sum(own.time_s is None and own.alone_time_s is not None for own in owns)
    slower = failed + sum((own.saved("time_s") or 0) < -_BASELINE_ERROR for own in owns)
    costlier = sum((own.saved("energy_j") or 0) < -_BASELINE_ERROR for own in owns)
    return f"Worse than alone: {slower} of {len(owns)} phones in time, and {costlier} in energy."


def _notes(result: Result, group: Group) -> list[str]:
    stations = result.stations_of(group)
    setup = group.setup
    notes = [
        worse_than_alone(stations),
        "Energy is measured radio-on time at modelled powers. The paper's counts only the transfers; the "
        "whole energy adds the set-up, idle listening, and LTE's promotion and tail.",
    ]
    if relay_j := sum(station.energy_j.relay for station in stations):
        notes.append(
            f"Relaying cost the owner {group.owner} {relay_j:.2f} J; the paper's one-hop model has none, "
            "and the corrected one has it."
        )
    followed = [station.following["wwan"] for station in stations if "wwan" in station.following]
    if followed and any(station.steady_wwan_bps is None for station in result.scenario.stations):
        notes.append(
            f"The WWANs delivered {fmean(link.ratio for link in followed):.1%} of their changing "
            f"rates, and were {fmean(link.error for link in followed):.1%} off in a mean quarter second."
        )
    if result.scheduler == "solo":
        return notes
    steps = [f"group formation {setup.formation_s:.1f} s"]
    if setup.prefetch_s is not None:
        steps.append(f"prefetch {setup.prefetch_s:.1f} s")
    if result.scenario.starts_at_once:
        when = "While the download ran"
    else:
        when = "Between the request and the schedule"
        steps.append(f"probe {setup.probe_s:.1f} s")
    notes.append(
        f"{when}: {', '.join(steps)}. Building the network took {setup.network_s:.1f} s before that."
    )
    return notes


def _failures(result: Result) -> Table:
    rows = table("event", "at (s)", "noticed after (s)", "from", "cost (s)", "cost (J)")
    for failure in result.failures:
        rows.add_row(
            f"{failure.action} {failure.station}",
            number(failure.at_s),
            number(failure.noticed_after_s),
            failure.noticed_by or "-",
            number(failure.cost_s and rounded(failure.cost_s, 2), "+.2f"),
            number(failure.cost_j and rounded(failure.cost_j, 2), "+.2f"),
        )
    return rows
