"""The advice on a cycle, and how sure it is. Money is per year, for all units. Lists start at level 1."""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

from overhaul.models.fit.keys import with_mode
from overhaul.results.base import LevelName

Verdict: TypeAlias = Literal["shown", "not-shown"]
Action: TypeAlias = Literal["keep", "adopt-optimal", "adopt-cautious"]
Grounds: TypeAlias = Literal[
    "no-failure-data", "no-practice", "limit", "budget", "no-gain", "small-gain", "cheaper", "shown", "not-shown"
]

SHOWN = 0.95
"""The chance of saving anything that a change needs."""
ROUNDING = 1e-9
"""A saving below this share of the cost is no saving."""
NEGLIGIBLE = 0.005
"""The share of a cycle's cost that is not worth a change of interval, and that round figures may add."""
FARTHEST = 10.0
"""A what-if range follows a cost or a life up to this many times its value, and down to the same fraction."""


def chance_in_words(chance: float) -> str:
    """A chance rounded down, so that one that falls short never reads as enough, and none reads as certain."""
    if chance > 0.99:
        return "over 99%"
    if chance < 0.01:
        return "under 1%"
    return f"{math.floor(100 * chance + ROUNDING)}%"


@dataclass(frozen=True, kw_only=True)
class AsRun:
    """Today's practice with whole revisions. Each clock starts again at a higher revision."""

    horizon: float
    """The time between general revisions."""
    revisions: tuple[int, ...]
    """How many of each level take place in one horizon."""
    annual_cost: float
    """A year's revisions, stopped days and expected failures."""
    annual_planned_cost: float
    """The part of that which is spent on revisions."""
    annual_saving: float
    """What the optimal cycle saves against it; negative where today's practice is cheaper."""
    expected_failures: float
    """One machine's failures in one horizon."""
    availability: float
    """The share of the time that a machine is not stopped."""
    broken_limits: tuple[str, ...]
    """The names of the type's limits that it breaks."""
    cost: float | None = None
    """The cost over the optimal horizon, without one general revision, to set beside the optimal cycle's `cost`."""


@dataclass(frozen=True, kw_only=True)
class CautiousCycle:
    """The cycle of least mean cost among those whose saving is shown, and its own saving.

    For the fleet, the saving is that of following every type's advice, and `n`, `intervals` and `horizon` are empty.
    """

    n: tuple[int, ...] = ()
    """How many of each level's intervals make one of the next level."""
    intervals: tuple[float, ...] = ()
    """The interval of each level."""
    horizon: float | None = None
    """The time between general revisions."""
    expected_saving: float
    """The mean saving."""
    saving_low: float
    """The 5% point of the saving."""
    saving_high: float
    """The 95% point of the saving."""
    chance: float
    """The chance that it saves anything."""


@dataclass(frozen=True, kw_only=True)
class Confidence:
    """The optimal cycle's cost and saving over all that the records and the ranges allow.

    `low` and `high` are the 5% and 95% points. The saving and the verdict are null without current practice.
    """

    expected_saving: float | None = None
    """The mean saving."""
    saving_low: float | None = None
    """The 5% point of the saving."""
    saving_high: float | None = None
    """The 95% point of the saving."""
    chance: float | None = None
    """The chance that the optimal cycle saves anything."""
    verdict: Verdict | None = None
    """The verdict: `shown` if the chance is at least 0.95, and the change rests on no law that a caveat undermines."""
    cautious: CautiousCycle | None = None
    """The cautious cycle. Null means: keep today's intervals. If a limit rules them out, this meets it."""
    expected_cost: float
    """The mean of the optimal cycle's cost."""
    cost_low: float
    """The 5% point of that cost."""
    cost_high: float
    """The 95% point of that cost."""
    expected_regret: float | None = None
    """How much less the best cycle would cost, on average, if the truth were known. Only without current practice."""


