"""The dissector on packets that the protocol's own code makes, and the captures' limits."""

import dataclasses
import os
import shutil
import struct
import subprocess
import sys
import typing
from types import SimpleNamespace

import pytest

from protocol import codec, messages, packets
from protocol.sets import Blocks, Members
from testbed.run import capture, folder
from topologies.errors import InputError
from topologies.scenario.loading import load_scenario

needs_tshark = pytest.mark.skipif(not shutil.which("tshark"), reason="needs tshark")
TEXT = 'a "b", {c]\\'


def dissect(path, datagrams, fields, snap_bytes=65535):
    """The fields of each (port, payload), after a round through a capture file of raw IP packets."""
    data = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 101)
    for port, payload in datagrams:
        ip = struct.pack("!BxH4xBB2x4s4s", 0x45, 28 + len(payload), 1, 17, b"\n\0\1\1", b"\n\0\0\2")
        frame = ip + struct.pack("!HHH2x", 50000, port, 8 + len(payload)) + payload
        data += struct.pack("<8xII", len(frame[:snap_bytes]), len(frame)) + frame[:snap_bytes]
    path.write_bytes(data)
    command = ["tshark", "-X", f"lua_script:{capture.DISSECTOR}", "-r", path, "-T", "fields"]
    command += [word for field in [*fields, "_ws.lua.error"] for word in ("-e", field)]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    rows = [line.split("\t") for line in lines]
    assert len(rows) == len(datagrams) and not any(row.pop() for row in rows)
    return rows


def example(hint):
    if dataclasses.is_dataclass(hint):
        fields = dataclasses.fields(hint)  # one that has its default is not sent
        return hint(**{each.name: each.default is not True and example(each.type) for each in fields})
    if hint in (Blocks, Members):
        return hint.span(0, 3)
    first, *rest = typing.get_args(hint) or [None]
    if typing.get_origin(hint) is tuple:
        return (example(first),) * 2 if rest == [...] else tuple(map(example, [first, *rest]))
    return rest[-1] if isinstance(first, str) else {str: TEXT, bool: True, float: 1.5}.get(hint, 7)


@needs_tshark
def test_every_key_of_every_message_is_a_field(tmp_path):
    said = [example(kind) for kind in typing.get_args(messages.Message)]
    keys = sorted({key for message in said for key in vars(message)})
    datagrams = [(messages.CPROXY_PORT, codec.encode(message)) for message in said]
    datagrams += [(packets.INBOX_PORT + 63, packets.pack_message(9, 3, message)) for message in said]
    rows = dissect(tmp_path / "a.pcap", datagrams, [f"cproxy.{key}" for key in ["type", *keys]])
    for message, (kind, *values) in zip(said * 2, rows, strict=True):
        shown = {key: value for key, value in zip(keys, values, strict=True) if value}
        assert kind == type(message).__name__ and shown.keys() == vars(message).keys()
        assert (shown.get("member", "7"), shown.get("have", "0-2")) == ("7", "0-2")


@needs_tshark
def test_batches_are_decoded_whole_or_cut_short_and_rubbish_is_marked(tmp_path):
    burst = packets.pack_symbols(9, 3, [(5, 43, b"x"), (6, 0, b"y"), (6, 1, b"z")])
    poll = packets.pack_message(
        9, 3, messages.Poll(turn=1, number=2, sent=Blocks.of(0, 1), asked=Members.of(0))
    )
    rubbish = [(packets.DATA_PORT, b"CP"), (packets.DATA_PORT, poll[:30]), (messages.CPROXY_PORT, b'{"a":}')]
    datagrams = [(packets.DATA_PORT, data) for data in (burst, burst + poll, poll * 2)]
    fields = [f"cproxy.{key}" for key in ("symbols", "block", "symbol", "sender", "type", "malformed")]
    rows = dissect(tmp_path / "a.pcap", datagrams + rubbish, fields)
    assert rows[:3] == [
        ["3", "5,6,6", "43,0,1", "3,3,3", "", ""],
        ["3", "5,6,6", "43,0,1", "3,3,3,3", "Poll", ""],
        ["", "", "", "3,3", "Poll,Poll", ""],
    ]
    assert all(row[-1] for row in rows[3:])
    assert dissect(tmp_path / "b.pcap", datagrams[:1], fields, 1600) == [["3", "5,6", "43,0", "3,3", "", ""]]


@needs_tshark
def test_only_news_is_not_marked_as_a_repeat(tmp_path):
    def report(sequence, **state):
        return messages.Report(ssid="g", member=0, sequence=sequence, **state)

    said = [
        messages.Request("ann", "http://10.0.0.1/content"),
        messages.Request("ann", "http://10.0.0.1/content"),
        report(1),
        report(2, group_id=9),
        report(3, group_id=9, wlan_bps=6e7),
        report(4, group_id=9, wlan_bps=5.9e7, have=Blocks.of(0)),
        messages.Orders(member=0, version=3, fetch=Blocks.span(0, 9)),
        messages.Orders(member=0, version=3, fetch=Blocks.span(4, 9)),
        messages.Orders(member=1, version=3),
        messages.Orders(member=0, version=4),
    ]
    datagrams = [(messages.CPROXY_PORT, codec.encode(message)) for message in said]
    rows = dissect(tmp_path / "a.pcap", datagrams, ["frame.number", "cproxy.repeats"])
    assert {frame: first for frame, first in rows if first} == {"2": "1", "6": "5", "8": "7"}


def test_the_disk_check_counts_the_captures(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=200 * 10**6))
    folder.check_space(tmp_path, load_scenario("lab"), keep_files=False)
    with pytest.raises(InputError, match="leave out --pcap"):
        folder.check_space(tmp_path, load_scenario("lab"), keep_files=False, pcap=True)


FLOOD = """
import socket, sys, time
from pathlib import Path
from types import SimpleNamespace as Stub
from testbed.run import capture
from topologies.backends.hosts import run

run(None, "ip", "link", "set", "lo", "up")
capture._FILE_BYTES = 200_000
network = Stub(wired=Stub(cproxy_end=Stub(node=None, name="lo")), stations={})
recording = capture.Capture(network, Path(sys.argv[1]), lambda _, gap, file: print(file, gap))
recording.start()
with socket.socket(type=socket.SOCK_DGRAM) as sock:
    sock.bind(("127.0.0.1", 7600))
    for _ in range(500):
        sock.sendto(bytes(10_000), sock.getsockname())
        time.sleep(0.002)
recording.stop()
"""


@pytest.mark.emulation
@pytest.mark.skipif(os.geteuid() != 0 or not shutil.which("tcpdump"), reason="needs root and tcpdump")
def test_a_full_capture_stops_whole_and_says_so(tmp_path):
    command = ["unshare", "--net", sys.executable, "-c", FLOOD, tmp_path]
    said = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "pcap/openflow.pcap ends early, at its size limit" in said
    assert 200_000 <= (tmp_path / "pcap/openflow.pcap").stat().st_size < 2_200_000
    with (tmp_path / "pcap/openflow.pcap").open("rb") as file:
        subprocess.run(["tcpdump", "-nr", "-"], stdin=file, capture_output=True, check=True)
