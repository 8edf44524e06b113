"""A thousand units over three years."""

from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np
import pandas as pd
from measuring import Figure, duration, in_fresh_process

import overhaul

START, WEEKS = date(2027, 1, 4), 156
WORK = ((5, 1), (12, 2), (5, 1), (26, 3))
"""Days and crews of the four jobs of a cycle."""


def fleet(size: int) -> dict[str, object]:
    """Stations of four that can spare one unit, a twelve-week blackout each summer, and few crews to spare."""
    rng = np.random.default_rng(3)

    def week(number: int) -> date:
        return START + timedelta(weeks=int(min(max(number, 0), WEEKS - 1)))

    jobs = []
    for unit in range(size):
        phase, weight = rng.integers(4), rng.integers(1, 11)
        for turn, due in enumerate(range(rng.integers(48), WEEKS - 6, 48)):
            jobs.append(
                (
                    f"J{len(jobs)}",
                    f"U{unit}",
                    week(due),
                    week(due - 15),
                    week(due + 15),
                    *WORK[(phase + turn) % 4],
                    weight,
                )
            )
    end = START + timedelta(weeks=WEEKS, days=-1)
    limits = [{"from": START, "to": end, "crews": int(0.14 * size) + 3}]
    limits += [{"from": START, "to": end, "station": f"S{station}", "demand": 75} for station in range(size // 4)]
    limits += [{"from": week(20 + 52 * year), "to": week(31 + 52 * year), "blackout": True} for year in range(3)]
    return {
        "settings": {"start": START, "end": end},
        "units": [{"unit": f"U{unit}", "station": f"S{unit // 4}", "capacity": 25} for unit in range(size)],
        "jobs": pd.DataFrame(jobs, columns=["job", "unit", "due", "earliest", "latest", "days", "crew", "shift_cost"]),
        "limits": limits,
    }


def solve(tables: dict[str, object], gap: float | None = None) -> tuple[int, float | None]:
    settings = overhaul.SolverSettings(time_limit=60 if len(tables["units"]) > 100 else 1, gap=gap)
    result = overhaul.schedule(tables, settings)
    return len(result.jobs), result.gap


def solve_roughly(tables: dict[str, object]) -> tuple[int, float | None]:
    return solve(tables, 0.01)


def figures() -> Iterator[Figure]:
    for what, work in (("`--time-limit 60`", solve), ("`--gap 0.01`", solve_roughly)):
        seconds, peak, (jobs, gap) = in_fresh_process(fleet, work, 1000)
        measured = f"gap {gap:.3%} in {duration(seconds)} and {peak:,.0f} MiB" if jobs else "no calendar"
        met = bool(jobs) and gap <= 0.01 and seconds <= 60 and peak < 2048
        yield Figure(f"Calendar of 1,000 units, {jobs:,} jobs, {what}", measured, "1%, 60 s, 2 GiB", met)
