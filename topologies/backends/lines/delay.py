"""A long wire, for kernels without netem: it holds each frame between two interfaces for a while."""

import json
import math
import random
import sys
from collections import deque
from collections.abc import Iterator

from topologies.backends.lines.line import Line, Passage


class DelayLine(Line):
    def __init__(self, *, ends: list[str], delay_s: float, jitter_s: float, seed: str) -> None:
        left, right = ends
        self._far_ends = {left: right, right: left}
        self._delay_s = delay_s
        self._jitter_s = jitter_s
        self._random = random.Random(seed)
        # By the end that they travel to. A frame leaves only after the one before, so none overtakes.
        self._travelling: dict[str, deque[tuple[float, bytes]]] = {end: deque() for end in ends}

    @property
    def due_s(self) -> float:
        return min((frames[0][0] for frames in self._travelling.values() if frames), default=math.inf)

    def take(self, interface: str, frame: bytes, now_s: float) -> None:
        delay_s = self._delay_s + self._random.uniform(-self._jitter_s, self._jitter_s)
        self._travelling[self._far_ends[interface]].append((now_s + delay_s, frame))

    def leaving(self, now_s: float) -> Iterator[Passage]:
        for end, frames in self._travelling.items():
            while frames and frames[0][0] <= now_s:
                _, frame = frames.popleft()
                yield end, frame


if __name__ == "__main__":
    settings = json.loads(sys.argv[1])
    DelayLine(**settings).serve(settings["ends"])
