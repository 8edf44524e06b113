"""What a planner should know about the search for fixed jobs."""

from collections.abc import Iterator

import numpy as np

from ....data.notices import Notice
from ...settings import SolverSettings
from ..incumbent import DEFAULT_GAP
from ..solution import Solution


def search_notices(solution: Solution, settings: SolverSettings) -> Iterator[Notice]:
    problem, wanted = solution.problem, DEFAULT_GAP if settings.gap is None else settings.gap
    gap_left = solution.status == "no-solution" or (solution.status == "feasible" and (solution.gap or 0) > wanted)
    # Under `smooth`, CP-SAT does worse than the annealing.
    if gap_left and settings.solver == "highs" and problem.objective in ("cost", "reserve"):
        text = (
            "HiGHS stopped without a proof. If the calendar is small and tight, try --solver cp-sat, "
            "which comes with the extra cp-sat."
        )
        yield Notice("try-cp-sat", text, "note")
    trains = [train for job in problem.jobs if (train := problem.units[job.unit].train)]
    if problem.objective == "smooth" and len(set(trains)) < len(trains):
        text = (
            "The smooth objective does not group a train's jobs, because each further stop lowers the squared "
            "reserves. To group them, use --objective total."
        )
        yield Notice("trains-not-grouped", text)
    in_demand = np.isfinite(problem.demand)
    if problem.objective == "smooth" and (in_demand.any(axis=1) != in_demand.all(axis=1)).any():
        text = (
            "A demand covers only part of the calendar. The smooth objective counts no reserve in the other periods, "
            "so it draws jobs into those that have a demand. Give a demand for every period, even if it is 0."
        )
        yield Notice("demand-in-part", text)
