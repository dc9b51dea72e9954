"""Joins an ad hoc cell (IBSS), which has no owner and gives out no addresses."""

import functools
import hashlib
import socket
import struct
import time

from node_apps.station.formation.steps import (
    COMMAND_LIMIT_S,
    FREQUENCY_MHZ,
    Applicant,
    FormationError,
    Link,
    OnStep,
    run,
)

_STEP = "ibss"
# Linux's numbers, which the socket module lacks.
_RTMGRP_LINK = 1
_IFF_LOWER_UP = 0x10000


def form(applicant: Applicant, on_step: OnStep) -> Link:
    on_step(_STEP)
    interface, ssid = applicant.interface, applicant.ssid
    _make_ad_hoc(interface)
    # With a BSSID that follows from the SSID, stations that start at once cannot found rival cells.
    bssid = (b"\x02" + hashlib.sha256(ssid.encode()).digest()[:5]).hex(":")
    cell = [ssid, str(FREQUENCY_MHZ), "fixed-freq", bssid, "mcast-rate", str(applicant.phy_mbps)]
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE) as changes:
        changes.bind((0, _RTMGRP_LINK))
        run(["iw", "dev", interface, "ibss", "join", *cell], step=_STEP)
        try:
            _await_carrier(changes, interface)
        except TimeoutError:
            raise FormationError(_STEP, f"{interface} did not come up in the cell {ssid!r}") from None
    return Link()


def leave(interface: str) -> None:
    run(["iw", "dev", interface, "ibss", "leave"], step=_STEP)


@functools.cache  # it stays so for the next group
def _make_ad_hoc(interface: str) -> None:
    run(["ip", "link", "set", "dev", interface, "down"], step=_STEP)
    run(["iw", "dev", interface, "set", "type", "ibss"], step=_STEP)
    run(["ip", "link", "set", "dev", interface, "up"], step=_STEP)


def _await_carrier(changes: socket.socket, interface: str) -> None:
    deadline_s = time.monotonic() + COMMAND_LIMIT_S
    while True:
        changes.settimeout(max(deadline_s - time.monotonic(), 0.001))
        index, flags = struct.unpack_from("=20xiI", changes.recv(65536))  # struct ifinfomsg
        if index == socket.if_nametoindex(interface) and flags & _IFF_LOWER_UP:
            return
