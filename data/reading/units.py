"""Units as people write them: `8408 h` in a cell, and `(days)`, `(k€)` or `(per 10^6 h)` in a header.

The names of units and months come from Babel's copy of the Unicode CLDR, which is loaded when a cell first needs it.
"""

import math
import re
import unicodedata
from datetime import time, timedelta
from fractions import Fraction
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from ..schema import Column, Kind, Measure
from ..vocabulary import HOURS_PER, LANGUAGES, SYNONYMS, plain

SECONDS_PER = {unit: round(hours * 3600) for unit, hours in HOURS_PER.items()}
_METER_HOURS = ("oh", "eoh", "bh", "operatinghours", "runninghours", "betriebsstunden", "س", "ч")
_COUNTS_OF_EACH_PLURAL = (1, 3, 5, 11, 100, 1.5)

_WITH_UNIT = re.compile(r"(.*\d)\s*([^\W\d_][^\d]*)", re.S)
_CLOCK = re.compile(r"(?:^|(?<=[\s,]))(\d[\d ]*)(?::| ?h ?)([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?$", re.A)
_TERM = re.compile(r"(\d+) *([^\W\d_]+)[.,]? *")
_ISO = re.compile(r"p(?:(\d+)d)?(?:t(?:(\d+)h)?(?:(\d+)m)?(?:(\d+(?:\.\d+)?)s)?)?", re.A)
_LONGEST = 60

_TRAILING_UNIT = re.compile(r"(?s)(.+?)\s*(?:[(\[](.*)[)\]]|([€$£%]))\s*")
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻−", "0123456789--")
_MULTIPLIER = re.compile(
    r"[x×*]? ?(?:(?:10 ?(?:\^|\*\*|(?=-))|\b1e)(?P<power>[-+]?\d\d?)(?!\d)"
    r"|(?<!\d)(?P<zeros>10*(?:[ ,.'’]000)*|['’]?000)s?(?![\d.,e])"
    r"|\b(?P<thousand>thousands?|tsd|тис|тыс)\b\.?|\b(?P<million>millions?|mio|mln|mn|млн)\b\.?)",
    re.I,
)
_PREFIXES = {"k": 10**3, "K": 10**3, "T": 10**3, "m": 10**6, "M": 10**6, "MM": 10**6}
_NAMED_RATES = {"fpmh": "per 10^6 h", "fit": "per 10^9 h"}
_DOLLARS = "USD CAD AUD NZD SGD HKD MXN ARS CLP COP BRL TTD"
_CURRENCIES = {
    **dict.fromkeys(("€", "EURO", "EUROS"), "EUR"),
    **dict.fromkeys(("$", "DOLLAR", "DOLLARS"), _DOLLARS),
    **dict.fromkeys(("₴", "ГРН"), "UAH"),
    **dict.fromkeys(("₽", "РУБ"), "RUB"),
    **dict.fromkeys(("DA", "دج", "د.ج"), "DZD"),
    "US$": "USD",
    "C$": "CAD",
    "CA$": "CAD",
    "A$": "AUD",
    "AU$": "AUD",
    "R$": "BRL",
    "£": "GBP EGP",
    "¥": "JPY CNY",
    "₹": "INR",
    "RS": "INR PKR LKR",
    "₩": "KRW",
    "₦": "NGN",
}
"""The ISO codes for which a sign may stand."""
_OTHER_UNIT = re.compile(
    r"%|[kmg]?w|hp|[µμumc]m|mils?|k?m[3³]/[hd]|km|cycles?|starts?|pcs?|qty|no\.?|nb|#|number|count|crews?|persons?|"
    r"share|date|text|y(?:es)?/no?|0/1|1/0|[dmyjat]{2,4}(?:[-/.][dmyjat]{2,4}){2}",
    re.I,
)
_EACH = ("pc", "pcs", "piece", "part", "each", "ea", "unit", "job", "failure", "visit", "event")


def _key(name: str) -> str:
    return re.sub(r"[\W\d_]+", "", plain(name))


