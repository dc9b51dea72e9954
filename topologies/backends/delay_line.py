"""A long wire, for kernels without netem: it holds each frame between two interfaces for a fixed time.

python -m topologies.backends.delay_line SECONDS INTERFACE INTERFACE
"""

import contextlib
import select
import socket
import sys
import time
from collections import deque

from topologies.backends import buffers

_ETH_P_ALL = 3
_SOL_PACKET, _PACKET_VNET_HDR, _PACKET_IGNORE_OUTGOING = 263, 15, 23
_BUFFER_BYTES = 1 << 25
_FRAME_BYTES = 1 << 17
_FRAMES_PER_PASS = 64


def _open(interface: str) -> socket.socket:
    end = socket.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK)
    end.setsockopt(_SOL_PACKET, _PACKET_VNET_HDR, 1)  # batches and unfinished checksums pass as they are
    end.setsockopt(_SOL_PACKET, _PACKET_IGNORE_OUTGOING, 1)
    for option in (socket.SO_SNDBUF, socket.SO_RCVBUF):
        buffers.enlarge(end, option, _BUFFER_BYTES)
    end.bind((interface, _ETH_P_ALL))
    return end


def main(delay_s: float, left: socket.socket, right: socket.socket) -> None:
    travelling: deque[tuple[float, socket.socket, bytes]] = deque()
    print("ready", flush=True)
    while True:
        wait_s = max(travelling[0][0] - time.monotonic(), 0) if travelling else None
        for end in select.select([left, right], [], [], wait_s)[0]:
            with contextlib.suppress(OSError):
                for _ in range(_FRAMES_PER_PASS):
                    frame = end.recv(_FRAME_BYTES)
                    travelling.append((time.monotonic() + delay_s, right if end is left else left, frame))
        while travelling and travelling[0][0] <= time.monotonic():
            _, end, frame = travelling.popleft()
            with contextlib.suppress(OSError):  # a lost frame, as on any wire
                end.send(frame)


if __name__ == "__main__":
    main(float(sys.argv[1]), _open(sys.argv[2]), _open(sys.argv[3]))
