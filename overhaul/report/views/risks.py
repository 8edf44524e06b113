"""A plan's risks, which a person must weigh before signing, apart from its notes, which only explain."""

from collections.abc import Iterator

from overhaul.data.errors import listing
from overhaul.data.notices import INTERRUPTED
from overhaul.report.views import advice
from overhaul.report.views.blocks import about, counted, in_currency, percent, whole
from overhaul.report.views.cycle import MOST_IN_DETAIL
from overhaul.results.base import level_title
from overhaul.results.calendar import CalendarResult, LimitName, Overrun
from overhaul.results.cycle import CycleResult
from overhaul.results.plan import PlanResult

_CLOSE = 0.01
"""Plans whose costs differ by less than this share are equally good in practice."""
_NEARLY_A_YEAR = 358
"""Days. A budget year may begin and end with a period."""
_OVERDUE = ("overrun", "already-overdue")
"""The codes of the notices that `_overdue` says more plainly."""
_MOST_NAMED = 3
"""With more overdue revisions than this, one sentence counts them."""


def risks(result: PlanResult) -> list[str]:
    """The gravest first."""
    notices = [notice for notice in result.notices if notice.weight == "risk"]
    found = [notice.message for notice in notices if notice.code == INTERRUPTED.code]
    if result.calendar:
        found += _overdue(result.calendar)
    found += [notice.message for notice in notices if notice.code == "later-trouble"][:1]
    found += found_in_figures(result)
    found += [notice.message for notice in notices if notice.code not in _OVERDUE]
    return list(dict.fromkeys(found))


def found_in_figures(result: PlanResult) -> list[str]:
    """The risks that are not among the result's warnings."""
    found = []
    cycles = result.cycle.types if result.cycle else ()
    if broken := [cycle.type for cycle in cycles if advice.breaks_a_limit(cycle)]:
        found.append(f"Today's intervals break a limit for {listing(broken)}.")
    if calendar := result.calendar:
        kept = {followed.type for followed in calendar.follows if followed.cycle == "current"}
        changed = [cycle.type for cycle in cycles if cycle.current and advice.action_of(cycle) != "keep"]
        if unused := [name for name in changed if name in kept]:
            found.append(f"The calendar keeps today's intervals for {listing(unused)}, so it does not gain the saving.")
        found += _beyond_the_budget(result.cycle, calendar)
        if calendar.gap and calendar.gap >= _CLOSE:
            found.append(f"The search stopped early. A calendar up to {percent(calendar.gap)} better may exist.")
    return found


def _beyond_the_budget(cycles: CycleResult | None, calendar: CalendarResult) -> Iterator[str]:
    """The budgets of the limits table bind the calendar, but not the advice, so they may not pay for it."""
    if not (cycles and cycles.advice):
        return
    budgets = [budget for budget in calendar.budgets if not budget.station and not budget.unit]
    days = sum((budget.end - budget.start).days + 1 for budget in budgets)
    if days < _NEARLY_A_YEAR:
        return
    allowed = sum(budget.budget for budget in budgets) * 365 / days
    if (needed := cycles.advice.annual_planned_cost) > allowed * (1 + _CLOSE):
        yield (
            f"The advised intervals need {in_currency(about(needed, 3), calendar)} a year, but the budgets allow "
            f"{about(allowed, 3)}. The fleet cannot follow them for long, so expect more failures than in an "
            "average year."
        )


def notes(result: PlanResult) -> list[str]:
    found = [notice.message for notice in result.notices if notice.weight == "note"]
    for cycle in result.cycle.types[:MOST_IN_DETAIL] if result.cycle else ():
        if binding := dict.fromkeys(limit.limit for limit in cycle.limits if limit.binding):
            found.append(f"The optimal cycle of {cycle.type} is held by {', '.join(binding)}; a cheaper one breaks it.")
        if cycle.alternatives and advice.action_of(cycle) == "adopt-optimal":
            extra = cycle.alternatives[0].extra_cost / (cycle.cost or 1)
            if 0 <= extra < _CLOSE:
                found.append(
                    f"For {cycle.type}, the next-best cycle costs only {percent(extra, 2)} more, "
                    "so convenience may decide."
                )
    return found


def counted_in(limit: LimitName | None, calendar: CalendarResult) -> str:
    """The unit of a machine's limit."""
    return {"max_starts": "starts", "max_days": "days"}.get(limit or "", calendar.time_unit)


def _overdue(calendar: CalendarResult) -> Iterator[str]:
    sentences = [_overrun(overrun, calendar) for overrun in calendar.overruns]
    past_a_limit = dict.fromkeys(overrun.unit for overrun in calendar.overruns)
    late = [job for job in calendar.jobs or calendar.unplaced if job.overdue and job.unit not in past_a_limit]
    for job in late:
        sentence = f"{job.unit}'s {level_title(job.level, job.name) or job.job} is overdue."
        if job.start:
            sentence += f" It starts on {job.start}."
        sentences.append(sentence)
    if len(sentences) > _MOST_NAMED:
        units = list(dict.fromkeys([*past_a_limit, *(job.unit for job in late)]))
        sentences = [f"Work is overdue, or will be, on {counted(len(units), 'machine')}: {listing(units)}."]
    yield from sentences


def _overrun(overrun: Overrun, calendar: CalendarResult) -> str:
    work = f"{overrun.unit}'s {level_title(overrun.level, overrun.name)}"
    excess = f"{whole(overrun.reached - overrun.allowed)} {counted_in(overrun.limit, calendar)}"
    if calendar.objective is None:
        return f"{work} is {excess} overdue."
    if overrun.until is None:
        return f"{work} will be {excess} overdue by the calendar's end, and has no date."
    verb = "is" if overrun.until == calendar.start else "will be"
    return f"{work} {verb} {excess} overdue when it starts on {overrun.until}."
