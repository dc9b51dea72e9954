"""Radio-on time: joins the moments of real traffic into `radio` events."""

from collections import Counter

from protocol.events import Log

_JOIN_S = 0.001  # a shorter gap is jitter between two packets, not a pause
_LONGEST_S = 0.25  # a killed station loses no more than this of its record


class Airtime:
    def __init__(self, radio: str, log: Log, *, setup: bool = False) -> None:
        """What is only `setup`, such as the probe, is kept apart, because the paper does not count it."""
        self._event = "setup_radio" if setup else "radio"
        self._radio = radio
        self._log = log
        self._start_s = self._end_s = 0.0
        self._amounts: Counter[str] = Counter()
        self._labels: dict[str, int] = {}

    def label(self, **labels: int) -> None:
        """These fields go into the events from now on. Traffic with different labels is never joined."""
        if self._labels != labels:
            self.flush()
            self._labels = labels

    def add(self, start_s: float, end_s: float, **amounts: int) -> None:
        """The radio was busy from `start_s` to `end_s`, moving these amounts."""
        if start_s > self._end_s + _JOIN_S:
            self.flush()
            self._start_s = start_s
        elif end_s - self._end_s > _LONGEST_S:
            self.flush()  # a long wait gets an event of its own, or earlier bytes would seem spread over it
        self._end_s = max(self._end_s, end_s)
        for name, amount in amounts.items():
            self._amounts[name] += amount
        if self._end_s - self._start_s > _LONGEST_S:
            self.flush()

    def flush(self) -> None:
        if self._amounts:
            fields = {"start_s": round(self._start_s, 6), **self._amounts, **self._labels}
            self._log(self._end_s, self._event, radio=self._radio, **fields)
            self._amounts.clear()
        self._start_s = self._end_s
