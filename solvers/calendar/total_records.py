"""From a checked fleet plan to its jobs, each with the reason for its date."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...data.table import Floats, Mask
from ...models.calendar.commitments import revision_job
from ...models.calendar.costs import Outage, as_calendar
from ...models.calendar.fleet.network import Network
from ...models.calendar.fleet.stretches import PAST, Stretches
from ...models.calendar.machine import COUNTS, Revision
from .describing import job_record
from .reasons import Obstacles, moved_by, overdue_reason
from .records import CalendarJob

_SAME_COST = 1e-9
"""As a share of the plan's largest amounts."""


class Alternatives(NamedTuple):
    """[period]: one stop moved there, while its unit's other revisions stay."""

    wear: Floats
    """The cost of the stretches that end or begin with it. Infinite where it would change places with another."""
    within_limits: Mask


def job_records(network: Network, outages: Sequence[Outage]) -> tuple[CalendarJob, ...]:
    """The listed jobs in their own order, and then the revisions, which have no names yet."""
    describer = _Describer(network, outages)
    listed, derived = {}, []
    for index, alternatives in describer.alternatives():
        for number, record in describer.records(index, alternatives):
            if number is None:
                derived.append(record)
            else:
                listed[number] = record
    return (*(listed[number] for number in sorted(listed)), *derived)


