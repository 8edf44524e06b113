"""The answer to single intervals."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from overhaul.models.interval.policies import policies
from overhaul.results.advice import Verdict
from overhaul.results.base import RecordColumns, Result, frame
from overhaul.results.fit import Caveat, LawFit, WearFit

Doubt: TypeAlias = Literal["misfit", "extrapolated", "early-failures", "not-renewed", "found-at-revisions", "bad-actor"]


@dataclass(frozen=True)
class LocalMinimum:
    """An interval of inspection that is cheaper than its neighbours, but not the cheapest."""

    interval: float
    """The time between inspections."""
    specific_cost: float
    """The cost index at that interval."""


@dataclass(frozen=True, kw_only=True)
class CautiousInterval:
    """The interval of least mean cost among those whose saving is shown, and its own saving."""

    interval: float
    """The time between preventive jobs."""
    expected_saving: float | None
    """The mean saving."""
    saving_low: float | None
    """The 5% point of the saving."""
    saving_high: float | None
    """The 95% point of the saving."""
    chance: float
    """The chance that it saves anything."""


@dataclass(frozen=True, kw_only=True)
class IntervalConfidence:
    """What the best interval saves, over all that the records and the ranges allow.

    Savings are for one part in a year of running: money, or downtime under a policy of availability. `low` and
    `high` are the 5% and 95% points. A saving is null where it has no limit.
    """

    expected_saving: float | None
    """The mean saving."""
    saving_low: float | None
    """The 5% point of the saving."""
    saving_high: float | None
    """The 95% point of the saving."""
    chance: float
    """The chance that the interval saves anything."""
    verdict: Verdict
    """The verdict: `shown` if the chance is at least 0.95, and no caveat undermines the law."""
    doubt: Doubt | None
    """The caveat that rules out `shown`, if any does."""
    cautious: CautiousInterval | None
    """The interval of least mean cost among those whose saving is shown. Null if there is none."""
    against: float | None
    """The component's max_interval, against which savings are counted. Null: against running to failure."""


@dataclass(frozen=True)
class IntervalPlan:
    """One component's best interval under one policy. A field that the policy does not have is null.

    The policy's measure is `cost_rate`, `availability` or `specific_cost`. Shares of an availability are
    shares of the downtime per unit of running time.
    """

    type: str
    """The machine type."""
    component: str
    """The component."""
    policy: str
    """The policy's name."""
    outcome: Literal["optimum", "run-to-failure", "at-limit"]
    """Whether the best is an interval, running to failure, or one of the component's limits."""
    interval: float | None
    """The best interval. Null for running to failure."""
    cost_rate: float | None
    """The cost per unit of running time."""
    availability: float | None
    """The share of the time that a machine is not stopped."""
    specific_cost: float | None
    """The cost index, under `inspection`."""
    run_to_failure: float | None
    """The measure without preventive work; null where it grows without end."""
    gain: float | None
    """The share of `run_to_failure` that the interval saves."""
    within_1_low: float | None
    """The shortest interval that is within 1% of the best."""
    within_1_high: float | None
    """The longest such interval. Null if every longer one is within 1%."""
    within_5_low: float | None
    """The shortest interval that is within 5% of the best."""
    within_5_high: float | None
    """The longest such interval. Null if every longer one is within 5%."""
    at_interval: float | None
    """The caller's interval."""
    at_value: float | None
    """The measure at the caller's interval."""
    at_excess: float | None
    """The share by which that is worse than the best."""
    unplanned_probability: float | None
    """The share of repairs that follow a failure, under `inspection`."""
    planned_probability: float | None
    """The share of repairs that are planned, under `inspection`."""
    mean_life: float | None
    """The mean time until either repair, under `inspection`."""
    running_probability: float | None
    """The share of the time that it runs, under `markov`."""
    curative_probability: float | None
    """The share of the time in repair after a failure, under `markov`."""
    preventive_probability: float | None
    """The share of the time in preventive work, under `markov`."""
    failure_flow: float | None
    """The failures per unit of running time, under `markov`."""
    preventive_flow: float | None
    """The preventive stops per unit of running time, under `markov`."""
    stop_flow: float | None
    """The all stops per unit of running time, under `markov`."""
    time_ratio: float | None
    """The ratio of `preventive_time` to `repair_time`, under `markov`."""
    time_ratio_limit: float | None
    """The `time_ratio` below which preventive work pays, under `markov`."""
    fixed_interval: float | None
    """The best fixed interval, in place of a random call, under `markov`."""
    fixed_availability: float | None
    """The availability with that fixed interval, under `markov`."""
    local_minima: tuple[LocalMinimum, ...]
    """The other intervals that are cheaper than their neighbours, under `inspection`."""
    own_rate_interval: float | None = None
    """The best interval of inspection if each part wears at its own rate."""
    own_rate_specific_cost: float | None = None
    """The cost index of such parts at that interval."""
    own_rate_cost_rate: float | None = None
    """Their cost per unit of running time."""
    own_rate_unplanned_probability: float | None = None
    """The share of their repairs that follow a failure."""
    own_rate_mean_life: float | None = None
    """Their mean time until a repair."""
    own_rate_unplanned_at_interval: float | None = None
    """The share of such parts' repairs that are unplanned when they are inspected every `interval`."""
    confidence: IntervalConfidence | None = None
    """How sure the saving is. Null where the law and the costs are certain, and under `inspection`."""


@dataclass(frozen=True, kw_only=True)
class IntervalResult(Result):
    """Each component's best single interval, under one policy or several."""

    kind: Literal["interval"] = "interval"
    results: Sequence[IntervalPlan]
    """One entry for each component and policy."""
    fitted: tuple[LawFit, ...] = ()
    """The laws that were fitted to records for this result."""
    fitted_wear: tuple[WearFit, ...] = ()
    """The wear lines that were fitted to readings for this result."""
    caveats: tuple[Caveat, ...] = ()
    """Reasons to doubt the intervals that rest on a fitted law."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.results, RecordColumns):
            object.__setattr__(self, "results", tuple(self.results))

    @property
    def table(self) -> pd.DataFrame:
        """One row for each component and policy, without the columns of policies that were not run."""
        filled_by = {name: {policy.measure, *policy.columns} for name, policy in policies().items()}
        left_out = set().union(*filled_by.values())
        for name in self.settings["policies"]:
            left_out -= filled_by.get(name, {"cost_rate"})
        if self.settings["at"] is None:
            left_out |= {"at_interval", "at_value", "at_excess"}
        table = frame(self.results, IntervalPlan, without=list(left_out))
        return table.assign(**_confidence_columns(self.results))

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {"intervals": self.table}


def _confidence_columns(plans: Sequence[IntervalPlan]) -> dict[str, Any]:
    """The table's columns of confidence. There are none where nothing is uncertain."""
    found = (
        plans._columns["confidence"].tolist()
        if isinstance(plans, RecordColumns)
        else [plan.confidence for plan in plans]
    )
    if not any(found):
        return {}
    columns: dict[str, Any] = {
        name: np.array([sure and getattr(sure, name) for sure in found], dtype=float)
        for name in ("expected_saving", "saving_low", "saving_high", "chance")
    }
    columns["verdict"] = [sure and sure.verdict for sure in found]
    columns["cautious_interval"] = np.array(
        [sure and sure.cautious and sure.cautious.interval for sure in found], float
    )
    return columns
