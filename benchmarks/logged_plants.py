"""Synthetic plants of twelve machines with an event log, each kind breaking one of the model's assumptions.

A plant has one level and one component, which wears by a Weibull law. Today's interval is typically within 30% of the
best. The true cost of each interval is worked out here, without Overhaul.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

HORIZON, MACHINES, HORIZONS_LOGGED = 48_000.0, 12, 2
COUNTS = np.arange(1, 25)
TRIP_COST = 6000.0
KINDS = {
    "sound": "Obeys the model",
    "two modes": "Cheap trips and dear wear, with their failure modes",
    "modes unnamed": "The same, without the modes",
    "found-at-revisions": "Failures dated when a revision found them",
    "not-renewed": "A revision leaves half the age",
    "early-failures": "Revisions cause early failures",
    "bad-actor": "One machine fails four times as often",
}
_BAD_ACTOR, _DAYS_TO_AN_EARLY_FAILURE = 4.0, 6


def true_failures(laws: list[tuple[float, float]], ages: np.ndarray, *, replaced: bool) -> np.ndarray:
    """[mode, age] for Weibull modes: the cumulative hazards, or the renewal equation solved step by step."""

    def hazards(at: np.ndarray) -> np.ndarray:
        return np.array([(at / scale) ** shape for shape, scale in laws])

    if not replaced:
        return hazards(ages)
    grid = np.linspace(0, HORIZON, 961)
    steps, rises = np.diff(-np.expm1(-hazards(grid).sum(axis=0))), np.diff(hazards(grid))
    first = np.cumsum(steps * rises / rises.sum(axis=0), axis=1)
    failures = np.zeros((len(laws), len(grid)))
    for i in range(1, len(grid)):
        earlier = (failures[:, 1 : i + 1] + failures[:, :i])[:, ::-1] / 2
        failures[:, i] = (first[:, i - 1] + earlier @ steps[:i]) / (1 - steps[0] / 2)
    return np.array([np.interp(ages, grid, own) for own in failures])


@dataclass
class LoggedPlant:
    kind: str
    laws: list[tuple[float, float]]
    """The shape and scale of wear, and then of any trips."""
    failure_costs: list[float]
    revision_cost: float
    replaced: bool
    early_chance: float
    today: int = 0
    """Intervals in one horizon."""

    @classmethod
    def random(cls, kind: str, rng: np.random.Generator) -> "LoggedPlant":
        laws, costs = [(rng.uniform(2, 4), rng.uniform(9000, 15_000))], [120_000 * np.exp(rng.uniform(-0.7, 0.7))]
        if kind in ("two modes", "modes unnamed"):
            laws, costs = [*laws, (rng.uniform(0.8, 1.1), rng.uniform(6000, 12_000))], [*costs, TRIP_COST]
        replaced = kind not in ("not-renewed", "found-at-revisions", "bad-actor") and rng.random() < 0.5
        early_chance = rng.uniform(0.05, 0.2) if kind == "early-failures" else 0.0
        plant = cls(kind, laws, costs, 30_000 * rng.uniform(0.7, 1.4), replaced, early_chance)
        aim = np.log(COUNTS[plant.true_costs().argmin()]) + rng.normal(0, 0.3)
        plant.today = int(COUNTS[2:][np.abs(np.log(COUNTS[2:]) - aim).argmin()])
        return plant

    def true_costs(self) -> np.ndarray:
        """Of one machine's horizon, for each of `COUNTS`."""
        failures = COUNTS * true_failures(self.laws, HORIZON / COUNTS, replaced=self.replaced)
        if self.kind == "not-renewed":
            ages = [self._ages_after_revisions(count) for count in COUNTS]
            ends = [np.array([own, own + HORIZON / len(own)]) for own in ages]
            failures[0] = [np.diff(true_failures(self.laws, own, replaced=False)[0], axis=0).sum() for own in ends]
        if self.kind == "bad-actor":
            failures *= 1 + (_BAD_ACTOR - 1) / MACHINES
        failures[0] += self.early_chance * COUNTS
        return self.revision_cost * (COUNTS - 1) + self.failure_costs @ failures

    def _ages_after_revisions(self, count: int) -> np.ndarray:
        left = 0.5 if self.kind == "not-renewed" else 0.0
        return HORIZON / count * np.cumsum([0, *left ** np.arange(1, count)])

    def log(self, rng: np.random.Generator) -> Iterator[tuple[str, float, str, str]]:
        """Rows of unit, time, event and failure mode."""
        interval, ages = HORIZON / self.today, np.tile(self._ages_after_revisions(self.today), HORIZONS_LOGGED)
        for machine in range(MACHINES):
            unit, rate = f"M{machine}", _BAD_ACTOR if self.kind == "bad-actor" and machine == 0 else 1.0
            yield unit, 0.0, "start", ""
            for number, age in enumerate(ages):
                began = number * interval
                if rng.random() < self.early_chance:
                    yield unit, began + rng.exponential(24 * _DAYS_TO_AN_EARLY_FAILURE), "repair", "wear"
                for time, mode in self._failures(age, interval, rate, rng):
                    logged = interval - rng.uniform(0, 24) if self.kind == "found-at-revisions" else time
                    yield unit, began + logged, "failure" if self.replaced else "repair", mode
                yield unit, began + interval, "end" if number == len(ages) - 1 else "renewal", ""

    def _failures(
        self, age: float, length: float, rate: float, rng: np.random.Generator
    ) -> Iterator[tuple[float, str]]:
        time = 0.0
        while True:
            ages = [
                scale * ((age / scale) ** shape + rng.exponential() / rate) ** (1 / shape) for shape, scale in self.laws
            ]
            time += min(ages) - age
            if time >= length:
                return
            yield time, ("wear", "trip")[int(np.argmin(ages))]
            age = 0.0 if self.replaced else min(ages)

    def tables(self, name: str, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
        events = pd.DataFrame(self.log(rng), columns=["unit", "time", "event", "failure_mode"])
        components = pd.DataFrame({"component": "liner", "level": 1, "failure_cost": self.failure_costs})
        if self.kind == "two modes":
            components["failure_mode"] = ["wear", "trip"]
        else:  # the plant knows the mean cost of the failures that it has had
            modes = events.pop("failure_mode")
            costs = modes[modes != ""].map(dict(zip(("wear", "trip"), self.failure_costs, strict=False)))
            components = components[:1].assign(failure_cost=costs.mean())
        tables = {
            "types": pd.DataFrame({"horizon": [HORIZON], "min_interval": HORIZON / COUNTS[-1]}),
            "levels": pd.DataFrame(
                {"level": [1], "cost": self.revision_cost, "current_interval": HORIZON / self.today}
            ),
            "components": components,
            "events": events.assign(unit=f"{name} " + events["unit"], component="liner"),
        }
        return {table: rows.assign(type=name) for table, rows in tables.items()}


def fleet_of(kind: str, size: int, seed: int = 0) -> tuple[list[LoggedPlant], dict[str, pd.DataFrame]]:
    """Plants, and a dataset with one type for each."""
    rng = np.random.default_rng([seed, list(KINDS).index(kind)])
    plants = [LoggedPlant.random(kind, rng) for _ in range(size)]
    own = [plant.tables(f"plant {index}", rng) for index, plant in enumerate(plants)]
    return plants, {name: pd.concat([tables[name] for tables in own], ignore_index=True) for name in own[0]}
