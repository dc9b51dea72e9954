"""Properties of the parsers: what is written reads back, and anything else is refused cleanly."""

import contextlib
import dataclasses
import io
import json
import typing

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protocol import blocks, codec, packets
from protocol.blocks import SYMBOL_BYTES, Layout, Manifest
from protocol.codec import MalformedError
from protocol.messages import MAX_MEMBERS, Message
from protocol.sets import Blocks, Members

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)
block_numbers = st.sets(st.integers(0, 40) | st.integers(0, blocks.MAX_BLOCKS - 1), max_size=12)
SCALARS = {
    bool: st.booleans(),
    int: st.integers(0, 2**53 - 1),
    float: st.floats(-1e15, 1e15),
    str: st.text(max_size=20),
    Blocks: block_numbers.map(lambda numbers: Blocks.of(*numbers)),
    Members: st.sets(st.integers(0, MAX_MEMBERS - 1)).map(lambda numbers: Members.of(*numbers)),
}


def values(hint):
    arguments = typing.get_args(hint)
    if hint in SCALARS:
        return SCALARS[hint]
    if dataclasses.is_dataclass(hint):
        return st.builds(hint, **{field.name: values(field.type) for field in dataclasses.fields(hint)})
    if typing.get_origin(hint) is typing.Literal:
        return st.sampled_from(arguments)
    if arguments[-1] is ...:
        return st.lists(values(arguments[0]), max_size=3).map(tuple)
    return st.tuples(*map(values, arguments))


messages = st.one_of(*map(values, typing.get_args(Message)))
groups, senders = st.integers(0, 2**32 - 1), st.integers(0, MAX_MEMBERS - 1)
bursts = st.lists(st.tuples(groups, groups, st.binary(max_size=8)), min_size=1, max_size=4)
ODD_VALUES = (
    None,
    True,
    -1,
    2**70,
    0.5,
    float("nan"),
    float("inf"),
    "",
    "9-1",
    "x" * 600,
    [],
    [[]],
    [{}],
    {},
)


@seeded
@given(groups, senders, messages)
def test_a_message_reads_back_and_only_in_its_own_group(group_id, sender, message):
    data = packets.pack_message(group_id, sender, message)
    assert packets.unpack(group_id, data) == (sender, message)
    with pytest.raises(MalformedError):
        packets.unpack(group_id ^ 1, data)


@seeded
@given(groups, senders, bursts)
def test_a_burst_reads_back_padded(group_id, sender, symbols):
    padded = [(block, number, payload.ljust(SYMBOL_BYTES, b"\0")) for block, number, payload in symbols]
    assert packets.unpack(group_id, packets.pack_symbols(group_id, sender, symbols)) == (sender, padded)


@seeded
@given(messages, st.integers(0, 10_000))
def test_a_truncated_packet_is_refused(message, cut):
    for data in packets.pack_message(5, 1, message), packets.pack_symbols(5, 1, [(0, 0, b"x")]):
        with pytest.raises(MalformedError):
            packets.unpack(5, data[: cut % len(data)])


@seeded
@given(messages)
def test_an_odd_field_is_refused_or_read_as_it_stands(message):
    fields = json.loads(codec.encode(message))
    defaults = {
        f.name: f.default for f in dataclasses.fields(message) if f.default is not dataclasses.MISSING
    }
    for name in fields:
        without = json.dumps({key: fields[key] for key in fields if key != name}).encode()
        if name in defaults:
            assert codec.decode(without) == dataclasses.replace(message, **{name: defaults[name]})
        else:
            with pytest.raises(MalformedError):
                codec.decode(without)
        for odd in ODD_VALUES:
            with contextlib.suppress(MalformedError):
                read = codec.decode(json.dumps({**fields, name: odd}).encode())
                written = json.loads(codec.encode(read))
                assert written == {**fields, name: odd} or getattr(read, name) == defaults[name]


@seeded
@given(st.binary(max_size=60))
def test_noise_behind_a_good_header_is_refused(noise):
    for data in packets.pack_message(5, 1, codec.decode(b'{"type":"Hello","intent":1}')), b"CP\1\1\0\0\0\5":
        with pytest.raises(MalformedError):
            packets.unpack(5, data[:16] + noise)


@seeded
@given(st.integers(1, 10**6) | st.integers(1, 30 * 10**9))
def test_blocks_tile_the_content(size_bytes):
    layout = Layout(size_bytes)
    last = layout.count - 1
    assert layout.count <= blocks.MAX_BLOCKS
    assert 0 < layout.length(last) <= layout.block_bytes
    assert layout.offset(last) + layout.length(last) == layout.bytes_of(layout.everything) == size_bytes


@seeded
@given(st.binary(min_size=1, max_size=50), st.integers(1, 100), st.integers(0, 10_000))
def test_a_manifest_reads_back_whole_or_not_at_all(piece, repeats, cut):
    content = piece * repeats
    manifest = Manifest.of(io.BytesIO(content), len(content))
    data = manifest.dump()
    assert Manifest.parse(data) == manifest
    assert manifest.verifies(0, content[:SYMBOL_BYTES])
    assert not manifest.verifies(0, content[:SYMBOL_BYTES] + b"\0")
    with pytest.raises(ValueError, match="manifest"):
        Manifest.parse(data[: cut % len(data)])
