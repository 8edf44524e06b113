"""What the first page says, in the report, the workbook, the terminal and a notebook."""

import html
import io
import pickle
import re
from contextlib import redirect_stdout
from dataclasses import replace
from datetime import datetime

import openpyxl
import pytest
from matplotlib.figure import Figure

import overhaul
from overhaul.cli import terminal
from overhaul.data.notices import Notice
from overhaul.report.charts.calendar import Gantt
from overhaul.report.charts.marks import ABSENT, STANDING, day_number
from overhaul.report.page import report_html
from overhaul.report.views import decision, view_of
from overhaul.report.views.blocks import about
from overhaul.report.workbook import workbook_bytes
from overhaul.results.calendar import Departure, Grouping
from support import ROOT, refusal
from support.calendars import calendar as listed_jobs
from support.calendars import job as listed_job
from support.calendars import limit
from support.cycles import one_level
from support.reports import grouped_plan, pipeline_plan, replanned, small_plan, small_plant


def first_page(plan):
    """Its text."""
    page = report_html(plan, None)
    section = page[page.index('<section id="decision">') : page.index("</section>")]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", section)).split())


def printed(result, monkeypatch, width=80):
    """What a terminal of this width shows."""
    for name, value in {"FORCE_COLOR": "1", "TERM": "xterm", "COLUMNS": str(width)}.items():
        monkeypatch.setenv(name, value)
    with redirect_stdout(io.StringIO()) as screen:
        terminal.show(view_of(result))
    return re.sub(r"\x1b\[[\d;]*m", "", screen.getvalue())


@pytest.mark.parametrize(
    ("value", "text"), [(433_238, "430,000"), (999_999, "1,000,000"), (-1_250.1, "-1,300"), (0.0456, "0.046"), (0, "0")]
)
def test_an_estimate_keeps_two_digits(value, text):
    assert about(value) == text


def test_the_first_page_gives_the_saving_rounded_and_the_rise_in_spending():
    plan = pipeline_plan()
    page = first_page(plan)
    planned = plan.calendar.years[0].planned_cost
    today = sum(cycle.current.as_run.annual_planned_cost for cycle in plan.cycle.types)
    assert f"should save {round(plan.cycle.annual_saving, -4):,.0f} EUR a year" in page
    assert f"revisions rises by {round(plan.cycle.advice.annual_planned_cost - today, -4):,.0f} a year" in page
    assert f"4,600,000 {planned:,.0f} {4_600_000 - planned:,.0f}" in page
    assert "proved optimal" not in page


def test_the_first_page_has_the_date_the_next_jobs_and_the_limits(monkeypatch):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "1798761600")
    page = first_page(small_plan())
    assert "issued on 2027-01-01" in page
    assert "From 2027-01-04 to 2027-04-03: 1 job, for 12,345 EUR." in page
    assert "North-1's minor service is overdue" in page
    assert "North-1 minor service 900 hours overdue 2027-01-04" in page
    assert "South-1" not in page


def test_spending_says_how_many_jobs_have_no_price():
    calendar = small_plan().calendar
    jobs = (replace(calendar.jobs[0], price=0.0), *calendar.jobs[1:])
    assert "leaves out 1 job without a price" in first_page(
        replace(small_plan(), calendar=replace(calendar, jobs=jobs))
    )


def test_a_revised_plan_says_what_changed():
    page = first_page(replanned())
    assert "Jobs of the plan from 2027-01-04" in page
    assert "1 missed" in page


def test_a_step_without_a_plan_comes_first(monkeypatch):
    plan = overhaul.plan_fleet(small_plant(crews=0))
    opening = "The plan is not complete There is no calendar: the limits cannot all be met."
    assert " ".join(printed(plan, monkeypatch).split()).startswith(opening)
    assert f"Appendix {opening}" in first_page(plan)
    assert plan.failures[0].message in html.unescape(plan._repr_html_())
    assert "Approved by" not in first_page(plan)


