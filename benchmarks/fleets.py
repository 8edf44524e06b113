"""Fleets for the benchmarks of the fleet plan. All are synthetic but the life-limited parts."""

from datetime import date, timedelta
from typing import Any

import numpy as np

Tables = dict[str, Any]

START = date(2027, 1, 4)
TYPES = {
    # For each level: cost, downtime, crews, longest and usual interval, and its part's shape, scale and failure cost.
    "heavy": [
        (40e3, 120, 1, 12000, 8000, 2.3, 13000, 300e3),
        (200e3, 320, 2, 26000, 24000, 3.0, 50000, 1.3e6),
        (800e3, 650, 3, 48000, 48000, 2.2, 150000, 2e6),
    ],
    "light": [
        (20e3, 72, 1, 9000, 6000, 2.7, 11000, 150e3),
        (120e3, 260, 2, None, 18000, 3.3, 32000, 700e3),
        (450e3, 480, 2, 36000, 36000, 2.0, 200000, 500e3),
    ],
}
LEVELS = (1, 2, "general")


def fleet(size: int, years: int = 3, seed: int = 0, **settings: Any) -> Tables:
    """Stations of four that can spare one unit, nine weeks without work each summer, and ragged histories.

    Crews are a quarter above the average need. Each year's budget is what today's intervals cost in an average year,
    whatever falls due in it.
    """
    rng = np.random.default_rng(seed)
    levels, components, units, history = [], [], [], []
    for kind, rows in TYPES.items():
        for level, (cost, downtime, crew, longest, _, shape, scale, failure_cost) in zip(LEVELS, rows, strict=True):
            common = {"type": kind, "level": level}
            levels.append(common | {"cost": cost, "downtime": downtime, "crew": crew, "max_interval": longest})
            law = {"law": "weibull", "shape": shape, "scale": scale, "failure_cost": failure_cost}
            components.append(common | {"component": f"part {level}", **law})
    spending = crew_weeks = 0.0
    phases = rng.permutation(size) / size
    for number in range(size):
        kind, utilisation = list(TYPES)[number // 4 % 2], rng.uniform(0.55, 0.9)
        name, rows = f"U{number}", TYPES[kind]
        units.append(
            {"unit": name, "type": kind, "station": f"S{number // 4}", "capacity": 25, "utilisation": utilisation}
        )
        since, higher_per_year = 0.93 * phases[number] * rows[-1][4], 0.0
        for level, (cost, downtime, crew, _, usual, *_) in zip(LEVELS[::-1], rows[::-1], strict=True):
            since %= usual * rng.uniform(0.94, 1.0)
            history.append({"unit": name, "level": level, "since": since})
            per_year = 8760 * utilisation / usual
            spending += cost * (per_year - higher_per_year)
            crew_weeks += crew * np.ceil(downtime / 168) * (per_year - higher_per_year)
            higher_per_year = per_year
    end = START + timedelta(weeks=52 * years, days=-1)
    limits = [{"from": START, "to": end, "crews": max(np.ceil(1.25 * crew_weeks / 43), 3)}]
    limits += [{"from": START, "to": end, "station": f"S{station}", "demand": 75} for station in range(size // 4)]
    for year in range(years):
        first = START + timedelta(weeks=52 * year)
        limits.append(
            {"from": first + timedelta(weeks=24), "to": first + timedelta(weeks=33, days=-1), "blackout": True}
        )
        limits.append({"from": first, "to": first + timedelta(363), "budget": round(spending, -3)})
    types = [{"type": kind, "horizon": rows[-1][4]} for kind, rows in TYPES.items()]
    tables = {"types": types, "levels": levels, "components": components, "units": units, "history": history}
    return tables | {"settings": {"start": START, "end": end, **settings}, "limits": limits}


def in_trains(size: int) -> Tables:
    """Trains of two, of which a station can spare one. A stopped day costs 30,000, and there is no budget."""
    tables = fleet(size, look_ahead=0)
    for number, unit in enumerate(tables["units"]):
        unit["stops_with"] = f"Train {number // 2 + 1}"
    limits = [row | {"demand": 50} if "demand" in row else row for row in tables["limits"] if "budget" not in row]
    limits[0]["crews"] = max(limits[0]["crews"], size // 3)
    return tables | {"limits": [*limits, {"from": START, "to": tables["settings"]["end"], "stop_cost": 30e3}]}


def one_contractor(size: int) -> Tables:
    """A fleet with the default look-ahead and no budget, where each visit to any of its machines costs 45,000."""
    tables = fleet(size)
    limits = [row for row in tables["limits"] if "budget" not in row]
    return tables | {"limits": [*limits, {"from": START, "to": tables["settings"]["end"], "visit_cost": 45e3}]}


def visited(seed: int) -> Tables:
    """Three machines at a remote station, where a visit costs 45,000. Periods are long, so that HiGHS can close."""
    tables = fleet(3, years=2, seed=seed, look_ahead=0, period_days=56)
    always = {"from": START, "to": tables["settings"]["end"], "station": "S0"}
    return tables | {"limits": [always | {"visit_cost": 45e3}]}


# The opportunistic replacement problem, with the lives and costs in paper.dat of github.com/blogsh/linopt2.
PART_LIVES = (42, 18, 90, 94, 49, 49, 34, 90, 37, 11)
PART_COSTS = (34, 25, 14, 21, 16, 3, 10, 5, 7, 10)
OCCASION_COST, OCCASIONS = 20, 125


def life_limited_parts() -> Tables:
    """Each part is a machine of one train, and each occasion a day. The engine is new on the day before the first."""
    end, retired = START + timedelta(OCCASIONS), START + timedelta(OCCASIONS + 1)
    names = [f"part {number + 1}" for number in range(len(PART_LIVES))]
    parts = list(zip(names, PART_LIVES, PART_COSTS, strict=True))
    return {
        "settings": {"start": START, "end": end, "period_days": 1, "follow": "limits", "look_ahead": 0},
        "types": [{"type": name, "horizon": 24 * life} for name, life, _ in parts],
        "levels": [{"type": name, "level": "general", "cost": cost, "downtime": 24} for name, _, cost in parts],
        "units": [{"unit": name, "type": name, "stops_with": "engine", "retires_on": retired} for name in names],
        "history": [{"unit": name, "level": "general", "since": 0} for name in names],
        "limits": [{"from": START, "to": end, "stop_cost": OCCASION_COST}],
    }
