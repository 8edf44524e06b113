"""The revision cycles: first the advice, then the optimal cycle behind it."""

from collections.abc import Iterator
from typing import NamedTuple

from overhaul.report.views import advice
from overhaul.report.views.blocks import (
    NOTHING,
    ROUNDING,
    Block,
    Heading,
    Listing,
    Sentence,
    counted,
    figure,
    money,
    percent,
    series,
)
from overhaul.results.base import level_title
from overhaul.results.cycle import CycleResult, LevelPlan, LimitUse, TypeCycle

MOST_IN_DETAIL = 12
_LONGEST_SEQUENCE = 60
_ROUNDING = 1e-12


def view(result: CycleResult) -> Iterator[Block]:
    if not result.types:
        yield Sentence(f"There is no cycle: the status is {result.status}.", strong=True)
        return
    yield from summary(result)
    for cycle in result.types[:MOST_IN_DETAIL]:
        yield Heading(cycle.type)
        yield from plan(cycle, result)
        yield from details(cycle, result)


def summary(result: CycleResult) -> Iterator[Block]:
    """The decision for the fleet, and a line for each type."""
    yield from advice.headline(result)
    if len(result.types) > 1:
        yield Listing(
            ["Type", "Advice", "Units", f"Intervals ({result.time_unit})", "Yearly cost", "Saving"],
            result.types,
            _summary_row,
            text_columns=2,
        )
    if len(result.types) > MOST_IN_DETAIL:
        yield Sentence(
            f"The first {MOST_IN_DETAIL} types follow in detail; the tables that --out writes hold them all."
        )


def plan(cycle: TypeCycle, result: CycleResult) -> Iterator[Block]:
    """One type's advice, the evidence for it, and its optimal cycle."""
    rounding = advice.rounding([cycle], result)
    if cycle.advice and cycle.current:
        yield Sentence(advice.of_type(cycle), strong=True)
    if cycle.advice and (cycle.current or rounding):
        yield advice.changes([cycle], result.time_unit, named=False)
    if rounding:
        yield Sentence(rounding)
    yield from advice.evidence(cycle, result)
    yield from advice.what_if(cycle, result)

    lead = "Before rounding, the optimal cycle" if rounding else "The optimal cycle"
    if advice.differs_from_optimal(cycle):
        lead = "The rest describes the optimal cycle, which is not advised. It"
    chosen = ""
    if cycle.horizon_optimised:
        chosen = ", the cheapest horizon" if result.status == "optimal" else ", the best horizon found"
    yield Sentence(
        f"{lead} has a general revision every {figure(cycle.horizon)} {result.time_unit}{chosen}. "
        f"Yearly figures are for {counted(cycle.units, 'unit')}."
    )
    yield Listing(["Revision", "n", f"Every ({result.time_unit})", "Times", "Cost"], cycle.levels, _level_row)
    yield Sentence("A level's n is how many of its intervals make one interval of the next level.")
    sequence = [str(level) for level in cycle.sequence[:_LONGEST_SEQUENCE]]
    if len(cycle.sequence) > _LONGEST_SEQUENCE:
        sequence.append("...")
    yield Sentence(f"Sequence of levels: {' '.join([*sequence, 'general'])}")


def details(cycle: TypeCycle, result: CycleResult) -> Iterator[Block]:
    """The optimal cycle's failures and limits, and the cycles that come next."""
    yield Listing(
        ["Component", "Level", "Failures", "Their cost"],
        cycle.components,
        lambda part: [part.title, str(part.level), figure(part.expected_failures, 3), figure(part.failure_cost)],
    )
    yield Sentence(
        f"One horizon costs {money(cycle.cost, result)} beside the general revision: "
        f"{figure(cycle.planned_cost)} planned, "
        f"and {figure(cycle.failure_cost)} for {figure(cycle.expected_failures, 3)} expected failures. "
        f"Availability is {percent(cycle.availability, 2)}."
    )
    if abs(cycle.approximation_error) > ROUNDING * cycle.cost:
        yield Sentence(
            "The MILP's straight lines misprice this cycle by "
            f"{figure(cycle.approximation_error)}; the costs here are true."
        )
    for limit in (limit for limit in cycle.limits if limit.binding):
        price = f", and costs {money(limit.cost, result)} a horizon" if limit.cost else ""
        yield Sentence(f"{_limit(limit)} binds (the cycle has {figure(limit.achieved, 5)}){price}.")
    if slack := [_limit(limit) for limit in cycle.limits if not limit.binding]:
        yield Sentence(f"Limits that do not bind: {', '.join(slack)}.")
    yield Listing(
        ["Cycle", "n", f"Intervals ({result.time_unit})", "Cost", "Extra"],
        list(_compared_cycles(cycle)),
        lambda other: [
            other.name,
            " ".join(figure(n, 3) for n in other.n),
            series(other.intervals),
            figure(other.cost),
            _extra(other.cost, cycle.cost),
        ],
        text_columns=3,
    )


class _Compared(NamedTuple):
    """A cycle beside the optimal one, with its cost over the optimal horizon."""

    name: str
    n: tuple[float, ...]
    intervals: tuple[float, ...]
    cost: float


def _compared_cycles(cycle: TypeCycle) -> Iterator[_Compared]:
    yield _Compared("optimal", cycle.n, cycle.intervals, cycle.cost)
    for other in cycle.alternatives:
        yield _Compared("next best", other.n, other.intervals, other.cost)
    yield _Compared("relaxed", cycle.relaxed.n, cycle.relaxed.intervals, cycle.relaxed.cost)
    if current := cycle.current:
        name = "today (breaks a limit)" if advice.breaks_a_limit(cycle) else "today"
        # Over the same running time, should today's horizon be another.
        cost = (current.cost + cycle.general_cost) * cycle.horizon / current.horizon - cycle.general_cost
        if current.as_run and cycle.annual_cost:
            horizons_per_year = cycle.annual_cost / (cycle.cost + cycle.general_cost)
            cost = cycle.cost + current.as_run.annual_saving / horizons_per_year
        yield _Compared(name, (), current.intervals, cost)


def _summary_row(cycle: TypeCycle) -> list[str]:
    saving = cycle.current.annual_saving if cycle.current else None
    if cycle.advice:
        saving = cycle.advice.expected_saving
    return [
        cycle.type,
        advice.IN_WORDS[advice.action_of(cycle)],
        figure(cycle.units),
        series(cycle.intervals_to_issue[:-1]),
        figure((cycle.advice or cycle).annual_cost),
        figure(saving),
    ]


def _level_row(level: LevelPlan) -> list[str]:
    name, n = level_title(level.level, level.name), NOTHING
    if level.level != "general":
        n = figure(level.n)
        if level.name:
            name = f"{level.level} {level.name}"
    every = figure(level.interval) if level.revisions else "with the next"
    return [name, n, every, figure(level.revisions), figure(level.planned_cost)]


def _limit(limit: LimitUse) -> str:
    text = f"{limit.limit} {figure(limit.value, 6)}"
    return f"{text} of level {limit.level}" if limit.level else text


def _extra(cost: float, optimal: float) -> str:
    if abs(cost - optimal) <= _ROUNDING * optimal:
        return NOTHING
    return f"{'+' if cost > optimal else ''}{figure(cost - optimal, 3)}"