@cache
def _time_units() -> dict[str, str]:
    from babel.units import format_unit

    names = {
        _key(format_unit(count, f"duration-{unit[:-1]}", length, locale=language)): unit
        for language in LANGUAGES
        for unit in HOURS_PER
        for length in ("long", "short")
        for count in _COUNTS_OF_EACH_PLURAL
    }
    return {name: unit for name, unit in names.items() if len(name) > 1}  # "m" may be minutes or months


@lru_cache(maxsize=1024)
def time_unit(word: str) -> str | None:
    """Which of our units of time a word names, if that is beyond doubt."""
    key = _key(word)
    if not key or re.search(r"[\d/]", word):
        return None
    for unit in HOURS_PER:
        if key == unit or key in map(_key, SYNONYMS[unit].split()):
            return unit
    return "hours" if key in _METER_HOURS else _time_units().get(key)


def two_meanings(word: str) -> str | None:
    """The unit that we take a word for, if in another language it means years.

    "год" is an hour in Ukrainian and a year in Russian. "J" is a day in French and a year in German.
    """
    return "days" if word.strip(". ") == "J" else "hours" if word.strip(". ").casefold() == "год" else None


def amount_and_unit(text: str) -> tuple[str, str] | None:
    """The amount and our name for its unit, from a text such as "8 408,5 h"."""
    if len(text) < _LONGEST and (parts := _WITH_UNIT.fullmatch(text.strip())) and (unit := time_unit(parts[2])):
        return parts[1], unit
    return None


def seconds(cell: object) -> float | None:
    """The length of a cell such as `1 year 6 months`, `8408:30` or a timedelta, or None for any other cell."""
    if isinstance(cell, timedelta):
        return cell.total_seconds()
    if isinstance(cell, np.timedelta64):
        return float(cell / np.timedelta64(1, "s"))
    if isinstance(cell, time):
        return cell.hour * 3600 + cell.minute * 60 + cell.second
    if not isinstance(cell, str) or len(text := plain(cell).strip()) >= _LONGEST:
        return None
    if (iso := _ISO.fullmatch(text)) and any(iso.groups()):
        return sum(float(amount or 0) * each for amount, each in zip(iso.groups(), (86400, 3600, 60, 1), strict=True))
    total = 0.0
    if clock := _CLOCK.search(text):
        total = int(clock[1].replace(" ", "")) * 3600 + int(clock[2]) * 60 + float((clock[3] or "0").replace(",", "."))
        text = text[: clock.start()]
    terms = [(int(amount), time_unit(word)) for amount, word in _TERM.findall(text)]
    if _TERM.sub("", text) or not (clock or terms) or not all(unit for _, unit in terms):
        return None
    return total + sum(amount * SECONDS_PER[unit] for amount, unit in terms if unit)


def name_and_unit(header: str) -> tuple[str, str]:
    """The two parts of a header such as `cost (k€)`. The unit is empty where there is none."""
    parts = _TRAILING_UNIT.fullmatch(header)
    return (parts[1], (parts[2] or parts[3] or "").strip()) if parts else (header, "")


class Money(NamedTuple):
    """A unit of money: so many of a currency, which may be any of these ISO codes."""

    multiple: Fraction
    codes: frozenset[str]


def money_in_name(header: str) -> str:
    """The money with which a header ends without brackets, as `cost k€` and `price_usd` do; empty if there is none."""
    ends = (header[gap.end() :] for gap in re.finditer(r"[\s_,-]+", header))
    return next((end for end in ends if (found := money(end)) and found.codes), "")


def money(unit: str) -> Money | None:
    """The money that `EUR`, `k€` or `$ million` names. `thousands` alone names no currency."""
    from babel.numbers import is_currency

    multiple, rest = _multiplier(unit)
    for prefix, factor in {"": 1, **_PREFIXES}.items():  # MAD is no million of anything
        if parts := re.fullmatch(f"{prefix}(.*)|(.*){prefix}", rest, re.S):
            sign = (parts[1] or parts[2] or "").strip(" .").upper()
            if sign in _CURRENCIES or is_currency(sign) or (not sign and multiple * factor > 1):
                return Money(multiple * factor, frozenset(_CURRENCIES.get(sign, sign).split()))
    return None


