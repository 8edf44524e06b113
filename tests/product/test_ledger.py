"""Work that is done, under way, booked or pinned, and what it takes from crews and budgets."""

from datetime import timedelta
from itertools import pairwise

import numpy as np
import pytest
from dateutil.relativedelta import relativedelta

import overhaul
from overhaul import schedule
from overhaul.report.views import view_of
from support import refusal
from support.calendars import START, day


def plant(today=0, *, done=(), jobs=(), limits=(), ages=(100, 30), days=364, **settings):
    """In days, at today's intervals: level 1 every 140 days, for 5 days with 3 crews."""
    past = [{"unit": f"K{number}", "level": "general", "date": day(-age)} for number, age in enumerate(ages)]
    return {
        "settings": {"start": day(today), "end": day(today + days - 1), "time_unit": "days", "follow": "current"}
        | {"look_ahead": 0, **settings},
        "levels": [
            {"level": 1, "cost": 40, "downtime": 5, "crew": 3, "current_interval": 140, "max_interval": 200},
            {"level": "general", "cost": 600, "downtime": 20, "crew": 2, "current_interval": 840, "max_interval": 1000},
        ],
        "units": [{"unit": f"K{number}"} for number in range(len(ages))],
        "history": [*past, *done],
        "jobs": list(jobs) or None,
        "limits": list(limits) or None,
    }


def job(name, first, last=None, unit="K0", **more):
    return {"job": name, "unit": unit, "earliest": day(first), "latest": day(first if last is None else last)} | more


def begun(name, when, unit="K0", **more):
    return {"unit": unit, "job": name, "date": day(when)} | more


def always(**limit):
    return {"from": day(0), "to": day(2000)} | limit


def starts(result, prefix=""):
    return {own.job: (own.start - START).days for own in result.jobs if own.job.startswith(prefix)}


def codes(result):
    return {notice.code for notice in result.notices}


VESSEL = job("vessel", 7, days=42, price=200, crew=3)
WASH = job("wash", 14, 200, "K1", days=2, due=day(14), shift_cost=1)


@pytest.mark.parametrize(("ends_on", "free_on"), [(None, 49), (day(20), 21), (day(70), 77)])
def test_a_listed_job_under_way_holds_its_crews_until_its_last_day(ends_on, free_on):
    before = schedule(plant(jobs=[VESSEL], ages=(25, 25)))
    done = [begun("vessel", 7, ends_on=ends_on)]
    after = schedule(
        plant(14, done=done, jobs=[VESSEL, WASH], limits=[always(crews=3)], ages=(25, 25)), previous=before
    )
    assert starts(after, "wash") == {"wash": free_on}
    (change,) = (own for own in after.changes if own.job == "vessel")
    assert (change.change, change.note) == ("done", f"it is under way until {ends_on or day(48)}")
    assert not after.comparison.extra_cash


def test_the_budget_is_charged_what_was_spent_even_if_the_row_is_deleted():
    def spent(jobs, previous=None, **more):
        result = schedule(
            plant(70, done=[begun("vessel", 7, **more)], jobs=jobs, limits=[always(budget=900)]), previous=previous
        )
        return result.budgets[0].spent_before, "history-job-unknown" in codes(result)

    assert spent([VESSEL]) == (200, False)
    assert spent([VESSEL], spent=260) == spent([], spent=260) == (260, False)
    assert spent([]) == (0, True)
    assert spent([], previous=schedule(plant(jobs=[VESSEL]))) == (200, False)


@pytest.mark.parametrize(
    ("unit", "row", "charged"),
    [
        ({"meter": 0}, {"meter": 0}, 0),
        ({"meter": 9}, {"since": 9}, 0),
        ({"in_service_from": day(5)}, {"date": day(5)}, 0),
        ({"utilisation": 0}, {"since": 500}, 0),
        ({"meter": 900}, {"meter": 891}, 600),
        ({"meter": 9}, {"meter": 0, "spent": 550}, 550),
    ],
)
def test_a_new_machine_has_spent_nothing(unit, row, charged):
    tables = plant(14, limits=[always(budget=900)])
    tables |= {"units": [{"unit": "K0"} | unit], "history": [{"unit": "K0", "level": "general"} | row]}
    assert schedule(tables).budgets[0].spent_before == charged


