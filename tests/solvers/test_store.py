"""Repairs, open orders, shared stores and insurance spares, against closed forms and a simulated store."""

import random
from datetime import date, timedelta

import numpy as np
import pytest
from scipy import stats

import overhaul
from overhaul import forecast_spares
from support import refusal
from support.stores import Machine, Store

START, DAYS = date(2027, 1, 4), 728
LINER = {
    "part": "liner",
    "count": 6,
    "level": "general",
    "repair_probability": 0.6,
    "damage_probability": 0.05,
    "max_repairs": 2,
    "at_general": "kept",
    "lead_days": 120,
    "repair_days": 90,
    "unit_cost": 10,
}
CANS = LINER | {"count": 14, "repair_probability": 0, "at_general": "renewed", "lead_days": 200, "on_hand": 14}
ROTOR = {
    "part": "rotor",
    "count": 1,
    "inspections": 0,
    "repair_probability": 0,
    "damage_probability": 0,
    "max_repairs": 0,
    "at_general": "kept",
    "component": "rotor",
    "unit_cost": 1_500_000,
    "lead_days": 365,
    "shortage_cost": 30_000,
    "on_hand": 0,
}


def on(day):
    return START + timedelta(day)


def day(when):
    return (when - START).days


def codes(result):
    return {notice.code for notice in result.notices}


def plant(parts, jobs, open_orders=None, components=None):
    """`jobs` has the days of the general revisions of each unit, whose first letter is its type."""
    return {
        "settings": {"time_unit": "days", "start": START, "end": on(DAYS - 1)},
        "types": [{"type": kind, "horizon": 2000} for kind in dict.fromkeys(unit[0] for unit in jobs)],
        "units": [{"unit": unit, "type": unit[0], "age": 100} for unit in jobs],
        "jobs": [
            {"job": f"{unit}-{at}", "unit": unit, "level": "general", "days": 3, "earliest": on(at), "latest": on(at)}
            for unit, days in jobs.items()
            for at in days
        ],
        "parts": parts,
        "open_orders": open_orders,
        "components": components,
    }


@pytest.fixture(scope="module")
def shared():
    """Two types with one store, two turnarounds, two failure modes and an open order."""
    jobs = {"A1": [140, 420], "A2": [168, 448], "A3": [182, 630], "B1": [203, 455], "B2": [308, 462]}
    common = LINER | {"shared_as": "can", "component": "burner"}
    parts = {
        "A": common | {"type": "A", "on_hand": 3},
        "B": common | {"type": "B", "part": "basket", "count": 4, "repair_days": 30, "per_failure": 2},
    }
    modes = {"A": ((1.0, 900), (3.0, 420)), "B": ((2.0, 500),)}
    components = [
        {
            "type": kind,
            "component": "burner",
            "failure_mode": f"{shape}",
            "law": "weibull",
            "shape": shape,
            "scale": scale,
        }
        for kind, laws in modes.items()
        for shape, scale in laws
    ]
    open_orders = [{"part": "can", "quantity": 4, "arrives": on(150)}]
    result = forecast_spares(plant(list(parts.values()), jobs, open_orders, components))
    return result, [Machine(parts[unit[0]], days, modes[unit[0]], age=100) for unit, days in jobs.items()]


def jobs_served(machines, runs=400, **store):
    """[job]: the share of the runs in which it finds its parts."""
    logs = [Store(machines, DAYS, seed=seed, **store).run() for seed in range(runs)]
    return np.mean([list(log.jobs.values()) for log in logs], axis=0)


def test_the_firm_orders_serve_their_jobs_in_a_simulated_store(shared):
    result, machines = shared
    deliveries = [(150, 4), *((day(order.arrives), order.quantity) for order in result.orders)]
    assert jobs_served(machines, on_hand=3, deliveries=deliveries)[0] >= 0.93
    assert jobs_served(machines, on_hand=1, deliveries=deliveries)[0] < 0.93


def test_the_stock_serves_every_job_of_a_simulated_store(shared):
    result, machines = shared
    (store,) = result.stores
    assert (store.type, store.part, store.on_hand, store.on_order) == ("A + B", "can", 3, 4)
    assert jobs_served(machines, on_hand=store.stock, lead_days=120).min() >= 0.93
    assert jobs_served(machines, on_hand=store.stock - 4, lead_days=120).min() < 0.93


