"""Synthetic calendars of fixed jobs: a thousand units over three years, and smaller plants under HiGHS and CP-SAT."""

import time
from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np
import pandas as pd
from measuring import Figure, duration, in_fresh_process

import overhaul

START = date(2027, 1, 4)
WORK = ((5, 1), (12, 2), (5, 1), (26, 3))
"""Days and crews of the four jobs of a cycle."""
SECONDS = 10
"""For each solver, on one thread."""


def week(number: int, weeks: int) -> date:
    return START + timedelta(weeks=int(min(max(number, 0), weeks - 1)))


def stations(size: int) -> dict[str, object]:
    """Stations of four that can spare one unit, a twelve-week blackout each summer, and few crews to spare."""
    rng, weeks, jobs = np.random.default_rng(3), 156, []
    for unit in range(size):
        phase, weight = rng.integers(4), rng.integers(1, 11)
        for turn, due in enumerate(range(rng.integers(48), weeks - 6, 48)):
            dates = (week(due + shift, weeks) for shift in (0, -15, 15))
            jobs.append((f"J{len(jobs)}", f"U{unit}", *dates, *WORK[(phase + turn) % 4], weight))
    end = START + timedelta(weeks=weeks, days=-1)
    limits = [{"from": START, "to": end, "crews": int(0.14 * size) + 3}]
    limits += [{"from": START, "to": end, "station": f"S{station}", "demand": 75} for station in range(size // 4)]
    limits += [{"from": week(first, weeks), "to": week(first + 11, weeks), "blackout": True} for first in (20, 72, 124)]
    return {
        "settings": {"start": START, "end": end},
        "units": [{"unit": f"U{unit}", "station": f"S{unit // 4}", "capacity": 25} for unit in range(size)],
        "jobs": pd.DataFrame(jobs, columns=["job", "unit", "due", "earliest", "latest", "days", "crew", "shift_cost"]),
        "limits": limits,
    }


def generators(size: int) -> dict[str, object]:
    """A year's outages of unequal generators, under a demand with two peaks and crews that are busy 75% of the time."""
    rng, weeks = np.random.default_rng(1), 52
    capacities = rng.choice([20, 45, 76, 110, 155, 197, 350, 400, 660], size)
    lengths = np.clip(np.round(1.5 + capacities / 120 + rng.uniform(-1, 1, size)), 1, 8)
    crews, dues = rng.integers(1, 4, size), rng.integers(weeks, size=size)
    names = [f"G{number}" for number in range(size)]
    jobs = pd.DataFrame({"job": names, "unit": names, "days": 7 * lengths, "crew": crews})
    for column, shift in (("due", 0), ("earliest", -16), ("latest", 16)):
        jobs[column] = [week(due + shift, weeks) for due in dues]
    seasons = 0.88 + 0.09 * np.cos(4 * np.pi * np.arange(weeks) / weeks) + rng.uniform(-0.03, 0.03, weeks)
    limits = [
        {"from": week(number, weeks), "to": week(number, weeks) + timedelta(6), "demand": demand}
        for number, demand in enumerate(np.round(0.82 * capacities.sum() * seasons))
    ]
    end = START + timedelta(weeks=weeks, days=-1)
    limits.append({"from": START, "to": end, "crews": max(np.ceil(lengths @ crews / weeks / 0.75), 3)})
    units = pd.DataFrame({"unit": names, "capacity": capacities})
    return {"settings": {"start": START, "end": end}, "units": units, "jobs": jobs, "limits": limits}


def solve(tables: dict[str, object], gap: float | None = None) -> tuple[int, float | None]:
    settings = overhaul.SolverSettings(time_limit=60 if len(tables["units"]) > 100 else 1, gap=gap)
    result = overhaul.schedule(tables, settings)
    return len(result.jobs), result.gap


def solve_roughly(tables: dict[str, object]) -> tuple[int, float | None]:
    return solve(tables, 0.01)


def solve_in_a_hurry(tables: dict[str, object]) -> tuple[int, float | None]:
    result = overhaul.schedule(tables, overhaul.SolverSettings(time_limit=5 if len(tables["units"]) > 100 else 1))
    return len(result.jobs), result.gap


def under_both_solvers(what: str, tables: dict[str, object], objective: str) -> Figure:
    """Each solver's bound must hold for the other's calendar too."""
    results, told = [], []
    for name, solver in (("HiGHS", "highs"), ("CP-SAT", "cp-sat")):
        began = time.perf_counter()
        result = overhaul.schedule(
            tables, overhaul.SolverSettings(solver=solver, time_limit=SECONDS), objective=objective
        )
        reached = f"{result.objective:,.0f}, gap {result.gap:.2%}" if result.jobs else "no calendar"
        told.append(f"{name}: {reached} in {duration(time.perf_counter() - began)}")
        results += [result] if result.jobs else []
    sign = -1 if objective == "reserve" else 1
    if any(sign * (one.bound - other.objective) > 1e-9 * other.objective for one in results for other in results):
        raise SystemExit(f"{what}: a bound is beaten by a calendar")
    return Figure(f"{what}, `{objective}`", "; ".join(told))


def figures() -> Iterator[Figure]:
    solve(stations(8))  # imports are not charged
    for size in (24, 200):
        yield under_both_solvers(f"{size} units at stations", stations(size), "cost")
    for objective in ("reserve", "smooth"):
        for size in (20, 40):
            yield under_both_solvers(f"{size} generators", generators(size), objective)
    runs = (
        ("`--time-limit 60`", solve, 0.01, 67),
        ("`--gap 0.01`", solve_roughly, 0.01, 60),
        ("`--time-limit 5`", solve_in_a_hurry, 0.05, 6.5),
    )
    for what, work, most_gap, most_seconds in runs:
        seconds, peak, (jobs, gap) = in_fresh_process(stations, work, 1000)
        measured = f"gap {gap:.3%} in {duration(seconds)} and {peak:,.0f} MiB" if jobs else "no calendar"
        met = bool(jobs) and gap <= most_gap and seconds <= most_seconds and peak < 2048
        target = f"{most_gap:.0%}, {most_seconds:g} s, 2 GiB"
        yield Figure(f"Calendar of 1,000 units, {jobs:,} jobs, {what}", measured, target, met)
