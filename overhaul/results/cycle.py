"""The answer to the cycle problem. Lists start at level 1."""

from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from overhaul.models.confidence.practice import revisions_in_order
from overhaul.models.fit.keys import with_mode
from overhaul.results.advice import Advice, AsRun, Confidence, FleetAdvice, WhatIf
from overhaul.results.base import LevelName, Result, SolverWork, Status, frame, level_title
from overhaul.results.fit import Caveat, LawFit


@dataclass(frozen=True)
class LevelPlan:
    """One level's revisions in the optimal cycle."""

    level: LevelName
    """The revision's level."""
    name: str
    """What the plant calls it."""
    n: int
    """How many of its intervals make one of the next level."""
    interval: float
    """The time between revisions of this level or higher."""
    revisions: int
    """How many revisions of just this level one horizon has."""
    planned_cost: float
    """What those revisions cost together, without their stopped days."""
    current_interval: float | None
    """Today's interval, if it is given."""
    price: float | None = None
    """What one such revision costs, with its stopped days and its share of a visit."""
    advised_interval: float | None = None
    """The interval to issue. `interval` is the optimal cycle's, which may not be advised."""


@dataclass(frozen=True)
class ComponentCost:
    """One component's failures in one horizon of the optimal cycle."""

    component: str
    """The component."""
    level: LevelName
    """The lowest level that renews it."""
    interval: float
    """The time between its renewals."""
    expected_failures: float
    """How often it is expected to fail."""
    failure_cost: float
    """What those failures cost together."""
    failure_mode: str = ""
    """The failure mode, where the component has several."""

    @property
    def title(self) -> str:
        return with_mode(self.component, self.failure_mode)


@dataclass(frozen=True)
class LimitUse:
    """A limit, and how near the optimal cycle comes to it."""

    limit: str
    """The limit's name."""
    level: LevelName | None
    """The level that a limit on intervals is on."""
    value: float
    """The limit's value. For `max_days` and `max_starts`, it is the longest running time that they allow."""
    achieved: float
    """The value that the cycle reaches."""
    binding: bool
    """Whether a cheaper cycle exists without it."""
    cost: float | None
    """What it costs per horizon; null where that is unbounded or not known."""


@dataclass(frozen=True)
class RelaxedCycle:
    """The cheapest cycle if `n` could be fractions. No cycle of whole numbers costs less."""

    n: tuple[float, ...]
    """How many of each level's intervals make one of the next level."""
    intervals: tuple[float, ...]
    """The interval of each level."""
    cost: float
    """One horizon's cost, without the general revision."""


@dataclass(frozen=True)
class CurrentCycle:
    """Today's intervals, priced with fractional counts of revisions as in the paper. See also `as_run`."""

    horizon: float
    """The time between general revisions."""
    intervals: tuple[float, ...]
    """The interval of each level."""
    cost: float
    """One horizon's cost, without the general revision."""
    annual_cost: float
    """A year's cost for all the type's units, with the general revision."""
    annual_saving: float
    """What the advice saves against today's practice as it is run. It is 0 where the advice is to keep."""
    expected_failures: float
    """One machine's failures in one horizon."""
    availability: float
    """The share of the time that a machine is not stopped."""
    meets_limits: bool
    """Whether today's intervals meet the type's limits."""
    as_run: AsRun | None = None
    """The same intervals priced with whole revisions. The advice and its saving rest on this."""


@dataclass(frozen=True)
class Alternative:
    """One of the next-best cycles."""

    n: tuple[int, ...]
    """How many of each level's intervals make one of the next level."""
    intervals: tuple[float, ...]
    """The interval of each level."""
    cost: float
    """One horizon's cost, without the general revision."""
    extra_cost: float
    """How much more that is than the optimal cycle's."""


