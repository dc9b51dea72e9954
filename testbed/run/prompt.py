"""`--cli`: Mininet's prompt on the live testbed. The docstrings of the `do_` methods are its help."""

import math
import re
import signal
import time
from collections.abc import Collection
from functools import reduce
from operator import getitem
from typing import Any, cast, get_args

from analysis.results import summary
from testbed import streams
from testbed.run.experiment import Experiment
from testbed.run.live import Live
from topologies import addresses
from topologies.backends import counters, ovs
from topologies.backends.prompt import MininetPrompt
from topologies.errors import InputError
from topologies.links.curve import MAX_RATE_BPS, MIN_RATE_BPS, RADIOS, Radio
from topologies.readers.units import format_rate, format_size, parse_duration, parse_rate
from topologies.scenario.schema import Placement

_GREETING = """\
The testbed is up, and its stations are idle. Beside Mininet's own commands there are:
  start, wait [TIME]       stats, schedule, flows       cache edge|core|cloud|none
  rate STATION wwan|wlan RATE       fail|mend STATION wwan|wlan       kill STATION
`help COMMAND` explains one, and `exit` writes the result."""
_SAMPLE_S = 0.5
_FLOW = re.compile(r"table=(\d+), n_packets=(\d+), n_bytes=(\d+),.*?priority=(\d+),?(\S*) actions=(.*)")


def attend(experiment: Experiment) -> bool:
    """Hold the prompt until the user leaves, see the download to its end, and say whether there was one."""
    live = Live(experiment)
    try:
        streams.escape_unprintable()
        print(_GREETING)
        for host, name in addresses.station_names(experiment.scenario).items():
            if host != name:
                print(f"Station {name!r} is the host {host}.")
        _Prompt(live)
        if live.download and not live.ended:
            print("Waiting for the download to end; Ctrl-C abandons it.")
            live.wait()
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # all that is left is to save it
    finally:
        live.close()
    return live.ended


def _choice(word: str, choices: Collection[str], what: str) -> str:
    if word not in choices:
        raise InputError(f"there is no {what} {word!r}; choose from {', '.join(choices)}")
    return word


def _mbps(rate_bps: float | None) -> str:
    return summary.number(rate_bps and rate_bps / 1e6, ".1f")


