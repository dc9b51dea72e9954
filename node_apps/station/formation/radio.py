"""Puts a station's second radio into its group, once the CProxy has named the SSID (section 3.2)."""

import hashlib
import socket
import struct
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

CHANNEL = 6  # a social channel, and clear of the base station's
FREQUENCY_MHZ = 2407 + 5 * CHANNEL
_MULTICAST_MBPS = 24  # only wmediumd heeds it; the kernel's default is 1 Mbit/s
_COMMAND_LIMIT_S = 30.0
_RTMGRP_LINK = 1
_IFF_LOWER_UP = 0x10000


@dataclass(frozen=True)
class Link:
    """What the link layer settled. None is left to the stations' own messages."""

    address: str | None
    owner: bool | None


class FormationError(RuntimeError):
    def __init__(self, step: str, reason: str) -> None:
        super().__init__(f"group formation failed at {step}: {reason}")
        self.step = step


def join(
    mode: Literal["none", "adhoc", "p2p"],
    interface: str,
    ssid: str,
    member: int,
    intent: int,
    members: int,
    late: bool,
    workdir: Path,
    log: Callable[..., None],
) -> Link:
    """Block until `interface` is in the group of that SSID.

    `member` tells this station from the others, `members` is how many start together, and `late` says
    that the group exists already. With "p2p" the highest `intent` (0 to 15; on a tie, the lowest `member`)
    owns the group, the address is already on the interface, and the daemons' logs are in `workdir`.
    """
    if mode == "p2p":
        from node_apps.station.formation import wifi_direct

        return wifi_direct.form(interface, ssid, member, intent, members, late, workdir, log)
    if mode == "adhoc":
        log("formation_step", step="ibss")
        _join_ibss(interface, ssid)
    return Link(None, None)


def run(step: str, *command: str) -> str:
    """Run one command of a formation step, and return all that it printed."""
    try:
        done = subprocess.run(
            command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, timeout=_COMMAND_LIMIT_S, check=False
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise FormationError(step, str(error)) from None
    output = done.stdout.decode(errors="replace").strip()
    if done.returncode != 0:
        raise FormationError(step, f"`{' '.join(command)}` said: " + output.rpartition("\n")[2])
    return output


def _join_ibss(interface: str, ssid: str) -> None:
    # With a BSSID that follows from the SSID, stations that start at once cannot found rival cells.
    bssid = (b"\x02" + hashlib.sha256(ssid.encode()).digest()[:5]).hex(":")
    run("ibss", "ip", "link", "set", "dev", interface, "down")
    run("ibss", "iw", "dev", interface, "set", "type", "ibss")
    run("ibss", "ip", "link", "set", "dev", interface, "up")
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE) as changes:
        changes.bind((0, _RTMGRP_LINK))
        run(
            "ibss", "iw", "dev", interface, "ibss", "join", ssid, str(FREQUENCY_MHZ), "fixed-freq", bssid,
            "mcast-rate", str(_MULTICAST_MBPS),
        )  # fmt: skip
        deadline_s = time.monotonic() + _COMMAND_LIMIT_S
        while True:
            changes.settimeout(max(deadline_s - time.monotonic(), 0.001))
            try:
                index, flags = struct.unpack_from("=20xiI", changes.recv(65536))  # struct ifinfomsg
            except TimeoutError:
                raise FormationError("ibss", f"{interface} did not come up in the cell {ssid!r}") from None
            if index == socket.if_nametoindex(interface) and flags & _IFF_LOWER_UP:
                return
