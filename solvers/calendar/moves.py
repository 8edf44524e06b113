"""What would happen if one outage of a finished calendar moved to another period, while all others stay."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...data.table import Floats, Indices, Mask
from ...models.calendar.machine import COUNTS, LIMIT_TOLERANCE, TIME, Revision
from ...models.calendar.problem import NO_LEVEL, CalendarProblem, Outage, Stop
from ...models.calendar.rows import INDICATOR, NO_INDICATOR, TOLERANCE, RowBuilder
from ...models.calendar.stops import outage_in, revisions_by_unit, start_costs

SAME_COST = 1e-9
"""As a share of the amounts that are compared."""
_MOST_PERIODS_TRIED = 13


class OwnOptions(NamedTuple):
    """The periods that an outage could have without passing another revision of its unit. Arrays are [option]."""

    periods: Indices
    costs: Floats
    """Of the stop, and of the wear before and after it. What it could share with other units is left out."""
    limits: dict[str, Mask]
    """The machine's own limits that would be passed, or passed further, each in a few words."""
    is_late: bool
    """Whether, where it is, it comes after a limit has been passed."""


def own_options(problem: CalendarProblem, outage: Outage, revisions: Sequence[Revision]) -> OwnOptions:
    """Under `total`. `revisions` are all those of the outage's unit."""
    (stop, day), grid, machine = outage, problem.grid, problem.machines[outage.stop.unit]
    others = [own for own in revisions if own.day != day] if stop.level != NO_LEVEL else []
    first = max((own.day // grid.step + 1 for own in others if own.day < day), default=0)
    last = min((own.day // grid.step for own in others if own.day > day), default=grid.periods)
    days = problem.period_days[first:last] + stop.offset
    days = days[(days <= grid.last_day) | (days == day)]
    costs, here, limits, is_late = start_costs(problem, stop, days), day // grid.step - first, {}, False
    for level in range(stop.level + 1):
        wear = problem.wear[stop.unit]
        assert wear is not None
        before = max((own.day for own in others if own.level >= level and own.day < day), default=None)
        after = min((own.day for own in others if own.level >= level and own.day > day), default=None)
        since = machine.clock[days] + (machine.past[level] if before is None else -machine.clock[before])
        until = machine.clock[machine.days if after is None else after] - machine.clock[days]
        costs += wear.cost(level, np.array([since[:, TIME], until[:, TIME]])).sum(axis=0)
        if after is None:
            costs += wear.life_used(level, until[:, TIME])
        most = machine.limits[level] * (1 + 2 * LIMIT_TOLERANCE)
        passed = (since > np.maximum(most, since[here])) | (until > np.maximum(most, until[here]))
        for count in np.flatnonzero(passed.any(axis=0)).tolist():
            limits[f"the {COUNTS[count]} limit of its {machine.title(level)}"] = passed[:, count]
        is_late |= bool((since[here] > most).any())
        if level == 0 and machine.min_interval:
            least = machine.min_interval * (1 - 2 * LIMIT_TOLERANCE)
            too_soon = (since[:, TIME] < least) & (before is not None or not machine.overdue_levels)
            limits["its min_interval"] = too_soon | ((until[:, TIME] < least) & (after is not None))
    return OwnOptions(days // grid.step, costs, limits, is_late)


class Moves:
    """The rules' rows under a finished calendar. `periods[number]` are those to try for each outage, with its own."""

    def __init__(self, problem: CalendarProblem, outages: Sequence[Outage], periods: Sequence[Indices]) -> None:
        builder = RowBuilder(problem, [stop for stop, _ in outages], periods).with_rules()
        self.rows, self._edges = builder.finished(), builder.edges
        self.capacity = self.rows.capacity + TOLERANCE * self.rows.size
        self.obstacles = [block.obstacle * (block.family != INDICATOR) for block in self.rows.blocks]
        """[block]"""
        self._chosen = np.zeros(len(builder.period))
        for number, (own, (_, day)) in enumerate(zip(periods, outages, strict=True)):
            self._chosen[self._edges[number] + np.searchsorted(own, day // problem.grid.step)] = 1.0
        self._load = self.rows.usage @ self._chosen
        self._set_indicators()

    def make(self, number: int, option: int) -> None:
        """Move an outage to one of its periods."""
        own, usage = slice(self._edges[number], self._edges[number + 1]), self.rows.usage
        for start, sign in ((own.start + self._chosen[own].argmax(), -1.0), (own.start + option, 1.0)):
            entries = slice(usage.indptr[start], usage.indptr[start + 1])
            self._load[usage.indices[entries]] += sign * usage.data[entries]
            self._chosen[start] += sign
        if len(self.rows.indicators):
            self._set_indicators()

    def _set_indicators(self) -> None:
        self._indicators = self.rows.indicators.values(self._load)
        self._indicator_load = self.rows.indicators.usage @ self._indicators

    def tried(self, number: int) -> tuple[Floats, dict[str, Mask]]:
        """[option]: how much more the trains and visits would cost, and what would stand in the way."""
        usage, own = self.rows.usage, slice(self._edges[number], self._edges[number + 1])
        edges = usage.indptr[own.start : own.stop + 1]
        rows, amounts = usage.indices[edges[0] : edges[-1]], usage.data[edges[0] : edges[-1]]
        options = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
        taken_now = options == self._chosen[own].argmax()

        self._load[rows[taken_now]] -= amounts[taken_now]
        extra, near, passed_near = self._with_indicators(rows, options, amounts, self._chosen[own])
        passed = self._load[rows] + amounts + self._indicator_load[rows] > self.capacity[rows]
        self._load[rows[taken_now]] += amounts[taken_now]

        passed &= ~np.isin(rows, near)
        places, near_options = np.nonzero(passed_near)
        blocks = self.rows.block_of[np.append(rows[passed], near[places])]
        options, in_the_way = np.append(options[passed], near_options), dict[str, Mask]()
        for block in np.unique(blocks).tolist():
            if obstacle := self.obstacles[block]:
                in_the_way.setdefault(obstacle, np.zeros(len(extra), dtype=bool))[options[blocks == block]] = True
        return extra, in_the_way

    def _with_indicators(
        self, rows: Indices, options: Indices, amounts: Floats, chosen: Floats
    ) -> tuple[Floats, Indices, Mask]:
        """What follows for the indicators of an outage with these entries, which is not in the load just now.

        That is their extra cost in each option, the rows that they are in, and [row, option] whether those are passed.
        """
        indicators, timelines = self.rows.indicators, self.rows.indicators.of_row[rows]
        if not len(changed := np.unique(timelines[timelines != NO_INDICATOR])):
            return np.zeros(len(chosen)), rows[:0], np.zeros((0, len(chosen)), dtype=bool)
        uses = indicators.usage[:, changed].tocoo()
        near, places = np.unique(uses.row, return_inverse=True)
        load, is_near = np.repeat(self._load[near, None], len(chosen), axis=1), np.isin(rows, near)
        load[np.searchsorted(near, rows[is_near]), options[is_near]] += amounts[is_near]
        values, defining = np.zeros((len(changed), len(chosen))), uses.data < 0
        np.maximum.at(values, uses.col[defining], load[places[defining]])
        rise = values - self._indicators[changed, None]
        load += sparse.csr_array((uses.data, (places, uses.col)), (len(near), len(changed))) @ rise
        return (
            indicators.costs[changed] @ rise,
            near,
            load + self._indicator_load[near, None] > self.capacity[near, None],
        )


def obstacles_to_punctuality(
    problem: CalendarProblem, outages: Sequence[Outage], job: Stop, first_day: int, last_day: int
) -> list[str]:
    """The fewest remedies that would let one more stop start between two days, and as late as can be."""
    grid = problem.grid
    periods = np.arange(max(first_day, 0) // grid.step, last_day // grid.step + 1)[-_MOST_PERIODS_TRIED:]
    own_periods = [np.array([day // grid.step]) for _, day in outages]
    moves = Moves(problem, [*outages, outage_in(problem, job, periods[-1])], [*own_periods, periods])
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
    step, kept = problem.grid.step, {(own.unit, own.period) for own in problem.previous_dates}
    outages, revisions = list(outages), revisions_by_unit(problem, outages)
    periods, movable = [np.array([day // step]) for _, day in outages], []
    for number, (stop, day) in sorted(enumerate(outages), key=lambda pair: pair[1].day):
        is_free = wears_for_free(problem, stop.unit) and not stop.jobs and (stop.unit, day // step) not in kept
        if is_free and day <= problem.end_day:
            before_next = min((own.day // step for own in revisions[stop.unit] if own.day > day), default=np.inf)
            after_last = problem.grid.periods - problem.grid.length(stop.days) + 1
            periods[number] = np.arange(day // step, int(min(before_next, after_last)))
            movable.append(number)
    if not movable:
        return outages

    moves = Moves(problem, outages, periods)
    for number in movable:
        (stop, day), own_revisions = outages[number], revisions[outages[number].stop.unit]
        options = own_options(problem, outages[number], own_revisions)
        later, (shared_costs, in_the_way) = periods[number] - options.periods[0], moves.tried(number)
        costs = options.costs[later] + shared_costs
        as_good = costs <= costs[0] + SAME_COST * abs(costs[0])
        for barred in (*(own[later] for own in options.limits.values()), *in_the_way.values()):
            as_good &= ~barred
        if as_good.any() and not options.is_late:
            latest = int(np.flatnonzero(as_good)[-1])
            moves.make(number, latest)
            outages[number] = outage_in(problem, stop, int(periods[number][latest]))
            own_revisions[own_revisions.index(Revision(day, stop.level))] = Revision(outages[number].day, stop.level)
    return outages
