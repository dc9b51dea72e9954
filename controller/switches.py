"""All the base stations, and the chain of caches that each steers its stations' requests through."""

from controller.settings import Settings
from controller.switch import Switch


class Switches:
    def __init__(self, settings: Settings) -> None:
        self.by_number: dict[int, Switch] = {}  # a switch's number is its OpenFlow datapath ID
        for number, caches in enumerate(settings.caches, start=1):
            self.by_number[number] = Switch(
                settings.cserver, settings.station_network, only_counts=settings.own_flow_rules
            )
            self.by_number[number].steer_through(caches)

    @property
    def caches(self) -> set[str]:
        """The addresses of those in use."""
        return {cache for switch in self.by_number.values() for cache in switch.caches}

    @property
    def unlocated(self) -> set[str]:
        """The caches that some switch cannot steer to yet, since it does not know their ports."""
        switches = [switch for switch in self.by_number.values() if not switch.only_counts]
        return {cache for switch in switches for cache in switch.caches if not switch.knows(cache)}

    @property
    def first_cache(self) -> str:
        """Of the first switch, which in a run is the only one; empty if it has none."""
        return next(iter(self.by_number[1].caches), "")

    def on_request(self, address: str) -> None:
        """A switch that only counts may never show us that station's ARP."""
        for switch in self.by_number.values():
            if switch.only_counts:
                switch.count(address)

    def steer_all_to(self, cache: str) -> None:
        for switch in self.by_number.values():
            switch.steer_through([cache] if cache else [])

    def steer_round(self, cache: str) -> None:
        for switch in self.by_number.values():
            if cache in switch.caches:
                switch.steer_through([other for other in switch.caches if other != cache])
