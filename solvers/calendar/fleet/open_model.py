"""The Pyomo model of the fleet plan, for a caller to add constraints to.

Linear constraints on the starts become shared rows of the fleet search, which needs no stretches in Pyomo. Any others
go to HiGHS with the whole model.
"""

from dataclasses import replace
from pathlib import Path

from ....data.errors import DataError, Problem
from ....models.algebra import Model, Term
from ....models.calendar.fleet.deferred_model import DeferredModel
from ....models.calendar.fleet.milp import TotalMilp
from ....models.calendar.fleet.network import Network, Schedule
from ....models.calendar.problem import CalendarProblem
from ...clock import Clock, deadline_in, running_until
from ...settings import SolverSettings
from ..incumbent import Incumbent
from ..jobs.stages import checked_starts
from ..remedies import evident_conflicts
from ..searches import checked_arcs, checked_network, fleet_outages, goal_of, stretch_count
from ..solution import Solution, checked_solution
from .arcs import ArcSolver
from .callers_rows import with_callers_rows
from .parameters import SEARCH
from .search import FleetSearch
from .stages import StageOutcome, cost_aim, least_lateness


class OpenTotal:
    """What `solve_model` needs beside the Pyomo model. `first` has the network of the plans that are least late."""

    def __init__(self, first: StageOutcome) -> None:
        self.first, model = first, DeferredModel("fleet_plan")
        self.milp = TotalMilp(first.network, cost_aim(first.network), None, model)
        self.objective: Term = None
        self._our_names = {*model.component_map(), *self.milp.later_names}
        self._plan: list[Schedule] | None = None
        model.defer(self.milp.later_names, self._add_stretches)

    def solve(self, settings: SolverSettings) -> Solution:
        problem = self.first.network.problem
        with running_until(deadline_in(settings.time_limit)) as clock:
            if settings.write_model:
                self._whole().matrices.write(Path(settings.write_model))
            network = with_callers_rows(self.milp, self._our_names)
            best = self._searched(network, settings, clock) if network else self._solved_whole(settings, clock)
        if best.infeasible:
            message = "No calendar meets the limits and your constraints together."
            if any(machine.overdue_levels for machine in problem.machines):
                message += " Overdue units keep their earliest starts, so your constraints may not hold them back."
            return Solution(problem, "infeasible", message=message, work=best.work)
        weight = self.milp.aim.cost_weight
        in_money = replace(best, value=best.value / weight, bound=best.bound / weight)
        return checked_solution(problem, fleet_outages(replace(self.first, best=in_money)), settings)

    def _searched(self, network: Network, settings: SolverSettings, clock: Clock) -> Incumbent[list[Schedule]]:
        """A small model is solved to the gap even if none was asked for."""
        goal = goal_of(settings)
        goal = replace(goal, patient=goal.patient or stretch_count(network) <= SEARCH.most_arcs_always_proved)
        aim = replace(cost_aim(network), cost_weight=self.milp.aim.cost_weight)
        best = FleetSearch(network, aim, goal, settings, clock).run()
        if best.plan is not None:
            self._plan = best.plan
            self.milp.load(best.plan)
        return best

    def _solved_whole(self, settings: SolverSettings, clock: Clock) -> Incumbent[list[Schedule]]:
        """More constraints cannot lower the cost, so our own bound holds. Our own plan serves if they allow it."""
        solver, goal = self._whole(), replace(goal_of(settings), patient=False)
        ours = FleetSearch(self.milp.network, self.milp.aim, goal, settings, clock).run()
        values = solver.values(ours.plan) if ours.plan else None
        if values is not None and ours.value - ours.bound <= goal.allowed_gap(ours.value):
            solver.matrices.load(values)
            return ours
        answer = solver.solve(ours.plan, settings, clock, goal.relative_gap, None)
        return Incumbent(answer.plan, bound=max(ours.bound, answer.bound), work=ours.work + answer.work)

    def _whole(self) -> ArcSolver:
        self.milp.model.complete()
        return ArcSolver(self.milp)

    def _add_stretches(self) -> None:
        self.milp.add_stretches(checked_arcs(self.first.network))
        self.objective = self.milp.model.objective.expr
        if self._plan is not None:
            self.milp.load(self._plan)


def open_total(problem: CalendarProblem) -> Model:
    conflicts = evident_conflicts(problem, checked_starts(problem))
    network = checked_network(problem)
    if conflicts or not network.timelines:
        raise DataError(*(Problem(text.rstrip(".")) for text in conflicts or ["there is no job to plan"]))
    opened = OpenTotal(least_lateness(network, SolverSettings(), Clock()))
    opened.milp.model._overhaul = opened
    return opened.milp.model
