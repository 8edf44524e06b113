"""Plans that the tests of the report share. Each is solved once."""

from functools import cache

import overhaul


def small_plant(start="2027-01-04", crews=1):
    """Two machines that follow today's intervals. North-1 is 900 hours past the limit of its minor service."""
    level = {"type": "GT", "downtime": 100, "crew": 1}
    return {
        "settings": {"start": start, "end": "2028-12-31", "follow": "current", "currency": "EUR"},
        "types": [{"type": "GT", "horizon": 48000}],
        "levels": [
            level
            | {"level": 1, "name": "minor service", "cost": 12345, "current_interval": 6000, "max_interval": 8000},
            level | {"level": "general", "name": "major overhaul", "cost": 400000, "current_interval": 48000},
        ],
        "units": [{"unit": f"{station}-1", "type": "GT", "station": station} for station in ("North", "South")],
        "history": [
            {"unit": "North-1", "level": "general", "since": 20000},
            {"unit": "North-1", "level": 1, "since": 8900},
            {"unit": "South-1", "level": "general", "since": 1000},
        ],
        "limits": [{"from": "2027-01-01", "to": "2028-12-31", "crews": crews}],
    }


@cache
def pipeline_plan():
    return overhaul.plan_fleet(overhaul.example("pipeline"), overhaul.SolverSettings(gap=0.01))


@cache
def small_plan():
    return overhaul.plan_fleet(small_plant())


@cache
def replanned():
    """Four weeks later, with North-1's first job not done."""
    return overhaul.plan_fleet(small_plant("2027-02-01"), previous=small_plan())


@cache
def grouped_plan():
    """A train of two machines and a remote pair, planned for a year with two more in view, and with inflation."""
    level = {"type": "GT", "crew": 1}
    places = {"A": ("Plant", "Train 1"), "B": ("Plant", "Train 1"), "C": ("Well", None), "D": ("Well", None)}
    always = {"from": "2027-01-01", "to": "2029-12-31"}
    money = {"currency": "EUR", "inflation": 0.05, "discount_rate": 0.08}
    tables = {
        "settings": {"start": "2027-01-04", "end": "2027-12-31", "follow": "limits", "look_ahead": 2} | money,
        "levels": [
            level | {"level": 1, "name": "CI", "cost": 20_000, "downtime": 96, "max_interval": 8000},
            level | {"level": "general", "name": "MO", "cost": 900_000, "downtime": 480, "max_interval": 32_000},
        ],
        "units": [{"unit": unit, "station": station, "stops_with": train} for unit, (station, train) in places.items()],
        "history": [
            {"unit": unit, "level": level, "since": since + 500 * number}
            for number, unit in enumerate(places)
            for level, since in (("general", 11_000), (1, 3000))
        ],
        "limits": [always | {"unit": "Train 1", "stop_cost": 50_000}, always | {"station": "Well", "visit_cost": 9000}],
    }
    tables["units"].append({"unit": "E", "station": "Plant", "in_service_from": "2027-10-01"})
    return overhaul.plan_fleet(tables, overhaul.SolverSettings(gap=0.05))
