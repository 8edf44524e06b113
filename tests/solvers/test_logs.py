"""What time an event log covers, how its hours are weighted, and the patterns in it that the model leaves out."""

import numpy as np
import pandas as pd
import pytest

import overhaul
from overhaul.data.changes import changed
from support import refusal

PATTERNS = {"early-failures", "not-renewed", "found-at-revisions", "bad-actor"}
INTERVAL = 8000.0


def fit(events, law="exponential", **tables):
    if not isinstance(events, pd.DataFrame):
        events = pd.DataFrame(events, columns=["unit", "time", "event", "component", "count"][: len(events[0])])
    return overhaul.fit_laws({"events": events, **tables}, law=law)


def codes(result):
    return {notice.code for notice in result.notices}


def test_every_component_is_watched_from_its_machines_first_event_to_its_last():
    rows = [
        ("A", "2020-01-01", "repair", "seal"),
        ("A", "2020-01-11", "repair", "valve"),
        ("A", "2020-01-31", "repair", "seal"),
        ("B", "2020-01-01", "repair", "seal"),
        ("B", "2020-01-21", "repair", "seal"),
    ]
    result = fit(rows)
    assert [(law.failures, law.running_time) for law in result.results] == [(2, 50 * 24), (1, 50 * 24)]
    assert "silent-components" in codes(result)


@pytest.mark.parametrize(("event", "share"), [("repair", 0), ("failure", 1)])
def test_a_count_adds_failures_and_no_running_time(event, share):
    rows = [("A", 700, event, "x", 3), ("A", 900, event, "x", 0), ("A", 1500, "end", "x", None)]
    (law,) = fit(rows).results
    assert (law.failures, law.scale, law.replaced_share, law.longest_record) == (3, 500, share, 1500 - 700 * share)


def one_machine(times, events):
    return list(zip("A" * 9, times, events.split(), strict=False))


@pytest.mark.parametrize(
    ("times", "events", "row"),
    [
        ([81_000, 88_000, 3100, 9000], "start failure failure end", 4),
        ([0, 30_000, 95_000, 9000], "start failure failure end", 4),
        ([0, 30_000, 95_000, 3100, 60_000], "start repair repair repair end", 4),
        ([0, 7000, 12_000, 2000, 9000, 20_000], "start repair repair repair repair end", 4),
        ([10, 20, 30, 40, 50, 5, 15, 25], "failure " * 8, 6),
    ],
)
def test_a_meter_that_falls_is_refused(times, events, row):
    problem = refusal(fit, one_machine(times, events)).problems[-1]
    assert (problem.row, problem.column) == (row, "time")
    assert "wrapped" in problem.remedy


@pytest.mark.parametrize(
    ("times", "events"),
    [
        ([50, 40, 30, 20, 10, 4], "failure " * 6),
        ([10, 20, 30, 40, 50, 5, 15, 25], "renewal " * 5 + "failure " * 3),
        ([0, 10, 20, 30, 40, 50, 5], "start repair repair repair repair end repair"),
    ],
    ids=["newest first", "sorted by event", "entered late"],
)
def test_rows_out_of_order_are_no_fall(times, events):
    assert fit(one_machine(times, events)).results[0].running_time == 50


@pytest.mark.parametrize("renewal", [None, 80_000, 81_000])
def test_a_start_at_a_high_reading_needs_a_renewal(renewal):
    rows = [("A", 81_000, "start"), ("A", 88_000, "failure"), ("A", 95_000, "end")]
    rows += [("A", renewal, "renewal")] if renewal else []
    assert ("start-taken-as-new" in codes(fit(rows))) == (renewal is None)


def test_hours_are_weighted_as_on_the_calendar():
    """An hour of A counts 2 for severity, and 0.1 for its 43.8 starts of 10 hours in 4,380 hours."""
    units = {"unit": ["A", "B"], "utilisation": [0.5, 1], "severity": [2, 1], "starts_per_year": [43.8, 0]}
    tables = {"units": pd.DataFrame(units), "types": [{"time_per_start": 10}]}
    metered = [("A", 1000, "repair"), ("A", 1000, "end"), ("B", 500, "end")]
    dated = [("A", "2021-01-01", "start"), ("A", "2022-01-01", "repair"), ("A", "2022-01-01", "end")]
    assert fit(metered, **tables).results[0].scale == pytest.approx(2600)
    assert fit(dated, **tables).results[0].scale == pytest.approx(8760 + 438)
    lives = pd.DataFrame({"unit": ["A", None], "time": 1000})
    result = overhaul.fit_laws({"lifetimes": lives, **tables}, law="exponential")
    assert result.results[0].running_time == pytest.approx(2100 + 1000 * (0.5 * 2.1 + 1) / 1.5)
    assert "lifetimes-weighted" in codes(result)


