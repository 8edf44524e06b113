"""Dates as people write them. Each form has an explicit format, so that no library guesses their order."""

import calendar
import re
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from functools import cache, lru_cache
from typing import TypeAlias

import numpy as np

from ..vocabulary import LANGUAGES, plain
from .raw import EPOCH_1900, is_truth

DMY, MDY, YMD = ORDERS = ("dmy", "mdy", "ymd")

ByOrder: TypeAlias = dict[str, datetime]
"""A cell's moment under each order of day, month and year that it allows."""

_DAYS = {
    "Ynn": ("%Y %m %d",) * 3,
    "YMn": ("%Y %m %d",) * 3,
    "nMY": ("%d %m %Y",) * 3,
    "MnY": ("%m %d %Y",) * 3,
    "Mnn": ("%m %d %y",) * 3,
    "YWnn": ("%G %V %u",) * 3,
    "nnY": ("%d %m %Y", "%m %d %Y"),
    "nnn": ("%d %m %y", "%m %d %y", "%y %m %d"),
    "nMn": ("%d %m %y", "%d %m %y", "%y %m %d"),
}
"""The formats of each form, by order. Y is a year in full, n a short number, M a month's name, W a word for week."""
_MONTHS = {"nY": "%m %Y", "MY": "%m %Y", "Yn": "%Y %m", "YM": "%Y %m", "Mn": "%m %y"}
_WEEKS = {"YWn": "%G %V %u", "WnY": "%V %G %u"}
_WEEK_WORDS = ("w", "wk", "cw", "kw", "s", "sem", "week", "woche", "semaine", "semana")
_FILLERS = re.compile(r"(?<=\d)(?:st|nd|rd|th|er|o)\b|\b(?:of|del?)\b|(?<=\d) ?(?:року|р|г)\.?$")
_TIME_OF_DAY = (
    r"(\d{1,2})[:h](\d\d)(?::(\d\d)(?:[.,]\d+)?)? *([ap]\.? ?m\.?|[صم])?"
    r" *(?:z|utc|gmt|uhr|h)? *(?:([+-])(\d\d):?(\d\d)?)?$"
)
_CLOCK = re.compile(r"(?:t|[,،]? +(?:at +|a +|a las +|um +)?)" + _TIME_OF_DAY)
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?)?", re.A)
_COMPACT = re.compile(r"((?:19|2[01])\d\d|9999)(0[1-9]|1[0-2])(\d\d)(?:[t _]?(\d\d)(\d\d)(\d\d)?z?)?", re.A)
_DAY_NUMBERS = (20_000, 80_000)
"""1954 to 2119. A smaller number in a date column is more likely a year or a slip."""
_LAST_DAY_NUMBER = 2_958_465
"""31 December 9999."""
_REGIONS = ("de_AT", "es_PE", "ar_DZ", "ar_MA", "ar_SY")
"""The regions whose months have other names."""
_ENGLISH_MONTHS = "january february march april may june july august september october november december"
_LONGEST = 80


@cache
def _calendar_names(kind: str) -> dict[str, int]:
    from babel import Locale

    return {
        re.sub(r"[\W\d_]+", "", plain(name)): number
        for language in (*LANGUAGES, *_REGIONS)
        for context in ("format", "stand-alone")
        for width in ("wide", "abbreviated")
        for number, name in getattr(Locale.parse(language), kind)[context][width].items()
    }


@lru_cache(maxsize=1024)
def month(word: str) -> int | None:
    """The month, from 1, that a word names or is the start of."""
    if len(key := re.sub(r"[\W\d_]+", "", plain(word))) < (3 if key.isascii() else 2):
        return None
    if english := [number for number, name in enumerate(_ENGLISH_MONTHS.split(), 1) if name.startswith(key)]:
        return english[0]
    names = _calendar_names("months") | {"mrz": 3, "maerz": 3}  # as Windows writes März
    months = {number for name, number in names.items() if name.startswith(key)}
    return names.get(key) or (months.pop() if len(months) == 1 and len(key) >= 3 else None)


def _form(text: str) -> tuple[str, str]:
    """The form of a text in plain letters, such as nMY, and its numbers, with a month's name as a number too."""
    form, figures = "", []
    if len(text) > _LONGEST or re.search(r"[^\w\s,،./-]", text):
        return "", ""
    for part in re.findall(r"[0-9]+|[^\W\d_]+(?: [^\W\d_]+)*", _FILLERS.sub("", text)):
        if part.isdigit():
            form += {1: "n", 2: "n", 4: "Y"}.get(len(part), "?")
            figures.append(part)
        elif part in _WEEK_WORDS:
            form += "W"
        else:
            form += "M"
            figures.append(part)
    if "M" in form and form in _DAYS | _MONTHS:  # only now are the names worth loading
        figures = [part if part.isdigit() else str(month(part)) for part in figures]
    return form, " ".join(figures)


