"""What the marking of a scheduler and of a placer share."""

import contextlib
import signal
import sys
from collections.abc import Iterator, Sequence
from statistics import fmean

from scheduler import SchedulerError

TIE = 1e-6  # rounding to whole bytes must not decide a contest


def standing(own: Sequence[float], *, naive: Sequence[float], best: Sequence[float]) -> dict[str, float]:
    """From the costs in each case. The mark is the part of the way from naive to best that it goes."""
    from analysis.figures import ratio_ci

    ratio, ci95 = ratio_ci(own, best)
    # The naive way can itself be optimal, in a few small cases.
    shortfall = (ratio - 1) / max(fmean(naive) / fmean(best) - 1, TIE)
    return {
        "above_optimum_percent": 100 * (ratio - 1),
        "above_optimum_ci95": 100 * ci95,
        "mark": round(100 * min(max(0.0, 1 - shortfall), 1.0), 1),
    }


class _Overdue(BaseException):
    """Not an Exception, which the user's own `except` might swallow and go on looping."""


@contextlib.contextmanager
def contained(limit_s: int, kind: str = "scheduler") -> Iterator[None]:
    """Keep a user's prints out of the result, and interrupt an endless loop. It is no sandbox.

    A limit of 0 is none.
    """

    def interrupt(*_: object) -> None:
        raise _Overdue

    previous = signal.signal(signal.SIGALRM, interrupt)
    signal.alarm(limit_s)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    except _Overdue:
        raise SchedulerError(
            f"the {kind} gave no answer in {limit_s} s; mend it, or raise --timeout"
        ) from None
    finally:
        signal.alarm(0)
        signal.signal(signal.SIGALRM, previous)
