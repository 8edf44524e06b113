"""A planner's calendar, judged beside ours, and our workbook handed back with edits."""

import shutil
from datetime import datetime

import openpyxl
import pytest

import overhaul
from overhaul import evaluate_plan, schedule
from overhaul.report.views import view_of
from support import refusal, run_json, write_tables
from support.calendars import START, day, limit
from support.fleets import turbines

EXACT = overhaul.SolverSettings(gap=1e-6)


def plant(units=2, last_day=209, look_ahead=0, jobs=None, **options):
    """In days. A part's failures cost 0.01 t² from new to age t, and both parts are 30 days old."""
    tables = turbines(*[{}] * units, history=[("general", 30)], last_day=last_day, **options)
    tables["settings"] |= {"look_ahead": look_ahead, "currency": "EUR"}
    return tables | {"jobs": jobs}


def rows(*jobs):
    return [
        {
            "unit": f"u{unit}",
            "start": day(when),
            "job" if isinstance(work, str) and work != "general" else "level": work,
        }
        for unit, work, when in jobs
    ]


def said(result):
    return " ".join(getattr(block, "text", "") for block in view_of(result))


def test_a_plan_on_any_days_is_priced_as_by_hand():
    result = evaluate_plan(plant(units=1, limits=[limit(stop_cost=2)]), rows((0, 1, 45), (0, 2, 122)))
    first = (75**2 - 30**2) + 77**2 + 88**2
    second = (152**2 - 30**2) + 88**2
    assert result.total.failure_cost == pytest.approx(0.01 * (first + second))
    assert (result.total.planned_cost, result.total.stop_cost, result.days_down) == (49 + 245, 2 * 13, 13)
    assert result.objective == pytest.approx(sum(vars(result.total).values()))
    assert result.keeps_limits
    (difference,) = result.differences
    assert difference.saving == pytest.approx(result.objective - result.best.objective)


@pytest.mark.parametrize("look_ahead", [0, 0.6])
def test_our_own_plan_is_judged_as_we_judge_it(look_ahead):
    tables = plant(look_ahead=look_ahead, limits=[limit(crews=2)])
    ours = schedule(tables, EXACT)
    result = evaluate_plan(tables, ours if look_ahead else ours.table, EXACT)
    assert result.objective == pytest.approx(ours.objective) == result.best.objective
    assert (result.years, result.breaches, result.differences) == (ours.years, (), ())
    assert "as good as" in said(result)


def test_past_the_end_a_plan_goes_on_as_if_its_jobs_had_been_booked():
    """The booked plan may add revisions before the end, so a blackout covers all its other weeks."""
    planned = [(0, 1, 42), (0, 1, 133), (1, 2, 70), (1, 1, 203)]
    budget = limit(150, 300, budget=1900)
    result = evaluate_plan(plant(look_ahead=0.6, limits=[budget]), rows(*planned), EXACT)
    booked = [
        {"job": f"j{when}", "unit": f"u{unit}", "level": level, "earliest": day(when), "latest": day(when)}
        for unit, level, when in planned
    ]
    closed = [limit(*days, unit="u0", blackout=True) for days in ((0, 41), (49, 132), (140, 209))]
    closed += [limit(*days, unit="u1", blackout=True) for days in ((0, 69), (84, 202))]
    reference = schedule(plant(look_ahead=0.6, limits=[budget, *closed], jobs=booked), EXACT)
    assert result.objective == pytest.approx(reference.objective, rel=1e-6)
    assert result.objective > result.best.objective


@pytest.mark.parametrize(
    ("limits", "jobs", "broken"),
    [
        ([limit(crews=1)], [(0, 1, 43), (1, 1, 45)], {("crews", "u0"), ("crews", "u1")}),
        ([limit(crews=1)], [(0, 1, 42), (1, 1, 45)], set()),
        ([limit(47, 60, blackout=True)], [(0, 1, 45), (1, 1, 44)], {("blackout", "u0")}),
        ([limit(0, 100, budget=290)], [(0, 1, 45), (1, 2, 60)], {("budget", "")}),
        ([], [(0, 2, 45), (0, 1, 50)], {("one_job", "u0")}),
        ([], [(0, 2, 45), (0, 1, 45), (1, 2, 205)], set()),
    ],
)
def test_limits_are_judged_day_by_day(limits, jobs, broken):
    result = evaluate_plan(plant(limits=limits), rows(*jobs))
    assert {(breach.limit, breach.unit) for breach in result.breaches} == broken
    assert result.keeps_limits is not bool(broken)