def test_sentences_on_fits_are_notes_and_any_unknown_warning_is_a_risk():
    plan = replace(pipeline_plan(), warnings=(*pipeline_plan().warnings, "Something else."))
    assert text_of(plan).partition(" Notes ")[2].count("was fitted to") == 3
    assert [risk for risk in decision.risks(plan) if "fitted to" in risk] == []
    assert "Something else." in decision.risks(plan)
    assert sum("Birch-2" in risk for risk in decision.risks(plan)) == 1


def test_a_shortage_of_parts_is_a_risk():
    tables = small_plant()
    part = {"type": "GT", "part": "seal", "count": 4, "level": 1, "repair_probability": 0, "damage_probability": 1}
    tables["parts"] = [part | {"max_repairs": 0, "unit_cost": 10, "lead_days": 60, "on_hand": 0}]
    assert "Parts may run short for 1 job" in first_page(overhaul.plan_fleet(tables))


def test_advice_that_the_budgets_cannot_pay_for_is_a_risk():
    tables = one_level(5000) | {
        "units": [{"unit": "a", "age": 0}],
        "settings": {"start": "2027-01-04", "end": "2027-12-31"},
    }
    tables["levels"].append({"level": "general", "cost": 1})
    needed = overhaul.optimise_cycles(tables).advice.annual_planned_cost
    for share, is_told in ((0.5, True), (2, False)):
        budget = round(share * needed)
        plan = overhaul.plan_fleet(tables | {"limits": [{"from": "2027-01-01", "to": "2027-12-31", "budget": budget}]})
        assert (f"the budgets allow {budget:,}" in first_page(plan)) == is_told


def test_each_kind_of_risk_is_on_the_first_page_and_those_that_do_not_fit_are_counted():
    warnings = (*(Notice("overrun", f"Overrun {number}.") for number in range(8)), Notice("other", "Another risk."))
    page = first_page(replace(small_plan(), warnings=warnings))
    assert "Overrun 0. Another risk. Overrun 1." in page
    assert "And 4 more" in page


def test_no_figure_or_date_is_broken_at_80_columns(monkeypatch):
    plan = pipeline_plan()
    assert max(map(len, printed(plan, monkeypatch).splitlines())) <= 80
    calendar = printed(plan.calendar, monkeypatch)
    assert [job for job in plan.calendar.jobs if f"{job.start} " not in calendar] == []
    assert [job for job in plan.calendar.jobs if f" {job.price:,.0f}" not in calendar] == []


def test_a_narrow_terminal_shows_jobs_that_have_no_level(monkeypatch):
    calendar = small_plan().calendar
    jobs = tuple(replace(job, level=None, level_age=None, reason="a long reason " * 9) for job in calendar.jobs)
    assert "Since its last" not in printed(replace(calendar, jobs=jobs), monkeypatch, width=50)


def test_different_revisions_get_different_labels():
    calendar = small_plan().calendar
    names = ["minor service", "major service", "minor"]
    jobs = tuple(replace(calendar.jobs[0], level=level, name=name) for level, name in enumerate(names, 1))
    legend = Gantt(calendar.start, calendar.end, jobs, ()).legend
    assert [key.label for key in legend[:3]] == ["MS minor service", "MS2 major service", "Min minor"]


@pytest.mark.parametrize(
    ("name", "label"),
    [("CI", "CI"), ("HGPI", "HGPI"), ("GT borescope (BI)", "BI"), ("8K service", "8K"), ("A", "A"), ("wash", "Wash")],
)
def test_the_chart_keeps_the_plants_own_short_names(name, label):
    calendar = small_plan().calendar
    (lane,) = Gantt(calendar.start, calendar.end, [replace(calendar.jobs[0], name=name)], ()).lanes
    assert [bar.text for bar in lane.boxes] == [label]


