"""Nakagami-m fading as a finite-state Markov chain, as in the paper's section 6.6.

A state is a band of SNR, in which the link uses one rate. From frame to frame the chain stays or moves to
a neighbouring band, as often as the Nakagami envelope crosses the boundary between them.
"""

import itertools
import math
import random
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm
from scipy.special import gammaincc

from topologies.links.curve import RateCurve

Modes = Sequence[tuple[float, float]]  # (least SNR in dB, rate in bit/s), ascending; below the first, silence

# IEEE 802.16e OFDMA receiver SNRs, in a 10 MHz channel.
WWAN_MODES: Modes = ((5.0, 7e6), (8.0, 10.5e6), (10.5, 14e6), (14.0, 21e6), (18.0, 28e6), (20.0, 31.5e6))
# 802.11a rates, each from the SNR at which the fit of Liu, Zhou and Giannakis loses one packet in 1,000.
WLAN_MODES: Modes = ((1.95, 6e6), (5.133, 12e6), (8.187, 18e6), (14.621, 36e6), (20.658, 54e6))

# Rare bands are left within an instant, so they would force short frames on the whole chain.
_RARE = 1e-4
_MOST_LIKELY_MOVE = 0.9
_MAX_FRAME_DOPPLER_PERIODS = 0.1  # the chain stands for fading that is slow beside a frame
_LOOP_DOPPLER_PERIODS = 500


@dataclass(frozen=True)
class Chain:
    rates_bps: tuple[float, ...]
    stationary: tuple[float, ...]
    crossings_hz: tuple[float, ...]  # of the boundary above each state but the last, in one direction
    frame_s: float

    @property
    def mean_bps(self) -> float:
        return math.fsum(p * rate for p, rate in zip(self.stationary, self.rates_bps, strict=True))

    def moves(self, state: int) -> tuple[float, float]:
        """The probabilities of going down and of going up after a frame."""
        below_hz, above_hz = (0.0, *self.crossings_hz, 0.0)[state : state + 2]
        frames = self.frame_s / self.stationary[state]
        return below_hz * frames, above_hz * frames

    def sample(self, duration_s: float, rng: random.Random) -> tuple[list[float], list[float]]:
        """The durations and rates of a path from the steady state that lasts `duration_s` or more."""
        if len(self.rates_bps) == 1:
            return [duration_s], [self.rates_bps[0]]
        moves = [self.moves(state) for state in range(len(self.rates_bps))]
        state = rng.choices(range(len(moves)), self.stationary)[0]
        durations_s, rates_bps = [], []
        while duration_s > 0:
            down, up = moves[state]
            frames = 1 + int(math.log1p(-rng.random()) / math.log1p(-down - up))  # a geometric stay
            durations_s.append(frames * self.frame_s)
            rates_bps.append(self.rates_bps[state])
            duration_s -= frames * self.frame_s
            state += -1 if rng.random() * (down + up) < down else 1
        return durations_s, rates_bps

    def forecast_bps(self, horizon_s: float) -> dict[float, float]:
        """For each present rate, the mean rate to expect over the next `horizon_s`."""
        count = len(self.rates_bps)
        down, up = np.array([self.moves(state) for state in range(count)]).T
        # The exponential of [[Q t, r], [0, 0]] holds the mean of exp(Q u) r over u < t in its last column.
        block = np.zeros((count + 1, count + 1))
        block[:count, :count] = np.diag(down[1:], -1) + np.diag(up[:-1], 1) - np.diag(down + up)
        block *= horizon_s / self.frame_s
        top_bps = max(*self.rates_bps, 1.0)
        block[:count, count] = np.array(self.rates_bps) / top_bps
        return dict(zip(self.rates_bps, (expm(block)[:count, count] * top_bps).tolist(), strict=True))


def nakagami_chain(modes: Modes, snr_db: float, m: float, doppler_hz: float) -> Chain:
    """The chain of a link with the mean SNR `snr_db`, with frames as long as its quickest state allows."""
    levels = [m * 10 ** ((threshold_db - snr_db) / 10) for threshold_db, _ in modes]
    rates_bps = [0.0, *(rate for _, rate in modes)]
    above = [float(gammaincc(m, level)) for level in levels]  # the chance that the SNR exceeds each
    # A rare band at either end joins its neighbour.
    first = sum(chance > 1 - _RARE for chance in above)
    last = sum(chance >= _RARE for chance in above)
    stationary = [high - low for high, low in itertools.pairwise([1.0, *above[first:last], 0.0])]
    crossings_hz = [
        math.sqrt(math.tau) * doppler_hz * math.exp((m - 0.5) * math.log(x) - x - math.lgamma(m))
        for x in levels[first:last]
    ]
    frame_s = _MAX_FRAME_DOPPLER_PERIODS / doppler_hz
    for chance, exits_hz in zip(stationary, itertools.pairwise([0.0, *crossings_hz, 0.0]), strict=True):
        if sum(exits_hz):
            frame_s = min(frame_s, _MOST_LIKELY_MOVE * chance / sum(exits_hz))
    return Chain(
        rates_bps=tuple(rates_bps[first : last + 1]),
        stationary=tuple(stationary),
        crossings_hz=tuple(crossings_hz),
        frame_s=frame_s,
    )


def curve(chain: Chain, *, doppler_hz: float, rng: random.Random) -> RateCurve:
    """One long path of the chain, in a loop. Before the download the link has its mean rate."""
    durations_s, rates_bps = chain.sample(_LOOP_DOPPLER_PERIODS / doppler_hz, rng)
    return RateCurve.from_steps(durations_s, rates_bps, setup_bps=chain.mean_bps)
