"""Measure, plan, and follow the plan for a moment. What is decided late can rest on more that is known."""

import math
from collections.abc import Mapping
from statistics import fmean

from controller.member import Member
from controller.policies.adaptive.air import Air
from controller.policies.adaptive.downloads import Downloads, lead_s, longest_lead_s
from controller.policies.adaptive.gauge import Gauge
from controller.policies.adaptive.plan import Outlook, Plan, make_plan
from controller.policies.adaptive.survey import Survey, saving_if_shared
from controller.policies.board import Board, Share
from controller.policies.policy import Policy
from scheduler import Station, lots

_STEP_PER_MEMBER_S = 0.001  # between two looks at the board, unless a station has run out of work
_PLANS_TO_THE_END = 8  # a plan holds for this part of the time since the start, or to the end
_SHORTEST_PLAN_PER_MEMBER_S = 0.006
_LONGEST_PLAN_S = 0.2
_NOISE = 0.95  # of a WLAN's rate
_LOOK_S = 0.1  # of work for an idle link, to see what it can do now
_WORTH_A_LOOK_S = 1.0  # of time left
_LEAST_SAVING = 0.03  # of the time that is left, for a trial to be worth it
_TRIAL_LEADS = 3  # and it must exceed the time that a trial takes
_MOST_RISKED = 0.05  # of the time of `solo`, on a trial
_MARGIN = 1.5  # on the time that a station needs to fetch what it lacks, once every block is handed out
_TIGHT = 0.8  # of the time left; a station with less work can rest at no cost


