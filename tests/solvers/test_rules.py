"""Every rule of the calendar, under every objective and solver. A new rule needs a scenario here.

In each scenario, the jobs x and y are drawn to days that would break the rule. Its check uses no code of the product.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import pytest

from overhaul import SolverSettings, schedule
from overhaul.models.calendar.rules import rule_classes
from support import refusal
from support.calendars import calendar, day, job, limit, solver_alone

SEARCHES = [
    *((objective, solver) for objective in ("cost", "reserve", "smooth") for solver in ("highs", "scip", "cp-sat")),
    ("total", "highs"),
]


class Scenario(NamedTuple):
    tables: dict
    holds: Callable[[int, int], bool]
    """Of the days on which x and y start."""
    cheapest: tuple[int, int]
    tempting: tuple[int, int] = (14, 14)


def tables(*limits, x=(), y=(), a=(), b=(), settings=(), **others):
    """Both jobs take a week at station N, are due on day 14, and y is cheaper to move. Job z gives a reserve at S."""
    jobs = [job("x", "a", 14, shift_cost=9) | dict(x), job("y", "b", 14, latest=42) | dict(y), job("z", "c", 14)]
    made = calendar(jobs, limit(station="S", demand=5), *limits, last_day=55, look_ahead=0, **dict(settings))
    made["units"][0].update(a)
    made["units"][1].update(b)
    return made | others


LATE = {"earliest": day(14)}
REVISION = {"unit": "a", "level": 1}
LEVELS = [{"level": 1, "cost": 1, "max_days": 22}]
TRAIN = {"stops_with": "T"}

SCENARIOS = {
    "crews": Scenario(tables(limit(crews=1, station="N"), y=LATE), lambda x, y: x != y, (14, 21)),
    "demand": Scenario(tables(limit(0, 20, demand=10, station="N"), y=LATE), lambda x, y: x != y or x > 20, (14, 21)),
    "resources": Scenario(
        tables(
            limit(resource="crane", available=1),
            y=LATE,
            resources=[{"resource": "crane", "job": name, "days": 14} for name in "xy"],
        ),
        lambda x, y: abs(x - y) >= 14,
        (14, 28),
    ),
    "budget": Scenario(
        tables(limit(0, 27, budget=10), x={"price": 6}, y={"price": 6}), lambda x, y: max(x, y) > 27, (14, 28)
    ),
    "blackout": Scenario(tables(limit(7, 14, blackout=True, unit="b")), lambda _, y: y not in (7, 14), (14, 21)),
    "window": Scenario(tables(y={"earliest": day(22)}), lambda _, y: y >= 22, (14, 28)),
    "one_job": Scenario(tables(x={"days": 14}, y=LATE | {"unit": "a"}), lambda x, y: y >= x + 14 or y < x, (14, 28)),
    "after_job": Scenario(tables(y={"after_job": "x", "gap_days": 3}), lambda x, y: y >= x + 10, (14, 28)),
    "work_days": Scenario(
        tables(limit(14, 14, day_off=True, unit="b"), y=LATE, settings={"work_days": "Mon-Fri"}),
        lambda _, y: y != 14,
        (14, 21),
    ),
    "service_life": Scenario(tables(b={"in_service_from": day(16)}), lambda _, y: y >= 16, (14, 21)),
    "trains": Scenario(
        tables(limit(7, 20, demand=5, station="N"), x=LATE, y=LATE, a=TRAIN, b=TRAIN),
        lambda x, y: min(x, y) > 20,
        (21, 21),
    ),
    "visits": Scenario(
        tables(limit(visit_cost=10, station="N"), limit(budget=15), y={"due": day(35)}),
        lambda x, y: abs(x - y) <= 7,
        (14, 21),
        (14, 35),
    ),
    "repeat_from": Scenario(
        tables(
            limit(crews=1, station="N"),
            x={"repeat_days": 28, "repeat_from": "done", "latest": day(14)},
            y={"earliest": day(14), "latest": day(14)},
        ),
        lambda first_time, second_time: second_time - first_time <= 28,
        (7, 35),
        (7, 42),
    ),
    "order": Scenario(
        tables(x=REVISION | {"due": day(13), "earliest": day(21)}, y=REVISION, levels=[{"level": 1, "cost": 1}]),
        lambda x, y: x < y,
        (21, 28),
        (21, 14),
    ),
    "links": Scenario(
        tables(x=REVISION | {"due": day(7)}, y=REVISION | {"due": day(42)}, levels=LEVELS),
        lambda x, y: y - x <= 22,
        (7, 28),
        (7, 42),
    ),
}
OF_FIXED_REVISIONS = {"order", "links"}
"""Under `total` the revisions are chosen, and the next two rules take the place of these."""
TESTED_WITH_ENGINES = {"spares"}
OF_CHOSEN_REVISIONS = {
    "overrun": ({}, {"max_interval": 21}, 300, lambda gaps: max(gaps) <= 21),
    "min_interval": ({"min_interval": 28}, {}, 8, lambda gaps: min(gaps[:-1], default=28) >= 28),
}
"""For each: the type's limits, the level's, the component's life, and a check of the days between revisions."""


