"""`cproxy schedule`: who downloads what, in which order they share, and what the model says it costs."""

import contextlib
import json
import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any

import typer

import scheduler as scheduling
from scheduler import Chunk, Corner, Cost, Power, Station
from scheduler.own import names_a_policy
from testbed.commands import _options as options
from testbed.commands import _plot
from topologies.errors import InputError
from topologies.readers.names import on_disk

_MOST_BYTES = 10**15


@dataclass(frozen=True)
class _Job:
    """What is to be scheduled, and how."""

    stations: Sequence[Station]
    size_bytes: int = 5 * 10**9  # the paper's
    scheduler: str = "lsso"
    alpha: float = 1.0
    seed: int = 1
    power: Power = field(default_factory=Power)

    @property
    def is_policy(self) -> bool:
        """Then it decides while the download runs, and has no order."""
        return self.scheduler in scheduling.POLICIES or names_a_policy(self.scheduler)


@dataclass(frozen=True)
class _Answer:
    chunks: Sequence[Chunk]  # in sharing order
    cost: Cost
    model_kind: str = "prediction"  # as a scenario's
    common_bytes: int | None = None  # in the direct bound, what each station also downloads for itself
    corners: Sequence[Corner] = ()  # of the time-energy front, if that was asked for

    @property
    def is_bound(self) -> bool:
        return self.model_kind != "prediction"


