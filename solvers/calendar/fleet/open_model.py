"""The whole Pyomo model of the fleet plan, for a caller to add constraints to."""

from dataclasses import dataclass, replace
from pathlib import Path

from ....data.errors import DataError, Problem
from ....models.algebra import Model, Term
from ....models.calendar.fleet.milp import TotalMilp
from ....models.calendar.problem import CalendarProblem
from ...clock import Clock, deadline_in, running_until
from ...settings import SolverSettings
from ..incumbent import Incumbent
from ..jobs.stages import checked_starts
from ..remedies import evident_conflicts
from ..searches import checked_network, fleet_outages, goal_of, whole_model
from ..solution import Solution, checked_solution
from .arcs import ArcSolver
from .search import Search
from .stages import Outcome, least_lateness


@dataclass(frozen=True)
class OpenTotal:
    """What `solve_model` needs beside the Pyomo model."""

    problem: CalendarProblem
    milp: TotalMilp
    lateness_proved: bool
    objective: Term

    def solve(self, settings: SolverSettings) -> Solution:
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
                if any(machine.overdue_ranks for machine in self.problem.machines):
                    message += " Overdue units keep their earliest starts, so your constraints may not hold them back."
                return Solution(self.problem, "infeasible", message=message, work=best.work)
            outcome = Outcome(network, replace(best, bound=best.bound / aim.cost_weight), self.lateness_proved)
            return checked_solution(self.problem, fleet_outages(outcome), settings)


def open_total(problem: CalendarProblem) -> Model:
    conflicts = evident_conflicts(problem, checked_starts(problem))
    network = checked_network(problem)
    if conflicts or not network.owners:
        raise DataError(*(Problem(text.rstrip(".")) for text in conflicts or ["there is no job to plan"]))
    first = least_lateness(network, SolverSettings(), Clock())
    milp = whole_model(first.network)
    milp.model._overhaul = OpenTotal(
        problem, milp, first.lateness_proved and first.ahead_proved, milp.model.objective.expr
    )
    return milp.model
