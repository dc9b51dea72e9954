"""What the network does to packets: rates by HTB, loss and cuts by nftables."""

import functools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from topologies.backends.hosts import Node, run, works
from topologies.errors import InputError

OTHERS = ""  # stands for every address without a class of its own

_FRAME_BYTES = 1514
_BATCH_BYTES = 65_536  # the kernel moves packets in batches of up to this size
_CEILING = re.compile(r"class htb 1:([0-9a-f]+) .*?ceil ([0-9.]+)([KMGT]?)bit")
_PREFIXES = {"": 1, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
_LOSS_STEPS = 1_000_000


@dataclass(frozen=True)
class Kind:
    payload_bytes: int  # of a full frame: rates are goodput, and the shaper counts frames
    burst_s: float  # the credit that an idle link saves up, and the lateness of a timer that it forgives
    queue_s: float


class Shaper:
    """HTB on one interface: the link's own rate, shared fairly by a class for each destination."""

    def __init__(
        self, node: Node, interface: str, *, kind: Kind, link_bps: float, rates_bps: Mapping[str, float]
    ) -> None:
        self._node, self._interface, self._kind = node, interface, kind
        self._rates_bps = {OTHERS: link_bps, **rates_bps}
        self._classes = {address: f"{number + 2:x}" for number, address in enumerate(self._rates_bps)}
        lines = [f"qdisc replace dev {interface} root handle 1: htb default 2", self._root("add", link_bps)]
        for address, number in self._classes.items():
            lines += self._class("add", address)
            if address != OTHERS:
                lines.append(
                    f"filter add dev {interface} parent 1: protocol ip prio 1 "
                    f"u32 match ip dst {address}/32 flowid 1:{number}"
                )
        self._tc(lines)
        self.verify()

    def change(self, rates_bps: Mapping[str, float]) -> None:
        self._rates_bps |= rates_bps
        self._tc([line for address in rates_bps for line in self._class("change", address)])

    def change_link(self, link_bps: float) -> None:
        self._tc([self._root("change", link_bps)])
        self.change({OTHERS: link_bps})
        self.verify()

    def verify(self) -> None:
        """Read the rates back from the kernel."""
        shown = _CEILING.findall(run(self._node, "tc", "class", "show", "dev", self._interface))
        found = {number: float(value) * _PREFIXES[prefix] for number, value, prefix in shown}
        for address, number in self._classes.items():
            wanted_bps, found_bps = self._limits(self._rates_bps[address])[0], found.get(number, 0)
            if abs(found_bps - wanted_bps) > wanted_bps / 100:
                raise InputError(
                    f"the shaper on {self._interface} did not take: it holds {found_bps:.0f} bit/s in place "
                    f"of {wanted_bps}; `cproxy doctor` checks the kernel's HTB"
                )

    def _limits(self, goodput_bps: float) -> tuple[int, int]:
        rate_bps = goodput_bps * _FRAME_BYTES / self._kind.payload_bytes
        return round(rate_bps), max(round(rate_bps / 8 * self._kind.burst_s), 100)

    def _root(self, verb: str, link_bps: float) -> str:
        rate, burst = self._limits(link_bps)
        return (
            f"class {verb} dev {self._interface} parent 1: classid 1:1 htb rate {rate} burst {burst} "
            f"cburst {burst} quantum {_BATCH_BYTES}"
        )

    def _class(self, verb: str, address: str) -> list[str]:
        number, (rate, burst) = self._classes[address], self._limits(self._rates_bps[address])
        queue_bytes = min(round(rate / 8 * self._kind.queue_s) + 4 * _BATCH_BYTES, 1 << 28)
        # A class owns next to nothing and borrows up to its ceiling, so that the link's rate binds too.
        # With a larger quantum the slow classes would reach their ceilings in mid-turn, and lose their share.
        return [
            f"class {verb} dev {self._interface} parent 1:1 classid 1:{number} htb rate 800 burst 1 "
            f"ceil {rate} cburst {burst} quantum {_FRAME_BYTES}",
            f"qdisc {verb} dev {self._interface} parent 1:{number} handle {number}: "
            f"bfifo limit {queue_bytes}",
        ]

    def _tc(self, lines: list[str]) -> None:
        run(self._node, "tc", "-batch", "-", script="\n".join(lines) + "\n")


@functools.cache
def has_egress_hook() -> bool:
    """It came with Linux 5.16 and nftables 1.0.1."""
    return works("nft", "table netdev t { chain c { type filter hook egress device lo priority 0; }; }")


def lose(node: Node, interface: str, *, hook: str, share: float, burst: int, seed: int) -> None:
    """Drop that share of the packets that pass the interface's `ingress` or `egress`, `burst` in a row.

    The packets are counted, and a seeded hash of the count, less its low bits, decides.
    """
    _nft(
        node,
        f"table netdev loss {{ chain {interface} {{\n"
        f'type filter hook {hook} device "{interface}" priority 0\n'
        f"meta mark set numgen inc mod {1 << 31}\n"
        f"meta mark set meta mark and {(1 << 31) - burst}\n"
        f"jhash meta mark mod {_LOSS_STEPS} seed {seed % (1 << 32)} "
        f"< {round(share * _LOSS_STEPS)} counter drop\n"
        "}\n}",
    )


def cut(node: Node, interface: str, *, cause: str, up: bool) -> None:
    """Drop all IP packets of an interface, or stop doing so for this cause.

    Its carrier stays, so nobody is told.
    """
    chains = [
        f'chain arriving {{ type filter hook prerouting priority 0; iifname "{interface}" drop; }}',
        f'chain leaving {{ type filter hook postrouting priority 0; oifname "{interface}" drop; }}',
    ]
    set_table(node, f"ip {cause}-{interface}", chains=[] if up else chains)


def ignore(node: Node, interface: str, macs: Sequence[str]) -> None:
    """Drop the frames that arrive from just these MAC addresses."""
    rules = "".join(f"ether saddr {mac} drop; " for mac in macs)
    chain = f'chain arriving {{ type filter hook ingress device "{interface}" priority 0; {rules}}}'
    set_table(node, "netdev range", chains=[chain] if macs else [])


def set_table(node: Node, table: str, *, chains: list[str]) -> None:
    """Make an nftables table hold just these chains. With none, it is removed."""
    lines = [f"add table {table}", f"delete table {table}"]  # deleting fails unless it exists
    if chains:
        lines += [f"table {table} {{", *chains, "}"]
    _nft(node, "\n".join(lines))


def _nft(node: Node, script: str) -> None:
    run(node, "nft", "-f", "-", script=script + "\n")
