"""Writes the examples whose figures are derived or drawn at random: `python tools/make_examples.py`."""

import csv
import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

EXAMPLES = Path(__file__).parent.parent / "data" / "examples"
Row = Sequence[object]

PRINTED_PLANS = {"plan 1": (300, 450, 600, 900), "plan 2": (250, 400, 500, 800), "plan 3": (250, 325, 750, 1000)}
PAPER_COMPONENTS = ("sheathing", "tightness ring", "carrying bearing", "labyrinth support")

HORIZONS = {"GT-25": 48000, "GT-10": 40000, "EC-8": 64000}
CAPACITIES = {"GT-25": 25, "GT-10": 10, "EC-8": 8}
STATIONS = {"Alder": "GT-25", "Birch": "GT-25", "Cedar": "GT-10", "Dune": "GT-10", "Elm": "GT-25", "Fir": "EC-8"}
LEVELS = """GT-25,1,combustion inspection,38000,120,1,12000,8000
GT-25,2,hot gas path,190000,312,2,26000,16000
GT-25,general,general revision,820000,648,3,,48000
GT-10,1,combustion inspection,21000,96,1,12000,10000
GT-10,2,hot gas path,104000,264,2,,20000
GT-10,general,general revision,430000,504,3,,40000
EC-8,1,seal service,14000,72,1,,8000
EC-8,2,bearing service,46000,144,1,,16000
EC-8,3,rotor inspection,118000,288,2,,32000
EC-8,general,general revision,310000,480,3,,64000"""
COMPONENTS = """GT-25,fuel nozzles,1,weibull,,,,,,16000,48,36
GT-25,combustion liners,1,weibull,2.6,17000,,,260000,30000,168,72
GT-25,turbine blades,2,weibull,3.1,52000,,,1400000,170000,720,240
GT-25,controls,,linear,,,1.5e-05,0,22000,9000,24,
GT-10,fuel nozzles,1,weibull,,,,,,9000,96,36
GT-10,combustion liners,1,weibull,2.4,16000,,,150000,17000,144,60
GT-10,turbine blades,2,weibull,3.2,34000,,,780000,92000,600,216
GT-10,controls,,linear,,,1.8e-05,0,18000,7000,24,
EC-8,dry gas seals,1,weibull,,,,,120000,12000,120,48
EC-8,journal bearing,2,weibull,3.5,41000,,,210000,34000,240,96
EC-8,impeller,3,linear,,,1e-06,1.5e-10,640000,85000,600,200"""
PARTS = """GT-25,fuel nozzle,14,1,0.35,0.02,2,3100,90,fuel nozzles,1,kept,24,,
GT-25,combustion liner,14,1,0.3,0.03,2,7400,150,combustion liners,2,kept,44,60,
GT-25,first-stage blade,80,2,0.4,0.02,1,2900,270,turbine blades,20,kept,110,,
GT-10,fuel nozzle,8,1,0.35,0.02,2,2400,90,fuel nozzles,2,kept,10,,
GT-10,first-stage blade,64,2,0.4,0.02,1,1900,240,turbine blades,16,kept,64,,
EC-8,seal cartridge,2,1,0.45,0.05,2,21000,120,dry gas seals,1,kept,4,,
EC-8,bearing pad,10,2,0.25,0.02,1,1300,60,journal bearing,5,renewed,10,,
EC-8,rotor,1,3,0,0,0,380000,300,impeller,1,kept,0,,6000"""
BUDGETS = {2027: 4_600_000, 2028: 3_900_000, 2029: 3_900_000}


class Nozzles(NamedTuple):
    """The truth behind one type's log of fuel nozzles."""

    shape: float
    scale: float
    interval: float
    wear_cost: float
    trip_cost: float = 0.0
    time_between_trips: float = math.inf


NOZZLES = {"GT-25": Nozzles(3.4, 11500, 8000, 150000, 40000, 16000), "GT-10": Nozzles(2.1, 11000, 10000, 95000)}
LOG_SEED = 13
"""This seed makes the GT-25's log clear enough to show its trips."""


