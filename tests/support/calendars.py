"""Small calendars, and their answers by trying every combination of starts."""

import atexit
import itertools
import math
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from datetime import date, timedelta
from functools import cache
from multiprocessing import get_context
from typing import NamedTuple

import pytest

from overhaul.solvers.calendar.jobs import stages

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
    limits += [limit(0, rng.integers(15, 60), station="S", demand=int(rng.integers(31)))] * (rng.random() < 0.5)
    limits += [limit(station="N", crews=2)] * (rng.random() < 0.5)
    limits += [limit(first := rng.integers(40), first + 3, blackout=True, station=str(rng.choice(["", "N"])))] * (
        rng.random() < 0.5
    )
    return calendar(jobs, *limits, last_day=int(rng.integers(45, 56)), period_days=step)


def random_calendar_with_every_limit(rng):
    """Also crews by period, a crane, a budget, and limits for one unit. Some jobs cost nothing to move."""
    tables = random_calendar(rng)
    step, limits = tables["settings"]["period_days"], tables["limits"]
    tables["resources"] = []
    for one in tables["jobs"]:
        one["price"] = int(rng.integers(1, 5)) * 100.1
        if rng.random() < 0.3:
            one["shift_cost"] = 0
        if rng.random() < 0.6:
            one["crew_by_period"] = " ".join(map(str, rng.integers(3, size=math.ceil(one["days"] / step))))
            del one["crew"]
        if rng.random() < 0.6 or not tables["resources"]:
            days = int(rng.integers(1, 25)) if rng.random() < 0.5 else None
            tables["resources"].append({"resource": "crane", "job": one["job"], "amount": 1, "days": days})
    scopes = [{}, {"station": "N"}, {"station": "S"}, {"unit": "a"}, {"unit": "c"}]
    limits.append(limit(resource="crane", available=int(rng.integers(1, 3)), **rng.choice(scopes[:3])))
    limits.append(limit(rng.integers(20), rng.integers(20, 40), budget=rng.integers(7) * 100.1, **rng.choice(scopes)))
    for what in ({"crews": 1}, {"blackout": True}, {"demand": 5}, {"resource": "crane", "available": 0}):
        if rng.random() < 0.3:
            limits.append(limit(first := rng.integers(45), first + 4, **what, **rng.choice(scopes[3:])))
    return tables


def add_trains_and_visits(tables, rng):
    """Units a and b stop together. Visits cost so much that a budget can pay for only a few."""
    for unit in tables["units"][:2]:
        unit["stops_with"] = "T"
    tables["jobs"][0]["unit"], tables["jobs"][1]["unit"] = "ab"
    middle = int(rng.integers(15, 35))
    tables["limits"] += [limit(visit_cost=5000, **rng.choice([{}, {"station": "N"}]))]
    tables["limits"] += [
        limit(*days, budget=int(rng.choice([4000, 9000, 9000]))) for days in ((0, middle), (middle + 1, 99))
    ]


class Values(NamedTuple):
    """A calendar's value under each objective."""

    cost: float
    reserve: float
    smooth: float


