"""The direct bound from here on, in whole blocks: who multicasts which, and which are not worth the air."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from controller.member import Member
from controller.policies.board import Board
from protocol.sets import NO_BLOCKS, Blocks, union
from scheduler import Station, lots
from scheduler.lots import Lot, Sharing, Way

_MOST_WAYS = 400  # or so; more would slow the solver
_LEAST_CHOICES = 3


@dataclass
class Plan:
    """Blocks that nobody has asked for are only counted, so that they can be taken in the content's order."""

    end_s: float
    team: Collection[Member] = ()  # for whom it was made
    to_send: dict[Member, Blocks] = field(default_factory=lambda: defaultdict(Blocks))
    to_fetch: dict[Member, Blocks] = field(default_factory=lambda: defaultdict(Blocks))
    fresh: Blocks = NO_BLOCKS
    fresh_to_send: Counter[Member] = field(default_factory=Counter)
    fresh_common: int = 0  # each fetches them for itself

    def sends(self, member: Member) -> int:
        return len(self.to_send[member]) + self.fresh_to_send[member]

    def fetches(self, member: Member) -> int:
        fresh = self.fresh_to_send[member] + self.fresh_common if member in self.team else 0
        return len(self.to_fetch[member]) + fresh

    def take_spare(self, count: int) -> Blocks:
        """For a station that is to download more than was planned. The next plan finds a use for them."""
        blocks = self.fresh.take(count)
        self.fresh -= blocks
        return blocks


@dataclass(frozen=True)
class Outlook:
    """What a plan rests on, beside the board."""

    rates: Mapping[Member, Station]
    sharing: Sharing
    queued_bits: Mapping[Member, float]  # of those whose downloads can be counted on
    busy_air_s: float


def make_plan(board: Board, outlook: Outlook) -> Plan:
    sorted_blocks = _by_holders(board, outlook)
    if not sorted_blocks:
        queues_s = [bits / outlook.rates[member].wwan_bps for member, bits in outlook.queued_bits.items()]
        return Plan(end_s=board.now_s + max([outlook.busy_air_s, *queues_s]))
    block_bits = 8 * board.block_bytes
    deaf = {
        each: {m for m in board.team if m is not each and not board.reaches(each, m)} for each in board.team
    }
    choices = max(_MOST_WAYS // len(sorted_blocks), _LEAST_CHOICES)
    all_lots = [
        Lot(len(blocks) * block_bits, _ways(board, outlook, holders, deaf, choices))
        for holders, blocks in sorted_blocks.items()
    ]
    trip_s = min(member.round_trip_s for member in board.team)
    division = lots.divide(
        all_lots,
        list(outlook.rates.values()),
        alpha=board.alpha,
        power=board.settings.power,
        sharing=outlook.sharing,
        queued_bits={member.name: bits for member, bits in outlook.queued_bits.items()},
        # Until we hear of a turn takes one round trip, and of a download two.
        busy_air_s=max(outlook.busy_air_s, trip_s),
        first_byte_s=2 * trip_s,
    )
    plan = Plan(end_s=board.now_s + division.time_s, team=set(board.team))
    stations = {station.name: station for station in outlook.rates.values()}
    for (holders, blocks), lot, bits in zip(sorted_blocks.items(), all_lots, division.bits, strict=True):
        counts = _whole([each / block_bits for each in bits], [_s_per_bit(way, stations) for way in lot.ways])
        _enter(plan, blocks, zip(lot.ways, counts, strict=True), are_fresh=not holders)
    return plan


def _enter(plan: Plan, blocks: Blocks, counts: Iterable[tuple[Way, int]], *, are_fresh: bool) -> None:
    """Write one lot into the plan, with so many of its blocks for each way."""
    members = {member.name: member for member in plan.team}
    if are_fresh:
        plan.fresh = blocks
    for way, count in counts:
        sender = members[way.senders[0]] if way.senders else None  # a later plan sees to a second
        if not are_fresh:
            taken = blocks.take(count)
            blocks -= taken
            if sender:
                plan.to_send[sender] |= taken
            for name in way.fetchers:
                plan.to_fetch[members[name]] |= taken
        elif sender:
            plan.fresh_to_send[sender] += count
        else:
            plan.fresh_common = count


def _by_holders(board: Board, outlook: Outlook) -> dict[tuple[Member, ...], Blocks]:
    """The blocks that are still to be decided on, by who has them or soon will."""
    held = {m: m.have | m.fetch if m in outlook.queued_bits else m.have for m in board.team}
    everything = board.layout.everything
    reserved = NO_BLOCKS if board.has_formed else everything - board.unassigned - union(held.values())
    open_blocks = union(everything - blocks for blocks in held.values()) - board.on_air - reserved
    sorted_blocks: dict[tuple[Member, ...], Blocks] = {(): open_blocks}
    for member, its in held.items():
        sorted_blocks = {
            key: part
            for holders, blocks in sorted_blocks.items()
            for key, part in (((*holders, member), blocks & its), (holders, blocks - its))
            if part
        }
    return sorted_blocks


def _ways(
    board: Board,
    outlook: Outlook,
    holders: Sequence[Member],
    deaf: Mapping[Member, set[Member]],
    choices: int,
) -> list[Way]:
    """How blocks that just these hold can reach the others.

    `deaf` has those who do not hear each member. Beside the best holder, `choices` senders are tried.
    """
    lacking = [member for member in board.team if member not in holders]

    def unreached(*senders: Member) -> list[Member]:
        beyond = set.intersection(*(deaf[sender] for sender in senders))
        return [member for member in lacking if member in beyond] if beyond else []

    def best(among: Sequence[Member], *, after: Sequence[Member] = ()) -> Member:
        return max(among, key=lambda each: (-len(unreached(*after, each)), outlook.rates[each].wlan_bps))

    senders = sorted(board.downloaders, key=lambda member: -outlook.rates[member].wlan_bps)
    if holders:
        able = [holder for holder in holders if holder.can_send]
        senders = [best(able), *senders[:choices]] if able else senders[:choices]
    fetchers: dict[tuple[Member, ...], list[Member]] = {(): lacking}  # by who sends
    for sender in senders:
        itself = [sender] if sender in lacking else []
        fetchers[(sender,)] = itself + (beyond := unreached(sender))
        relays = [m for m in board.team if m is not sender and m not in deaf[sender]] if beyond else []
        if relays:
            relay = best(relays, after=[sender])
            fetchers[sender, relay] = itself + unreached(sender, relay)
    # One without a WWAN depends on the air, so keep the ways that leave fewest of those out.
    left_out = {chain: sum(not member.health.wwan for member in those) for chain, those in fetchers.items()}
    fewest = min(left_out.values())
    return [
        Way([member.name for member in those if member.health.wwan], [sender.name for sender in chain])
        for chain, those in fetchers.items()
        if left_out[chain] == fewest and not (chain and len(those) == len(lacking))
    ]


def _s_per_bit(way: Way, stations: Mapping[str, Station]) -> float:
    fetch_s = max((1 / stations[name].wwan_bps for name in way.fetchers), default=0.0)
    return fetch_s + sum(1 / stations[name].wlan_bps for name in way.senders)


def _whole(blocks: Sequence[float], s_per_bit: Sequence[float]) -> list[int]:
    """Round down. Each odd block then goes where it overshoots by the least time."""
    counts = [int(each + 1e-6) for each in blocks]
    for _ in range(round(sum(blocks)) - sum(counts)):
        way = min(range(len(counts)), key=lambda n: (counts[n] + 1 - blocks[n]) * s_per_bit[n])
        counts[way] += 1
    return counts
