"""Orders and stock, against a simulation of every part and every failure on the calendar's dates."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

import overhaul
from overhaul import forecast_spares
from overhaul.results.calendar import FollowedCycle, UnitState
from support import refusal

START, DAYS, LEAD, RUNS = date(2027, 1, 4), 728, 100, 6000
SAMPLING = 0.012
"""About four standard errors of a simulated share near 0.95."""
PART = {
    "part": "blade",
    "count": 8,
    "level": 1,
    "repair_probability": 0.45,
    "damage_probability": 0.04,
    "max_repairs": 1,
    "lead_days": LEAD,
    "unit_cost": 10,
    "on_hand": 3,
    "at_general": "renewed",
}
WEARING = {"component": "rotor", "level": 1, "law": "weibull", "shape": 2.5, "scale": 330, "failure_cost": 50}
# Each unit's utilisation, its age, and its jobs as day and level. The jobs bunch, and follow no cycle.
UNITS = {
    "A": (1.0, 950, [(14, "general"), (280, 1), (469, 1), (637, 2)]),
    "B": (0.8, 430, [(91, 1), (287, 2), (294, 1), (644, "general")]),
    "C": (0.9, 50, [(273, 2), (630, 1)]),
    "D": (0.5, 690, [(280, 1), (651, 1)]),
    "E": (0.3, 10, []),
}


def day(when):
    return (when - START).days


def dataset(part=None, component=None, units=UNITS):
    jobs = [
        {"job": f"{unit}{at}", "unit": unit, "level": level, "days": 3, "earliest": when, "latest": when}
        for unit, (_, _, revisions) in units.items()
        for at, level in revisions
        for when in [START + timedelta(at)]
    ]
    tables = {
        "settings": {"time_unit": "days", "start": START, "end": START + timedelta(DAYS - 1), "derive_jobs": "no"},
        "levels": [
            {"level": level, "cost": cost, "current_interval": interval}
            for level, cost, interval in ((1, 10, 200), (2, 30, 400), ("general", 90, 1200))
        ],
        "units": [{"unit": unit, "utilisation": share, "age": age} for unit, (share, age, _) in units.items()],
        "jobs": jobs,
        "parts": [PART | (part or {})],
    }
    if component:
        tables["components"] = [component]
        tables["parts"][0]["component"] = component["component"]
    return tables


def inspect(rng, repairs, part):
    """Changes `repairs`, [run, place], and gives each run's new parts."""
    damaged = rng.random(repairs.shape) < part["damage_probability"]
    worn = rng.random(repairs.shape) < part["repair_probability"]
    new = damaged | (worn & (repairs == part["max_repairs"]))
    repairs[:] = np.where(new, 0, repairs + worn)
    return new.sum(axis=1)


def failure_ages(rng, component, oldest):
    """Yields the runs that fail once more before that age, and when."""
    share = component.get("replaced_share", float(component.get("after_failure") == "replaced"))
    runs, born, hazard = np.arange(RUNS), np.zeros(RUNS), np.zeros(RUNS)
    while len(runs):
        hazard = hazard + rng.exponential(size=len(runs))
        when = born + component["scale"] * hazard ** (1 / component["shape"])
        new = rng.random(len(runs)) < share
        going = when < oldest
        runs, born, hazard = runs[going], np.where(new, when, born)[going], np.where(new, 0, hazard)[going]
        yield runs, when[going]


