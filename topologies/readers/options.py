"""What a user can say about a file that is ambiguous. Each option is a flag, and a key of a scenario."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

DecimalMark = Literal[".", ",", "point", "comma"]
DateOrder = Literal["dmy", "mdy", "ymd"]
TimeUnit = Literal["ns", "us", "ms", "s", "min", "h", "days"]
Gaps = Literal["skip", "hold"]


@dataclass(frozen=True)
class Options:
    decimal: DecimalMark | None = None
    time_column: str | None = None  # a name, a number from 1, or "none"
    time_unit: TimeUnit | None = None
    date_order: DateOrder | None = None
    column: str | None = None  # this and the next two are for traces
    unit: str | None = None
    gaps: Gaps | None = None
    key_prefix: str = ""  # what a scenario's keys have before these names

    @classmethod
    def among(cls, keys: Iterable[tuple[str, Any]], prefix: str = "") -> "Options":
        """Return the options among a scenario's keys, which have this prefix there."""
        names = {prefix + name: name for name in cls.__annotations__}
        return cls(**{names[key]: value for key, value in keys if key in names})

    def remedy(self, name: str, values: str) -> str:
        key = f" (in a scenario: {self.key_prefix}{name})" if self.key_prefix else ""
        return f"give --{name.replace('_', '-')} {values}{key}"
