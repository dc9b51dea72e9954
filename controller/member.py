"""What the CProxy knows of one station."""

from typing import NamedTuple

from controller.wwan_rate import WwanRate
from protocol.messages import Report
from protocol.sets import NO_BLOCKS, Blocks

Address = tuple[str, int]

LONG_AGO_S = -1e9
RECENT_S = 0.4  # a live rate is the mean of this much time


class Health(NamedTuple):
    alive: bool  # its reports arrive, by any way
    wwan: bool
    wlan: bool  # it is among the most members who hear each other, directly or by way of others


class Probed(NamedTuple):
    wwan_bps: float
    wlan_bps: float


class Member:
    def __init__(self, number: int, name: str, address: Address) -> None:
        self.number = number
        self.name = name
        self.address = address
        # What it says.
        self.report = Report(ssid="", member=number)
        self.reported_s = LONG_AGO_S
        # What the base station sees of it.
        self.wwan = WwanRate()
        self.radio: dict[str, float] = {}  # its row in the access point's station table
        self.port_up = True
        self.uplink_packets = 0
        self.uplink_s = LONG_AGO_S  # the last sign that its WWAN carries anything
        self.direct_report_s: float | None = None  # the last that came over its own WWAN
        self.outages = 0  # how often such reports have resumed after a silence
        # What the CProxy makes of that.
        self.health = Health(alive=False, wwan=False, wlan=False)
        self._recalled_wlan_bps = 0.0
        self.fetch = NO_BLOCKS  # what it is still to download
        self.window = 0  # how many of those it may have asked for at one time; 0 for all

    def __repr__(self) -> str:
        return f"<Member {self.name}>"

    @property
    def wwan_bps(self) -> float:
        """0 until it is measured."""
        return self.wwan.bps(RECENT_S)

    @property
    def wlan_bps(self) -> float:
        """0 until it is measured."""
        return self.report.wlan_bps or self._recalled_wlan_bps

    @property
    def round_trip_s(self) -> float:
        """To the CProxy or to the content, whichever is longer."""
        return max(self.report.welcome_s, self.report.first_byte_s)

    @property
    def have(self) -> Blocks:
        return self.report.have

    @property
    def can_send(self) -> Blocks:
        """A station that keeps only its own blocks must fetch the others again to pass them on."""
        return self.have if self.report.keeps_shared or self.health.wwan else NO_BLOCKS

    def recall(self, probed: Probed) -> None:
        """Take an earlier probe's rates for its own, until it is measured anew."""
        self.wwan.recalled_bps, self._recalled_wlan_bps = probed

    def hears(self, other: "Member") -> bool:
        return other.number in self.report.hears
