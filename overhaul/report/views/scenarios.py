"""Scenarios side by side, and what each change is worth."""

from collections import Counter
from collections.abc import Callable, Iterator

from overhaul.report.views.blocks import (
    Block,
    Columns,
    Points,
    Sentence,
    about,
    in_currency,
    listing_of,
    whole,
    with_unit,
)
from overhaul.results.scenarios import Scenario, ScenariosResult

_AIMS = {
    "cost": ("Its jobs are nearer to their due dates.", "Its jobs are further from their due dates."),
    "reserve": ("Its least reserve is larger.", "Its least reserve is smaller."),
    "smooth": ("Its reserve is more even.", "Its reserve is less even."),
}
"""What is said if an aim is met better, and if it is met worse."""


def view(result: ScenariosResult) -> Iterator[Block]:
    base, *others = result.scenarios
    figures: Columns = {
        "Jobs": _summed("jobs"),
        "Their cost": _summed("planned_cost"),
        "Stops": _summed("stop_cost"),
        "Visits": _summed("visit_cost"),
        "Shortfalls": _summed("shortfall_cost"),
        "Failures": _summed("failure_cost"),
        "Expected cost": lambda scenario: round(scenario.expected_cost) if scenario.expected_cost else None,
        "Overruns": lambda scenario: len(scenario.overruns) or None,
    }
    names: Columns = {"Scenario": lambda scenario: scenario.name, "Status": lambda scenario: scenario.status}
    table = listing_of(
        result.scenarios, names, figures, ["Visits", "Stops", "Shortfalls", "Failures", "Jobs", "Their cost"]
    )
    yield table
    if "Expected cost" in table.headers:
        yield Sentence(
            f"{with_unit('Costs', result.currency)} are summed over the calendar. "
            "The expected cost also counts the work that is left for after its end."
        )
    if base.objective is None:
        yield Sentence(f"As it is, there is no calendar. {base.message or ''}".strip(), strong=True)
    yield Points([f"{scenario.name}: {' '.join(_findings(scenario, result))}" for scenario in others])


def _summed(field: str) -> Callable[[Scenario], int | None]:
    return lambda scenario: round(scenario.summed(field)) or None


def _findings(scenario: Scenario, result: ScenariosResult) -> Iterator[str]:
    if scenario.cost_difference is not None:
        yield from _worth(scenario, scenario.cost_difference, result)
    if scenario.message:
        yield scenario.message
    if scenario.lateness is None:
        return
    if scenario.lateness != "same":
        yield f"Machines run past their limits {scenario.lateness} than as it is."
    counts = Counter(job.change for job in scenario.differing_jobs)
    changes = ", ".join(f"{counts[change]} {change}" for change in ("moved", "added", "removed") if counts[change])
    yield f"Jobs: {changes}." if changes else "The jobs and their dates are the same."


def _worth(scenario: Scenario, extra_cost: float, result: ScenariosResult) -> Iterator[str]:
    def amount(difference: float, worded: Callable[[float], str]) -> str:
        return f"{in_currency(worded(abs(difference)), result)} {'less' if difference < 0 else 'more'}"

    yield f"It costs {amount(extra_cost, whole)}." if round(extra_cost) else "It costs the same."
    is_proved = scenario.status == result.scenarios[0].status == "optimal"
    if scenario.verdict == "within-gaps" and (round(extra_cost) or not is_proved) and any(scenario.cost_range):
        low, high = (amount(end, about) for end in scenario.cost_range)
        yield f"A longer search could make it anything from {low} to {high}."
    is_decided_by_aim = (scenario.difference_low or 0) > 0 or (scenario.difference_high or 0) < 0
    if scenario.aim in _AIMS and is_decided_by_aim and scenario.verdict in ("better", "worse"):
        yield _AIMS[scenario.aim][scenario.verdict == "worse"]
