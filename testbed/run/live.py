"""A testbed that runs in the background, while somebody changes it by hand.

Rates and failures enter the saved scenario, so that the model, the checks and a repeat all know of them.
"""

import http.client
import json
import re
import signal
import threading
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import Any

from testbed.run.download import Download
from testbed.run.experiment import Experiment
from testbed.run.folder import PLAYED
from testbed.run.readiness import HTTP_PORT, POLL_S, fill_limit_s
from topologies import addresses
from topologies.backends import hosts, ovs
from topologies.errors import InputError
from topologies.links.curve import Radio
from topologies.readers.units import format_rate
from topologies.scenario.curves import link_curves
from topologies.scenario.overrides import override
from topologies.scenario.schema import Placement, Scenario
from topologies.scenario.validation import validate

_ANSWER_LIMIT_S = 10


class Live:
    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment
        self.download: Download | None = None
        self.ended = False
        self._lock, self._closing = threading.Lock(), threading.Event()
        # Only these two threads enter hosts. Ctrl-C reaches neither them nor the programs that they run.
        self._threads = ThreadPoolExecutor(
            max_workers=2, initializer=signal.pthread_sigmask, initargs=(signal.SIG_BLOCK, {signal.SIGINT})
        )
        self._player = self._threads.submit(self._play)

    @property
    def elapsed_s(self) -> float:
        """The download's clock; negative until its schedule is pushed."""
        start_s = self.download and self.download.start_s
        return time.monotonic() - start_s if start_s else -1.0

    def start(self) -> None:
        def begin() -> None:
            if self.download:
                raise InputError("a testbed has one download; `exit`, and run it again for another")
            self.download = Download(self.experiment)
            self.download.attended = True

        self._change(begin)

    def wait(self, until_s: float | None = None) -> None:
        """Until that time on the download's clock, or else until its end."""
        if not self.download:
            raise InputError("there is no download yet; `start` one")
        self.download.attended = until_s is not None
        try:
            while not self.ended and (until_s is None or self.elapsed_s < until_s):
                self._check()
                time.sleep(POLL_S)
        finally:
            self.download.attended = True

    def set_rate(self, name: str, radio: Radio, rate_bps: float) -> None:
        """Before the download it is the station's own rate, which the CProxy will measure."""
        rate = format_rate(rate_bps / self.experiment.scenario.rate_scale)

        def replace() -> None:
            data = self.experiment.scenario.model_dump(mode="json")
            index = list(self.experiment.curves).index(name)
            override(data, {f"stations.{index}.{radio}": rate})
            self._amend(data)
            self.experiment.set_rates({(name, radio): rate_bps})

        if self.download:
            self.add_event(action=f"{radio}-rate", station=name, rate=rate)
        else:
            self._change(replace)

    def add_event(self, **fields: str) -> None:
        """Make an event of the scenario happen now."""

        def add() -> None:
            if self.ended or not self.download or self.elapsed_s < 0:
                state = "has ended" if self.ended else "has not begun; `start` it, or `wait 0s`"
                raise InputError(f"this needs a running download, and it {state}")
            data = self.experiment.scenario.model_dump(mode="json")
            data["events"].append({"at": f"{self.elapsed_s:.3f}s", **fields})
            self._amend(data)
            self.download.take_up(self.experiment.scenario.events[-1])

        self._change(add)

    def move_cache(self, placement: Placement) -> None:
        """It returns when the switch has the new rule. The download goes on meanwhile."""
        self._check()
        if self.experiment.scenario.flow_rules:
            raise InputError("the CProxy cannot move the cache, since your own app makes the flow rules")
        self._threads.submit(self.experiment.move_cache, placement).result()
        deadline_s = time.monotonic() + fill_limit_s(self.experiment.scenario)
        while self._steered_to() != addresses.CACHES.get(placement):
            self._check()
            if "cproxy" not in self.experiment.processes or time.monotonic() > deadline_s:
                raise InputError("the CProxy does not answer, so the flows stay as they are")
            time.sleep(POLL_S)

    def cache_counts(self, place: str) -> Counter[str]:
        """The `hit_bytes` and `miss_bytes` of content that the cache there has sent so far."""

        def ask() -> Any:
            cache = http.client.HTTPConnection("127.0.0.1", HTTP_PORT, timeout=_ANSWER_LIMIT_S)
            with hosts.inside(self.experiment.network.net[place]), closing(cache):
                cache.request("GET", "/.counts")
                return json.load(cache.getresponse())

        by_path = self._threads.submit(ask).result()
        contents = (Counter(counts) for path, counts in by_path.items() if not path.endswith(".manifest"))
        return sum(contents, Counter())

    def close(self) -> None:
        self._closing.set()
        self._threads.shutdown()

    def _steered_to(self) -> str | None:
        """The address to which the switch sends the stations' requests, unless it is the CServer's."""
        rule = re.search(r"set_field:([\d.]+)->ip_dst", "\n".join(ovs.flows(self.experiment.network.bs.name)))
        return rule[1] if rule else None

    def _play(self) -> None:
        while not self._closing.wait(POLL_S):
            with self._lock:
                if not self.download or self.ended:
                    self.experiment.poll()
                elif not self.download.step():
                    # The first such count is the result's, so later traffic stays out of it.
                    self.experiment.journal.log("counters_after", **self.experiment.counters())
                    self.ended = True

    def _check(self) -> None:
        """Raise what stopped the background thread, if anything has."""
        if self._player.done():
            self._player.result()

    def _change(self, change: Callable[[], None]) -> None:
        def between_steps() -> None:
            with self._lock:
                change()

        self._check()
        self._threads.submit(between_steps).result()

    def _amend(self, data: dict[str, Any]) -> None:
        experiment, scenario = self.experiment, validate(Scenario, data, "the scenario")
        experiment.curves = link_curves(scenario)
        experiment.scenario = scenario
        (experiment.folder / PLAYED).write_text(scenario.model_dump_json(), encoding="utf-8")
