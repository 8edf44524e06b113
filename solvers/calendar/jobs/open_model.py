"""The calendar MILP for a caller to add constraints to. Nothing here assumes that ours are the only ones."""

import time
from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np
import pyomo.core as pyo

from ....data.table import Indices
from ....models.algebra import Model, Term
from ....models.calendar.jobs.milp import CalendarMilp
from ....models.calendar.jobs.starts import Starts
from ....models.calendar.jobs.usage import usage_of
from ....models.calendar.problem import CalendarProblem
from ...clock import Clock, deadline_in, running_until
from ...highs.matrices import Matrices, Outcome
from ...settings import SolverSettings, without_options_in_money
from ..searches import with_outages
from ..solution import Incumbent, Solution, checked_solution
from .milp import MilpSearch
from .stages import WHOLE_PERIOD, evident_bound, least_delay, place


@dataclass(frozen=True)
class OpenCalendar:
    """What `solve_model` needs to solve a calendar's model, and to price its answer."""

    problem: CalendarProblem
    starts: Starts
    milp: CalendarMilp
    objective: Term

    def solve(self, settings: SolverSettings) -> Solution:
        """Solve the model as it now is, and load the answer into its variables."""
        with running_until(deadline_in(settings.time_limit)) as clock, ExitStack() as undo:
            if self.milp.squares:
                undo.callback(self.milp.squares.forget_refinements)
            best = self._searched(settings, clock)
            if best.infeasible and hasattr(self.milp.model, "overdue_first"):
                best = self._with_longer_delay(settings, clock, undo)
            if best.infeasible:
                message = "No calendar meets the limits and your constraints together."
                return Solution(self.problem, "infeasible", message=message, work=best.work)
            return checked_solution(self.problem, with_outages(self.problem, best), settings)

    def _searched(self, settings: SolverSettings, clock: Clock) -> Incumbent[Indices]:
        search = MilpSearch(self.milp, settings, clock, time.perf_counter())
        search.raise_bound(evident_bound(self.problem, self.milp.usage))
        if self.milp.squares:
            self._begin_from_our_own_best(search)
        search.run()
        search.load()
        return search.incumbent

    def _begin_from_our_own_best(self, search: MilpSearch) -> None:
        """HiGHS alone levels poorly, so first solve the problem with the fixed starts and no other addition.

        That problem allows all that the caller's does, so its bound holds. Its calendar counts only if it meets every
        row of the caller's.
        """
        problem = self.problem
        starts = self._starts_left_by_fixing()
        if starts.stranded or any(job.urgent for job in problem.jobs):
            return
        settings = replace(search.settings, write_model=None)
        clock = search.clock.within(search.clock.left / 2)
        ours = place(problem, starts, settings, clock)
        search.offer(ours.plan)
        search.raise_bound(ours.bound)

    def _starts_left_by_fixing(self) -> Starts:
        starts = self.starts
        fixed_at = np.array([start.value if start.fixed else np.nan for start in self.milp.chosen], dtype=float)
        job_is_pinned = np.isin(starts.job, starts.job[fixed_at == 1])
        left = np.where(job_is_pinned, fixed_at == 1, fixed_at != 0)
        return starts.keeping(left)

    def _with_longer_delay(self, settings: SolverSettings, clock: Clock, undo: ExitStack) -> Incumbent[Indices]:
        """The caller's constraints may hold an overdue job back. It then waits the least that they allow."""
        model = self.milp.model
        undo.callback(model.most_delay.set_value, model.most_delay.value)
        model.most_delay.set_value(int(self.milp.delays.sum()))
        least = self._least_delay(settings, clock)
        if least.values is None:
            return Incumbent(bound=least.bound)
        model.most_delay.set_value(round(least.objective))
        best = self._searched(settings, clock)
        best.lateness_proved = least.objective < least.bound + WHOLE_PERIOD
        return best

    def _least_delay(self, settings: SolverSettings, clock: Clock) -> Outcome:
        model = self.milp.model
        with ExitStack() as undo:
            model.objective.deactivate()
            undo.callback(model.objective.activate)
            model.add_component("_delay", pyo.Objective(expr=model.overdue_first.body))
            undo.callback(model.del_component, "_delay")
            matrices = Matrices(model, magnitude=self.problem.grid.periods)
        return matrices.solve(without_options_in_money(settings), clock.within(clock.left / 2), gap=0.0)


def open_calendar(problem: CalendarProblem, starts: Starts) -> Model:
    """Build the model of the calendars in which the urgent jobs wait least."""
    milp = CalendarMilp(problem, usage_of(problem, starts, problem.objective), problem.objective)
    if any(job.urgent for job in problem.jobs):
        urgent = least_delay(problem, starts, SolverSettings(), Clock())
        if urgent.plan is not None:
            milp.limit_delay(round(urgent.value))
    milp.model._overhaul = OpenCalendar(problem, starts, milp, milp.model.objective.expr)
    return milp.model
