"""The names of months, weekdays and units of time in our users' languages, from Babel's copy of the Unicode CLDR.

Each is loaded when a cell first needs it, so a dataset of plain numbers and ISO dates pays nothing.
"""

import re
import unicodedata
from functools import cache, lru_cache

from ..vocabulary import HOURS_PER, SYNONYMS

_LANGUAGES = ("en", "fr", "de", "es", "uk", "ru", "ar")
_REGIONS = ("de_AT", "es_PE", "ar_DZ", "ar_MA", "ar_SY")
"""Where the months have names of their own."""
_SHORTEST_ABBREVIATION = 3
_ENGLISH_MONTHS = re.findall(
    r"\w+", "january february march april may june july august september october november december"
)
_WINDOWS_MONTHS = {"mrz": 3, "maerz": 3}
_METER_HOURS = ("oh", "eoh", "bh", "operatinghours", "runninghours", "betriebsstunden", "س", "ч")
_COUNTS_OF_EACH_PLURAL = (1, 3, 5, 11, 100, 1.5)


def plain(text: str) -> str:
    """Text in lower case, without accents or marks of direction, and with Western digits."""
    if text.isascii():
        return text.casefold()
    letters = (c for c in unicodedata.normalize("NFKD", text) if unicodedata.category(c) not in ("Mn", "Cf"))
    return "".join(str(unicodedata.digit(c)) if c.isdecimal() else c for c in letters).casefold()


def _key(name: str) -> str:
    return re.sub(r"[\W\d_]+", "", plain(name))


@cache
def _calendar_names(kind: str) -> dict[str, int]:
    from babel import Locale

    names = {}
    for language in (*_LANGUAGES, *_REGIONS):
        calendar = getattr(Locale.parse(language), kind)
        for context in ("format", "stand-alone"):
            for width in ("wide", "abbreviated"):
                names.update({_key(name): number for number, name in calendar[context][width].items()})
    return names


@lru_cache(maxsize=1024)
def month(word: str) -> int | None:
    """The month, from 1, that a word names or is the start of."""
    if len(key := _key(word)) < _SHORTEST_ABBREVIATION and key.isascii():
        return None
    if english := [number for number, name in enumerate(_ENGLISH_MONTHS, 1) if name.startswith(key)]:
        return english[0]
    names = _calendar_names("months") | _WINDOWS_MONTHS
    if key in names:
        return names[key]
    months = {number for name, number in names.items() if name.startswith(key)}
    return months.pop() if len(months) == 1 and len(key) >= _SHORTEST_ABBREVIATION else None


@lru_cache(maxsize=1024)
def is_weekday(word: str) -> bool:
    key = _key(word)
    return len(key) > 1 and any(name.startswith(key) for name in _calendar_names("days"))


@cache
def _time_units() -> dict[str, str]:
    from babel.units import format_unit

    units = {}
    for language in _LANGUAGES:
        for unit in HOURS_PER:
            for length in ("long", "short"):
                for count in _COUNTS_OF_EACH_PLURAL:
                    key = _key(format_unit(count, f"duration-{unit[:-1]}", length, locale=language))
                    if len(key) > 1:  # "m" is minutes in one language and months in the next
                        units[key] = unit
    return units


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


@cache
def korean_syllables() -> frozenset[str]:
    """Those in the Korean names of countries, languages, currencies and units: a fair sample of the common ones."""
    from babel import Locale

    korean = Locale.parse("ko")
    sources = (korean.territories, korean.languages, korean.currencies, korean.scripts, korean.unit_display_names)
    return frozenset("".join(str(name) for source in sources for name in source.values()))
