"""What the CProxy knows of one station."""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

from controller.links import WwanRate
from protocol.blocks import Blocks
from protocol.messages import Orders, Report

Address = tuple[str, int]


class Health(NamedTuple):
    alive: bool  # its reports arrive, by any way
    wwan: bool
    wlan: bool  # it hears another member, who hears it


@dataclass(eq=False)
class Member:
    number: int
    name: str
    address: Address
    report: Report = field(default=Report("", 0, 0, 0, 0, 0, 0, 0, 0, False, 0))
    orders: Orders = field(default=Orders(0, 0, "wait", 0, (), 0, eager=False))  # the last that were sent
    fetch: Blocks = 0
    health: Health = field(default=Health(alive=False, wwan=False, wlan=False))
    wwan: WwanRate = field(default_factory=WwanRate)
    radio: dict[str, float] = field(default_factory=dict)  # its row in the access point's station table
    port_up: bool = True
    uplink_packets: int = 0
    reported_s: float = -1e9
    uplink_s: float = -1e9  # the last sign that its WWAN carries anything
    ordered_s: float = -1e9
    unconfirmed: deque[tuple[float, Orders]] = field(default_factory=deque)  # and when each was first sent
    known_fetch: Blocks = 0  # in the last orders that it has confirmed
    lagged_s: float = -1e9  # when its orders were last seen to be stuck on the way down
    awaits_orders: bool = False
    fruitless_rounds: int = 0  # catch-up rounds in a row that brought it nothing
    had: Blocks = 0  # before the last of those

    @property
    def have(self) -> Blocks:
        return self.report.have

    @property
    def can_send(self) -> Blocks:
        return self.have if self.report.keeps_shared or self.health.wwan else 0

    @property
    def obeys(self) -> bool:
        """Whether it has reported since it got its latest orders."""
        return self.report.version == self.orders.version
