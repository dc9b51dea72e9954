"""Step 3 in our own messages: discover, elect an owner by the three-way handshake, be invited.

The two highest intents negotiate, so the highest of all owns the group. If not all hear each other, a
station that outranks its neighbours becomes an owner by itself, and members invite whom the owner cannot
reach. Where Wi-Fi Direct has already chosen the owner, only the invitation is left, for the group ID and the
multicast address.
"""

import contextlib
import dataclasses
import ipaddress
import zlib
from collections import Counter

from protocol.events import Log
from protocol.messages import (
    ELECTION_BEATS,
    SILENT_BEATS,
    Hello,
    Invitation,
    Message,
    Negotiation,
    Welcome,
)

_UNANSWERED_HELLOS = 2  # then the owner is gone, or out of the asker's range


class Formation:
    def __init__(self, welcome: Welcome, *, intent: int, log: Log) -> None:
        self.invitation: Invitation | None = None
        self._welcome, self._me, self._intent, self._log = welcome, welcome.member, intent, log
        self.has_begun = self._elects = False
        self._owner: int | None = None  # if no election is needed
        self._intents = {self._me: intent}
        self._beats = 0
        self._greeted_beat: dict[int, int] = {}
        self._hellos: Counter[int] = Counter()  # heard since this station joined

    @property
    def _overdue(self) -> bool:
        """Then a founder has failed or is out of range, and the rest go on without it."""
        return self._beats > ELECTION_BEATS

    def begin(self, *, owner: int | None) -> None:
        """The radio is in the group's network. `owner` is None unless that has decided who owns the group."""
        self.has_begun = True
        self._elects = owner is None and self._me < self._welcome.members
        self._owner = self._me if self._elects and self._welcome.members == 1 else owner

    def tick(self, now_s: float) -> list[Message]:
        """Call once a heartbeat, or more often to hurry."""
        if not self.has_begun:
            return []
        self._beats += 1
        if self.invitation:
            return []
        # An owner's radio lives on without its agent, which would have invited us.
        if self._owner is not None and (self._owner == self._me or self._overdue):
            return self._found_group(self._owner, now_s)
        return [Hello(self._intent), *self._elect(now_s)]

    def receive(self, sender: int, message: Message, now_s: float) -> list[Message]:
        match message:
            case Hello() if self.invitation:
                self._hellos[sender] += 1
                is_late = sender >= self._welcome.members or self._hellos[sender] > _UNANSWERED_HELLOS
                if self.invitation.owner == self._me or is_late:
                    return [self._invite(sender, self.invitation)]
            case Hello(intent) if self._elects and sender < self._welcome.members:
                if sender not in self._intents and len(self._intents) + 1 == self._welcome.members:
                    self._log(now_s, "formation_step", step="discovered")
                self._intents[sender], self._greeted_beat[sender] = intent, self._beats
            case Negotiation(step=step, to=self._me, intent=intent) if not self.invitation:
                outranks = (self._intent, -self._me) > (intent, -sender)
                if step == "request" and outranks:
                    return [Negotiation("response", to=sender, intent=self._intent)]
                if step == "response" and not outranks:
                    return [Negotiation("confirmation", to=sender, intent=self._intent)]
                if step == "confirmation" and outranks:
                    self._log(now_s, "formation_step", step="negotiated")
                    return self._found_group(self._me, now_s)
            case Invitation(to=self._me) if not self.invitation:
                with contextlib.suppress(ipaddress.AddressValueError):
                    ipaddress.IPv4Address(message.address)
                    if ipaddress.IPv4Address(message.multicast_address).is_multicast:
                        self._accept(message, now_s)
        return []

    def _elect(self, now_s: float) -> list[Message]:
        present = [
            member for member, beat in self._greeted_beat.items() if self._beats - beat <= SILENT_BEATS
        ]
        if not present or (len(self._intents) < self._welcome.members and not self._overdue):
            return []
        highest, second, *_ = sorted(
            [self._me, *present], key=lambda member: (-self._intents[member], member)
        )
        if highest == self._me and self._overdue:  # its neighbours may each be waiting for another station
            return self._found_group(self._me, now_s)
        return [Negotiation("request", to=highest, intent=self._intent)] if second == self._me else []

    def _found_group(self, owner: int, now_s: float) -> list[Message]:
        """Start the group of that owner, and invite those who have said hello."""
        # Nothing depends on who owns it, so groups that formed far apart can share when they meet.
        group_id = zlib.crc32(f"{self._welcome.ssid}/group".encode()) or 1
        multicast_address = f"239.78.{group_id >> 8 & 255}.{group_id & 255}"
        invitation = Invitation(
            to=self._me,
            owner=owner,
            address=_address(self._me),
            group_id=group_id,
            multicast_address=multicast_address,
        )
        self._accept(invitation, now_s)
        return [self._invite(member, invitation) for member in self._greeted_beat]

    @staticmethod
    def _invite(member: int, group: Invitation) -> Invitation:
        return dataclasses.replace(group, to=member, address=_address(member))

    def _accept(self, invitation: Invitation, now_s: float) -> None:
        self.invitation = invitation
        self._log(
            now_s,
            "joined",
            owner=invitation.owner == self._me,
            intent=self._intent,
            group_id=invitation.group_id,
            multicast_address=invitation.multicast_address,
        )


def _address(member: int) -> str:
    return f"192.168.49.{member + 2}"
