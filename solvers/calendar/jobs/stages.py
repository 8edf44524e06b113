"""The search for fixed jobs: overdue jobs first, then the objective, and last the wishes that cost nothing.

Each stage goes on from the calendar of the one before, and none is cut short while there is no calendar at all. So
more time never gives a worse one. Work is counted in steps and nodes, so every run without a time limit takes the same
path. The clock only shares a time limit between the stages, and says whether there is still time to build a MILP.
"""

import math
import sys
import time
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from ....data.errors import DataError, Problem
from ....data.table import Floats, Indices, Mask
from ....models.calendar.costs import objective_value
from ....models.calendar.jobs.starts import Starts, candidate_starts
from ....models.calendar.jobs.usage import CHANGE, DELAY, Usage, unchanged_squares, usage_of
from ....models.calendar.problem import CalendarProblem
from ...clock import Clock, announce
from ...settings import SolverSettings, without_options_in_money
from ..solution import DEFAULT_GAP, Incumbent, wanted_gap
from .board import first_calendar
from .cp_sat import CP_SAT, CpSatTask, reports
from .local_search import REPAIR_STEPS, annealed, nearer_due_dates, repaired
from .reserves import largest_possible_reserve, maximise_reserve, minimise_squares

if TYPE_CHECKING:
    from .milp import MilpSearch

MOST_STARTS = 2_000_000
MOST_PERIODS = 2_000
"""The limit up to the end, under `total`. A unit's paths take time as their cube, and memory as their square."""
WHOLE_PERIOD = 0.999
"""A delay counts periods, so one that is less than this above its bound is the least."""

_LARGE_MODEL = 5000
"""Beyond so many starts, HiGHS first solves small models on the starts that the relaxation favours."""
_SMALL_MODELS = ((2.0, 1), (3.5, 200), (6.0, 2000))
"""The starts that each of those models keeps for each job, and the nodes that it is allowed."""
_LEAST_GAIN, _QUICK_MODEL = 1e-3, 2000
"""A search that is not patient ends when it gains less than this share from a model of more than so many starts."""
_BUILD_SECONDS_PER_ENTRY = 8e-6
"""Building a MILP cannot be interrupted, so it is not begun with less time left than this suggests."""
_URGENT_SHARE = 1 / 3
"""The share of the time left for shortening the wait of urgent jobs, once there is a calendar."""
_DUE_DATE_SHARE, _DUE_DATE_SECONDS = 0.03, 1.0
"""The lesser of these is kept back from a time limit, to move jobs nearer their due dates."""
_MOST_WIDENED_STARTS = 60_000
"""The starts that wider windows may add, in the search for a remedy."""
_ZERO = 1e-9


