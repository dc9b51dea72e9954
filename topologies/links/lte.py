"""What a cellular link has beside its rate: delay, jitter, a narrow uplink, a deep buffer, and loss."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

SEGMENT_BYTES = 1448  # the content in one of TCP's packets

# An assumption, from measurements in which load raised the delay about tenfold (Garcia et al., EuCNC 2015).
_BUFFER_ROUND_TRIPS = 10
_LEAST_BUFFER_S = 0.1
_LEAST_BUFFER_BYTES = 100_000

ProfileName = Literal["fast-4g", "slow-4g", "3g", "lte", "wpt-4g", "wpt-3g"]


class Profile(NamedTuple):
    downlink_bps: float
    uplink_bps: float
    round_trip_s: float


PROFILES: dict[ProfileName, Profile] = {
    # Chrome's developer tools, before the factors with which they make up for not shaping packets.
    "fast-4g": Profile(9e6, 1.5e6, 0.06),
    "slow-4g": Profile(1.6e6, 0.75e6, 0.15),
    "3g": Profile(0.5e6, 0.5e6, 0.4),
    # WebPageTest.
    "lte": Profile(12e6, 12e6, 0.07),
    "wpt-4g": Profile(9e6, 9e6, 0.17),
    "wpt-3g": Profile(1.6e6, 0.768e6, 0.3),
}


@dataclass(frozen=True, kw_only=True)
class Lte:
    """With its defaults it is the paper's ideal link. Delay, jitter and loss are those of each way."""

    delay_s: float = 0.0
    jitter_s: float = 0.0  # the delay varies evenly by up to this much, up and down
    uplink_bps: float | None = None
    buffer_bytes: int | None = None  # None: it follows from the rate
    loss: float = 0.0

    @property
    def round_trip_s(self) -> float:
        return 2 * self.delay_s

    def buffer_at(self, rate_bps: float, wired_round_trip_s: float) -> int:
        """The bytes that may wait at the base station for a downlink of this rate."""
        deep_s = max(_BUFFER_ROUND_TRIPS * self.round_trip_s, 2 * wired_round_trip_s, _LEAST_BUFFER_S)
        return self.buffer_bytes or max(round(rate_bps / 8 * deep_s), _LEAST_BUFFER_BYTES)

    def most_bps(self, round_trip_s: float) -> float:
        """What loss leaves of TCP's rate over that whole path: the square-root law of Mathis et al."""
        if not (self.loss and round_trip_s):
            return math.inf
        return 8 * SEGMENT_BYTES / round_trip_s * math.sqrt(1.5 / self.loss)


IDEAL = Lte()