@dataclass(frozen=True)
class TypeCycle:
    """One type's optimal cycle, and the advice that follows from it.

    Costs and counts are for one machine over one horizon, but yearly figures are for all its units.
    """

    type: str
    """The machine type."""
    units: int
    """How many machines are of this type."""
    horizon: float
    """The time between general revisions."""
    horizon_optimised: bool
    """Whether Overhaul chose the horizon."""
    n: tuple[int, ...]
    """How many of each level's intervals make one of the next level."""
    intervals: tuple[float, ...]
    """The interval of each level."""
    revisions: tuple[int, ...]
    """How many revisions of each level take place."""
    cost: float
    """The sum of `planned_cost`, `stop_cost` and `failure_cost`, which eq. 12 minimises."""
    planned_cost: float
    """What the revisions cost, without the general one and without their stopped days."""
    failure_cost: float
    """The expected cost of failures."""
    general_cost: float
    """What the general revision costs, with its stopped days."""
    annual_cost: float
    """A year's revisions, stopped days and expected failures, with the general revision."""
    annual_planned_cost: float
    """The part of that which is spent on revisions, and which a budget caps."""
    expected_failures: float
    """How many failures are expected."""
    availability: float
    """The share of the time that a machine is not stopped."""
    approximation_error: float
    """The MILP's cost of this cycle less its true cost."""
    sequence: tuple[int, ...]
    """The level of the revision at each multiple of level 1's interval, short of the horizon."""
    levels: tuple[LevelPlan, ...]
    """The figures of each level."""
    components: tuple[ComponentCost, ...]
    """The figures of each component."""
    limits: tuple[LimitUse, ...]
    """How near the cycle comes to each limit."""
    relaxed: RelaxedCycle
    """The cheapest cycle if `n` could be fractions."""
    current: CurrentCycle | None
    """Today's practice. Null without a `current_interval`."""
    alternatives: tuple[Alternative, ...]
    """The next-best cycles."""
    confidence: Confidence | None = None
    """How sure the optimal cycle's saving is. Null where no law is fitted and no range is given."""
    advice: Advice | None = None
    """What to do: keep today's intervals, or adopt the optimal or the cautious cycle."""
    stop_price: float = 0.0
    """The price of one stopped day: the mean `stop_cost` of the type's machines, on the days when they may stop."""
    visit_price: float = 0.0
    """What each revision pays of a `visit_cost`, which the machines of its scope share equally."""
    stop_cost: float = 0.0
    """What the stopped days and the visits of the revisions cost, without those of the general one."""
    rounded_optimum: tuple[float, ...] = ()
    """The optimal cycle as it would be issued, and last its horizon. A calendar that follows `optimal` runs it."""

    @property
    def intervals_to_issue(self) -> tuple[float, ...]:
        """The advised interval of each level, and last the horizon. Every output and every calendar uses these."""
        if self.advice and self.advice.rounded_horizon:
            return (*self.advice.rounded_intervals, self.advice.rounded_horizon)
        source = self.advice or self
        return (*source.intervals, source.horizon)


@dataclass(frozen=True)
class BudgetUse:
    """The yearly budget for revisions, and how much of it the optimal cycles use."""

    limit: float
    """The budget."""
    used: float
    """What the revisions cost in a year."""
    binding: bool | None
    """Whether a cheaper plan exists without the budget. Null under a caller's constraints."""
    annual_cost: float | None
    """What the budget adds to the year's cost. Null under a caller's constraints."""


