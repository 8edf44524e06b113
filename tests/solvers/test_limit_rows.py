"""Rows of the limits table that repeat, override, go on past the end, or can have no effect."""

from datetime import date

import pytest

import overhaul
from overhaul.data.schema import AMOUNTS, TABLES, Kind
from overhaul.models.calendar.grid import Grid
from overhaul.models.calendar.limit_rows import LIMIT_COLUMNS, limit_rows
from support.calendars import START, calendar, day, job, limit
from support.plants import compressors, first_days, notices

THREE = [job(name, name, 14, days=14) for name in "abc"]


def spans(rows, column, **settings):
    """Of a calendar for 2027, with two years of look-ahead."""
    grid = Grid(START, 363 + 728, 7, look_ahead=728)
    tables = compressors((0, 0), limits=rows, **settings) | {"resources": [{"resource": "crane", "level": 1}]}
    found = limit_rows(overhaul.load(tables), grid, column)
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
    assert spans(rows, "budget", inflation="50%")[1:] == [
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


def assumed_days(rows, last_day=727):
    """The blackouts that three years of look-ahead add to a calendar of two years."""
    grid = Grid(START, last_day + 1092, 7, look_ahead=1092)
    fleet = overhaul.load(compressors((0, 0), limits=[{"from": a, "to": b, "blackout": True} for a, b in rows]))
    return [
        f"{grid.date(row.first)} {grid.date(row.last)}" for row in limit_rows(fleet, grid, "blackout") if row.assumed
    ]


def test_a_season_that_every_year_has_goes_on():
    summers = [(f"{year}-06-01", f"{year}-08-31") for year in range(2027, 2032)]
    assert assumed_days(summers[:2]) == [" ".join(summer) for summer in summers[2:]]
    assert assumed_days(summers[:3]) == [" ".join(summer) for summer in summers[3:]]
    winters = [("2027-01-04", "2027-02-28"), ("2027-12-01", "2028-02-29"), ("2028-12-01", "2028-12-31")]
    assert assumed_days(winters)[:2] == ["2029-01-01 2029-02-28", "2029-12-01 2030-02-28"]
    assert assumed_days(winters[1:]) == assumed_days(winters)


def test_a_season_that_some_year_lacks_does_not():
    first, second = ("2027-06-01", "2027-08-31"), ("2028-06-01", "2028-08-31")
    assert assumed_days([second]) == assumed_days([first, ("2028-07-01", "2028-08-31")]) == []
    assert assumed_days([first], last_day=363) == assumed_days([first, second], last_day=1091) == []


@pytest.mark.parametrize("column", [name for name in LIMIT_COLUMNS if name != "blackout"])
def test_a_row_that_overrides_one_limit_leaves_the_others_alone(column):
    """It runs over the schema's columns, and so takes in any new one."""
    assert {column.name for column in TABLES["limits"].columns if column.kind in (*AMOUNTS, Kind.FLAG)} == {
        *LIMIT_COLUMNS,
        "overrides",
    }
    other = limit(7, 13, overrides=True, **{column: 1}) | ({"resource": "crane"} if column == "available" else {})
    assert spans([limit(0, 20, blackout=True), other], "blackout") == [("2027-01-04", "2027-01-24", 1)]