@pytest.mark.parametrize("order", [1, -1])
def test_no_bar_hides_a_dearer_one_or_its_label(order):
    calendar = small_plan().calendar
    dear = replace(calendar.jobs[0], name="MO", price=1e6)
    cheap = replace(dear, job="a check", level=None, name="", price=10.0)
    (lane,) = Gantt(calendar.start, calendar.end, (dear, cheap)[::order], ()).lanes
    below, above = lane.boxes
    assert (below.text, above.text) == ("MO", "")
    assert above.y[1] - above.y[0] < (below.y[1] - below.y[0]) / 2


def test_a_budget_is_shown_as_given_spent_planned_and_left():
    tables = small_plant("2027-03-01")
    tables["history"].append({"unit": "South-1", "level": 1, "date": "2027-02-01"})
    tables["limits"].append({"from": "2027-01-01", "to": "2027-12-31", "budget": 500_000})
    plan = overhaul.plan_fleet(tables)
    planned = plan.calendar.years[0].planned_cost
    assert "Budget Spent so far Planned (EUR) Left" in first_page(plan)
    spent = plan.calendar.budgets[0].spent_before
    assert spent >= 12_345
    assert f"2027 500,000 {spent:,.0f} {planned:,.0f} {500_000 - spent - planned:,.0f}" in first_page(plan)


def test_the_measure_for_keeping_near_a_cycle_is_never_shown(monkeypatch):
    calendar = small_plan().calendar
    shown = printed(calendar, monkeypatch, width=200) + report_html(small_plan(), None)
    assert calendar.total.following_cost > 1000
    assert f"{calendar.total.following_cost:,.0f}" not in shown
    assert f"{calendar.objective:,.0f}" not in shown
    assert "hours from their intervals" in shown


def text_of(plan):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", report_html(plan, None))).split())


def with_calendar(plan, **changes):
    return replace(plan, calendar=replace(plan.calendar, **changes))


def test_the_chart_groups_a_train_and_shows_when_it_stands():
    calendar = grouped_plan().calendar
    lanes = {lane.name: lane for lane in Gantt.of(calendar).lanes}

    def days(name, colour):
        return [box.x for box in lanes[name].boxes if box.colour == colour]

    stops = [(day_number(stop.start), day_number(stop.start) + stop.days) for stop in calendar.train_stops]
    assert list(lanes) == ["Train 1", "A", "B", "E", "C", "D"]
    assert days("A", STANDING) == days("B", STANDING) == stops != []
    assert days("C", STANDING) == []
    assert days("E", ABSENT) == [(day_number(calendar.start), day_number(calendar.start) + 270)]
    assert "the train stands" in [text.get_text() for text in grouped_plan().plot()[0].legends[0].texts]


def test_each_train_visit_and_job_is_told_in_the_report_and_the_workbook():
    plan = grouped_plan()
    calendar, text = plan.calendar, text_of(plan)
    jobs = {job.job: job for job in calendar.jobs}
    assert f"Days down 2027 Train 1 {calendar.trains[0].days_down:g}" in first_page(plan)
    for visit in calendar.visits:
        assert f"{visit.end} Well {'; '.join(f'{jobs[name].unit}: CI' for name in visit.jobs)} 9,000" in text
    assert f"{calendar.jobs[0].level_age:,.0f} 8,000" in text
    book = openpyxl.load_workbook(io.BytesIO(workbook_bytes(plan)))
    rows = [book[name].max_row - 1 for name in ("Train stops by date", "Visits by date", "Forecast of later jobs")]
    assert rows == [len(calendar.train_stops), len(calendar.visits), len(calendar.later_jobs)]


def test_visits_count_in_the_planned_spending():
    (year,), page = grouped_plan().calendar.years, first_page(grouped_plan())
    assert f"{year.planned_cost + year.visit_cost:,.0f} EUR planned for 2027" in page
    assert f"includes {year.visit_cost:,.0f} for visits" in page


