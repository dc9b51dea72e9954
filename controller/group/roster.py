"""Who belongs to a group."""

from controller.member import Address, Member
from protocol.messages import Welcome, heartbeat_s


class Roster:
    def __init__(self, ssid: str, least_heartbeat_s: float) -> None:
        self.ssid = ssid
        self.members: list[Member] = []  # by their numbers
        self.founders: list[Member] = []  # those who start together; none while they are still gathering
        self.asked_s = 0.0  # when the last one was added
        self.heartbeat_s = least_heartbeat_s

    def add(self, name: str, address: Address, now_s: float) -> Member:
        member = Member(number=len(self.members), name=name, address=address)
        self.members.append(member)
        self.asked_s = now_s
        return member

    def close(self) -> None:
        """The present members are the founders. Whoever is added after this is a latecomer."""
        self.founders = list(self.members)
        self.heartbeat_s = heartbeat_s(self.heartbeat_s, len(self.founders))

    def welcome(self, member: Member) -> Welcome:
        return Welcome(
            ssid=self.ssid, member=member.number, members=len(self.founders), heartbeat_s=self.heartbeat_s
        )
