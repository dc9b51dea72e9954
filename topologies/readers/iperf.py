"""What iperf 2 and 3 print: their ordinary text, the lines of `-y C`, and JSON.

They differ from a table in that streams run side by side, and summaries stand among the intervals.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from dateutil.parser import isoparse

from topologies.errors import InputError
from topologies.links.replay import Trace
from topologies.readers.columns import Floats
from topologies.readers.options import Options
from topologies.readers.steps import pause_notes, per_interval
from topologies.readers.textfile import json_values

OWN_UNITS = "where a row names its own unit, that is used in place of the one given"

_NUMBER = r"[0-9]{1,15}(?:[.,][0-9]+)?"
_TEXT = re.compile(
    rf"(?:\[ *(?P<back>\*?)(?P<stream>[0-9]+|SUM)[-0-9]*\](?:\[(?P<role>[TR]X-[CS])\])?|^)\s*(?!\s)"
    rf"(?P<start>{_NUMBER}) *- *(?P<end>{_NUMBER})\s+sec\s+{_NUMBER}\s+[KMGT]?Bytes\s+"
    rf"(?P<rate>{_NUMBER})\s+(?P<prefix>[KMGT]?)(?P<unit>bit|Byte)s/sec(?P<rest>.*)"
)
_CSV = re.compile(
    r"(?:[-+][0-9]{4}:)?(?P<day>20[0-9]{6})(?P<time>[0-9]{6})[.0-9]*,"
    r"(?P<ends>(?:[^,]*,[0-9]*,){2})(?P<stream>-?[0-9]+),"
    r"(?P<start>[0-9]+\.[0-9]+)[-,](?P<end>[0-9]+\.[0-9]+),[0-9]+,(?P<rate>[0-9]+)(?:,.*)?"
)
_CONNECTED = re.compile(r"\[ *([0-9]+)\] local \S+ port ([0-9]+) connected")
_BANNER = re.compile(
    r"^(iperf3: |Connecting to host |Client connecting to |Server listening on |\[.*s/sec .*receiver).*", re.M
)
_REPORT = re.compile(
    r'"(intervals":\s*\[\s*([^\s{]|\{\s*"(sum|streams))|event":\s*"(interval|error)",\s*"data")'
)
_UDP_SENDER = re.compile(r"(?<!/)Total Datagrams|^Sending [0-9]+ byte datagrams", re.M)
_OFFERED = "these are a UDP sender's rates, not what arrived; record with --reverse"
_SUM = "SUM"


class _Line(NamedTuple):
    direction: str
    stream: str
    start_s: float
    end_s: float
    rate_bps: float
    printed_s: float = 0  # by the clock, which only `-y C` tells


_Test = dict[str, list[_Line]]  # one run of iperf: the intervals of each stream


def read_lines(text: str, path: Path | str, options: Options, unit_bps: float | None) -> Trace | None:
    """Return the trace in iperf's text or `-y C`, or None if the text is something else."""
    notes = [_OFFERED] if _UDP_SENDER.search(text[:10_000]) and "Reverse mode" not in text else []
    if "Bytes" in text and "s/sec" in text and any(lines := list(_text_lines(text, path))):
        notes += [OWN_UNITS] if unit_bps else []
        direction = _direction(sorted({line.direction for line in lines if line}), options, path)
        lines = [line for line in lines if line is None or line.direction == direction]
    else:
        lines = list(_csv_lines(text, path, unit_bps or 1)) if options.column in (None, "9") else []
    if not lines:
        if said := [banner[0] for banner in _BANNER.finditer(text[:10_000])]:
            raise InputError(
                f"{path} is iperf's output, but has no intervals, only {said[-1][:120]!r}; "
                "record again with -i 1"
            )
        return None
    tests = _tests(lines)
    lengths_s, rates_bps = np.hstack([_added_up(test, notes) for test in tests])
    return Trace.of("iperf", lengths_s, rates_bps, notes + _joined(len(tests)))


def _joined(tests: int) -> list[str]:
    return [f"{tests} tests are joined, and the pauses between them left out"] if tests > 1 else []


def _direction(directions: Collection[str], options: Options, path: Path | str) -> str:
    column, remedy = options.column, options.remedy("column", "with one of them")
    if column not in directions and (column or len(directions) > 1):
        raise InputError(f"{path} has the directions {' and '.join(directions)}; {remedy}")
    return column or next(iter(directions))


def _text_lines(text: str, path: Path | str) -> Iterator[_Line | None]:
    """None stands where a connection opens."""
    # With --dualtest or --tradeoff, iperf 2 is client and server at once. Only the port tells which.
    listens = "Client connecting" in text and re.search(r"Server listening on \w+ port ([0-9]+)", text)
    accepted = {}
    for number, line in enumerate(text.split("\n"), start=1):
        if connected := _CONNECTED.search(line):
            accepted[connected[1]] = bool(listens and listens[1] == connected[2])
            yield None
        elif found := _TEXT.search(line):
            if re.search("omitted|sender|receiver", found["rest"]) or (listens and found["stream"] == _SUM):
                continue
            start_s, end_s, rate = (float(found[key].replace(",", ".")) for key in ("start", "end", "rate"))
            power = " KMGT".index(found["prefix"] or " ")
            rate *= 1000**power if found["unit"] == "bit" else 8 * 1024**power  # iperf's bytes are binary
            is_reverse = found["back"] or accepted.get(found["stream"])
            direction = found["role"] or ("reverse" if is_reverse else "forward")
            yield _Line(direction, found["stream"] or "", start_s, end_s, rate)
        elif accepted and re.search(r"\] +[0-9.]+- *[0-9.]+ +sec +\S+ +[KMGT]?Bytes +\S+ +\S+/sec", line):
            raise InputError(f"{path}, line {number}: this interval is garbled; correct or remove it")


