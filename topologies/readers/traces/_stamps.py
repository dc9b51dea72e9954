"""Dates with times, and times of day. The time is found first, and what is left over must be a date."""

import re
from collections.abc import Sequence
from datetime import date
from functools import lru_cache
from typing import NamedTuple

DAY_S = 86400

_MONTHS = "january february march april may june july august september october november december"
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
_FILLER = re.compile(r"(?i:t|z|at|of|st|nd|rd|th|utc|gmt)|[A-Z]{2,3}T")  # the last is a zone, such as CEST
_AFTER_TIME = (
    r"(?: ?(?P<half>[AaPp])\.?[Mm]\.?)?"
    r"(?:(?: ?(?:UTC|GMT)| (?=[-+][0-9]{2}:?[0-9]{2}))?(?P<sign>[-+])(?P<zh>[0-9]{1,2}):?(?P<zm>[0-9]{2})?)?"
)
_SECONDS = r"(?P<s>[0-5][0-9]|60)(?:[.,:](?P<part>[0-9]+))?"
_TIMES = [
    re.compile(pattern + _AFTER_TIME + end)
    for pattern, end in (
        (rf"(?<![0-9])(?P<h>[0-9]{{1,2}}):(?P<m>[0-5][0-9])(?::{_SECONDS})?", r"(?![0-9:.])"),
        (rf"(?<=[0-9][ T_])(?P<h>[0-9]{{1,2}})([-.])(?P<m>[0-5][0-9])(?:\2{_SECONDS})?", "Z?$"),
        (
            r"(?<=^[12][09][0-9]{6})[-T_ ]?(?P<h>[01][0-9]|2[0-3])(?P<m>[0-5][0-9])"
            r"(?:(?P<s>[0-5][0-9])(?:(?:[.,]|(?=[0-9]{3}$))(?P<part>[0-9]+))?)?",
            "Z?$",
        ),
    )
]


class Stamp(NamedTuple):
    days: tuple[int | None, ...]  # the date's number if the day stands first, and if the month does; or ()
    time_s: float  # since that day's midnight, in UTC if a zone is given
    has_seconds: bool
    unread: str = ""  # what stands around the time, if that is no date that we know


def parse_stamp(cell: str, *, any_date: bool = False) -> Stamp | None:
    """With `any_date`, a time with seconds may stand in any text, such as a date in another language."""
    time = next(filter(None, (pattern.search(cell) for pattern in _TIMES)), None) if len(cell) < 80 else None
    if time is None:
        return None
    rest = f"{cell[: time.start()]} {cell[time.end() :]}"
    days = parse_date(rest)
    if days is None and not (any_date and time["s"] and ":" not in rest):
        return None
    hours = int(time["h"])
    if time["half"]:
        hours = hours % 12 + 12 * (time["half"] in "Pp")
    zone_min = (60 * int(time["zh"] or 0) + int(time["zm"] or 0)) * (-1 if time["sign"] == "-" else 1)
    seconds = float(f"{time['s'] or 0}.{time['part'] or 0}")
    time_s = 60 * (60 * hours + int(time["m"]) - zone_min) + seconds
    return Stamp(days or (), time_s, has_seconds=bool(time["s"]), unread=rest if days is None else "")


@lru_cache(maxsize=1024)
def parse_date(text: str) -> tuple[int | None, ...] | None:
    """The `days` of a stamp: empty if the text names no date, and None if it is something else."""
    if len(text) > 80:
        return None
    text = re.sub(r"^((?:19|20)[0-9]{2})([0-9]{2})([0-9]{2})(?![0-9])", r"\1-\2-\3", text)
    numbers, month = re.findall("[0-9]+", text), None
    for word in re.findall(r"[^\W\d_]+", text):
        if named := _place_in(_MONTHS, word):
            month = named
        elif not (_place_in(_WEEKDAYS, word) or _FILLER.fullmatch(word)):
            return None
    if not numbers and not month:
        return ()
    if month and len(numbers) == 1:
        numbers.append("2000")  # system logs name no year; this one has a 29 February
    if len(numbers) != (2 if month else 3):
        return None
    fields = [int(number) for number in numbers]
    if len(numbers[0]) == 4:
        orders = [(fields[0], month or fields[1], fields[-1])] * 2
    else:
        orders = [
            (fields[-1], month or fields[1], fields[0]),
            (fields[-1], month or fields[0], fields[0 if month else 1]),
        ]
    days = tuple(map(_day_number, orders))
    return days if any(days) else None


def _place_in(names: str, word: str) -> int | None:
    """Which of the names a word abbreviates, counted from 1."""
    places = (place for place, name in enumerate(names.split(), start=1) if name.startswith(word.lower()))
    return next(places, None) if len(word) >= 3 else None


def _day_number(fields: Sequence[int]) -> int | None:
    year, month, day = fields
    try:
        return date(year + 2000 * (year < 100), month, day).toordinal()
    except (ValueError, OverflowError):
        return None
