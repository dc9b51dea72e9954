"""What downloads lose when they meet on a link, which they then share equally."""

import numpy as np

from analysis.placement.hits import Array

_TINY = 1e-12


def rivals(load: Array, requests: Array) -> Array:
    """How many other downloads one finds there, in the mean.

    At a load ρ that settles at ρ / (1 - ρ). This is Kimber and Hollis's form for a queue that begins empty,
    taken when half of the link's requests have come. It stays finite on a link that is overloaded.
    """
    arrived = requests / 2
    spare = arrived * (1 / np.maximum(load, _TINY) - 1) + 1
    mean: Array = (np.hypot(spare, 2 * np.sqrt(arrived)) - spare) / 2
    return mean


def delay_s(link_s: Array, fetch_s: Array, mean_rivals: Array) -> Array:
    """For a download that needs `link_s` of this link's time, and `fetch_s` of its narrowest link's.

    Beside N rivals it needs (1 + N) times that, and loses what exceeds `fetch_s`. N is geometric.
    """
    harmless = np.maximum(fetch_s / np.maximum(link_s, _TINY) - 1, 0)  # so many rivals cost nothing
    first_harmful = np.ceil(harmless)
    chance = (mean_rivals / (1 + mean_rivals)) ** first_harmful  # of at least so many
    lost_s: Array = link_s * chance * (first_harmful - harmless + mean_rivals)
    return lost_s
