"""Finds the best plan for one aim, with a bound that holds for every plan.

Each step runs only if the gap is still too wide:

1. Each owner is planned alone, and the plan is mended until it keeps the rows.
2. Column generation gives the bound and a mixture of columns, which a dive makes whole.
3. HiGHS chooses again among the columns found, for a few groups at a time.
4. HiGHS solves the flow model on the stretches that can still matter.

The clock only stops the search, and never steers it. So more time never gives a worse plan.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import count

import numpy as np

from ....data.table import Floats, Indices
from ....models.calendar.fleet.aim import Aim, Score
from ....models.calendar.fleet.milp import TotalMilp
from ....models.calendar.fleet.network import Network, Schedule
from ...clock import Clock, announce
from ...results import SolverWork
from ...settings import SolverSettings, without_options_in_money
from ..incumbent import Incumbent
from .arcs import ROUNDING, ArcSolver, ranked_arcs
from .branching import Tree
from .column_generation import ColumnGeneration
from .dive import dive
from .listed_revisions import booked_once
from .master import Master, Mixture
from .params import GROUPS, MASTER, REPAIR, SEARCH
from .repair import Repair


@dataclass(frozen=True)
class Goal:
    """When a search may stop."""

    relative_gap: float = 0.0
    absolute_gap: float = 1e-8
    patient: bool = False
    """Whether to go on until the gap or the clock says stop. Otherwise the work is limited, once there is a plan."""

    def allowed_gap(self, value: float) -> float:
        return max(self.relative_gap * abs(value), self.absolute_gap)


class Search:
    """One search, from the first prices to the proof."""

    def __init__(self, network: Network, aim: Aim, goal: Goal, settings: SolverSettings, clock: Clock) -> None:
        self.network, self.aim, self.goal, self.settings, self.clock = network, aim, goal, settings, clock
        self.master = Master(network, aim, without_options_in_money(settings))
        self.generation, self.best = ColumnGeneration(self.master, clock), Incumbent[list[Schedule]]()
        self._nearest: list[Schedule] = []
        """The best plan or, while there is none, the one that passes the rows least."""
        self._nearest_score = Score(math.inf, math.inf)
        self._random = np.random.default_rng(settings.seed)
        self._steps = deque[Callable[[], None]]([self._plan_alone])
        if len(self.master.groups) >= SEARCH.fewest_smoothed and np.isinf(aim.penalties).all():
            self._steps += [self._generate_and_round, self._refine]
        else:
            self._steps += [partial(self._generate_and_dive, SEARCH.first_gap), partial(self._generate_and_dive, 0.0)]
        self._steps += [self._rebuild, self._combine, self._branch]

    def find_plan(self, known: Sequence[Schedule] | None = None) -> bool:
        """Whether limited work finds an allowed plan. `known` is one to start from, which may pass some rows."""
        if known is not None:
            self._offer(known)
            if self.best.plan is None:
                self._mend(known)
        while not self._done() and self._steps and self.best.plan is None:
            self._steps.popleft()()
        return self.best.plan is not None

    def run(self, known: Sequence[Schedule] | None = None) -> Incumbent[list[Schedule]]:
        """The whole search, or the rest of it after `find_plan`."""
        self.find_plan(known)
        self._steps.append(self._prove)
        while not self._done() and self._steps:
            self._steps.popleft()()
        while not self._done() and self.best.plan is None and self.clock.deadline < math.inf:
            self._rebuild()
        return self.best

    def _done(self) -> bool:
        best = self.best
        best.work, self.master.work = best.work + self.master.work, SolverWork()
        best.bound = max(best.bound, min(self.generation.bound, best.value))
        gap = f", gap {(best.value - best.bound) / abs(best.value):.2%}" if best.plan and best.value else ""
        announce(f"Choosing among {len(self.master.columns):,} schedules{gap}")
        close = best.plan is not None and best.value - best.bound <= self.goal.allowed_gap(best.value)
        return close or best.infeasible or self.clock.expired

    def _offer(self, plan: Sequence[Schedule]) -> None:
        self.master.add(plan)
        score = self.aim.score(self.network, plan)
        if score < self._nearest_score:
            self._nearest, self._nearest_score = list(plan), score
            if not score.breach:
                self.best.plan, self.best.value = self._nearest, score.value

    def _plan_alone(self) -> None:
        """A first plan to fall back on, should the search be stopped, and a first bound."""
        network, master, generation, free = self.network, self.master, self.generation, self.generation.prices
        focused = generation.has_focus and self.best.plan is None
        bound = generation.price(free, {} if focused else None)
        if focused and bound == math.inf:  # the periods of the focus were too few for some owner
            bound, focused = generation.price(free), False
        if bound is None or bound == math.inf:
            return
        alone = [booked_once(network, schedule) for schedule in master.likeliest_plan(-master.costs)]
        if network.problem.previous_dates:
            self._mend([network.previous_schedule(own.owner) or own for own in alone])
        repair = Repair(master, alone, self.clock)
        repair.mend(free, REPAIR.hurried_price, REPAIR.hurried_turns * max(len(alone), 100))
        self._offer(repair.plan)
        if focused:
            generation.price(free)

    def _slack(self, least_gap: float, value: float) -> float:
        """How near the bound must come to the mixture's value."""
        few = len(self.master.groups) <= MASTER.few_groups
        share = SEARCH.bound_share_small if few else SEARCH.bound_share_large
        if len(self.master.groups.inner):
            share = GROUPS.bound_share
        return share * max(self.goal.allowed_gap(value), least_gap * abs(value))

    def _generate_and_round(self) -> None:
        """A large fleet needs no dive, since what one group takes too much, another leaves."""
        mixture = self.generation.generate(partial(self._slack, SEARCH.first_gap), smoothed=True)
        if mixture and not self._done():
            self._mend(self.master.likeliest_plan(mixture.weights))

    def _refine(self) -> None:
        if self.goal.patient or self.best.plan is None:
            self._generate_and_dive(0.0)

    def _generate_and_dive(self, least_gap: float) -> None:
        columns = len(self.master.columns)
        mixture = self.generation.generate(partial(self._slack, least_gap))
        if mixture and not self._done() and (least_gap or len(self.master.columns) > columns or not self.best.plan):
            self._mend(dive(self.generation, mixture))

    def _mend(self, plan: Sequence[Schedule]) -> None:
        repair = Repair(self.master, plan, self.clock)
        repair.mend(self.generation.prices * REPAIR.guided, REPAIR.first_price)
        self._offer(repair.plan)
        if REPAIR.polish and not self._done() and repair.improve():
            self._offer(repair.plan)

    def _branch(self) -> None:
        groups = len(self.master.groups)
        if groups > MASTER.few_groups or len(self.network.rows.indicators):
            return
        tree, turns = Tree(self.generation), count()

        def round_off(generation: ColumnGeneration, mixture: Mixture) -> None:
            if next(turns) % SEARCH.dive_every == 0:
                repair = Repair(self.master, dive(generation, mixture), self.clock)
                repair.mend(generation.prices, REPAIR.first_price, 10 * groups)
                self._offer(repair.plan)
            else:
                self._offer(self.master.likeliest_plan(mixture.weights))

        for _ in range(
            SEARCH.most_nodes if self.goal.patient or not self.best.plan else SEARCH.limited_nodes // groups
        ):
            if self._done() or not tree.open:
                break
            gap = self.goal.allowed_gap(tree.bound)
            tree.step(gap * SEARCH.node_slack, self.best.value - gap, round_off)
            self.best.bound = max(self.best.bound, min(tree.bound, self.best.value))
            self.best.work += SolverWork(nodes=1)

    def _combine(self) -> None:
        """Let HiGHS choose among the columns that are least dear at the best prices."""
        cheap = np.argsort(self._surcharges(), kind="stable")
        if SEARCH.most_combined:
            self._choose(cheap[: len(self.master.groups) + SEARCH.most_combined])

    def _rebuild(self) -> None:
        """Free a few groups at a time, find them new columns in the room that the others leave, and choose again."""
        master, failures, groups = self.master, 0, len(self.master.groups)
        for turn in count():
            enough = turn >= SEARCH.most_rebuilds and self.best.plan and not self.goal.patient
            if enough or failures >= SEARCH.most_failures or self._done():
                return
            before, size = self._nearest_score, min(SEARCH.fewest_freed + failures // 2, SEARCH.most_freed, groups)
            numbers = np.array(master.add(self._nearest))
            # A group that is far from its best column, or passes a row, is the likeliest to gain.
            chances = self._surcharges()[numbers] * SEARCH.weighted
            chances += chances.mean() + ROUNDING
            if before.breach:
                in_breach = Repair(self.master, self._nearest, self.clock).in_breach()
                chances[np.isin(master.group_of[numbers], master.groups.of_owner[in_breach])] += chances.sum() / size
            freed = self._random.choice(groups, size, replace=False, p=chances / chances.sum())
            for _ in range(2):
                self.generation.adapt(np.delete(numbers, freed).tolist())
            self._choose(np.flatnonzero(np.isin(master.group_of, master.group_of[numbers[freed]])))
            failures = 0 if self._nearest_score < before else failures + 1
            if size == groups and failures:
                return

    def _surcharges(self) -> Floats:
        """[column]: how much more it is charged, at the best prices, than its group's cheapest."""
        master, prices = self.master, self.master.padded(self.generation.prices)
        return np.asarray(master.costs + prices @ master.usage - master.least_charges(prices)[master.group_of])

    def _choose(self, numbers: Indices) -> None:
        """The best plan of the columns with these numbers and those of the best plan so far."""
        bound = self.generation.bound
        numbers = numbers[self._surcharges()[numbers] <= self.best.value - bound]
        if plan := self.master.choose(numbers, self._nearest, self.clock, bound + self.goal.allowed_gap(bound)):
            self._offer(plan)

    def _prove(self) -> None:
        """Solve the flow model on ever more stretches, until all that can matter are in it."""
        rounds = len(SEARCH.arc_rounds) if self.goal.patient or self.best.plan is None else 1
        fewest = SEARCH.fewest_arcs_each * len(self.network.owners)
        sizes = [size for size in SEARCH.arc_rounds[:rounds] if size >= fewest]
        priced_bound = self.generation.bound
        prices = self.master.start_prices(self.master.padded(self.generation.prices), self.aim.cost_weight)
        ranked = ranked_arcs(self.network, prices, self.best.value - priced_bound, self.clock) if sizes else None
        for size in sizes:
            if ranked is None or self._done():
                return
            needed = self.best.value - priced_bound
            surcharge = min(ranked.surcharge_of(size), needed)
            arcs, last = ranked.count(surcharge), surcharge >= needed
            if self.clock.left < SEARCH.seconds_per_arc * arcs or arcs > 2 * SEARCH.arc_rounds[-1]:
                return
            announce(f"Solving the model on {arcs:,} stretches")
            solver = ArcSolver(TotalMilp(self.network, self.aim, ranked.up_to(surcharge)))
            nodes = None if self.goal.patient and (last or size == sizes[-1]) else SEARCH.arc_nodes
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
