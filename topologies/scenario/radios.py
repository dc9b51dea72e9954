"""The tables of a scenario that describe its radios: each station's, the cell, the air, and fading."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, field_serializer, field_validator, model_validator
from typing_extensions import Self

from topologies.links.air import SENSITIVITY_DBM, Standard
from topologies.links.lte import PROFILES, Lte, ProfileName
from topologies.readers.options import DateOrder, DecimalMark, Gaps, Options, TimeUnit
from topologies.readers.units import Duration, Rate, format_rate
from topologies.scenario.fields import (
    MAIN_CONTENT,
    BufferSize,
    ColumnName,
    Delay,
    LinkRate,
    Loss,
    Name,
    Snr,
    Table,
    exactly_one,
    unless_set,
)


class Station(Table):
    name: Name
    wwan_bps: LinkRate | None = Field(None, alias="wwan")
    wwan_trace: Path | None = None
    wwan_trace_offset_s: Duration = Field(0.0, alias="wwan_trace_offset")
    wwan_trace_unit: str | None = None
    wwan_trace_column: ColumnName | None = None
    wwan_trace_time_column: ColumnName | None = unless_set()
    wwan_trace_time_unit: TimeUnit | None = unless_set()
    wwan_trace_date_order: DateOrder | None = unless_set()
    wwan_trace_decimal: DecimalMark | None = unless_set()
    wwan_trace_gaps: Gaps | None = unless_set()
    wwan_snr_db: Snr | None = None
    wwan_profile: ProfileName | None = None
    wwan_delay_s: Delay | None = Field(None, alias="wwan_delay")  # one way
    wwan_jitter_s: Delay = Field(0.0, alias="wwan_jitter")
    wwan_uplink_bps: LinkRate | None = Field(None, alias="wwan_uplink")
    wwan_buffer_bytes: BufferSize | None = Field(None, alias="wwan_buffer")
    wwan_loss: Loss = 0.0
    wlan_bps: LinkRate | None = Field(None, alias="wlan")
    wlan_snr_db: Snr | None = None
    wlan_loss: Loss = 0.0
    wlan_loss_burst: Literal[1, 2, 4, 8, 16] = 1
    intent: Annotated[int, Field(ge=0, le=15)] | None = None
    position_m: tuple[float, float] | None = Field(None, alias="position")
    movement: Path | None = None
    movement_node: Annotated[str, Field(coerce_numbers_to_str=True)] | None = None
    content: str = MAIN_CONTENT

    @property
    def wwan_sources(self) -> dict[str, object]:
        """The keys that can give the WWAN's rate, and their values. They come before a profile or a place."""
        return {"wwan": self.wwan_bps, "wwan_trace": self.wwan_trace, "wwan_snr_db": self.wwan_snr_db}

    @property
    def trace_options(self) -> Options:
        return Options.among(self, "wwan_trace_")

    @property
    def wlan_sources(self) -> dict[str, object]:
        return {"wlan": self.wlan_bps, "wlan_snr_db": self.wlan_snr_db}

    @property
    def steady_wwan_bps(self) -> float | None:
        """The key `wwan`, or the profile's rate; None if the rate has another source."""
        if self.wwan_profile and all(value is None for value in self.wwan_sources.values()):
            return PROFILES[self.wwan_profile].downlink_bps
        return self.wwan_bps

    @property
    def takes_wwan_from_place(self) -> bool:
        return not self.wwan_profile and all(value is None for value in self.wwan_sources.values())

    @property
    def lte(self) -> Lte:
        """The WWAN apart from its rate: the station's own keys, and for the rest its profile."""
        profile = PROFILES[self.wwan_profile] if self.wwan_profile else None
        usual_delay_s = profile.round_trip_s / 2 if profile else 0.0
        return Lte(
            delay_s=usual_delay_s if self.wwan_delay_s is None else self.wwan_delay_s,
            jitter_s=self.wwan_jitter_s,
            uplink_bps=self.wwan_uplink_bps or (profile.uplink_bps if profile else None),
            buffer_bytes=self.wwan_buffer_bytes,
            loss=self.wwan_loss,
        )

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Whether a link may do without a source is for the whole scenario to say."""
        for sources in (self.wwan_sources, self.wlan_sources):
            if any(value is not None for value in sources.values()):
                exactly_one(**sources)
        if not self.wwan_trace and any(value for key, value in self if key.startswith("wwan_trace_")):
            raise ValueError("a key of a trace, such as its offset, is given without wwan_trace; add that")
        if self.wwan_jitter_s > self.lte.delay_s:
            raise ValueError(
                "wwan_jitter is more than the delay that it varies; lower it, or raise wwan_delay"
            )
        return self


class Cell(Table):
    sharing: Literal["none", "proportional-fair"] = "none"
    background: Annotated[int, Field(ge=0, le=1000)] = 0  # other phones, which are always receiving
    position_m: tuple[float, float] = Field((0.0, 0.0), alias="position")  # of the base station

    @property
    def is_shared(self) -> bool:
        return self.sharing != "none"

    def sharers(self, receiving: int) -> int:
        """By how much a station's own rate is divided, while so many stations receive."""
        return receiving + self.background if self.is_shared else 1


class Air(Table):
    standard: Standard = "11a"
    rate_bps: Rate | None = Field(None, alias="rate")  # None is written "auto"

    @field_validator("rate_bps", mode="wrap")
    @classmethod
    def _read_rate(cls, value: Any, read: Any) -> float | None:
        choice = f'choose "auto", or one of {", ".join(map(format_rate, SENSITIVITY_DBM))}'
        if value in ("auto", None):
            return None
        if isinstance(value, str) and not any(map(str.isdigit, value)):
            raise ValueError(f"{value[:40]!r} is not a rate; {choice}")
        if (rate_bps := read(value)) not in SENSITIVITY_DBM:
            raise ValueError(f"802.11a and g have no rate of {format_rate(rate_bps)}; {choice}")
        return float(rate_bps)

    @field_serializer("rate_bps")
    def _write_rate(self, rate_bps: float | None) -> str:
        return format_rate(rate_bps) if rate_bps else "auto"


class Fading(Table):
    """Nakagami-m fading, for the links that give a mean SNR in place of a rate."""

    m: Annotated[float, Field(ge=0.5)] = 1.0
    doppler_hz: Annotated[float, Field(gt=0)] = 0.2
