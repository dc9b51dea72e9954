"""What iperf 2 and 3 print: their ordinary text, the lines of `-y C`, and JSON.

They differ from a table in that streams run side by side, and summaries stand among the intervals.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from topologies.errors import InputError
from topologies.readers.traces._stamps import DAY_S, parse_stamp
from topologies.readers.traces._steps import Step, pause_notes
from topologies.readers.traces._trace import ASK_COLUMN, OWN_UNITS, Trace, from_steps, from_volumes

_NUMBER = r"[0-9]{1,15}(?:[.,][0-9]+)?"
_TEXT = re.compile(
    rf"(?:\[ *(?P<back>\*?)(?P<stream>[0-9]+|SUM)[-0-9]*\](?:\[(?P<role>[TR]X-[CS])\])?|^)\s*(?!\s)"
    rf"(?P<start>{_NUMBER}) *- *(?P<end>{_NUMBER})\s+sec\s+{_NUMBER}\s+[KMGT]?Bytes\s+"
    rf"(?P<rate>{_NUMBER})\s+(?P<prefix>[KMGT]?)(?P<unit>bit|Byte)s/sec(?P<rest>.*)"
)
_CSV = re.compile(
    r"(?:[-+][0-9]{4}:)?(?P<stamp>[0-9]{14})[.0-9]*,(?P<ends>(?:[^,]*,[0-9]*,){2})(?P<stream>-?[0-9]+),"
    r"(?P<start>[0-9]+\.[0-9]+)[-,](?P<end>[0-9]+\.[0-9]+),[0-9]+,(?P<rate>[0-9]+)(?:,.*)?"
)
_CONNECTED = re.compile(r"\[ *([0-9]+)\] local \S+ port ([0-9]+) connected")
_BANNER = re.compile(
    r"^(iperf3: |Connecting to host |Client connecting to |Server listening on |\[.*s/sec .*receiver).*", re.M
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


def read_lines(text: str, path: Path | str, unit_bps: float | None, column: str | None) -> Trace | None:
    """The trace in iperf's text or `-y C`, or None if the text is something else."""
    notes = [_OFFERED] if _UDP_SENDER.search(text) and not re.search("(?m)^Reverse mode", text) else []
    if "s/sec" in text and any(lines := list(_text_lines(text, path))):
        notes += [OWN_UNITS] if unit_bps else []
        direction = _direction(sorted({line.direction for line in lines if line}), column, path)
        lines = [line for line in lines if line is None or line.direction == direction]
    else:
        lines = list(_csv_lines(text, path, unit_bps or 1)) if column in (None, "9") else []
    if not lines:
        if said := [banner[0] for banner in _BANNER.finditer(text[:10_000])]:
            raise InputError(
                f"{path} is iperf's output, but has no intervals, only {said[-1][:120]!r}; "
                "record again with -i 1"
            )
        return None
    tests = _tests(lines)
    steps = [step for test in tests for step in _added_up(test, notes)]
    return from_steps("iperf", steps, notes + _joined(len(tests)))


def _joined(tests: int) -> list[str]:
    return [f"{tests} tests are joined, and the pauses between them left out"] if tests > 1 else []


def _direction(directions: Collection[str], column: str | None, path: Path | str) -> str:
    if column not in directions and (column or len(directions) > 1):
        raise InputError(f"{path} has the directions {' and '.join(directions)}; {ASK_COLUMN}")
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
    lines = re.sub("[,;\t] *", ",", text).replace('"', "").split("\n")
    if not any(_CSV.fullmatch(line.strip()) for line in lines[:5]):
        return
    for number, line in enumerate(lines, start=1):
        found = _CSV.fullmatch(line.strip())
        if found and (stamp := parse_stamp(found["stamp"])):
            stream = _SUM if found["stream"] == "-1" else found["ends"] + found["stream"]
            printed_s = (stamp.days[0] or 0) * DAY_S + stamp.time_s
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


def _added_up(test: _Test, notes: list[str]) -> list[Step]:
    """By iperf's own sums, unless it printed too few of them."""
    streams = [lines for stream, lines in test.items() if stream != _SUM]
    sums = test.get(_SUM, [])
    is_whole = all(before.end_s == after.start_s for before, after in pairwise(sums))
    if not streams or (len(sums) > 1 and is_whole and len(sums) >= max(map(len, streams)) - 1):
        streams = [sums]
    changes: dict[float, list[float]] = defaultdict(lambda: [0, 0])
    for line in (line for lines in streams for line in lines):
        for at_s, sign in ((line.start_s, 1), (line.end_s, -1)):
            changes[at_s][0] += sign
            changes[at_s][1] += sign * round(line.rate_bps)  # whole numbers add up exactly
    steps, apart_s, running, rate_bps = list[Step](), list[float](), 0.0, 0.0
    for start_s, end_s in pairwise(sorted(changes)):
        running, rate_bps = running + changes[start_s][0], rate_bps + changes[start_s][1]
        length_s = round(end_s - start_s, 6)
        if running:
            steps.append((length_s, rate_bps))
            apart_s.append(length_s)
        elif steps:
            apart_s[-1] += length_s
    notes += pause_notes(apart_s, [length_s for length_s, _ in steps])
    return steps


def is_report(value: Any) -> bool:
    """Whether a JSON value is from iperf3's `--json` or `--json-stream`."""
    if not isinstance(value, dict):
        return False
    if isinstance(intervals := value.get("intervals"), list):
        return not any(isinstance(one, dict) and not {"sum", "streams"} & set(one) for one in intervals[:1])
    return set(value) == {"event", "data"}


def read_reports(values: list[Any], path: Path | str, column: str | None) -> Trace:
    """The intervals, summed over streams, without those of `--omit`."""
    try:
        reports = [value["intervals"] for value in values if value.get("intervals")]
        intervals = [interval for report in reports for interval in report]
        intervals += [value["data"] for value in values if value.get("event") == "interval"]
        if not intervals:
            said = [v.get("error") or v["data"] for v in values if "error" in (*v, v.get("event"))]
            reason = f"iperf3 said {said[0]!r}" if said else "it has no intervals"
            raise InputError(f"{path} holds no trace: {reason}; record one with iperf3 --json")
        direction = _direction(
            [key for key in intervals[0] if key.startswith("sum")] or ["sum"], column, path
        )
        sums = [interval[direction] for interval in intervals if not interval[direction].get("omitted")]
        volumes = [
            (
                float(part["seconds"] if "seconds" in part else part["end"] - part["start"]),
                float(part["bytes"]),
            )
            for part in sums
        ]
        offered = any("packets" in part and part.get("sender") for part in sums)
        tests = len(reports) + sum(value.get("event") == "start" for value in values)
    except InputError:
        raise
    except (LookupError, TypeError, AttributeError, ValueError, OverflowError):
        raise InputError(f"{path} is JSON, but not as iperf3 writes it; record with iperf3 --json") from None
    return from_volumes("iperf3", volumes, [_OFFERED] * offered + _joined(tests))
