"""Synthetic companies, as the tables that a user would give the command."""

from collections import defaultdict
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import overhaul

Tables = dict[str, Any]
START = date(2027, 1, 4)
_LEVELS = (
    {"level": 1, "cost": 40_000, "downtime": 120, "crew": 1, "max_interval": 12_000, "current_interval": 8_000},
    {"level": 2, "cost": 200_000, "downtime": 312, "crew": 2, "max_interval": 26_000, "current_interval": 16_000},
    {"level": "general", "cost": 800_000, "downtime": 648, "crew": 3, "current_interval": 48_000},
)


def company(seed: int) -> Tables:
    """120 units of 10 types at 30 stations. Each type has six components, whose laws are fitted to 60 lives each."""
    random, tables = np.random.default_rng(seed), defaultdict(list)
    for kind in (f"T{number}" for number in range(10)):
        size = random.uniform(0.5, 1.5)
        tables["types"].append({"type": kind, "horizon": 48_000, "min_interval": 4_000})
        tables["levels"] += [level | {"type": kind, "cost": round(size * level["cost"], -3)} for level in _LEVELS]
        for number, level in enumerate((1, 1, 1, 2, 2, 2)):
            names = {"type": kind, "component": f"C{number}"}
            scale = random.uniform(14_000, 24_000) * level**1.4
            cost = round(size * random.uniform(80_000, 200_000) * level**2, -3)
            tables["components"].append(names | {"level": level, "failure_cost": cost, "preventive_cost": cost / 8})
            lives = scale * random.weibull(random.uniform(1.8, 3.2), 60)
            seen = scale * random.uniform(0.4, 1.4, 60)
            tables["lifetimes"] += [
                names | {"time": round(min(life, until)) + 1, "failed": "yes" if life < until else "no"}
                for life, until in zip(lives, seen, strict=True)
            ]
            if number % 2 == 0:
                wear = {"count": 14, "repair_probability": 0.3, "max_repairs": 2, "at_general": "kept"}
                store = {"unit_cost": 3_000, "lead_days": 90, "on_hand": 40}
                tables["parts"].append(names | wear | store | {"part": f"P{number}", "level": level})
        for _ in range(12):
            number, age = len(tables["units"]), int(random.uniform(500, 44_000))
            unit = {"unit": f"U{number}", "type": kind, "station": f"S{number // 4}", "capacity": 25}
            tables["units"].append(unit | {"utilisation": round(random.uniform(0.6, 0.85), 2)})
            tables["history"] += [
                {"unit": unit["unit"], "level": level["level"], "since": age % level["current_interval"]}
                for level in _LEVELS
            ]
    span = {"from": START, "to": date(2029, 12, 30)}
    tables["limits"] = [span | {"crews": 22}, *(span | {"station": f"S{n}", "demand": 75} for n in range(30))]
    tables["limits"].append({"from": "2027-06-21", "to": "2027-09-05", "blackout": "yes", "repeats": "yearly"})
    tables["settings"] = [{"key": "start", "value": START}, {"key": "end", "value": span["to"]}]
    return dict(tables)


def engine_pool(units: int, spares: int, seed: int) -> Tables:
    """The transmission example's type of engine in so many units, at random points of their lives."""
    random, example = np.random.default_rng(seed), overhaul.load(overhaul.example("transmission"))
    tables: Tables = {name: example.table(name) for name in ("settings", "types", "levels", "components")}
    hot_section = np.append(random.uniform(0, 22_000, units), np.zeros(spares)).round()
    ages = {
        1: hot_section % 11_000,
        2: hot_section,
        "general": hot_section + random.choice([0, 24_500], units + spares),
    }
    names = [f"E{number}" for number in range(units + spares)]
    places = [f"U{number}" for number in range(units)]
    return tables | {
        "units": {"unit": places, "utilisation": random.uniform(0.45, 0.85, units).round(2)},
        "engines": {"engine": names, "unit": places + [None] * spares},
        "history": pd.concat(pd.DataFrame({"engine": names, "level": k, "since": age}) for k, age in ages.items()),
        "limits": [{"from": START, "crews": units // 10, "stop_cost": 8_000}],
    }


def daily_readings(years: int) -> Tables:
    """One machine whose meter was read on every day of so many years."""
    days = np.arange(-365 * years, 1)
    meter = 18.0 * (days - days[0])
    return {
        "settings": {"start": START, "end": START + timedelta(727), "follow": "current", "look_ahead": 0},
        "levels": list(_LEVELS),
        "units": {"unit": ["U0"], "utilisation": [0.75]},
        "history": [{"unit": "U0", "level": "general", "date": START - timedelta(200)}],
        "meter_readings": pd.DataFrame({"unit": "U0", "date": np.datetime64(START) + days, "meter": meter}),
    }


def written(tables: Tables, folder: Path) -> Path:
    folder.mkdir()
    for name, rows in tables.items():
        pd.DataFrame(rows).to_csv(folder / f"{name}.csv", index=False)
    return folder