class Adaptive(Policy):
    def __init__(self) -> None:
        self._gauge = Gauge()
        self._survey = Survey(self._gauge)
        self._downloads = Downloads(self._gauge)
        self._air = Air(self._downloads)
        self._plan = Plan(end_s=math.inf)
        self._reliable: list[Member] = []
        self._stalled: set[Member] = set()
        self._began_s = math.inf
        self._solo_s = math.inf  # how long `solo` would take, at the rates known now
        self._plan_due_s = self._step_due_s = self._trial_due_s = 0.0

    def start(self, board: Board) -> None:
        self._began_s = min(self._began_s, board.now_s)
        self._reliable = [member for member in self._reliable if member in board.team]
        if board.has_formed:  # before that the team grows with each report, and the next plan is soon enough
            self._plan = Plan(end_s=math.inf)
            self._plan_due_s = self._step_due_s = 0.0
        self._survey.begin_again()
        self.advance(board)
        block_bytes = board.block_bytes
        board.shares = [Share(member.name, self._plan.sends(member) * block_bytes) for member in board.team]

    def advance(self, board: Board) -> None:
        now_s = board.now_s
        if not board.team:
            return
        ran_out = any(not member.fetch and self._plan.fetches(member) for member in board.downloaders)
        if now_s < self._step_due_s and not ran_out:
            return
        self._step_due_s = now_s + _STEP_PER_MEMBER_S * len(board.team)
        self._downloads.observe(board)
        self._air.observe(board)
        samples = self._gauge.observe(board.team, now_s)
        if samples and self._survey.take(samples, board.team, now_s, left_s=self._plan.end_s - now_s):
            crowding, backhaul_bps = self._gauge.sharing
            backhaul = round(backhaul_bps) if backhaul_bps < math.inf else None
            board.learnt.append({"crowding": round(crowding, 3), "backhaul_bps": backhaul})
            self._plan_due_s = now_s
        rivals = len(board.downloaders) - 1
        times_s = (8 * board.layout.size_bytes / self._gauge.beside_bps(m, rivals) for m in board.downloaders)
        self._solo_s = max(times_s, default=0.0)
        if now_s >= self._plan_due_s:
            self._plan_again(board)
        if samples:
            self._consider_trial(board)
        self._note_stalled(board)
        self._downloads.follow(board, self._plan, resting=[*self._survey.resting, *self._stalled])
        self._employ_the_idle(board)
        self._air.follow(board, self._plan, elapsed_s=now_s - self._began_s, reliable=self._reliable)
        self._downloads.observe(board)  # again, for the orders that were just given
        self._gauge.on_assigned(board.team, now_s)

    def _rates(self, board: Board) -> dict[Member, Station]:
        """A WLAN that is not yet measured counts as the fastest, so that it is tried."""
        wwan_bps = {member: self._gauge.alone_bps(member) for member in board.team}
        hoped_bps = max(2 * sum(wwan_bps.values()), *(member.wlan_bps for member in board.team))
        wlan_bps = _evened({member: member.wlan_bps or hoped_bps for member in board.team})
        best_bps = max(wwan_bps.values())  # for one without a WWAN; no plan uses it
        return {
            member: Station(member.name, bps if member.health.wwan else best_bps, wlan_bps[member])
            for member, bps in wwan_bps.items()
        }

    def _plan_again(self, board: Board) -> None:
        now_s, downloads = board.now_s, self._downloads
        queued_bits = {member: downloads.queued_bits(board, member) for member in board.downloaders}
        # The blocks of a station that would keep everybody waiting are planned again, as if it had none.
        self._reliable = [
            member
            for member, bits in queued_bits.items()
            if bits / self._gauge.alone_bps(member) < max(self._plan.end_s - now_s, 0) + lead_s(board, member)
        ]
        outlook = Outlook(
            rates=self._rates(board),
            sharing=self._gauge.sharing,
            queued_bits={member: queued_bits[member] for member in self._reliable},
            busy_air_s=self._air.busy_s(board),
        )
        self._plan = make_plan(board, outlook)
        holds_s = min(now_s - self._began_s, self._plan.end_s - now_s) / _PLANS_TO_THE_END
        self._plan_due_s = now_s + max(
            min(holds_s, _LONGEST_PLAN_S), _SHORTEST_PLAN_PER_MEMBER_S * len(board.team)
        )

    def _note_stalled(self, board: Board) -> None:
        """Find those who may be waiting for a cache to fill, while the group has not yet formed.

        Blocks that nobody has are then of no use to them. They do better to fetch in order, as if alone.
        """
        if board.has_formed or board.alpha < 1:
            self._stalled = set()
        else:
            self._stalled |= {member for member in board.downloaders if self._gauge.has_stalled(member)}

    def _employ_the_idle(self, board: Board) -> None:
        """Outside the plan: to measure a link, or because the air does not bring what it should."""
        plan, gauge = self._plan, self._gauge
        waits_in_vain = self._air.has_stalled(board) and not any(map(plan.fetches, board.downloaders))
        for member in board.downloaders:
            if member in self._stalled:
                count = self._downloads.wanted(board, member)
                board.assign(member, (board.lacking(member) - member.fetch).take(count))
            elif self._survey.needs(member):
                board.assign(member, plan.take_spare(self._downloads.wanted(board, member)))
                if not member.fetch:
                    self._survey.give_up(board.now_s)
            elif waits_in_vain or self._risks_ending_after_solo(board, member):
                count, lacking = self._downloads.wanted(board, member), board.lacking(member) - member.fetch
                blocks = plan.take_spare(count) or (lacking - board.on_air or lacking).take_last(count)
                board.assign(member, blocks)
            elif gauge.is_stale(member, board.now_s) and plan.end_s - board.now_s > _WORTH_A_LOOK_S:
                gauge.forget(member)
                look_bits = gauge.best_bps(member) * (_LOOK_S + 2 * member.round_trip_s)
                board.assign(member, plan.take_spare(math.ceil(look_bits / (8 * board.block_bytes)) or 1))

    def _risks_ending_after_solo(self, board: Board, member: Member) -> bool:
        """Whether it must stop waiting for the air, for the group to end no later than it would alone."""
        # On a shared link it would take capacity from those whom the plan still needs.
        rivals = [member] if self._gauge.sharing == lots.PRIVATE else board.downloaders
        if board.alpha < 1 or member in self._survey.resting or any(map(self._plan.fetches, rivals)):
            return False
        margin = 1.0 if self._plan.fresh else _MARGIN
        return self._slack_s(board, member, margin=margin) < lead_s(board, member)

    def _slack_s(self, board: Board, member: Member, *, margin: float = 1.0) -> float:
        """How long it could idle, and still fetch all that it lacks before `solo` would end."""
        own_bps = self._gauge.beside_bps(member, len(board.downloaders) - 1)
        own_s = 8 * board.layout.bytes_of(board.lacking(member)) / own_bps
        return self._began_s + self._solo_s - board.now_s - margin * own_s

    def _consider_trial(self, board: Board) -> None:
        """A trial costs time, so it is made only if a shared link would change the plan."""
        now_s = board.now_s
        if now_s < self._trial_due_s or not (crowd_bps := self._survey.steady_crowd(board.team)):
            return
        self._trial_due_s = now_s + min(now_s - self._began_s, _LONGEST_PLAN_S)
        self._plan_again(board)  # on the same samples
        plan, rates = self._plan, self._rates(board)
        crowd = [Station(member.name, bps, rates[member].wlan_bps) for member, bps in crowd_bps.items()]
        if self._gauge.sharing == lots.PRIVATE:
            trial_s = _TRIAL_LEADS * longest_lead_s(board)
            # If the air brings nothing, a station never makes up for its rest.
            slack_s = min(self._slack_s(board, member) for member in crowd_bps)
            if board.has_formed and trial_s > max(slack_s, _MOST_RISKED * self._solo_s):
                return
            if saving_if_shared(crowd, board.settings.power) < max(
                _LEAST_SAVING, trial_s / max(plan.end_s - now_s, 1e-3)
            ):
                return

        def use(member: Member) -> tuple[bool, int, float]:
            """Those rest whom the group misses least."""
            busy_s = (
                8 * board.block_bytes * plan.fetches(member) / self._gauge.beside_bps(member, len(crowd) - 1)
            )
            return busy_s > _TIGHT * (plan.end_s - now_s), plan.sends(member), crowd_bps[member]

        by_use = sorted(crowd_bps, key=use)
        self._survey.begin_trial({member: crowd_bps[member] for member in by_use}, board.team, now_s)


def _evened(rates_bps: Mapping[Member, float]) -> dict[Member, float]:
    """Rates that differ only by noise become equal. Else the plan would keep changing its senders."""
    evened: dict[Member, float] = {}
    while left := {member: bps for member, bps in rates_bps.items() if member not in evened}:
        alike = {member: bps for member, bps in left.items() if bps >= _NOISE * max(left.values())}
        evened |= dict.fromkeys(alike, fmean(alike.values()))
    return evened
