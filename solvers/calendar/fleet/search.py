"""Finds the best plan for one aim, with a bound that holds for every plan.

Each step runs only if the gap is still too wide:

1. Column generation gives the bound, and a mixture of schedules.
2. A dive makes the mixture whole, and each owner then improves its own schedule.
3. HiGHS chooses again among the schedules found: for a few owners at a time, and then for all.
4. HiGHS solves the Pyomo model on the stretches that can still matter.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from ....data.table import Floats, Indices
from ....models.calendar.fleet.aim import Aim, Score
from ....models.calendar.fleet.milp import TotalMilp
from ....models.calendar.fleet.network import Network, Schedule
from ...clock import Clock, announce
from ...settings import SolverSettings, without_options_in_money
from ..incumbent import Incumbent
from .arcs import ROUNDING, ArcSolver, ranked_arcs
from .column_generation import FEW_OWNERS, Generator
from .dive import dive
from .listed_revisions import booked_once
from .master import Master
from .pricing import Prices
from .repair import Improver

_SHARE_OF_TIME = 0.55
"""What one step may take of the time that is left."""
_QUICK_SWEEPS, _MENDING_SWEEPS = 6, 60
_FEWEST_FREED, _MOST_FREED = 7, 14
"""Owners whose schedules are chosen again together. Each two failures in a row free one more."""
_MOST_FAILURES, _MOST_REBUILDS = 16, 40
"""The second holds only where the work is limited."""
_MOST_COMBINED = 600
"""Schedules for HiGHS to choose from, beyond one for each owner."""
_ARC_ROUNDS = (4_000, 20_000, 100_000, 500_000)
_FEWEST_ARCS_EACH = 100
_ARC_NODES = 300
_SECONDS_PER_ARC = 1e-4
"""To build its model, which cannot be interrupted."""


@dataclass(frozen=True)
class Goal:
    """When a search may stop."""

    relative_gap: float = 0.0
    absolute_gap: float = 1e-8
    patient: bool = False
    """Whether to go on until the gap or the clock says stop. Otherwise the work is limited, alike in every run."""

    def allowed_gap(self, value: float) -> float:
        return max(self.relative_gap * abs(value), self.absolute_gap)


class Search:
    """One search, from the first prices to the proof."""

    def __init__(self, network: Network, aim: Aim, goal: Goal, settings: SolverSettings, clock: Clock) -> None:
        self.network, self.aim, self.goal, self.settings, self.clock = network, aim, goal, settings, clock
        self.master = Master(network, aim, without_options_in_money(settings))
        self.generator, self.best = Generator(self.master), Incumbent[list[Schedule]]()
        self._owners = range(len(network.owners))
        self._nearest: list[Schedule] = []
        """The incumbent or, while there is none, the plan that passes the rows least."""
        self._nearest_score = Score(math.inf, math.inf)

    def run(self, known: Sequence[Schedule] | None = None) -> Incumbent[list[Schedule]]:
        """`known` is a plan to start from."""
        if known is not None:
            self._offer(known)
        first = self.generator.price(self.generator.prices, self.clock)
        self.best.bound = self.generator.bound
        if first is not None and not self.best.infeasible:
            alone = [booked_once(self.network, schedule) for schedule in first[1]]
            if self.network.problem.previous_dates:
                self._mend_and_improve([self.network.previous_schedule(own.owner) or own for own in alone])
            self._offer(alone)
            if not self._done():
                self._mend_quickly(alone)
            for step in (self._generate_and_round, self._rebuild, self._combine, self._prove):
                if not self._done():
                    step()
        self.best.work += self.master.work
        return self.best

    def _done(self) -> bool:
        best = self.best
        best.bound = max(best.bound, min(self.generator.bound, best.value))
        gap = f", gap {(best.value - best.bound) / abs(best.value):.2%}" if best.plan and best.value else ""
        announce(f"Choosing among {len(self.master.schedules):,} schedules{gap}")
        close = best.plan is not None and best.value - best.bound <= self.goal.allowed_gap(best.value)
        return close or best.infeasible or self.clock.expired

    def _step_clock(self) -> Clock:
        return self.clock.within(_SHARE_OF_TIME * self.clock.left)

    def _offer(self, plan: Sequence[Schedule]) -> None:
        self.master.add(plan)
        score = self.aim.score(self.network, plan)
        if score < self._nearest_score:
            self._nearest, self._nearest_score = list(plan), score
            if not score.breach:
                self.best.plan, self.best.value = self._nearest, score.value

    def _generate_and_round(self) -> None:
        mixture = self.generator.generate(self._step_clock(), self.clock, self._slack_for_bound)
        if mixture and not self._done():
            self._mend_and_improve(dive(self.generator, mixture, self._step_clock()))

    def _slack_for_bound(self, value: float) -> float:
        """Most of the gap is left for making the mixture whole. A large fleet needs less of it."""
        return self.goal.allowed_gap(value) / (8 if len(self._owners) <= FEW_OWNERS else 3)

    def _mend_quickly(self, plan: Sequence[Schedule]) -> None:
        """For a first plan to fall back on, should the search be stopped."""
        improver = Improver(self.network, self.aim, plan)
        for _ in range(_QUICK_SWEEPS):
            if not improver.sweep(improver.in_breach(), self.clock):
                break
        self._offer(improver.plan)

    def _mend_and_improve(self, plan: Sequence[Schedule]) -> None:
        improver = Improver(self.network, self.aim, plan)
        improver.mend(self.clock, self.generator.prices, _MENDING_SWEEPS)
        self._offer(improver.plan)
        if not self._done() and improver.sweep(self._owners, self.clock):
            self._offer(improver.plan)

    def _combine(self) -> None:
        """Let HiGHS choose among the schedules that are least dear at the best prices."""
        cheap = np.argsort(self._surcharges(self.master.schedules), kind="stable")
        self._choose(cheap[: len(self._owners) + _MOST_COMBINED])

    def _rebuild(self) -> None:
        """Free a few owners at a time, find them new schedules in the room that the others leave, and choose again."""
        rng, clock, master = np.random.default_rng(self.settings.seed), self._step_clock(), self.master
        failures = 0
        for turn in count():
            tired = failures >= _MOST_FAILURES or (turn >= _MOST_REBUILDS and self.best.plan and not self.goal.patient)
            if tired or len(self._owners) <= _FEWEST_FREED or self._done() or clock.expired:
                return
            before, size = self._nearest_score, min(_FEWEST_FREED + failures // 2, _MOST_FREED, len(self._owners))
            # An owner that is far from its best path, or passes a row, is the likeliest to gain.
            chances = self._surcharges(self._nearest)
            chances += chances.mean() + ROUNDING
            if before.breach:
                chances[Improver(self.network, self.aim, self._nearest).in_breach()] += chances.sum() / size
            freed = rng.choice(len(self._owners), size, replace=False, p=chances / chances.sum()).tolist()
            fixed = [master.number(schedule) for schedule in self._nearest if schedule.owner not in freed]
            for _ in range(2):
                self.generator.adapt(fixed, freed, clock)
            self._choose(np.flatnonzero(np.isin(master.owners, freed)))
            failures = 0 if self._nearest_score < before else failures + 1

    def _surcharges(self, schedules: Sequence[Schedule]) -> Floats:
        """How much more each is charged, at the best prices, than its owner's cheapest schedule."""
        master = self.master
        charges = master.costs + self.generator.prices @ master.usage
        least = np.full(len(self._owners), np.inf)
        np.minimum.at(least, master.owners, charges)
        return np.asarray((charges - least[master.owners])[[master.number(schedule) for schedule in schedules]])

    def _choose(self, numbers: Indices) -> None:
        """The best plan of the schedules with these numbers and the incumbent's."""
        master, bound = self.master, self.generator.bound
        numbers = numbers[self._surcharges(master.schedules)[numbers] <= self.best.value - bound]
        if plan := master.choose(numbers, self._nearest, self._step_clock(), bound + self.goal.allowed_gap(bound)):
            self._offer(plan)

    def _prove(self) -> None:
        """Solve the Pyomo model on ever more stretches, until all that can matter are in it."""
        rounds = len(_ARC_ROUNDS) if self.goal.patient or self.best.plan is None else 1
        sizes = [size for size in _ARC_ROUNDS[:rounds] if size >= _FEWEST_ARCS_EACH * len(self._owners)]
        priced_bound = self.generator.bound
        prices = Prices.of_rows(self.network, self.aim.cost_weight, self.generator.prices)
        ranked = ranked_arcs(self.network, prices, self.best.value - priced_bound, self.clock) if sizes else None
        for size in sizes:
            if ranked is None or self._done():
                return
            needed = self.best.value - priced_bound
            surcharge = min(ranked.surcharge_of(size), needed)
            arcs, last = ranked.count(surcharge), surcharge >= needed
            if self.clock.left < _SECONDS_PER_ARC * arcs or arcs > 2 * _ARC_ROUNDS[-1]:
                return
            announce(f"Solving the model on {arcs:,} stretches")
            solver = ArcSolver(TotalMilp(self.network, self.aim, ranked.up_to(surcharge)))
            nodes = None if self.goal.patient and (last or size == sizes[-1]) else _ARC_NODES
            # Only where the objective is the plan's cost do the user's options in money mean anything.
            settings = self.settings if np.isinf(self.aim.penalties).all() else self.master.settings
            answer = solver.solve(self.best.plan, settings, self.clock, self.goal.relative_gap / 2, nodes)
            self.best.work += answer.work
            if answer.plan:
                self._offer(answer.plan)
            # A plan with a stretch that was left out is worth at least the priced bound and that stretch's surcharge.
            self.best.bound = max(
                self.best.bound, min(answer.bound, priced_bound + surcharge + ROUNDING, self.best.value)
            )
            if last:
                return
