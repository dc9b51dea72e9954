"""Who belongs to a group."""

import math

from controller.member import Address, Member
from controller.policies.policy import Policy
from protocol.blocks import MAX_BLOCKS
from protocol.messages import SILENT_BEATS, Welcome, heartbeat_s
from protocol.sets import NO_BLOCKS, Blocks

_FIRST_REPORT_LIMIT_S = 20.0  # between the first founder's first report and the last one's


class Roster:
    def __init__(self, ssid: str, least_heartbeat_s: float, policy: Policy, *, party: str = "") -> None:
        self.ssid = ssid
        self.party = party  # empty if the group is open to all who ask for its content
        self.at_once = policy.at_once  # each is welcomed as it asks, and begins to download
        self.alone = not policy.collaborates
        self.members: list[Member] = []  # by their numbers
        self.founders: list[Member] = []  # those who start together; none while they are still gathering
        self.expected = 0  # how many founders the welcomes speak of; 0 until the first is sent
        self.first_asked_s = self.asked_s = 0.0  # when the first was added, and the last
        self.first_report_s = math.inf
        self.heartbeat_s = least_heartbeat_s

    def add(self, name: str, address: Address, now_s: float) -> Member:
        member = Member(number=len(self.members), name=name, address=address)
        if not self.members:
            self.first_asked_s = now_s
        self.members.append(member)
        member.fetch = self.first_blocks(member)
        self.asked_s = now_s
        return member

    def expect(self, founders: int) -> None:
        self.expected = founders
        self.heartbeat_s = heartbeat_s(self.heartbeat_s, founders)
        for member in self.members:
            member.fetch = self.first_blocks(member)

    def close(self) -> None:
        """The present members are the founders. Whoever is added after this is a latecomer."""
        self.founders = list(self.members)

    def is_gathering(self, now_s: float) -> bool:
        """Whether a founder has not yet reported, and is still waited for."""
        limit_s = SILENT_BEATS * self.heartbeat_s if self.at_once else _FIRST_REPORT_LIMIT_S
        reported = sum(bool(member.report.sequence) for member in self.members[: self.expected])
        return reported < self.expected and now_s - self.first_report_s < limit_s

    def first_blocks(self, member: Member) -> Blocks:
        """The content's size is not yet known, so they may lie beyond it."""
        if self.alone:
            return Blocks.span(0, MAX_BLOCKS)
        return Blocks.of(member.number) if self.at_once and member.number < self.expected else NO_BLOCKS

    def welcome(self, member: Member) -> Welcome:
        return Welcome(
            ssid=self.ssid,
            member=member.number,
            members=self.expected,
            heartbeat_s=self.heartbeat_s,
            at_once=self.at_once,
            fetch=self.first_blocks(member),
            hurry=self.at_once or bool(self.party),
            alone=self.alone,
        )
