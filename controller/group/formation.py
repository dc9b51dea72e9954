"""Step 3, as the CProxy sees it: waiting for the founders to form their group, but not for ever."""

import math

from controller.group.roster import Roster
from protocol.events import Log
from protocol.messages import ELECTION_BEATS, JOINING_LIMIT_S

_MEETING_BEATS = 20  # for all members to hear each other
_HURRIED_MEETING_BEATS = 2  # for the rest, once two have met and content is waiting for the air


class Formation:
    def __init__(self, roster: Roster, log: Log) -> None:
        self._roster = roster
        self._log = log
        self._deadline_s = math.inf  # then the group goes on without those who have not joined
        self._formed_s: float | None = None
        self._pair_met_s = math.inf

    def is_over(self, now_s: float) -> bool:
        """Whether the founders have joined the group and hear each other, or have had their time."""
        roster, heartbeat_s = self._roster, self._roster.heartbeat_s
        # One that is dead, or has never reported, holds nobody up.
        founders = [member for member in roster.founders if member.health.alive or roster.is_gathering(now_s)]
        self._deadline_s = min(self._deadline_s, roster.first_report_s + JOINING_LIMIT_S)
        if self._roster.at_once and any(member.health.wlan for member in self._roster.members):
            self._pair_met_s = min(self._pair_met_s, now_s)
        is_late = now_s - self._pair_met_s > _HURRIED_MEETING_BEATS * heartbeat_s
        if founders and all(member.report.sequence and not member.report.joining for member in founders):
            self._deadline_s = min(self._deadline_s, now_s + 2 * ELECTION_BEATS * heartbeat_s)
        all_joined = founders and all(member.report.group_id for member in founders)
        if not (all_joined or is_late) and now_s < self._deadline_s:
            return False
        if self._formed_s is None:
            self._formed_s = now_s
            self._log(now_s, "formed", ssid=self._roster.ssid)
        all_met = all(len(member.report.hears) >= len(founders) - 1 for member in founders)
        return all_met or is_late or now_s - self._formed_s > _MEETING_BEATS * heartbeat_s
