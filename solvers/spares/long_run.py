"""A part's use in the long run, when every machine keeps its intervals and is at a random point of its cycle."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import cache, cached_property
from itertools import pairwise

import numpy as np

from overhaul.results.base import finite
from overhaul.results.spares import PartForecast

from ...data.fleet import Fleet, FleetSettings
from ...data.schema import GENERAL
from ...data.table import Floats
from ...models.spares.breakdowns import FailureCounts
from ...models.spares.demand import BreakdownUse, Failures
from ...models.spares.distributions import MOST_OUTCOMES, MOST_WORK, TooLargeError, mixed, pooled, stock_for
from ...models.spares.wear import RENEWED, PartInCycle, repair_count_distribution
from .parts import FailureMode, Spare


def has_long_run(spare: Spare) -> bool:
    """Whether the intervals are known at which it is inspected, and at which its component is renewed."""
    return spare.inspections is not None and all(_stretches(spare, mode) for mode in spare.modes)


def paces_in_service(fleet: Fleet) -> dict[str, list[float]]:
    """How fast each type's units age, each for the share of the calendar in which it is in service."""
    paces, start = fleet.utilisations(), fleet.settings.start
    if not (start and fleet.has("units")):
        return paces
    end = (fleet.settings.end or start) + timedelta(1)
    shares = defaultdict(list)
    for kind, first, retires in fleet.tables["units"].each("type", "in_service_from", "retires_on"):
        shares[kind].append((min(retires or end, end) - max(first or start, start)) / (end - start))
    for kind, own in shares.items():
        paces[kind] = [pace * share for pace, share in zip(paces[kind], own, strict=True) if share > 0]
    return paces


