"""Finds the best plan for one aim, with a bound that holds for every plan.

Each step runs only if the gap is still too wide:

1. Each timeline is planned alone, and the plan is mended until it keeps the rows.
2. Column generation gives the bound, and a mixture. Its likeliest columns are mended into a plan.
3. With trains or visits, joint stops are moved. A few machines are planned together exactly.
4. HiGHS chooses again among the columns found, for a few groups at a time.
5. HiGHS solves the flow model on the stretches that can still matter.

Each step ends by itself when it has stopped paying. The clock only stops the search, and never steers it. So without
a time limit the same input gives the same plan, and more time never gives a worse one.
"""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from overhaul.results.base import SolverWork

from ....data.table import Floats, Indices
from ....models.calendar.fleet.network import Aim, Network, Schedule, Score
from ...clock import Clock, announce
from ...settings import SolverSettings, without_options_in_money
from ..conflicts import is_hopeless
from ..solution import Incumbent
from .column_generation import FEW_GROUPS, ColumnGeneration
from .groups import sketches
from .labels import LabelSearch, suits_labels
from .master import Master
from .pricing import RowPrices, booked_once
from .repair import Repair

_MOST_PERIODS_FOR_FIRST_BOUND = 500
"""An exact round over more periods is too slow to come before the first plan."""
_ROUNDS, _ROUNDS_WITHOUT_A_PLAN = 100, 20
"""The most rounds of column generation before its mixture is made into a plan."""
_FIRST_GAP = 0.003
"""A closer gap is aimed at only once there is a plan from prices as good as this one needs."""
_BOUND_SHARES = {"small": 1 / 8, "large": 1 / 3, "trains": 1 / 2}
"""The share of the gap that the bound of each kind of fleet may use. The rest is for making the mixture whole."""
_CAREFUL, _BRISK, _HURRIED = 0.001, 0.02, 3.0
"""The first price of a breach when a plan is mended: in a small fleet, in a large one, and for the very first plan."""
_HURRIED_TURNS = 10
"""The turns that each timeline gets in the very first plan."""
_WORTH_HAVING = 3e-5
"""A smaller gain, as a share of the plan's value, counts as a failure."""
_FAILED_SKETCHES = 30
"""So many sketches in a row may fail, for each timeline of the largest group."""
_DETOUR = 0.05
"""The share of one group's value by which a plan may be worse than the best, and still be sketched from."""
_DETOUR_TURNS, _DETOUR_EVERY = 20, 120
"""So many sketches may make a detour, in every so many that fail."""
_FEWEST_FREED = 7
"""So many groups are planned again together. Each two failures in a row free one more, up to twice as many."""
_FAILED_REBUILDS, _REBUILDS = 8, 40
"""So many rebuilds in a row may fail, and so many may be made in all."""
_REBUILDING_CEILING = 3.0
"""The least ceiling while rebuilding, so that passing a row is no cheap way out for the few groups that are freed."""
_PATIENCE = 8
"""A patient search allows so many times the failed roundings and sketches, and the rebuilds."""
_LABELS, _PATIENT_LABELS = 3_000_000, 240_000_000
"""The labels kept in all the turns of one try. Each takes 5 bytes."""
_SMALL = 400_000
"""The sum over the timelines of their periods squared, up to which a proof is always worth a try."""
_ARC_ROUNDS = (4_000, 40_000)
"""The stretches in each flow model. The second is only for a patient search, or a small one without a plan."""
_FEWEST_ARCS_EACH = 100
_ARC_WORK = 20_000_000
"""HiGHS's nodes times the stretches of its model."""
_SECONDS_PER_ARC = 1e-4
"""The time to build a flow model, which cannot be interrupted."""


@dataclass(frozen=True)
class Goal:
    """When a search may stop."""

    relative_gap: float = 0.0
    absolute_gap: float = 1e-8
    patient: bool = False
    """Whether its steps go on for longer before they give up."""

    def allowed_gap(self, value: float) -> float:
        return max(self.relative_gap * abs(value), self.absolute_gap)


def is_small(network: Network) -> bool:
    """Whether a proof is so cheap that it is always tried."""
    return sum(len(periods) ** 2 for periods in network.open_periods) <= _SMALL


