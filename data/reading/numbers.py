"""Numbers as people write them."""

import math
import re
import unicodedata
from contextlib import suppress
from decimal import Decimal
from numbers import Real

import numpy as np

POINT, COMMA = ".", ","
_BLANK_WORDS = frozenset({"", "-", "–", "—", "na", "n/a", "n.a.", "null", "none"})

_CURRENCY = re.compile(
    r"[A-Z]{0,2}\$|[£¥€₴₽₹₩₦]|грн\.?|руб\.?|[درج]\.[جإمسقكعتبل]\.?|دج|"
    r"(?<![A-Za-z])(?:EUR|USD|GBP|CHF|CAD|AUD|DZD|DA|UAH|RUB|MAD|TND|NOK|SEK|PLN|CNY|JPY|INR|SAR|AED)(?![A-Za-z])"
)


_UNGROUPED = {
    mark: re.compile(rf"[+-]?(?:\d+[{mark}]?\d*|[{mark}]\d+)(?:[eE][+-]?\d+)?", re.A) for mark in (POINT, COMMA)
}
_LOCALES = {POINT: ("en", "en_IN"), COMMA: ("de",)}
"""Who groups digits with the other sign. India does so by lakhs."""
_TO_ASCII = str.maketrans("−–’．，،٬٪", "--'.,,'%", "\u061c\u200e\u200f")
_ARABIC_DECIMAL = "٫"
_NEVER_A_NUMBER = re.compile(r"\d[-/:]\d|^\D*$")
_PLAIN = re.compile(r"[0-9.eE+\-\n]*")


def is_blank(text: str) -> bool:
    return text.strip().casefold() in _BLANK_WORDS


def unwrapped(text: str) -> str:
    """A cell without the marks by which spreadsheets keep it as text."""
    text = text.strip().strip("\u200b\u200e\u200f\ufeff")
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def bare(text: str) -> tuple[str, bool]:
    """The digits without currency, brackets or percent sign, and whether there was a percent sign."""
    text = unwrapped(text).lstrip("'")
    if not text.isascii():
        text = re.sub(r"\s", " ", text).translate(_TO_ASCII)
        text = "".join(str(unicodedata.digit(c)) if c.isdecimal() else c for c in text)
    text, signs = _CURRENCY.subn("", text, count=1)
    text = text.strip()
    if signs and text == "-":
        return "0", False  # how accounting formats show zero
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1].strip()
    elif text.endswith("-") and len(text) > 1:
        text = "-" + text[:-1].strip()
    percent = text.endswith("%")
    return re.sub(r"^([+-]) +", r"\1", text.removesuffix("%").strip()), percent


def currency(text: str) -> str | None:
    return found[0] if (found := _CURRENCY.search(text)) else None


def value(digits: str, mark: str) -> float | None:
    """What bare digits mean under a decimal mark, or None if they are no number under it."""
    if len(digits) < 400 and _UNGROUPED[mark].fullmatch(digits):
        return float(digits.replace(COMMA, POINT))
    sign = COMMA if mark == POINT else POINT
    grouped, spaces = re.subn(r"[ ']", sign, digits.removeprefix("+"))
    if (spaces and sign in digits) or not re.fullmatch(r"-?[1-9][\d.,]{0,24}[.,]\d{3}(?:[.,]\d{1,20})?", grouped, re.A):
        return None
    from babel.numbers import parse_decimal

    for locale in _LOCALES[mark]:
        with suppress(ValueError, ArithmeticError):
            return float(parse_decimal(grouped, locale, strict=True))
    return None


def readings(text: str) -> dict[str, float]:
    """The cell's value under each decimal mark that it allows."""
    digits, percent = bare(text)
    found = {mark: value(digits.replace(_ARABIC_DECIMAL, mark), mark) for mark in (POINT, COMMA)}
    if _ARABIC_DECIMAL in digits:  # it is never anything but the decimal mark
        found = dict.fromkeys(found, found[POINT] if found[COMMA] is None else found[COMMA])
    return {mark: hundredth(number) if percent else number for mark, number in found.items() if number is not None}


def hundredth(number: float) -> float:
    """The share of a percentage. Shifting the exponent gives the same float as typing it, where dividing might not."""
    text = repr(number)
    return float(text + "e-2") if math.isfinite(number) and "e" not in text else number / 100


def is_number(cell: object) -> bool:
    if isinstance(cell, str):
        return cell.isdecimal() or (
            not _NEVER_A_NUMBER.search(cell) and bool(_UNGROUPED[POINT].fullmatch(cell[:400]) or readings(cell))
        )
    return isinstance(cell, Real | Decimal) and not isinstance(cell, bool | np.timedelta64)


def all_plain(joined: str) -> bool:
    """Whether cells, joined by line ends, hold nothing but what `float` reads."""
    return _PLAIN.fullmatch(joined) is not None