@pytest.mark.parametrize("repaired_share", [0, 0.5])
def test_swapped_sets_use_as_many_new_parts_as_a_simulated_store(repaired_share):
    """Breakdowns put new parts in the machines, which last longer at the inspections."""
    part = LINER | {"component": "burner", "per_failure": 3, "repaired_share": repaired_share, "on_hand": 0}
    tables = rotors(4, {"law": "exponential", "mean": 200}) | {"parts": [part | {"level": None, "inspections": 10}]}
    tables["components"][0]["component"] = "burner"
    (found,) = forecast_spares(tables).results
    machines = [Machine(part, list(range(50 * number, 200_000, 200)), ((1, 200),)) for number in range(4)]
    bought = Store(machines, 200_000, 60, lead_days=120).run().bought
    assert found.fleet_annual_replaced == pytest.approx(bought * 365 / 200_000, rel=0.025)


@pytest.mark.parametrize(("share", "repair_days"), [(None, 90), (0.7, 90), (0.4, 500), (0, 90)])
@pytest.mark.parametrize("calendar", [False, True])
def test_broken_parts_come_back_by_their_share(share, repair_days, calendar):
    part = {"shortage_cost": None, "repair_days": repair_days, "repaired_share": share, "on_hand": 2}
    tables = plant([], {f"A{number}": [700] for number in range(12)})
    tables |= {name: rotors(12, {"law": "exponential", "mean": 1000}, **part)[name] for name in ("parts", "components")}
    result = forecast_spares(tables, calendar=calendar)
    share = 1 if share is None else share
    out = 12 / 1000 * (share * repair_days + (1 - share) * 365)
    (advice,) = result.recommendations
    assert advice.stock == stats.poisson.ppf(0.95, out)
    assert advice.breakdowns_served == pytest.approx(
        stats.poisson.cdf(advice.stock - 1, out), abs=0.03 * calendar + 1e-6
    )
    assert result.annual_cost == pytest.approx(12 * 0.365 * (1 - share) * 1_500_000)
    assert [(order.order_by, order.quantity) for order in result.orders] == [(START, advice.stock - 2)]
    assert advice.quantity == advice.stock - 2


def test_the_share_of_breakdowns_served_on_the_calendar():
    part = ROTOR | {"count": 2, "per_failure": 2, "shortage_cost": None, "lead_days": 100, "repair_days": 40}
    part |= {"repaired_share": 0.5}
    law = {"component": "rotor", "law": "weibull", "shape": 1.3, "scale": 400}
    (store,) = forecast_spares(plant([part], {f"A{number}": [700] for number in range(5)}, components=[law])).stores
    machines = 5 * [Machine(part, [700], ((1.3, 400),), age=100)]
    logs = [Store(machines, DAYS, store.stock, lead_days=100, seed=seed).run() for seed in range(500)]
    assert store.breakdowns_served == pytest.approx(np.mean([ok for log in logs for ok in log.breakdowns]), abs=0.025)
    assert store.expected_use == pytest.approx(np.mean([log.bought for log in logs]), rel=0.04)


@pytest.mark.parametrize("seed", [*range(15), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(15, 120))])
def test_any_store_has_one_stock_and_orders_that_agree_with_it(seed):
    rng = random.Random(seed)
    choices = {
        "repair_probability": [0, 0.6],
        "damage_probability": [0, 0.01, 0.3],
        "at_general": [None, "renewed"],
        "lead_days": [0, 1, 29.5, 200, 727, 900],
        "repair_days": [None, 0, 45, 800],
        "per_failure": [0, 0.5, 2],
        "shortage_cost": [None, None, 5],
        "on_hand": [0, 0, 4, 90],
    }
    part = LINER | {"component": "burner"} | {column: rng.choice(values) for column, values in choices.items()}
    law = {"component": "burner", "law": "weibull", "shape": rng.choice([0.8, 1, 3]), "scale": 700}
    jobs = {f"A{number}": sorted(rng.sample(range(0, DAYS, 7), rng.randint(1, 3))) for number in range(3)}
    tables = plant([part], jobs, components=[law | {"after_failure": rng.choice(["repaired", "replaced"])}])
    calendar = overhaul.schedule(tables)
    result = forecast_spares(tables, calendar=calendar)
    (advice,), (store,), orders = result.recommendations, result.stores, result.orders
    assert advice.stock == store.stock == max(level.stock for level in result.stock_levels)
    assert advice.quantity == sum(row.quantity for row in orders if (row.order_by - advice.order_by).days < 30)
    assert store.stock <= store.on_hand + store.to_order
    assert store.to_order <= max(store.stock + store.expected_use + 1 - store.on_hand, 0)
    assert all(START <= row.order_by <= calendar.end for row in orders)
    assert 0 <= (advice.breakdowns_served or 0) <= 1 + 1e-9
    assert forecast_spares(tables, calendar=calendar, service_level=0.99).stores[0].stock >= store.stock


