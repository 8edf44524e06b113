"""Cycles, against SCIP given eq. 12 as a MINLP."""

import statistics
from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd
from measuring import Figure, accuracy, duration, growth, ratio, timed
from scipy.stats import gmean

import overhaul

HORIZON = 32_000.0
LARGEST_COUNT = {4: 64, 6: 365, 10: 1000}
SHAPES = ((1 / 3, 60), (1 / 2, 20), (1 / 4, 10), (1 / 6, 60), (1 / 10, 200))
"""The `top_share` and `cost_spread` of each draw of problems. SCIP's time depends on them more than on the seed."""
DRAWS, PROBLEMS_PER_DEPTH = len(SHAPES), 8
EXACT = overhaul.SolverSettings(method="exact")
Tables = dict[str, pd.DataFrame]


def fleet(depths: list[int], seed: int = 0, top_share: float = 1 / 3, cost_spread: float = 60) -> Tables:
    """Linear rates whose relaxed counts fall from `top_share` of the largest to 1.5, each off by up to 40%.

    The highest level adds about `cost_spread` times as much cost as the lowest.
    """
    rng = np.random.default_rng(seed)
    types, levels, components = [], [], []
    for index, depth in enumerate(depths):
        name = f"type {index}"
        steps = 1000 * np.geomspace(1, cost_spread, depth) * rng.uniform(0.5, 2, depth)
        counts = np.geomspace(LARGEST_COUNT[depth] * top_share, 1.5, depth) * rng.uniform(0.7, 1.4, depth)
        failure_costs = steps * rng.uniform(4, 20, depth)
        slopes = 2 * steps * counts**2 / (failure_costs * HORIZON**2)
        types.append((name, HORIZON, HORIZON / LARGEST_COUNT[depth]))
        for level, (cost, failure_cost, slope) in enumerate(zip(steps.cumsum(), failure_costs, slopes, strict=True), 1):
            levels.append((name, level, cost))
            components.append((name, f"part {level}", level, "linear", slope, failure_cost))
    return {
        "types": pd.DataFrame(types, columns=["type", "horizon", "min_interval"]),
        "levels": pd.DataFrame(levels, columns=["type", "level", "cost"]),
        "components": pd.DataFrame(components, columns=["type", "component", "level", "law", "slope", "failure_cost"]),
    }


def mixed_fleet(size: int) -> Tables:
    return fleet([(4, 6, 10)[index % 3] for index in range(size)])


def coefficients(tables: Tables, name: str) -> tuple[np.ndarray, np.ndarray]:
    """S is the sum of wear / N + step * N, less the top level's cost."""
    parts, levels = (
        tables[table].query("type == @name", local_dict={"name": name}) for table in ("components", "levels")
    )
    return (parts.failure_cost * parts.slope).to_numpy() * HORIZON**2 / 2, np.diff(levels.cost, prepend=0)


def scip(wear: np.ndarray, steps: np.ndarray) -> float:
    from pyscipopt import Model, quicksum

    model, depth = Model(), len(wear)
    model.hideOutput()
    n, counts = ([model.addVar(vtype="I", lb=1, ub=LARGEST_COUNT[depth]) for _ in wear] for _ in range(2))
    failures = [model.addVar() for _ in wear]
    for i, above in enumerate([*counts[1:], 1]):
        model.addCons(counts[i] == n[i] * above)
        model.addCons(failures[i] >= wear[i] / 1e4 * counts[i] ** -1)
    model.setObjective(quicksum(failures[i] + steps[i] / 1e4 * counts[i] for i in range(depth)))
    model.optimize()
    found = np.array([round(model.getVal(count)) for count in counts])
    return float((wear / found + steps * found - steps).sum())


def solve_exactly(tables: Tables) -> int:
    return len(overhaul.optimise_cycles(overhaul.load(tables), EXACT).table)


