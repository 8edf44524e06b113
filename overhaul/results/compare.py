"""The answer to a comparison of settings."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from overhaul.results.base import Result, Status, frame, frozen


@dataclass(frozen=True, kw_only=True)
class Run:
    """One solve of one dataset under one setting."""

    dataset: str
    """The dataset's name."""
    name: str
    """The setting's name."""
    settings: Mapping[str, Any]
    """The setting's values."""
    status: Status | Literal["error"]
    """How the run ended."""
    cost: float | None = None
    """The true value of its plan: the year's cost, or the calendar's objective."""
    distance: float | None = None
    """How far `cost` is from that of the best plan, as a share."""
    lateness: float = 0.0
    """The days that its calendar lets overdue work wait. A plan with more is worse, whatever it costs."""
    approximation_error: float | None = None
    """The MILP's yearly cost of the plan less its true cost."""
    bound: float | None = None
    """A value that no plan can beat."""
    gap: float | None = None
    """The distance from `cost` to `bound`, as a share."""
    nodes: int | None = None
    """How many nodes HiGHS or SCIP searched."""
    variables: int | None = None
    """How many variables the MILPs have."""
    constraints: int | None = None
    """How many constraints they have."""
    build_seconds: float | None = None
    """The time to build them."""
    solve_seconds: float | None = None
    """The time to solve them."""
    seconds: float = 0.0
    """The time of the whole run, with bounding, checking and pricing."""
    repeated_seconds: tuple[float, ...] = ()
    """The further times of a short run, which is done again only to be timed."""
    message: str | None = None
    """Why the run has no plan, or why its plan did not come from its solver."""
    lost: bool = False
    """Whether the workers never gave its answer, so that its `error` says nothing of its setting."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "settings", frozen(self.settings))
        object.__setattr__(self, "repeated_seconds", tuple(self.repeated_seconds))


@dataclass(frozen=True, kw_only=True)
class Standing:
    """One setting's runs on one dataset. Status, cost and distance are those of its worst run."""

    dataset: str
    """The dataset's name."""
    rank: int
    """The setting's place. 1 is the best."""
    name: str
    """The setting's name."""
    runs: int
    """How often it was run."""
    status: Status | Literal["error"]
    """How its worst run ended."""
    cost: float | None
    """That run's cost."""
    distance: float | None
    """How far that is from the best of any run, as a share."""
    reaches_best: bool
    """Whether every one of its runs reaches the best cost, with no more lateness than the best plan."""
    median_seconds: float
    """The median time of its runs."""
    min_seconds: float
    """The shortest time."""
    max_seconds: float
    """The longest time."""
    within_noise: bool
    """Whether it reaches the best cost, and is not measurably slower than the first."""
    extra_lateness: float = 0.0
    """How many days longer its worst run lets overdue work wait than the best plan does."""


@dataclass(frozen=True, kw_only=True)
class CompareResult(Result):
    """Every run of a comparison, with a ranking of the settings and a verdict for each dataset."""

    kind: Literal["compare"] = "compare"
    runs: tuple[Run, ...]
    """Every run."""
    ranking: tuple[Standing, ...]
    """The settings in order, for each dataset."""
    verdicts: tuple[str, ...]
    """Which setting to choose for each dataset, in words."""
    disagreements: tuple[str, ...]
    """Runs that claim optimality and are refuted by another."""

    @property
    def unfinished(self) -> bool:
        """Whether runs were lost, so that the ranking is not to be relied on."""
        return any(run.lost for run in self.runs)

    @property
    def table(self) -> pd.DataFrame:
        """One row for each run, with a column for each setting."""
        settings = pd.DataFrame([dict(run.settings) for run in self.runs]).rename(columns={"gap": "requested_gap"})
        return pd.concat([frame(self.runs, Run), settings], axis=1)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {"runs": self.table, "ranking": frame(self.ranking, Standing)}