class FleetSearch:
    """One search, from the first prices to the proof.

    `eased` is given for a search of the calendar's own rules, and names those that it may break. If the quick steps
    then find no plan, it looks for a few machines that have none.
    """

    def __init__(
        self,
        network: Network,
        aim: Aim,
        goal: Goal,
        settings: SolverSettings,
        clock: Clock,
        eased: Collection[str] | None = None,
    ) -> None:
        self.network = network
        self.aim = aim
        self.goal = goal
        self.settings = settings
        self.clock = clock
        self.master = Master(network, aim, without_options_in_money(settings))
        self.generation = ColumnGeneration(self.master, clock)
        self.best = Incumbent[list[Schedule]]()
        self._nearest: list[Schedule] = []
        """The best plan or, while there is none, the one that passes the rows least."""
        self._nearest_score = Score(math.inf, math.inf)
        self._steps = self._limited_steps(eased)

    @property
    def _patience(self) -> int:
        """The factor on the work that a step may do. Until there is a plan, any time limit asks for more."""
        is_timed = self.clock.deadline < math.inf
        return _PATIENCE if self.goal.patient or (is_timed and self.best.plan is None) else 1

    def _limited_steps(self, eased: Collection[str] | None) -> Iterator[Callable[[], None]]:
        shares_costs = len(self.network.rows.indicators) > 0
        yield self._plan_alone
        yield partial(self._generate_and_round, roughly=True)
        if self.best.plan is None and eased is not None:
            yield partial(self._seek_conflict, eased)
        if suits_labels(self.master):
            yield self._plan_together
        elif shares_costs:
            yield partial(self._move_joint_stops, _FAILED_SKETCHES)
        if self.goal.patient or self.best.plan is None or not shares_costs:
            yield partial(self._generate_and_round, roughly=False)
        if self.best.plan is None or not (shares_costs or (self.master.is_large and not self.goal.patient)):
            yield self._rebuild
        if shares_costs and self.goal.patient:
            yield partial(self._move_joint_stops, _FAILED_SKETCHES * _PATIENCE)

    def find_plan(self, known: Sequence[Schedule] | None = None) -> bool:
        """Search until there is an allowed plan, short of the flow model. `known` may pass some rows."""
        if known is not None:
            self.offer(known)
            if self.best.plan is None:
                self._mend(known)
        while not self._done() and self.best.plan is None and (step := next(self._steps, None)):
            step()
        return self.best.plan is not None

    def run(self, known: Sequence[Schedule] | None = None) -> Incumbent[list[Schedule]]:
        """Do the whole search, or the rest of it after `find_plan`."""
        self.find_plan(known)
        while not self._done() and (step := next(self._steps, None)):
            step()
        if not self._done() and (self.goal.patient or self.best.plan is None or is_small(self.network)):
            self._prove()
        self.best.nearest = self._nearest if self.best.plan is None and self._nearest else None
        return self.best

    def offer(self, plan: Sequence[Schedule]) -> None:
        """Keep a plan if it is the best so far."""
        self.master.add(plan)
        score = self.aim.score(self.network, plan)
        if score < self._nearest_score:
            self._nearest, self._nearest_score = list(plan), score
            if not score.breach:
                self.best.plan, self.best.value = self._nearest, score.value

    def adopt(self, starts: Sequence[int] | None) -> None:
        """Offer the plan that makes these starts, if the timelines' limits allow it."""
        if starts is not None and (plan := self.network.plan_with(starts)):
            self.offer(plan)

    def _done(self) -> bool:
        best = self.best
        best.work += self.master.work
        self.master.work = SolverWork()
        self._raise_bound(self.generation.bound)
        gap = (best.value - best.bound) / abs(best.value) if best.plan and best.value else math.inf
        announce(f"Choosing among {len(self.master.columns):,} schedules" + (f", gap {gap:.2%}" if gap < 0.5 else ""))
        close = best.plan is not None and best.value - best.bound <= self.goal.allowed_gap(best.value)
        return close or best.infeasible or self.clock.expired

    def _raise_bound(self, bound: float) -> None:
        self.best.bound = max(self.best.bound, min(bound, self.best.value))

    def _enough(self) -> float:
        """The bound that would end the search."""
        value = self.best.value
        return value - 0.999 * self.goal.allowed_gap(value) if self.best.plan is not None else math.inf

    def _has_gained(self, before: Score) -> bool:
        """Whether the nearest plan has become better by an amount that is worth having."""
        least_gain = max(_WORTH_HAVING * abs(before.value), self.goal.absolute_gap / 10)
        return self._nearest_score < (before.breach, before.value - least_gain)

    def _plan_alone(self) -> None:
        """Make a first plan to fall back on, should the search be stopped, and a first bound."""
        network, master, generation = self.network, self.master, self.generation
        in_haste = max(map(len, network.open_periods)) > _MOST_PERIODS_FOR_FIRST_BOUND
        bound = generation.price(generation.prices, {} if in_haste else None)
        if in_haste and bound == math.inf:  # the periods of the focus were too few for some timeline
            bound = generation.price(generation.prices)
        if bound in (None, math.inf) or self.best.plan is not None:
            return
        alone = [booked_once(network, schedule) for schedule in master.likeliest_plan(-master.costs)]
        if network.problem.previous_dates:
            self._mend([network.previous_schedule(schedule.timeline) or schedule for schedule in alone])
        self._mend(alone, _HURRIED, _HURRIED_TURNS * len(alone))

    def _generate_and_round(self, *, roughly: bool) -> None:
        """Find prices as exact as the goal's gap needs, or at first only roughly, and make plans of their mixture."""
        master, groups = self.master, self.master.groups
        share = _BOUND_SHARES["trains" if len(groups.inner) else "small" if len(groups) <= FEW_GROUPS else "large"]

        def slack(value: float) -> float:
            return share * max(self.goal.allowed_gap(value), roughly * _FIRST_GAP * abs(value))

        rounds = (_ROUNDS_WITHOUT_A_PLAN if self.best.plan is None else _ROUNDS) * self._patience
        if (mixture := self.generation.generate(slack, rounds, self._enough())) is None:
            return
        weights = mixture.weights
        if roughly:
            self._round(weights, _BRISK if master.is_large else _CAREFUL)
            return
        failures = 0
        # A smoothed mixture is spread over more columns, so it is worth one more try.
        while failures < self._patience + master.is_large and not self._done():
            before = self._nearest_score
            self._round(weights, _CAREFUL)
            failures = 0 if self._has_gained(before) else failures + 1
            # From now on each group draws a column at random, with its weight as the chance.
            weights = mixture.weights / master.random.exponential(size=len(weights))

    def _round(self, weights: Floats, first_price: float) -> None:
        """Mend the plan of the likeliest columns, and then let each timeline use what capacity is left."""
        if not self._done():
            repair = self._mend(self.master.likeliest_plan(weights), first_price)
            if not self._done():
                repair.improve()
                self.offer(repair.plan)

    def _mend(self, plan: Sequence[Schedule], first_price: float = _CAREFUL, most_turns: float = math.inf) -> Repair:
        repair = Repair(self.master, plan, self.clock)
        repair.mend(self.generation.prices, first_price, most_turns)
        self.offer(repair.plan)
        return repair

    def _seek_conflict(self, eased: Collection[str]) -> None:
        if is_hopeless(self.network.problem, self.network.outages(self._nearest), self.clock, eased):
            self.best.bound = math.inf

    def _plan_together(self) -> None:
        labels = LabelSearch(self.master, self.generation.prices, self.clock)
        for width in labels.widths(_PATIENT_LABELS if self.goal.patient else _LABELS):
            if self._done() or (answer := labels.run(self._enough(), width)) is None:
                return
            if answer.plan is not None:
                self.offer(answer.plan)
            self._raise_bound(answer.bound)

    def _move_joint_stops(self, failures_each: int) -> None:
        """Let a group at a time answer a sketch, or three where a large site shares its visits."""
        master, groups = self.master, self.master.groups
        sharing = np.flatnonzero(groups.has_inner | groups.has_large_site)
        plan, present = self._nearest, self._nearest_score
        failures = 0
        while plan and len(sharing) and failures < failures_each * groups.sizes.max() and not self._done():
            timelines = groups.timelines(master.random.choice(sharing, 3 if groups.has_large_site else 1))
            trial = list(plan)
            for sketch in sketches([plan[timeline] for timeline in timelines], self.network.periods, master.random):
                trial[sketch.timeline] = sketch
            repair = Repair(master, trial, self.clock)
            repair.answer(timelines, np.zeros(len(master.capacity)))
            score, best = self.aim.score(self.network, repair.plan), self._nearest_score
            failures += 1
            # Accept a slightly worse plan now and then, to escape a local optimum.
            diversifying = failures % _DETOUR_EVERY > _DETOUR_EVERY - _DETOUR_TURNS
            worst = (best.breach, best.value + _DETOUR * abs(best.value) / len(groups)) if diversifying else present
            if score.value < math.inf and score <= worst:
                plan, present = repair.plan, score
                if score < best:
                    self.offer(plan)
                    failures = 0 if self._has_gained(best) else failures

    def _rebuild(self) -> None:
        """Free a few groups at a time, find them new columns in the capacity that the others leave, and choose."""
        master = self.master
        groups = len(self.master.groups)
        master.raise_ceilings(np.ones(len(master.capacity), dtype=bool), _REBUILDING_CEILING)
        failures = rebuilds = 0
        while (
            failures < _FAILED_REBUILDS * self._patience and rebuilds < _REBUILDS * self._patience and not self._done()
        ):
            before = self._nearest_score
            size = min(_FEWEST_FREED + failures // 2, 2 * _FEWEST_FREED, groups)
            numbers = np.array(master.add(self._nearest))
            chances = np.ones(groups)
            if before.breach:  # then about one of those freed takes part in it, at least
                in_breach = Repair(master, self._nearest, self.clock).in_breach()
                chances[np.isin(master.group_of[numbers], master.groups.of_timeline[in_breach])] += groups / size
            freed = master.random.choice(groups, size, replace=False, p=chances / chances.sum())
            self.generation.adapt(np.delete(numbers, freed).tolist())
            self._choose(master.group_of[numbers[freed]])
            failures = 0 if self._has_gained(before) else failures + 1
            rebuilds += 1
            if size == groups and failures:  # the same again would fail again
                return

    def _choose(self, groups: Indices) -> None:
        """Let HiGHS choose again among these groups' columns, without those too dear to be in a better plan."""
        master, bound = self.master, self.generation.bound
        charges = master.charges(self.generation.prices)
        promising = charges - master.least(charges)[master.group_of] <= self.best.value - bound
        among = np.flatnonzero(promising & np.isin(master.group_of, groups))
        if plan := master.choose(among, self._nearest, self.clock, bound + self.goal.allowed_gap(bound)):
            self.offer(plan)

    def _prove(self) -> None:
        """Solve the flow model on ever more stretches, until all that can matter are in it."""
        from .arcs import ROUNDING, ArcSolver, surcharged_arcs  # here, so that most plans never load Pyomo

        priced_bound = self.generation.bound
        persists = self._patience > 1 or (self.best.plan is None and is_small(self.network))
        # A model with only some of the stretches proves little. But it can find a plan, or join a large site's visits.
        seeks_a_plan = persists or self.best.plan is None or self.master.groups.has_large_site
        sizes = [
            size for size in _ARC_ROUNDS[: 1 + persists] if size >= _FEWEST_ARCS_EACH * len(self.network.timelines)
        ]
        if priced_bound == -math.inf or not sizes:
            return
        prices = RowPrices.of_rows(self.network, self.aim.cost_weight, self.generation.prices)
        candidates = surcharged_arcs(self.network, prices, self.best.value - priced_bound, self.clock)
        for size in sizes:
            if candidates is None or self._done():
                return
            needed = self.best.value - priced_bound
            surcharge = min(candidates.surcharge_of(size), needed)
            arcs = candidates.count(surcharge)
            is_complete = surcharge >= needed
            too_large = self.clock.left < _SECONDS_PER_ARC * arcs or arcs > 2 * sizes[-1]
            if too_large or not (is_complete or seeks_a_plan):
                return
            announce(f"Solving the model on {arcs:,} stretches")
            solver = ArcSolver.on(self.network, self.aim, candidates.up_to(surcharge))
            # Only where the objective is the plan's cost do the user's options in money mean anything.
            settings = self.settings if self.aim.in_money else self.master.settings
            nodes = _ARC_WORK // (arcs + 1) if is_complete and persists else _ARC_WORK // 100_000
            answer = solver.solve(self.best.plan, settings, self.clock, self.goal.relative_gap / 2, nodes)
            self.best.work += answer.work
            if answer.plan:
                self.offer(answer.plan)
            # A plan with a stretch that was left out is worth at least the priced bound and that stretch's surcharge.
            self._raise_bound(min(answer.bound, priced_bound + surcharge + ROUNDING))
            if is_complete:
                return
