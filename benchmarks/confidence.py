"""The advice on synthetic plants whose true laws are known, and the time that it takes.

A plant has two levels and three components with Weibull laws, all repaired or all replaced on failure. Its records stop
at today's intervals, and its law column is blank. The truth is priced here, without Overhaul. The plants of
`logged_plants.py` break the model's assumptions.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from logged_plants import HORIZON, KINDS, REPAIRED, fleet_of, outcome, true_failures
from measuring import Figure, duration, timed

import overhaul
from overhaul.commands.cycles import cycle_input
from overhaul.report.fitted_tables import fitted_tables
from overhaul.solvers.cycle.optimise import solve_cycles

LEVEL_OF = (1, 1, 2)
MOST_COUNT = 48
CYCLES = [(lower, upper) for upper in range(1, MOST_COUNT + 1) for lower in range(upper, MOST_COUNT + 1, upper)]
EXACT = overhaul.SolverSettings(method="exact")
PLANTS = 300
PLANTS_IN_A_FLEET = 100
SOUND_LOGS = 500
PATTERNS = ("early-failures", "not-renewed", "found-at-revisions", "bad-actor")

Tables = dict[str, pd.DataFrame]


@dataclass(frozen=True)
class Plant:
    shapes: np.ndarray
    scales: np.ndarray
    failure_costs: np.ndarray
    level_costs: np.ndarray
    after_failure: str
    today: tuple[int, int]
    true_cost: dict[tuple[int, int], float]
    """The cost of one horizon, for each pair of counts."""

    def true_saving(self, n: tuple[int, ...] | None) -> float:
        """The saving as a share of today's cost."""
        counts = (n[0] * n[1], n[1]) if n else self.today
        return 1 - self.true_cost[counts] / self.true_cost[self.today]

    @property
    def best_saving(self) -> float:
        return 1 - min(self.true_cost.values()) / self.true_cost[self.today]


def random_plant(rng: np.random.Generator, *, poor: bool) -> Plant:
    """Today's intervals are typically within 30% of the best; poor ones are off by a factor of about two."""
    shapes = rng.uniform(1.5, 4, 3)
    scales = np.array([12_000, 16_000, 36_000]) * rng.uniform(0.75, 1.35, 3)
    level_costs = np.cumsum([9000, 22_000] * rng.uniform(0.7, 1.4, 2))
    failure_costs = np.array([50_000, 50_000, 200_000]) * np.exp(rng.uniform(-0.7, 0.7, 3))
    after_failure = str(rng.choice(["repaired", "replaced"]))
    counts = np.array(CYCLES)
    costs = level_costs[0] * (counts[:, 0] - counts[:, 1]) + level_costs[1] * (counts[:, 1] - 1)
    for shape, scale, cost, level in zip(shapes, scales, failure_costs, LEVEL_OF, strict=True):
        count = counts[:, level - 1]
        costs += (
            cost * count * true_failures([(shape, scale)], HORIZON / count, replaced=after_failure == "replaced")[0]
        )
    error = rng.normal(0, 0.3, 2)
    if poor:
        error = error / 2 + rng.choice([-1, 1]) * np.log(2)
    aim = np.log(counts[costs.argmin()]) + error
    today = CYCLES[np.abs(np.log(counts) - aim).sum(axis=1).argmin()]
    return Plant(
        shapes, scales, failure_costs, level_costs, after_failure, today, dict(zip(CYCLES, costs, strict=True))
    )


