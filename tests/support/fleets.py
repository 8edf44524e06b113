"""Small random fleets for the total objective, and their answers by plain enumeration.

The rules are worked day by day, straight from the tables. Times are in days, and periods are weeks.
"""

import math
from collections import Counter
from functools import cache
from itertools import pairwise, product

import numpy as np
from scipy.optimize import minimize_scalar

from support.calendars import START, day

STEP = 7
LEVELS = (1, 2, "general")


def random_fleet(seed):
    """Two units for six weeks, with a random handful of every kind of limit."""
    rng = np.random.default_rng(seed)

    def sometimes(value, chance=0.35):
        return value if rng.random() < chance else None

    def row(**limit):
        first = int(rng.integers(-5, 35))
        return {"from": day(first), "to": day(first + int(rng.integers(6, 30))), **limit}

    always = {"from": day(0), "to": day(41)}
    levels = [
        {"level": 1, "cost": 10, "downtime": 2.5, "crew": 1, "max_interval": sometimes(int(rng.integers(16, 30)))},
        {"level": 2, "cost": 28, "downtime": 8, "crew": 2, "max_starts": sometimes(int(rng.integers(20, 40)))},
        {"level": "general", "cost": 70, "downtime": 12, "crew": 2, "max_days": sometimes(int(rng.integers(95, 130)))},
    ]
    components = [
        {"component": f"c{level}", "level": level, "law": "weibull", "failure_cost": cost}
        | {"shape": float(rng.uniform(1.5, 3.5)), "scale": float(rng.uniform(0.8, 1.5) * scale)}
        for level, cost, scale in zip(LEVELS, (25, 60, 100), (25, 55, 130), strict=True)
    ]
    units, history = [], []
    for name in ("A", "B"):
        pace = {"utilisation": float(rng.uniform(0.5, 1)), "severity": float(rng.choice([1, 1.3]))}
        units.append({"unit": name, "station": "S", "capacity": 10, "starts": 500, "starts_per_year": 146, **pace})
        ago = np.cumsum(rng.integers(13, 30, 3)).tolist()
        history += [
            {"unit": name, "level": level, "date": day(-days), "since": 0.6 * days, "starts": 500 - days // 3}
            for level, days in zip(LEVELS, ago, strict=True)
        ]
    limits = [
        sometimes(always | {"crews": int(rng.integers(2, 4))}, 0.6),
        sometimes(row(station="S", demand=10)),
        sometimes(row(unit="A", blackout=True)),
        sometimes(row(budget=int(rng.integers(20, 90))) | {"from": day(0)}, 0.5),
        sometimes(always | {"stop_cost": 0.8}),
        sometimes(row(unit="B", stop_cost=0)),
        sometimes(row(station="S", utilisation=0.2)),
        always | {"resource": "rotor", "available": sometimes(1) or 99},
    ]
    window = {"earliest": day(7), "latest": day(28), "due": day(14), "shift_cost": 0.01}
    jobs = [
        sometimes(
            {"job": "test", "unit": "A", "days": 5, "crew": 1, "price": 4, "shares_stop": rng.random() < 0.6} | window
        ),
        sometimes({"job": "booked", "unit": "B", "days": 6, "crew": 1, "level": 1, "price": 9} | window, 0.25),
    ]
    if follow := sometimes("current", 0.2):  # `Rules` does not count stop costs in the measure for following
        limits = [limit for limit in limits if limit and "stop_cost" not in limit]
        # The others have none, since advice to keep today's intervals would be followed too.
        for level, interval in zip(levels, (18, 40, 90), strict=True):
            level["current_interval"] = interval
    else:  # or the advice might be to keep them, and the plan would follow that
        for level in levels:
            level.pop("current_interval", None)
    return {
        "settings": {"start": START, "end": day(41), "time_unit": "days", "look_ahead": 0, "follow": follow},
        "types": [{"horizon": 120, "min_interval": sometimes(8), "time_per_start": sometimes(0.2)}],
        "levels": levels,
        "components": components,
        "units": units,
        "history": history,
        "limits": [limit for limit in limits if limit] or None,
        "resources": [{"resource": "rotor", "level": 2, "days": 25}],
        "jobs": [job for job in jobs if job] or None,
    }


def random_plant(seed):
    """A `random_fleet` whose machines may be one train, share visits, or come and go."""
    rng, tables = np.random.default_rng([seed, 1]), random_fleet(seed)
    train, visits, service = (bool((seed % 7 + 1) >> bit & 1) for bit in range(3))
    limits, always = tables["limits"] or [], {"from": day(0), "to": day(41)}
    if train:
        limits = [row for row in limits if "stop_cost" not in row]
        limits += [always | {"stop_cost": 3}, {"from": day(17), "to": day(25), "station": "S", "stop_cost": 0.5}]
        for unit in tables["units"]:
            unit["stops_with"] = "T"
    if visits:
        limits.append(always | {"from": day(int(rng.choice([0, 10]))), "station": "S", "visit_cost": 12})
    if service:
        tables["units"][0]["retires_on"] = day(int(rng.integers(24, 43)))
        tables["units"][1] |= {"in_service_from": day(int(rng.integers(1, 12))), "starts": 0}
        tables["history"] = [row for row in tables["history"] if row["unit"] == "A"]
    for level in tables["levels"]:
        level.pop("current_interval", None)
    return tables | {"limits": limits or None, "settings": tables["settings"] | {"follow": None}}


class Rules:
    """A plan gives each unit a list of stops. A stop is (day, level or None, names of the listed jobs in it)."""

    def __init__(self, tables):
        self.tables, self.kind = tables, tables["types"][0]
        self.days = (tables["settings"]["end"] - START).days + 1
        self.jobs = {job["job"]: job for job in tables["jobs"] or ()}
        self.units = {unit["unit"]: unit for unit in tables["units"]}
        self.limits = tables["limits"] or ()
        self.own_best = cache(self._own_best)
        self.is_train = "stops_with" in self.units["A"]
        days, firsts = range(self.days), range(0, self.days, STEP)
        self.cells = list(product(range(len(self.limits)), range(len(firsts))))
        self.capacities = np.array([self.capacity(*cell) for cell in self.cells])
        self.stop_prices = {name: [self.daily("stop_cost", name, today, 0) for today in days] for name in self.units}
        self.visit_prices = [self.daily("visit_cost", "A", first, 0) for first in firsts]
        budgets = [
            self.limits[number] if "budget" in self.limits[number] and not k else None for number, k in self.cells
        ]
        self.visits_in_budgets = [
            [price if budget and self.holds(budget, "A", first, first) else 0 for budget in budgets]
            for first, price in zip(firsts, self.visit_prices, strict=True)
        ]

    def holds(self, limit, unit, first, last):
        in_time = (limit["from"] - START).days <= last and first <= (limit["to"] - START).days
        return in_time and limit.get("unit", unit) == unit

    def daily(self, column, unit, today, usual):
        rows = [row for row in self.limits if column in row and self.holds(row, unit, today, today)]
        return max(reversed(rows), key=lambda row: ("unit" in row, "station" in row), default={column: usual})[column]

    def serves(self, name, first, last):
        unit = self.units[name]
        return unit.get("in_service_from", START) <= day(first) and day(last) < unit.get("retires_on", day(999))

    def added(self, level_index):
        costs = [0, *(level["cost"] for level in self.tables["levels"])]
        return costs[level_index + 1] - costs[level_index]

    def failures(self, level, age):
        if self.tables["settings"]["follow"]:
            return self.added(level) * (age / self.tables["levels"][level]["current_interval"]) ** 2
        part = self.tables["components"][level]
        return part["failure_cost"] * (age / part["scale"]) ** part["shape"]

    def ceilings(self, level_index):
        level = self.tables["levels"][level_index]
        longest = level.get("max_interval") or (self.kind["horizon"] if level_index == 2 else math.inf)
        return np.array([longest, level.get("max_starts") or math.inf, level.get("max_days") or math.inf])

    def _own_best(self, level):
        def rate(age):
            return (self.added(level) + self.failures(level, age)) / age

        longest = min(self.ceilings(higher)[0] for higher in range(level, 3))
        found = minimize_scalar(rate, bounds=(1e-3, longest), method="bounded", options={"xatol": 1e-10})
        return min((found.fun, found.x), (rate(longest), longest))

    def life_used(self, level, age):
        rate, interval = self.own_best(level)
        return rate * age - self.failures(level, age) if age <= interval else self.added(level)

    def work(self, stop):
        """The days, crews and price of each of its parts."""
        _, level_index, names = stop
        parts = [(self.jobs[name]["days"], self.jobs[name]["crew"], self.jobs[name]["price"]) for name in names]
        if level_index is not None and not any(self.jobs[name].get("level") for name in names):
            level = self.tables["levels"][level_index]
            parts.append((level["downtime"], level["crew"], level["cost"]))
        return parts

    def unit_outcome(self, name, stops, allow_overrun=False):
        """Lateness and cost; None if the unit's own limits forbid it."""
        unit, per_start = self.units[name], self.kind["time_per_start"] or 0
        counts = []
        for row in (row for row in self.tables["history"] if row["unit"] == name):
            starts = unit["starts"] - row["starts"]
            counts.append([row["since"] * unit["severity"] + per_start * starts, starts, (START - row["date"]).days])
        counts, ceilings = np.array(counts or np.zeros((3, 3))), np.array([self.ceilings(level) for level in range(3)])
        overdue = (counts > ceilings).any(axis=1)
        waiting, excused, late, cost = overdue.copy(), overdue.any(), 0.0, 0.0
        revisions = {first: level for first, level, _ in stops if level is not None}
        for today in range(self.days):
            if (level := revisions.get(today)) is not None:
                if counts[0, 0] < (self.kind["min_interval"] or 0) and not excused:
                    return None
                counts[: level + 1], waiting[: level + 1], excused = 0, False, False
            running, starts = self.daily("utilisation", name, today, unit["utilisation"]), unit["starts_per_year"] / 365
            ageing = np.array([running * unit["severity"] + per_start * starts, starts, 1])
            before, counts = counts, counts + ageing * self.serves(name, today, today)
            cost += sum(self.failures(k, counts[k, 0]) - self.failures(k, before[k, 0]) for k in range(3))
            passed = (counts > ceilings * (1 + 1e-10)).any(axis=1) & ~waiting
            if passed.any() and not allow_overrun:
                return None
            late += passed.sum() + waiting.sum() / max(overdue.sum(), 1)
        if waiting.any() and not allow_overrun:
            return None
        if "retires_on" not in unit:
            cost += sum(self.life_used(level, counts[level, 0]) for level in range(3))
        for stop in stops:
            first = stop[0]
            cost += sum(part[2] for part in self.work(stop))
            cost += sum(
                self.jobs[job]["shift_cost"] * (day(first) - self.jobs[job]["due"]).days ** 2 for job in stop[2]
            )
        return late, cost

    def usage(self, name, stops):
        """How much it takes of each limit, by (row, period). None if it breaks one that is not shared."""
        used, busy = Counter(), Counter()
        for stop in stops:
            first, parts = stop[0] // STEP, self.work(stop)
            periods = range(first, first + math.ceil(max(part[0] for part in parts) / STEP))
            busy.update(periods)
            if not self.serves(name, first * STEP, periods.stop * STEP - 1):
                return None
            for number, limit in enumerate(self.limits):
                if "budget" in limit and self.holds(limit, name, stop[0], stop[0]):
                    used[number, 0] += sum(part[2] for part in parts)
                held = range(first, first + 4) if "resource" in limit and stop[1] == 1 else ()
                for period in range(self.days // STEP):
                    if not self.holds(limit, name, period * STEP, period * STEP + STEP - 1):
                        continue
                    if "crews" in limit:
                        used[number, period] += sum(
                            crew for days, crew, _ in parts if 0 <= period - first < days / STEP
                        )
                    elif "demand" in limit or "blackout" in limit:
                        used[number, period] += period in periods
                    else:
                        used[number, period] += period in held
        if busy and (max(busy.values()) > 1 or max(busy) >= self.days // STEP):
            return None
        return used

    def capacity(self, number, period):
        limit, first = self.limits[number], period * STEP
        if "demand" not in limit:
            return limit.get("crews", limit.get("budget", limit.get("available", 0)))
        spare = sum(self.serves(name, first, first + STEP - 1) for name in self.units) - 1
        if not self.holds(limit, "A", first, first + STEP - 1):
            return 0
        return min(spare, 0) if self.is_train else spare

    def summary(self, name, stops, allow_overrun):
        """A unit's lateness, cost, share of each day stopped and usage; None if its own limits forbid the plan."""
        if (used := self.usage(name, stops)) is None or not (outcome := self.unit_outcome(name, stops, allow_overrun)):
            return None
        stopped = np.zeros(self.days)
        for stop in stops:
            days = max(part[0] for part in self.work(stop))
            stopped[stop[0] : stop[0] + math.ceil(days)] = np.minimum(days - np.arange(days), 1)
        return [*outcome, *stopped, *(used[cell] for cell in self.cells)]

    def joint_outcomes(self, one, others):
        """Lateness and cost of A's summary with each of B's that it fits."""
        both, days = one + others, slice(2, 2 + self.days)
        stood = np.maximum(one[days], others[:, days])
        apart = one[days] @ self.stop_prices["A"] + others[:, days] @ self.stop_prices["B"]
        both[:, 1] += stood @ self.stop_prices["A"] if self.is_train else apart
        busy = stood.reshape(len(others), self.days // STEP, STEP).any(axis=2)
        begins = busy & ~np.pad(busy, ((0, 0), (1, 0)))[:, :-1]
        both[:, 1] += begins @ self.visit_prices
        used = both[:, days.stop :] + begins @ self.visits_in_budgets
        return [(round(late, 6), cost) for late, cost in both[(used <= self.capacities).all(axis=1), :2].tolist()]

    def outcome(self, plan, allow_overrun=False):
        """Lateness and cost of a whole plan; None if it is not allowed."""
        one, other = (self.summary(name, plan.get(name, ()), allow_overrun) for name in self.units)
        return one and other and min(self.joint_outcomes(np.array(one), np.array([other])), default=None)

    def unit_plans(self, name):
        """Every way to fill its periods with revisions and its listed job."""
        job = next((job for job in self.jobs.values() if job["unit"] == name), None)
        for levels in product((None, 0, 1, 2), repeat=self.days // STEP):
            if any(level and following is not None for level, following in pairwise(levels)):
                continue  # the two higher levels take two periods
            stops = [(period * STEP, level, ()) for period, level in enumerate(levels) if level is not None]
            if job is None:
                yield stops
                continue
            for first in range((job["earliest"] - START).days, (job["latest"] - START).days + 1, STEP):
                level, others = levels[first // STEP], [stop for stop in stops if stop[0] != first]
                as_itself = level == (0 if job.get("level") else None)
                if as_itself or job.get("shares_stop"):
                    yield [*others, (first, level, (job["job"],))]

    def best(self, allow_overrun=False):
        """The least lateness, and the least cost with it; None if no plan is allowed."""
        each = ((self.summary(name, stops, allow_overrun) for stops in self.unit_plans(name)) for name in self.units)
        ones, others = (np.array([*filter(None, own)]).reshape(-1, 2 + self.days + len(self.cells)) for own in each)
        return min((outcome for one in ones for outcome in self.joint_outcomes(one, others)), default=None)


def plan_of(result):
    """A result's jobs as each unit's stops."""
    stops = {}
    for job in result.jobs:
        key = job.unit, (job.start - START).days
        _, level, names = stops.get(key, (None, None, ()))
        level = level if job.level is None else LEVELS.index(job.level)
        stops[key] = key[1], level, (*names, job.job) if job.listed else names
    return {unit: [stop for (own, _), stop in stops.items() if own == unit] for unit, _ in stops}


def turbines(*units, history=(), last_day=699, limits=(), **level_one):
    """In days. The best cycle is level 1 every 70, level 2 every 140, and the general revision at 280.

    Each unit has the same history, given as (level, time since).
    """
    levels = [{"level": 1, "cost": 49, "downtime": 3, **level_one}, {"level": 2, "cost": 245, "downtime": 10}]
    parts = [{"component": f"c{i}", "level": i, "law": "linear", "slope": 1e-4, "failure_cost": 200} for i in (1, 2)]
    names = [f"u{number}" for number in range(len(units))]
    return {
        "settings": {"start": START, "end": day(last_day), "time_unit": "days"},
        "types": [{"horizon": 280}],
        "levels": [*levels, {"level": "general", "cost": 900, "downtime": 20, "crew": 2}],
        "components": parts,
        "units": [{"unit": name, "age": 0, **unit} for name, unit in zip(names, units, strict=True)],
        "history": [{"unit": name, "level": level, "since": since} for name in names for level, since in history]
        or None,
        "limits": list(limits) or None,
    }


def crowded_fleet(seed, size=10, weeks=8):
    """The machines of `random_fleet` at two stations, in each other's way under every kind of limit."""
    rng, last_day = np.random.default_rng(seed), weeks * STEP - 1
    tables, names = random_fleet(seed), [f"u{number}" for number in range(size)]
    units, history = [], []
    for number, name in enumerate(names):
        units.append({"unit": name, "station": "NS"[number % 2], "capacity": 10, "utilisation": rng.uniform(0.4, 0.9)})
        since = np.cumsum(rng.integers(3, 28, 3)).tolist()
        history += [{"unit": name, "level": level, "since": days} for level, days in zip(LEVELS, since, strict=True)]
    always = {"from": day(0), "to": day(last_day)}
    limits = [
        always | {"crews": int(rng.integers(3, 5))},
        always | {"station": "N", "demand": 10 * (size // 2 - 2)},
        always | {"station": "S", "crews": 2},
        always | {"resource": "rotor", "available": 3},
        always | {"stop_cost": 0.5},
        {"from": day(0), "to": day(34), "budget": int(rng.integers(15, 22)) * size},
        {"from": day(14), "to": day(20), "station": "N", "blackout": True},
    ]
    window = {"earliest": day(7), "latest": day(35), "due": day(21), "shift_cost": 0.01, "crew": 1}
    jobs = [
        {"job": "test", "unit": "u0", "days": 5, "price": 4, "shares_stop": True} | window,
        {"job": "booked", "unit": "u1", "days": 6, "level": 1, "price": 9} | window,
    ]
    return tables | {
        "settings": {"start": START, "end": day(last_day), "time_unit": "days", "look_ahead": 0},
        "types": [{"horizon": 120}],
        "levels": [{key: level[key] for key in ("level", "cost", "downtime", "crew")} for level in tables["levels"]],
        "units": units,
        "history": history,
        "limits": limits,
        "jobs": jobs,
    }
