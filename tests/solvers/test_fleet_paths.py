"""One machine's paths and their pricing, against enumeration."""

import sys
from itertools import pairwise, product

import numpy as np
import pytest

from overhaul import schedule
from overhaul.models.calendar.fleet.network import build_network
from overhaul.models.calendar.fleet.stretches import InnerCosts
from overhaul.solvers.calendar.fleet.arcs import every_arc, surcharged_arcs
from overhaul.solvers.calendar.fleet.paths import loops
from overhaul.solvers.calendar.fleet.pricing import Focus, RowPrices, best_schedules, priced_paths
from overhaul.solvers.clock import Clock
from support.calendars import day
from support.fleets import STEP, Rules, random_fleet, turbines
from support.networks import problem_of


def network_of(tables, allow_overrun=False):
    return build_network(problem_of(tables, allow_overrun=allow_overrun))


def random_prices(network, seed, highest):
    """Some are negative, as the price of a row that asks for a job is."""
    rng = np.random.default_rng(seed)
    return RowPrices(
        rng.uniform(0.5, 2), rng.uniform(0, 3, 2), highest * rng.uniform(-0.3, 1, network.start_costs.shape)
    )


def one_week_jobs(seed):
    """One machine whose every revision fits in a period, so that any choice of a level for each period is a plan."""
    tables = random_fleet(seed) | {"jobs": None, "resources": None}
    for level in tables["levels"]:
        level["downtime"] = 3
    tables["limits"] = [row for row in tables["limits"] or () if row.keys() & {"utilisation", "stop_cost"}]
    tables["limits"].append({"from": day(14), "to": day(27), "blackout": True})
    return tables


def enumerated_charges(tables, prices, allow_overrun):
    """For each plan of the first machine, as (period, level) in order."""
    rules, charges = Rules(tables), {}
    for levels in product((None, 0, 1, 2), repeat=4):
        plan = tuple((period, level) for period, level in zip((0, 1, 4, 5), levels, strict=True) if level is not None)
        if outcome := rules.unit_outcome("A", [(period * STEP, level, ()) for period, level in plan], allow_overrun):
            for_rows = sum(prices.starts[level, period] for period, level in plan)
            charges[plan] = prices.lateness[0] * outcome[0] + prices.cost_weight * outcome[1] + for_rows
    return charges


@pytest.mark.parametrize("seed", range(3))
def test_paths_and_the_cost_through_each_stretch_are_those_of_enumeration(seed):
    tables, allow_overrun = one_week_jobs(seed), seed % 2 == 0
    network = network_of(tables, allow_overrun)
    prices = random_prices(network, seed, 40)
    charges = enumerated_charges(tables, prices, allow_overrun)
    least, through = min(charges.values()), {}
    for plan, charge in charges.items():
        for level in range(3):
            for stretch in pairwise([0, *(period + 1 for period, done in plan if done >= level), 7]):
                through[level, *stretch] = min(through.get((level, *stretch), np.inf), charge - least)

    [(charge, best)] = best_schedules(network, [0], prices, Clock())
    plan = tuple(divmod(start, network.periods)[::-1] for start in best.starts)
    priced_again = prices.cost_weight * best.cost + prices.lateness @ best.lateness
    assert charge == pytest.approx(least, rel=1e-6)
    assert charges[plan] == pytest.approx(least, rel=1e-6)
    assert priced_again + prices.starts.flat[list(best.starts)].sum() == pytest.approx(charge)
    for most in (np.inf, 25.0):
        kept = surcharged_arcs(network, prices, most, Clock())
        found = dict(zip(zip(*kept.arcs[0], strict=True), kept.surcharges[0], strict=True))
        assert found == pytest.approx({arc: extra for arc, extra in through.items() if extra <= most}, abs=1e-3)
    assert set(through) <= set(zip(*every_arc(network)[0], strict=True))


