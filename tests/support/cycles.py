"""Random cycle problems, and their answers by plain enumeration."""

import math
from functools import cache

import numpy as np
import pytest
from scipy import special, stats

import overhaul
from overhaul.commands.cycles import cycle_input

HORIZON = 1000.0
ROTOR = {
    "type": "A",
    "component": "rotor",
    "law": "weibull",
    "shape": 3,
    "scale": 1500,
    "failure_cost": 900,
    "repair_time": 9,
}


def seeds(quick, every):
    """Seeds for a sweep, of which only the first few are not marked slow."""
    return [pytest.param(seed, marks=pytest.mark.slow if seed >= quick else ()) for seed in range(every)]


def distribution(part):
    family = {"weibull": stats.weibull_min, "gamma": stats.gamma, "lognormal": stats.lognorm}.get(part["law"])
    return family(part["shape"], scale=part["scale"]) if family else stats.expon(scale=part["scale"])


def failures_by(part, age):
    if part["law"] == "linear":
        return part.get("base_rate", 0) * age + part["slope"] * age**2 / 2
    if part.get("after_failure") == "replaced":
        assert part["law"] == "gamma"  # the sum of n gamma lives is gamma
        return sum(special.gammainc(n * part["shape"], age / part["scale"]) for n in range(1, 300))
    return -distribution(part).logsf(age)


def chains(depth, most):
    """Every (N_1, ..., N_m) with N_1 up to `most`."""
    if depth == 0:
        return [()]
    return [
        (count, *rest) for rest in chains(depth - 1, most) for count in range((*rest, 1)[0], most + 1, (*rest, 1)[0])
    ]


def enumerate_cycles(tables, name="A", most=None, horizon=None):
    """Every cycle that meets the limits, cheapest first, as (cost, planned cost, counts)."""
    (limits,), levels, parts = (
        [row for row in tables[table] if row["type"] == name] for table in ("types", "levels", "components")
    )
    general = next((level for level in levels if level["level"] == "general"), {})
    levels = [level for level in levels if level["level"] != "general"]
    horizon = horizon or limits["horizon"]
    expected = cache(lambda index, count: count * failures_by(parts[index], horizon / count))
    found = []
    for counts in chains(len(levels), most or int(horizon / limits["min_interval"] + 1e-9)):
        every = [*counts, 1]
        failures = [expected(i, every[part["level"] - 1] if part.get("level") else 1) for i, part in enumerate(parts)]
        times = [every[i] - every[i + 1] for i in range(len(levels))]
        planned = sum(level["cost"] * n for level, n in zip(levels, times, strict=True))
        down = general.get("downtime", 0) + sum(
            level.get("downtime", 0) * n for level, n in zip(levels, times, strict=True)
        )
        down += sum(part.get("repair_time", 0) * n for part, n in zip(parts, failures, strict=True))
        if (
            sum(failures) <= limits.get("max_failures", math.inf)
            and horizon / (horizon + down) >= limits.get("min_availability", 0)
            and horizon / counts[0] >= limits.get("min_interval", 0) - 1e-9
            and all(
                horizon / n <= level.get("max_interval", math.inf)
                for level, n in zip([*levels, general], every, strict=True)
            )
        ):
            cost = planned + sum(part["failure_cost"] * n for part, n in zip(parts, failures, strict=True))
            found.append((float(cost), planned, counts))
    return sorted(found)


def random_part(rng, level):
    law = str(rng.choice(["linear", "weibull", "weibull", "gamma", "lognormal", "exponential"]))
    scale = HORIZON * rng.uniform(0.1, 0.6) * (level or 3)
    part = {"law": law, "failure_cost": rng.uniform(50, 1500), "repair_time": rng.uniform(1, 30)}
    if law == "linear":
        part |= {"base_rate": rng.uniform(0, 1e-3), "slope": 2 / scale**2}
    elif law == "exponential":
        part |= {"scale": scale}
    else:
        shape = rng.uniform(0.2, 1.2) if law == "lognormal" else rng.uniform(0.6, 4)
        part |= {"shape": shape, "scale": scale / (shape if law == "gamma" else 1)}
    return part | ({"level": level} if level else {})


