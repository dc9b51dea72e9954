"""Puts on record which blocks a station has gained, and by which radio. The replay is drawn from that."""

from node_apps.station.store import Store
from protocol.events import Log
from protocol.sets import NO_BLOCKS


class Gains:
    def __init__(self, store: Store, log: Log) -> None:
        self._store = store
        self._log = log
        self._recorded = NO_BLOCKS
        self._looked_s: float | None = None

    def record(self, now_s: float) -> None:
        """Those since the last call."""
        if new := self._store.have - self._recorded:
            fetched, start_s = new & self._store.fetched, round(self._looked_s or now_s, 6)
            self._log(now_s, "blocks", start_s=start_s, wwan=str(fetched), wlan=str(new - fetched))
        self._recorded, self._looked_s = self._store.have, now_s