class _Prompt(MininetPrompt):
    def __init__(self, live: Live) -> None:
        self._live = live
        self._experiment = live.experiment
        self._journal = live.experiment.journal
        self._out = summary.console()
        self._names = addresses.station_names(live.experiment.scenario)
        self._at_first = counters.read(live.experiment.network)  # warming the cache is no part of the run
        wires = live.experiment.scenario.network
        slowest_ping_s = 2 * wires.round_trip_s + 8 * wires.controller_delay_s  # ARP goes by the CProxy
        slowest_ping_s += 4 * live.experiment.scenario.wwan_round_trip_s
        super().__init__(live.experiment.network, ping_limit_s=1 + math.ceil(slowest_ping_s))

    def do_start(self, line: str) -> None:
        """start: let the stations ask for their content. It returns at time 0, with the first schedule."""
        self._words(line, "start", 0)
        self._live.start()
        print("The stations form their group, and the CProxy measures its links.")
        self._live.wait(0.0)
        print("The download has begun.")

    def do_wait(self, line: str) -> None:
        """wait [TIME]: wait for the download's end, or until its clock shows TIME, such as 2s."""
        self._live.wait(parse_duration(line) if line else None)
        done = ", ".join(self._done()) or "none"
        print(
            f"The download has ended. Complete: {done}. `exit` writes the result."
            if self._live.ended
            else f"It is {self._live.elapsed_s:.1f} s into the download."
        )

    def do_stats(self, line: str) -> None:
        """stats: each link's set rate, its traffic now and since the prompt opened, and the caches' hits."""
        self._words(line, "stats", 0)
        self._print_links()
        self._print_caches()

    def do_schedule(self, line: str) -> None:
        """schedule: each group's latest plan, in sharing order, with the rates that the CProxy measured."""
        self._words(line, "schedule", 0)
        plans = self._journal.named("plan")
        if not plans:
            raise InputError("there is no schedule yet; `start` the download")
        for plan in {plan["ssid"]: plan for plan in plans}.values():
            at_s = plan["t_s"] - plans[0]["t_s"]
            print(f"Group {plan['ssid']}, planned at {at_s:.2f} s ({plan['reason']})")
            if self._experiment.scenario.scheduler == "solo":
                print("Each station downloads everything for itself")
                continue
            if not (plan["held"] or plan["chunks"] or plan["alone"]):
                print("Its policy decides as the download goes; `stats` shows what each link carries")
                continue
            rows = summary.table("station", "task", "MB", "WWAN (Mbit/s)", "WLAN (Mbit/s)")
            for key, task in (("held", "share"), ("chunks", "fetch and share"), ("alone", "fetch alone")):
                for name, size_bytes in plan[key]:
                    measured_bps = (plan["links"][name][rate] for rate in ("wwan_bps", "wlan_bps"))
                    rates = (_mbps(rate_bps) if rate_bps else "-" for rate_bps in measured_bps)
                    rows.add_row(name, task if size_bytes else "listen", f"{size_bytes / 1e6:.2f}", *rates)
            self._out.print(rows)

    def do_flows(self, line: str) -> None:
        """flows [TABLE]: the base station's rules. Table 0 counts, 1 steers to the cache, 2 forwards."""
        wanted = _choice(line, list("012"), "table") if line else "012"
        rows = ovs.flows(self._experiment.network.bs.name)
        for flow in filter(None, map(_FLOW.search, rows)):
            table, packets, size_bytes, priority, match, actions = flow.groups()
            if table in wanted:
                print(f"table {table}, priority {priority}, {packets} packets, {size_bytes} bytes")
                print(f"    {match or 'anything'}\n    -> {actions}")

    def do_rate(self, line: str) -> None:
        """rate STATION wwan|wlan RATE: set a link to a rate such as 5Mbit/s. --rate-scale does not apply."""
        host, link, rate = self._words(line, "rate", 3)
        name, rate_bps = self._station(host), parse_rate(rate)
        if not MIN_RATE_BPS <= rate_bps <= MAX_RATE_BPS:
            raise InputError(f"choose a rate from {format_rate(MIN_RATE_BPS)} to {format_rate(MAX_RATE_BPS)}")
        self._live.set_rate(name, self._link(link), rate_bps)
        print(f"The {link.upper()} of {host} is set to {format_rate(rate_bps)}.")

    def do_fail(self, line: str) -> None:
        """fail STATION wwan|wlan: cut a link in mid-download. The CProxy has to find out for itself."""
        host, link = self._words(line, "fail", 2)
        self._apply(f"{self._link(link)}-down", host)

    def do_mend(self, line: str) -> None:
        """mend STATION wwan|wlan: restore a link."""
        host, link = self._words(line, "mend", 2)
        self._apply(f"{self._link(link)}-up", host)

    def do_kill(self, line: str) -> None:
        """kill STATION: end a station's process, for good."""
        self._apply("kill", *self._words(line, "kill", 1))

    def do_cache(self, line: str) -> None:
        """cache edge|core|cloud|none: steer the stations to a cache there. A new one starts cold."""
        (place,) = self._words(line, "cache", 1)
        self._live.move_cache(cast(Placement, _choice(place, get_args(Placement), "placement")))
        print(f"Requests now go to {'the CServer' if place == 'none' else f'the cache at {place}'}.")

    def _print_links(self) -> None:
        experiment, began_s = self._experiment, time.monotonic()
        before = counters.read(experiment.network)
        time.sleep(_SAMPLE_S)
        after = counters.read(experiment.network)
        sample_s = time.monotonic() - began_s

        def traffic(*keys: str) -> tuple[str, str]:
            readings: list[Any] = [self._at_first, before, after]
            first_bytes, before_bytes, after_bytes = (reduce(getitem, keys, each) for each in readings)
            now_bps = 8 * (after_bytes - before_bytes) / sample_s
            return _mbps(now_bps), summary.number((after_bytes - first_bytes) / 1e6)

        rows = summary.table("link", "set (Mbit/s)", "now (Mbit/s)", "so far (MB)", "state")
        for host, name in self._names.items():
            for radio, count in zip(RADIOS, ("wwan_rx_bytes", "wlan_tx_bytes"), strict=True):
                set_bps = experiment.curves[name].of(radio).at(self._live.elapsed_s)
                moved = traffic("stations", name, count)
                rows.add_row(f"{host} {radio}", _mbps(set_bps), *moved, self._state(name, radio))
        for segment in after["segments"]:
            set_bps = experiment.scenario.network.segments[segment].rate_bps
            rows.add_row(segment, _mbps(set_bps), *traffic("segments", segment), "up")
        self._out.print(rows)

    def _state(self, name: str, radio: Radio) -> str:
        actions = [event["action"] for event in self._journal.named("applied") if event["station"] == name]
        if "kill" in actions:
            return "killed"
        changes = [action.removeprefix(f"{radio}-") for action in actions if action.startswith(radio)]
        return changes[-1] if changes else "up"

    def _print_caches(self) -> None:
        for place in addresses.CACHES:
            if place in self._experiment.processes:
                counts = self._live.cache_counts(place)
                hits, misses = (format_size(counts[key], 3) for key in ("hit_bytes", "miss_bytes"))
                print(f"Cache at {place}: hits {hits}, misses {misses}")

    def _apply(self, action: str, host: str) -> None:
        self._live.add_event(action=action, station=self._station(host))
        print(f"Event at {self._experiment.scenario.events[-1].at_s:.2f} s: {action} {host}")

    def _station(self, host: str) -> str:
        return self._names[_choice(host, self._names, "station")]

    def _link(self, word: str) -> Radio:
        return cast(Radio, _choice(word, RADIOS, "link"))

    def _done(self) -> list[str]:
        return sorted(event["source"] for event in self._journal.named("complete"))
