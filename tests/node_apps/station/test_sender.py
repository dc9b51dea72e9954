"""One brisk turn, with scripted answers and a fake clock."""

import io
import os

import pytest

from node_apps.station.sender import Sender
from node_apps.station.store import Store
from node_apps.station.wlan_rate import WlanRate
from protocol.blocks import SYMBOL_BYTES, Manifest
from protocol.messages import Answer, Poll, Turn
from protocol.sets import NOBODY, Blocks, Members
from topologies.files import in_memory

CONTENT = bytes(1000)
LISTENERS = Members.span(1, 10)


@pytest.fixture
def radio_on_s():
    return []


@pytest.fixture
def rate():
    return WlanRate()


@pytest.fixture
def sender(rate, radio_on_s):
    def log(now_s, event, start_s, **_):
        if event == "radio":
            radio_on_s.append(now_s - start_s)

    descriptor = in_memory("content")
    store = Store(descriptor)
    store.set_manifest(Manifest.of(io.BytesIO(CONTENT), len(CONTENT)))
    store.put(0, CONTENT, shared=False)
    turn = Turn(number=1, blocks=Blocks.of(0), brisk=True)
    yield Sender(turn, store, rate, log, now_s=0.0)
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


def test_the_wait_for_listeners_who_have_left_is_no_radio_on_time(sender, rate, radio_on_s):
    rate.confirm(SYMBOL_BYTES, within_s=0.05)
    ended_s, _ = play(sender, answering=NOBODY)
    sender.close(NOBODY, ended_s)
    assert ended_s > 1 and radio_on_s == [pytest.approx(0.05)]


def test_a_confirmed_turn_limits_the_airtime_of_later_ones(sender, rate):
    ended_s, _ = play(sender, answering=LISTENERS)
    assert 0 < rate.longest_airtime_s(SYMBOL_BYTES) <= ended_s


@pytest.mark.parametrize("listeners", [LISTENERS, NOBODY])
def test_without_any_answer_the_radio_may_still_be_sending(sender, radio_on_s, listeners):
    ended_s, _ = play(sender, answering=NOBODY)
    sender.close(listeners, ended_s)
    assert radio_on_s == [pytest.approx(ended_s, abs=0.01)]
