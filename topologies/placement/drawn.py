"""The seeded cases on which a placer is marked: cells that differ in demand, in taste and in backhaul."""

import random
from typing import Any

_CELLS = 4
_CONTENTS = 30


def keys(seed: str) -> dict[str, Any]:
    """As a file would have them."""
    rng = random.Random(f"case {seed}")
    cells = {
        f"cell{number}": {
            "interval": f"{rng.choice([10, 20, 40, 80])}s",
            "favourite": rng.choice([1, 1, rng.randint(2, _CONTENTS)]),
            "backhaul": {
                "rate": f"{rng.choice([4, 8, 16, 100])}Mbit/s",
                "delay": f"{rng.choice([2, 5, 10])}ms",
            },
        }
        for number in range(1, _CELLS + 1)
    }
    return {
        "stations": [
            {"name": "sta1", "wwan": "24Mbit/s", "wlan": "120Mbit/s"},
            {"name": "sta2", "wwan": "16Mbit/s", "wlan": "120Mbit/s"},
        ],
        "network": {"transit": {"rate": f"{rng.choice([4, 6, 10])}Mbit/s", "delay": "20ms"}},
        "catalogue": {"contents": _CONTENTS, "size": "1MB", "zipf": round(rng.uniform(0.7, 1.3), 2)},
        "demand": {"cells": _CELLS, "requests": 100},
        "storage": {"budget": f"{rng.randint(10, 25)}MB", "policy": "popular"},
        "cells": cells,
    }