def test_a_history_row_that_cannot_be_placed_is_refused():
    def fault(row):
        (problem,) = refusal(schedule, plant(70, done=[row], jobs=[VESSEL])).problems
        return problem.row, problem.column

    assert fault(begun("vessel", 7, "K1")) == (3, "job")
    assert fault(begun("vessel", 7, ends_on=day(6))) == (3, "ends_on")
    assert fault({"unit": "K0", "job": "vessel", "since": 3}) == (3, "date")
    assert fault({"unit": "K0", "date": day(7)}) == (3, "level")


def test_a_row_whose_window_was_moved_on_is_planned_again():
    result = schedule(plant(done=[begun("vessel", -700)], jobs=[VESSEL]))
    assert starts(result, "vessel") == {"vessel": 7}
    assert "listed-job-again" in codes(result)


def test_a_booked_revision_has_its_levels_days_and_crews_unless_its_row_says_otherwise():
    jobs = [job("a", 42, level=1), job("b", 112, unit="K1", level=1, days=9, crew=1)]
    booked = {own.job: (own.days, own.crew, own.price) for own in schedule(plant(jobs=jobs)).jobs if own.listed}
    assert booked == {"a": (5, 3, 40), "b": (9, 1, 40)}


def test_a_booked_revision_is_done_by_a_date_but_never_by_an_estimate():
    booked = [job("booked", 14, level=1)]
    for when, is_done in ((14, True), (10, True), (-40, False)):
        result = schedule(plant(28, done=[{"unit": "K0", "level": 1, "date": day(when)}], jobs=booked))
        assert ("booked" in starts(result)) is not is_done
    by_hours = plant(28, done=[{"unit": "K0", "level": 1, "since": 14}], jobs=booked)
    assert "booked" in starts(schedule(by_hours))
    assert "job-perhaps-done" in codes(schedule(by_hours))
    # Against the previous plan, an age that has fallen shows that the work was done.
    after = schedule(by_hours, previous=schedule(plant(jobs=booked)))
    assert "booked" not in starts(after)
    by_hours["settings"]["start"] = day(56)
    assert "booked" not in starts(schedule(by_hours, previous=after))


@pytest.mark.parametrize("booked_for", [14, 91])
def test_an_idle_month_does_no_work(booked_for):
    def idle(today):
        history = [{"unit": "K0", "level": "general", "since": 300}, {"unit": "K0", "level": 1, "since": 4}]
        return plant(today, jobs=[job("booked", booked_for, level=1)], ages=[0]) | {"history": history}

    after = schedule(idle(28), previous=schedule(idle(0)))
    assert starts(after, "booked") == {"booked": max(booked_for, 28)}
    assert "done" not in {change.change for change in after.changes}


FILTERS = job("filters", 0, 13, days=1, repeat_months=3, price=5)


@pytest.mark.parametrize(
    ("rows", "first"),
    [
        ([], "filters (2027-01)"),
        ([begun("filters", 20)], "filters (2027-04)"),
        ([begun("filters", -85)], "filters (2027-01)"),
        ([begun("filters", 69)], "filters (2027-07)"),
        ([begun("filters (2027-01)", 69)], "filters (2027-04)"),
    ],
)
def test_a_row_ticks_off_the_nearest_time_of_a_repeating_job(rows, first):
    assert min(starts(schedule(plant(70, done=rows, jobs=[FILTERS])), "filters")) == first


def test_a_job_repeats_in_days_and_one_that_is_left_out_is_named():
    result = schedule(plant(jobs=[job("oil", 0, 13, days=1, repeat_days=40)], days=130))
    assert list(starts(result, "oil")) == [f"oil ({day(13 + 40 * turn)})" for turn in range(3)]
    assert any(f"oil ({day(133)})" in notice.message for notice in result.notices if "next-calendar" in notice.code)


@pytest.mark.parametrize("objective", ["total", "cost", "reserve", "smooth"])
def test_a_job_that_repeats_from_done_never_passes_its_interval(objective):
    """A crew is shared with a rival that needs the very week in which the first falls due."""
    statutory = job("statutory", 0, 300, days=3, price=9, repeat_months=6, repeat_from="done")
    limits = [always(crews=1, demand=5), {"from": day(245), "to": day(300), "blackout": True}]
    tables = plant(
        done=[begun("statutory", -70)], jobs=[statutory, job("rival", 112, unit="K1", days=3)], limits=limits, days=700
    )
    tables |= {
        "levels": None,
        "history": tables["history"][2:],
        "units": [{"unit": u, "capacity": 10} for u in ("K0", "K1")],
    }
    del tables["settings"]["follow"]
    result = schedule(tables, objective=objective)
    dates = [day(-70), *sorted(own.start for own in result.jobs if own.job != "rival"), day(700)]
    assert all(later <= earlier + relativedelta(months=6) for earlier, later in pairwise(dates))
    if objective in ("total", "cost"):
        assert [(when - START).days for when in dates[1:-1]] == [105, 238, 420, 602]


