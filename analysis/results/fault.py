"""One reason not to trust a run."""

from typing import NamedTuple

from analysis.results.record import Span


class Fault(NamedTuple):
    text: str
    # If a slow host can cause such a fault: when it would have been slow, and how much time was lost.
    during: Span | None = None
    lost_s: float = 0.0
