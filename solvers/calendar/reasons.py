"""Why each job falls on its date.

A reason names a limit only if the job would move the way that it says with that limit eased, and all else as it is.
That limit must also bar the day on which the job is due, so that a planner who looks at that day sees it.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...data.table import Floats, Indices, Mask
from ...models.calendar.grid import DAY_ROUNDING
from ...models.calendar.machine import Revision
from ...models.calendar.problem import NO_LEVEL, CalendarProblem, Outage, PreviousDate
from ...models.calendar.rules.dates import Blackouts, Windows
from ...models.calendar.rules.demand import Demand
from ...models.calendar.rules.machine_limits import MinInterval
from ...models.calendar.rules.visits import Visits
from ...models.calendar.stops import move_cost, revisions_by_unit, stopped_cost
from .moves import SAME_COST, MachineOptions, Moves, machine_options, wears_for_free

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
    """The days that its machine's limits leave it."""
    extra_cost: float
    """What it costs not to have its best day."""


def datings(problem: CalendarProblem, outages: Sequence[Outage], objective: float | None = None) -> list[Dating | None]:
    """What is said of each outage of an allowed calendar, or None after its end. `objective` is the calendar's."""
    calendar = _Calendar(problem, outages, objective)
    return [calendar.dating(number) if day <= problem.end_day else None for number, (_, day) in enumerate(outages)]


class _Days(NamedTuple):
    """The days on which one outage could start, while all others stay. Arrays are [option]."""

    days: Indices
    costs: Floats
    """With what it would share with other outages."""
    allowed: Mask
    """Whether its window and its machine's limits leave it that day."""
    barred: dict[str, Mask]
    """By each limit, in a few words."""
    here: int


