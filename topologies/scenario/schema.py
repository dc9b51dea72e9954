"""A scenario as frozen data. The aliases are the keys of the TOML file; the attributes carry units."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

import scheduler
from topologies.links.curve import MAX_RATE_BPS, MIN_RATE_BPS
from topologies.readers.names import normal, repeated, spelt_as
from topologies.readers.units import USER_INPUT, Duration, Fraction, Rate, Size, format_rate, format_size

MAX_STATIONS = 64
MAX_CONTENT_BYTES = 20 * 10**9
MAX_EVENTS = 1000
MAX_NAME_LENGTH = 64
MAX_LOSS = 0.5
MAX_DELAY_S = 0.5
MAIN_CONTENT = "content"

Placement = Literal["edge", "core", "cloud", "none"]
Action = Literal[
    "wwan-down",
    "wwan-up",
    "wlan-down",
    "wlan-up",
    "wwan-rate",
    "wlan-rate",
    "kill",
    "pause",
    "resume",
    "join",
    "cproxy-kill",
]


def _within(low: float, high: float, show: Callable[[Any], str]) -> AfterValidator:
    def check(value: float) -> float:
        if not low <= value <= high:
            raise ValueError(f"{show(value)} is out of range; choose from {show(low)} to {show(high)}")
        return value

    return AfterValidator(check)


def _check_name(name: str) -> str:
    visible = name.replace("\u200c", "").replace("\u200d", "")  # Persian and emoji need these joiners
    if not (
        visible.strip() and visible.isprintable() and min(len(name), len(normal(name))) <= MAX_NAME_LENGTH
    ):
        raise ValueError(f"{name[:80]!r} cannot be a name; use 1 to {MAX_NAME_LENGTH} printable characters")
    return name


def _exactly_one(**values: object) -> None:
    given = [key for key, value in values.items() if value is not None]
    if len(given) != 1:
        found = f"{' and '.join(given)} exclude each other" if given else "a key is missing"
        raise ValueError(f"{found}; give exactly one of {', '.join(values)}")


def _taken(index: int, name: str) -> ValueError:
    return ValueError(f"stations.{index}.name: {name!r} is taken; give each station its own name")


def _respelt(data: dict[str, Any]) -> dict[str, Any]:
    """With each mention of a station or a content spelt as where that was declared."""

    def tables(key: str) -> Sequence[Any]:
        return data[key] if isinstance(data.get(key), list | tuple) else ()

    def respell(table: Any, key: str, known: Iterable[object]) -> Any:
        if isinstance(table, dict) and isinstance(table.get(key), str):
            return {**table, key: spelt_as(table[key], known)}
        return table  # what has the wrong type is left for validation to tell

    names = [table.get("name") for table in tables("stations") if isinstance(table, dict)]
    contents = data["contents"] if isinstance(data.get("contents"), dict) else {}
    changed = {
        "stations": [respell(table, "content", contents) for table in tables("stations")],
        "events": [respell(table, "station", names) for table in tables("events")],
    }
    return data | {key: value for key, value in changed.items() if value}


_Name = Annotated[str, AfterValidator(_check_name)]
_LinkRate = Annotated[Rate, _within(MIN_RATE_BPS, MAX_RATE_BPS, format_rate)]
_Delay = Annotated[Duration, _within(0, MAX_DELAY_S, lambda delay_s: f"{delay_s * 1000:g}ms")]
_Loss = Annotated[Fraction, _within(0, MAX_LOSS, lambda loss: f"{loss * 100:g}%")]
_ContentSize = Annotated[Size, _within(1, MAX_CONTENT_BYTES, format_size)]
_Snr = Annotated[float, Field(ge=-20, le=60)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, serialize_by_alias=True, allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _true_is_not_one(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, bool) and cls.model_fields[str(info.field_name)].annotation is not bool:
            raise ValueError("should be a value, not true or false")
        return value


class Content(_Table):
    size_bytes: _ContentSize | None = Field(None, alias="size")
    file: Path | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        _exactly_one(size=self.size_bytes, file=self.file)
        return self

    @property
    def length_bytes(self) -> int:
        """The size that was asked for, or that of the file as it is now."""
        return self.file.stat().st_size if self.file else self.size_bytes or 0


class Station(_Table):
    name: _Name
    wwan_bps: _LinkRate | None = Field(None, alias="wwan")
    wwan_trace: Path | None = None
    wwan_trace_offset_s: Duration = Field(0.0, alias="wwan_trace_offset")
    wwan_trace_unit: str | None = None
    wwan_trace_column: str | None = None
    wwan_snr_db: _Snr | None = None
    wlan_bps: _LinkRate | None = Field(None, alias="wlan")
    wlan_snr_db: _Snr | None = None
    wlan_loss: _Loss = 0.0
    wlan_loss_burst: Literal[1, 2, 4, 8, 16] = 1
    intent: Annotated[int, Field(ge=0, le=15)] | None = None
    position_m: tuple[float, float] | None = Field(None, alias="position")
    content: str = MAIN_CONTENT

    @model_validator(mode="after")
    def _check(self) -> Self:
        _exactly_one(wwan=self.wwan_bps, wwan_trace=self.wwan_trace, wwan_snr_db=self.wwan_snr_db)
        _exactly_one(wlan=self.wlan_bps, wlan_snr_db=self.wlan_snr_db)
        trace_options = self.wwan_trace_offset_s or self.wwan_trace_unit or self.wwan_trace_column
        if trace_options and not self.wwan_trace:
            raise ValueError("a trace's offset, unit or column is given without wwan_trace; add that")
        return self


class Event(_Table):
    at_s: Duration = Field(alias="at")
    action: Action
    station: str | None = None
    rate_bps: _LinkRate | None = Field(None, alias="rate")

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key, value, needed in (
            ("station", self.station, self.action != "cproxy-kill"),
            ("rate", self.rate_bps, self.action.endswith("-rate")),
        ):
            if needed and value is None:
                raise ValueError(f"{self.action} needs a {key}; add the key {key}")
            if value is not None and not needed:
                raise ValueError(f"{self.action} takes no {key}; remove it, or change the action")
        return self


class Segment(_Table):
    rate_bps: _LinkRate = Field(10e9, alias="rate")
    delay_s: _Delay = Field(0.0, alias="delay")  # one way


class Network(_Table):
    edge: Segment = Segment()  # base station to the edge cache
    backhaul: Segment = Segment()  # base station to the aggregation switch, where the core cache is
    transit: Segment = Segment()  # aggregation switch to the CServer and the cloud cache
    controller_delay_s: _Delay = Field(0.0, alias="controller_delay")  # one way

    @property
    def segments(self) -> dict[str, Segment]:
        return {"edge": self.edge, "backhaul": self.backhaul, "transit": self.transit}

    @property
    def round_trip_s(self) -> float:
        """Over the longest path: from the edge cache to the CServer, and back."""
        return 2 * sum(segment.delay_s for segment in self.segments.values())


class CServer(_Table):
    """The first `failures` answers that would be longer than `truncate_after` are cut there."""

    failures: Annotated[int, Field(ge=0)] = 0
    truncate_after_bytes: Size = Field(100_000, alias="truncate_after")


class Power(_Table):
    wwan_rx_w: Annotated[float, Field(gt=0)] = 1.8
    wlan_tx_w: Annotated[float, Field(ge=0)] = 0.925
    wlan_rx_w: Annotated[float, Field(ge=0)] = 0.425

    def for_scheduler(self) -> scheduler.Power:
        return scheduler.Power(**self.model_dump())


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
    time: Literal["auto", "real", "virtual"] = "auto"
    group: Literal["adhoc", "p2p"] = "adhoc"
    wmediumd: bool = False
    controller: Literal["os-ken", "ryu"] = "os-ken"
    placement: Placement = "edge"
    cache: Literal["prefetch", "warm", "cold"] = "prefetch"
    store: Literal["all", "own"] = "all"  # "own": verify what others share, but keep only the own chunk
    content: Content
    contents: dict[_Name, Content] = {}  # further contents, by the name that stations ask for
    stations: tuple[Station, ...]
    events: tuple[Event, ...] = ()
    network: Network = Network()
    cserver: CServer = CServer()
    power: Power = Power()
    fading: Fading = Fading()

    @property
    def all_contents(self) -> dict[str, Content]:
        """Every content by name, the main one first."""
        return {MAIN_CONTENT: self.content, **self.contents}

    @property
    def streams(self) -> bool:
        """Whether the stations share while they download. The model is then the streaming bound."""
        return self.scheduler in scheduler.POLICIES and self.scheduler != "solo"

    @property
    def latecomers(self) -> set[str]:
        """The names of the stations that wait for a `join` event."""
        return {event.station for event in self.events if event.action == "join" and event.station}

    @property
    def copies_bytes(self) -> int:
        """The room that a run's files take: the CServer, the cache and every station each hold a copy."""
        total_bytes = 0
        for name, content in self.all_contents.items():
            stations = sum(station.content == name for station in self.stations)
            held = stations if self.store == "all" or self.scheduler == "solo" else 1
            total_bytes += content.length_bytes * (held + 1 + (self.placement != "none"))
        return total_bytes

    @model_validator(mode="before")
    @classmethod
    def _prepare(cls, data: Any) -> Any:
        """The counts are checked before anything else, so that a huge list is refused at once."""
        for key, limit in (("stations", MAX_STATIONS), ("contents", MAX_STATIONS), ("events", MAX_EVENTS)):
            items = data.get(key) if isinstance(data, dict) else None
            if isinstance(items, list | tuple | dict) and len(items) > limit:
                raise ValueError(f"{key}: {len(items)} are more than the limit of {limit}; use fewer")
        return _respelt(data) if isinstance(data, dict) else data

    @model_validator(mode="after")
    def _check(self, info: ValidationInfo) -> Self:
        if info.context == USER_INPUT:  # a stored run may have such twins, and must still open
            self._check_twins()
        self._check_stations()
        self._check_events()
        self._check_contents()
        if self.backend == "veth" and (self.wmediumd or self.group == "p2p"):
            wish = "wmediumd" if self.wmediumd else "group p2p"
            raise ValueError(f"backend: {wish} needs 802.11 radios, which veth lacks; choose backend wifi")
        return self

    def _check_twins(self) -> None:
        """Names that look the same, and differ only in Unicode form."""
        names = [station.name for station in self.stations]
        if (name := repeated(names)) and names.count(name) == 1:
            raise _taken(names.index(name), name)
        if name := repeated(self.contents):
            raise ValueError(f"contents: {name!r} stands twice, in two Unicode forms; rename one")

    def _check_stations(self) -> None:
        if not self.stations:
            raise ValueError("stations: there are none; add a [[stations]] or a [draw] table")
        names = [station.name for station in self.stations]
        for index, name in enumerate(names):
            if name in names[:index]:
                raise _taken(index, name)
        rates = [rate for station in self.stations for rate in (station.wwan_bps, station.wlan_bps)]
        for rate in filter(None, rates + [event.rate_bps for event in self.events]):
            if not MIN_RATE_BPS <= rate * self.rate_scale <= MAX_RATE_BPS:
                raise ValueError(
                    f"rate_scale: {self.rate_scale:g} takes {format_rate(rate, 4)} outside "
                    f"{format_rate(MIN_RATE_BPS)} to {format_rate(MAX_RATE_BPS)}; choose one nearer to 1"
                )

    def _check_events(self) -> None:
        names = [station.name for station in self.stations]
        joined = set()
        for index, event in enumerate(self.events):
            if event.station is not None and event.station not in names:
                raise ValueError(
                    f"events.{index}.station: there is no station {event.station!r}; "
                    f"choose from {', '.join(names)}"
                )
            if self.store == "own" and event.rate_bps is None:
                raise ValueError(
                    f"events.{index}.action: recovery from {event.action} needs stations that keep "
                    'what they receive; set store = "all"'
                )
            if event.action == "join":
                if event.station in joined:
                    raise ValueError(f"events.{index}: {event.station!r} joins twice; keep one join")
                joined.add(event.station)

    def _check_contents(self) -> None:
        if MAIN_CONTENT in self.contents:
            raise ValueError(f"contents.{MAIN_CONTENT}: that is the name of [content]; choose another")
        for index, station in enumerate(self.stations):
            if station.content not in self.all_contents:
                raise ValueError(
                    f"stations.{index}.content: there is no content {station.content!r}; "
                    f"choose from {', '.join(self.all_contents)}, or add it under [contents]"
                )
        for name in self.all_contents:
            key = name if name == MAIN_CONTENT else f"contents.{name}"
            members = {station.name for station in self.stations if station.content == name}
            if not members:
                raise ValueError(f"{key}: no station asks for it; give one content = {name!r}")
            if members <= self.latecomers:
                raise ValueError(f"{key}: all its stations join later; let one start at once, with no join")
