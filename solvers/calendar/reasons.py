"""Why each job falls on its date.

A reason names a limit only if the job would move the way that it says with that limit eased, and all else as it is.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...data.table import Floats, Indices, Mask
from ...models.calendar.grid import DAY_ROUNDING
from ...models.calendar.machine import TIME, Revision
from ...models.calendar.problem import NO_LEVEL, CalendarProblem, Outage, PreviousDate
from ...models.calendar.rules.demand import Demand
from ...models.calendar.rules.visits import Visits
from ...models.calendar.stops import move_cost, revisions_by_unit, stopped_cost
from .moves import SAME_COST, Moves, OwnOptions, own_options, wears_for_free

OVERDUE = "overdue"
_SEVERAL = "several limits together"
_NEARNESS = 1e-7
"""What a day from its due date counts for beside a fixed job's cost, as a share of that cost, to settle ties."""


class Dating(NamedTuple):
    """What is said about the date of one outage."""

    reason: str
    overdue: bool
    obstacle: str
    """The limit that the reason names, if it names one."""
    best_day: int
    """The day that it would have with no shared limit in the way."""
    earliest: int
    latest: int
    """The days that its machine's own limits leave it."""
    extra_cost: float
    """What it costs not to have its best day."""


def datings(problem: CalendarProblem, outages: Sequence[Outage], objective: float | None = None) -> list[Dating | None]:
    """One for each outage of an allowed calendar, but None after its end. `objective` is its value."""
    calendar = _Calendar(problem, outages, objective)
    return [calendar.dating(number) if day <= problem.end_day else None for number, (_, day) in enumerate(outages)]


