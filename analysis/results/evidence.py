"""What every figure of a run is worked out from."""

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from analysis.results import shares
from analysis.results.record import Record, Span
from topologies.errors import InputError
from topologies.links.curve import Links, RateCurve


@dataclass(frozen=True)
class Evidence:
    """A run's events beside its links' true rates.

    Events have the times of the run's clock. Curves and results count from the push of the first schedule,
    at which that clock showed `clock_s`.
    """

    record: Record
    curves: Mapping[str, Links]
    clock_s: float

    @functools.cached_property
    def available(self) -> Mapping[str, Links]:
        """What was left of `curves` for each link, as others used the cell or the air."""
        try:
            return shares.available(self.record, self.curves, self.clock_s)
        except InputError:  # a saved run has left its movement files behind
            return self.curves

    def shifted_spans(self, station: str, radio: str) -> list[Span]:
        """`Record.spans`, in times since the first schedule."""
        return [
            replace(span, start_s=span.start_s - self.clock_s, end_s=span.end_s - self.clock_s)
            for span in self.record.spans(station, radio)
        ]

    def allowed_bits(self, curve: RateCurve, spans: Iterable[Span]) -> float:
        """What a link could have carried during these spans of the record."""
        return sum(curve.bits(span.start_s - self.clock_s, span.end_s - self.clock_s) for span in spans)