def long_calendar(seed):
    """A hundred weeks with a blackout. The second machine has a slow season, and the history may be overdue."""
    rng = np.random.default_rng(seed)
    limits = [
        {"from": day(200), "to": day(290), "blackout": True},
        {"from": day(90), "to": day(400), "unit": "u1", "utilisation": 0.3},
    ]
    history = [("general", 220), (2, 130), (1, int(rng.integers(10, 130)))]
    units = [{"utilisation": rng.uniform(0.6, 1)} for _ in range(3)]
    return turbines(*units, history=history, limits=limits, max_interval=110 if seed % 2 else None)


def plain_recurrence(stretches, starts):
    """The least cost by the recurrence as it is written, with no band and no short cut."""
    chain = np.zeros(stretches.shape[1:])
    for stretch, start in zip(stretches, starts, strict=True):
        single = stretch + chain
        chain = single.copy()
        for first in reversed(range(len(start))):
            chain[first] = np.minimum(single[first], ((single[first] + start)[:, None] + chain).min(axis=0))
    return chain[0, -1]


@pytest.mark.parametrize("seed", range(6))
def test_the_short_cuts_of_the_loops_lose_nothing_on_a_long_calendar(seed):
    network = network_of(long_calendar(seed), allow_overrun=seed > 3)
    prices = random_prices(network, seed, 10.0 ** (seed % 3))
    for timeline in range(3):
        paths = priced_paths(network, timeline, prices, Clock()).paths
        assert paths.least_cost == pytest.approx(plain_recurrence(paths.stretches, paths.starts), rel=1e-12)


def test_threads_and_tables_that_are_not_kept_change_nothing(monkeypatch):
    network = network_of(long_calendar(1))
    prices = random_prices(network, 0, 30)
    alone = best_schedules(network, range(3), prices, Clock())
    monkeypatch.setattr(InnerCosts, "MOST_BYTES", 0)
    assert best_schedules(network_of(long_calendar(1)), range(3), prices, Clock(), threads=3) == alone


def test_a_focus_keeps_the_known_schedule_and_is_never_below_the_full_search():
    network = network_of(long_calendar(2))
    prices = random_prices(network, 0, 30)
    best = best_schedules(network, range(3), prices, Clock())
    blind = best_schedules(network, range(3), prices, Clock(), Focus({}, 0))
    assert all(focused > least for (focused, _), (least, _) in zip(blind, best, strict=True))
    known = {found.timeline: [found] for _, found in best}
    assert best_schedules(network, range(3), prices, Clock(), Focus(known, 0)) == best


def test_a_round_that_runs_out_of_time_proves_nothing():
    network = network_of(long_calendar(0))
    prices = random_prices(network, 0, 1)
    assert best_schedules(network, [0], prices, Clock(deadline=0)) == [(np.inf, None)]
    assert surcharged_arcs(network, prices, np.inf, Clock(deadline=0)) is None


@pytest.mark.parametrize("error", [ImportError, OSError])
def test_where_numba_cannot_be_loaded_the_plan_is_the_same_and_a_warning_says_so(error, tmp_path, monkeypatch):
    tables = turbines({}, history=[("general", 60)], last_day=139)
    tables["settings"]["look_ahead"] = 0
    compiled = schedule(tables)
    (tmp_path / "numba.py").write_text(f"raise {error.__name__}")
    with monkeypatch.context() as patch:
        patch.syspath_prepend(tmp_path)
        patch.delitem(sys.modules, "numba")
        loops.cache_clear()
        plain = schedule(tables)
    loops.cache_clear()
    assert plain.jobs == compiled.jobs
    assert {notice.code for notice in plain.notices} - {notice.code for notice in compiled.notices} == {"no-numba"}


@pytest.mark.slow
def test_the_loops_compile_where_no_cache_can_be_written(monkeypatch):
    import numba

    def refusing(*arguments, cache=False, njit=numba.njit, **options):
        if cache:
            raise RuntimeError("cannot cache function: no locator available")
        return njit(*arguments, **options)

    monkeypatch.setattr(numba, "njit", refusing)
    assert loops.__wrapped__().fill_chains.signatures