REPAIRS = [("A", "2021-03-02", "repair"), ("A", "2021-05-01", "repair"), ("B", "2021-04-01", "repair")]
WINDOW = [(None, "2021-01-01", "start"), (None, "2021-07-20", "end")]


def days_watched(rows, **tables):
    (law,) = fit(rows, **tables).results
    return law.failures, round(law.running_time / 24, 6)


def test_one_window_holds_for_every_machine_while_it_is_in_service():
    units = [
        {"unit": "A"},
        {"unit": "B"},
        {"unit": "never failed"},
        {"unit": "ordered", "in_service_from": "2030-01-01"},
    ]
    units += [{"unit": "new", "in_service_from": "2021-07-10"}, {"unit": "gone", "retires_on": "2021-01-06"}]
    assert days_watched([*REPAIRS, *WINDOW]) == (3, 400)
    assert days_watched([*REPAIRS, *WINDOW], units=units) == (3, 615)
    assert days_watched([*REPAIRS, *WINDOW, ("B", "2021-01-31", "start")]) == (3, 370)
    assert "no-running-time" not in codes(fit([*REPAIRS, *WINDOW], units=units))


def test_one_window_holds_for_every_type():
    units = [{"unit": "A", "type": "big"}, {"unit": "B", "type": "small"}]
    found = fit([*REPAIRS, *WINDOW], units=units).results
    assert [(law.type, law.failures, law.running_time) for law in found] == [("big", 2, 4800), ("small", 1, 4800)]


def test_a_record_begins_in_service_and_otherwise_says_what_it_loses():
    rows = [*REPAIRS, WINDOW[1]]
    assert days_watched(rows, units=[{"unit": name, "in_service_from": "2021-01-01"} for name in "AB"]) == (3, 400)
    assert days_watched(rows) == (1, 140 + 110)
    assert any("2 of the 3 failures only begin" in text for text in fit(rows).warnings)


def test_a_log_that_begins_decades_after_service_counts_no_silent_years():
    dates = pd.date_range("2020-01-01", periods=12, freq="90D")
    rows = [(unit, day, "failure") for unit in "AB" for day in dates]
    units = [{"unit": name, "in_service_from": "1995-01-01"} for name in "AB"]
    assert days_watched(rows, units=units) == (22, 2 * 990)


def test_dates_become_hours_by_the_meter_where_it_reaches():
    readings = pd.DataFrame(
        {"unit": "A", "date": ["2021-01-01", "2021-04-11"], "meter": [5000, 5600], "starts": [0, 7]}
    )
    tables = {"units": [{"unit": "A", "utilisation": 0.5, "severity": 2}], "types": [{"time_per_start": 10}]}
    (law,) = fit([*REPAIRS[:2], *WINDOW], meter_readings=readings, **tables).results
    assert law.running_time == pytest.approx(2 * (600 + 100 * 12) + 70)


def test_a_what_if_on_future_running_changes_no_fit():
    fleet = overhaul.load(
        {
            "events": pd.DataFrame([*REPAIRS, *WINDOW], columns=["unit", "time", "event"]),
            "units": [{"unit": "A", "utilisation": 0.9}, {"unit": "B", "utilisation": 0.1}],
        }
    )
    evened = changed(changed(fleet, "units.utilisation=0.5"), "units[unit=A].severity=2")
    assert overhaul.fit_laws(evened).results == overhaul.fit_laws(fleet).results


def test_dates_on_a_machine_of_unknown_utilisation_are_refused():
    (problem,) = refusal(fit, [*REPAIRS, *WINDOW], units=[{"unit": "A", "utilisation": 0.5}]).problems
    assert (problem.row, problem.column, problem.value) == (3, "unit", "B")


def test_a_fault_in_the_records_stops_a_typed_law_from_passing_unchecked():
    events = pd.DataFrame(one_machine([81_000, 88_000, 9000], "start repair end"), columns=["unit", "time", "event"])
    tables = plant(events, shape=2, scale=9000)
    assert refusal(cycle, tables).problems == overhaul.check(tables).problems


