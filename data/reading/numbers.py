"""Numbers as people write them."""

import math
import re
import unicodedata

POINT, COMMA = ".", ","
_BLANK_WORDS = frozenset({"", "-", "–", "—", "na", "n/a", "n.a.", "null", "none"})

_CURRENCY = re.compile(
    r"[A-Z]{0,2}\$|[£¥€₴₽₹₩₦]|грн\.?|руб\.?|د\.ج\.?|"
    r"(?<![A-Za-z])(?:EUR|USD|GBP|CHF|CAD|AUD|DZD|DA|UAH|RUB|MAD|TND|NOK|SEK|PLN|CNY|JPY|INR|SAR|AED)(?![A-Za-z])"
)


def _grammar(decimal: str, grouping: str) -> re.Pattern[str]:
    mark = re.escape(decimal)
    groups = [rf"[1-9]\d{{0,2}}(?:{re.escape(sign)}\d{{3}})+" for sign in (grouping, " ", "'")]
    lakhs = [r"[1-9]\d?(?:,\d\d)+,\d{3}"] if grouping == COMMA else []
    whole = "|".join([*groups, *lakhs, r"\d+"])
    return re.compile(rf"[+-]?(?:(?:{whole})(?:{mark}\d*)?|{mark}\d+|\d+{mark}\d+[eE][+-]?\d+|\d+[eE][+-]?\d+)", re.A)


_GRAMMARS = {POINT: _grammar(POINT, COMMA), COMMA: _grammar(COMMA, POINT)}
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
        text = re.sub(r"\s", " ", text).translate(str.maketrans("−–’．，", "--'.,"))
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
    if len(digits) > 400 or not _GRAMMARS[mark].fullmatch(digits):
        return None
    return float(re.sub(r"[ ']", "", digits).replace(COMMA if mark == POINT else POINT, "").replace(COMMA, POINT))


def readings(text: str) -> dict[str, float]:
    """The cell's value under each decimal mark that it allows."""
    digits, percent = bare(text)
    found = {mark: value(digits, mark) for mark in (POINT, COMMA)}
    # Shifting the exponent gives the same float as typing the share itself; dividing might not.
    return {m: _hundredth(v) if percent else v for m, v in found.items() if v is not None}


def _hundredth(number: float) -> float:
    text = repr(number)
    return float(text + "e-2") if math.isfinite(number) and "e" not in text else number / 100


def all_plain(joined: str) -> bool:
    """Whether cells, joined by line ends, hold nothing but what `float` reads."""
    return _PLAIN.fullmatch(joined) is not None
