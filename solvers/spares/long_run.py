"""A part's use and stock in the long run, when each machine keeps its intervals and is anywhere in its cycle."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property

import numpy as np

from overhaul.results.base import finite
from overhaul.results.spares import PartForecast

from ...data.fleet import Fleet, FleetSettings
from ...data.schema import GENERAL
from ...models.spares.breakdowns import FailureCounts
from ...models.spares.demand import BreakdownUse, Failures, Insurance, RevisionUse, demand_of
from ...models.spares.parts import FailureMode, Spare, Store
from ...models.spares.practice import SparesPractice
from ...models.spares.wear import KEPT, RENEWED, Part, PartInCycle, repair_count_distribution


def paces_in_service(fleet: Fleet) -> dict[str, list[float]]:
    """How fast each type's units age, each for the share of the calendar in which it is in service."""
    paces, start = fleet.utilisations(), fleet.settings.start
    if not (start and fleet.has("units")):
        return paces
    end = (fleet.settings.end or start) + timedelta(1)
    shares = defaultdict(list)
    for kind, first, retires in fleet.tables["units"].each("type", "in_service_from", "retires_on"):
        shares[kind].append((min(retires or end, end) - max(first or start, start)) / (end - start))
    for kind, in_service in shares.items():
        paces[kind] = [pace * share for pace, share in zip(paces[kind], in_service, strict=True) if share > 0]
    return paces


