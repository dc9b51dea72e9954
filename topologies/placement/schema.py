"""A case: a scenario whose stations are one group of many, with a catalogue, a demand and storage."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, model_validator
from typing_extensions import Self

from topologies.readers.options import DateOrder, DecimalMark, TimeUnit
from topologies.readers.units import Duration, Size
from topologies.scenario.fields import (
    MAIN_CONTENT,
    ColumnName,
    ContentSize,
    Delay,
    LinkRate,
    Name,
    Table,
    unless_set,
)
from topologies.scenario.schema import Content, Scenario, Segment

CORE = "core"  # the one site that is not a cell's edge
MAX_CELLS = 64
MAX_CONTENTS = 10_000
MAX_PAIRS = 100_000  # of a cell and a content
MAX_REQUESTS = 10**6

_USUAL_BUDGET_BYTES = 80 * 10**6

_Interval = Annotated[Duration, Field(ge=0.001, le=86_400)]
_Room = Annotated[Size, Field(le=10**15)]


class Catalogue(Table):
    contents: Annotated[int, Field(ge=1, le=MAX_CONTENTS)] = 100
    size_bytes: ContentSize = Field(10**6, alias="size")
    zipf: Annotated[float, Field(ge=0, le=4)] = 0.8


class DemandKeys(Table):
    cells: Annotated[int, Field(ge=1, le=MAX_CELLS)] = 4
    requests: Annotated[int, Field(ge=1, le=MAX_REQUESTS)] = 400
    interval_s: _Interval = Field(2.0, alias="interval")  # the mean in one cell
    file: Path | None = None  # a table of requests, which then names the cells and the contents
    time_column: ColumnName | None = unless_set()  # these four are for that table
    time_unit: TimeUnit | None = unless_set()
    date_order: DateOrder | None = unless_set()
    decimal: DecimalMark | None = unless_set()


class Storage(Table):
    budget_bytes: _Room | None = Field(None, alias="budget")
    edge_bytes: _Room | None = Field(None, alias="edge")  # of each cell
    core_bytes: _Room | None = Field(None, alias="core")
    policy: Literal["lru", "popular"] = "lru"

    def total_bytes(self, cells: int) -> int:
        """The budget, or else what the fixed sizes come to."""
        if self.budget_bytes is not None:
            return self.budget_bytes
        return self.fixed_bytes(cells) if self.is_fixed else _USUAL_BUDGET_BYTES

    def fixed_bytes(self, cells: int) -> int:
        return cells * (self.edge_bytes or 0) + (self.core_bytes or 0)

    @property
    def is_fixed(self) -> bool:
        return self.edge_bytes is not None or self.core_bytes is not None


class _OwnBackhaul(Table):
    rate_bps: LinkRate | None = Field(None, alias="rate")
    delay_s: Delay | None = Field(None, alias="delay")


class OwnKeys(Table):
    """In what one cell differs from the others."""

    interval_s: _Interval | None = Field(None, alias="interval")
    favourite: Annotated[int, Field(ge=1)] = 1  # its ranking begins at this content, and wraps round
    backhaul: _OwnBackhaul = _OwnBackhaul()


class Failure(Table):
    at_s: Duration = Field(alias="at")
    cache: Name  # "core", or a cell


class Case(Scenario):
    content: Content = Content(size=1)  # the catalogue takes its place
    catalogue: Catalogue = Catalogue()
    demand: DemandKeys = DemandKeys()
    storage: Storage = Storage()
    cells: dict[Name, OwnKeys] = Field(default_factory=dict)
    failures: Annotated[tuple[Failure, ...], Field(max_length=MAX_CELLS + 1)] = ()
    placer: str | None = unless_set()  # FILE.py:FUNCTION

    @property
    def one_group(self) -> Scenario:
        """One request's download, as a scenario."""
        keys = {key: getattr(self, key) for key in Scenario.model_fields}
        keys.update(content=Content(size=self.catalogue.size_bytes), store="all")
        return Scenario.model_construct(**keys)

    def own_keys(self, cell: str) -> OwnKeys:
        return self.cells.get(cell, OwnKeys())

    def backhaul_of(self, cell: str) -> Segment:
        own = {key: value for key, value in self.own_keys(cell).backhaul if value is not None}
        return self.network.backhaul.model_copy(update=own)

    @model_validator(mode="after")
    def _check_it_is_steady(self) -> Self:
        """Every request must find the same group on the same links."""
        for key, is_there, remedy in (
            ("events", self.events, "remove them; to kill a cache, add [[failures]]"),
            ("contents", self.contents, "remove them, since [catalogue] has the contents"),
            ("flow_rules", self.flow_rules, "remove it, since the CProxy must chain the caches"),
            ("movement", self.movement, "remove it"),
            ("air", self.air, "remove it, and give each station a wlan"),
            ("wmediumd", self.wmediumd, "remove it"),
            ("group", self.group == "p2p", 'choose "adhoc"'),
            ("cserver.failures", self.cserver.failures, "remove it"),
        ):
            if is_there:
                raise ValueError(f"{key}: `cproxy place` does not take this; {remedy}")
        for index, station in enumerate(self.stations):
            is_steady = station.steady_wwan_bps and station.wlan_bps and not station.movement
            if not is_steady or station.content != MAIN_CONTENT:
                raise ValueError(
                    f"stations.{index}: `cproxy place` needs steady links; give it wlan, and wwan or "
                    "wwan_profile, and no trace, SNR or movement"
                )
        return self