@pytest.mark.parametrize(("first", "is_short"), [(42, False), (43, True)])
def test_two_jobs_in_one_week_leave_a_shortfall_only_if_they_share_a_day(first, is_short):
    tables = plant(limits=[limit(demand=10)])
    tables["units"] = [unit | {"capacity": 10} for unit in tables["units"]]
    result = evaluate_plan(tables, rows((0, 1, first), (1, 1, 45)))
    assert bool(result.shortfalls) is is_short is not result.keeps_limits


def test_listed_jobs_must_be_in_the_plan_and_in_their_windows():
    listed = [
        {"job": "wash", "unit": "u0", "earliest": day(0), "latest": day(20), "days": 2, "repeat_months": 4},
        {"job": "booked", "unit": "u1", "earliest": day(70), "latest": day(77), "level": 2, "price": 300},
    ]

    def broken(*jobs):
        return [breach.limit for breach in evaluate_plan(plant(jobs=listed), rows(*jobs)).breaches]

    assert broken((0, "wash", 3), (0, "wash", 130), (1, 2, 72)) == []
    assert broken((0, "wash", 3), (0, "wash", 150), (1, "booked", 72)) == ["window"]
    assert broken((0, "wash", 3), (0, "wash", 130)) == ["jobs"]


def test_a_machine_that_is_overdue_now_may_wait_only_as_long_as_it_must():
    tables = plant(units=1, last_day=34, max_interval=25, limits=[limit(0, 13, blackout=True)])
    assert evaluate_plan(tables, rows((0, 1, 14))).keeps_limits
    assert not evaluate_plan(tables, rows((0, 1, 21))).keeps_limits


def test_rows_that_cannot_be_judged_are_named():
    faults = refusal(evaluate_plan, plant(), rows((7, 1, 45), (0, 3, 45), (0, "paint", 60))).problems
    assert sorted(problem.row for problem in faults) == [1, 2, 3]
    tables = plant()
    tables["history"][1]["since"] = 100
    said = {one.code: one.message for one in evaluate_plan(tables, rows((0, 1, -25), (1, 1, -25), (0, 1, 400))).notices}
    assert "u1 on" in said["jobs-before-start"] and "u0 on" not in said["jobs-before-start"]
    assert "u0 on" in said["jobs-after-end"]


@pytest.mark.parametrize("follow", ["optimal", "current", "limits"])
def test_a_plan_costs_the_same_money_whatever_is_followed(follow):
    tables, plan = plant(units=1, max_interval=150), rows((0, 1, 45), (0, 2, 122))
    for level, interval in zip(tables["levels"], (50, 100, 200), strict=True):
        level["current_interval"] = interval
    free, following = evaluate_plan(tables, plan), evaluate_plan(tables, plan, follow=follow)
    assert following.expected_cost == pytest.approx(free.objective) == free.expected_cost
    assert following.saving == pytest.approx(following.expected_cost - following.best.expected_cost)
    assert following.differences[0].saving == pytest.approx(following.saving)
    assert following.saving <= free.saving + 1e-6 and "EUR" in said(following)


def test_a_plan_whose_later_years_were_not_planned_gets_no_price():
    error = refusal(evaluate_plan, plant(look_ahead=0.6), rows((0, 1, 45)), overhaul.SolverSettings(time_limit=0))
    assert "--look-ahead 0" in str(error)


@pytest.mark.parametrize(
    "name",
    [
        "=Oil\tchange,\r\nКомпресор",
        *(pytest.param(name, marks=pytest.mark.slow) for name in ("007", "Total", "1-2", "NA", "1,5", "general")),
    ],
)
def test_a_plan_reads_back_whatever_its_names_hold(name, tmp_path):
    listed = [{"job": name, "unit": name, "earliest": day(0), "latest": day(20), "days": 2}]
    tables = plant(jobs=listed)
    tables["units"][1]["unit"] = tables["history"][1]["unit"] = name
    tables["levels"][0]["name"] = f"{name} check"
    ours = overhaul.plan_fleet(tables, out=tmp_path).calendar
    for plan in (ours, ours.table, tmp_path / "calendar.csv", tmp_path / "plan.xlsx"):
        result = evaluate_plan(tables, plan)
        assert (result.breaches, result.differences, len(result.jobs)) == ((), (), len(ours.jobs)), plan


