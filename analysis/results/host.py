"""Whether the host fell behind, by the `load` events. They hold the worst of the run's threads."""

from collections.abc import Iterable

from analysis.results.record import Record, Span
from protocol.events import Event

_MOST_RUNNING = 0.9  # a thread that runs for more of the time has more work than it can do
_MOST_WAITING = 0.25  # links and queues make up for less, on a host that has other work
_LONGEST_STALL_S = 0.02


def behind_s(samples: Iterable[Event], during: Span) -> float:
    """For how long, at most, the run was held up for want of a CPU."""
    total_s = 0.0
    for sample in samples:
        span = Span(sample["start_s"], sample["t_s"])
        total_s += _held_up_s(sample, span.duration_s) * span.overlap_s(during) / span.duration_s
    return total_s


def blame(record: Record) -> str:
    """What to say, and to advise, if it did fall behind."""
    slower = f"--rate-scale {record.scenario.rate_scale / 2:g}"
    if record.scenario.time == "virtual":  # only an emulated CPU takes time there
        return f"the guest's CPU, of 1 GHz, could not keep up; try {slower}"
    return f"the host could not keep up; try --time virtual, or {slower}"


def acquittal(record: Record) -> str:
    if record.scenario.time == "virtual" and record.first("ready")["guest"] != "emulated":
        return "computing took no time, so the cause is in the links or the protocol, and not in the host"
    return "the host was not short of CPU then, so the cause is in the links or the protocol"


def _held_up_s(sample: Event, duration_s: float) -> float:
    if sample["ran_s"] > _MOST_RUNNING * duration_s:
        return duration_s
    waited_s = sample["waited_s"] if sample["waited_s"] > _MOST_WAITING * duration_s else 0.0
    stalled_s = sample["stalled_s"] if sample["stalled_s"] > _LONGEST_STALL_S else 0.0
    return min(max(waited_s, stalled_s), duration_s)
