"""Small seeded scenarios in which several features meet."""

import random
from pathlib import Path
from typing import Any

from topologies.scenario.loading import load_scenario
from topologies.scenario.schema import Scenario

_SCHEDULERS = ("adaptive",) * 4 + ("lsso", "lsso", "exact", "stream", "stream", "microcast")
_FAR_M = 400  # out of every range
_OUTAGES = (("wwan-down", "wwan-up"), ("wlan-down", "wlan-up"), ("pause", "resume"))


def draw(seed: int, folder: Path) -> Scenario:
    """Each feature is present with its own probability. A movement file is written into `folder`."""
    rng = random.Random(f"combination {seed}")

    def sometimes(probability: float) -> bool:
        return rng.random() < probability

    is_lte, has_air, is_lossy = sometimes(0.4), sometimes(0.35), sometimes(0.3)
    stations: list[dict[str, Any]] = []
    for number in range(rng.randint(2, 5)):
        station: dict[str, Any] = {"name": f"s{number}", "wwan": f"{rng.choice((2, 3, 5, 8))}Mbit/s"}
        if is_lte:
            station["wwan_profile"] = rng.choice(("lte", "fast-4g"))
        if not has_air or sometimes(0.3):
            station["wlan"] = f"{rng.choice((3, 10, 20, 40))}Mbit/s"
        if is_lossy and sometimes(0.7):
            station |= {"wlan_loss": rng.choice(("2%", "10%", "30%")), "wlan_loss_burst": rng.choice((1, 8))}
        stations.append(station)
    settings: dict[str, Any] = {
        "stations": stations,
        "backend": "veth",
        "time": "virtual",
        "seed": seed,
        "scheduler": rng.choice(_SCHEDULERS),
        "stages": rng.choice((1, 1, 3)),
        "content.size": f"{rng.choice((2, 3))}MB",
        "placement": rng.choice(("edge", "edge", "core", "cloud", "none")),
        "cache": rng.choice(("prefetch", "warm", "cold")),
    }
    if sometimes(0.15):
        settings |= {"backend": "wifi", "group": "p2p"}
    if has_air:
        settings |= {"air.standard": rng.choice(("11a", "11g")), "air.rate": rng.choice(("auto", "12Mbit/s"))}
    if sometimes(0.25):
        settings |= {"cell.sharing": "proportional-fair", "cell.background": rng.choice((0, 0, 2))}
    if sometimes(0.3):
        settings["network.backhaul"] = {"rate": f"{rng.choice((4, 20))}Mbit/s", "delay": "10ms"}
    if sometimes(0.1):
        settings["cserver.failures"] = 2
    if len(stations) > 3 and sometimes(0.4):
        settings["contents.other.size"] = "2MB"
        stations[-1]["content"] = stations[-2]["content"] = "other"
    if sometimes(0.25):
        file = folder / f"combination-{seed}.movements"
        may_arrive = "group" not in settings  # a Wi-Fi Direct group must start within range
        file.write_text("".join(f"{_track(rng, n, may_arrive=may_arrive)}\n" for n in range(len(stations))))
        settings["movement"] = str(file)
    return load_scenario(None, {**settings, "events": _events(rng, [each["name"] for each in stations])})


def _track(rng: random.Random, number: int, *, may_arrive: bool) -> str:
    """A station stays, leaves, leaves and returns, or arrives. The format is BonnMotion's."""
    near, far, at_s = f"{4 * number} 0", f"{_FAR_M * (1 + number)} 0", round(rng.uniform(0.3, 2.5), 1)
    stays = f"0 {near} 1 {near}"
    leaves = f"0 {near} {at_s} {near} {at_s + 1:.1f} {far}"
    returns = f"{leaves} {at_s + 2:.1f} {far} {at_s + 3:.1f} {near}"
    arrives = f"0 {far} {at_s} {far} {at_s + 1:.1f} {near}"
    return rng.choice((stays, stays, stays, leaves, returns, arrives if may_arrive else stays))


def _events(rng: random.Random, names: list[str]) -> list[dict[str, str]]:
    """Up to two failures, and maybe a latecomer. The first station of each group starts at once."""
    events = []

    def add(at_s: float, action: str, name: str) -> None:
        events.append({"at": f"{at_s:.2f}s", "action": action, "station": name})

    late = names[1] if len(names) > 2 and rng.random() < 0.3 else None
    if late:
        add(rng.uniform(0.3, 4), "join", late)
    others = [name for name in names if name != late]
    for name in rng.sample(others, min(rng.choice((0, 0, 1, 1, 2)), len(others) - 1)):
        at_s = rng.uniform(0.2, 2.5)
        begins, ends = rng.choice((("kill", None), *_OUTAGES))
        add(at_s, begins, name)
        if ends and (begins == "pause" or rng.random() < 0.6):
            add(at_s + rng.uniform(0.3, 2), ends, name)
    return events
