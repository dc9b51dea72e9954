"""Rates, sizes, durations and percentages, as people type them.

A quantity needs its unit. Where a spelling has two common meanings (`mb`, `1,500`), the error offers both.
"""

import math
import re
import unicodedata
from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainSerializer, ValidationInfo

from topologies.errors import InputError

# Validation context for what a user typed: there a bare number is refused. From Python it is in base units.
USER_INPUT = {"units_required": True}

_QUANTITY = re.compile(r"([-+]?[0-9.,][0-9.,_' ]*?(?:[eE][-+]?[0-9]{1,3})?) ?([^0-9.,_' ][^0-9]*)?")
_DATA_UNIT = re.compile(r"(|[kmgt]i?|kilo|mega|giga|tera)(bits?|bytes?|b|)(/s|/sec|ps|)", re.IGNORECASE)
RATE_UNIT = (
    r"([kmgt]i?|kilo|mega|giga|)[ _]?(?:(bits?|bytes?|b)(?:(ps)|(?:/|[ _]?per[ _]?|_)s(?:ec(?:ond)?)?)|(bit))"
)
SECONDS = {
    **dict.fromkeys(("ns", "nsec", "nanos", "nanoseconds"), Decimal("1e-9")),
    **dict.fromkeys(("us", "μs", "usec", "micros", "microseconds"), Decimal("1e-6")),
    **dict.fromkeys(
        ("ms", "msec", "msecs", "millis", "millisec", "millisecond", "milliseconds"), Decimal("1e-3")
    ),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), Decimal(1)),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), Decimal(60)),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), Decimal(3600)),
    "days": Decimal(86_400),
}


def _split(value: object, *units: str) -> tuple[Decimal, str]:
    """The number and the unit of a quantity; `units` are the ones to suggest."""
    text = " ".join(unicodedata.normalize("NFKC", str(value)).split())
    match = _QUANTITY.fullmatch(text) if len(text) <= 400 else None
    digits = re.sub(r"[_' ](?=[0-9]{3}(?![0-9]))", "", match[1]) if match else ""
    if re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", digits):
        raise InputError(
            f"the comma in {text!r} may mark thousands or decimals; "
            f"write {digits.replace(',', '')} or {digits.replace(',', '.')}"
        )
    grouped = re.fullmatch(r"[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]+)?", digits)
    try:
        number = Decimal(digits.replace(",", "" if grouped else "."))
    except ArithmeticError:
        number = None
    if match is None or number is None or not math.isfinite(float(number) * 1e15):
        raise InputError(f"{text[:40]!r} is not a number with a unit; write it like 10{units[0]}")
    if number < 0:
        raise InputError(f"{text!r} is negative; write a quantity of zero or more")
    if not match[2] and number:
        raise InputError(f"{text} has no unit; write {' or '.join(digits + unit for unit in units)}")
    return abs(number), match[2] or units[0]


def _multiplier(prefix: str) -> int:
    power = "kmgt".index(prefix[0].lower()) + 1 if prefix else 0
    return int((1024 if prefix[1:].lower() == "i" else 1000) ** power)


def parse_rate(value: object) -> float:
    """Bit/s from `20Mbps`, `20 Mbit/s`, `2.5MB/s` and the like."""
    number, unit = _split(value, "Mbit/s", "MB/s")
    match = _DATA_UNIT.fullmatch(unit.replace(" ", ""))
    if not match or not match[2] or not (match[3] or match[2].lower().startswith("bit")):
        raise InputError(f"{unit!r} is not a unit of rate; use kbit/s, Mbit/s, Gbit/s or MB/s")
    prefix, name, per = match.groups()
    # In `mb/s` and `MBPS` the case of the b says nothing, as every letter has it. `mbps` is bits by custom.
    if (name == "b" and per != "ps" and prefix[:1] in ("m", "g", "t")) or (name == "B" and per.isupper()):
        big = prefix[:1].upper()
        raise InputError(f"{unit!r} may mean bits or bytes; write {number:f}{big}bit/s or {number:f}{big}B/s")
    bits = 8 if name == "B" or name.lower().startswith("byte") else 1
    return float(number * _multiplier(prefix) * bits)


