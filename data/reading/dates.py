"""Dates as people write them."""

import re
import unicodedata
from datetime import date, datetime, timedelta

DMY, MDY = "dmy", "mdy"

_MONTH_NAMES = (
    "january janvier januar січень січня январь января",
    "february fevrier februar лютии лютого февраль февраля",
    "march mars marz березень березня март марта",
    "april avril квітень квітня апрель апреля",
    "may mai травень травня маи мая",
    "june juin juni червень червня июнь июня",
    "july juillet juli липень липня июль июля",
    "august aout серпень серпня август августа",
    "september septembre вересень вересня сентябрь сентября",
    "october octobre oktober жовтень жовтня октябрь октября",
    "november novembre листопад листопада ноябрь ноября",
    "december decembre dezember грудень грудня декабрь декабря",
)
_WEEKDAY = re.compile(
    r"^(?:(?:mon|tue|tues|wed|wednes|thu|thurs|fri|sat|satur|sun)(?:day)?|"
    r"lundi|mardi|mercredi|jeudi|vendredi|samedi|dimanche)\b[,.]? *"
)
_CLOCK = re.compile(
    r"(?:t|,? +(?:at +|a +)?)(\d{1,2})[:h](\d\d)(?::(\d\d)(?:[.,]\d+)?)? *([ap]\.?m\.?)?"
    r" *(?:z|utc|gmt)? *(?:([+-])(\d\d):?(\d\d)?)?$"
)
_NUMERIC = re.compile(r"(\d{1,4}) ?([-/. ]) ?(\d{1,2}) ?\2 ?(\d{1,4})\.?", re.A)
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?)?", re.A)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_SPREADSHEET_DAYS = (20_000, 80_000)
"""1954 to 2119. A smaller number in a date column is more likely a year or a slip."""


def readings(cell: object, *, universal: bool = False) -> dict[str, datetime]:
    """The cell's moment under each order that it allows; the same under both where order plays no part.

    With `universal`, a time zone's offset is taken off, so that durations come out right.
    """
    try:
        if isinstance(cell, str):
            return _text_readings(cell.strip(), universal)
        moment = _native(cell, universal)
    except (ValueError, OverflowError):
        return {}
    return dict.fromkeys((DMY, MDY), moment) if moment else {}


def _native(cell: object, universal: bool) -> datetime | None:
    if isinstance(cell, datetime):
        offset = cell.utcoffset() if universal else None
        return datetime(*cell.timetuple()[:6]) - (offset or timedelta())
    if isinstance(cell, date):
        return datetime(cell.year, cell.month, cell.day)
    if isinstance(cell, int | float):
        if _SPREADSHEET_DAYS[0] <= cell <= _SPREADSHEET_DAYS[1]:
            return _SPREADSHEET_EPOCH + timedelta(seconds=round(cell * 86400))
        if 19000101 <= cell <= 21991231 and cell == int(cell):
            return datetime(int(cell) // 10000, int(cell) // 100 % 100, int(cell) % 100)
    return None


def _text_readings(text: str, universal: bool) -> dict[str, datetime]:
    if _ISO.fullmatch(text):
        return dict.fromkeys((DMY, MDY), datetime.fromisoformat(text))
    if re.fullmatch(r"\d{5}(?:[.,]\d+)?|\d{8}", text, re.A):
        return readings(float(text.replace(",", ".")))
    if len(text) > 80:
        return {}
    if not text.isascii():
        text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    text = _WEEKDAY.sub("", " ".join(text.casefold().split()))
    clock = timedelta()
    if time := _CLOCK.search(text):
        text, clock = text[: time.start()], _time_of_day(time, universal)
    found = {}
    for order, (year, month, day) in _days(text).items():
        if len(year) in (2, 4):
            century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
            try:
                found[order] = datetime(century + int(year), month, day) + clock
            except ValueError:
                continue
    return found


def _time_of_day(time: re.Match[str], universal: bool) -> timedelta:
    hour, minute, second = int(time[1]), int(time[2]), int(time[3] or 0)
    if hour > (12 if time[4] else 24) or minute > 59 or second > 60:
        raise ValueError(time[0])
    if time[4]:
        hour = hour % 12 + (12 if time[4].startswith("p") else 0)
    offset = int(time[5] + "1") * (int(time[6]) * 60 + int(time[7] or 0)) if time[5] and universal else 0
    return timedelta(hours=hour, minutes=minute - offset, seconds=second)


def _days(text: str) -> dict[str, tuple[str, int, int]]:
    if parts := _NUMERIC.fullmatch(text):
        first, second, third = parts[1], int(parts[3]), parts[4]
        if len(first) == 4:
            return dict.fromkeys((DMY, MDY), (first, second, int(third)))
        return {DMY: (third, second, int(first)), MDY: (third, int(first), second)}
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th|er)\b| of\b|(?<=\d) ?(?:року|р|г)\.?$", "", text)
    words, figures = re.findall(r"[^\W\d_]+", text), re.findall(r"[0-9]+", text)
    if len(words) != 1 or len(words[0]) < 3 or len(figures) != 2:
        return {}
    months = [m for m, names in enumerate(_MONTH_NAMES, 1) if any(n.startswith(words[0]) for n in names.split())]
    if len(months) != 1:
        return {}
    day, year = figures[::-1] if len(figures[0]) == 4 else figures
    return dict.fromkeys((DMY, MDY), (year, months[0], int(day)))
