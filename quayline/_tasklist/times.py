"""Release and due times, as seconds or as dates."""

import contextlib
import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import NamedTuple, TypeVar

from quayline._tasklist.sheet import Exact
from quayline._text import quote
from quayline.errors import InputError
from quayline.task import LATEST_RELEASE

Key = TypeVar("Key")

_CLOCKS = ("", " %H:%M", " %H:%M:%S", " %H:%M:%S.%f", " %I:%M %p", " %I:%M:%S %p")
_PLAIN_DAYS = (
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%d.%m.%Y",
    "%d.%m.%y",
    "%d %b %Y",
    "%d %B %Y",
    "%d-%b-%Y",
    "%d-%b-%y",
    "%b %d %Y",
    "%B %d %Y",
)
_DAY_FIRST, _MONTH_FIRST = ("%d/%m/%Y", "%d/%m/%y", "%d-%m-%Y"), ("%m/%d/%Y", "%m/%d/%y", "%m-%d-%Y")
_SPREADSHEET_DAYS = 45_000, 55_000
"""The years 2023 to 2050, as spreadsheets count days."""


class Date(NamedTuple):
    """Seconds since 1970 under either reading. A date without a zone is local time."""

    day_first: float | None
    month_first: float | None
    text: str


def read_time(column: str, text: str, has_decimal_commas: bool) -> float | Date:
    # 1,200 may be 1200 or 1.2; so may 1.200 in a file from a land of decimal commas.
    unclear = r"[1-9]\d{0,2}[.,]\d{3}" if has_decimal_commas else r"[1-9]\d{0,2},\d{3}"
    if re.fullmatch(unclear, text) and not isinstance(text, Exact):
        raise InputError(f"{column} {quote(text)} is ambiguous; write it without a thousands separator")
    number = _without_grouping(text).replace(",", ".")
    if re.fullmatch(r"\+?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", number) and float(number) <= LATEST_RELEASE:
        return float(number)
    if clock := re.fullmatch(r"(\d{1,4}):([0-5]\d):([0-5]\d(?:\.\d+)?)", text):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3])
    if date := read_date(text):
        return date
    raise InputError(f"{column} must be seconds from 0 to {LATEST_RELEASE:.0f}, H:MM:SS or a date, not {quote(text)}")


def shows_decimal_comma(text: str) -> bool:
    return bool(re.fullmatch(r"[\d\s']+,(\d{1,2}|\d{4,})|\d{1,3}(\.\d{3})+,\d+", text))


def may_be_day_numbers(seconds: Sequence[float]) -> bool:
    """Whether a column may hold dates that have lost their format. Whole minutes are taken to be meant."""
    first, last = _SPREADSHEET_DAYS
    return all(first <= number < last for number in seconds) and any(number % 60 for number in seconds)


def read_date(text: str) -> Date | None:
    with contextlib.suppress(ValueError, OverflowError, OSError):
        if re.match(r"\d{4}-\d\d-\d\d", text):
            moment = datetime.fromisoformat(text.replace(" UTC", "Z")).timestamp()
            return Date(moment, moment, text)
    spaced = " ".join(text.replace(",", " ").split())
    if (plain := _parse(spaced, _PLAIN_DAYS)) is not None:
        return Date(plain, plain, text)
    date = Date(_parse(spaced, _DAY_FIRST), _parse(spaced, _MONTH_FIRST), text)
    return None if date[:2] == (None, None) else date


def count_from_start(dates: Mapping[Key, Date], origins: list[Date], start: datetime | None) -> dict[Key, float] | Key:
    """Seconds from the start, or else from the first of the `origins`. Or the key of a date that is ambiguous."""
    readings = []
    for reading in (0, 1):
        if all(date[reading] is not None for date in dates.values()):
            zero = start.timestamp() if start else min(float(date[reading] or 0) for date in origins)
            readings.append({key: round(max(0.0, float(date[reading] or 0) - zero), 6) for key, date in dates.items()})
    if readings and readings[0] == readings[-1]:
        return readings[0]
    return next(key for key, date in dates.items() if date.day_first != date.month_first)


def _without_grouping(text: str) -> str:
    for group, point in ((",", r"\."), (r"\.", ",")):
        if re.fullmatch(rf"\d{{1,3}}(({group}\d{{3}})+{point}\d+|({group}\d{{3}}){{2,}})", text):
            return re.sub(group, "", text)
    return re.sub(r"(?<=\d)[\s'](?=\d{3}\b)", "", text)


def _parse(text: str, days: tuple[str, ...]) -> float | None:
    for day in days if text[:1].isalnum() and len(text) < 40 else ():
        for clock in _CLOCKS:
            with contextlib.suppress(ValueError, OverflowError, OSError):
                if clock.count(":") == text.count(":"):
                    return datetime.strptime(text, day + clock).timestamp()
    return None
