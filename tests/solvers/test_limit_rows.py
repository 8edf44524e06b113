"""Rows of the limits table that repeat, override, go on past the end, or can have no effect."""

from datetime import date

import pytest

import overhaul
from overhaul.models.calendar.grid import Grid
from overhaul.models.calendar.limit_rows import limit_rows
from support.calendars import START, calendar, day, job, limit
from support.plants import compressors, first_days, notices

THREE = [job(name, name, 14, days=14) for name in "abc"]


def spans(rows, column, **settings):
    """Of a calendar for 2027, with two years of look-ahead."""
    grid = Grid(START, 363 + 728, 7, look_ahead=728)
    found = limit_rows(overhaul.load(compressors((0, 0), limits=rows, **settings)), grid, column)
    return [(str(grid.date(row.first)), str(grid.date(min(row.last, grid.last_day))), row.value) for row in found]


def test_a_yearly_row_keeps_its_dates_and_the_end_of_february():
    winter = {"from": date(2026, 12, 1), "to": date(2027, 2, 28), "crews": 1, "repeats": "yearly"}
    assert [last for _, last, _ in spans([winter], "crews")] == ["2027-02-28", "2028-02-29", "2029-02-28", "2029-12-30"]


@pytest.mark.parametrize(
    ("first", "last", "goes_on"),
    [(0, 363, True), (0, 340, True), (-300, 363, True), (0, 500, True), (0, 300, False), (200, 363, False)],
)
def test_only_a_long_row_that_reaches_the_last_month_goes_on(first, last, goes_on):
    assert (spans([limit(first, last, crews=2)], "crews")[-1][1] == "2029-12-30") == goes_on


def test_a_budget_repeats_with_its_worth_and_only_after_the_last_that_is_written():
    rows = [{"from": date(year, 1, 1), "to": date(year, 12, 31), "budget": year} for year in (2027, 2028)]
    assert spans(rows, "budget", inflation=0.5)[1:] == [
        ("2028-01-01", "2028-12-31", 2028),
        ("2029-01-01", "2029-12-30", 3042),
    ]


def test_no_row_goes_on_over_a_later_one_that_repeats():
    rows = [limit(-3, 361, budget=1), limit(362, 727, budget=9, repeats="yearly")]
    assert [value for _, _, value in spans(rows, "budget")] == [1, 9, 9]


def test_a_row_that_overrides_adds_crews_and_one_that_does_not_is_named():
    plain, adding = (
        overhaul.schedule(calendar(THREE, limit(crews=1), limit(14, 27, crews=3, overrides=own), last_day=69))
        for own in (False, True)
    )
    assert (sorted(first_days(plain.jobs)), first_days(adding.jobs)) == ([0, 14, 28], [14, 14, 14])
    (text,) = notices(plain, "limit-without-effect")
    assert "crews in row 2" in text
    assert "overrides" in text
    assert notices(adding, "limit-without-effect") == []


def test_a_row_that_overrides_lifts_a_blackout_or_replaces_a_budget():
    jobs = [job("x", "a", 14, price=50)]
    for barring, lifting in (({"blackout": True}, {}), ({"budget": 10}, {"budget": 50})):
        assert overhaul.schedule(calendar(jobs, limit(**barring))).status == "infeasible"
        lifted = calendar(jobs, limit(**barring), limit(28, 34, overrides=True, **lifting))
        assert first_days(overhaul.schedule(lifted).jobs) == [28]


def test_a_row_without_an_end_holds_to_the_last_day():
    result = overhaul.schedule(calendar(THREE[:1], {"from": day(7), "to": None, "crews": 4}, limit(0, 0, demand=1)))
    assert [period.crews for period in result.periods] == [None, 4, 4, 4, 4, 4]


def test_a_resource_that_is_used_between_its_rows_draws_a_warning():
    def warned(first):
        tables = calendar(THREE[:1], limit(first, 99, resource="crane", available=1))
        return notices(
            overhaul.schedule(tables | {"resources": [{"resource": "crane", "job": "a"}]}), "resource-without-limit"
        )

    assert (len(warned(21)), warned(0)) == (1, [])


def test_budgets_by_year_are_those_from_new_year_to_new_year():
    def planned(first, last):
        rows = [{"from": first(year), "to": last(year), "budget": 700_000} for year in (2027, 2028)]
        result = overhaul.schedule(compressors((25_000, 1000), limits=rows, years=2, period_days=28))
        return result.jobs, result.budgets

    assert planned(str, str) == planned(lambda year: date(year, 1, 1), lambda year: date(year, 12, 31))
