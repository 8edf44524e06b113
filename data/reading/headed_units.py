"""What the units in a dataset's headers mean, taken together: `downtime (days)`, `cost (k€)`."""

import re
from dataclasses import replace

from ..errors import Findings, Problem
from ..fleet import FleetSettings
from ..schema import Measure
from ..vocabulary import fold
from . import locales, numbers
from .raw import RawTable, as_cells

_MULTIPLES = {"": 1, "k": 1000, "K": 1000, "T": 1000, "тис.": 1000, "M": 1_000_000, "Mio.": 1_000_000}
_MULTIPLE = re.compile(r"(тис\.|Mio\.|[kKTM]|) ?(.*)")


def money_multiple(unit: str) -> int | None:
    """1 for "EUR", 1,000 for "k€", and None for what is no currency."""
    if numbers.currency(unit) == unit:  # MAD is no million of anything
        return 1
    parts = _MULTIPLE.fullmatch(unit)
    return _MULTIPLES[parts[1]] if parts and numbers.currency(parts[2]) == parts[2] else None


def counts_plain_money(raws: list[RawTable], settings: FleetSettings) -> bool:
    """Whether the dataset is known to count in whole currency, so that a column in thousands must be converted."""
    if multiple := money_multiple(settings.currency):
        return multiple == 1
    return any(money_multiple(unit) == 1 for raw in raws for unit in raw.units.values())


def with_times_as_meant(raws: list[RawTable], settings: FleetSettings, findings: Findings) -> list[RawTable]:
    """Where every time is headed with one unit and no setting names another, the results stay in that unit."""
    times = [(raw, name) for raw in raws for name in _times(raw) if name in raw.columns]
    units = {locales.time_unit(raw.units.get(name, "")) for raw, name in times}
    if len(units) != 1 or units & {None, settings.time_unit}:
        return raws
    if any(_states_the_time_unit(raw) or raw.has_row_of_units for raw in raws):
        return raws
    (unit,) = units
    message = f"its times are in {unit} and are not converted, but results will call them {settings.time_unit}"
    findings.warn(Problem(message, f"Set time_unit to {unit} in settings.", times[0][0].file), code="cells-assumed")
    return [replace(raw, units=_other_units(raw)) for raw in raws]


def _times(raw: RawTable) -> list[str]:
    return [column.name for column in raw.schema.columns if column.measure is Measure.TIME]


def _states_the_time_unit(raw: RawTable) -> bool:
    return "key" in raw.columns and "timeunit" in map(fold, as_cells(raw.columns["key"]).distinct)


def _other_units(raw: RawTable) -> dict[str, str]:
    return {name: unit for name, unit in raw.units.items() if name not in _times(raw)}