def simulate(part, component, units):
    """[run, day]: the parts used before each day. A unit is its pace, its age at level 1, earlier inspections, jobs."""
    rng, use = np.random.default_rng(7), np.zeros((RUNS, DAYS + 1), dtype=np.int32)
    for pace, age, earlier, jobs in units:
        repairs = np.zeros((RUNS, part["count"]), dtype=int)
        for _ in range(earlier if part["at_general"] == "renewed" else 12):
            inspect(rng, repairs, part)
        born = -age / pace
        for until, level in [*jobs, (DAYS, None)]:
            for runs, ages in failure_ages(rng, component, (until - born) * pace) if component else ():
                days = np.floor(born + ages / pace).astype(int)
                use[runs[days >= 0], days[days >= 0] + 1] += part.get("per_failure", 1)
                places = rng.integers(0, part["count"], (len(runs), 1)) + np.arange(part.get("per_failure", 1))
                repairs[runs[:, None], places % part["count"]] = 0
            if level == "general" and part["at_general"] == "renewed":
                use[:, until + 1] += part["count"]
                repairs[:] = 0
            elif level:
                use[:, until + 1] += inspect(rng, repairs, part)
            born = until
    return use.cumsum(axis=1)


def on_todays_intervals():
    return [(pace, age % 200, age // 200, jobs) for pace, age, jobs in UNITS.values()]


def supply(result):
    """[day]: on hand at the start, and all that has arrived."""
    arrived = np.full(DAYS, result.stores[0].on_hand)
    for order in result.orders:
        arrived[day(order.arrives) :] += order.quantity
    return arrived


def levels(result):
    """[day]: the stock to order up to."""
    level = np.zeros(DAYS, dtype=int)
    for row in result.stock_levels:
        level[day(row.start) :] = row.stock
    return level


def check_orders(result, used):
    """Ordering up to the levels meets the service level on every day, and is expected to take the orders."""
    (store,), (advice,), level = result.stores, result.recommendations, levels(result)
    days = np.union1d(np.arange(0, DAYS, 7), [day(need.start) for need in result.needs])
    days = days[(days >= LEAD + 30) & (days < DAYS)]
    in_lead_time = used[:, np.append(days[1:], DAYS)] - used[:, days + 1 - LEAD]
    assert (in_lead_time <= level[days - LEAD]).mean(axis=0).min() >= 0.95 - SAMPLING
    assert (in_lead_time <= store.stock - 3).mean(axis=0).min() < 0.95
    assert (used[:, 1:] <= supply(result)).mean(axis=0)[LEAD : LEAD + 30].min() >= 0.95 - SAMPLING
    expected_stock = supply(result)[days] - used[:, days + 1 - LEAD].mean(axis=0)
    assert expected_stock.max() == pytest.approx(store.stock, abs=1 + 0.02 * store.expected_use)
    assert advice.stock == store.stock == level.max()
    assert store.expected_use == pytest.approx(used[:, -1].mean(), rel=0.03)


CASES = {
    "revisions alone": ({}, None),
    "blank at_general": ({"at_general": None}, None),
    "kept, repaired": ({"at_general": "kept", "per_failure": 3}, WEARING),
    "renewed, replaced": ({"at_general": "renewed"}, WEARING | {"after_failure": "replaced", "scale": 120}),
    "sometimes replaced": ({"count": 1}, WEARING | {"replaced_share": 0.5, "scale": 150}),
    "early failures": ({"count": 1}, WEARING | {"after_failure": "replaced", "shape": 0.7}),
}


@pytest.fixture(scope="module", params=CASES.values(), ids=CASES)
def simulated(request):
    part, component = request.param
    return forecast_spares(dataset(part, component)), simulate(PART | part, component, on_todays_intervals())


def test_the_orders_agree_with_the_stock_and_meet_the_service_level(simulated):
    check_orders(*simulated)


def test_the_share_of_days_that_the_long_run_stock_covers(simulated):
    result, used = simulated
    covered = used[:, LEAD:] - used[:, :-LEAD] <= result.results[0].pooled_stock
    assert result.stores[0].pooled_stock_covers == pytest.approx(covered.mean(), abs=0.025)


@pytest.mark.parametrize(
    ("objective", "follow"),
    [
        ("total", None),
        *(pytest.param(*case, marks=pytest.mark.slow) for case in (("cost", None), ("total", "current"))),
    ],
)
def test_the_plans_calendar_meets_the_service_level(objective, follow):
    """Twelve young units, whose jobs a blackout bunches."""
    part, component = {"at_general": "kept", "per_failure": 2, "on_hand": 10}, WEARING | {"scale": 450}
    units = {f"U{number}": (0.7 + 0.025 * number, 5 * number, []) for number in range(12)}
    tables = dataset(part, component, units) | {"jobs": None, "types": [{"horizon": 1200}]}
    tables["levels"] = [level | {"tolerance": 0.5, "downtime": 3} for level in tables["levels"]]
    tables["limits"] = [{"from": START + timedelta(220), "to": START + timedelta(320), "blackout": "yes"}]
    tables["settings"]["follow"] = follow
    plan = overhaul.plan_fleet(tables, objective=objective)
    assert plan.failures == ()
    planned = [
        (pace, age, 0, sorted((day(job.start), job.level) for job in plan.calendar.jobs if job.unit == unit))
        for unit, (pace, age, _) in units.items()
    ]
    assert len(plan.calendar.jobs) >= len(units)
    check_orders(plan.spares, simulate(PART | part, component, planned))


def test_todays_intervals_need_no_components():
    tables = dataset({"at_general": "kept"}) | {"jobs": None}
    tables["settings"]["follow"] = "current"
    calendar, result = overhaul.schedule(tables), forecast_spares(tables)
    planned = [
        (pace, 0, 0, sorted((day(job.start), job.level) for job in calendar.jobs if job.unit == unit))
        for unit, (pace, _, _) in UNITS.items()
    ]
    assert result.results[0].follows == "current"
    check_orders(result, simulate(PART | {"at_general": "kept"}, None, planned))


def test_jobs_before_the_first_delivery_are_listed_with_their_chance():
    result, used = forecast_spares(dataset()), simulate(PART, None, on_todays_intervals())
    assert [shortage.job for shortage in result.shortages] == ["A14", "B91"]
    for shortage in result.shortages:
        so_far = used[:, day(shortage.start) + 1]
        assert shortage.chance == pytest.approx((so_far <= 3).mean(), abs=0.025)
        assert shortage.first_delivery == START + timedelta(LEAD)
    first = result.orders[0]
    assert first.order_by == START
    assert first.late == result.shortages[-1].short
    assert result.stores[0].on_hand_covers == pytest.approx((used[:, LEAD] <= 3).mean(), abs=0.025)
    assert forecast_spares(dataset({"on_hand": 3 + first.late})).shortages == ()


def test_a_full_store_needs_no_orders():
    result = forecast_spares(dataset({"on_hand": 500}))
    assert result.orders == ()
    assert result.stores[0].on_hand_covers == pytest.approx(1)


def test_a_lead_time_past_the_calendar_gives_one_late_order():
    result, used = forecast_spares(dataset({"lead_days": 2000})), simulate(PART, None, on_todays_intervals())
    (order,) = result.orders
    assert order.late == order.quantity == np.quantile(used[:, -1], 0.95) - PART["on_hand"]


def test_an_uncounted_store_has_a_stock_but_no_orders():
    result, counted = forecast_spares(dataset({"on_hand": None})), forecast_spares(dataset())
    assert result.orders == result.shortages == ()
    assert (result.stores[0].to_order, result.recommendations[0].quantity) == (None, None)
    assert result.recommendations[0].stock == counted.recommendations[0].stock
    assert "Give on_hand" in " ".join(result.warnings)


def test_there_is_no_order_date_without_a_lead_time():
    result = forecast_spares(dataset({"lead_days": None}))
    assert result.orders == ()
    assert {row.order_by for row in (*result.needs, *result.recommendations)} == {None}
    assert [need.replaced for need in result.needs] == [need.replaced for need in forecast_spares(dataset()).needs]
    assert "give lead_days" in result.recommendations[0].text
    assert overhaul.load_result(result.to_dict()) == result


def test_real_ages_and_the_followed_intervals_come_from_the_calendar():
    component = WEARING | {"scale": 280}
    part = {"count": 30}
    tables = dataset(part, component)
    states = tuple(
        UnitState(unit=unit, type="machine", station="", ages=(300, 300, 500), source="history") for unit in UNITS
    )
    follows = (FollowedCycle(overhaul.schedule(tables).jobs[0].type, "cautious", (150, 300, 1200), ""),)
    result = forecast_spares(tables, calendar=replace(overhaul.schedule(tables), units=states, follows=follows))
    check_orders(result, simulate(PART | part, component, [(pace, 300, 1, jobs) for pace, _, jobs in UNITS.values()]))
    assert result.results[0].follows == "cautious"
    assert result.results[0].inspections == 8


def test_revisions_that_came_early_have_worn_the_parts_too():
    tables = dataset({"repair_probability": 1, "damage_probability": 0, "max_repairs": 2}, units={"C": UNITS["C"]})
    state = UnitState(unit="C", type="machine", station="", ages=(10, 30, 50), source="history")
    result = forecast_spares(tables, calendar=replace(overhaul.schedule(tables), units=(state,)))
    assert [need.replaced for need in result.needs] == [8, 0]


def test_a_unit_that_stands_still_has_no_breakdowns():
    tables = dataset(
        {"repair_probability": 0, "damage_probability": 0, "at_general": "kept"}, WEARING | {"shape": 1, "scale": 100}
    )
    tables["limits"] = [{"from": START, "to": START + timedelta(363), "utilisation": 0}]
    assert forecast_spares(tables).stores[0].expected_use == pytest.approx(364 * 3.5 / 100)


def test_listed_jobs_need_no_intervals_at_all():
    tables = dataset({"at_general": "kept"})
    orders = forecast_spares(tables).orders
    del tables["levels"]
    result = forecast_spares(tables)
    assert result.orders == orders
    assert result.results == ()
    assert "no yearly figures" in " ".join(result.warnings)


def test_inspections_between_the_jobs_are_ordered_for_too():
    filters = {"level": None, "inspections": 12, "damage_probability": 1, "lead_days": 0, "on_hand": 0}
    result = forecast_spares(dataset(filters, units={"A": (1.0, 1130, [(63, 1), (196, "general")])}))
    # Due on day 70, which the first job takes, then at the general revision, and every 100 days after it.
    assert [day(order.arrives) for order in result.orders] == [63, 196, 294, 392, 490, 595, 693]
    assert {order.quantity for order in result.orders} == {8}


def test_jobs_without_levels_give_no_false_orders():
    tables = dataset()
    tables["jobs"] = [job | {"level": None} for job in tables["jobs"]]
    result = forecast_spares(tables)
    assert result.stores == ()
    assert "Give each revision's level" in " ".join(result.warnings)


def test_another_fleets_calendar_is_refused():
    other = overhaul.schedule(dataset(units={"Z": UNITS["A"]}))
    assert "does not have: Z" in str(refusal(forecast_spares, dataset(), calendar=other))


def test_a_stored_forecast_opens_whole():
    result = forecast_spares(dataset({}, WEARING))
    assert overhaul.load_result(result.to_dict()) == result
    assert result.tables["spares_orders"]["quantity"].sum() == result.stores[0].to_order


def test_an_unknown_age_is_refused_only_where_the_use_depends_on_it():
    def tables(component):
        found = dataset({"at_general": "kept"}, component)
        return found | {"levels": None, "units": [unit | {"age": None} for unit in found["units"]]}

    wearing = tables(WEARING | {"level": None})
    problems = refusal(forecast_spares, wearing).problems
    assert [problem.column for problem in problems] == len(UNITS) * ["age"]
    assert set(problems) <= set(overhaul.check(wearing).problems)
    assert forecast_spares(tables(WEARING | {"level": None, "shape": 1})).orders
