"""The advice on the cycles, and how sure it is. A result stored without advice shows its optimal cycles."""

from collections.abc import Callable, Iterator, Sequence

from overhaul.data.errors import listing, quote
from overhaul.models.confidence.practice import same_intervals
from overhaul.report.views.blocks import (
    NOTHING,
    Block,
    Listing,
    Points,
    Sentence,
    about,
    counted,
    figure,
    in_currency,
    money,
    percent,
    proof,
)
from overhaul.results.advice import (
    FARTHEST,
    NEGLIGIBLE,
    Action,
    Advice,
    CautiousCycle,
    Confidence,
    FleetAdvice,
    Grounds,
    WhatIf,
    chance_in_words,
)
from overhaul.results.base import level_title
from overhaul.results.cycle import CycleResult, TypeCycle

IN_WORDS: dict[Action, str] = {
    "keep": "keep today's intervals",
    "adopt-optimal": "adopt the optimal cycle",
    "adopt-cautious": "adopt the cautious cycle",
}

_WHY_KEEP: dict[Grounds | None, str] = {
    "budget": "the budget cannot pay for a cheaper cycle",
    "not-shown": "the {source} do not yet show a saving",
    "small-gain": "a change would save too little",
    "no-gain": "no cheaper cycle was found",
}
"""The first of these that holds for some type is given for the fleet."""
_MOST_TYPES = 3
_MOST_LAWS_NAMED = 3
_WORTH_SAYING = 0.01
"""The mean over the uncertainty is shown if it differs by this share from the cost under the fitted laws."""


def action_of(cycle: TypeCycle) -> Action:
    return cycle.advice.action if cycle.advice else "adopt-optimal"


def differs_from_optimal(cycle: TypeCycle) -> bool:
    """Whether the advice is for other intervals than the optimal cycle's."""
    return not same_intervals(cycle.intervals_to_issue, (*cycle.intervals, cycle.horizon))


def breaks_a_limit(cycle: TypeCycle) -> bool:
    """Whether today's practice breaks a limit."""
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
    yield from _unpriced(result)
    if budget := result.budget:
        planned = advice.annual_planned_cost if advice else budget.used
        text = f"Revisions take {figure(planned)} of the budget of {money(budget.limit, result)}"
        if budget.binding:
            text += f", which adds {money(budget.annual_cost, result)} a year to the optimal cycles' cost"
        elif budget.binding is not None:
            text += ", which is enough for the optimal cycles"
        yield Sentence(f"{text}.")


def first_page(result: CycleResult) -> Iterator[Block]:
    """The advice for the manager who signs it: what to do, what that saves and costs, and why."""
    yield Sentence(f"{decision(result)} {saving(result, about)}".strip(), strong=True)
    if result.advice:
        yield Sentence(_average_year(result.advice, result))
    yield from _unpriced(result)
    if not any(cycle.current for cycle in result.types):
        yield Sentence("Give each level's current_interval to see the saving against current practice.")
    if changed := [cycle for cycle in result.types if action_of(cycle) != "keep"]:
        yield changes(changed[:_MOST_TYPES], result.time_unit, named=True)
        if more := len(changed[_MOST_TYPES:]):
            yield Sentence(f"The appendix and the table advice.csv have {counted(more, 'more type')}.")
        if rounded := rounding(changed, result):
            yield Sentence(rounded)
    if explained := [cycle for cycle in result.types if cycle.advice and cycle.current]:
        explained.sort(key=lambda cycle: action_of(cycle) == "keep")
        yield Points([f"{cycle.type}: {of_type(cycle)}" for cycle in explained[:_MOST_TYPES]])


def _average_year(advice: FleetAdvice, result: CycleResult) -> str:
    """The revisions apart from the failures, since a saving can hide that the maintenance budget must rise."""
    text = f"In an average year, revisions then cost {in_currency(about(advice.annual_planned_cost, 3), result)}"
    if advice.annual_stop_cost:
        text += f", their stops {about(advice.annual_stop_cost)}"
    if advice.annual_failure_cost:
        text += f" and failures about {about(advice.annual_failure_cost)}"
    if abs(rise := advice.planned_cost_rise) > NEGLIGIBLE * advice.annual_cost:
        text += f". Spending on revisions {'rises' if rise > 0 else 'falls'} by {about(abs(rise))} a year"
    return f"{text}. In one year of twenty, the total is over {about(advice.bad_year_cost)}."


