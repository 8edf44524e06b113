"""Large-neighbourhood search: lifts a few neighbouring jobs off a calendar, and puts each back at its best start.

A calendar may break rows here, at a price. Its score is

    sum over jobs         start_costs[its start]
  + sum over rows         weights[row] * max(load - capacity, 0)
  + sum over demand rows  (margin - load)^2                    when levelling
"""

import numpy as np

from ....data.table import Floats, Indices, Mask
from ....models.calendar.costs import objective_value
from ....models.calendar.jobs.usage import Usage
from ....models.calendar.problem import CalendarProblem
from ...clock import Clock, announce
from .board import Board

_FEWEST_LIFTED, _MOST_LIFTED = 3, 8
_STRANGERS = 0.15
"""How much less likely a job is to be lifted if it shares no row with the first."""

REPAIR_STEPS = 500
"""The usual steps to mend a calendar that breaks some rows."""
_REPAIR_NOISE = 0.02
"""Enough noise to choose at random among starts that are equally good."""
_REPAIR_COST_WEIGHT = 0.1
"""What a start of average cost counts in a repair, where a job too many in one row counts 1."""
_REPAIR_WEIGHT_GROWTH = 0.2
"""What a broken row's weight gains at each step that does not help, as a share of its first value."""

_ANNEALING_STEPS_PER_JOB, _MOST_ANNEALING_STEPS = 20, 3000
"""The steps of an annealing with the least effort."""
_HOTTEST = (0.2, 1.0)
"""The range of its first temperature, in squares of a typical capacity."""
_COOLING = 20.0
"""Its first temperature over its last."""
_WEIGHT_FACTORS = (1.1, 0.998)
"""The factors at each of its steps on the weight of a broken row, and on that of any other."""
_WEIGHT_RANGE = (0.2, 1e6)
"""The range of a weight, as multiples of its first value."""

_DUE_DATE_STEPS = 2000
_DUE_DATE_PATIENCE = 8
"""The steps without a gain, for each job that is not where it wishes to be."""
_TIE = 1e-13
"""The share of the objective that is only the rounding of its sum."""
_NEARNESS_WORTH, _WISH_WORTH = 1e-4, 1e-8
"""What all nearness is worth in a score beside the costs, and all wishes beside the squared reserves."""
_FORBIDDING = 1e9
"""The price of breaking a row, as a multiple of what any move can gain."""