def test_months_are_counted_as_the_calendar_has_them():
    monthly = job("oil", 0, 300, days=1, repeat_months=1, repeat_from="done")
    result = schedule(plant(done=[begun("oil", -4)], jobs=[monthly], ages=[25], days=100, period_days=1))
    assert [str(own.start) for own in result.jobs if own.listed] == ["2027-01-31", "2027-02-28", "2027-03-28"]


@pytest.mark.parametrize("repeat_from", ["due", "done"])
def test_a_job_repeats_only_while_its_machine_is_in_service(repeat_from):
    tables = plant(jobs=[FILTERS | {"repeat_from": repeat_from}], ages=[], days=500)
    tables |= {"units": [{"unit": "K0", "in_service_from": day(120), "retires_on": day(330)}], "history": None}
    first, second = starts(schedule(tables), "filters").values()
    assert 180 < first < 215
    assert 270 < second < 305


def test_a_repeat_that_lands_on_a_weekend_comes_the_friday_before():
    tables = plant(jobs=[job("test", 9, days=1, repeat_months=1)], ages=[25], days=84, work_days="Mon-Fri")
    assert [str(own.start) for own in schedule(tables).jobs] == ["2027-01-13", "2027-02-12", "2027-03-12"]


def test_a_late_repeat_comes_at_once_and_the_next_counts_from_then():
    statutory = job("statutory", 0, 300, days=3, repeat_days=200, repeat_from="done")
    result = schedule(plant(done=[begun("statutory", -230)], jobs=[statutory], ages=(60, 60)))
    assert starts(result, "statutory") == {"statutory (2)": 0, "statutory (3)": 196}
    assert next(own for own in result.jobs if own.job == "statutory (2)").overdue


def test_the_numbers_of_a_repeat_go_on_when_its_history_row_is_overwritten():
    statutory = [job("statutory", 0, 300, days=3, repeat_days=150, repeat_from="done")]
    before = schedule(plant(done=[begun("statutory", -140)], jobs=statutory))
    after = schedule(plant(28, done=[begun("statutory", 7)], jobs=statutory), previous=before)
    assert [(own.job, own.change) for own in after.changes if own.change != "added"] == [("statutory (2)", "done")]


def test_a_pinned_revision_keeps_its_name_and_its_crews():
    tables = plant(limits=[always(crews=4)])
    before = schedule(tables)
    taken = starts(before)["K0/1"]
    after = schedule(tables, previous=before, pins={"K1/1": day(taken)}, freeze=200)
    (pinned,) = (own for own in after.jobs if own.job == "K1/1")
    assert (pinned.start, pinned.crew, pinned.days, pinned.level, pinned.listed) == (day(taken), 3, 5, 1, False)
    assert starts(after)["K0/1"] != taken
    notes = {change.job: change.note for change in after.changes}
    assert notes["K1/1"] == "it is pinned"
    assert "crew" in notes["K0/1"]
    assert not any(
        "frozen" in own.reason for own in after.jobs if starts(before).get(own.job) != starts(after)[own.job]
    )
    midweek = schedule(tables, previous=before, pins=[f"K1/1={day(94)}"])
    assert starts(midweek)["K1/1"] == 94


def test_a_pin_stands_until_its_job_is_set_free_or_its_day_has_passed():
    first = schedule(plant(), previous=schedule(plant()), pins={"K1/1": day(66)})
    assert starts(schedule(plant(28), previous=first, change_cost=0))["K1/1"] == 66
    assert starts(schedule(plant(28), previous=first, change_cost=0, pins={"K1/1": "free"}))["K1/1"] > 90
    for done, change in (([], "missed"), ([{"unit": "K1", "level": 1, "date": day(66)}], "done")):
        later = schedule(plant(70, done=done), previous=first)
        assert ("K1/1", change) in [(own.job, own.change) for own in later.changes]
        assert not any(own.pinned for own in later.jobs)


