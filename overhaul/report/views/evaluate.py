"""A planner's calendar beside the best one."""

from collections.abc import Iterator, Sequence
from math import fsum

from overhaul.report.views.blocks import (
    NOTHING,
    Block,
    Heading,
    Listing,
    Points,
    Sentence,
    about,
    counted,
    figure,
    in_currency,
    proof,
    whole,
    with_unit,
)
from overhaul.results.base import level_title
from overhaul.results.calendar import Overrun
from overhaul.results.evaluate import EvaluationResult, MachineDifference, PlanFigures

_SHORTFALLS = "Times that a demand is missed"
_MOST_FAULTS = 20
_MOST_MACHINES = 5
_MOST_MOVES = 4
_EXPLAINED = 0.8
"""Machines are listed until they explain this share of the savings."""
_SAME = 1e-4
"""Costs that differ by a smaller share are called equal."""


def view(result: EvaluationResult) -> Iterator[Block]:
    yield from verdict(result)
    yield from details(result)


def verdict(result: EvaluationResult) -> Iterator[Block]:
    best = result.best
    limits = "keeps every limit" if result.keeps_limits else f"breaks {counted(len(_faults(result)), 'limit')}"
    yield Sentence(f"Your plan has {counted(len(result.jobs), 'job')}, and {limits}.", strong=True)
    if best.objective is None:
        yield Sentence(f"Overhaul has no plan to set beside it. {best.message or ''}")
        return
    if result.saving is not None:
        yield Sentence(_saving(result, result.saving))
    yield Sentence(
        f"Overhaul's plan is {proof(best.status, best.gap)}, for the laws and costs used, "
        "which may differ from the plant's."
    )


def _saving(result: EvaluationResult, saving: float) -> str:
    if abs(saving) <= _SAME * (result.expected_cost or 0):
        return "It is as good as Overhaul's plan." if result.keeps_limits else "Overhaul's plan costs the same."
    text = (
        f"Overhaul's plan is expected to cost about {in_currency(about(abs(saving)), result)} "
        f"{'less' if saving > 0 else 'more'}, counting the work that each plan leaves for after {result.end}."
    )
    if saving > 0:
        doubt = " That is not certain: a longer search might find yours a cheaper way to go on after that day."
        return text + doubt * (saving <= result.uncertainty)
    if not result.keeps_limits:
        return f"{text} That is the price of keeping the limits."
    if (result.best.objective or 0) < (result.objective or 0):
        return f"{text} In return it keeps nearer to the intervals and due dates that it follows."
    return f"{text} Yours starts jobs on days that the search did not try, or the search stopped early."


def details(result: EvaluationResult) -> Iterator[Block]:
    if faults := _faults(result):
        yield Heading("Limits that your plan breaks" if not result.keeps_limits else "Overdue in either plan")
        yield Points(faults[:_MOST_FAULTS])
        if len(faults) > _MOST_FAULTS:
            yield Sentence(f"And {len(faults) - _MOST_FAULTS:,} more. --out writes them all.")
    yield Heading(f"Both plans, from {result.start} to {result.end}")
    yield _side_by_side(result)
    if machines := _largest(result.differences):
        yield Heading("What makes the difference")
        yield _differences(result, machines)
        if (more := len(result.differences) - len(machines)) > 0:
            yield Sentence(f"The plans also differ on {counted(more, 'more machine')}. --out writes them all.")


def _faults(result: EvaluationResult) -> list[str]:
    overruns = [_overrun(overrun, result) for overrun in result.overruns]
    return list(dict.fromkeys([*overruns, *(breach.message for breach in result.breaches)]))


def _overrun(overrun: Overrun, result: EvaluationResult) -> str:
    counted_in = {"max_starts": "starts", "max_days": "days"}.get(overrun.limit, result.time_unit)
    when = f"when it starts on {overrun.until}" if overrun.until else "by the calendar's end, and has no date"
    return (
        f"{overrun.unit}'s {level_title(overrun.level, overrun.name)} is overdue {when}: "
        f"{whole(overrun.reached)} {counted_in} against a limit of {whole(overrun.allowed)}."
    )


def _figures(plan: PlanFigures, currency: str) -> dict[str, str]:
    figures = {"Jobs": f"{len(plan.jobs):,}", "Days down": whole(plan.days_down)}
    figures[_SHORTFALLS] = f"{len(plan.shortfalls):,}"
    cash = {f"Cash in {year.year}": year.cash for year in plan.years}
    if len(cash) > 1:
        cash["Cash in all"] = plan.summed("cash")
    figures |= {with_unit(name, currency): figure(round(amount)) for name, amount in cash.items()}
    if failures := plan.summed("failure_cost"):
        figures[with_unit("Expected cost of failures", currency)] = about(failures, 3)
    if plan.expected_cost is not None:
        figures[with_unit("Expected cost left for later years", currency)] = about(plan.later_cost, 3)
        figures[with_unit("Expected cost in all, in today's money", currency)] = about(plan.expected_cost, 4)
    return figures


def _side_by_side(result: EvaluationResult) -> Listing:
    yours = _figures(result, result.currency)
    best = _figures(result.best, result.currency) if result.best.objective is not None else {}
    if not (result.shortfalls or result.best.shortfalls):
        del yours[_SHORTFALLS]
    return Listing(["", "Your plan", "Overhaul's plan"], list(yours), lambda name: [name, yours[name], best.get(name)])


def _largest(differences: Sequence[MachineDifference]) -> list[MachineDifference]:
    """The few that explain most, whether they gain or lose."""
    by_size = sorted(differences, key=lambda machine: -abs(machine.saving))
    left = _EXPLAINED * fsum(abs(machine.saving) for machine in by_size)
    chosen = []
    for machine in by_size[:_MOST_MACHINES]:
        chosen.append(machine)
        if (left := left - abs(machine.saving)) <= 0:
            break
    return chosen


def _differences(result: EvaluationResult, machines: Sequence[MachineDifference]) -> Listing:
    """The moves of these machines, with each machine's saving beside its first."""
    rows = []
    for machine in machines:
        moves = [[move.work, str(move.own_start or NOTHING), str(move.best_start or NOTHING)] for move in machine.moves]
        if len(moves) > _MOST_MOVES + 1:
            moves[_MOST_MOVES:] = [[f"and {len(moves) - _MOST_MOVES} more", "", ""]]
        rows += [[machine.unit, *moves[0], about(round(machine.saving))], *(["", *move, ""] for move in moves[1:])]
    saving = with_unit("Expected saving", result.currency)
    return Listing(["Unit", "Work", "Your date", "Overhaul's date", saving], rows, list, text_columns=4)