def test_later_years_are_marked_as_a_forecast():
    calendar, page = grouped_plan().calendar, first_page(grouped_plan())
    forecast = page.partition("Forecast after 2027-12-31")[2].partition("Trains and visits")[0]
    overhauls = [job for job in calendar.later_jobs if job.level == "general"]
    assert overhauls
    assert all(f"{job.start:%Y-%m} {job.unit} MO" in text_of(grouped_plan()) for job in overhauls)
    assert "MO" in forecast
    assert about(calendar.present_value, 3) in forecast


def test_the_first_page_says_what_grouping_saves_and_lists_the_years_big_stops():
    grouping = Grouping(annual_saving=213_000, days_down=4, days_down_alone=8, visits=1, visits_alone=1)
    page = first_page(with_calendar(grouped_plan(), grouping=grouping))
    assert "saves about 210,000 EUR a year, against planning each machine alone" in page
    assert "days down go from 8 to 4." in page
    assert f"{grouped_plan().calendar.train_stops[0].start} Train 1" in page.partition("biggest stops")[2]


@pytest.mark.parametrize(("budget", "told"), [(1_100_000, True), (5_000_000, False)])
def test_work_is_brought_forward_only_for_a_budget_that_has_no_room(budget, told):
    """Six overhauls fall due in 2029, and the smaller budget pays for two a year."""
    tables = {
        "settings": {"start": "2027-01-04", "end": "2027-12-31", "follow": "limits", "look_ahead": 3},
        "levels": [{"level": "general", "name": "overhaul", "cost": 500_000, "downtime": 300, "max_interval": 48_000}],
        "units": [{"unit": f"K-{number}", "age": 24_000 + 300 * number} for number in range(6)],
        "limits": [{"from": "2027-01-01", "to": "2027-12-31", "budget": budget}],
    }
    page = first_page(overhaul.plan_fleet(tables, overhaul.SolverSettings(gap=0.01)))
    assert bool(re.search(r"Bring 2 jobs into 2027, or 202[89]'s budget fails: K-\d's overhaul", page)) == told


def test_the_first_page_shows_missed_demand_and_the_reserve_by_station_and_month():
    demand = limit(last=30, station="N", demand=24, shortfall_cost=100)
    plan = overhaul.plan_fleet(listed_jobs([listed_job("wash", "a", 0, latest=7)], demand, last_day=30))
    page = first_page(plan)
    assert "2027-01-04 2027-01-10 N a: wash 4 2,800" in page
    assert "From Jan 2027 Jan Feb N -4 6 " in page
    (risk,) = (notice.message for notice in plan.notices if notice.code == "demand-missed-at-a-price")
    assert risk in page.partition("Risks")[2]


def test_a_job_that_is_due_by_its_starts_shows_them_and_its_workbook_reads_back(tmp_path):
    tables = small_plant()
    tables["levels"][0]["max_starts"] = 100
    tables["units"] = [{"unit": "Peaker", "type": "GT", "age": 0, "starts_per_year": 365}]
    del tables["history"]
    plan = overhaul.plan_fleet(tables, out=tmp_path)
    first = plan.calendar.jobs[0]
    assert f" {(first.start - plan.calendar.start).days} of 100 " in text_of(plan)
    assert overhaul.schedule(tables, previous=tmp_path / "plan.xlsx").changes == ()


def test_the_first_page_names_a_finding_that_forces_a_big_job():
    window = {"earliest": "2027-02-01", "latest": "2027-06-07", "days": 5}
    finding = {"job": "cracked blade", "unit": "South-1", "level": "general", **window}
    page = first_page(overhaul.plan_fleet(small_plant() | {"jobs": [finding]}))
    assert "forces South-1's major overhaul by 2027-06-07 (cracked blade)" in page


def test_the_first_page_says_where_the_calendar_leaves_the_advice():
    departure = Departure(type="GT", level=1, name="CI", advised=8000, planned=9955, annual_saving=31_400)
    page = first_page(with_calendar(small_plan(), departures=(departure,)))
    assert "CI after 10,000 hours on average (24% later than advised). That saves about 31,000 EUR a year." in page