def readings(cell: object, *, universal: bool = False, epoch: datetime = EPOCH_1900) -> ByOrder:
    """The cell's moment under each order that it allows; the same under all where order plays no part.

    With `universal`, a time zone's offset is taken off, so that durations come out right.
    """
    with suppress(ValueError, OverflowError):
        if isinstance(cell, str):
            return _text_readings(cell.strip(), universal, epoch)
        if isinstance(cell, np.datetime64):
            cell = cell.astype("datetime64[s]").item()
        elif isinstance(cell, int | float | np.integer) and not is_truth(cell):
            if not (_DAY_NUMBERS[0] <= cell <= _DAY_NUMBERS[1] or cell == _LAST_DAY_NUMBER):
                return _text_readings(str(int(cell)), universal, epoch) if cell == int(cell) > 10**7 else {}
            cell = epoch + timedelta(seconds=round(float(cell) * 86400))
        if isinstance(cell, date):
            offset = cell.utcoffset() if universal and isinstance(cell, datetime) else None
            return dict.fromkeys(ORDERS, datetime(*cell.timetuple()[:6]) - (offset or timedelta()))
    return {}


def _text_readings(text: str, universal: bool, epoch: datetime) -> ByOrder:
    if _ISO.fullmatch(text):
        return dict.fromkeys(ORDERS, datetime.fromisoformat(text))
    text = " ".join(plain(text[: 2 * _LONGEST]).split())
    if re.fullmatch(r"\d{5}(?:[.,]\d+)?", text, re.A):
        return readings(float(text.replace(",", ".")), epoch=epoch)
    if parts := _COMPACT.fullmatch(text):
        text = "{}-{}-{} {}:{}:{}".format(*parts.groups("00"))
    clock = timedelta()
    if found_clock := _CLOCK.search(text):
        text, clock = text[: found_clock.start()], _time_of_day(found_clock, universal)
    text = re.sub(r"^(\d\d)(\d\d)(\d{4})$", r"\1/\2/\3", text)
    text = re.sub(r"(?<=w\d\d)(?=\d$)", "-", text)
    found = _days(text)
    word = re.match(r"([^\W\d_]{2,})\W*(?=.*\d)", text)
    if (
        not found
        and word
        and _form(text[word.end() :])[0] in _DAYS
        and any(name.startswith(word[1]) for name in _calendar_names("days"))
    ):
        found = _days(text[word.end() :])
    return {order: day + clock for order, day in found.items()}


def _days(text: str) -> ByOrder:
    form, figures = _form(text)
    days = {layout: _parsed(figures, layout) for layout in set(_DAYS.get(form, ()))}
    return {order: day for order, layout in zip(ORDERS, _DAYS.get(form, ()), strict=False) if (day := days[layout])}


def _parsed(figures: str, layout: str) -> datetime | None:
    with suppress(ValueError):
        return datetime.strptime(figures, layout)
    return None


def period(text: str) -> tuple[datetime, datetime] | None:
    """The first and last day of a month or an ISO week, such as 01.2019 or 2019-W03."""
    form, figures = _form(" ".join(plain(text[: 2 * _LONGEST]).split()))
    if form in _WEEKS and (first := _parsed(f"{figures} 1", _WEEKS[form])) and first.year < 2200:
        return first, first + timedelta(days=6)
    is_a_month = form in _MONTHS and (form != "Mn" or "-" in text)  # Jan-19 is a month, and Jan 19 a day
    if is_a_month and (first := _parsed(figures, _MONTHS[form])) and 1900 <= first.year < 2200:
        return first, first.replace(day=calendar.monthrange(first.year, first.month)[1])
    return None


def day_of_any_year(cell: object) -> tuple[int, int] | None:
    """The month and the day of `15 Nov`. The day is 0 for a whole month, such as `Nov`."""
    form, figures = _form(plain(cell).strip()) if isinstance(cell, str) else ("", "")
    if form == "M":
        return (number, 0) if (number := month(figures)) else None
    if form == "nM":
        day, _, word = figures.partition(" ")
        form, figures = "Mn", f"{month(word)} {day}"
    elif "-" in str(cell):
        return None
    found = _parsed(f"{figures} 2000", "%m %d %Y") if form == "Mn" else None  # a leap year
    return (found.month, found.day) if found else None


def time_of_day(cell: object) -> timedelta | None:
    """The time since midnight of a cell that holds a clock's time and no date."""
    if isinstance(cell, datetime) and cell.date() <= date(1900, 1, 1):
        cell = cell.time()
    if isinstance(cell, time):
        return timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second)
    if isinstance(cell, np.timedelta64):
        cell = cell.astype("timedelta64[s]").item()
    if isinstance(cell, timedelta):
        return cell if timedelta() <= cell <= timedelta(days=1) else None
    if isinstance(cell, float) and 0 <= cell < 1:
        return timedelta(seconds=round(cell * 86400))
    text = re.sub(r"^(\d\d)(\d\d)(\d\d)$", r"\1:\2:\3", plain(cell).strip()) if isinstance(cell, str) else ""
    with suppress(ValueError):
        return _time_of_day(clock, universal=True) if (clock := re.match(_TIME_OF_DAY, text)) else None
    return None


def _time_of_day(clock: re.Match[str], universal: bool) -> timedelta:
    hour, minute, second = (int(part or 0) for part in clock.groups()[:3])
    if hour > (12 if clock[4] else 24) or minute > 59 or second > 60:
        raise ValueError(clock[0])
    if clock[4]:
        hour = hour % 12 + (12 if clock[4].startswith(("p", "م")) else 0)
    if clock[5] and universal:
        minute -= int(clock[5] + "1") * (int(clock[6]) * 60 + int(clock[7] or 0))
    return timedelta(hours=hour, minutes=minute, seconds=second)
