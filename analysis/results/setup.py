"""What comes between a group's first request and its first schedule: how long it took, and what it cost."""

from collections.abc import Sequence

from analysis.results import schema
from analysis.results.energy import on_time_s
from analysis.results.evidence import Evidence
from analysis.results.record import Span, busy_s
from topologies.links.curve import RateCurve


class SetUp:
    def __init__(self, evidence: Evidence, ssid: str, stations: Sequence[str]) -> None:
        record = evidence.record
        self._evidence = evidence
        self._record = record
        self._ssid = ssid
        self._sent_s = {name: self._probe_sent_s(name) for name in stations}
        self._planned_s: float = record.first("plan", ssid=ssid)["t_s"]  # on the run's clock
        readings = [event for event in record.find("counters") if event["t_s"] <= self._planned_s]
        self._switched_bytes: dict[str, int] = readings[-1]["wwan_bytes"] if readings else {}

    def describe(self) -> schema.SetUp:
        record = self._record
        uri = record.first("member", ssid=self._ssid)["uri"]
        asked = record.first("prefetch", uri=uri)
        fetched = record.first("prefetched", uri=uri)
        # A download that begins at once may end before its group has formed, and has no probe.
        formed_s = (record.first("formed", ssid=self._ssid) or record.first("counters_after"))["t_s"]
        probed_s = record.first("probe", ssid=self._ssid).get("t_s", self._planned_s)
        joining_s = [e["t_s"] for e in record.find("joining", ssid=self._ssid) if e["t_s"] < formed_s]
        return schema.SetUp(
            network_s=record.first("ready")["t_s"] - record.first("began")["t_s"],
            formation_s=formed_s - min(joining_s, default=formed_s),
            prefetch_s=fetched["t_s"] - asked["t_s"] if fetched else None,
            probe_s=self._planned_s - probed_s,
        )

    def wwan_bytes(self, station: str) -> int:
        """The manifest and the probe. The switch also counts what was under way when the station hung up."""
        return max(self._read_bytes(station), self._switched_bytes.get(station, 0))

    def wwan_spans(self, station: str) -> list[Span]:
        """When its WWAN was busy with the manifest and the probe, and with what came after it hung up."""
        spans = self._record.setup_spans(station, "wwan_rx")
        unread_bits = 8 * (self.wwan_bytes(station) - self._read_bytes(station))
        if not (spans and unread_bits):
            return spans
        end_s = spans[-1].end_s
        return [*spans, Span(end_s, end_s + unread_bits / self._evidence.available[station].wwan.setup_bps)]

    def radio_on_s(self, station: str, *, relays: bool) -> dict[str, float]:
        # No program reads the WLAN's probe, but the radio of every member that is there receives it.
        was_there = self._record.first("request", station=station)["t_s"] < self._planned_s
        heard_s = sum(self._sent_s.values()) - self._sent_s[station] if was_there else 0.0
        return {
            "wwan_rx": busy_s(self.wwan_spans(station)),
            "wlan_tx": self._sent_s[station] + (heard_s if relays else 0.0),
            "wlan_rx": heard_s,
        }

    def _probe_sent_s(self, station: str) -> float:
        rate_bps = self._evidence.curves[station].wlan.setup_bps
        spans = (span.on_air(rate_bps) for span in self._record.setup_spans(station, "wlan_tx"))
        return on_time_s(spans, RateCurve.constant(rate_bps))

    def _read_bytes(self, station: str) -> int:
        return sum(span.size_bytes for span in self._record.setup_spans(station, "wwan_rx"))
