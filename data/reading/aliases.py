"""Columns that are ours under another name, as the cells below them show: `censored`, or `Date` beside `Time`."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..schema import TABLES
from ..vocabulary import EVENTS, FAILED_OR_RUNNING, fold, keyword
from . import dates, numbers
from .flags import is_status, names_survival, status_word
from .headers import Header, without_unit
from .levels import level_column
from .options import OTHERS, ReadOptions
from .raw import CLOCK, filled

Sample = Sequence[Sequence[Any]]
"""The first rows below a header."""

_DATE_WORD = re.compile(r"(?:\b|_)(?:date|fecha|дата|تاريخ|التاريخ)(?:\b|_|time)|datum|^timestamp$")
_STATUS_HEADERS = ("status", "statut", "state", "estado", "isfailed", "observed")
_CLOCK_HEADERS = ("timeofday", "clock", "hour", "heure", "uhrzeit", "zeit", "hora", "час", "время", "الوقت")
_MOSTLY = 0.8
"""A total or a note among the first rows must not hide what a column is."""


def names_a_date(header: str) -> bool:
    return bool(_DATE_WORD.search(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).casefold()))


def with_dates(header: Header, sample: Sample, options: ReadOptions) -> Header:
    """A log's `time` is its column of dates, where it has no `time` or that holds only the time of day."""
    if header.schema.name != "events":
        return header
    dated = [place for place in _unread(header) if names_a_date(header.cells[place])]
    if len(dated) > 1:
        dated = [place for place in dated if _DATE_WORD.fullmatch(header.cells[place].casefold())]
    if len(dated) != 1:
        return header
    if "time" not in header.places:
        if options.their_header("events", "time"):
            return header
        places = {**header.places, "time": dated}
        for place in _unread(header):
            if fold(header.cells[place]) in _CLOCK_HEADERS and _holds_clocks(_column(sample, place)):
                places[CLOCK] = [place]
        return replace(header, places=places)
    if not _holds_clocks(_column(sample, header.positions["time"])):
        return header
    return replace(header, places={**header.places, "time": dated, CLOCK: header.places["time"]})


def _holds_clocks(cells: list[Any]) -> bool:
    clocks = [str(cell).strip() for cell in cells if dates.time_of_day(cell) is not None]
    # Six digits may be a meter's reading, but a meter does not write 083000.
    like_a_meter = bool(clocks) and all(text.isdigit() and not text.startswith("0") for text in clocks)
    return len(clocks) >= _MOSTLY * len(cells) and not like_a_meter


def as_lifetimes(header: Header, sample: Sample, options: ReadOptions) -> Header:
    """`time,event` with 1 and 0 is no log, but lifetimes as statistics packages keep them."""
    if header.schema.name == "events" and _is_lifetimes(header, sample, options):
        lifetimes = Header.match(TABLES["lifetimes"], header.cells, options)
        if lifetimes.complete:
            return replace(lifetimes, places={"failed": header.places["event"], **lifetimes.places})
    return header


def with_status(header: Header, sample: Sample, options: ReadOptions) -> Header:
    """Takes a column such as `censored` or `status` for `failed`."""
    if header.schema.name != "lifetimes" or "failed" in header.places:
        return header
    if options.their_header("lifetimes", "failed") or OTHERS in options.value_map("lifetimes", "failed"):
        return header
    for place in _unread(header):
        cell, words = header.cells[place], [status_word(cell) for cell in _column(sample, place)]
        if _names_a_status(cell) and _mostly_status(words):
            return replace(header, places={**header.places, "failed": [place]})
    return header


def _names_a_status(header: str) -> bool:
    return fold(header) in _STATUS_HEADERS or FAILED_OR_RUNNING.get(fold(header)) == "yes" or names_survival(header)


def _is_lifetimes(header: Header, sample: Sample, options: ReadOptions) -> bool:
    if not {"time", "event"} <= header.places.keys() or options.value_map("events", "event"):
        return False
    events = _column(sample, header.positions["event"])
    words = [status_word(cell) for cell in events]
    known_events = {keyword(str(cell), EVENTS) for cell in events}
    if not _mostly_status(words) or None not in known_events or not known_events <= {None, "failure"}:
        return False
    if not any(map(numbers.is_number, _column(sample, header.positions["time"]))):
        return False
    # Several rows for one machine may as well be its history, in which the times add up.
    units = _column(sample, header.positions["unit"]) if "unit" in header.places else []
    return len(set(map(str, units))) == len(units)


def _mostly_status(words: list[str]) -> bool:
    return bool(words) and sum(map(is_status, words)) >= _MOSTLY * len(words)


def with_level_columns(header: Header, sample: Sample, options: ReadOptions) -> Header:
    """A history without `level` may have a column for each, such as "Last CI"."""
    if header.schema.name != "history" or "unit" not in header.places or header.places.keys() & {"level", "job"}:
        return header
    places: dict[str, list[int]] = {}
    for place in _unread(header):
        if column := level_column(without_unit(header.cells[place]), _column(sample, place), options.level_names):
            places.setdefault(column, []).append(place)
    return replace(header, places={"unit": header.places["unit"], **places}) if places else header


def _unread(header: Header) -> list[int]:
    read = {place for found in header.places.values() for place in found}
    return [place for place, cell in enumerate(header.cells) if cell and place not in read]


def _column(sample: Sample, place: int) -> list[Any]:
    return [row[place] for row in sample if place < len(row) and filled(row[place]) and row[place] == row[place]]
