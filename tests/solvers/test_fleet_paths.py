"""One machine's paths and their pricing, against enumeration, and the compiled loops against NumPy."""

import sys
from itertools import pairwise, product

import numpy as np
import pytest

from overhaul.models.calendar.fleet.network import build_network
from overhaul.models.calendar.fleet.stretch_costs import InnerCosts
from overhaul.solvers.calendar.fleet import kernel, pricing
from overhaul.solvers.calendar.fleet.arcs import every_arc, ranked_arcs
from overhaul.solvers.calendar.fleet.pricing import Focus, RowPrices, best_schedules, every_path, least_charges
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


@pytest.fixture(scope="module")
def compiled():
    return kernel.compile_loops()


@pytest.fixture(params=["numpy", "numba"])
def either_way(request, monkeypatch, compiled):
    use(monkeypatch, compiled if request.param == "numba" else None)


def use(monkeypatch, loops):
    monkeypatch.setattr(pricing, "KERNEL", kernel.Kernel(numpy_first=np.inf, loops=loops))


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
def test_paths_and_the_cost_through_each_stretch_are_those_of_enumeration(seed, monkeypatch, compiled):
    tables, allow_overrun = one_week_jobs(seed), seed % 2 == 0
    network = network_of(tables, allow_overrun)
    prices = random_prices(network, seed, 40)
    charges = enumerated_charges(tables, prices, allow_overrun)
    least, through = min(charges.values()), {}
    for plan, charge in charges.items():
        for level in range(3):
            for stretch in pairwise([0, *(period + 1 for period, done in plan if done >= level), 7]):
                through[level, *stretch] = min(through.get((level, *stretch), np.inf), charge - least)

    for loops in (None, compiled):
        use(monkeypatch, loops)
        [(charge, schedule)] = best_schedules(network, [0], prices)
        plan = tuple(divmod(start, network.periods)[::-1] for start in schedule.starts)
        priced_again = prices.cost_weight * schedule.cost + prices.lateness @ schedule.lateness
        assert charge == pytest.approx(least, rel=1e-6)
        assert charges[plan] == pytest.approx(least, rel=1e-6)
        assert priced_again + prices.starts.flat[list(schedule.starts)].sum() == pytest.approx(charge)
        for most in (np.inf, 25.0):
            ranked = ranked_arcs(network, prices, most, Clock())
            found = dict(zip(zip(*ranked.arcs[0], strict=True), ranked.surcharges[0], strict=True))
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


@pytest.mark.parametrize("seed", range(6))
def test_the_compiled_loops_give_the_same_bits_as_numpy(seed, monkeypatch, compiled):
    network = network_of(long_calendar(seed), allow_overrun=seed > 3)
    prices = random_prices(network, seed, 10.0 ** (seed % 3))
    found = []
    for loops in (None, compiled):
        use(monkeypatch, loops)
        tables = [priced.paths.chains.tobytes() for _, priced in every_path(network, prices, Clock())]
        found.append((tables, best_schedules(network, range(3), prices, Focus({}, seed))))
    assert found[0] == found[1]
    assert all(schedule.starts for _, schedule in found[0][1])


def test_threads_and_tables_that_are_not_kept_change_nothing(either_way, monkeypatch):
    network = network_of(long_calendar(1))
    prices = random_prices(network, 0, 30)
    alone = least_charges(network, range(3), prices, Clock())
    monkeypatch.setattr(InnerCosts, "MOST_BYTES", 0)
    monkeypatch.setattr(pricing, "PARAMS", pricing.PricingParams(fewest_for_threads=0))
    assert least_charges(network_of(long_calendar(1)), range(3), prices, Clock(), threads=3) == alone


def test_a_period_without_a_possible_start_takes_no_node():
    network = network_of(long_calendar(0))
    for _, priced in every_path(network, random_prices(network, 0, 1), Clock()):
        assert priced.paths.chains.shape == (3, 100 - 14 + 2, 100 - 14 + 2)


def test_a_focus_keeps_the_known_schedule_and_is_never_below_the_full_search():
    network = network_of(long_calendar(2))
    prices = random_prices(network, 0, 30)
    least, best = least_charges(network, range(3), prices, Clock())
    assert least_charges(network, range(3), prices, Clock(), Focus({}, 0))[0] > least
    assert least_charges(network, range(3), prices, Clock(), Focus({own.timeline: [own] for own in best}, 0))[1] == best


def test_a_round_that_runs_out_of_time_proves_nothing(either_way):
    network = network_of(long_calendar(0))
    prices = random_prices(network, 0, 1)
    assert least_charges(network, range(3), prices, Clock(deadline=0)) is None
    assert ranked_arcs(network, prices, np.inf, Clock(deadline=0)) is None


def test_numba_is_loaded_only_once_it_repays_its_start_and_there_is_time(monkeypatch):
    monkeypatch.setattr(kernel, "compile_loops", lambda: "compiled")
    chooser = kernel.Kernel(numpy_first=1.0, seconds_to_compile=60.0)
    assert chooser.for_work(0.6, Clock()) is None
    assert chooser.for_work(0.6, Clock().within(30)) is None
    assert chooser.for_work(0.0, Clock()) == "compiled"


def test_numpy_goes_on_where_numba_cannot_be_imported(monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)
    assert kernel.Kernel().for_work(100.0, Clock()) is None


def double_the_first(values):
    values[0] *= 2


def test_a_loop_compiles_where_no_cache_can_be_written(monkeypatch):
    from numba.core import caching

    def read_only(_):
        raise PermissionError

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", read_only)
    loop, values = kernel.compiled(double_the_first, "void(f8[::1])"), np.ones(1)
    loop(values)
    assert loop.stats.cache_path is None and values[0] == 2
