"""result.json. docs/results.md explains each field. Times count from the push of the first schedule."""

import codecs
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from topologies.errors import InputError
from topologies.scenario.loading import RESULT_FORMAT
from topologies.scenario.paths import anchored
from topologies.scenario.schema import Scenario


class _Part(BaseModel):
    model_config = ConfigDict(extra="allow", frozen=True)  # a result stays whole, whatever it holds


class Content(_Part):
    bytes: int
    sha256: str


class Figure(_Part):
    """One quantity, by the model and as measured."""

    model: float | None  # None: by the model it never ends
    emulated: float | None  # None: the download failed
    alone: float | None  # the baseline of `FromRequest`, with only the paper's parts of the energy
    shared_backhaul: float | None = None  # the model, corrected, where a wired segment is the bottleneck
    relayed: float | None = None  # the model, corrected for the relay of a Wi-Fi Direct owner
    corrected: float | None = None  # the model with every correction, where any changes it

    @property
    def error(self) -> float | None:
        return self.emulated / self.model - 1 if self.emulated is not None and self.model else None

    @property
    def corrected_error(self) -> float | None:
        return self.emulated / self.corrected - 1 if self.emulated is not None and self.corrected else None


class FromRequest(_Part):
    """What the users see, from the request to the verified copy: of one station, or of a group.

    A group's time ends with its last copy, its energy is the mean of the stations that survived, and its
    bytes are the sum. In format 1 both energies leave out LTE's promotion and tail, and idle listening.
    """

    time_s: float | None  # None: the download failed
    energy_j: float  # all that the radios used
    wwan_bytes: int
    # The model of every station of every group downloading for itself. None: that download would fail.
    alone_time_s: float | None
    alone_energy_j: float | None
    alone_wwan_bytes: int

    def saved(self, field: Literal["time_s", "energy_j", "wwan_bytes"]) -> float | None:
        """The share of going alone that was saved. It is negative for a loss, and None if either failed."""
        emulated, alone = getattr(self, field), getattr(self, f"alone_{field}")
        return (
            None if self.time_s is None or not (self.alone_time_s and alone) else float(1 - emulated / alone)
        )


class Chunk(_Part):
    station: str
    bytes: int


class Plan(_Part):
    at_s: float
    reason: str
    held: list[Chunk]  # already in the group, and shared first
    chunks: list[Chunk]
    alone: list[Chunk]  # fetched by stations that cannot share
    links: dict[str, dict[str, float]]  # as the CProxy measured them

    @property
    def is_unforeseen(self) -> bool:
        """Whether it answers something that happened, and is not the first plan or one of its stages."""
        return self.reason not in ("start", "stage")


class SetUp(_Part):
    network_s: float
    formation_s: float
    prefetch_s: float | None
    probe_s: float


class Group(_Part):
    ssid: str
    content: Content
    stations: list[str]
    owner: str | None
    start_s: float
    download_time_s: Figure
    energy_j: Figure
    from_request: FromRequest | None = None  # None: saved by a release that did not measure it
    corrections_s: dict[str, float] = {}  # what each adds to the model's time, in their order
    plans: list[Plan]
    setup: SetUp


class Energy(_Part):
    """One station's. `total` is eq. (5), plus the relay; the paper leaves out all that follows it."""

    total: float
    wwan_rx: float
    wlan_tx: float
    wlan_rx: float
    relay: float
    setup: float = 0.0  # the manifest and the probe
    wlan_idle: float
    wwan_promotion: float
    wwan_tail: float

    @property
    def extended(self) -> float:
        """The radios' whole energy."""
        return self.total + self.setup + self.wlan_idle + self.wwan_promotion + self.wwan_tail


class Following(_Part):
    """A link's delivered bytes over those that its set rate allows, while it was in use."""

    ratio: float
    error: float  # the same in steps of a quarter second, whose misses do not cancel out


class Station(_Part):
    name: str
    ssid: str | None
    complete: bool
    survived: bool  # it was not killed, and had a way to the content
    sha256: str | None
    file: str
    wwan_bytes: int
    wlan_tx_bytes: int
    repair_bytes: int
    relayed_bytes: int = 0  # by a Wi-Fi Direct owner, for its clients
    wwan_interface_bytes: int
    wlan_interface_bytes: int
    complete_s: float | None
    first_byte_s: float | None
    radio_on_s: dict[str, float]
    energy_j: Energy
    model_energy_j: float | None
    from_request: FromRequest | None = None  # None: it never asked, or the result is of format 1
    following: dict[str, Following]
    peak_memory_bytes: int | None

    @property
    def unfinished(self) -> bool:
        return self.survived and not self.complete


class Failure(_Part):
    at_s: float
    station: str
    action: str
    noticed_after_s: float | None
    noticed_by: str | None
    plan: Plan | None
    cost_s: float | None
    cost_j: float | None


class Network(_Part):
    segment_bytes: dict[str, int]
    cserver_bytes: int
    hit_ratio: float | None
    first_byte_s: float | None
    round_trip_s: dict[str, float]


class Result(_Part):
    format: int
    backend: str
    time: Literal["real", "virtual"] = "real"
    scheduler: str
    alpha: float
    seed: int
    valid: bool
    warnings: list[str]
    content: Content
    download_time_s: Figure
    energy_j: Figure
    from_request: FromRequest | None = None
    schedule: list[Chunk]
    stations: list[Station]
    groups: list[Group]  # the first is the main content's, which the figures above repeat
    failures: list[Failure]
    network: Network
    clock_s: float  # what the events' clock showed at time 0
    environment: dict[str, Any]
    scenario: Scenario

    @property
    def unfinished(self) -> list[str]:
        """The stations that could have finished and did not."""
        return [station.name for station in self.stations if station.unfinished]

    def stations_of(self, group: Group) -> list[Station]:
        return [station for station in self.stations if station.ssid == group.ssid]


def load_result(path: str | Path) -> Result:
    """A saved result, from its result.json or the folder that holds it."""
    file = Path(path) / "result.json" if Path(path).is_dir() else Path(path)
    try:
        result = Result.model_validate_json(file.read_bytes().removeprefix(codecs.BOM_UTF8))
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}; name the folder of a finished run") from None
    except ValidationError as error:
        fault = error.errors()[0]
        field = ".".join(map(str, fault["loc"])) or "the file"
        raise InputError(
            f"{file}: {field}: {fault['msg']}; name a result that this release or an earlier one wrote"
        ) from None
    if result.format > RESULT_FORMAT:
        raise InputError(f"{file}: format {result.format} is newer than this release; upgrade cproxy-testbed")
    return result.model_copy(update={"scenario": anchored(result.scenario, file.parent)})
