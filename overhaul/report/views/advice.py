"""The advice on the cycles, and how sure it is. A result stored without advice shows its optimal cycles."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from overhaul.data.errors import listing, quote
from overhaul.models.confidence.practice import SAME_INTERVAL, same_intervals
from overhaul.report.views.blocks import (
    NOTHING,
    Block,
    Listing,
    Sentence,
    about,
    counted,
    figure,
    in_currency,
    money,
    percent,
    proof,
)
from overhaul.results.advice import Action, Advice, CautiousCycle, Confidence, FleetAdvice, WhatIf
from overhaul.results.base import level_title
from overhaul.results.cycle import CycleResult, TypeCycle
from overhaul.solvers.confidence.advice import chance_in_words
from overhaul.solvers.confidence.what_if import FARTHEST

IN_WORDS: dict[Action, str] = {
    "keep": "keep today's intervals",
    "adopt-optimal": "adopt the optimal cycle",
    "adopt-cautious": "adopt the cautious cycle",
}

_MOST_LAWS_NAMED = 3
_WORTH_SAYING = 0.01
"""The mean over the uncertainty is shown if it differs by this share from the cost under the fitted laws."""


def action_of(cycle: TypeCycle) -> Action:
    return cycle.advice.action if cycle.advice else "adopt-optimal"


def differs_from_optimal(cycle: TypeCycle) -> bool:
    """Whether the advice is for other intervals than the optimal cycle's."""
    advised = cycle.advice or cycle
    return not same_intervals((*advised.intervals, advised.horizon), (*cycle.intervals, cycle.horizon))


def breaks_a_limit(cycle: TypeCycle) -> bool:
    """Whether today's practice does."""
    if cycle.current is None:
        return False
    if cycle.current.as_run is None:
        return not cycle.current.meets_limits
    return bool(cycle.current.as_run.broken_limits)


def headline(result: CycleResult) -> Iterator[Sentence]:
    """What to do, what it saves and costs, and what is proved."""
    if advice := result.advice:
        yield Sentence(f"{decision(result)} {saving(result)}".strip(), strong=True)
        yield _year(advice, result)
    subject = "The optimal cycle costs" if len(result.types) == 1 else "The optimal cycles cost"
    yield Sentence(
        f"{subject} {money(result.annual_cost, result)} a year: {proof(result.status, result.gap)} "
        "for the laws and costs used, which may differ from the plant's.",
        strong=advice is None,
    )
    if budget := result.budget:
        planned = advice.annual_planned_cost if advice else budget.used
        text = f"Revisions take {figure(planned)} of the budget of {money(budget.limit, result)}"
        if budget.binding:
            text += f", which adds {money(budget.annual_cost, result)} a year to the optimal cycles' cost"
        elif budget.binding is not None:
            text += ", which does not bind the optimal cycles"
        yield Sentence(f"{text}.")


def of_type(cycle: TypeCycle) -> str:
    """The advice and its reason."""
    if cycle.advice is None:
        return ""
    return f"{IN_WORDS[cycle.advice.action].capitalize()}. {cycle.advice.reason} {on_trust(cycle)}".strip()


def on_trust(cycle: TypeCycle) -> str:
    """Which laws the saving takes as exact, and the least error in a life that would undo it. Empty if none."""
    if not (cycle.advice and (laws := cycle.advice.on_trust)):
        return ""
    names = listing((quote(law.title) for law in laws), _MOST_LAWS_NAMED)
    text = f"The {'law' if len(laws) == 1 else 'laws'} of {names} {'is' if len(laws) == 1 else 'are'} taken on trust"
    margins = [(1 / law.shortest_life, law, 1 - law.shortest_life, "shorter") for law in laws if law.shortest_life]
    margins += [(law.longest_life, law, law.longest_life - 1, "longer") for law in laws if law.longest_life]
    if not margins:
        return f"{text}. If each shape is right, the saving holds even for a life {FARTHEST:g} times shorter or longer."
    _, law, share, side = min(margins, key=lambda margin: margin[0])
    whose = "its life" if len(laws) == 1 else f"the life of {quote(law.title)}"
    return f"{text}: the saving is gone if {whose} is {max(share, 0.01):.0%} {side}."


