"""Hands each request to a crew when it is due, and kills the caches that are to fail."""

import math
import os
import time
from collections import deque

from testbed.placement.crew import Crew
from testbed.placement.region import Region
from testbed.run import watchdog, wires
from testbed.run.load import LoadMeter
from topologies import addresses
from topologies.errors import RunError
from topologies.placement.script import REPLAYED_S, TRIAL, content_id
from topologies.scenario.curves import link_curves

_CHECK_S = 2.0  # between two looks for a process that has died


class Player:
    def __init__(self, region: Region) -> None:
        self._region = region
        self._crews = [crew for crews in region.crews for crew in crews]
        self._checked_s = self._moved_s = time.monotonic()
        # As if every phone of the region had to share the slowest link.
        curves = [curve for links in link_curves(region.case.one_group).values() for curve in links]
        self._patience_s = watchdog.set_up_limit_s(region.phones) + watchdog.time_limit_s(
            region.phones, curves
        )

    def prepare(self) -> None:
        """One group has the CProxy probe the stations, and the caches get what they hold when settled."""
        region = self._region
        self._wait_for_all()
        with region.rates.lifted():
            self._ask(self._crews[0], TRIAL, TRIAL)
            self._wait_for_all()
            region.journal.log("filling")
            region.fill_caches()
        region.log_flows("flows_before")

    def play(self) -> None:
        region, script = self._region, self._region.script
        load = LoadMeter(region.journal.log)
        if not region.punctual:
            load.watch_all()
        region.processes.expendable |= set(map(script.host_of, script.sites))  # the CProxy is to cope
        coming = deque(enumerate(script.requests, start=1))
        failures = deque(sorted(region.case.failures, key=lambda failure: failure.at_s))
        waiting: list[deque[tuple[int, int]]] = [deque() for _ in script.cells]  # numbers and contents
        region.log_counters("counters_before")
        start_s = time.monotonic()
        region.journal.log("start", start_s=start_s)
        meter = region.wire_meter()
        while coming or any(waiting) or not self._all_are_free:
            due_s = min(coming[0][1].at_s if coming else math.inf, failures[0].at_s if failures else math.inf)
            if (elapsed_s := time.monotonic() - start_s) < REPLAYED_S:
                meter.read()
                due_s = min(due_s, elapsed_s + wires.EVERY_S)
            self._listen(until_s=start_s + due_s)
            elapsed_s = time.monotonic() - start_s
            while failures and failures[0].at_s <= elapsed_s:
                self._kill(failures.popleft().cache)
            while coming and coming[0][1].at_s <= elapsed_s:
                number, request = coming.popleft()
                waiting[request.cell].append((number, request.content))
            for crews, queue in zip(region.crews, waiting, strict=True):
                for crew in crews:
                    if queue and crew.is_free:
                        number, content = queue.popleft()
                        self._ask(crew, str(number), content_id(content))
        region.log_counters("counters_after")
        load.stop()
        region.log_flows("flows_after")

    @property
    def _all_are_free(self) -> bool:
        return all(crew.is_free for crew in self._crews)

    def _ask(self, crew: Crew, party: str, content: str) -> None:
        if self._all_are_free:
            self._moved_s = time.monotonic()
        self._region.journal.log("asked", party=party)
        crew.ask(party, f"http://{addresses.CSERVER}/{content}")

    def _kill(self, site: str) -> None:
        """The CProxy is not told."""
        host = self._region.script.host_of(site)
        self._region.journal.log("killed", site=site, host=host)
        self._region.processes.kill(host)

    def _wait_for_all(self) -> None:
        while not self._all_are_free:
            self._listen()

    def _listen(self, until_s: float = math.inf) -> None:
        """Until then, or until a phone is free. A crew that has finished has its copies checked."""
        region = self._region
        for key, _ in region.selector.select(min(max(until_s - time.monotonic(), 0), _CHECK_S)):
            if not os.read(key.fd, 1):  # its agent is ending, which the next check reports
                region.selector.unregister(key.fileobj)
                continue
            crew: Crew = key.data
            crew.on_phone_free()
            self._moved_s = time.monotonic()
            if crew.is_free and crew.party:
                region.journal.log("copies", party=crew.party, sha256=crew.take_copies())
        now_s = time.monotonic()
        if now_s - self._checked_s >= _CHECK_S:
            self._checked_s = now_s
            region.processes.check()
            if now_s - self._moved_s > self._patience_s and not self._all_are_free:
                stuck = ", ".join(crew.party for crew in self._crews if not crew.is_free)
                raise RunError(
                    f"no group finished for {self._patience_s:.0f} s (requests {stuck}); see logs/"
                )
