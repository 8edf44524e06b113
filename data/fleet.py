"""The validated dataset that every command reads."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
import xxhash
from frozendict import frozendict

from .errors import DataError, Problem, suggestion
from .schema import GENERAL, TABLES, Kind
from .table import Labels, Table
from .vocabulary import HOURS_PER

_HASHED_BLANKS = {("units", "age"): 0.0, ("jobs", "crew"): 1.0, ("levels", "downtime"): 0.0}
"""What a blank counts as in the hash. That is part of the stored format: it ties a stored result to its dataset."""
_MANY_ROWS = 100_000
"""SHA-256 would take longer over so many rows than a fit does, so a quicker hash shortens their columns first."""


@dataclass(frozen=True)
class FleetSettings:
    """The choices of the `settings` table that bear on results. The schema explains each."""

    time_unit: str = "hours"
    currency: str = ""
    start: date | None = None
    end: date | None = None
    period_days: int = 7
    derive_jobs: bool = False
    title: str = ""
    follow: str = ""
    parts_in_cost: bool | None = None
    work_days: tuple[int, ...] = ()
    """Weekday numbers, with Monday as 0. Empty for every day."""
    look_ahead: float | None = None
    inflation: float = 0.0
    discount_rate: float = 0.0
    holding_rate: float = 0.15
    interval_step: float | None = None

    @property
    def time_per_day(self) -> float:
        return HOURS_PER["days"] / HOURS_PER[self.time_unit]

    @property
    def time_per_year(self) -> float:
        return HOURS_PER["years"] / HOURS_PER[self.time_unit]


@dataclass(frozen=True, eq=False, repr=False)
class Fleet:
    """A validated, immutable dataset. Get one from `load`.

    `table_names` lists its tables, and `table(name)` gives one as a DataFrame, as it was understood. `warnings` says
    what had to be assumed, and `input_hash` is a fingerprint of its values. Nothing else in it is public.
    """

    tables: Mapping[str, Table]
    settings: FleetSettings
    warnings: tuple[str, ...]
    paths: tuple[Path, ...]
    """The folder and files that it was read from, which no output may replace."""
    past_units: Table | None = None
    """The units table before a what-if changed it. It says how the machines ran while the records were kept."""
    unusable: Mapping[str, tuple[Problem, ...]] = frozendict()
    """The faults of each table that is there but cannot be used. They stop only the steps that ask for it."""

    def __repr__(self) -> str:
        title = f" {self.settings.title!r}" if self.settings.title else ""
        sizes = ", ".join(f"{name} ({len(table):,})" for name, table in self.tables.items())
        return f"<Fleet{title}: {sizes}{f'; warnings ({len(self.warnings)})' if self.warnings else ''}>"

    @property
    def table_names(self) -> tuple[str, ...]:
        return tuple(self.tables)

    def table(self, name: str) -> pd.DataFrame:
        """A copy of a table as it was understood, which `load` accepts again."""
        if not self.has(name) and name not in self.tables:
            raise DataError(Problem("is not a table of this dataset", suggestion(name, self.tables), value=name))
        return as_frame(self.tables[name])

    @cached_property
    def input_hash(self) -> str:
        """SHA-256 of the values read: the same for every form in which they can be saved."""
        # Defaults are left out, so that a setting or column added in a later release changes no hash.
        chosen = {key: str(value) for key, value in vars(self.settings).items() if value != getattr(FleetSettings, key)}
        digest = hashlib.sha256(json.dumps(chosen, sort_keys=True).encode())
        for name, table in sorted(self.tables.items()):
            if name == "settings" or not len(table):
                continue
            for column in TABLES[name].columns:
                values, default = table.columns[column.name], column.default
                if (name, column.name) in _HASHED_BLANKS:
                    default = _HASHED_BLANKS[name, column.name]
                    values = np.nan_to_num(table[column.name], nan=default)
                if isinstance(values, Labels):
                    if not values.given:
                        continue
                    digest.update("\0".join(values.names.tolist()).encode(errors="replace"))
                    values = values.codes.astype("<i4")
                elif column.name not in table.headers or np.all(
                    np.isnan(values) if default is None else values == default
                ):
                    continue
                digest.update(f"{name}.{column.name}".encode())
                content = np.ascontiguousarray(values).view(np.uint8).data
                digest.update(content if len(table) < _MANY_ROWS else xxhash.xxh3_128_digest(content))
        return digest.hexdigest()

    def has(self, *names: str) -> bool:
        """Whether all these tables have rows. To go on without one that cannot be used would give a wrong answer."""
        if problems := [problem for name in names for problem in self.unusable.get(name, ())]:
            raise DataError(*problems)
        return all(name in self.tables and len(self.tables[name]) > 0 for name in names)

    @property
    def derives_jobs(self) -> bool:
        return self.settings.derive_jobs or not self.has("jobs")

    def utilisations(self) -> dict[str, list[float]]:
        """How fast each type's units age, where 1 is a year of running in a year.

        Severity and starts count too. A type without units counts as one that always runs.
        """
        found: dict[str, list[float]] = defaultdict(lambda: [1.0])
        if not self.has("units"):
            return found
        per_start = dict(self.tables["types"].each("type", "time_per_start")) if self.has("types") else {}
        columns = ("type", "utilisation", "severity", "starts_per_year")
        for kind, utilisation, severity, starts in self.tables["units"].each(*columns):
            from_starts = per_start.get(kind, 0.0) * starts / self.settings.time_per_year
            found.setdefault(kind, []).append(utilisation * severity + from_starts)
        return found

    def require(self, *names: str) -> None:
        if problems := missing_tables(name for name in names if not self.has(name)):
            raise DataError(*problems)


def as_frame(table: Table) -> pd.DataFrame:
    """The columns that the file had, with levels and truths as users write them."""
    frame = {}
    for column in (column for column in TABLES[table.name].columns if column.name in table.headers):
        values = table[column.name]
        if column.kind is Kind.LEVEL:
            values = np.array([level_name(level) for (level,) in table.each(column.name)], dtype=object)
        elif column.kind in (Kind.FLAG, Kind.FAILED):
            values = values.astype(bool)
        frame[column.name] = values.copy()
    return pd.DataFrame(frame)


def level_name(level: float | None) -> int | Literal["general"] | None:
    """A level as users write it."""
    if level is None:
        return None
    return "general" if level == GENERAL else int(level)


def missing_tables(names: Iterable[str]) -> list[Problem]:
    problems = []
    for name in names:
        schema = TABLES[name]
        needed = [column.name for column in schema.columns if column.required]
        columns = ", ".join(needed or schema.names[:4])
        remedy = f"Add {name}.csv, or a sheet named {name}, with columns such as {columns}."
        problems.append(Problem(f"the {name} table is missing or has no rows", remedy))
    return problems
