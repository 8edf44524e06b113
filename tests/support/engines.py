"""Synthetic pools of swapped engines, and a replay of their calendars that shares no code with the product."""

import random
from datetime import date, timedelta
from itertools import combinations, product

START = date(2027, 1, 4)
LEVELS = [
    {"level": 1, "cost": 60_000, "downtime": 48, "max_interval": 8_500},
    {"level": 2, "cost": 1_500_000, "downtime": 72, "max_interval": 25_000, "depot_days": 120},
    {"level": "general", "cost": 3_400_000, "downtime": 72, "max_interval": 50_000, "depot_days": 180},
]


def pool(units, spares, seed, *, weeks=260, levels=LEVELS, limits=(), **settings):
    """Engines at random points of their lives, none of them due in the first months."""
    rng = random.Random(seed)
    names = [f"E-{number}" for number in range(units + spares)]
    history = []
    for number, name in enumerate(names):
        ages, lowest = [], next(row for row in levels if row.get("depot_days"))["max_interval"]
        stint = lowest * 0.88 * (number + rng.random()) / units if number < units else 0
        for row in levels:
            if row["max_interval"] > lowest:
                ages.append(stint + rng.choice([0, rng.uniform(0.9, 1) * (row["max_interval"] - lowest)]))
            else:
                ages.append(stint % (0.9 * row["max_interval"]))
        history += [
            {"engine": name, "level": row["level"], "since": age} for row, age in zip(levels, ages, strict=True)
        ]
    end = START + timedelta(7 * weeks - 1)
    return {
        "settings": {"start": START, "end": end, "follow": "limits", "look_ahead": 0, **settings},
        "levels": [dict(row) for row in levels],
        "units": [{"unit": f"P{number}", "utilisation": round(rng.uniform(0.55, 0.85), 2)} for number in range(units)],
        "engines": [{"engine": name, "unit": f"P{n}" if n < units else None} for n, name in enumerate(names)],
        "history": history,
        "limits": [{"from": START, "crews": 1 + units // 15}, *limits],
    }


def replayed(tables, jobs, *, usable_spares=False):
    """The total of (day, unit, level index, engine fitted) jobs under the maker's limits, or None if one is broken.

    With `usable_spares`, an engine that is left on the shelf must also be able to run a whole stint.
    """
    levels, days = tables["levels"], (tables["settings"]["end"] - START).days + 1
    pace = {row["unit"]: 24 * row["utilisation"] for row in tables["units"]}
    fitted = {row["unit"]: row["engine"] for row in tables["engines"] if row["unit"]}
    back = {row["engine"]: (row.get("back_on", START) - START).days for row in tables["engines"] if not row["unit"]}
    ages = {row["engine"]: [] for row in tables["engines"]}
    for row in tables["history"]:
        ages[row["engine"]].append(row["since"])
    total = today = 0
    for day, unit, level, spare in [*sorted(jobs, key=lambda job: job[:2]), (days, None, None, None)]:
        for place, engine in fitted.items():
            ages[engine] = [age + (day - today) * pace[place] for age in ages[engine]]
            if any(age > row["max_interval"] + 1e-6 for age, row in zip(ages[engine], levels, strict=True)):
                return None
        today = day
        if unit:
            engine = fitted[unit]
            ages[engine][: level + 1] = [0] * (level + 1)
            total += levels[level]["cost"]
            if depot_days := levels[level].get("depot_days"):
                if back.pop(spare, days) > day:
                    return None
                fitted[unit], back[engine] = spare, day + depot_days
    if (
        usable_spares
        and jobs
        and any(ages[spare][-1] + levels[0]["max_interval"] > levels[-1]["max_interval"] for spare in back)
    ):
        return None
    below = [0, *(row["cost"] for row in levels)]
    rates = [(row["cost"] - cheaper) / row["max_interval"] for row, cheaper in zip(levels, below, strict=False)]
    return total + sum(rate * age for of_engine in ages.values() for rate, age in zip(rates, of_engine, strict=True))


def jobs_of(tables, result):
    """A result's jobs, as `replayed` takes them."""
    order = [row["level"] for row in tables["levels"]]
    return [((job.start - START).days, job.unit, order.index(job.level), job.engine_in) for job in result.jobs]


def cheapest(tables, most_swaps):
    """The least total of a pool with one spare and no work in place, by trying every calendar of so many swaps.

    Also the least of those that leave the spare able to run a whole stint.
    """
    days = range(0, (tables["settings"]["end"] - START).days + 1, tables["settings"]["period_days"])
    options = list(product([row["unit"] for row in tables["units"]], range(len(tables["levels"]))))
    totals = []
    for count in range(most_swaps + 1):
        for dates, choices in product(combinations(days, count), product(options, repeat=count)):
            place = {row["unit"]: row["engine"] for row in tables["engines"]}
            jobs = []
            for day, (unit, level) in zip(dates, choices, strict=True):
                jobs.append((day, unit, level, place[None]))
                place[unit], place[None] = place[None], place[unit]
            if total := replayed(tables, jobs):
                totals.append((total, replayed(tables, jobs, usable_spares=True)))
    return min(totals)[0], min(total for total, is_usable in totals if is_usable)
