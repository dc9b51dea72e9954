"""What the tables of a scenario are made of: values with their limits, and the base of every table."""

from collections.abc import Callable
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo, field_validator

from topologies.links.curve import MAX_RATE_BPS, MIN_RATE_BPS
from topologies.readers.names import normal
from topologies.readers.units import Duration, Fraction, Rate, Size, format_rate, format_size

MAX_CONTENT_BYTES = 20 * 10**9
MAX_NAME_LENGTH = 64
MAX_LOSS = 0.5
MAX_DELAY_S = 0.5
MAIN_CONTENT = "content"


def _within(low: float, high: float, show: Callable[[Any], str]) -> AfterValidator:
    def check(value: float) -> float:
        if not low <= value <= high:
            raise ValueError(f"{show(value)} is out of range; choose from {show(low)} to {show(high)}")
        return value

    return AfterValidator(check)


def _check_name(name: str) -> str:
    visible = name.replace("\u200c", "").replace("\u200d", "")  # Persian and emoji need these joiners
    if not (
        visible.strip() and visible.isprintable() and min(len(name), len(normal(name))) <= MAX_NAME_LENGTH
    ):
        raise ValueError(f"{name[:80]!r} cannot be a name; use 1 to {MAX_NAME_LENGTH} printable characters")
    return name


def exactly_one(**values: object) -> None:
    given = [key for key, value in values.items() if value is not None]
    if len(given) != 1:
        found = f"{' and '.join(given)} exclude each other" if given else "a key is missing"
        raise ValueError(f"{found}; give exactly one of {', '.join(values)}")


def unless_set() -> Any:
    """A field that is None by default, and is then left out of a saved scenario."""
    return Field(default=None, exclude_if=lambda value: value is None)


Name = Annotated[str, AfterValidator(_check_name)]
ColumnName = Annotated[str, Field(coerce_numbers_to_str=True)]  # or its number
LinkRate = Annotated[Rate, _within(MIN_RATE_BPS, MAX_RATE_BPS, format_rate)]
Delay = Annotated[Duration, _within(0, MAX_DELAY_S, lambda delay_s: f"{delay_s * 1000:g}ms")]
Loss = Annotated[Fraction, _within(0, MAX_LOSS, lambda loss: f"{loss * 100:g}%")]
ContentSize = Annotated[Size, _within(1, MAX_CONTENT_BYTES, format_size)]
BufferSize = Annotated[Size, _within(10_000, 100 * 10**6, format_size)]
Snr = Annotated[float, Field(ge=-20, le=60)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, serialize_by_alias=True, allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _true_is_not_one(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, bool) and cls.model_fields[str(info.field_name)].annotation is not bool:
            raise ValueError("should be a value, not true or false")
        return value
