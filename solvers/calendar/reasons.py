"""Why a job does not start in the period that would suit it best."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ...data.table import Floats, Indices, Mask
from ...models.calendar.check import Load
from ...models.calendar.problem import AMOUNT_TOLERANCE, CalendarProblem

OVERDUE = "overdue"


class Obstacles:
    """What the other jobs of a finished calendar put in one job's way."""

    def __init__(self, problem: CalendarProblem, placed: Indices) -> None:
        self.problem, self.placed, self.load = problem, placed, Load.of(problem, placed)
        self._reserve = self.load.reserve + problem.tolerance
        self._of_unit = defaultdict(list)
        self._spent = np.zeros(len(problem.budgets))
        for index, job in enumerate(problem.jobs):
            self._of_unit[job.unit].append(index)
            self._spent += job.price * self._charged(index, int(placed[index]))

    def at(self, index: int, period: int) -> str:
        """The first limit that the job would break by starting then, in a few words; empty if there is none."""
        if period + self.problem.lengths[index] > self.problem.grid.periods:
            return "the calendar's end"
        problem, load, job = self.problem, self.load, self.problem.jobs[index]
        unit, end = problem.units[job.unit], period + int(problem.lengths[index])
        scopes = list(unit.scopes)
        if problem.blackout[scopes, period:end].any():
            return "a blackout"
        others = [other for other in self._of_unit[job.unit] if other != index]
        others_start = self.placed[others]
        if period < unit.free_from or ((others_start < end) & (others_start + problem.lengths[others] > period)).any():
            return "its other jobs"
        gained = self._charged(index, period) & ~self._charged(index, int(self.placed[index]))
        if (gained & (self._spent + job.price > [budget.ceiling for budget in problem.budgets])).any():
            return "the budget"
        for resource, amounts in problem.held(job).items():
            if self._overfills(
                index, period, amounts, problem.available[resource][scopes] - load.held[resource][scopes]
            ):
                return f"the {resource}"
        if self._overfills(index, period, job.crews(problem.grid), problem.crews[scopes] - load.crews[scopes]):
            return "the crews"
        if self._overfills(index, period, [unit.capacity] * (end - period), self._reserve[scopes]):
            return "the demand"
        return ""

    def _overfills(self, index: int, period: int, needs: Sequence[float] | Floats, free: Floats) -> bool:
        """Whether moving the job there takes more than is free. `free` is [its scope, period], with it where it is."""
        change, placed = np.zeros(self.problem.grid.periods + len(needs)), self.placed[index]
        change[period : period + len(needs)] += needs
        change[placed : placed + len(needs)] -= needs
        return bool((change[: free.shape[1]] > free + AMOUNT_TOLERANCE).any())

    def _charged(self, index: int, period: int) -> Mask:
        """[budget]: whether this start counts against it."""
        job, start = self.problem.jobs[index], np.array([period])
        return np.array([self.problem.charged(budget, job, start)[0] for budget in self.problem.budgets], dtype=bool)


def moved_by(obstacle: str, placed: int, wanted: int) -> str:
    return f"{'earlier' if placed < wanted else 'later'} because of {obstacle}"


def overdue_reason(obstacle: str) -> str:
    return f"{OVERDUE}, and held up by {obstacle}" if obstacle else f"{OVERDUE}, so as early as it can be"


def fixed_job_reasons(problem: CalendarProblem, placed: Indices) -> list[str]:
    """For a calendar of jobs with due dates and windows."""
    obstacles, step, reasons = Obstacles(problem, placed), problem.grid.step, []
    for index, (job, period) in enumerate(zip(problem.jobs, placed.tolist(), strict=True)):
        first, last = max(-(-job.earliest // step), 0), job.latest // step
        wanted = first if job.urgent or job.due is None else max(round(job.due / step), 0)
        within = min(max(wanted, first), last)
        obstacle = "" if period == within else obstacles.at(index, within)
        if job.overdue:
            reasons.append(overdue_reason(obstacle))
        elif job.earliest == job.latest:
            reasons.append("its date is fixed")
        elif job.due is None:
            reasons.append("it fits here")
        elif abs(period * step - job.due) <= abs(wanted * step - job.due):
            reasons.append("it is due")
        elif period == within:
            reasons.append(moved_by("its limits" if job.level else "its window", period, wanted))
        else:
            reasons.append(moved_by(obstacle or "the other jobs", period, wanted))
    return reasons
