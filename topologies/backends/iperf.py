"""The prompt's `iperf`. Mininet's waits for ever for a report that iperf 2.1 does not print."""

import contextlib
import re
import subprocess
from collections.abc import Iterator

from topologies.backends.hosts import Node
from topologies.errors import InputError

_PORT = 5099  # not iperf's usual one, on which the user may have a server
_LATE_S = 5  # for the queues to empty
_RATE = re.compile(r"[\d.]+ \w?bits/sec")


def measure(sender: Node, receiver: Node, *, send_s: float, udp_rate: str | None = None) -> list[str]:
    """The rates that the receiver and the sender report, in iperf's words."""
    both = ["--port", str(_PORT), *(["--udp"] if udp_rate else [])]
    sending = ["--client", receiver.IP(), "--time", str(send_s), *(["-b", udp_rate] if udp_rate else [])]
    with _iperf(receiver, "--server", "--parallel", "1", *both) as server:
        assert server.stdout
        if not any("listening" in line for line in server.stdout):
            raise InputError(f"iperf cannot listen on port {_PORT} of {receiver}; end what has that port")
        with _iperf(sender, *both, *sending) as client:
            sent = _RATE.findall(_report(client, send_s + _LATE_S))
        received = sent and _RATE.findall(_report(server, _LATE_S))
    if not received:
        raise InputError(f"nothing got through from {sender} to {receiver}; `pingall` shows who is cut off")
    return [received[-1], sent[0]]


@contextlib.contextmanager
def _iperf(node: Node, *options: str) -> Iterator[subprocess.Popen[str]]:
    with node.popen(
        ["iperf", *options], stdin=subprocess.DEVNULL, stderr=subprocess.STDOUT, text=True, errors="replace"
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def _report(process: subprocess.Popen[str], limit_s: float) -> str:
    """All that it printed. One that overstays is asked to sum up, and then ended."""
    for wait_s, end in ((limit_s, process.terminate), (2, process.kill)):
        with contextlib.suppress(subprocess.TimeoutExpired):
            return process.communicate(timeout=wait_s)[0]
        end()
    return process.communicate()[0]
