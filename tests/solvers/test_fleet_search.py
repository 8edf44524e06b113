"""The parts of the fleet search, on crowded fleets, against the whole flow model in HiGHS."""

from functools import cache

import numpy as np
import pytest

from overhaul import SolverSettings
from overhaul.models.calendar.fleet.network import build_network
from overhaul.solvers.calendar.fleet.arcs import ArcSolver, every_arc
from overhaul.solvers.calendar.fleet.column_generation import ColumnGeneration
from overhaul.solvers.calendar.fleet.master import Master
from overhaul.solvers.calendar.fleet.repair import Repair
from overhaul.solvers.calendar.fleet.search import FleetSearch, Goal
from overhaul.solvers.calendar.fleet.stages import cost_aim
from overhaul.solvers.calendar.load import Load
from overhaul.solvers.clock import Clock
from support.fleets import crowded_fleet, random_plant
from support.networks import problem_of

SETTINGS = SolverSettings()
SEEDS = (1, pytest.param(2, marks=pytest.mark.slow))


@cache
def case(seed):
    """A network and its aim, with the values of its whole model and of that model's relaxation."""
    network = build_network(problem_of(crowded_fleet(seed)))
    aim = cost_aim(network)
    matrices = ArcSolver.on(network, aim, every_arc(network)).matrices
    best, relaxed = (matrices.solve(SETTINGS, Clock(), 0.0, relaxed=split).objective for split in (False, True))
    return network, aim, best * aim.cost_weight, relaxed * aim.cost_weight


def generated(seed):
    network, aim, *_ = case(seed)
    generation = ColumnGeneration(Master(network, aim, SETTINGS), Clock())
    generation.price(generation.prices)
    alone = generation.master.likeliest_plan(-generation.master.costs)
    return alone, generation, generation.generate(lambda _: 1e-7, 400)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_search_finds_and_proves_the_optimum_of_the_whole_model(seed):
    network, aim, best, _ = case(seed)
    found = FleetSearch(network, aim, Goal(patient=True), SETTINGS, Clock()).run()
    assert (found.value, found.bound) == pytest.approx((best, best))
    assert aim.score(network, found.plan) == (0, found.value)


@pytest.mark.parametrize("seed", SEEDS)
def test_column_generation_bounds_the_optimum_as_closely_as_the_relaxation(seed):
    _, _, best, relaxed = case(seed)
    _, generation, mixture = generated(seed)
    assert relaxed - 1e-6 <= generation.bound <= best + 1e-9
    assert mixture.value == pytest.approx(generation.bound)
    master = generation.master
    assert np.bincount(master.group_of[: len(mixture.weights)], mixture.weights) == pytest.approx(1)
    assert (master.usage[:, : len(mixture.weights)] @ mixture.weights <= master.capacity + 1e-5).all()


@pytest.mark.parametrize("seed", SEEDS)
def test_the_smoothed_master_comes_near_the_linear_program(seed):
    _, generation, exact = generated(seed)
    smoothed = generation.master.mix_smoothly(np.zeros(len(exact.prices)), 0.01 * exact.value, Clock())
    assert smoothed.value == pytest.approx(exact.value, rel=0.01)
    assert generation.price(smoothed.prices) == pytest.approx(exact.value, rel=0.01)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_repair_ends_the_clashes_and_keeps_a_true_load(seed):
    network, aim, best, _ = case(seed)
    alone, generation, _ = generated(seed)
    assert aim.score(network, alone).breach
    repair = Repair(generation.master, alone, Clock())
    repair.mend(generation.prices, 0.003)
    mended = aim.score(network, repair.plan)
    repair.improve()
    assert (0, best - 1e-9) <= aim.score(network, repair.plan) <= mended <= (0, 1.15 * best)
    assert repair.load.amounts == pytest.approx(Repair(generation.master, repair.plan, Clock()).load.amounts)


@pytest.mark.parametrize("seed", range(8))
def test_the_load_follows_any_changes_as_if_it_were_worked_out_afresh(seed):
    rows, rng = build_network(problem_of(random_plant(seed))).rows, np.random.default_rng(seed)
    possible = np.flatnonzero(np.diff(rows.usage.indptr))

    def afresh(starts):
        """The load on the rows, and then the cost of the indicators."""
        load = rows.usage[:, starts].sum(axis=1)
        values = rows.indicators.values(load)
        return np.append(load + rows.indicators.usage.maximum(0) @ values, rows.indicators.costs @ values)

    starts = rng.choice(possible, 4).tolist()
    load = Load(rows, starts)
    for _ in range(10):
        tried = rng.choice(possible, 3)
        options = load.additions(tried)
        for option, start in enumerate(tried):
            added = np.bincount(options.rows, options.amounts * (options.option == option), len(rows.capacity))
            assert np.append(added, options.costs[option]) == pytest.approx(afresh([*starts, start]) - afresh(starts))
        load.apply(load.change(starts[:2], tried[:2]))
        starts = [*starts[2:], *tried[:2]]
        assert load.amounts == pytest.approx(afresh(starts)[:-1], abs=1e-9)


class CountedClock(Clock):
    """Runs out after it has been read so many times, as alike in every run as a real one is not."""

    def __init__(self, readings):
        super().__init__(1.0)
        vars(self)["readings"] = iter(range(readings))

    @property
    def expired(self):
        return next(self.readings, None) is None

    left = 1e6


def test_more_time_never_gives_a_worse_plan():
    network, aim, *_ = case(1)
    goal, readings = Goal(patient=True), (10, 100, 300, 600)
    values = [FleetSearch(network, aim, goal, SETTINGS, CountedClock(count)).run().value for count in readings]
    assert values == sorted(values, reverse=True)
    assert values[0] > values[-1]
