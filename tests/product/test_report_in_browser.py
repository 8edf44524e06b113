"""The report as a browser shows it: offline, on a phone and on paper."""

import os
import re
import shutil
from dataclasses import replace

import pytest
from playwright.sync_api import sync_playwright

from overhaul.report.page import report_html
from overhaul.results.calendar import Departure, Grouping, Shortfall
from support.reports import grouped_plan, pipeline_plan, replanned

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
CUT_OFF = "[...document.querySelectorAll('.scroll')].filter(box => box.scrollWidth > box.clientWidth + 1).length"

pytestmark = pytest.mark.skipif(not CHROMIUM and not os.environ.get("CI"), reason="Chromium is not on PATH")


def crowded():
    """1,000 units, with more of everything than the first page has space for."""
    plan = replanned()
    calendar, numbers = plan.calendar, range(1000)
    jobs = [replace(calendar.jobs[n % 4], job=f"J{n}", unit=f"U{n}", station=f"S{n // 4}") for n in numbers]
    jobs[:20] = [replace(job, price=1e6) for job in jobs[:20]]
    units = [replace(calendar.units[0], unit=f"U{n}", reached=2 * calendar.units[0].allowed) for n in numbers]
    years = [replace(calendar.years[0], year=year) for year in range(2027, 2047)]
    types = [replace(pipeline_plan().cycle.types[0], type=f"Type {n}") for n in range(4)]
    grouped = grouped_plan().calendar
    stop, departure = grouped.train_stops[0], {"level": 1, "name": "inspection", "advised": 8e3, "planned": 1e4}
    short = {"station": "S1", "unit": "", "start": stop.start, "end": stop.end}
    more = {
        "later_jobs": grouped.later_jobs,
        "later_years": tuple(replace(grouped.later_years[1], year=year, budget=1e7) for year in range(2029, 2039)),
        "present_value": 1e8,
        "reserves": tuple(
            replace(row, station=f"S{n}") for n in range(20) for row in pipeline_plan().calendar.reserves
        ),
        "shortfalls": (Shortfall(**short, amount=25, cost=1e5, jobs=("J1",), under_way=()),) * 20,
        "train_stops": tuple(replace(stop, train=f"T{n}", jobs=(f"J{n}",)) for n in range(20)),
        "trains": tuple(
            replace(grouped.trains[0], train=f"T{n}", year=y) for n in range(20) for y in range(2027, 2047)
        ),
        "grouping": Grouping(annual_saving=1e6, days_down=40, days_down_alone=80, visits=3, visits_alone=9),
        "departures": tuple(Departure(type=own.type, annual_saving=1e4, **departure) for own in types),
    }
    return replace(
        pipeline_plan(),
        calendar=replace(calendar, jobs=tuple(jobs), units=tuple(units), years=tuple(years), **more),
        cycle=replace(pipeline_plan().cycle, types=tuple(types)),
        warnings=tuple(f"Risk {n} takes a long sentence to explain, as the real ones do. " * 2 for n in range(20)),
    )


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports")
    (folder / "example.html").write_text(report_html(pipeline_plan(), None), "utf-8")
    return folder


@pytest.fixture
def page(browser):
    page = browser.new_page(offline=True)
    yield page
    page.close()


def test_the_report_needs_nothing_else(page, reports):
    requests, messages = [], []
    page.on("console", lambda message: messages.append(message.text))
    page.on("request", lambda request: requests.append(request.url))
    page.goto((reports / "example.html").as_uri())
    assert [url for url in requests if not url.startswith("data:")] == [page.url]
    assert messages == []
    assert page.locator("img").count() > 5
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")


@pytest.mark.slow
def test_the_filter_narrows_the_chart_and_the_jobs(page, reports):
    jobs = pipeline_plan().calendar.jobs
    page.goto((reports / "example.html").as_uri())
    for station, kind, expected in (
        ("all", "all", jobs),
        ("Birch", "all", [job for job in jobs if job.station == "Birch"]),
        ("all", "GT-10", [job for job in jobs if job.type == "GT-10"]),
        ("Birch", "GT-10", []),
    ):
        page.select_option("#station", label=station)
        page.select_option("#type", label=kind)
        assert page.locator(".gantt .of:visible rect > title").count() == len(expected)
        assert page.locator(".wide .of:visible").count() == len(expected)


@pytest.mark.parametrize("name", ["example", pytest.param("crowded", marks=pytest.mark.slow)])
def test_no_column_is_cut_off_and_the_decision_fits_one_printed_page(page, reports, name):
    if name == "crowded":
        (reports / "crowded.html").write_text(report_html(crowded(), None), "utf-8")
    assert (reports / f"{name}.html").stat().st_size < 5e6
    page.goto((reports / f"{name}.html").as_uri())
    for width in (1280, 820, 360):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate(CUT_OFF) == 0
    page.evaluate("document.querySelectorAll('section:not(#decision)').forEach(section => section.remove())")
    for paper in ("A4", "Letter"):
        assert len(re.findall(rb"/Type /Page\b", page.pdf(format=paper))) == 1
