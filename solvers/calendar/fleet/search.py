"""Finds the best plan for one aim, with a bound that holds for every plan.

Each step runs only if the gap is still too wide:

1. Each timeline is planned alone, and the plan is mended until it keeps the rows.
2. Column generation gives the bound, and a mixture. Its likeliest columns are mended into a plan.
3. With trains or visits, joint stops are moved. A few machines are planned together exactly.
4. HiGHS chooses again among the columns found, for a few groups at a time.
5. A small fleet's bound is raised by branching.
6. HiGHS solves the flow model on the stretches that can still matter.

The clock only stops the search, and never steers it. So more time never gives a worse plan.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, count

import numpy as np

from overhaul.results.base import SolverWork

from ....data.table import Floats, Indices
from ....models.calendar.fleet.aim import Aim, Score
from ....models.calendar.fleet.milp import TotalMilp
from ....models.calendar.fleet.network import Network, Schedule
from ...clock import Clock, announce
from ...settings import SolverSettings, without_options_in_money
from ..incumbent import Incumbent
from .arcs import ROUNDING, ArcSolver, ranked_arcs
from .branching import Tree
from .column_generation import ColumnGeneration
from .labels import LabelSearch, suits_labels
from .listed_revisions import booked_once
from .master import Master, Mixture
from .parameters import GROUPS, MASTER, REPAIR, SEARCH
from .repair import Repair
from .sketches import sketches


@dataclass(frozen=True)
class Goal:
    """When a search may stop."""

    relative_gap: float = 0.0
    absolute_gap: float = 1e-8
    patient: bool = False
    """Whether to go on until the gap or the clock says stop. Otherwise the work is limited, once there is a plan."""

    def allowed_gap(self, value: float) -> float:
        return max(self.relative_gap * abs(value), self.absolute_gap)


class FleetSearch:
    """One search, from the first prices to the proof."""

    def __init__(self, network: Network, aim: Aim, goal: Goal, settings: SolverSettings, clock: Clock) -> None:
        self.network, self.aim, self.goal, self.settings, self.clock = network, aim, goal, settings, clock
        self.master = Master(network, aim, without_options_in_money(settings))
        self.generation, self.best = ColumnGeneration(self.master, clock), Incumbent[list[Schedule]]()
        self._nearest: list[Schedule] = []
        """The best plan or, while there is none, the one that passes the rows least."""
        self._nearest_score = Score(math.inf, math.inf)
        self._steps = self._limited_steps()

    def _limited_steps(self) -> Iterator[Callable[[], None]]:
        groups, shares_costs = len(self.master.groups), len(self.network.rows.indicators) > 0
        is_large = groups >= MASTER.fewest_smoothed and bool(np.isinf(self.aim.penalties).all())
        yield self._plan_alone
        if sum(len(periods) ** 2 for periods in self.network.open_periods) <= SEARCH.tiny:
            yield self._prove
        yield partial(self._generate_and_round, SEARCH.first_gap, smoothed=is_large)
        if suits_labels(self.master):
            yield self._plan_together
        elif shares_costs:
            yield partial(self._move_joint_stops, GROUPS.limited_failures)
        if self.goal.patient or not (is_large or shares_costs) or self.best.plan is None:
            yield partial(self._generate_and_round, 0.0)
        yield self._rebuild
        if shares_costs and self.goal.patient:
            yield partial(self._move_joint_stops, GROUPS.patient_failures * self.master.groups.sizes.max())
        if not shares_costs and groups <= MASTER.few_groups:
            yield self._branch

    def find_plan(self, known: Sequence[Schedule] | None = None) -> bool:
        """Whether limited work finds an allowed plan. `known` is one to start from, which may pass some rows."""
        if known is not None:
            self._offer(known)
            if self.best.plan is None:
                self._mend(known)
        while not self._done() and self.best.plan is None and (step := next(self._steps, None)):
            step()
        return self.best.plan is not None

    def run(self, known: Sequence[Schedule] | None = None) -> Incumbent[list[Schedule]]:
        """The whole search, or the rest of it after `find_plan`."""
        self.find_plan(known)
        steps = chain(self._steps, [self._prove])
        while not self._done() and (step := next(steps, None)):
            step()
        while not self._done() and self.best.plan is None and self.clock.deadline < math.inf:
            self._rebuild()
        return self.best

    def _done(self) -> bool:
        best = self.best
        best.work, self.master.work = best.work + self.master.work, SolverWork()
        self._raise_bound(self.generation.bound)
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
        if focused and bound == math.inf:  # the periods of the focus were too few for some timeline
            bound, focused = generation.price(free), False
        if bound is None or bound == math.inf:
            return
        alone = [booked_once(network, schedule) for schedule in master.likeliest_plan(-master.costs)]
        if network.problem.previous_dates:
            self._mend([network.previous_schedule(own.timeline) or own for own in alone])
        repair = Repair(master, alone, self.clock)
        repair.mend(
            free,
            REPAIR.fallback_price if len(alone) >= REPAIR.fewest_for_fallback else REPAIR.hurried_price,
            REPAIR.hurried_turns * len(alone),
        )
        self._offer(repair.plan)
        is_quick = max(map(len, network.open_periods)) <= SEARCH.most_periods_for_first_bound
        if focused and (is_quick or bound >= self._enough()):
            generation.price(free)

    def _enough(self) -> float:
        """The bound that would end the search."""
        value = self.best.value
        return value - 0.999 * self.goal.allowed_gap(value) if self.best.plan is not None else math.inf

    def _generate_and_round(self, least_gap: float, *, smoothed: bool = False) -> None:
        """The prices are as exact as the goal's gap needs, or `least_gap` if that is wider."""
        master, columns = self.master, len(self.master.columns)
        share = SEARCH.bound_share_small if len(master.groups) <= MASTER.few_groups else SEARCH.bound_share_large
        share = SEARCH.bound_share_trains if len(master.groups.inner) else share

        def slack(value: float) -> float:
            return share * max(self.goal.allowed_gap(value), least_gap * abs(value))

        mixture = self.generation.generate(slack, self._enough(), smoothed=smoothed)
        if mixture and not self._done() and (least_gap or len(master.columns) > columns):
            self._mend(master.likeliest_plan(mixture.weights), REPAIR.large_price if smoothed else REPAIR.first_price)

    def _mend(self, plan: Sequence[Schedule], first_price: float = REPAIR.first_price) -> None:
        repair = Repair(self.master, plan, self.clock)
        repair.mend(self.generation.prices, first_price)
        self._offer(repair.plan)

    def _raise_bound(self, bound: float) -> None:
        self.best.bound = max(self.best.bound, min(bound, self.best.value))

    def _plan_together(self) -> None:
        labels = LabelSearch(self.master, self.generation.prices, self.clock)
        most = GROUPS.patient_labels if self.goal.patient else GROUPS.limited_labels
        most //= len(self.network.timelines) * self.network.periods
        for width in sorted({min(width, most) for width in GROUPS.label_widths}):
            if self._done() or (answer := labels.run(self._enough(), width)) is None:
                return
            if answer.plan is not None:
                self._offer(answer.plan)
            self._raise_bound(answer.bound)

    def _move_joint_stops(self, most_failures: int) -> None:
        """Let one group at a time answer a sketch. Now and then a worse plan counts too, as it leads to others."""
        master, groups, plan, failures = self.master, self.master.groups, self._nearest, 0
        present = self._nearest_score
        sharing, free = np.flatnonzero(groups.has_inner | (len(groups.outer) > 0)), np.zeros(len(master.capacity))
        while plan and len(sharing) and failures < most_failures and not self._done():
            timelines = groups.timelines(master.random.choice(sharing, 3 if len(groups.outer) else 1))
            trial = list(plan)
            for sketch in sketches(
                tuple(plan[timeline] for timeline in timelines), self.network.periods, master.random
            ):
                trial[sketch.timeline] = sketch
            repair = Repair(master, trial, self.clock)
            repair.answer(timelines, free)
            score, (breach, value) = self.aim.score(self.network, repair.plan), self._nearest_score
            failures += 1
            wanders = -failures % GROUPS.detour_every < GROUPS.detour_turns
            most = (breach, value + GROUPS.detour * abs(value) / len(groups)) if wanders else present
            if score.value < math.inf and score <= most:
                plan, present = repair.plan, score
                if score < (breach, value - ROUNDING):
                    self._offer(plan)
                    failures = 0

    def _branch(self) -> None:
        tree, turns = Tree(self.generation), count()

        def round_off(generation: ColumnGeneration, mixture: Mixture) -> None:
            plan = self.master.likeliest_plan(mixture.weights)
            self._offer(plan)
            if next(turns) % SEARCH.mend_every == 0:
                repair = Repair(self.master, plan, self.clock)
                repair.mend(generation.prices, REPAIR.first_price, REPAIR.hurried_turns * len(plan))
                self._offer(repair.plan)

        work = sum(max(len(periods), 156) ** 2 for periods in self.network.open_periods)
        for _ in range(SEARCH.most_nodes if self.goal.patient else SEARCH.limited_work // work):
            if self._done() or not tree.open:
                break
            tree.step(SEARCH.node_slack * self.goal.allowed_gap(tree.bound), self._enough(), round_off)
            self._raise_bound(tree.bound)
            self.best.work += SolverWork(nodes=1)

    def _rebuild(self) -> None:
        """Free a few groups at a time, find them new columns in the capacity that the others leave, and choose
        again.
        """
        master, failures, groups = self.master, 0, len(self.master.groups)
        master.raise_ceilings(np.ones(len(master.capacity), dtype=bool), 1.0, SEARCH.least_ceiling)
        for turn in count():
            enough = turn >= SEARCH.limited_rebuilds and self.best.plan and not self.goal.patient
            if enough or failures >= SEARCH.most_failures or self._done():
                return
            before, size = self._nearest_score, min(SEARCH.fewest_freed + failures // 2, SEARCH.most_freed, groups)
            numbers = np.array(master.add(self._nearest))
            chances = np.ones(groups)
            if before.breach:  # then about one of those freed takes part in it, at least
                in_breach = Repair(self.master, self._nearest, self.clock).in_breach()
                chances[np.isin(master.group_of[numbers], master.groups.of_timeline[in_breach])] += chances.sum() / size
            freed = master.random.choice(groups, size, replace=False, p=chances / chances.sum())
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
        is_limited = not self.goal.patient and self.best.plan is not None
        fewest = SEARCH.fewest_arcs_each * len(self.network.timelines)
        sizes = [size for size in SEARCH.arc_rounds[: 1 if is_limited else None] if size >= fewest]
        if (priced_bound := self.generation.bound) == -math.inf:
            return
        prices = self.master.start_prices(self.master.padded(self.generation.prices), self.aim.cost_weight)
        ranked = ranked_arcs(self.network, prices, self.best.value - priced_bound, self.clock) if sizes else None
        for size in sizes:
            if ranked is None or self._done():
                return
            needed = self.best.value - priced_bound
            surcharge = min(ranked.surcharge_of(size), needed)
            arcs, last = ranked.count(surcharge), surcharge >= needed
            if (
                self.clock.left < SEARCH.seconds_per_arc * arcs
                or arcs > 2 * SEARCH.arc_rounds[-1]
                or (is_limited and not last)
            ):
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
            self._raise_bound(min(answer.bound, priced_bound + surcharge + ROUNDING))
            if last:
                return