def test_the_workbook_opens_on_the_decision_and_keeps_the_tables_for_programs():
    plan = small_plan()
    book = openpyxl.load_workbook(io.BytesIO(workbook_bytes(plan)))
    assert book.active.title == "summary"
    assert (datetime(2027, 1, 4), "North-1", "minor service") in [row[:3] for row in book.active.values]
    assert 12345 in [row[4] for row in book.active.values]
    header, *jobs = book["Jobs by date"].values
    assert {"Work", "Since its last (hours)", "Price (EUR)"} <= set(header)
    assert book["Jobs by date"].sheet_properties.pageSetUpPr.fitToPage
    starts = sorted(job.start for job in plan.calendar.jobs)
    assert [job[0] for job in jobs] == [datetime.combine(start, datetime.min.time()) for start in starts]
    for name, table in plan.tables.items():
        if len(table):
            assert next(book[name].values) == tuple(table.columns)


@pytest.mark.parametrize("path", sorted((ROOT / "tests/frozen/v1/results").glob("*.json")), ids=lambda path: path.stem)
def test_a_stored_result_displays_itself(path):
    assert "<p" in overhaul.load_result(path)._repr_html_()


def test_a_stored_plan_gets_a_report_and_a_workbook():
    plan = overhaul.load_result(ROOT / "tests/frozen/v1/results/plan.json")
    assert f"of {len(plan.calendar.jobs):,} in all" in first_page(plan)
    assert openpyxl.load_workbook(io.BytesIO(workbook_bytes(plan)))["Jobs by date"].max_row > 1


def test_a_notebook_shows_names_as_text_and_says_why_there_is_no_plan():
    calendar = replace(small_plan().calendar, title="<b>x</b>", objective=None, message="Too few crews.")
    assert "&lt;b&gt;x" in calendar._repr_html_()
    assert "Too few crews." in calendar._repr_html_()


def test_a_result_plots_its_charts():
    figures = pickle.loads(pickle.dumps(small_plan())).plot(small_plant())
    assert [figure.get_label() for figure in figures] == ["gantt", "crew load"]
    assert all(isinstance(figure, Figure) for figure in figures)
    assert figures._repr_html_().count("<img") == 2
    assert "not of this dataset" in str(refusal(small_plan().plot, small_plant(crews=2)))


@pytest.mark.parametrize("names", [("seal", "bearing"), ("bearing", "seal")])
def test_only_a_component_that_wears_gets_a_chart_of_its_repairs(names):
    laws = {"seal": {"law": "weibull", "shape": 2.5, "scale": 9000}, "bearing": {}}
    wear = {"repair_limit": 0.3, "failure_limit": 0.38, "initial_mean": 0.18, "initial_sd": 0.025}
    tables = {
        "components": [{"component": name, "preventive_cost": 1, "failure_cost": 5, **laws[name]} for name in names],
        "wear": [{"component": "bearing", "mean_rate": 28e-7, "sd_rate": 35e-8, **wear}],
    }
    figures = overhaul.plan_fleet(tables).intervals.plot(tables)
    assert {figure.get_label() for figure in figures} == {"cost seal", "inspection bearing", "outcomes bearing"}


def test_a_warning_that_the_plan_does_not_rest_on_stays_in_the_appendix():
    plan = pipeline_plan()
    (remark,) = (text for text in plan.intervals.warnings if "journal bearing" in text)
    assert remark not in plan.warnings
    assert remark in text_of(plan).partition("Single intervals Each")[2]


def test_the_table_of_steps_points_to_the_remedies_on_the_first_page():
    plan = overhaul.plan_fleet(small_plant(crews=0))
    assert ">see the first page<" in report_html(plan, None).partition("How this was obtained</h2>")[2]
