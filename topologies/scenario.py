"""A scenario as frozen data. The aliases are the keys of the TOML file; the attributes carry units."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from topologies.units import Duration, Fraction, Rate, Size

MAX_STATIONS = 64
MAX_CONTENT_BYTES = 20 * 10**9
MAIN_CONTENT = "content"

Placement = Literal["edge", "core", "cloud", "none"]
Action = Literal[
    "wwan-down", "wwan-up", "wlan-down", "wlan-up", "wwan-rate", "wlan-rate",
    "kill", "pause", "resume", "join", "cproxy-kill",
]  # fmt: skip


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, serialize_by_alias=True, allow_inf_nan=False)


class Content(_Table):
    size_bytes: Size | None = Field(None, alias="size")
    file: Path | None = None


class Station(_Table):
    name: str
    wwan_bps: Rate | None = Field(None, alias="wwan")
    wwan_trace: Path | None = None
    wwan_trace_offset_s: Duration = Field(0.0, alias="wwan_trace_offset")
    wwan_trace_unit: str | None = None
    wwan_trace_column: str | None = None
    wwan_snr_db: float | None = None
    wlan_bps: Rate | None = Field(None, alias="wlan")
    wlan_snr_db: float | None = None
    wlan_loss: Fraction = 0.0
    wlan_loss_burst: Literal[1, 2, 4, 8, 16] = 1
    intent: Annotated[int, Field(ge=0, le=15)] | None = None
    position_m: tuple[float, float] | None = Field(None, alias="position")
    content: str = MAIN_CONTENT


class Event(_Table):
    at_s: Duration = Field(alias="at")
    action: Action
    station: str | None = None
    rate_bps: Rate | None = Field(None, alias="rate")


class Segment(_Table):
    rate_bps: Rate = Field(10e9, alias="rate")
    delay_s: Duration = Field(0.0, alias="delay")  # one way


class Network(_Table):
    edge: Segment = Segment()  # base station to the edge cache
    backhaul: Segment = Segment()  # base station to the aggregation switch, where the core cache is
    transit: Segment = Segment()  # aggregation switch to the CServer and the cloud cache
    controller_delay_s: Duration = Field(0.0, alias="controller_delay")  # one way


class CServer(_Table):
    """The first `failures` answers that would be longer than `truncate_after` are cut there."""

    failures: Annotated[int, Field(ge=0)] = 0
    truncate_after_bytes: Size = Field(100_000, alias="truncate_after")


class Power(_Table):
    wwan_rx_w: Annotated[float, Field(gt=0)] = 1.8
    wlan_tx_w: Annotated[float, Field(ge=0)] = 0.925
    wlan_rx_w: Annotated[float, Field(ge=0)] = 0.425


class Fading(_Table):
    """Nakagami-m fading, for the links that give a mean SNR in place of a rate."""

    m: Annotated[float, Field(ge=0.5)] = 1.0
    doppler_hz: Annotated[float, Field(gt=0)] = 0.2


class Scenario(_Table):
    scheduler: str = "lsso"
    alpha: Annotated[float, Field(ge=0, le=1)] = 1.0
    seed: Annotated[int, Field(ge=0)] = 1
    stages: Annotated[int, Field(ge=1, le=64)] = 1
    rate_scale: Annotated[float, Field(gt=0)] = 1.0
    backend: Literal["auto", "veth", "wifi"] = "auto"
    group: Literal["adhoc", "p2p"] = "adhoc"
    wmediumd: bool = False
    controller: Literal["os-ken", "ryu"] = "os-ken"
    placement: Placement = "edge"
    cache: Literal["prefetch", "warm", "cold"] = "prefetch"
    store: Literal["all", "own"] = "all"  # "own": verify what others share, but keep only the own chunk
    content: Content
    contents: dict[str, Content] = {}  # further contents, by the name that stations ask for
    stations: tuple[Station, ...]
    events: tuple[Event, ...] = ()
    network: Network = Network()
    cserver: CServer = CServer()
    power: Power = Power()
    fading: Fading = Fading()
