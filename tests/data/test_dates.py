"""Dates and lengths of time."""

from datetime import date, datetime, time, timedelta

import numpy as np
import pandas as pd
import pytest

import overhaul
from support import refusal
from support.sheets import FORMS, write_book

DAYS = [date(2019, 1, 14), date(2019, 9, 3), date(2020, 2, 11), date(2020, 10, 22), date(2021, 5, 6), date(2021, 6, 30)]


def log(times, **options):
    return overhaul.load({"events": {"unit": "P1", "time": times, "event": "repair"}}, **options)


def days(fleet):
    return fleet.table("events").time.dt.date.tolist()


@pytest.mark.parametrize(
    "written",
    [
        lambda day: f"{day:%Y%m%d}",
        lambda day: int(f"{day:%Y%m%d}"),
        lambda day: f"{day:%Y%m%d}083000",
        lambda day: f"{day:%Y%m%d}T0830",
        lambda day: int(f"{day:%d%m%Y}"),
        lambda day: f"{day:%d-%m-%y}",
        lambda day: f"{day:%m/%d/%y}",
        lambda day: f"{day:%G-W%V-%u}",
        lambda day: f"{day:%d/%m/%Y}".translate(str.maketrans("0123456789", "٠١٢٣٤٥٦٧٨٩")),
        np.datetime64,
    ],
)
def test_a_log_of_dates_in_any_form(written):
    assert days(log([written(day) for day in DAYS])) == DAYS


@pytest.mark.parametrize(
    "times", [["01.2019", "10.2020"], [1.2019, 10.202], ["2019-01", "2020-10"], ["Jan-19", "oct-20"]]
)
def test_a_month_stands_for_its_first_day_with_a_warning(times):
    fleet = log(times)
    assert days(fleet) == [date(2019, 1, 1), date(2020, 10, 1)]
    assert "names a month" in " ".join(fleet.warnings)


def test_one_wrong_date_does_not_turn_the_others_into_numbers():
    assert [problem.row for problem in refusal(log, [20190114, 20190903, 20191345]).problems] == [3]


@pytest.mark.parametrize("times", [[1.2, 3.2], [2019, 2020.5], [20190114, 20191399], [46530, 60000]])
def test_operating_times_that_resemble_dates_stay_numbers(times):
    assert log(times).table("events").time.tolist() == times


@pytest.mark.parametrize(
    ("cell", "first", "last"),
    [
        ("2027-W03", "2027-01-18", "2027-01-24"),
        ("KW 3/2027", "2027-01-18", "2027-01-24"),
        ("2026W53", "2026-12-28", "2027-01-03"),
        ("02.2028", "2028-02-01", "2028-02-29"),
        ("mayo de 2027", "2027-05-01", "2027-05-31"),
    ],
)
def test_a_week_or_month_runs_from_its_first_day_to_its_last(cell, first, last):
    limits = overhaul.load({"limits": [{"from": cell, "to": cell, "crews": 1}]}).table("limits")
    assert limits[["from", "to"]].iloc[0].tolist() == [pd.Timestamp(first), pd.Timestamp(last)]


@pytest.mark.parametrize(
    "cell",
    [
        "Montag, 3. März 2025",
        "03. Mrz 25",
        "3 de marzo de 2025",
        "mar. 3 mars 2025",
        "Mar 3, 2025",
        "3 березня 2025",
        "٣ مارس ٢٠٢٥",
        "3 آذار 2025",
        "\u200f03\u200f/03\u200f/2025 02:30 م",
    ],
)
def test_months_in_our_users_languages(cell):
    assert days(log([cell])) == [date(2025, 3, 3)]


@pytest.mark.parametrize("form", ["%y-%m-%d", "%y/%m/%d", "%y.%m.%d", "%y-%b-%d"])
def test_short_dates_whose_year_may_come_first_are_asked_about(form):
    cells = [f"{day:{form}}" for day in DAYS]
    assert "date_order" in str(refusal(log, cells))
    assert days(log(cells, date_order="ymd")) == DAYS