def simulated(flaw, seed, component="liner", shape=2.5):
    """Twelve machines, each revised twelve times, on days that vary. Failures are repaired."""
    rng, rows = np.random.default_rng(seed), []
    for machine in range(12):
        unit, now = f"M{machine}", 0.0
        rate = 5 if flaw == "bad-actor" and machine == 3 else 1
        for number in range(12):
            length = INTERVAL * rng.uniform(0.9, 1.1)
            age = INTERVAL / 2 * (number % 6) if flaw == "not-renewed" else 0
            low, high = (np.array([age, age + length]) / 11_000) ** shape
            times = np.sort(11_000 * rng.uniform(low, high, rng.poisson(rate * (high - low))) ** (1 / shape) - age)
            if flaw == "found-at-revisions":
                times = np.where(rng.random(len(times)) < 0.5, length - rng.uniform(0, 24, len(times)), times)
            if flaw == "early-failures" and rng.random() < 0.15:
                times = np.append(times, rng.exponential(100))
            if flaw == "failures call revisions" and len(times):
                times, length = times[:1], times[0]
            rows += [(unit, now + time, "repair", component) for time in times]
            now += length
            rows.append((unit, now, "renewal" if number < 11 else "end", component))
    return pd.DataFrame(rows, columns=["unit", "time", "event", "component"])


def plant(events, **component):
    return {
        "types": [{"horizon": 48_000}],
        "levels": [{"level": 1, "cost": 30_000, "current_interval": INTERVAL}],
        "components": [{"component": "liner", "level": 1, "law": "weibull", "failure_cost": 400_000, **component}],
        "events": events,
    }


def cycle(tables):
    return overhaul.optimise_cycles(tables, overhaul.SolverSettings(method="exact"))


@pytest.mark.parametrize("flaw", sorted(PATTERNS))
@pytest.mark.parametrize("law", [{}, {"shape": 2.5, "scale": 11_000}], ids=["fitted", "typed"])
def test_a_pattern_is_named_and_stops_the_change(flaw, law):
    result = cycle(plant(simulated(flaw, 0), **law))
    assert PATTERNS & {caveat.code for caveat in result.caveats} == {flaw}
    assert flaw in codes(result)
    assert (result.types[0].advice.action, result.confidence.verdict) == ("keep", "not-shown")


def test_the_same_plant_without_a_flaw_is_advised_to_change():
    result = cycle(plant(simulated(None, 0)))
    assert (result.caveats, result.confidence.verdict) == ((), "shown")


@pytest.mark.parametrize(("habit", "shape"), [(None, 0.7), (None, 1), (None, 5), ("failures call revisions", 2.5)])
def test_sound_logs_rarely_draw_a_caveat(habit, shape):
    logs = [simulated(habit, seed, shape=shape).assign(type=f"T{seed}") for seed in range(20)]
    events = pd.concat(logs).assign(unit=lambda log: log["type"] + log["unit"])
    assert sum(caveat.code in PATTERNS for caveat in fit(events, "weibull").caveats) <= 1


def test_ages_in_whole_years_do_not_cluster_at_revisions():
    years = np.ceil(6 * np.random.default_rng(0).weibull(2, 500))
    result = overhaul.fit_laws({"lifetimes": pd.DataFrame({"time": years.clip(max=5), "failed": years <= 5})})
    assert not PATTERNS & {caveat.code for caveat in result.caveats}


def test_the_severity_that_is_named_cures_a_bad_actor():
    events = simulated("bad-actor", 0)
    (message,) = (caveat.message for caveat in fit(events, "weibull").caveats if caveat.code == "bad-actor")
    severity = float(message.split("about ")[1].split()[0])
    assert "'M3'" in message
    assert severity == pytest.approx(5 ** (1 / 2.5), rel=0.2)
    units = pd.DataFrame({"unit": [f"M{n}" for n in range(12)], "severity": [1, 1, 1, severity, *[1] * 8]})
    assert "bad-actor" not in codes(fit(events, "weibull", units=units))


@pytest.mark.parametrize("caused", [False, True])
def test_revisions_may_cause_failures_of_a_component_that_they_do_not_renew(caused):
    liner, rng = simulated(None, 0), np.random.default_rng(1)
    ends, revisions = (liner[liner["event"] == event] for event in ("end", "renewal"))
    trips = [ends.assign(time=ends["time"] * rng.random(12)) for _ in range(3)]
    if caused:
        trips.append(revisions[::8].assign(time=lambda rows: rows["time"] + 50))
    controls = pd.concat([pd.concat(trips).assign(event="repair"), ends]).assign(component="controls")
    found = {(caveat.code, caveat.component) for caveat in fit(pd.concat([liner, controls]), "weibull").caveats}
    assert (("early-failures", "controls") in found) == caused
