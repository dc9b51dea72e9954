"""Nobody tells the CProxy of a failure. It judges each member by what it has lately seen and heard of it."""

from typing import NamedTuple

from controller.group.roster import Roster
from controller.member import Health, Member
from protocol.messages import SILENT_BEATS
from scheduler.teams import largest_team


class Change(NamedTuple):
    member: Member
    what: str  # such as "wwan-down" or "station-up"
    how: str  # what showed it
    news: bool  # not so if the last one alive hears nobody, which says nothing of its WLAN


def judge(roster: Roster, now_s: float) -> list[Change]:
    """Bring every member's `health` up to date, and return what has changed."""
    since_s = now_s - SILENT_BEATS * roster.heartbeat_s
    living = [member for member in roster.members if member.reported_s > since_s]
    team = largest_team(
        {member.name: [o.name for o in living if member.hears(o) and o.hears(member)] for member in living}
    )
    changes = []
    for member in roster.members:
        before = member.health
        alive = member.reported_s > since_s
        # A dead station's counters stall too; only a later report by way of a neighbour tells them apart.
        stalled = member.uplink_s < since_s and member.reported_s > member.uplink_s + roster.heartbeat_s
        member.health = Health(
            alive=alive,
            wwan=alive and member.port_up and not stalled,
            wlan=member.name in team,
        )
        if member.health != before:
            changes.append(_describe(member, before, has_company=len(living) > 1))
    return changes


def _describe(member: Member, before: Health, *, has_company: bool) -> Change:
    now = member.health
    if now.alive != before.alive:
        return Change(member, "station-up" if now.alive else "station-down", how="reports", news=True)
    if now.wwan != before.wwan:
        how = "counters" if member.port_up else "port"
        return Change(member, "wwan-up" if now.wwan else "wwan-down", how=how, news=True)
    return Change(member, "wlan-up" if now.wlan else "wlan-down", how="neighbours", news=has_company)