def test_the_order_that_is_set_is_never_doubted():
    on_the_15th = [date(year, 3, 15) for year in range(2000, 2026, 5)]
    assert days(log([f"{day:%d.%m.%y}" for day in on_the_15th], date_order="dmy")) == on_the_15th


@pytest.mark.parametrize("cell", ["31.12.9999", "9999-12-31", "99991231", date(2999, 12, 31), "1900-01-01"])
def test_a_placeholder_is_no_date_in_a_log(cell):
    (problem,) = refusal(log, ["2019-01-14", "2019-02-20", cell]).problems
    assert "has no date" in problem.message


def test_a_placeholder_may_end_a_limit():
    limits = overhaul.load({"limits": [{"from": "2027-01-01", "to": "31.12.9999", "crews": 1}]}).table("limits")
    assert limits["to"][0].year == 9999


@pytest.mark.parametrize("clocks", [["08:30", "2:05 PM"], [time(8, 30), time(14, 5)], ["083000", "140500"]])
def test_a_date_and_a_time_of_day_are_joined(clocks):
    frame = {"Unit": "a", "Start date": ["14.01.2019", "15.01.2019"], "Time": clocks, "Event": "failure"}
    assert overhaul.load(pd.DataFrame(frame)).table("events").time.tolist() == [
        datetime(2019, 1, 14, 8, 30),
        datetime(2019, 1, 15, 14, 5),
    ]


def test_operating_time_beside_a_date_is_the_time():
    frame = pd.DataFrame({"unit": "a", "date": DAYS[:2], "time": [120000, 130000], "event": "failure"})
    assert overhaul.load(frame).table("events").time.tolist() == [120000, 130000]
    assert days(overhaul.load(frame.drop(columns="time"))) == DAYS[:2]


def test_times_of_day_alone_are_refused():
    assert "without a date" in str(refusal(log, ["08:30", "14:05"]))


def test_many_stamps_are_read_as_each_would_be():
    stamps = pd.date_range("2019-01-01", periods=6000, freq="97min")
    assert log(stamps.strftime("%d/%m/%Y %H:%M").tolist()).table("events").time.tolist() == stamps.tolist()


def test_day_and_month_that_a_spreadsheet_swapped_are_put_back():
    cells = [f"{day:%d/%m/%Y}" if day.day > 12 else date(day.year, day.day, day.month) for day in DAYS]
    fleet = log(cells)
    assert days(fleet) == DAYS
    assert "has swapped" in fleet.warnings[0]


def test_dates_that_may_be_swapped_are_refused():
    assert "may have swapped" in str(refusal(log, [date(2019, 3, 9), "25/04/2019"]))


def test_true_dates_beside_typed_ones_are_left_alone():
    ordered = [date(2019, 1, 12), "20/02/2019", date(2019, 3, 11), "25/04/2019", date(2019, 5, 10), "28/06/2019"]
    assert days(log(ordered))[::2] == ordered[::2]
    assert log([date(2019, 3, 9), date(2019, 4, 20), "25/04/2019"]).warnings == ()


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("from_1904", [False, True])
def test_elapsed_hours_in_every_workbook(form, from_1904, tmp_path):
    hours = [0, 12.5, 1400, 8408.25]
    rows = [["unit", "time", "event"], *(["a", timedelta(hours=each), "renewal"] for each in hours)]
    path = write_book(tmp_path / "events", form, {"log": rows}, from_1904=from_1904)
    assert overhaul.load(path).table("events").time.tolist() == hours