def rounding(cycles: Sequence[TypeCycle], result: CycleResult) -> str:
    """What it costs to issue these types' intervals in round figures. Empty if none was changed by that."""
    changed = [
        advice
        for cycle in cycles
        if (advice := cycle.advice)
        and not np.allclose(cycle.intervals_to_issue, (*advice.intervals, advice.horizon), atol=0)
    ]
    if not changed:
        return ""
    extra = sum(advice.rounding_cost for advice in changed)
    cost = f"adds {in_currency(about(extra), result)} a year" if extra > 0 else "adds no cost"
    return f"The advised intervals are rounded, which {cost}. Do not round them further: that can add whole revisions."


def changes(cycles: Sequence[TypeCycle], time_unit: str, *, named: bool) -> Listing:
    """What to do with each revision's interval. `named` adds a column for the type."""

    def worded(row: tuple[TypeCycle, int]) -> list[str]:
        cycle, index = row
        level = cycle.levels[index]
        cells = [level_title(level.level, level.name), change_of(cycle, index)]
        cells += [figure(level.current_interval), figure(cycle.intervals_to_issue[index])]
        if named:
            cells.insert(0, cycle.type if index == 0 else "")
        return cells

    headers = ["Revision", "What to do", f"Today ({time_unit})", "Advised"]
    if named:
        headers.insert(0, "Type")
    rows = [(cycle, index) for cycle in cycles for index in range(len(cycle.levels))]
    return Listing(headers, rows, worded, text_columns=len(headers) - 2)


def change_of(cycle: TypeCycle, index: int) -> str:
    """The advice on one level, in a word or two."""
    level, intervals = cycle.levels[index], cycle.intervals_to_issue
    if action_of(cycle) == "keep":
        return "keep"
    if level.level != "general" and intervals[index] == intervals[index + 1]:
        return "do only with the next level"
    if level.current_interval is None:
        is_given = level.level == "general" and not cycle.horizon_optimised
        return "keep" if is_given else "adopt"
    if abs(level.current_interval / intervals[index] - 1) <= SAME_INTERVAL:
        return "keep"
    return "shorten" if intervals[index] < level.current_interval else "lengthen"


def savings_of(cycle: TypeCycle) -> list[tuple[str, Confidence | CautiousCycle]]:
    """The optimal cycle's uncertain saving, and the cautious one's if that differs. Empty if nothing changes."""
    sure = cycle.confidence
    if sure is None or sure.chance is None or sure.saving_low == sure.saving_high == 0:
        return []
    found: list[tuple[str, Confidence | CautiousCycle]] = [("optimal", sure)]
    if sure.cautious and (sure.cautious.n, sure.cautious.horizon) != (cycle.n, cycle.horizon):
        found.append(("cautious", sure.cautious))
    return found


def evidence(cycle: TypeCycle, result: CycleResult) -> Iterator[Block]:
    """How sure the saving is; without current practice, how sure the cost is."""
    if savings := savings_of(cycle):
        yield Listing(
            ["Yearly saving", "Mean", "5% point", "95% point", "Chance of saving"],
            savings,
            lambda row: [
                f"{row[0]} cycle",
                *map(figure, (row[1].expected_saving, row[1].saving_low, row[1].saving_high)),
                chance_in_words(row[1].chance),
            ],
        )
    elif (sure := cycle.confidence) and sure.expected_regret is not None:
        yield Sentence(
            f"With a chance of 90%, the mean yearly cost is between {figure(sure.cost_low)} and "
            f"{money(sure.cost_high, result)}. Knowing the true laws and costs would save about "
            f"{figure(sure.expected_regret, 3)} a year."
        )