@dataclass(frozen=True, kw_only=True)
class WhatIf:
    """How far one cost can move, with all the others fixed, before the advice changes."""

    cost: Literal["failure", "revision"]
    """Whether it is the cost of a failure or of a revision."""
    name: str
    """The name of the component or the revision."""
    level: LevelName
    """The level that renews the component, or of the revision."""
    value: float
    """The cost as given."""
    low: float | None
    """The least cost for which the advice holds. Null if it holds down to a tenth of the value."""
    high: float | None
    """The greatest cost for which the advice holds. Null if it holds up to ten times the value."""


@dataclass(frozen=True, kw_only=True)
class TrustedLaw:
    """A given law on which the advised saving rests, and how far its life alone may be wrong."""

    component: str
    """The component."""
    failure_mode: str
    """The failure mode, where the component has several."""
    shortest_life: float | None
    """The saving is gone if the true life is this share of the given one. Null if it holds down to a tenth."""
    longest_life: float | None
    """The saving is gone if the true life is so many times the given one. Null if it holds up to ten times."""

    @property
    def title(self) -> str:
        return with_mode(self.component, self.failure_mode)


@dataclass(frozen=True, kw_only=True)
class Advice:
    """The one decision for a type. All its figures are those of the intervals as they are issued."""

    action: Action
    """What to do."""
    reason: str
    """Why, in words."""
    n: tuple[int, ...] | None
    """The advised intervals' `n`, with any short last stretch. Null for `keep`: today's need not divide each other."""
    intervals: tuple[float, ...]
    """The interval to issue for each level: round, nested, within every limit, and changed only where that pays."""
    horizon: float
    """The time between general revisions."""
    annual_cost: float
    """A year's revisions, stopped days and expected failures, under the fitted or given laws."""
    annual_planned_cost: float
    """The part of that which is spent on revisions."""
    annual_saving: float | None
    """The saving under those laws, against today's practice as it is run. Null without current practice."""
    expected_cost: float
    """The mean cost, over all that is uncertain."""
    expected_saving: float | None
    """The mean saving, over all that is uncertain."""
    bad_year_cost: float | None = None
    """One year in twenty costs more than this. In a fleet of many types, only the first ones have it."""
    what_if: tuple[WhatIf, ...] = ()
    """How far each cost can move before the advice changes. Only the first types of a large fleet have it."""
    on_trust: tuple[TrustedLaw, ...] = ()
    """The laws that the saving takes as exact. Only the first types of a large fleet have it."""
    rounded_intervals: tuple[float, ...] = ()
    """The same as `intervals`. In a result stored before release 2.0, only these are round."""
    rounded_horizon: float | None = None
    """The time between general revisions that goes with them. A given horizon is never changed."""
    interval_step: float | None = None
    """What the intervals are multiples of. Null where the intervals are left as they are."""
    rounding_cost: float = 0.0
    """How much more a year costs with these intervals than with the exact cycle behind them."""
    grounds: Grounds | None = None
    """The `reason` as a code, for programs."""


@dataclass(frozen=True, kw_only=True)
class FleetAdvice:
    """The fleet's figures if every type follows its advice. They mean the same as a type's."""

    annual_cost: float
    """A year's revisions, stopped days and expected failures, under the fitted or given laws."""
    annual_planned_cost: float
    """The part of that which is spent on revisions."""
    annual_saving: float | None
    """The saving under those laws, over the types that have current practice."""
    expected_cost: float
    """The mean cost, over all that is uncertain."""
    expected_saving: float | None
    """The mean saving, over all that is uncertain."""
    bad_year_cost: float
    """One year in twenty costs more than this."""
    annual_stop_cost: float = 0.0
    """The part of `annual_cost` which the revisions' stopped days and visits cost."""
    annual_failure_cost: float | None = None
    """The part of `annual_cost` which the expected failures cost."""
    planned_cost_rise: float = 0.0
    """How much more is spent on revisions in a year than today. A fall is negative."""
