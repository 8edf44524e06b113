"""What the calendar cannot know, it asks for: `check` and `schedule` name the same cell."""

import pytest

import overhaul
from overhaul import schedule
from support import refusal
from support.calendars import calendar, day, job, limit
from support.plants import compressors, first_days, notices


def plant(unit=(), level=(), limits=(), **tables):
    """One compressor, with changes to its row and to that of its level 1, and with whole tables replaced."""
    given = compressors((9000, 1000), units=[dict(unit)], limits=limits, look_ahead=0)
    given["levels"][0] |= dict(level)
    return given | tables


def two_types(**second):
    tables = plant()
    tables["units"] = [tables["units"][0] | {"type": "K"}, {"unit": "P", "type": "pump"}]
    tables["levels"] = [level | {"type": "K"} for level in tables["levels"]]
    return tables | {"types": [{"type": "K"}, {"type": "pump", **second}]}


UNKNOWN = {
    "no age": (plant(history=None), "age"),
    "no general revision in the history": (plant(history=[{"unit": "K0", "level": 1, "since": 50}]), "age"),
    "a meter too low for its years": (plant({"in_service_from": day(-4000), "meter": 900}, history=None), "age"),
    "no price": (plant(levels=plant()["levels"][:1]), "general revision"),
    "a price of 0": (compressors((9000, 1000), costs=(40_000, 0), follow="limits"), "general revision free"),
    "no number": (plant(resources=[{"resource": "crane", "level": 1}]), "resource"),
    "no downtime beside crews": (plant(level={"downtime": None}, limits=[limit(crews=1)]), "downtime"),
    "no downtime beside a stop cost": (plant(level={"downtime": None}, limits=[limit(stop_cost=9)]), "downtime"),
    "no starts": (plant(level={"max_starts": 400}), "starts_per_year"),
    "no starts to age by": (plant(types=[{"time_per_start": 10}]), "starts_per_year"),
    "no date for an idle machine": (plant({"utilisation": 0}, {"max_days": 400}), "utilisation"),
    "no interval to follow": (plant(level={"current_interval": None}), "current_interval"),
    "no levels": (two_types(horizon=9000), "no levels"),
    "a misspelt job": (
        plant(
            jobs=[job("Vessel", "K0", 7)],
            history=[*plant()["history"], {"unit": "K0", "job": "Vesel", "date": day(-2)}],
        ),
        "Did you mean 'Vessel'",
    ),
    "a gap after nothing": (calendar([job("J", "a", 7, gap_days=3)]), "gap_days"),
    "repeats within a period": (calendar([job("J", "a", 0, 0, 0, 1, repeat_days=1)]), "repeat_days"),
    "millions of repeats": (
        calendar([job(f"J{n}", "a", 0, 0, 0, 1, repeat_days=1) for n in range(300)], last_day=9000, period_days=1),
        "repeat 2,700,000 times",
    ),
}


@pytest.mark.parametrize("case", UNKNOWN)
def test_check_foresees_the_refusal(case):
    tables, words = UNKNOWN[case]
    problems = refusal(schedule, tables).problems
    assert words in str(problems[0])
    assert overhaul.check(tables).problems == problems


def test_what_changes_no_figure_is_not_refused():
    assert notices(schedule(plant(level={"downtime": None})), "no-downtime")
    assert not schedule(plant(level={"downtime": 0}, limits=[limit(crews=1)])).warnings
    assert notices(schedule(two_types()), "no-levels")
    assert not schedule(plant({"age": 0}, history=None)).warnings


@pytest.mark.parametrize(("meter", "age"), [(None, 1000 * 19.2), (15_000, 15_000)])
def test_a_machine_without_history_is_as_old_as_its_service(meter, age):
    result = schedule(plant({"in_service_from": day(-1000), "meter": meter}, history=None))
    assert result.units[0].ages == pytest.approx((age % 8000, age))


def test_an_estimate_is_named_only_where_it_decides_a_date():
    assert notices(schedule(plant(level={"max_days": 200})), "count-estimated")
    assert not notices(schedule(plant(level={"max_days": 2000})), "count-estimated")


def test_stop_costs_count_by_default_without_a_history():
    tables = plant({"age": 5000}, limits=[limit(stop_cost=20_000), limit(91, 118, stop_cost=0)], history=None)
    del tables["settings"]["follow"]
    tables["types"] = [{"horizon": 32_000}]
    tables["components"] = [{"level": 1, "law": "weibull", "shape": 2.5, "scale": 16_000, "failure_cost": 150_000}]
    result = schedule(tables)
    assert result.settings["objective"] == "total"
    assert 91 <= first_days(result.jobs)[0] <= 112
