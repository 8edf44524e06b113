"""Large-neighbourhood search: lifts a few neighbouring jobs off a calendar, and puts them back as well as it can.

A calendar may break rows here, at a price. Its score is

    sum over jobs         start_costs[its start]
  + sum over rows         weights[row] * max(load - room, 0)
  + sum over demand rows  (margin - load)^2                    when levelling

The lifted jobs go back one at a time, largest first. A beam of the best partial calendars is kept, so that a job can
take its second-best start to leave room for the next.
"""

from typing import NamedTuple

import numpy as np

from ....data.table import Floats, Indices, Mask
from ....models.calendar.jobs.usage import Usage
from ...clock import Clock, announce
from .parameters import EFFORT, MOVES


class Move(NamedTuple):
    """New starts for some jobs, with the load that they give and the change in score."""

    jobs: Indices
    starts: Indices
    load: Floats
    change: float


class Rebuilder:
    """A calendar under change."""

    def __init__(self, usage: Usage, placed: Indices, rng: np.random.Generator, *, levelling: bool = False) -> None:
        self.usage, self.rng, self.levelling = usage, rng, levelling
        self.chosen = usage.starts.chosen(placed)
        self.load = usage.load(placed)
        self.room = usage.room
        self.start_costs = np.zeros(len(usage.starts.job))
        self.weights = np.ones(len(usage.room))

        most_entries = max(entries.rows.shape[1] for entries in usage.of_job)
        self._rows_in_use = np.full((usage.starts.jobs, most_entries), len(usage.room))
        """[job, entry], filled up with a row that does not exist."""
        self._note_rows(np.arange(usage.starts.jobs))

    @property
    def placed(self) -> Indices:
        return self.usage.starts.period[self.chosen]

    @property
    def broken(self) -> Mask:
        """[row]"""
        return self.load > self.room

    def squares(self, load: Floats) -> float:
        """The sum of the squared reserves, when levelling."""
        return self.usage.squares(load) if self.levelling else 0.0

    def repair(self, steps: int, clock: Clock) -> bool:
        """Rebuild around broken rows, and say whether none is left. A row grows dearer while it stays broken."""
        first_weights = 1 / self.usage.typical_amount
        self.weights = first_weights.copy()
        for _ in range(steps):
            if clock.expired or not self.broken.any():
                break
            row = self.rng.choice(np.flatnonzero(self.broken))
            if not len(users := np.flatnonzero((self._rows_in_use == row).any(axis=1))):
                break
            move = self.propose(int(self.rng.choice(users)), noise=MOVES.repair_noise)
            if move.change <= 0:
                self.make(move)
            if move.change >= 0:
                self.weights[row] += MOVES.repair_weight_growth * first_weights[row]
        return not self.broken.any()

    def propose(self, job: int, noise: float = 0.0) -> Move:
        """Rebuild around this job. `noise` is the size of the random amounts added to the scores of starts."""
        usage, edges = self.usage, self.usage.starts.edges
        jobs = self._neighbours(job)
        jobs = jobs[np.argsort(-usage.shares[jobs] * self.rng.uniform(0.5, 1, len(jobs)))]
        base = self.load.copy()
        for start in self.chosen[jobs].tolist():
            rows, amounts = usage.of_start(start)
            base[rows] -= amounts

        touched = np.zeros(len(base), dtype=bool)
        for lifted in jobs.tolist():
            touched[usage.of_job[lifted].rows] = True
        column = np.cumsum(touched) - 1
        loads, scores, picks = base[None, touched], np.zeros(1), np.zeros((1, 0), dtype=np.intp)
        for lifted in jobs.tolist():
            rows, amounts = usage.of_job[lifted]
            own_costs = self.start_costs[usage.starts.of(lifted)] - noise * self.rng.gumbel(size=len(rows))
            totals = (scores[:, None] + own_costs + self._added(loads[:, column[rows]], rows, amounts)).ravel()
            best = np.argsort(totals, kind="stable")[: MOVES.beam]
            parent, pick = np.divmod(best, len(rows))
            loads, scores, picks = loads[parent], totals[best], np.column_stack([picks[parent], pick])
            np.add.at(loads, (np.arange(len(best))[:, None], column[rows[pick]]), amounts[pick])

        starts = edges[jobs] + picks[0]
        base[touched] = loads[0]
        change = self._row_scores(base) - self._row_scores(self.load)
        change += self.start_costs[starts].sum() - self.start_costs[self.chosen[jobs]].sum()
        return Move(jobs, starts, base, change)

    def make(self, move: Move) -> None:
        self.chosen[move.jobs], self.load = move.starts, move.load
        self._note_rows(move.jobs)

    def _added(self, before: Floats, rows: Indices, amounts: Floats) -> Floats:
        """[partial calendar, start]: what a start adds to the score, given the load [.., entry] on its rows."""
        excess = np.minimum(np.maximum(before + (amounts - self.room[rows]), 0.0), amounts)
        added = np.einsum("bse,se->bs", excess, self.weights[rows])
        if self.levelling:
            stopped = amounts * self.usage.is_demand[rows]
            added += np.einsum("bse,se->bs", before, 2 * stopped)
            added += np.einsum("se,se->s", stopped, stopped - 2 * self.usage.margin[rows])
        return np.asarray(added)

    def _row_scores(self, load: Floats) -> float:
        return float(self.weights @ np.maximum(load - self.room, 0.0)) + self.squares(load)

    def _neighbours(self, job: int) -> Indices:
        """The job, and others that are mostly in its way: where it is, a period either side, or at one other start."""
        rows = self.usage.of_job[job].rows
        here = self.chosen[job] - self.usage.starts.edges[job]
        wanted = np.zeros(len(self.load) + 1)
        wanted[rows[max(here - 1, 0) : here + 2]] = 1.0
        wanted[rows[self.rng.integers(len(rows))]] = 1.0
        in_the_way = np.asarray(wanted[self._rows_in_use].any(axis=1))
        chances = np.where(in_the_way, 1.0, MOVES.strangers * in_the_way.mean() + 1 / len(in_the_way))
        turns = self.rng.exponential(size=len(chances)) / chances
        turns[job] = -1.0
        return np.argsort(turns)[: self.rng.integers(MOVES.fewest_lifted, MOVES.most_lifted + 1)]

    def _note_rows(self, jobs: Indices) -> None:
        self._rows_in_use[jobs] = len(self.load)
        for job in jobs.tolist():
            rows, _ = self.usage.of_start(self.chosen[job])
            self._rows_in_use[job, : len(rows)] = rows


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
    calendar = Rebuilder(usage, placed, rng, levelling=True)
    calendar.weights = 2 * hottest / usage.typical_amount
    weight_range = np.outer(MOVES.weight_range, calendar.weights)
    least = calendar.squares(calendar.load)
    for temperature in (hottest * np.geomspace(1, 1 / MOVES.cooling, steps)).tolist():
        if clock.expired:
            break
        move = calendar.propose(int(rng.integers(usage.starts.jobs)), noise=MOVES.annealing_noise * temperature)
        if move.change < temperature * rng.exponential():
            calendar.make(move)
        broken = calendar.broken
        calendar.weights = np.clip(calendar.weights * np.where(broken, *MOVES.weight_factors), *weight_range)
        if (squares := calendar.squares(calendar.load)) < least and not broken.any():
            placed, least = calendar.placed, squares
    return placed
