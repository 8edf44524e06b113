"""Which encoding a text file is in."""

import codecs
import re
from collections.abc import Iterable

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE = 2**22
_HIGH = rb"[\xc0-\xff\xa5\xa8\xaa\xaf\xb2\xb3\xb4\xb8\xba\xbf]"
_WORD = re.compile(rb"(?:[A-Za-z]|" + _HIGH + rb")+")
_SIGN = rb"[\x80-\x90\x9a-\x9f\xa1-\xa4\xa6\xa7\xa9\xac-\xae\xb0\xb1\xb5-\xb7\xbc-\xbe]"
_FOREIGN = re.compile(_SIGN + rb"[\xc0-\xff]|[a-z][\x80-\x90][a-z]|[\xe0-\xff][\xc0-\xdf]|\x83")
"""Signs or capitals inside a word, as other code pages look in these two."""


def evident_encoding(content: bytes) -> str | None:
    """The Unicode form that the bytes are in, or None for a legacy code page."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:2000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        content.isascii() or content.decode("utf-8")
    except UnicodeDecodeError:
        # UTF-8 with a stray byte is damaged, and gets a message; as a code page it would be garbled.
        text = content[:_SAMPLE].decode("utf-8", errors="replace")
        stray = text.count("\ufffd")
        if len(text) - len(text.encode("ascii", errors="ignore")) - stray < 2 * max(stray, 1):
            return None
    return "utf-8"


def legacy_code_page(contents: Iterable[bytes]) -> tuple[str, bool]:
    """Windows-1252 or Windows-1251, and whether the text leaves no doubt.

    A French word has a few accented letters among plain ones, and a Ukrainian word has no plain letter at
    all. That tells them apart from a single name, where statistical detectors need paragraphs. All the
    files vote together, so that a name reads the same in each.
    """
    latin = cyrillic = foreign = 0
    for content in contents:
        first = re.search(rb"[\x80-\xff]", content)
        begin = max(first.start() - 100, 0) if first else 0
        sample = content[begin : begin + _SAMPLE]
        foreign += bool(_FOREIGN.search(sample))
        for word in set(_WORD.findall(sample)):
            high = sum(byte > 127 for byte in word)
            if high == len(word) or (high >= 3 and high > len(word) * 0.7):
                cyrillic += high >= 2
                latin += word == b"\xe0"  # the French word "à"
            elif high:
                latin += 1
    if cyrillic and cyrillic * 2 >= latin:
        return "cp1251", cyrillic > latin and not foreign
    return "cp1252", latin > 0 and not cyrillic and not foreign
