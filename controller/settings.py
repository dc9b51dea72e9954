"""What the operator tells the CProxy."""

import json
from dataclasses import dataclass, field

from protocol.messages import LEAST_HEARTBEAT_S
from scheduler import Power

POLICY_LIMIT_S = 10  # for one call of a user's policy


@dataclass(frozen=True)
class Settings:
    scheduler: str = "lsso"
    own_policy: bool = False  # whether `scheduler` names a user's policy
    alpha: float = 1.0
    seed: int = 1
    stages: int = 1
    power: Power = field(default_factory=Power)
    cserver: str = ""
    # For each switch, the addresses of the caches on the way to the CServer, the nearest first.
    caches: list[list[str]] = field(default_factory=lambda: [[]])
    watch_caches: bool = False  # and steer round one that dies
    prefetch: bool = False
    station_network: str = "0.0.0.0/0"
    operator: str = ""  # the only address that may move the cache
    expected: dict[str, int] = field(default_factory=dict)  # by URI, how many stations start together
    least_heartbeat_s: float = LEAST_HEARTBEAT_S
    round_trip_s: float = 0.0  # of the operator's slowest radio, with no queue

    @classmethod
    def parse(cls, text: str) -> "Settings":
        fields = json.loads(text)
        return cls(**{**fields, "power": Power(**fields["power"])})