@dataclass(frozen=True, eq=False)
class LongRunUse:
    """One part in the machines of its type. Its methods raise `TooLargeError` where it is beyond reach."""

    spare: Spare
    store: Store
    practice: SparesPractice | None
    horizon: float
    """NaN where it is not known."""
    paces: Sequence[float]
    """Each unit's share of a year's running."""
    settings: FleetSettings
    method: str

    @cached_property
    def inspections(self) -> int | None:
        """The inspections in a horizon, unless they depend on intervals that are not known."""
        level = self.spare.level
        if level is None:
            return self.spare.inspections
        return self._stretches(level).total() or (1 if level == GENERAL else None)

    @cached_property
    def is_known(self) -> bool:
        """Whether the intervals are known at which it is inspected, and at which its component is renewed."""
        return self.inspections is not None and all(self._stretches(mode.level) for mode in self.spare.modes)

    @property
    def has_yearly_figures(self) -> bool:
        return self.is_known and math.isfinite(self.horizon)

    @cached_property
    def part(self) -> Part:
        """The part as it wears year after year: it keeps its repairs, unless the general revision renews it."""
        part = self.spare.part
        if part.at_general == RENEWED and self.method == "binomial":
            return replace(part, renews=False)
        broken = 0.0
        if self.is_known and self.inspections:
            per_place = self._in_breakdowns * (1 - self.spare.repaired_share) / (self.inspections * part.count)
            # Swapped parts go round through the store, so a breakdown is as likely to fit a used one as a job is.
            broken = per_place / (1 + per_place) if self.spare.repair_days else -math.expm1(-per_place)
        return replace(part, at_general=part.at_general or KEPT, broken=broken)

    @property
    def horizons_a_year(self) -> float:
        """The horizons that all the units together run in a year."""
        return math.fsum(self.paces) * self.settings.time_per_year / self.horizon

    @property
    def breakdowns_a_year(self) -> float:
        """The breakdowns of all the units that need the part."""
        return self._in_breakdowns / max(self.spare.per_failure, 1) * self.horizons_a_year

    def forecast(self, service_level: float, pooled: "PooledStock | None") -> PartForecast:
        spare, store = self.spare, self.store
        units = len(self.paces)
        scrapped = self._in_breakdowns * (1 - spare.repaired_share)
        in_breakdowns = np.array([scrapped, self._in_breakdowns - scrapped])
        annual_replaced, annual_repaired = (in_breakdowns + self._cycle.expected()) * self.horizons_a_year
        # Where at_general is blank, the figures for one horizon are the paper's: for a machine that starts new.
        one_horizon = self._cycle
        if not spare.part.at_general:
            one_horizon = replace(one_horizon, part=replace(spare.part, renews=self.method == "renewal"))
        replaced, repaired = (in_breakdowns + one_horizon.expected()).tolist()
        lost = [BreakdownUse(each, spare.per_failure, 1 - spare.repaired_share) for each in self._failures_in_horizon]
        demand = demand_of([one_horizon.over_horizon(), *lost])
        stock = int(demand.stock_for(service_level)[0])
        insurance = pooled.insurance if pooled else None
        return PartForecast(
            type=spare.type,
            part=spare.name,
            count=spare.part.count,
            inspections=one_horizon.inspections,
            replaced=replaced,
            repaired=repaired,
            stock=stock,
            stock_covers=float(demand.chance_with(stock)[0]),
            cost=finite(replaced * store.unit_cost),
            annual_replaced=finite(annual_replaced / max(units, 1)),
            annual_repaired=finite(annual_repaired / max(units, 1)),
            units=units,
            fleet_replaced=replaced * units,
            fleet_repaired=repaired * units,
            fleet_annual_replaced=finite(annual_replaced),
            fleet_annual_repaired=finite(annual_repaired),
            fleet_annual_cost=finite(annual_replaced * store.unit_cost),
            lead_days=store.lead_days,
            lead_time_need=None if store.lead_days is None else finite(annual_replaced * store.lead_days / 365),
            pooled_stock=pooled.at_service_level if pooled else None,
            pooled_stock_value=finite(pooled.at_service_level * store.unit_cost)
            if pooled and spare is store.spares[0]
            else None,
            repair_distribution=tuple(repair_count_distribution(one_horizon.inspections, spare.part.need).tolist()),
            follows=self.practice.name if self.practice else None,
            at_general=spare.part.at_general or None,
            component=spare.component if spare.modes else None,
            breakdown_replaced=scrapped if spare.modes else None,
            fleet_annual_breakdown_replaced=finite(scrapped * self.horizons_a_year) if spare.modes else None,
            shared_as=spare.shared_as or None,
            best_stock=insurance.stock if insurance else None,
            best_stock_cost=insurance.cost if insurance else None,
            no_stock_cost=insurance.cost_without if insurance else None,
            breakdowns_served=pooled.breakdowns_served if pooled else None,
        )

    def surprises_jobs(self, service_level: float) -> bool:
        """Whether inspections need it so seldom that none would be ordered for one job."""
        chance_of_none = self._cycle.over_any(1, min(self.spare.repair_days, 1))[0]
        return self.part.at_general != RENEWED and bool(chance_of_none >= service_level)

    @cached_property
    def out_for_revisions(self) -> RevisionUse:
        """The parts that revisions took in the last lead time, or that are away for repair, on a random day."""
        paces, machines = np.unique(self.paces, return_counts=True)
        times = np.array([self.store.lead_days, self.spare.repair_days]) * self.settings.time_per_day
        whole, fraction = np.divmod(np.outer(paces, times) * self._cycle.revisions / self.horizon, 1)
        # Each of the two times holds one revision more if the last one is more recent than its fraction of an interval.
        phases = np.sort(np.pad(fraction, [(0, 0), (1, 1)], constant_values=(0, 1)))
        revisions = whole[:, None] + (fraction[:, None] > phases[:, :-1, None])  # [pace, phase, time]
        cases, case_of = np.unique(revisions.reshape(-1, 2).astype(int), axis=0, return_inverse=True)
        uses = [self._cycle.over_any(*case) for case in cases.tolist()]
        size = max(map(len, uses), default=1)
        by_case = np.array([np.pad(use, (0, size - len(use))) for use in uses]).reshape(-1, size)
        draws = (np.diff(phases)[..., None] * by_case[case_of.reshape(-1, 3)]).sum(axis=1)
        return RevisionUse(draws, machines[None])

    @cached_property
    def out_for_breakdowns(self) -> list[BreakdownUse]:
        """The parts of breakdowns that have neither been bought again nor come back from repair, on a random day."""
        spare, lead_days = self.spare, self.store.lead_days or 0.0
        # A span of days back from today, and the share of its broken parts that are still missing.
        spans = [(lead_days, 1.0)]
        if spare.repaired_share:
            slower_share = spare.repaired_share if spare.repair_days > lead_days else 1 - spare.repaired_share
            spans = [(min(lead_days, spare.repair_days), 1.0), (abs(lead_days - spare.repair_days), slower_share)]
        return [
            BreakdownUse(self._failures_within(days, mode, in_horizon), spare.per_failure, share)
            for mode, in_horizon in zip(spare.modes, self._failures_in_horizon, strict=True)
            for days, share in spans
        ]

    @property
    def _cycle(self) -> PartInCycle:
        return PartInCycle(self.part, self.inspections or 0)

    @property
    def _in_breakdowns(self) -> float:
        """The parts that one machine's breakdowns take in a horizon."""
        return self.spare.per_failure * math.fsum(failures.mean[0] for failures in self._failures_in_horizon)

    @cached_property
    def _failures_in_horizon(self) -> list[Failures]:
        found = []
        for mode in self.spare.modes:
            lengths, times = np.array(list(self._stretches(mode.level).items())).T
            each = self._counts[mode].between(np.zeros_like(lengths), lengths)
            found.append(Failures(np.array([times @ each.mean]), np.array([times @ each.variance])))
        return found

    def _failures_within(self, days: float, mode: FailureMode, in_horizon: Failures) -> Failures:
        """The failures of all the units together."""
        running = days * self.settings.time_per_day * np.array(self.paces)
        mean = in_horizon.mean * running.sum() / self.horizon
        # The spread is that of the longest stretch, repeated. Only a short last stretch differs from it.
        each = self._counts[mode].from_any_phase(running)
        return Failures(mean, mean * (each.variance.sum() / each.mean.sum() if each.mean.any() else 1.0))

    @cached_property
    def _counts(self) -> dict[FailureMode, FailureCounts]:
        return {mode: FailureCounts.of(mode.law, max(self._stretches(mode.level))) for mode in self.spare.modes}

    def _stretches(self, level: float) -> Counter[float]:
        """The times between revisions of this level or higher in one horizon. Empty where they are not known."""
        if self.practice:
            return self.practice.stretches(level)
        return Counter([self.horizon] if level == GENERAL and math.isfinite(self.horizon) else [])