def random_tables(rng, name="A", limits=True):
    """Costs need not rise with the level, nor failure rates with age."""
    depth = int(rng.integers(1, 5))
    costs = rng.uniform(5, 60, depth).cumsum() if rng.random() < 0.7 else rng.uniform(5, 150, depth)
    levels = [
        {"type": name, "level": i + 1, "cost": cost, "downtime": rng.uniform(0, 3)} for i, cost in enumerate(costs)
    ]
    part_levels = [*range(1, depth + 1), *rng.integers(0, depth + 1, rng.integers(0, 3)).tolist()]
    parts = [{"type": name, "component": f"c{i}", **random_part(rng, level)} for i, level in enumerate(part_levels)]
    type_row = {"type": name, "horizon": HORIZON, "min_interval": HORIZON / rng.uniform(6, 36)}
    general = {"type": name, "level": "general", "cost": 300.0, "downtime": 5.0}
    tables = {"types": [type_row], "levels": [*levels, general], "components": parts}
    if limits:
        counts = [*enumerate_cycles(tables, name)[0][2], 1]
        each = [n * failures_by(part, HORIZON / n) for part in parts for n in [counts[part.get("level", 0) - 1]]]
        if rng.random() < 0.4:
            type_row["max_failures"] = sum(each) * rng.uniform(0.75, 1.05)
        if rng.random() < 0.4:
            down = 5 + sum(part["repair_time"] * n for part, n in zip(parts, each, strict=True))
            down += sum(level["downtime"] * (counts[i] - counts[i + 1]) for i, level in enumerate(levels))
            type_row["min_availability"] = HORIZON / (HORIZON + down * rng.uniform(0.88, 1.02))
        if rng.random() < 0.4:
            levels[rng.integers(depth)]["max_interval"] = HORIZON / rng.uniform(1, 10)
    return tables


def joined(parts):
    return {name: [row for tables in parts for row in tables[name]] for name in parts[0]}


def one_level(cost=10.0, slope=1e-3, **limits):
    """S = 500,000 slope * 100 / n + cost (n - 1)."""
    return {
        "types": [{"type": "A", "horizon": HORIZON, **limits}],
        "levels": [{"type": "A", "level": 1, "cost": cost}],
        "components": [
            {"type": "A", "component": "c", "level": 1, "law": "linear", "slope": slope, "failure_cost": 100}
        ],
    }


def with_general(tables, cost=0.0):
    """The tables with a general revision for each type, which a budget needs."""
    return tables | {
        "levels": [
            *tables["levels"],
            *({"type": row["type"], "level": "general", "cost": cost} for row in tables["types"]),
        ]
    }


def counts_of(cycle):
    return tuple(np.cumprod(cycle.n[::-1])[::-1].tolist())


def free_horizon_tables(rng, name="A", limits=True):
    """A random type without a horizon. Its rotor wears until the general revision, so some horizon is best."""
    tables = random_tables(rng, name, limits)
    tables["components"].append(ROTOR | {"type": name})
    del tables["types"][0]["horizon"]
    return tables


def rates_on_a_grid(tables, points=1500):
    """The rates of spending and of cost of one type's every allowed cycle, at its horizon or on a grid of them."""
    (limits,), (*levels, general), parts = tables["types"], tables["levels"], tables["components"]
    horizons, most = np.geomspace(60, 5000, points), 24
    if "horizon" in limits:
        horizons, most = np.array([limits["horizon"]]), 36
    failures = {(i, n): n * failures_by(p, horizons / n) for i, p in enumerate(parts) for n in range(1, most + 1)}
    spends, costs = [], []
    for counts in chains(len(levels), most):
        every = [*counts, 1]
        by_part = np.array([failures[i, every[part.get("level", 0) - 1]] for i, part in enumerate(parts)])
        planned = -np.diff(every) @ [level["cost"] for level in levels] + general["cost"]
        down = -np.diff(every) @ [level["downtime"] for level in levels] + general["downtime"]
        down = down + [part["repair_time"] for part in parts] @ by_part
        allowed = horizons / counts[0] >= limits["min_interval"]
        allowed &= by_part.sum(axis=0) <= limits.get("max_failures", math.inf)
        allowed &= horizons / (horizons + down) >= limits.get("min_availability", 0)
        for level, n in zip(tables["levels"], every, strict=True):
            allowed &= horizons / n <= level.get("max_interval", math.inf)
        spends.append((planned / horizons)[allowed])
        costs.append(((planned + [part["failure_cost"] for part in parts] @ by_part) / horizons)[allowed])
    return np.concatenate(spends), np.concatenate(costs)


def front(spend, cost):
    """The points that no other beats on both spending and cost."""
    order = np.lexsort((cost, spend))
    kept = order[cost[order] < np.minimum.accumulate(np.append(np.inf, cost[order]))[:-1]]
    return spend[kept], cost[kept]


def problems_of(dataset):
    return cycle_input(overhaul.load(dataset)).problems