def _multiplier(unit: str) -> tuple[Fraction, str]:
    """The power of ten that a unit holds, as in `1000 h` or `10^-6`, and the rest of the unit."""
    unit = re.sub(r"^(?:in|en) ", "", unit.strip())
    if not (found := _MULTIPLIER.search(unit)):
        return Fraction(1), unit
    power = (
        int(found["power"] or 0)
        + (found["zeros"] or "").count("0")
        + 3 * bool(found["thousand"])
        + 6 * bool(found["million"])
    )
    return Fraction(10) ** power, (unit[: found.start()] + unit[found.end() :]).strip(" ()").removeprefix("of ")


def _length(unit: str, wanted: str) -> Fraction | None:
    """How many of the wanted unit of time one `h`, `1000 h` or `kh` is."""
    multiple, rest = _multiplier(unit)
    if rest.startswith("k") and not time_unit(rest):
        multiple, rest = 1000 * multiple, rest[1:]
    return multiple * SECONDS_PER[found] / SECONDS_PER[wanted] if (found := time_unit(rest)) else None


def quotient(unit: str) -> list[str]:
    """A unit's numerator, which may be empty, and then each thing that it is divided by."""
    unit = re.sub(r"[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+", r"^\g<0>", _NAMED_RATES.get(unit.lower(), unit)).translate(_SUPERSCRIPTS)
    unit = re.sub(r"([^\W\d]+) ?\^?-(?:1|(2))$", r"/\1\2", unicodedata.normalize("NFKC", unit))  # h^-1
    unit = re.sub(r"\(([^()]*)\) ?\^?2$|([^\W\d]+) ?\^?2$", r"\1\2/\1\2", unit)
    return [part.strip(" ()") for part in re.split(r"/|\b(?:per|par|pro|por)\b", unit, flags=re.I)]


def is_unit(text: str) -> bool:
    """Whether a cell under a header, or the end of one, is a unit of any kind."""
    if len(text) > _LONGEST / 2:
        return False
    if re.fullmatch(r"\[[^\]]*\]|\([^\d)][^)]*\)", text) or _OTHER_UNIT.fullmatch(text):
        return True
    parts = [rest for part in quotient(text) if (rest := _multiplier(part)[1])]
    return bool(parts) and all(_OTHER_UNIT.fullmatch(part) or time_unit(part) or money(part) for part in parts)


def factor(unit: str, column: Column, of_dataset: str, currency: str) -> Fraction | None:
    """What turns a number in a header's unit into one in its column's, or None if nothing does."""
    above, *below = quotient(unit)
    multiple, rest = _multiplier(above)
    if wanted := column.time_unit(of_dataset):
        return None if below else _length(above, wanted)
    if column.measure in (Measure.RATE, Measure.RATE_GROWTH):
        lengths = [length for part in below if (length := _length(part, of_dataset))]
        if not len(below) == len(lengths) == (1 if column.measure is Measure.RATE else 2) or re.search(r"\d", rest):
            return None
        return multiple / (100 if "%" in rest else 1) / math.prod(lengths, start=Fraction(1))
    if column.measure in (Measure.MONEY, Measure.MONEY_PER_DAY):
        theirs, ours = money(above), money(currency)
        below = [part for part in below if part.lower() not in _EACH]
        days = _length(below[0], "days") if len(below) == 1 and column.measure is Measure.MONEY_PER_DAY else None
        if (not theirs and above != currency) or (below and not days):
            return None
        return (theirs.multiple if theirs else Fraction(1)) / (ours.multiple if ours else 1) / (days or 1)
    if column.measure in (Measure.CAPACITY, Measure.WEAR) or column.kind in (Kind.SHARE, Kind.LEVEL):
        return Fraction(1)
    return None if below or rest in _PREFIXES else multiple
