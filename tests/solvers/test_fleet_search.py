"""The parts of the fleet search, on crowded fleets, against the whole flow model in HiGHS."""

from functools import cache

import numpy as np
import pytest

from overhaul import SolverSettings
from overhaul.models.calendar.fleet.milp import TotalMilp
from overhaul.solvers.calendar.fleet.arcs import ArcSolver, every_arc
from overhaul.solvers.calendar.fleet.branching import Tree
from overhaul.solvers.calendar.fleet.column_generation import ColumnGeneration
from overhaul.solvers.calendar.fleet.master import Master
from overhaul.solvers.calendar.fleet.repair import Repair
from overhaul.solvers.calendar.fleet.search import FleetSearch, Goal
from overhaul.solvers.calendar.fleet.smoothed_master import smoothed_mixture
from overhaul.solvers.calendar.fleet.stages import cost_aim
from overhaul.solvers.clock import Clock
from support.fleets import crowded_fleet, network_of

SETTINGS = SolverSettings()
SEEDS = (1, 2)


@cache
def case(seed):
    """A network and its aim, with the values of its whole model and of that model's relaxation."""
    network = network_of(crowded_fleet(seed))
    aim = cost_aim(network)
    matrices = ArcSolver(TotalMilp(network, aim, every_arc(network))).matrices
    best, relaxed = (matrices.solve(SETTINGS, Clock(), 0.0, relaxed=own).objective for own in (False, True))
    return network, aim, best * aim.cost_weight, relaxed * aim.cost_weight


def generated(seed):
    network, aim, *_ = case(seed)
    generation = ColumnGeneration(Master(network, aim, SETTINGS), Clock())
    generation.price(generation.prices)
    alone = generation.master.likeliest_plan(-generation.master.costs)
    return alone, generation, generation.generate(lambda _: 1e-7)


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
    smoothed = smoothed_mixture(generation.master, np.zeros(len(exact.prices)), 0.01 * exact.value, Clock())
    assert smoothed.value == pytest.approx(exact.value, rel=0.01)
    assert generation.price(smoothed.prices) == pytest.approx(exact.value, rel=0.01)


@pytest.mark.parametrize("seed", SEEDS)
def test_branching_raises_the_bound_and_never_past_the_optimum(seed):
    best, generation = case(seed)[2], generated(seed)[1]
    tree = Tree(generation)
    for _ in range(15):
        if tree.open:
            tree.step(1e-6, np.inf, lambda *_: None)
        assert tree.bound <= best + 1e-9
    assert tree.bound >= generation.bound + 0.3 * (best - generation.bound) - 1e-6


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


@pytest.mark.parametrize("seed", SEEDS)
def test_planning_a_few_groups_again_improves_a_poor_plan(seed):
    network, aim, best, _ = case(seed)
    search = FleetSearch(network, aim, Goal(), SETTINGS, Clock())
    assert search.find_plan()
    first = search.best.value
    search.generation.generate(lambda _: 1e-3)
    search._rebuild()
    assert best - 1e-9 <= search.best.value <= best + 0.5 * (first - best) + 1e-9
    assert not aim.score(network, search.best.plan).breach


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
    network, aim, *_ = case(SEEDS[1])
    goal, readings = Goal(patient=True), (10, 300, 600, 1200, 2400)
    values = [FleetSearch(network, aim, goal, SETTINGS, CountedClock(own)).run().value for own in readings]
    assert values == sorted(values, reverse=True)
    assert values[0] > values[-1]
