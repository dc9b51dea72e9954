"""A scenario as frozen data. The aliases are the keys of the TOML file; the attributes carry units."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationInfo, model_validator
from typing_extensions import Self

import scheduler
from scheduler import MAX_STAGES
from scheduler.own import names_a_policy
from topologies.links.air import BASIC_RATES_BPS
from topologies.links.curve import MAX_RATE_BPS, MIN_RATE_BPS
from topologies.links.lte import IDEAL
from topologies.readers.names import repeated, spelt_as
from topologies.readers.options import DecimalMark
from topologies.readers.units import USER_INPUT, Duration, Size, format_rate
from topologies.scenario.fields import MAIN_CONTENT as MAIN_CONTENT
from topologies.scenario.fields import ContentSize, Delay, LinkRate, Name, Table, exactly_one, unless_set
from topologies.scenario.radios import Air, Cell, Fading, Station

MAX_STATIONS = 64
MAX_EVENTS = 1000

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


class Content(Table):
    size_bytes: ContentSize | None = Field(None, alias="size")
    file: Path | None = None
    sha256: Annotated[str, Field(pattern="^[0-9a-f]{64}$")] | None = unless_set()  # a run checks the file

    @model_validator(mode="after")
    def _check(self) -> Self:
        exactly_one(size=self.size_bytes, file=self.file)
        return self

    @property
    def length_bytes(self) -> int:
        """The size that was asked for, or that of the file as it is now."""
        return self.file.stat().st_size if self.file else self.size_bytes or 0


class Event(Table):
    at_s: Duration = Field(alias="at")
    action: Action
    station: str | None = None
    rate_bps: LinkRate | None = Field(None, alias="rate")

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


class Segment(Table):
    rate_bps: LinkRate = Field(10e9, alias="rate")
    delay_s: Delay = Field(0.0, alias="delay")  # one way


class Network(Table):
    edge: Segment = Segment()  # base station to the edge cache
    backhaul: Segment = Segment()  # base station to the aggregation switch, where the core cache is
    transit: Segment = Segment()  # aggregation switch to the CServer and the cloud cache
    controller_delay_s: Delay = Field(0.0, alias="controller_delay")  # one way

    @property
    def segments(self) -> dict[str, Segment]:
        return {"edge": self.edge, "backhaul": self.backhaul, "transit": self.transit}

    @property
    def round_trip_s(self) -> float:
        """Over the longest path: from the edge cache to the CServer, and back."""
        return 2 * sum(segment.delay_s for segment in self.segments.values())


class CServer(Table):
    """The first `failures` answers that would be longer than `truncate_after` are cut there."""

    failures: Annotated[int, Field(ge=0)] = 0
    truncate_after_bytes: Size = Field(100_000, alias="truncate_after")


class Power(Table):
    wwan_rx_w: Annotated[float, Field(gt=0)] = 1.8
    wlan_tx_w: Annotated[float, Field(ge=0)] = 0.925
    wlan_rx_w: Annotated[float, Field(ge=0)] = 0.425

    def for_scheduler(self) -> scheduler.Power:
        return scheduler.Power(**self.model_dump())


class Scenario(Table):
    scheduler: str = "lsso"
    # Found out on loading, and saved, so that a result opens without the user's file.
    own_policy: bool = Field(default=False, exclude_if=lambda is_one: not is_one)
    alpha: Annotated[float, Field(ge=0, le=1)] = 1.0
    seed: Annotated[int, Field(ge=0)] = 1
    stages: Annotated[int, Field(ge=1, le=MAX_STAGES)] = 1
    rate_scale: Annotated[float, Field(gt=0)] = 1.0
    backend: Literal["auto", "veth", "wifi"] = "auto"
    time: Literal["auto", "real", "virtual"] = "auto"
    group: Literal["adhoc", "p2p"] = "adhoc"
    wmediumd: bool = False
    controller: Literal["os-ken", "ryu"] = "os-ken"
    apps: tuple[Path, ...] = Field(default=(), exclude_if=lambda apps: not apps)  # beside the CProxy
    flow_rules: Path | None = Field(default=None, exclude_if=lambda app: not app)  # an app in their place
    placement: Placement = "edge"
    cache: Literal["prefetch", "warm", "cold"] = "prefetch"
    store: Literal["all", "own"] = "all"  # "own": verify what others share, but keep only the own chunk
    content: Content
    contents: dict[Name, Content] = Field(default_factory=dict)  # more, by the name that stations ask for
    stations: tuple[Station, ...]
    events: tuple[Event, ...] = ()
    network: Network = Network()
    cserver: CServer = CServer()
    power: Power = Power()
    fading: Fading = Fading()
    cell: Cell = Cell()
    air: Air | None = None
    movement: Path | None = None  # its nodes, in order, move the stations
    movement_decimal: DecimalMark | None = unless_set()  # of all movement files

    @property
    def all_contents(self) -> dict[str, Content]:
        """Every content by name, the main one first."""
        return {MAIN_CONTENT: self.content, **self.contents}

    @property
    def groups(self) -> list[list[str]]:
        """For each content, the names of the stations that ask for it."""
        return [[s.name for s in self.stations if s.content == content] for content in self.all_contents]

    @property
    def app_files(self) -> list[Path]:
        """The user's Ryu apps, each once."""
        return list(dict.fromkeys(filter(None, [self.flow_rules, *self.apps])))

    @property
    def streams(self) -> bool:
        """Whether the stations share while they download. The model is then a bound, and has no order."""
        return self.scheduler in ("stream", "adaptive", "microcast") or self.own_policy

    @property
    def starts_at_once(self) -> bool:
        """Whether the download begins with the first request, and there is no probe."""
        return self.scheduler in ("solo", "adaptive", "microcast") or self.own_policy

    @property
    def fetches_directly(self) -> bool:
        """Whether the stations also download a common part. The model is then the direct bound."""
        return self.scheduler == "adaptive"

    @property
    def model_kind(self) -> str:
        """What the model's figures are: "prediction", "streaming bound" or "direct bound"."""
        if self.fetches_directly:
            return "direct bound"
        return "streaming bound" if self.streams else "prediction"

    def knowing_its_policy(self) -> Self:
        """With `own_policy` set. That runs the user's file."""
        return self.model_copy(update={"own_policy": names_a_policy(self.scheduler)})

    @property
    def has_lte(self) -> bool:
        """Whether any WWAN is more than a rate."""
        return any(station.lte != IDEAL for station in self.stations)

    @property
    def wwan_round_trip_s(self) -> float:
        """The longest between a station and the base station, with no queue."""
        return max(station.lte.round_trip_s for station in self.stations)

    @property
    def signalling_delay_s(self) -> float:
        """The longest from the CProxy to a station, with no queue."""
        return self.network.controller_delay_s + self.wwan_round_trip_s / 2

    @property
    def moves(self) -> bool:
        return bool(self.movement or any(station.movement for station in self.stations))

    @property
    def has_range(self) -> bool:
        """Whether distance decides who hears whom, by the ranges of links/air.py."""
        return bool(self.air) or self.moves

    @property
    def needs_wmediumd(self) -> bool:
        """On the backend wifi."""
        return self.wmediumd or bool(self.air)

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
            held = stations if self.store == "all" or self.starts_at_once else 1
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
        self._check_radios()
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
        rates = [rate for s in self.stations for rate in (s.steady_wwan_bps, s.lte.uplink_bps, s.wlan_bps)]
        for rate in filter(None, rates + [event.rate_bps for event in self.events]):
            if not MIN_RATE_BPS <= rate * self.rate_scale <= MAX_RATE_BPS:
                raise ValueError(
                    f"rate_scale: {self.rate_scale:g} takes {format_rate(rate, 4)} outside "
                    f"{format_rate(MIN_RATE_BPS)} to {format_rate(MAX_RATE_BPS)}; choose one nearer to 1"
                )

    def _check_radios(self) -> None:
        for index, station in enumerate(self.stations):
            has_place = station.position_m or station.movement or self.movement
            for sources, stands_in, remedy in (
                (station.wwan_sources, station.wwan_profile or has_place, "a wwan_profile or a position"),
                (station.wlan_sources, self.air, "the scenario an [air]"),
            ):
                if not stands_in and all(value is None for value in sources.values()):
                    raise ValueError(
                        f"stations.{index}: a key is missing; give exactly one of {', '.join(sources)}, "
                        f"or else {remedy}"
                    )
            if station.movement_node is not None and not (station.movement or self.movement):
                raise ValueError(f"stations.{index}.movement_node: there is no movement file; add movement")
        if self.wmediumd and self.moves and not self.air:
            raise ValueError("wmediumd: stations can move under it only with [air]; add that table")
        if self.air and self.group == "p2p" and self.air.rate_bps not in (None, *BASIC_RATES_BPS):
            raise ValueError(
                "air.rate: a Wi-Fi Direct owner multicasts at a basic rate; "
                f'choose "auto", or one of {", ".join(map(format_rate, BASIC_RATES_BPS))}'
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
