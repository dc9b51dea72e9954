"""What an emulation of a case plays, and the hosts that it needs. It is saved beside the events."""

from typing import NamedTuple

from pydantic import BaseModel

from topologies import addresses
from topologies.layout import CellLayout
from topologies.placement.schema import CORE, Case
from topologies.scenario.schema import Scenario

FILE = "script.json"
TRIAL = "trial"  # the ID of the content that a first group fetches, to be probed
REPLAYED_S = 60.0  # the report replays so much of the requests


class Request(NamedTuple):
    at_s: float
    cell: int  # both count from 0
    content: int


class Site(BaseModel):
    """A cache that runs."""

    room: int  # in contents
    is_fixed: bool  # else LRU
    holds: list[int]  # at the start, the least recently used first


class Script(BaseModel):
    cells: list[str]
    crews: list[int]  # for each cell, how many groups' worth of phones it has
    sites: dict[str, Site]  # by the cell's name, or "core"
    requests: list[Request]

    @property
    def contents(self) -> list[int]:
        """Those that are in play."""
        held = (content for site in self.sites.values() for content in site.holds)
        return sorted({*held, *(request.content for request in self.requests)})

    def layouts(self, case: Case) -> list[CellLayout]:
        """Each crew has a WLAN of its own. Its phones are the case's stations, in their order."""
        size, layouts = len(case.stations), []
        for index, (cell, crews) in enumerate(zip(self.cells, self.crews, strict=True)):
            before = sum(self.crews[:index])
            wlans = [
                [f"phone{crew * size + member + 1}" for member in range(size)]
                for crew in range(before, before + crews)
            ]
            layouts.append(
                CellLayout(
                    number=index + 1,
                    suffix=str(index + 1),
                    edge_address=addresses.edge_address(index + 1),
                    backhaul_segment=case.backhaul_of(cell),
                    wlans=wlans,
                )
            )
        return layouts

    def all_phones(self, case: Case) -> Scenario:
        """The scenario from which the network is built."""
        stations = case.stations * sum(self.crews)
        phones = [each.model_copy(update={"name": f"phone{n}"}) for n, each in enumerate(stations, start=1)]
        # TCP's windows and the shapers' queues are sized by these, so they must suit every cell.
        backhauls = [case.backhaul_of(cell) for cell in self.cells]
        worst = {
            "rate_bps": min(backhaul.rate_bps for backhaul in backhauls),
            "delay_s": max(backhaul.delay_s for backhaul in backhauls),
        }
        network = case.network.model_copy(update={"backhaul": case.network.backhaul.model_copy(update=worst)})
        return case.one_group.model_copy(update={"stations": tuple(phones), "network": network})

    def host_of(self, site: str) -> str:
        return CORE if site == CORE else f"edge{self.cells.index(site) + 1}"

    def address_of(self, site: str) -> str:
        return addresses.CACHES[CORE] if site == CORE else addresses.edge_address(self.cells.index(site) + 1)

    def chain(self, cell: str) -> list[str]:
        """The sites whose caches lie between that cell's phones and the CServer."""
        return [site for site in (cell, CORE) if site in self.sites]


def content_id(content: int) -> str:
    """In its URI. A user's own name for it may be any text."""
    return f"content{content + 1}"