class LocalSearch(Board):
    """A calendar under change."""

    def __init__(self, usage: Usage, placed: Indices, rng: np.random.Generator, *, levelling: bool = False) -> None:
        super().__init__(usage, placed)
        self.rng = rng
        self.levelling = levelling
        self.start_costs = np.zeros(len(usage.starts.job))
        self.weights = usage.is_hard * 1.0
        self._before = self.chosen, self.load.amounts, self.load.raised

    @property
    def score(self) -> float:
        score = self.start_costs[self.chosen].sum() + self.weights @ np.maximum(self.load.over(), 0.0)
        return float(score + (self.usage.squares(self.load.amounts) if self.levelling else 0.0))

    def rebuild(self, job: int, noise: float = 0.0) -> float:
        """Move this job and its neighbours, largest first, and return the change in the score.

        `noise` is the size of the random amounts added to the scores of their starts.
        """
        usage = self.usage
        score = self.score
        self._before = self.chosen.copy(), self.load.amounts.copy(), self.load.raised.copy()
        jobs = self._neighbours(job)
        jobs = jobs[np.argsort(-usage.shares[jobs] * self.rng.uniform(0.5, 1, len(jobs)))]
        for lifted in jobs.tolist():
            self.lift(lifted)
        for lifted in jobs.tolist():
            options = self.options(lifted)
            scores = self.added_excess(options, self.weights)
            scores += self.start_costs[usage.starts.of(lifted)] - noise * self.rng.gumbel(size=len(scores))
            self.put(lifted, (scores + self.added_squares(options) if self.levelling else scores).argmin())
        return self.score - score

    def undo(self) -> None:
        """Take back the last rebuilding."""
        self.chosen, self.load.amounts, self.load.raised = self._before

    def repair(self, steps: int, clock: Clock) -> bool:
        """Rebuild around broken rows, and say whether none is left. A row grows dearer while it stays broken."""
        first_weights = self.usage.is_hard / self.usage.typical_amount
        self.weights = first_weights.copy()
        for _ in range(steps):
            if clock.expired or not self.broken.any():
                break
            row = self.rng.choice(np.flatnonzero(self.broken))
            if not len(users := np.flatnonzero(self._using(np.array([row])))):
                break
            change = self.rebuild(int(self.rng.choice(users)), noise=_REPAIR_NOISE)
            if change > 0:
                self.undo()
            if change >= 0:
                self.weights[row] += _REPAIR_WEIGHT_GROWTH * first_weights[row]
        return not self.broken.any()

    def _neighbours(self, job: int) -> Indices:
        """The job, and others that are mostly in its way: where it is, a period either side, or at one other start."""
        rows = self.usage.rows_reached[self.usage.starts.of(job)]
        here = self.chosen[job] - self.usage.starts.edges[job]
        in_the_way = self._using(np.append(rows[max(here - 1, 0) : here + 2], rows[self.rng.integers(len(rows))]))
        chances = np.where(in_the_way, 1.0, _STRANGERS * in_the_way.mean() + 1 / len(in_the_way))
        turns = self.rng.exponential(size=len(chances)) / chances
        turns[job] = -1.0
        return np.argsort(turns)[: self.rng.integers(_FEWEST_LIFTED, _MOST_LIFTED + 1)]

    def _using(self, rows: Indices) -> Mask:
        """[job]: whether it now has a part in one of these rows."""
        marked = np.zeros(len(self.weights) + 1, dtype=bool)
        marked[rows[rows >= 0]] = True
        return np.asarray(marked[self.usage.rows_reached[self.chosen]].any(axis=1))


def repaired(usage: Usage, costs: Floats, steps: int, seed: int, clock: Clock) -> Indices | None:
    """Give each job the start that `costs` least, and then mend the rows that this breaks, cheaply if it can."""
    if clock.expired:
        return None
    starts = usage.starts
    cheapest = starts.period[np.lexsort((costs, starts.job))[starts.edges[:-1]]]
    calendar = LocalSearch(usage, cheapest, np.random.default_rng(seed))
    extra = costs - starts.least(costs)[starts.job]
    calendar.start_costs = _REPAIR_COST_WEIGHT * extra / (extra.mean() or 1.0)
    return calendar.placed if calendar.repair(steps, clock) else None


def annealed(usage: Usage, placed: Indices, effort: int, rng: np.random.Generator, clock: Clock) -> Indices:
    """Anneal the squared reserves, and return the best calendar on the way that breaks no row.

    A move that worsens the score by `d` is made with the chance `exp(-d / temperature)`.
    """
    if not usage.is_demand.any():  # every calendar is as level as any other
        return placed
    announce("Levelling the reserve")
    wanted_steps = _ANNEALING_STEPS_PER_JOB * usage.starts.jobs
    steps = effort * min(wanted_steps, _MOST_ANNEALING_STEPS)
    # A run that has few steps for each job could not cool again from a high temperature.
    scale = float(usage.typical_amount[usage.is_demand].mean()) ** 2 * min(steps / wanted_steps, 1.0)
    hottest = scale * rng.uniform(*_HOTTEST)
    calendar = LocalSearch(usage, placed, rng, levelling=True)
    calendar.weights = 2 * hottest * usage.is_hard / usage.typical_amount
    weight_range = np.outer(_WEIGHT_RANGE, calendar.weights)
    least = usage.squares(calendar.load.amounts)
    for temperature in (hottest * np.geomspace(1, 1 / _COOLING, steps)).tolist():
        if clock.expired:
            break
        change = calendar.rebuild(int(rng.integers(usage.starts.jobs)), noise=temperature / 2)
        if change > temperature * rng.exponential():
            calendar.undo()
        broken = calendar.broken
        calendar.weights = np.clip(calendar.weights * np.where(broken, *_WEIGHT_FACTORS), *weight_range)
        if (squares := usage.squares(calendar.load.amounts)) < least and not broken.any():
            placed, least = calendar.placed, squares
    return placed


