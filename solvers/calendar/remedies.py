"""Why nothing fits, in a planner's words, and the smallest changes that would do."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...data.errors import listing, quote
from ...data.table import Indices
from ...models.calendar.check import breaches
from ...models.calendar.jobs.limits import shared_limits
from ...models.calendar.jobs.milp import CHANGE, CalendarMilp
from ...models.calendar.jobs.starts import (
    BLACKOUT,
    BUDGET,
    CREWS,
    DEMAND,
    LINKS,
    RESOURCES,
    WINDOW,
    Starts,
    barred_periods,
    candidate_starts,
    days_outside_window,
    window_periods,
)
from ...models.calendar.problem import CalendarProblem
from ..clock import Clock, announce
from ..settings import SolverSettings
from .concluding import CalendarInput
from .jobs.milp import Search
from .shortening import shorter_periods
from .wording import MOST_LINES, capped, day, runs, span

SECONDS_PER_REMEDY = 8.0

_MOST_WIDENED_STARTS = 60_000
_MOST_NAMES = 5
_NEAR_THE_LEAST = 1e-3
"""The relative gap within which a change is called the least."""
_BARRING = (CREWS, DEMAND, BLACKOUT, RESOURCES, BUDGET)
"""The families that can bar a start with no other job."""
_REMEDIES = {
    CREWS: "more crews",
    DEMAND: "a lower demand",
    RESOURCES: "more resources",
    BUDGET: "a larger budget",
    BLACKOUT: "work in a blackout",
    WINDOW: "wider windows",
    LINKS: "a longer max_interval",
}


def evident_conflicts(problem: CalendarProblem, starts: Starts) -> list[str]:
    """Those that need no solver: a demand that the whole fleet misses, or a job that fits nowhere even alone."""
    short = np.where(problem.margin < -problem.tolerance, -problem.margin, 0.0)
    lines = [
        f"The demand{_where(problem, scope, first, last)} is {amount:.10g} above the capacity with every unit running. "
        "Lower it."
        for scope, first, last, amount in runs(short)
    ]
    return capped(lines or [_stranded(problem, job) for job in starts.stranded[: MOST_LINES + 1]])


def explain(given: CalendarInput, settings: SolverSettings, clock: Clock) -> list[str]:
    """Softens one family of limits at a time, so that each remedy is enough by itself."""
    problem = given.problem
    present = {
        CREWS: np.isfinite(problem.crews).any(),
        DEMAND: np.isfinite(problem.demand).any(),
        RESOURCES: any(problem.held(job) for job in problem.jobs),
        BUDGET: bool(problem.budgets) and any(job.price for job in problem.jobs),
        BLACKOUT: problem.blackout.any(),
        WINDOW: True,
        LINKS: any(link.most < np.inf for link in problem.links),
    }
    families = [family for family, there in present.items() if there]
    lines = shorter_periods(given, settings, clock.within(min(SECONDS_PER_REMEDY, clock.left / (len(families) + 1))))
    titles = {family: _REMEDIES[family] for family in families}
    if message := remedies_in_turn(titles, partial(_remedy, problem, settings), clock, SECONDS_PER_REMEDY, lines):
        return message
    names = ", ".join(titles.values())
    return [
        "No calendar meets all the limits, "
        f"and no small change was found in time among: {names}. Try a longer calendar."
    ]


def remedies_in_turn(
    titles: Mapping[str, str],
    remedy: Callable[[list[str], str, Clock], list[str]],
    clock: Clock,
    seconds_each: float,
    already_found: Sequence[str] = (),
) -> list[str]:
    """Soften each family of limits alone, and all together if nothing helps. The message is empty without a remedy."""
    families, lines = list(titles), list(already_found)
    for done, family in enumerate(families):
        share = min(seconds_each, clock.left / (len(families) - done))
        lines += remedy([family], titles[family], clock.within(share))
    if not lines and len(families) > 1:
        lines = remedy(families, "several changes", clock.within(4 * seconds_each))
    return ["No calendar meets all the limits. Any one of these would do.", *lines] if lines else []


def _remedy(problem: CalendarProblem, settings: SolverSettings, soft: list[str], title: str, clock: Clock) -> list[str]:
    if clock.expired:
        return []
    announce(f"Nothing fits: trying {title}")
    began, pad = time.perf_counter(), max(_MOST_WIDENED_STARTS // (2 * len(problem.jobs)), 2)
    usage = shared_limits(problem, candidate_starts(problem, soft, pad), CHANGE)
    plain_settings = SolverSettings(seed=settings.seed, threads=settings.threads)
    best = Search(CalendarMilp(problem, usage, CHANGE, soft), plain_settings, clock, began).run(guided=True)
    if best.plan is None:
        return []
    least = "the least" if best.within(_NEAR_THE_LEAST) else "the least found in the time"
    return [f"With {title} ({least}):", *(f"  - {line}" for line in capped(list(changes_needed(problem, best.plan))))]


def changes_needed(problem: CalendarProblem, placed: Indices) -> Iterator[str]:
    """What would have to change for this calendar to be allowed."""
    broken, jobs, grid = breaches(problem, placed), problem.jobs, problem.grid

    def culprits(scope: int, first: int, last: int, lengths: Indices = problem.lengths) -> str:
        """The place and dates, and the jobs there whose `lengths` reach into them."""
        active = np.flatnonzero((placed <= last) & (placed + lengths > first) & (lengths > 0)).tolist()
        names = (jobs[index].name for index in active if scope in problem.units[jobs[index].unit].scopes)
        return f"{_where(problem, scope, first, last)}, for {listing(names, _MOST_NAMES)}"

    for scope, first, last, amount in runs(broken.crews):
        more = "one more crew" if amount == 1 else f"{amount:.10g} more crews"
        yield f"{more}{culprits(scope, first, last)}"
    for scope, first, last, amount in runs(broken.demand):
        yield f"{amount:.10g} less demand{culprits(scope, first, last)}"
    for resource, lacking in broken.resources.items():
        holding = np.array([len(problem.held(job).get(resource, ())) for job in jobs])
        for scope, first, last, amount in runs(lacking):
            yield f"{amount:.10g} more of {quote(resource)}{culprits(scope, first, last, holding)}"
    for budget, amount in broken.budgets:
        dates = f"from {day(grid.date(budget.first))} to {day(grid.date(budget.last))}"
        # Revisions before the calendar may already have spent more than the budget.
        needed = budget.spent + budget.left + amount
        place = problem.scopes[budget.scope].place
        yield f"a budget of {needed:,.12g} in place of {budget.amount:,.12g}{place} {dates}"
    for scope, first, last, _ in runs(broken.blackout):
        yield f"no blackout{culprits(scope, first, last)}"
    for index in broken.windows:
        yield f"{_window_change(problem, index, int(placed[index]))} for {_named(problem, index)}"
    for link in broken.links:
        over = (placed[link.after] - placed[link.before] - link.most) * grid.step
        yield f"{over:.0f} days past the max_interval between {jobs[link.before].name} and {jobs[link.after].name}"


def _stranded(problem: CalendarProblem, index: int) -> str:
    """Why a job has no start, and what would give it one."""
    job, grid = problem.jobs[index], problem.grid
    everywhere = np.arange(max(grid.periods - problem.lengths[index] + 1, 0))
    if not len(everywhere):
        return f"The calendar is shorter than the {job.days:g} days of {_named(problem, index)}. Move its end."
    in_window, free_from = window_periods(problem, job), problem.units[job.unit].free_from
    remedies = []
    if len(own := in_window[in_window >= free_from]):
        cause = "every start breaks a limit, even with no other job"
        families_broken = sum(barred_periods(problem, job, own, set(_BARRING) - {family}) for family in _BARRING)
        easiest = own[np.argmin(families_broken)]
        remedies.append(" and ".join(changes_needed(replace(problem, jobs=(job,)), np.array([easiest]))))
    elif len(in_window):
        cause = f"its unit is still stopped for earlier work until {day(grid.date(free_from * grid.step - 1))}"
    elif job.earliest > everywhere[-1] * grid.step:
        cause = f"it could not end inside the calendar, which ends on {day(grid.date(grid.last_day))}"
    else:
        cause = f"no period begins then (they begin every {grid.step} days from {day(grid.start)})"
    if len(free := everywhere[~barred_periods(problem, job, everywhere)]):
        nearest = free[days_outside_window(job, free * grid.step).argmin()]
        remedies.append(_window_change(problem, index, int(nearest)))
    window = f"between {day(grid.date(job.earliest))} and {day(grid.date(job.latest))}"
    advice = f" It would fit with {'; or with '.join(remedies)}." if remedies else ""
    return f"There is no start for {_named(problem, index)} {window}: {cause}.{advice}"


def _window_change(problem: CalendarProblem, index: int, period: int) -> str:
    start = period * problem.grid.step
    edge = "earliest" if start < problem.jobs[index].earliest else "latest"
    return f"{edge} moved to {day(problem.grid.date(start))}"


def _named(problem: CalendarProblem, index: int) -> str:
    job = problem.jobs[index]
    unit = problem.units[job.unit]
    station = f" at station {unit.station}" if unit.station else ""
    return f"job {quote(job.name)} (unit {unit.name}{station})"


def _where(problem: CalendarProblem, scope: int, first: int, last: int) -> str:
    return f"{problem.scopes[scope].place} {span(problem, first, last)}"
