"""Random groups as in the paper's section 6: WWAN rates by CQI, WLAN rates by distance on the unit disc.

The paper gives each technology's top rate and no table; docs/paper.md states what we assume.
"""

import cmath
import math
import random
from collections.abc import Mapping, Sequence

from scheduler import Station
from topologies.errors import InputError
from topologies.links.air import SENSITIVITY_DBM

WwanTable = Sequence[float]  # equally likely rates, in bit/s
WlanTable = Sequence[tuple[float, float]]  # (reach in disc radii, rate in bit/s)

DIAMETER = 2.0
_MAX_STATIONS = 100_000

# 3GPP TS 36.213 table 7.2.3-1, CQI 1 to 15: bits per symbol x code rate x 1024.
_LTE_EFFICIENCY = (
    *(2 * code for code in (78, 120, 193, 308, 449, 602)),
    *(4 * code for code in (378, 490, 616)),
    *(6 * code for code in (466, 567, 666, 772, 873, 948)),
)
# 3GPP TS 25.214, category 10, CQI 1 to 30: bits in a transport block.
_HSDPA_BLOCK_BITS = (
    *(137, 173, 233, 317, 377, 461, 650, 792, 931, 1262),
    *(1483, 1742, 2279, 2583, 3319, 3565, 4189, 4664, 5287, 5887),
    *(6554, 7168, 9719, 11418, 14411, 17237, 21754, 23370, 24222, 25558),
)
# Mbit/s and receiver sensitivity in dBm. 802.11n is MCS 24 to 31: four streams, 40 MHz, short guard.
_11N_DBM = {60: -79, 120: -76, 180: -74, 240: -71, 360: -67, 480: -63, 540: -62, 600: -61}
_11G_DBM = {round(rate_bps / 1e6): dbm for rate_bps, dbm in SENSITIVITY_DBM.items()}
_PATH_LOSS_EXPONENT = 3.0


def _scaled(values: Sequence[int], top_bps: float) -> WwanTable:
    return tuple(float(round(top_bps * value / max(values))) for value in values)


def _by_reach(sensitivity_dbm: Mapping[int, int]) -> WlanTable:
    """Log-distance path loss, with the slowest rate just spanning the disc: the paper's range of 2."""
    weakest_dbm = min(sensitivity_dbm.values())
    return tuple(
        (DIAMETER * 10 ** ((weakest_dbm - dbm) / (10 * _PATH_LOSS_EXPONENT)), mbps * 1e6)
        for mbps, dbm in sensitivity_dbm.items()
    )


WWAN_TABLES = {"lte": _scaled(_LTE_EFFICIENCY, 300e6), "hsdpa": _scaled(_HSDPA_BLOCK_BITS, 14.4e6)}
WLAN_TABLES = {"11n": _by_reach(_11N_DBM), "11g": _by_reach(_11G_DBM)}


def draw_group(
    n: int, seed: int, wwan: str | WwanTable = "lte", wlan: str | WlanTable = "11n"
) -> list[Station]:
    """Stations sta1 to staN. `wwan` and `wlan` each name a built-in table, or are a table of your own.

    With one seed, a larger group keeps the places and WWAN rates of a smaller one.
    """
    if not 1 <= n <= _MAX_STATIONS:
        raise InputError(f"cannot draw {n} stations; ask for 1 to {_MAX_STATIONS}")
    for name, known in ((wwan, WWAN_TABLES), (wlan, WLAN_TABLES)):
        if isinstance(name, str) and name not in known:
            raise InputError(f"unknown channel {name!r}; use {' or '.join(known)}")
    rates_bps = WWAN_TABLES[wwan] if isinstance(wwan, str) else wwan
    reaches = WLAN_TABLES[wlan] if isinstance(wlan, str) else wlan
    if not rates_bps or not any(reach >= DIAMETER for reach, _ in reaches):
        raise InputError(f"the tables need a WWAN rate, and a WLAN rate that reaches {DIAMETER:g} radii")

    rng = random.Random(f"group {seed}")  # not the stream from which a scheduler with this seed shuffles
    places, wwan_bps = [], []
    for _ in range(n):
        places.append(cmath.rect(math.sqrt(rng.random()), math.tau * rng.random()))
        wwan_bps.append(rates_bps[int(rng.random() * len(rates_bps))])
    rim = _convex_hull(places)  # the farthest station is always on it
    stations = []
    for i, place in enumerate(places):
        farthest = max(abs(place - other) for other in rim)
        wlan_bps = max(rate for reach, rate in reaches if reach >= farthest)
        stations.append(Station(f"sta{i + 1}", wwan_bps[i], wlan_bps))
    return stations


def _convex_hull(places: list[complex]) -> list[complex]:
    if len(places) <= 200:  # comparing all pairs is quicker than importing SciPy
        return places
    from scipy.spatial import ConvexHull

    return [places[i] for i in ConvexHull([(p.real, p.imag) for p in places]).vertices]