def value_of(tables, starts):
    """The values of these start dates, or None if they break a rule."""
    settings, units = tables["settings"], {unit["unit"]: unit for unit in tables["units"]}
    step = timedelta(settings.get("period_days", 7))
    periods = [START + k * step for k in range((settings["end"] - START) // step + 1)]
    placed = list(zip(tables["jobs"], starts, strict=True))

    def spanned(start, days):
        return [start + k * step for k in range(math.ceil(days / step.days))]

    busy, held = defaultdict(list), defaultdict(list)
    for one, start in placed:
        own = spanned(start, one["days"])
        if not (one["earliest"] <= start <= one["latest"] and set(own) <= set(periods)):
            return None
        crews = one.get("crew_by_period", "").split() or [one["crew"]] * len(own)
        for period, crew in zip(own, crews, strict=True):
            busy[period].append((one["unit"], float(crew)))
        for hold in tables.get("resources", []):
            if hold["job"] == one["job"]:
                for period in spanned(start, hold.get("days") or one["days"]):
                    held[hold["resource"], period].append((one["unit"], hold.get("amount", 1)))
    if any(len(dict(working)) < len(working) for working in busy.values()):
        return None

    def members(rule):
        scope = rule.get("station", ""), rule.get("unit", "")
        return {name for name, unit in units.items() if scope in (("", ""), (unit["station"], ""), ("", name))}

    def standing(period):
        trains = {units[name].get("stops_with", name) for name, _ in busy[period]}
        return {name for name, unit in units.items() if unit.get("stops_with", name) in trains}

    payments = [({one["unit"]}, start, one.get("price", 0)) for one, start in placed]
    for rule in (rule for rule in tables.get("limits", []) if "visit_cost" in rule):
        at_work = {period for period in periods if members(rule) & set(dict(busy[period]))}
        payments += [(members(rule), period, rule["visit_cost"]) for period in at_work if period - step not in at_work]

    reserves = {}
    for rule in tables.get("limits", []):
        scope, mine = (rule.get("station", ""), rule.get("unit", "")), members(rule)
        charged = (amount for whose, when, amount in payments if whose <= mine and rule["from"] <= when <= rule["to"])
        if sum(charged) > rule.get("budget", math.inf) + 1e-9:
            return None
        for period in (period for period in periods if rule["from"] < period + step and period <= rule["to"]):
            here = {name: crew for name, crew in busy[period] if name in mine}
            in_use = sum(amount for name, amount in held[rule.get("resource"), period] if name in mine)
            if here and rule.get("blackout"):
                return None
            if sum(here.values()) > rule.get("crews", math.inf) or in_use > rule.get("available", math.inf):
                return None
            if "demand" in rule:
                reserve = sum(units[name]["capacity"] for name in mine - standing(period)) - rule["demand"]
                reserves[scope, period] = min(reserve, reserves.get((scope, period), math.inf))
    least = min(reserves.values(), default=math.inf)
    if least < 0:
        return None
    cost = sum(one["shift_cost"] * (start - one["due"]).days ** 2 for one, start in placed)
    return Values(cost, least, sum(reserve**2 for reserve in reserves.values()))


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


def packed_calendar(rng, weeks, height, cuts):
    """Jobs cut from a rectangle, so that they can stop exactly `height` in every week and leave a reserve of 5."""
    pieces = [(weeks, height)]
    for _ in range(cuts):
        pieces.sort(key=math.prod)
        long, high = pieces.pop()
        if long > high:
            cut = int(rng.integers(1, long))
            pieces += [(cut, high), (long - cut, high)]
        else:
            cut = int(rng.integers(1, high))
            pieces += [(long, cut), (long, high - cut)]
    jobs = [job(f"J{i}", f"U{i}", 0, 0, 7 * weeks, 7 * long, shift_cost=0) for i, (long, _) in enumerate(pieces)]
    units = [{"unit": f"U{i}", "station": "N", "capacity": high} for i, (_, high) in enumerate(pieces)]
    demand = sum(high for _, high in pieces) - height - 5
    return calendar(jobs, limit(demand=demand), last_day=7 * weeks - 1) | {"units": units}


@contextmanager
def solver_alone(switched_on=True):
    """No first calendar is made, so that the solver must find one. All of CP-SAT's runs share one process."""
    with pytest.MonkeyPatch.context() as patch:
        if switched_on:
            patch.setattr(stages, "first_calendar", lambda *_, **__: None)
            patch.setattr(stages, "annealed", lambda *_: None)
            patch.setattr(stages, "repaired", lambda *_: None)
            patch.setattr(stages, "reports", lambda task, _: _cp_sat_process().submit(_reports, task).result())
        yield


@cache
def _cp_sat_process():
    pool = ProcessPoolExecutor(1, get_context("spawn"))
    atexit.register(pool.shutdown)
    return pool


def _reports(task):
    from overhaul.solvers.calendar.jobs.cp_sat_model import solve

    reports = []
    solve(task, reports.append)
    return reports
