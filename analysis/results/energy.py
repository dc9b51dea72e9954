"""Energy: measured radio-on time, times modelled power."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence

from analysis.results.evidence import Evidence
from analysis.results.record import Span, union
from analysis.results.schema import Energy
from topologies.links.curve import MAX_RATE_BPS, MIN_RATE_BPS, RateCurve
from topologies.scenario.schema import Power

RADIO_STATES = ("wwan_rx", "wlan_tx", "wlan_rx")

# From Huang et al., "A Close Examination of Performance and Power Characteristics of 4G LTE Networks".
_PROMOTION_J = 1.2107 * 0.2601
_TAIL_W = 1.060
_TAIL_S = 11.576
_UNKNOWN_LINK = RateCurve.constant(MAX_RATE_BPS)  # the events of format 1 name no sender


def radio_on_s(evidence: Evidence, station: str, until_s: float = math.inf) -> dict[str, float]:
    """How long each radio was busy, until that time since the first schedule."""

    def spans(radio: str) -> list[Span]:
        return [
            span.until(until_s) for span in evidence.shifted_spans(station, radio) if span.start_s < until_s
        ]

    links, received = evidence.curves[station], spans("wlan_rx")
    senders = {name: each.wlan for name, each in evidence.curves.items()} | {"": _UNKNOWN_LINK}
    return {
        "wwan_rx": on_time_s(spans("wwan_rx"), links.wwan),
        "wlan_tx": on_time_s(spans("wlan_tx"), links.wlan),
        "wlan_rx": sum(
            on_time_s((s for s in received if s.sender == name), senders[name]) for name in senders
        ),
    }


def paper_j(power: Power, on_s: Mapping[str, float]) -> dict[str, float]:
    """Eqs. (2) to (4)."""
    return {
        "wwan_rx": power.wwan_rx_w * on_s["wwan_rx"],
        "wlan_tx": power.wlan_tx_w * on_s["wlan_tx"],
        "wlan_rx": power.wlan_rx_w * on_s["wlan_rx"],
    }


def of_station(
    power: Power,
    on_s: Mapping[str, float],
    setup_on_s: Mapping[str, float],
    *,
    transfers: Iterable[Span],
    wlan_up_s: float,
    relay_s: float,
) -> Energy:
    """A station's whole energy, by its parts.

    `transfers` are all those of its WWAN, with the set-up's. `relay_s` is how long it relayed multicast.
    """
    paper, relay_j = paper_j(power, on_s), power.wlan_tx_w * relay_s
    wlan_busy_s = relay_s + sum(on_s[radio] + setup_on_s[radio] for radio in ("wlan_tx", "wlan_rx"))
    # LTE stays connected for one tail after each transfer, and pays a promotion whenever it was not.
    pauses_s = _pauses_s(union(transfers))
    return Energy(
        total=sum(paper.values()) + relay_j,
        **paper,
        relay=relay_j,
        setup=sum(paper_j(power, setup_on_s).values()),
        # A radio without power saving listens at about the power at which it receives.
        wlan_idle=power.wlan_rx_w * max(wlan_up_s - wlan_busy_s, 0),
        wwan_promotion=_PROMOTION_J * sum(pause_s >= _TAIL_S for pause_s in pauses_s),
        wwan_tail=_TAIL_W * sum(min(pause_s, _TAIL_S) for pause_s in pauses_s),
    )


def alone_j(power: Power, time_s: float) -> float:
    """The whole energy of one download over the WWAN, with the WLAN off."""
    return _PROMOTION_J + power.wwan_rx_w * time_s + _TAIL_W * _TAIL_S


def _pauses_s(transfers: Sequence[Span]) -> list[float]:
    """The pause after each transfer. The last never ends."""
    pauses_s = [after.start_s - before.end_s for before, after in itertools.pairwise(transfers)]
    return [*pauses_s, math.inf] if transfers else []


def on_time_s(spans: Iterable[Span], curve: RateCurve) -> float:
    """The time of these spans, each taken as no shorter than its bytes need on that link.

    Timestamps can miss a part of a short transfer: a shaper lets its first packets through at once, and a
    receiver sees only one end of each burst.
    """
    total_s = 0.0
    for span in union(spans):
        mean_bps = curve.bits(span.start_s, span.end_s) / span.duration_s if span.duration_s else 0.0
        rate_bps = max(mean_bps, curve.at(span.start_s), curve.at(span.end_s))
        needed_s = 8 * (span.size_bytes + span.repair_bytes) / rate_bps if rate_bps >= MIN_RATE_BPS else 0.0
        total_s += max(span.duration_s, needed_s)
    return total_s
