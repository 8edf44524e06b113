"""The whole Pyomo model of the fleet plan, for a caller to add constraints to."""

from dataclasses import dataclass, replace
from pathlib import Path

from ....data.errors import DataError, Problem
from ....models.algebra import Model, Term
from ....models.calendar.fleet.milp import TotalMilp
from ...clock import Clock, deadline_in, running_until
from ...settings import SolverSettings
from ..incumbent import Incumbent
from ..result import CalendarResult
from ..total_solve import (
    TotalInput,
    checked_network,
    checked_result,
    conflicts_of_listed_jobs,
    goal_of,
    total_result,
    whole_model,
)
from .arcs import ArcSolver
from .search import Goal, Search
from .stages import Outcome, least_lateness


@dataclass(frozen=True)
class OpenTotal:
    """What `solve_model` needs beside the Pyomo model."""

    given: TotalInput
    milp: TotalMilp
    lateness_proved: bool
    objective: Term

    def solve(self, settings: SolverSettings) -> CalendarResult:
        network, aim = self.milp.network, self.milp.aim
        with running_until(deadline_in(settings.time_limit)) as clock:
            solver = ArcSolver(self.milp)
            if settings.write_model:
                solver.matrices.write(Path(settings.write_model))
            # More constraints cannot lower the cost, so our own bound holds. Our own plan serves if they allow it.
            goal = replace(goal_of(settings), patient=False)
            ours = Search(network, aim, goal, settings, clock.within(clock.left / 3)).run()
            values = solver.values(ours.plan) if ours.plan else None
            if values is not None and ours.value - ours.bound <= goal.allowed_gap(ours.value):
                solver.matrices.load(values)
                best = ours
            else:
                answer = solver.solve(ours.plan, settings, clock, goal.relative_gap, None)
                best = Incumbent(answer.plan, bound=max(ours.bound, answer.bound), work=ours.work + answer.work)
            if best.infeasible:
                message = "No calendar meets the limits and your constraints together."
                if any(machine.overdue_ranks for machine in self.given.problem.machines):
                    message += " Overdue units keep their earliest starts, so your constraints may not hold them back."
                return total_result(self.given, settings, clock, "infeasible", message=message, solver=best.work)
            outcome = Outcome(network, replace(best, bound=best.bound / aim.cost_weight), self.lateness_proved)
            return checked_result(self.given, network, outcome, settings, clock)


def open_total(given: TotalInput) -> Model:
    conflicts = conflicts_of_listed_jobs(given.problem)
    network = checked_network(given.problem)
    if conflicts or not network.owners:
        raise DataError(*(Problem(text.rstrip(".")) for text in conflicts or ["there is no job to plan"]))
    first = least_lateness(network, Goal(), SolverSettings(), Clock())
    milp = whole_model(first.network)
    milp.model._overhaul = OpenTotal(given, milp, first.lateness_proved, milp.model.objective.expr)
    return milp.model