class _Calendar:
    """A finished calendar, with the periods that each of its outages would rather have."""

    def __init__(self, problem: CalendarProblem, outages: Sequence[Outage], objective: float | None) -> None:
        self.problem = problem
        self.outages = outages
        self.step = problem.grid.step
        self.revisions = revisions_by_unit(problem, outages)
        self.previous = {(old.unit, old.job, old.level, old.period): old for old in problem.previous_dates}
        self.shared = {number: why for rule in problem.rules for number, why in rule.shared(problem, outages)}
        visits = Visits.of(problem)
        visited = {unit for scope in (visits.prices if visits else ()) for unit in problem.members[scope]}
        self.can_share = visited | {unit for units in problem.trains.values() for unit in units}
        self.options = [self._options(outage) for outage in outages]
        self.tried = [self._worth_trying(*pair) for pair in zip(self.options, outages, strict=True)]
        periods = [options.periods[tried] for options, tried in zip(self.options, self.tried, strict=True)]
        self.moves = Moves(problem, outages, periods)
        if problem.objective == "reserve" and objective:
            self.moves.capacity -= (objective - problem.tolerance) * self.moves.rows.of_families([Demand.name])
            self.moves.obstacles = [text.replace(Demand.obstacle, "the reserve") for text in self.moves.obstacles]

    def _options(self, outage: Outage) -> MachineOptions:
        problem = self.problem
        stop, day = outage
        if day > problem.end_day:
            return MachineOptions(np.array([day // self.step]), np.zeros(1), {}, False)
        if problem.chooses_revisions:
            return machine_options(problem, outage, self.revisions)
        job = stop.work[0]
        wished = day if job.due is None and not job.urgent else min(max(job.wished, 0), problem.grid.last_day)
        periods = np.arange(0 if job.urgent else min(wished, day) // self.step, max(wished, day) // self.step + 2)
        days = periods[periods < problem.grid.periods] * self.step + stop.offset
        costs = move_cost(problem, stop, days) * (problem.objective == "cost")
        nearness = abs(days - job.wished) * (job.due is not None)
        return MachineOptions(days // self.step, costs + _NEARNESS * (abs(costs).max() or 1.0) * nearness, {}, False)

    def _is_overdue(self, outage: Outage) -> bool:
        stop, day = outage
        if not self.problem.chooses_revisions:
            return stop.work[0].overdue
        highest_before = max((done.level for done in self.revisions[stop.unit] if done.day < day), default=NO_LEVEL)
        ends_overrun = any(
            highest_before < level <= stop.level for level in self.problem.machines[stop.unit].overdue_levels
        )
        return ends_overrun or any(job.urgent for job in stop.work)

    def _is_hurried(self, options: MachineOptions, outage: Outage) -> bool:
        """Whether it wants the earliest start, whatever that costs."""
        return options.is_late or any(job.urgent for job in outage.stop.work)

    def _worth_trying(self, options: MachineOptions, outage: Outage) -> Mask:
        """[option]: its period, those that it might prefer, and the next if its machine's limit bars that."""
        here = outage.day // self.step - options.periods[0]
        if outage.stop.unit in self.can_share:
            return np.ones(len(options.periods), dtype=bool)
        wishes = options.periods if self._is_hurried(options, outage) else options.costs
        tried = wishes < wishes[here]
        tried[here] = True
        for barred in options.limits.values():
            tried[here + 1 : here + 2] |= barred[here + 1 : here + 2]
        return np.asarray(tried)

    def _days(self, number: int) -> _Days:
        problem = self.problem
        stop, day = self.outages[number]
        options, tried = self.options[number], self.tried[number]
        days = options.periods * self.step + stop.offset
        here = day // self.step - int(options.periods[0])
        shared_costs, shared_limits = self.moves.tried(number) if tried.sum() > 1 else (np.zeros(1), {})
        costs = options.costs.copy()
        costs[tried] += shared_costs

        # A revision that is late would take its later ones along, so its machine's limits are not in its way.
        barred = {} if options.is_late else dict(options.limits)
        barred["the calendar's end"] = problem.stop_ends(stop, days) / self.step - DAY_ROUNDING > problem.grid.periods
        for obstacle, mask in shared_limits.items():
            barred[obstacle] = np.zeros(len(days), dtype=bool)
            barred[obstacle][tried] = mask

        allowed = ~np.any([np.zeros(len(days), dtype=bool), *options.limits.values()], axis=0)
        allowed |= options.is_late & (days < day)
        for job in stop.work:
            allowed &= (job.earliest <= days) & (days <= job.latest)
        allowed[here] = True
        return _Days(days, costs, allowed, barred, here)

    def dating(self, number: int) -> Dating:
        outage = self.outages[number]
        choice = self._days(number)
        days, costs, allowed, _, here = choice
        overdue = self._is_overdue(outage)
        wishes = np.where(self.tried[number], costs, np.inf)
        if self._is_hurried(self.options[number], outage):
            wishes = np.where(allowed, days, np.inf)
        best = _cheapest(np.where(allowed, wishes, np.inf), here)
        obstacle, wanted = "", here
        if overdue or self.problem.objective != "smooth":  # under which a move depends on the whole reserve
            obstacle, wanted = self._held_by(number, choice, wishes, best)

        if overdue:
            reason = f"overdue, and held up by {obstacle}" if obstacle else "overdue, so as early as it can be"
        elif settled := self._fixed_or_kept(outage, moved=bool(obstacle), content=best == here):
            reason, obstacle = settled, ""
        elif obstacle:
            reason = self._of_a_held_job(number, obstacle, int(days[best]), is_early=here < wanted)
        elif self.problem.chooses_revisions:
            reason = self._of_a_chosen_date(number, choice)
        else:
            reason = self._of_a_fixed_job(outage, content=_cheapest(costs, here) == here)
        extra = max(float(costs[here] - costs[best]), 0.0)
        return Dating(reason, overdue, obstacle, int(days[best]), int(days[allowed][0]), int(days[allowed][-1]), extra)

    def _held_by(self, number: int, choice: _Days, wishes: Floats, best: int) -> tuple[str, int]:
        """The limit that alone keeps an outage from a better option, and that option. Empty if there is none."""
        here = choice.here
        obstacles = np.sum([*choice.barred.values()], axis=0)
        to_beat = min(wishes[here] - self._worth_moving(number), wishes[obstacles == 0].min(initial=np.inf))
        better = np.flatnonzero(wishes < to_beat - SAME_COST * abs(wishes[here]))
        several = ("", here)
        for wanted in better[np.argsort(wishes[better], kind="stable")].tolist():
            # An outage that has its best day can be held only by what bars the next one.
            due = here + np.sign(wanted - here) if best == here else best
            if (wanted < here) != (due < here) or not obstacles[due]:
                continue
            named = [obstacle for obstacle, barred in choice.barred.items() if barred[wanted] and barred[due]]
            if named and obstacles[wanted] == 1:
                return named[0], wanted
            several = _SEVERAL, wanted
        return several

    def _of_a_held_job(self, number: int, obstacle: str, best_day: int, *, is_early: bool) -> str:
        stop, day = self.outages[number]
        if obstacle in self.options[number].limits:
            if is_early or obstacle == MinInterval.obstacle:
                return f"as {'late' if is_early else 'early'} as {obstacle} allows"
            return f"no earlier, or {obstacle} would run out before the next one"
        cause = f"because of {obstacle}"
        if obstacle == Blackouts.obstacle:
            cause = "since it would otherwise run into a blackout"
        elif obstacle == Windows.obstacle and is_early:
            cause = f"since it must start by {self.problem.grid.in_words(min(job.latest for job in stop.work))}"
        elif obstacle == Windows.obstacle:
            cause = (
                f"since it may not start before {self.problem.grid.in_words(max(job.earliest for job in stop.work))}"
            )
        due = stop.work[0].due if len(stop.jobs) == len(stop.work) else best_day
        if due is None or not (days := max(due - day if is_early else day - due, 0)):
            return f"{'earlier' if is_early else 'later'} than would be cheapest, {cause}"
        return f"{days} {'day' if days == 1 else 'days'} {'before' if is_early else 'after'} it is due, {cause}"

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

    def _of_a_chosen_date(self, number: int, choice: _Days) -> str:
        """The reason of an outage that no single move would make cheaper, or hardly."""
        problem = self.problem
        stop, day = self.outages[number]
        days, costs, allowed, barred, here = choice
        stopped = stopped_cost(problem, stop.unit, days, problem.stop_ends(stop, days))
        alone = self.options[number].costs + stopped * bool(problem.units[stop.unit].train)
        as_cheap = allowed & (alone <= alone[allowed].min() + SAME_COST * abs(alone[here]))
        is_best_alone = np.flatnonzero(as_cheap)[-1] == here  # of equal dates, a machine alone takes the latest
        if number in self.shared and not is_best_alone:
            return self.shared[number]
        next_barred = [obstacle for obstacle, mask in barred.items() if mask[here + 1 : here + 2].any()]
        is_at_its_limit = len(next_barred) == 1 and next_barred[0] in self.options[number].limits
        if is_at_its_limit and (wears_for_free(problem, stop.unit) or self._gains_by_waiting(self.outages[number])):
            return f"as late as {next_barred[0]} allows"
        if stopped[here] < (1 - SAME_COST) * stopped[_cheapest(np.where(allowed, alone - stopped, np.inf), here)]:
            return "a stop costs less then"
        if day == 0 and stop.level != NO_LEVEL and is_best_alone:
            return "it is due at once"
        wear = problem.wear[stop.unit]
        if stop.level != NO_LEVEL and wear and wear.followed is not None:
            return "nearest to its cycle"
        return "cheapest" if _cheapest(np.where(allowed, costs, np.inf), here) == here else "nearly the cheapest"

    def _gains_by_waiting(self, outage: Outage) -> bool:
        """Whether the unit's wear would cost less with this revision and all its later ones a period later.

        Where one limit holds them all, none gains by moving alone.
        """
        unit = outage.stop.unit
        machine, wear = self.problem.machines[unit], self.problem.wear[unit]
        assert wear is not None
        totals = np.zeros(2)
        for periods in (0, 1):
            days = {
                day: min(day + periods * self.step * (day >= outage.day), machine.days)
                for day, _ in self.revisions[unit]
            }
            revisions = [Revision(days[day], level) for day, level in self.revisions[unit]]
            arrivals = machine.arrivals and {days[day]: arrival for day, arrival in machine.arrivals.items()}
            moved = replace(machine, arrivals=arrivals) if arrivals else machine
            for level in range(len(machine.levels)):
                ages = moved.ages_on(np.array([0, machine.days]), level, revisions)
                totals[periods] += np.diff(wear.cost(level, ages)).sum() + wear.life_used(level, ages[-1, -1])
        return bool(totals[1] < totals[0] * (1 - SAME_COST))


def _cheapest(costs: Floats, here: int) -> int:
    """The option of least cost, or the present one if that is as cheap."""
    best = int(costs.argmin())
    return here if costs[here] <= costs[best] + SAME_COST * abs(costs[here]) else best
