from functools import partial
from itertools import pairwise

import numpy as np
import pytest

import overhaul
from support import example_tables
from support.calendars import START, day, limit

schedule = partial(overhaul.schedule, objective="cost")


def fleet(*units, last_day=699, limits=(), **level_one):
    """In days. The best cycle is level 1 every 70, level 2 every 140, and the general revision at 280."""
    levels = [{"level": 1, "cost": 49, "downtime": 3, **level_one}, {"level": 2, "cost": 245, "downtime": 10}]
    parts = [{"component": f"c{i}", "level": i, "law": "linear", "slope": 1e-4, "failure_cost": 200} for i in (1, 2)]
    return {
        "settings": {"start": START, "end": day(last_day), "time_unit": "days"},
        "types": [{"horizon": 280}],
        "levels": [*levels, {"level": "general", "cost": 900, "downtime": 20, "crew": 2}],
        "components": parts,
        "units": [{"unit": f"u{i}", "age": 0, **unit} for i, unit in enumerate(units)],
        "limits": list(limits) or None,
    }


def test_jobs_follow_the_cycle_the_age_and_the_utilisation():
    result = schedule(fleet({"age": 105, "utilisation": 0.5}, {"utilisation": 0}))
    assert [(job.level, job.due, job.days) for job in result.jobs] == [
        (2, day(70), 10),
        (1, day(210), 3),
        ("general", day(350), 20),
        (1, day(490), 3),
        (2, day(630), 10),
    ]
    assert (result.objective, result.derived, result.jobs[2].end) == (0, True, day(369))
    assert result.repriced.planned_cost == 2 * 245 + 2 * 49 + 900


def test_a_move_costs_failure_cost_times_slope_times_its_square_and_is_priced_again():
    result = schedule(fleet({}, last_day=250, limits=[limit(140, 146, blackout=True)]))
    (moved,) = (job for job in result.jobs if job.shift_days)
    assert (moved.level, moved.shift_days) == (2, 7)
    assert result.objective == pytest.approx(2 * 200 * 1e-4 * 7**2) == pytest.approx(moved.shift_cost * 49)
    stretches = np.array([70, 77, 63, 41, 147, 104])
    assert result.repriced.failure_cost == pytest.approx(200 * 1e-4 * (stretches**2).sum() / 2)


def test_an_overdue_unit_goes_first_and_its_cycle_counts_from_then():
    result = schedule(fleet({"age": 300}, limits=[limit(0, 20, blackout=True)]))
    first, second = result.jobs[:2]
    assert (first.level, first.overdue, first.due, first.start) == ("general", True, day(-20), day(21))
    assert (second.due, second.overdue) == (day(91), False)
    assert any("u0's general revision (job u0-1.4)" in warning for warning in result.warnings)


@pytest.mark.parametrize("seed", range(5))
def test_no_move_breaks_a_max_interval_or_the_order(seed):
    rng = np.random.default_rng(seed)
    units = [{"age": rng.uniform(0, 280), "utilisation": rng.uniform(0.4, 0.9)} for _ in range(3)]
    most = float(rng.choice([70, 72, 80]))
    result = schedule(fleet(*units, limits=[limit(crews=4), limit(300, 310, blackout=True)], max_interval=most))
    assert result.status == "optimal", result.message
    for number, unit in enumerate(units):
        starts = [(job.start - START).days for job in result.jobs if job.unit == f"u{number}"]
        gaps = np.diff([-(unit["age"] % 70) / unit["utilisation"], *starts, 699]) * unit["utilisation"]
        assert gaps.max() <= most + 1e-6
        assert all(before < after for before, after in pairwise(starts))


def test_a_tolerance_of_nothing_pins_each_job_to_its_nearest_period():
    jobs = schedule(fleet({"age": 3}, tolerance=0)).jobs
    assert [(job.shift_days, (job.latest - job.earliest).days) for job in jobs if job.level == 1][:2] == [(3, 3)] * 2