def test_orders_are_priced_in_the_money_of_their_year():
    tables = plant([CANS | {"on_hand": 0}], {"A1": [420], "A2": [700]})
    tables["settings"]["inflation"] = 0.1
    result = forecast_spares(tables)
    assert [(order.order_by.year, order.cost) for order in result.orders] == [(2027, 140), (2028, pytest.approx(154))]
    assert result.stores[0].order_cost == pytest.approx(294)


def test_a_shared_store_is_valued_once_and_opens_whole(shared):
    result, _ = shared
    first, second = result.results
    assert first.pooled_stock == second.pooled_stock
    assert result.table["pooled_stock_value"].sum() == 10 * first.pooled_stock
    assert result.stock_value == 10 * result.stores[0].stock
    assert [row.action for row in result.recommendations] == ["order"]
    assert overhaul.load_result(result.to_dict()) == result


@pytest.mark.parametrize(("second_job", "sets"), [(168, 2), (224, 2), (231, 1)])
def test_a_second_set_is_needed_until_the_first_is_back_from_repair(second_job, sets):
    part = LINER | {"repair_probability": 1, "damage_probability": 0, "max_repairs": 10**9, "repair_days": 91}
    part |= {"on_hand": 0}
    (store,) = forecast_spares(plant([part], {"A1": [140], "A2": [second_job]})).stores
    assert store.stock == store.to_order == 6 * sets


def test_a_job_that_waits_for_its_own_repairs_is_short_but_draws_no_order():
    part = LINER | {"repair_probability": 1, "damage_probability": 0, "max_repairs": 10**4, "on_hand": 0}
    result = forecast_spares(plant([part], {"A1": [14]}))
    assert [(shortage.job, shortage.short) for shortage in result.shortages] == [("A1-14", 6)]
    assert result.orders == ()
    assert "parts-short-for-jobs" in codes(result)


@pytest.mark.parametrize("repair_days", [pytest.param(30, marks=pytest.mark.slow), 330])
def test_the_pooled_stock_counts_parts_away_for_repair(repair_days):
    part = LINER | {"level": None, "inspections": 5, "repair_days": repair_days}
    tables = {"settings": {"time_unit": "days"}, "types": [{"horizon": 1000}], "parts": [part]}
    stock = forecast_spares(tables | {"units": [{"unit": n} for n in range(3)]}).results[0].pooled_stock
    rng = np.random.default_rng(1)
    fleets = [
        [Machine(part, list(range(first, 6000, 200))) for first in firsts]
        for firsts in rng.integers(0, 200, (120, 3)).tolist()
    ]

    def share_of_days_covered(stock):
        logs = [Store(machines, 6000, stock, lead_days=120, seed=seed).run() for seed, machines in enumerate(fleets)]
        return 1 - np.mean([log.days_short for log in logs]) / 6000

    assert share_of_days_covered(stock - 2) < 0.95 <= share_of_days_covered(stock)


def two_jobs(arrives, second_job=168, **order):
    return forecast_spares(
        plant(
            [CANS],
            {"A1": [140], "A2": [second_job]},
            [{"part": "liner", "quantity": 14, "arrives": on(arrives)} | order],
        )
    )