def test_a_revision_that_is_named_in_the_jobs_table_keeps_its_crews():
    after = schedule(plant(jobs=[job("K0/1", 56)]), previous=schedule(plant()))
    assert [(own.level, own.crew, own.days) for own in after.jobs if own.job == "K0/1"] == [(1, 3, 5)]


@pytest.mark.parametrize(
    ("pin", "words"),
    [
        ("K0/9=2027-03-01", "no job"),
        ("K0/1=1 March", "no valid pin"),
        ("K0/1", "no valid pin"),
        ("K0/1=free", "not pinned"),
        ("K0/1=2031-01-06", "not from"),
    ],
)
def test_a_bad_pin_is_refused(pin, words):
    assert words in str(refusal(schedule, plant(), previous=schedule(plant()), pins=[pin]))


def test_after_a_budget_cut_the_changes_name_the_budget_and_point_the_right_way():
    def tables(budget):
        return plant(ages=(700, 100), days=728, limits=[{"from": day(0), "to": day(250), "budget": budget}]) | {
            "history": [*plant(ages=(700, 100))["history"], {"unit": "K0", "level": 1, "date": day(-5)}]
        }

    after = schedule(tables(300), previous=schedule(tables(900)))
    (general,) = (change for change in after.changes if change.level == "general")
    assert general.note == f"{(general.start - general.previous_start).days} days later because of the budget"
    for change in (own for own in after.changes if own.change == "moved"):
        assert ("later" in change.note, "earlier" in change.note) == (
            change.start > change.previous_start,
            change.start < change.previous_start,
        )


@pytest.mark.parametrize("seed", range(4))
def test_a_note_names_the_crews_only_if_more_crews_would_undo_the_move(seed):
    """The machines run less, so all jobs move later, and some into the old places of others."""
    rng = np.random.default_rng(seed)
    tables = plant(ages=rng.integers(60, 100, 5).tolist(), limits=[always(crews=3)], days=210)
    before = schedule(tables)
    tables["history"] = [row | {"since": (START - row["date"]).days} for row in tables["history"]]
    tables["units"] = [unit | {"utilisation": rng.uniform(0.6, 0.9)} for unit in tables["units"]]
    after = schedule(tables, previous=before, change_cost=0)
    eased = starts(schedule(tables | {"limits": None}, previous=before, change_cost=0))
    moved = [change for change in after.changes if change.change == "moved"]
    assert moved
    for change in moved:
        direction, opposite = ("later", "earlier") if change.start > change.previous_start else ("earlier", "later")
        assert direction in change.note
        assert opposite not in change.note
        if "crews" in change.note:
            assert (day(eased[change.job]) - change.start).days * (change.previous_start - change.start).days > 0


def test_a_move_that_changes_no_price_is_not_said_to_cost_money():
    before = schedule(plant(currency="EUR"))
    closed = {"from": day(starts(before)["K0/1"] - 14), "to": day(starts(before)["K0/1"] + 14), "blackout": True}
    after = schedule(plant(limits=[closed], currency="EUR"), previous=before)
    assert after.comparison.extra_cost > 0
    assert after.comparison.extra_cash == 0
    assert not any("Against keeping" in getattr(block, "text", "") for block in view_of(after))


