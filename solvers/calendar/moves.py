"""What would happen if one outage of a finished calendar moved to another period, while all others stay."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...data.table import Floats, Indices, Mask
from ...models.calendar.engines import end_of_stretch, with_arrivals
from ...models.calendar.machine import COUNTS, LIMIT_TOLERANCE, TIME, Revision
from ...models.calendar.problem import NO_LEVEL, CalendarProblem, Outage, Stop
from ...models.calendar.rows import RowBuilder
from ...models.calendar.stops import outage_in, revisions_by_unit, start_costs
from .load import Load, more_excess

SAME_COST = 1e-9
"""Two costs are the same if they differ by less than this share."""
_MOST_PERIODS_TRIED = 13


class MachineOptions(NamedTuple):
    """The periods that an outage could have without passing another revision of its unit. Arrays are [option]."""

    periods: Indices
    costs: Floats
    """The cost of the stop, and of the wear before and after it. What it could share with other units is left out."""
    limits: dict[str, Mask]
    """The machine's own limits that would be passed, or passed further, each in a few words."""
    is_late: bool
    """Whether, where it is, it comes after a limit has been passed."""


def machine_options(
    problem: CalendarProblem, outage: Outage, revisions: Sequence[Sequence[Revision]]
) -> MachineOptions:
    """Try an outage of a fleet plan in other periods. `revisions` is [unit]."""
    stop, day = outage
    grid = problem.grid
    machine = problem.machines[stop.unit]
    others = [other for other in revisions[stop.unit] if other.day != day] if stop.level != NO_LEVEL else []
    first = max((other.day // grid.step + 1 for other in others if other.day < day), default=0)
    last = min((other.day // grid.step for other in others if other.day > day), default=grid.periods)
    days = problem.period_days[first:last] + stop.offset
    days = days[(days <= grid.last_day) | (days == day)]
    costs = start_costs(problem, stop, days)
    here = day // grid.step - first
    limits = {}
    is_late = False
    for level in range(len(machine.levels) if problem.is_swap(stop) else stop.level + 1):
        wear = problem.wear[stop.unit]
        assert wear is not None
        before = max((other.day for other in others if other.level >= level and other.day < day), default=None)
        after = min((other.day for other in others if other.level >= level and other.day > day), default=None)
        since = machine.counts_after(level, before) + machine.clock[days] - machine.clock[before or 0]
        until = machine.clock[machine.days if after is None else after] - machine.clock[days]
        unrevised = [until] if after is None else []
        if problem.is_swap(stop):  # both engines may run on in other units before this level is done
            ends = [end_of_stretch(problem, revisions, stop.unit, when, level) for when in (day - 1, day)]
            gained = machine.clock[days] - machine.clock[day]
            since, until = ends[0].counts + gained, ends[1].counts - gained
            unrevised = [counts for counts, end in zip((since, until), ends, strict=True) if not end.is_revised]
        costs += wear.cost(level, np.array([since[:, TIME], until[:, TIME]])).sum(axis=0)
        costs += sum(wear.life_used(level, counts[:, TIME]) for counts in unrevised)
        most = machine.limits[level] * (1 + 2 * LIMIT_TOLERANCE)
        passed = (since > np.maximum(most, since[here])) | (until > np.maximum(most, until[here]))
        for count in np.flatnonzero(passed.any(axis=0)).tolist():
            limits[f"the {COUNTS[count]} limit of its {machine.title(level)}"] = passed[:, count]
        is_late |= bool((since[here] > most).any())
        if level == 0 and machine.min_interval:
            least = machine.min_interval * (1 - 2 * LIMIT_TOLERANCE)
            too_soon = (since[:, TIME] < least) & (before is not None or not machine.overdue_levels)
            limits["its min_interval"] = too_soon | ((until[:, TIME] < least) & (after is not None))
    return MachineOptions(days // grid.step, costs, limits, is_late)


class Moves:
    """The rules' rows under a finished calendar. `periods[number]` are those to try for each outage, with its own."""

    def __init__(self, problem: CalendarProblem, outages: Sequence[Outage], periods: Sequence[Indices]) -> None:
        builder = RowBuilder(problem, [stop for stop, _ in outages], periods).with_rules()
        self.rows = builder.finished()
        self.obstacles = [block.obstacle for block in self.rows.blocks]
        """[block]"""
        self._edges = builder.edges.tolist()
        self._chosen = [
            self._edges[number] + int(np.searchsorted(periods[number], day // problem.grid.step))
            for number, (_, day) in enumerate(outages)
        ]
        self._load = Load(self.rows, self._chosen)
        self.capacity = self._load.capacity

    def make(self, number: int, option: int) -> None:
        """Move an outage to one of its periods."""
        start = self._edges[number] + option
        self._load.apply(self._load.change([self._chosen[number]], [start]))
        self._chosen[number] = start

    def tried(self, number: int) -> tuple[Floats, dict[str, Mask]]:
        """[option]: how much more the trains, visits and shortfalls would cost, and what would stand in the way."""
        load = self._load
        here = self._chosen[number]
        load.add(here, -1)
        options = load.additions(np.arange(self._edges[number], self._edges[number + 1]))
        over = load.over(options.rows)
        load.add(here)

        prices = self.rows.excess_costs[options.rows]
        is_hard = np.isinf(prices)
        costs = options.costs + options.totals(more_excess(over, options.amounts) * np.where(is_hard, 0.0, prices))
        passed = is_hard & (options.amounts > 0) & (over + options.amounts > 0)
        blocks = self.rows.block_of[options.rows]
        in_the_way: dict[str, Mask] = {}
        for block in np.unique(blocks[passed]).tolist():
            if obstacle := self.obstacles[block]:
                barred = in_the_way.setdefault(obstacle, np.zeros(len(costs), dtype=bool))
                barred[options.option[passed & (blocks == block)]] = True
        return costs - costs[here - self._edges[number]], in_the_way


def obstacles_to_punctuality(
    problem: CalendarProblem, outages: Sequence[Outage], job: Stop, first_day: int, last_day: int
) -> list[str]:
    """The fewest remedies that would let one more stop start between two days, and as late as can be."""
    grid = problem.grid
    periods = np.arange(max(first_day, 0) // grid.step, last_day // grid.step + 1)[-_MOST_PERIODS_TRIED:]
    as_planned = [np.array([day // grid.step]) for _, day in outages]
    moves = Moves(problem, [*outages, outage_in(problem, job, periods[-1])], [*as_planned, periods])
    remedies = {rule.name: rule.remedy for rule in problem.rules}
    moves.obstacles = [remedies.get(block.family, "") for block in moves.rows.blocks]
    if not (in_the_way := moves.tried(len(outages))[1]):
        return []
    fewest = len(periods) - 1 - int(np.sum([*in_the_way.values()], axis=0)[::-1].argmin())
    return [remedy for remedy, barred in in_the_way.items() if barred[fewest]]


def wears_for_free(problem: CalendarProblem, unit: int) -> bool:
    """Whether only its limits bring its revisions: it does not run, or the plan follows the limits alone."""
    wear = problem.wear[unit]
    return wear is not None and (not problem.units[unit].pace or (wear.followed is None and wear.components is None))


def as_late_as_is_free(problem: CalendarProblem, outages: Sequence[Outage]) -> list[Outage]:
    """The same calendar, with each revision of such machines as late as it can be at no cost."""
    problem = with_arrivals(problem, outages)
    step = problem.grid.step
    kept = {(previous.unit, previous.period) for previous in problem.previous_dates}
    outages = list(outages)
    revisions = revisions_by_unit(problem, outages)
    periods = [np.array([day // step]) for _, day in outages]
    movable = []
    for number, (stop, day) in sorted(enumerate(outages), key=lambda pair: pair[1].day):
        is_free = wears_for_free(problem, stop.unit) and not stop.jobs and (stop.unit, day // step) not in kept
        if is_free and day <= problem.end_day and not problem.is_swap(stop):
            before_next = min((other.day // step for other in revisions[stop.unit] if other.day > day), default=np.inf)
            after_last = problem.grid.periods - problem.grid.length(stop.days) + 1
            periods[number] = np.arange(day // step, int(min(before_next, after_last)))
            movable.append(number)
    if not movable:
        return outages

    moves = Moves(problem, outages, periods)
    for number in movable:
        stop, day = outages[number]
        of_unit = revisions[stop.unit]
        options = machine_options(problem, outages[number], revisions)
        later = periods[number] - options.periods[0]
        shared_costs, in_the_way = moves.tried(number)
        costs = options.costs[later] + shared_costs
        as_good = costs <= costs[0] + SAME_COST * abs(costs[0])
        for barred in (*(passed[later] for passed in options.limits.values()), *in_the_way.values()):
            as_good &= ~barred
        if as_good.any() and not options.is_late:
            latest = int(np.flatnonzero(as_good)[-1])
            moves.make(number, latest)
            outages[number] = outage_in(problem, stop, int(periods[number][latest]))
            of_unit[of_unit.index(Revision(day, stop.level))] = Revision(outages[number].day, stop.level)
    return outages