class _Describer:
    def __init__(self, network: Network, outages: Sequence[Outage]) -> None:
        self.problem, self.outages, self.grid = network.problem, outages, network.problem.grid
        self.obstacles = Obstacles(*as_calendar(self.problem, outages))
        owners = zip(network.owners, network.stretches, strict=True)
        self.stretches = {owner.unit: stretches for owner, stretches in owners if stretches}
        self.previous_dates = {(promise.unit, promise.period): promise for promise in self.problem.previous_dates}
        self.revisions: dict[int, list[Revision]] = defaultdict(list)
        for stop, day in outages:
            self.revisions[stop.unit].append(Revision(day, stop.rank))

    def alternatives(self) -> Iterator[tuple[int, Alternatives]]:
        """For each outage, by unit and day."""
        tables_of, tables = None, []
        for index, (stop, day) in sorted(enumerate(self.outages), key=lambda pair: (pair[1].stop.unit, pair[1].day)):
            if stop.rank >= 0 and tables_of != stop.unit:
                stretches = self.stretches[stop.unit]
                tables_of = stop.unit
                tables = [stretches.costs(rank, within_limits=False) for rank in range(stretches.ranks)]
            yield index, self._alternatives(self.stretches.get(stop.unit), tables, Outage(stop, day))

    def _alternatives(self, stretches: Stretches | None, tables: Sequence[Floats], outage: Outage) -> Alternatives:
        wear, allowed = np.zeros(self.grid.periods), np.ones(self.grid.periods, dtype=bool)
        nodes, own_node = np.arange(1, self.grid.periods + 1), outage.day // self.grid.step + 1
        for rank in range(outage.stop.rank + 1):
            assert stretches is not None
            resets = [done.day // self.grid.step + 1 for done in self.revisions[outage.stop.unit] if done.rank >= rank]
            before = max((node for node in resets if node < own_node), default=PAST)
            after = min((node for node in resets if node > own_node), default=stretches.end)
            wear += tables[rank][before, nodes] + tables[rank][nodes, after]
            allowed &= stretches.days[nodes] <= stretches.limit_days[rank, before]
            allowed &= stretches.days[after] <= stretches.limit_days[rank, nodes]
        return Alternatives(wear, allowed & np.isfinite(wear))

    def records(self, index: int, alternatives: Alternatives) -> Iterator[tuple[int | None, CalendarJob]]:
        """The jobs of one stop, each with its number if it is listed. The first bears the stop's cost."""
        (stop, day), calendar, step = self.outages[index], self.problem, self.grid.step
        listed, days, period = [calendar.jobs[job] for job in stop.jobs], self.problem.period_days, day // step
        stop_costs = self.problem.stop_costs(stop.unit, stop.days)
        costs = alternatives.wear + stop_costs + sum(job.cost(days.astype(float)) for job in listed)
        for job in listed:
            costs[(days < job.earliest) | (days > job.latest)] = np.inf
        allowed = alternatives.within_limits & np.isfinite(costs)
        allowed[period] = True
        overdue = self._is_overdue(self.outages[index])
        wanted = int(np.isfinite(costs).argmax()) if overdue else _cheapest(np.where(allowed, costs, np.inf), period)
        reason = self._reason(index, wanted, costs, stop_costs, allowed)
        if overdue:
            reason = overdue_reason("" if wanted == period else self.obstacles.at(index, wanted))

        stop_cost = float(stop_costs[period])
        if stop.rank >= 0 and all(job.level is None for job in listed):
            job = revision_job(calendar, stop.unit, self.problem.machines[stop.unit], stop.rank)
            window = days[allowed].tolist()
            job = replace(job, due=wanted * step, earliest=window[0], latest=window[-1], urgent=overdue)
            extra = max(float(costs[period] - costs[wanted]), 0.0)
            yield None, replace(job_record(calendar, job, day), cost=extra, stop_cost=stop_cost, reason=reason)
            stop_cost, reason = 0.0, "it shares a revision's stop"
        for number, job in zip(stop.jobs, listed, strict=True):
            record = job_record(calendar, job, day)
            yield number, replace(record, overdue=overdue or job.overdue, stop_cost=stop_cost, reason=reason)
            stop_cost, reason = 0.0, "it shares a revision's stop"

    def _is_overdue(self, outage: Outage) -> bool:
        earlier = [done.rank for done in self.revisions[outage.stop.unit] if done.day < outage.day]
        ranks = self.problem.machines[outage.stop.unit].overdue_ranks
        ends_overrun = any(max(earlier, default=-1) < rank <= outage.stop.rank for rank in ranks)
        return ends_overrun or any(self.problem.jobs[job].urgent for job in outage.stop.jobs)

    def _reason(self, index: int, wanted: int, costs: Floats, stop_costs: Floats, allowed: Mask) -> str:
        (stop, day), period = self.outages[index], self.outages[index].day // self.grid.step
        promise = self.previous_dates.get((stop.unit, period))
        if np.isfinite(costs).sum() == 1 and stop.jobs:
            return "its date is fixed"
        if promise and (promise.frozen or wanted != period):
            return "its date is frozen" if promise.frozen else "kept from the previous plan"
        if wanted != period:
            return moved_by(self.obstacles.at(index, wanted) or "the other jobs", period, wanted)
        # Its neighbours may be held by the same limit, so a job that is at its limit names it in any case.
        for other in (_cheapest(costs, period), period + 1):
            is_barred = other < len(costs) and costs[other] < np.inf and not allowed[other]
            if is_barred and (limit := self._limit_in_the_way(Outage(stop, day), other)):
                return moved_by(limit, period, other)
        if stop_costs[period] < stop_costs[_cheapest(costs - stop_costs, period)]:
            return "a stop costs less then"
        if period == 0 and stop.rank >= 0:
            return "it is due at once"
        followed = stop.rank >= 0 and (wear := self.problem.wear[stop.unit]) and wear.followed is not None
        return "nearest to its cycle" if followed else "cheapest"

    def _limit_in_the_way(self, outage: Outage, period: int) -> str:
        machine, own = self.problem.machines[outage.stop.unit], self.revisions[outage.stop.unit]
        moved = [done._replace(day=period * self.grid.step) if done.day == outage.day else done for done in own]
        already = {(overrun.stretch.rank, overrun.stretch.from_past) for overrun in machine.overruns(own)}
        for overrun in machine.overruns(moved):
            if (overrun.stretch.rank, overrun.stretch.from_past) not in already:
                return f"the {COUNTS[overrun.which]} limit of its {machine.title(overrun.stretch.rank)}"
        return ""


def _cheapest(costs: Floats, own: int) -> int:
    """The period of least cost; its own, if that is as cheap."""
    best = int(costs.argmin())
    return own if math.isclose(costs[own], costs[best], rel_tol=_SAME_COST) else best