def write(example: str, table: str, header: str, rows: Iterable[Row] | str) -> None:
    with (EXAMPLES / example / f"{table}.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header.split(","))
        writer.writerows(csv.reader(rows.splitlines()) if isinstance(rows, str) else rows)


def write_settings(example: str, **settings: object) -> None:
    write(example, "settings", "key,value", list(settings.items()))


def reconstruction() -> None:
    costs, failure_costs = (2500, 6500, 12000, 21000), (45000, 52000, 110000, 95000)
    levels, components = [], []
    for plan, intervals in PRINTED_PLANS.items():
        for i, (interval, step) in enumerate(zip(intervals, np.diff(costs, prepend=0), strict=True)):
            slope = 2 * step / (failure_costs[i] * interval**2)
            levels.append((plan, i + 1, costs[i], interval))
            components.append((plan, PAPER_COMPONENTS[i], i + 1, "linear", f"{slope:.12g}", failure_costs[i]))
    title = "A reconstruction of the plans of Halimi et al. (synthetic costs)"
    write_settings("reconstruction", title=title, time_unit="days")
    write("reconstruction", "types", "type,horizon", [(plan, 1000) for plan in PRINTED_PLANS])
    write("reconstruction", "levels", "type,level,cost,current_interval", levels)
    write("reconstruction", "components", "type,component,level,law,slope,failure_cost", components)


def work_orders(rng: np.random.Generator, units: list[tuple[str, str, float]]) -> Iterator[Row]:
    """Eight years of fuel nozzles: revised on today's cycle, and repaired when they wear out or trip in between."""
    first, last = date(2019, 1, 1), date(2026, 12, 1)
    for unit, kind, utilisation in units:
        if (truth := NOZZLES.get(kind)) is None:
            continue
        yield unit, "", first, "start", ""
        renewed = first
        while renewed < last:
            hours = truth.interval * rng.uniform(0.9, 1.2)
            due = renewed + timedelta(round(hours / (24 * utilisation)))
            wear = truth.scale * np.cumsum(rng.exponential(size=8)) ** (1 / truth.shape)
            trips = rng.uniform(0, hours, rng.poisson(hours / truth.time_between_trips))
            failures = [(age, truth.wear_cost) for age in wear] + [(age, truth.trip_cost) for age in trips]
            for age, cost in sorted(failures):
                if (when := renewed + timedelta(1 + int(age / (24 * utilisation)))) < min(due, last):
                    yield unit, "fuel nozzles", when, "repair", int(round(cost * rng.lognormal(-0.045, 0.3), -2))
            if (renewed := due) < last:
                yield unit, "fuel nozzles", renewed, "renewal", ""
        yield unit, "", last, "end", ""


def history(rng: np.random.Generator, unit: str, kind: str, age: int, meter: int) -> Iterator[Row]:
    """Revisions that kept to no neat cycle: each came a little early or late. Only the last of each level is given."""
    yield unit, "general", meter - age
    levels = [row for row in csv.reader(LEVELS.splitlines()) if row[0] == kind and row[1] != "general"]
    for _, level, *_, usual in reversed(levels):
        since = age
        while since > (interval := float(usual) * rng.uniform(0.8, 1.15)):
            since -= int(interval) // 10 * 10
        if since < age:
            yield unit, level, meter - since
        age = since


def pipeline_limits(span: tuple[str, str]) -> list[dict[str, object]]:
    always = {"from": span[0], "to": span[1]}
    limits: list[dict[str, object]] = [always | {"crews": 5}]
    limits += [always | {"station": station, "demand": 3 * CAPACITIES[kind]} for station, kind in STATIONS.items()]
    limits.append({"from": "2027-06-21", "to": "2027-08-22", "blackout": "yes", "repeats": "yearly"})
    limits += [{"from": f"{year}-01-01", "to": f"{year}-12-31", "budget": most} for year, most in BUDGETS.items()]
    limits.append(always | {"resource": "spare engine", "available": 1})
    limits.append(always | {"station": "Fir", "stop_cost": 1500})
    limits.append({"from": "2028-04-03", "to": "2028-05-14", "station": "Fir", "stop_cost": 0})  # a turnaround
    return limits


def pipeline() -> None:
    rng = np.random.default_rng(2027)
    units = [
        (f"{station}-{n}", kind, station, CAPACITIES[kind], round(rng.uniform(0.6, 0.9), 2), age)
        for station, kind in STATIONS.items()
        for n in range(1, 5)
        for age in [int(HORIZONS[kind] * rng.uniform(0.02, 0.97)) // 100 * 100]
    ]
    units[5] = (*units[5][:-1], HORIZONS["GT-25"] + 900)  # overdue
    span = "2027-01-04", "2029-12-30"
    settings = {"title": "Gas pipeline (synthetic example)", "currency": "EUR", "start": span[0], "end": span[1]}
    lives, watched = 21000 * rng.weibull(2.4, 60), rng.uniform(8000, 26000, 60)
    wear = [
        (f"Fir-{n}", "journal bearing", age, round(0.12 + 3.2e-6 * age + rng.normal(0, 0.008 + 4e-7 * age), 3))
        for n in range(1, 5)
        for age in range(0, 32001, 4000)
    ]
    jobs = [
        ("pressure test", "Cedar-2", "2027-10-04", "2027-09-06", "2027-11-01", 5, 1, 4, 6000, "yes"),
        ("control upgrade", "Elm-1", "2028-03-06", "2028-03-06", "2028-03-06", 12, 2, "", 85000, ""),
        ("motor rewind", "Fir-3", "2029-04-02", "2029-02-05", "2029-05-28", 19, 1, 2, 120000, "yes"),
    ]

    write_settings("pipeline", **settings, derive_jobs="yes", parts_in_cost="yes")
    write("pipeline", "types", "type,horizon,min_interval", [(*pair, 4000) for pair in HORIZONS.items()])
    write("pipeline", "levels", "type,level,name,cost,downtime,crew,max_interval,current_interval", LEVELS)
    costs = "failure_cost,preventive_cost,repair_time,preventive_time"
    write("pipeline", "components", f"type,component,level,law,shape,scale,base_rate,slope,{costs}", COMPONENTS)
    write("pipeline", "wear", "type,component,repair_limit,failure_limit", "EC-8,journal bearing,0.21,0.27")
    chances = "repair_probability,damage_probability,max_repairs"
    store = "component,per_failure,at_general,on_hand,repair_days,shortage_cost"
    write("pipeline", "parts", f"type,part,count,level,{chances},unit_cost,lead_days,{store}", PARTS)
    write("pipeline", "open_orders", "type,part,quantity,arrives", "GT-25,first-stage blade,80,2027-04-19")
    past = np.random.default_rng(2026)
    meters = {unit: age + int(past.integers(4000, 9000)) * 10 for unit, *_, age in units}
    write("pipeline", "units", "unit,type,station,capacity,utilisation,meter", [(*u[:-1], meters[u[0]]) for u in units])
    done = [row for unit, kind, *_, age in units for row in history(past, unit, kind, age, meters[unit])]
    write("pipeline", "history", "unit,level,meter", done)
    write("pipeline", "resources", "resource,type,level,days", "spare engine,GT-10,general,90")
    write("pipeline", "jobs", "job,unit,due,earliest,latest,days,crew,shift_cost,price,shares_stop", jobs)
    header = "from,to,station,demand,crews,blackout,budget,stop_cost,resource,available,repeats"
    write("pipeline", "limits", header, [[row.get(n, "") for n in header.split(",")] for row in pipeline_limits(span)])
    seals = [
        ("EC-8", "dry gas seals", round(min(pair)), "yes" if pair[0] < pair[1] else "no")
        for pair in zip(lives, watched, strict=True)
    ]
    write("pipeline", "lifetimes", "type,component,time,failed", seals)
    log = work_orders(np.random.default_rng(LOG_SEED), [(unit, kind, share) for unit, kind, _, _, share, _ in units])
    write("pipeline", "events", "unit,component,time,event,cost", log)
    write("pipeline", "measurements", "unit,component,time,wear", wear)


if __name__ == "__main__":
    reconstruction()
    pipeline()
