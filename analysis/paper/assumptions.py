"""Every input of the evaluation: what the paper states, and what we assume where it states nothing."""

import itertools
import json
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator
from typing_extensions import Self

from topologies.links import channels, fading
from topologies.readers.textfile import read_toml
from topologies.readers.units import Rate, Size
from topologies.scenario.schema import Power
from topologies.scenario.validation import validate

_T = TypeVar("_T")
_MAX_ENTRIES = 64


def _check_length(values: tuple[Any, ...]) -> tuple[Any, ...]:
    if not 1 <= len(values) <= _MAX_ENTRIES:
        raise ValueError(f"has {len(values)} entries; give 1 to {_MAX_ENTRIES}")
    return values


def _check_rising(values: tuple[float, ...]) -> tuple[float, ...]:
    if any(a >= b for a, b in itertools.pairwise(values)):
        raise ValueError("is out of order; list the values from the least up, each once")
    return values


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, serialize_by_alias=True, allow_inf_nan=False)


_List = Annotated[tuple[_T, ...], AfterValidator(_check_length)]
_Axis = Annotated[tuple[_T, ...], AfterValidator(_check_length), AfterValidator(_check_rising)]
_Rate = Annotated[Rate, Field(ge=1, le=1e15)]
_Size = Annotated[Size, Field(ge=1000, le=10**15)]
_Count = Annotated[int, Field(ge=2, le=100)]
_Snr = Annotated[float, Field(ge=-20, le=60)]


class Reach(_Table):
    """A WLAN rate, and how far it carries."""

    reach: Annotated[float, Field(gt=0)]
    rate_bps: _Rate = Field(alias="rate")


class Mode(_Table):
    """A rate of a fading link, and the least SNR that it needs."""

    snr_db: _Snr
    rate_bps: _Rate = Field(alias="rate")


def _check_reaches(reaches: tuple[Reach, ...]) -> tuple[Reach, ...]:
    if max(entry.reach for entry in reaches) < channels.DIAMETER:
        raise ValueError(f"no rate spans the disc; give the slowest a reach of {channels.DIAMETER:g}")
    return reaches


def _check_modes(modes: tuple[Mode, ...]) -> tuple[Mode, ...]:
    if any(a.snr_db >= b.snr_db or a.rate_bps >= b.rate_bps for a, b in itertools.pairwise(modes)):
        raise ValueError("is out of order; each mode needs a higher snr_db and rate than the one before")
    return modes


_Reaches = Annotated[_List[Reach], AfterValidator(_check_reaches)]
_Modes = Annotated[_List[Mode], AfterValidator(_check_modes)]


def _reaches(name: str) -> tuple[Reach, ...]:
    return tuple(Reach(reach=reach, rate=rate) for reach, rate in channels.WLAN_TABLES[name])


def _modes(modes: fading.Modes) -> tuple[Mode, ...]:
    return tuple(Mode(snr_db=snr_db, rate=rate) for snr_db, rate in modes)


class Assumptions(_Table):
    """The aliases are the keys of the TOML file, and the descriptions its comments."""

    size_bytes: _Size = Field(5 * 10**9, alias="size", description="Stated: the content")
    stations: _Count = Field(10, description="Stated: N in Figures 4, 6 and 7")
    power: Power = Field(Power(), description="Stated: the radios' powers")
    wwan_snr_db: _List[_Snr] = Field(
        (5.0, 9.0, 13.0, 17.0, 21.0), description="Stated: each fading station's mean WWAN SNR"
    )
    wlan_snr_db: _List[_Snr] = Field(
        (8.0, 10.0, 12.0, 14.0, 16.0), description="Stated: each fading station's mean WLAN SNR"
    )
    table_stations: _Axis[_Count] = Field(
        (5, 6, 7, 8, 9, 10, 20, 30, 40, 50), description="Stated up to 10: N in Table 3"
    )
    figure_stations: _Axis[_Count] = Field(
        (5, 6, 7, 8, 9, 10), description="Assumed: N in Figure 5, and in the claims about it"
    )
    figure_sizes_bytes: _Axis[_Size] = Field(
        tuple(gb * 10**9 for gb in (1, 2, 4, 6, 8, 10)),
        alias="figure_sizes",
        description="Assumed: the contents of Figure 7",
    )
    m: _Axis[Annotated[float, Field(ge=0.5, le=100)]] = Field(
        (0.5, 1.0, 2.0, 3.0, 4.0, 5.0), description="Assumed: m in Figure 8; Figure 9 has the first"
    )
    stages: _Axis[Annotated[int, Field(ge=1, le=64)]] = Field(
        (1, 2, 4, 8, 16, 32), description="Assumed: K in Figure 9"
    )
    doppler_hz: _Axis[Annotated[float, Field(ge=1e-6, le=1000)]] = Field(
        (0.001, 0.01), description="Assumed: how fast links fade; Figures 8 and 9 have a row for each"
    )
    lte: _List[_Rate] = Field(tuple(channels.WWAN_TABLES["lte"]), description="Assumed: equally likely rates")
    hsdpa: _List[_Rate] = Field(tuple(channels.WWAN_TABLES["hsdpa"]), description="Assumed: likewise")
    wlan_11n: _Reaches = Field(_reaches("11n"), description="Assumed: each rate's reach, in disc radii")
    wlan_11g: _Reaches = Field(_reaches("11g"), description="Assumed: likewise")
    wwan_modes: _Modes = Field(_modes(fading.WWAN_MODES), description="Assumed: a fading link's rates")
    wlan_modes: _Modes = Field(_modes(fading.WLAN_MODES), description="Assumed: likewise")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.wwan_snr_db) != len(self.wlan_snr_db):
            raise ValueError("wwan_snr_db and wlan_snr_db differ in length; give both one value a station")
        if len(self.doppler_hz) > 4:
            raise ValueError("doppler_hz: more than 4 rows do not fit a page; give fewer values")
        return self

    def as_toml(self) -> str:
        """Text that `read_assumptions` reads back as the same values."""
        fields = type(self).model_fields.values()
        values = self.model_dump(mode="json")
        entries = [
            f"# {field.description}\n{key} = {_toml(value)}\n"
            for field, (key, value) in zip(fields, values.items(), strict=True)
        ]
        return "\n".join(entries)


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list) and (isinstance(value[0], dict) or len(json.dumps(value)) > 80):
        return "[\n" + "".join(f"    {_toml(item)},\n" for item in value) + "]"
    return json.dumps(value)


def read_assumptions(path: Path) -> Assumptions:
    """The defaults, with the keys of this TOML file in their place."""
    return validate(Assumptions, read_toml(path), str(path))
