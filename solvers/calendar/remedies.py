"""Why nothing fits, in a planner's words, and the smallest changes that would do."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...data.errors import DataError, Findings
from ...data.fleet import Fleet
from ...models.calendar.building import calendar_problem
from ...models.calendar.costs import breaches
from ...models.calendar.engines import with_spare_to_buy
from ...models.calendar.grid import Grid
from ...models.calendar.jobs.starts import Starts, fitting_periods, free_periods, window_periods
from ...models.calendar.problem import CalendarProblem, Job, Outage
from ...models.calendar.rules.dates import Windows, days_outside, is_owed, moved_edge
from ...models.calendar.rules.demand import Demand
from ...models.calendar.rules.rule import Breach, Rule, named
from ...models.calendar.rules.shelf import Shelf
from ...models.calendar.stops import outage_in, stop_for
from ..clock import Clock, announce
from ..settings import SolverSettings
from .jobs.stages import checked_starts
from .searches import jobs_plan, least_breaking
from .solution import Incumbent

SECONDS_PER_REMEDY = 8.0
_UNITS_IN_THAT_TIME = 200
"""A larger fleet whose revisions are chosen gets more time, in proportion."""
_SHORTER_STEPS = (7, 1)
"""The lengths of period to try, in days."""
_MOST_LINES = 8
_MOST_STARTS_TRIED = 60
"""For a job that fits nowhere, so many starts are tried, to find the one that needs the fewest changes."""


def evident_conflicts(problem: CalendarProblem, starts: Starts) -> list[str]:
    """The conflicts that need no solver: a rule that nothing can keep, or a job that fits nowhere even alone."""
    lines = [line for rule in problem.rules for line in rule.conflicts(problem)]
    stranded = [job for job in starts.stranded if is_owed(problem, problem.jobs[job])]
    return _capped(lines or [_stranded(problem, job) for job in stranded[: _MOST_LINES + 1]])


def remedies(
    problem: CalendarProblem, failed: Incumbent[list[Outage]], settings: SolverSettings, clock: Clock
) -> list[str]:
    """What would allow a calendar. Each rule is eased in turn, and all together if no one is enough.

    Args:
        problem: The problem without a calendar.
        failed: What its search came to: a proof that there is none, or the calendar that came nearest.
        settings: The seed and the threads.
        clock: When to give up.
    """
    rules = [rule for rule in problem.rules if rule.remedy and rule.can_bind(problem)]
    seconds = SECONDS_PER_REMEDY * max(1.0, problem.chooses_revisions * len(problem.units) / _UNITS_IN_THAT_TIME)
    lines: list[str] = []
    for done, rule in enumerate(rules):
        if failed.nearest and _does_not_help(problem, failed.nearest, rule, clock):
            continue
        share = min(seconds, clock.left / (len(rules) - done))
        lines += _remedy(problem, [rule], rule.remedy, settings, clock.within(share))
    if not lines and len(rules) > 1:
        lines = _remedy(problem, rules, "several changes", settings, clock.within(4 * seconds))

    fault = "No calendar meets all the limits."
    if not failed.infeasible:
        fault = "No calendar was found that meets all the limits, though one may exist."
    if lines:
        return [f"{fault} Any one of these would do.", *lines]
    if not failed.infeasible:
        faults = _capped([breach.message for breach in breaches(problem, failed.nearest or ())])
        return [f"{fault} Allow more time with --time-limit, or ease what the nearest one broke:", *_bullets(faults)]
    if clock.expired:
        return [f"{fault} Allow more time with --time-limit, to be told what would help."]
    return [f"{fault} None of these was found to help: {'; '.join(rule.remedy for rule in rules)}. Try a later end."]


def _does_not_help(problem: CalendarProblem, nearest: Sequence[Outage], rule: Rule, clock: Clock) -> bool:
    """Whether a few machines have no calendar even without this rule, which saves searching the whole plant."""
    from .conflicts import is_hopeless  # here, so that checking a dataset never loads HiGHS

    # Where engines move, a unit's limits depend on the spare that goes in.
    return (
        problem.chooses_revisions
        and not problem.engines
        and is_hopeless(problem, nearest, clock, [rule.name], quick=True)
    )


def _remedy(
    problem: CalendarProblem, rules: Sequence[Rule], title: str, settings: SolverSettings, clock: Clock
) -> list[str]:
    """The changes to these rules that a whole calendar was found with, if any."""
    if clock.expired:
        return []
    announce(f"Nothing fits: trying {title}")
    if any(isinstance(rule, Shelf) for rule in rules):
        problem = with_spare_to_buy(problem)
    outages, proved = least_breaking(problem, [rule.name for rule in rules], settings, clock)
    # That calendar has no work after the end, so what its machines would reach later means nothing.
    machines = [replace(machine, ageing=machine.ageing[: problem.end_day + 1]) for machine in problem.machines]
    if outages is None or not (broken := breaches(replace(problem, machines=machines), outages)):
        return []
    least = "the least" if proved else "the least that was found"
    changes = _capped([breach.change for breach in broken])
    return [f"With {title} ({least}):", *_bullets(changes), *_at_a_price(broken)]


def _at_a_price(broken: Sequence[Breach]) -> list[str]:
    if any(breach.limit == Demand.name for breach in broken):
        return ["To miss the demand at a price instead, give its rows in the limits table a shortfall_cost."]
    return []


def _bullets(lines: Sequence[str]) -> list[str]:
    return [f"  - {line}" for line in lines]


def _stranded(problem: CalendarProblem, number: int) -> str:
    """Why a job has no start, and what would give it one."""
    job = problem.jobs[number]
    grid = problem.grid
    stop = stop_for(problem, job)  # without its number, so that it is free of its window
    if not len(everywhere := fitting_periods(problem, stop)):
        return f"The calendar is shorter than the {job.days:g} days of {named(problem, job)}. Move its end."

    changes = []
    easiest = []
    if len(periods := window_periods(problem, stop)):
        tried = periods[:: math.ceil(len(periods) / _MOST_STARTS_TRIED)].tolist()
        tries = (_breaches_alone(problem, number, outage_in(problem, stop, period).day) for period in tried)
        easiest = min(tries, key=lambda found: (not all(breach.change for breach in found), len(found)))
        cause = "every start breaks a limit, even with no other job"
        if hard := [breach.message for breach in easiest if not breach.change]:
            cause = hard[0].rstrip(".")
        else:
            changes.append(" and ".join(breach.change for breach in easiest))
    elif job.earliest > everywhere[-1] * grid.step:
        cause = f"it could not end inside the calendar, which ends on {grid.in_words(grid.last_day)}"
    else:
        cause = f"no period begins then (they begin every {grid.step} days from {grid.in_words(0)})"
    if len(days := free_periods(problem, [stop], [everywhere])[0] * grid.step + stop.offset):
        changes.append(moved_edge(problem, job, int(days[np.argmin(days_outside(problem, job, days))])))

    window = f"between {grid.in_words(job.earliest)} and {grid.in_words(job.latest)}"
    advice = f" It would fit with {'; or with '.join(changes)}." if changes else ""
    return " ".join([f"There is no start for {named(problem, job)} {window}: {cause}.{advice}", *_at_a_price(easiest)])


def _breaches_alone(problem: CalendarProblem, number: int, day: int) -> list[Breach]:
    """The breaches of one job on this day, apart from the machines' limits, which no job keeps alone."""
    outages = [Outage(stop_for(problem, problem.jobs[number], number), day)]
    rules = (rule for rule in problem.rules if rule.has_rows and not isinstance(rule, Windows))
    return [breach for rule in rules for breach in rule.breaches(problem, outages)]


