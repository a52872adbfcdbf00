"""A column of clock times or timestamps, as people and programs write them."""

from __future__ import annotations

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta

from dateutil import parser

from scuc_lab.formats.spreadsheet import cells

HOUR, DAY = 60, 24 * 60  # times are in minutes
_OFFSETS = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3},
    **{"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "aest": 10, "aedt": 11},
}
_CLOCK = re.compile(
    r"(?:(?P<day>.*?),?(?: |(?<=\d)t))??(?P<h>\d\d?)(?:(?::(?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))?)|(?= ?[ap]\.?m))"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?\(?(?P<zone>[a-z]{1,4})?(?:(?P<sign>[+−-])(?P<zh>\d\d?):?(?P<zm>\d\d)?)?\)?"
)
_PERIOD = re.compile(r"(.*\d:\d\d)(?: [–-] | to |–).*\d:\d\d.*|(\d\d?:\d\d)-\d\d?:\d\d")
_WHOLE_DATE = re.compile(r"\d+([./-])\d+\1\d+|\d{8}|.*[a-z]{3}.*")
_SPREADSHEET_ORIGIN = date(1899, 12, 30).toordinal()
_SPREADSHEET_DAYS = {"1 day": 1, "1900-01-01": 1, "1899-12-30": 0, "1899-12-31": 0}  # how they store 24:00 and 00:00


@dataclass(frozen=True)
class Time:
    minute: int  # of the day, up to 24:00
    day: date | None = None
    offset: int | None = None  # from UTC
    begins: bool = False  # it was written as a period, and this is its start
    order_unknown: bool = False  # the day and the month could be the other way round

    @property
    def wall(self) -> int:
        """The time that the clock showed, in minutes that count on through the days."""
        return self.minute + DAY * (self.day.toordinal() if self.day else 0)

    def swapped(self) -> Time:
        """The same time with the day and the month exchanged, if that gives a date."""
        day = self.day
        return replace(self, day=date(day.year, day.day, day.month)) if day and day.day <= 12 else self


def moment(wall: int) -> datetime:
    return datetime.fromordinal(wall // DAY) + timedelta(minutes=wall % DAY)


def label(wall: int) -> str:
    return f"{moment(wall):%Y-%m-%d %H:%M}" if wall > 1000 * DAY else f"{wall % DAY // HOUR:02}:{wall % HOUR:02}"


def read_times(written: Iterable[str]) -> dict[str, Time]:
    """Read the texts that are times. The column as a whole tells whether the day or the month comes first."""
    clocks = {text: clock for text in written if (clock := _clock(text))}
    days = {day for day, _ in clocks.values() if day}
    readings = [{day: found for day in days if (found := _date(day, day_first))} for day_first in (True, False)]

    def implausibility(dates: dict[str, date]) -> tuple[int, timedelta]:
        return -len(dates), max(dates.values()) - min(dates.values()) if dates else timedelta()

    dates = min(readings, key=implausibility)
    unknown = readings[0] != readings[1] and implausibility(readings[0]) == implausibility(readings[1])
    return {
        text: replace(time, day=dates.get(day), order_unknown=unknown)
        for text, (day, time) in clocks.items()
        if not day or day in dates
    }


def _clock(written: str) -> tuple[str, Time] | None:
    """Split a text into its date, still as text, and its time. A date alone is midnight, as spreadsheets show that."""
    text = cells.text(written).lower()[:100]
    if re.fullmatch(r"[3-6]\d{4}([.,]\d+)?", text):  # a spreadsheet's count of days, from 1982 to 2091
        text = label(_SPREADSHEET_ORIGIN * DAY + round(float(text.replace(",", ".")) * DAY))
    if period := _PERIOD.fullmatch(text):
        text = period[1] or period[2]
    if not (parts := _CLOCK.fullmatch(text)):
        return (text, Time(0)) if _WHOLE_DATE.fullmatch(text) else None
    minute, day = _minute_of_day(parts), parts["day"] or ""
    if minute is None or (parts["zone"] and parts["zone"] not in _OFFSETS):
        return None
    if day in _SPREADSHEET_DAYS:
        day, minute = "", minute + DAY * _SPREADSHEET_DAYS[day]
    return None if day and minute > DAY else (day, Time(minute, None, _utc_offset(parts), begins=bool(period)))


def _minute_of_day(parts: re.Match[str]) -> int | None:
    """The minutes since midnight, or None for what no clock shows, such as 7:75 or 13 pm."""
    hour, minute = int(parts["h"]), int(parts["m"] or 0)
    if minute >= HOUR or (parts["half"] and hour > 12):
        return None
    if parts["half"]:
        hour = hour % 12 + (12 if parts["half"] == "p" else 0)
    return HOUR * hour + minute + round(float((parts["s"] or "0").replace(",", ".")) / 60)


def _utc_offset(parts: re.Match[str]) -> int | None:
    if parts["sign"]:
        return (HOUR * int(parts["zh"]) + int(parts["zm"] or 0)) * (1 if parts["sign"] == "+" else -1)
    return HOUR * _OFFSETS[parts["zone"]] if parts["zone"] else None


def _date(text: str, day_first: bool) -> date | None:
    """Read a whole date, or give None. dateutil alone would fill in missing parts, and swap the day and the month."""
    numbers = re.fullmatch(r"(?:[a-z]+,? )?(\d\d?)([./-])(\d\d?)\2(\d\d|\d{4})", text)
    with suppress(ValueError, OverflowError):
        if numbers:
            first, second, year = int(numbers[1]), int(numbers[3]), int(numbers[4])
            day, month = (first, second) if day_first or numbers[2] == "." else (second, first)
            return date(year + 2000 * (year < 100), month, day)
        one, other = (parser.parse(text, default=datetime(2000 + n, n, n), ignoretz=True) for n in (1, 3))
        return one.date() if one == other and 1900 < one.year < 9000 else None
    return None
