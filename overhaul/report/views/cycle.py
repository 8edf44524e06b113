"""The revision cycles: first the advice, then the optimal cycle behind it."""

from collections.abc import Iterator
from typing import NamedTuple

from overhaul.models.confidence.practice import revisions_in_order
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
    if cycle.advice:
        yield Sentence(advice.of_type(cycle), strong=True)
        yield advice.changes([cycle], result.time_unit, named=False)
    if rounding := advice.rounding([cycle], result):
        yield Sentence(rounding)
    yield Sentence(f"Sequence of levels: {_sequence(cycle)}")
    yield from advice.price_of_stops(cycle, result)
    yield from advice.evidence(cycle, result)
    yield from advice.what_if(cycle, result)
    if not cycle.components:
        return
    lead = "The optimal cycle"
    if advice.action_of(cycle) == "adopt-optimal" and rounding:
        lead = "The rest describes the optimal cycle before rounding, which is not to be issued. It"
    elif advice.differs_from_optimal(cycle):
        lead = "The rest describes the optimal cycle, which is not advised. It"
    chosen = ""
    if cycle.horizon_optimised:
        chosen = ", the cheapest horizon" if result.status == "optimal" else ", the best horizon found"
    yield Sentence(
        f"{lead} has a general revision every {figure(cycle.horizon)} {result.time_unit}{chosen}. "
        f"Yearly figures are for {counted(cycle.units, 'unit')}."
    )
    if cycle.n:
        yield Listing(["Revision", "n", f"Every ({result.time_unit})", "Times", "Cost"], cycle.levels, _level_row)
        yield Sentence("A level's n is how many of its intervals make one interval of the next level.")


def _sequence(cycle: TypeCycle) -> str:
    """The levels of the advised revisions in order, up to the general one."""
    levels = [str(cycle.levels[index].level) for _, index in revisions_in_order(cycle.intervals_to_issue)]
    if len(levels) > _LONGEST_SEQUENCE:
        levels[_LONGEST_SEQUENCE - 1 : -1] = ["..."]
    return " ".join(levels)


def details(cycle: TypeCycle, result: CycleResult) -> Iterator[Block]:
    """The optimal cycle's failures and limits, and the cycles that come next."""
    if not cycle.components:
        return
    yield Listing(
        ["Component", "Level", "Failures", "Their cost"],
        cycle.components,
        lambda part: [part.title, str(part.level), figure(part.expected_failures, 3), figure(part.failure_cost)],
    )
    stops = f"{figure(cycle.stop_cost)} for stops, " if cycle.stop_cost else ""
    yield Sentence(
        f"One horizon costs {money(cycle.cost, result)} beside the general revision: "
        f"{figure(cycle.planned_cost)} planned, {stops}"
        f"and {figure(cycle.failure_cost)} for {figure(cycle.expected_failures, 3)} expected failures. "
        f"With the downtimes and repair times that are given, availability is {percent(cycle.availability, 2)}."
    )
    if abs(cycle.approximation_error) > ROUNDING * cycle.cost:
        yield Sentence(
            f"The secant formulation priced this cycle {figure(abs(cycle.approximation_error))} off its true cost, "
            "which is shown here. More --breakpoints make it more exact."
        )
    for limit in (limit for limit in cycle.limits if limit.binding):
        price = f" That costs {money(limit.cost, result)} a horizon." if limit.cost else ""
        yield Sentence(f"{_limit(limit)} rules out a cheaper cycle. This one has {figure(limit.achieved, 5)}.{price}")
    if slack := [_limit(limit) for limit in cycle.limits if not limit.binding]:
        yield Sentence(f"Limits that cost nothing: {', '.join(slack)}.")
    if not cycle.n:
        return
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
        yield _Compared(name, (), current.intervals, (current.as_run and current.as_run.cost) or current.cost)


def _summary_row(cycle: TypeCycle) -> list[str]:
    compared = cycle.advice or cycle.current
    return [
        cycle.type,
        advice.IN_WORDS[advice.action_of(cycle)],
        figure(cycle.units),
        series(cycle.intervals_to_issue[:-1] or cycle.intervals_to_issue),
        figure((cycle.advice or cycle).annual_cost),
        figure(compared.annual_saving if compared else None),
    ]


def _level_row(level: LevelPlan) -> list[str]:
    name = level_title(level.level, level.name)
    n = NOTHING
    if level.level != "general":
        n = figure(level.n)
        if level.name:
            name = f"{level.level} {level.name}"
    every = figure(level.interval) if level.revisions else "with the next"
    return [name, n, every, figure(level.revisions), figure(level.planned_cost)]


def _limit(limit: LimitUse) -> str:
    text = f"{limit.limit} {figure(limit.value, 6)}"
    if limit.limit in ("max_days", "max_starts"):
        text = f"{limit.limit} (an interval of {figure(limit.value)})"
    return f"{text} of level {limit.level}" if limit.level else text


def _extra(cost: float, optimal: float) -> str:
    if abs(cost - optimal) <= _ROUNDING * optimal:
        return NOTHING
    return f"{'+' if cost > optimal else ''}{figure(cost - optimal, 3)}"