@pytest.mark.parametrize("form", [form for form in FORMS if form != "html"])
def test_day_numbers_count_from_their_workbooks_own_first_day(form, tmp_path):
    sheets = {
        "limits": [["from", "to", "crews"], [44929, date(2027, 1, 5), 1]],
        "settings": [["key", "value"], ["start", 44929]],
    }
    fleet = overhaul.load(write_book(tmp_path / "mac", form, sheets, from_1904=True))
    assert fleet.table("limits")[["from", "to"]].iloc[0].dt.date.tolist() == [date(2027, 1, 4), date(2027, 1, 5)]
    assert fleet.settings.start == date(2027, 1, 4)


@pytest.mark.parametrize(
    ("cell", "hours"),
    [
        ("8408 h", 8408),
        ("8 408,5 Std.", 8408.5),
        ("8408hrs", 8408),
        ("6 months", 4380),
        ("2 años", 17520),
        ("3 Wochen", 504),
        ("٣ أيام", 72),
        ("5 днів", 120),
        ("90 min", 1.5),
        ("1 year 6 months", 13140),
        ("2h30", 2.5),
        ("8408:30", 8408.5),
        ("350 days 08:00:00", 8408),
        ("PT36H", 36),
        (pd.Timedelta(days=2), 48),
        (np.timedelta64(3, "D"), 72),
    ],
)
def test_lengths_of_time_are_converted(cell, hours):
    lives = {"lifetimes": {"time": [cell, 1], "failed": "yes"}}
    assert overhaul.load(lives).table("lifetimes").time[0] == hours
    assert overhaul.load(lives | {"settings": {"time_unit": "days"}}).table("lifetimes").time[0] == pytest.approx(
        hours / 24
    )


@pytest.mark.parametrize("cell", ["6 m", "3000 km", "12 starts", "5 h or so"])
def test_a_doubtful_unit_is_refused(cell):
    assert "is not a number" in str(refusal(overhaul.load, {"lifetimes": {"time": [cell]}}))


def test_columns_of_days_and_months_keep_their_own_unit():
    job = {
        "job": "a",
        "unit": "K",
        "earliest": DAYS[0],
        "latest": DAYS[1],
        "days": "2 weeks",
        "repeat_months": "4 years",
    }
    assert overhaul.load({"jobs": [job]}).table("jobs")[["days", "repeat_months"]].values.tolist() == [[14, 48]]
    assert "is not a number" in str(refusal(overhaul.load, {"levels": [{"level": 1, "cost": "5 h"}]}))


def test_a_horizon_of_centuries_draws_a_warning():
    assert "is 39,452 years" in overhaul.load({"types": [{"horizon": 345_600_000}]}).warnings[0]


@pytest.mark.parametrize(
    ("ends", "read"),
    [
        ("2028,2028", "2028-01-01 2028-12-31 "),
        ("Jun,Aug", "2026-06-01 2026-08-31 yearly"),
        ("Nov,Feb", "2026-11-01 2027-02-28 yearly"),
        ("15 juin,Jun 20", "2026-06-15 2026-06-20 yearly"),
        ("20-Dec,5th January", "2026-12-20 2027-01-05 yearly"),
        ("Jun,Jun", "2026-06-01 2026-06-30 yearly"),
    ],
)
def test_years_and_seasons_in_limits(load_text, ends, read):
    limits = f"from,to,crews / {ends},1 / 14/01/2027,15/01/2027,2"
    fleet = load_text(settings="key,value / start,2027-01-04", limits=limits)
    assert " ".join(map(str, next(fleet.tables["limits"].each("from", "to", "repeats")))) == read
    assert fleet.warnings == ()


@pytest.mark.parametrize("ends", ["Jun,2027-08-31", "Jun,", "31 Jun,31 Jun"])
def test_half_a_season_is_refused(load_text, ends):
    assert refusal(load_text, limits=f"from,to,crews / {ends},1").problems[0].column == "from"


def test_a_season_in_the_first_row_is_no_row_of_units(load_text):
    assert len(load_text(limits="from,to,station,blackout / Jun,Aug,,yes").table("limits")) == 1
