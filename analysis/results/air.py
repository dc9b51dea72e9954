"""Under wmediumd every frame takes airtime, of which there is only so much. The WWANs use the same air."""

from collections.abc import Sequence

import numpy as np

from analysis.results.record import Record, Span, busy_s

GOODPUT_BPS = 20e6  # of full frames at the 24 Mbit/s that a group multicasts with
_FULL_SHARE = 0.6  # polls, acknowledgements and retries take airtime too, and are in no record
_INSTANT_S = 1e-6


def is_too_much(rate_bps: float) -> bool:
    return rate_bps > _FULL_SHARE * GOODPUT_BPS


class Air:
    """The bits that all links together had carried, over time."""

    def __init__(self, record: Record) -> None:
        changes = []
        for station in record.scenario.stations:
            for span in record.spans(station.name, "wwan_rx") + record.spans(station.name, "wlan_tx"):
                duration_s = max(span.duration_s, _INSTANT_S)
                rate_bps = 8 * (span.size_bytes + span.repair_bytes) / duration_s
                changes += [(span.start_s, rate_bps), (span.start_s + duration_s, -rate_bps)]
        self._times_s, steps_bps = np.array(sorted(changes) or [(0.0, 0.0)]).T
        rates_bps = np.cumsum(steps_bps)[:-1]  # from each of those times to the next
        self._bits = np.append(0.0, np.cumsum(rates_bps * np.diff(self._times_s)))

    def was_full(self, spans: Sequence[Span]) -> bool:
        """Whether the air had no more to give while one link was busy. A slow host would leave it empty."""
        bits_at_starts = np.interp([span.start_s for span in spans], self._times_s, self._bits)
        bits_at_ends = np.interp([span.end_s for span in spans], self._times_s, self._bits)
        return is_too_much(float(sum(bits_at_ends - bits_at_starts)) / busy_s(spans))