@pytest.mark.slow
def test_the_books_hold_through_a_year_of_late_missed_pinned_and_unfinished_work():
    rng, done, paid, seen = np.random.default_rng(1), [], 0.0, set()
    statutory = job("statutory", 0, 100, "K1", days=3, price=9, repeat_months=4, repeat_from="done")
    jobs = [FILTERS, statutory, job("vessel", 77, 140, "K2", days=42, price=200, crew=2)]
    limits = [always(crews=5), {"from": day(0), "to": day(363), "budget": 1500}]
    result, last_days = None, {}
    for today in range(0, 365, 28):
        pins = {}
        for own in sorted(result.jobs, key=lambda own: own.start) if result else ():
            when = (own.start - START).days + int(rng.choice([0, 0, 3, 40]))
            if when < today:
                spent = own.price * 1.25 if rng.random() < 0.5 else None
                name = own.job.split(" (")[0] if own.listed else None
                done.append({"unit": own.unit, "level": own.level, "job": name, "date": day(when), "spent": spent})
                paid += spent or own.price
                last_days[own.unit] = max(last_days.get(own.unit, START), day(when) + timedelta(own.days - 1))
            elif today % 84 == 0 and not pins and not own.listed and own.start >= day(today + 56):
                pins[own.job] = own.start - timedelta(7)
        tables, before = plant(today, done=done, jobs=jobs, limits=limits, ages=(100, 30, 700)), result
        tables["history"].insert(3, {"unit": "K2", "level": 1, "date": day(-60)})
        result = schedule(tables, overhaul.SolverSettings(gap=0.01), previous=before, pins=pins, allow_overrun=True)

        for budget in result.budgets:
            assert budget.spent_before == pytest.approx(paid)
            assert budget.planned_cost == sum(own.price for own in result.jobs if own.start <= budget.end)
            assert budget.planned_cost <= max(1500 - paid, 0)
        assert all(own.start > last_days.get(own.unit, day(-1)) for own in result.jobs)
        assert pins.items() <= {own.job: own.start for own in result.jobs}.items()
        assert sum(own.job == "vessel" for own in result.jobs) + sum(row["job"] == "vessel" for row in done) == 1
        if before:
            assert {own.job for own in before.jobs} <= {own.job for own in (*result.jobs, *result.changes)}
        seen |= {change.change for change in result.changes} | {change.note[:15] for change in result.changes}
    assert {"done", "missed", "moved", "it is pinned", "it is under way"} <= seen


def test_check_names_a_job_that_fits_nowhere_unless_it_is_done():
    closed = [{"from": day(0), "to": day(30), "blackout": True}]
    (problem,) = overhaul.check(plant(jobs=[VESSEL], limits=closed)).problems
    assert "vessel" in problem.message
    assert overhaul.check(plant(14, done=[begun("vessel", 7)], jobs=[VESSEL], limits=closed)).problems == ()


@pytest.mark.parametrize("objective", ["total", "cost"])
@pytest.mark.parametrize(("latest", "start"), [(200, 35), (21, 14)])
def test_the_freeze_admits_a_new_job_only_if_it_cannot_wait(objective, latest, start):
    def planned(*jobs, **options):
        tables = plant(
            jobs=[job("old", 70, days=1), *jobs], ages=(25, 25), follow=None if objective == "cost" else "current"
        )
        return schedule(tables, objective=objective, **options)

    result = planned(WASH | {"latest": day(latest)}, previous=planned(), freeze=30)
    assert starts(result, "wash") == {"wash": start}
    assert ("job-added-in-freeze" in codes(result)) == (start < 30)


def test_the_freeze_admits_a_new_revision_only_where_a_limit_forces_it():
    before = schedule(plant(ages=(30,)))
    for max_interval, first in ((200, 35), (52, 21)):
        tables = plant(ages=(30,))
        tables["levels"][0] |= {"current_interval": 50, "max_interval": max_interval}
        assert min(starts(schedule(tables, previous=before, freeze=30, change_cost=0)).values()) == first


def test_a_repeat_whose_window_closes_after_the_end_can_be_pinned():
    tables = plant(jobs=[job("wash", 315, 380, days=1, repeat_months=12)], look_ahead=1)
    result = schedule(tables, previous=schedule(tables), pins={"wash (2028-01)": day(336)})
    assert starts(result, "wash") == {"wash (2028-01)": 336}
    assert starts(schedule(tables, previous=result), "wash") == {"wash (2028-01)": 336}


def test_the_repeats_after_a_pinned_one_count_from_its_date():
    tables = plant(jobs=[job("wash", 0, 91, days=1, repeat_days=91, repeat_from="done")])
    result = schedule(tables, previous=schedule(tables), pins={"wash (1)": day(7)})
    days = list(starts(result, "wash").values())
    assert list(starts(result, "wash")) == [f"wash ({turn})" for turn in range(1, len(days) + 1)]
    assert days[0] == 7
    assert 70 < max(np.diff([*days, 364])) <= 91


@pytest.mark.parametrize(("retires", "words"), [(0, "K0 has retired"), (35, f"K0 retires on {day(35)}")])
def test_the_jobs_of_a_retired_machine_are_said_to_be_dropped(retires, words):
    tables = plant(jobs=[job("wash", 70, 77, days=1, repeat_days=182)])
    before = schedule(tables)
    tables["units"][0]["retires_on"] = day(retires)
    notes = {change.note for change in schedule(tables, previous=before).changes if change.unit == "K0"}
    assert notes == {f"it is dropped, since {words}"}