def tables_of(plants: list[Plant], failures: int, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
    """One type for each plant. Each component is watched, life after life, until it has failed so many times."""
    rows: dict[str, list[dict[str, Any]]] = {"types": [], "levels": [], "components": [], "lifetimes": []}
    for index, plant in enumerate(plants):
        kind = {"type": f"plant {index}"}
        rows["types"].append(kind | {"horizon": HORIZON, "min_interval": HORIZON / MOST_COUNT})
        for level, (cost, count) in enumerate(zip(plant.level_costs, plant.today, strict=True), 1):
            rows["levels"].append(kind | {"level": level, "cost": cost, "current_interval": HORIZON / count})
        for part, level in enumerate(LEVEL_OF):
            named = kind | {"component": f"part {part}"}
            facts = {"level": level, "failure_cost": plant.failure_costs[part], "after_failure": plant.after_failure}
            rows["components"].append(named | facts)
            shape, scale, interval = plant.shapes[part], plant.scales[part], HORIZON / plant.today[level - 1]
            chance = -np.expm1(-((interval / scale) ** shape))
            ages = scale * (-np.log1p(-chance * rng.random(failures))) ** (1 / shape)
            rows["lifetimes"] += [named | {"time": age, "failed": True, "count": 1} for age in ages]
            if survivors := rng.negative_binomial(failures, chance):
                rows["lifetimes"].append(named | {"time": interval, "failed": False, "count": survivors})
    return {name: pd.DataFrame(table) for name, table in rows.items()}


def simulate(
    failures: int, *, poor: bool, plants: int = PLANTS, edit: Callable[[Tables], Tables] = dict
) -> pd.DataFrame:
    """Each plant's true savings of the best, the optimal and the advised cycle."""
    rng, rows = np.random.default_rng([0, failures, poor]), []
    for _ in range(plants // PLANTS_IN_A_FLEET):
        fleet = [random_plant(rng, poor=poor) for _ in range(PLANTS_IN_A_FLEET)]
        result = overhaul.optimise_cycles(edit(tables_of(fleet, failures, rng)), EXACT)
        for plant, cycle in zip(fleet, result.types, strict=True):
            assert cycle.advice
            rows.append((plant.best_saving, plant.true_saving(cycle.n), plant.true_saving(cycle.advice.n)))
    return pd.DataFrame(rows, columns=["best", "optimal", "advised"])


def exported(tables: Tables) -> Tables:
    """The dataset with the components table that `fit --out` writes."""
    fleet = overhaul.load(tables)
    return tables | {"components": fitted_tables(overhaul.fit_laws(fleet), fleet)["components"]}


def exported_bare(tables: Tables) -> Tables:
    """The dataset with whichever law fits best typed in, and no ranges."""
    fits = overhaul.fit_laws(tables).table[["type", "component", "law", "shape", "scale"]]
    return tables | {"components": tables["components"].merge(fits)}


def exported_alone(tables: Tables) -> Tables:
    return {name: table for name, table in exported(tables).items() if name != "lifetimes"}


def raised(caveats: tuple[Any, ...], plants: int) -> dict[str, float]:
    """The share of the plants with each caveat."""
    return {code: len({caveat.type for caveat in caveats if caveat.code == code}) / plants for code in PATTERNS}


def real_records() -> Iterator[Figure]:
    for edit, what in (
        (exported, "after an export"),
        (exported_bare, "with the best fit typed in"),
        (exported_alone, "after an export, without the records"),
    ):
        advised = simulate(5, poor=False, plants=PLANTS_IN_A_FLEET, edit=edit)["advised"]
        loses = (advised < 0).mean()
        text = f"{loses:.0%}, with {(advised != 0).sum()} changed"
        yield Figure(f"Plants of {PLANTS_IN_A_FLEET} that lose money {what}, 5 failures", text, "8%", loses <= 0.08)

    for kind, (what, outcomes) in KINDS.items():
        for after_failure in outcomes:
            plants, tables = fleet_of(kind, after_failure, PLANTS_IN_A_FLEET)
            result = overhaul.optimise_cycles(tables, EXACT)
            loses, kept = outcome(plants, [cycle.advice.intervals[0] for cycle in result.types if cycle.advice])
            shares = raised(result.caveats, len(plants))
            caveats = ", ".join(f"`{code}` {share:.0%}" for code, share in shares.items() if share) or "none"
            text = f"{loses:.0%} lose, {kept:.0%} of the saving is kept. Caveats: {caveats}"
            target = ("8%", loses <= 0.08) if kind in ("sound", "two modes", "costs") else ()
            yield Figure(f"{what}; {after_failure} ({len(plants)} plants)", text, *target)

    shares = raised(
        overhaul.fit_laws(fleet_of("sound", REPAIRED, SOUND_LOGS, seed=1)[1], law="weibull").caveats, SOUND_LOGS
    )
    text = ", ".join(f"`{code}` {share:.1%}" for code, share in shares.items())
    yield Figure(f"Caveats on {SOUND_LOGS} sound logs", text, "5% each", max(shares.values()) <= 0.05)


def figures() -> Iterator[Figure]:
    for failures, most in ((5, 0.15), (15, 0.10)):
        savings = simulate(failures, poor=False)
        loses, changed = (savings < 0).mean(), int((savings["advised"] != 0).sum())
        yield Figure(
            f"Plants of {PLANTS} whose advised cycle loses money, {failures} failures a component",
            f"{loses['advised']:.1%}, with {changed} changed ({loses['optimal']:.1%} for the optimal cycle)",
            f"{most:.0%}",
            bool(loses["advised"] <= most),
        )
    savings = simulate(50, poor=True, plants=200).mean()
    kept = savings["advised"] / savings["best"]
    yield Figure(
        "True saving that the advice keeps, 50 failures and poor intervals",
        f"{kept:.1%} of {savings['best']:.1%} ({savings['optimal'] / savings['best']:.0%} for the optimal cycle)",
        "74%",
        bool(round(kept, 2) >= 0.74),
    )
    yield from real_records()

    pipeline = overhaul.load(overhaul.example("pipeline"))
    overhaul.optimise_cycles(pipeline)
    advised, _ = timed(lambda: overhaul.optimise_cycles(pipeline), 5)
    bare, _ = timed(lambda: solve_cycles(cycle_input(pipeline), overhaul.SolverSettings()), 5)
    yield Figure("The advice on the pipeline example", f"{duration(advised - bare)} more", "1 s", advised - bare <= 1)

    from cycles import mixed_fleet

    tables = mixed_fleet(3000)
    tables["levels"]["current_interval"] = 700 * tables["levels"]["level"] ** 1.5
    certain = overhaul.load(tables)
    advised, _ = timed(lambda: overhaul.optimise_cycles(certain, EXACT), 3)
    bare, _ = timed(lambda: solve_cycles(cycle_input(certain), EXACT), 3)
    yield Figure(
        "The advice on 3,000 types with no uncertainty", f"{advised / bare - 1:.0%} more than {duration(bare)}"
    )