def command(
    file: Annotated[
        str | None, typer.Argument(help="A scenario, or a table of stations: name,wwan_mbps,wlan_mbps.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(help=f"{', '.join(scheduling.SCHEDULERS)} or FILE.py:FUNCTION.")
    ] = None,
    alpha: Annotated[float | None, options.ALPHA] = None,
    size: Annotated[str | None, typer.Option(help="The content's size; 5GB unless a scenario says.")] = None,
    stations: options.Stations = None,
    seed: Annotated[
        int | None, typer.Option(min=0, help="The seed of the draw and of random orders.")
    ] = None,
    decimal: options.Decimal = None,
    front: Annotated[bool, typer.Option("--front", help="Also list the time-energy front.")] = False,
    plot: Annotated[Path | None, typer.Option(help="Draw the front into this .png, .pdf or .svg.")] = None,
    as_json: options.Json = False,
) -> None:
    """Print a schedule with its modelled time and energy. Needs no root."""
    _plot.check_name(plot)
    size_bytes = None if size is None else _size_bytes(size)
    file = file and _as_on_disk(file)
    if scheduler and ":" in scheduler:
        source, _, function = scheduler.rpartition(":")
        scheduler = f"{_as_on_disk(source)}:{function}"
    with contextlib.redirect_stdout(sys.stderr):  # what a user's scheduler prints is not the result
        job = _load(file, stations, options.given(scheduler=scheduler, alpha=alpha, seed=seed), decimal)
        if size_bytes:
            job = replace(job, size_bytes=size_bytes)
        answer = _solve(job)
    if front or plot:
        answer = replace(answer, corners=scheduling.front(job.stations, job.size_bytes, power=job.power))
    print(_json(job, answer) if as_json else _text(job, answer))
    if plot:
        _draw(job, answer, plot)


def _as_on_disk(path: str) -> str:
    return path if path.isascii() else str(on_disk(path))


def _size_bytes(size: str) -> int:
    from topologies.readers.units import parse_size

    try:
        size_bytes = parse_size(size)
    except InputError as error:
        raise InputError(f"--size: {error}") from None
    if not 1 <= size_bytes <= _MOST_BYTES:
        raise InputError(f"--size: {size} is out of range; choose from 1B to 1000TB")
    return size_bytes


def _load(file: str | None, count: int | None, flags: dict[str, Any], decimal: options.Decimal) -> _Job:
    if file is None:
        from topologies.links.channels import draw_group

        if count is None:
            raise InputError("there are no stations; give a scenario, a table of stations, or --stations N")
        return _Job(draw_group(count, flags.get("seed", _Job.seed)), **flags)
    if _is_scenario(file):
        return _from_scenario(file, flags if count is None else {**flags, "draw.stations": count})
    from topologies.station_table import read_stations

    if count is not None:
        raise InputError(f"--stations would replace the stations of {file}; give one of the two")
    return _Job(read_stations(file, decimal=decimal), **flags)


def _is_scenario(file: str) -> bool:
    """A scenario's file, a run's folder, or a bundled scenario's name. Anything else is a table."""
    suffix = Path(file).suffix.lower()
    is_a_name = not suffix and not os.path.exists(file)  # noqa: PTH110 (unlike Path.exists, it never raises)
    return suffix in (".toml", ".json") or is_a_name or os.path.isdir(file)  # noqa: PTH112


def _from_scenario(source: str, overrides: dict[str, Any]) -> _Job:
    from analysis import model
    from topologies.scenario.curves import link_curves
    from topologies.scenario.loading import load_scenario

    scenario = load_scenario(source, overrides)
    curves = link_curves(scenario)
    links = {name: curves[name] for name in model.first_group(scenario)}
    if len(links) < len(curves):
        print("note: stations that join late or ask for another content are left out", file=sys.stderr)
    if scenario.events or scenario.stages > 1 or not all(c.steady for pair in links.values() for c in pair):
        print(
            "note: this is one stage on the set-up rates; `cproxy run` follows what changes", file=sys.stderr
        )
    return _Job(
        model.setup_stations(links),
        size_bytes=scenario.content.length_bytes,
        scheduler=scenario.scheduler,
        alpha=scenario.alpha,
        seed=scenario.seed,
        power=scenario.power.for_scheduler(),
    )


def _solve(job: _Job) -> _Answer:
    weights: dict[str, Any] = {"alpha": job.alpha, "power": job.power}
    if job.scheduler == "solo":
        chunks = tuple(Chunk(station.name, job.size_bytes) for station in job.stations)
        cost = scheduling.solo_cost(job.stations, job.size_bytes, **weights)
    elif job.scheduler == "adaptive":
        chunks, common_bytes, cost = scheduling.direct_bound(job.stations, job.size_bytes, **weights)
        return _Answer(chunks, cost, "direct bound", common_bytes)
    elif job.is_policy:
        chunks, cost = scheduling.streaming_bound(job.stations, job.size_bytes, **weights)
        return _Answer(chunks, cost, "streaming bound")
    else:
        chunks = scheduling.schedule(job.stations, job.size_bytes, job.scheduler, seed=job.seed, **weights)
        cost = scheduling.evaluate(job.stations, chunks, **weights)
    return _Answer(chunks, cost)


def _json(job: _Job, answer: _Answer) -> str:
    def listed(chunks: Sequence[Chunk]) -> list[dict[str, object]]:
        return [{"station": chunk.station, "bytes": chunk.size_bytes} for chunk in chunks]

    result = {
        "scheduler": job.scheduler,
        "alpha": job.alpha,
        "seed": job.seed,
        "content": {"bytes": job.size_bytes},
        "model_kind": answer.model_kind,
        **vars(answer.cost),
        "schedule": listed(answer.chunks),
        "stations": [
            {"name": station.name, "wwan_mbps": station.wwan_bps / 1e6, "wlan_mbps": station.wlan_bps / 1e6}
            for station in job.stations
        ],
    }
    if answer.common_bytes is not None:
        result["common_bytes"] = answer.common_bytes
    if answer.corners:
        result["front"] = [
            {
                "alpha_from": corner.alpha_from,
                "alpha_to": corner.alpha_to,
                "download_time_s": corner.download_time_s,
                "energy_j": corner.energy_j,
                "schedule": listed(corner.chunks),
            }
            for corner in answer.corners
        ]
    return json.dumps(result, indent=2)


def _text(job: _Job, answer: _Answer) -> str:
    from topologies.readers.units import format_size

    title = f"{job.scheduler}, alpha {job.alpha:g}, seed {job.seed}, {format_size(job.size_bytes)} (model)"
    paragraphs = [[title], _chunk_lines(job, answer), _cost_lines(job, answer.cost)]
    if answer.is_bound:
        paragraphs.append([f"This is the {answer.model_kind}; only `cproxy run` shows what the policy does."])
    if answer.corners:
        paragraphs.append(_front_lines(answer.corners))
    return "\n\n".join("\n".join(lines) for lines in paragraphs)


def _chunk_lines(job: _Job, answer: _Answer) -> list[str]:
    by_name = {station.name: station for station in job.stations}
    width = max(len("station"), *map(len, by_name))
    has_order = not job.is_policy
    lines = [f"order  {'station':{width}}  WWAN Mbit/s  WLAN Mbit/s  {'bytes':>15}   share"]
    for turn, chunk in enumerate(answer.chunks, start=1):
        station = by_name[chunk.station]
        lines.append(
            f"{turn if has_order else '-':>5}  {station.name:{width}}  "
            f"{station.wwan_bps / 1e6:11.5g}  {station.wlan_bps / 1e6:11.5g}  "
            f"{chunk.size_bytes:15,}  {chunk.size_bytes / job.size_bytes:6.1%}"
        )
    if (common_bytes := answer.common_bytes) is not None:
        title = "and each for itself"
        lines.append(f"{'':7}{title:{width + 26}}  {common_bytes:15,}  {common_bytes / job.size_bytes:6.1%}")
    return lines


def _cost_lines(job: _Job, cost: Cost) -> list[str]:
    alone_s = [8 * job.size_bytes / station.wwan_bps for station in job.stations]
    return [
        f"download time  {cost.download_time_s:.5g} s (alone: {min(alone_s):.5g} s to {max(alone_s):.5g} s)",
        f"energy         {cost.energy_j:.5g} J per station",
        f"objective      {cost.objective:.5g}",
    ]


def _front_lines(corners: Sequence[Corner]) -> list[str]:
    lines = ["optimal for alpha     time (s)  energy (J)  stations that share, in order"]
    for corner in corners:
        used = ", ".join(chunk.station for chunk in corner.chunks if chunk.size_bytes)
        lines.append(
            f"{corner.alpha_from:.5f} to {corner.alpha_to:.5f}  "
            f"{corner.download_time_s:10.6g}  {corner.energy_j:10.6g}  {used}"
        )
    return lines


def _draw(job: _Job, answer: _Answer, path: Path) -> None:
    from analysis import figures

    fig, ax = figures.subplots(size_in=(4.8, 3.4))
    points = [(corner.download_time_s, corner.energy_j) for corner in answer.corners]
    times_s, energies_j = zip(*points, strict=True)
    ax.plot(times_s, energies_j, marker="o", label="optimal for some α")
    if len(points) > 1:
        for text, point in (("α = 0", points[0]), ("α = 1", points[-1])):
            ax.annotate(text, point, xytext=(7, 3), textcoords="offset points", fontsize=8)
    cost = answer.cost
    label = f"{Path(job.scheduler).name} at α = {job.alpha:g}"
    if answer.is_bound:
        label += f" ({answer.model_kind})"
    ax.plot(cost.download_time_s, cost.energy_j, "x", markersize=7, markeredgewidth=1.5, label=label)
    ax.margins(0.12)
    ax.set(xlabel="Download time (s)", ylabel="Energy per station (J)", title="Time-energy front (model)")
    ax.legend()
    _plot.save(fig, path)
