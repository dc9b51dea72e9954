"""What every figure of a run is worked out from."""

import functools
import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from analysis.model import wires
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
        spans = (
            replace(span, start_s=span.start_s - self.clock_s, end_s=span.end_s - self.clock_s)
            for span in self.record.spans(station, radio)
        )
        wlan = self.curves[station].wlan
        return [span if span.is_timed else span.on_air(wlan.at(span.start_s)) for span in spans]

    def allowed_bits(self, curve: RateCurve, spans: Iterable[Span]) -> float:
        """What a link could have carried during these spans of the record."""
        return sum(curve.bits(span.start_s - self.clock_s, span.end_s - self.clock_s) for span in spans)

    def wires_were_full(self, during: Span) -> bool:
        """Whether the WWANs in use, at some moment of that span, could take more than the wired path gives.

        TCP then divides the path among them, and not always fairly.
        """
        return any(during.start_s <= at_s <= during.end_s for at_s in self._wires_full_at_s)

    @functools.cached_property
    def _wires_full_at_s(self) -> list[float]:
        changes = sorted(
            (at_s, sign * self.allowed_bits(links.wwan, [span]) / span.duration_s)
            for name, links in self.available.items()
            for span in self.record.spans(name, "wwan_rx")
            if span.duration_s
            for at_s, sign in ((span.start_s, 1), (span.end_s, -1))
        )
        demands_bps = itertools.accumulate(change_bps for _, change_bps in changes)
        limit_bps = min(wires.limits_bps(self.record.scenario))
        # Rounded, or the float error of the sum could exceed a limit that the demand just reaches.
        return [at_s for (at_s, _), bps in zip(changes, demands_bps, strict=True) if round(bps) > limit_bps]
