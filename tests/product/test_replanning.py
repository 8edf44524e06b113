"""Keeping a plan alive from month to month."""

import json
from itertools import pairwise

import numpy as np
import pytest
from icalendar import Calendar

import overhaul
from overhaul import schedule
from support import ROOT, run_json, write_tables
from support.calendars import START, calendar, day, limit
from support.calendars import job as listed_job
from support.fleets import turbines

LEVELS = {1: 0, 2: 1, "general": 2}


def plant(today=0, done=(), units=2, **options):
    """`done` lists revisions as (unit, level, day). The machines run all the time."""
    tables = turbines(*[{}] * units, last_day=today + 363, **options)
    tables["settings"]["start"] = day(today)
    past = [(f"u{number}", "general", -20 - 21 * number) for number in range(units)]
    tables["history"] = [{"unit": unit, "level": level, "date": day(when)} for unit, level, when in (*past, *done)]
    return tables


def as_done(job, slip=0):
    return job.unit, job.level, (job.start - START).days + slip


def events(result, folder):
    overhaul.save(result, folder)
    return {str(event["uid"]): event for event in Calendar.from_ical((folder / "calendar.ics").read_bytes()).events}


def test_a_job_is_done_only_if_the_history_says_so_and_a_missed_one_stays():
    before = schedule(plant())
    done, missed = (job for job in before.jobs if job.start < day(63))
    after = schedule(plant(63, [as_done(done)]), previous=before)
    changes = {change.job: change for change in after.changes}
    assert changes[done.job].change == "done"
    assert done.job not in {job.job for job in after.jobs}
    assert changes[missed.job].change == "missed"
    assert day(63) <= changes[missed.job].start <= day(77)


def test_frozen_jobs_keep_their_dates_unless_a_limit_forbids_it():
    before = schedule(plant())
    first = min(before.jobs, key=lambda job: job.start)
    when = (first.start - START).days
    tempting = [limit(stop_cost=9), limit(when + 14, when + 20, stop_cost=0)]
    for freeze, kept in ((0, False), (60, True)):
        dates = {job.job: job.start for job in schedule(plant(limits=tempting), previous=before, freeze=freeze).jobs}
        assert (dates[first.job] == first.start) is kept
    forced = schedule(plant(limits=[limit(when, when, blackout=True)]), previous=before, freeze=60)
    assert any("frozen" in warning and first.job in warning for warning in forced.warnings)


def test_a_job_moves_only_when_that_saves_more_than_the_change_cost():
    before = schedule(plant(units=1))
    when = (before.jobs[0].start - START).days
    dearer = plant(units=1, limits=[limit(when, when + 6, stop_cost=2)])
    moved = schedule(dearer, previous=before, change_cost=0)
    saving = -moved.comparison.extra_cost
    assert 0 < saving < 6
    assert moved.comparison.kept_objective == pytest.approx(before.objective + 2 * 3)
    assert schedule(dearer, previous=before, change_cost=1.01 * saving).changes == ()


def test_with_nothing_new_a_hurried_search_keeps_every_date():
    crowded, hurried = plant(units=9, limits=[limit(crews=3)]), overhaul.SolverSettings(gap=0.05)
    before = schedule(crowded, hurried)
    assert schedule(crowded, hurried, previous=before, change_cost=50).comparison.unchanged == len(before.jobs)


def test_two_scenarios_stand_side_by_side():
    before = schedule(plant())
    after = schedule(plant(limits=[limit(0, 150, budget=300)]), previous=before, change_cost=0)
    assert after.comparison.previous_objective == before.objective
    assert after.comparison.extra_cost == pytest.approx(after.objective - before.objective)
    assert [year.previous for year in after.comparison.years] == [year.planned_cost for year in before.years]
    assert {change.change for change in after.changes} <= {"moved", "added", "removed"}


def test_a_start_between_two_periods_keeps_the_previous_dates():
    before = schedule(plant())
    after = schedule(plant(3), previous=before)
    assert after.start == day(7)
    assert after.units[0].ages[0] == 27
    assert {(job.job, job.start) for job in before.jobs if job.start < day(250)} <= {
        (j.job, j.start) for j in after.jobs
    }


def test_last_months_job_can_be_pinned_by_its_name():
    before = schedule(plant(units=1))
    job = before.jobs[0]
    pinned = {"job": job.job, "unit": "u0", "earliest": day(63), "latest": day(63), "days": 3}
    after = schedule(plant(units=1) | {"jobs": [pinned]}, previous=before)
    assert [(own.job, own.level) for own in after.jobs] == [(own.job, own.level) for own in before.jobs]
    assert after.jobs[0].start == day(63)


def test_events_keep_their_ids_and_a_dropped_job_is_cancelled(tmp_path, monkeypatch):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "1800000000")
    before = schedule(plant())
    after = schedule(plant(limits=[limit(0, 80, blackout=True)]), previous=before)
    old, new = events(before, tmp_path / "old"), events(after, tmp_path / "new")
    assert set(old) <= set(new)
    changes = {change.change: change for change in after.changes}
    assert new[changes["moved"].event_id]["sequence"] > old[changes["moved"].event_id]["sequence"]
    assert new[changes["removed"].event_id]["status"] == "CANCELLED"
    dropped, was = new[changes["removed"].event_id], old[changes["removed"].event_id]
    assert (dropped["summary"], dropped.start, dropped.end) == (f"CANCELLED: {was['summary']}", was.start, was.end)
    assert new[changes["removed"].event_id]["sequence"] > old[changes["removed"].event_id]["sequence"]