def what_if(cycle: TypeCycle, result: CycleResult) -> Iterator[Block]:
    if cycle.advice is None:
        return
    if len(result.types) > 1 and cycle.advice.bad_year_cost is not None:
        yield _year(cycle.advice, result)
    if cycle.advice.what_if:
        yield Sentence(
            "What if a cost is wrong? The advice holds while any one cost stays in its range. "
            f"A dash means that it holds even if the cost is {FARTHEST:g} times lower, or higher."
        )
        yield Listing(["Cost of one", "Given", "Holds from", "Holds to"], cycle.advice.what_if, _what_if_row)
    if len(cycle.advice.on_trust) > 1:
        yield Sentence("What if a law is wrong? The saving holds while any one life stays in its range.")
        yield Listing(
            ["Life against the given one", "Holds from", "Holds to"],
            cycle.advice.on_trust,
            lambda law: [
                law.title,
                *(percent(end, 0) if end else NOTHING for end in (law.shortest_life, law.longest_life)),
            ],
        )


def _year(advice: Advice | FleetAdvice, result: CycleResult) -> Sentence:
    text = f"With this advice a year costs {money(advice.annual_cost, result)}"
    if abs(advice.expected_cost - advice.annual_cost) > _WORTH_SAYING * advice.annual_cost:
        text += f", or {figure(advice.expected_cost)} on average over all that is uncertain"
    return Sentence(
        f"{text}. In one year of twenty, failures take that above {figure(advice.bad_year_cost)} "
        "(with the revisions spread evenly)."
    )


def _what_if_row(item: WhatIf) -> list[str]:
    name = f"failure of {item.name}" if item.cost == "failure" else item.name
    return [name, figure(item.value), *(NOTHING if end is None else figure(end) for end in (item.low, item.high))]


def decision(result: CycleResult) -> str:
    """What the fleet should do, in one sentence."""
    changed = [cycle for cycle in result.types if action_of(cycle) != "keep"]
    if not changed:
        unshown = [cycle for cycle in result.types if cycle.confidence and _optimum_is_cheaper(cycle)]
        if not any(map(_optimum_is_cheaper, result.types)):
            return "Keep today's intervals: no cheaper cycle was found."
        if not unshown or any(cycle.confidence and cycle.confidence.verdict == "shown" for cycle in unshown):
            return "Keep today's intervals: the budget has no room for a cheaper cycle."
        has_records = result.fitted or result.caveats or any(note.code == "law-copied" for note in result.notices)
        return f"Keep today's intervals: the {'records' if has_records else 'ranges'} do not yet show a saving."
    if len(result.types) == 1:
        return f"{IN_WORDS[action_of(changed[0])].capitalize()}."
    if len(changed) < len(result.types):
        return f"Change the intervals of {counted(len(changed), 'type')}, and keep today's for the rest."
    return f"Adopt the advised cycles for all {len(changed):,} types."


def _optimum_is_cheaper(cycle: TypeCycle) -> bool:
    return bool(cycle.current and cycle.current.as_run and cycle.current.as_run.annual_saving > 0)


def saving(result: CycleResult, worded: Callable[[float], str] = figure) -> str:
    """What the advice saves, and how sure that is. Empty if it saves nothing."""
    mean = result.advice.expected_saving if result.advice else None
    if not mean:
        return ""
    amount = in_currency(worded(abs(mean)), result)
    if mean < 0:
        broken = "a limit" if any(map(breaks_a_limit, result.types)) else "the budget"
        return f"That costs {amount} a year more than current practice, which breaks {broken}."
    sure = result.confidence.cautious if result.confidence else None
    if sure is None or sure.saving_low == sure.saving_high:
        return f"That saves {amount} a year against current practice, if the laws and costs are right."
    return (
        f"That should save {amount} a year against current practice. "
        f"With a chance of 90%, the saving is between {worded(sure.saving_low)} and {worded(sure.saving_high)}."
    )