def test_the_written_jobs_table_solves_again_and_can_be_pinned(tmp_path):
    tables = fleet({"age": 300}, {"age": 40}, {"age": 45}, limits=[limit(crews=2)])
    first = schedule(tables)
    overhaul.save(first, tmp_path)
    jobs = overhaul.load(tmp_path / "jobs.csv").table("jobs")
    again = schedule(tables | {"jobs": jobs})
    assert (again.derived, again.objective) == (False, pytest.approx(first.objective, rel=2e-4))

    pinned = jobs[jobs.job == "u1-1.2"].assign(earliest=day(119), latest=day(119))
    mixed = schedule(tables | {"jobs": pinned, "settings": tables["settings"] | {"derive_jobs": True}})
    assert (len(mixed.jobs), mixed.jobs[0].job, mixed.jobs[0].start) == (len(first.jobs), "u1-1.2", day(119))


def test_the_calendar_follows_the_cycles_that_it_is_given():
    tables = example_tables("pipeline")
    thrifty = overhaul.optimise_cycles(tables, budget=2.6e6)
    quick = overhaul.SolverSettings(gap=0.01)
    assert len(schedule(tables, quick, cycles=thrifty).jobs) < len(schedule(tables, quick).jobs)


def test_no_cycle_means_no_calendar():
    tables = fleet({}, max_interval=10)
    tables["types"][0]["min_interval"] = 20
    result = schedule(tables)
    assert (result.status, "min_interval" in result.message) == ("infeasible", True)


def test_jobs_start_from_the_real_ages_and_a_late_one_stays():
    history = [{"unit": "u0", "level": level, "since": since} for level, since in (("general", 100), (1, 90))]
    first, second = schedule(fleet({}) | {"history": history}, objective="cost").jobs[:2]
    assert (first.level, first.start, first.overdue) == (1, day(0), True)
    assert (second.level, second.due) == (2, day(40))


@pytest.mark.parametrize("seed", range(4))
def test_no_ragged_history_takes_a_unit_past_a_limit_unnamed(seed):
    rng = np.random.default_rng(seed)
    tables = fleet({}, {}, limits=[limit(crews=3), limit(200, 220, blackout=True)], max_interval=80)
    tables["levels"][1]["max_interval"] = 150
    since = {name: np.cumsum(rng.uniform(0, 75, 3)) for name in ("u0", "u1")}
    tables["history"] = [
        {"unit": name, "level": level, "since": ago}
        for name, own in since.items()
        for level, ago in zip((1, 2, "general"), own, strict=True)
    ]
    result = schedule(tables, objective="cost")
    assert result.overruns == ()
    for name, own in since.items() if result.jobs else ():
        for level_index, longest in enumerate((80, 150)):
            starts = [(job.start - START).days for job in result.jobs if job.unit == name and job.level != level_index]
            assert np.diff([-own[level_index], *starts, 700]).max() <= longest


def test_a_listed_revision_is_held_to_its_limit():
    def major(earliest, **options):
        job = {"job": "major", "unit": "u0", "due": day(140), "earliest": day(earliest), "latest": day(200), "days": 20}
        tables = fleet({"age": 250}) | {"jobs": [job | {"level": "general", "shift_cost": 1}]}
        tables["levels"][-1]["max_interval"] = 280
        tables["settings"]["end"] = day(250)
        return schedule(tables, **options)

    assert major(0).jobs[0].start == day(28)
    assert "u0 reaches the limit of its general revision on 3 February 2027" in major(70).message
    assert [(own.reached, own.until) for own in major(70, allow_overrun=True).overruns] == [(320, day(70))]


def test_the_true_cost_of_the_moves_is_given_beside_their_penalty():
    cost = schedule(fleet({}, last_day=250, limits=[limit(140, 146, blackout=True)])).repriced
    moved, on_time = np.array([70, 77, 63, 41, 147, 104]), np.array([70, 70, 70, 41, 140, 111])
    assert cost.extra_cost == pytest.approx(200 * 1e-4 * (moved**2 - on_time**2).sum() / 2)