class _Calendar:
    """A finished calendar, with the periods that each of its outages would rather have."""

    def __init__(self, problem: CalendarProblem, outages: Sequence[Outage], objective: float | None) -> None:
        self.problem, self.outages, self.step = problem, outages, problem.grid.step
        self.revisions = revisions_by_unit(problem, outages)
        self.previous = {(own.unit, own.job, own.level, own.period): own for own in problem.previous_dates}
        self.shared = {number: why for rule in problem.rules for number, why in rule.shared(problem, outages)}
        visits = Visits.of(problem)
        visited = {unit for scope in (visits.prices if visits else ()) for unit in problem.members[scope]}
        self.can_share = visited | {unit for units in problem.trains.values() for unit in units}
        self.options = [self._options(outage) for outage in outages]
        self.tried = [self._worth_trying(own, outage) for own, outage in zip(self.options, outages, strict=True)]
        periods = [own.periods[tried] for own, tried in zip(self.options, self.tried, strict=True)]
        self.moves = Moves(problem, outages, periods)
        if problem.objective == "reserve" and objective:
            self.moves.capacity -= (objective - problem.tolerance) * self.moves.rows.of_families([Demand.name])
            self.moves.obstacles = [own.replace(Demand.obstacle, "the reserve") for own in self.moves.obstacles]

    def _options(self, outage: Outage) -> OwnOptions:
        problem, (stop, day) = self.problem, outage
        if day > problem.end_day:
            return OwnOptions(np.array([day // self.step]), np.zeros(1), {}, False)
        if problem.chooses_revisions:
            return own_options(problem, outage, self.revisions[stop.unit])
        job = stop.work[0]
        wished = day if job.due is None and not job.urgent else min(max(job.wished, 0), problem.grid.last_day)
        periods = np.arange(0 if job.urgent else min(wished, day) // self.step, max(wished, day) // self.step + 2)
        days = periods[periods < problem.grid.periods] * self.step + stop.offset
        costs = move_cost(problem, stop, days) * (problem.objective == "cost")
        nearness = abs(days - job.wished) * (job.due is not None)
        return OwnOptions(days // self.step, costs + _NEARNESS * (abs(costs).max() or 1.0) * nearness, {}, False)

    def _is_overdue(self, outage: Outage) -> bool:
        stop, day = outage
        if not self.problem.chooses_revisions:
            return stop.work[0].overdue
        highest_before = max((done.level for done in self.revisions[stop.unit] if done.day < day), default=NO_LEVEL)
        ends_overrun = any(
            highest_before < level <= stop.level for level in self.problem.machines[stop.unit].overdue_levels
        )
        return ends_overrun or any(job.urgent for job in stop.work)

    def _is_hurried(self, options: OwnOptions, outage: Outage) -> bool:
        """Whether it wants the earliest start, whatever that costs."""
        return options.is_late or any(job.urgent for job in outage.stop.work)

    def _worth_trying(self, options: OwnOptions, outage: Outage) -> Mask:
        """[option]: its own period, those that it might prefer, and the next if its own limit bars that."""
        here = outage.day // self.step - options.periods[0]
        if outage.stop.unit in self.can_share:
            return np.ones(len(options.periods), dtype=bool)
        wishes = options.periods if self._is_hurried(options, outage) else options.costs
        tried = wishes < wishes[here]
        tried[here] = True
        for barred in options.limits.values():
            tried[here + 1 : here + 2] |= barred[here + 1 : here + 2]
        return np.asarray(tried)

    def dating(self, number: int) -> Dating:
        problem, outage, options, tried = self.problem, self.outages[number], self.options[number], self.tried[number]
        days = options.periods * self.step + outage.stop.offset
        here, costs = outage.day // self.step - int(options.periods[0]), options.costs.copy()
        shared_costs, shared_limits = self.moves.tried(number) if tried.sum() > 1 else (np.zeros(1), {})
        costs[tried] += shared_costs
        # A revision that is late would take its later ones along, so its own limits are not in its way.
        in_the_way = {} if options.is_late else dict(options.limits)
        in_the_way["the calendar's end"] = (
            problem.stop_ends(outage.stop, days) / self.step - DAY_ROUNDING > problem.grid.periods
        )
        for obstacle, barred in shared_limits.items():
            in_the_way[obstacle] = np.zeros(len(days), dtype=bool)
            in_the_way[obstacle][tried] = barred

        allowed = ~np.any([np.zeros(len(days), dtype=bool), *options.limits.values()], axis=0)
        allowed |= options.is_late & (days < outage.day)
        for job in outage.stop.work:
            allowed &= (job.earliest <= days) & (days <= job.latest)
        allowed[here] = True
        hurried, overdue = self._is_hurried(options, outage), self._is_overdue(outage)
        wishes = days.astype(float) if hurried else costs
        best = _cheapest(np.where(allowed, wishes, np.inf), here)
        if hurried:
            tried = tried & allowed
        obstacle, wanted = self._held_by(number, np.where(tried, wishes, np.inf), in_the_way, here)

        if overdue:
            reason = f"{OVERDUE}, and held up by {obstacle}" if obstacle else f"{OVERDUE}, so as early as it can be"
        elif own_reason := self._fixed_or_kept(outage, moved=bool(obstacle), content=best == here):
            reason, obstacle = own_reason, ""
        elif obstacle:
            reason = f"{'earlier' if here < wanted else 'later'} because of {obstacle}"
        elif not problem.chooses_revisions:
            reason = self._of_a_fixed_job(outage, content=_cheapest(costs, here) == here)
        else:
            reason = self._of_a_chosen_date(number, days, costs, allowed, in_the_way, here)
        extra = max(float(costs[here] - costs[best]), 0.0)
        return Dating(reason, overdue, obstacle, int(days[best]), int(days[allowed][0]), int(days[allowed][-1]), extra)

    def _held_by(self, number: int, wishes: Floats, in_the_way: Mapping[str, Mask], here: int) -> tuple[str, int]:
        """The limit that alone keeps an outage from a better period, and that period. Empty if there is none."""
        if self.problem.objective == "smooth" and not self._is_overdue(self.outages[number]):
            return "", here  # whether it would move depends on the whole curve of the reserve
        obstacles = np.sum([*in_the_way.values()], axis=0)
        to_beat = min(wishes[here] - self._worth_moving(number), wishes[obstacles == 0].min(initial=np.inf))
        better = wishes < to_beat - SAME_COST * abs(wishes[here])
        if (better & (obstacles == 1)).any():
            wanted = int(np.where(better & (obstacles == 1), wishes, np.inf).argmin())
            return next(obstacle for obstacle, barred in in_the_way.items() if barred[wanted]), wanted
        return (_SEVERAL, int(np.where(better, wishes, np.inf).argmin())) if better.any() else ("", here)

    def _worth_moving(self, number: int) -> float:
        """What a move must save."""
        kept = self._previous_date(self.outages[number]) is not None
        return (
            self.problem.change_cost
            if kept and not self._is_hurried(self.options[number], self.outages[number])
            else 0.0
        )

    def _previous_date(self, outage: Outage) -> PreviousDate | None:
        """The previous plan's date for the first job of this outage, if it still has it."""
        stop, day = outage
        listed = stop.jobs[0] if len(stop.jobs) == len(stop.work) else None
        return self.previous.get((stop.unit, listed, stop.level, day // self.step))

    def _fixed_or_kept(self, outage: Outage, *, moved: bool, content: bool) -> str:
        if any(job.earliest == job.latest for job in outage.stop.work):
            return "its date is fixed"
        if previous := self._previous_date(outage):
            return (
                "its date is frozen" if previous.frozen else "" if moved or content else "kept from the previous plan"
            )
        return ""

    def _of_a_fixed_job(self, outage: Outage, *, content: bool) -> str:
        if outage.stop.work[0].due is None:
            return "it fits here"
        if content:
            return "it is due"
        return "it keeps the reserve level" if self.problem.objective == "smooth" else "near its due date"

    def _of_a_chosen_date(
        self, number: int, days: Indices, costs: Floats, allowed: Mask, in_the_way: Mapping[str, Mask], here: int
    ) -> str:
        """For an outage that no single move would make cheaper, or hardly."""
        problem, (stop, day) = self.problem, self.outages[number]
        stopped = stopped_cost(problem, stop.unit, days, problem.stop_ends(stop, days))
        alone = self.options[number].costs + stopped * bool(problem.units[stop.unit].train)
        as_cheap = allowed & (alone <= alone[allowed].min() + SAME_COST * abs(alone[here]))
        is_its_own_best = np.flatnonzero(as_cheap)[-1] == here  # of equal dates, a machine alone takes the latest
        if number in self.shared and not is_its_own_best:
            return self.shared[number]
        next_barred = [obstacle for obstacle, barred in in_the_way.items() if barred[here + 1 : here + 2].any()]
        if len(next_barred) == 1 and next_barred[0] in self.options[number].limits:
            if wears_for_free(problem, stop.unit):
                return f"as late as {next_barred[0]} allows"
            if self._gains_by_waiting(self.outages[number]):
                return f"earlier because of {next_barred[0]}"
        if stopped[here] < (1 - SAME_COST) * stopped[_cheapest(np.where(allowed, alone - stopped, np.inf), here)]:
            return "a stop costs less then"
        if day == 0 and stop.level != NO_LEVEL and is_its_own_best:
            return "it is due at once"
        wear = problem.wear[stop.unit]
        if stop.level != NO_LEVEL and wear and wear.followed is not None:
            return "nearest to its cycle"
        return "cheapest" if _cheapest(np.where(allowed, costs, np.inf), here) == here else "nearly the cheapest"

    def _gains_by_waiting(self, outage: Outage) -> bool:
        """Whether the unit's wear would cost less with this revision and all its later ones a period later.

        Where one limit holds them all, none gains by moving alone.
        """
        unit, day = outage.stop.unit, outage.day
        machine, wear, now = self.problem.machines[unit], self.problem.wear[unit], sorted(self.revisions[unit])
        assert wear is not None
        later = [Revision(min(own.day + self.step * (own.day >= day), machine.days), own.level) for own in now]
        totals = np.zeros(2)
        for level in range(len(machine.levels)):
            resets = [[0, *(own.day for own in plan if own.level >= level), machine.days] for plan in (now, later)]
            ages = np.diff(machine.clock[np.array(resets), TIME], axis=1)
            ages[:, 0] += machine.past[level, TIME]
            totals += wear.cost(level, ages).sum(axis=1) + wear.life_used(level, ages[:, -1])
        return bool(totals[1] < totals[0] * (1 - SAME_COST))


def _cheapest(costs: Floats, own: int) -> int:
    """The option of least cost; its own, if that is as cheap."""
    best = int(costs.argmin())
    return own if costs[own] <= costs[best] + SAME_COST * abs(costs[own]) else best
