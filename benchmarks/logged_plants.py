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
REPAIRED, REPLACED, WEAR_REPLACED = "repaired", "replaced", "wear replaced, trips repaired"
KINDS = {
    "sound": ("Obeys the model", [REPAIRED, REPLACED]),
    "two modes": ("Cheap trips and dear wear, with their failure modes", [REPAIRED, REPLACED]),
    "costs": ("The same with costs in place of modes", [REPAIRED, WEAR_REPLACED, REPLACED]),
    "modes unnamed": ("The same with neither", [REPAIRED, WEAR_REPLACED, REPLACED]),
    "dear trips": ("Trips as dear as wear, without costs", [REPAIRED, REPLACED]),
    "not-renewed": ("A revision leaves half the age, without costs", [REPAIRED]),
    "found-at-revisions": ("Failures dated when a revision found them", [REPAIRED]),
    "early-failures": ("Revisions cause early failures", [REPAIRED, REPLACED]),
    "bad-actor": ("One machine fails four times as often", [REPAIRED]),
}
"""Each kind's description, and what may happen to a failed part in it."""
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
    return np.array([np.interp(ages, grid, of_mode) for of_mode in failures])


@dataclass
class LoggedPlant:
    kind: str
    laws: list[tuple[float, float]]
    """The shape and scale of wear, and then of any trips."""
    failure_costs: list[float]
    revision_cost: float
    after_failure: str
    early_chance: float
    today: int = 0
    """Intervals in one horizon."""

    @classmethod
    def random(cls, kind: str, after_failure: str, rng: np.random.Generator) -> "LoggedPlant":
        laws, costs = [(rng.uniform(2, 4), rng.uniform(9000, 15_000))], [120_000 * np.exp(rng.uniform(-0.7, 0.7))]
        if kind in ("two modes", "costs", "modes unnamed", "dear trips"):
            laws.append((rng.uniform(0.8, 1.1), rng.uniform(6000, 12_000)))
            costs.append(costs[0] if kind == "dear trips" else TRIP_COST)
        early_chance = rng.uniform(0.05, 0.2) if kind == "early-failures" else 0.0
        plant = cls(kind, laws, costs, 30_000 * rng.uniform(0.7, 1.4), after_failure, early_chance)
        aim = np.log(COUNTS[plant.true_costs().argmin()]) + rng.normal(0, 0.3)
        plant.today = int(COUNTS[2:][np.abs(np.log(COUNTS[2:]) - aim).argmin()])
        return plant

    def true_costs(self) -> np.ndarray:
        """The cost of one machine's horizon, for each of `COUNTS`."""
        failures = COUNTS * true_failures(self.laws, HORIZON / COUNTS, replaced=self.after_failure == REPLACED)
        if self.after_failure == WEAR_REPLACED:  # the trips' rate hardly depends on age, so new parts leave it alone
            failures[0] = COUNTS * true_failures(self.laws[:1], HORIZON / COUNTS, replaced=True)[0]
        if self.kind == "not-renewed":
            for place, count in enumerate(COUNTS):
                ages = self._ages_after_revisions(count)
                ends = true_failures(self.laws, np.array([ages, ages + HORIZON / count]), replaced=False)[0]
                failures[0, place] = np.diff(ends, axis=0).sum()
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
                    yield unit, began + logged, "failure" if self._replaces(mode) else "repair", mode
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
            mode = ("wear", "trip")[int(np.argmin(ages))]
            yield time, mode
            age = 0.0 if self._replaces(mode) else min(ages)

    def _replaces(self, mode: str) -> bool:
        return self.after_failure == REPLACED or (self.after_failure == WEAR_REPLACED and mode == "wear")

    def tables(self, name: str, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
        events = pd.DataFrame(self.log(rng), columns=["unit", "time", "event", "failure_mode"])
        components = pd.DataFrame({"component": "liner", "level": 1, "failure_cost": self.failure_costs})
        if self.kind == "two modes":
            components["failure_mode"] = ["wear", "trip"]
        else:  # the plant knows the mean cost of the failures that it has had
            modes = events.pop("failure_mode")
            costs = modes[modes != ""].map(dict(zip(("wear", "trip"), self.failure_costs, strict=False)))
            components = components[:1].assign(failure_cost=costs.mean())
            if self.kind == "costs":
                events["cost"] = costs * rng.lognormal(-0.125, 0.5, len(costs))
        tables = {
            "types": pd.DataFrame({"horizon": [HORIZON], "min_interval": HORIZON / COUNTS[-1]}),
            "levels": pd.DataFrame(
                {"level": [1], "cost": self.revision_cost, "current_interval": HORIZON / self.today}
            ),
            "components": components,
            "events": events.assign(unit=f"{name} " + events["unit"], component="liner"),
        }
        return {table: rows.assign(type=name) for table, rows in tables.items()}


def fleet_of(
    kind: str, after_failure: str, size: int, seed: int = 0
) -> tuple[list[LoggedPlant], dict[str, pd.DataFrame]]:
    """Plants, and a dataset with one type for each."""
    rng = np.random.default_rng([seed, list(KINDS).index(kind)])
    plants = [LoggedPlant.random(kind, after_failure, rng) for _ in range(size)]
    each = [plant.tables(f"plant {index}", rng) for index, plant in enumerate(plants)]
    return plants, {name: pd.concat([tables[name] for tables in each], ignore_index=True) for name in each[0]}


def outcome(plants: list[LoggedPlant], intervals: list[float]) -> tuple[float, float]:
    """The share of plants that these intervals make 0.5% dearer, and the share of the attainable saving they keep."""
    saved, attainable = [], []
    for plant, interval in zip(plants, intervals, strict=True):
        costs = plant.true_costs() / plant.true_costs()[plant.today - 1]
        saved.append(1 - np.interp(HORIZON / interval, COUNTS, costs))
        attainable.append(1 - costs.min())
    return float(np.mean(np.less(saved, -0.005))), sum(saved) / sum(attainable)
