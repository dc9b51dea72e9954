"""What wmediumd needs to be the air of links/air.py: the same ranges, and room for a burst of frames."""

import contextlib
import os
import socket
from collections.abc import Iterator
from pathlib import Path

from topologies.backends import hosts, priority
from topologies.backends.hosts import run
from topologies.links.air import SENSITIVITY_DBM

_TABLE = "data/signal_table_ieee80211ax"  # in Mininet-WiFi's package; it has no setting for another
_DSSS_RATES = 4  # the table begins with those of 802.11b, at which an ad hoc cell sends its beacons
_SIGNALS_DBM = range(-100, -59)
_BUFFER_BYTES = 1 << 24


def use_our_ranges(package: Path) -> None:
    """Cover Mininet-WiFi's table of loss by signal and rate with ours, in this mount namespace alone."""
    least_dbm = [min(SENSITIVITY_DBM.values())] * _DSSS_RATES + list(SENSITIVITY_DBM.values())
    # wmediumd rounds a signal up to whole dBm, so one that equals the sensitivity was in truth below it.
    rows = ([signal, *(int(signal <= least) for least in least_dbm)] for signal in _SIGNALS_DBM)
    table = hosts.private_folder() / "signal_table"
    table.write_text("".join(" ".join(map(str, row)) + "\n" for row in rows))
    run(None, "mount", "--no-mtab", "--bind", str(table), str(package / _TABLE))


@contextlib.contextmanager
def zeroed_memory() -> Iterator[None]:
    """Have the C library clear all memory that it gives to the programs started meanwhile.

    Until a radio has sent, wmediumd reads its frequency from memory that it never wrote. Anything but zero
    there makes radios deaf to each other.
    """
    os.environ["GLIBC_TUNABLES"] = "glibc.malloc.perturb=255:glibc.malloc.tcache_count=0"
    try:
        yield
    finally:
        del os.environ["GLIBC_TUNABLES"]


def strengthen() -> None:
    """It reads all frames through one socket with room for a few, and the kernel drops the rest."""
    for name in Path("/proc").glob("[0-9]*/comm"):  # these are the run's own processes alone
        with contextlib.suppress(OSError):  # it has ended meanwhile
            if name.read_text().strip() == "wmediumd":
                priority.favour(int(name.parent.name))
                hosts.enlarge_sockets(int(name.parent.name), socket.AF_NETLINK, _BUFFER_BYTES)