def test_two_plants_without_titles_share_no_event_id():
    north, south = (schedule(plant(units=units)).jobs for units in (1, 2))
    assert not {job.event_id for job in north} & {job.event_id for job in south}


def test_listed_jobs_are_frozen_under_the_cost_objective_too():
    def jobs(due):
        job = {
            "job": "J",
            "unit": "u0",
            "due": day(due),
            "earliest": day(0),
            "latest": day(70),
            "days": 3,
            "shift_cost": 1,
        }
        return {"settings": {"start": START, "end": day(90)}, "units": [{"unit": "u0"}], "jobs": [job]}

    before = schedule(jobs(14))
    assert schedule(jobs(21)).jobs[0].event_id == before.jobs[0].event_id
    assert schedule(jobs(21), previous=before, freeze=30).jobs[0].start == day(14)
    kept = schedule(jobs(21), previous=before, change_cost=50)
    assert (kept.jobs[0].start, kept.objective) == (day(14), 49)
    assert schedule(jobs(21), previous=before, change_cost=48).changes[0].change == "moved"


def test_a_result_of_the_first_release_serves_as_the_previous_plan():
    release = ROOT / "tests" / "frozen" / "v1"
    stored = release / "results" / "plan.json"
    result = schedule(release / "dataset", overhaul.SolverSettings(gap=0.01), previous=stored, freeze=90)
    old = {job["job"] for job in json.loads(stored.read_text())["calendar"]["jobs"]}
    assert old <= {job.job for job in result.jobs} | {change.job for change in result.changes}
    assert result.comparison.unchanged > 0


def test_the_command_reads_the_previous_plan_from_the_folder_that_it_writes(tmp_path):
    tables = {name: rows for name, rows in plant().items() if rows}
    out, dataset = tmp_path / "out", write_tables(tmp_path / "fleet", tables)
    overhaul.save(schedule(dataset), out)
    assert run_json("calendar", dataset, "--previous", out, "--freeze", 30, "--out", out)["changes"] == []


@pytest.mark.slow
def test_two_years_of_slips_and_failures_lose_no_job_and_hide_no_overrun():
    rng = np.random.default_rng(0)
    options = {"units": 3, "max_interval": 84, "limits": [limit(crews=2)]}
    result, done, retired, timelines = schedule(plant(**options)), [], set(), {}
    for today in range(28, 2 * 365, 28):
        really_done = set()
        for job in (job for job in result.jobs if job.start < day(today)):
            unit, level, when = as_done(job, slip=int(rng.choice([0, 0, 0, 5, 40])))
            if when < today:
                done.append((unit, level, when))
                really_done.add(job.job)
        if breakdown := rng.random() < 0.15:  # it is mended with an unplanned revision
            done.append((f"u{rng.integers(3)}", 2, today - 3))
        tables, before = plant(today, done, **options), result
        result = schedule(tables, overhaul.SolverSettings(gap=0.005), previous=before, freeze=28, allow_overrun=True)

        names, changes = [job.job for job in result.jobs], {change.job: change.change for change in result.changes}
        assert {job.job for job in before.jobs} <= set(names) | set(changes)
        reported_done = {name for name, change in changes.items() if change == "done"}
        assert really_done <= reported_done
        assert breakdown or all(
            any(
                unit == job.unit and LEVELS[level] > LEVELS[job.level] and when >= today - 28
                for unit, level, when in done
            )
            for job in before.jobs
            if job.job in reported_done - really_done
        )
        retired |= set(changes) - set(names)
        assert len(set(names)) == len(names)
        assert not retired & set(names)
        for job in result.jobs:
            assert timelines.setdefault(job.job, (job.unit, job.level, job.event_id)) == (
                job.unit,
                job.level,
                job.event_id,
            )

        passed = set()
        for unit in ("u0", "u1", "u2"):
            past = [(row["level"], (row["date"] - START).days) for row in tables["history"] if row["unit"] == unit]
            planned = [(job.level, (job.start - START).days) for job in result.jobs if job.unit == unit]
            for level, longest in ((1, 84), ("general", 280)):
                last = max(when for own, when in past if LEVELS[own] >= LEVELS[level])
                resets = [last, *sorted(when for own, when in planned if LEVELS[own] >= LEVELS[level]), today + 364]
                passed |= {(unit, level, end - first) for first, end in pairwise(resets) if end - first > longest}
        assert {(own.unit, own.level, own.reached) for own in result.overruns} == passed


ODD_NAMES = [
    "Oil\tchange",
    "Wash\r\nand dry",
    "=1+1",
    "007",
    "1e3",
    "Total",
    "a\x07b",
    "(#)",
    "(+)",
    "2027-01-04",
    "x" * 40_000,
]


@pytest.mark.parametrize("currency", ["", "k€"])
def test_an_issued_plan_reads_back_whatever_its_names_hold(tmp_path, currency):
    jobs = [listed_job(name, name, 7, price=1234.567, days=1.3) for name in ODD_NAMES]
    tables = calendar(jobs, currency=currency) | {"units": [{"unit": name} for name in ODD_NAMES]}
    overhaul.save(overhaul.plan_fleet(tables), tmp_path)
    again = schedule(tables, previous=tmp_path)
    assert (again.changes, again.comparison.unchanged) == ((), len(ODD_NAMES))
    assert not any(one.pinned for one in again.jobs)
    assert again.warnings == overhaul.load(tables).warnings
