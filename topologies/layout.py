"""Which base stations a network has, and what hangs from each. A run has one, and a placement several."""

from dataclasses import dataclass

from topologies import addresses
from topologies.scenario.schema import Scenario, Segment


@dataclass(frozen=True, kw_only=True)
class CellLayout:
    number: int  # from 1; it is also the switch's OpenFlow datapath ID
    suffix: str  # tells its hosts and links from those of the other cells
    edge_address: str
    backhaul_segment: Segment
    wlans: list[list[str]]  # for each WLAN, the names of the stations on it

    @property
    def switch(self) -> str:
        return f"bs{self.suffix}"

    @property
    def edge(self) -> str:
        """The name of its cache's host, and of the link to that."""
        return f"edge{self.suffix}"

    @property
    def backhaul(self) -> str:
        return f"backhaul{self.suffix}"

    @property
    def stations(self) -> list[str]:
        return [name for wlan in self.wlans for name in wlan]


def one_cell(scenario: Scenario) -> CellLayout:
    return CellLayout(
        number=1,
        suffix="",
        edge_address=addresses.CACHES["edge"],
        backhaul_segment=scenario.network.backhaul,
        wlans=[[station.name for station in scenario.stations]],
    )