@dataclass(frozen=True, kw_only=True)
class PooledStock:
    """A store's stock in the long run, counting the parts in the store, on order and away for repair."""

    at_service_level: int
    insurance: Insurance | None = None
    """The stock for the use that cannot be ordered for in advance, if a shortage has a cost."""
    surprising: Sequence[LongRunUse] = ()
    """The parts whose use in jobs is so rare that the insurance covers it too."""
    advised: int
    """The insurance with the jobs' parts at the service level, or else all use at that level."""
    breakdowns_served: float | None


def pooled_stock(uses: Sequence[LongRunUse], service_level: float) -> PooledStock:
    """The stock of the one store that these parts have."""
    breakdowns = [out for use in uses for out in use.out_for_breakdowns]
    stock = int(demand_of([*(use.out_for_revisions for use in uses), *breakdowns]).stock_for(service_level)[0])
    priced = {use: use.spare.shortage_cost for use in uses if use.spare.shortage_cost is not None}
    if not priced:
        return PooledStock(at_service_level=stock, advised=stock, breakdowns_served=_served(uses, uses, stock))

    weights = [use.breakdowns_a_year for use in priced]
    shortage_cost = np.average(list(priced.values()), weights=weights) if any(weights) else max(priced.values())
    holding_cost = uses[0].settings.holding_rate * uses[0].store.unit_cost
    set_size = max(min((int(use.spare.per_failure) for use in uses if use.breakdowns_a_year), default=1), 1)
    surprising = [use for use in uses if use.surprises_jobs(service_level)]
    unforeseen = demand_of([*(use.out_for_revisions for use in surprising), *breakdowns])
    insurance = unforeseen.best_insurance(set_size, holding_cost, float(shortage_cost))
    for_jobs = demand_of([use.out_for_revisions for use in uses if use not in surprising]).stock_for(service_level)
    return PooledStock(
        at_service_level=stock,
        insurance=insurance,
        surprising=surprising,
        advised=insurance.stock + int(for_jobs[0]),
        breakdowns_served=_served(uses, surprising, insurance.stock),
    )


def _served(uses: Sequence[LongRunUse], revised: Sequence[LongRunUse], stock: int) -> float | None:
    """The share of breakdowns that find their parts, in a stock on which the revisions of `revised` draw too."""
    failing = [use for use in uses if use.breakdowns_a_year]
    if not failing or not uses[0].store.lead_days:
        return 1.0 if failing else None
    shares = []
    for use in failing:
        earlier = [
            replace(out, failures=out.failures.seen_by_a_failure()) if other is use and out.missing_share == 1 else out
            for other in failing
            for out in other.out_for_breakdowns
        ]
        demand = demand_of([*(other.out_for_revisions for other in revised), *earlier])
        shares.append(demand.chance_served(stock, use.spare.per_failure)[0])
    return float(np.average(shares, weights=[use.breakdowns_a_year for use in failing]))