def _capped(lines: list[str]) -> list[str]:
    return lines if len(lines) <= _MOST_LINES else [*lines[:_MOST_LINES], "and more of the kind"]


def shorter_periods(fleet: Fleet, problem: CalendarProblem, settings: SolverSettings, clock: Clock) -> str:
    """The remedy for fixed jobs that fit only in shorter periods. It is empty unless such a calendar was found."""
    any_calendar = SolverSettings(gap=1.0, seed=settings.seed, threads=settings.threads)
    for step in _SHORTER_STEPS:
        if step >= problem.grid.step or clock.expired:
            continue
        announce(f"Nothing fits: trying a period_days of {step}")
        try:
            finer = _with_step(fleet, problem, step)
            starts = checked_starts(finer)
        except DataError:  # too large with such short periods
            continue
        if not evident_conflicts(finer, starts) and jobs_plan(finer, starts, any_calendar, clock, None).plan:
            line = (
                f"With period_days set to {step} in settings, every job fits. Periods of {problem.grid.step} days are "
                "too long here: a job takes whole periods, and a limit holds in every period that it touches."
            )
            if any(job.crew_by_period for job in problem.jobs):
                line += " Write crew_by_period again, with a number for each shorter period."
            return line
    return ""


def _with_step(fleet: Fleet, old: CalendarProblem, step: int) -> CalendarProblem:
    """The same jobs, at no cost, with the rules read again for other periods."""
    new = calendar_problem(replace(fleet, settings=replace(fleet.settings, period_days=step)), "cost", Findings())
    jobs = (replace(_on_grid(job, old.grid, new.grid), shift_cost=0.0, penalty=None, urgent=False) for job in old.jobs)
    return replace(new, jobs=tuple(jobs), machines=old.machines, begun=old.begun, payments=old.payments)


def _on_grid(job: Job, old: Grid, new: Grid) -> Job:
    """The job with its crews for other periods: in each, the most that any of its days needed."""
    if not job.crew_by_period:
        return job
    by_day = np.repeat(job.crew_by_period, old.step)[: math.ceil(job.days)]
    crews = np.maximum.reduceat(by_day, np.arange(new.length(job.days)) * new.step)
    return replace(job, crew_by_period=tuple(crews.tolist()))
