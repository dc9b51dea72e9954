"""What the operator tells the CProxy."""

import codecs
import ipaddress
import os
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, field_validator

from protocol.messages import LEAST_HEARTBEAT_S
from scheduler import MAX_STAGES, Power, check_scheduler

VARIABLE = "CPROXY_SETTINGS"  # it names a JSON file with any of the keys below
POLICY_LIMIT_S = 10  # for one call of a user's policy

_Address = Annotated[str, AfterValidator(lambda text: str(ipaddress.IPv4Address(text)))]
_Network = Annotated[str, AfterValidator(lambda text: str(ipaddress.IPv4Network(text)))]


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    scheduler: str = "lsso"
    own_policy: bool = False  # whether `scheduler` names a user's policy
    alpha: Annotated[float, Field(ge=0, le=1)] = 1.0
    seed: Annotated[int, Field(ge=0)] = 1
    stages: Annotated[int, Field(ge=1, le=MAX_STAGES)] = 1
    power: Power = Power()
    cserver: _Address = "10.0.0.1"
    # For each switch, the addresses of the caches on the way to the CServer, the nearest first.
    caches: Annotated[list[list[_Address]], Field(min_length=1)] = [[]]
    watch_caches: bool = False  # and steer round one that dies
    prefetch: bool = False
    own_flow_rules: bool = False  # another app steers and forwards, and the CProxy only counts
    station_network: _Network = "10.0.1.0/24"
    operator: str = ""  # the only address that may move the cache
    expected: dict[str, Annotated[int, Field(ge=1)]] = {}  # by URI, how many stations start together
    least_heartbeat_s: Annotated[float, Field(gt=0)] = LEAST_HEARTBEAT_S
    round_trip_s: Annotated[float, Field(ge=0)] = 0.0  # of the operator's slowest radio, with no queue
    events: str = ""  # the file for the CProxy's events; without one, they go to the manager's log

    @field_validator("scheduler")
    @classmethod
    def _check_scheduler(cls, name: str) -> str:
        if ":" not in name:  # a user's file is checked when the CProxy loads it, a moment later
            check_scheduler(name)
        return name

    @field_validator("power")
    @classmethod
    def _check_power(cls, power: Power) -> Power:
        if not (power.wwan_rx_w > 0 and power.wlan_tx_w >= 0 and power.wlan_rx_w >= 0):
            raise ValueError("wwan_rx_w must be above 0, and the others at least 0")
        return power


def load() -> Settings:
    """From the file that the environment names. A ValueError says what is wrong with it."""
    if not (file := os.environ.get(VARIABLE)):
        return Settings()
    try:
        return Settings.model_validate_json(Path(file).read_bytes().removeprefix(codecs.BOM_UTF8))
    except OSError as error:
        problem = error.strerror
    except ValidationError as error:
        fault = error.errors()[0]
        problem = fault["msg"].removeprefix("Value error, ").replace("Input ", "")
        if fault["type"] == "extra_forbidden":
            problem = f"unknown key; choose from {', '.join(Settings.model_fields)}"
        problem = f"{'.'.join(map(str, fault['loc'])) or 'the file'}: {problem}"
    raise ValueError(f"{file}, which {VARIABLE} names: {problem}; see docs/controller.md")
