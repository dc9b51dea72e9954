"""Energy: measured radio-on time, times modelled power."""

import itertools
import math

from analysis.results.record import Record, Span, busy_s, union
from analysis.results.schema import Energy
from topologies.scenario.schema import Power

RADIO_STATES = ("wwan_rx", "wlan_tx", "wlan_rx")

# From Huang et al., "A Close Examination of Performance and Power Characteristics of 4G LTE Networks".
_PROMOTION_J = 1.2107 * 0.2601
_TAIL_W = 1.060
_TAIL_S = 11.576


def radio_on_s(record: Record, station: str, until_s: float = math.inf) -> dict[str, float]:
    return {radio: busy_s(_before(record.spans(station, radio), until_s)) for radio in RADIO_STATES}


def paper_j(power: Power, on_s: dict[str, float]) -> dict[str, float]:
    """Eqs. (2) to (4)."""
    return {
        "wwan_rx": power.wwan_rx_w * on_s["wwan_rx"],
        "wlan_tx": power.wlan_tx_w * on_s["wlan_tx"],
        "wlan_rx": power.wlan_rx_w * on_s["wlan_rx"],
    }


def of_station(record: Record, station: str, *, in_group_s: float = 0.0, relay_s: float = 0.0) -> Energy:
    """`in_group_s` is how long its WLAN had to listen; `relay_s`, how long it repeated others' multicast."""
    power = record.scenario.power
    on_s = radio_on_s(record, station)
    paper = paper_j(power, on_s)
    relay_j = power.wlan_tx_w * relay_s
    # LTE stays connected for one tail after each transfer, and pays a promotion whenever it was not.
    transfers = union(record.spans(station, "wwan_rx"))
    pauses_s = [after.start_s - before.end_s for before, after in itertools.pairwise(transfers)]
    if transfers:
        pauses_s.append(_TAIL_S)
    return Energy(
        total=sum(paper.values()) + relay_j,
        **paper,
        relay=relay_j,
        # A radio without power saving listens at about the power at which it receives.
        wlan_idle=power.wlan_rx_w * max(in_group_s - on_s["wlan_tx"] - on_s["wlan_rx"], 0),
        wwan_promotion=_PROMOTION_J * sum(pause_s >= _TAIL_S for pause_s in pauses_s),
        wwan_tail=_TAIL_W * sum(min(pause_s, _TAIL_S) for pause_s in pauses_s),
    )


def _before(spans: list[Span], until_s: float) -> list[Span]:
    return [Span(span.start_s, min(span.end_s, until_s)) for span in spans if span.start_s < until_s]
