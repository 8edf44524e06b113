"""Moves jobs nearer their due dates wherever the objective loses nothing by it.

Of two starts, a job prefers the one that costs less, and then the one nearer its due date.
"""

import numpy as np

from ....data.table import Floats, Indices
from ....models.calendar.costs import objective_value
from ....models.calendar.jobs.usage import Usage
from ....models.calendar.problem import CalendarProblem
from ...clock import Clock
from .local_search import LocalSearch
from .parameters import EFFORT

_TIE = 1e-13
"""As a share of the objective: a difference that is only the rounding of its sum."""
_NEARNESS_WORTH, _WISH_WORTH = 1e-4, 1e-8
"""In a score, what all nearness is worth beside the costs, and all wishes beside the squared reserves."""
_FORBIDDING = 1e9
"""The price of breaking a row, as a multiple of what any move can gain."""


def nearer_due_dates(
    problem: CalendarProblem, usage: Usage, placed: Indices, objective: str, seed: int, clock: Clock
) -> Indices:
    """A calendar as good as this one, in which no job alone can take a start that it prefers."""
    starts, value = usage.starts, objective_value(problem, placed, objective)
    dated = np.array([job.due is not None and not job.urgent for job in problem.jobs])
    due = np.array([job.wished for job in problem.jobs])[starts.job]
    distance = np.abs(starts.period * problem.grid.step - due) * dated[starts.job]
    calendar = LocalSearch(usage, placed, np.random.default_rng(seed), levelling=objective == "smooth")
    if objective == "reserve":
        calendar.capacity = usage.usable_capacity(value)

    _move_singly(calendar, np.flatnonzero(dated), distance, _TIE * value)
    free_moves = (np.diff(starts.job) == 0) & (np.diff(starts.cost) == 0) & (np.diff(distance) != 0)
    if objective != "cost" or free_moves.any():
        _move_together(calendar, distance, objective, value, clock)
        _move_singly(calendar, np.flatnonzero(dated), distance, _TIE * value)
    return calendar.placed


def _move_singly(calendar: LocalSearch, jobs: Indices, distances: Floats, tie: float) -> None:
    """One job's move can make capacity for another's, so go round until none moves."""
    starts, moved = calendar.usage.starts, True
    while moved:
        moved = False
        for job in jobs.tolist():
            now = calendar.chosen[job] - starts.edges[job]
            cost, distance = starts.cost[starts.of(job)], distances[starts.of(job)]
            better = (cost < cost[now]) | ((cost == cost[now]) & (distance < distance[now]))
            if not better.any():
                continue
            calendar.lift(job)
            better &= calendar.fits(job)
            if calendar.levelling:
                squares = calendar.added_squares(job)
                better &= squares <= squares[now] + tie
            calendar.put(job, np.lexsort((distance, cost, ~better))[0] if better.any() else now)
            moved |= bool(better.any())


def _move_together(calendar: LocalSearch, distance: Floats, objective: str, value: float, clock: Clock) -> None:
    """Rebuild around the jobs that are not where they wish to be, since two may have to change places."""
    usage, starts = calendar.usage, calendar.usage.starts
    extra, nearness = starts.cost - starts.least(starts.cost)[starts.job], np.square(distance / (distance.max() or 1))
    wishes = extra / extra.max() + _NEARNESS_WORTH * nearness if extra.any() else nearness
    best_wishes = starts.least(wishes)
    calendar.start_costs = wishes * (_WISH_WORTH * value if calendar.levelling else 1.0)
    calendar.weights *= _FORBIDDING * max(value if calendar.levelling else 1.0, 1.0)

    def loss() -> float:
        if objective == "cost":
            return float(starts.cost[calendar.chosen].sum())
        return usage.squares(calendar.load) if calendar.levelling else 0.0

    last_gain = 0
    for step in range(EFFORT.due_date_steps):
        unhappy = np.flatnonzero(wishes[calendar.chosen] > best_wishes)
        if clock.expired or step - last_gain >= EFFORT.due_date_patience * len(unhappy):
            return
        wished, allowed_loss = wishes[calendar.chosen].sum(), loss() + _TIE * abs(value)
        calendar.rebuild(int(calendar.rng.choice(unhappy)))
        if wishes[calendar.chosen].sum() < wished and loss() <= allowed_loss and not calendar.broken.any():
            last_gain = step
        else:
            calendar.undo()
