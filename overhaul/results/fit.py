"""The answer to fitting."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

from overhaul.models.fit.keys import Key
from overhaul.results.base import Result, frame

FitOutcome = Literal["fitted", "not-identifiable"]
CaveatCode = Literal[
    "few-failures",
    "misfit",
    "extrapolated",
    "law-tie",
    "early-failures",
    "not-renewed",
    "found-at-revisions",
    "bad-actor",
]


@dataclass(frozen=True)
class Caveat:
    """A reason to doubt a result that rests on a failure law. Its message is also among the warnings."""

    code: CaveatCode
    """The kind of doubt."""
    type: str
    """The machine type."""
    component: str
    """The component."""
    message: str
    """The doubt in words."""
    failure_mode: str = ""
    """The failure mode, where the component has several."""

    @classmethod
    def on(cls, key: Key, code: CaveatCode, message: str) -> "Caveat":
        return cls(code, key.type, key.component, message, key.failure_mode)

    @property
    def key(self) -> Key:
        return Key(self.type, self.component, self.failure_mode)


@dataclass(frozen=True)
class Candidate:
    """One of the laws that were tried for a component. The lower its AICc, the better it fits."""

    law: str
    """The law's name."""
    outcome: FitOutcome
    """Whether the records determine it."""
    log_likelihood: float | None
    """The log-likelihood at its maximum."""
    aicc: float | None
    """Akaike's criterion, corrected for few records."""
    shape: float | None = None
    """Its shape."""
    scale: float | None = None
    """Its scale."""


@dataclass(frozen=True, kw_only=True)
class LawFit:
    """A component's fitted law. Beside each parameter stand its standard error and its confidence bounds."""

    type: str
    """The machine type."""
    component: str
    """The component."""
    outcome: FitOutcome
    """Whether the records determine the law."""
    law: str | None
    """The law's name."""
    shape: float | None = None
    """Its shape, as in SciPy."""
    scale: float | None = None
    """Its scale, as in SciPy."""
    base_rate: float | None = None
    """The linear law's failure rate when new."""
    slope: float | None = None
    """That rate's growth per unit of time."""
    mean: float | None = None
    """The mean life, without any random failures."""
    after_failure: str
    """Whether a failed part is `repaired` or `replaced`."""
    failures: int
    """How many failures the records hold."""
    records: int
    """How many records there are."""
    log_likelihood: float | None = None
    """The log-likelihood of the fitted law."""
    aicc: float | None = None
    """Akaike's criterion, corrected for few records."""
    shape_se: float | None = None
    """The shape's standard error."""
    shape_lower: float | None = None
    """The shape's lower confidence bound."""
    shape_upper: float | None = None
    """The shape's upper confidence bound."""
    scale_se: float | None = None
    """The scale's standard error."""
    scale_lower: float | None = None
    """The scale's lower confidence bound."""
    scale_upper: float | None = None
    """The scale's upper confidence bound."""
    base_rate_se: float | None = None
    """The base rate's standard error."""
    base_rate_lower: float | None = None
    """The base rate's lower confidence bound."""
    base_rate_upper: float | None = None
    """The base rate's upper confidence bound."""
    slope_se: float | None = None
    """The slope's standard error."""
    slope_lower: float | None = None
    """The slope's lower confidence bound."""
    slope_upper: float | None = None
    """The slope's upper confidence bound."""
    reason: str | None = None
    """Why it is not identifiable."""
    notes: tuple[str, ...] = ()
    """What to know about this fit."""
    candidates: tuple[Candidate, ...] = ()
    """The laws that were tried."""
    replaced_share: float | None = None
    """The share of the recorded failures that ended with a new part."""
    longest_record: float | None = None
    """The greatest age at which a part was seen."""
    machines: int | None = None
    """How many machines add running time in the event log; null without one."""
    running_time: float | None = None
    """The total time for which the parts were watched."""
    misfit: bool = False
    """The law departs from the records by more than chance allows."""
    known_shape: bool = False
    """The shape was given, and only the scale was fitted."""
    failure_mode: str = ""
    """The failure mode, where the component has several."""
    b10: float | None = None
    """The age that a tenth of new parts do not reach."""
    b10_lower: float | None = None
    """That age's lower confidence bound."""
    b10_upper: float | None = None
    """That age's upper confidence bound."""
    failure_cost: float | None = None
    """The mean cost of a failure in the log. The law is then that of the money lost, counted in mean failures."""
    effective_failures: float | None = None
    """How many failures of equal cost would tell as much as these."""
    random_share: float | None = None
    """The share of the failure cost that comes at a constant rate. It is 0 unless the log clearly shows more."""
    random_share_lower: float | None = None
    """That share's lower confidence bound."""
    random_share_upper: float | None = None
    """That share's upper confidence bound."""
    restoration: float | None = None
    """The share of its age that a revision takes from the part. It is 1 unless the log clearly shows less."""
    restoration_lower: float | None = None
    """The restoration's lower confidence bound."""
    restoration_upper: float | None = None
    """The restoration's upper confidence bound."""
    usual_interval: float | None = None
    """The usual time between revisions in the log, at which `random_share` holds."""
    findings: tuple[str, ...] = ()
    """What the log clearly shows of random failures and of revisions, in words."""

    @property
    def key(self) -> Key:
        return Key(self.type, self.component, self.failure_mode)


@dataclass(frozen=True, kw_only=True)
class WearFit:
    """Straight lines for the mean and the standard deviation of a component's wear."""

    type: str
    """The machine type."""
    component: str
    """The component."""
    outcome: FitOutcome
    """Whether the readings determine the lines."""
    initial_mean: float | None = None
    """The mean wear when new."""
    initial_sd: float | None = None
    """Its standard deviation when new."""
    mean_rate: float | None = None
    """The mean's growth per unit of time."""
    sd_rate: float | None = None
    """The deviation's growth per unit of time."""
    r_squared: float | None = None
    """The share of the readings' variance that the mean's line explains."""
    linear: bool | None = None
    """False where the readings bend away from the line."""
    readings: int
    """How many readings there are."""
    reason: str | None = None
    """Why it is not identifiable."""

    @property
    def key(self) -> Key:
        return Key(self.type, self.component)


@dataclass(frozen=True)
class Linearisation:
    """A Weibull failure rate as a straight line, over the ages from `start` to `end`."""

    type: str
    """The machine type."""
    component: str
    """The component."""
    start: float
    """The first age."""
    end: float
    """The last age."""
    base_rate: float
    """The line's value at age 0."""
    slope: float
    """Its growth per unit of time."""
    r_squared: float
    """How well it follows the Weibull rate. 1 is perfect."""
    failure_mode: str = ""
    """The failure mode, where the component has several."""

    @property
    def key(self) -> Key:
        return Key(self.type, self.component, self.failure_mode)


@dataclass(frozen=True, kw_only=True)
class FitResult(Result):
    """The failure laws and wear lines that a dataset's records give."""

    kind: Literal["fit"] = "fit"
    results: tuple[LawFit, ...]
    """Each component's law."""
    wear: tuple[WearFit, ...] = ()
    """Each component's wear lines."""
    linearisations: tuple[Linearisation, ...] = ()
    """The Weibull rates as lines, if they were asked for."""
    caveats: tuple[Caveat, ...] = ()
    """Reasons to doubt the laws."""

    @property
    def table(self) -> pd.DataFrame:
        """One row for each component with failure records."""
        return frame(self.results, LawFit)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            "fits": self.table,
            "wear_fits": frame(self.wear, WearFit),
            "linearisations": frame(self.linearisations, Linearisation),
        }
