"""What every figure of a run is worked out from."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from analysis.results.record import Record, Span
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

    def shifted_spans(self, station: str, radio: str) -> list[Span]:
        """`Record.spans`, in times since the first schedule."""
        return [
            replace(span, start_s=span.start_s - self.clock_s, end_s=span.end_s - self.clock_s)
            for span in self.record.spans(station, radio)
        ]

    def allowed_bits(self, curve: RateCurve, spans: Iterable[Span]) -> float:
        """What a link could have carried during these spans of the record."""
        return sum(curve.bits(span.start_s - self.clock_s, span.end_s - self.clock_s) for span in spans)