def test_every_rule_has_a_scenario():
    assert {rule.name for rule in rule_classes()} == {*SCENARIOS, *OF_CHOSEN_REVISIONS, *TESTED_WITH_ENGINES}


def first_days(result):
    """Of x and y, or of the first two times if x repeats."""
    return tuple((placed.start - day(0)).days for placed in sorted(result.jobs, key=lambda placed: placed.job)[:2])


@pytest.mark.parametrize(
    ("rule", "objective", "solver"),
    [
        pytest.param(rule, objective, solver, marks=[pytest.mark.slow] * (solver != "highs" and objective != "cost"))
        for rule in SCENARIOS
        for objective, solver in SEARCHES
        if objective != "total" or rule not in OF_FIXED_REVISIONS
    ],
)
def test_a_rule_holds(rule, objective, solver):
    given, holds, cheapest, tempting = SCENARIOS[rule]
    x, y, z = given["jobs"]
    assert not holds(*tempting)
    with solver_alone(solver != "highs"):
        result = schedule(given, SolverSettings(solver=solver), objective=objective)
        assert result.status == "optimal"
        assert holds(*first_days(result))
        assert objective in ("reserve", "smooth") or first_days(result) == cheapest
        if rule not in ("window", "repeat_from"):
            pinned = [one | {"earliest": day(at), "latest": day(at)} for one, at in zip((x, y), tempting, strict=True)]
            result = schedule(given | {"jobs": [*pinned, z]}, SolverSettings(solver=solver), objective=objective)
            assert result.status == "infeasible"


@pytest.mark.parametrize("rule", OF_CHOSEN_REVISIONS)
def test_a_rule_of_chosen_revisions_holds(rule):
    type_limits, level_limits, life, holds = OF_CHOSEN_REVISIONS[rule]

    def gaps(type_limits, level_limits):
        fleet = {
            "settings": {"start": day(0), "end": day(83), "time_unit": "days", "look_ahead": 0},
            "units": [{"unit": "a", "utilisation": 1}],
            "types": [{"horizon": 560, **type_limits}],
            "levels": [
                {"level": 1, "cost": 10, "downtime": 1, **level_limits},
                {"level": "general", "cost": 999, "downtime": 1},
            ],
            "components": [
                {"component": "c", "level": 1, "law": "weibull", "shape": 3, "scale": life, "failure_cost": 50}
            ],
            "history": [{"unit": "a", "level": "general", "date": day(-7), "since": 7}],
        }
        days = [-7, *((placed.start - day(0)).days for placed in schedule(fleet, objective="total").jobs), 83]
        return [later - earlier for earlier, later in pairwise(days)]

    assert holds(gaps(type_limits, level_limits))
    assert not holds(gaps({}, {}))


@pytest.mark.parametrize("solver", ["scip", "cp-sat"])
def test_a_solver_that_cannot_choose_revisions_refuses(solver):
    assert "total" in str(refusal(schedule, tables(), SolverSettings(solver=solver), objective="total"))