@pytest.mark.parametrize(("arrives", "short", "lasts"), [(0, [], 1), (168, [], 1), (169, [14], 0), (5000, [14], 0)])
def test_an_open_order_counts_from_its_day(arrives, short, lasts):
    result = two_jobs(arrives)
    assert [shortage.short for shortage in result.shortages] == short
    assert result.stores[0].on_hand_covers == lasts
    assert result.stores[0].to_order == (14 if arrives > 200 else 0)


def test_an_open_order_that_a_new_one_would_beat_is_named():
    result = two_jobs(400, second_job=301)
    assert [(day(order.arrives), order.quantity) for order in result.orders] == [(301, 14)]
    assert "open-order-late" in codes(result) - codes(two_jobs(301, second_job=301))


@pytest.mark.parametrize(
    ("parts", "open_orders", "column"),
    [
        ([CANS], [{"part": "liner", "quantity": 14, "arrives": on(-1)}], "arrives"),
        ([CANS | {"shared_as": "can"}, CANS | {"part": "b", "shared_as": "can", "lead_days": 250}], None, "lead_days"),
        ([CANS | {"shortage_cost": 9, "unit_cost": None}], None, "unit_cost"),
        ([CANS | {"shortage_cost": 9, "lead_days": None}], None, "lead_days"),
        ([CANS | {"shortage_cost": 9, "level": 1}], None, "shortage_cost"),
        ([CANS | {"component": "burner"}], None, "component"),
        ([CANS | {"level": None, "inspections": 10**7}], None, "inspections"),
    ],
)
def test_check_foresees_each_refusal(parts, open_orders, column):
    tables = plant(parts, {"A1": [140]}, open_orders, [{"component": "burner"}])
    (problem,) = refusal(forecast_spares, tables).problems
    assert problem.column == column
    assert problem in overhaul.check(tables).problems


def test_an_open_order_must_name_one_store():
    def forecast(**order):
        parts = [CANS | {"type": "A"}, CANS | {"type": "B"}, CANS | {"type": "B", "part": "seal"}]
        orders = [{"part": "liner", "quantity": 3, "arrives": on(9)} | order]
        return forecast_spares(plant(parts, {"A1": [140], "B1": [168]}, orders))

    assert [store.on_order for store in forecast(type="B").stores] == [0, 3, 0]
    assert [store.on_order for store in forecast(part="seal").stores] == [0, 0, 3]
    assert "Give its type: A, B" in str(refusal(forecast))
    assert "Give its type: B" in str(refusal(forecast, part="seal", type="A"))


def test_equal_counts_of_a_shared_store_are_added_and_named():
    parts = [CANS | {"type": "A", "shared_as": "can"}, CANS | {"type": "B", "shared_as": "can", "lead_days": None}]
    result = forecast_spares(plant(parts, {"A1": [140], "B1": [168]}))
    assert (result.stores[0].on_hand, day(result.stores[0].first_delivery)) == (28, 200)
    assert "shared-stock-added" in codes(result)


def rotors(units, law=None, **part):
    return {
        "settings": {"time_unit": "days", "currency": "EUR"},
        "types": [{"type": "A", "horizon": 2000}],
        "units": [{"unit": f"A{number}"} for number in range(units)],
        "components": [{"component": "rotor"} | (law or {"law": "exponential", "mean": 40 * 365})],
        "parts": [ROTOR | part],
    }


@pytest.mark.parametrize("units", [1, 2, 12, 300])
@pytest.mark.parametrize("shortage_cost", [0, 3000, 30_000])
def test_the_best_stock_is_the_least_of_the_poisson_costs(units, shortage_cost):
    use, stocks = np.arange(100), np.arange(40)
    waiting = np.maximum(use - stocks[:, None], 0) @ stats.poisson.pmf(use, units / 40)
    costs = 0.15 * 1_500_000 * stocks + 365 * shortage_cost * waiting
    (found,) = forecast_spares(rotors(units, shortage_cost=shortage_cost)).results
    assert found.best_stock == costs.argmin()
    assert (found.best_stock_cost, found.no_stock_cost) == pytest.approx((costs.min(), costs[0]), rel=1e-6)
    assert found.breakdowns_served == pytest.approx(stats.poisson.cdf(found.best_stock - 1, units / 40))


