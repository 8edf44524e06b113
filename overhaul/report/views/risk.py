"""The machines that are most likely to fail, and what that would cost."""

from collections.abc import Iterator

from overhaul.report.views.blocks import (
    NOTHING,
    Block,
    Columns,
    Points,
    Sentence,
    about,
    in_currency,
    listing_of,
    percent,
    whole,
    with_unit,
)
from overhaul.results.risk import ComponentRisk, RiskResult

_MOST_NAMED = 3


def view(result: RiskResult) -> Iterator[Block]:
    if not result.results:
        yield Sentence("No machine is in service.", strong=True)
        return
    yield Sentence(f"Most at risk: {_in_words(result.results[0], result)}", strong=True)
    figures: Columns = {
        with_unit("Age", result.time_unit): lambda row: whole(row.age),
        "Chance in a year": lambda row: _chance(row.chance_in_a_year),
        "Chance's range": lambda row: _range(_chance(row.chance_low), _chance(row.chance_high)),
        "Life left": lambda row: about(row.remaining_life, 3),
        "Life's range": lambda row: _range(about(row.remaining_life_low), about(row.remaining_life_high)),
        with_unit("Loss", result.currency): lambda row: about(row.expected_loss),
        "Revised on": lambda row: row.next_revision,
        "Chance until then": lambda row: _chance(row.chance_before_revision),
    }
    names: Columns = {"Unit": lambda row: row.unit, "Component": lambda row: row.component}
    yield listing_of(result.results, names, figures, ["Life's range", "Chance's range"], sheet="Risk of failure")
    text = "The chance in a year, the mean life left and the expected loss are those without a revision."
    if any(row.chance_low is not None for row in result.results):
        text += " A range holds nine times in ten, given what is known of the failure law."
    yield Sentence(text)


def first_page(result: RiskResult) -> Iterator[Block]:
    """The worst machines, each with its worst component."""
    worst: dict[str, ComponentRisk] = {}
    for row in result.results:
        if len(worst) < _MOST_NAMED and (row.chance_before_revision if row.next_revision else row.chance_in_a_year):
            worst.setdefault(row.unit, row)
    if worst:
        yield Points([_in_words(row, result) for row in worst.values()])


def _in_words(row: ComponentRisk, result: RiskResult) -> str:
    text = f"{row.unit}, {row.component}. The chance of a failure is"
    in_a_year = f"{_chance(row.chance_in_a_year)} in a year"
    if row.next_revision:
        before = _chance(row.chance_before_revision)
        return f"{text} {before} before its revision on {row.next_revision}, and {in_a_year} without one."
    if row.expected_loss:
        return f"{text} {in_a_year}, for an expected loss of {in_currency(about(row.expected_loss), result)}."
    return f"{text} {in_a_year}."


def _chance(share: float | None) -> str:
    """A chance that never reads as impossible or as sure by rounding."""
    if share and not 0.0005 <= share < 0.995:
        return "under 0.1%" if share < 0.5 else "over 99%"
    return percent(share, 1 if share and share < 0.1 else 0)


def _range(low: str, high: str) -> str:
    return NOTHING if low == NOTHING else f"{low} to {high}"
