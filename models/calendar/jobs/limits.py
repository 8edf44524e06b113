"""From the rules' rows to the form in which the searches for fixed jobs read them."""

import numpy as np

from ....data.errors import DataError, Problem
from ..problem import AMOUNT_TOLERANCE, CalendarProblem
from ..rows import RowBuilder
from ..stops import job_stops
from .starts import DEMAND, Starts
from .usage import OVERDUE, Limit, Usage


def shared_limits(problem: CalendarProblem, starts: Starts, objective: str, delay: int | None = None) -> Usage:
    """The rows that can matter. `delay` caps the sum of the periods in which the urgent jobs start."""
    periods = [starts.period[starts.of(job)] for job in range(starts.jobs)]
    builder = RowBuilder(problem, job_stops(problem), periods).with_rules()
    if delay is not None:
        builder.family = OVERDUE
        builder.single("", delay, [(number, periods[number]) for number, job in enumerate(problem.jobs) if job.urgent])
    rows = builder.finished()
    if len(rows.indicators):
        message = f"the {problem.objective} objective cannot hold trains to a demand, or visits to a budget"
        raise DataError(Problem(message, "Use --objective total."))

    tolerance = np.where(rows.of_families([DEMAND]), problem.tolerance, AMOUNT_TOLERANCE * rows.size)
    first_rows = np.array([block.rows.start for block in rows.blocks], dtype=np.intp)
    usage = Usage(
        starts=starts,
        matrix=rows.usage.T,
        room=rows.room + tolerance,
        limits=[Limit(block.family, block.scope or 0, block.name) for block in rows.blocks],
        limit=rows.block_of,
        period=np.arange(len(rows.room)) - first_rows[rows.block_of],
        tolerance=problem.tolerance,
    )
    greatest_load = usage.greatest_load()
    spare = usage.room - greatest_load
    matters = spare < 0
    if objective == "reserve":
        matters |= usage.in_family(DEMAND) & (spare < problem.margin.min())
    elif objective == "smooth":
        matters |= usage.in_family(DEMAND) & np.isfinite(usage.room) & (greatest_load > 0)
    return usage.keeping(matters)