def nearer_due_dates(
    problem: CalendarProblem, usage: Usage, placed: Indices, objective: str, seed: int, clock: Clock
) -> Indices:
    """Move jobs to starts that they prefer, wherever the objective loses nothing by it.

    Of two starts, a job prefers the one that costs less, and then the one nearer its due date.
    """
    starts = usage.starts
    value = objective_value(problem, placed, objective)
    dated = np.array([job.due is not None and not job.urgent for job in problem.jobs])
    due = np.array([job.wished for job in problem.jobs])[starts.job]
    distance = np.abs(starts.period * problem.grid.step - due) * dated[starts.job]
    calendar = LocalSearch(usage, placed, np.random.default_rng(seed), levelling=objective == "smooth")
    if objective == "reserve":
        calendar.set_capacity(usage.usable_capacity(value))

    _move_singly(calendar, np.flatnonzero(dated), distance, _TIE * value)
    free_moves = (np.diff(starts.job) == 0) & (np.diff(starts.cost) == 0) & (np.diff(distance) != 0)
    if objective != "cost" or free_moves.any():
        _move_together(calendar, distance, objective, value, clock)
        _move_singly(calendar, np.flatnonzero(dated), distance, _TIE * value)
    return calendar.placed


def _move_singly(calendar: LocalSearch, jobs: Indices, distances: Floats, tie: float) -> None:
    """Go round until no job moves, since one's move can free capacity for another's."""
    starts = calendar.usage.starts
    moved = True
    while moved:
        moved = False
        for job in jobs.tolist():
            now = calendar.chosen[job] - starts.edges[job]
            cost, distance = starts.cost[starts.of(job)], distances[starts.of(job)]
            better = (cost < cost[now]) | ((cost == cost[now]) & (distance < distance[now]))
            if not better.any():
                continue
            calendar.lift(job)
            options = calendar.options(job)
            in_all = calendar.costs(job, options)
            better &= calendar.fits(options) & (in_all <= in_all[now])
            if calendar.levelling:
                squares = calendar.added_squares(options)
                better &= squares <= squares[now] + tie
            calendar.put(job, np.lexsort((distance, cost, ~better))[0] if better.any() else now)
            moved |= bool(better.any())


def _move_together(calendar: LocalSearch, distance: Floats, objective: str, value: float, clock: Clock) -> None:
    """Rebuild around the jobs that are not where they wish to be, since two may have to change places."""
    usage, starts = calendar.usage, calendar.usage.starts
    extra = starts.cost - starts.least(starts.cost)[starts.job]
    nearness = np.square(distance / (distance.max() or 1))
    wishes = extra / extra.max() + _NEARNESS_WORTH * nearness if extra.any() else nearness
    best_wishes = starts.least(wishes)
    calendar.start_costs = wishes * (_WISH_WORTH * value if calendar.levelling else 1.0)
    calendar.weights *= _FORBIDDING * max(value if calendar.levelling else 1.0, 1.0)

    def loss() -> float:
        if objective == "cost":
            return float(starts.cost[calendar.chosen].sum() + usage.prices @ np.maximum(calendar.load.over(), 0.0))
        return usage.squares(calendar.load.amounts) if calendar.levelling else 0.0

    last_gain = 0
    for step in range(_DUE_DATE_STEPS):
        unhappy = np.flatnonzero(wishes[calendar.chosen] > best_wishes)
        if clock.expired or step - last_gain >= _DUE_DATE_PATIENCE * len(unhappy):
            return
        wished = wishes[calendar.chosen].sum()
        allowed_loss = loss() + _TIE * abs(value)
        calendar.rebuild(int(calendar.rng.choice(unhappy)))
        if wishes[calendar.chosen].sum() < wished and loss() <= allowed_loss and not calendar.broken.any():
            last_gain = step
        else:
            calendar.undo()