def checked_starts(problem: CalendarProblem) -> Starts:
    """Find the candidate starts. Raises `DataError` if the calendar is too large for its search."""
    grid = problem.grid
    if problem.chooses_revisions and (periods := problem.end_day // grid.step + 1) > MOST_PERIODS:
        message = f"the calendar has {periods:,} periods, and the limit of the total objective is {MOST_PERIODS:,}"
        raise DataError(Problem(message, "Raise period_days, or plan fewer years.", "settings"))
    size = sum(max(min(job.latest, grid.last_day) - max(job.earliest, 0), 0) // grid.step + 1 for job in problem.jobs)
    if size > MOST_STARTS:
        message = f"the calendar is too large: {size:,} possible starts, and the limit is {MOST_STARTS:,}"
        raise DataError(Problem(message, "Raise period_days, narrow the windows, or plan fewer years."))
    return candidate_starts(problem)


def place(
    problem: CalendarProblem, starts: Starts, settings: SolverSettings, clock: Clock, given: Indices | None = None
) -> Incumbent[Indices]:
    """Find the best calendar among those in which the urgent jobs wait least. It is no worse than a `given` one."""
    objective = problem.objective
    if not problem.jobs:
        nothing = np.zeros(0, dtype=np.intp)
        value = _from_the_data(problem, nothing)
        return Incumbent(nothing, value, bound=value)
    announce(f"Placing {len(problem.jobs):,} jobs")
    earlier = Incumbent[Indices]()
    delay = None
    if any(job.urgent for job in problem.jobs):
        earlier = least_delay(problem, starts, settings, clock, given)
        if earlier.plan is None:
            return earlier
        delay = round(earlier.value)
    usage = usage_of(problem, starts, objective, delay)
    search = _JobSearch(problem, usage, objective, settings, Incumbent(bound=evident_bound(problem, usage)))
    best = search.best
    search.offer(first_calendar(problem, usage, objective, clock, urgent_at=earlier.plan), earlier.plan, given)
    if best.plan is None and objective == "smooth":  # whose own MILP is slow to find a calendar
        earlier = any_calendar(problem, starts, settings, clock)
        if earlier.plan is None:
            return earlier
        search.offer(earlier.plan)
    kept_back = 0.0 if best.plan is None else min(_DUE_DATE_SHARE * clock.left, _DUE_DATE_SECONDS)
    search.run(clock.within(clock.left - kept_back))
    best.work += replace(earlier.work, variables=0, constraints=0)
    if best.plan is not None:
        best.plan = nearer_due_dates(problem, usage, best.plan, objective, settings.seed, clock)
        best.value = search.value_of(best.plan)
        best.lateness_proved = delay is None or int(best.plan @ _urgent(problem)) < earlier.bound + WHOLE_PERIOD
    return best


def earliest_for_urgent(
    problem: CalendarProblem, settings: SolverSettings, clock: Clock, *, alone: bool
) -> Incumbent[Indices]:
    """Find the least that urgent jobs must wait. `alone` leaves the others out, which gives a bound quickly."""
    if alone:
        problem = replace(problem, jobs=tuple(job for job in problem.jobs if job.urgent))
    return least_delay(problem, candidate_starts(problem), settings, clock)


def least_delay(
    problem: CalendarProblem, starts: Starts, settings: SolverSettings, clock: Clock, given: Indices | None = None
) -> Incumbent[Indices]:
    """Find a calendar with the least sum of the periods in which the urgent jobs start."""
    if starts.stranded:
        return Incumbent(bound=math.inf)
    urgent = _urgent(problem)
    best = Incumbent[Indices](bound=float(starts.least(starts.period) @ urgent))
    urgent_at = None
    if not urgent.all():
        by_themselves = earliest_for_urgent(problem, settings, clock, alone=True)
        if by_themselves.plan is None:
            return by_themselves
        best.bound = max(best.bound, by_themselves.bound)
        urgent_at = by_themselves.plan[np.cumsum(urgent) - 1]
    exactly = replace(without_options_in_money(settings), gap=0.0, write_model=None)
    search = _JobSearch(problem, usage_of(problem, starts, DELAY), DELAY, exactly, best)
    search.offer(first_calendar(problem, search.usage, DELAY, clock, urgent_at=urgent_at), given)
    if best.plan is None:
        if (found := any_calendar(problem, starts, settings, clock)).plan is None:
            return found
        search.offer(found.plan)
    if best.value >= best.bound + WHOLE_PERIOD:
        search.run(clock.within(_URGENT_SHARE * clock.left))
    return best


def any_calendar(
    problem: CalendarProblem, starts: Starts, settings: SolverSettings, clock: Clock, soft: Collection[str] = ()
) -> Incumbent[Indices]:
    """Find a calendar, whatever it costs, that breaks the rules named in `soft` least, and no other."""
    settings = replace(without_options_in_money(settings), write_model=None)
    search = _JobSearch(problem, usage_of(problem, starts, CHANGE, soft=soft), CHANGE, settings, Incumbent(bound=0.0))
    search.offer(first_calendar(problem, search.usage, CHANGE, clock))
    if search.best.value > 0:
        search.run(clock)
    return search.best


def least_change(
    problem: CalendarProblem, soft: Collection[str], settings: SolverSettings, clock: Clock
) -> Incumbent[Indices]:
    """Find the calendar that breaks the rules named in `soft` least, among the starts that these no longer bar."""
    starts = candidate_starts(problem, soft, max(_MOST_WIDENED_STARTS // (2 * len(problem.jobs)), 2))
    return Incumbent(bound=math.inf) if starts.stranded else any_calendar(problem, starts, settings, clock, soft)


def evident_bound(problem: CalendarProblem, usage: Usage) -> float:
    """The bound that needs no search."""
    if problem.objective == "reserve":
        return -largest_possible_reserve(problem, usage)
    return 0.0 if problem.objective == "smooth" else float(usage.starts.least(usage.starts.cost).sum())


@dataclass(frozen=True)
class _JobSearch:
    """The search for one objective, which improves `best`."""

    problem: CalendarProblem
    usage: Usage
    objective: str
    settings: SolverSettings
    best: Incumbent[Indices]

    @property
    def _is_linear(self) -> bool:
        return self.objective not in ("reserve", "smooth")

    def value_of(self, placed: Indices) -> float:
        return self.usage.cost(placed) if self._is_linear else _from_the_data(self.problem, placed)

    def offer(self, *calendars: Indices | None) -> None:
        """Keep the best of these that keeps the rows, if it is the best so far."""
        for placed in calendars:
            if placed is not None and self.usage.admits(placed) and (value := self.value_of(placed)) < self.best.value:
                self.best.plan, self.best.value = placed, value

    def run(self, clock: Clock) -> None:
        began = time.perf_counter()
        settings = self.settings
        uses_milp = settings.solver != CP_SAT
        is_guided = uses_milp and self._is_linear and len(self.usage.starts.job) > _LARGE_MODEL
        has_time = _has_time_to_build(self.usage, clock)
        if self.best.plan is None and not is_guided:
            steps = REPAIR_STEPS if has_time else sys.maxsize
            self.offer(repaired(self.usage, self.usage.starts.cost, steps, settings.seed, clock))
        if settings.write_model and (is_guided or not uses_milp):
            self._milp(self.usage, settings, clock)
        if not uses_milp:
            self._with_cp_sat(clock)
        elif is_guided:
            self._by_reduced_cost(clock)
        elif has_time or settings.write_model:
            milp = self._milp(self.usage, settings, clock)
            milp.raise_bound(self.best.bound)
            {"reserve": maximise_reserve, "smooth": minimise_squares}.get(self.objective, type(milp).run)(milp)
            self._take(milp.incumbent)
        self.best.work = replace(self.best.work, solve_seconds=time.perf_counter() - began)

    def _milp(self, usage: Usage, settings: SolverSettings, clock: Clock) -> "MilpSearch":
        from .milp import MilpSearch  # here, so that checking a dataset never loads Pyomo or HiGHS

        milp = MilpSearch.of(self.problem, usage, self.objective, settings, clock)
        milp.offer(self.best.plan)
        return milp

    def _take(self, found: Incumbent[Indices], outside: float = math.inf) -> None:
        """Take a MILP's answer. `outside` is the least that a calendar with a start which it lacks could cost."""
        self.offer(found.plan)
        if not found.infeasible or self.best.plan is None:
            self.best.bound = max(self.best.bound, min(found.bound, outside))
        self.best.work = replace(self.best.work, variables=0, constraints=0) + found.work

    def _by_reduced_cost(self, clock: Clock) -> None:
        """Solve ever larger MILPs on the starts that the relaxation favours, until they hold all that can matter.

        A calendar with any other start costs at least the relaxation plus that start's reduced cost.
        """
        best, usage, starts = self.best, self.usage, self.usage.starts
        bound, extra, weights = _relaxation(usage, self.settings, clock)
        best.bound = max(best.bound, bound)
        wishes = extra - weights * (np.median(extra) + _ZERO)
        self.offer(first_calendar(self.problem, usage, self.objective, clock, wishes=wishes, urgent_at=best.plan))
        if best.plan is None:
            self.offer(repaired(usage, wishes, REPAIR_STEPS, self.settings.seed, clock))

        is_patient = clock.deadline < math.inf or wanted_gap(self.settings) < DEFAULT_GAP
        order = np.lexsort((np.random.default_rng(self.settings.seed).random(len(wishes)), wishes))
        for starts_each, nodes in (*_SMALL_MODELS, (len(order), None)):
            if best.within(wanted_gap(self.settings)) or clock.expired:
                return
            before = best.value
            can_matter = extra <= (best.value - bound) * (1 + _ZERO) + _ZERO
            kept = np.isin(np.arange(len(order)), order[: int(starts_each * starts.jobs)]) & can_matter
            kept |= wishes == starts.least(wishes)[starts.job]
            if best.plan is not None:
                kept[starts.chosen(best.plan)] = True
            if not _has_time_to_build(fewer := usage.with_starts(kept), clock):
                return
            is_complete = kept[can_matter].all()
            milp = self._milp(fewer, replace(self.settings, write_model=None), clock)
            self._take(milp.run(None if is_complete else nodes), bound + extra[~kept].min(initial=math.inf))
            has_stalled = kept.sum() > _QUICK_MODEL and before - best.value < _LEAST_GAIN * abs(best.value)
            if is_complete or (has_stalled and not is_patient):
                return

    def _with_cp_sat(self, clock: Clock) -> None:
        """Take what CP-SAT reports, until the gap is met."""
        best, settings, usage = self.best, self.settings, self.usage
        if self.objective == "smooth" and best.plan is not None:  # CP-SAT alone levels poorly
            self.offer(annealed(usage, best.plan, 1, np.random.default_rng(settings.seed), clock))
        if best.within(wanted_gap(settings)) or clock.expired:
            return
        constant = unchanged_squares(self.problem) if self.objective == "smooth" else 0.0
        objective = "cost" if self._is_linear else self.objective
        is_timed = clock.deadline < math.inf
        task = CpSatTask(usage, objective, best.bound, best.plan, settings.threads or 1, settings.seed, is_timed)
        for report in reports(task, clock):
            self.offer(report.placed)
            best.bound = max(best.bound, report.bound + constant)
            best.work += report.work
            if best.within(wanted_gap(settings)):
                break


def _relaxation(usage: Usage, settings: SolverSettings, clock: Clock) -> tuple[float, Floats, Floats]:
    """Let jobs be split, and return the bound that this gives, with each start's reduced cost and its weight.

    The bound is worked out from the rows' prices alone. So it holds whatever HiGHS's tolerances, and if HiGHS fails.
    """
    from ...highs.linear import LinearProgram

    announce("Solving the relaxation")
    starts, rows = usage.starts, usage.rows
    count = len(starts.job)
    capacity = usage.usable_capacity()
    unit = float(np.median(starts.cost[starts.cost > 0])) if starts.cost.any() else 1.0
    once = sparse.csr_array((np.ones(count), np.arange(count), starts.edges), (starts.jobs, usage.by_row.shape[1]))
    scaled = sparse.diags_array(1 / rows.size) @ usage.by_row
    excess = -sparse.eye_array(len(capacity), format="csc")[:, ~usage.is_hard]
    costs = np.concatenate([starts.cost, np.zeros(len(rows.indicators)), (usage.prices * rows.size)[~usage.is_hard]])
    program = LinearProgram(without_options_in_money(settings))
    program.add_columns(costs / unit, np.full(len(costs), np.inf), sparse.csc_array((0, len(costs))))
    lower = np.append(np.ones(starts.jobs), np.full(len(capacity), -np.inf))
    upper = np.append(np.ones(starts.jobs), capacity / rows.size)
    program.add_rows(lower, upper, sparse.block_array([[once, None], [scaled, excess]], format="csr"))
    answer = program.solve(clock, {"presolve": "off"})

    prices, weights = np.zeros(len(capacity)), np.zeros(count)
    if answer.values is not None and answer.duals is not None:
        prices = np.clip(-answer.duals[starts.jobs :] * unit / rows.size, 0.0, rows.excess_costs)
        weights = answer.values[:count]
    charges = starts.cost + prices @ rows.usage
    least = starts.least(charges)
    bound = least.sum() + np.minimum(prices @ rows.indicators.usage, 0.0).sum() - prices @ capacity
    return float(bound), charges - least[starts.job], weights


def _has_time_to_build(usage: Usage, clock: Clock) -> bool:
    return bool(clock.left >= _BUILD_SECONDS_PER_ENTRY * (len(usage.starts.job) + usage.by_row.nnz))


def _urgent(problem: CalendarProblem) -> Mask:
    return np.array([job.urgent for job in problem.jobs])


def _from_the_data(problem: CalendarProblem, placed: Indices) -> float:
    """A calendar's value under the problem's objective, with the sign that makes lower better."""
    value = objective_value(problem, placed, problem.objective)
    return -value if problem.objective == "reserve" else value
