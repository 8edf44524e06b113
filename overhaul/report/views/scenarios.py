"""Scenarios side by side, and what each change is worth."""

from collections import Counter
from collections.abc import Callable, Iterator

from overhaul.report.views.blocks import (
    NOTHING,
    Block,
    Listing,
    Points,
    Sentence,
    in_currency,
    whole,
    with_unit,
)
from overhaul.results.scenarios import Scenario, ScenariosResult


def view(result: ScenariosResult) -> Iterator[Block]:
    base, *others = result.scenarios
    columns: dict[str, Callable[[Scenario], float | None]] = {
        "Jobs": lambda one: _sum(one, "jobs"),
        "Their cost": lambda one: _sum(one, "planned_cost"),
        "Stops": lambda one: _sum(one, "stop_cost"),
        "Visits": lambda one: _sum(one, "visit_cost"),
        "Failures": lambda one: _sum(one, "failure_cost"),
        "Total": lambda one: one.objective if one.is_money else None,
        "Overruns": lambda one: None if one.objective is None else len(one.overruns),
    }
    shown = {header: value for header, value in columns.items() if any(map(value, result.scenarios))}

    def row(one: Scenario) -> list[str]:
        amounts = (value(one) for value in shown.values())
        return [one.name, one.status, *(NOTHING if amount is None else whole(amount) for amount in amounts)]

    yield Listing(
        ["Scenario", "Status", *shown], result.scenarios, row, text_columns=2, optional=["Visits", "Stops", "Failures"]
    )
    legend = with_unit("Costs", result.currency) + " are summed over the calendar"
    if "Failures" in shown:
        legend += ", and those of failures are expected ones"
    yield Sentence(legend + (". The total also counts the time after its end." if "Total" in shown else "."))
    if base.objective is None:
        yield Sentence(f"As it is, there is no calendar. {base.message or ''}".strip(), strong=True)
    yield Points([f"{one.name}: {' '.join(filter(None, _findings(one, base, result)))}" for one in others])


def _sum(scenario: Scenario, field: str) -> float | None:
    amounts = [getattr(year, field) for year in scenario.years]
    return None if scenario.objective is None or None in amounts else float(sum(amounts))


def _cash(scenario: Scenario) -> int:
    return round(sum(year.planned_cost + year.stop_cost + year.visit_cost for year in scenario.years))


def _findings(one: Scenario, base: Scenario, result: ScenariosResult) -> Iterator[str]:
    if one.objective is None:
        yield f"there is no calendar. {one.message or ''}".strip()
        return
    if base.objective is None:
        yield "there is a calendar."
        return
    yield _worth(one, result)
    if one.difference is not None and not one.is_money and (cash := _cash(one) - _cash(base)):
        amount = in_currency(whole(abs(cash)), result)
        yield f"Within the calendar, its jobs and stops cost {amount} {'more' if cash > 0 else 'less'}."
    if one.lateness != "same":
        yield f"Machines run past their limits {one.lateness} than as it is, and no price is put on that."
    counts = Counter(job.change for job in one.differing_jobs)
    changes = ", ".join(f"{counts[change]} {change}" for change in ("moved", "added", "removed") if counts[change])
    yield f"Jobs: {changes}." if changes else "The jobs and their dates are the same."


def _worth(one: Scenario, result: ScenariosResult) -> str:
    if one.difference is None:
        return "it has other days, another aim or another cycle, so the totals cannot be compared."
    amount = in_currency(whole(abs(one.difference)), result)
    if one.verdict == "within-gaps":
        if round(one.difference_low or 0) == round(one.difference_high or 0) == 0 and one.difference_low is not None:
            return "it makes no difference to the total." if one.is_money else "it meets the aim equally well."
        size = f" of {amount}" if one.is_money else ""
        return f"the difference{size} is within the solver's gaps, so neither is shown to be better."
    if one.is_money:
        return f"the total is {amount} {'lower' if one.difference < 0 else 'higher'}."
    if one.verdict == "not-comparable":
        return "neither plan is better in every way."
    aim = "keeps to the intervals" if one.aim == "total" else f"meets the aim '{one.aim}'"
    return f"it {aim} {'better' if one.verdict == 'better' else 'less well'}."
