"""A planner's own calendar beside the best one."""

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

_MOST_FAULTS = 20
_MOST_MACHINES = 5
_MOST_MOVES = 4
_EXPLAINED = 0.8
"""Machines are listed until they explain this share of the savings."""
_SAME = 1e-4
"""Totals that differ by a smaller share are called equal."""


def view(result: EvaluationResult) -> Iterator[Block]:
    yield from verdict(result)
    yield from details(result)


def verdict(result: EvaluationResult) -> Iterator[Block]:
    own, best = result.objective or 0.0, result.best
    limits = "keeps every limit" if result.keeps_limits else f"breaks {counted(len(_faults(result)), 'limit')}"
    yield Sentence(f"Your plan has {counted(len(result.jobs), 'job')}, and {limits}.", strong=True)
    if best.objective is None:
        yield Sentence(f"Overhaul has no plan to set beside it: the status is {best.status}. {best.message or ''}")
        return
    saving = own - best.objective
    if abs(saving) <= _SAME * own:
        sentence = "It is as good as Overhaul's plan." if result.keeps_limits else "Overhaul's plan costs the same."
    elif _holds_measures(result):
        sentence = (
            f"Overhaul's plan scores {_share(abs(saving), result)} {'better' if saving > 0 else 'worse'}. "
            "The score adds to the costs how far jobs fall from their intervals and due dates, so it is not money."
        )
    else:
        sentence = (
            f"Overhaul's plan is expected to cost about {in_currency(about(abs(saving)), result)} "
            f"{'less' if saving > 0 else 'more'}, "
            f"counting the work that each plan leaves for after {result.end}."
        )
    if saving < -_SAME * own:
        sentence += (
            " Yours starts jobs on days that the search did not try, or the search stopped early."
            if result.keeps_limits
            else " That is the price of keeping the limits."
        )
    yield Sentence(sentence)
    yield Sentence(
        f"Overhaul's plan is {proof(best.status, best.gap)}, for the laws and costs used, "
        "which may differ from the plant's."
    )


def details(result: EvaluationResult) -> Iterator[Block]:
    if faults := _faults(result):
        yield Heading("Limits that your plan breaks" if not result.keeps_limits else "Overdue in either plan")
        yield Points(faults[:_MOST_FAULTS])
        if len(faults) > _MOST_FAULTS:
            yield Sentence(f"And {len(faults) - _MOST_FAULTS:,} more, in the result's breaches and overruns.")
    yield Heading(f"Both plans, from {result.start} to {result.end}")
    yield _side_by_side(result)
    if machines := _largest(result.differences):
        yield Heading("What makes the difference")
        yield _differences(result, machines)
        if (more := len(result.differences) - len(machines)) > 0:
            yield Sentence(f"The plans also differ on {counted(more, 'more machine')}, in the result's differences.")


def _holds_measures(result: EvaluationResult) -> bool:
    return any(plan.total and (plan.total.following_cost or plan.total.move_cost) for plan in (result, result.best))


def _share(saving: float, result: EvaluationResult) -> str:
    return f"{about(100 * saving / (result.objective or 1.0))}%"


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
    cash = {f"Cash in {year.year}": year.planned_cost + year.stop_cost + year.visit_cost for year in plan.years}
    if len(cash) > 1:
        cash["Cash in all"] = fsum(cash.values())
    figures |= {with_unit(name, currency): figure(round(amount)) for name, amount in cash.items()}
    if failures := [year.failure_cost for year in plan.years if year.failure_cost is not None]:
        figures[with_unit("Expected cost of failures", currency)] = about(fsum(failures), 3)
    if plan.total and not plan.total.following_cost:
        figures[with_unit("Expected cost left for later years", currency)] = about(plan.total.life_used, 3)
    return figures


def _side_by_side(result: EvaluationResult) -> Listing:
    own = _figures(result, result.currency)
    best = _figures(result.best, result.currency) if result.best.objective is not None else {}
    return Listing(
        ["", "Your plan", "Overhaul's plan"], list(own), lambda name: [name, own[name], best.get(name, NOTHING)]
    )


def _largest(differences: Sequence[MachineDifference]) -> list[MachineDifference]:
    """The few that explain most, whether they gain or lose."""
    by_size = sorted(differences, key=lambda own: -abs(own.saving))
    left, chosen = _EXPLAINED * fsum(abs(own.saving) for own in by_size), []
    for own in by_size[:_MOST_MACHINES]:
        chosen.append(own)
        if (left := left - abs(own.saving)) <= 0:
            break
    return chosen


def _differences(result: EvaluationResult, machines: Sequence[MachineDifference]) -> Listing:
    """A machine's saving stands beside its first move."""
    is_score, rows = _holds_measures(result), []
    for own in machines:
        moves = [[move.work, str(move.own_start or NOTHING), str(move.best_start or NOTHING)] for move in own.moves]
        if len(moves) > _MOST_MOVES + 1:
            moves[_MOST_MOVES:] = [[f"and {len(moves) - _MOST_MOVES} more", "", ""]]
        saving = _share(own.saving, result) if is_score else about(round(own.saving))
        rows += [[own.unit, *moves[0], saving], *(["", *move, ""] for move in moves[1:])]
    saving = "Better score" if is_score else with_unit("Expected saving", result.currency)
    return Listing(["Unit", "Work", "Your date", "Overhaul's date", saving], rows, list, text_columns=4)
