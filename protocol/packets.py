"""Datagrams on the group's WLAN: a 16-byte header, then one symbol of content or one message.

    magic "CP" | kind | sender | group (4) | block (4) | symbol (4) | payload

All are multicast, so nobody needs ARP. A packet meant for one member goes to that member's own
port, and wakes nobody else. Symbols past a block's last are repair symbols.
"""

import functools
import struct
import zlib
from collections.abc import Iterable

from protocol import codec
from protocol.blocks import SYMBOL_BYTES
from protocol.codec import MalformedError
from protocol.messages import MAX_MEMBERS, Message

DISCOVERY_ADDRESS = "239.77.0.1"
DISCOVERY_PORT = 7700
DATA_PORT = 7701
BEACON_PORT = 7702
PROBE_PORT = 7703  # nobody listens: the bytes are sent only to be timed
INBOX_PORT = 7710  # plus the member's number

_MAGIC = b"CP"
_MESSAGE, _SYMBOL = 0, 1
_PREFIX = struct.Struct("!2sBBI")
_MESSAGE_HEADER = struct.Struct("!8s8x")
_SYMBOL_PACKET = struct.Struct(f"!8sII{SYMBOL_BYTES}s")
SYMBOL_PACKET_BYTES = _SYMBOL_PACKET.size

_decode = functools.lru_cache(maxsize=8)(codec.decode)  # most messages are beacons, and all alike

Symbol = tuple[int, int, bytes]  # block, number within the block, payload


def discovery_id(ssid: str) -> int:
    """What stands in the header's group field until the owner has chosen a group ID."""
    return zlib.crc32(ssid.encode())


def pack_message(group: int, sender: int, message: Message) -> bytes:
    return _MESSAGE_HEADER.pack(_PREFIX.pack(_MAGIC, _MESSAGE, sender, group)) + codec.encode(message)


def pack_symbols(group: int, sender: int, symbols: Iterable[Symbol]) -> bytes:
    """A burst: packets of equal size back to back, for the kernel to split. Short symbols are padded."""
    prefix, pack = _PREFIX.pack(_MAGIC, _SYMBOL, sender, group), _SYMBOL_PACKET.pack
    return b"".join([pack(prefix, block, number, payload) for block, number, payload in symbols])


def is_burst(data: bytes) -> bool:
    return data[len(_MAGIC)] == _SYMBOL


def are_alike(packet: bytes, other: bytes) -> bool:
    """Whether both are single symbols of one sender, which `unpack` can take back to back."""
    same_source = packet[: _PREFIX.size] == other[: _PREFIX.size]
    return len(packet) == len(other) == SYMBOL_PACKET_BYTES and same_source and is_burst(packet)


def unpack(group: int, data: bytes) -> tuple[int, Message | list[Symbol]]:
    """The sender, and its message or its burst of symbols."""
    if len(data) < _MESSAGE_HEADER.size:
        raise MalformedError("shorter than a header")
    magic, kind, sender, its_group = _PREFIX.unpack_from(data)
    if magic != _MAGIC or its_group != group or sender >= MAX_MEMBERS or kind not in (_MESSAGE, _SYMBOL):
        raise MalformedError("not a packet of this group")
    if kind == _MESSAGE:
        return sender, _decode(data[_MESSAGE_HEADER.size :])
    return sender, _unpack_symbols(data)


def _unpack_symbols(data: bytes) -> list[Symbol]:
    if len(data) % SYMBOL_PACKET_BYTES:
        raise MalformedError("a truncated symbol")
    fields = _burst_layout(len(data) // SYMBOL_PACKET_BYTES).unpack(data)  # one call: this is the hot path
    prefixes, blocks, numbers, payloads = fields[0::4], fields[1::4], fields[2::4], fields[3::4]
    symbols = list(zip(blocks, numbers, payloads, strict=True))
    if prefixes.count(prefixes[0]) < len(symbols):  # the kernel has joined packets of several senders
        symbols = [symbol for symbol, prefix in zip(symbols, prefixes, strict=True) if prefix == prefixes[0]]
    return symbols


@functools.lru_cache(maxsize=64)
def _burst_layout(packets: int) -> struct.Struct:
    return struct.Struct("!" + _SYMBOL_PACKET.format[1:] * packets)