@dataclass(frozen=True, eq=False)
class LongRunUse:
    """One part in the machines of its type. Its methods raise `TooLargeError` where it is beyond reach."""

    spare: Spare
    paces: Sequence[float]
    """Each unit's share of a year's running."""
    settings: FleetSettings

    @cached_property
    def cycle(self) -> PartInCycle:
        return PartInCycle(self.spare.part, self.spare.inspections or 0)

    @property
    def horizons_a_year(self) -> float:
        """Of all the units together."""
        return math.fsum(self.paces) * self.settings.time_per_year / self.spare.horizon

    @property
    def breakdowns_a_year(self) -> float:
        """Those that need the part."""
        failures = sum(float(failures.mean[0]) for failures in self._failures_in_horizon)
        return failures * min(self.spare.per_failure, 1) * self.horizons_a_year

    def forecast(self, service_level: float) -> PartForecast:
        """Without the figures of its store."""
        spare, cycle, units, horizons_a_year = self.spare, self.cycle, len(self.paces), self.horizons_a_year
        too_long = max(cycle.revisions, 1) ** 2 * cycle.states > MOST_WORK or cycle.states > MOST_OUTCOMES
        if too_long or spare.part.count * cycle.revisions > MOST_OUTCOMES:
            raise TooLargeError
        replaced, repaired = cycle.expected()
        use, in_breakdowns = cycle.over_horizon(), math.nan
        if failures := self._failures_in_horizon:
            use = pooled([(use, 1), (self.used_by(failures), 1)])
            in_breakdowns = sum(float(own.mean[0]) for own in failures) * spare.per_failure
            replaced += in_breakdowns
        stock, covers = stock_for(use, service_level)
        return PartForecast(
            type=spare.type,
            part=spare.name,
            count=spare.part.count,
            inspections=cycle.inspections,
            replaced=replaced,
            repaired=repaired,
            stock=stock,
            stock_covers=covers,
            cost=finite(replaced * spare.unit_cost),
            annual_replaced=finite(replaced * horizons_a_year / max(units, 1)),
            annual_repaired=finite(repaired * horizons_a_year / max(units, 1)),
            units=units,
            fleet_replaced=replaced * units,
            fleet_repaired=repaired * units,
            fleet_annual_replaced=finite(replaced * horizons_a_year),
            fleet_annual_repaired=finite(repaired * horizons_a_year),
            fleet_annual_cost=finite(replaced * horizons_a_year * spare.unit_cost),
            lead_days=finite(spare.lead_days),
            lead_time_need=finite(replaced * horizons_a_year * self._lead_time / self.settings.time_per_year),
            pooled_stock=None,
            pooled_stock_value=None,
            repair_distribution=tuple(repair_count_distribution(cycle.inspections, spare.part.need).tolist()),
            follows=spare.practice.name if spare.practice else None,
            at_general=spare.part.at_general or None,
            component=spare.component if spare.modes else None,
            breakdown_replaced=finite(in_breakdowns),
            fleet_annual_breakdown_replaced=finite(in_breakdowns * horizons_a_year),
            shared_as=spare.shared_as or None,
        )

    def surprises_jobs(self, service_level: float) -> bool:
        """Whether inspections need it so seldom that none would be ordered for one job."""
        if self.spare.part.at_general == RENEWED:
            return False
        return stock_for(self.cycle.over_any(1, min(self.spare.repair_days, 1)), service_level)[0] == 0

    @cached_property
    def out_for_revisions(self) -> Floats:
        """The distribution of the parts that revisions took in the last lead time, or that are away for repair."""
        spare, cycle = self.spare, self.cycle
        times = np.array([self._lead_time, spare.repair_days * self.settings.time_per_day])
        revisions = times * cycle.revisions / spare.horizon
        longest = revisions.max() * max(self.paces, default=0) + 1
        outcomes = spare.part.count * longest * max(cycle.revisions, len(self.paces))
        if cycle.revisions * cycle.states * longest**2 > MOST_WORK or outcomes > MOST_OUTCOMES:
            raise TooLargeError
        over, sources = cache(cycle.over_any), []
        for pace, count in Counter(self.paces).items():
            # Each time holds one revision more if the last one is more recent than its fraction of an interval.
            whole, fraction = np.divmod(revisions * pace, 1)
            phases = sorted({0.0, *fraction.tolist(), 1.0})
            cases = [over(*(whole + (fraction > phase)).astype(int).tolist()) for phase in phases[:-1]]
            sources.append((mixed(cases, (later - earlier for earlier, later in pairwise(phases))), count))
        return pooled(sources)

    @cached_property
    def failures_in_lead_time(self) -> list[Failures]:
        """Of all the units together, for each failure mode."""
        running, found = self._lead_time * np.array(self.paces), []
        for mode, in_horizon in zip(self.spare.modes, self._failures_in_horizon, strict=True):
            mean = in_horizon.mean * running.sum() / self.spare.horizon
            # The spread is that of the longest stretch, repeated. Only a short last stretch differs from it.
            each = FailureCounts.of(mode.law, max(_stretches(self.spare, mode))).from_any_phase(running)
            found.append(Failures(mean, mean * (each.variance.sum() / each.mean.sum() if each.mean.any() else 1.0)))
        return found

    def used_by(self, failures: Sequence[Failures]) -> Floats:
        """The distribution of the parts that these failures use."""
        return pooled((BreakdownUse(own, self.spare.per_failure).distribution(), 1) for own in failures)

    @property
    def _lead_time(self) -> float:
        return self.spare.lead_days * self.settings.time_per_day

    @cached_property
    def _failures_in_horizon(self) -> list[Failures]:
        found = []
        for mode in self.spare.modes:
            lengths, times = np.array(list(_stretches(self.spare, mode).items())).T
            each = FailureCounts.of(mode.law, lengths.max()).between(np.zeros_like(lengths), lengths)
            found.append(Failures(np.array([times @ each.mean]), np.array([times @ each.variance])))
        return found


def _stretches(spare: Spare, mode: FailureMode) -> Counter[float]:
    """The lives that its component has in one horizon; none where they are not known."""
    if spare.practice:
        return spare.practice.stretches(mode.level)
    if mode.level == GENERAL and math.isfinite(spare.horizon):
        return Counter({spare.horizon: 1})
    return Counter()
