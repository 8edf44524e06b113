"""The calendar's days and periods."""

import datetime
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...data.table import Floats, Indices

DAY_ROUNDING = 1e-9
"""So that a downtime of exactly a week, converted from hours, takes no eighth day."""


@dataclass(frozen=True)
class Grid:
    """The days that are planned, in periods of `step` days."""

    start: datetime.date
    last_day: int
    step: int
    look_ahead: int = 0
    """How many of these days lie past the dataset's `end`."""

    @cached_property
    def periods(self) -> int:
        return self.last_day // self.step + 1

    @property
    def end_day(self) -> int:
        """The dataset's `end`: the last day of the calendar that is issued."""
        return self.last_day - self.look_ahead

    def date(self, day: float) -> datetime.date:
        """The date of a day, held within the years that dates can have."""
        return datetime.date.fromordinal(min(max(self.start.toordinal() + int(day), 1), datetime.date.max.toordinal()))

    def dates(self, days: Indices) -> Floats:
        return np.asarray(np.datetime64(self.start, "D") + days)

    def months_later(self, days: Indices, months: int) -> Indices:
        """The days so many months after these. A month after 31 January is the last day of February."""
        dates = self.dates(days)
        month = dates.astype("datetime64[M]")
        moved = np.minimum(month + months + (dates - month), month + months + 1 - np.timedelta64(1, "D"))
        return np.asarray((moved - np.datetime64(self.start, "D")).astype(np.intp))

    def day(self, when: datetime.date) -> int:
        return (when - self.start).days

    def length(self, days: float) -> int:
        """The periods that so many days occupy, from the beginning of one."""
        return max(math.ceil(days / self.step - DAY_ROUNDING), 1)

    def touched(self, first_day: int, last_day: int) -> slice:
        """The periods that hold any of these days."""
        return slice(max(first_day // self.step, 0), max(last_day // self.step + 1, 0))

    def in_words(self, day: float) -> str:
        when = self.date(day)
        return f"{when.day} {when:%B %Y}"

    def span_in_words(self, first_day: int, last_day: int) -> str:
        return f"from {self.in_words(first_day)} to {self.in_words(last_day)}"
