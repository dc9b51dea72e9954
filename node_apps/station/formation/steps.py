"""What the ways into a group's network share: who applies, what comes of it, and how a step fails."""

import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

CHANNEL = 6  # a social channel, and clear of the base station's
FREQUENCY_MHZ = 2407 + 5 * CHANNEL
COMMAND_LIMIT_S = 30.0

OnStep = Callable[[str], None]  # is told the name of each step as it begins


class Applicant(NamedTuple):
    """A station that wants its `interface` in the group of that `ssid`."""

    interface: str
    ssid: str
    member: int  # tells this station from the others
    members: int  # how many start together
    intent: int  # 0 to 15; the highest owns the group, and on a tie the lowest `member`
    workdir: Path  # for the files and logs of daemons
    events: Path  # the station's event file
    phy_mbps: int  # the rate at which it multicasts
    is_downloading: bool = False  # then it can go on alone, and tries to join for as long as that takes

    @property
    def late(self) -> bool:
        """Then the group exists already."""
        return self.member >= self.members


class Link(NamedTuple):
    """What the link layer settled. None is left to the stations' own messages."""

    address: str | None = None  # it is on the interface already
    owner: int | None = None  # as a member number


class FormationError(RuntimeError):
    def __init__(self, step: str, reason: str) -> None:
        super().__init__(f"group formation failed at {step}: {reason}")
        self.reason = reason


def run(command: list[str], *, step: str) -> str:
    """Run one command of a formation step, and return all that it printed."""
    try:
        done = subprocess.run(
            command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, timeout=COMMAND_LIMIT_S, check=False
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise FormationError(step, str(error)) from None
    output = done.stdout.decode(errors="replace").strip()
    if done.returncode != 0:
        last_line = output.rpartition("\n")[2]
        raise FormationError(step, f"`{' '.join(command)}` said: {last_line}")
    return output
