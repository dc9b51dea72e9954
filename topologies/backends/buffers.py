"""Sockets' buffers beyond the host's limit, which a run must not change."""

import socket

_FORCING = {socket.SO_SNDBUF: 32, socket.SO_RCVBUF: 33}  # Linux's SO_SNDBUFFORCE and SO_RCVBUFFORCE


def enlarge(sock: socket.socket, option: int, size_bytes: int) -> None:
    """Set SO_SNDBUF or SO_RCVBUF. The root of a user namespace gets no more than the host's limit."""
    try:
        sock.setsockopt(socket.SOL_SOCKET, _FORCING[option], size_bytes)
    except PermissionError:
        sock.setsockopt(socket.SOL_SOCKET, option, size_bytes)
