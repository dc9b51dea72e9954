"""One brisk turn, with scripted answers and a fake clock."""

import io
import os

import pytest

from node_apps.station.sender import Sender
from node_apps.station.store import Store
from node_apps.station.wlan_rate import WlanRate
from protocol.blocks import Manifest
from protocol.messages import Answer, Poll, Turn
from protocol.sets import NOBODY, Blocks, Members
from topologies.files import in_memory

CONTENT = bytes(1000)
LISTENERS = Members.span(1, 10)


@pytest.fixture
def radio_events():
    return []


@pytest.fixture
def sender(radio_events):
    def log(_, event, start_s, **fields):
        if event == "radio":
            radio_events.append(fields)

    descriptor = in_memory("content")
    store = Store(descriptor)
    store.set_manifest(Manifest.of(io.BytesIO(CONTENT), len(CONTENT)))
    store.put(0, CONTENT, shared=False)
    turn = Turn(number=1, blocks=Blocks.of(0), brisk=True)
    yield Sender(turn, store, WlanRate(), log, now_s=0.0)
    os.close(descriptor)


def play(sender, answering):
    """Run the turn to its end. Return that time, and the polls."""
    now_s, polls = 0.0, []
    while not sender.done(LISTENERS, now_s):
        now_s += 0.001
        if isinstance(poll := sender.next_item(LISTENERS, now_s), Poll):
            polls.append(poll)
            for member in poll.asked & answering:
                sender.on_answer(member, Answer(poll.turn, poll.number, now_s, needs=()), now_s)
    return now_s, polls


def test_two_listeners_speak_for_all(sender):
    _, polls = play(sender, answering=LISTENERS)
    assert [poll.asked for poll in polls] == [Members.of(1, 2)] * 2


def test_a_turn_does_not_wait_for_listeners_who_cannot_answer(sender):
    ended_s, _ = play(sender, answering=Members.of(8, 9))
    assert ended_s < 0.1


def test_a_confirmed_turn_is_timed(sender, radio_events):
    ended_s, _ = play(sender, answering=LISTENERS)
    sender.close(ended_s)
    assert radio_events == [{"radio": "wlan_tx", "bytes": len(CONTENT), "repair_bytes": 0}]


@pytest.mark.parametrize("answering", [Members.of(8, 9), NOBODY])
def test_a_turn_whose_poll_was_not_answered_is_marked_as_untimed(sender, radio_events, answering):
    ended_s, _ = play(sender, answering=answering)
    sender.close(ended_s)
    assert radio_events == [{"radio": "wlan_tx", "bytes": len(CONTENT), "repair_bytes": 0, "untimed": True}]
