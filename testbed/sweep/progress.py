"""What a sweep shows on standard error while it goes."""

import time
from datetime import timedelta

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

from testbed.run.progress import plain_console
from testbed.sweep.definition import Run
from testbed.sweep.store import Outcome

_LINE_EVERY_S = 2.0
_BAR_EVERY_S = 0.1


def clock(duration_s: float) -> str:
    return str(timedelta(seconds=round(duration_s)))


class SweepProgress(Progress):
    """A bar on a terminal, and a line for each emulation or failure. Elsewhere, lines alone."""

    def __init__(self, *, total: int, left: int) -> None:
        console = plain_console()
        super().__init__(
            BarColumn(),
            MofNCompleteColumn(),
            TextColumn("{task.description}"),
            console=console,
            auto_refresh=False,
            transient=True,
            disable=not console.is_terminal,
        )
        self._total = total
        self._left = left
        self._done = 0  # since this began
        self._began_s = time.monotonic()
        self._shown_s = self._began_s
        self._bar = self.add_task("", total=total, completed=total - left)
        if left < total:
            self.say(f"Runs: {total}, of which {total - left} are finished already")
        else:
            self.say(f"Runs: {total}")

    def say(self, line: str) -> None:
        self.console.print(line)

    def finish(self, run: Run, outcome: Outcome) -> None:
        self._done += 1
        self._left -= 1
        now_s = time.monotonic()
        each_s = (now_s - self._began_s) / self._done
        remaining = f"{clock(each_s * self._left)} left"
        self.update(self._bar, advance=1, description=remaining)

        has_bar = not self.disable
        notable = run.emulate or outcome.status != "ok"
        due = now_s >= self._shown_s + (_BAR_EVERY_S if has_bar else _LINE_EVERY_S)
        if not (notable or due):
            return
        self._shown_s = now_s
        if notable or not has_bar:
            self.say(f"[{self._total - self._left}/{self._total}, {remaining}] {_describe(run, outcome)}")
        self.refresh()


def _describe(run: Run, outcome: Outcome) -> str:
    where = ", ".join([*run.point.values.values(), f"seed {run.point.seed}"])
    if outcome.status == "ok":
        return f"{where}: ok"
    cause = outcome.note.partition("; ")[0]
    return f"{where}: {outcome.status} ({cause})"