def _unpriced(result: CycleResult) -> Iterator[Sentence]:
    if names := [quote(cycle.type) for cycle in result.types if not cycle.levels[-1].planned_cost]:
        yield Sentence(f"These costs leave out the general revision of {listing(names)}, which has no price.")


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
    if not (costs := [cycle.advice.rounding_cost for cycle in cycles if cycle.advice and cycle.advice.rounding_cost]):
        return ""
    cost = f"costs {in_currency(about(sum(costs)), result)} a year" if sum(costs) > 0 else "costs nothing"
    return (
        f"The advised intervals are round, and stay as they are today where a change gains little. That {cost}, "
        "and is counted in the figures. Do not round them further: that can add whole revisions."
    )


def changes(cycles: Sequence[TypeCycle], time_unit: str, *, named: bool) -> Listing:
    """What to do with each revision's interval. `named` adds a column for the type."""

    def worded(row: tuple[TypeCycle, int]) -> list[str]:
        cycle, index = row
        level = cycle.levels[index]
        cells = [level_title(level.level, level.name), _change_of(cycle, index)]
        cells += [figure(level.current_interval), figure(cycle.intervals_to_issue[index])]
        if named:
            cells.insert(0, cycle.type if index == 0 else "")
        return cells

    headers = ["Revision", "What to do", f"Today ({time_unit})", "Advised"]
    if named:
        headers.insert(0, "Type")
    rows = [(cycle, index) for cycle in cycles for index in range(len(cycle.levels))]
    return Listing(headers, rows, worded, text_columns=len(headers) - 2)


def _change_of(cycle: TypeCycle, index: int) -> str:
    """The advice on one level, in a word or two."""
    level = cycle.levels[index]
    intervals = cycle.intervals_to_issue
    if action_of(cycle) == "keep":
        return "keep"
    if level.level != "general" and level.current_interval != intervals[index] == intervals[index + 1]:
        return "do only with the next level"
    if level.current_interval is None:
        is_given = level.level == "general" and not cycle.horizon_optimised
        return "keep" if is_given else "adopt"
    if level.current_interval == intervals[index]:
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
        grounds = {cycle.advice.grounds for cycle in result.types if cycle.advice}
        why = next((f": {text}" for code, text in _WHY_KEEP.items() if code in grounds), "")
        has_records = result.fitted or result.caveats or any(note.code == "law-copied" for note in result.notices)
        return f"Keep today's intervals{why.format(source='records' if has_records else 'ranges')}."
    if len(result.types) == 1:
        return f"{IN_WORDS[action_of(changed[0])].capitalize()}."
    if len(changed) < len(result.types):
        return f"Change the intervals of {counted(len(changed), 'type')}, and keep today's for the rest."
    return f"Adopt the advised cycles for all {len(changed):,} types."


def saving(result: CycleResult, worded: Callable[[float], str] = figure) -> str:
    """What the advice saves, and how sure that is. Empty if it saves nothing."""
    if not (result.advice and (saved := result.advice.annual_saving)):
        return ""
    amount = in_currency(worded(abs(saved)), result)
    if saved < 0:
        broken = "a limit" if any(map(breaks_a_limit, result.types)) else "the budget"
        return f"That costs {amount} a year more than current practice, which breaks {broken}."
    sure = result.confidence.cautious if result.confidence else None
    if sure is None or sure.saving_low == sure.saving_high:
        return f"That saves {amount} a year against current practice, if the laws and costs are right."
    return (
        f"That should save {amount} a year against current practice. "
        f"With a chance of 90%, the saving is between {worded(sure.saving_low)} and {worded(sure.saving_high)}."
    )


def price_of_stops(cycle: TypeCycle, result: CycleResult) -> Iterator[Sentence]:
    """What a revision pays beside its cost, and so its whole price."""
    extras = {"for each stopped day": cycle.stop_price, "as its share of a visit": cycle.visit_price}
    if paid := " and ".join(f"{money(price, result)} {what}" for what, price in extras.items() if price):
        prices = "; ".join(f"{level_title(level.level, level.name)} {figure(level.price)}" for level in cycle.levels)
        yield Sentence(f"A revision also pays {paid}. The whole prices are: {prices}.")