@pytest.mark.parametrize("size", [2, 5])
def test_a_machine_that_lacks_a_set_waits_once(size):
    (found,) = forecast_spares(rotors(30, count=size, per_failure=size, unit_cost=1_500_000 / size)).results
    (single,) = forecast_spares(rotors(30)).results
    assert found.best_stock == size * single.best_stock
    assert found.best_stock_cost == pytest.approx(single.best_stock_cost)


@pytest.mark.slow
@pytest.mark.parametrize("per_failure", [1, 4])
def test_the_best_stock_is_the_cheapest_in_a_simulated_store(per_failure):
    part = {"count": 4, "per_failure": per_failure, "unit_cost": 100_000, "shortage_cost": 1200, "lead_days": 200}
    (found,) = forecast_spares(rotors(4, {"law": "weibull", "shape": 2.5, "scale": 1800}, **part)).results
    rng, days, runs = np.random.default_rng(3), 40_000, 150
    fleets = [
        [Machine(ROTOR | part, list(range(first, days, 2000)), ((2.5, 1800),), 2000 - first) for first in firsts]
        for firsts in rng.integers(1, 2000, (runs, 4)).tolist()
    ]

    def simulated(stock):
        logs = [Store(machines, days, stock, lead_days=200, seed=seed).run() for seed, machines in enumerate(fleets)]
        waiting = np.mean([log.days_waited for log in logs]) / days
        return 15_000 * stock + 365 * 1200 * waiting, np.mean([served for log in logs for served in log.breakdowns])

    cost, served = simulated(found.best_stock)
    assert found.best_stock_cost == pytest.approx(cost, rel=0.04)
    assert found.breakdowns_served == pytest.approx(served, abs=0.015)
    assert cost < min(simulated(found.best_stock + step)[0] for step in (-per_failure, per_failure))


