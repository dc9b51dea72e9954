"""Step 4: all download at once, while each in turn times its multicast. Then the queues drain.

The switch's counters and the stations do the measuring. This file decides how long that takes.
"""

from controller.group.roster import Roster
from controller.settings import Settings
from controller.wwan_rate import WwanRate

_LOAD_BEATS = 10
_SLOW_START_ROUND_TRIPS = 10  # more, for TCP to speed up on a long path
_COUNTED_SHARE = 0.7  # the last part of the load gives the rates
_LEAST_BYTES = 100_000  # a slow link is loaded for up to three times as long, to see this much
_MOST_BYTES = 10**9  # of all links together; the fastest would otherwise move many gigabytes
_SETTLE_LIMIT_BEATS = 30
_SETTLE_ROUND_TRIPS = 100  # more, since a slow radio has a deep buffer, and may get only a share of the cell


class Probe:
    def __init__(self, roster: Roster, settings: Settings) -> None:
        self.window_s = 0.0  # how much of the links' busy time shows their rates
        self._roster = roster
        # Not the group's own beat, which grows with its size: N downloads would then move N squared bytes.
        self._beat_s = settings.least_heartbeat_s
        self._radio_trip_s = settings.round_trip_s
        self._round_trip_s = 0.0  # taken to be the wait for the first byte

    def has_seen_enough(self, *, began_s: float, now_s: float) -> bool:
        """Whether the WWANs have been loaded for long enough. If so, `window_s` is set."""
        elapsed_s = now_s - began_s
        if not any(member.wwan.moved_s > began_s for member in self._roster.members):
            self._round_trip_s = min(elapsed_s, _SETTLE_LIMIT_BEATS * self._beat_s)
        # The wait for the first byte holds the radio's round trip twice: for the orders too.
        trip_s = max(self._round_trip_s - self._beat_s / 2 - self._radio_trip_s, self._radio_trip_s)
        slow_start_s = _SLOW_START_ROUND_TRIPS * trip_s
        loaded_s = elapsed_s - slow_start_s
        needed_s = _LOAD_BEATS * self._beat_s
        if any(link.total_bytes <= _LEAST_BYTES for link in self._working_links()):
            needed_s *= 3
        if sum(link.total_bytes for link in self._working_links()) > _MOST_BYTES:
            loaded_s = elapsed_s - self._round_trip_s
        elif loaded_s <= needed_s:
            return False
        self.window_s = _COUNTED_SHARE * loaded_s
        return True

    def has_settled(self, *, stopped_s: float, all_obey: bool, now_s: float) -> bool:
        """Whether the probe's bytes have left the links, so that they do not slow the download."""
        drained_s = max([stopped_s, *(link.drained_s(self.window_s) for link in self._working_links())])
        still = now_s - drained_s > self._beat_s + self._round_trip_s
        limit_s = _SETTLE_LIMIT_BEATS * self._roster.heartbeat_s + _SETTLE_ROUND_TRIPS * self._radio_trip_s
        return (all_obey and still) or now_s - stopped_s > limit_s

    def _working_links(self) -> list[WwanRate]:
        return [member.wwan for member in self._roster.members if member.health.wwan]
