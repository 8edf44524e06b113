"""Small calendars, and their answers by trying every combination of starts."""

import itertools
import math
from datetime import date, timedelta

START = date(2027, 1, 4)


def day(number):
    return START + timedelta(int(number))


def job(name, unit, due, earliest=0, latest=35, days=7, **more):
    dates = {"due": day(due), "earliest": day(earliest), "latest": day(latest)}
    return {"job": name, "unit": unit, **dates, "days": days, "crew": 1, "shift_cost": 1, **more}


def limit(first=0, last=999, **what):
    return {"from": day(first), "to": day(last), **what}


def calendar(jobs, *limits, last_day=41, **settings):
    """Units a and b stand at station N, and c and d at S."""
    units = [{"unit": name, "station": "NNSS"[i], "capacity": 10 * (i + 1)} for i, name in enumerate("abcd")]
    tables = {"settings": {"start": START, "end": day(last_day), **settings}, "units": units, "jobs": jobs}
    return tables | ({"limits": list(limits)} if limits else {})


def random_calendar(rng):
    step = int(rng.choice([5, 7]))
    jobs = [
        job(
            f"J{i}",
            str(rng.choice(list("abcd"))),
            rng.integers(40),
            first,
            first + rng.integers(10, 32),
            int(rng.integers(1, 13)),
            crew=int(rng.integers(1, 3)),
            shift_cost=rng.uniform(0.1, 9),
        )
        for i, first in enumerate(rng.integers(-5, 20, rng.integers(2, 6)))
    ]
    limits = [
        limit(demand=rng.uniform(0, 62)),
        limit(rng.integers(20), rng.integers(20, 50), crews=int(rng.integers(2, 5))),
    ]
    limits += [limit(station="S", demand=int(rng.integers(31)))] * (rng.random() < 0.5)
    limits += [limit(station="N", crews=2)] * (rng.random() < 0.5)
    limits += [limit(first := rng.integers(40), first + 3, blackout=True, station=str(rng.choice(["", "N"])))] * (
        rng.random() < 0.5
    )
    return calendar(jobs, *limits, last_day=int(rng.integers(45, 56)), period_days=step)


def value_of(tables, starts):
    """The cost and the least reserve of these start dates, or None if they break a rule."""
    settings, units = tables["settings"], {unit["unit"]: unit for unit in tables["units"]}
    step = timedelta(settings.get("period_days", 7))
    periods = [START + k * step for k in range((settings["end"] - START) // step + 1)]
    busy = {period: [] for period in periods}
    for one, start in zip(tables["jobs"], starts, strict=True):
        spanned = [start + k * step for k in range(math.ceil(one["days"] / step.days))]
        if not (one["earliest"] <= start <= one["latest"] and set(spanned) <= set(periods)):
            return None
        for period in spanned:
            busy[period].append(one)
    reserve = math.inf
    for period, working in busy.items():
        if len({one["unit"] for one in working}) < len(working):
            return None
        for rule in (
            rule for rule in tables.get("limits", []) if rule["from"] < period + step and period <= rule["to"]
        ):
            mine = {name for name, unit in units.items() if rule.get("station", "") in ("", unit["station"])}
            here = [one for one in working if one["unit"] in mine]
            running = sum(units[name]["capacity"] for name in mine - {one["unit"] for one in here})
            reserve = min(reserve, running - rule.get("demand", -math.inf))
            if (
                (here and rule.get("blackout"))
                or sum(one["crew"] for one in here) > rule.get("crews", math.inf)
                or reserve < 0
            ):
                return None
    return sum(
        one["shift_cost"] * (start - one["due"]).days ** 2 for one, start in zip(tables["jobs"], starts, strict=True)
    ), reserve


def enumerate_calendars(tables):
    periods = [day(k) for k in range(0, 60, tables["settings"].get("period_days", 7))]
    windows = [[start for start in periods if one["earliest"] <= start <= one["latest"]] for one in tables["jobs"]]
    return [value for starts in itertools.product(*windows) if (value := value_of(tables, starts))]


def crowded_calendar(rng, units):
    """Too hard to prove in a second."""
    jobs = [
        job(
            f"J{i}",
            f"U{i % units}",
            due,
            due - 105,
            due + 105,
            int(rng.choice([5, 12, 26])),
            crew=int(rng.integers(1, 4)),
            shift_cost=int(rng.integers(1, 10)),
        )
        for i in range(2 * units)
        for due in [7 * rng.integers(48) + 336 * (i // units)]
    ]
    limits = [
        limit(crews=units // 7 + 1),
        limit(140, 220, blackout=True),
        *(limit(station=f"S{s}", demand=75) for s in range(units // 4)),
    ]
    rows = [{"unit": f"U{u}", "station": f"S{u // 4}", "capacity": 25} for u in range(units)]
    return calendar(jobs, *limits, last_day=727) | {"units": rows}
