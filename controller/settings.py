"""What the operator tells the CProxy."""

import ipaddress
import json
import os
from dataclasses import dataclass, field, fields
from pathlib import Path

from protocol.messages import LEAST_HEARTBEAT_S
from scheduler import Power

VARIABLE = "CPROXY_SETTINGS"  # it names a JSON file with any of the keys below
POLICY_LIMIT_S = 10  # for one call of a user's policy


@dataclass(frozen=True)
class Settings:
    scheduler: str = "lsso"
    own_policy: bool = False  # whether `scheduler` names a user's policy
    alpha: float = 1.0
    seed: int = 1
    stages: int = 1
    power: Power = field(default_factory=Power)
    cserver: str = "10.0.0.1"
    # For each switch, the addresses of the caches on the way to the CServer, the nearest first.
    caches: list[list[str]] = field(default_factory=lambda: [[]])
    watch_caches: bool = False  # and steer round one that dies
    prefetch: bool = False
    own_flow_rules: bool = False  # another app steers and forwards, and the CProxy only counts
    station_network: str = "10.0.1.0/24"
    operator: str = ""  # the only address that may move the cache
    expected: dict[str, int] = field(default_factory=dict)  # by URI, how many stations start together
    least_heartbeat_s: float = LEAST_HEARTBEAT_S
    round_trip_s: float = 0.0  # of the operator's slowest radio, with no queue
    events: str = ""  # the file for the CProxy's events; without one, they go to the manager's log


def load() -> Settings:
    """From the file that the environment names. A ValueError says what is wrong with it."""
    if not (file := os.environ.get(VARIABLE)):
        return Settings()
    try:
        return _parse(Path(file).read_text(encoding="utf-8-sig"))
    except (OSError, ValueError, TypeError) as error:
        raise ValueError(f"{file}, which {VARIABLE} names: {error}; see docs/controller.md") from None


def _parse(text: str) -> Settings:
    given = json.loads(text)
    if not isinstance(given, dict):
        raise ValueError('it holds no table; write it like {"scheduler": "stream"}')
    usual = Settings()
    for key, value in given.items():
        if not hasattr(usual, key):
            raise ValueError(
                f"there is no key {key!r}; choose from {', '.join(f.name for f in fields(usual))}"
            )
        kind = dict if key == "power" else type(getattr(usual, key))
        if not isinstance(value, (int, float) if kind is float else kind):
            raise ValueError(f"{key}: {value!r} is no {kind.__name__}")
    settings = Settings(**{**given, "power": Power(**given.get("power", {}))})
    if not (settings.caches and all(isinstance(chain, list) for chain in settings.caches)):
        raise ValueError('caches: give a list for each base station, as in [["10.0.0.11"]]')
    if not 0 <= settings.alpha <= 1:
        raise ValueError("alpha: choose it from 0 to 1")
    for address in (settings.cserver, *(cache for chain in settings.caches for cache in chain)):
        ipaddress.IPv4Address(address)
    ipaddress.IPv4Network(settings.station_network)
    return settings