def by_highs(result: overhaul.CycleResult) -> overhaul.CycleResult:
    """The result, if it is HiGHS's own optimum. A cycle that the exact search had to supply stops the run."""
    if result.status != "optimal" or result.warnings:
        raise SystemExit(f"HiGHS did not solve the MILP: {result.status}, {result.warnings}")
    return result


def figures() -> Iterator[Figure]:
    yield from default_milp()
    yield from exact_method()
    yield from under_a_budget()


def range_of_ratios(what: str, ours: np.ndarray, theirs: np.ndarray) -> Figure:
    """From the seconds of each [draw, problem]. One draw of problems can flatter, so each gets a mean."""
    ratios = gmean(theirs / ours, axis=1)
    times = f"{duration(gmean(ours, axis=None))} against {duration(gmean(theirs, axis=None))} for SCIP"
    return Figure(
        f"{what}, {len(ours)} draws of {ours.shape[1]}", f"{ratios.min():.1f}x to {ratios.max():.1f}x ({times})"
    )


def default_milp() -> Iterator[Figure]:
    """From tables to the result, with HiGHS solving a model that the exact search has not shaped."""
    overhaul.optimise_cycles(fleet([4]))
    scip(*coefficients(fleet([4]), "type 0"))
    seconds = np.zeros((2, DRAWS, len(LARGEST_COUNT), PROBLEMS_PER_DEPTH))
    errors = []
    for (place, depth), draw, number in product(enumerate(LARGEST_COUNT), range(DRAWS), range(PROBLEMS_PER_DEPTH)):
        tables = fleet([depth], draw * PROBLEMS_PER_DEPTH + number, *SHAPES[draw])
        given = coefficients(tables, "type 0")
        our_seconds, result = timed(lambda tables=tables: overhaul.optimise_cycles(overhaul.load(tables)), 3)
        peer_seconds, cost = timed(lambda given=given: scip(*given), 3)
        seconds[:, draw, place, number] = our_seconds, peer_seconds
        errors.append(abs(by_highs(result).types[0].cost / cost - 1))
    for place, depth in enumerate(LARGEST_COUNT):
        yield range_of_ratios(f"Default MILP, {depth} levels", *seconds[:, :, place])
    yield range_of_ratios("Default MILP, all depths", *seconds.reshape(2, DRAWS, -1))
    yield accuracy("Its costs, from SCIP's", max(errors), 1e-6)


def exact_method() -> Iterator[Figure]:
    tables = mixed_fleet(1000)
    seconds, result = timed(lambda: overhaul.optimise_cycles(overhaul.load(tables), EXACT), 3)
    sample = [(cycle, coefficients(tables, cycle.type)) for cycle in result.types[:60]]
    peer = [timed(lambda given=given: scip(*given)) for _, given in sample]
    yield ratio(
        "Exact method, per type of 1,000",
        seconds / 1000,
        "SCIP on 60 of them",
        statistics.mean(s for s, _ in peer),
        100,
    )
    yield accuracy(
        "Its costs, from SCIP's",
        max(abs(c.cost / cost - 1) for (c, _), (_, cost) in zip(sample, peer, strict=True)),
        1e-6,
    )
    yield growth("Exact method, types", mixed_fleet, solve_exactly, 1000)


def under_a_budget() -> Iterator[Figure]:
    tables = mixed_fleet(100)
    generals = tables["types"][["type"]].assign(level="general", cost=0.0)
    tables["levels"] = pd.concat([tables["levels"], generals])
    free = sum(cycle.annual_planned_cost for cycle in overhaul.optimise_cycles(tables, EXACT).types)
    for share in (0.9, 0.6, 0.3):
        seconds, result = timed(
            lambda share=share: overhaul.optimise_cycles(overhaul.load(tables), budget=share * free)
        )
        yield Figure(
            f"100 types, budget {share:.0%} of the free spending",
            f"{by_highs(result).status} in {duration(seconds)}",
            "10 s",
            seconds <= 10,
        )