@dataclass(frozen=True, kw_only=True)
class CycleResult(Result):
    """The optimal cycle of each type, and the advice."""

    kind: Literal["cycle"] = "cycle"
    status: Status
    """Whether there is a plan, and whether it is proved to be the best."""
    message: str | None = None
    """Why there is no plan."""
    annual_cost: float | None = None
    """What the optimal cycles cost the fleet in a year, with expected failures."""
    annual_saving: float | None = None
    """What the advice saves in a year, over the types that have current intervals. It is 0 if all are to be kept."""
    bound: float | None = None
    """No plan within the limits costs less than this in a year."""
    gap: float | None = None
    """The distance from `annual_cost` to `bound`, as a share of `annual_cost`."""
    budget: BudgetUse | None = None
    """The use of the budget, if there is one."""
    types: tuple[TypeCycle, ...] = ()
    """Each type's cycle."""
    fitted: tuple[LawFit, ...] = ()
    """The laws that were fitted to records for this result."""
    solver: SolverWork = field(default_factory=SolverWork)
    """The size of the MILPs, and the work on them."""
    confidence: Confidence | None = None
    """How sure the saving is if every type adopts its optimal cycle. Null where nothing is uncertain."""
    advice: FleetAdvice | None = None
    """The fleet's figures if every type follows its advice."""
    caveats: tuple[Caveat, ...] = ()
    """Reasons to doubt the fitted laws."""

    @property
    def table(self) -> pd.DataFrame:
        """One row for each type and level."""
        return self._flattened("levels", LevelPlan)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        alternatives = self._flattened("alternatives", Alternative)
        alternatives.insert(1, "n", [" ".join(map(str, a.n)) for cycle in self.types for a in cycle.alternatives])
        return {
            "cycles": self.table,
            "cycle_costs": frame(self.types, TypeCycle),
            "component_costs": self._flattened("components", ComponentCost),
            "packages": self._packages(),
            "sequence": self._sequence(),
            "alternatives": alternatives,
            "cycle_limits": self._flattened("limits", LimitUse),
            "advice": self._advice(),
            "confidence": self._confidence(),
            "what_if": self._what_if(),
        }

    def _advice(self) -> pd.DataFrame:
        """One row for each type and level, with today's interval and the advised one."""
        rows = [
            (cycle.type, level.level, advice.action, level.current_interval, interval, advice.reason, interval)
            for cycle in self.types
            if (advice := cycle.advice)
            for level, interval in zip(cycle.levels, cycle.intervals_to_issue, strict=True)
        ]
        columns = ["type", "level", "action", "current_interval", "interval", "reason", "rounded_interval"]
        return pd.DataFrame(rows, columns=columns).astype({name: float for name in columns if "interval" in name})

    def _confidence(self) -> pd.DataFrame:
        uncertain = [cycle for cycle in self.types if cycle.confidence]
        return frame([cycle.confidence for cycle in uncertain], Confidence, type=[cycle.type for cycle in uncertain])

    def _what_if(self) -> pd.DataFrame:
        rows = [(cycle.type, item) for cycle in self.types if cycle.advice for item in cycle.advice.what_if]
        return frame([item for _, item in rows], WhatIf, type=[name for name, _ in rows])

    def _flattened(self, name: str, record: type) -> pd.DataFrame:
        types = [cycle.type for cycle in self.types for _ in getattr(cycle, name)]
        return frame([item for cycle in self.types for item in getattr(cycle, name)], record, type=types)

    def _sequence(self) -> pd.DataFrame:
        """One row for each revision of one horizon, at the advised intervals."""
        rows = [
            (cycle.type, position, time, cycle.levels[index].level)
            for cycle in self.types
            for position, (time, index) in enumerate(revisions_in_order(cycle.intervals_to_issue), 1)
        ]
        return pd.DataFrame(rows, columns=["type", "position", "time", "level"])

    def _packages(self) -> pd.DataFrame:
        """One row for each component of each advised revision. A higher hierarchy includes the lower."""
        rows = []
        for cycle in self.types:
            intervals = cycle.intervals_to_issue
            place = {level.level: index for index, level in enumerate(cycle.levels)}
            done = sorted({index for _, index in revisions_in_order(intervals)})
            for hierarchy, index in enumerate(done, 1):
                level = cycle.levels[index]
                package = level_title(level.level, level.name)
                renewed = [part.component for part in cycle.components if place[part.level] <= index]
                head = (cycle.type, package, level.level, hierarchy, intervals[index], self.time_unit)
                rows += [(*head, component) for component in dict.fromkeys(renewed or [""])]
        columns = ["type", "package", "level", "hierarchy", "interval", "time_unit", "component"]
        return pd.DataFrame(rows, columns=columns)
