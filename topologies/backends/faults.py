"""What goes wrong on a station's links: lost packets, outages, failures, and too great a distance."""

from collections.abc import Callable, Iterable, Mapping

from topologies.backends import shaping
from topologies.backends.hosts import StationHost
from topologies.links.curve import Radio
from topologies.scenario.schema import Scenario


class Faults:
    """Rules in the station drop the packets. A backend overrides what a wire or a radio does otherwise."""

    def __init__(self, stations: Mapping[str, StationHost], *, set_wwan: Callable[[str, bool], None]) -> None:
        """`set_wwan` connects the station of that name to the base station, or disconnects it."""
        self._stations = stations
        self._set_wwan = set_wwan

    def add_losses(self, scenario: Scenario) -> None:
        for number, station in enumerate(scenario.stations, start=1):
            if station.wlan_loss:
                self._lose(
                    self._stations[station.name],
                    share=station.wlan_loss,
                    burst=station.wlan_loss_burst,
                    seed=scenario.seed * 1000 + number,
                )

    def set_outage(self, name: str, radio: Radio, *, up: bool) -> None:
        """The link's rate falls to nothing, or comes back. Nobody is told."""
        self.cut(self._stations[name], radio, cause="outage", up=up)

    def set_failure(self, name: str, radio: Radio, *, up: bool) -> None:
        """An event breaks the link as a real one would break, or mends it."""
        if radio == "wwan":
            self._set_wwan(name, up)
        else:
            self._set_wlan(self._stations[name], up=up)

    def set_too_far(self, name: str, senders: Iterable[str]) -> None:
        """From now on the station hears nothing of just these others."""
        host = self._stations[name]
        shaping.ignore(host.node, host.wlan, [self._stations[sender].wlan_mac for sender in senders])

    def _set_wlan(self, host: StationHost, *, up: bool) -> None:
        self.cut(host, "wlan", cause="failure", up=up)

    def _lose(self, host: StationHost, *, share: float, burst: int, seed: int) -> None:
        """Make a station lose that share of what it should receive over the WLAN."""
        shaping.lose(host.node, host.wlan, hook="ingress", share=share, burst=burst, seed=seed)

    def cut(self, host: StationHost, radio: Radio, *, cause: str, up: bool) -> None:
        """Each cause has rules of its own, so the link works again only when all are gone."""
        shaping.cut(host.node, host.interface(radio), cause=cause, up=up)