def _csv_lines(text: str, path: Path | str, unit_bps: float) -> Iterator[_Line | None]:
    def lines(part: str) -> Iterator[str]:
        return (re.sub("[;\t] *|, +", ",", line).replace('"', "").strip() for line in part.split("\n"))

    if not any(map(_CSV.fullmatch, lines(text[:1000]))):
        return
    for number, line in enumerate(lines(text), start=1):
        if found := _CSV.fullmatch(line):
            stream = _SUM if found["stream"] == "-1" else found["ends"] + found["stream"]
            printed_s = isoparse(f"{found['day']}T{found['time']}Z").timestamp()
            start_s, end_s, rate = (float(found[key]) for key in ("start", "end", "rate"))
            yield _Line("", stream, start_s, end_s, rate * unit_bps, printed_s)
        elif re.search("^[0-9]|^(?!# ).*,[0-9]+,", line):
            raise InputError(f"{path}, line {number}: this is no whole line of iperf's -y C; remove it")


def _tests(lines: Sequence[_Line | None]) -> list[_Test]:
    """The intervals of each run, without the summaries."""
    tests: list[_Test] = [{}]
    is_over, before = False, None
    for line in lines:
        if line is None:
            tests.append({})
            continue
        last = tests[-1][line.stream][-1] if line.stream in tests[-1] else None
        if last and _sums_up(line, last):
            is_over = True
            continue
        restarts = (
            line.start_s < last.start_s or line.start_s == last.start_s < last.end_s if last else is_over
        )
        # The clock is in whole seconds, and a stream may report a little late.
        waited = (
            before and line.printed_s and line.printed_s - before.printed_s > line.end_s - before.end_s + 3
        )
        if waited or (restarts and (last or line.stream != _SUM)):
            tests.append({})
        if not tests[-1]:
            is_over = False
        tests[-1].setdefault(line.stream, []).append(line)
        before = line
    return [test for test in tests if test]


def _sums_up(line: _Line, last: _Line) -> bool:
    """Whether a line covers its stream's last interval again."""
    if line.start_s == last.start_s:
        return line.printed_s == last.printed_s and last.end_s > last.start_s
    return (
        line.start_s < last.start_s <= line.end_s
        and line.end_s > last.end_s - (last.end_s - last.start_s) / 2
    )


def _added_up(test: _Test, notes: list[str]) -> Floats:
    """Return the lengths and the rates of a test's steps: by iperf's own sums, unless it printed too few."""
    streams = [lines for stream, lines in test.items() if stream != _SUM]
    sums = test.get(_SUM, [])
    is_whole = all(before.end_s == after.start_s for before, after in pairwise(sums))
    if not streams or (len(sums) > 1 and is_whole and len(sums) >= max(map(len, streams)) - 1):
        streams = [sums]
    starts_s, ends_s, rates_bps = np.array([line[2:5] for lines in streams for line in lines]).T
    edges_s, places = np.unique(np.append(starts_s, ends_s), return_inverse=True)
    changes = np.ones(len(starts_s)), rates_bps.round()  # whole numbers add up exactly
    running, sums_bps = (np.bincount(places, np.append(each, -each)).cumsum()[:-1] for each in changes)
    lengths_s = np.diff(edges_s).round(6)
    notes += pause_notes(lengths_s * (running > 0), lengths_s * (running == 0))
    return np.array([lengths_s * (running > 0), sums_bps])


def read_json(text: str, path: Path | str, options: Options, unit_bps: float | None) -> Trace | None:
    """Return the trace in iperf3's `--json` or `--json-stream`, or None if the JSON is something else."""
    if not _REPORT.search(text):
        return None
    if unit_bps:
        raise InputError(f"{path} is iperf3's JSON, which counts bytes; give no unit")
    values = list(json_values(text, path))
    values = values[0] if isinstance(values[0], list) else values
    try:
        reports = [value["intervals"] for value in values if value.get("intervals")]
        intervals = [interval for report in reports for interval in report]
        intervals += [value["data"] for value in values if value.get("event") == "interval"]
        if not intervals:
            said = [v.get("error") or v["data"] for v in values if "error" in (*v, v.get("event"))]
            reason = f"iperf3 said {said[0]!r}" if said else "it has no intervals"
            raise InputError(f"{path} holds no trace: {reason}; record one with iperf3 --json")
        directions = [key for key in intervals[0] if key.startswith("sum")] or ["sum"]
        direction = _direction(directions, options, path)
        sums = [interval[direction] for interval in intervals if not interval[direction].get("omitted")]
        lengths_s = np.array([s["seconds"] if "seconds" in s else s["end"] - s["start"] for s in sums], float)
        rates_bps = per_interval(lengths_s, np.array([part["bytes"] for part in sums], float))
        offered = any("packets" in part and part.get("sender") for part in sums)
        tests = len(reports) + sum(value.get("event") == "start" for value in values)
    except InputError:
        raise
    except (LookupError, TypeError, AttributeError, ValueError, OverflowError):
        raise InputError(f"{path} is JSON, but not as iperf3 writes it; record with iperf3 --json") from None
    return Trace.of("iperf3", lengths_s, rates_bps, [_OFFERED] * offered + _joined(tests))
