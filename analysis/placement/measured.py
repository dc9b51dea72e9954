"""An emulated placement's figures, from its saved events. Nothing of the model enters here."""

import bisect
import json
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from analysis.placement.hits import HOLDERS
from analysis.placement.model import Tally
from protocol.events import Event
from topologies import addresses
from topologies.placement.schema import CORE, Case
from topologies.placement.script import TRIAL, Script, content_id

_TRANSIT = -1  # among the cells' numbers, which stand for their backhauls
_Answers = dict[tuple[str, str], list[tuple[float, bool]]]


class Outcome(NamedTuple):
    """Of one request."""

    holder: str
    time_s: float  # from the request to the group's last verified block
    queued_s: float  # of that, for want of free phones
    verified: int  # copies whose hash is the origin's


class Measured:
    def __init__(self, folder: Path, case: Case, script: Script) -> None:
        self._folder, self.case, self.script = folder / "events", case, script
        self.testbed: dict[str, list[Event]] = defaultdict(list)  # its own events, by name
        for event in self.events("testbed"):
            self.testbed[event["event"]].append(event)
        self.start_s: float = self.testbed["start"][0]["start_s"]
        self.end_s: float = self.testbed["counters_after"][0]["t_s"]
        self._carried_bytes: Counter[int] = Counter()  # of content, by link
        # When a server ended each answer, and whether it lacked some of the bytes; by client and path.
        self._edge_answers: _Answers = defaultdict(list)
        self._upstream_answers: _Answers = defaultdict(list)  # the core's, and the CServer's
        self._note_what_the_links_carried()
        self._note_the_answers()
        self.outcomes = list(self._outcomes())

    def events(self, source: str, name: str = "") -> Iterator[Event]:
        """One at a time, since there may be millions."""
        path = self._folder / f"{source}.jsonl"
        if path.exists():
            with path.open("rb") as file:
                events = (json.loads(line) for line in file if name.encode() in line)
                yield from (event for event in events if name in ("", event["event"]))

    def tally(self) -> Tally:
        cells = range(len(self.script.cells))
        served, waited_s = np.zeros((len(cells), len(HOLDERS))), np.zeros(len(cells))
        for request, outcome in zip(self.script.requests, self.outcomes, strict=True):
            served[request.cell, HOLDERS.index(outcome.holder)] += 1
            waited_s[request.cell] += outcome.time_s
        return Tally(
            served=served,
            waited_s=waited_s,
            backhaul_bytes=np.array([self._carried_bytes[cell] for cell in cells], dtype=float),
            transit_bytes=self._carried_bytes[_TRANSIT],
        )

    def evictions(self, site: str) -> int:
        evicted = self.events(self.script.host_of(site), "evicted")
        return sum(event["t_s"] > self.start_s and event["path"] != f"/{TRIAL}" for event in evicted)

    def wire_bytes(self) -> dict[str, int]:
        """The kernel's own count towards the phones, with headers and manifests."""
        before, after = (
            self.testbed[name][0]["sent_bytes"] for name in ("counters_before", "counters_after")
        )
        backhauls = [layout.backhaul for layout in self.script.layouts(self.case)]
        return {
            "backhaul": sum(after[link] - before[link] for link in backhauls),
            "transit": after["transit"] - before["transit"],
        }

    def losses(self) -> list[dict[str, object]]:
        """Each cache that was killed or lost, and how soon the CProxy knew."""
        killed_s = {event["site"]: event["t_s"] for event in self.testbed["killed"]}
        noticed_s = {event["address"]: event["t_s"] for event in self.events("cproxy", "cache_lost")}
        losses: list[dict[str, object]] = []
        for site in self.script.sites:
            lost_s = noticed_s.get(self.script.address_of(site))
            at_s = killed_s.get(site, lost_s)
            if at_s is not None and at_s < self.end_s:
                after_s = lost_s - at_s if lost_s and site in killed_s else None
                since_start_s = at_s - self.start_s
                losses.append(
                    {
                        "cache": site,
                        "killed": site in killed_s,
                        "at_s": since_start_s,
                        "noticed_after_s": after_s,
                    }
                )
        return losses

    def _note_what_the_links_carried(self) -> None:
        """What the CServer sends crosses the transit link. What reaches a cell from outside, its backhaul."""
        cell_at, phones = {}, 0
        for cell, layout in enumerate(self.script.layouts(self.case)):
            cell_at[layout.edge_address] = cell
            cell_at |= {addresses.station_address(phones + n): cell for n in range(len(layout.stations))}
            phones += len(layout.stations)
        for source in ("cserver", CORE):
            for event in self.events(source, "served"):
                size_bytes = (
                    event["bytes"] if source == "cserver" else event["hit_bytes"] + event["miss_bytes"]
                )
                if event["t_s"] < self.start_s or event["path"].endswith(".manifest") or not size_bytes:
                    continue
                links = [_TRANSIT] if source == "cserver" else []
                links += [cell_at[event["client"]]] if event["client"] in cell_at else []
                for link in links:
                    self._carried_bytes[link] += size_bytes

    def _note_the_answers(self) -> None:
        for host in ("cserver", *map(self.script.host_of, self.script.sites)):
            answers = self._upstream_answers if host in ("cserver", CORE) else self._edge_answers
            for event in self.events(host, "served"):
                if event["t_s"] >= self.start_s and not event["path"].endswith(".manifest"):
                    missed = host == "cserver" or event["miss_bytes"] > 0
                    bisect.insort(answers[event["client"], event["path"]], (event["t_s"], missed))

    def _outcomes(self) -> Iterator[Outcome]:
        asked_s = {event["party"]: event["t_s"] for event in self.testbed["asked"]}
        copies = {event["party"]: event["sha256"] for event in self.testbed["copies"]}
        originals = {event["name"]: event["sha256"] for event in self.testbed["content"]}
        done_s: dict[str, float] = defaultdict(float)
        phones: dict[str, list[str]] = defaultdict(list)  # their addresses
        layouts = self.script.layouts(self.case)
        for index, phone in enumerate(phone for layout in layouts for phone in layout.stations):
            for event in self.events(phone, "complete"):
                done_s[event["party"]] = max(done_s[event["party"]], event["t_s"])
                phones[event["party"]].append(addresses.station_address(index))
        for number, request in enumerate(self.script.requests, start=1):
            party, name = str(number), content_id(request.content)
            edge = layouts[request.cell].edge_address
            holder = self._holder(phones[party], edge, f"/{name}", asked_s[party], done_s[party])
            due_s = self.start_s + request.at_s
            yield Outcome(
                holder=holder,
                time_s=done_s[party] - due_s,
                queued_s=max(asked_s[party] - due_s, 0),
                verified=copies[party].count(originals[name]),
            )

    def _holder(self, phones: list[str], edge: str, path: str, from_s: float, to_s: float) -> str:
        """Return who served a request. One that joins another's fetch counts as that fetch does."""

        def missed(answers: _Answers, clients: list[str]) -> list[bool]:
            found = []
            for client in clients:
                each = answers.get((client, path), [])
                found += each[bisect.bisect(each, (from_s,)) : bisect.bisect(each, (to_s, True))]
            return [lacked for _, lacked in found]

        upstream = missed(self._upstream_answers, [edge, *phones])
        if not upstream and any(missed(self._edge_answers, phones)):
            # A server ends an answer while its last bytes still wait in the kernel. This joined such a one.
            earlier = self._upstream_answers.get((edge, path), [])
            upstream = [lacked for _, lacked in earlier[: bisect.bisect(earlier, (from_s,))][-1:]]
        return "origin" if any(upstream) else "core" if upstream else "edge"
