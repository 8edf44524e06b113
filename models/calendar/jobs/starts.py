"""The periods in which each fixed job could start if it were alone."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....data.table import Floats, Indices, Mask
from ..grid import DAY_ROUNDING
from ..problem import CalendarProblem, Stop
from ..rows import RowBuilder, Rows
from ..rules.dates import Windows
from ..rules.demand import Demand
from ..stops import job_stops

DEMAND = Demand.name
OVERDUE = "overdue"
"""The family of the row that can cap the sum of the periods in which the urgent jobs start."""


@dataclass(frozen=True, eq=False)
class Starts:
    """The candidate starts of all jobs, in order of job and then of period."""

    job: Indices
    period: Indices
    cost: Floats
    jobs: int
    rows: Rows
    """The rules over these starts."""

    @cached_property
    def edges(self) -> Indices:
        """[job + 1]: where each job's starts begin."""
        return np.searchsorted(self.job, np.arange(self.jobs + 1))

    def of(self, job: int) -> slice:
        return slice(self.edges[job], self.edges[job + 1])

    def least(self, values: Floats) -> Floats:
        """[job]: the least of the values of its starts."""
        return np.minimum.reduceat(values, self.edges[:-1])

    def chosen(self, placed: Indices) -> Indices:
        """[job]: which start it has in a calendar, given as a period for each job."""
        return np.flatnonzero(self.period == placed[self.job])

    def keeping(self, kept: Mask) -> "Starts":
        rows = replace(self.rows, usage=self.rows.usage[:, kept])
        return Starts(self.job[kept], self.period[kept], self.cost[kept], self.jobs, rows)

    @property
    def stranded(self) -> list[int]:
        """The jobs that have no start."""
        return np.flatnonzero(np.diff(self.edges) == 0).tolist()


def fitting_periods(problem: CalendarProblem, stop: Stop) -> Indices:
    """The periods from which a stop ends inside the calendar."""
    grid = problem.grid
    ends = problem.stop_ends(stop, problem.period_days + stop.offset)
    return np.flatnonzero(ends / grid.step - DAY_ROUNDING <= grid.periods)


def window_periods(problem: CalendarProblem, stop: Stop, pad: int = 0) -> Indices:
    """The fitting periods in the window of a stop's one job, widened by `pad` periods."""
    job = stop.work[0]
    step = problem.grid.step
    periods = fitting_periods(problem, stop)
    first, last = math.ceil((job.earliest - stop.offset) / step), (job.latest - stop.offset) // step
    if pad:
        first, last = min(first, len(periods) - 1) - pad, max(last, problem.free_from[job.unit]) + pad
    return periods[max(first, 0) : max(last + 1, 0)]


def free_periods(
    problem: CalendarProblem, stops: Sequence[Stop], periods: Sequence[Indices], soft: Collection[str] = ()
) -> list[Indices]:
    """Keep those of each stop's periods from which it breaks no rule by itself, the `soft` ones apart."""
    builder = RowBuilder(problem, stops, periods).with_rules()
    barred = np.split(builder.finished().too_big_alone(soft), builder.edges[1:])
    return [tried[~barred[number]] for number, tried in enumerate(periods)]


def candidate_starts(problem: CalendarProblem, soft: Collection[str] = (), pad: int = 0) -> Starts:
    """Find the starts that each job could have alone. The `soft` rules bar none, and windows widen by `pad` periods."""
    stops = job_stops(problem)
    periods = [window_periods(problem, stop, pad if Windows.name in soft else 0) for stop in stops]
    builder = RowBuilder(problem, stops, periods).with_rules()
    builder.family = OVERDUE
    builder.single("", math.inf, [(number, periods[number]) for number, job in enumerate(problem.jobs) if job.urgent])
    days = (builder.days(number).astype(float) for number in range(len(stops)))
    costs = np.concatenate([np.zeros(0), *(job.cost(first) for job, first in zip(problem.jobs, days, strict=True))])
    job = np.repeat(np.arange(len(stops)), np.diff(builder.edges))
    starts = Starts(job, builder.period.astype(np.intp), costs, len(stops), builder.finished())
    return starts.keeping(~starts.rows.too_big_alone(soft))
