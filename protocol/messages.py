"""Everything that is said, as opposed to content. `codec` turns these into JSON and back.

All of it travels over UDP. Reports and orders are snapshots, repeated on a heartbeat, so a lost one
needs no retry of its own and any station can pass one on for another.
"""

from dataclasses import dataclass
from typing import Literal

from protocol.sets import NO_BLOCKS, NOBODY, Blocks, Members

CPROXY_PORT = 7600
MAX_MEMBERS = 64
SILENT_BEATS = 5  # heartbeats without a sign, after which a link or a station counts as lost
ELECTION_BEATS = 20  # after which those who have found each other elect an owner without the rest
JOINING_LIMIT_S = 60.0  # from the first report, for all radios to get into the group's network
LEAST_HEARTBEAT_S = 0.1
LEAST_EAGER_S = 0.01  # between two reports of blocks as they arrive
HURRIED_BEAT_PER_MEMBER_S = 0.002  # while content waits for the group to form
POLL_S = 0.05  # airtime between a sender's polls
UNANSWERED_RELAYED_POLLS = 4  # nothing else stops a sender from filling the owner's queue, ahead of beacons
WINDOW_BATCHES = 3  # a station whose window is full asks again once one of so many parts is free
WITNESSES = 3  # who answer every poll, and so time the link

_BEAT_PER_MEMBER_S = 0.005  # keeps a large group's signalling to 200 reports a second
_EAGER_PER_MEMBER_S = 0.003


def heartbeat_s(least_s: float, members: int) -> float:
    return max(least_s, members * _BEAT_PER_MEMBER_S)


def eager_s(members: int) -> float:
    """The least time between two reports of a station that began at once."""
    return max(LEAST_EAGER_S, members * _EAGER_PER_MEMBER_S)


# Between a station and the CProxy, over the WWAN.


@dataclass(frozen=True)
class Request:
    """Step 1: a station asks for a content. It is grouped with all who ask for that, or with its party."""

    station: str
    uri: str
    party: str = ""  # names stations that have come together, and will leave together
    party_size: int = 0


@dataclass(frozen=True)
class Welcome:
    """Step 1's answer. `members` start together; a higher `member` number marks a latecomer."""

    ssid: str
    member: int
    members: int
    heartbeat_s: float
    at_once: bool = False  # there will be no probe: download while the group forms
    fetch: Blocks = NO_BLOCKS  # until the first orders come
    hurry: bool = False  # content waits for the group, so it is to form at a quicker beat
    alone: bool = False  # there is no group: download everything, and leave the WLAN off


@dataclass(frozen=True)
class Refusal:
    reason: str


@dataclass(frozen=True)
class Dismissal:
    """A party's download is over. It also answers any later report, so a lost one does no harm."""

    ssid: str


@dataclass(frozen=True, kw_only=True)
class Report:
    """Step 4, and every heartbeat after it: a station's whole state."""

    ssid: str
    member: int
    sequence: int = 0  # counts its reports, from 1
    version: int = 0  # of the orders that it follows
    size_bytes: int = 0
    group_id: int = 0  # 0 until it is in the group
    have: Blocks = NO_BLOCKS
    hears: Members = NOBODY
    finished_turn: int = 0
    sending: bool = False
    wlan_bps: float = 0  # 0 until measured
    keeps_shared: bool = True  # else it must fetch a neighbour's block itself to pass it on
    joining: bool = False  # its radio is not yet in the group's network
    welcome_s: float = 0  # how long its request took to be answered
    first_byte_s: float = 0  # its shortest wait for content


@dataclass(frozen=True)
class Turn:
    """The right to multicast `blocks` once turn `number - 1` has ended."""

    number: int
    blocks: Blocks
    mend: Blocks = NO_BLOCKS  # it sent them in earlier turns, and is to repair what was lost of them
    brisk: bool = False  # it ends once all is sent, and not once all has arrived

    @property
    def is_probe(self) -> bool:
        """Then it sends filler, to measure the WLAN."""
        return not (self.blocks or self.mend)


Phase = Literal["wait", "probe", "fetch", "run", "halt"]


@dataclass(frozen=True, kw_only=True)
class Orders:
    """Steps 6 and 7: all that one station is to do. Raising `finished_turn` past a turn cancels it."""

    member: int
    version: int = 0  # rises with each change that the station must confirm
    phase: Phase = "wait"
    fetch: Blocks = NO_BLOCKS
    turns: tuple[Turn, ...] = ()
    finished_turn: int = 0
    eager: bool = False  # report each block as it arrives, not only on the heartbeat
    unheard: bool = False  # its own WWAN brings us nothing, so it is to report by way of its neighbours
    window: int = 0  # the most blocks to have asked the server for at one time; 0 for no limit
    outages: int = 0  # how often its WWAN has come back; TCP may have backed off, so it is to reconnect


# From the operator to the CProxy, over the management link.


@dataclass(frozen=True)
class MoveCache:
    address: str  # empty: no cache


@dataclass(frozen=True)
class Radios:
    """The access point's station table: (address, signal in dBm, bitrate in bit/s, retries)."""

    rows: tuple[tuple[str, float, float, int], ...]


# Between stations, over the WLAN: forming the group (step 3).


@dataclass(frozen=True)
class Hello:
    intent: int


@dataclass(frozen=True)
class Negotiation:
    """One of the three messages that elect the owner."""

    step: Literal["request", "response", "confirmation"]
    to: int
    intent: int


@dataclass(frozen=True)
class Invitation:
    to: int
    owner: int
    address: str
    group_id: int
    multicast_address: str


@dataclass(frozen=True)
class ManifestRequest:
    """Asks a neighbour for these parts of the manifest. They come as symbols, on the discovery port."""

    to: int
    parts: Blocks


# Between stations, over the WLAN: sharing (step 8).


@dataclass(frozen=True)
class Beacon:
    finished_turn: int
    silent: Members = NOBODY  # neighbours that it has stopped hearing; each answers with extra beacons


@dataclass(frozen=True)
class Poll:
    """The sender asks `asked` what they lack of the `sent` blocks. It queues behind the data."""

    turn: int
    number: int
    sent: Blocks
    asked: Members


@dataclass(frozen=True)
class Answer:
    turn: int
    number: int
    heard_at_s: float  # on the receiver's clock; the sender uses only differences
    needs: tuple[tuple[int, int], ...]  # (block, symbols short)


@dataclass(frozen=True)
class HandOver:
    finished_turn: int


_WithTheCProxy = Request | Welcome | Refusal | Dismissal | Report | Orders | MoveCache | Radios
_BetweenStations = Hello | Negotiation | Invitation | ManifestRequest | Beacon | Poll | Answer | HandOver
Message = _WithTheCProxy | _BetweenStations
