"""Large-neighbourhood search: lifts a few neighbouring jobs off a calendar, and puts each back at its best start.

A calendar may break rows here, at a price. Its score is

    sum over jobs         start_costs[its start]
  + sum over rows         weights[row] * max(load - capacity, 0)
  + sum over demand rows  (margin - load)^2                    when levelling
"""

import numpy as np

from ....data.table import Indices, Mask
from ....models.calendar.jobs.usage import Usage
from ...clock import Clock, announce
from .board import Board
from .parameters import EFFORT, MOVES


class LocalSearch(Board):
    """A calendar under change."""

    def __init__(self, usage: Usage, placed: Indices, rng: np.random.Generator, *, levelling: bool = False) -> None:
        super().__init__(usage, placed)
        self.rng, self.levelling = rng, levelling
        self.start_costs = np.zeros(len(usage.starts.job))
        self.weights = np.ones(len(usage.capacity))
        self._before = self.chosen, self.load, self.own_load

    @property
    def score(self) -> float:
        score = self.start_costs[self.chosen].sum() + self.weights @ np.maximum(self.load - self.capacity, 0.0)
        return float(score + (self.usage.squares(self.load) if self.levelling else 0.0))

    def rebuild(self, job: int, noise: float = 0.0) -> float:
        """Move this job and its neighbours, largest first, and return the change in the score.

        `noise` is the size of the random amounts added to the scores of their starts.
        """
        usage, score = self.usage, self.score
        self._before = self.chosen.copy(), self.load.copy(), self.own_load.copy()
        jobs = self._neighbours(job)
        jobs = jobs[np.argsort(-usage.shares[jobs] * self.rng.uniform(0.5, 1, len(jobs)))]
        for lifted in jobs.tolist():
            self.lift(lifted)
        for lifted in jobs.tolist():
            scores = self.added_excess(lifted, self.weights)
            scores += self.start_costs[usage.starts.of(lifted)] - noise * self.rng.gumbel(size=len(scores))
            self.put(lifted, (scores + self.added_squares(lifted) if self.levelling else scores).argmin())
        return self.score - score

    def undo(self) -> None:
        """Take back the last rebuilding."""
        self.chosen, self.load, self.own_load = self._before

    def repair(self, steps: int, clock: Clock) -> bool:
        """Rebuild around broken rows, and say whether none is left. A row grows dearer while it stays broken."""
        first_weights = 1 / self.usage.typical_amount
        self.weights = first_weights.copy()
        for _ in range(steps):
            if clock.expired or not self.broken.any():
                break
            row = self.rng.choice(np.flatnonzero(self.broken))
            if not len(users := np.flatnonzero(self._using(np.array([row])))):
                break
            change = self.rebuild(int(self.rng.choice(users)), noise=MOVES.repair_noise)
            if change > 0:
                self.undo()
            if change >= 0:
                self.weights[row] += MOVES.repair_weight_growth * first_weights[row]
        return not self.broken.any()

    def _neighbours(self, job: int) -> Indices:
        """The job, and others that are mostly in its way: where it is, a period either side, or at one other start."""
        rows = self.usage.rows_reached[self.usage.starts.of(job)]
        here = self.chosen[job] - self.usage.starts.edges[job]
        in_the_way = self._using(np.append(rows[max(here - 1, 0) : here + 2], rows[self.rng.integers(len(rows))]))
        chances = np.where(in_the_way, 1.0, MOVES.strangers * in_the_way.mean() + 1 / len(in_the_way))
        turns = self.rng.exponential(size=len(chances)) / chances
        turns[job] = -1.0
        return np.argsort(turns)[: self.rng.integers(MOVES.fewest_lifted, MOVES.most_lifted + 1)]

    def _using(self, rows: Indices) -> Mask:
        """[job]: whether it now has a part in one of these rows."""
        marked = np.zeros(len(self.load) + 1, dtype=bool)
        marked[rows[rows >= 0]] = True
        return np.asarray(marked[self.usage.rows_reached[self.chosen]].any(axis=1))


def repaired(usage: Usage, steps: int, seed: int, clock: Clock) -> Indices | None:
    """Give each job its cheapest start, and then mend the rows that this breaks, cheaply where there is a choice."""
    if clock.expired:
        return None
    starts, costs = usage.starts, usage.starts.cost
    cheapest = starts.period[np.lexsort((costs, starts.job))[starts.edges[:-1]]]
    calendar = LocalSearch(usage, cheapest, np.random.default_rng(seed))
    extra = costs - starts.least(costs)[starts.job]
    calendar.start_costs = MOVES.repair_cost_weight * extra / (extra.mean() or 1.0)
    return calendar.placed if calendar.repair(steps, clock) else None


def annealed(usage: Usage, placed: Indices, effort: int, rng: np.random.Generator, clock: Clock) -> Indices:
    """Simulated annealing of the squared reserves: the best calendar that it met which breaks no row.

    A move that worsens the score by `d` is made with the chance `exp(-d / temperature)`.
    """
    if not usage.is_demand.any():  # every calendar is as level as any other
        return placed
    announce("Levelling the reserve")
    wanted_steps = EFFORT.annealing_steps_per_job * usage.starts.jobs
    steps = effort * min(wanted_steps, EFFORT.most_annealing_steps)
    # A run that has few steps for each job could not cool again from a high temperature.
    scale = float(usage.typical_amount[usage.is_demand].mean()) ** 2 * min(steps / wanted_steps, 1.0)
    hottest = scale * rng.uniform(*MOVES.hottest)
    calendar = LocalSearch(usage, placed, rng, levelling=True)
    calendar.weights = 2 * hottest / usage.typical_amount
    weight_range = np.outer(MOVES.weight_range, calendar.weights)
    least = usage.squares(calendar.load)
    for temperature in (hottest * np.geomspace(1, 1 / MOVES.cooling, steps)).tolist():
        if clock.expired:
            break
        change = calendar.rebuild(int(rng.integers(usage.starts.jobs)), noise=MOVES.annealing_noise * temperature)
        if change > temperature * rng.exponential():
            calendar.undo()
        broken = calendar.broken
        calendar.weights = np.clip(calendar.weights * np.where(broken, *MOVES.weight_factors), *weight_range)
        if (squares := usage.squares(calendar.load)) < least and not broken.any():
            placed, least = calendar.placed, squares
    return placed
