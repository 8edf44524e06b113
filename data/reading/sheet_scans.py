"""A look inside a sheet before calamine opens it: the XML of an xlsx file, or the records of an xlsb (MS-XLSB).

Calamine allocates a sheet's whole rectangle, and ends the process when it cannot. It also reads a formula's
error as a blank, which would silently drop a limit. This finds both first, and the merged cells on the way.
"""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import IO
from xml.parsers import expat

from .column import NO_SAVED_VALUE
from .sheets import Merge

_PLACE = re.compile(r"\$?([A-Za-z]+)\$?(\d+)")
_ROW, _WORKBOOK_PROPERTIES, _SHEET, _MERGE = 0, 153, 156, 176
_VALUES = range(2, 12)
_ERRORS = (3, 11)
_NO_LINK = 0xFFFFFFFF


@dataclass
class SheetScan:
    """What a sheet holds that calamine does not tell. Rows count from 1 and columns from 0."""

    rows: set[int] = field(default_factory=set)
    columns: set[int] = field(default_factory=set)
    """Those that have a value."""
    values: int = 0
    errors: dict[tuple[int, int], str] = field(default_factory=dict)
    zeros: list[tuple[int, int]] = field(default_factory=list)
    """The formulas whose saved value is 0."""
    calculated: bool = False
    """Whether some formula has another saved value."""
    merges: list[Merge] = field(default_factory=list)


@lru_cache(maxsize=2**14)
def column_number(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(letters.upper()[::-1])) - 1


def column_letters(number: int) -> str:
    return (column_letters(number // 26 - 1) if number >= 26 else "") + chr(ord("A") + number % 26)


def scan_sheet(stream: IO[bytes]) -> SheetScan:
    found = SheetScan()
    parser = expat.ParserCreate()
    parser.buffer_text = True
    row, column, kind, has_formula = 0, -1, "", False

    def saved(text: str) -> None:
        if kind == "e":
            found.errors[row, column] = text
            return
        found.errors.pop((row, column), None)
        if text.strip() in ("0", "0.0"):
            found.zeros.append((row, column))
        else:
            found.calculated = True

    def opened(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column, kind, has_formula
        tag = tag.rpartition(":")[2]
        parser.CharacterDataHandler = None
        if tag == "c":
            kind, has_formula, column = attributes.get("t", ""), False, column + 1
            if place := _PLACE.fullmatch(attributes.get("r", "")):
                row, column = int(place[2]), column_number(place[1])
        elif tag in ("v", "is", "f"):
            found.rows.add(row)
            found.columns.add(column)
            found.values += 1
            if tag == "f":
                has_formula = True
                if kind != "str":  # whose saved value may be the empty text
                    found.errors[row, column] = NO_SAVED_VALUE
            elif tag == "v" and (has_formula or kind == "e"):
                parser.CharacterDataHandler = saved
        elif tag == "row":
            row, column = int(attributes.get("r", row + 1)), -1
        elif tag == "mergeCell" and len(corners := _PLACE.findall(attributes.get("ref", ""))) == 2:
            (left, top), (right, bottom) = corners
            found.merges.append(Merge(int(top), column_number(left), int(bottom), column_number(right)))

    parser.StartElementHandler = opened
    parser.ParseFile(stream)
    return found


def scan_binary_workbook(part: bytes) -> tuple[dict[str, str], bool]:
    """Each sheet's link, and whether days count from 1904."""
    links, from_1904 = {}, False
    for kind, body in _records(part):
        if kind == _WORKBOOK_PROPERTIES:
            from_1904 = bool(body[0] & 1)
        elif kind == _SHEET:
            link, end = _text(body, 8)
            if link:
                links[_text(body, end)[0]] = link
    return links, from_1904


def scan_binary_sheet(part: bytes) -> SheetScan:
    found, row = SheetScan(), 0
    for kind, body in _records(part):
        if kind == _ROW:
            row = struct.unpack_from("<I", body)[0] + 1
        elif kind in _VALUES:
            (column,) = struct.unpack_from("<I", body)
            found.rows.add(row)
            found.columns.add(column)
            found.values += 1
            if kind in _ERRORS:
                found.errors[row, column] = "#error"
        elif kind == _MERGE:
            top, bottom, left, right = struct.unpack_from("<4I", body)
            found.merges.append(Merge(top + 1, left, bottom + 1, right))
    return found


def _records(part: bytes) -> Iterator[tuple[int, bytes]]:
    position = 0
    while position < len(part):
        kind, position = _number(part, position)
        size, position = _number(part, position)
        yield kind, part[position : position + size]
        position += size


def _number(part: bytes, position: int) -> tuple[int, int]:
    """A number of seven bits to a byte, whose top bit says that another follows; and the position after it."""
    number = 0
    for shift in (0, 7, 14, 21):
        number |= (part[position] & 0x7F) << shift
        position += 1
        if part[position - 1] < 0x80:
            break
    return number, position


def _text(body: bytes, position: int) -> tuple[str, int]:
    (length,) = struct.unpack_from("<I", body, position)
    end = position + 4 + (0 if length == _NO_LINK else 2 * length)
    return body[position + 4 : end].decode("utf-16-le"), end