def rate_unit_in(name: str) -> str | None:
    """The unit of rate in a column's name, such as `rateMbps`, spelt for `parse_rate`."""
    spaced = re.sub("(?<=[a-z]{3})(?=[KMG])", " ", name[:200].replace("BPS", "bps"))
    match = re.search(rf"(?i)(?<![^\W\d_]){RATE_UNIT}(?![a-z]|[ _-]?(rate|per[ _]|/ ?(m|h|day)))", spaced)
    return f"{match[1]}{match[2] or match[4]}{match[3] or '/s'}" if match else None


def parse_size(value: object) -> int:
    """Bytes from `200MB` (10^6), `1.5GiB` (2^30), `1 byte` and the like."""
    number, unit = _split(value, "MB", "B")
    match = _DATA_UNIT.fullmatch(unit.replace(" ", ""))
    if not match or match[3] or match[2].lower().startswith("bit"):
        raise InputError(f"{unit!r} is not a unit of size; use B, kB, MB, GB, KiB, MiB or GiB")
    prefix, name, _ = match.groups()
    big = prefix[:1].upper()
    if not name and len(prefix) != 2:
        raise InputError(f"{unit!r} may be decimal or binary; write {number:f}{big}B or {number:f}{big}iB")
    if name == "b" and len(prefix) != 2:
        raise InputError(f"{unit!r} may mean bits or bytes; for bytes write {number:f}{big}B")
    if not prefix and number % 1:
        raise InputError(f"{number:f} is not a whole number of bytes; round it")
    return round(number * _multiplier(prefix))


def parse_duration(value: object) -> float:
    """Seconds from `2s`, `20 ms`, `1.5min` and the like."""
    number, unit = _split(value, "s", "ms")
    if unit.lower() not in SECONDS:
        raise InputError(f"{unit!r} is not a unit of time; use ms, s, min or h")
    return float(number * SECONDS[unit.lower()])


def parse_fraction(value: object) -> float:
    """A fraction from a percentage such as `1%`. A bare 0.5 could be either, so it is refused."""
    number, unit = _split(value, "%")
    if unit.lower() not in ("%", "percent") or number > 100:
        raise InputError(f"{str(value)!r} is not a percentage; write one from 0% to 100%")
    return float(number / 100)


def _format(value: float, units: dict[str, int], digits: int | None = None) -> str:
    """In the largest of `units` (name: power of ten, ascending) that leaves a number of 1 or more."""
    number = Decimal(str(value) if digits is None else f"{value:.{digits}g}")
    fitting = [unit for unit, power in units.items() if number >= Decimal(1).scaleb(power)]
    unit = fitting[-1] if fitting else next(iter(units))
    return f"{number.scaleb(-units[unit]).normalize():f}{unit}"


def format_rate(rate_bps: float, digits: int | None = None) -> str:
    """Text that `parse_rate` reads back exactly, unless it is rounded to significant `digits`."""
    return _format(rate_bps, {"bit/s": 0, "kbit/s": 3, "Mbit/s": 6, "Gbit/s": 9}, digits)


def format_size(size_bytes: int, digits: int | None = None) -> str:
    """Text that `parse_size` reads back exactly, unless it is rounded to significant `digits`."""
    return _format(size_bytes, {"B": 0, "kB": 3, "MB": 6, "GB": 9}, digits)


def _reads(parse: Callable[[object], float]) -> BeforeValidator:
    def validate(value: Any, info: ValidationInfo) -> Any:
        return parse(value) if isinstance(value, str) or info.context == USER_INPUT else value

    return BeforeValidator(validate)


def _writes(write: Callable[[Any], str]) -> PlainSerializer:
    def serialise(value: Any) -> str:  # pydantic would take a second parameter of `write` for its own
        return write(value)

    return PlainSerializer(serialise)


Rate = Annotated[float, Field(ge=0), _reads(parse_rate), _writes(format_rate)]
Size = Annotated[int, Field(ge=0), _reads(parse_size), _writes(format_size)]
Duration = Annotated[float, Field(ge=0), _reads(parse_duration), _writes(partial(_format, units={"s": 0}))]
Fraction = Annotated[
    float, Field(ge=0, le=1), _reads(parse_fraction), _writes(partial(_format, units={"%": -2}))
]


def rounded(value: float, places: int) -> float:
    """For printing: a tiny negative figure becomes 0, and not -0."""
    return round(value, places) + 0.0
