"""A placement's result in words and tables, for the terminal and for the page."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from analysis.placement.result import Result
from topologies.readers.units import format_size, rounded

_BAR_WIDTH = 24
_SOURCES = ("model", "emulated")


class Table(NamedTuple):
    headings: list[str]
    rows: list[list[str]]

    def text(self) -> str:
        lines = [self.headings, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join(
            "  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]).rstrip()
            for first, *rest in lines
        )


def size(size_bytes: int) -> str:
    return format_size(size_bytes, 4)


def bound_label(result: Result) -> str:
    """Return what follows the name of a modelled time."""
    return "" if result["model_kind"] == "prediction" else " (bound)"


def summary(result: Result) -> str:
    curve_lines = curve(result).text().split("\n")
    longest_s = max(point["download_time_s"] for point in result["curve"])
    for line, point in enumerate(result["curve"], start=1):
        bar = "#" * round(_BAR_WIDTH * point["download_time_s"] / longest_s)
        curve_lines[line] += f"  {bar}{' best' if point == result['best'] else ''}"
    parts = [heading(result), "\n".join(curve_lines), verdict(result), totals(result).text()]
    parts += [table.text() for table in (cells(result), caches(result)) if table.rows]
    parts.append("\n".join([*remarks(result), *(f"note: {note}" for note in result["notes"])]))
    if result["emulation"]:
        parts.append("\n".join(f"warning: NOT VALID: {text}" for text in result["emulation"]["warnings"]))
    return "\n\n".join(filter(None, parts))


def heading(result: Result) -> str:
    case = result["scenario"]
    return (
        f"{result['requests']} requests in {len(result['cells'])} cells for {result['contents']} contents of "
        f"{case['catalogue']['size']}; groups of {len(case['stations'])}, scheduler {case['scheduler']}; "
        f"budget {size(result['budget_bytes'])}, policy {case['storage']['policy']}"
    )


def verdict(result: Result) -> str:
    best, storage = result["best"], result["storage_bytes"]
    edge, core = size(best["edge_bytes"]), size(best["core_bytes"])
    text = f"Best by the model{bound_label(result)}: {edge} at each edge and {core} in the core."
    if result["chosen_by"] == "case":
        text += f" Below: {size(storage['edge'])} and {size(storage['core'])}, as asked."
    elif result["chosen_by"] == "placer":
        text += f" Below: what {result['placer']} placed."
    return text


def curve(result: Result) -> Table:
    headings = [
        "each edge",
        "core",
        "edge hits",
        "all hits",
        "backhaul (MB)",
        "transit (MB)",
        f"time (s){bound_label(result)}",
    ]
    rows = [
        [
            size(point["edge_bytes"]),
            size(point["core_bytes"]),
            *(_show(key, point[key]) for key in ("edge_hit_ratio", "hit_ratio", "backhaul_bytes")),
            *(_show(key, point[key]) for key in ("transit_bytes", "download_time_s")),
        ]
        for point in result["curve"]
    ]
    return Table(headings, rows)


def totals(result: Result) -> Table:
    names = {
        "hit_ratio": "hit ratio",
        "download_time_s": "mean time (s)",
        "backhaul_bytes": "backhauls (MB)",
        "transit_bytes": "transit (MB)",
    }
    table = Table(
        ["", "model"], [[name, _figure(key, result[key], "model", result)] for key, name in names.items()]
    )
    if emulation := result["emulation"]:
        table.headings.extend(["for these requests", "emulated", "± (95%)"])
        for row, key in zip(table.rows, names, strict=True):
            row += [_figure(key, result[key], source, result) for source in ("replayed", "emulated")]
            row.append(_show(key, emulation["ci95"].get(key)))
    return table


def cells(result: Result) -> Table:
    names = {
        "requests": "requests",
        "hit_ratio": "hit ratio",
        "download_time_s": "time (s)",
        "backhaul_bytes": "backhaul (MB)",
    }
    rows = [[cell["name"], *(_pair(key, cell[key], result) for key in names)] for cell in result["cells"]]
    return Table(["cell: model / emulated" if result["emulation"] else "cell", *names.values()], rows)


def caches(result: Result) -> Table:
    emulation = result["emulation"]
    table = Table(
        ["cache: model / emulated" if emulation else "cache", "storage", "requests", "hit ratio"], []
    )
    for cache in result["caches"]:
        pairs = [_pair(key, cache[key], result) for key in ("requests", "hit_ratio")]
        evictions = [str(emulation["evictions"][cache["site"]])] if emulation else []
        table.rows.append([cache["site"], size(cache["storage_bytes"]), *pairs, *evictions])
    if emulation:
        table.headings.append("evictions")
    return table


def remarks(result: Result) -> Iterator[str]:
    idle_s = result["idle_time_s"]
    queued_s = rounded(result["download_time_s"]["model"] - idle_s, 3)
    if queued_s >= 0:
        rest = f"and {queued_s:.3f} s of queueing"
    else:
        rest = f"less {-queued_s:.3f} s because requests share fetches"
    yield f"The model's time{bound_label(result)} is {idle_s:.3f} s on idle links, {rest}."
    if emulation := result["emulation"]:
        yield (
            "Emulated on {backend} in {time} time, with {phones} phones: "
            "{verified_copies} of {copies} copies verified."
        ).format(**emulation)
        for loss in emulation["failures"]:
            after_s = loss["noticed_after_s"]
            noticed = "never noticed" if after_s is None else f"knew {1000 * after_s:.0f} ms later"
            if loss["killed"]:
                yield (
                    "The cache at {cache} was killed at {at_s:.1f} s. ".format(**loss)
                    + f"The CProxy {noticed}."
                )
        dead = {loss["cache"] for loss in emulation["failures"]}
        for failure in result["scenario"]["failures"]:
            if failure["cache"] not in dead:
                yield f"The cache at {failure['cache']} was not killed: the requests were over by then."


def _pair(key: str, figures: Mapping[str, Any], result: Result) -> str:
    sources = _SOURCES if result["emulation"] else _SOURCES[:1]
    return " / ".join(_figure(key, figures, source, result) or "-" for source in sources)


def _figure(key: str, figures: Mapping[str, Any], source: str, result: Result) -> str:
    is_modelled_time = key == "download_time_s" and source != "emulated"
    return _show(key, figures[source]) + (bound_label(result) if is_modelled_time else "")


def _show(key: str, value: float | None) -> str:
    if value is None:
        return ""
    if key.endswith("_bytes"):
        return f"{value / 1e6:.1f}"
    return f"{value:.0f}" if key == "requests" else f"{rounded(value, 3):.3f}"