def test_the_command_writes_a_report_and_exits_with_3_for_a_broken_limit(tmp_path):
    tables = {name: table for name, table in plant(max_interval=80).items() if table}
    tables["units"][1]["unit"] = tables["history"][1]["unit"] = "<b>u1"
    planned = write_tables(tmp_path, {"ours": rows((0, 1, 45))}) / "ours.csv"
    planned.write_text(planned.read_text().replace("start", "When"))
    fleet = write_tables(tmp_path / "fleet", tables)
    assert "--column plan.start=YOURS" in str(refusal(evaluate_plan, fleet, planned))
    run_json("evaluate", fleet, "--plan", planned, "--column", "plan.start=When", "--out", tmp_path / "out", code=3)
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "&lt;b&gt;u1&#39;s level 1 is overdue" in page
    assert "<b>u1" not in page
    assert overhaul.load_result(tmp_path / "out" / "evaluate.json").best.overruns == ()


@pytest.fixture(scope="module")
def issued(tmp_path_factory):
    folder = tmp_path_factory.mktemp("issued")
    return folder, overhaul.plan_fleet(plant(), out=folder).calendar


def edited(issued, tmp_path, edit, sheet="Jobs by date"):
    """A copy of the issued folder. `edit` gets the sheet, and the first job's cells by their headers."""
    folder = shutil.copytree(issued[0], tmp_path / "plan")
    book = openpyxl.load_workbook(folder / "plan.xlsx")
    header, *jobs = book[sheet].rows
    cells = ({name.value.lower(): cell for name, cell in zip(header, row, strict=True)} for row in jobs)
    edit(book[sheet], next(row for row in cells if row["job"].value == "u0/1"))
    book.save(folder / "plan.xlsx")
    return folder


def move(sheet, cells):
    cells["start"].value = datetime.fromisoformat(str(day(17)))


@pytest.mark.parametrize("sheet", ["Jobs by date", "calendar"])
def test_a_date_that_is_edited_in_the_workbook_is_judged_and_kept(issued, tmp_path, sheet):
    folder = edited(issued, tmp_path, move, sheet)
    alone = shutil.copy(folder / "plan.xlsx", tmp_path / "from the planner.xlsx")
    (difference,) = evaluate_plan(plant(), alone).differences
    assert [one.own_start for one in difference.moves] == [day(17)]
    for previous in (alone, folder):
        changes = schedule(plant(), previous=previous).changes
        assert ("u0/1", "moved", day(17)) in [(one.job, one.change, one.start) for one in changes]
    assert "has been edited" in str(refusal(schedule, plant(), previous=folder / "plan.json"))


def test_an_untouched_workbook_is_the_plan_that_was_issued(issued):
    again = schedule(plant(), previous=issued[0] / "plan.xlsx")
    assert (again.changes, again.warnings) == ((), issued[1].warnings)
    assert [job.event_id for job in again.jobs] == [job.event_id for job in issued[1].jobs]


def test_a_row_that_is_copied_in_the_workbook_is_a_new_job(issued, tmp_path):
    def copy(sheet, cells):
        sheet.append(
            [day(3) if name == "start" else None if name == "end" else cell.value for name, cell in cells.items()]
        )

    result = schedule(plant(), previous=edited(issued, tmp_path, copy))
    (new,) = (job for job in result.jobs if job.start == day(3))
    assert new.job not in {job.job for job in issued[1].jobs}
    assert len({job.job for job in result.jobs}) == len(result.jobs)


def test_a_row_that_is_deleted_is_judged_without_but_still_planned(issued, tmp_path):
    folder = edited(issued, tmp_path, lambda sheet, cells: sheet.delete_rows(cells["job"].row))
    assert len(evaluate_plan(plant(), folder).jobs) == len(issued[1].jobs) - 1
    notices = schedule(plant(), previous=folder).notices
    assert any(notice.code == "rows-deleted" and "u0/1" in notice.message for notice in notices)


@pytest.mark.parametrize(("column", "value"), [("crew", 7), ("end", START)])
def test_an_edit_that_cannot_be_followed_is_refused(issued, tmp_path, column, value):
    folder = edited(issued, tmp_path, lambda sheet, cells: setattr(cells[column], "value", value))
    assert [problem.column for problem in refusal(evaluate_plan, plant(), folder).problems] == [column]