@pytest.mark.parametrize(
    ("life", "share"),
    [({"retires_on": on(0)}, 0), ({"in_service_from": on(DAYS)}, 0), ({"retires_on": on(DAYS // 4)}, 0.25), ({}, 1)],
)
def test_a_machine_uses_parts_only_in_its_service_life(life, share):
    tables = rotors(1, {"law": "weibull", "shape": 2, "scale": 900, "after_failure": "replaced"})
    tables["settings"] |= {"start": START, "end": on(DAYS - 1)}
    (always,) = forecast_spares(tables, calendar=False).results
    tables["units"][0] |= life
    (found,) = forecast_spares(tables, calendar=False).results
    assert found.fleet_annual_replaced == pytest.approx(share * always.fleet_annual_replaced)
    assert (found.best_stock > 0) == (share > 0)


def test_the_verdict_is_in_plain_words():
    (worth,), (not_worth,) = (forecast_spares(rotors(2, shortage_cost=cost)).recommendations for cost in (30_000, 3000))
    assert (worth.action, worth.stock, not_worth.stock) == ("hold", 1, 0)
    assert worth.verdict.startswith("One insurance spare is worth holding.")
    assert "238,000 EUR a year, against 54" in worth.verdict
    assert not_worth.verdict.startswith("An insurance spare is not worth holding.")


@pytest.mark.parametrize("shortage_cost", [None, 3000])
def test_a_store_that_serves_few_breakdowns_is_a_risk(shortage_cost):
    result = forecast_spares(rotors(2, shortage_cost=shortage_cost))
    assert (result.recommendations[0].stock, result.recommendations[0].breakdowns_served) == (0, 0)
    assert ("breakdowns-wait", "risk") in {(notice.code, notice.weight) for notice in result.notices}
    assert "breakdowns-wait" not in codes(forecast_spares(rotors(2)))


def test_only_what_cannot_be_ordered_for_is_insured():
    def waiting(**part):
        return forecast_spares(rotors(2, inspections=1, **part)).results[0].no_stock_cost / (365 * 30_000)

    assert waiting(at_general="renewed") == waiting(damage_probability=0.5) == pytest.approx(2 / 40)
    assert waiting(damage_probability=0.02) == pytest.approx(2 / 40 + 2 * 0.02 * 365 / 2000)


@pytest.mark.parametrize(("shortage_cost", "on_order", "orders"), [(30_000, 0, [0]), (30_000, 1, []), (3000, 0, [])])
def test_the_calendars_orders_agree_with_the_verdict(shortage_cost, on_order, orders):
    open_orders = [{"part": "rotor", "quantity": on_order, "arrives": on(400)}]
    tables = plant([], {"A1": [140], "A2": [168]}, open_orders)
    tables |= {name: rotors(2, shortage_cost=shortage_cost)[name] for name in ("parts", "components")}
    result = forecast_spares(tables)
    assert [day(order.order_by) for order in result.orders] == orders
    assert result.recommendations[0].quantity == len(orders)
    assert result.stores[0].stock == result.results[0].best_stock


def test_the_jobs_parts_come_on_top_of_the_insurance():
    tables = plant([], {"A1": [420], "A2": [700]})
    tables |= {
        name: rotors(2, inspections=None, level="general", at_general="renewed")[name]
        for name in ("parts", "components")
    }
    result = forecast_spares(tables)
    assert [(day(order.arrives), order.quantity) for order in result.orders] == [(365, 1), (420, 1), (700, 1)]
    assert result.stores[0].peak_stock == 3


def at_the_limits(lead_days, **settings):
    """One machine whose general revision falls in the last weeks of 2028, a year after the calendar's end."""
    return {
        "settings": {"time_unit": "days", "start": START, "end": on(363), "follow": "limits"} | settings,
        "levels": [
            {"level": 1, "cost": 10, "downtime": 2, "max_interval": 300},
            {"level": "general", "cost": 500, "downtime": 5, "max_interval": 1200},
        ],
        "units": [{"unit": "A"}],
        "history": [{"unit": "A", "level": "general", "since": 480}, {"unit": "A", "level": 1, "since": 180}],
        "parts": [CANS | {"on_hand": 0, "lead_days": lead_days}, LINER | {"part": "seal", "level": 1, "on_hand": 0}],
    }


@pytest.mark.parametrize(("lead_days", "ordered"), [(500, 14), (100, 0)])
def test_parts_with_a_long_lead_time_are_ordered_for_later_jobs(lead_days, ordered):
    tables = at_the_limits(lead_days, look_ahead=2)
    calendar = overhaul.schedule(tables)
    result = forecast_spares(tables, calendar=calendar)
    general = next(job for job in calendar.later_jobs if job.level == "general")
    assert [(row.arrives, row.quantity) for row in result.orders if row.part == "liner"] == [(general.start, 14)][
        :ordered
    ]
    assert (result.stores[0].to_order, result.stores[0].expected_use) == (ordered, 0)
    assert max(order.order_by for order in result.orders) <= calendar.end


def test_the_long_run_follows_the_makers_limits_where_the_plan_does():
    seal = forecast_spares(at_the_limits(100), calendar=False).results[1]
    assert (seal.follows, seal.inspections) == ("limits", 4)


def test_a_new_machine_has_no_breakdowns_before_it_is_in_service():
    tables = plant([], {"A1": [700]}) | {name: rotors(1)[name] for name in ("parts", "components")}
    tables["units"][0] |= {"in_service_from": on(400), "age": None}
    assert forecast_spares(tables).stores[0].expected_use == pytest.approx((DAYS - 400) / (40 * 365))


@pytest.mark.parametrize("calendar", [False, True])
def test_spares_follow_the_advice_unless_a_cycle_is_chosen(calendar):
    tables = {
        "settings": {"start": START, "end": on(DAYS)},
        "types": [{"horizon": 48000}],
        "units": [{"unit": "A", "age": 0}],
        "levels": [
            {"level": 1, "cost": 30000, "current_interval": 8000},
            {"level": "general", "cost": 400000, "current_interval": 48000},
        ],
        "components": [{"component": "liner", "level": 1, "law": "weibull", "failure_cost": 250000}],
        "lifetimes": [{"time": time, "failed": time < 8000} for time in [900, 2500, 4800, 7000] + 26 * [8000]],
        "parts": [LINER | {"level": 1}],
    }
    cycles = overhaul.optimise_cycles(tables)
    assert cycles.types[0].advice.action == "keep"
    assert forecast_spares(tables, calendar=calendar).results[0].inspections == 6
    tables["settings"]["follow"] = "optimal"
    assert forecast_spares(tables, calendar=calendar).results[0].inspections != 6
